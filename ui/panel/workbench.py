"""What the dock's pages share: the map, the state, the runner and the tools."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsGeometry, QgsPointXY
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.common.i18n import tr
from ...core.common.messages import Message, QuakeCareError
from .freshness import fingerprints_of
from .runner import Runner
from .state import DEGREES, POPULATION_IDS, State
from .tools.map_tools import FaultTool, Tool
from .tools.overlay import Overlay
from .widgets import editors
from .widgets.dialogs import PlaceDialog
from .widgets.form import Group, Page

_CLOSEST_SCALE = 5000


class Workbench(QObject):
    told = pyqtSignal(str)
    result_made = pyqtSignal(object)  # the path of a plan, a comparison or a sweep
    files_changed = pyqtSignal()  # runs have been removed
    closing = pyqtSignal()

    def __init__(self, iface: Any, state: State, parent: QObject) -> None:
        super().__init__(parent)
        self.iface = iface
        self.canvas = iface.mapCanvas()
        self.state = state
        self.runner = Runner(state)
        self.overlay = Overlay(self.canvas, state)
        self._tools: list[Tool] = []
        self.state.sites_changed.connect(self._reload_overlay)
        self.canvas.destinationCrsChanged.connect(self._reload_overlay)
        self.state.changed.connect(self._repaint_overlay)
        self.overlay.reload()

    def _repaint_overlay(self) -> None:
        self.overlay.update()

    def _reload_overlay(self) -> None:
        self.overlay.reload()

    def tool_button(self, page: Page, name: str, text: str, help_text: str, tool: Tool) -> Any:
        def toggle() -> None:
            if self.canvas.mapTool() is tool:
                self.put_tools_away()
            else:
                self.canvas.setMapTool(tool)
                self.told.emit(help_text)

        button = page.button(name, text, help_text, toggle)
        button.setCheckable(True)
        tool.setButton(button)
        tool.told.connect(self.told)
        self._tools.append(tool)
        return button

    def job_button(self, page: Page, name: str, text: str, help_text: str, action: Any) -> Any:
        button = page.button(name, text, help_text, action)
        self.runner.busy_changed.connect(button.setDisabled)
        return button

    def fault_button(self, page: Page) -> Any:
        about = tr("Click the epicentre, or several points along the fault. Zoom out first if it lies far away.")
        tool = FaultTool(self.canvas, self.state, self.overlay)
        return self.tool_button(page, "fault_tool", tr("Click the epicentre or the fault"), about, tool)

    def result_button(
        self, page: Page, name: str, text: str, help_text: str, more: Callable[[], dict[str, Any]] = dict
    ) -> Any:
        """``name`` is the algorithm's, or begins with it. ``more`` gives parameters beyond the study's."""
        algorithm = name.partition("_")[0]

        def show(outputs: dict[str, Any]) -> None:
            self.result_made.emit(Path(outputs["PLAN" if algorithm == "plan" else "RESULT"]))

        def parameters() -> dict[str, Any]:
            self.state.require_whole(with_scenarios=algorithm == "compare")
            return self.parameters() | more()

        def run() -> None:
            self.runner.run(algorithm, parameters, show, made_from=lambda: fingerprints_of(self.state))

        return self.job_button(page, name, text, help_text, run)

    def plan_rows(self, group: Group) -> None:
        group.setting("SITES_MAX_OPEN", tr("How many field hospitals can you staff?"), unset=tr("no limit"))
        about = tr("Choose the sites and the routes. You can go on using QGIS meanwhile.")
        button = group.wide(self.result_button(group.page, "plan", tr("Make the plan"), about))
        button.setMinimumHeight(34)
        button.setStyleSheet("font-weight: bold")

    def fetch(self, parameters: dict[str, Any], done: Callable[[dict[str, Any]], None]) -> None:
        """Asks which place is meant, if the name has several."""

        def ask(question: Message) -> None:
            dialog = PlaceDialog(str(question.args["matches"]).splitlines(), self.iface.mainWindow())
            dialog.accepted.connect(lambda: self.fetch({**parameters, "MATCH": dialog.places.currentRow() + 1}, done))
            dialog.open()

        self.runner.run("fetch", lambda: {"MATCH": 0, **parameters}, done, {"which_place": ask})

    def live_switch(self, group: Group) -> None:
        about = tr("Each click on a school or a road plans again, to within 1%, and this line says what changed.")
        group.row("live", "", about, editors.flag_editor(tr("Plan again at every click"), group.setter("live")))

    def put_tools_away(self) -> None:
        if self.canvas.mapTool() in self._tools:
            self.canvas.unsetMapTool(self.canvas.mapTool())
            self.iface.actionPan().trigger()

    def road_parameters(self) -> dict[str, Any]:
        """With the neighbourhoods, for their debris, only once those are complete."""
        self._begin_job()
        self._require(self.state.layer("ROADS"), tr("the roads"), tr("Data"))
        values = self._shaking_parameters()
        try:
            self._require_people()
        except QuakeCareError:
            return values | {"AREAS": None, "AREAS_POPULATION": None}
        return values

    def impact_parameters(self) -> dict[str, Any]:
        self._begin_job()
        self._require_people()
        return self._shaking_parameters()

    def parameters(self) -> dict[str, Any]:
        """Says in the dock's own words what is still missing."""
        self._begin_job()
        self._require(self.state.layer("ROADS"), tr("the roads"), tr("Data"))
        self.impact_parameters()
        return self.state.parameters()

    def _begin_job(self) -> None:
        """To run a study is to accept what was guessed for it, so that is stored now."""
        self.state.require_whole()
        if self.state.values:
            self.state.save()

    def _shaking_parameters(self) -> dict[str, Any]:
        values = self.state.parameters(with_sites=False)
        given = values.get(self.state["shaking_from"]) not in (None, "")
        if self.state["started"] and self.state["shaking_from"] == "EARTHQUAKE_RUPTURE_WKT":
            self._require(given, tr("the epicentre or the fault"), tr("Start"))
        self._require(given, tr("where the shaking comes from"), tr("Earthquake"))
        return values

    def _require_people(self) -> None:
        state, page, mode = self.state, tr("Start") if self.state["started"] else tr("Data"), self.state["injured_from"]
        population = any(state.uses(name) and state[name] for name in POPULATION_IDS)
        self._require(state.layer("AREAS") or (population and mode != "counts"), tr("the neighbourhoods"), page)
        if mode == "counts":
            self._require(
                all(injury["field"] for injury in state["classes"]), tr("a field for each class of injured"), page
            )
        elif mode == "population":
            rate = state["AREAS_INJURY_RATE"] is not None or state["AREAS_INJURY_RATE_FIELD"]
            self._require(population and rate, tr("the population and the injury rate"), page)
        else:
            self._require(population and state.knows_buildings, tr("the population and the building stock"), page)

    @staticmethod
    def _require(given: object, what: str, page: str) -> None:
        if not given:
            raise QuakeCareError("still_missing", "First choose {what}, on the {page} page.", what=what, page=page)

    def zoom_to_spots(self, spots: list[tuple[float, float]]) -> None:
        points = QgsGeometry.fromMultiPointXY([QgsPointXY(*spot) for spot in spots])
        self.zoom_to(QgsGeometry(points), DEGREES)
        self.canvas.flashGeometries([points], DEGREES)

    def zoom_to_layer(self, layer: Any) -> None:
        self.zoom_to(QgsGeometry.fromRect(layer.extent()), layer.crs())

    def zoom_to(self, shape: Any, crs: Any) -> None:
        box = self.overlay.on_map(shape, crs).boundingBox()
        if box.width() or box.height():
            box.scale(1.15)
            self.canvas.setExtent(box.buffered(1e-3 * max(box.width(), box.height())))
        else:
            self.canvas.setCenter(box.center())
        if self.canvas.scale() < _CLOSEST_SCALE or not (box.width() or box.height()):
            self.canvas.zoomScale(_CLOSEST_SCALE)
        self.canvas.refresh()

    def close(self) -> None:
        self.closing.emit()
        self.runner.close_down()
        self.put_tools_away()
        self.state.changed.disconnect(self._repaint_overlay)
        self.canvas.destinationCrsChanged.disconnect(self._reload_overlay)
        for item in (self.overlay, *(tool.band for tool in self._tools)):
            self.canvas.scene().removeItem(item)
        for tool in self._tools:
            tool.deleteLater()
