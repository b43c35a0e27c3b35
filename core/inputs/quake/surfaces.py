"""Make surfaces from rasters, polygons or points.

A surface is a quantity that varies over the ground, such as the shaking. It is a function that takes points in the
study's CRS and returns the value at each, or NaN where it has none.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import scipy
import shapely

from ...arrays import Floats, Objects
from ...common.messages import QuakeCareError
from ..formats.crs import shapes_of
from ..formats.rasters import apply_affine
from ..formats.table import Table
from ..region import Region

Surface = Callable[[gpd.GeoSeries], Floats]

RASTER_MARGIN_M = 20_000  # how far beyond the roads and the study area a large raster is read; our assumption

# How far the value of a point holds. Both are our assumptions.
_REACH_IN_SPACINGS = 2
_LONE_POINT_REACH_M = 5000

_POINTS_ONLY = {0}  # as sets of shapely's dimensions
_POLYGONS_ONLY = {2}


def raster_surface(cells: Floats, map_to_cell: Any, crs: Any) -> Surface:
    """Make a surface that gives each point the value of the raster cell that it lies in.

    ``cells`` is row × column. ``map_to_cell`` is the affine transform from (x, y) in ``crs`` to (column, row).
    """

    def sample(points: gpd.GeoSeries) -> Floats:
        x, y = shapely.get_coordinates(points.to_crs(crs).to_numpy()).T
        column, row = apply_affine(map_to_cell, x, y)
        row_count, column_count = cells.shape
        inside = (row >= 0) & (row < row_count) & (column >= 0) & (column < column_count)
        values = np.full(len(points), np.nan)
        values[inside] = cells[row[inside].astype(int), column[inside].astype(int)]
        return values

    return sample


def feature_surface(table: Table, feature_values: Floats, region: Region, *, on_overlap: np.ufunc) -> Surface:
    """Make a surface from a layer of only polygons or only points, with one value for each feature.

    ``on_overlap`` is ``np.fmax`` or ``np.fmin``, and picks among polygons that overlap. Features that are too far
    away to be converted to the region's CRS are left out.
    """
    shapes = shapes_of(table).to_crs(region.crs).to_numpy()
    dimensions = set(shapely.get_dimensions(shapes).tolist())
    if dimensions not in (_POINTS_ONLY, _POLYGONS_ONLY):
        raise QuakeCareError(
            "pga_shapes",
            "{layer} must hold only polygons or only points. For contour lines, use the grid that they came from.",
            layer=table.title,
        )
    converted = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    if dimensions == _POLYGONS_ONLY:
        return _polygon_surface(shapes[converted], feature_values[converted], on_overlap)
    return _nearest_point_surface(shapes[converted], feature_values[converted])


def _polygon_surface(polygons: Objects, polygon_values: Floats, on_overlap: np.ufunc) -> Surface:
    """Make a surface that gives each point the value of its polygon. ``on_overlap`` picks among several."""

    def sample(points: gpd.GeoSeries) -> Floats:
        point_rows, polygon_rows = shapely.STRtree(polygons).query(points.to_numpy(), "intersects")
        values = np.full(len(points), np.nan)
        on_overlap.at(values, point_rows, polygon_values[polygon_rows])
        return values

    return sample


def _nearest_point_surface(features: Objects, feature_values: Floats) -> Surface:
    """Make a surface that gives each point the value of the nearest point feature, if that is within reach."""

    def sample(points: gpd.GeoSeries) -> Floats:
        known_xy, feature_of_known = shapely.get_coordinates(features, return_index=True)  # a multipoint has several
        distance_m, nearest = scipy.spatial.KDTree(known_xy).query(shapely.get_coordinates(points.to_numpy()))
        return np.where(distance_m <= _reach_m(known_xy), feature_values[feature_of_known[nearest]], np.nan)

    return sample


def _reach_m(known_xy: Floats) -> float:
    """Return how far a point's value holds: twice the median distance between a point and its nearest neighbour.

    ``known_xy`` is point × 2. Points at the same spot count as one, and a lone point has a fixed reach.
    """
    distinct_xy = np.unique(known_xy, axis=0)
    if len(distinct_xy) <= 1:
        return _LONE_POINT_REACH_M
    distances_m, _ = scipy.spatial.KDTree(distinct_xy).query(distinct_xy, k=2)
    to_neighbour_m = distances_m[:, 1]  # the nearest of all is the point itself
    return float(_REACH_IN_SPACINGS * np.median(to_neighbour_m))
