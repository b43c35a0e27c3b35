"""The graph that routes are searched on, in which no site has any effect on the way to another."""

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

_LINK = float(exactly_summable(np.array(1e-12)))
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
    """The arcs of this graph come in four groups.

    1. The arcs as they were before sites cut them.
    2. The approaches: parts of those that lead to an entrance in mid-street, where they end for good.
    3. The copies and links that turn restrictions need.
    4. A link from each entrance to its site.
    """

    def __init__(self, network: Network, minutes: Floats, risk_min: Floats | None = None) -> None:
        """``minutes`` is per arc of the network, and infinite on a closed one. ``risk_min`` is what its risk costs."""
        uncut = network.uncut
        self.starts = network.starts.node
        self.has_risk = risk_min is not None and bool(risk_min.any())
        self._backward = uncut.backward
        self._entrances = network.entrances
        self._first_entrance = np.searchsorted(network.entrances.site, np.arange(len(network.sites.node) + 1))

        self._add_approaches(network, minutes, minutes if risk_min is None else minutes + risk_min)
        count = len(uncut.tail)
        # All that routes depend on, but for the sites.
        self.roads = (
            uncut.tail,
            uncut.head,
            self.length_km[:count],
            self.minutes[:count],
            self.wary_min[:count].astype(np.float32),
            uncut.bans,
        )
        extra_min = off_road_minutes(network.entrances.extra_m)
        self.spots = [self._spot(site, extra_min) for site in range(len(network.sites.node))]
        arrivals = self._add_turns(uncut.bans)
        self._add_sites(arrivals, extra_min)

    def _add_approaches(self, network: Network, minutes: Floats, wary_min: Floats) -> None:
        uncut = network.uncut
        count = len(uncut.tail)
        whole = np.searchsorted(uncut.street, network.uncut_street) + network.backward
        self._pieces = np.lexsort((np.where(network.backward, -1, 1) * network.street, whole)).astype(np.int32)
        self._first_piece = np.searchsorted(whole[self._pieces], np.arange(count + 1))
        last_piece = np.flatnonzero(network.head[self._pieces] >= uncut.node_count)
        arrivals = self._pieces[last_piece]
        first_piece = self._first_piece[whole[arrivals]]
        piece_counts = last_piece + 1 - first_piece
        place, approach = spans(first_piece, piece_counts)

        def summed(amount: Floats) -> Floats:
            along_approaches = np.bincount(approach, amount[self._pieces[place]], len(arrivals))
            return exactly_summable(np.append(np.bincount(whole, amount), along_approaches))

        self.whole = np.append(np.arange(count), whole[arrivals]).astype(np.int32)
        self.tail = uncut.tail[self.whole]
        self.head = np.append(uncut.head, network.head[arrivals])
        self.length_km = summed(network.length_km)
        self.minutes = summed(minutes)
        self.wary_min = summed(wary_min)

        self._piece_counts = np.zeros((network.node_count, 2), dtype=int)  # per node in mid-street, and direction
        self._piece_counts[network.head[arrivals], network.backward[arrivals].astype(int)] = piece_counts
        self._approaches_to: dict[int, list[int]] = {}
        for arc, node in enumerate(network.head[arrivals].tolist(), count):
            self._approaches_to.setdefault(node, []).append(arc)

    def _add_turns(self, bans: Sequence[tuple[int, ...]]) -> Ints:
        """Returns the node at which each entrance is then reached."""
        size = max(self.tail.max(), self.head.max()) + 1
        self.tail, self.head, copied, ending = with_bans(self.tail, self.head, self.whole, bans, size)
        self.whole = np.append(self.whole, -1)[copied].astype(np.int32)
        self.length_km = np.append(self.length_km, _LINK)[copied]
        self.minutes = np.append(self.minutes, _LINK)[copied]
        self.wary_min = np.append(self.wary_min, _LINK)[copied]
        return np.array([ending.get(node, node) for node in self._entrances.node.tolist()], dtype=int)

    def _add_sites(self, arrivals: Ints, extra_min: Floats) -> None:
        """A link takes the minutes by which its entrance is farther from the site than the nearest."""
        self._first_link = len(self.tail)
        has_entrance = np.diff(self._first_entrance) > 0
        first_site_node = max(self.tail.max(), self.head.max()) + 1
        self.sites = np.where(has_entrance, first_site_node + np.cumsum(has_entrance) - 1, -1)
        link_min = exactly_summable(extra_min + 1e-12)
        self.tail = np.append(self.tail, arrivals)
        self.head = np.append(self.head, self.sites[self._entrances.site])
        self.whole = np.append(self.whole, np.full(len(arrivals), -1, dtype=np.int32))
        self.length_km = np.append(self.length_km, exactly_summable(_KM_PER_OFF_ROAD_MIN * extra_min + 1e-12))
        self.minutes = np.append(self.minutes, link_min)
        self.wary_min = np.append(self.wary_min, link_min)

    def _entrances_of(self, site: int) -> range:
        return range(self._first_entrance[site], self._first_entrance[site + 1])

    def _spot(self, site: int, extra_min: Floats) -> Spot:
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

    def lasting(self, path: Path) -> Path:
        """The path in terms that no change of sites affects.

        An approach is named by its whole arc. The last number says which of its site's entrances the path takes.
        """
        arcs = self.whole[np.asarray(path)]
        kept = array("i", arcs[arcs >= 0].tobytes())
        entrance = path[-1] - self._first_link
        kept.append(entrance - self._first_entrance[self._entrances.site[entrance]])
        return kept

    def on_network(self, paths: Sequence[Path], sites: Ints) -> NetworkPaths:
        """Turn lasting paths to these sites into arcs of the network."""
        numbers = np.frombuffer(b"".join(paths), dtype=np.intc).astype(int)
        ends = np.cumsum([0, *map(len, paths)])[1:]
        entrance = self._first_entrance[sites] + numbers[ends - 1]
        arcs = np.delete(numbers, ends - 1)
        bounds = np.append(0, ends - np.arange(1, len(ends) + 1))

        # Each whole arc stands for all its pieces, but a path's last one may end at an entrance in mid-street.
        counts = np.diff(self._first_piece)[arcs]
        moving = np.flatnonzero(np.diff(bounds))
        last = bounds[moving + 1] - 1
        partial = self._piece_counts[self._entrances.node[entrance[moving]], self._backward[arcs[last]].astype(int)]
        counts[last] = np.where(partial > 0, partial, counts[last])
        places, _ = spans(self._first_piece[arcs], counts)
        return NetworkPaths(
            starts=np.append(0, np.cumsum(counts))[bounds], arcs=self._pieces[places], entrance=entrance
        )
