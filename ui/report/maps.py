"""The report's map layers, and the furniture of a map page."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsBasicNumericFormat,
    QgsFillSymbol,
    QgsLayoutItemMapOverview,
    QgsLayoutItemPicture,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsRasterLayer,
    QgsRectangle,
    QgsScaleBarSettings,
    QgsUnitTypes,
    QgsVectorTileLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor, QFont
from qgis.PyQt.QtXml import QDomDocument

from ...core.common import palette
from ...core.common.i18n import tr
from ..maps.group import new_group, result_layer
from ..maps.inputs import WATER_PROPERTY, water_layer
from .sheets import TEMPLATES, Sheets


class ReportLayers:
    """The layout needs its layers in the project. They sit in a hidden group, styled in the report's language."""

    def __init__(self, project: Any, name: str, styles: Mapping[str, Mapping[str, str]]) -> None:
        self._project, self._styles, self.group = project, styles, new_group(project, name)
        self.group.setItemVisibilityChecked(False)
        self.group.setExpanded(False)
        self._made: dict[tuple[str, str], Any] = {}

    def get(self, path: Path, key: str, style: str, title: str) -> Any:
        """``key`` is the layer's name, after ``stress/`` for one of a stress test."""
        if (key, style) not in self._made:
            layer, document = result_layer(path, key.rpartition("/")[2], title), QDomDocument()
            if style:
                document.setContent(self._styles[key][style])
                layer.importNamedStyle(document)
            self._made[key, style] = self.group.addLayer(self._project.addMapLayer(layer, False)).layer()
        return self._made[key, style]

    def locator(self, plan: Path) -> list[Any]:
        layers = [self.get(plan, key, "locator", tr("Locator")) for key in ("roads", "areas")]
        return [
            *(own for own in layers if own.geometryType() != QgsWkbTypes.GeometryType.PointGeometry),
            *self.backdrop(plan),
        ]

    def backdrop(self, plan: Path) -> list[Any]:
        """The project's base maps that are switched on or, without any, water."""
        shown = self._project.layerTreeRoot().checkedLayers()
        if base := [layer for layer in shown if _is_base_map(layer)]:
            return base
        if own := [layer for layer in self._project.mapLayers().values() if layer.customProperty(WATER_PROPERTY)]:
            return own
        water = water_layer(plan)
        if water.isValid():
            self._made["water", ""] = self.group.addLayer(self._project.addMapLayer(water, False)).layer()
        return [water] * water.isValid()

    def discard(self) -> None:
        with suppress(RuntimeError):  # the project has been closed meanwhile
            self._project.removeMapLayers([layer.id() for layer in self._made.values()])
            self._project.layerTreeRoot().removeChildNode(self.group)


def _is_base_map(layer: Any) -> bool:
    """Tiles, a map service or a picture in colour; a raster of figures, such as soil or shaking, is none."""
    if isinstance(layer, QgsRasterLayer):
        return bool(
            layer.isValid() and layer.renderer().type() in ("singlebandcolordata", "multibandcolor", "paletted")
        )
    return isinstance(layer, QgsVectorTileLayer)


def extent_of(layers: Sequence[Any]) -> Any:
    extent = QgsRectangle(layers[0].extent())
    for layer in layers[1:]:
        if layer.featureCount():
            extent.combineExtentWith(layer.extent())
    return extent.buffered(max(0.05 * extent.width(), 0.05 * extent.height(), 200))


def furnish(
    sheets: Sheets,
    items: dict[str, Any],
    layers: Sequence[Any],
    explained: Sequence[Any],
    extent: Any,
    titled: bool = True,
) -> None:
    """Give a page's map its layers, and link its north arrow, scale bar and legend to it."""
    view = items["map"]
    _aim(view, layers, extent)
    if north := items.get("north"):
        if not north.picturePath():  # held in the layout, because the plugin lies elsewhere on a colleague's computer
            arrow = base64.b64encode((TEMPLATES / "north.svg").read_bytes()).decode()
            north.setPicturePath(f"base64:{arrow}", QgsLayoutItemPicture.Format.FormatSVG)
        north.setLinkedMap(view)
        north.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth)
        view.addLabelBlockingItem(north)
    if bar := items.get("scale"):
        _set_scale_bar(bar, view, sheets.scale)
        view.addLabelBlockingItem(bar)
    if legend := items.get("legend"):
        _set_legend(legend, view, [layer for layer in explained if layer.featureCount()], sheets.scale, titled)


