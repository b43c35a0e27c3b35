"""The sites that do best over a sample of days, with a weight on the worst of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Bools, Floats
from ...common.events import Monitor
from ...model.instance import Arcs, AreaDemand, Classes, Instance, Routes, Sites
from ...solver.solve import solve_instance
from ...study.schema import SolverOptions
from .transport import Assignment, assign, last_resorts
from .trips import Trips
from .world import World

SAMPLE_DAYS = 100
WORST_SHARE = 0.1
_DAY_GAP = 0.01
_DAY_WORK = 30
_MOST_PASSES = 40  # a pass solves every day of the sample once
_STARTS = 3
_LEAST_GAIN = 1e-3  # a smaller one is chance, and no reason to prepare other schools


def mean_cvar_terms(costs: Floats, worst_weight: float) -> Floats:
    """Along the last axis, terms whose mean weighs the mean cost against the mean of the worst tenth (the CVaR)."""
    edge = np.quantile(costs, 1 - WORST_SHARE, axis=-1, keepdims=True, method="inverted_cdf")
    return np.asarray((1 - worst_weight) * costs + worst_weight * (edge + (costs - edge).clip(0) / WORST_SHARE))


def best_in_hindsight(world: World, trips: Trips) -> Bools:
    """The schools to open, had the day been known.

    The day is posed as an instance without roads. A last, invented hospital takes those who can reach no real one.
    """
    care = world.care
    site_count = len(care.row)
    groups = np.arange(len(trips.demand))
    nothing = groups[:0]
    price, last_resort = last_resorts(trips, ~care.temporary, world.overflow_cost)
    instance = Instance(
        name="day",
        alpha=0.0,
        beta=1.0,
        shared_windows=False,
        transport_cost=0.0,
        max_temporary=care.most_open,
        classes=Classes(name=("all",), window=np.ones(1), lateness_cost=np.zeros(1)),
        arcs=Arcs(nothing, nothing, *np.ones((4, 0))),
        areas=AreaDemand(node=0 * groups, injured=trips.demand[:, None]),
        sites=Sites(
            node=np.zeros(site_count + 1, dtype=int),
            temporary=np.append(care.temporary, False),
            capacity=np.append(trips.places, 0),
            opening_cost=np.append(care.opening_cost, 0),
            overflow_cost=np.append(np.where(care.temporary, 0, world.overflow_cost), 0),
            required=np.flatnonzero(care.required),
        ),
        routes=Routes(
            area=np.append(trips.group, groups),
            site=np.append(trips.site, np.full(len(groups), site_count)),
            eligible=np.append(trips.cost <= price[trips.group], last_resort < 0)[:, None],
            starts=np.zeros(len(trips.group) + len(groups) + 1, dtype=int),
            arcs=nothing,
            trip_costs=np.append(trips.cost, price)[:, None],
        ),
    )
    options = SolverOptions(gap=_DAY_GAP, time_limit_s=np.inf, backend="open")
    plan = solve_instance(instance, options, Monitor(), most_work=_DAY_WORK).plan
    return np.isin(np.arange(site_count), plan.open if plan else []) | care.required


class Chooser:
    """Opens, shuts and swaps one school at a time. The prices of beds bound each move, so few need solving."""

    def __init__(self, world: World, days: Sequence[Trips], worst_weight: float) -> None:
        self._care = world.care
        self._overflow = world.overflow_cost
        self._days = days
        self._weight = worst_weight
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
            values = mean_cvar_terms(bounds, self._weight).mean(axis=1) + np.append(care.opening_cost, 0)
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
        within = np.minimum((day.places[site] - before + before[np.searchsorted(site, site)]).clip(0), people)
        beyond = (margin - self._overflow).clip(0) * day.may_overflow[rows]
        gains = np.bincount(site, (margin - beyond) * within + beyond * people, len(opened) + 1)
        return np.asarray((price * day.demand).sum() - (solved.bed_price * day.places)[opened].sum() - gains)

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
        return float(self._care.opening_cost[opened].sum() + mean_cvar_terms(costs, self._weight).mean())


def _costs(solved: Sequence[Assignment]) -> Floats:
    return np.array([day.cost for day in solved])
