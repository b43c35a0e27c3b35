"""The map tools: choose sites, draw the fault, and follow routes.

Points and distances are in the map's CRS. Whatever is stored in the study is first turned into degrees.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Callable

from qgis.core import QgsCoordinateTransform, QgsFeatureRequest, QgsGeometry, QgsPointXY, QgsRectangle, QgsWkbTypes
from qgis.gui import QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QKeySequence

from ....core.common import palette
from ....core.common.i18n import fill, tr
from ....core.study.start import fault_message, faults_credit, quake_on
from ...maps.inputs import known_faults_in
from ..choices import HospitalMark, Site, next_state
from ..hospitals import Hospital
from ..state import DEGREES, State
from .overlay import Overlay

_REACH_PX = 11  # how near a click must be to what it is meant for
_DRAG_PX = 6  # a mouse that moves further than this with its button down is dragging
_SPOT_DECIMALS = 5  # of a degree: about a metre


class Tool(QgsMapTool):
    """What the panel's map tools share: it turns mouse events into ``click``, ``drag`` and ``right_click``.

    Unless a tool says otherwise, a drag pans the map. ``band`` draws a shape in the making, or a highlight.
    """

    told = pyqtSignal(str)

    def __init__(self, canvas: Any, state: State, overlay: Overlay) -> None:
        super().__init__(canvas)
        self.state = state
        self.overlay = overlay
        self.band = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.PolygonGeometry)
        self.band.setStrokeColor(QColor(palette.INK))
        self.band.setFillColor(QColor(0, 114, 178, 40))
        self._pressed_at: Any = None  # the pixel where the left button went down, while it is held
        self._dragging = False

    def click(self, point: Any) -> None:
        """Act on a left click at a point of the map."""
        raise NotImplementedError

    def drag(self, start: Any, event: Any, *, finished: bool) -> None:
        """Follow a drag that began at the point ``start``. The last call, at the release, has ``finished``."""
        if finished:
            self.canvas().panActionEnd(event.pos())
        else:
            self.canvas().panAction(event)

    def right_click(self, point: Any) -> None:
        """Act on a right click at a point of the map."""
        self.clear()

    def clear(self) -> None:
        """Drop whatever the tool has drawn or begun."""
        self.band.reset(QgsWkbTypes.GeometryType.PolygonGeometry)

    def canvasPressEvent(self, event: Any) -> None:
        self._pressed_at = event.pos() if event.button() == Qt.MouseButton.LeftButton else None
        self._dragging = False

    def canvasMoveEvent(self, event: Any) -> None:
        if self._pressed_at is not None and self._is_drag(self._pressed_at, event):
            self._dragging = True
            self.drag(self.toMapCoordinates(self._pressed_at), event, finished=False)

    def canvasDoubleClickEvent(self, event: Any) -> None:
        self.canvasPressEvent(event)  # two quick clicks on a school are two steps of its cycle

    def canvasReleaseEvent(self, event: Any) -> None:
        pressed_at = self._pressed_at
        self._pressed_at = None
        if event.button() == Qt.MouseButton.RightButton:
            self.right_click(self.toMapCoordinates(event.pos()))
        elif pressed_at is not None and self._is_drag(pressed_at, event):
            self.drag(self.toMapCoordinates(pressed_at), event, finished=True)
        elif pressed_at is not None:
            self.click(self.toMapCoordinates(event.pos()))

    def _is_drag(self, pressed_at: Any, event: Any) -> bool:
        """A drag stays one, even if the mouse comes back to where it began."""
        return self._dragging or (event.pos() - pressed_at).manhattanLength() > _DRAG_PX

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.clear()
        elif event.matches(QKeySequence.StandardKey.Undo):
            self.state.step(-1)
        elif event.matches(QKeySequence.StandardKey.Redo):
            self.state.step(1)

    def deactivate(self) -> None:
        self.clear()
        super().deactivate()

    @property
    def reach(self) -> float:
        """How near a click must be to what it is meant for, in the map's units."""
        return _REACH_PX * self.canvas().mapUnitsPerPixel()

    def near(self, layer: Any, point: Any, *, reach: float | None = None) -> Iterator[tuple[float, Any]]:
        """A layer's features within reach of a point, as pairs of distance and feature. The layer may be None."""
        if not layer:
            return
        reach = reach or self.reach
        spot = QgsGeometry.fromPointXY(point)
        request = QgsFeatureRequest().setDestinationCrs(
            self.canvas().mapSettings().destinationCrs(), self.state.project.transformContext()
        )
        request.setFilterRect(QgsRectangle(point, point).buffered(reach))
        for feature in layer.getFeatures(request):
            distance = feature.geometry().distance(spot)  # negative if it has no shape
            if 0 <= distance <= reach:
                yield distance, feature

    def nearest(self, layer: Any, point: Any) -> Any:
        """A layer's nearest feature within reach of a point, or None."""
        _distance, feature = min(self.near(layer, point), key=lambda pair: pair[0], default=(0, None))
        return feature

    def in_degrees(self, shape: Any) -> Any:
        """Reproject a shape in place from the map's CRS to longitude and latitude, and return it."""
        shape.transform(
            QgsCoordinateTransform(self.canvas().mapSettings().destinationCrs(), DEGREES, self.state.project)
        )
        return shape


