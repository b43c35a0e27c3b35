"""Attach each place to its own road, cutting the street at that spot."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from shapely.ops import substring

from ..arrays import Bools, Floats, Ints, Objects
from .noding import SAME_POINT_M

NOTABLE_GAP_M = 150
_CLEARLY_NEARER_M = 30
MOTORWAYS = ("motorway", "motorway_link")


@dataclass(frozen=True)
class Snaps:
    node: Ints  # -1 for a place that is too far from any road
    gap_m: Floats  # from the place's shape to its spot on the road
    cut_off: Bools  # its own road is not joined to the network


def doorstep_streets(streets: gpd.GeoDataFrame) -> Bools:
    """Nobody is carried onto a motorway, a bridge or a tunnel, unless no other road is near."""
    return np.asarray((streets["level"] == 0) & ~streets["road_class"].isin(MOTORWAYS))


def snap(
    streets: gpd.GeoDataFrame,
    obstacles: Objects,
    shapes: Objects,
    doors: Objects,
    max_snap_m: float,
    cuts: tuple[Ints, Floats] | None = None,
) -> tuple[gpd.GeoDataFrame, Snaps, Ints]:
    """Cut the streets where places join them. ``cuts`` are further streets to cut, and at how many metres.

    Returns the pieces, each with its ``parent`` row; each place's node; and the node of each further cut.
    """
    lines, usable, doorstep = (
        np.asarray(streets.geometry.values),
        streets["usable"].to_numpy(),
        doorstep_streets(streets),
    )
    finder = _Finder(lines, shapely.STRtree(obstacles), max_snap_m)
    street, gap_m = np.zeros(len(shapes), dtype=int), np.full(len(shapes), np.inf)
    raised = usable & (streets["level"].to_numpy() > 0) & ~streets["road_class"].isin(MOTORWAYS).to_numpy()
    # Each kind of road is taken only if it saves a way this long.
    for allowed, saved_m in ((usable & doorstep, 0), (raised, NOTABLE_GAP_M), (usable, np.inf)):
        rows = np.flatnonzero(gap_m > min(saved_m, max_snap_m))
        other, other_gap_m = finder.nearest(allowed, shapes[rows], doors[rows])
        better = (other_gap_m + saved_m < gap_m[rows]) | ((gap_m[rows] > max_snap_m) & (other_gap_m < gap_m[rows]))
        street[rows[better]], gap_m[rows[better]] = other[better], other_gap_m[better]

    # A place that plainly lies on a cut-off road stays there, unless the gap in the road is a step and the way short.
    own, own_gap_m = finder.nearest(streets["cut_off"].to_numpy() & doorstep, shapes, doors)
    plainly = (own_gap_m + _CLEARLY_NEARER_M < gap_m) & (2 * own_gap_m < gap_m) & (own_gap_m <= NOTABLE_GAP_M)
    cut_off = (plainly | (gap_m > max_snap_m)) & (own_gap_m <= max_snap_m)
    cut_off &= ~(streets["near_miss"].to_numpy()[own] & (gap_m <= min(NOTABLE_GAP_M, max_snap_m)))
    street, gap_m = np.where(cut_off, own, street), np.where(cut_off, own_gap_m, gap_m)

    near = gap_m <= max_snap_m
    node = np.full(len(shapes), -1)
    gap_m = np.where(np.isinf(gap_m), np.nan, gap_m)
    spots = street[near], shapely.line_locate_point(lines[street[near]], doors[near])
    more = cuts or (street[:0], gap_m[:0])
    streets, nodes = _cut(streets, np.append(spots[0], more[0]), np.append(spots[1], more[1]))
    node[near] = nodes[: near.sum()]
    return streets, Snaps(node, gap_m, cut_off), nodes[near.sum() :]


@dataclass(frozen=True)
class _Finder:
    lines: Objects
    obstacles: shapely.STRtree
    max_snap_m: float

    def nearest(self, allowed: Bools, shapes: Objects, doors: Objects) -> tuple[Ints, Floats]:
        """The street nearest to each door, on its side of any obstacle, preferring those that enter its own polygon."""
        if not allowed.any() or not len(shapes):
            return np.zeros(len(shapes), dtype=int), np.full(len(shapes), np.inf)
        lines = self.lines[allowed]
        tree = shapely.STRtree(lines)
        place, line = tree.query_nearest(doors, all_matches=True)
        nearest = np.full(len(doors), len(lines))
        np.minimum.at(nearest, place, line)
        gap_m = shapely.distance(shapes, lines[nearest])
        for n in np.flatnonzero((gap_m > 0) & (shapely.area(shapes) > 0)):
            inside = np.sort(tree.query(shapes[n], "intersects"))
            if len(inside):
                nearest[n], gap_m[n] = inside[np.argmin(shapely.distance(lines[inside], doors[n]))], 0.0
        for n in np.flatnonzero(self._across(lines[nearest], doors) & (gap_m > 0) & (gap_m <= self.max_snap_m)):
            others = np.sort(tree.query(shapes[n], "dwithin", self.max_snap_m))
            others = others[~self._across(lines[others], doors[n])]
            gap_m[n] = np.inf
            if len(others):
                nearest[n] = others[np.argmin(shapely.distance(lines[others], doors[n]))]
                gap_m[n] = shapely.distance(shapes[n], lines[nearest[n]])
        return np.flatnonzero(allowed)[nearest], gap_m

    def _across(self, lines: Objects, doors: Objects) -> Bools:
        return np.isin(np.arange(len(lines)), self.obstacles.query(shapely.shortest_line(lines, doors), "crosses")[0])


def _cut(streets: gpd.GeoDataFrame, street: Ints, along_m: Floats) -> tuple[gpd.GeoDataFrame, Ints]:
    lines, tails, heads = np.asarray(streets.geometry.values), streets["tail"].to_numpy(), streets["head"].to_numpy()
    next_node = max(tails.max(), heads.max()) + 1
    node = np.zeros(len(street), dtype=int)
    stops: dict[int, list[tuple[float, int]]] = {}
    for place in np.lexsort((along_m, street)):
        s, at_m = street[place], along_m[place]
        stops.setdefault(s, [(0.0, tails[s])])
        if at_m - stops[s][-1][0] <= SAME_POINT_M:
            node[place] = stops[s][-1][1]
        elif lines[s].length - at_m <= SAME_POINT_M:
            node[place] = heads[s]
        else:
            node[place], next_node = next_node, next_node + 1
            stops[s].append((at_m, node[place]))
    copies = np.ones(len(streets), dtype=int)
    copies[list(stops)] = [len(marks) for marks in stops.values()]
    parent, first = np.repeat(np.arange(len(streets)), copies), np.cumsum(copies) - copies
    pieces, piece_tails, piece_heads = lines[parent], tails[parent], heads[parent]
    for s, marks in stops.items():
        if len(marks) > 1:
            for row, (start, end) in enumerate(
                zip(marks, [*marks[1:], (lines[s].length, heads[s])], strict=True), first[s]
            ):
                pieces[row], piece_tails[row], piece_heads[row] = (
                    substring(lines[s], start[0], end[0]),
                    start[1],
                    end[1],
                )
    cut = streets.iloc[parent].reset_index(drop=True).assign(tail=piece_tails, head=piece_heads, parent=parent)
    return cut.set_geometry(pieces, crs=streets.crs), node
