"""The map tools: choose sites, close roads, and follow routes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Callable

from qgis.core import QgsCoordinateTransform, QgsFeatureRequest, QgsGeometry, QgsPointXY, QgsRectangle, QgsWkbTypes
from qgis.gui import QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QKeySequence

from ....core.common import palette
from ....core.common.i18n import fill, tr
from ....core.study.schema import Closure
from ..choices import next_state
from ..state import DEGREES, State
from .overlay import Overlay

_REACH_PX, _DRAG_PX = 11, 6


class Tool(QgsMapTool):
    """A click acts, and a drag pans the map."""

    told = pyqtSignal(str)

    def __init__(self, canvas: Any, state: State, overlay: Overlay) -> None:
        super().__init__(canvas)
        self.state, self.overlay = state, overlay
        self.band = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.PolygonGeometry)
        self.band.setStrokeColor(QColor(palette.INK))
        self.band.setFillColor(QColor(0, 114, 178, 40))
        self._pressed: Any = None
        self._dragging = False

    def click(self, point: Any) -> None:
        raise NotImplementedError

    def drag(self, start: Any, event: Any, finished: bool) -> None:
        if finished:
            self.canvas().panActionEnd(event.pos())
        else:
            self.canvas().panAction(event)

    def right_click(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.band.reset(QgsWkbTypes.GeometryType.PolygonGeometry)

    def canvasPressEvent(self, event: Any) -> None:
        self._pressed, self._dragging = event.pos() if event.button() == Qt.MouseButton.LeftButton else None, False

    def canvasMoveEvent(self, event: Any) -> None:
        if self._pressed is not None and (self._dragging or (event.pos() - self._pressed).manhattanLength() > _DRAG_PX):
            self._dragging = True
            self.drag(self.toMapCoordinates(self._pressed), event, False)

    def canvasDoubleClickEvent(self, event: Any) -> None:
        self.canvasPressEvent(event)  # two quick clicks on a school are two steps of its cycle

    def canvasReleaseEvent(self, event: Any) -> None:
        pressed, self._pressed = self._pressed, None
        if event.button() == Qt.MouseButton.RightButton:
            self.right_click()
        elif pressed is not None and (self._dragging or (event.pos() - pressed).manhattanLength() > _DRAG_PX):
            self.drag(self.toMapCoordinates(pressed), event, True)
        elif pressed is not None:
            self.click(self.toMapCoordinates(event.pos()))

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.clear()
        elif event.matches(QKeySequence.StandardKey.Undo) or event.matches(QKeySequence.StandardKey.Redo):
            self.state.step(-1 if event.matches(QKeySequence.StandardKey.Undo) else 1)

    def deactivate(self) -> None:
        self.clear()
        super().deactivate()

    @property
    def reach(self) -> float:
        return _REACH_PX * self.canvas().mapUnitsPerPixel()

    def near(self, layer: Any, point: Any) -> Iterator[tuple[float, Any]]:
        """The layer's features within reach, in the map's CRS, each after its distance."""
        box, spot = QgsRectangle(point, point).buffered(self.reach), QgsGeometry.fromPointXY(point)
        request = QgsFeatureRequest().setDestinationCrs(
            self.canvas().mapSettings().destinationCrs(), self.state.project.transformContext()
        )
        for feature in layer.getFeatures(request.setFilterRect(box)) if layer else ():
            if 0 <= (distance := feature.geometry().distance(spot)) <= self.reach:
                yield distance, feature

    def nearest(self, layer: Any, point: Any) -> Any:
        return min(self.near(layer, point), key=lambda pair: pair[0], default=(0, None))[1]

    def in_degrees(self, shape: Any) -> Any:
        shape.transform(
            QgsCoordinateTransform(self.canvas().mapSettings().destinationCrs(), DEGREES, self.state.project)
        )
        return shape


class SiteTool(Tool):
    empty_ground_clicked = pyqtSignal(float, float)
    site_clicked = pyqtSignal(str)

    def click(self, point: Any) -> None:
        distance, site = min(
            ((point.distance(spot), site) for site, spot in self.overlay.sites),
            key=lambda pair: pair[0],
            default=(0, None),
        )
        candidates = self.state.candidates
        if site is None or distance > self.reach:
            grounds = self.nearest(self.state.layer("CANDIDATES"), point)
            sites = [*self.state.sites(), *candidates.features]
            site = next((site for site in sites if grounds and site.id == str(grounds.id())), None)
        if site and site.id in candidates.outside:
            self.state.change_sites([site.id], state="candidate", given=False)
            self.told.emit(candidates.outside[site.id].format(name=candidates.name_of(site)))
        elif site is None:
            spot = self.in_degrees(QgsGeometry.fromPointXY(point)).asPoint()
            self.empty_ground_clicked.emit(spot.x(), spot.y())
        else:
            self.state.change_sites([site.id], state=next_state([site]))
            self.site_clicked.emit(site.id)

    def drag(self, start: Any, event: Any, finished: bool) -> None:
        box = QgsRectangle(start, self.toMapCoordinates(event.pos()))
        self.band.setToGeometry(QgsGeometry.fromRect(box), None)
        if finished:
            self.clear()
            inside = [site for site, spot in self.overlay.sites if box.contains(spot)]
            self.state.change_sites((site.id for site in inside), state=next_state(inside))


class _Closing(Tool):
    def add(self, shape: Any, speed_factor: float) -> None:
        choices = self.state.choices
        self.state.choose(
            replace(choices, closures=(*choices.closures, Closure(self.in_degrees(shape).asWkt(8), speed_factor)))
        )


class RoadTool(_Closing):
    def click(self, point: Any) -> None:
        spot, choices = QgsGeometry.fromPointXY(point), self.state.choices
        hits = [
            n
            for n, shape in enumerate(self.overlay.closures)
            if not shape.area() > 0 and 0 <= shape.distance(spot) <= self.reach
        ]
        if hits:
            self.state.choose(replace(choices, closures=choices.closures[: hits[0]] + choices.closures[hits[0] + 1 :]))
        elif road := self.nearest(self.state.layer("ROADS"), point):
            self.add(road.geometry().nearestPoint(spot), 0.0)
        else:
            self.told.emit(tr("There is no road there. Choose the roads on the Data page, and click on one."))


class AreaTool(_Closing):
    def __init__(self, canvas: Any, state: State, overlay: Overlay) -> None:
        super().__init__(canvas, state, overlay)
        self._corners: list[QgsPointXY] = []

    def click(self, point: Any) -> None:
        self._corners.append(point)
        self.band.addPoint(point)

    def right_click(self) -> None:
        shape = QgsGeometry.fromPolygonXY([self._corners]).makeValid() if len(self._corners) > 2 else None
        if shape is not None and shape.area() > 0:
            self.add(shape, self.state["area_speed_factor"] or 0.0)
        self.clear()

    def canvasDoubleClickEvent(self, event: Any) -> None:
        self.right_click()

    def clear(self) -> None:
        self._corners = []
        super().clear()


class FaultTool(Tool):
    """One click is an epicentre, and more make it a fault."""

    def __init__(self, canvas: Any, state: State, overlay: Overlay) -> None:
        super().__init__(canvas, state, overlay)
        self._spots: list[QgsPointXY] = []

    def click(self, point: Any) -> None:
        self._spots.append(point)
        shape = QgsGeometry.fromPolylineXY(self._spots) if self._spots[1:] else QgsGeometry.fromPointXY(point)
        self.state.set(shaking_from="EARTHQUAKE_RUPTURE_WKT", EARTHQUAKE_RUPTURE_WKT=self.in_degrees(shape).asWkt(5))
        self.told.emit(tr("Click on to draw the fault's whole length, which is truer. Right-click to begin again."))

    def clear(self) -> None:
        self._spots = []


class RouteTool(Tool):
    """``layers`` are those of the plan on show."""

    school_clicked = pyqtSignal(str)

    def __init__(self, canvas: Any, state: State, overlay: Overlay, layers: Callable[[], dict[str, Any]]) -> None:
        super().__init__(canvas, state, overlay)
        self._layers = layers
        self.band.setStrokeColor(QColor(255, 221, 0, 170))
        self.band.setWidth(9)

    def click(self, point: Any) -> None:
        layers = self._layers()
        if sites := list(self.near(layers.get("sites"), point)):
            site = min(sites, key=lambda pair: pair[0] - pair[1]["open"] * self.reach / 2)[1]
            self.highlight("site_id", site["site_id"])
            if site["kind"] == "temporary":
                self.school_clicked.emit(str(site["source_id"]))
        elif area := self.nearest(layers.get("areas"), point):
            self.highlight("area_id", area["area_id"])
        else:
            self.clear()

    def highlight(self, field: str, number: int) -> None:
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
                minutes=max(
                    route["worst_minutes" if "worst_minutes" in route.fields().names() else "minutes"]
                    for route in routes
                ),
            )
        )
