"""What every QuakeCare algorithm does: run the engine in a folder of its own, and pass on what it says."""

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
from .study.parameters import Values, described

_CLAIM = ".quakecare-running"


class EngineAlgorithm(QgsProcessingAlgorithm):
    """Subclasses give ``gather`` (main thread), ``work`` (the task's thread) and ``show`` (main thread again)."""

    def __init__(self) -> None:
        super().__init__()
        self._outputs: dict[str, Any] = {}
        self._load, self.chosen_folder = False, Path()
        self._fault: QuakeCareError | None = None

    def gather(self, values: Values) -> None:
        """Take what is needed from the project."""

    def work(self, folder: Path, feedback: Any) -> dict[str, Any]:
        raise NotImplementedError

    def show(self, project: Any, outputs: dict[str, Any]) -> None:
        """Add the outputs to the project."""

    def createInstance(self) -> EngineAlgorithm:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def add_output_parameters(self, loadable: bool = True) -> None:
        if loadable:
            load = QgsProcessingParameterBoolean("LOAD", tr("Add the results to the map"), True)
            self.addParameter(described(load, tr("As a styled layer group of their own.")))
        folder = QgsProcessingParameterFolderDestination("OUTPUT", tr("Results folder"))
        self.addParameter(
            described(folder, tr("If it already holds files, the results go into a new numbered folder inside it."))
        )

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        self._load = self.parameterAsBoolean(parameters, "LOAD", context)
        self.chosen_folder = Path(self.parameterAsString(parameters, "OUTPUT", context)).absolute()
        try:
            self.gather(Values(self, parameters, context))
        except QuakeCareError as error:
            self._fault = error  # raised here, QGIS would show it with a traceback, or not at all
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        """This runs on the task's thread, so it must not read ``parameters`` or ``context``, which may hold layers."""
        with _as_processing_errors(feedback):
            if self._fault:
                raise self._fault
            with _fresh_folder(self.chosen_folder) as folder:
                self._outputs = {"OUTPUT": str(folder), **self.work(folder, feedback)}
        return self._outputs

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        if self._outputs:
            load = self._load and not feedback.isCanceled()  # a cancel may come just as the work ends
            with _as_processing_errors(feedback):
                self.finish(context.project() if load else None, self._outputs)
        return self._outputs

    def finish(self, project: Any, outputs: dict[str, Any]) -> None:
        if project is not None:
            self.show(project, outputs)

    def engine(
        self, arguments: Sequence[str], feedback: Any, stoppable: bool = False, language_code: str | None = None
    ) -> dict[str, Any]:
        """The dock's feedback can also ask for a stop that keeps the best plan, and wants the events as they are."""

        def on_event(event: dict[str, Any]) -> None:
            getattr(feedback, "report_event", lambda _: None)(event)
            if event["event"] == "bounds":
                feedback.setProgressText(fill(tr("Best cost {cost:,.2f}, gap {gap:.2%}"), **event))
            elif event["event"] == "stage":
                feedback.setProgressText(str(Message.from_json(event["message"])))
                feedback.setProgress(100 * event["fraction"])
            else:
                say = feedback.pushWarning if event["event"] == "warning" else feedback.pushInfo
                say(readable(Message.from_json(event["message"])))

        def cancelled() -> bool:
            if getattr(feedback, "superseded", False):
                stop_file.with_name(SUPERSEDED).touch()
            if getattr(feedback, "stop_requested", False):
                stop_file.touch()
            return feedback.isCanceled()

        with temporary_folder() as scratch:
            stop_file = scratch / "stop"
            stopping = ["--stop-file", str(stop_file)] if stoppable else []
            return run_engine([*arguments, *stopping], on_event, cancelled, language_code=language_code)


def tell(feedback: Any, messages: Sequence[dict[str, Any]]) -> None:
    for message in messages:
        feedback.pushInfo(readable(Message.from_json(message)))


@contextmanager
def _as_processing_errors(feedback: Any) -> Iterator[None]:
    try:
        yield
    except QuakeCareError as error:
        getattr(feedback, "report_event", lambda _: None)({"event": "error", "message": error.message.to_json()})
        raise QgsProcessingException(readable(error.message)) from None
    except CancelledError:
        feedback.pushInfo(tr("Cancelled."))


@contextmanager
def _fresh_folder(chosen: Path) -> Iterator[Path]:
    """An empty folder, so that no file that QGIS has open is ever replaced. A failed run leaves it as it was."""
    require_writable(chosen)
    is_new = not chosen.exists()
    with write_errors(chosen):
        chosen.mkdir(parents=True, exist_ok=True)
        folder = next(
            filter(_claim, itertools.chain([chosen], (chosen / f"run-{number}" for number in itertools.count(2))))
        )
    try:
        with write_errors(folder):
            yield folder
    except BaseException:
        for path in folder.iterdir():
            if path.is_file():
                with suppress(OSError):  # on Windows a file that is still open must not hide the first error
                    path.unlink()
            elif not path.name.startswith("run"):  # those belong to other runs, or let a batch resume
                shutil.rmtree(path, ignore_errors=True)
        with suppress(OSError):
            if is_new or folder != chosen:
                folder.rmdir()
        raise
    (folder / _CLAIM).unlink()


def _claim(folder: Path) -> bool:
    """Take an empty folder, unless another run takes it first."""
    try:
        folder.mkdir(exist_ok=True)
        if any(folder.iterdir()):
            return False
        (folder / _CLAIM).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True
