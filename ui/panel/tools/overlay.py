"""Draws the sites' states and the closures on the map, above the layers and without being one."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateTransform, QgsCsException, QgsGeometry, QgsPointXY, QgsWkbTypes
from qgis.gui import QgsMapCanvasItem
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QBrush, QColor, QIcon, QPainter, QPen, QPixmap, QPolygonF

from ....core.common import palette
from ....core.common.i18n import tr
from ..choices import Site
from ..state import DEGREES, State

_ICON_PX = 20


def state_labels() -> dict[str, str]:
    return {"candidate": tr("Candidate"), "must_open": tr("Must open"), "excluded": tr("Excluded")}


def draw_site(painter: QPainter, at: QPointF, state: str) -> None:
    """Told apart by shape as well as by colour: a ring, a filled disc with a cross, and a grey ×."""
    if state == "excluded":
        for pen in (QPen(QColor("white"), 5), QPen(QColor(palette.QUIET_INK), 2)):
            painter.setPen(pen)
            painter.drawLine(at + QPointF(-4, -4), at + QPointF(4, 4))
            painter.drawLine(at + QPointF(-4, 4), at + QPointF(4, -4))
    elif state == "candidate":
        painter.setPen(QPen(QColor(palette.PLAN_COLOURS["plan"]), 2.5))
        painter.setBrush(QColor("white"))
        painter.drawEllipse(at, 5.5, 5.5)
    else:
        _disc(painter, at, palette.FIELD_HOSPITAL)
        painter.drawLine(at + QPointF(0, -3.5), at + QPointF(0, 3.5))


def _disc(painter: QPainter, at: QPointF, colour: str) -> None:
    painter.setPen(QPen(QColor("white"), 1.5))
    painter.setBrush(QColor(colour))
    painter.drawEllipse(at, 8.5, 8.5)
    painter.setPen(QPen(QColor("white"), 2.5))
    painter.drawLine(at + QPointF(-3.5, 0), at + QPointF(3.5, 0))


def state_icon(state: str) -> QIcon:
    pixmap = QPixmap(_ICON_PX, _ICON_PX)
    pixmap.fill(Qt.GlobalColor.transparent)
    painter = QPainter(pixmap)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    draw_site(painter, QPointF(_ICON_PX / 2, _ICON_PX / 2), state)
    painter.end()
    return QIcon(pixmap)


class Overlay(QgsMapCanvasItem):
    def __init__(self, canvas: Any, state: State) -> None:
        super().__init__(canvas)
        self._canvas, self._state = canvas, state
        self.sites: list[tuple[Site, Any]] = []  # each with its point in the map's CRS
        self.closures: list[Any] = []
        self.ringed: set[str] = set()
        self.opened: set[str] = set()  # in a what-if, whose own layer draws them
        self.setZValue(50)

    def reload(self) -> None:
        self.sites = [
            (site, self.on_map(QgsGeometry.fromPointXY(QgsPointXY(site.longitude, site.latitude))))
            for site in self._state.sites()
        ]
        self.sites = [(site, shape.asPoint()) for site, shape in self.sites if not shape.isNull()]
        self.closures = [self.on_map(QgsGeometry.fromWkt(closure.wkt)) for closure in self._state.choices.closures]
        self.update()

    def transform(self, crs: Any = DEGREES) -> Any:
        return QgsCoordinateTransform(crs, self._canvas.mapSettings().destinationCrs(), self._state.project)

    def on_map(self, shape: Any, crs: Any = DEGREES) -> Any:
        try:
            shape.transform(self.transform(crs))
        except QgsCsException:
            return QgsGeometry()
        return shape

    def boundingRect(self) -> QRectF:
        return QRectF(-1e4, -1e4, 3e4, 3e4)

    def updatePosition(self) -> None:
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for closure, shape in zip(self._state.choices.closures, self.closures):
            for part in shape.asGeometryCollection():
                self._draw_closure(painter, part, palette.WARNING if closure.speed_factor else palette.OVERFLOW)
        if self._state["shaking_from"] == "EARTHQUAKE_RUPTURE_WKT":
            self._draw_fault(painter, self.on_map(QgsGeometry.fromWkt(self._state["EARTHQUAKE_RUPTURE_WKT"] or "")))
        extent = self._canvas.extent()
        for site, point in self.sites:
            if extent.contains(point):
                at = self.toCanvasCoordinates(point)
                if site.id in self.ringed:
                    painter.setPen(Qt.PenStyle.NoPen)
                    painter.setBrush(QColor(255, 221, 0, 200))
                    painter.drawEllipse(at, 14, 14)
                if site.state != "candidate" or site.id not in self.opened:
                    draw_site(painter, at, site.state)

    def _draw_fault(self, painter: QPainter, shape: Any) -> None:
        points = [self.toCanvasCoordinates(QgsPointXY(vertex)) for vertex in shape.vertices()]
        painter.setPen(QPen(QColor(palette.OVERFLOW), 3))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawPolyline(QPolygonF(points))
        for radius_px in (2, 8, 14) if len(points) == 1 else ():
            painter.drawEllipse(points[0], radius_px, radius_px)

    def _draw_closure(self, painter: QPainter, shape: Any, colour: str) -> None:
        points = [self.toCanvasCoordinates(QgsPointXY(vertex)) for vertex in shape.vertices()]
        painter.setPen(QPen(QColor(colour), 2))
        painter.setBrush(QBrush(QColor(colour), Qt.BrushStyle.BDiagPattern))
        if shape.type() == QgsWkbTypes.GeometryType.PolygonGeometry:
            painter.drawPolygon(QPolygonF(points))
        elif len(points) > 1:
            painter.drawPolyline(QPolygonF(points))
        elif points:
            _disc(painter, points[0], colour)
