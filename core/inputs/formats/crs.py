"""Coordinate systems: every layer comes to one metric CRS, and lengths are measured on the ellipsoid."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ...arrays import Floats, Objects
from ...common.messages import Message, QuakeCareError
from .table import Table

WGS84 = pyproj.CRS.from_epsg(4326)
_EQUAL_AREA = pyproj.CRS.from_epsg(6933)
_GEOD = pyproj.Geod(ellps="WGS84")


def parse_crs(text: str, title: str) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError as error:
        raise QuakeCareError(
            "unknown_crs",
            '{layer} is given the unknown CRS "{crs}". Write a code such as EPSG:4326.',
            layer=title,
            crs=text,
        ) from error


def in_degrees(table: Table) -> Table:
    """The table with its shapes in WGS 84, once their CRS is known and fits the numbers."""
    shapes = shapes_of(table)
    if (
        shapes.crs is None
        or not (shapes.crs.is_geographic or shapes.crs.is_projected)
        or "Undefined" in shapes.crs.name
    ):
        raise QuakeCareError(
            "no_crs",
            '{layer} does not say which CRS its coordinates are in. Set the layer\'s CRS ("crs" in a study file), '
            "for example EPSG:4326 for longitude and latitude.",
            layer=table.title,
        )
    degrees = shapes.to_crs(WGS84)
    bounds = np.abs(shapely.bounds(degrees.values))
    outside = (bounds[:, [0, 2]] > 360).any(axis=1) | (bounds[:, [1, 3]] > 90).any(axis=1)
    if outside.any():
        raise QuakeCareError(
            "impossible_coordinates",
            "{layer}, {rows}: the coordinates cannot be in {crs}. Set the layer's true CRS, or swap its X and Y.",
            layer=table.title,
            rows=table.describe(outside),
            crs=shapes.crs.name,
        )
    return replace(table, shapes=degrees)


def shapes_of(table: Table) -> gpd.GeoSeries:
    if table.shapes is None:
        raise QuakeCareError(
            "no_coordinates",
            '{layer} has no coordinates. Name its "x_field" and "y_field", or join it to a layer that has shapes.',
            layer=table.title,
        )
    return table.shapes


def metric_crs(degrees: gpd.GeoSeries) -> pyproj.CRS:
    """The UTM zone of the middle road."""
    longitude, latitude = np.quantile(shapely.bounds(degrees.values)[:, :2], 0.5, axis=0, method="lower")
    return pyproj.CRS.from_epsg((32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60)


def require_near(table: Table, roads: shapely.Geometry, within_km: float) -> None:
    """Refuse a layer, in degrees, that lies wholly elsewhere: the mark of a wrong CRS or swapped axes."""
    shapes = np.asarray(shapes_of(table).values)
    away_km = distances_km(shapes, roads).min(initial=np.inf)
    if not len(table) or away_km <= within_km:
        return
    if distances_km(shapely.transform(shapes, np.fliplr), roads).min() <= within_km:
        remedy = Message("swapped_axes", "Its latitude and longitude, or the roads', are swapped: X is the longitude.")
    else:
        remedy = Message("check_crs", "Check its CRS and the roads'; one of them is probably labelled wrongly.")
    raise QuakeCareError(
        "far_from_roads",
        "{layer} lies {km:,.0f} km from the roads. {remedy}",
        layer=table.title,
        km=away_km,
        remedy=remedy,
    )


def distances_km(degrees: Objects, other: shapely.Geometry) -> Floats:
    """Rough distances, good at any range, between shapes in degrees."""
    ends = shapely.get_coordinates(shapely.shortest_line(degrees, other))
    return np.nan_to_num(_GEOD.inv(*ends[0::2].T, *ends[1::2].T)[2], nan=2e7) / 1000


def true_lengths_m(lines: Objects, crs: pyproj.CRS) -> Floats:
    points, line = shapely.get_coordinates(lines, return_index=True)
    longitude, latitude = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True).transform(*points.T)
    steps = _GEOD.line_lengths(longitude, latitude)
    return np.bincount(line[1:], steps * (line[1:] == line[:-1]), len(lines)).astype(float)


def true_areas_m2(shapes: gpd.GeoSeries) -> Floats:
    return np.asarray(shapes.to_crs(_EQUAL_AREA).area)
