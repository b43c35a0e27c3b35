"""Check and convert coordinate reference systems (CRS), and measure true lengths and areas.

Every layer is checked in degrees, and then brought to one metric CRS. Lengths are measured on the ellipsoid.
"""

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
MOST_LONGITUDE = 360  # some layers count longitudes from 0 to 360

_MOST_LATITUDE = 90
_EQUAL_AREA = pyproj.CRS.from_epsg(6933)
_ELLIPSOID = pyproj.Geod(ellps="WGS84")
_HALF_ROUND_THE_EARTH_M = 2e7

_FIRST_NORTHERN_UTM_EPSG = 32601
_FIRST_SOUTHERN_UTM_EPSG = 32701
_UTM_ZONE_WIDTH_DEG = 6
_UTM_ZONE_COUNT = 60


def parse_crs(text: str, title: str) -> pyproj.CRS:
    """Read the CRS that a study gives for the layer called ``title``, such as ``EPSG:4326``."""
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
    """Convert a table's shapes to longitude and latitude in WGS 84.

    It is an error if their CRS is unknown, or if their coordinates are impossible in it.
    """
    shapes = shapes_of(table)
    crs = shapes.crs
    if crs is None or not (crs.is_geographic or crs.is_projected) or "Undefined" in crs.name:
        raise QuakeCareError(
            "no_crs",
            '{layer} does not say which CRS its coordinates are in. Set the layer\'s CRS ("crs" in a study file), '
            "for example EPSG:4326 for longitude and latitude.",
            layer=table.title,
        )
    shapes_deg = shapes.to_crs(WGS84)
    west, south, east, north = np.abs(shapely.bounds(shapes_deg.values)).T
    impossible_longitude = (west > MOST_LONGITUDE) | (east > MOST_LONGITUDE)
    impossible_latitude = (south > _MOST_LATITUDE) | (north > _MOST_LATITUDE)
    impossible = impossible_longitude | impossible_latitude
    if impossible.any():
        raise QuakeCareError(
            "impossible_coordinates",
            "{layer}, {rows}: the coordinates cannot be in {crs}. Set the layer's true CRS, or swap its X and Y.",
            layer=table.title,
            rows=table.describe(impossible),
            crs=crs.name,
        )
    return replace(table, shapes=shapes_deg)


def shapes_of(table: Table) -> gpd.GeoSeries:
    """Return a table's shapes, or raise an error for the user if it has none."""
    if table.shapes is None:
        raise QuakeCareError(
            "no_coordinates",
            "{layer} has no coordinates. Name its X field and its Y field, or join it to a layer that has shapes.",
            layer=table.title,
        )
    return table.shapes


def metric_crs(shapes_deg: gpd.GeoSeries) -> pyproj.CRS:
    """Choose the metric CRS to work in: the UTM zone at the median position of these shapes, usually the roads."""
    south_west_corners = shapely.bounds(shapes_deg.values)[:, :2]
    longitude, latitude = np.quantile(south_west_corners, 0.5, axis=0, method="lower")
    first_zone_epsg = _FIRST_NORTHERN_UTM_EPSG if latitude >= 0 else _FIRST_SOUTHERN_UTM_EPSG
    zones_from_antimeridian = int((longitude + 180) // _UTM_ZONE_WIDTH_DEG) % _UTM_ZONE_COUNT
    return pyproj.CRS.from_epsg(first_zone_epsg + zones_from_antimeridian)


def require_near(table: Table, roads_extent: shapely.Geometry, within_km: float) -> None:
    """Refuse a layer that has no shape within ``within_km`` of the roads. Both are given in degrees.

    Such a layer has a wrong CRS or swapped axes. The error says which of the two is likely.
    """
    shapes = np.asarray(shapes_of(table).values)
    nearest_km = distances_km(shapes, roads_extent).min(initial=np.inf)
    if not len(table) or nearest_km <= within_km:
        return
    if distances_km(with_swapped_axes(shapes), roads_extent).min() <= within_km:
        remedy = Message("swapped_axes", "Its latitude and longitude, or the roads', are swapped: X is the longitude.")
    else:
        remedy = Message("check_crs", "Check its CRS and the roads'; one of them is probably labelled wrongly.")
    raise QuakeCareError(
        "far_from_roads",
        "{layer} lies {km:,.0f} km from the roads. {remedy}",
        layer=table.title,
        km=nearest_km,
        remedy=remedy,
    )


def with_swapped_axes(shapes: Objects) -> Objects:
    """Return the shapes with X and Y exchanged."""
    return shapely.transform(shapes, np.fliplr)


def distances_km(shapes_deg: Objects, target_deg: shapely.Geometry) -> Floats:
    """Measure roughly how far each shape is from a target, at any range. All are given in degrees.

    The nearest two points are found as if degrees were flat, and their distance is measured on the ellipsoid. A
    distance that cannot be measured, as with an impossible latitude, counts as half the way round the Earth.
    """
    end_points = shapely.get_coordinates(shapely.shortest_line(shapes_deg, target_deg))  # two for each shape
    on_shapes = end_points[0::2]
    on_target = end_points[1::2]
    _, _, distances_m = _ELLIPSOID.inv(*on_shapes.T, *on_target.T)
    return np.nan_to_num(distances_m, nan=_HALF_ROUND_THE_EARTH_M) / 1000


def true_lengths_m(lines: Objects, crs: pyproj.CRS) -> Floats:
    """Measure each line, given in ``crs``, on the ellipsoid.

    The vertices of all the lines are measured as one chain. The steps from one line's end to the next line's start
    are then left out, and the others are added up by line.
    """
    vertices, line_of_vertex = shapely.get_coordinates(lines, return_index=True)
    longitudes, latitudes = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True).transform(*vertices.T)
    steps_m = _ELLIPSOID.line_lengths(longitudes, latitudes)
    within_one_line = line_of_vertex[1:] == line_of_vertex[:-1]
    return np.bincount(line_of_vertex[1:], weights=steps_m * within_one_line, minlength=len(lines)).astype(float)


def true_areas_m2(shapes: gpd.GeoSeries) -> Floats:
    """Measure each shape's area in an equal-area projection. Points and lines have 0."""
    return np.asarray(shapes.to_crs(_EQUAL_AREA).area)
