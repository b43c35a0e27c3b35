"""What the dock's pages share: the map, the state, the runner and the tools."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsGeometry, QgsPointXY
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.common.countries import known_country
from ...core.common.i18n import tr
from ...core.common.messages import Message, QuakeCareError
from ..maps.inputs import known_faults_in
from .countries import country_names
from .freshness import fingerprints_of
from .runner import Runner
from .state import DEGREES, POPULATION_IDS, State
from .stored_study import SETTINGS
from .tools.map_tools import FaultTool, Tool
from .tools.overlay import Overlay
from .widgets import editors
from .widgets.dialogs import PlaceDialog
from .widgets.form import Condition, Group, Page

_BAD_CASE_FACTOR = 2.0
_FAULTS_IN_VIEW = 4
_CLOSEST_SCALE = 5000  # the panel never zooms in beyond 1:5,000
_ZOOM_MARGIN = 1.15  # the map shows this many times the width and height of what it zooms to
_SLIVER_SHARE = 1e-3  # of a box's longer side, added all round so that a level or upright line has an extent


class Workbench(QObject):
    """What every page is given to work with, and the buttons and checks that several pages share.

    A page's ``name`` for a button is its key in ``Page.widgets``, and ``help_text`` is shown when the mouse is on it.
    """

    told = pyqtSignal(str)  # a sentence for the hint at the foot of the panel
    result_made = pyqtSignal(object)  # the path of a plan, a comparison or a sweep
    files_changed = pyqtSignal()  # runs have been removed
    downloaded = pyqtSignal(object)  # the messages that say what a download of public data has brought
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
        """Make a button that takes up a map tool, and puts it away at the next press."""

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
        """Make a button that starts a job, and so is disabled while any job runs."""
        button = page.button(name, text, help_text, action)
        self.runner.busy_changed.connect(button.setDisabled)
        return button

    def fault_button(self, page: Page) -> Any:
        """Make the button for drawing the epicentre or the fault on the map."""
        about = tr("Click a known fault. Or click an epicentre, or several points along a fault of your own.")
        tool = FaultTool(self.canvas, self.state, self.overlay)
        tool.taken.connect(self._on_fault_taken)
        tool.finished.connect(self.put_tools_away)
        tool.activated.connect(self.show_known_faults)
        return self.tool_button(page, "fault_tool", tr("Click the epicentre or the fault"), about, tool)

    def show_known_faults(self) -> None:
        """Show the known faults, if there are any, and zoom out until those that shake the town hardest are in view."""
        faults = known_faults_in(self.state.project)
        roads = self.state.layer("ROADS")
        if not faults or not roads:
            return
        self.state.project.layerTreeRoot().findLayer(faults).setItemVisibilityChecked(True)
        town = self.overlay.on_map(QgsGeometry.fromRect(roads.extent()), roads.crs())
        view = town.boundingBox()
        for fault in faults.getFeatures(f"number <= {_FAULTS_IN_VIEW}"):
            view.combineExtentWith(self.overlay.on_map(fault.geometry(), faults.crs()).nearestPoint(town).boundingBox())
        view.scale(_ZOOM_MARGIN)
        self.zoom_to(QgsGeometry.fromRect(view), self.canvas.mapSettings().destinationCrs())

    def _on_fault_taken(self) -> None:
        """Once a known fault is taken, hide the others and put the tool away. The map stays, to show the one taken."""
        self.state.project.layerTreeRoot().findLayer(known_faults_in(self.state.project)).setItemVisibilityChecked(
            False
        )
        self.put_tools_away()

    def quake_rows(self, group: Group) -> None:
        """Add the magnitude, the kind of earthquake and its depth, and the tick box for a bad case."""
        group.settings("EARTHQUAKE_MAGNITUDE", when=lambda: not self.state.shaking_is_mapped)
        group.settings("EARTHQUAKE_KIND", "EARTHQUAKE_DEPTH_KM")

        def report(is_bad_case: object) -> None:
            self.state.set(AREAS_INJURED_FACTOR=_BAD_CASE_FACTOR if is_bad_case else 1.0)

        group.row(
            "bad_case",
            "",
            tr("Plan for twice the injured. One real earthquake in five had more than twice our estimate."),
            editors.flag_editor(tr("Plan for a bad case"), report),
            when=lambda: self.state["injured_from"] == "buildings",
            value=lambda: self.state["AREAS_INJURED_FACTOR"] == _BAD_CASE_FACTOR,
        )

    def country_row(self, group: Group, *, when: Condition | None = None) -> None:
        """Add the choice of the country, which shows the one that QuakeCare has found until the user picks another."""
        spec = SETTINGS["AREAS_COUNTRY"].spec
        editor = editors.choice_editor({"": tr("not set"), **country_names()}, group.setter("AREAS_COUNTRY"))
        about = tr("The same shaking injures far more people in some countries than in others.")
        group.row(
            "AREAS_COUNTRY", tr(spec.label), about, editor, when=when, value=lambda: known_country(self.state.country)
        )

    def result_button(
        self, page: Page, name: str, text: str, help_text: str, extra_parameters: Callable[[], dict[str, Any]] = dict
    ) -> Any:
        """Make a button that runs an algorithm on the study, and shows its result.

        ``name`` is the algorithm's, perhaps with a suffix after an underscore. ``extra_parameters`` gives parameters
        beyond the study's.
        """
        algorithm = name.partition("_")[0]
        return self.job_button(page, name, text, help_text, lambda: self.run_for_result(algorithm, extra_parameters))

    def run_for_result(self, algorithm: str, extra_parameters: Callable[[], dict[str, Any]]) -> None:
        """Run an algorithm on the study, with some further parameters, and show its result."""

        def show(outputs: dict[str, Any]) -> None:
            self.result_made.emit(Path(outputs["PLAN" if algorithm == "plan" else "RESULT"]))

        def parameters() -> dict[str, Any]:
            self.state.require_whole(with_scenarios=algorithm == "compare")
            return self.parameters() | extra_parameters()

        self.runner.run(algorithm, parameters, show, made_from=lambda: fingerprints_of(self.state))

    def plan_rows(self, group: Group) -> None:
        """Add the limit on field hospitals, and the large button that makes the plan."""
        group.setting("SITES_MAX_OPEN", tr("How many field hospitals can you staff?"), unset_text=tr("no limit"))
        about = tr("Choose the sites and the routes. You can go on using QGIS meanwhile.")
        button = group.wide(self.result_button(group.page, "plan", tr("Make the plan"), about))
        button.setMinimumHeight(34)
        button.setStyleSheet("font-weight: bold")

    def fetch(self, parameters: dict[str, Any], done: Callable[[dict[str, Any]], None]) -> None:
        """Get data from OpenStreetMap. If a name fits several places, ask which is meant and fetch again."""

        def ask(question: Message) -> None:
            dialog = PlaceDialog(str(question.args["matches"]).splitlines(), self.iface.mainWindow())
            # MATCH counts the places from 1, and 0 means that none has been chosen.
            dialog.accepted.connect(lambda: self.fetch({**parameters, "MATCH": dialog.places.currentRow() + 1}, done))
            dialog.open()

        self.runner.run("fetch", lambda: {"MATCH": 0, **parameters}, done, questions={"which_place": ask})

    def put_tools_away(self) -> None:
        """Go back to QGIS's pan tool, if one of the panel's tools is in use."""
        if self.canvas.mapTool() in self._tools:
            self.canvas.unsetMapTool(self.canvas.mapTool())
            self.iface.actionPan().trigger()

    def road_parameters(self) -> dict[str, Any]:
        """The parameters for a preview of the roads' damage.

        The neighbourhoods, whose debris blocks roads, are included only once their settings are complete.
        """
        self._begin_job()
        self._require(self.state.layer("ROADS"), tr("the roads"), tr("Data"))
        values = self._shaking_parameters()
        try:
            self._require_people()
        except QuakeCareError:
            return values | {"AREAS": None, "AREAS_POPULATION": None}
        return values

    def impact_parameters(self) -> dict[str, Any]:
        """The parameters for a preview of the injured, which needs the people and the shaking but no roads."""
        self._begin_job()
        self._require_people()
        return self._shaking_parameters()

    def parameters(self) -> dict[str, Any]:
        """The parameters for a plan. Raises an error that says, in the panel's words, what is still missing."""
        self._begin_job()
        self._require(self.state.layer("ROADS"), tr("the roads"), tr("Data"))
        self.impact_parameters()
        return self.state.parameters()

    def _begin_job(self) -> None:
        """Check that the study's layers are there, and store it. To run a study is to accept what was guessed."""
        self.state.require_whole()
        if self.state.values:
            self.state.save()

    def _shaking_parameters(self) -> dict[str, Any]:
        """The study's parameters without the sites, after checking that the shaking has a source."""
        values = self.state.parameters(with_sites=False)
        has_source = values.get(self.state["shaking_from"]) not in (None, "")
        if self.state["started"] and self.state["shaking_from"] == "EARTHQUAKE_RUPTURE_WKT":
            self._require(has_source, tr("the epicentre or the fault"), tr("Start"))
        self._require(has_source, tr("where the shaking comes from"), tr("Earthquake"))
        return values

    def _require_people(self) -> None:
        """Raise an error unless the study says enough to work out who is injured, and where."""
        state = self.state
        page = tr("Start") if state["started"] else tr("Data")
        injured_from = state["injured_from"]
        has_population = any(state.uses(name) and state[name] for name in POPULATION_IDS)
        can_do_without_areas = has_population and injured_from != "counts"
        self._require(state.layer("AREAS") or can_do_without_areas, tr("the neighbourhoods"), page)
        if injured_from == "counts":
            has_fields = all(injury["field"] for injury in state["classes"])
            self._require(has_fields, tr("a field for each class of injured"), page)
        elif injured_from == "population":
            has_rate = state["AREAS_INJURY_RATE"] is not None or state["AREAS_INJURY_RATE_FIELD"]
            self._require(has_population and has_rate, tr("the population and the injury rate"), page)
        else:
            self._require(has_population and state.knows_buildings, tr("the population and the building stock"), page)

    @staticmethod
    def _require(given: object, what: str, page: str) -> None:
        """Unless ``given`` is true, raise an error that sends the user to a page to choose ``what``."""
        if not given:
            raise QuakeCareError("still_missing", "First choose {what}, on the {page} page.", what=what, page=page)

    def zoom_to_spots(self, spots: list[tuple[float, float]]) -> None:
        """Zoom to some points, each a longitude and a latitude, and flash them."""
        points = QgsGeometry.fromMultiPointXY([QgsPointXY(*spot) for spot in spots])
        self.zoom_to(QgsGeometry(points), DEGREES)
        self.canvas.flashGeometries([points], DEGREES)

    def zoom_to_layer(self, layer: Any) -> None:
        """Zoom to the whole of a layer."""
        self.zoom_to(QgsGeometry.fromRect(layer.extent()), layer.crs())

    def zoom_to(self, shape: Any, crs: Any) -> None:
        """Zoom to a shape that is given in ``crs``. The shape itself is reprojected on the way."""
        box = self.overlay.on_map(shape, crs).boundingBox()
        is_point = not (box.width() or box.height())
        if is_point:
            self.canvas.setCenter(box.center())
        else:
            box.scale(_ZOOM_MARGIN)
            self.canvas.setExtent(box.buffered(_SLIVER_SHARE * max(box.width(), box.height())))
        if is_point or self.canvas.scale() < _CLOSEST_SCALE:
            self.canvas.zoomScale(_CLOSEST_SCALE)
        self.canvas.refresh()

    def close(self) -> None:
        """End the running job, and take the panel's tools and drawings off the map."""
        self.closing.emit()
        self.runner.close_down()
        self.put_tools_away()
        self.state.changed.disconnect(self._repaint_overlay)
        self.canvas.destinationCrsChanged.disconnect(self._reload_overlay)
        for item in (self.overlay, *(tool.band for tool in self._tools)):
            self.canvas.scene().removeItem(item)
        for tool in self._tools:
            tool.deleteLater()
