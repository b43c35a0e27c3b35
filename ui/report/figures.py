"""Draw a map with its title and legend into whatever room a page has left, in a frame that suits its shape.

Lengths are in millimetres, before they are multiplied by the paper's ``Sheets.scale``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
)
from qgis.PyQt.QtCore import QRectF, QSizeF

from .flow import GRID_COLOUR, Flow
from .maps import fill_legend, legend_size, set_up_map
from .sheets import Sheets

_GAP_MM = 1.5
_BETWEEN_MAPS_MM = 5
_MOST_LEGEND_COLUMNS = 6
_MOST_STRETCH = 1.4  # a frame may be this many times as tall or as wide as its extent needs, to use up spare room
_LEAST_HEIGHT_MM = 20
_NORTH_ARROW_MM = QSizeF(5, 7.5)


@dataclass(frozen=True)
class MapFigure:
    """One map. Its ``title`` says its point, and its ``layers`` are top first."""

    title: str
    layers: Sequence[Any]
    in_legend: Sequence[Any]
    extent: Any


def draw_maps(sheets: Sheets, flow: Flow, room: QRectF, figures: Sequence[MapFigure]) -> float:
    """Draw some maps side by side, from the top of ``room``. Returns the height that they take."""
    between_mm = _BETWEEN_MAPS_MM * sheets.scale
    width_mm = (room.width() + between_mm) / len(figures) - between_mm
    title_mm = max(flow.text_height_mm(figure.title, width_mm, bold=True) for figure in figures)
    bottom_mm = room.top()
    for column, figure in enumerate(figures):
        left_mm = room.left() + column * (width_mm + between_mm)
        sheets.place(flow.new_label(figure.title, bold=True), QRectF(left_mm, room.top(), width_mm, title_mm))
        box = QRectF(left_mm, room.top(), width_mm, room.height()).adjusted(0, title_mm + _GAP_MM * sheets.scale, 0, 0)
        bottom_mm = max(bottom_mm, _draw_map(sheets, box, figure, fills_box=len(figures) > 1))
    return float(bottom_mm - room.top())


def _draw_map(sheets: Sheets, box: QRectF, figure: MapFigure, *, fills_box: bool) -> float:
    """Draw a map and its legend within a box, and return where the lower of them ends."""
    layout = sheets.layout
    items = {
        "map": QgsLayoutItemMap(layout),
        "north": QgsLayoutItemPicture(layout),
        "scale": QgsLayoutItemScaleBar(layout),
    }
    legend = QgsLayoutItemLegend(layout)
    for item_id, item in {**items, "legend": legend}.items():
        item.setId(item_id)
        layout.addLayoutItem(item)
    shown = [layer for layer in figure.in_legend if layer.featureCount()]
    fill_legend(legend, shown, sheets.scale, with_titles=len(shown) > 1)
    frame, legend_box = _arrange(legend, box, figure.extent, _GAP_MM * sheets.scale, fills_box=fills_box)

    items["map"].setFrameEnabled(True)
    items["map"].setFrameStrokeColor(GRID_COLOUR)
    items["map"].setFrameStrokeWidth(QgsLayoutMeasurement(0.2))
    inside = frame.adjusted(1, 1, -1, -1)
    north_arrow = QRectF(inside.topLeft(), _NORTH_ARROW_MM * sheets.scale)
    north_arrow.moveTopRight(inside.topRight())
    for item, rectangle in ((items["map"], frame), (items["north"], north_arrow), (legend, legend_box)):
        sheets.place(item, rectangle)
    set_up_map(sheets, items, layers=figure.layers, in_legend=(), extent=figure.extent)
    least_size = items["scale"].minimumSize()
    scale_bar = QRectF(0, 0, least_size.width(), least_size.height())
    scale_bar.moveBottomLeft(inside.bottomLeft())
    sheets.place(items["scale"], scale_bar)
    legend.setLinkedMap(items["map"])
    return float(max(frame.bottom(), legend_box.bottom()))


def _arrange(legend: Any, box: QRectF, extent: Any, gap_mm: float, *, fills_box: bool) -> tuple[QRectF, QRectF]:
    """The map's frame and the legend's box. The legend goes beside the map or below it, whichever leaves more map."""
    aspect = extent.width() / extent.height()
    in_one_column = legend_size(legend, columns=1)
    beside = QSizeF(box.width() - in_one_column.width() - gap_mm, box.height())

    columns = max(
        count
        for count in range(1, _MOST_LEGEND_COLUMNS + 1)
        if count == 1 or legend_size(legend, columns=count).width() <= box.width()
    )
    in_rows = legend_size(legend, columns=columns)
    above = QSizeF(box.width(), max(box.height() - in_rows.height() - gap_mm, _LEAST_HEIGHT_MM))

    def shown_width_mm(size: QSizeF) -> float:
        return float(min(size.width(), size.height() * aspect))

    if not fills_box and in_one_column.height() <= box.height() and shown_width_mm(beside) > shown_width_mm(above):
        beside.setHeight(max(min(beside.height(), _MOST_STRETCH * beside.width() / aspect), in_one_column.height()))
        beside.setWidth(min(beside.width(), _MOST_STRETCH * beside.height() * aspect))
        frame = QRectF(box.topLeft(), beside)
        legend_box = QRectF(box.topLeft(), legend_size(legend, columns=1))
        return frame, legend_box.translated(frame.width() + gap_mm, 0)
    if not fills_box:
        above.setHeight(min(above.height(), _MOST_STRETCH * above.width() / aspect))
    return QRectF(box.topLeft(), above), QRectF(box.topLeft(), in_rows).translated(0, above.height() + gap_mm)
