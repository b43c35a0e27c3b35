"""The report's map layers, and the items of a map page: the map, its north arrow, scale bar, legend and locator.

``scale`` is always that of the paper, ``Sheets.scale``, and never that of a map. Lengths are in millimetres and fonts
in points, both before scaling.
"""

from __future__ import annotations

import base64
import math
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
from qgis.PyQt.QtCore import QSizeF
from qgis.PyQt.QtGui import QColor, QFont

from ...core.common import palette
from ...core.common.i18n import tr
from ..maps.group import apply_style, new_group, result_layer
from ..maps.inputs import WATER_PROPERTY, water_layer
from .sheets import TEMPLATES, Sheets

# The room around the layers on a map: a share of their longer side, but no less than a fixed distance.
_MARGIN_SHARE = 0.03
_LEAST_MARGIN_M = 200
_COLOUR_RENDERERS = ("singlebandcolordata", "multibandcolor", "paletted")
_LEGEND_OVERHANG_MM = 4  # the gap between a template's legend and its key
_NARROW_LEGEND_MM = 120  # a legend with titles that is narrower than this gets two columns in place of three


class ReportLayers:
    """The layers that the report's maps draw.

    A layout needs its layers in the project. So they are added to an unticked group, styled in the report's language.
    """

    def __init__(self, project: Any, name: str, styles: Mapping[str, Mapping[str, str]]) -> None:
        """``name`` is the group's. ``styles`` holds the QML that the engine wrote, by a layer's key and a style."""
        self._project = project
        self._styles = styles
        self._group = new_group(project, name)
        self._group.setItemVisibilityChecked(False)
        self._group.setExpanded(False)
        self._added: dict[tuple[str, str], Any] = {}  # by key and style

    def get(self, path: Path, key: str, *, style: str, title: str) -> Any:
        """One table of a GeoPackage as a layer in this style. It is added to the project when first asked for.

        ``key`` is the table's name, after ``stress/`` for one of a stress test. With a blank ``style``, the layer keeps
        the file's own.
        """
        if (key, style) not in self._added:
            table = key.rpartition("/")[2]
            layer = result_layer(path, table, title)
            if style:
                apply_style(layer, self._styles[key][style])
            self._added[key, style] = self._add_to_group(layer)
        return self._added[key, style]

    def locator(self, plan: Path) -> list[Any]:
        """The layers of the small locator map, top first: the roads, the areas unless they are points, the backdrop."""
        layers = [self.get(plan, key, style="locator", title=tr("Locator")) for key in ("roads", "areas")]
        outlines = [layer for layer in layers if layer.geometryType() != QgsWkbTypes.GeometryType.PointGeometry]
        return outlines + self.backdrop(plan)

    def backdrop(self, plan: Path) -> list[Any]:
        """The layers to draw beneath a map.

        They are the project's base maps that are ticked. Without any, they are the water that QuakeCare has added to
        the project, or else the plan's own water, if it has any.
        """
        base_maps = [layer for layer in self._project.layerTreeRoot().checkedLayers() if _is_base_map(layer)]
        if base_maps:
            return base_maps
        known_water = [layer for layer in self._project.mapLayers().values() if layer.customProperty(WATER_PROPERTY)]
        if known_water:
            return known_water
        water = water_layer(plan)
        if not water.isValid():
            return []
        self._added["water", ""] = self._add_to_group(water)
        return [water]

    def discard(self) -> None:
        """Take the group and its layers out of the project again, after a report has failed or been cancelled."""
        with suppress(RuntimeError):  # the project has been closed meanwhile
            self._project.removeMapLayers([layer.id() for layer in self._added.values()])
            self._project.layerTreeRoot().removeChildNode(self._group)

    def _add_to_group(self, layer: Any) -> Any:
        """Add a layer to the project, in the report's group, and return it."""
        node = self._group.addLayer(self._project.addMapLayer(layer, addToLegend=False))
        return node.layer()


def _is_base_map(layer: Any) -> bool:
    """Whether a layer is tiles, a map service or a picture in colour. A raster of figures, such as soil, is not."""
    if isinstance(layer, QgsRasterLayer):
        return bool(layer.isValid() and layer.renderer().type() in _COLOUR_RENDERERS)
    return isinstance(layer, QgsVectorTileLayer)


def extent_of(layers: Sequence[Any]) -> Any:
    """The rectangle around these layers, with a margin. Empty layers after the first are ignored."""
    extent = QgsRectangle(layers[0].extent())
    for layer in layers[1:]:
        if layer.featureCount():
            extent.combineExtentWith(layer.extent())
    margin_m = max(_MARGIN_SHARE * extent.width(), _MARGIN_SHARE * extent.height(), _LEAST_MARGIN_M)
    return extent.buffered(margin_m)


