"""Revise the plan at every click, show it in a group of layers in memory, and say what has changed."""

from __future__ import annotations

import itertools
import shutil
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Callable

from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ...core.common.i18n import tr
from ...core.common.messages import QuakeCareError
from ...core.common.scratch import temporary_folder
from ...core.common.words.what_changed import what_changed
from ..algorithms.study.project_study import STUDY_FILE
from ..maps.group import read_record, show_only
from ..maps.live import LiveMap
from .widgets.dialogs import NameDialog
from .widgets.form import Group, plain_label
from .workbench import Workbench

_LINES_OF_CHANGE = 5


class WhatIf(QObject):
    """Revises the plan whenever the study changes, while "Plan again at every click" is ticked.

    The study calls that switch ``live``. Every click starts from the same plan: the one that was shown when the switch
    was turned on, or else that of the study as it was then. So a click that is taken back gives the earlier answer
    again. A click during a run stops that run, and the next starts once it has ended.
    """

    planned = pyqtSignal(str)  # what has changed

    def __init__(self, bench: Workbench, shown_result: Callable[[], Path | None]) -> None:
        super().__init__(bench)
        self._bench = bench
        self._state = bench.state
        self._runner = bench.runner
        self._shown_result = shown_result
        self.map = LiveMap(self._state.project)
        self.summary: dict[str, Any] | None = None  # of the plan on that map
        self._summary_before_click: dict[str, Any] | None = None
        self._is_on = False
        self._is_map_wanted = True
        self._needs_run = False  # there is a change that no run has taken up yet
        self._is_up_to_date = False  # the map shows the answer for the study as it is now
        self._last_parameters: dict[str, Any] | None = {}  # empty before the first run; None for a broken study
        self._study_file: Path | None = None  # whose plan is revised
        self._folders = ExitStack()
        self._folder = Path()  # for the copies of the study, while the switch is on
        self._run_numbers = itertools.count()
        self._start_soon = QTimer(self, singleShot=True, interval=0, timeout=self._start)
        self._state.changed.connect(self._on_switch)
        self._state.sites_changed.connect(self._on_change)
        self._state.loaded.connect(self.map.remove)
        self._runner.busy_changed.connect(lambda _: self._start_soon.start())
        self._runner.answered.connect(self._show)
        bench.closing.connect(self._end)

    def add_rows(self, group: Group) -> None:
        """Add the switch to a page and, for while it is on, the line of what changed and the button that keeps it."""
        about = tr("QuakeCare revises the plan at each change. It keeps the same schools unless others are better.")
        group.flag("live", tr("Plan again at every click"), about)
        about = tr("Give this plan a name, and write its files. You can then compare it, test it and report on it.")
        keep = group.page.button("keep", tr("Keep…"), about, self._ask_for_name)
        group.beside_last_row(keep, lambda: self._state["live"])
        line = group.wide(plain_label(), lambda: self._state["live"])
        line.setMinimumHeight(_LINES_OF_CHANGE * line.fontMetrics().lineSpacing())  # so that the page seldom jumps
        self.planned.connect(line.setText)

    @property
    def settled(self) -> bool:
        """Whether no run is under way or still to come."""
        return not (self._needs_run or self._runner.busy)

    def set_on_map(self, *, shown: bool) -> None:
        """Show the what-if's layers, or make way for a result."""
        self._is_map_wanted = shown
        self.map.set_visible(shown=shown)

    def _on_switch(self) -> None:
        """Start afresh if the switch has been turned on or off."""
        if bool(self._state["live"]) != self._is_on:
            self._end()
            if self._state["live"]:
                self._begin()
        self._on_change()

    def _begin(self) -> None:
        self._is_on = True
        self._folder = self._folders.enter_context(temporary_folder())
        plan = self._shown_result()
        if plan and plan.stem == "plan" and plan.with_name(STUDY_FILE).exists():
            with suppress(QuakeCareError):
                self.summary = read_record(plan)["summary"]
                self._study_file = plan.with_name(STUDY_FILE)

    def _end(self) -> None:
        """Drop the map, the copies of the study and any run that is under way."""
        if self._runner.feedback.is_live:
            self._runner.cancel()
        self._is_on = False
        self._needs_run = False
        self._last_parameters = {}
        self._study_file = None
        self.summary = None
        self._bench.overlay.opened = set()
        self._bench.overlay.update()
        self.map.remove()
        self._folders.close()
        self.planned.emit("")

    def _on_change(self) -> None:
        """Ask for a new run if the parameters really differ.

        The signals also come when layers come and go, as the what-if's own do.
        """
        if not self._is_on:
            return
        parameters = None
        with suppress(QuakeCareError):
            parameters = self._state.parameters()
        if parameters != self._last_parameters:
            self._last_parameters = parameters
            self._needs_run = True
            self._is_up_to_date = False
            feedback = self._runner.feedback
            if feedback.is_live:
                feedback.superseded = True
                feedback.stop_requested = True
            self._start_soon.start()

    def _start(self) -> None:
        if not self._needs_run or self._runner.busy:
            return
        self._needs_run = False
        self._summary_before_click = self.summary
        self.planned.emit(tr("Planning…"))
        if self._study_file and not self._study_file.exists():  # its run has been removed
            self._study_file = None
        folder = self._folder / str(next(self._run_numbers))

        def parameters() -> dict[str, Any]:
            own = {"STUDY": str(self._study_file or ""), "SHOWN": self.map.state_key, "OUTPUT": str(folder)}
            return self._bench.parameters() | own

        def done(_outputs: dict[str, Any]) -> None:
            if self._study_file is None:
                self._study_file = folder / STUDY_FILE
            else:
                shutil.rmtree(folder, ignore_errors=True)

        self._runner.run("whatif", parameters, done, live=True)

    def show_failure(self) -> None:
        """Take the last answer off the map, because it is not that of the study as it is now."""
        if self._is_on and not self._is_up_to_date:
            self.map.remove()
            self.planned.emit("")

    def _show(self, answer: dict[str, Any]) -> None:
        """Bring the map up to date with an answer, and announce what has changed."""
        if not self._is_on:
            return
        self.summary = answer["summary"]
        self._is_up_to_date = not self._needs_run
        self.map.update(answer["map"])
        self.map.set_visible(shown=self._is_map_wanted)
        if self._is_map_wanted and answer["map"]["is_whole"]:
            show_only(self._state.project, None)
        self._bench.overlay.opened = {site["source_id"] for site in answer["summary"]["open_sites"]}
        self._bench.overlay.update()
        self.planned.emit(what_changed(self._summary_before_click, answer["summary"]))

    def _ask_for_name(self) -> None:
        if not (self.settled and self._is_up_to_date):
            self._bench.told.emit(tr("There is no plan to keep until QuakeCare has answered."))
            return
        dialog = NameDialog(tr("Keep this plan"), self._state["NAME"], self._bench.iface.mainWindow())
        dialog.accepted.connect(lambda: self.keep(dialog.name.text().strip()))
        dialog.open()

    def keep(self, name: str) -> None:
        """Make the plan on the map into a result with files. Its gap is one within which nothing can beat it."""
        summary = self.summary or {}
        held_in_place = {
            "NAME": name,
            "SITES_KEPT": ";".join(f"id:{site['source_id']}" for site in summary["open_sites"]),
            "SOLVER_GAP": max(self._state["SOLVER_GAP"], summary["gap"]),
        }
        self._bench.run_for_result("plan", lambda: held_in_place)
