"""Streets that the user has closed or slowed."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats, Ints, Objects
from ..common.events import Monitor
from ..common.i18n import tr
from ..common.messages import listing
from ..inputs.places import named_places

_POINT_REACH_M = 25
_ALONG_M = 1.0  # a line this close to a street runs along it
_ROUGHLY_ALONG_M, _AS_NEAR_M = 15, 3
_CARRIAGEWAYS_APART_M = 45


def slowdowns(streets: gpd.GeoDataFrame, barriers: list[gpd.GeoDataFrame], monitor: Monitor) -> Floats:
    """How many times longer each street takes: infinite if closed. Where barriers overlap, the worst counts."""
    lines, slowdown = streets.geometry.to_numpy(), np.ones(len(streets))
    tree, doubts = shapely.STRtree(lines) if barriers else None, []
    for frame in barriers:
        parts = frame.explode().explode()
        idle = np.zeros(len(parts), dtype=bool)
        for row, (part, factor) in enumerate(zip(parts.geometry, parts["speed_factor"], strict=True)):
            hit, share = _streets_hit(part, lines, tree)
            slowdown[hit] = np.maximum(slowdown[hit], 1 + share * (1 / factor - 1) if factor else np.inf)
            idle[row] = not len(hit)
            if len(hit) and not factor:
                doubts.append((parts.iloc[[row]], _perhaps_meant(part, hit, streets, tree)))
        if idle.any():
            monitor.warn_of_risk(
                "barriers_miss",
                "These barriers, or parts of them, touch no road and so change nothing: {names}.",
                names=named_places(parts[idle]),
            )
    if left := [
        (part, near[np.isfinite(slowdown[near])]) for part, near in doubts if np.isfinite(slowdown[near]).any()
    ]:
        beside = streets.iloc[np.concatenate([near for _, near in left])]
        names = (
            name or tr("road {id}").format(id=id_)
            for name, id_ in zip(beside["name"], beside["source_id"], strict=True)
        )
        monitor.warn_of_risk(
            "closure_leaves_open",
            "Beside these closures, the other carriageway or another road stays open: {names}. Left open: {streets}. "
            "To close that too, draw a line across both, or an area.",
            names=named_places(pd.concat(part for part, _ in left)),
            streets=listing(dict.fromkeys(names)),
        )
    return slowdown


def closing_shapes(barriers: list[gpd.GeoDataFrame]) -> Objects:
    """The shapes of the barriers that close roads, and do not merely slow them."""
    shapes = [frame.geometry[frame["speed_factor"] == 0].to_numpy() for frame in barriers]
    return np.concatenate([np.zeros(0, dtype=object), *shapes])


def _streets_hit(shape: shapely.Geometry, lines: Objects, tree: shapely.STRtree) -> tuple[Ints, Floats]:
    """The streets that a barrier affects, and the share of each."""
    if shapely.get_dimensions(shape) == 0:
        hit = tree.query_nearest(shape, max_distance=_POINT_REACH_M)
        return hit, np.ones(len(hit))
    is_area = shapely.get_dimensions(shape) == 2
    near, inside_m, length_m = _overlaps(shape if is_area else shape.buffer(_ALONG_M, cap_style="flat"), lines, tree)
    within = inside_m > (0.01 if is_area else np.minimum(10 * _ALONG_M, 0.9 * length_m))
    along, share = near[within], (inside_m[within] / length_m[within]).clip(max=1)
    if is_area:
        return along, share
    # A closed street copied as a barrier must not close the side streets that it touches. The rest of the line cuts.
    rest = shape.difference(shapely.union_all(shapely.buffer(lines[along], 1.5 * _ALONG_M)))
    crossed = np.setdiff1d(tree.query(rest, "intersects"), along)
    return np.append(along, crossed), np.append(share, np.ones(len(crossed)))


def _overlaps(zone: shapely.Geometry, lines: Objects, tree: shapely.STRtree) -> tuple[Ints, Floats, Floats]:
    near = tree.query(zone, "intersects")
    return near, shapely.length(shapely.intersection(lines[near], zone)), shapely.length(lines[near])


def _perhaps_meant(shape: shapely.Geometry, hit: Ints, streets: gpd.GeoDataFrame, tree: shapely.STRtree) -> Ints:
    """Streets that a closure only just misses: the other carriageway, one above or below, or one traced roughly."""
    lines, found = tree.geometries, [hit[:0]]
    if shapely.get_dimensions(shape) == 0:
        found.append(tree.query(shape, "dwithin", shapely.distance(shape, lines[hit[0]]) + _AS_NEAR_M))
    elif shapely.get_dimensions(shape) == 1:
        near, inside_m, length_m = _overlaps(shape.buffer(_ROUGHLY_ALONG_M, cap_style="flat"), lines, tree)
        found.append(near[(inside_m > 3 * _ROUGHLY_ALONG_M) & (inside_m > 0.5 * np.minimum(length_m, shape.length))])
    one_way = ~streets["two_way"].to_numpy()
    for street in hit[one_way[hit]]:
        touched = shapely.intersection(lines[street], shape)
        spot = (shape if touched.is_empty else touched).representative_point()
        near = tree.query(spot, "dwithin", _CARRIAGEWAYS_APART_M)
        near = near[one_way[near]]
        beside = shapely.line_locate_point(lines[near], spot, normalized=True) % 1 > 0
        found.append(near[beside & (_headings(lines[near], spot) @ _headings(lines[[street]], spot)[0] < -0.8)])
    near = np.concatenate(found)
    # The next piece of the same road is no other road.
    ends = streets[["tail", "head"]].to_numpy()
    return (
        near[np.isin(ends[near], ends[hit]).sum(axis=1) != 1]
        if shapely.get_dimensions(shape) == 0 and not one_way[hit].any()
        else near
    )


def _headings(lines: Objects, spot: shapely.Point) -> Floats:
    along_m = shapely.line_locate_point(lines, spot)
    before, after = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines, (along_m + step_m).clip(0))) for step_m in (-5, 5)
    )
    return (after - before) / np.linalg.norm(after - before, axis=1, keepdims=True).clip(1e-9)
