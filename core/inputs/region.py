"""Where the study is, and how a layer is brought there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ..arrays import Bools, Objects
from ..cache import key_of
from ..common.messages import QuakeCareError
from .formats.crs import WGS84, in_degrees, require_near, shapes_of
from .formats.rasters import apply_affine
from .formats.table import Table
from .reader import with_valid_shapes

_SAME_REGION_KM = 50


@dataclass(frozen=True)
class Region:
    """The metric CRS, the roads' extent in degrees, and the study area if there is one."""

    crs: pyproj.CRS
    roads_extent: shapely.Geometry
    boundary: shapely.Geometry | None = None
    margin_m: float = 0.0
    anchor: str | None = None  # in a study without roads, the title of the layer whose extent stands for theirs

    @classmethod
    def around(cls, roads: gpd.GeoDataFrame) -> Region:
        west, south, east, north = pyproj.Transformer.from_crs(roads.crs, WGS84, always_xy=True).transform_bounds(
            *roads.total_bounds
        )
        spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
        return cls(roads.crs, shapely.GeometryCollection([shapely.box(low, south, high, north) for low, high in spans]))

    @cached_property
    def key(self) -> str:
        shapes = shapely.to_wkb([self.roads_extent, self.boundary]).tolist()
        return key_of(self.crs.to_string(), shapes, self.margin_m, self.anchor)

    def project(self, table: Table) -> Table:
        if not len(table):
            return replace(table, shapes=gpd.GeoSeries([], crs=self.crs))
        table = in_degrees(with_valid_shapes(table))
        self.require_near(table, _SAME_REGION_KM)
        shapes = shapes_of(table).to_crs(self.crs)
        endless = ~np.isfinite(shapely.bounds(shapes.values)).all(axis=1)
        if endless.any():
            raise QuakeCareError(
                "other_side_of_the_world",
                "{layer}, {rows}: this lies on another continent than the roads. Correct the coordinates, or filter "
                "it out.",
                layer=table.title,
                rows=table.describe(endless),
            )
        return replace(table, shapes=shapes.make_valid(method="structure", keep_collapsed=True))

    def require_near(self, table: Table, within_km: float) -> None:
        try:
            require_near(table, self.roads_extent, within_km)
        except QuakeCareError as error:
            if self.anchor is None:
                raise
            raise QuakeCareError(
                "far_from_areas",
                "{layer} lies {km:,.0f} km from {other}. Check the CRS of both, and that X is the longitude.",
                **error.message.args,
                other=self.anchor,
            ) from error

    def window_in(self, raster: Any, crs: Any, title: str, margin_m: float = 0) -> Any:
        """The part of a raster that covers the roads and the study area."""
        from rasterio.windows import Window

        wanted = gpd.GeoSeries([self.roads_extent], crs=WGS84).to_crs(self.crs)
        wanted = gpd.GeoSeries([*wanted, *filter(None, [self.boundary])], crs=self.crs).envelope
        wanted = wanted.buffer(margin_m, join_style="mitre").segmentize(1000)
        across, down = apply_affine(~raster.transform, *shapely.get_coordinates(wanted.to_crs(crs).to_numpy()).T)
        rows, columns = (
            np.clip([np.floor(at.min()), np.ceil(at.max())], 0, size).astype(int)
            for at, size in ((down, raster.height), (across, raster.width))
        )
        window = Window.from_slices(tuple(rows), tuple(columns))
        if not window.width or not window.height:
            raise QuakeCareError(
                "raster_elsewhere", "{layer} does not cover the roads. Check its CRS and extent.", layer=title
            )
        return window

    def covers(self, table: Table, margin_m: float) -> Bools:
        if self.boundary is None:
            return np.ones(len(table), dtype=bool)
        shapely.prepare(self.boundary)
        return np.asarray(shapely.dwithin(self.boundary, centres(np.asarray(shapes_of(table).values)), margin_m))


def centres(shapes: Objects) -> Objects:
    """The centroid or, where that falls outside the shape, a point on it."""
    middles = shapely.centroid(shapes)
    return np.where(shapely.dwithin(shapes, middles, 0.01), middles, shapely.point_on_surface(shapes))
