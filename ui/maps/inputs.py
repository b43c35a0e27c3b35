"""Quiet styles for input layers that the plugin itself adds. A user's own layers are never restyled."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsSingleSymbolRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ...core.common import palette
from ...core.common.i18n import tr
from .group import layer_uri

WATER_PROPERTY = "quakecare/water"

_COLOURS = {
    "ROADS": "#b4b9be",
    "HOSPITALS": palette.HOSPITAL,
    "CANDIDATES": palette.UNUSED,
    "FAULTS": palette.OVERFLOW,
    "BARRIERS": palette.OVERFLOW,
}


def water_layer(path: Path) -> Any:
    layer = QgsVectorLayer(layer_uri(path, "water"), tr("Water"), "ogr")
    if layer.isValid():
        layer.setRenderer(
            QgsSingleSymbolRenderer(QgsFillSymbol.createSimple({"color": palette.WATER, "outline_style": "no"}))
        )
        layer.setCustomProperty(WATER_PROPERTY, "yes")
    return layer


def add_water(project: Any, path: Path) -> None:
    """Beneath all else, and in no group, so that it stays under the results too."""
    project.layerTreeRoot().addLayer(project.addMapLayer(water_layer(path), False))


def style_input(layer: Any, role: str, name_field: str | None) -> None:
    colour, kinds = _COLOURS.get(role, palette.BORDER), QgsWkbTypes.GeometryType
    if layer.geometryType() == kinds.LineGeometry:
        symbol = QgsLineSymbol.createSimple({"color": colour, "width": "0.25" if role == "ROADS" else "0.7"})
    elif layer.geometryType() == kinds.PolygonGeometry:
        fill = {"color": "246,244,239,110", "style": "solid" if role == "AREAS" else "no"}  # a base map shows through
        symbol = QgsFillSymbol.createSimple({**fill, "outline_color": colour, "outline_width": "0.3"})
    elif layer.geometryType() == kinds.PointGeometry:
        shape, size = ("cross_fill", "4") if role == "HOSPITALS" else ("circle", "1.6")
        symbol = QgsMarkerSymbol.createSimple({"name": shape, "size": size, "color": colour, "outline_color": "white"})
    else:
        return
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    if role in ("AREAS", "HOSPITALS") and name_field and layer.fields().indexOf(name_field) >= 0:
        text, halo, labels = QgsTextFormat(), QgsTextBufferSettings(), QgsPalLayerSettings()
        halo.setEnabled(True)
        halo.setSize(0.7)
        text.setBuffer(halo)
        text.setSize(8)
        text.setColor(QColor(palette.QUIET_INK if role == "AREAS" else palette.INK))
        labels.fieldName, labels.dist = name_field, 3 * (role != "AREAS")
        labels.priority, labels.autoWrapLength = (2, 16) if role == "AREAS" else (6, 24)
        obstacle = labels.obstacleSettings()
        obstacle.setIsObstacle(role != "AREAS")
        obstacle.setFactor(2)  # so that no name covers a hospital
        labels.setObstacleSettings(obstacle)
        labels.setFormat(text)
        layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
        layer.setLabelsEnabled(True)
