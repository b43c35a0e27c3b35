"""Choose *robust* sites: those that do best over a sample of days, with extra weight on the worst of them.

A *day* is one simulated earthquake. A *group* is the people of one class and origin.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats
from ...common.events import Monitor
from ...model.instance import Arcs, AreaDemand, Classes, Instance, Routes, Sites
from ...solver.solve import solve_instance
from ...study.schema import SolverOptions
from .transport import Assignment, assign, last_resorts
from .trips import Trips
from .world import World

_DRAWS_PER_SAMPLE_DAY = 5
_FEWEST_SAMPLE_DAYS = 20
_MOST_SAMPLE_DAYS = 100
WORST_SHARE = 0.1  # of the days
# A day's own best sites only suggest where to start, so their search is short. Its work is counted, not timed.
_DAY_GAP = 0.01
_DAY_WORK = 30
_MOST_PASSES = 25  # a pass solves every day of the sample once
_BOUNDS_PER_SOLVE = 10  # bounding so many days takes about as long as solving one
_STARTS = 3  # how many of the most often chosen sets are tried as starts
_LEAST_GAIN = 1e-3  # a smaller one is chance, and no reason to prepare other schools


def sample_size(draws: int) -> int:
    """How many days the sites are chosen by. A short test gets a short search."""
    return min(max(draws // _DRAWS_PER_SAMPLE_DAY, _FEWEST_SAMPLE_DAYS), _MOST_SAMPLE_DAYS)


def mean_cvar_terms(costs: Floats, worst_weight: float) -> Floats:
    """Weigh the days' mean cost against the mean of their worst tenth, which is the CVaR.

    The days are the last axis. The result has a term for each day, and the mean of the terms is the weighted cost.
    """
    value_at_risk = np.quantile(costs, 1 - WORST_SHARE, axis=-1, keepdims=True, method="inverted_cdf")
    cvar_terms = value_at_risk + (costs - value_at_risk).clip(0) / WORST_SHARE
    return np.asarray((1 - worst_weight) * costs + worst_weight * cvar_terms)


def best_in_hindsight(world: World, trips: Trips, monitor: Monitor) -> Bools:
    """The schools to open, had the day been known.

    The day is posed as an instance without roads. A last, invented hospital takes anyone at the price of their last
    resort, which stands for all overflow.
    """
    care = world.care
    site_count = len(care.row)
    groups = np.arange(len(trips.demand))
    nothing = groups[:0]
    empty = np.zeros(0)
    price = last_resorts(trips, ~care.temporary)[0]
    instance = Instance(
        name="day",
        alpha=0.0,
        beta=1.0,
        shared_windows=False,
        transport_cost=0.0,
        max_temporary=care.most_open,
        classes=Classes(name=("all",), window=np.ones(1), lateness_cost=np.zeros(1)),
        arcs=Arcs(tail=nothing, head=nothing, length=empty, free_time=empty, capacity=empty, background=empty),
        areas=AreaDemand(node=0 * groups, injured=trips.demand[:, None]),
        sites=Sites(
            node=np.zeros(site_count + 1, dtype=int),
            temporary=np.append(care.temporary, False),
            capacity=np.append(trips.places, 0),
            opening_cost=np.append(care.opening_cost, 0),
            overflow_cost=np.append(np.where(care.temporary, 0, world.overflow_cost.max()), 0),
            required=np.flatnonzero(care.required),
        ),
        routes=Routes(
            area=np.append(trips.group, groups),
            site=np.append(trips.site, np.full(len(groups), site_count)),
            eligible=np.append(trips.cost <= price[trips.group], np.ones(len(groups), dtype=bool))[:, None],
            starts=np.zeros(len(trips.group) + len(groups) + 1, dtype=int),
            arcs=nothing,
            trip_costs=np.append(trips.cost, price)[:, None],
        ),
    )
    options = SolverOptions(gap=_DAY_GAP, time_limit_s=np.inf, backend="open")
    plan = solve_instance(instance, options, monitor.muted(), most_work=_DAY_WORK).plan
    return np.isin(np.arange(site_count), plan.open if plan else []) | care.required


@dataclass(frozen=True)
class _Choice:
    """A set of open sites, with each day's best assignment to them."""

    opened: Bools
    days: list[Assignment]


@dataclass(frozen=True, kw_only=True)
class _Move:
    """A set of open sites that is worth trying, with a lower bound on each day's cost and on the set's value."""

    opened: Bools
    day_bounds: Floats
    value_bound: float


