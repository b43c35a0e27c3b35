"""How the streets hang together: which form the network, which are slips in the data, and which are truly cut off."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from shapely.ops import substring

from ..arrays import Bools
from .noding import clusters

_NETWORK_M = 2000  # a detached part this long is a network in its own right
_MAJOR_SHARE = 0.2
_SCRAP_M = 150  # and one shorter than this is a piece of a car park, or a slip of the pen
_NEAR_MISS_M = 5


def without_private_shortcuts(streets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A private road leads to what lies along it or behind it, and is never a way through.

    Each point is reached by the least of private road. A private street that is left over is cut in two dead ends.
    """
    private = streets["private"].to_numpy()
    if not private.any() or private.all():
        return streets
    ends = streets[["tail", "head"]].to_numpy(copy=True)
    size, length_m = ends.max() + 1, streets.length.to_numpy() + 1e-3
    place, part = clusters(size, ends[~private]), clusters(size, ends)  # each public network is one place
    public_m = np.bincount(place[ends[~private, 0]], length_m[~private], size)
    order = np.argsort(-public_m[place], kind="stable")
    roots = place[order[np.unique(part[order], return_index=True)[1]]]
    roots = roots[public_m[roots] > 0]

    own = np.flatnonzero(private)[np.argsort(length_m[private], kind="stable")]
    links = np.sort(place[ends[own]], axis=1)
    shortest = np.zeros(len(own), dtype=bool)
    shortest[np.unique(links, axis=0, return_index=True)[1]] = True
    graph = sparse.csr_array((length_m[own[shortest]], links[shortest].T.astype(np.int32)), shape=(size, size))
    away_m, before, _ = csgraph.dijkstra(graph, False, roots, return_predecessors=True, min_only=True)
    spare = own[~(shortest & ((before[links[:, 0]] == links[:, 1]) | (before[links[:, 1]] == links[:, 0])))]
    reached = np.isfinite(away_m[place[ends[:, 0]]])
    spare, streets = spare[reached[spare]], streets.assign(two_way=streets["two_way"] | private)
    cut = ((1 + np.diff(away_m[place[ends[spare]]], axis=1)[:, 0] / length_m[spare]) / 2).clip(0.02, 0.98)
    halves = []
    for number, (end, spans) in enumerate((("head", (0 * cut, cut)), ("tail", (cut, 0 * cut + 1)))):
        half = streets.iloc[spare]
        lines = [substring(line, *span, normalized=True) for line, *span in zip(half.geometry, *spans, strict=True)]
        loose = {end: size + 2 * np.arange(len(spare)) + number} | ({f"{end}_id": ""} if "tail_id" in half else {})
        halves.append(half.assign(**loose).set_geometry(np.array(lines, dtype=object), crs=streets.crs))
    reached[spare] = False
    return pd.concat([streets[reached], *filter(len, halves)], ignore_index=True)


def with_parts(streets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Adds each street's ``part``, and whether it is ``usable``, or ``cut_off``, and then only by a ``near_miss``."""
    ends, lines = streets[["tail", "head"]].to_numpy(), streets.geometry.to_numpy()
    part, usable = clusters(ends.max() + 1, ends)[ends[:, 0]], _usable(streets)
    cut_off = ~np.isin(part, part[usable]) & (np.bincount(part, streets.length)[part] >= _SCRAP_M)
    close = shapely.STRtree(lines[cut_off]).query(lines[usable & cut_off.any()], "dwithin", _NEAR_MISS_M)[1]
    return streets.assign(part=part, usable=usable, cut_off=cut_off, near_miss=np.isin(part, part[cut_off][close]))


def _usable(streets: gpd.GeoDataFrame) -> Bools:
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
    real = (part_m >= _MAJOR_SHARE * part_m.max()) | ((part_m == largest_m[weak]) & (part_m >= _NETWORK_M))
    return np.asarray(inner & real[tail])
