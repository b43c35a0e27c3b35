"""Plain styles for the input layers that the plugin itself adds. A user's own layers are never restyled.

A *role* is the part that a layer plays in a study, such as ``ROADS``. Symbols and distances are in millimetres.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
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

WATER_PROPERTY = "quakecare/water"  # the custom property that marks a layer of water that QuakeCare added
KNOWN_FAULTS_PROPERTY = "quakecare/known_faults"

_COLOURS = {
    "ROADS": "#b4b9be",
    "HOSPITALS": palette.HOSPITAL,
    "CANDIDATES": palette.UNUSED,
    "FAULTS": palette.OVERFLOW,
    "BARRIERS": palette.OVERFLOW,
}
_AREA_FILL = "246,244,239,110"  # partly transparent, so that a base map shows through
_LABEL_SIZE_PT = 8
_HALO_MM = 0.7


def water_layer(path: Path) -> Any:
    """Open and style the table ``water`` of a GeoPackage. The layer is invalid if the file has no such table."""
    layer = QgsVectorLayer(layer_uri(path, "water"), tr("Water"), "ogr")
    if layer.isValid():
        symbol = QgsFillSymbol.createSimple({"color": palette.WATER, "outline_width": "0.1"})
        fade = 'coalesce("fade", 0)' if "fade" in layer.fields().names() else "0"
        colour = QgsProperty.fromExpression(f"color_mix_rgb('{palette.WATER}', 'white', {fade})")
        # The outline has the same colour, to hide the seams between the bands that fade out.
        for part in (QgsSymbolLayer.Property.PropertyFillColor, QgsSymbolLayer.Property.PropertyStrokeColor):
            symbol.symbolLayer(0).setDataDefinedProperty(part, colour)
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))
        layer.setCustomProperty(WATER_PROPERTY, "yes")
    return layer


def add_water(project: Any, path: Path) -> None:
    """Add a GeoPackage's water to the project, beneath all else and in no group, so that it stays under results too."""
    layer = project.addMapLayer(water_layer(path), addToLegend=False)
    project.layerTreeRoot().addLayer(layer)


def add_known_faults(project: Any, layer: Any) -> None:
    """Add the layer of known faults on top of the map, with each one's name and magnitude along it."""
    layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": palette.WARNING, "width": "0.45"})))
    labels = QgsPalLayerSettings()
    labels.fieldName = "name || ', M ' || format_number(magnitude, 1)"
    labels.isExpression = True
    labels.placement = QgsPalLayerSettings.Placement.Line
    labels.setFormat(_text_with_halo(palette.INK))
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
    layer.setCustomProperty(KNOWN_FAULTS_PROPERTY, "yes")
    project.layerTreeRoot().insertLayer(0, project.addMapLayer(layer, addToLegend=False))


def known_faults_in(project: Any) -> Any:
    """The project's layer of known faults, or None."""
    layers = project.mapLayers().values()
    return next((layer for layer in layers if layer.customProperty(KNOWN_FAULTS_PROPERTY) and layer.isValid()), None)


def style_input(layer: Any, role: str, name_field: str | None) -> None:
    """Style a layer for its role. Areas and hospitals are labelled too, if they have the field ``name_field``."""
    symbol = _symbol_for(layer, role)
    if symbol is None:
        return
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    if role in ("AREAS", "HOSPITALS") and name_field and layer.fields().indexOf(name_field) >= 0:
        layer.setLabeling(QgsVectorLayerSimpleLabeling(_name_labels(role, name_field)))
        layer.setLabelsEnabled(True)


def _symbol_for(layer: Any, role: str) -> Any:
    """The symbol that suits a layer's geometry and its role. None for a table without geometry."""
    colour = _COLOURS.get(role, palette.BORDER)
    geometry = layer.geometryType()
    if geometry == QgsWkbTypes.GeometryType.LineGeometry:
        return QgsLineSymbol.createSimple({"color": colour, "width": "0.25" if role == "ROADS" else "0.7"})
    if geometry == QgsWkbTypes.GeometryType.PolygonGeometry:
        fill = {"color": _AREA_FILL, "style": "solid" if role == "AREAS" else "no"}
        return QgsFillSymbol.createSimple({**fill, "outline_color": colour, "outline_width": "0.3"})
    if geometry == QgsWkbTypes.GeometryType.PointGeometry:
        marker = {"name": "cross_fill", "size": "4"} if role == "HOSPITALS" else {"name": "circle", "size": "1.6"}
        return QgsMarkerSymbol.createSimple({**marker, "color": colour, "outline_color": "white"})
    return None


def _name_labels(role: str, name_field: str) -> Any:
    """The settings that label areas or hospitals by name. Where names compete for room, a hospital's wins."""
    is_area = role == "AREAS"
    labels = QgsPalLayerSettings()
    labels.fieldName = name_field
    labels.dist = 0 if is_area else 3  # from the feature
    labels.priority = 2 if is_area else 6  # out of 10
    labels.autoWrapLength = 16 if is_area else 24  # in characters
    labels.setFormat(_text_with_halo(palette.QUIET_INK if is_area else palette.INK))

    obstacle = labels.obstacleSettings()
    obstacle.setIsObstacle(not is_area)
    obstacle.setFactor(2)  # the highest, so that no name covers a hospital
    labels.setObstacleSettings(obstacle)
    return labels


def _text_with_halo(colour: str) -> Any:
    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(_HALO_MM)
    text_format = QgsTextFormat()
    text_format.setBuffer(halo)
    text_format.setSize(_LABEL_SIZE_PT)
    text_format.setColor(QColor(colour))
    return text_format
