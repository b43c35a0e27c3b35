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
from .newer_defaults import NewerDefaults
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

_TAB_MARGIN_PX = 24  # added to the widest page's width
_NOTICE_LINES = 6  # the height of the boxes for missing layers and for problems
_ZOOM_DELAY_MS = 50  # so that our zoom comes after QGIS's own zoom to a project's first layers
_MISSING_INPUT_CODES = ("layer_removed", "layer_unavailable", "join_unavailable", "file_unavailable")


def _add_command(holder: Any, *, icon: str, text: str, tip: str, action: Callable[[], object] | None = None) -> Any:
    """Add a QAction to a toolbar or a menu, and return it. ``icon`` names one of QGIS's own icons."""
    command = holder.addAction(QgsApplication.getThemeIcon(f"/{icon}.svg"), text)
    command.setToolTip(tip)
    if action:
        command.triggered.connect(lambda _checked=False: action())
    return command


class Dock(QgsDockWidget):
    """The panel. It holds the pages, shows problems and hints, and keeps up with the open project."""

    def __init__(self, iface: Any, state: State) -> None:
        super().__init__("QuakeCare", iface.mainWindow())
        self.setObjectName("QuakeCareDock")
        self._study_path: str | None = None  # of the study file that was last imported
        self._problem_code = ""  # of the message that was last shown as a problem
        self._is_newly_opened = False  # a project has been opened, and its first page is still to be chosen
        bench = Workbench(iface, state, self)
        self.bench = bench
        self.housekeeping = Housekeeping(bench)
        self.undo_offer = Offer(bench)
        self.banner = EngineBanner(bench)
        self.newer_defaults = NewerDefaults(bench.state)
        self.start = StartPage(bench, self.banner.when_ready)
        self.data = DataPage(bench)
        self.what_if = WhatIf(bench, lambda: self.results.path)
        self.quake = QuakePage(bench, self.what_if)
        self.sites = SitesPage(bench, self.what_if)
        self.run = RunPage(bench)
        self.results = ResultsPage(bench)
        self.tabs = QTabWidget()
        self.missing = Reading(bench)  # which layers the study lacks, for as long as it does
        self.problem = Reading(bench)  # why the last job failed
        self.hint = Hint()
        self._add_tabs()
        self._lay_out()
        self._connect_signals()
        self._on_loaded()

    def _add_tabs(self) -> None:
        titled_pages = (
            (self.start, tr("Start")),
            (self.data, tr("Data")),
            (self.quake, tr("Earthquake")),
            (self.sites, tr("Sites")),
            (self.run, tr("Run")),
            (self.results, tr("Results")),
        )
        for page, title in titled_pages:
            self.tabs.addTab(page, title)
            page.hinted.connect(self.hint.say)
            page.refresh()
        self.tabs.setUsesScrollButtons(False)
        self.tabs.tabBar().setStyleSheet("QTabBar::tab { padding: 4px 7px }")
        widest_page_px = max(page.widget().minimumSizeHint().width() for page, _ in titled_pages)
        self.tabs.setMinimumWidth(widest_page_px + _TAB_MARGIN_PX)

    def _lay_out(self) -> None:
        """Stack the panel's parts, from the toolbar at the top to the hint at the foot."""
        for box in (self.missing, self.problem):
            box.setFixedHeight(_NOTICE_LINES * self.fontMetrics().lineSpacing())
            box.hide()
        self.setWidget(QWidget())
        column = QVBoxLayout(self.widget())
        column.setContentsMargins(4, 0, 4, 2)
        column.setSpacing(4)
        self._make_toolbar()
        notices = (self.banner, self.newer_defaults, self.missing)
        for widget in (self.toolbar, *notices, self.tabs, self.problem, self.bench.runner, self.hint):
            column.addWidget(widget)

    def _connect_signals(self) -> None:
        bench = self.bench
        state = bench.state
        bench.runner.failed.connect(lambda _: self.what_if.show_failure())
        self.start.study_made.connect(self._use_study)
        bench.told.connect(self.hint.say)
        bench.result_made.connect(self._show_result)
        bench.runner.failed.connect(self._show_problem)
        bench.runner.busy_changed.connect(self._on_busy)
        self.tabs.currentChanged.connect(self._on_tab_changed)
        self.visibilityChanged.connect(self._on_view_changed)
        # QGIS fills the layer tree and the pickers only after it announces a layer.
        self._catch_up_timer = QTimer(self, singleShot=True, interval=0, timeout=self._catch_up)
        # The state and the project outlive the dock, so close_down disconnects these.
        self._signals = (
            (state.project.layersAdded, self._catch_up_soon),
            (state.project.layersRemoved, self._catch_up_soon),
            (state.layer_repaired, self._catch_up_soon),
            (bench.files_changed, self._catch_up_soon),
            (state.loaded, self._on_loaded),
            (state.changed, self._show_missing),
        )
        for signal, slot in self._signals:
            signal.connect(slot)

    def _make_toolbar(self) -> None:
        bar = QToolBar()
        bar.setIconSize(QSize(16, 16))
        bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.toolbar = bar
        self.commands = {
            "example": _add_command(
                bar,
                icon="mActionAddLayer",
                text=tr("Open example"),
                tip=tr("Load an invented town, ready to run."),
                action=lambda: self.open_study(None),
            ),
            "files": _add_command(
                bar, icon="mActionFileOpen", text=tr("Files"), tip=tr("Import, export, gather or tidy up.")
            ),
            "settings": _add_command(
                bar,
                icon="mActionOptions",
                text=tr("QuakeCare settings"),
                tip=tr("Python, MOSEK and offline installation."),
                action=self.banner.open_settings,
            ),
        }
        self.commands["files"].setMenu(self._make_files_menu())
        bar.widgetForAction(self.commands["files"]).setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        bar.widgetForAction(self.commands["settings"]).setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonIconOnly)

    def _make_files_menu(self) -> QMenu:
        menu = QMenu(self.toolbar)
        menu.setToolTipsVisible(True)
        self.file_commands = {
            "import": _add_command(
                menu,
                icon="mActionFileOpen",
                text=tr("Import a study file…"),
                tip=tr("Load a study file and its layers."),
                action=self._ask_for_study,
            ),
            "export": _add_command(
                menu,
                icon="mActionFileSave",
                text=tr("Export a study file…"),
                tip=tr("Write this study as files that the command line runs."),
                action=self._ask_for_folder,
            ),
            "move": _add_command(
                menu,
                icon="mActionFileSaveAs",
                text=tr("Move the files beside the project"),
                tip=tr("Take what was made before the project was saved out of your QGIS profile."),
                action=self.housekeeping.move_runs,
            ),
            "gather": _add_command(
                menu,
                icon="mActionNewFolder",
                text=tr("Gather the project…"),
                tip=tr("Copy the project and all its files into one folder, to hand to a colleague."),
                action=self.housekeeping.ask_to_gather,
            ),
            "remove_runs": _add_command(
                menu,
                icon="mActionDeleteSelected",
                text=tr("Remove old runs…"),
                tip=tr("Delete the results that you no longer need."),
                action=lambda: self.housekeeping.ask_to_remove_runs(self.results.path),
            ),
        }
        menu.insertSeparator(self.file_commands["move"])
        menu.aboutToShow.connect(lambda: self.file_commands["move"].setEnabled(bool(self.housekeeping.movable_runs())))
        return menu

    def open_study(self, path: str | None, data: str | None = None) -> None:
        """Import a study file, or the example if ``path`` is None. The engine is set up first if need be.

        ``data`` is a folder in which to look for the study's layers.
        """
        self._study_path = path
        self.banner.when_ready(
            lambda: self.bench.runner.run("unpack", lambda: {"STUDY": path, "DATA": data}, self._on_study_unpacked)
        )

    def export_study(self, folder: str) -> None:
        """Write the panel's study and its layers into a folder, for the command line to run."""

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

    def _on_study_unpacked(self, outputs: dict[str, Any]) -> None:
        if self._use_study(json.loads(outputs["PLAIN"])):
            self.tabs.setCurrentWidget(self.sites)
            self.hint.say(
                tr("Ready to run. Choose sites here if you like, then press “Make the plan” on the Run page.")
            )

    def _use_study(self, study: dict[str, Any]) -> bool:
        """Put an unpacked study in the place of the project's, and offer to undo that. Returns whether it worked."""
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
        QTimer.singleShot(_ZOOM_DELAY_MS, lambda: self._zoom_to_areas(set_crs=was_empty))
        return True

    def _bring_back(self, study: StoredStudy) -> None:
        self.undo_offer.withdraw()
        self.bench.state.replace_all(study)
        self._zoom_to_areas(set_crs=False)

    def _zoom_to_areas(self, *, set_crs: bool) -> None:
        """Zoom to the neighbourhoods, or else the roads. ``set_crs`` also gives the project a CRS that suits them."""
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
        """List the layers and files that the study lacks, or hide that box if there are none."""
        state = self.bench.state
        missing = state.missing()
        self.missing.begin()
        for entry in missing:
            self.missing.message(entry.message, "warning")
            if entry.removed:
                self.missing.action(tr("Go on without it"), partial(state.set_layer, entry.removed, None))
        self.missing.end()
        self.missing.setVisible(bool(missing))
        if self._problem_code in _MISSING_INPUT_CODES:
            self.problem.hide()  # it says the same, or is no longer true

    def _ask_for_data(self) -> None:
        """Ask for the folder that holds the study file's layers, and import the study again."""
        if folder := QFileDialog.getExistingDirectory(self, tr("Data folder")):
            self.open_study(self._study_path, folder)

    def _show_result(self, path: Path) -> None:
        """Turn to a new result. For a plan, also take up the tool that shows routes."""
        if path.stem == "sweep":
            self.results.add_sweep(path)
        self.tabs.setCurrentWidget(self.results)
        self.results.show_result(path)
        if path.stem == "plan" and self.isVisible():
            self.bench.canvas.setMapTool(self.results.tool)
            self.hint.say(self.results.widgets["route_tool"].statusTip())

    def _on_busy(self, busy: bool) -> None:  # noqa: FBT001 - a Qt slot
        self.toolbar.setDisabled(busy)
        self.hint.setVisible(not busy or self.bench.runner.feedback.is_live)
        if busy:
            self.problem.hide()

    def _on_view_changed(self, *_: object) -> None:
        """Put the map in step with the panel, after a change of page or after the panel is shown or hidden."""
        self.bench.put_tools_away()
        self.bench.overlay.setVisible(self.isVisible() and self.tabs.currentWidget() is not self.results)
        self._catch_up()

    def _on_tab_changed(self) -> None:
        self._on_view_changed()
        self.hint.say(tr("Point at anything to read here what it does."))
        # On the pages with map tools, a result makes way for the inputs and the what-if.
        page = self.tabs.currentWidget()
        if page in (self.start, self.quake, self.sites, self.results):
            self.results.set_on_map(shown=page is self.results)
            self.what_if.set_on_map(shown=page is not self.results)

    def _on_loaded(self) -> None:
        """Forget the last project, so that nothing said about it is taken for news about this one."""
        self._study_path = None
        self._is_newly_opened = True
        self.problem.hide()
        self.results.show_result(None)
        self._catch_up_soon()

    def _catch_up_soon(self, *_: object) -> None:
        self._catch_up_timer.start()

    def _catch_up(self) -> None:
        """Bring the guesses, the pages and the list of results up to date with the project's layers."""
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
            self._choose_first_page()

    def _choose_first_page(self) -> None:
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
        """Let go of the project and the map, before the plugin is unloaded."""
        self._catch_up_timer.stop()
        self.visibilityChanged.disconnect(self._on_view_changed)
        for signal, slot in self._signals:
            signal.disconnect(slot)
        self.housekeeping.close()
        self.bench.close()
