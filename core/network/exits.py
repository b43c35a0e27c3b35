"""How people get from their own street to where an ambulance can take them to a site."""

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


@dataclass(frozen=True)
class Exits:
    """Stretch × 2, by way of its street's tail and of its head. Those who are carried have just one way."""

    node: Ints
    km: Floats  # from the middle of the stretch; infinite if that is no way out
    carried: Bools  # per stretch

    @cached_property
    def served(self) -> Bools:
        return np.asarray(np.isfinite(self.km).any(axis=1))


def lightest_arcs(tail: Ints, head: Ints, weight: Floats, size: int) -> sparse.csr_array:
    order = np.argsort(weight, kind="stable")
    kept = order[np.unique(tail[order].astype(np.int64) * size + head[order], return_index=True)[1]]
    return sparse.csr_array((weight[kept], (tail[kept].astype(np.int32), head[kept].astype(np.int32))), (size, size))


def shut_streets(network: Network, closed: Bools) -> Bools:
    """Of the streets as they were before sites cut them."""
    return np.bincount(network.uncut_street, closed, len(network.uncut.streets)) > 0


def find_exits(network: Network, stretches: Stretches, closed: Bools, sites: Ints, max_carry_m: float) -> Exits:
    """``closed`` is per arc, and ``sites`` are nodes.

    People are carried where only a one-way or the edge of the data is in the way, and off a closed street that has open
    road at both its ends. Nobody is carried along another closed street.
    """
    streets, size = network.uncut.streets, int(max(network.tail.max(), network.head.max())) + 1
    ends, street_km = streets[["tail", "head"]].to_numpy(), network.uncut.length_km[~network.uncut.backward]
    inward = lightest_arcs(network.head[~closed], network.tail[~closed], network.length_km[~closed], size)
    good = np.isfinite(csgraph.dijkstra(inward, indices=sites, min_only=True)) if len(sites) else np.zeros(size, bool)

    own, shut, usable = stretches.street, shut_streets(network, closed), streets["usable"].to_numpy()
    middle = stretches.span.mean(axis=1)
    node, km = ends[own], np.column_stack([middle, 1 - middle]) * street_km[own, None]
    drives = good[node] & np.column_stack([streets["two_way"].to_numpy()[own] & ~shut[own], ~shut[own]])
    carried = ~drives.any(axis=1)
    if not (carried.any() and good.any()):
        return Exits(node, np.where(drives, km, np.inf), carried)

    on_foot = ~shut & (~usable | doorstep_streets(streets))
    paths = lightest_arcs(ends[on_foot, 0], ends[on_foot, 1], street_km[on_foot], size)
    beyond_km, _, handover = csgraph.dijkstra(paths, False, np.flatnonzero(good), True, min_only=True)
    carry_km = km + beyond_km[node]
    allowed = np.where(shut[own], good[node].all(axis=1), ~usable[own] | (1000 * beyond_km[node].min(1) <= max_carry_m))
    way = (carry_km.argmin(axis=1)[:, None] == [0, 1]) & (carried & allowed)[:, None]
    km = np.select([drives, way], [km, carry_km], np.inf)
    return Exits(np.where(way & np.isfinite(km), handover[node], node), km, carried)
