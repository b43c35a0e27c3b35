"""Where people live, as small pieces of their areas. People are shaken there, and not at an area's centre."""

from __future__ import annotations

import math
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Bools, Floats, Ints, Objects, spans
from ..network.homes import find_stretches

_PIECE_M = 250  # the side of the squares whose people are shaken together
_SPOTS_APART_M = 50  # along a street
_FEWEST_GRID_SPOTS = 100  # in a polygon, so that even a small one is covered evenly
_MOST_GRID_SPOTS = 10_000  # in a polygon's bounding box


@dataclass(frozen=True, kw_only=True)
class Exposure:
    """One row for each piece, in the order of the areas. Every area has at least one, and its shares add up to 1."""

    area: Ints
    spot_m: Floats  # piece × 2: the centre of its people
    share: Floats  # of its area's people
    surveyed: Bools  # it lies within a survey of damage
    guessed: Bools  # nothing says where in its polygon people live, so they are spread evenly

    def sum_by_area(self, values: Floats) -> Floats:
        """Add up an array whose first axis is the pieces."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.area, prepend=-1)), axis=0)

    @property
    def middle_pieces(self) -> Ints:
        """For each area, the piece that is nearest to the centre of its people."""
        centres_m = self.sum_by_area(self.share[:, None] * self.spot_m)
        distance_m = np.linalg.norm(self.spot_m - centres_m[self.area], axis=1)
        order = np.lexsort((distance_m, self.area))
        return order[np.flatnonzero(np.diff(self.area, prepend=-1))]


@dataclass(frozen=True, kw_only=True)
class _Spots:
    """Points with a weight of people, each of which belongs to a polygon."""

    polygon: Ints
    spot_m: Floats
    weight: Floats


def locate_people(
    areas: Objects, *, homes: gpd.GeoDataFrame | None, streets: gpd.GeoDataFrame | None, survey: shapely.Geometry | None
) -> Exposure:
    """Put each area's people at its homes; failing those, along its streets; failing those, evenly over its shape."""
    waiting = areas.copy()  # an area's shape becomes None once its people are placed
    found = []
    if homes is not None:
        found.append(_at_homes(waiting, homes))
        waiting[found[-1].polygon] = None
    if streets is not None:
        found.append(_along_streets(waiting, streets))
        waiting[found[-1].polygon] = None
    found.append(_spread_evenly(waiting))
    area = np.concatenate([spots.polygon for spots in found])
    spot_m = np.concatenate([spots.spot_m for spots in found])
    weight = np.concatenate([spots.weight for spots in found])

    surveyed = np.zeros(len(area), dtype=bool)
    if survey is not None:
        shapely.prepare(survey)
        surveyed = shapely.intersects_xy(survey, *spot_m.T)
    squares = (spot_m // _PIECE_M).astype(np.int64)
    squares -= squares.min(axis=0)
    keys = (area, surveyed.astype(np.int64), *squares.T)
    numbers = np.ravel_multi_index(keys, [key.max() + 1 for key in keys])
    _, first, piece = np.unique(numbers, return_index=True, return_inverse=True)
    piece_weight = np.bincount(piece, weight)
    return Exposure(
        area=area[first],
        spot_m=np.column_stack([np.bincount(piece, weight * axis) / piece_weight for axis in spot_m.T]),
        share=piece_weight / np.bincount(area, weight)[area[first]],
        surveyed=surveyed[first],
        guessed=~shapely.is_missing(waiting)[area[first]],
    )


def _at_homes(areas: Objects, homes: gpd.GeoDataFrame) -> _Spots:
    shapes = homes.geometry.to_numpy()
    people = homes["weight"].to_numpy()
    is_large = shapely.area(shapes) > _PIECE_M**2
    blocks = _spread_evenly(np.where(is_large, shapes, np.array(None)))
    spot_m = np.concatenate([shapely.get_coordinates(shapely.point_on_surface(shapes[~is_large])), blocks.spot_m])
    weight = np.append(people[~is_large], people[blocks.polygon] * blocks.weight)
    polygons = np.where(shapely.area(areas) > 0, areas, np.array(None))
    area, home = shapely.STRtree(shapely.points(spot_m)).query(polygons, "intersects")
    return _Spots(polygon=area, spot_m=spot_m[home], weight=weight[home])


def _along_streets(areas: Objects, streets: gpd.GeoDataFrame) -> _Spots:
    stretches = find_stretches(areas, streets, homes=None)
    counts = np.ceil(shapely.length(stretches.line) / _SPOTS_APART_M).astype(int)
    place, stretch = spans(np.zeros(len(counts), dtype=int), counts)
    spots = shapely.line_interpolate_point(stretches.line[stretch], (place + 0.5) / counts[stretch], normalized=True)
    return _Spots(
        polygon=stretches.area[stretch],
        spot_m=shapely.get_coordinates(spots),
        weight=(stretches.share / counts)[stretch],
    )


def _spread_evenly(shapes: Objects) -> _Spots:
    """A grid over each shape that is not None. Its weights add up to 1."""
    rows = np.flatnonzero(~shapely.is_missing(shapes))
    grids = [_grid_in(shape) for shape in shapes[rows]]
    counts = np.array([len(grid) for grid in grids], dtype=int)
    return _Spots(
        polygon=np.repeat(rows, counts),
        spot_m=np.concatenate([np.zeros((0, 2)), *grids]),
        weight=np.repeat(1 / counts, counts),
    )


def _grid_in(shape: shapely.Geometry) -> Floats:
    """A point, or a polygon too thin for its grid, gets one spot."""
    if shape.area > 0:
        west, south, east, north = shape.bounds
        step_m = min(_PIECE_M, math.sqrt(shape.area / _FEWEST_GRID_SPOTS))
        step_m = max(step_m, math.sqrt((east - west) * (north - south) / _MOST_GRID_SPOTS))
        x, y = np.meshgrid(_middles(west, east, step_m), _middles(south, north, step_m))
        shapely.prepare(shape)
        if (inside := shapely.intersects_xy(shape, x, y)).any():
            return np.column_stack([x[inside], y[inside]])
    return np.asarray(shapely.get_coordinates(shapely.point_on_surface(shape)))


def _middles(low: float, high: float, step: float) -> Floats:
    count = math.ceil((high - low) / step)
    return low + (np.arange(count) + 0.5) * (high - low) / count
