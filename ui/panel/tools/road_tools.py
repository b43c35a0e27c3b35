"""The map tools that close roads, slow them, or keep them for ambulances. Points are in the map's CRS."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from qgis.core import QgsDistanceArea, QgsExpression, QgsFeatureRequest, QgsGeometry, QgsPointXY
from qgis.PyQt.QtCore import Qt

from ....core.common.i18n import tr
from ....core.study.schema import Closure
from ..features import text_in
from ..state import DEGREES, State
from .map_tools import Tool
from .overlay import Overlay

_CLOSURE_DECIMALS = 8  # of a degree: about a millimetre
_SAME_ROAD_DEGREES = 0.002  # about 200 m; lines of one name that lie farther apart are different roads
_CARRIAGEWAYS_APART_M = 45
_OPPOSITE_COSINE = -0.8  # two headings count as opposite if they are within about 37° of that


class _ClosureTool(Tool):
    """A tool that adds closures to the study, and takes them away."""

    def add_closure(self, shape_deg: Any, **keys: Any) -> None:
        """Add a closure with this shape in degrees. ``keys`` are those of a study's closure."""
        choices = self.state.choices
        closure = Closure(wkt=shape_deg.asWkt(_CLOSURE_DECIMALS), **keys)
        self.state.choose(replace(choices, closures=(*choices.closures, closure)))

    def remove_closure_at(self, point: Any, *, ambulances_only: bool) -> bool:
        """Remove the first closure or emergency route within reach that is no area. Returns whether there was one."""
        choices = self.state.choices
        spot = QgsGeometry.fromPointXY(point)
        for index, (closure, shape) in enumerate(zip(choices.closures, self.overlay.closures)):
            is_within_reach = not shape.area() > 0 and 0 <= shape.distance(spot) <= self.reach
            if is_within_reach and closure.ambulances_only == ambulances_only:
                self.state.choose(replace(choices, closures=choices.closures[:index] + choices.closures[index + 1 :]))
                return True
        return False

    def road_at(self, point: Any) -> Any:
        """The nearest feature of the roads within reach. If there is none, the user is told."""
        road = self.nearest(self.state.layer("ROADS"), point)
        if road is None:
            self.told.emit(tr("There is no road there. Choose the roads on the Data page, and click on one."))
        return road

    def name_field(self) -> str | None:
        """The field of the roads that holds their names, if there is one."""
        fields = self.state.layer("ROADS").fields()
        index = fields.lookupField(self.state["ROADS_NAME_FIELD"] or "name")
        return fields.at(index).name() if index >= 0 else None

    def name_of(self, road: Any) -> str:
        field = self.name_field()
        return str(road[field]) if field and road[field] else ""


