"""The graph on which trips are timed: every move that an ambulance can make, lawful or not.

A *move* is an arc of this graph. Its *step* is the thing in the city that it uses, such as one direction of a street.
Turn restrictions make copies of junctions (see ``turns.py``), so several moves may share one step.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from ..network.graph import Network, cut_bans
from .doors import off_road_minutes
from .turns import with_bans


@dataclass(frozen=True, kw_only=True)
class Ways:
    """The moves between the nodes of a graph that keeps the turn restrictions, as plain arrays.

    Each move has a ``step``, which says what it costs. The steps are numbered in this order: the network's arcs, each
    street against its one-way, each entrance, a link of no length, and a banned turn.
    """

    tail: Ints
    head: Ints
    step: Ints
    arrival: Ints  # per node of the network: where a search for a way to it starts
    site_goal: Ints  # the same, per site

    arc_street: Ints
    arc_backward: Bools
    street_ends: Ints  # street × 2: its tail and its head
    street_km: Floats
    street_exits: Ints  # street × 2: the moves that leave it by its tail, and by its head

    entrance_site: Ints
    entrance_node: Ints
    entrance_min: Floats

    @property
    def arc_steps(self) -> slice:
        """The steps that are arcs of the network."""
        return slice(0, len(self.arc_street))

    @property
    def entrance_steps(self) -> slice:
        """The steps that lead from a road into a site."""
        first = len(self.arc_street) + len(self.street_km)
        return slice(first, first + len(self.entrance_site))

    @property
    def step_count(self) -> int:
        """The number of steps. The two after the entrances are the link and the banned turn."""
        return int(self.entrance_steps.stop) + 2

    def inward_matrix(self, weights: Floats) -> sparse.csr_array:
        """The graph with every move reversed, for searches from a goal. Of parallel moves the lightest counts."""
        order, firsts, tails, row_starts = self._inward_pattern
        size = len(row_starts) - 1
        return sparse.csr_array((np.minimum.reduceat(weights[order], firsts), tails, row_starts), (size, size))

    @cached_property
    def _inward_pattern(self) -> tuple[Ints, Ints, Ints, Ints]:
        """The layout of ``inward_matrix``, which no weight affects.

        Returns the moves sorted by head and tail, the first of each group of parallel moves in that order, and the
        matrix's column indices and row starts. It is kept because a stress test times the same moves for a thousand
        earthquakes.
        """
        size = int(max(self.tail.max(), self.head.max(), self.site_goal.max(initial=0))) + 1
        order = np.lexsort((self.tail, self.head))
        pair = self.head[order].astype(np.int64) * size + self.tail[order]
        firsts = np.flatnonzero(np.diff(pair, prepend=-1))
        heads, tails = np.divmod(pair[firsts], size)
        row_starts = np.searchsorted(heads, np.arange(size + 1))
        return order, firsts, tails.astype(np.int32), row_starts.astype(np.int32)


def find_ways(network: Network, *, door_to_door: bool) -> Ways:
    """List the moves of a network: along its arcs, against its one-ways, into its sites and through banned turns.

    Only ``door_to_door`` timing counts the way from the road to a site.
    """
    arcs = np.arange(len(network.tail))
    lawful = with_bans(network.tail, network.head, label=arcs, bans=cut_bans(network), node_count=network.node_count)
    junctions = np.array(list(lawful.arrival), dtype=int)  # those with turn restrictions
    arrival = np.arange(network.node_count)
    arrival[junctions] = list(lawful.arrival.values())

    forward = np.flatnonzero(~network.backward)
    street_ends = np.column_stack([network.tail[forward], network.head[forward]])
    one_way = np.flatnonzero(~network.streets["two_way"].to_numpy())
    # A two-way street's backward arc follows its forward one. The moves against one-ways follow the lawful moves.
    street_exits = np.column_stack([forward + 1, forward])
    street_exits[one_way, 0] = len(lawful.tail) + np.arange(len(one_way))

    entrances = network.entrances
    site_goal = int(max(lawful.tail.max(), lawful.head.max())) + 1 + np.arange(len(network.sites.node))
    first_entrance_step = len(arcs) + len(forward)
    link_step = first_entrance_step + len(entrances.site)

    # Links lead from a junction, and from each of its copies, to its arrival. A banned turn leads back from there.
    moves = [  # the tails, heads and steps of each kind
        (lawful.tail, lawful.head, np.where(lawful.original >= 0, lawful.original, link_step)),
        (street_ends[one_way, 1], street_ends[one_way, 0], len(arcs) + one_way),
        (arrival[entrances.node], site_goal[entrances.site], np.arange(first_entrance_step, link_step)),
        (arrival[junctions], junctions, np.full(len(junctions), link_step + 1)),
    ]
    all_tails, all_heads, steps = map(np.concatenate, zip(*moves, strict=True))
    return Ways(
        tail=all_tails,
        head=all_heads,
        step=steps,
        arrival=arrival,
        site_goal=site_goal,
        arc_street=network.street,
        arc_backward=network.backward,
        street_ends=street_ends,
        street_km=network.length_km[forward],
        street_exits=street_exits,
        entrance_site=entrances.site,
        entrance_node=entrances.node,
        entrance_min=off_road_minutes(entrances.gap_m) * door_to_door,
    )
