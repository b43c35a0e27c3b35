"""Find the streets that the user has closed or slowed.

A *barrier* is a point, a line or a polygon with a ``speed_factor``: the share of its usual speed that traffic keeps
there. A barrier whose factor is 0 is a *closure*. An *emergency route* is a barrier that shuts out all but
ambulances. All shapes are in metres, and the tolerances are our assumptions.
"""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Floats, Ints, Objects
from ..common.events import Monitor
from ..common.i18n import tr
from ..common.messages import listing
from ..inputs.places import named_places

# A shape's dimensions, as shapely counts them.
_POINT = 0
_LINE = 1
_POLYGON = 2

# Which streets a barrier affects.
_POINT_REACH_M = 25  # a point affects the nearest street within this distance
_LEAST_IN_POLYGON_M = 0.01  # a street with less inside a polygon only touches its edge
_ALONG_M = 1.0  # a line runs along a street if it stays this close,
_LEAST_ALONG_M = 10 * _ALONG_M  # for at least this far,
_LEAST_ALONG_SHARE = 0.9  # or for this share of a short street
_CLEARANCE_M = 1.5 * _ALONG_M  # so near to a street that it runs along, a line crosses no other
_LEAST_ROUTE_SHARE = 0.2  # of a line; if streets run beside less of it, it was drawn across them

# Which streets a closure only just misses.
_AS_NEAR_M = 3  # a street is as near to a point as the nearest is, if it is no more than this farther
_ROUGHLY_ALONG_M = 15  # a line roughly follows a street if it stays this close,
_LEAST_ROUGHLY_ALONG_M = 3 * _ROUGHLY_ALONG_M  # for at least this far,
_LEAST_ROUGHLY_ALONG_SHARE = 0.5  # and for this share of the shorter of the two
_BESIDE_M = 40  # a line that stays this close to a street may have been meant for it,
_LEAST_BESIDE_M = 100  # if it does so for this far
_CARRIAGEWAYS_APART_M = 45
_OPPOSITE_COSINE = -0.8  # two headings count as opposite if they are within about 37° of that
_HEADING_STEP_M = 5  # a heading is measured from this far before a spot to this far after it


@dataclass(frozen=True)
class _NearMiss:
    """One part of a closure, and the streets beside it that the user may have meant to close too."""

    closure: gpd.GeoDataFrame  # one row
    streets: Ints


def slowdowns(streets: gpd.GeoDataFrame, barriers: list[gpd.GeoDataFrame], monitor: Monitor) -> Floats:
    """How many times longer each street takes because of the barriers: 1 if unaffected, and infinite if closed.

    Where barriers overlap, the worst counts. Warns of barriers that touch no street, and of streets that a closure only
    just leaves open.
    """
    slowdown = np.ones(len(streets))
    if not barriers:
        return slowdown
    tree = shapely.STRtree(streets.geometry.to_numpy())
    near_misses = []
    for layer in barriers:
        parts = _parts_of(layer)
        touches_nothing = np.zeros(len(parts), dtype=bool)
        runs_beside = np.zeros(len(parts), dtype=bool)
        for row, (shape, speed_factor) in enumerate(zip(parts.geometry, parts["speed_factor"], strict=True)):
            is_route = parts["ambulances_only"].iloc[row]
            hit, share = _streets_of_route(shape, tree) if is_route else _streets_hit(shape, tree)
            if len(hit):
                runs_beside[row] = _runs_beside_a_street(shape, hit, tree)
            if not len(hit):
                touches_nothing[row] = True
            elif speed_factor:  # only the affected share of a street's length takes longer
                slowdown[hit] = np.maximum(slowdown[hit], 1 + share * (1 / speed_factor - 1))
            else:
                slowdown[hit] = np.inf
                near_misses.append(_NearMiss(parts.iloc[[row]], _nearly_hit(shape, hit, streets, tree)))
        if touches_nothing.any():
            monitor.warn_of_risk(
                "barriers_miss",
                "These barriers, or parts of them, touch no road and so change nothing: {names}.",
                names=named_places(parts[touches_nothing]),
            )
        if runs_beside.any():
            monitor.warn_of_risk(
                "barriers_beside_road",
                "These lines run beside a road for some way without lying on it, and do not affect it there: {names}. "
                "If that road was meant, draw the line on it, or click the road.",
                names=named_places(parts[runs_beside]),
            )
    _warn_of_streets_left_open(near_misses, streets, slowdown, monitor)
    return slowdown


