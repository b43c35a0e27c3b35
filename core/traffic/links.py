"""Shrink the roads to the links on which cars have a choice, which makes an equilibrium several times quicker.

Dead ends that hold no zone are dropped, and each run of arcs between two junctions becomes one link.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..model.instance import Arcs
from ..network.noding import connected_labels
from .equilibrium import Links


@dataclass(frozen=True, kw_only=True)
class Chains:
    """Which arcs make up each link. Links have nodes of their own, which are numbered from 0."""

    arcs: Ints  # those that lie on a link
    link: Ints  # for each of those
    tail: Ints  # per link
    head: Ints
    nodes: Ints  # sorted: the roads' node for each node of the links

    def node_of(self, road_nodes: Ints) -> Ints:
        return np.searchsorted(self.nodes, road_nodes)

    def links(self, roads: Arcs, *, alpha: float, beta: float) -> Links:
        """The links in one state of the roads. Each takes exactly as long as its arcs do together."""
        free_min = roads.free_time[self.arcs]
        steepness = alpha * np.where(np.isfinite(free_min), free_min, 0) / roads.capacity[self.arcs] ** beta
        return Links(
            tail=self.tail,
            head=self.head,
            free_min=np.bincount(self.link, free_min).astype(float),
            steepness=np.bincount(self.link, steepness).astype(float),
            beta=beta,
        )

    def on_arcs(self, link_flow: Floats, arc_count: int) -> Floats:
        """Give each arc of the roads the flow of its link."""
        flow = np.zeros(arc_count)
        flow[self.arcs] = link_flow[self.link]
        return flow


def find_chains(tail: Ints, head: Ints, *, usable: Bools, zones: Ints) -> Chains:
    """Chain the ``usable`` arcs into links. Every one of the ``zones`` stays a node."""
    node_count = int(max(tail.max(), head.max())) + 1
    is_zone = np.zeros(node_count, dtype=bool)
    is_zone[zones] = True
    arcs = np.flatnonzero(usable & (tail != head))
    arcs = arcs[without_dead_ends(tail[arcs], head[arcs], spared=is_zone)]
    tail, head = tail[arcs], head[arcs]

    following = _following_arcs(tail, head, is_zone)
    has_next = following >= 0
    chain = connected_labels(len(arcs), np.column_stack([np.flatnonzero(has_next), following[has_next]]))
    is_first = ~np.isin(np.arange(len(arcs)), following)
    first, last = np.flatnonzero(is_first), np.flatnonzero(~has_next)
    first, last = first[np.argsort(chain[first])], last[np.argsort(chain[last])]
    is_on_a_link = np.isin(chain, chain[first])  # a ring without a junction has no first arc
    nodes = np.unique(np.concatenate([tail[first], head[last], zones]))
    return Chains(
        arcs=arcs[is_on_a_link],
        link=np.searchsorted(chain[first], chain[is_on_a_link]),
        tail=np.searchsorted(nodes, tail[first]),
        head=np.searchsorted(nodes, head[last]),
        nodes=nodes,
    )


def _node_pairs(tail: Ints, head: Ints, node_count: int) -> tuple[Ints, Ints]:
    """The pairs of nodes that some arc joins, as pair × 2, and the pair of each arc."""
    code = np.minimum(tail, head).astype(np.int64) * node_count + np.maximum(tail, head)
    codes, pair = np.unique(code, return_inverse=True)
    return np.column_stack(np.divmod(codes, node_count)), pair


def neighbour_counts(tail: Ints, head: Ints, node_count: int) -> Ints:
    """For each node, the number of other nodes that an arc joins it to."""
    pairs, _ = _node_pairs(tail, head, node_count)
    return np.bincount(pairs.ravel(), minlength=node_count)


def without_dead_ends(tail: Ints, head: Ints, *, spared: Bools) -> Bools:
    """Which arcs remain once all dead ends are cut back, but for those that lead to a ``spared`` node."""
    pairs, pair_of_arc = _node_pairs(tail, head, len(spared))
    remains = np.ones(len(pairs), dtype=bool)
    while True:
        is_dead_end = (np.bincount(pairs[remains].ravel(), minlength=len(spared)) == 1) & ~spared
        if not is_dead_end.any():
            return remains[pair_of_arc]
        remains &= ~is_dead_end[pairs].any(axis=1)


def _following_arcs(tail: Ints, head: Ints, is_zone: Bools) -> Ints:
    """For each arc, the only arc with which a car can go on; or -1 where it has a choice, or others join it."""
    node_count = len(is_zone)
    in_count = np.bincount(head, minlength=node_count)
    out_count = np.bincount(tail, minlength=node_count)
    is_midway = (neighbour_counts(tail, head, node_count) == 2) & (in_count == out_count) & (in_count <= 2) & ~is_zone

    by_tail = np.argsort(tail, kind="stable")
    arriving = np.flatnonzero(is_midway[head])
    first_out = np.searchsorted(tail[by_tail], head[arriving])
    one_exit = by_tail[first_out]
    other_exit = by_tail[first_out + out_count[head[arriving]] - 1]
    following = np.full(len(tail), -1)
    following[arriving] = np.where(head[one_exit] != tail[arriving], one_exit, other_exit)

    # Two parallel one-ways can meet these conditions too, and would both go on with the same arc.
    is_shared = np.bincount(following[arriving], minlength=len(tail))[following[arriving]] > 1
    following[np.isin(head, head[arriving[is_shared]])] = -1
    return following
