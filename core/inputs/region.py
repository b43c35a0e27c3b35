"""Where the study is, and how a layer is checked and converted to the study's CRS."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ..arrays import Bools, Floats, Objects
from ..cache import key_of
from ..common.messages import QuakeCareError
from .formats.crs import WGS84, in_degrees, require_near, shapes_of
from .formats.rasters import Raster, apply_affine
from .formats.table import Table
from .reader import with_valid_shapes

SAME_REGION_KM = 50  # we assume that a layer farther than this from the roads has a wrong CRS or swapped axes
_OUTLINE_STEP_M = 1000  # a straight edge bends in another CRS, so it gets a vertex this often
_ON_SHAPE_WITHIN_M = 0.01  # allows for rounding, as in the centroid of a straight line


@dataclass(frozen=True)
class Region:
    """The place of a study: its metric CRS, the extent of its roads, and its study area if it has one."""

    crs: pyproj.CRS
    roads_extent: shapely.Geometry  # in degrees
    boundary: shapely.Geometry | None = None  # the study area, in ``crs``
    margin_m: float = 0.0  # sites this far outside the study area still count
    anchor: str | None = None  # in a study without roads, the title of the layer whose extent stands for theirs

    @classmethod
    def around(cls, roads: gpd.GeoDataFrame) -> Region:
        """Make the region of roads that are already in the metric CRS. It has no study area yet.

        An extent that crosses the 180th meridian becomes two boxes, one on each side.
        """
        to_degrees = pyproj.Transformer.from_crs(roads.crs, WGS84, always_xy=True)
        west, south, east, north = to_degrees.transform_bounds(*roads.total_bounds)
        if west <= east:
            boxes = [shapely.box(west, south, east, north)]
        else:
            boxes = [shapely.box(west, south, 180, north), shapely.box(-180, south, east, north)]
        return cls(crs=roads.crs, roads_extent=shapely.GeometryCollection(boxes))

    @cached_property
    def key(self) -> str:
        """A cache key that changes with anything in this region."""
        shapes = shapely.to_wkb([self.roads_extent, self.boundary]).tolist()
        return key_of(self.crs.to_string(), shapes, self.margin_m, self.anchor)

    def project(self, table: Table) -> Table:
        """Convert a table's shapes to the region's CRS, and mend those that are not valid.

        It is an error if the whole layer is far from the roads, or if a shape is too far away to be converted.
        """
        if not len(table):
            return replace(table, shapes=gpd.GeoSeries([], crs=self.crs))
        table = in_degrees(with_valid_shapes(table))
        self.require_near(table, SAME_REGION_KM)
        shapes = shapes_of(table).to_crs(self.crs)
        unprojectable = ~np.isfinite(shapely.bounds(shapes.values)).all(axis=1)
        if unprojectable.any():
            raise QuakeCareError(
                "other_side_of_the_world",
                "{layer}, {rows}: this lies on another continent than the roads. Correct the coordinates, or filter "
                "it out.",
                layer=table.title,
                rows=table.describe(unprojectable),
            )
        return replace(table, shapes=shapes.make_valid(method="structure", keep_collapsed=True))

    def require_near(self, table: Table, within_km: float) -> None:
        """Refuse a layer, given in degrees, that has no shape within ``within_km`` of the roads' extent.

        In a study without roads, the error names the layer that stands for them.
        """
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

    def window_in(self, raster: Raster, *, margin_m: float = 0) -> Any:
        """Return the rasterio window of a raster that covers the roads and the study area, with a margin round them.

        It is an error if the raster covers none of that.
        """
        from rasterio.windows import Window

        shapes = list(gpd.GeoSeries([self.roads_extent], crs=WGS84).to_crs(self.crs))
        if self.boundary:
            shapes.append(self.boundary)
        boxes = gpd.GeoSeries(shapes, crs=self.crs).envelope.buffer(margin_m, join_style="mitre")
        outlines = boxes.segmentize(_OUTLINE_STEP_M).to_crs(raster.crs)
        x, y = shapely.get_coordinates(outlines.to_numpy()).T
        columns, rows = apply_affine(~raster.dataset.transform, x, y)
        window = Window.from_slices(_cell_range(rows, raster.whole.height), _cell_range(columns, raster.whole.width))
        if not window.width or not window.height:
            raise QuakeCareError(
                "raster_elsewhere", "{layer} does not cover the roads. Check its CRS and extent.", layer=raster.title
            )
        return window

    def covers(self, table: Table, margin_m: float) -> Bools:
        """Mark the rows whose centre is in the study area, or within ``margin_m`` of it.

        The table is in the region's CRS. Without a study area, every row is marked.
        """
        if self.boundary is None:
            return np.ones(len(table), dtype=bool)
        shapely.prepare(self.boundary)
        row_centres = centres(np.asarray(shapes_of(table).values))
        return np.asarray(shapely.dwithin(self.boundary, row_centres, margin_m))


def centres(shapes: Objects) -> Objects:
    """Return each shape's centroid or, where that falls outside the shape, a point on it. The CRS is metric."""
    centroids = shapely.centroid(shapes)
    is_on_shape = shapely.dwithin(shapes, centroids, _ON_SHAPE_WITHIN_M)
    return np.where(is_on_shape, centroids, shapely.point_on_surface(shapes))


def _cell_range(positions: Floats, cell_count: int) -> tuple[int, int]:
    """Return the start and the stop of the cells that cover these positions along one axis, cut to the raster."""
    start, stop = np.clip([np.floor(positions.min()), np.ceil(positions.max())], 0, cell_count).astype(int)
    return start, stop
