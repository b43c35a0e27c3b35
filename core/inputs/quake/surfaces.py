"""A quantity that varies over the ground, from a raster, polygons or points."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import scipy
import shapely

from ...arrays import Floats
from ...common.messages import QuakeCareError
from ..formats.crs import shapes_of
from ..formats.rasters import apply_affine
from ..formats.table import Table
from ..region import Region

Surface = Callable[[gpd.GeoSeries], Floats]  # its values at points in the study's CRS; NaN where it has none
_LONE_POINT_REACH_M = 5000


def raster_surface(cells: Floats, to_cell: Any, crs: Any) -> Surface:
    def sample(points: gpd.GeoSeries) -> Floats:
        column, row = apply_affine(to_cell, *shapely.get_coordinates(points.to_crs(crs).to_numpy()).T)
        inside = (row >= 0) & (row < cells.shape[0]) & (column >= 0) & (column < cells.shape[1])
        values = np.full(len(points), np.nan)
        values[inside] = cells[row[inside].astype(int), column[inside].astype(int)]
        return values

    return sample


def feature_surface(table: Table, own: Floats, region: Region, where_several: np.ufunc) -> Surface:
    """``own`` is each feature's value. ``where_several`` picks among polygons that overlap."""
    shapes = shapes_of(table).to_crs(region.crs).to_numpy()
    dimensions = set(shapely.get_dimensions(shapes).tolist())
    if dimensions not in ({0}, {2}):
        raise QuakeCareError(
            "pga_shapes",
            "{layer} must hold only polygons or only points. For contour lines, use the grid that they came from.",
            layer=table.title,
        )
    finite = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    shapes, own = shapes[finite], own[finite]

    def in_polygons(points: gpd.GeoSeries) -> Floats:
        point, polygon = shapely.STRtree(shapes).query(points.to_numpy(), "intersects")
        values = np.full(len(points), np.nan)
        where_several.at(values, point, own[polygon])
        return values

    def nearest_point(points: gpd.GeoSeries) -> Floats:
        """A point speaks for the ground up to twice the usual spacing of the points away."""
        spots, owner = shapely.get_coordinates(shapes, return_index=True)
        tree, apart = scipy.spatial.KDTree(spots), np.unique(spots, axis=0)
        reach_m = (
            2 * np.median(scipy.spatial.KDTree(apart).query(apart, 2)[0][:, 1])
            if len(apart) > 1
            else _LONE_POINT_REACH_M
        )
        away_m, nearest = tree.query(shapely.get_coordinates(points.to_numpy()))
        return np.where(away_m <= reach_m, own[owner[nearest]], np.nan)

    return in_polygons if dimensions == {2} else nearest_point
