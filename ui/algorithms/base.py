"""What every QuakeCare algorithm does: run the engine in a folder of its own, and pass on what it says.

The ``feedback`` is Processing's. When the panel runs an algorithm, its feedback has further attributes, such as
``report_event`` and ``stop_requested``. The toolbox's feedback lacks them, so they are looked up with ``getattr``.
"""

from __future__ import annotations

import itertools
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFolderDestination,
)
from qgis.PyQt.QtGui import QIcon

from ...core.common.files import require_writable, write_errors
from ...core.common.i18n import fill, tr
from ...core.common.messages import Message, QuakeCareError
from ...core.common.protocol import SUPERSEDED
from ...core.common.scratch import temporary_folder
from .. import ICON
from ..engine.process import CancelledError
from ..engine.resident import run_engine
from .study.keys import readable
from .study.parameters import Values, with_help

_CLAIM_FILE = ".quakecare-running"  # marks a folder as taken while a run writes into it


class EngineAlgorithm(QgsProcessingAlgorithm):
    """The base of all QuakeCare's algorithms. It turns Processing's three phases into three methods for a subclass.

    ``read_inputs`` runs on the main thread, ``write_results`` on the task's thread, and ``add_to_project`` on the main
    thread again. Only the first and the last may touch the project or its layers.
    """

    def __init__(self) -> None:
        super().__init__()
        self.chosen_folder = Path()  # the parameter OUTPUT; the results go there, or into a new folder inside it
        self._load_results = False
        self._input_error: QuakeCareError | None = None
        self._outputs: dict[str, Any] = {}

    # For subclasses to override.

    def read_inputs(self, values: Values) -> None:
        """Take all that the run needs from the parameters and the project, and keep it in attributes."""

    def write_results(self, folder: Path, feedback: Any) -> dict[str, Any]:
        """Do the work in this empty folder, and return the algorithm's outputs by their ids."""
        raise NotImplementedError

    def add_to_project(self, project: Any, outputs: dict[str, Any]) -> None:
        """Show the results in the project."""

    def finish(self, project: Any, outputs: dict[str, Any]) -> None:
        """Do the last step, on the main thread. ``project`` is None if the results are not to be added to it."""
        if project is not None:
            self.add_to_project(project, outputs)

    # What Processing calls.

    def createInstance(self) -> EngineAlgorithm:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Read the inputs, on the main thread. An error in them is kept for ``processAlgorithm`` to raise."""
        self._load_results = self.parameterAsBoolean(parameters, "LOAD", context)
        self.chosen_folder = Path(self.parameterAsString(parameters, "OUTPUT", context)).absolute()
        try:
            self.read_inputs(Values(self, parameters, context))
        except QuakeCareError as error:
            self._input_error = error  # raised here, QGIS would show it with a traceback, or not at all
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        """Write the results into an empty folder, and return the outputs. After a cancel there are none.

        This runs on the task's thread, so it must not read ``parameters`` or ``context``, which may hold layers.
        """
        with _as_processing_errors(feedback):
            if self._input_error:
                raise self._input_error
            with _fresh_folder(self.chosen_folder) as folder:
                self._outputs = {"OUTPUT": str(folder), **self.write_results(folder, feedback)}
        return self._outputs

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """Finish a run that has results, on the main thread. They go into the project if the user asked for that."""
        if self._outputs:
            load = self._load_results and not feedback.isCanceled()  # a cancel may come just as the work ends
            project = context.project() if load else None
            with _as_processing_errors(feedback):
                self.finish(project, self._outputs)
        return self._outputs

    # For subclasses to call.

    def add_output_parameters(self, *, loadable: bool = True) -> None:
        """Add the parameter for the results folder and, if the results are ``loadable``, the one that loads them."""
        if loadable:
            load = QgsProcessingParameterBoolean("LOAD", tr("Add the results to the map"), defaultValue=True)
            self.addParameter(
                with_help(load, tr("Add the results to the map, in a group of their own and with their styles."))
            )
        folder = QgsProcessingParameterFolderDestination("OUTPUT", tr("Results folder"))
        self.addParameter(
            with_help(folder, tr("If it already holds files, the results go into a new numbered folder inside it."))
        )

    def run_command(
        self, arguments: Sequence[str], feedback: Any, *, stoppable: bool = False, language_code: str | None = None
    ) -> dict[str, Any]:
        """Run a command of the engine, show its progress, and return its last event, which holds the results.

        A cancel kills the engine. The panel can also *stop* a ``stoppable`` command, which then ends early with the
        best plan so far. The engine learns of that from a file that appears in a temporary folder.
        """
        with temporary_folder() as scratch:
            stop_file = scratch / "stop"

            def relay_stop_and_check_cancel() -> bool:
                if getattr(feedback, "superseded", False):  # nobody wants the result any more
                    stop_file.with_name(SUPERSEDED).touch()
                if getattr(feedback, "stop_requested", False):
                    stop_file.touch()
                return feedback.isCanceled()

            stop_options = ["--stop-file", str(stop_file)] if stoppable else []
            return run_engine(
                [*arguments, *stop_options],
                on_event=lambda event: _show_event(feedback, event),
                cancelled=relay_stop_and_check_cancel,
                language_code=language_code,
            )


def log_messages(feedback: Any, messages: Sequence[dict[str, Any]]) -> None:
    """Write some of the engine's messages, which come as JSON, into Processing's log."""
    for message in messages:
        feedback.pushInfo(readable(Message.from_json(message)))


def _show_event(feedback: Any, event: dict[str, Any]) -> None:
    """Show one of the engine's events: the solver's bounds and the stages as progress, and all others in the log."""
    report_to_panel(feedback, event)
    kind = event["event"]
    if kind == "bounds":
        feedback.setProgressText(fill(tr("Best cost {cost:,.2f}, gap {gap:.2%}"), **event))
    elif kind == "stage":
        feedback.setProgressText(str(Message.from_json(event["message"])))
        feedback.setProgress(100 * event["fraction"])
    elif kind == "warning":
        feedback.pushWarning(readable(Message.from_json(event["message"])))
    elif kind == "note":
        feedback.pushInfo(readable(Message.from_json(event["message"])))


def report_to_panel(feedback: Any, event: dict[str, Any]) -> None:
    """Hand an event as it is to the panel, if it is the panel that runs the algorithm."""
    if hasattr(feedback, "report_event"):
        feedback.report_event(event)


@contextmanager
def _as_processing_errors(feedback: Any) -> Iterator[None]:
    """Turn QuakeCare's errors into the exception that Processing shows. A cancel is only logged, and not raised."""
    try:
        yield
    except QuakeCareError as error:
        report_to_panel(feedback, {"event": "error", "message": error.message.to_json()})
        raise QgsProcessingException(readable(error.message)) from None
    except CancelledError:
        feedback.pushInfo(tr("Cancelled."))


