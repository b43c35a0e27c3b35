"""The sites that do best over a sample of days, with a weight on the worst of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Bools, Floats
from ...common.events import Monitor
from ...model.instance import Arcs, Areas, Classes, Instance, Routes, Sites
from ...solver.solve import solve_instance
from ...study.schema import SolverOptions
from .transport import Assignment, assign, last_resorts
from .travel import Trips
from .world import World

SAMPLE_DAYS, WORST_SHARE = 100, 0.1
_DAY_GAP, _DAY_WORK = 0.01, 30
_MOST_PASSES, _STARTS = 40, 3  # a pass solves every day of the sample once
_LEAST_GAIN = 1e-3  # a smaller one is chance, and no reason to prepare other schools


def judged(costs: Floats, worst_weight: float) -> Floats:
    """Along the last axis, terms whose mean weighs the mean cost against the mean of the worst tenth."""
    edge = np.quantile(costs, 1 - WORST_SHARE, axis=-1, keepdims=True, method="inverted_cdf")
    return np.asarray((1 - worst_weight) * costs + worst_weight * (edge + (costs - edge).clip(0) / WORST_SHARE))


def best_in_hindsight(world: World, trips: Trips) -> Bools:
    """The schools to open, had the day been known. A last, invented hospital takes those who are cut off."""
    care, groups, rows = world.care, np.arange(len(trips.demand)), len(trips.group) + len(trips.demand)
    price, last = last_resorts(trips, ~care.temporary, world.prices.overflow)
    routes = Routes(
        np.append(trips.group, groups),
        np.append(trips.site, np.full(len(groups), len(care.node))),
        np.append(trips.cost <= price[trips.group], last < 0)[:, None],
        np.zeros(rows + 1, dtype=int),
        groups[:0],
        np.append(trips.cost, price)[:, None],
    )
    sites = Sites(
        np.zeros(len(care.node) + 1, dtype=int),
        np.append(care.temporary, False),
        np.append(trips.capacity, 0),
        np.append(care.opening_cost, 0),
        np.append(np.where(care.temporary, 0, world.prices.overflow), 0),
        np.flatnonzero(care.required),
    )
    classes, arcs = Classes(("all",), np.ones(1), np.zeros(1)), Arcs(groups[:0], groups[:0], *np.ones((4, 0)))
    areas = Areas(0 * groups, trips.demand[:, None])
    instance = Instance("day", 0.0, 1.0, False, 0.0, care.most_open, classes, arcs, areas, sites, routes)
    options = SolverOptions(gap=_DAY_GAP, time_limit_s=np.inf, backend="open")
    plan = solve_instance(instance, options, Monitor(), most_work=_DAY_WORK).plan
    return np.isin(np.arange(len(care.node)), plan.open if plan else []) | care.required


class Chooser:
    """Opens, shuts and swaps one school at a time. The prices of beds bound each move, so few need solving."""

    def __init__(self, world: World, days: Sequence[Trips], worst_weight: float) -> None:
        self._care, self._overflow, self._days, self._weight = world.care, world.prices.overflow, days, worst_weight
        self._solves = 0

    def choose(self, plain: Bools, hindsight: Bools, progress: Callable[[float], None]) -> Bools:
        """``plain`` is the plan's open sites, and ``hindsight`` each day's own best schools."""
        self._progress, care = progress, self._care
        opened, solved = plain, [self._assign(day, plain) for day in self._days]
        usual = np.argsort(-hindsight.sum(axis=0), kind="stable")[: round(hindsight.sum(axis=1).mean())]
        common = [np.array(own) for own, _ in Counter(map(tuple, hindsight)).most_common(_STARTS)]
        for start in (np.isin(np.arange(len(plain)), usual) | care.required, *common):
            if start.sum() <= care.most_open:
                tried = start | ~care.temporary
                bounds = np.array([self._bounds(*pair, tried)[-1] for pair in zip(self._days, solved, strict=True)])
                if better := self._tried(tried, bounds, self._value(opened, _costs(solved))):
                    opened, solved = tried, better
        while move := self._first_better(opened, solved):
            opened, solved = move
        return opened

    def _first_better(self, opened: Bools, solved: list[Assignment]) -> tuple[Bools, list[Assignment]] | None:
        care, sites, moves = self._care, np.arange(len(opened) + 1), []
        to_beat = self._value(opened, _costs(solved))
        for shut in (*np.flatnonzero(opened & care.temporary & ~care.required), -1):
            self._progress(self._spent)
            kept = opened & (sites[:-1] != shut)
            bounds = np.array([self._bounds(*pair, kept) for pair in zip(self._days, solved, strict=True)]).T
            values = judged(bounds, self._weight).mean(axis=1) + np.append(care.opening_cost, 0)
            values += care.opening_cost[kept].sum()
            free = np.append(~opened & ((kept & care.temporary).sum() < care.most_open), shut >= 0)
            for new in np.flatnonzero(free & (values < to_beat * (1 - _LEAST_GAIN))):
                moves.append((values[new], kept | (sites[:-1] == new), bounds[new]))
        for _, tried, bounds in sorted(moves, key=lambda move: move[0]):
            if self._spent >= 1:
                break
            if better := self._tried(tried, bounds, to_beat):
                return tried, better
        return None

    def _bounds(self, day: Trips, solved: Assignment, opened: Bools) -> Floats:
        """The least that the day can cost with these sites and each one more; last, with these alone."""
        price, rows = last_resorts(day, opened, self._overflow)[0], np.flatnonzero(opened[day.site])
        np.minimum.at(price, day.group[rows], day.cost[rows] + solved.bed_price[day.site[rows]])
        margin = price[day.group] - day.cost
        rows = np.flatnonzero((margin > 0) & ~opened[day.site])
        rows = rows[np.lexsort((-margin[rows], day.site[rows]))]
        site, people, margin = day.site[rows], day.demand[day.group[rows]], margin[rows]
        before = np.cumsum(people) - people
        within = np.minimum((day.capacity[site] - before + before[np.searchsorted(site, site)]).clip(0), people)
        beyond = (margin - self._overflow).clip(0) * day.may_overflow[rows]
        gains = np.bincount(site, (margin - beyond) * within + beyond * people, len(opened) + 1)
        return np.asarray((price * day.demand).sum() - (solved.bed_price * day.capacity)[opened].sum() - gains)

    def _tried(self, opened: Bools, bounds: Floats, to_beat: float) -> list[Assignment] | None:
        """Solves day after day, the dearest first, for as long as these sites could still be better."""
        costs, solved = bounds.copy(), {}
        for number in np.argsort(-bounds, kind="stable"):
            solved[number] = self._assign(self._days[number], opened)
            costs[number] = solved[number].cost
            if self._value(opened, costs) >= to_beat * (1 - _LEAST_GAIN):
                return None
        return [solved[number] for number in range(len(costs))]

    def _assign(self, day: Trips, opened: Bools) -> Assignment:
        self._solves += 1
        self._progress(self._spent)
        return assign(day, opened, self._overflow)

    @property
    def _spent(self) -> float:
        return min(self._solves / (_MOST_PASSES * len(self._days)), 1.0)

    def _value(self, opened: Bools, costs: Floats) -> float:
        return float(self._care.opening_cost[opened].sum() + judged(costs, self._weight).mean())


def _costs(solved: Sequence[Assignment]) -> Floats:
    return np.array([day.cost for day in solved])
