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

_FINEST_GAP = 0.01
_GROUP_PROPERTY = "quakecare/what_if"


class WhatIf(QObject):
    planned = pyqtSignal(object, str)  # the plan's path, and what has changed

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._bench, self._state, self._runner = bench, bench.state, bench.runner
        self._is_on = self._waiting = False
        self._before: dict[str, Any] | None = None
        self._asked: dict[str, Any] | None = {}
        self._unsaved: Path | None = None
        self._state.project.projectSaved.connect(self._keep_files)
        self._soon = QTimer(self, singleShot=True, interval=0, timeout=self._start)
        self._state.changed.connect(self._on_switch)
        self._state.sites_changed.connect(self._on_change)
        self._runner.busy_changed.connect(lambda _: self._soon.start())

    @property
    def settled(self) -> bool:
        return not (self._waiting or self._runner.busy)

    def _keep_files(self) -> None:
        self._unsaved = None

    def _on_switch(self) -> None:
        if bool(self._state["live"]) != self._is_on:
            self._is_on, self._waiting, self._before, self._asked = not self._is_on, False, None, {}
            self._bench.overlay.opened = set()
            if not self._is_on and self._runner.feedback.is_live:
                self._runner.cancel()
            self._on_change()

    def _on_change(self) -> None:
        """The signal also comes when layers come and go, as this one's own do."""
        asked = None
        with suppress(QuakeCareError):
            asked = self._state.parameters()
        if self._is_on and asked != self._asked:
            self._asked, self._waiting, feedback = asked, True, self._runner.feedback
            if feedback.is_live:
                feedback.superseded = feedback.stop_requested = True
            self._soon.start()

    def _start(self) -> None:
        if self._waiting and not self._runner.busy:
            self._waiting = False
            self._bench.told.emit(tr("Planning…"))
            self._runner.run("plan", self._parameters, self._show, live=True, made_from=self._fingerprints)

    def _fingerprints(self) -> Fingerprints:
        return fingerprints_of(self._state)

    def _parameters(self) -> dict[str, Any]:
        return {**self._bench.parameters(), "SOLVER_GAP": max(self._state["SOLVER_GAP"], _FINEST_GAP), "LOAD": False}

    def _show(self, outputs: dict[str, Any]) -> None:
        project, path = self._state.project, Path(outputs["PLAN"])
        if self._waiting:  # a newer click came too late to stop this run
            delete_runs([path.parent])
            return
        group = next((own for own in result_groups(project) if own.customProperty(_GROUP_PROPERTY)), None)
        outdated, summary = file_of(group) if group is not None else None, read_record(path)["summary"]
        group = add_plan_group(project, path, group)
        group.setCustomProperty(_GROUP_PROPERTY, "yes")
        group.setName(tr("What if: {name}").format(name=summary["name"]))
        # A report's layout, or the project as last saved, may still need the older files.
        if (
            outdated
            and outdated == self._unsaved
            and not any(str(outdated) in own.source() for own in project.mapLayers().values())
        ):
            delete_runs([outdated.parent])
        self._unsaved, self._bench.overlay.opened = path, {site["source_id"] for site in summary["open_sites"]}
        self.planned.emit(path, what_changed(self._before, summary))
        self._before = summary
