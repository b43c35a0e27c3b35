"""Find the *user equilibrium* of car traffic: the flows at which no driver can save time by taking another route.

The method is the biconjugate Frank–Wolfe algorithm of Mitradjieva and Lindberg (2013), Transportation Science 47(2).
Each step sends all trips along their quickest paths, and moves the flows part of the way towards that. The *relative
gap* is the share of all the minutes driven that drivers could save if only they changed route. It is 0 at equilibrium.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ..arrays import Floats, Ints
from .paths import PathFinder

USUAL_GAP = 0.01
_FIRST_GROUPS = 8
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


def find_equilibrium(
    links: Links,
    demand: Demand,
    *,
    gap: float = USUAL_GAP,
    start: Floats | None = None,
    rescale: Callable[[Floats], float] | None = None,
) -> Equilibrium:
    """Move the flows towards equilibrium until their relative gap is at most ``gap``, or the steps run out.

    A trip that has no path is not made. ``start`` are flows that carry the demand over open links. ``rescale`` is
    asked before every step by what factor all the traffic should grow, which finds the level of demand together with
    its equilibrium.
    """
    finder = PathFinder(links.tail, links.head, ends=np.append(demand.origins, demand.destinations))
    flow = _first_flows(finder, links, demand) if start is None else start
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
        paths = finder.search(np.where(is_open, link_min, np.inf), demand.origins)
        quickest = paths.load(demand.trips, demand.destinations)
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


def _first_flows(finder: PathFinder, links: Links, demand: Demand) -> Floats:
    """Load the origins group by group, so that later drivers avoid the jams of earlier ones. That saves many steps."""
    flow = np.zeros(len(links.tail))
    group_count = min(_FIRST_GROUPS, len(demand.origins))
    for group in range(group_count):
        rows = slice(group, None, group_count)
        expected_flow = flow * math.sqrt(group_count / max(group, 1))  # some of the cars to come will take these roads
        paths = finder.search(links.minutes(expected_flow), demand.origins[rows])
        flow += paths.load(demand.trips[rows], demand.destinations)
    return flow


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