class SiteTool(Tool):
    """A click moves a site on to its next state, or puts a hospital in or out of service.

    A dragged box moves all the sites in it, and a right click asks for the details of a site or a hospital.
    """

    empty_ground_clicked = pyqtSignal(float, float)  # the longitude and the latitude
    site_clicked = pyqtSignal(str)  # the site's id
    details_wanted = pyqtSignal(object)  # a ``Site``, or a ``Hospital`` with its mark
    _entrance_of: str | None = None  # the id of the hospital whose entrance the next click places

    def place_entrance(self, hospital: Hospital) -> None:
        """Take the tool up, and make the next click this hospital's entrance."""
        self.canvas().setMapTool(self)
        self._entrance_of = hospital.id
        self.told.emit(tr("Click where ambulances enter {name}.").format(name=hospital.title))

    def clear(self) -> None:
        self._entrance_of = None
        super().clear()

    def right_click(self, point: Any) -> None:
        self.clear()
        if place := self._place_at(point):
            self.details_wanted.emit(place)

    def click(self, point: Any) -> None:
        site = self._place_at(point)
        candidates = self.state.candidates
        spot = self.in_degrees(QgsGeometry.fromPointXY(point))
        if self._entrance_of is not None:
            self.state.change_hospital(self._entrance_of, entrance_wkt=spot.asWkt(_SPOT_DECIMALS))
            self.clear()
        elif site is None:
            self.empty_ground_clicked.emit(spot.asPoint().x(), spot.asPoint().y())
        elif isinstance(site, tuple):
            hospital, mark = site
            self.state.toggle_hospital(hospital, mark)
            template = tr("{name} is out of service.") if hospital.is_in_service(mark) else tr("{name} is in service.")
            self.told.emit(template.format(name=hospital.title))
        elif site.id in candidates.outside:  # it takes no part, so take its marks off and say why
            self.state.change_sites([site.id], state="candidate", given=False)
            self.told.emit(candidates.outside[site.id].format(name=candidates.name_of(site)))
        else:
            self.state.change_sites([site.id], state=next_state([site]))
            self.site_clicked.emit(site.id)

    def _place_at(self, point: Any) -> Site | tuple[Hospital, HospitalMark] | None:
        """The site or the hospital whose symbol is nearest and within reach, or else the one whose grounds are."""
        symbols: list[tuple[Any, Any]] = [((hospital, mark), spot) for hospital, mark, spot in self.overlay.hospitals]
        distances = ((point.distance(spot), place) for place, spot in (*self.overlay.sites, *symbols))
        distance, nearest_place = min(distances, key=lambda pair: pair[0], default=(0, None))
        if nearest_place is not None and distance <= self.reach:
            return nearest_place
        if grounds := self.nearest(self.state.layer("CANDIDATES"), point):
            sites = [*self.state.sites(), *self.state.features()]  # the features include those that take no part
            return next((site for site in sites if site.id == str(grounds.id())), None)
        if grounds := self.nearest(self.state.layer("HOSPITALS"), point):
            return next((pair for pair, _spot in symbols if pair[0].id == str(grounds.id())), None)
        return None

    def drag(self, start: Any, event: Any, *, finished: bool) -> None:
        box = QgsRectangle(start, self.toMapCoordinates(event.pos()))
        self.band.setToGeometry(QgsGeometry.fromRect(box), None)
        if finished:
            self.clear()
            inside = [site for site, spot in self.overlay.sites if box.contains(spot)]
            self.state.change_sites((site.id for site in inside), state=next_state(inside))