def emergency_routes(streets: gpd.GeoDataFrame, barriers: list[gpd.GeoDataFrame]) -> Bools:
    """Which streets are kept for ambulances."""
    is_kept = np.zeros(len(streets), dtype=bool)
    shapes = [shape for layer in barriers for shape in _parts_of(layer[layer["ambulances_only"]]).geometry]
    if shapes:
        tree = shapely.STRtree(streets.geometry.to_numpy())
        for shape in shapes:
            hit, _ = _streets_of_route(shape, tree)
            is_kept[hit] = True
    return is_kept


def _parts_of(barriers: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A row for each single point, line and polygon."""
    return barriers.explode().explode()  # twice, because a collection may hold shapes of many parts


def _streets_of_route(shape: shapely.Geometry, tree: shapely.STRtree) -> tuple[Ints, Floats]:
    """The streets of one emergency route, and the affected share of each.

    A line that follows streets, exactly or roughly, takes those and leaves the streets that cross it open to cars. Any
    other shape acts as a closure does.
    """
    if shapely.get_dimensions(shape) == _LINE:
        for within_m, least_share in ((_ALONG_M, _LEAST_ALONG_SHARE), (_ROUGHLY_ALONG_M, _LEAST_ROUTE_SHARE)):
            followed, inside_m, length_m = _followed(shape, tree, within_m=within_m)
            if inside_m.sum() >= least_share * shape.length:
                return followed, (inside_m / length_m).clip(max=1)
    return _streets_hit(shape, tree)


def _followed(line: shapely.Geometry, tree: shapely.STRtree, *, within_m: float) -> tuple[Ints, Floats, Floats]:
    """The streets that go along with a line, the metres of each that lie so near to it, and the length of each."""
    near, inside_m, length_m = _overlaps(line.buffer(within_m, cap_style="flat"), tree)
    streets = tree.geometries[near]
    ends_m = shapely.line_locate_point(line, [shapely.get_point(streets, 0), shapely.get_point(streets, -1)])
    progress_m = np.minimum(np.ptp(ends_m, axis=0), inside_m)  # a street that crosses makes none
    is_followed = progress_m > _LEAST_ROUGHLY_ALONG_SHARE * np.minimum(length_m, line.length)
    is_followed |= inside_m > _LEAST_ROUGHLY_ALONG_M + 2 * within_m  # on a ring, the ends tell nothing
    return near[is_followed], inside_m[is_followed], length_m[is_followed]


def _runs_beside_a_street(shape: shapely.Geometry, hit: Ints, tree: shapely.STRtree) -> bool:
    """Whether a line strays from the streets that it affects, and there keeps beside another street instead."""
    if shapely.get_dimensions(shape) != _LINE:
        return False
    on_its_streets = shapely.union_all(shapely.buffer(tree.geometries[hit], _ROUGHLY_ALONG_M))
    beside_m = 0.0
    for stretch in shapely.get_parts(shape.difference(on_its_streets)):
        if stretch.length > _LEAST_ROUGHLY_ALONG_M:
            followed, inside_m, _ = _followed(stretch, tree, within_m=_BESIDE_M)
            beside_m += inside_m[~np.isin(followed, hit)].sum()
    return beside_m > _LEAST_BESIDE_M


def closing_shapes(barriers: list[gpd.GeoDataFrame]) -> Objects:
    """The shapes of the barriers that close roads, and do not merely slow them."""
    shapes = [layer.geometry[layer["speed_factor"] == 0].to_numpy() for layer in barriers]
    return np.concatenate([np.zeros(0, dtype=object), *shapes])


def _warn_of_streets_left_open(
    near_misses: list[_NearMiss], streets: gpd.GeoDataFrame, slowdown: Floats, monitor: Monitor
) -> None:
    """Name the streets that a closure only just missed, unless another closure has closed them."""
    closures = []
    left_open = []
    for miss in near_misses:
        is_open = np.isfinite(slowdown[miss.streets])
        if is_open.any():
            closures.append(miss.closure)
            left_open.append(miss.streets[is_open])
    if not closures:
        return
    open_streets = streets.iloc[np.concatenate(left_open)]
    street_names = (
        name or tr("road {id}").format(id=source_id)
        for name, source_id in zip(open_streets["name"], open_streets["source_id"], strict=True)
    )
    monitor.warn_of_risk(
        "closure_leaves_open",
        "Beside these closures, the other carriageway or another road stays open: {names}. Left open: {streets}. "
        "To close that too, draw a line across both, or an area.",
        names=named_places(pd.concat(closures)),
        streets=listing(dict.fromkeys(street_names)),
    )


def _streets_hit(shape: shapely.Geometry, tree: shapely.STRtree) -> tuple[Ints, Floats]:
    """The streets that one barrier affects, and the affected share of each. ``tree`` holds the streets' lines.

    A point affects the whole of the nearest street. A polygon affects what lies inside it. A line affects what it runs
    along, and the whole of each street that it crosses.
    """
    dimensions = shapely.get_dimensions(shape)
    if dimensions == _POINT:
        nearest = tree.query_nearest(shape, max_distance=_POINT_REACH_M)
        return nearest, np.ones(len(nearest))
    if dimensions == _POLYGON:
        near, inside_m, length_m = _overlaps(shape, tree)
        is_inside = inside_m > _LEAST_IN_POLYGON_M
        return near[is_inside], (inside_m[is_inside] / length_m[is_inside]).clip(max=1)

    near, inside_m, length_m = _overlaps(shape.buffer(_ALONG_M, cap_style="flat"), tree)
    is_along = inside_m > np.minimum(_LEAST_ALONG_M, _LEAST_ALONG_SHARE * length_m)
    along = near[is_along]
    share = (inside_m[is_along] / length_m[is_along]).clip(max=1)
    # A street that was copied as a barrier must not close the side streets that it touches. So only the rest of the
    # line counts as crossing.
    rest = shape.difference(shapely.union_all(shapely.buffer(tree.geometries[along], _CLEARANCE_M)))
    crossed = np.setdiff1d(tree.query(rest, "intersects"), along)
    return np.append(along, crossed), np.append(share, np.ones(len(crossed)))


def _overlaps(zone: shapely.Geometry, tree: shapely.STRtree) -> tuple[Ints, Floats, Floats]:
    """The streets that touch a zone, the metres of each that lie inside it, and the whole length of each."""
    near = tree.query(zone, "intersects")
    lines = tree.geometries[near]
    return near, shapely.length(shapely.intersection(lines, zone)), shapely.length(lines)


def _nearly_hit(shape: shapely.Geometry, hit: Ints, streets: gpd.GeoDataFrame, tree: shapely.STRtree) -> Ints:
    """The streets that a closure only just misses: one above or below, one traced roughly, or the other carriageway.

    ``hit`` are the streets that it does close. Some of those may be in the result too.
    """
    dimensions = shapely.get_dimensions(shape)
    one_way = ~streets["two_way"].to_numpy()
    found = [np.zeros(0, dtype=hit.dtype)]
    if dimensions == _POINT:
        nearest_m = shapely.distance(shape, tree.geometries[hit[0]])
        found.append(tree.query(shape, "dwithin", nearest_m + _AS_NEAR_M))
    elif dimensions == _LINE:
        found.append(_roughly_followed(shape, tree))
    found += [_opposite_carriageways(shape, street, one_way, tree) for street in hit[one_way[hit]]]
    near = np.concatenate(found)

    if dimensions == _POINT and not one_way[hit].any():
        # A street that shares just one end with the closed one may be the next piece of the same road.
        ends = streets[["tail", "head"]].to_numpy()
        shared_end_count = np.isin(ends[near], ends[hit]).sum(axis=1)
        return near[shared_end_count != 1]
    return near


def _roughly_followed(line: shapely.Geometry, tree: shapely.STRtree) -> Ints:
    """The streets that a line follows at some distance, as one drawn by hand would."""
    near, inside_m, length_m = _overlaps(line.buffer(_ROUGHLY_ALONG_M, cap_style="flat"), tree)
    shorter_m = np.minimum(length_m, line.length)
    return near[(inside_m > _LEAST_ROUGHLY_ALONG_M) & (inside_m > _LEAST_ROUGHLY_ALONG_SHARE * shorter_m)]


def _opposite_carriageways(closure: shapely.Geometry, street: int, one_way: Bools, tree: shapely.STRtree) -> Ints:
    """The one-way streets that pass the spot where a one-way street is closed, and run the other way."""
    lines = tree.geometries
    touched = shapely.intersection(lines[street], closure)
    spot = (closure if touched.is_empty else touched).representative_point()
    near = tree.query(spot, "dwithin", _CARRIAGEWAYS_APART_M)
    near = near[one_way[near]]
    nearest_share = shapely.line_locate_point(lines[near], spot, normalized=True)
    passes_spot = nearest_share % 1 > 0  # at 0 or 1, the street ends short of it
    cosine = _headings(lines[near], spot) @ _headings(lines[[street]], spot)[0]
    return near[passes_spot & (cosine < _OPPOSITE_COSINE)]


def _headings(lines: Objects, spot: shapely.Point) -> Floats:
    """Line × 2: each line's direction where it is nearest to a spot, as a vector of length 1."""
    along_m = shapely.line_locate_point(lines, spot)
    before = shapely.get_coordinates(shapely.line_interpolate_point(lines, (along_m - _HEADING_STEP_M).clip(0)))
    after = shapely.get_coordinates(shapely.line_interpolate_point(lines, along_m + _HEADING_STEP_M))
    direction = after - before
    return direction / np.linalg.norm(direction, axis=1, keepdims=True).clip(1e-9)
