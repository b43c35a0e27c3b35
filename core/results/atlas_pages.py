"""The atlas, which has a page for each open hospital, as layers: the pages, their arrivals and their streets.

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
from .layers import PlanLayers

_LEAST_HALF_WIDTH_M = 300  # a page's map shows at least this much around its hospital
_SCALE_BAR_SHARE = 0.1  # of the map's height, added below it as room for the scale bar

# What fits the table in resources/report/atlas.qpt.
_AREA_LETTERS = 22
_STREET_LETTERS = 64
_LINES_PER_PAGE = 37
_LINES_BETWEEN_ROWS = 0.7
_RESERVED_LINES = 4  # for the header, and for a font that is wider than ours
_ON_ROUTE_M = 2

_PAGE_COLUMNS = ["page", "site_id", "name", "text", "spare_share", "geometry"]  # the map takes the table's spare share
_ARRIVAL_COLUMNS = ["page", "site_id", "area", "class", "class_label", "whole", "minutes_text", "streets", "geometry"]


def atlas_frames(hospitals: gpd.GeoDataFrame, dispatch: pd.DataFrame, layers: PlanLayers) -> Frames:
    """The layers of ``atlas.gpkg``: ``pages``, whose shapes are the maps' extents, ``arrivals`` and ``streets``.

    ``hospitals`` are the open sites in the order of their pages, and ``dispatch`` is the plan's ``dispatch_table``.
    """
    pages: list[dict[str, Any]] = []
    arrivals: list[dict[str, Any]] = []
    streets: list[dict[str, Any]] = []
    catchments = layers.catchments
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
        streets += _streets_to_name(site["site_id"], trips, layers.roads)
        for index, page_arrivals in enumerate(_split_into_pages(site_arrivals)):
            page = {"page": len(pages) + 1, "site_id": site["site_id"]}
            text = f"{caption} {tr('(continued)')}" if index else caption
            used_lines = sum(map(_lines_of, page_arrivals)) + _RESERVED_LINES
            spare_share = max(1 - used_lines / _LINES_PER_PAGE, 0)
            pages.append({**page, "name": site["name"], "text": text, "spare_share": spare_share, "geometry": extent})
            arrivals += [page | arrival for arrival in page_arrivals]

    page_layer = gpd.GeoDataFrame(pages, columns=_PAGE_COLUMNS, crs=hospitals.crs)
    page_layer = page_layer.assign(folio=[f"{page} / {len(pages)}" for page in page_layer["page"]])
    arrival_layer = gpd.GeoDataFrame(arrivals, columns=_ARRIVAL_COLUMNS, geometry="geometry", crs=hospitals.crs)
    street_layer = gpd.GeoDataFrame(streets, columns=["site_id", "name", "geometry"], crs=hospitals.crs)
    return {
        "pages": (page_layer, "Polygon"),
        "arrivals": (arrival_layer, "MultiLineString"),
        "streets": (street_layer, "MultiLineString"),
    }


def _streets_to_name(site_id: int, trips: pd.DataFrame, roads: gpd.GeoDataFrame) -> list[dict[str, Any]]:
    """The streets that the directions to a site mention, each as one line along the routes."""
    directions = " ".join(trips["streets"].fillna(""))
    _, near = roads.sindex.query(trips["geometry"].to_numpy(), predicate="dwithin", distance=_ON_ROUTE_M)
    return [
        {"site_id": site_id, "name": name, "geometry": shapely.line_merge(shapely.union_all(lines.to_numpy()))}
        for name, lines in roads.iloc[sorted(set(near))].groupby("name").geometry
        if name and name in directions
    ]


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


def _lines_of(arrival: dict[str, Any]) -> float:
    """The height of an arrival's row in the table, in lines of text."""
    return float(1 + max(arrival["area"].count("\n"), arrival["streets"].count("\n")) + _LINES_BETWEEN_ROWS)


def _split_into_pages(arrivals: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """Fill pages with one hospital's arrivals, in order. There is always a first page, even if nobody arrives.

    A row that is taller than a whole page gets a page to itself.
    """
    pages: list[list[dict[str, Any]]] = [[]]
    free_lines: float = _LINES_PER_PAGE
    for arrival in arrivals:
        needed_lines = _lines_of(arrival)
        if free_lines < needed_lines and pages[-1]:
            pages.append([])
            free_lines = _LINES_PER_PAGE
        pages[-1].append(arrival)
        free_lines -= needed_lines
    return pages
