"""Run one job at a time in the background, and show how it goes."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication, QgsProcessingAlgRunnerTask, QgsProcessingContext, QgsProcessingFeedback, QgsTask
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QFrame, QProgressBar, QPushButton, QVBoxLayout

from ...core.common.i18n import fill, tr
from ...core.common.links import SINGLE_RUNS
from ...core.common.messages import Message, QuakeCareError
from ..engine.process import CancelledError
from ..engine.resident import run_engine
from ..project.moving import profile_results
from ..project.runs import RESULTS_FOLDER, new_job_folder
from ..project.sources import project_folder
from .freshness import Fingerprints, write_fingerprints
from .state import State
from .widgets.form import plain_label, row_of

# The stages in which the user is offered to stop and keep the best plan so far.
_SEARCH_STAGES = ("stage_baselines", "stage_solve", "stage_alternatives", "stage_runs", "stage_shared_sites")
_UNLOAD_WAIT_MS = 3000  # how long unloading the plugin waits for a cancelled task to end
_ORPHANS: list[object] = []  # keeps alive what a cancelled task may still read after the dock is gone


class Feedback(QgsProcessingFeedback):
    """Carries one job's progress to the panel, and the user's wish to stop to the job.

    It is written to on the task's thread, and its signals cross to the main one. The algorithms look up
    ``stop_requested``, ``superseded``, ``waits_for_map`` and ``report_event`` by name.
    """

    told = pyqtSignal(str)  # what the job is doing now
    bounded = pyqtSignal(str)  # the best cost so far and the gap, in words
    can_stop = pyqtSignal(bool)  # whether the job is in a stage that can be stopped early
    answered = pyqtSignal(object)  # the event with a what-if's figures and its changes to the map
    waits_for_map = False  # the panel draws the layers themselves

    def __init__(self, *, is_live: bool = False) -> None:
        super().__init__()
        self.is_live = is_live  # a click started this job, under "Plan again at every click"
        self.stop_requested = False
        self.superseded = False  # a newer click has made this job's result useless
        self.error: Message | None = None
        self.warnings: list[Message] = []
        self.questions: dict[str, Callable[[Message], None]] = {}  # see Runner.run
        self.last_report = ""  # the last error that came as plain text
        self._bounds = ""

    def setProgressText(self, text: str) -> None:
        """Pass on what the job is doing, except for the bounds, which have a line of their own."""
        if text != self._bounds:
            self.told.emit(text)

    def reportError(self, error: str, fatalError: bool = False) -> None:  # noqa: FBT001, FBT002, N803 - QGIS's
        """Keep the text, to show if the job fails without a message of QuakeCare's."""
        self.last_report = error

    def report_event(self, event: dict[str, Any]) -> None:
        """Take in one of the engine's JSON events."""
        if event["event"] == "bounds":
            self._bounds = fill(tr("Best cost {cost:,.2f}, gap {gap:.2%}"), **event)
            self.bounded.emit(self._bounds)
        elif event["event"] == "stage":
            self.can_stop.emit(event["message"]["code"] in _SEARCH_STAGES)
        elif event["event"] == "warning":
            self.warnings.append(Message.from_json(event["message"]))
        elif event["event"] == "answer":
            self.answered.emit(event)
        elif event["event"] == "error":
            self.error = Message.from_json(event["message"])
        elif event["message"]["code"] in ("retrying", "downloading"):
            self.told.emit(str(Message.from_json(event["message"])))


def run_for_panel(arguments: list[str], feedback: Feedback) -> dict[str, Any]:
    """Run a command of the engine that has no algorithm, show its stages, and return its last event."""

    def show(event: dict[str, Any]) -> None:
        if event["event"] == "stage":
            feedback.setProgressText(str(Message.from_json(event["message"])))
            feedback.setProgress(100 * event["fraction"])

    return run_engine(arguments, show, feedback.isCanceled)


class _FunctionTask(QgsTask):
    """Runs a function as a QGIS task, with the same signal as an algorithm's task. A result of None is a failure."""

    executed = pyqtSignal(bool, object)

    def __init__(self, title: str, work: Callable[[Feedback], object], feedback: Feedback) -> None:
        super().__init__(title)
        self._work = work
        self._feedback = feedback
        self._result: object = None

    def cancel(self) -> None:
        self._feedback.cancel()
        super().cancel()

    def run(self) -> bool:
        try:
            self._result = self._work(self._feedback)
        except QuakeCareError as error:
            self._feedback.error = error.message
        except CancelledError:
            pass
        return self._result is not None

    def finished(self, succeeded: bool) -> None:  # noqa: FBT001 - QGIS's signature
        self.executed.emit(succeeded, self._result)


