"""The atlas, which has a page for each open hospital, as two layers: the pages, and the arrivals that each lists.

QGIS would cut off a table that is too long for its page. So the arrivals are shared out here over further pages.
"""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from ..common.i18n import fill, number, tr
from .geopackage import Frames

_LEAST_HALF_WIDTH_M = 300  # a page's map shows at least this much around its hospital
_SCALE_BAR_SHARE = 0.2  # of the map's height, added below it as room for the scale bar

# What fits the table in resources/report/atlas.qpt.
_AREA_LETTERS = 22
_STREET_LETTERS = 64
_LINES_PER_PAGE = 37
_LINES_BETWEEN_ROWS = 0.7

_PAGE_COLUMNS = ["page", "site_id", "name", "text", "geometry"]
_ARRIVAL_COLUMNS = ["page", "site_id", "area", "class", "class_label", "whole", "minutes_text", "streets", "geometry"]


def atlas_frames(hospitals: gpd.GeoDataFrame, dispatch: pd.DataFrame, catchments: gpd.GeoDataFrame) -> Frames:
    """The layers of ``atlas.gpkg``: ``pages``, whose shapes are the maps' extents, and ``arrivals``.

    ``hospitals`` are the open sites in the order of their pages, and ``dispatch`` is the plan's ``dispatch_table``.
    """
    pages: list[dict[str, Any]] = []
    arrivals: list[dict[str, Any]] = []
    for _, site in hospitals.iterrows():
        trips = dispatch[dispatch["site_id"] == site["site_id"]]
        home_streets = catchments.geometry[catchments["site_id"] == site["site_id"]]
        extent = _map_extent(site.geometry, [*trips["geometry"], *home_streets])
        caption = fill(
            tr("Patients: {people:,.0f}. Capacity: {capacity:,.0f}. Neighbourhoods served: {areas}."),
            people=int(trips["whole"].sum()),
            capacity=float(site["capacity"]),
            areas=trips["area_id"].nunique(),
        )
        site_arrivals = [_arrival_row(trip) for _, trip in trips.iterrows()]
        for index, page_arrivals in enumerate(_split_into_pages(site_arrivals)):
            page = {"page": len(pages) + 1, "site_id": site["site_id"]}
            text = f"{caption} {tr('(continued)')}" if index else caption
            pages.append({**page, "name": site["name"], "text": text, "geometry": extent})
            arrivals += [page | arrival for arrival in page_arrivals]

    page_layer = gpd.GeoDataFrame(pages, columns=_PAGE_COLUMNS, crs=hospitals.crs)
    page_layer = page_layer.assign(folio=[f"{page} / {len(pages)}" for page in page_layer["page"]])
    arrival_layer = gpd.GeoDataFrame(arrivals, columns=_ARRIVAL_COLUMNS, geometry="geometry", crs=hospitals.crs)
    return {"pages": (page_layer, "Polygon"), "arrivals": (arrival_layer, "MultiLineString")}


def _map_extent(hospital: shapely.Point, lines: Iterable[shapely.Geometry]) -> shapely.Polygon:
    """The box around a hospital and the lines that its map must show, with room below for the scale bar."""
    west, south, east, north = shapely.total_bounds([hospital.buffer(_LEAST_HALF_WIDTH_M), *lines])
    return shapely.box(west, south - _SCALE_BAR_SHARE * (north - south), east, north)


def _arrival_row(trip: pd.Series) -> dict[str, Any]:
    """A row of the dispatch as the atlas lists it, with its long texts wrapped to the table's columns."""
    return {
        "area": textwrap.fill(trip["area"], _AREA_LETTERS),
        "class": trip["class"],
        "class_label": trip["class_label"],
        "whole": trip["whole"],
        "minutes_text": number(trip["minutes"], 1),
        "streets": textwrap.fill(trip["streets"] or "–", _STREET_LETTERS),
        "geometry": trip["geometry"],
    }


def _split_into_pages(arrivals: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """Fill pages with one hospital's arrivals, in order. There is always a first page, even if nobody arrives.

    A row that is taller than a whole page gets a page to itself.
    """
    pages: list[list[dict[str, Any]]] = [[]]
    free_lines: float = _LINES_PER_PAGE
    for arrival in arrivals:
        text_lines = 1 + max(arrival["area"].count("\n"), arrival["streets"].count("\n"))
        needed_lines = text_lines + _LINES_BETWEEN_ROWS
        if free_lines < needed_lines and pages[-1]:
            pages.append([])
            free_lines = _LINES_PER_PAGE
        pages[-1].append(arrival)
        free_lines -= needed_lines
    return pages
