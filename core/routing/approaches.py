"""The graph that routes are searched on, in which no site has any effect on the way to another.

The network cuts a street into *pieces* wherever a site is entered from it. Routes found on those pieces would all be
out of date as soon as one site was added. So this graph keeps every *whole* arc as it was before the cuts. An entrance
in mid-street gets an *approach* from each direction: an extra arc that covers the pieces up to the entrance, and leads
nowhere else.

Paths are cached in a *stable* form, which names only whole arcs and so outlives any change of the other sites.
"""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..arrays import Floats, Ints, spans
from ..network.graph import Network
from .doors import off_road_minutes
from .trees import Path, exactly_summable
from .turns import with_bans

_ALMOST_ZERO = 1e-12  # scipy's graphs take a zero for no arc
_LINK_WEIGHT = float(exactly_summable(np.array(_ALMOST_ZERO)))
# The shortest route must not cut across a block that is quicker to drive round, so such a cut counts as this long.
_KM_PER_OFF_ROAD_MIN = 0.5
Spot: TypeAlias = tuple[float, ...]  # where a site is, in terms that do not change when other sites come and go


@dataclass(frozen=True, kw_only=True)
class NetworkPaths:
    """Path ``p`` runs over the network's ``arcs[starts[p]:starts[p + 1]]``, and ends at its ``entrance``."""

    starts: Ints
    arcs: Ints
    entrance: Ints