class FaultTool(Tool):
    """Draws where the earthquake comes from. A click takes a known fault, or is an epicentre; more make a fault."""

    taken = pyqtSignal()  # a known fault has been clicked
    finished = pyqtSignal()

    def __init__(self, canvas: Any, state: State, overlay: Overlay) -> None:
        super().__init__(canvas, state, overlay)
        self._spots: list[QgsPointXY] = []

    def click(self, point: Any) -> None:
        known_fault = None if self._spots else self.nearest(known_faults_in(self.state.project), point)
        if known_fault is not None:
            self.state.set_earthquake(quake_on(known_fault), credit=faults_credit())
            self.told.emit(str(fault_message(known_fault)))
            self.taken.emit()
            return
        self._spots.append(point)
        shape = QgsGeometry.fromPolylineXY(self._spots) if len(self._spots) > 1 else QgsGeometry.fromPointXY(point)
        wkt = self.in_degrees(shape).asWkt(_SPOT_DECIMALS)
        self.state.set_earthquake({"rupture_wkt": wkt})
        self.told.emit(
            tr("Keep clicking to draw the whole fault, which gives a better estimate. Right-click to finish.")
        )

    def right_click(self, point: Any) -> None:
        self.clear()
        self.finished.emit()

    def clear(self) -> None:
        self._spots = []


class RouteTool(Tool):
    """A click on a site or a neighbourhood highlights its routes. ``layers`` gives the shown plan's, by name."""

    school_clicked = pyqtSignal(str)  # its id in the layer of candidates

    def __init__(self, canvas: Any, state: State, overlay: Overlay, layers: Callable[[], dict[str, Any]]) -> None:
        super().__init__(canvas, state, overlay)
        self._layers = layers
        self.band.setStrokeColor(QColor(255, 221, 0, 170))
        self.band.setWidth(9)

    def click(self, point: Any) -> None:
        layers = self._layers()
        if sites := list(self.near(layers.get("sites"), point)):
            _distance, site = min(sites, key=self._distance_favouring_open)
            self.highlight("site_id", site["site_id"])
            if site["kind"] == "temporary":
                self.school_clicked.emit(str(site["source_id"]))
        elif area := self.nearest(layers.get("areas"), point):
            self.highlight("area_id", area["area_id"])
        else:
            self.clear()

    def _distance_favouring_open(self, distance_and_site: tuple[float, Any]) -> float:
        """An open site counts as half the reach nearer than it is, so it wins over a shut one beside it."""
        distance, site = distance_and_site
        return distance - site["open"] * self.reach / 2

    def highlight(self, field: str, number: int) -> None:
        """Highlight the routes whose ``field``, "site_id" or "area_id", holds this number, and sum them up in words."""
        layer = self._layers().get("routes")
        routes = list(layer.getFeatures(f'"{field}" = {int(number)}')) if layer else []
        self.band.reset(QgsWkbTypes.GeometryType.LineGeometry)
        if not routes:
            self.told.emit(tr("No route starts or ends there."))
            return
        self.band.setToGeometry(QgsGeometry.collectGeometry([route.geometry() for route in routes]), layer)
        self.told.emit(
            fill(
                tr("{name}: {people:,.0f} {people:person|people}, the longest trip {minutes:.1f} minutes."),
                name=routes[0][field.removesuffix("_id")],
                people=sum(route["people"] for route in routes),
                minutes=max(map(_longest_trip_min, routes)),
            )
        )


def _longest_trip_min(route: Any) -> float:
    """The minutes of a route's worst trip, or its plain minutes if the plan has no field for the worst."""
    return route["worst_minutes" if "worst_minutes" in route.fields().names() else "minutes"]
