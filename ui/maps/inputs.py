"""Quiet styles for input layers that the plugin itself adds. A user's own layers are never restyled."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsSingleSymbolRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ...core.common import palette

_COLOURS = {
    "ROADS": "#b4b9be",
    "HOSPITALS": palette.HOSPITAL,
    "CANDIDATES": palette.UNUSED,
    "FAULTS": palette.OVERFLOW,
    "BARRIERS": palette.OVERFLOW,
}


def style_input(layer: Any, role: str, name_field: str | None) -> None:
    colour, kinds = _COLOURS.get(role, palette.BORDER), QgsWkbTypes.GeometryType
    if layer.geometryType() == kinds.LineGeometry:
        symbol = QgsLineSymbol.createSimple({"color": colour, "width": "0.25" if role == "ROADS" else "0.7"})
    elif layer.geometryType() == kinds.PolygonGeometry:
        fill = {"color": palette.LAND, "style": "solid" if role == "AREAS" else "no"}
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
        labels.fieldName, labels.dist = name_field, 2.2 * (role != "AREAS")
        labels.setFormat(text)
        layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
        layer.setLabelsEnabled(True)
