"""The atlas as two layers: its pages, and the arrivals that each lists. QGIS would cut a table that is too long."""

from __future__ import annotations

import textwrap

import geopandas as gpd
import pandas as pd
import shapely

from ..common.i18n import fill, number, tr
from .geopackage import Frames

_LEAST_HALF_WIDTH_M = 300
_AREA_LETTERS, _STREET_LETTERS = 22, 64
_LINES_PER_PAGE, _LINES_BETWEEN_ROWS = 37, 0.7


def atlas_frames(hospitals: gpd.GeoDataFrame, dispatch: pd.DataFrame, catchments: gpd.GeoDataFrame) -> Frames:
    pages: list[tuple[object, ...]] = []
    arrivals = []
    for _, site in hospitals.iterrows():
        mine = dispatch[dispatch["site_id"] == site["site_id"]]
        homes = catchments.geometry[catchments["site_id"] == site["site_id"]]
        west, south, east, north = shapely.total_bounds(
            [site.geometry.buffer(_LEAST_HALF_WIDTH_M), *mine["geometry"], *homes]
        )
        frame = shapely.box(west, south - 0.2 * (north - south), east, north)  # room for the scale bar
        text = fill(
            tr("Patients: {people:,.0f}. Capacity: {capacity:,.0f}. Neighbourhoods served: {areas}."),
            people=int(mine["whole"].sum()),
            capacity=float(site["capacity"]),
            areas=mine["area_id"].nunique(),
        )
        pages.append((len(pages) + 1, site["site_id"], site["name"], text, frame))
        room: float = _LINES_PER_PAGE
        for _, trip in mine.iterrows():
            area, streets = (
                textwrap.fill(trip["area"], _AREA_LETTERS),
                textwrap.fill(trip["streets"] or "–", _STREET_LETTERS),
            )
            lines = 1 + max(area.count("\n"), streets.count("\n")) + _LINES_BETWEEN_ROWS
            if room < lines and room < _LINES_PER_PAGE:
                pages.append((len(pages) + 1, site["site_id"], site["name"], f"{text} {tr('(continued)')}", frame))
                room = _LINES_PER_PAGE
            room -= lines
            shown = area, trip["class"], trip["class_label"], trip["whole"], number(trip["minutes"], 1), streets
            arrivals.append((len(pages), site["site_id"], *shown, trip["geometry"]))
    columns = ["page", "site_id", "area", "class", "class_label", "whole", "minutes_text", "streets", "geometry"]
    book = gpd.GeoDataFrame(pages, columns=["page", "site_id", "name", "text", "geometry"], crs=hospitals.crs)
    return {
        "pages": (book.assign(folio=[f"{page} / {len(book)}" for page in book["page"]]), "Polygon"),
        "arrivals": (
            gpd.GeoDataFrame(arrivals, columns=columns, geometry="geometry", crs=hospitals.crs),
            "MultiLineString",
        ),
    }
