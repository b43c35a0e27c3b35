"""The dock: its pages in the order of the work, and what stands above and below them all."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsCoordinateReferenceSystem
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QSize, Qt, QTimer
from qgis.PyQt.QtWidgets import QFileDialog, QTabWidget, QToolBar, QVBoxLayout, QWidget

from ...core.common.i18n import tr
from ...core.common.messages import Message, QuakeCareError
from ..algorithms.study_files import study_filter
from .engine_banner import EngineBanner
from .opening import open_study
from .pages.data import DataPage
from .pages.quake import QuakePage
from .pages.results import ResultsPage
from .pages.run import RunPage
from .pages.sites import SitesPage
from .pages.start import StartPage
from .reading import Reading
from .what_if import WhatIf
from .widgets.form import Hint
from .workbench import Workbench


class Dock(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__("QuakeCare", iface.mainWindow())
        self.setObjectName("QuakeCareDock")
        self._study_path: str | None = None
        self.bench = bench = Workbench(iface, self)
        self.banner = EngineBanner(bench)
        self.start = StartPage(bench, self.banner.when_ready)
        self.data, self.quake, self.sites = DataPage(bench), QuakePage(bench), SitesPage(bench)
        self.run, self.results = RunPage(bench), ResultsPage(bench)
        self.tabs, self.problem, self.hint = (
            QTabWidget(),
            Reading(bench),
            Hint(),
        )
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
        self.problem.setFixedHeight(6 * self.fontMetrics().lineSpacing())
        self.problem.hide()
        self.setWidget(QWidget())
        column = QVBoxLayout(self.widget())
        column.setContentsMargins(4, 0, 4, 2)
        column.setSpacing(4)
        for widget in (self._toolbar(), self.banner, self.tabs, self.problem, bench.runner, self.hint):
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
        self._project_signals = [
            getattr(bench.state.project, name) for name in ("layersAdded", "layersRemoved", "readProject")
        ]
        for signal in self._project_signals:
            signal.connect(self._on_project_soon)
        self.hint.say(tr("New here? Choose a place above, or open the example."))

    def _toolbar(self) -> QToolBar:
        bar = QToolBar()
        bar.setIconSize(QSize(16, 16))
        bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.commands = {}
        for name, icon, text, tip, action in (
            (
                "example",
                "mActionAddLayer",
                tr("Open example"),
                tr("Load an invented town, ready to run."),
                lambda: self.open_study(None),
            ),
            ("import", "mActionFileOpen", tr("Import"), tr("Load a study file and its layers."), self._ask_for_study),
            (
                "export",
                "mActionFileSave",
                tr("Export"),
                tr("Write this study as files that the command line runs."),
                self._ask_for_folder,
            ),
            (
                "settings",
                "mActionOptions",
                tr("QuakeCare settings"),
                tr("Python, MOSEK and offline installation."),
                self.banner.open_settings,
            ),
        ):
            command = self.commands[name] = bar.addAction(QgsApplication.getThemeIcon(f"/{icon}.svg"), text)
            command.setToolTip(tip)
            command.triggered.connect(lambda _=False, action=action: action())
        bar.widgetForAction(self.commands["settings"]).setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonIconOnly)
        self.toolbar = bar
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

        self.bench.runner.run("savestudy", lambda: {**self.bench.parameters(), "OUTPUT": folder}, done)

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
        state, was_empty = self.bench.state, not self.bench.state.project.mapLayers()
        try:
            open_study(state, study)
        except QuakeCareError as error:
            self._show_problem(error.message)
            return False
        if was_empty:
            labelling = state.project.labelingEngineSettings()
            labelling.setFlag(labelling.UsePartialCandidates, False)  # no names cut by the map's edge
            state.project.setLabelingEngineSettings(labelling)
        QTimer.singleShot(
            50, lambda: self._zoom_to_areas(was_empty)
        )  # after QGIS's own zoom to a project's first layers
        return True

    def _zoom_to_areas(self, set_crs: bool) -> None:
        if areas := self.bench.state.layer("AREAS") or self.bench.state.layer("ROADS"):
            if set_crs:  # degrees would squash the map
                mercator = QgsCoordinateReferenceSystem("EPSG:3857")
                self.bench.state.project.setCrs(mercator if areas.crs().isGeographic() else areas.crs())
            self.bench.zoom_to_layer(areas)

    def _show_problem(self, message: Message) -> None:
        self.problem.begin()
        self.problem.message(message, "error")
        if message.code == "missing_file" and self._study_path:
            self.problem.action(tr("Choose the data folder"), self._ask_for_data)
        self.problem.action(tr("Dismiss"), self.problem.hide)
        self.problem.end()
        self.problem.show()

    def _ask_for_data(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, tr("Data folder")):
            self.open_study(self._study_path, folder)

    def _show_result(self, path: Path) -> None:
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

    def _on_project_soon(self, *_: object) -> None:
        self._settle.start()

    def _on_project(self) -> None:
        state = self.bench.state
        if state.fault:
            self._show_problem(state.fault)
        elif self.isVisible():
            state.guess_layers()
        state.changed.emit()
        self.results.catch_up()

    def close_down(self) -> None:
        self._settle.stop()
        self.visibilityChanged.disconnect(self._on_page)
        for signal in self._project_signals:
            signal.disconnect(self._on_project_soon)
        self.bench.close()
