"""The stretches of street along which each area's people live."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Bools, Floats, Ints, Objects, spans
from .snapping import Cuts, doorstep_streets
from .villages import THROUGH_ROADS

# These values are our assumptions.
_LONGEST_STRETCH_M = 250
_SLIVER_M = 1  # a border that follows a street cuts pieces this short off its side streets
_LEAST_RESIDENTIAL_SHARE = 0.1  # of the length; with less, the class of a street does not show where people live

_ROUNDING_SLACK = 1e-6  # so that an error of rounding does not give a street one more piece


@dataclass(frozen=True, kw_only=True)
class Stretches:
    """Where people live. Each stretch is the part of one street in one area, and they are sorted by area."""

    area: Ints
    street: Ints
    span: Floats  # stretch × 2: where it begins and ends, as shares of the street's length
    line: Objects
    share: Floats  # of the area's people; an area's shares add up to 1
    walk_m: Floats  # the mean distance from its homes to the street
    by_length: Bools  # nothing but its length says how many live there


def home_streets(streets: gpd.GeoDataFrame) -> Bools:
    """Which streets people live on: those of homes and of villages or, where those are few, all that can have doors.

    Streets that are not joined to the network never count.
    """
    habitable = doorstep_streets(streets) & _joined_to_network(streets)
    residential = habitable & streets["lived_on"].to_numpy()
    length_m = streets.length.to_numpy()
    if length_m[residential].sum() > _LEAST_RESIDENTIAL_SHARE * length_m[habitable].sum():
        return residential
    return habitable


def country_roads(streets: gpd.GeoDataFrame) -> Bools:
    """Which streets are not known to have homes, but could have a village along them."""
    is_through_road = streets["road_class"].isin(THROUGH_ROADS).to_numpy()
    return is_through_road & doorstep_streets(streets) & _joined_to_network(streets) & ~home_streets(streets)


def _joined_to_network(streets: gpd.GeoDataFrame) -> Bools:
    """Whether each street lies in a connected part of the roads that has usable streets."""
    usable_parts = streets["part"][streets["usable"]]
    return np.asarray(streets["part"].isin(usable_parts))


def _clip_streets(areas: Objects, streets: gpd.GeoDataFrame) -> tuple[Ints, Ints, Objects]:
    """Clip the streets that someone may live on to the areas that are polygons.

    Returns the area, the street and the line of each piece, sorted by area and then by street.
    """
    habitable = doorstep_streets(streets) & (_joined_to_network(streets) | streets["cut_off"].to_numpy())
    street_rows = np.flatnonzero(habitable)
    lines = streets.geometry.to_numpy()[street_rows]
    polygon_rows = np.flatnonzero(shapely.area(areas) > 0)

    # One entry for each pair of an area and a street that meet.
    polygon, line = shapely.STRtree(lines).query(areas[polygon_rows], "intersects")
    area = polygon_rows[polygon]
    street = street_rows[line]
    clipped = lines[line]
    shapely.prepare(areas)
    crosses_border = ~shapely.covers(areas[area], clipped)
    clipped[crosses_border] = shapely.intersection(clipped[crosses_border], areas[area[crosses_border]])

    # A street that leaves an area and comes back has several pieces in it.
    pieces, pair = shapely.get_parts(clipped, return_index=True)
    area = area[pair]
    street = street[pair]
    kept = np.flatnonzero(shapely.length(pieces) > _SLIVER_M)
    kept = kept[np.lexsort((street[kept], area[kept]))]
    return area[kept], street[kept], pieces[kept]


def plan_cuts(areas: Objects, streets: gpd.GeoDataFrame) -> tuple[Bools, Cuts]:
    """Find which areas have streets to live on, and where to cut those streets so that no stretch is too long.

    A long street is cut into equal pieces.
    """
    area, street, _ = _clip_streets(areas, streets)
    has_streets = np.isin(np.arange(len(areas)), area)
    street = np.unique(street)
    length_m = shapely.length(streets.geometry.to_numpy()[street])
    piece_count = np.ceil(length_m / _LONGEST_STRETCH_M - _ROUNDING_SLACK).astype(int).clip(1)
    piece_m = length_m / piece_count
    # A street of n pieces has the cuts 1 to n - 1.
    cut_number, row = spans(np.ones(len(street), dtype=int), piece_count - 1)
    return has_streets, (street[row], cut_number * piece_m[row])


def find_stretches(areas: Objects, streets: gpd.GeoDataFrame, homes: gpd.GeoDataFrame | None) -> Stretches:
    """Share each area's people among the streets in it. An area that is None, or no polygon, gets no stretch.

    The layer of homes decides, in the areas where it has any. Elsewhere people are spread by length along the
    residential streets or, in an area without those, along all streets. Stretches with nobody on them are left out.
    """
    area, street, line = _clip_streets(areas, streets)
    residential = streets["lived_on"].to_numpy()[street]
    area_has_residential = np.isin(area, area[residential])
    weight = shapely.length(line) * (residential | ~area_has_residential)
    by_length = np.ones(len(area), dtype=bool)
    walk_m = np.zeros(len(area))
    if homes is not None and len(area):
        home_weight, walk_m = _weights_from_homes(areas, area, line, homes)
        by_length = ~np.isin(area, area[home_weight > 0])
        weight = np.where(by_length, weight, home_weight)

    inhabited = weight > 0
    area = area[inhabited]
    street = street[inhabited]
    line = line[inhabited]
    weight = weight[inhabited]
    return Stretches(
        area=area,
        street=street,
        span=_spans_along(streets.geometry.to_numpy()[street], line),
        line=line,
        share=weight / np.bincount(area, weight)[area],
        walk_m=walk_m[inhabited],
        by_length=by_length[inhabited],
    )


def _spans_along(street_lines: Objects, pieces: Objects) -> Floats:
    """Where each piece begins and ends on its street, as shares of the street's length: piece × 2."""
    middle_m = shapely.line_locate_point(street_lines, shapely.line_interpolate_point(pieces, 0.5, normalized=True))
    ends_m = middle_m[:, None] + shapely.length(pieces)[:, None] * [-0.5, 0.5]
    return (ends_m / shapely.length(street_lines)[:, None]).clip(0, 1)