def _aim(view: Any, layers: Sequence[Any], extent: Any) -> None:
    view.setCrs(layers[0].crs())
    view.setLayers(list(layers))
    view.setKeepLayerSet(True)
    size = view.sizeWithUnits()
    view.setExtent(extent)  # a map without an extent cannot zoom, and setting one reshapes it
    view.attemptResize(size)
    view.zoomToExtent(extent)


def add_locator(items: dict[str, Any], layers: Sequence[Any], extent: Any) -> None:
    """A small map of a wider extent, on which the page's own is framed."""
    if inset := items.get("locator"):
        _aim(inset, layers, extent)
        frame = QgsLayoutItemMapOverview("frame", inset)
        frame.setLinkedMap(items["map"])
        look = {"style": "no", "outline_color": palette.OVERFLOW, "outline_width": "0.4"}
        frame.setFrameSymbol(QgsFillSymbol.createSimple(look))
        inset.overviews().addOverview(frame)
        items["map"].addLabelBlockingItem(inset)


def _set_scale_bar(bar: Any, view: Any, scale: float) -> None:
    text = bar.textFormat()
    text.setSize(7 * scale)
    bar.setTextFormat(text)
    bar.setLinkedMap(view)
    bar.setStyle("Single Box")
    bar.setUnits(QgsUnitTypes.DistanceUnit.DistanceMeters)
    bar.setUnitLabel("m")
    bar.setNumberOfSegments(2)
    bar.setNumberOfSegmentsLeft(0)
    bar.setSegmentSizeMode(QgsScaleBarSettings.SegmentSizeMode.SegmentSizeFitWidth)
    bar.setMinimumBarWidth(25 * scale)
    bar.setMaximumBarWidth(55 * scale)
    digits = QgsBasicNumericFormat()
    digits.setShowThousandsSeparator(False)  # its marks would follow QGIS's language, not the report's
    bar.setNumericFormat(digits)
    bar.setHeight(1.5 * scale)
    bar.setLabelBarSpace(1.2 * scale)
    bar.setBoxContentSpace(1.2 * scale)
    bar.setBackgroundColor(QColor(255, 255, 255, 210))
    bar.setBackgroundEnabled(True)
    bar.resizeToMinimumWidth()


def _set_legend(legend: Any, view: Any, layers: Sequence[Any], scale: float, titled: bool) -> None:
    legend.setAutoUpdateModel(False)
    root, styles = legend.model().rootGroup(), QgsLegendStyle.Style
    root.removeAllChildren()
    for layer in layers:
        QgsLegendRenderer.setNodeLegendStyle(root.addLayer(layer), styles.Subgroup if titled else styles.Hidden)
    legend.setLinkedMap(view)
    legend.setTitle("")
    legend.setColumnCount(2 if titled and legend.rect().width() < 120 * scale else 3)
    legend.setSplitLayer(len(layers) == 1 or not titled)
    legend.setColumnSpace(6 * scale)
    legend.setBoxSpace(0.5)
    legend.setSymbolWidth(7 * scale)
    legend.setSymbolHeight(3.2 * scale)
    legend.rstyle(styles.Symbol).setMargin(QgsLegendStyle.Side.Top, 1.2 * scale)
    for style in (styles.Subgroup, styles.SymbolLabel):
        font = QFont("Sans Serif")
        font.setPointSizeF(7.5 * scale)
        font.setBold(style == styles.Subgroup)
        legend.setStyleFont(style, font)
    legend.setResizeToContents(True)
