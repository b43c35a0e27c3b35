"""A page for each open hospital: who comes, from where, and by which streets."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsLayoutFrame,
    QgsLayoutItemAttributeTable,
    QgsLayoutItemMap,
    QgsLayoutObject,
    QgsLayoutTable,
    QgsLayoutTableColumn,
    QgsLayoutTableStyle,
    QgsProperty,
)
from qgis.PyQt.QtCore import Qt

from ...core.common.i18n import tr
from ...core.common.versions import has_entrances
from .flow import HEADER_SHADE, set_plain_grid
from .maps import extent_of, set_up_locator, set_up_map
from .material import Material
from .sheets import Sheets, format_of, resized, set_format

_NAME_SIZE = 0.72  # as a share of a heading's size, because a hospital's name may take two lines
_MAP_MARGIN_SHARE = 0.12  # around each page's feature
_MOST_TABLE_ROWS = 1000  # far more than fit a page, so that QGIS's own limit drops none
_FIELD_OF_LABEL = {"heading": "name", "text": "text", "page": "folio"}  # a folio is a page number, such as "2 / 9"


def write_atlas(sheets: Sheets, material: Material) -> None:
    """Lay out the one page that QGIS's atlas repeats for each open hospital, with a map and a table of arrivals.

    The engine has written ``atlas.gpkg`` into the report's folder. Its table ``pages`` has a feature for each page, and
    ``arrivals`` has the rows of the pages' tables, already broken into lines and pages.
    """
    layers, plan, record = material.layers, material.plan, material.record
    atlas_file = material.folder / "atlas.gpkg"
    pages = layers.get(atlas_file, "pages", style="", title=tr("Atlas pages"))
    arrivals = layers.get(atlas_file, "arrivals", style="arrivals", title=tr("Routes"))
    items = sheets.new_page("", "atlas")
    street_names = layers.get(atlas_file, "streets", style="atlas", title=tr("Roads"))

    sheets.fill(items, credits=material.credits())
    set_format(items["heading"], resized(format_of(items["heading"]), _NAME_SIZE))
    for label_id, field in _FIELD_OF_LABEL.items():
        if label_id in items:
            items[label_id].setText(f'[% "{field}" %]')

    hospital = layers.get(plan, "sites", style="atlas", title=tr("Hospital"))
    roads = layers.get(plan, "roads", style="plain", title=tr("Roads"))
    areas = material.layer("areas")
    catchments = []
    if record["summary"].get("cells"):
        catchments.append(layers.get(plan, "catchments", style="atlas", title=tr("Catchments")))
    entrances = []
    if has_entrances(record["summary"]):
        entrances.append(layers.get(plan, "entrances", style="atlas", title=tr("Entrances")))
    set_up_map(
        sheets,
        items,
        layers=[hospital, *entrances, street_names, arrivals, *catchments, roads, areas, *layers.backdrop(plan)],
        in_legend=[arrivals, *entrances, *catchments],
        extent=extent_of([pages]),
        legend_titles=False,
    )
    set_up_locator(items, layers.locator(plan), extent_of([areas, pages]))
    _repeat_for_each_page(sheets.layout, items["map"], pages)
    table = _add_table(sheets, items["table"], arrivals)
    _give_spare_room_to_the_map(
        items["map"], table, between=[items[key] for key in ("scale", "legend") if key in items]
    )


def _give_spare_room_to_the_map(map_item: Any, table: Any, *, between: list[Any]) -> None:
    """On each page, lengthen the map by what the table does not need, and move down the items ``between`` them.

    A template whose table does not lie below its map is left as it is.
    """
    if table.pagePos().y() < map_item.pagePos().y() + map_item.rect().height():
        return
    spare_mm = f"coalesce(attribute(@atlas_feature, 'spare_share'), 0) * {table.rect().height()}"

    def compute(item: Any, part: Any, expression: str) -> None:
        item.dataDefinedProperties().setProperty(part, QgsProperty.fromExpression(expression))

    parts = QgsLayoutObject.DataDefinedProperty
    compute(map_item, parts.ItemHeight, f"{map_item.rect().height()} + {spare_mm}")
    compute(table, parts.ItemHeight, f"{table.rect().height()} - {spare_mm}")
    for item in (table, *between):
        if item.pagePos().y() > map_item.pagePos().y() + map_item.rect().height() / 2:
            compute(item, parts.PositionY, f"{item.pagePos().y()} + {spare_mm}")


def _repeat_for_each_page(layout: Any, map_item: Any, pages: Any) -> None:
    """Switch the layout's atlas on, with a page for each feature of ``pages``, and the map zoomed to that feature."""
    map_item.setAtlasDriven(True)
    map_item.setAtlasScalingMode(QgsLayoutItemMap.AtlasScalingMode.Auto)
    map_item.setAtlasMargin(_MAP_MARGIN_SHARE)
    atlas = layout.atlas()
    atlas.setCoverageLayer(pages)
    atlas.setPageNameExpression('"name"')
    atlas.setFilenameExpression("'atlas_' || lpad(@atlas_featurenumber, 3, '0')")
    atlas.setEnabled(True)


def _add_table(sheets: Sheets, placeholder: Any, arrivals: Any) -> Any:
    """Replace a label by the table of the present page's arrivals, in the label's place and font. Returns its frame."""
    text_format = format_of(placeholder)
    rectangle = sheets.remove(placeholder)
    table = QgsLayoutItemAttributeTable.create(sheets.layout)
    sheets.layout.addMultiFrame(table)
    table.setVectorLayer(arrivals)
    set_plain_grid(table, sheets.scale)
    table.setColumns(_columns(rectangle.width()))
    table.refreshAttributes()  # QGIS 3.22 would measure the old, wider rows against the new columns, and crash

    table.setHeaderTextFormat(resized(text_format, 1, bold=True))
    table.setContentTextFormat(text_format)
    header_style = QgsLayoutTableStyle()
    header_style.enabled = True
    header_style.cellBackgroundColor = HEADER_SHADE
    table.setCellStyle(QgsLayoutTable.CellStyleGroup.HeaderRow, header_style)
    table.setWrapBehavior(QgsLayoutTable.WrapBehavior.WrapText)
    table.setEmptyTableBehavior(QgsLayoutTable.EmptyTableMode.ShowMessage)
    table.setEmptyTableMessage(tr("The plan sends nobody here."))

    table.setMaximumNumberOfFeatures(_MOST_TABLE_ROWS)
    table.setFeatureFilter("\"page\" = attribute(@atlas_feature, 'page')")
    table.setFilterFeatures(True)
    frame = QgsLayoutFrame(sheets.layout, table)
    table.addFrame(frame)
    sheets.place(frame, rectangle)
    return frame


def _columns(table_width_mm: float) -> list[Any]:
    """The columns of the table of arrivals. Their shares of the width leave some of it for the cells' margins."""
    left = Qt.AlignmentFlag.AlignLeft
    right = Qt.AlignmentFlag.AlignRight
    columns = []
    for field, heading, width_share, alignment in (
        ("area", tr("From"), 0.21, left),
        ("class_label", tr("Class"), 0.095, left),
        ("whole", tr("People"), 0.065, right),
        ("minutes_text", tr("Minutes"), 0.07, right),
        ("streets", tr("Route"), 0.51, left),
    ):
        column = QgsLayoutTableColumn(heading)
        column.setAttribute(field)
        column.setWidth(width_share * table_width_mm)
        column.setVAlignment(Qt.AlignmentFlag.AlignTop)
        column.setHAlignment(alignment)
        columns.append(column)
    return columns
