"""Plan again at every click, into one group of layers, and say what has changed."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ...core.common.i18n import tr
from ...core.common.messages import QuakeCareError
from ...core.common.words.what_changed import what_changed
from ..maps.group import add_plan_group, file_of, read_record, result_groups
from ..project.run_files import delete_runs
from .freshness import Fingerprints, fingerprints_of
from .workbench import Workbench

_FINEST_GAP = 0.01  # a what-if is planned to within 1% at best, so that the answer comes soon
_GROUP_PROPERTY = "quakecare/what_if"


class WhatIf(QObject):
    """Makes a new plan whenever the sites or the closures change, while "Plan again at every click" is ticked.

    The study calls that switch ``live``. A click during a run stops that run, and the next starts once it has ended.
    """

    planned = pyqtSignal(object, str)  # the plan's path, and what has changed

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._bench = bench
        self._state = bench.state
        self._runner = bench.runner
        self._is_on = False
        self._needs_run = False  # there is a change that no run has taken up yet
        self._last_summary: dict[str, Any] | None = None
        self._last_parameters: dict[str, Any] | None = {}  # empty before the first run; None for a broken study
        self._unsaved_plan: Path | None = None  # the last plan, unless the project has been saved with it
        self._state.project.projectSaved.connect(self._keep_files)
        self._start_soon = QTimer(self, singleShot=True, interval=0, timeout=self._start)
        self._state.changed.connect(self._on_switch)
        self._state.sites_changed.connect(self._on_change)
        self._runner.busy_changed.connect(lambda _: self._start_soon.start())

    @property
    def settled(self) -> bool:
        """Whether no run is under way or still to come."""
        return not (self._needs_run or self._runner.busy)

    def _keep_files(self) -> None:
        """The saved project points to the last plan, so that plan must never be deleted."""
        self._unsaved_plan = None

    def _on_switch(self) -> None:
        """Start afresh if the switch has been turned on or off."""
        is_on = bool(self._state["live"])
        if is_on == self._is_on:
            return
        self._is_on = is_on
        self._needs_run = False
        self._last_summary = None
        self._last_parameters = {}
        self._bench.overlay.opened = set()
        if not is_on and self._runner.feedback.is_live:
            self._runner.cancel()
        self._on_change()

    def _on_change(self) -> None:
        """Ask for a new run if the parameters really differ.

        The signal also comes when layers come and go, as the what-if's own do.
        """
        parameters = None
        with suppress(QuakeCareError):
            parameters = self._state.parameters()
        if self._is_on and parameters != self._last_parameters:
            self._last_parameters = parameters
            self._needs_run = True
            feedback = self._runner.feedback
            if feedback.is_live:
                feedback.superseded = True
                feedback.stop_requested = True
            self._start_soon.start()

    def _start(self) -> None:
        if self._needs_run and not self._runner.busy:
            self._needs_run = False
            self._bench.told.emit(tr("Planning…"))
            self._runner.run("plan", self._parameters, self._show, live=True, made_from=self._fingerprints)

    def _fingerprints(self) -> Fingerprints:
        return fingerprints_of(self._state)

    def _parameters(self) -> dict[str, Any]:
        return {**self._bench.parameters(), "SOLVER_GAP": max(self._state["SOLVER_GAP"], _FINEST_GAP), "LOAD": False}

    def _show(self, outputs: dict[str, Any]) -> None:
        """Put a finished plan on the map in place of the last one, and announce what has changed."""
        project = self._state.project
        path = Path(outputs["PLAN"])
        if self._needs_run:  # a newer click came too late to stop this run
            delete_runs([path.parent])
            return
        group = next((group for group in result_groups(project) if group.customProperty(_GROUP_PROPERTY)), None)
        outdated_plan = file_of(group) if group is not None else None
        summary = read_record(path)["summary"]
        group = add_plan_group(project, path, group)
        group.setCustomProperty(_GROUP_PROPERTY, "yes")
        group.setName(tr("What if: {name}").format(name=summary["name"]))
        if outdated_plan and not self._is_still_needed(outdated_plan):
            delete_runs([outdated_plan.parent])
        self._unsaved_plan = path
        self._bench.overlay.opened = {site["source_id"] for site in summary["open_sites"]}
        self.planned.emit(path, what_changed(self._last_summary, summary))
        self._last_summary = summary

    def _is_still_needed(self, plan: Path) -> bool:
        """The project as last saved, or a layer of a report's layout, may still need an older plan's files."""
        if plan != self._unsaved_plan:
            return True
        return any(str(plan) in layer.source() for layer in self._state.project.mapLayers().values())
