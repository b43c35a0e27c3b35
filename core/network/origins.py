"""Where each area's ambulances start."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Bools, Floats, Ints, Objects
from ..study.layers import Areas
from .snapping import doorstep_streets

HOME_STREETS = ("residential", "living_street")
_SAMPLE_M = 50
_MOST_POINTS = 100
_OWN_ORIGIN_SHARE = 0.25  # of a polygon's streets, in a part of the network that is not joined to the rest


@dataclass(frozen=True)
class Origins:
    """One or more per area; an area's shares add up to 1."""

    area: Ints
    share: Floats
    point: Objects
    shape: Objects  # what the distance to the road is measured from
    roadless: Bools  # its area is a polygon that no road enters


def place_origins(areas: gpd.GeoDataFrame, streets: gpd.GeoDataFrame, source: Areas, wanted: Bools) -> Origins:
    """People live along streets: a polygon's own centre may well be an airport, a forest or a bay."""
    lived = streets[doorstep_streets(streets) & (streets["usable"] | (streets["cut_off"] & ~streets["near_miss"]))]
    lines, part, public = lived.geometry.to_numpy(), lived["part"].to_numpy(), ~lived["private"].to_numpy()
    homes = lived["road_class"].isin(HOME_STREETS).to_numpy() & public
    tree, rows = shapely.STRtree(lines), []
    for area, shape, centre in zip(
        np.flatnonzero(wanted), areas.geometry[wanted], areas["centre"][wanted], strict=True
    ):
        count = min(math.ceil(shape.area / 1e6 / source.split_km2), _MOST_POINTS) if source.split_km2 else 1
        inside = tree.query(shape, "intersects") if shape.area > 0 else np.zeros(0, dtype=int)
        inside = next((inside[kind[inside]] for kind in (homes, public) if kind[inside].any()), inside)
        clipped = shapely.intersection(lines[inside], shape)
        if not shapely.length(clipped).any() or (source.origin != "streets" and count == 1):
            roadless = shape.area > 0 and not len(inside)
            rows.append((area, 1.0, centre, centre if roadless else shape, roadless))
            continue
        part_m = np.bincount(part[inside], shapely.length(clipped))
        parts = np.flatnonzero(part_m >= min(_OWN_ORIGIN_SHARE * part_m.sum(), part_m.max()))
        for number in parts:
            share = part_m[number] / part_m[parts].sum()
            for portion, point in _starts(clipped[part[inside] == number], round(count * share)):
                rows.append((area, share * portion, point, point, False))
    kinds = int, float, object, object, bool
    return Origins(*(np.array([row[column] for row in rows], dtype=kind) for column, kind in enumerate(kinds)))


def _starts(clipped: Objects, count: int) -> Iterator[tuple[float, shapely.Point]]:
    """Points on these lines, each in the middle of its share of them."""
    (middles, lengths_m), streets = _samples(clipped), shapely.GeometryCollection(list(clipped))
    for part in balanced_parts(middles, lengths_m, np.arange(len(lengths_m)), count):
        middle = shapely.Point(np.average(middles[part], axis=0, weights=lengths_m[part]))
        yield lengths_m[part].sum() / lengths_m.sum(), shapely.get_point(shapely.shortest_line(streets, middle), 0)


def _samples(clipped: Objects) -> tuple[Floats, Floats]:
    """The middle and the length of each short piece of these lines."""
    points, line = shapely.get_coordinates(shapely.segmentize(shapely.get_parts(clipped), _SAMPLE_M), return_index=True)
    lengths_m = np.linalg.norm(np.diff(points, axis=0), axis=1)
    real = (line[1:] == line[:-1]) & (lengths_m > 0)
    return ((points[1:] + points[:-1]) / 2)[real], lengths_m[real]


def balanced_parts(points: Floats, weights: Floats, members: Ints, count: int) -> list[Ints]:
    """Halve along the longer side, again and again, into parts of about equal weight."""
    if count <= 1 or len(members) == 1:
        return [members]
    members = members[np.argsort(points[members, np.argmax(points[members].std(axis=0))], kind="stable")]
    running, first = np.cumsum(weights[members]), count // 2
    cut = np.clip(np.searchsorted(running, running[-1] * first / count * (1 + 1e-9)), 1, len(members) - 1)
    return balanced_parts(points, weights, members[:cut], first) + balanced_parts(
        points, weights, members[cut:], count - first
    )
