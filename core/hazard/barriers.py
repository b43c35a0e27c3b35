"""Streets that the user has closed or slowed."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Floats, Ints, Objects
from ..common.events import Monitor
from ..inputs.places import named_places

_POINT_REACH_M = 25
_ALONG_M = 1.0  # a line this close to a street runs along it


def slowdowns(streets: gpd.GeoDataFrame, barriers: list[gpd.GeoDataFrame], monitor: Monitor) -> Floats:
    """How many times longer each street takes: infinite if closed. Where barriers overlap, the worst counts."""
    lines, slowdown = streets.geometry.to_numpy(), np.ones(len(streets))
    tree = shapely.STRtree(lines) if barriers else None
    for frame in barriers:
        idle = np.ones(len(frame), dtype=bool)
        for part, row in zip(*shapely.get_parts(frame.geometry.to_numpy(), return_index=True), strict=True):
            hit, share = _streets_hit(part, lines, tree)
            factor = frame["speed_factor"].iloc[row]
            slowdown[hit] = np.maximum(slowdown[hit], 1 + share * (1 / factor - 1) if factor else np.inf)
            idle[row] &= not len(hit)
        if idle.any():
            monitor.warn(
                "barriers_miss",
                "These barriers touch no road, and so change nothing: {names}.",
                names=named_places(frame[idle]),
            )
    return slowdown


def _streets_hit(shape: shapely.Geometry, lines: Objects, tree: shapely.STRtree) -> tuple[Ints, Floats]:
    """The streets that a barrier affects, and the share of each."""
    if shapely.get_dimensions(shape) == 0:
        hit = tree.query_nearest(shape, max_distance=_POINT_REACH_M)
        return hit, np.ones(len(hit))
    is_area = shapely.get_dimensions(shape) == 2
    zone = shape if is_area else shape.buffer(_ALONG_M, cap_style="flat")
    near = tree.query(zone, "intersects")
    inside_m, length_m = shapely.length(shapely.intersection(lines[near], zone)), shapely.length(lines[near])
    # A closed street copied as a barrier must not close the side streets that it touches.
    within = inside_m > (0.01 if is_area else np.minimum(10 * _ALONG_M, 0.9 * length_m))
    if is_area or within.any():
        return near[within], (inside_m[within] / length_m[within]).clip(max=1)
    crossed = tree.query(shape, "intersects")
    return crossed, np.ones(len(crossed))
