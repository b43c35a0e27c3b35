"""Find where people live, so that they are shaken there and not at their area's centre.

Each area's people are first put at many *spots*. The spots of one area that lie in the same square of a grid are then
merged into a *piece*, whose people are all shaken alike.
"""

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
_MOST_GRID_SPOTS = 10_000  # in a polygon's bounding box, to bound the work for a vast one


@dataclass(frozen=True, kw_only=True)
class Exposure:
    """The pieces of all areas, with one row for each piece, in the order of the areas.

    Every area has at least one piece, and the shares of its pieces add up to 1.
    """

    area: Ints
    spot_m: Floats  # piece × 2: the centre of its people
    share: Floats  # of its area's people
    surveyed: Bools  # it lies within a survey of damage
    guessed: Bools  # nothing says where in its polygon people live, so they are spread evenly

    def sum_by_area(self, values: Floats) -> Floats:
        """Add up the rows of each area's pieces. The first axis of ``values`` is the pieces, and becomes the areas."""
        return np.add.reduceat(values, self._first_pieces, axis=0)

    @property
    def middle_pieces(self) -> Ints:
        """For each area, the piece that is nearest to the centre of its people."""
        centres_m = self.sum_by_area(self.share[:, None] * self.spot_m)
        distance_m = np.linalg.norm(self.spot_m - centres_m[self.area], axis=1)
        nearest_first = np.lexsort((distance_m, self.area))  # within each area
        return nearest_first[self._first_pieces]

    @property
    def _first_pieces(self) -> Ints:
        """The row at which each area's pieces begin."""
        return np.flatnonzero(np.diff(self.area, prepend=-1))


@dataclass(frozen=True, kw_only=True)
class _Spots:
    """Points with a weight of people, each of which belongs to a polygon."""

    polygon: Ints
    spot_m: Floats
    weight: Floats


def locate_people(
    areas: Objects, *, homes: gpd.GeoDataFrame | None, streets: gpd.GeoDataFrame | None, survey: shapely.Geometry | None
) -> Exposure:
    """Put each area's people at its homes; failing those, along its streets; failing those, evenly over its shape.

    ``areas`` are the areas' shapes. ``survey`` is the land that a survey of damage has covered, if there was one.
    """
    unplaced = areas.copy()  # an area's shape becomes None once its people are placed
    found = []
    if homes is not None:
        at_homes = _at_homes(unplaced, homes)
        found.append(at_homes)
        unplaced[at_homes.polygon] = None
    if streets is not None:
        along_streets = _along_streets(unplaced, streets)
        found.append(along_streets)
        unplaced[along_streets.polygon] = None
    found.append(_spread_evenly(unplaced))
    all_spots = _Spots(
        polygon=np.concatenate([spots.polygon for spots in found]),
        spot_m=np.concatenate([spots.spot_m for spots in found]),
        weight=np.concatenate([spots.weight for spots in found]),
    )
    return _group_into_pieces(all_spots, survey, guessed=~shapely.is_missing(unplaced))