class Runner(QFrame):
    """Runs the panel's jobs, and is the box with their progress bar. A job that is asked for meanwhile is ignored."""

    busy_changed = pyqtSignal(bool)
    failed = pyqtSignal(object)  # the Message that says why
    answered = pyqtSignal(object)  # as in ``Feedback``

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.feedback = Feedback()  # of the running job, or else of the last one
        self._task: Any = None
        self._context: Any = None  # a task owns neither its context nor its feedback, so they live here
        self._done: Callable[[Any], None] | None = None
        self.stage = plain_label()
        self.bounds = plain_label()
        self._bar = QProgressBar()
        self.stop_button = QPushButton(tr("Stop and keep the best plan"))
        self.cancel_button = QPushButton(tr("Cancel"))
        self.stop_button.clicked.connect(self._request_stop)
        self.cancel_button.clicked.connect(self.cancel)
        self.bounds.setToolTip(
            tr(
                "The gap says how much better any plan could still be than the best one found so far. At "
                "1%, no plan has a cost that is more than 1% lower."
            )
        )
        self.setFrameShape(QFrame.Shape.StyledPanel)
        column = QVBoxLayout(self)
        for widget in (self.stage, self._bar, self.bounds, row_of(self.stop_button, self.cancel_button)):
            column.addWidget(widget)
        self.hide()
        state.project.cleared.connect(self.cancel)  # its results must not land in the next project

    @property
    def busy(self) -> bool:
        """Whether a job is running."""
        return self._task is not None

    def results_folder(self) -> Path:
        """Where new runs go: the user's choice, or else beside the project, or else in the QGIS profile.

        It is never a temporary folder, because the project goes on pointing to its files.
        """
        home = project_folder(self._state.project)
        beside = home / RESULTS_FOLDER if home else profile_results()
        return Path(self._state["results_folder"] or beside)

    def run(
        self,
        algorithm: str,
        parameters: Callable[[], dict[str, Any]],
        done: Callable[[dict[str, Any]], None],
        questions: dict[str, Callable[[Message], None]] | None = None,
        *,
        live: bool = False,
        made_from: Callable[[], Fingerprints | None] = lambda: None,
    ) -> None:
        """Run one of QuakeCare's Processing algorithms in the background, and give its outputs to ``done``.

        ``parameters`` is a function, so that an error in gathering them is shown like any other failure. ``questions``
        holds, by code, what to do about errors that only need the user's choice.

        A ``live`` run shows no progress bar, which would make the panel jump at every click. ``made_from`` gives the
        fingerprints to keep with the result, by which it is later known to be out of date.
        """
        if self.busy:
            return
        try:
            job_parameters = parameters()
            fingerprints = made_from()
        except QuakeCareError as error:
            self.failed.emit(error.message)
            return
        folder = new_job_folder(self.results_folder(), algorithm)
        output_folders = {"OUTPUT": str(folder), "RUNS_FOLDER": str(folder.parent / SINGLE_RUNS)}

        def finish(outputs: dict[str, Any]) -> None:
            if fingerprints:
                write_fingerprints(Path(outputs["OUTPUT"]), fingerprints)
            done(outputs)

        self.feedback = Feedback(is_live=live)
        self.feedback.questions = questions or {}
        self._context = QgsProcessingContext()
        self._context.setProject(self._state.project)
        registered = QgsApplication.processingRegistry().algorithmById(f"quakecare:{algorithm}")
        task = QgsProcessingAlgRunnerTask(
            registered, {**output_folders, **job_parameters}, self._context, self.feedback
        )
        self._start(task, finish)

    def call(self, title: str, work: Callable[[Feedback], object], done: Callable[[Any], None]) -> None:
        """Run a function in the background, and give its result to ``done``. A result of None is a failure."""
        if not self.busy:
            self.feedback = Feedback()
            self._start(_FunctionTask(title, work, self.feedback), done)

    def cancel(self) -> None:
        """End the running job, if there is one, without a result."""
        if self.busy:
            self._task.cancel()

    def close_down(self) -> None:
        """Cancel the running job and wait a little for it, before the panel is deleted."""
        self._state.project.cleared.disconnect(self.cancel)
        if self.busy:
            self._task.executed.disconnect(self._ended)
            self._task.cancel()
            self._task.waitForFinished(_UNLOAD_WAIT_MS)
            _ORPHANS.append((self._context, self.feedback))

    def _start(self, task: Any, done: Callable[[Any], None]) -> None:
        """Reset the progress box, connect it to the job's feedback, and hand the task to QGIS."""
        self._task, self._done = task, done
        self.stage.setText(tr("Starting"))
        self._bar.setValue(0)
        self.bounds.hide()
        self.stop_button.hide()
        self.stop_button.setEnabled(True)
        self.feedback.told.connect(self.stage.setText)
        self.feedback.answered.connect(self.answered)
        self.feedback.bounded.connect(self._show_bounds)
        self.feedback.can_stop.connect(self.stop_button.setVisible)
        self.feedback.progressChanged.connect(self._show_progress)
        task.executed.connect(self._ended)
        self.setVisible(not self.feedback.is_live)
        self.busy_changed.emit(True)
        QgsApplication.taskManager().addTask(task)

    def _show_bounds(self, text: str) -> None:
        self.bounds.setText(text)
        self.bounds.show()

    def _show_progress(self, percent: float) -> None:
        self._bar.setValue(round(percent))

    def _request_stop(self) -> None:
        """Ask the search to end early with the best plan that it has."""
        self.feedback.stop_requested = True
        self.stop_button.setEnabled(False)

    def _ended(self, succeeded: bool, results: Any) -> None:  # noqa: FBT001 - a Qt slot
        """Hand on the job's results, ask its question, or say why it failed. A cancelled job ends in silence."""
        self._task = None
        feedback = self.feedback  # taken now, because a slot of busy_changed could start the next job
        self.hide()
        self.busy_changed.emit(False)
        if feedback.isCanceled() or (feedback.superseded and not succeeded):
            return
        if succeeded and results and not feedback.error and self._done:
            self._done(results)
        elif feedback.error and feedback.error.code in feedback.questions:
            feedback.questions[feedback.error.code](feedback.error)
        else:
            detail = "".join(feedback.last_report.strip().splitlines()[-1:])
            self.failed.emit(feedback.error or Message("job_failed", "That did not work. {detail}", detail=detail))
