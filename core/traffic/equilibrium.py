"""Find the *user equilibrium* of car traffic: the flows at which no driver can save time by taking another route.

The method is the biconjugate Frank–Wolfe algorithm of Mitradjieva and Lindberg (2013), Transportation Science 47(2).
Each step sends all trips along their quickest paths, and moves the flows part of the way towards that. The *relative
gap* is the share of all the minutes driven that drivers could save if only they changed route. It is 0 at equilibrium.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from ..arrays import Floats, Ints

USUAL_GAP = 0.01
_MOST_STEPS = 300
_MOST_OF_OLD_TARGETS = 0.99  # a target must hold something new, or the search stalls
_STEP_TOLERANCE = 1e-7


@dataclass(frozen=True, kw_only=True)
class Links:
    """A directed graph whose links take ``free_min + steepness · flow^beta`` minutes. A closed one takes infinity."""

    tail: Ints
    head: Ints
    free_min: Floats
    steepness: Floats
    beta: float

    def minutes(self, flow: Floats) -> Floats:
        return self.free_min + self.steepness * flow**self.beta


@dataclass(frozen=True, kw_only=True)
class Demand:
    """The cars an hour that drive between some nodes."""

    origins: Ints
    destinations: Ints
    trips: Floats  # origin × destination


@dataclass(frozen=True, kw_only=True)
class Equilibrium:
    """The cars an hour on each link, and the relative gap that they have."""

    flow: Floats
    gap: float
    steps: int
    demand: Demand  # as it was scaled, if it was


class QuickestPaths:
    """The trees of quickest paths from some origins. ``minutes`` is origin × node."""

    def __init__(self, links: Links, link_min: Floats, origins: Ints) -> None:
        size = int(max(links.tail.max(), links.head.max(), origins.max())) + 1
        # A matrix has room for one link between two nodes, which must be the quickest.
        node_pair = links.tail.astype(np.int64) * size + links.head
        by_pair = np.lexsort((link_min, node_pair))
        used = by_pair[np.diff(node_pair[by_pair], prepend=-1) != 0]
        used = used[np.isfinite(link_min[used])]
        ends = links.tail[used].astype(np.int32), links.head[used].astype(np.int32)
        matrix = sparse.csr_array((link_min[used], ends), shape=(size, size))
        self._link_between = sparse.csr_array((used + 1, ends), shape=(size, size))  # 0 would be left out
        self._link_count = len(link_min)
        self.minutes, self._previous = csgraph.dijkstra(matrix, indices=origins, return_predecessors=True)

    def load(self, tree: Ints, destination: Ints, cars: Floats) -> Floats:
        """Send cars from the roots of some trees to some nodes, and return the flow on each link."""
        size = self._previous.shape[1]
        previous = self._previous.ravel()
        arriving = np.zeros(previous.size)  # tree × node, flattened
        tree_start = tree * size
        spot = tree_start + destination
        while len(spot):  # all walk back by one link
            np.add.at(arriving, spot, cars)
            node = previous[spot]
            goes_on = node >= 0
            tree_start = tree_start[goes_on]
            cars = cars[goes_on]
            spot = tree_start + node[goes_on]
        entered = np.flatnonzero((arriving > 0) & (previous >= 0))
        if not len(entered):
            return np.zeros(self._link_count)
        link = self._link_between[previous[entered], entered % size] - 1
        return np.bincount(link, arriving[entered], self._link_count).astype(float)


def all_or_nothing(links: Links, link_min: Floats, demand: Demand) -> Floats:
    """The flows if every trip takes its quickest path at these times. A trip that has no path is not made."""
    origin, destination = np.nonzero(demand.trips)
    paths = QuickestPaths(links, link_min, demand.origins)
    return paths.load(origin, demand.destinations[destination], demand.trips[origin, destination])


def find_equilibrium(
    links: Links,
    demand: Demand,
    *,
    gap: float = USUAL_GAP,
    start: Floats | None = None,
    rescale: Callable[[Floats], float] | None = None,
) -> Equilibrium:
    """Move the flows towards equilibrium until their relative gap is at most ``gap``, or the steps run out.

    ``start`` are flows that carry the demand over open links. ``rescale`` is asked before every step by what factor
    all the traffic should grow, which finds the level of demand together with its equilibrium.
    """
    flow = all_or_nothing(links, links.free_min, demand) if start is None else start
    is_open = np.isfinite(links.free_min)
    open_links = replace(links, free_min=np.where(is_open, links.free_min, 0))  # so that 0 × infinity never arises
    targets: list[Floats] = []  # of the last two steps, the latest first
    step = 1.0
    for step_count in range(_MOST_STEPS + 1):
        if rescale:
            factor = rescale(flow)
            flow = factor * flow
            targets = [factor * target for target in targets]
            demand = replace(demand, trips=factor * demand.trips)
        link_min = open_links.minutes(flow)
        quickest = all_or_nothing(links, np.where(is_open, link_min, np.inf), demand)
        driven_min = _dot(flow, link_min)
        reached_gap = 1 - _dot(quickest, link_min) / driven_min if driven_min else 0.0
        if reached_gap <= gap or step_count == _MOST_STEPS:
            break
        target = _conjugate_target(open_links, flow, quickest, targets, last_step=step)
        if _dot(target - flow, link_min) >= 0:  # it does not lead downhill
            target, targets = quickest, []
        step = _best_step(open_links, flow, target)
        flow = (1 - step) * flow + step * target
        targets = [target, *targets[:1]] if step < 1 else []
    return Equilibrium(flow=flow, gap=max(reached_gap, 0.0), steps=step_count, demand=demand)


def _dot(first: Floats, second: Floats) -> float:
    """Unlike ``@``, this uses no BLAS, whose sums vary with the number of threads."""
    return float((first * second).sum())


def _conjugate_target(
    links: Links, flow: Floats, quickest: Floats, targets: list[Floats], *, last_step: float
) -> Floats:
    """Mix the all-or-nothing flows with the last targets, so that the next step does not undo the last two."""
    if not targets:
        return quickest
    slope = links.beta * links.steepness * flow ** (links.beta - 1)
    new_direction = quickest - flow
    last_direction = targets[0] - flow

    def weight(direction: Floats, against: Floats) -> float:
        curvature = _dot(direction * slope, against)
        return -_dot(direction * slope, new_direction) / curvature if curvature else 0.0

    older_weight = 0.0
    if len(targets) == 2:
        older_direction = last_step * targets[0] + (1 - last_step) * targets[1] - flow
        older_weight = max(weight(older_direction, targets[1] - targets[0]), 0.0)
    last_weight = max(weight(last_direction, last_direction) + older_weight * last_step / (1 - last_step), 0.0)
    total_weight = 1 + last_weight + older_weight
    if 1 - 1 / total_weight > _MOST_OF_OLD_TARGETS:
        return quickest
    return (quickest + last_weight * targets[0] + older_weight * targets[-1]) / total_weight


def _best_step(links: Links, flow: Floats, target: Floats) -> float:
    """The share of the way to the target at which moving more cars would no longer save them time."""

    def slope_at(step: float) -> float:
        return _dot(target - flow, links.minutes((1 - step) * flow + step * target))

    return 1.0 if slope_at(1) <= 0 else float(optimize.brentq(slope_at, 0, 1, xtol=_STEP_TOLERANCE))
