"""Draws the sites' states and the closures on the map, above the layers and without being one."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import QgsCoordinateTransform, QgsCsException, QgsGeometry, QgsPointXY, QgsWkbTypes
from qgis.gui import QgsMapCanvasItem
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QBrush, QColor, QIcon, QPainter, QPen, QPixmap, QPolygonF

from ....core.common import palette
from ....core.common.i18n import tr
from ..choices import HospitalMark, Place, Site
from ..hospitals import Hospital
from ..state import DEGREES, State

_ICON_PX = 20
_Z_VALUE = 50  # canvas items with a higher value are drawn on top
_HALO_COLOUR = (255, 221, 0, 200)  # a translucent yellow
_HALO_RADIUS_PX = 14
_EPICENTRE_RADII_PX = (2, 8, 14)


def state_labels() -> dict[str, str]:
    """What the user reads for each state of a site."""
    return {"candidate": tr("Candidate"), "must_open": tr("Must open"), "excluded": tr("Excluded")}


def draw_site(painter: QPainter, at: QPointF, state: str) -> None:
    """Draw the symbol for a site's state.

    The states differ in shape as well as in colour: a candidate is a ring, a site that must open is a filled disc with
    a cross, and an excluded one is a grey ×.
    """
    if state == "excluded":
        _draw_cross(painter, at, palette.QUIET_INK, arm_px=4)
    elif state == "candidate":
        painter.setPen(QPen(QColor(palette.PLAN_COLOURS["plan"]), 2.5))
        painter.setBrush(QColor("white"))
        painter.drawEllipse(at, 5.5, 5.5)
    else:
        _draw_barred_disc(painter, at, palette.FIELD_HOSPITAL)
        painter.drawLine(at + QPointF(0, -3.5), at + QPointF(0, 3.5))


def _draw_cross(painter: QPainter, at: QPointF, colour: str, *, arm_px: float) -> None:
    for pen in (QPen(QColor("white"), arm_px / 2 + 3), QPen(QColor(colour), arm_px / 2)):
        painter.setPen(pen)
        painter.drawLine(at + QPointF(-arm_px, -arm_px), at + QPointF(arm_px, arm_px))
        painter.drawLine(at + QPointF(-arm_px, arm_px), at + QPointF(arm_px, -arm_px))


def _draw_barred_disc(painter: QPainter, at: QPointF, colour: str) -> None:
    """Draw a disc with a white bar, like a no-entry sign. The white pen stays set, for an upright bar to follow."""
    painter.setPen(QPen(QColor("white"), 1.5))
    painter.setBrush(QColor(colour))
    painter.drawEllipse(at, 8.5, 8.5)
    painter.setPen(QPen(QColor("white"), 2.5))
    painter.drawLine(at + QPointF(-3.5, 0), at + QPointF(3.5, 0))


def state_icon(state: str) -> QIcon:
    """The symbol for a site's state, as an icon for tables and buttons."""
    pixmap = QPixmap(_ICON_PX, _ICON_PX)
    pixmap.fill(Qt.GlobalColor.transparent)
    painter = QPainter(pixmap)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    draw_site(painter, QPointF(_ICON_PX / 2, _ICON_PX / 2), state)
    painter.end()
    return QIcon(pixmap)


