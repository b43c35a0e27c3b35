"""How people get from their own street to where an ambulance can take them to a site.

A *stretch* is the part of a street along which some of an area's people live. A node is *connected* if an ambulance can
drive from it to some site.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Bools, Floats, Ints
from .graph import Network
from .homes import Stretches
from .snapping import doorstep_streets


@dataclass(frozen=True, kw_only=True)
class Exits:
    """The ways out of each stretch.

    ``node`` and ``km`` are stretch × 2: by way of the street's tail, and of its head. People who are carried have at
    most one way out, and its node is where they meet the ambulance.
    """

    node: Ints
    km: Floats  # from the middle of the stretch; infinite if that is no way out
    carried: Bools  # per stretch: no ambulance can drive from it to a site

    @cached_property
    def served(self) -> Bools:
        """Whether each stretch has any way out."""
        return np.asarray(np.isfinite(self.km).any(axis=1))


def lightest_arcs(tail: Ints, head: Ints, weight: Floats, node_count: int) -> sparse.csr_array:
    """Build a node × node matrix for scipy's searches. Of parallel arcs, which scipy adds up, it keeps the lightest."""
    by_weight = np.argsort(weight, kind="stable")
    node_pair = tail[by_weight].astype(np.int64) * node_count + head[by_weight]
    _, first_of_pair = np.unique(node_pair, return_index=True)
    kept = by_weight[first_of_pair]
    ends = tail[kept].astype(np.int32), head[kept].astype(np.int32)
    return sparse.csr_array((weight[kept], ends), shape=(node_count, node_count))


def shut_streets(network: Network, closed: Bools) -> Bools:
    """For each street as it was before sites cut it, whether any of its arcs is closed. ``closed`` is per arc."""
    return np.bincount(network.uncut_street, weights=closed, minlength=len(network.uncut.streets)) > 0


def find_exits(network: Network, stretches: Stretches, closed: Bools, site_nodes: Ints, *, max_carry_m: float) -> Exits:
    """Find the ways out of each stretch: by ambulance if possible, and else by being carried. ``closed`` is per arc.

    People are carried where only a one-way or the edge of the data is in the way, and off a closed street that has open
    road at both its ends. Nobody is carried along another closed street.
    """
    streets = network.uncut.streets
    street_ends = streets[["tail", "head"]].to_numpy()
    street_km = network.uncut.length_km[~network.uncut.backward]
    shut = shut_streets(network, closed)
    connected = _connected_nodes(network, closed, site_nodes)

    # Arrays of stretch × 2 have a column for the street's tail, and one for its head.
    street = stretches.street
    end_node = street_ends[street]
    middle_share = stretches.span.mean(axis=1)
    to_end_km = np.column_stack([middle_share, 1 - middle_share]) * street_km[street, None]
    may_drive_to_head = ~shut[street]
    may_drive_to_tail = streets["two_way"].to_numpy()[street] & may_drive_to_head
    drives = connected[end_node] & np.column_stack([may_drive_to_tail, may_drive_to_head])
    carried = ~drives.any(axis=1)
    if not (carried.any() and connected.any()):
        return Exits(node=end_node, km=np.where(drives, to_end_km, np.inf), carried=carried)

    # On foot, one-ways do not count. The handover is the connected node that is nearest to each node.
    usable = streets["usable"].to_numpy()  # could be both reached and left before the earthquake
    walkable = ~shut & (~usable | doorstep_streets(streets))
    footpaths = lightest_arcs(street_ends[walkable, 0], street_ends[walkable, 1], street_km[walkable], len(connected))
    to_handover_km, _, handover = csgraph.dijkstra(
        footpaths, directed=False, indices=np.flatnonzero(connected), return_predecessors=True, min_only=True
    )
    carry_km = to_end_km + to_handover_km[end_node]
    handover_is_near = 1000 * to_handover_km[end_node].min(axis=1) <= max_carry_m
    both_ends_connected = connected[end_node].all(axis=1)
    may_be_carried = np.where(shut[street], both_ends_connected, ~usable[street] | handover_is_near)
    is_shorter_way = carry_km.argmin(axis=1)[:, None] == [0, 1]
    carries = is_shorter_way & (carried & may_be_carried)[:, None]

    km = np.select([drives, carries], [to_end_km, carry_km], np.inf)
    node = np.where(carries & np.isfinite(km), handover[end_node], end_node)
    return Exits(node=node, km=km, carried=carried)


def _connected_nodes(network: Network, closed: Bools, site_nodes: Ints) -> Bools:
    """For each node, whether open arcs lead from it to any of the sites."""
    if not len(site_nodes):
        return np.zeros(network.node_count, dtype=bool)
    is_open = ~closed
    reversed_graph = lightest_arcs(
        network.head[is_open], network.tail[is_open], network.length_km[is_open], network.node_count
    )
    return np.isfinite(csgraph.dijkstra(reversed_graph, indices=site_nodes, min_only=True))