def set_up_map(
    sheets: Sheets,
    items: dict[str, Any],
    *,
    layers: Sequence[Any],
    in_legend: Sequence[Any],
    extent: Any,
    legend_titles: bool = True,
) -> None:
    """Give a page's map its layers, top first, and its extent. Link the north arrow, scale bar and legend to it.

    ``items`` are the page's, by their ids, and only the map is required. The legend explains the layers ``in_legend``
    that have features, each under its name if ``legend_titles`` is set.
    """
    map_item = items["map"]
    _show_layers(map_item, layers, extent)
    if north_arrow := items.get("north"):
        _set_north_arrow(north_arrow, map_item)
        map_item.addLabelBlockingItem(north_arrow)
    if scale_bar := items.get("scale"):
        _set_scale_bar(scale_bar, map_item, sheets.scale)
        map_item.addLabelBlockingItem(scale_bar)
    if legend := items.get("legend"):
        with_features = [layer for layer in in_legend if layer.featureCount()]
        room_mm = legend.rect().width() + _LEGEND_OVERHANG_MM * sheets.scale if "key" in items else math.inf
        is_narrow = legend.rect().width() < _NARROW_LEGEND_MM * sheets.scale
        fill_legend(legend, with_features, sheets.scale, with_titles=legend_titles)
        for columns in (2, 1) if legend_titles and is_narrow else (3, 2):
            if legend_size(legend, columns=columns).width() <= room_mm:
                break
        legend.setLinkedMap(map_item)


def _show_layers(map_item: Any, layers: Sequence[Any], extent: Any) -> None:
    """Lock a map to these layers, in the CRS of the first, and zoom it to the extent without changing its size."""
    map_item.setCrs(layers[0].crs())
    map_item.setLayers(list(layers))
    map_item.setKeepLayerSet(True)
    size = map_item.sizeWithUnits()
    map_item.setExtent(extent)  # a map without an extent cannot zoom, and setting one reshapes it
    map_item.attemptResize(size)
    map_item.zoomToExtent(extent)


def set_up_locator(items: dict[str, Any], layers: Sequence[Any], extent: Any) -> None:
    """Fill a page's locator, if it has one. That is a small map of a wider extent, with a frame around the main map."""
    locator = items.get("locator")
    if not locator:
        return
    _show_layers(locator, layers, extent)
    frame = QgsLayoutItemMapOverview("frame", locator)
    frame.setLinkedMap(items["map"])
    outline = {"style": "no", "outline_color": palette.OVERFLOW, "outline_width": "0.4"}
    frame.setFrameSymbol(QgsFillSymbol.createSimple(outline))
    locator.overviews().addOverview(frame)
    items["map"].addLabelBlockingItem(locator)


def _set_north_arrow(arrow: Any, map_item: Any) -> None:
    """Make a picture item point to a map's true north. If the template gave it no picture, it gets the plugin's."""
    if not arrow.picturePath():
        # The picture is embedded in the layout, because the plugin lies elsewhere on a colleague's computer.
        encoded = base64.b64encode((TEMPLATES / "north.svg").read_bytes()).decode()
        arrow.setPicturePath(f"base64:{encoded}", QgsLayoutItemPicture.Format.FormatSVG)
    arrow.setLinkedMap(map_item)
    arrow.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth)


def _set_scale_bar(bar: Any, map_item: Any, scale: float) -> None:
    """Link a scale bar to a map, and style it as two boxes in metres on a nearly opaque white ground."""
    text_format = bar.textFormat()
    text_format.setSize(7 * scale)
    bar.setTextFormat(text_format)
    bar.setLinkedMap(map_item)
    bar.setStyle("Single Box")
    bar.setUnits(QgsUnitTypes.DistanceUnit.DistanceMeters)
    bar.setUnitLabel("m")
    bar.setNumberOfSegments(2)
    bar.setNumberOfSegmentsLeft(0)
    bar.setSegmentSizeMode(QgsScaleBarSettings.SegmentSizeMode.SegmentSizeFitWidth)
    bar.setMinimumBarWidth(map_item.rect().width() / 10)
    bar.setMaximumBarWidth(map_item.rect().width() / 4)
    digits = QgsBasicNumericFormat()
    digits.setShowThousandsSeparator(False)  # its marks would follow QGIS's language, not the report's
    bar.setNumericFormat(digits)
    bar.setHeight(1.5 * scale)
    bar.setLabelBarSpace(1.2 * scale)
    bar.setBoxContentSpace(1.2 * scale)
    bar.setBackgroundColor(QColor(255, 255, 255, 210))
    bar.setBackgroundEnabled(True)
    bar.resizeToMinimumWidth()


def fill_legend(legend: Any, layers: Sequence[Any], scale: float, *, with_titles: bool) -> None:
    """Make a legend list exactly these layers. ``with_titles`` shows each layer's name."""
    styles = QgsLegendStyle.Style
    legend.setAutoUpdateModel(False)
    root = legend.model().rootGroup()
    root.removeAllChildren()
    for layer in layers:
        QgsLegendRenderer.setNodeLegendStyle(root.addLayer(layer), styles.Subgroup if with_titles else styles.Hidden)
    legend.setTitle("")
    legend.setSplitLayer(len(layers) == 1 or not with_titles)  # whether one layer may run over several columns
    legend.setColumnSpace(3.5 * scale)
    legend.setBoxSpace(0.5)
    legend.setSymbolWidth(5 * scale)
    legend.setSymbolHeight(3.2 * scale)
    legend.rstyle(styles.Symbol).setMargin(QgsLegendStyle.Side.Top, 1.2 * scale)
    for style in (styles.Subgroup, styles.SymbolLabel):
        font = QFont("Sans Serif")
        font.setPointSizeF(7.5 * scale)
        font.setBold(style == styles.Subgroup)
        legend.setStyleFont(style, font)
    legend.setResizeToContents(True)


def legend_size(legend: Any, *, columns: int) -> QSizeF:
    """Give a legend so many columns, and measure it."""
    legend.setColumnCount(columns)
    return QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize()
