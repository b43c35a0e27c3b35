"""Who can still get to whom on a day, and what clearing one street or bridge would change in that."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...arrays import Bools, Floats, Ints
from ...network.noding import clusters
from .days import Day
from .world import World


class Reach:
    """An *island* is all that open streets join. One-ways part nothing: who is trapped by one goes slowly against it.

    The last island holds those between two blockages.
    """

    def __init__(self, world: World, day: Day | None) -> None:
        """Without a day, as the study leaves the roads."""
        streets, homes, self._world = world.streets, world.homes, world
        self.closed = np.isinf(streets.arcs.free_time[streets.ways[:, 1]])
        self.blockages = np.tile([np.inf, -np.inf], (len(self.closed), 1)) if day is None else day.blockages
        self.blocked = np.isfinite(self.blockages[:, 0]) & ~self.closed
        self.open, self._size = ~self.closed & ~self.blocked, int(streets.ends.max()) + 1
        self.island = clusters(self._size, streets.ends[self.open])
        self.nowhere = int(self.island.max()) + 1
        first, last = self.blockages[homes.street].T
        self.ways_out: Bools = np.column_stack([homes.along < first, homes.along > last]) & (homes.street >= 0)[:, None]
        node = np.where(homes.street >= 0, streets.ends[homes.street, self.ways_out.argmax(axis=1)], homes.node)
        self.home = np.where(self.ways_out.any(axis=1) | (homes.node >= 0), self.island[node], self.nowhere)
        self.site = self.island[world.care.node]
        planned = world.care.allowed.max(axis=1)[homes.origin]
        self.people: Floats = (
            (world.injured if day is None else day.injured)[homes.area] * homes.share[:, None] * planned
        )

    def against_one_ways(self) -> Bools:
        """Per street: no lawful way leads back from its head to its tail."""
        streets = self._world.streets
        arcs = self.open[streets.street]
        graph = sparse.csr_array(
            (np.ones(arcs.sum()), (streets.arcs.tail[arcs], streets.arcs.head[arcs])), (self._size, self._size)
        )
        tail, head = csgraph.connected_components(graph, connection="strong")[1][streets.ends].T
        return np.asarray((streets.ways[:, 0] < 0) & ((tail != head) | self.blocked))

    def served(self, opened: Bools) -> Bools:
        """Island × class."""
        served = np.zeros((self.nowhere + 1, self.people.shape[1]), dtype=bool)
        np.logical_or.at(served, self.site[opened], self._world.care.admits[opened])
        return served

    def cut_off(self, opened: Bools) -> Bools:
        """Door × class."""
        return np.asarray(~self.served(opened)[self.home])

    def streets_cut_off(self, opened: Bools) -> Floats:
        """The share of each street's length."""
        lost = ~self.served(opened).max(axis=1)[self.island[self._world.streets.ends]]
        first, last = np.where(self.blocked[:, None], self.blockages, 0.5).T
        share = first * lost[:, 0] + (1 - last) * lost[:, 1] + last - first
        return np.where(self.closed, lost.any(axis=1), share)

    def shares_in_reach(self) -> Floats:
        """Per site, of the injured who are within its route limits."""
        homes, allowed = self._world.homes, self._world.care.allowed.max(axis=2)
        people = sparse.csr_array(
            (self.people.sum(axis=1), (self.home, homes.origin)), (self.nowhere + 1, len(allowed))
        )
        everyone = people.sum(axis=0) @ allowed
        near = (people[self.site].toarray() * allowed.T).sum(axis=1)
        return np.where(everyone > 0, near / everyone.clip(1e-300), 1.0)

    def reconnected(self, opened: Bools, lost: Floats) -> tuple[Ints, Floats]:
        """Items, and how many of the ``lost`` (door × class) would reach care if that one alone were cleared."""
        streets, homes, blocked = self._world.streets, self._world.homes, np.flatnonzero(self.blocked)
        span = self.nowhere + 1
        pairs, place = np.unique(
            streets.item[blocked, None] * span + self.island[streets.ends[blocked]], return_inverse=True
        )
        item, island = np.divmod(pairs, span)
        joined, place = clusters(len(pairs), place.reshape(-1, 2)), place.reshape(-1, 2)
        on_island = np.zeros((span, lost.shape[1]))
        np.add.at(on_island, self.home, lost)
        waiting, served = np.zeros((len(pairs), lost.shape[1])), np.zeros((len(pairs), lost.shape[1]), dtype=bool)
        np.add.at(waiting, joined, on_island[island])
        np.logical_or.at(served, joined, self.served(opened)[island])
        trapped = np.flatnonzero((self.home == self.nowhere) & self.blocked[homes.street] & (homes.street >= 0))
        np.add.at(waiting, joined[place[np.searchsorted(blocked, homes.street[trapped]), 0]], lost[trapped])
        owner = np.zeros(len(pairs), dtype=int)
        owner[joined] = item
        return owner, (waiting * served).sum(axis=1)