class RoadTool(_ClosureTool):
    """A click on a road closes it, and a click on the closure opens it again.

    A road with two carriageways is closed in both, unless Shift is held.
    """

    _one_carriageway = False

    def canvasReleaseEvent(self, event: Any) -> None:
        self._one_carriageway = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
        super().canvasReleaseEvent(event)

    def click(self, point: Any) -> None:
        if self.remove_closure_at(point, ambulances_only=False) or not (road := self.road_at(point)):
            return
        spot = road.geometry().nearestPoint(QgsGeometry.fromPointXY(point))
        other_spot = None if self._one_carriageway else self._on_other_carriageway(road, spot)
        name = self.name_of(road)
        shape = spot if other_spot is None else QgsGeometry.collectGeometry([spot, other_spot])
        self.add_closure(self.in_degrees(shape), name=name)
        template = tr("Closed: {name}") if other_spot is None else tr("Closed in both carriageways: {name}")
        self.told.emit(template.format(name=name or tr("a road without a name")))

    def _on_other_carriageway(self, road: Any, spot: Any) -> Any:
        """The spot beside this one on the nearest line of the same road that runs the other way, or None."""
        crs = self.canvas().mapSettings().destinationCrs()
        ruler = QgsDistanceArea()
        ruler.setSourceCrs(crs, self.state.project.transformContext())
        ruler.setEllipsoid("EPSG:7030")
        metres_in_reach = ruler.measureLine(spot.asPoint(), spot.asPoint().project(self.reach, 90))
        reach = self.reach * _CARRIAGEWAYS_APART_M / metres_in_reach
        heading = _heading_at(road.geometry(), spot)
        found = []
        for distance, other in self.near(self.state.layer("ROADS"), spot.asPoint(), reach=reach):
            line = other.geometry()
            passes_spot = 0 < line.lineLocatePoint(spot) < line.length() * (1 - 1e-9)
            runs_against = math.cos(_heading_at(line, spot) - heading) < _OPPOSITE_COSINE
            if passes_spot and runs_against and self._is_same_road(road, other):
                found.append((distance, line.nearestPoint(spot)))
        return min(found, key=lambda pair: pair[0], default=(0, None))[1]

    def _is_same_road(self, road: Any, other: Any) -> bool:
        """Two lines of one name, or two nameless one-ways of one class. One that is marked as two-way has no twin."""
        field = self.state["ROADS_DIRECTION_FIELD"] or "oneway"
        marks = {text_in(line, field).lower() for line in (road, other)}
        if self.name_of(road) != self.name_of(other) or marks & {"no", "false", "0"}:
            return False
        return bool(self.name_of(road)) or ("" not in marks and text_in(road, "highway") == text_in(other, "highway"))


def _heading_at(line: Any, spot: Any) -> float:
    """A line's direction, in radians, where it is nearest to a spot."""
    return float(line.interpolateAngle(line.lineLocatePoint(spot)))


class KeepTool(_ClosureTool):
    """A click keeps the whole of a road for ambulances, and another click gives it back to the cars."""

    def click(self, point: Any) -> None:
        if self.remove_closure_at(point, ambulances_only=True) or not (road := self.road_at(point)):
            return
        name = self.name_of(road)
        lines = [self.in_degrees(road.geometry())]
        if name:
            lines = self._lines_of_one_road(lines[0], name)
        self.add_closure(QgsGeometry.unaryUnion(lines).mergeLines(), name=name, ambulances_only=True)
        self.told.emit(tr("Kept for ambulances: {name}").format(name=name or tr("a road without a name")))

    def _lines_of_one_road(self, clicked: Any, name: str) -> list[Any]:
        """The clicked line, and all of the same name that follow on from it, in degrees."""
        request = QgsFeatureRequest().setDestinationCrs(DEGREES, self.state.project.transformContext())
        request.setFilterExpression(QgsExpression.createFieldEqualityExpression(self.name_field(), name))
        others = [feature.geometry() for feature in self.state.layer("ROADS").getFeatures(request)]
        found = []
        frontier = [clicked]
        while frontier:
            line = frontier.pop()
            is_near = [0 <= line.distance(other) <= _SAME_ROAD_DEGREES for other in others]
            near = [other for other, follows in zip(others, is_near) if follows]
            others = [other for other, follows in zip(others, is_near) if not follows]
            found += near
            frontier += near
        return found or [clicked]


class AreaTool(_ClosureTool):
    """Clicks set the corners of an area whose roads are closed or slowed. A right or double click finishes it."""

    def __init__(self, canvas: Any, state: State, overlay: Overlay) -> None:
        super().__init__(canvas, state, overlay)
        self._corners: list[QgsPointXY] = []

    def click(self, point: Any) -> None:
        self._corners.append(point)
        self.band.addPoint(point)

    def right_click(self, point: Any) -> None:
        shape = QgsGeometry.fromPolygonXY([self._corners]).makeValid() if len(self._corners) > 2 else None
        if shape is not None and shape.area() > 0:
            self.add_closure(self.in_degrees(shape), speed_factor=self.state["area_speed_factor"] or 0.0)
        self.clear()

    def canvasDoubleClickEvent(self, event: Any) -> None:
        self.right_click(self.toMapCoordinates(event.pos()))

    def clear(self) -> None:
        self._corners = []
        super().clear()
