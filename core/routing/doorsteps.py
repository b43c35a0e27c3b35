"""Times from every doorstep to a site, on the roads as a plan leaves them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from ..arrays import Floats, Ints, spans
from ..network.cells import Cells
from ..network.graph import Network, cut_bans
from .trees import Digraph, Search, exactly_summable
from .turns import with_bans

OFF_ROAD_KMH = 15
_DOORS_APART_M = 40
_LINK_MIN = 1e-9


def off_road_minutes(metres: Floats) -> Floats:
    return metres * 60 / (1000 * OFF_ROAD_KMH)


@dataclass(frozen=True)
class Doors:
    """Evenly spaced spots that stand for the homes along each stretch, by origin. Pairs are for its two ways out."""

    origin: Ints
    stretch: Ints
    share: Floats  # of its origin's people
    arc: Ints  # that it drives off along; -1 for none
    ahead: Floats  # the share of that arc that lies ahead
    handover: Ints  # the node that it is carried to; -1 for none
    off_road_min: Floats
    to_origin_m: Floats

    @classmethod
    def of(cls, network: Network, cells: Cells) -> Doors:
        stretches, exits, order = cells.stretches, cells.exits, np.argsort(cells.origin, kind="stable")
        counts = np.ceil(shapely.length(stretches.line) / _DOORS_APART_M).astype(int)
        place, owner = spans(np.zeros(len(order), dtype=int), counts[order])
        stretch = order[owner]
        start, end = stretches.span[stretch].T
        along, street = start + (end - start) * (place + 0.5) / counts[stretch], stretches.street[stretch]

        # Sites have cut some streets into pieces, which follow each other.
        forward = np.flatnonzero(~network.backward)
        parent, piece_km = network.uncut_street[forward], network.length_km[forward]
        street_km = np.bincount(parent, piece_km)
        first, last = (np.searchsorted(parent, street, side) for side in ("left", "right"))
        begins_km = np.cumsum(piece_km) - piece_km
        at_km = begins_km[first] + along * street_km[street]
        piece = (np.searchsorted(begins_km, at_km, "right") - 1).clip(first, last - 1)
        behind = ((at_km - begins_km[piece]) / piece_km[piece]).clip(0, 1)

        carried, two_way = exits.carried[stretch], network.streets["two_way"].to_numpy()[piece]
        arc = np.column_stack([np.where(two_way, forward[piece] + 1, -1), forward[piece]])
        way = exits.km[stretch].argmin(axis=1)
        carry_km = exits.km[stretch, way] + (along - (start + end) / 2) * street_km[street] * (1 - 2 * way)
        share = stretches.share[stretch] / counts[stretch]
        return cls(
            cells.origin[stretch],
            stretch,
            share / np.bincount(cells.origin[stretch], share)[cells.origin[stretch]],
            np.where(carried[:, None], -1, arc),
            np.column_stack([behind, 1 - behind]),
            np.where(carried, exits.node[stretch, way], -1),
            off_road_minutes(stretches.walk_m[stretch] + np.where(carried, 1000 * carry_km, 0)),
            1000 * cells.to_origin_km[stretch],
        )

    def at(self, origins: Ints) -> tuple[Ints, Ints]:
        """The doors of these origins, and the place of each one's origin among them."""
        first, last = (np.searchsorted(self.origin, origins, side) for side in ("left", "right"))
        return spans(first, last - first)


class Ways:
    """The quickest ways that keep the turn restrictions, given each arc's minutes."""

    def __init__(self, network: Network, doors: Doors, minutes: Floats) -> None:
        size, self._doors, self._starts = (
            int(max(network.tail.max(), network.head.max())) + 1,
            doors,
            network.starts.node,
        )
        labels = np.arange(len(minutes))
        tail, self._head, self._copied, self._ending = with_bans(
            network.tail, network.head, labels, cut_bans(network), size
        )
        self._minutes = exactly_summable(np.append(minutes, _LINK_MIN)[self._copied])
        self._inward = Digraph(self._head, tail, self._minutes)
        usable = (doors.arc >= 0) & np.isfinite(self._minutes[doors.arc])
        own_min = np.where(usable, doors.ahead * np.where(usable, self._minutes[doors.arc], 0), np.inf)
        carried = doors.handover[:, None] >= 0
        self._own_min = np.where(carried, 0, own_min).T.copy()
        self._exit = np.where(carried, doors.handover[:, None], self._head[doors.arc]).T.copy()

    def along(self, node: int, origins: Ints, route_min: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """For routes from cells to one node: their doors, with each one's route and minutes; and each route's detour.

        From a door, people take the quickest way, plus whatever their route takes over the quickest.
        """
        door, owner = self._doors.at(origins)
        search, minutes = self.to(node, door, 1.2 * route_min.max() + 3)
        detour_min = (route_min - search.distance[self._starts[origins]]).clip(0)
        minutes = minutes + detour_min[owner]
        # Turn restrictions alone may leave a street no way out, and its people are then carried to the route.
        carried_min = off_road_minutes(self._doors.to_origin_m[door]) + route_min[owner]
        return door, owner, np.where(np.isinf(minutes), carried_min, minutes), detour_min

    def to(self, node: int, doors: Ints, likely_min: float) -> tuple[Search, Floats]:
        """With each door's minutes. The search goes beyond ``likely_min`` only if some of the doors lie there."""
        root = self._ending.get(node, node)
        for limit_min in (likely_min, 2 * likely_min, np.inf):
            search = self._inward.search(root, limit_min)
            minutes = np.minimum(*self._both_ways(search, doors)) + self._doors.off_road_min[doors]
            if minutes.max() <= limit_min:
                break
        return search, minutes

    def gathered(self, search: Search, doors: Ints, people: Floats) -> tuple[Ints, Floats]:
        """Arcs of the network, some more than once, and the people from these doors on them, on average along each."""
        way = np.greater(*self._both_ways(search, doors)).astype(int)
        first = self._doors.arc[doors, way]
        drives = first >= 0
        arcs, loads = [first[drives]], [(people * self._doors.ahead[doors, way])[drives]]
        nodes = np.where(drives, self._head[first], self._doors.handover[doors])
        nodes, people = nodes[nodes >= 0], people[nodes >= 0]
        while len(nodes):
            nodes, node = np.unique(nodes, return_inverse=True)
            onward, people = search.arc[nodes], np.bincount(node, people).astype(float)
            onward, people = onward[onward >= 0], people[onward >= 0]
            arcs.append(self._copied[onward])
            loads.append(people)
            nodes = self._head[onward]
        arc, load = np.concatenate(arcs), np.concatenate(loads)
        return arc[arc >= 0], load[arc >= 0]

    def _both_ways(self, search: Search, doors: Ints) -> list[Floats]:
        return [own[doors] + search.distance[node[doors]] for own, node in zip(self._own_min, self._exit, strict=True)]
