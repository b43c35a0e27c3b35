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
from ..project.moving import profile_results
from ..project.runs import RESULTS_FOLDER, new_job_folder
from ..project.sources import project_folder
from .freshness import Fingerprints, write_fingerprints
from .state import State
from .widgets.form import plain_label, row_of

_SEARCH_STAGES = ("stage_baselines", "stage_solve", "stage_alternatives", "stage_runs", "stage_shared_sites")
_UNLOAD_WAIT_MS = 3000


class Feedback(QgsProcessingFeedback):
    """Written to on the task's thread; its signals cross to the main one."""

    told = pyqtSignal(str)
    bounded = pyqtSignal(str)
    can_stop = pyqtSignal(bool)
    waits_for_map = False  # the panel draws the layers themselves

    def __init__(self, is_live: bool = False) -> None:
        super().__init__()
        self.is_live, self.stop_requested, self.superseded = is_live, False, False
        self.error: Message | None = None
        self.warnings: list[Message] = []
        self.questions: dict[str, Callable[[Message], None]] = {}
        self.last_report = ""
        self._bounds = ""

    def setProgressText(self, text: str) -> None:
        if text != self._bounds:
            self.told.emit(text)

    def reportError(self, error: str, fatalError: bool = False) -> None:  # noqa: N803 - QGIS's name
        self.last_report = error

    def report_event(self, event: dict[str, Any]) -> None:
        if event["event"] == "bounds":
            self._bounds = fill(tr("Best cost {cost:,.2f}, gap {gap:.2%}"), **event)
            self.bounded.emit(self._bounds)
        elif event["event"] == "stage":
            self.can_stop.emit(event["message"]["code"] in _SEARCH_STAGES)
        elif event["event"] == "warning":
            self.warnings.append(Message.from_json(event["message"]))
        elif event["event"] == "error":
            self.error = Message.from_json(event["message"])
        elif event["message"]["code"] == "retrying":
            self.told.emit(str(Message.from_json(event["message"])))


class _FunctionTask(QgsTask):
    executed = pyqtSignal(bool, object)

    def __init__(self, title: str, work: Callable[[Feedback], object], feedback: Feedback) -> None:
        super().__init__(title)
        self._work, self._feedback = work, feedback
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

    def finished(self, succeeded: bool) -> None:
        self.executed.emit(succeeded, self._result)


class Runner(QFrame):
    busy_changed = pyqtSignal(bool)
    failed = pyqtSignal(object)

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self.feedback = state, Feedback()
        self._task: Any = None
        self._context: Any = None  # a task does not own these, so they live here
        self._done: Callable[[Any], None] | None = None
        self.stage, self.bounds, self._bar = plain_label(), plain_label(), QProgressBar()
        self.stop_button, self.cancel_button = QPushButton(tr("Stop and keep the best plan")), QPushButton(tr("Cancel"))
        self.stop_button.clicked.connect(self._stop)
        self.cancel_button.clicked.connect(self.cancel)
        self.bounds.setToolTip(
            tr("The gap is how much cheaper than the best plan so far the best possible one could be.")
        )
        self.setFrameShape(QFrame.Shape.StyledPanel)
        column = QVBoxLayout(self)
        for widget in (self.stage, self._bar, self.bounds, row_of(self.stop_button, self.cancel_button)):
            column.addWidget(widget)
        self.hide()
        state.project.cleared.connect(self.cancel)  # its results must not land in the next project

    @property
    def busy(self) -> bool:
        return self._task is not None

    def results_folder(self) -> Path:
        """Never a temporary one, because the project goes on pointing to its files."""
        home = project_folder(self._state.project)
        beside = home / RESULTS_FOLDER if home else profile_results()
        return Path(self._state["results_folder"] or beside)

    def run(
        self,
        algorithm: str,
        parameters: Callable[[], dict[str, Any]],
        done: Callable[[dict[str, Any]], None],
        questions: dict[str, Callable[[Message], None]] | None = None,
        live: bool = False,
        made_from: Callable[[], Fingerprints | None] = lambda: None,
    ) -> None:
        """``questions`` holds, by code, what to do about errors that only need the user's choice.

        A ``live`` run shows no progress bar, which would make the panel jump at every click. ``made_from`` gives the
        fingerprints to keep with the result, by which it is later known to be out of date.
        """
        if self.busy:
            return
        try:
            given = parameters()
            fingerprints = made_from()
        except QuakeCareError as error:
            self.failed.emit(error.message)
            return
        folder = new_job_folder(self.results_folder(), "what-if" if live else algorithm)
        places = {"OUTPUT": str(folder), "RUNS_FOLDER": str(folder.parent / SINGLE_RUNS)}

        def finish(outputs: dict[str, Any]) -> None:
            if fingerprints:
                write_fingerprints(Path(outputs["OUTPUT"]), fingerprints)
            done(outputs)

        self.feedback, self._context = Feedback(live), QgsProcessingContext()
        self.feedback.questions = questions or {}
        self._context.setProject(self._state.project)
        found = QgsApplication.processingRegistry().algorithmById(f"quakecare:{algorithm}")
        self._start(QgsProcessingAlgRunnerTask(found, {**places, **given}, self._context, self.feedback), finish)

    def call(self, title: str, work: Callable[[Feedback], object], done: Callable[[Any], None]) -> None:
        if not self.busy:
            self.feedback = Feedback()
            self._start(_FunctionTask(title, work, self.feedback), done)

    def cancel(self) -> None:
        if self.busy:
            self._task.cancel()

    def close_down(self) -> None:
        self._state.project.cleared.disconnect(self.cancel)
        if self.busy:
            self._task.executed.disconnect(self._ended)
            self._task.cancel()
            self._task.waitForFinished(_UNLOAD_WAIT_MS)
            _ORPHANS.append((self._context, self.feedback))

    def _start(self, task: Any, done: Callable[[Any], None]) -> None:
        self._task, self._done = task, done
        self.stage.setText(tr("Starting"))
        self._bar.setValue(0)
        self.bounds.hide()
        self.stop_button.hide()
        self.stop_button.setEnabled(True)
        self.feedback.told.connect(self.stage.setText)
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

    def _stop(self) -> None:
        self.feedback.stop_requested = True
        self.stop_button.setEnabled(False)

    def _ended(self, succeeded: bool, results: Any) -> None:
        self._task, feedback = None, self.feedback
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


_ORPHANS: list[object] = []  # what a cancelled task may still read after the dock is gone
