"""Where each area's ambulances start.

An *origin* is where routes start: an area, or a part of one.
"""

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
from .villages import RESIDENTIAL

# These values are our assumptions.
_SAMPLE_M = 50  # streets are weighed in pieces of at most this length
_MOST_ORIGINS_PER_AREA = 100
_LEAST_PART_SHARE = 0.25  # a detached part of the roads gets an origin if it has this share of a polygon's streets

_ROUNDING_SLACK = 1e-9  # so that an error of rounding does not move a split that falls exactly between two points


@dataclass(frozen=True, kw_only=True)
class Origins:
    """The points from which routes start, one row for each. An area may have several."""

    area: Ints
    share: Floats  # of the area's people; an area's shares add up to 1
    point: Objects
    shape: Objects  # what the distance to the road is measured from
    roadless: Bools  # its area is a polygon that no road enters


@dataclass(frozen=True, kw_only=True)
class _Origin:
    """One row of ``Origins``."""

    area: int
    share: float
    point: shapely.Point
    shape: shapely.Geometry
    roadless: bool = False


def place_origins(areas: gpd.GeoDataFrame, streets: gpd.GeoDataFrame, source: Areas, *, wanted: Bools) -> Origins:
    """Choose the origins of the ``wanted`` areas.

    A polygon starts in the middle of its streets, because its centre may well be an airport, a forest or a bay. One
    that is larger than ``source.split_km2`` gets several origins. An area starts from its centre if it has no streets,
    or if the study asks for that and the area is not split.
    """
    is_real_road = streets["usable"] | (streets["cut_off"] & ~streets["near_miss"])
    habitable = streets[doorstep_streets(streets) & is_real_road]
    lines = habitable.geometry.to_numpy()
    part = habitable["part"].to_numpy()
    public = ~habitable["private"].to_numpy()
    residential = habitable["road_class"].isin(RESIDENTIAL).to_numpy() & public
    tree = shapely.STRtree(lines)

    origins: list[_Origin] = []
    wanted_areas = zip(np.flatnonzero(wanted).tolist(), areas.geometry[wanted], areas["centre"][wanted], strict=True)
    for area, shape, centre in wanted_areas:
        count = 1
        if source.split_km2:
            count = min(math.ceil(shape.area / 1e6 / source.split_km2), _MOST_ORIGINS_PER_AREA)
        inside = tree.query(shape, "intersects") if shape.area > 0 else np.zeros(0, dtype=int)
        if residential[inside].any():
            inside = inside[residential[inside]]
        elif public[inside].any():
            inside = inside[public[inside]]
        clipped = shapely.intersection(lines[inside], shape)

        centre_is_asked_for = source.origin != "streets" and count == 1
        if centre_is_asked_for or not shapely.length(clipped).any():
            roadless = shape.area > 0 and not len(inside)
            measured_from = centre if roadless else shape
            origins.append(_Origin(area=area, share=1.0, point=centre, shape=measured_from, roadless=roadless))
        else:
            origins += _origins_on_streets(area, clipped, part[inside], count)
    return Origins(
        area=np.array([origin.area for origin in origins], dtype=int),
        share=np.array([origin.share for origin in origins], dtype=float),
        point=np.array([origin.point for origin in origins], dtype=object),
        shape=np.array([origin.shape for origin in origins], dtype=object),
        roadless=np.array([origin.roadless for origin in origins], dtype=bool),
    )


def _origins_on_streets(area: int, lines: Objects, part_of_line: Ints, count: int) -> Iterator[_Origin]:
    """About ``count`` origins on an area's streets, with at least one in each large connected part of the roads."""
    part_m = np.bincount(part_of_line, shapely.length(lines))
    large_parts = np.flatnonzero(part_m >= min(_LEAST_PART_SHARE * part_m.sum(), part_m.max()))
    for part in large_parts:
        part_share = part_m[part] / part_m[large_parts].sum()
        for share_of_part, point in _central_points(lines[part_of_line == part], round(count * part_share)):
            yield _Origin(area=area, share=part_share * share_of_part, point=point, shape=point)


def _central_points(lines: Objects, count: int) -> Iterator[tuple[float, shapely.Point]]:
    """Split lines into ``count`` groups of about equal length, or one group at least.

    Yields each group's share of the length, and the point on the lines that is nearest to the group's middle.
    """
    middle_xy, lengths_m = _short_pieces(lines)
    all_lines = shapely.GeometryCollection(list(lines))
    for group in balanced_parts(middle_xy, lengths_m, np.arange(len(lengths_m)), count):
        middle = shapely.Point(np.average(middle_xy[group], axis=0, weights=lengths_m[group]))
        on_a_line = shapely.get_point(shapely.shortest_line(all_lines, middle), 0)
        yield lengths_m[group].sum() / lengths_m.sum(), on_a_line


def _short_pieces(lines: Objects) -> tuple[Floats, Floats]:
    """Cut lines into short straight pieces, and return their middles (piece × 2) and their lengths in metres."""
    dense_lines = shapely.segmentize(shapely.get_parts(lines), _SAMPLE_M)
    points, line = shapely.get_coordinates(dense_lines, return_index=True)
    lengths_m = np.linalg.norm(np.diff(points, axis=0), axis=1)
    middle_xy = (points[1:] + points[:-1]) / 2
    is_piece = (line[1:] == line[:-1]) & (lengths_m > 0)  # not the jump from one line to the next
    return middle_xy[is_piece], lengths_m[is_piece]


def balanced_parts(points: Floats, weights: Floats, members: Ints, count: int) -> list[Ints]:
    """Split ``members`` into at most ``count`` compact parts of about equal weight, and at least one.

    ``members`` are rows of ``points`` (point × 2) and of ``weights``. They are split in two along the axis on which
    they spread most, and each side is split again in the same way.
    """
    if count <= 1 or len(members) == 1:
        return [members]
    widest_axis = np.argmax(points[members].std(axis=0))
    members = members[np.argsort(points[members, widest_axis], kind="stable")]
    running_weight = np.cumsum(weights[members])
    first_count = count // 2
    first_weight = running_weight[-1] * first_count / count * (1 + _ROUNDING_SLACK)
    split = np.clip(np.searchsorted(running_weight, first_weight), 1, len(members) - 1)
    first_parts = balanced_parts(points, weights, members[:split], first_count)
    other_parts = balanced_parts(points, weights, members[split:], count - first_count)
    return first_parts + other_parts
