"""Attach places to the nearest usable road, cutting the street at that spot."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from shapely.ops import substring

from ..arrays import Bools, Floats, Ints, Objects
from .noding import SAME_POINT_M

_ISLAND_M = 2000  # a detached network this long is a real place, not a drawing error
_MAJOR_SHARE = 0.2


@dataclass(frozen=True)
class Snaps:
    node: Ints  # -1 for a place that is too far from any road
    gap_m: Floats  # from the place's shape to its spot on the road
    street_name: Objects


def usable_streets(streets: gpd.GeoDataFrame) -> Bools:
    """Streets that can be both reached and left, in a part of the network that is more than a scrap."""
    tail, head, two_way = (streets[key].to_numpy() for key in ("tail", "head", "two_way"))
    size = max(tail.max(), head.max()) + 1
    ends = np.concatenate([tail, head[two_way]]), np.concatenate([head, tail[two_way]])
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(size, size))
    count, strong = csgraph.connected_components(graph, connection="strong")
    weak = csgraph.connected_components(graph, connection="weak")[1]
    inner = strong[tail] == strong[head]
    part_m = np.bincount(strong[tail], streets.length * inner, count)[strong]
    largest_m = np.zeros(weak.max() + 1)
    np.maximum.at(largest_m, weak, part_m)
    real = (part_m >= _MAJOR_SHARE * part_m.max()) | ((part_m == largest_m[weak]) & (part_m >= _ISLAND_M))
    return np.asarray(inner & real[tail])


def doorstep_streets(streets: gpd.GeoDataFrame) -> Bools:
    """Nobody is carried onto a motorway, a bridge or a tunnel, unless there is no other road in reach."""
    return np.asarray(
        streets["usable"] & (streets["level"] == 0) & ~streets["road_class"].isin(["motorway", "motorway_link"])
    )


def snap(
    streets: gpd.GeoDataFrame, shapes: Objects, centres: Objects, max_snap_m: float
) -> tuple[gpd.GeoDataFrame, Snaps]:
    """The streets cut where places join them, each piece with its ``parent`` row, and each place's node."""
    usable = streets["usable"].to_numpy()
    lines = np.asarray(streets.geometry.values)
    street, gap_m = np.zeros(len(shapes), dtype=int), np.full(len(shapes), np.inf)
    for allowed in (doorstep_streets(streets), usable):
        lost = gap_m > max_snap_m
        if allowed.any() and lost.any():
            nearest, gap_m[lost] = _nearest(lines[allowed], shapes[lost], centres[lost])
            street[lost] = np.flatnonzero(allowed)[nearest]
    near = gap_m <= max_snap_m
    node, names = np.full(len(shapes), -1), np.where(near, streets["name"].to_numpy()[street], "")
    streets, node[near] = _cut(streets, street[near], shapely.line_locate_point(lines[street[near]], centres[near]))
    return streets, Snaps(node, gap_m, names)


def _nearest(lines: Objects, shapes: Objects, centres: Objects) -> tuple[Ints, Floats]:
    """The line nearest to each centre, preferring those that enter the place's own polygon."""
    tree = shapely.STRtree(lines)
    place, line = tree.query_nearest(centres, all_matches=True)
    nearest = np.full(len(centres), len(lines))
    np.minimum.at(nearest, place, line)
    gap_m = shapely.distance(shapes, lines[nearest])
    for n in np.flatnonzero((gap_m > 0) & (shapely.area(shapes) > 0)):
        inside = np.sort(tree.query(shapes[n], "intersects"))
        if len(inside):
            nearest[n], gap_m[n] = inside[np.argmin(shapely.distance(lines[inside], centres[n]))], 0.0
    return nearest, gap_m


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