def _weights_from_homes(areas: Objects, area: Ints, line: Objects, homes: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
    """For each stretch, the weight of the homes on it, and their mean distance from it in metres.

    ``area`` and ``line`` are per stretch. A home that is a polygon with stretches in it, such as a census block, is
    spread along them by length. Any other home goes to the nearest stretch of its area.
    """
    home_shapes = homes.geometry.to_numpy()
    home_weight = homes["weight"].to_numpy()
    middles = shapely.line_interpolate_point(line, 0.5, normalized=True)
    length_m = shapely.length(line)

    block, stretch = shapely.STRtree(middles).query(home_shapes, "contains")
    block_street_m = np.bincount(block, length_m[stretch])
    spread_weight = home_weight[block] * length_m[stretch] / block_street_m[block]
    weight = np.bincount(stretch, spread_weight, len(line)).astype(float)

    doors = shapely.point_on_surface(np.delete(home_shapes, block))
    door_weight = np.delete(home_weight, block)
    door_tree = shapely.STRtree(doors)
    weighted_walk_m = np.zeros(len(line))
    area_rows, first_stretches, stretch_counts = np.unique(area, return_index=True, return_counts=True)
    for area_row, first, count in zip(area_rows, first_stretches, stretch_counts, strict=True):
        inside = door_tree.query(areas[area_row], "intersects")
        stretch_tree = shapely.STRtree(line[first : first + count])
        (door, nearest), gap_m = stretch_tree.query_nearest(doors[inside], return_distance=True, all_matches=False)
        np.add.at(weight, first + nearest, door_weight[inside[door]])
        np.add.at(weighted_walk_m, first + nearest, door_weight[inside[door]] * gap_m)
    return weight, weighted_walk_m / np.where(weight > 0, weight, 1)