class Overlay(QgsMapCanvasItem):
    """Draws the sites, the closures and a hand-drawn fault. Call ``reload`` when the sites or closures change."""

    def __init__(self, canvas: Any, state: State) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._state = state
        self.sites: list[tuple[Site, Any]] = []  # each with its point in the map's CRS
        self.hospitals: list[tuple[Hospital, HospitalMark, Any]] = []  # likewise
        self.closures: list[Any] = []  # their shapes in the map's CRS, in the order of the study's closures
        self.selected: set[str] = set()  # ids of the sites that get a halo
        self.opened: set[str] = set()  # ids of the sites that a what-if has opened, whose own layer draws them
        self.setZValue(_Z_VALUE)

    def reload(self) -> None:
        """Take the sites and the closures from the study again, reproject them for the map, and repaint."""
        to_map = self.transform()

        def point_of(place: Place) -> Any:
            with suppress(QgsCsException):
                return to_map.transform(QgsPointXY(place.longitude, place.latitude))
            return None

        sites = ((site, point_of(site)) for site in self._state.sites())
        self.sites = [row for row in sites if row[-1] is not None]
        hospitals = ((hospital, mark, point_of(hospital)) for hospital, mark in self._state.hospitals_with_marks())
        self.hospitals = [row for row in hospitals if row[-1] is not None]
        self.closures = [self.on_map(QgsGeometry.fromWkt(closure.wkt)) for closure in self._state.choices.closures]
        self.update()

    def transform(self, crs: Any = DEGREES) -> Any:
        """The transformation from a CRS to the map's."""
        return QgsCoordinateTransform(crs, self._canvas.mapSettings().destinationCrs(), self._state.project)

    def on_map(self, shape: Any, crs: Any = DEGREES) -> Any:
        """Reproject a shape in place to the map's CRS, and return it. Returns an empty shape if that fails."""
        try:
            shape.transform(self.transform(crs))
        except QgsCsException:
            return QgsGeometry()
        return shape

    def boundingRect(self) -> QRectF:
        """Where the overlay may draw, in pixels: a box larger than any screen."""
        return QRectF(-1e4, -1e4, 3e4, 3e4)

    def updatePosition(self) -> None:
        """Repaint. QGIS calls this when the map is panned or zoomed."""
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        """Draw the closures, then the fault, and the sites on top."""
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for closure, shape in zip(self._state.choices.closures, self.closures):
            colour = palette.WARNING if closure.speed_factor else palette.OVERFLOW
            for part in shape.asGeometryCollection():
                self._draw_closure(painter, part, palette.EMERGENCY_ROUTE if closure.ambulances_only else colour)
        if self._state["shaking_from"] == "EARTHQUAKE_RUPTURE_WKT":
            rupture = self.on_map(QgsGeometry.fromWkt(self._state["EARTHQUAKE_RUPTURE_WKT"] or ""))
            for part in rupture.asGeometryCollection():
                self._draw_fault(painter, part)
        for _hospital, mark, point in self.hospitals:
            self._draw_hospital(painter, mark, self.toCanvasCoordinates(point))
        extent = self._canvas.extent()
        for site, point in self.sites:
            if extent.contains(point):
                self._draw_site(painter, site, self.toCanvasCoordinates(point))

    def _draw_hospital(self, painter: QPainter, mark: HospitalMark, at: QPointF) -> None:
        """Draw what the analyst has set: a dotted line to a moved entrance, and a cross over a hospital that is out."""
        entrance = self.on_map(QgsGeometry.fromWkt(mark.entrance_wkt or ""))
        if entrance.type() == QgsWkbTypes.GeometryType.PointGeometry:
            gate = self.toCanvasCoordinates(entrance.asPoint())
            painter.setPen(QPen(QColor(palette.INK), 2, Qt.PenStyle.DotLine))
            painter.drawLine(at, gate)
            painter.setPen(QPen(QColor("white"), 1.5))
            painter.setBrush(QColor(palette.INK))
            painter.drawEllipse(gate, 4.5, 4.5)
        if mark.in_service is False:
            _draw_cross(painter, at, palette.OVERFLOW, arm_px=8)

    def _draw_site(self, painter: QPainter, site: Site, at: QPointF) -> None:
        if site.id in self.selected:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(*_HALO_COLOUR))
            painter.drawEllipse(at, _HALO_RADIUS_PX, _HALO_RADIUS_PX)
        if site.state != "candidate" or site.id not in self.opened:
            draw_site(painter, at, site.state)

    def _draw_fault(self, painter: QPainter, shape: Any) -> None:
        """Draw a fault as a line, or an epicentre as rings."""
        points = [self.toCanvasCoordinates(QgsPointXY(vertex)) for vertex in shape.vertices()]
        painter.setPen(QPen(QColor(palette.OVERFLOW), 3))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawPolyline(QPolygonF(points))
        if len(points) == 1:
            for radius_px in _EPICENTRE_RADII_PX:
                painter.drawEllipse(points[0], radius_px, radius_px)

    def _draw_closure(self, painter: QPainter, shape: Any, colour: str) -> None:
        """Draw a closure as a hatched area, a line, or a no-entry sign on a point."""
        points = [self.toCanvasCoordinates(QgsPointXY(vertex)) for vertex in shape.vertices()]
        painter.setPen(QPen(QColor(colour), 2))
        painter.setBrush(QBrush(QColor(colour), Qt.BrushStyle.BDiagPattern))
        if shape.type() == QgsWkbTypes.GeometryType.PolygonGeometry:
            painter.drawPolygon(QPolygonF(points))
        elif len(points) > 1:
            painter.setPen(QPen(QColor(colour), 4, cap=Qt.PenCapStyle.RoundCap))
            painter.drawPolyline(QPolygonF(points))
        elif points:
            _draw_barred_disc(painter, points[0], colour)