@contextmanager
def _fresh_folder(chosen: Path) -> Iterator[Path]:
    """Yield an empty folder for a run: the chosen one, or else the first free one of ``run-2``, ``run-3``, etc. in it.

    So no file that QGIS has open is ever replaced. If the run fails, its files are deleted, and so is the folder if it
    was made for this run.
    """
    require_writable(chosen)
    chosen_is_new = not chosen.exists()
    with write_errors(chosen):
        chosen.mkdir(parents=True, exist_ok=True)
        numbered = (chosen / f"run-{number}" for number in itertools.count(2))
        folder = next(candidate for candidate in itertools.chain([chosen], numbered) if _claim(candidate))
    try:
        with write_errors(folder):
            yield folder
    except BaseException:
        discard_run(folder, was_made_for_it=chosen_is_new or folder != chosen)
        raise
    (folder / _CLAIM_FILE).unlink()


def discard_run(folder: Path, *, was_made_for_it: bool) -> None:
    """Empty the folder of a failed run, except for the folders in it whose names begin with "run".

    Those belong to other runs, as ``run-2`` does, or let a sweep or a comparison resume, as ``runs`` does. A folder
    that ``was_made_for_it`` goes too, if nothing is left in it.
    """
    for path in folder.iterdir():
        if path.is_file():
            with suppress(OSError):  # on Windows a file that is still open must not hide the first error
                path.unlink()
        elif not path.name.startswith("run"):
            shutil.rmtree(path, ignore_errors=True)
    if was_made_for_it:
        with suppress(OSError):  # it is not empty
            folder.rmdir()


def _claim(folder: Path) -> bool:
    """Try to take a folder for this run, making it if need be. False if it holds anything, or another run was first."""
    try:
        folder.mkdir(exist_ok=True)
        if any(folder.iterdir()):
            return False
        (folder / _CLAIM_FILE).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True