class Approaches:
    """The graph for the search of routes. Its arcs come in four groups, in this order.

    1. The whole arcs.
    2. The approaches.
    3. The copies and links that turn restrictions need.
    4. A link from each entrance to its site.

    ``tail``, ``head``, ``length_km``, ``minutes`` and ``risk_adjusted_min`` have an entry for each arc. So has
    ``whole``: the whole arc that it runs along, or -1 for a link. ``starts`` is each origin's node, and ``sites`` is
    each site's node, or -1 for a site without an entrance.
    """

    def __init__(self, network: Network, minutes: Floats, risk_min: Floats | None = None) -> None:
        """Build the graph for one state of the roads.

        ``minutes`` is per arc of the network, and infinite on a closed one. ``risk_min`` is what its risk costs.
        """
        uncut = network.uncut
        self.starts = network.starts.node
        self.has_risk = risk_min is not None and bool(risk_min.any())
        self._backward = uncut.backward
        self._entrances = network.entrances
        # The entrances are sorted by site, so this is where each site's begin.
        self._first_entrance = np.searchsorted(network.entrances.site, np.arange(len(network.sites.node) + 1))

        self._add_approaches(network, minutes, minutes if risk_min is None else minutes + risk_min)
        count = len(uncut.tail)
        # For the cache's key: all that routes depend on, but for the sites.
        self.roads = (
            uncut.tail,
            uncut.head,
            self.length_km[:count],
            self.minutes[:count],
            self.risk_adjusted_min[:count].astype(np.float32),
            uncut.bans,
        )
        extra_min = off_road_minutes(network.entrances.extra_m)
        self.spots = [self._spot(site, extra_min) for site in range(len(network.sites.node))]
        arrivals = self._add_turns(uncut.bans)
        self._add_sites(arrivals, extra_min)

    def _add_approaches(self, network: Network, minutes: Floats, risk_adjusted_min: Floats) -> None:
        """Start the graph with the whole arcs and the approaches. The arguments are per arc of the network."""
        uncut = network.uncut
        count = len(uncut.tail)

        # Sort the pieces by their whole arc, and within it in the order of travel.
        whole = np.searchsorted(uncut.street, network.uncut_street) + network.backward
        self._pieces = np.lexsort((np.where(network.backward, -1, 1) * network.street, whole)).astype(np.int32)
        self._first_piece = np.searchsorted(whole[self._pieces], np.arange(count + 1))

        # A piece that ends at a node which the uncut graph lacks arrives at an entrance in mid-street. Its approach
        # runs from the first piece of its whole arc up to it.
        last_piece = np.flatnonzero(network.head[self._pieces] >= uncut.node_count)
        arrivals = self._pieces[last_piece]
        first_piece = self._first_piece[whole[arrivals]]
        piece_counts = last_piece + 1 - first_piece
        place, approach = spans(first_piece, piece_counts)

        def summed(amount: Floats) -> Floats:
            """Add up an amount per piece: along each whole arc, and then along each approach."""
            along_approaches = np.bincount(approach, amount[self._pieces[place]], len(arrivals))
            return exactly_summable(np.append(np.bincount(whole, amount), along_approaches))

        self.whole = np.append(np.arange(count), whole[arrivals]).astype(np.int32)
        self.tail = uncut.tail[self.whole]
        self.head = np.append(uncut.head, network.head[arrivals])
        self.length_km = summed(network.length_km)
        self.minutes = summed(minutes)
        self.risk_adjusted_min = summed(risk_adjusted_min)

        # Node × direction: the number of pieces in the approach to it, or 0 if there is none.
        self._piece_counts = np.zeros((network.node_count, 2), dtype=int)
        self._piece_counts[network.head[arrivals], network.backward[arrivals].astype(int)] = piece_counts
        self._approaches_to: dict[int, list[int]] = {}
        for arc, node in enumerate(network.head[arrivals].tolist(), count):
            self._approaches_to.setdefault(node, []).append(arc)

    def _add_turns(self, bans: Sequence[tuple[int, ...]]) -> Ints:
        """Build the turn restrictions into the graph. Returns the node at which each entrance is then reached."""
        node_count = max(self.tail.max(), self.head.max()) + 1
        lawful = with_bans(self.tail, self.head, label=self.whole, bans=bans, node_count=node_count)
        self.tail = lawful.tail
        self.head = lawful.head
        # A link's original is -1, which picks the value that is appended.
        copied = lawful.original
        self.whole = np.append(self.whole, -1)[copied].astype(np.int32)
        self.length_km = np.append(self.length_km, _LINK_WEIGHT)[copied]
        self.minutes = np.append(self.minutes, _LINK_WEIGHT)[copied]
        self.risk_adjusted_min = np.append(self.risk_adjusted_min, _LINK_WEIGHT)[copied]
        return np.array([lawful.arrival.get(node, node) for node in self._entrances.node.tolist()], dtype=int)

    def _add_sites(self, arrivals: Ints, extra_min: Floats) -> None:
        """Give each site a node, and a link to it from each of its entrances.

        A link takes the minutes by which its entrance is farther from the site than the nearest.
        """
        self._first_link = len(self.tail)
        has_entrance = np.diff(self._first_entrance) > 0
        first_site_node = max(self.tail.max(), self.head.max()) + 1
        self.sites = np.where(has_entrance, first_site_node + np.cumsum(has_entrance) - 1, -1)
        link_min = exactly_summable(extra_min + _ALMOST_ZERO)
        self.tail = np.append(self.tail, arrivals)
        self.head = np.append(self.head, self.sites[self._entrances.site])
        self.whole = np.append(self.whole, np.full(len(arrivals), -1, dtype=np.int32))
        self.length_km = np.append(self.length_km, exactly_summable(_KM_PER_OFF_ROAD_MIN * extra_min + _ALMOST_ZERO))
        self.minutes = np.append(self.minutes, link_min)
        self.risk_adjusted_min = np.append(self.risk_adjusted_min, link_min)

    def _entrances_of(self, site: int) -> range:
        return range(self._first_entrance[site], self._first_entrance[site + 1])

    def _spot(self, site: int, extra_min: Floats) -> Spot:
        """Describe a site's entrances by all that its routes depend on, so that the cache can recognise the site.

        An entrance in mid-street is described by its approaches, because its node's number depends on the other sites.
        """
        spot: list[float] = []
        for entrance in self._entrances_of(site):
            node = int(self._entrances.node[entrance])
            if arcs := self._approaches_to.get(node):
                spot += [*self.whole[arcs].tolist(), *self.length_km[arcs].tolist(), *self.minutes[arcs].tolist()]
            else:
                spot.append(node)
            spot.append(float(extra_min[entrance]))
        return tuple(spot)

    def passing(self, site: int) -> Ints:
        """The arcs that run past a site's entrances, which no alternative route to it has a use for."""
        nodes = self._entrances.node[self._entrances_of(site)].tolist()
        return self.whole[[arc for node in nodes for arc in self._approaches_to.get(node, ())]]

    def stable(self, path: Path) -> Path:
        """Turn a path of this graph, which ends with the link into a site, into its stable form.

        That lists the whole arcs, with an approach named by its whole arc. One more number at the end says which of its
        site's entrances the path takes.
        """
        arcs = self.whole[np.asarray(path)]
        kept = array("i", arcs[arcs >= 0].tobytes())
        entrance = path[-1] - self._first_link
        kept.append(entrance - self._first_entrance[self._entrances.site[entrance]])
        return kept

    def on_network(self, paths: Sequence[Path], sites: Ints) -> NetworkPaths:
        """Turn stable paths into arcs of the network. ``sites`` is the site at which each path ends."""
        # Lay all paths end to end, and take out the last number of each, which is its entrance.
        numbers = np.frombuffer(b"".join(paths), dtype=np.intc).astype(int)
        ends = np.cumsum([0, *map(len, paths)])[1:]
        entrance = self._first_entrance[sites] + numbers[ends - 1]
        arcs = np.delete(numbers, ends - 1)
        bounds = np.append(0, ends - np.arange(1, len(ends) + 1))  # path p has arcs[bounds[p]:bounds[p + 1]]

        # Each whole arc stands for all its pieces, but a path's last one may end at an entrance in mid-street.
        piece_counts = np.diff(self._first_piece)[arcs]
        with_arcs = np.flatnonzero(np.diff(bounds))  # a path that starts at its entrance has none
        last = bounds[with_arcs + 1] - 1
        entrance_node = self._entrances.node[entrance[with_arcs]]
        direction = self._backward[arcs[last]].astype(int)
        approach_counts = self._piece_counts[entrance_node, direction]
        piece_counts[last] = np.where(approach_counts > 0, approach_counts, piece_counts[last])

        pieces, _ = spans(self._first_piece[arcs], piece_counts)
        starts = np.append(0, np.cumsum(piece_counts))[bounds]
        return NetworkPaths(starts=starts, arcs=self._pieces[pieces], entrance=entrance)
