"""A page for each open hospital: who comes, from where, and by which streets."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayoutFrame,
    QgsLayoutItemAttributeTable,
    QgsLayoutItemMap,
    QgsLayoutTable,
    QgsLayoutTableColumn,
    QgsLayoutTableStyle,
)
from qgis.PyQt.QtCore import Qt

from ...core.common.i18n import tr
from ...core.common.versions import has_entrances
from ..maps.group import layer_titles, read_record
from .contents import credits_of
from .flow import HEADER_SHADE, plain_grid
from .maps import ReportLayers, add_locator, extent_of, furnish
from .sheets import Sheets, format_of, resized, set_format

_LONG_NAME = 0.72  # a hospital's name may take two lines where a heading takes one


def write_atlas(sheets: Sheets, layers: ReportLayers, plan: Path, folder: Path) -> None:
    """The engine has already broken the table's lines and pages, in ``atlas.gpkg``."""
    pages = layers.get(folder / "atlas.gpkg", "pages", "", tr("Atlas pages"))
    arrivals = layers.get(folder / "atlas.gpkg", "arrivals", "arrivals", tr("Routes"))
    items = sheets.new_page("", "atlas")
    record = read_record(plan)
    sheets.fill(items, credits=credits_of(record))
    set_format(items["heading"], resized(format_of(items["heading"]), _LONG_NAME))
    for name, field in (("heading", "name"), ("text", "text"), ("page", "folio")):
        if name in items:
            items[name].setText(f'[% "{field}" %]')
    site = layers.get(plan, "sites", "atlas", tr("Hospital"))
    ground = [
        layers.get(plan, "roads", "plain", tr("Roads")),
        layers.get(plan, "areas", "areas", layer_titles()["areas"]),
    ]
    served = [layers.get(plan, "catchments", "atlas", tr("Catchments"))] if record["summary"].get("cells") else []
    entrances = [layers.get(plan, "entrances", "atlas", tr("Entrances"))] if has_entrances(record["summary"]) else []
    furnish(
        sheets,
        items,
        [site, *entrances, arrivals, *served, *ground, *layers.backdrop(plan)],
        [arrivals, *entrances, *served],
        extent_of([pages]),
        titled=False,
    )
    add_locator(items, layers.locator(plan), extent_of([ground[1], pages]))
    items["map"].setAtlasDriven(True)
    items["map"].setAtlasScalingMode(QgsLayoutItemMap.AtlasScalingMode.Auto)
    items["map"].setAtlasMargin(0.25)
    atlas = sheets.layout.atlas()
    atlas.setCoverageLayer(pages)
    atlas.setPageNameExpression('"name"')
    atlas.setFilenameExpression("'atlas_' || lpad(@atlas_featurenumber, 3, '0')")
    atlas.setEnabled(True)
    _add_table(sheets, items["table"], arrivals)


def _add_table(sheets: Sheets, placeholder: Any, arrivals: Any) -> None:
    text, place = format_of(placeholder), sheets.take(placeholder)
    table = QgsLayoutItemAttributeTable.create(sheets.layout)
    sheets.layout.addMultiFrame(table)
    table.setVectorLayer(arrivals)
    plain_grid(table, sheets.scale)
    columns = []
    for field, heading, share in (
        ("area", tr("From"), 0.21),
        ("class_label", tr("Class"), 0.095),
        ("whole", tr("People"), 0.065),
        ("minutes_text", tr("Minutes"), 0.07),
        ("streets", tr("Route"), 0.51),
    ):
        columns.append(QgsLayoutTableColumn(heading))
        columns[-1].setAttribute(field)
        columns[-1].setWidth(share * place.width())
        columns[-1].setVAlignment(Qt.AlignmentFlag.AlignTop)
        columns[-1].setHAlignment(Qt.AlignmentFlag.AlignRight if share < 0.08 else Qt.AlignmentFlag.AlignLeft)
    table.setColumns(columns)
    table.refreshAttributes()  # QGIS 3.22 would measure the old, wider rows against the new columns, and crash
    table.setHeaderTextFormat(resized(text, 1, bold=True))
    table.setContentTextFormat(text)
    shade = QgsLayoutTableStyle()
    shade.enabled, shade.cellBackgroundColor = True, HEADER_SHADE
    table.setCellStyle(QgsLayoutTable.CellStyleGroup.HeaderRow, shade)
    table.setWrapBehavior(QgsLayoutTable.WrapBehavior.WrapText)
    table.setEmptyTableBehavior(QgsLayoutTable.EmptyTableMode.ShowMessage)
    table.setEmptyTableMessage(tr("The plan sends nobody here."))
    table.setMaximumNumberOfFeatures(1000)
    table.setFeatureFilter("\"page\" = attribute(@atlas_feature, 'page')")
    table.setFilterFeatures(True)
    frame = QgsLayoutFrame(sheets.layout, table)
    table.addFrame(frame)
    sheets.put(frame, place)