class Chooser:
    """A local search for robust sites, which opens, shuts or swaps one school at a time.

    A set's *value* is its opening cost plus the weighted cost of the days. The prices of beds in one set's assignments
    bound the value of its neighbours, so few of those need solving.
    """

    def __init__(
        self, world: World, days: Sequence[Trips], *, worst_weight: float, progress: Callable[[float], None]
    ) -> None:
        self._care = world.care
        self._days = days
        self._worst_weight = worst_weight
        self._progress = progress
        self._solves = 0.0

    def choose(self, plan_sites: Bools, hindsight: Bools) -> Bools:
        """Start from the plan's open sites. ``hindsight`` is day × site: each day's own best schools."""
        best = _Choice(plan_sites, [self._assign(day, plan_sites) for day in self._days])
        for opened in self._starts(hindsight):
            day_bounds = self._day_bounds(best, opened)[-1]
            best = self._if_better(opened, day_bounds, to_beat=self._value_of(best)) or best
        while self._share_spent < 1 and (better := self._first_better_neighbour(best)):
            best = better
        return best.opened

    def _starts(self, hindsight: Bools) -> list[Bools]:
        """The schools that are chosen most often, and the sets that are chosen most often, each with the hospitals."""
        care = self._care
        usual_count = round(hindsight.sum(axis=1).mean())
        favourites = np.argsort(-hindsight.sum(axis=0), kind="stable")[:usual_count]
        starts = [np.isin(np.arange(len(care.row)), favourites) | care.required]
        starts += [np.array(schools) for schools, _ in Counter(map(tuple, hindsight)).most_common(_STARTS)]
        return [schools | ~care.temporary for schools in starts if schools.sum() <= care.most_open]

    def _first_better_neighbour(self, choice: _Choice) -> _Choice | None:
        """Try the most promising moves first, while work is left."""
        to_beat = self._value_of(choice)
        for move in sorted(self._moves(choice, to_beat), key=lambda move: move.value_bound):
            if self._share_spent >= 1:
                break
            if better := self._if_better(move.opened, move.day_bounds, to_beat=to_beat):
                return better
        return None

    def _moves(self, choice: _Choice, to_beat: float) -> Iterator[_Move]:
        """Shut one school or none, and open one or none, wherever the bound leaves room for a gain."""
        care = self._care
        site = np.arange(len(care.row))
        no_site = len(site)
        for shut in (*np.flatnonzero(choice.opened & care.temporary & ~care.required), no_site):
            self._progress(self._share_spent)
            kept = choice.opened & (site != shut)
            day_bounds = self._day_bounds(choice, kept)
            value_bounds = mean_cvar_terms(day_bounds, self._worst_weight).mean(axis=1)
            value_bounds += np.append(care.opening_cost, 0)
            value_bounds += care.opening_cost[kept].sum()
            is_below_limit = (kept & care.temporary).sum() < care.most_open
            is_a_change = np.append(~choice.opened & is_below_limit, shut != no_site)
            for added in np.flatnonzero(is_a_change & (value_bounds < to_beat * (1 - _LEAST_GAIN))):
                yield _Move(
                    opened=kept | (site == added), day_bounds=day_bounds[added], value_bound=value_bounds[added]
                )

    def _day_bounds(self, choice: _Choice, opened: Bools) -> Floats:
        """(Site + 1) × day: the least that the day can cost with these sites and that one; last, with these alone."""
        self._solves += len(choice.days) / _BOUNDS_PER_SOLVE
        return np.array([_least_costs(sent, opened) for sent in choice.days]).T

    def _if_better(self, opened: Bools, day_bounds: Floats, *, to_beat: float) -> _Choice | None:
        """Solve day after day, the dearest first, for as long as these sites could still be better."""
        costs = day_bounds.copy()
        solved = {}
        for number in np.argsort(-day_bounds, kind="stable"):
            solved[number] = self._assign(self._days[number], opened)
            costs[number] = solved[number].cost
            if self._value(opened, costs) >= to_beat * (1 - _LEAST_GAIN):
                return None
        return _Choice(opened, [solved[number] for number in range(len(costs))])

    def _assign(self, day: Trips, opened: Bools) -> Assignment:
        self._solves += 1
        self._progress(self._share_spent)
        return assign(day, opened)

    @property
    def _share_spent(self) -> float:
        return min(self._solves / (_MOST_PASSES * len(self._days)), 1.0)

    def _value_of(self, choice: _Choice) -> float:
        return self._value(choice.opened, np.array([sent.cost for sent in choice.days]))

    def _value(self, opened: Bools, day_costs: Floats) -> float:
        return float(self._care.opening_cost[opened].sum() + mean_cvar_terms(day_costs, self._worst_weight).mean())


def _least_costs(sent: Assignment, opened: Bools) -> Floats:
    """Lower bounds on a day's cost: with these sites and each one school more, and last with these sites alone.

    This is the Lagrangian bound at the assignment's prices of beds. Each group pays for its cheapest choice, bed
    included, and the beds' worth is refunded. A further school saves at most what its places can, if they go to those
    who gain most by it.
    """
    day = sent.trips
    price = last_resorts(day, opened)[0]
    to_open = np.flatnonzero(opened[day.site])
    np.minimum.at(price, day.group[to_open], day.cost[to_open] + sent.bed_price[day.site[to_open]])
    bound = (price * day.demand).sum() - (sent.bed_price * day.places)[opened].sum()

    gain = price[day.group] - day.cost
    rows = np.flatnonzero((gain > 0) & ~opened[day.site])
    rows = rows[np.lexsort((-gain[rows], day.site[rows]))]
    site = day.site[rows]
    people = day.demand[day.group[rows]]
    people_before = np.cumsum(people) - people
    ahead_at_site = people_before - people_before[np.searchsorted(site, site)]
    admitted = np.minimum((day.places[site] - ahead_at_site).clip(0), people)
    return np.asarray(bound - np.bincount(site, gain[rows] * admitted, len(opened) + 1))
