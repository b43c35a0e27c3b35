"""Who can still get to whom on a day, and what clearing one street or bridge would change in that.

A *door* is a spot on a street that stands for the homes around it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Bools, Floats, Ints
from ...hazard.city import CityState
from ...network.noding import connected_labels
from ...routing.travel import ways_out
from .world import World


class Reach:
    """An *island* is all that open streets join. One-ways part nothing, because an ambulance may go against one.

    The island ``nowhere`` holds those who are trapped between two blockages.
    """

    def __init__(self, world: World, state: CityState) -> None:
        ways = world.ways
        doors = world.doors
        homes = world.homes
        self._world = world
        self.state = state
        self._closed = np.isinf(state.arcs.free_time[~ways.arc_backward])
        self.blocked = state.blocked & ~self._closed
        self._node_island = connected_labels(len(ways.arrival), ways.street_ends[~self._closed & ~self.blocked])
        self.nowhere = int(self._node_island.max()) + 1

        exits = ways_out(doors, state.blockages) & ~self._closed[doors.street, None]
        exit_node = np.where(doors.street >= 0, ways.street_ends[doors.street, exits.argmax(axis=1)], doors.node)
        gets_out = exits.any(axis=1) | (doors.street < 0)
        self.door_island = np.where(gets_out, self._node_island[exit_node], self.nowhere)

        # A site belongs to every island on which it has an entrance.
        in_plan = np.isin(ways.entrance_site, world.care.row)
        self._entrance_site = np.searchsorted(world.care.row, ways.entrance_site[in_plan])
        self.entrance_island = self._node_island[ways.entrance_node[in_plan]]

        has_route = world.care.in_range.max(axis=1)[homes.origin]
        self.people: Floats = state.injured[homes.area] * homes.share[:, None] * has_route  # door × class

    def has_care(self, opened: Bools) -> Bools:
        """Island × class: an open site on the island admits the class."""
        has_care = np.zeros((self.nowhere + 1, self.people.shape[1]), dtype=bool)
        admits = self._world.care.admits & opened[:, None]
        np.logical_or.at(has_care, self.entrance_island, admits[self._entrance_site])
        return has_care

    def cut_off(self, opened: Bools) -> Bools:
        """Door × class."""
        return np.asarray(~self.has_care(opened)[self.door_island])

    def streets_cut_off(self, opened: Bools) -> Floats:
        """The share of each street's length from which no open site can be reached."""
        end_islands = self._node_island[self._world.ways.street_ends]
        lost_by_tail, lost_by_head = ~self.has_care(opened).max(axis=1)[end_islands.T]
        first, last = np.where(self.blocked[:, None], self.state.blockages, 0.5).T
        share = first * lost_by_tail + (1 - last) * lost_by_head + (last - first)
        return np.where(self._closed, lost_by_tail | lost_by_head, share)

    def shares_in_reach(self) -> Floats:
        """Per site: of the injured within its route limits, the share who can still get there."""
        in_range = self._world.care.in_range.any(axis=2)
        origin_count, site_count = in_range.shape
        people = sparse.csr_array(
            (self.people.sum(axis=1), (self.door_island, self._world.homes.origin)), (self.nowhere + 1, origin_count)
        )
        entrances = sparse.csr_array(
            (np.ones(len(self._entrance_site)), (self._entrance_site, self.entrance_island)),
            (site_count, self.nowhere + 1),
        )
        everyone = people.sum(axis=0) @ in_range
        joined = (((entrances > 0) @ people).toarray() * in_range.T).sum(axis=1)
        return np.where(everyone > 0, joined / everyone.clip(1e-300), 1.0)

    def reconnected(self, opened: Bools, lost: Floats) -> tuple[Ints, Floats]:
        """Items, and how many of the ``lost`` (door × class) would reach care if that one alone were cleared.

        Clearing an item merges the islands at its ends. A *contact* is an item with one island that it touches, and a
        *merger* is the contacts that clearing would join. An item is listed once for each of its mergers.
        """
        world = self._world
        blocked = np.flatnonzero(self.blocked)
        island_count = self.nowhere + 1
        end_keys = world.item[blocked, None] * island_count + self._node_island[world.ways.street_ends[blocked]]
        contacts, end_contacts = np.unique(end_keys, return_inverse=True)
        end_contacts = end_contacts.reshape(-1, 2)
        item, island = np.divmod(contacts, island_count)
        merger = connected_labels(len(contacts), end_contacts)

        lost_on_island = np.zeros((island_count, lost.shape[1]))
        np.add.at(lost_on_island, self.door_island, lost)
        waiting = np.zeros((len(contacts), lost.shape[1]))
        np.add.at(waiting, merger, lost_on_island[island])
        street = world.doors.street
        trapped = np.flatnonzero((self.door_island == self.nowhere) & (street >= 0) & self.blocked[street])
        np.add.at(waiting, merger[end_contacts[np.searchsorted(blocked, street[trapped]), 0]], lost[trapped])

        gets_care = np.zeros(waiting.shape, dtype=bool)
        np.logical_or.at(gets_care, merger, self.has_care(opened)[island])
        merger_item = np.zeros(len(contacts), dtype=int)
        merger_item[merger] = item
        return merger_item, (waiting * gets_care).sum(axis=1)
