"""The graph that routes are searched on, in which no site has any effect on the way to another."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ..arrays import Floats, Ints, spans
from ..network.graph import Network
from .trees import Path, exactly_summable
from .turns import with_bans

_LINK = float(exactly_summable(np.array(1e-12)))

Spot: TypeAlias = tuple[float, ...]  # where a site is, in terms that do not change when other sites come and go


class Approaches:
    """The uncut arcs, then the approaches: parts of them that lead to a site in mid-street, where they end for good.

    After those come the copies and links that turn restrictions need.
    """

    def __init__(self, network: Network, minutes: Floats, risk_min: Floats | None = None) -> None:
        """``minutes`` is per arc of the network, and infinite on a closed one. ``risk_min`` is what its risk costs."""
        uncut, self._backward = network.uncut, network.uncut.backward
        whole = np.searchsorted(uncut.street, network.uncut_street) + network.backward
        self._pieces = np.lexsort((np.where(network.backward, -1, 1) * network.street, whole)).astype(np.int32)
        self._first_piece = np.searchsorted(whole[self._pieces], np.arange(len(uncut.tail) + 1))
        places = np.flatnonzero(network.head[self._pieces] > max(uncut.tail.max(), uncut.head.max()))
        arrivals = self._pieces[places]
        parts = [
            self._pieces[self._first_piece[whole[arc]] : place + 1] for arc, place in zip(arrivals, places, strict=True)
        ]

        count = len(uncut.tail)
        self.whole = np.append(np.arange(count), whole[arrivals]).astype(np.int32)
        self.tail, self.head = uncut.tail[self.whole], np.append(uncut.head, network.head[arrivals])
        self.has_risk = risk_min is not None and bool(risk_min.any())
        wary_min = minutes if risk_min is None else minutes + risk_min
        self.length_km, self.minutes, self.wary_min = (
            exactly_summable(np.append(np.bincount(whole, amount), [amount[part].sum() for part in parts]))
            for amount in (network.length_km, minutes, wary_min)
        )
        self.starts, self._site_nodes = network.starts.node, network.sites.node
        self._entries: dict[int, list[int]] = {}  # per node in mid-street, its approaches
        self._piece_counts = np.zeros(
            (max(self.tail.max(), self.head.max()) + 1, 2), dtype=int
        )  # per such node and direction
        for arc, part in enumerate(parts, count):
            self._entries.setdefault(int(self.head[arc]), []).append(arc)
            self._piece_counts[self.head[arc], int(self._backward[self.whole[arc]])] = len(part)
        self.spots = [self._spot(node) for node in self._site_nodes.tolist()]
        # All that routes depend on, but for the sites.
        self.roads = (
            uncut.tail,
            uncut.head,
            self.length_km[:count],
            self.minutes[:count],
            self.wary_min[:count].astype(np.float32),
            uncut.bans,
        )

        size = max(self.tail.max(), self.head.max()) + 1
        self.tail, self.head, source, ending = with_bans(self.tail, self.head, self.whole, uncut.bans, size)
        self.whole = np.append(self.whole, -1)[source].astype(np.int32)
        self.length_km, self.minutes, self.wary_min = (
            np.append(amount, _LINK)[source] for amount in (self.length_km, self.minutes, self.wary_min)
        )
        self.sites = np.array([ending.get(node, node) for node in self._site_nodes.tolist()], dtype=int)
        self._has_copies = bool(ending)

    def _spot(self, node: int) -> Spot:
        arcs = self._entries.get(node)
        if arcs is None:
            return (node,)
        return (*self.whole[arcs].tolist(), *self.length_km[arcs].tolist(), *self.minutes[arcs].tolist())

    def passing(self, site: int) -> Ints:
        """The arcs that run past a site, which no route to it has a use for."""
        return self.whole[self._entries.get(int(self._site_nodes[site]), [])]

    def lasting(self, path: Path) -> Path:
        """The path with its approach named by the whole arc, whose number no change of sites affects."""
        if self._has_copies:
            arcs = self.whole[np.asarray(path)]
            return array("i", arcs[arcs >= 0].tolist())
        kept = path[:]
        if kept:
            kept[-1] = int(self.whole[kept[-1]])
        return kept

    def on_network(self, paths: Sequence[Path], sites: Ints) -> tuple[Ints, Ints]:
        """Lasting paths to these sites as arcs of the network: where each path starts among the arcs, and the arcs."""
        bounds, arcs = np.cumsum([0, *map(len, paths)]), np.frombuffer(b"".join(paths), dtype=np.intc).astype(int)
        counts = np.diff(self._first_piece)[arcs]
        moving = np.flatnonzero(np.diff(bounds))
        last = bounds[moving + 1] - 1
        partial = self._piece_counts[self._site_nodes[sites[moving]], self._backward[arcs[last]].astype(int)]
        counts[last] = np.where(partial > 0, partial, counts[last])
        places, _ = spans(self._first_piece[arcs], counts)
        return np.append(0, np.cumsum(counts))[bounds], self._pieces[places]
