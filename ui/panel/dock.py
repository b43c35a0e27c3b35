"""The dock: its pages in the order of the work, and what stands above and below them all."""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication, QgsCoordinateReferenceSystem
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QSize, Qt, QTimer
from qgis.PyQt.QtWidgets import QFileDialog, QMenu, QTabWidget, QToolBar, QToolButton, QVBoxLayout, QWidget

from ...core.common.i18n import tr
from ...core.common.messages import Message, QuakeCareError
from ..algorithms.study_files import study_filter
from .engine_banner import EngineBanner
from .housekeeping import Housekeeping
from .offer import Offer
from .opening import open_study
from .pages.data import DataPage
from .pages.quake import QuakePage
from .pages.results import ResultsPage
from .pages.run import RunPage
from .pages.sites import SitesPage
from .pages.start import StartPage
from .reading import Reading
from .state import State
from .stored_study import StoredStudy
from .what_if import WhatIf
from .widgets.form import Hint
from .workbench import Workbench


class Dock(QgsDockWidget):
    def __init__(self, iface: Any, state: State) -> None:
        super().__init__("QuakeCare", iface.mainWindow())
        self.setObjectName("QuakeCareDock")
        self._study_path: str | None = None
        self._problem_code = ""
        self._is_newly_opened = False
        self.bench = bench = Workbench(iface, state, self)
        self.housekeeping = Housekeeping(bench)
        self.undo_offer = Offer(bench)
        self.banner = EngineBanner(bench)
        self.start = StartPage(bench, self.banner.when_ready)
        self.data, self.quake, self.sites = DataPage(bench), QuakePage(bench), SitesPage(bench)
        self.run, self.results = RunPage(bench), ResultsPage(bench)
        self.tabs = QTabWidget()
        self.missing = Reading(bench)  # which layers the study lacks, for as long as it does
        self.problem = Reading(bench)  # why the last job failed
        self.hint = Hint()
        pages = (self.start, self.data, self.quake, self.sites, self.run, self.results)
        for page, title in zip(
            pages, (tr("Start"), tr("Data"), tr("Earthquake"), tr("Sites"), tr("Run"), tr("Results"))
        ):
            self.tabs.addTab(page, title)
            page.hinted.connect(self.hint.say)
            page.refresh()
        self.tabs.setUsesScrollButtons(False)
        self.tabs.tabBar().setStyleSheet("QTabBar::tab { padding: 4px 7px }")
        self.tabs.setMinimumWidth(max(page.widget().minimumSizeHint().width() for page in pages) + 24)
        for box in (self.missing, self.problem):
            box.setFixedHeight(6 * self.fontMetrics().lineSpacing())
            box.hide()
        self.setWidget(QWidget())
        column = QVBoxLayout(self.widget())
        column.setContentsMargins(4, 0, 4, 2)
        column.setSpacing(4)
        for widget in (self._toolbar(), self.banner, self.missing, self.tabs, self.problem, bench.runner, self.hint):
            column.addWidget(widget)

        self.what_if = WhatIf(bench)
        self.what_if.planned.connect(self._show_what_if)
        self.start.study_made.connect(self._use_study)
        bench.told.connect(self.hint.say)
        bench.result_made.connect(self._show_result)
        bench.runner.failed.connect(self._show_problem)
        bench.runner.busy_changed.connect(self._on_busy)
        self.tabs.currentChanged.connect(self._on_tab)
        self.visibilityChanged.connect(self._on_page)
        # QGIS fills the layer tree and the pickers only after it announces a layer.
        self._settle = QTimer(self, singleShot=True, interval=0, timeout=self._on_project)
        self._signals = (
            (state.project.layersAdded, self._on_project_soon),
            (state.project.layersRemoved, self._on_project_soon),
            (state.layer_repaired, self._on_project_soon),
            (bench.files_changed, self._on_project_soon),
            (state.loaded, self._on_loaded),
            (state.changed, self._show_missing),
        )
        for signal, slot in self._signals:
            signal.connect(slot)
        self._on_loaded()

    def _toolbar(self) -> QToolBar:
        bar = self.toolbar = QToolBar()
        bar.setIconSize(QSize(16, 16))
        bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        files = QMenu(bar)
        files.setToolTipsVisible(True)

        def command(holder: Any, icon: str, text: str, tip: str, action: Callable[[], object] | None = None) -> Any:
            added = holder.addAction(QgsApplication.getThemeIcon(f"/{icon}.svg"), text)
            added.setToolTip(tip)
            if action:
                added.triggered.connect(lambda _=False: action())
            return added

        self.commands = {
            "example": command(
                bar,
                "mActionAddLayer",
                tr("Open example"),
                tr("Load an invented town, ready to run."),
                lambda: self.open_study(None),
            ),
            "files": command(bar, "mActionFileOpen", tr("Files"), tr("Import, export, gather or tidy up.")),
            "settings": command(
                bar,
                "mActionOptions",
                tr("QuakeCare settings"),
                tr("Python, MOSEK and offline installation."),
                self.banner.open_settings,
            ),
        }
        self.file_commands = {
            "import": command(
                files,
                "mActionFileOpen",
                tr("Import a study file…"),
                tr("Load a study file and its layers."),
                self._ask_for_study,
            ),
            "export": command(
                files,
                "mActionFileSave",
                tr("Export a study file…"),
                tr("Write this study as files that the command line runs."),
                self._ask_for_folder,
            ),
            "move": command(
                files,
                "mActionFileSaveAs",
                tr("Move the files beside the project"),
                tr("Take what was made before the project was saved out of your QGIS profile."),
                self.housekeeping.move_runs,
            ),
            "gather": command(
                files,
                "mActionNewFolder",
                tr("Gather the project…"),
                tr("Copy the project and all its files into one folder, to hand to a colleague."),
                self.housekeeping.ask_to_gather,
            ),
            "remove_runs": command(
                files,
                "mActionDeleteSelected",
                tr("Remove old runs…"),
                tr("Delete the results that you no longer need."),
                lambda: self.housekeeping.ask_to_remove_runs(self.results.path),
            ),
        }
        files.insertSeparator(self.file_commands["move"])
        files.aboutToShow.connect(lambda: self.file_commands["move"].setEnabled(bool(self.housekeeping.movable_runs())))
        self.commands["files"].setMenu(files)
        bar.widgetForAction(self.commands["files"]).setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        bar.widgetForAction(self.commands["settings"]).setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonIconOnly)
        return bar

    def open_study(self, path: str | None, data: str | None = None) -> None:
        """Without a path, the example; the engine is set up first if need be."""
        self._study_path = path
        self.banner.when_ready(
            lambda: self.bench.runner.run("unpack", lambda: {"STUDY": path, "DATA": data}, self._opened)
        )

    def export_study(self, folder: str) -> None:
        def done(outputs: dict[str, Any]) -> None:
            self.hint.say(tr("The study is {path}").format(path=outputs["STUDY"]))

        def parameters() -> dict[str, Any]:
            self.bench.state.require_whole(with_scenarios=True)
            return {**self.bench.parameters(), "OUTPUT": folder}

        self.bench.runner.run("savestudy", parameters, done)

    def _ask_for_study(self) -> None:
        if path := QFileDialog.getOpenFileName(self, tr("Open a study"), "", study_filter())[0]:
            self.open_study(path)

    def _ask_for_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, tr("Export a study file")):
            self.export_study(folder)

    def _opened(self, outputs: dict[str, Any]) -> None:
        if self._use_study(json.loads(outputs["PLAIN"])):
            self.tabs.setCurrentWidget(self.sites)
            self.hint.say(
                tr("Ready to run. Choose sites here if you like, then press “Make the plan” on the Run page.")
            )

    def _use_study(self, study: dict[str, Any]) -> bool:
        state = self.bench.state
        if state.fault and state.fault.code == "newer_project":  # a newer plugin can still read that study
            self._show_problem(state.fault)
            return False
        was_empty = not state.project.mapLayers()
        earlier = state.snapshot()
        had_study = bool(state.values)
        try:
            open_study(state, study)
        except QuakeCareError as error:
            if not state.fault:
                state.replace_all(earlier)
            self._show_problem(error.message)
            return False
        if had_study:
            self.undo_offer.make(
                tr("The new study has taken the place of this project's earlier one."),
                tr("Bring the earlier study back"),
                lambda: self._bring_back(earlier),
            )
        if was_empty:
            labelling = state.project.labelingEngineSettings()
            labelling.setFlag(labelling.UsePartialCandidates, False)  # no names cut by the map's edge
            state.project.setLabelingEngineSettings(labelling)
        QTimer.singleShot(
            50, lambda: self._zoom_to_areas(was_empty)
        )  # after QGIS's own zoom to a project's first layers
        return True

    def _bring_back(self, study: StoredStudy) -> None:
        self.undo_offer.withdraw()
        self.bench.state.replace_all(study)
        self._zoom_to_areas(set_crs=False)

    def _zoom_to_areas(self, set_crs: bool) -> None:
        if areas := self.bench.state.layer("AREAS") or self.bench.state.layer("ROADS"):
            if set_crs:  # degrees would squash the map
                mercator = QgsCoordinateReferenceSystem("EPSG:3857")
                self.bench.state.project.setCrs(mercator if areas.crs().isGeographic() else areas.crs())
            self.bench.zoom_to_layer(areas)

    def _show_problem(self, message: Message) -> None:
        self._problem_code = message.code
        self.problem.begin()
        self.problem.message(message, "error")
        if message.code == "missing_file" and self._study_path:
            self.problem.action(tr("Choose the data folder"), self._ask_for_data)
        self.problem.action(tr("Dismiss"), self.problem.hide)
        self.problem.end()
        self.problem.show()

    def _show_missing(self) -> None:
        state = self.bench.state
        missing = state.missing()
        self.missing.begin()
        for entry in missing:
            self.missing.message(entry.message, "warning")
            if entry.removed:
                self.missing.action(tr("Go on without it"), partial(state.set_layer, entry.removed, None))
        self.missing.end()
        self.missing.setVisible(bool(missing))
        if self._problem_code in ("layer_removed", "layer_unavailable", "join_unavailable", "file_unavailable"):
            self.problem.hide()  # it says the same, or is no longer true

    def _ask_for_data(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, tr("Data folder")):
            self.open_study(self._study_path, folder)

    def _show_result(self, path: Path) -> None:
        if path.stem == "sweep":
            self.results.add_sweep(path)
        self.tabs.setCurrentWidget(self.results)
        self.results.show_result(path)
        if path.stem == "plan" and self.isVisible():
            self.bench.canvas.setMapTool(self.results.tool)
            self.hint.say(self.results.widgets["route_tool"].statusTip())

    def _show_what_if(self, path: Path, change: str) -> None:
        self.results.show_result(path)
        self.hint.say(change)

    def _on_busy(self, busy: bool) -> None:
        self.toolbar.setDisabled(busy)
        self.hint.setVisible(not busy or self.bench.runner.feedback.is_live)
        if busy:
            self.problem.hide()

    def _on_page(self, *_: object) -> None:
        self.bench.put_tools_away()
        self.bench.overlay.setVisible(self.isVisible() and self.tabs.currentWidget() is not self.results)
        self._on_project()

    def _on_tab(self) -> None:
        self._on_page()
        self.hint.say(tr("Point at anything to read here what it does."))
        if self.tabs.currentWidget() in (self.start, self.quake, self.sites, self.results):
            self.results.set_on_map(self.tabs.currentWidget() is self.results or bool(self.bench.state["live"]))

    def _on_loaded(self) -> None:
        """Nothing that was said about one project may be taken for news about the next."""
        self._study_path = None
        self._is_newly_opened = True
        self.problem.hide()
        self.results.show_result(None)
        self._on_project_soon()

    def _on_project_soon(self, *_: object) -> None:
        self._settle.start()

    def _on_project(self) -> None:
        state = self.bench.state
        if state.is_loading:
            return
        if state.fault:
            self._show_problem(state.fault)
        elif self.isVisible():
            state.guess_layers()
        state.changed.emit()
        self.results.catch_up()
        if self._is_newly_opened:
            self._is_newly_opened = False
            self._greet()

    def _greet(self) -> None:
        """Open on the page where the work on this project stands."""
        state = self.bench.state
        if self.results.path:
            self.tabs.setCurrentWidget(self.results)
            self.hint.say(tr("These are this project's results. Its study is on the other pages."))
        elif state.values:
            self.tabs.setCurrentWidget(self.start if state["started"] else self.data)
            self.hint.say(tr("Point at anything to read here what it does."))
        else:
            self.tabs.setCurrentWidget(self.start)
            self.hint.say(tr("New here? Choose a place above, or open the example."))

    def close_down(self) -> None:
        self._settle.stop()
        self.visibilityChanged.disconnect(self._on_page)
        for signal, slot in self._signals:
            signal.disconnect(slot)
        self.housekeeping.close()
        self.bench.close()