def _group_into_pieces(spots: _Spots, survey: shapely.Geometry | None, *, guessed: Bools) -> Exposure:
    """Merge the spots that share an area, a square of the grid, and a side of the survey's border.

    ``guessed`` marks the areas whose people were spread evenly.
    """
    area = spots.polygon
    surveyed = np.zeros(len(area), dtype=bool)
    if survey is not None:
        shapely.prepare(survey)
        surveyed = shapely.intersects_xy(survey, *spots.spot_m.T)
    squares = (spots.spot_m // _PIECE_M).astype(np.int64)  # spot × 2: its column and its row
    squares -= squares.min(axis=0)

    # Pack each spot's four keys into one number. The area comes first, so the pieces are sorted by area.
    keys = (area, surveyed.astype(np.int64), *squares.T)
    packed = np.ravel_multi_index(keys, [key.max() + 1 for key in keys])
    _, first_spot, piece = np.unique(packed, return_index=True, return_inverse=True)

    piece_area = area[first_spot]
    piece_weight = np.bincount(piece, spots.weight)
    centre_m = [np.bincount(piece, spots.weight * coordinate) / piece_weight for coordinate in spots.spot_m.T]
    return Exposure(
        area=piece_area,
        spot_m=np.column_stack(centre_m),
        share=piece_weight / np.bincount(area, spots.weight)[piece_area],
        surveyed=surveyed[first_spot],
        guessed=guessed[piece_area],
    )


def _at_homes(areas: Objects, homes: gpd.GeoDataFrame) -> _Spots:
    """The spots of the homes within each area that is a polygon.

    A home is one spot, unless it is larger than a piece: then its people are spread evenly over it.
    """
    shapes = homes.geometry.to_numpy()
    people = homes["weight"].to_numpy()
    is_large = shapely.area(shapes) > _PIECE_M**2
    in_small_m = shapely.get_coordinates(shapely.point_on_surface(shapes[~is_large]))
    in_large = _spread_evenly(np.where(is_large, shapes, np.array(None)))
    spot_m = np.concatenate([in_small_m, in_large.spot_m])
    weight = np.append(people[~is_large], people[in_large.polygon] * in_large.weight)

    polygons = np.where(shapely.area(areas) > 0, areas, np.array(None))
    area, spot = shapely.STRtree(shapely.points(spot_m)).query(polygons, "intersects")
    return _Spots(polygon=area, spot_m=spot_m[spot], weight=weight[spot])


def _along_streets(areas: Objects, streets: gpd.GeoDataFrame) -> _Spots:
    """Evenly spaced spots along each area's *stretches*, the parts of streets inside it that people live on."""
    stretches = find_stretches(areas, streets, homes=None)
    counts = np.ceil(shapely.length(stretches.line) / _SPOTS_APART_M).astype(int)
    number, stretch = spans(np.zeros(len(counts), dtype=int), counts)  # each stretch's spots are numbered from 0
    along = (number + 0.5) / counts[stretch]
    spots = shapely.line_interpolate_point(stretches.line[stretch], along, normalized=True)
    return _Spots(
        polygon=stretches.area[stretch],
        spot_m=shapely.get_coordinates(spots),
        weight=(stretches.share / counts)[stretch],
    )


def _spread_evenly(shapes: Objects) -> _Spots:
    """A grid of spots over each shape that is not None. The weights of one shape's spots add up to 1."""
    rows = np.flatnonzero(~shapely.is_missing(shapes))
    grids = [_grid_in(shape) for shape in shapes[rows]]
    counts = np.array([len(grid) for grid in grids], dtype=int)
    return _Spots(
        polygon=np.repeat(rows, counts),
        spot_m=np.concatenate([np.zeros((0, 2)), *grids]),
        weight=np.repeat(1 / counts, counts),
    )


def _grid_in(shape: shapely.Geometry) -> Floats:
    """Spot × 2: the points of a regular grid that lie in a shape.

    A point, or a polygon too thin for its grid, gets one spot.
    """
    if shape.area > 0:
        west, south, east, north = shape.bounds
        step_m = min(_PIECE_M, math.sqrt(shape.area / _FEWEST_GRID_SPOTS))
        step_m = max(step_m, math.sqrt((east - west) * (north - south) / _MOST_GRID_SPOTS))
        x, y = np.meshgrid(_middles(west, east, step_m), _middles(south, north, step_m))
        shapely.prepare(shape)
        inside = shapely.intersects_xy(shape, x, y)
        if inside.any():
            return np.column_stack([x[inside], y[inside]])
    return np.asarray(shapely.get_coordinates(shapely.point_on_surface(shape)))


def _middles(low: float, high: float, step: float) -> Floats:
    """Divide a range into equal parts no longer than ``step``, and return the middle of each."""
    count = math.ceil((high - low) / step)
    return low + (np.arange(count) + 0.5) * (high - low) / count
