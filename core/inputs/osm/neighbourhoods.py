"""Divide a town into named neighbourhoods, from OpenStreetMap's boundaries and its points for suburbs and villages."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from ...arrays import Objects
from ..formats.crs import WGS84
from .files import OsmFile
from .outlines import polygons_of, read_outlines
from .tags import Tags

# The kinds of boundary that may serve as neighbourhoods: values of the tags "admin_level" and "place".
ADMIN_LEVELS = ("6", "7", "8", "9", "10", "11")
_DISTRICT_KINDS = ("suburb", "quarter", "neighbourhood")
# How far the name of a place that is mapped as a point is taken to reach. These are our assumptions.
_REACH_M = {"suburb": 2000, "quarter": 1000, "neighbourhood": 700, "town": 1500, "village": 1000, "hamlet": 500}
PLACE_KINDS = tuple(_REACH_M)

# These values are our assumptions too.
_LEAST_COVER = 0.6  # the share of the streets that a kind of boundary must hold, to be used
_MOST_IN_ONE = 0.75  # a boundary with a larger share of the streets is the town itself, and no part of it
_FAR_REACH = 3  # times the usual reach
_FEWEST_NEIGHBOURHOODS = 3
_LEAST_STREET_SHARE = 0.001  # a boundary with no more of the streets than this is ignored

Named = tuple[str, shapely.Geometry]  # a neighbourhood's name and its shape


@dataclass(frozen=True, kw_only=True)
class Division:
    """A town's named parts, which do not overlap, and what they leave of it."""

    bounded: list[Named]  # those with a mapped boundary
    around_points: list[Named]
    rest: shapely.Geometry


def divide_town(file: OsmFile, town: shapely.Geometry, street_points: gpd.GeoSeries) -> Division:
    """Divide a town by the finest kind of boundary that holds most of its streets, and the rest among named points.

    ``street_points`` has one point on each street. They, the town and the result are in one metric CRS.
    """
    streets = shapely.STRtree(street_points[street_points.intersects(town)].to_numpy())
    places = read_outlines(file, ("boundary", "place"), _is_named_place)
    areas = gpd.GeoSeries([place.area for place in places], crs=WGS84).to_crs(street_points.crs).make_valid()
    centres = gpd.GeoSeries([place.nodes.centroid for place in places], crs=WGS84).to_crs(street_points.crs)

    by_kind: dict[str, list[Named]] = {}
    for place, area in zip(places, areas, strict=True):
        shape = polygons_of(area & town)
        street_share = _count_in(shape, streets) / max(len(streets), 1)
        if (kind := _boundary_kind(place.tags)) and _LEAST_STREET_SHARE < street_share <= _MOST_IN_ONE:
            by_kind.setdefault(kind, []).append((place.tags["name"], shape))
    bounded, rest = _finest_division(by_kind, town, streets)

    points = [
        (place.tags["name"], centre, _REACH_M[place.tags["place"]])
        for place, centre in zip(places, centres, strict=True)
        if place.tags.get("place") in _REACH_M and rest.intersects(centre)
    ]
    around_points = _around(points, rest, streets)
    if sum(_count_in(shape, streets) for _, shape in around_points) >= _LEAST_COVER * len(streets):
        # The points name the whole town, so the gaps between their reaches belong to them too.
        around_points = _around(
            [(name, centre, _FAR_REACH * reach_m) for name, centre, reach_m in points], rest, streets
        )
    rest = polygons_of(rest - shapely.union_all([shapely.Polygon(), *(shape for _, shape in around_points)]))
    return Division(bounded=bounded, around_points=around_points, rest=rest)


def _is_named_place(tags: Tags) -> bool:
    """Whether an object has a name, and is a kind of boundary or of place that we use."""
    return bool(tags.get("name") and (_boundary_kind(tags) or tags.get("place") in PLACE_KINDS))


def _boundary_kind(tags: Tags) -> str | None:
    """An object's administrative level or, failing that, its kind of district; None if neither is one that we use."""
    if tags.get("boundary") == "administrative" and tags.get("admin_level") in ADMIN_LEVELS:
        return tags["admin_level"]
    if tags.get("place") in _DISTRICT_KINDS:
        return tags["place"]
    return None


def _finest_division(
    by_kind: dict[str, list[Named]], town: shapely.Geometry, streets: shapely.STRtree
) -> tuple[list[Named], shapely.Geometry]:
    """The neighbourhoods of the kind that has the most and holds most streets, and what they leave of the town."""
    best: list[Named] = []
    best_rest = town
    for candidates in by_kind.values():
        neighbourhoods, rest = _without_overlaps(candidates, town, streets)
        holds_most_streets = _count_in(rest, streets) <= (1 - _LEAST_COVER) * len(streets)
        if holds_most_streets and len(neighbourhoods) >= max(_FEWEST_NEIGHBOURHOODS, len(best)):
            best = sorted(neighbourhoods, key=lambda named: named[0])
            best_rest = rest
    return best, best_rest


def _around(
    points: list[tuple[str, shapely.Point, int]], land: shapely.Geometry, streets: shapely.STRtree
) -> list[Named]:
    """Give each named point the land within its reach that is nearer to no other. One without a street is dropped."""
    distinct = {centre.wkb: (name, centre, reach_m) for name, centre, reach_m in sorted(points, key=lambda p: p[0])}
    if not distinct:
        return []
    names, centres, reach_m = zip(*distinct.values(), strict=True)
    shapes: Objects = shapely.buffer(np.array(centres), reach_m)
    if len(centres) > 1:
        frame = shapely.union_all(shapes)
        nearest_land = shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=frame, ordered=True)
        shapes = shapely.intersection(shapes, shapely.get_parts(nearest_land))
    on_land = [(name, polygons_of(shape & land)) for name, shape in zip(names, shapes, strict=True)]
    return [(name, shape) for name, shape in on_land if _count_in(shape, streets)]


def _count_in(shape: shapely.Geometry, points: shapely.STRtree) -> int:
    """How many of the points lie in a shape, or on its edge."""
    return len(points.query(shape, "intersects"))


def _without_overlaps(
    candidates: list[Named], area: shapely.Geometry, streets: shapely.STRtree
) -> tuple[list[Named], shapely.Geometry]:
    """Make neighbourhoods disjoint, and return them with what they leave of the area.

    Where two overlap, the smaller keeps the overlap. One that is left without a street is dropped.
    """
    rest = area
    neighbourhoods = []
    for name, shape in sorted(candidates, key=lambda named: (named[1].area, named[0])):
        unclaimed = polygons_of(shape & rest)
        if _count_in(unclaimed, streets):
            rest = rest - shape
            neighbourhoods.append((name, unclaimed))
    return neighbourhoods, polygons_of(rest)
