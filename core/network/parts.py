"""How the streets hang together: which form the network, which are slips in the data, and which are truly cut off.

A *part* is a set of streets that are joined to each other, whatever their one-ways. A *zone* is a set of nodes that
public streets join, and a part's *main zone* is the one with the greatest length of them.
"""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from shapely.ops import substring

from ..arrays import Bools, Floats, Ints
from .noding import connected_labels

# These values are our assumptions.
_NETWORK_M = 2000  # a detached part this long is a network in its own right
_MAJOR_SHARE = 0.2  # and so are streets that add up to this share of the longest network
_SCRAP_M = 150  # a detached part shorter than this is a piece of a car park, or a slip of the pen
_NEAR_MISS_M = 5  # a detached part this near to the network was probably meant to join it
_CUT_RANGE = (0.02, 0.98)  # a private street is cut within these shares of its length, so that neither half is empty

_ADDED_LENGTH_M = 1e-3  # scipy's graphs take a zero for no arc


def without_private_shortcuts(streets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Change private roads so that they lead to what lies along or behind them, but are never a way through.

    Each point is to be reached over as little private road as possible. A private street that is on no such way is cut
    into two dead ends. Private streets become two-way, and streets that no public street leads to are dropped.
    """
    private = streets["private"].to_numpy()
    if not private.any() or private.all():
        return streets
    ends = streets[["tail", "head"]].to_numpy(copy=True)
    node_count = ends.max() + 1
    length_m = streets.length.to_numpy() + _ADDED_LENGTH_M

    # Nodes that public streets join are one zone, so that only private metres count in the search below.
    zone_of_node = connected_labels(node_count, ends[~private])
    street_zones = zone_of_node[ends]  # street × (tail, head)
    public_m = np.bincount(street_zones[~private, 0], length_m[~private], node_count).astype(float)
    main_zones = _main_zones(zone_of_node, connected_labels(node_count, ends), public_m)
    private_rows = np.flatnonzero(private)[np.argsort(length_m[private], kind="stable")]
    # There cannot be more zones than nodes.
    private_m, is_needed = _search_private_streets(
        street_zones[private_rows], length_m[private_rows], main_zones, zone_count=node_count
    )
    reached = np.isfinite(private_m[street_zones[:, 0]])
    shortcuts = private_rows[~is_needed & reached[private_rows]]

    # A shortcut is cut where the ways in from its two ends are equally long.
    tail_m, head_m = private_m[street_zones[shortcuts]].T
    cut_share = ((1 + (head_m - tail_m) / length_m[shortcuts]) / 2).clip(*_CUT_RANGE)
    streets = streets.assign(two_way=streets["two_way"] | private)
    dead_ends = _cut_into_dead_ends(streets.iloc[shortcuts], cut_share, first_new_node=node_count)
    stays_whole = reached.copy()
    stays_whole[shortcuts] = False
    return pd.concat([streets[stays_whole], *dead_ends], ignore_index=True)


def _main_zones(zone_of_node: Ints, part_of_node: Ints, public_m: Floats) -> Ints:
    """In each part that has public streets, the zone with the greatest length of them. ``public_m`` is per zone."""
    nodes_by_zone_length = np.argsort(-public_m[zone_of_node], kind="stable")
    _, first_of_part = np.unique(part_of_node[nodes_by_zone_length], return_index=True)
    zones = zone_of_node[nodes_by_zone_length[first_of_part]]
    return zones[public_m[zones] > 0]


def _search_private_streets(
    street_zones: Ints, length_m: Floats, main_zones: Ints, *, zone_count: int
) -> tuple[Floats, Bools]:
    """Find the shortest ways over private streets from the main zones to all others.

    ``street_zones`` (street × 2) and ``length_m`` describe the private streets, and must be sorted by length, the
    shortest first. Returns the metres to each zone, which are infinite if no way leads there, and whether each street
    is part of the way found. Of equally short ways, only one is found.
    """
    zone_pairs = np.sort(street_zones, axis=1)
    # A sparse matrix would add up the streets between the same two zones, so only the first, and shortest, is kept.
    _, first_of_pair = np.unique(zone_pairs, axis=0, return_index=True)
    is_kept = np.zeros(len(zone_pairs), dtype=bool)
    is_kept[first_of_pair] = True
    ends = zone_pairs[is_kept].T.astype(np.int32)  # scipy's graph searches want 32-bit indices
    graph = sparse.csr_array((length_m[is_kept], ends), shape=(zone_count, zone_count))
    private_m, previous_zone, _ = csgraph.dijkstra(
        graph, directed=False, indices=main_zones, return_predecessors=True, min_only=True
    )
    one_zone, other_zone = zone_pairs.T
    is_on_a_way = (previous_zone[one_zone] == other_zone) | (previous_zone[other_zone] == one_zone)
    return private_m, is_kept & is_on_a_way


def _cut_into_dead_ends(streets: gpd.GeoDataFrame, cut_share: Floats, *, first_new_node: int) -> list[gpd.GeoDataFrame]:
    """Cut each street at a share of its length, and return the first halves and the second halves.

    Each half ends at a new node of its own, so the two are not joined. Without streets, the list is empty.
    """
    count = len(streets)
    if not count:
        return []

    def halves(start_share: Floats, end_share: Floats, loose_end: str, new_nodes: Ints) -> gpd.GeoDataFrame:
        lines = [
            substring(line, start, end, normalized=True)
            for line, start, end in zip(streets.geometry, start_share, end_share, strict=True)
        ]
        changed = streets.assign(**{loose_end: new_nodes})
        if "tail_id" in streets:  # the source has no id for the new node
            changed = changed.assign(**{f"{loose_end}_id": ""})
        return changed.set_geometry(np.array(lines, dtype=object), crs=streets.crs)

    new_heads = first_new_node + 2 * np.arange(count)
    return [
        halves(np.zeros(count), cut_share, "head", new_heads),
        halves(cut_share, np.ones(count), "tail", new_heads + 1),
    ]


def with_parts(streets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Add four columns that say how each street is joined to the others.

    - ``part``: the number of its part.
    - ``usable``: it belongs to a network, and can be both reached and left.
    - ``cut_off``: its part has no usable street, but is more than a scrap.
    - ``near_miss``: it is cut off, but its part comes within a few metres of a usable street.
    """
    ends = streets[["tail", "head"]].to_numpy()
    lines = streets.geometry.to_numpy()
    part = connected_labels(ends.max() + 1, ends)[ends[:, 0]]
    usable = _usable(streets)
    part_m = np.bincount(part, streets.length)
    cut_off = ~np.isin(part, part[usable]) & (part_m[part] >= _SCRAP_M)
    near_miss = np.zeros(len(streets), dtype=bool)
    if cut_off.any():
        _, near_network = shapely.STRtree(lines[cut_off]).query(lines[usable], "dwithin", _NEAR_MISS_M)
        near_miss = np.isin(part, part[cut_off][near_network])
    return streets.assign(part=part, usable=usable, cut_off=cut_off, near_miss=near_miss)


def _usable(streets: gpd.GeoDataFrame) -> Bools:
    """Which streets can be both reached and left: those within a large strongly connected component.

    A component is large if it is a fair share of the longest one, or if it is the longest in its part and is long
    enough to be a network in its own right.
    """
    tail = streets["tail"].to_numpy()
    head = streets["head"].to_numpy()
    two_way = streets["two_way"].to_numpy()
    node_count = max(tail.max(), head.max()) + 1
    arc_tail = np.concatenate([tail, head[two_way]])
    arc_head = np.concatenate([head, tail[two_way]])
    graph = sparse.coo_array((np.ones(len(arc_tail)), (arc_tail, arc_head)), shape=(node_count, node_count))
    component_count, component = csgraph.connected_components(graph, connection="strong")
    _, part = csgraph.connected_components(graph, connection="weak")
    within_component = component[tail] == component[head]

    # These are per node.
    component_m = np.bincount(component[tail], streets.length * within_component, component_count)[component]
    longest_in_part_m = np.zeros(part.max() + 1)
    np.maximum.at(longest_in_part_m, part, component_m)
    is_major = component_m >= _MAJOR_SHARE * component_m.max()
    is_separate_network = (component_m == longest_in_part_m[part]) & (component_m >= _NETWORK_M)
    return np.asarray(within_component & (is_major | is_separate_network)[tail])
