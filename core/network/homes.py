"""The stretches of street along which each area's people live."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Bools, Floats, Ints, Objects, spans
from .origins import HOME_STREETS
from .snapping import doorstep_streets

_LONGEST_STRETCH_M = 250
_SLIVER_M = 1  # a border that follows a street cuts these off its side streets


@dataclass(frozen=True)
class Stretches:
    """Each is the part of one street in one area. An area's shares add up to 1."""

    area: Ints
    street: Ints
    span: Floats  # stretch × 2: where it begins and ends, as shares of the street's length
    line: Objects
    share: Floats
    walk_m: Floats  # from its homes to the street
    by_length: Bools  # nothing but its length says how many live there


def home_streets(streets: gpd.GeoDataFrame) -> Bools:
    """The residential streets or, where those are few, all that have doors."""
    lived = doorstep_streets(streets) & streets["part"].isin(streets["part"][streets["usable"]]).to_numpy()
    residential, length_m = lived & streets["road_class"].isin(HOME_STREETS).to_numpy(), streets.length.to_numpy()
    return residential if length_m[residential].sum() > 0.1 * length_m[lived].sum() else lived


def _clipped(areas: Objects, streets: gpd.GeoDataFrame) -> tuple[Ints, Ints, Objects]:
    """Each piece of a street that someone may live on, within a polygon: its area, its street and its line."""
    joined = streets["part"].isin(streets["part"][streets["usable"]])
    rows = np.flatnonzero(doorstep_streets(streets) & (joined | streets["cut_off"]).to_numpy())
    polygons, lines = np.flatnonzero(shapely.area(areas) > 0), streets.geometry.to_numpy()[rows]
    area, street = shapely.STRtree(lines).query(areas[polygons], "intersects")
    area, pieces = polygons[area], lines[street]
    shapely.prepare(areas)
    crossing = ~shapely.covers(areas[area], pieces)
    pieces[crossing] = shapely.intersection(pieces[crossing], areas[area[crossing]])
    parts, pair = shapely.get_parts(pieces, return_index=True)
    kept = np.flatnonzero(shapely.length(parts) > _SLIVER_M)
    kept = kept[np.lexsort((street[pair[kept]], area[pair[kept]]))]
    return area[pair[kept]], rows[street[pair[kept]]], parts[kept]


def plan_cuts(areas: Objects, streets: gpd.GeoDataFrame) -> tuple[Bools, tuple[Ints, Floats]]:
    """Which areas have streets to live on; and the streets and metres at which to cut those that are too long."""
    area, street, _ = _clipped(areas, streets)
    street = np.unique(street)
    length_m = shapely.length(streets.geometry.to_numpy()[street])
    pieces = np.ceil(length_m / _LONGEST_STRETCH_M - 1e-6).astype(int).clip(1)
    mark, owner = spans(np.ones(len(street), dtype=int), pieces - 1)
    return np.isin(np.arange(len(areas)), area), (street[owner], mark * (length_m / pieces)[owner])


def find_stretches(areas: Objects, streets: gpd.GeoDataFrame, homes: gpd.GeoDataFrame | None) -> Stretches:
    """By a layer of homes where it has any; else by the length of the residential streets or, failing those, of all."""
    area, street, line = _clipped(areas, streets)
    residential = streets["road_class"].isin(HOME_STREETS).to_numpy()[street]
    weight = shapely.length(line) * (residential | ~np.isin(area, area[residential]))
    by_length, walk_m = np.ones(len(area), dtype=bool), np.zeros(len(area))
    if homes is not None and len(area):
        known, walk_m = _weights(areas, area, line, homes)
        by_length = ~np.isin(area, area[known > 0])
        weight = np.where(by_length, weight, known)
    area, street, line, weight, walk_m, by_length = (
        column[weight > 0] for column in (area, street, line, weight, walk_m, by_length)
    )
    whole = streets.geometry.to_numpy()[street]
    middle = shapely.line_locate_point(whole, shapely.line_interpolate_point(line, 0.5, normalized=True))
    span = (middle[:, None] + shapely.length(line)[:, None] * [-0.5, 0.5]) / shapely.length(whole)[:, None]
    return Stretches(area, street, span.clip(0, 1), line, weight / np.bincount(area, weight)[area], walk_m, by_length)


def _weights(areas: Objects, area: Ints, line: Objects, homes: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
    """A polygon with streets in it is spread along them. Any other home goes to its area's nearest street."""
    shapes, people = homes.geometry.to_numpy(), homes["weight"].to_numpy()
    middles, length_m = shapely.line_interpolate_point(line, 0.5, normalized=True), shapely.length(line)
    block, stretch = shapely.STRtree(middles).query(shapes, "contains")
    along = people[block] * length_m[stretch] / np.bincount(block, length_m[stretch])[block]
    weight, person_m = np.bincount(stretch, along, len(line)).astype(float), np.zeros(len(line))
    doors, people = shapely.point_on_surface(np.delete(shapes, block)), np.delete(people, block)
    tree = shapely.STRtree(doors)
    for number, first, count in zip(*np.unique(area, return_index=True, return_counts=True), strict=True):
        inside = tree.query(areas[number], "intersects")
        own = shapely.STRtree(line[first : first + count])
        (door, nearest), gap_m = own.query_nearest(doors[inside], return_distance=True, all_matches=False)
        np.add.at(weight, first + nearest, people[inside[door]])
        np.add.at(person_m, first + nearest, people[inside[door]] * gap_m)
    return weight, person_m / np.where(weight > 0, weight, 1)
