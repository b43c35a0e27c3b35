"""A Lagrangian relaxation: put a dual price on each group's people, and let every site decide alone whom it takes.

The rule that each group is served exactly once is dropped. Instead a site earns a group's price, less the cost of the
trip, for each person that it takes, and it opens if that profit exceeds its opening cost. The plan's own congestion is
ignored.

Any prices give a valid lower bound. Good ones come very close to the bound of the master problem, in a small part of
its time. They are found by the volume algorithm (Barahona and Anbil, 2000), a subgradient method that steps along a
running average of the subgradients.

A *group* is the injured of one class in one area.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..model.plan import Plan
from .search import Search

# The settings of the volume algorithm are our choices. They affect the strength of the bound, but not its validity.
_COLD_STEP_FACTOR = 0.1
_WARM_STEP_FACTOR = 0.03  # from prices that are already good
_LARGEST_STEP_FACTOR = 2.0
_STEP_GROWTH = 1.3
_STEP_SHRINKAGE = 0.66
_FAILURES_TO_SHRINK = 10
_TARGET_BOUND_SHARE = 0.1  # a step aims above the bound by this share of the bound,
_TARGET_COST_SHARE = 1e-3  # and this share of the incumbent's cost
_FIRST_MOST_WEIGHT = 0.1  # of the newest subgradient in the running average
_LEAST_MOST_WEIGHT = 0.01
_SETTLED_MOST_WEIGHT = 0.02  # below this, a stall ends the run
_STEPS_BETWEEN_CHECKS = 40
_SLOW_PROGRESS = 0.01  # of the bound, between two checks
_STALLED_PROGRESS = 0.003  # of the allowed gap, between two checks

_NEGLIGIBLE_MEAN_SQUARE = 1e-18  # of the subgradient, at which the prices are optimal
_ROUNDING_MARGIN = 1e-10  # of the size of the bound's terms, taken off so that rounding cannot overstate it
_TINY = 1e-300  # prevents a division by zero


@dataclass(frozen=True, kw_only=True)
class PricedBound:
    """The best dual prices found, and what they show."""

    price: Floats  # for one person of each group
    bound: float
    reduced_cost: Floats  # per candidate: what opening it adds to the bound; if negative, what closing it adds
    open_share: Floats  # per candidate: how often it opened of late, which is close to its value in the linear program


@dataclass(frozen=True, slots=True)
class Intake:
    """Whom the sites would take at some prices, if they were all open."""

    pairs: Ints  # those whose price exceeds their cost
    people: Floats  # taken from each of those pairs
    profit: Floats  # per candidate, before its opening cost
    hospital_profit: float  # of all permanent hospitals together


@dataclass(frozen=True, slots=True, kw_only=True)
class _RelaxedSolution:
    """The optimum of the relaxation at one set of prices."""

    bound: float
    reduced_cost: Floats  # per candidate
    opened: Bools  # per candidate
    subgradient: Floats  # per group: the share that no site takes, which is negative if it is taken more than once


class LagrangianRelaxation:
    """The relaxation of one search's problem, with between ``least_open`` and ``most_open`` candidates open.

    It works on *pairs* of a group and a site, each of which stands for its cheapest column. The pairs are sorted by
    group, and within a group by cost.
    """

    def __init__(self, search: Search) -> None:
        problem = search.problem
        layout = search.layout
        sites = problem.instance.sites
        self._search = search
        self._sites = sites
        self.demand = problem.demand

        # These have an entry for each pair. A group's columns are sorted by cost, so a pair's first is its cheapest.
        _, first_columns = np.unique(problem.group * len(sites.capacity) + problem.site, return_index=True)
        self.columns = np.sort(first_columns)
        self.group = problem.group[self.columns]
        self.site = problem.site[self.columns]
        self.cost = problem.cost[self.columns]
        self.candidate = layout.candidate[self.columns]  # -1 at a permanent hospital
        self.group_starts = np.searchsorted(self.group, np.arange(len(self.demand)))  # the first pair of each group

        self.opening_cost = layout.cost[layout.open]
        self.required = layout.lower[layout.open] > 0
        self.least_open = 0
        self.most_open = int(layout.upper[layout.count][0])
        self._overflow_cost = np.where(sites.temporary, np.inf, sites.overflow_cost)

        # Under background traffic alone, a class is already as late as the best route of its worst placed group.
        least_group_lateness = np.minimum.reduceat(-problem.slack, problem.group_starts)  # group × class
        unavoidable_lateness = least_group_lateness.max(axis=0).clip(0)
        self._unavoidable_lateness_cost = float(layout.cost[layout.lateness] @ unavoidable_lateness)

    def split_by_count(self, count: int) -> list[LagrangianRelaxation]:
        """Two copies: one with at most ``count`` sites open, and one with more. An impossible one is left out.

        The relaxation can in effect open half a site, and half a site's cost is often most of the gap.
        """
        fewer = copy.copy(self)
        fewer.most_open = count
        more = copy.copy(self)
        more.least_open = count + 1
        return [side for side in (fewer, more) if max(side.least_open, self.required.sum()) <= side.most_open]

    def allows(self, plan: Plan | None) -> bool:
        """Whether there is a plan, and its number of open sites is within this relaxation's range."""
        return plan is not None and self.least_open <= len(plan.open) <= self.most_open

    def leads_to_open_site(self, opened: Bools) -> Bools:
        """For each pair, whether its site is one of the ``opened`` candidates or a permanent hospital."""
        return np.append(opened, values=True)[self.candidate]  # a hospital's -1 picks the appended value

    def intake(self, price: Floats, among: Ints | None = None) -> Intake:
        """Let each site fill up with the people who bring it the largest margin, which is their price less their cost.

        A full permanent hospital still takes those whose margin exceeds its overflow cost. ``among`` limits the pairs
        that are considered.
        """
        margin = price[self.group] - self.cost if among is None else price[self.group[among]] - self.cost[among]
        profitable = np.flatnonzero(margin > 0)
        margin = margin[profitable]
        pairs = profitable if among is None else among[profitable]

        # One sort puts the pairs in a queue for each site, the largest margin first: the fraction is at most a half.
        order = np.argsort(self.site[pairs] - margin / (2 * margin.max(initial=1)))
        pairs = pairs[order]
        margin = margin[order]
        site = self.site[pairs]
        people = self.demand[self.group[pairs]]

        people_before = np.cumsum(people) - people  # in all queues together
        starts_queue = np.diff(site, prepend=-1) != 0
        queue_start = np.maximum.accumulate(np.where(starts_queue, np.arange(len(site)), 0))
        room_left = (self._sites.capacity[site] - people_before + people_before[queue_start]).clip(0)
        within_capacity = np.minimum(room_left, people)
        overflow_margin = (margin - self._overflow_cost[site]).clip(0)
        pair_profit = margin * within_capacity + overflow_margin * (people - within_capacity)

        bin_count = len(self.opening_cost) + 1  # the remainder puts the hospitals' -1 into the last bin
        profit = np.bincount(self.candidate[pairs] % bin_count, pair_profit, bin_count).astype(float)
        return Intake(
            pairs=pairs,
            people=np.where(overflow_margin > 0, people, within_capacity),
            profit=profit[:-1],
            hospital_profit=profit[-1],
        )

    def maximise_bound(
        self,
        steps: int,
        *,
        start_price: Floats | None = None,
        forced: Bools | None = None,
        barred: Bools | None = None,
    ) -> PricedBound:
        """Search for the prices with the highest bound, in at most so many steps of the volume algorithm.

        Each step raises the prices of the groups that the sites leave behind, and lowers those of the groups that are
        taken more than once. If candidates are ``forced`` open or ``barred`` from opening, the bound holds only for
        plans that do likewise.
        """
        search = self._search
        demand = self.demand
        if forced is None:
            forced = self.required
        if barred is None:
            barred = np.zeros_like(forced)
        usable_pairs = np.flatnonzero(self.leads_to_open_site(~barred)) if barred.any() else None

        price = self._first_price() if start_price is None else start_price
        best = self._solve_at(price, forced, barred, usable_pairs)
        pace = _Pace(
            step_factor=_COLD_STEP_FACTOR if start_price is None else _WARM_STEP_FACTOR, checked_bound=best.bound
        )
        direction = best.subgradient  # this and open_share are running averages over the steps
        open_share = best.opened.astype(float)
        for step in range(1, steps + 1):
            if best.bound >= search.cutoff or search.interrupted():
                break
            squared_length = float(demand @ direction**2)
            if not squared_length > _NEGLIGIBLE_MEAN_SQUARE * demand.sum():
                break
            hoped_bound = (
                best.bound + _TARGET_BOUND_SHARE * abs(best.bound) + _TARGET_COST_SHARE * search.incumbent_cost
            )
            target = min(search.incumbent_cost, hoped_bound)
            trial_price = price + pace.step_factor * (target - best.bound) / squared_length * direction
            trial = self._solve_at(trial_price, forced, barred, usable_pairs)
            if trial.bound > best.bound:
                pace.record_success(still_rising=float(demand @ (direction * trial.subgradient)) >= 0)
                price = trial_price
                best = trial
            else:
                pace.record_failure()

            # The new subgradient gets the weight that makes the averaged direction shortest, within limits.
            change = trial.subgradient - direction
            best_weight = -(demand @ (direction * change)) / max(float(demand @ change**2), _TINY)
            weight = np.clip(best_weight, pace.most_weight / 10, pace.most_weight)
            direction = direction + weight * change
            open_share = open_share + weight * (trial.opened - open_share)
            if step % _STEPS_BETWEEN_CHECKS == 0:
                if pace.has_stalled(best.bound, search.gap):
                    break
                pace.record_check(best.bound)
        return PricedBound(price=price, bound=best.bound, reduced_cost=best.reduced_cost, open_share=open_share)

    def _first_price(self) -> Floats:
        """A first guess for each group: its cheapest trip, plus the average cost of opening one place."""
        cost_of_a_place = self.opening_cost.mean() / self._sites.capacity[self._sites.temporary].mean()
        return self.cost[self.group_starts] + cost_of_a_place

    def _solve_at(self, price: Floats, forced: Bools, barred: Bools, usable_pairs: Ints | None) -> _RelaxedSolution:
        """Solve the relaxation at these prices: open the forced candidates, and the most profitable of the others."""
        intake = self.intake(price, usable_pairs)
        net_cost = self.opening_cost - intake.profit
        forced_count = int(forced.sum())
        free = np.flatnonzero(~forced & ~barred)
        best_first = free[np.argsort(net_cost[free], kind="stable")]
        # Those that make a profit want to open, and so do as many more as the least count needs.
        wanted = best_first[: max((net_cost[best_first] < 0).sum(), self.least_open - forced_count)]
        openings_left = self.most_open - forced_count
        opened = forced.copy()
        opened[wanted[:openings_left]] = True

        terms = np.array(
            [price @ self.demand, -intake.hospital_profit, net_cost[opened].sum(), self._unavoidable_lateness_cost]
        )
        is_taken = np.append(opened, values=True)[self.candidate[intake.pairs]]  # hospitals are always open
        taken = np.bincount(self.group[intake.pairs], intake.people * is_taken, len(price))
        # Under a limit on the count, opening or closing one site displaces another. Its net cost prices the count.
        if len(wanted) > openings_left:
            count_price = net_cost[wanted[openings_left]]
        else:
            count_price = net_cost[wanted].max(initial=0)
        return _RelaxedSolution(
            bound=float(terms.sum() - _ROUNDING_MARGIN * np.abs(terms).sum()),
            reduced_cost=net_cost - count_price,
            opened=opened,
            subgradient=1 - taken / self.demand,
        )


@dataclass(kw_only=True)
class _Pace:
    """The volume algorithm's step length and averaging weight, which adapt to how the bound rises."""

    step_factor: float
    checked_bound: float  # the bound at the last check of progress
    most_weight: float = _FIRST_MOST_WEIGHT  # of the newest subgradient in the running average
    failures: int = 0  # the steps in a row that have not raised the bound

    def record_success(self, *, still_rising: bool) -> None:
        """Note a step that raised the bound. If the bound still rises in that direction, take longer steps."""
        self.failures = 0
        if still_rising:
            self.step_factor = min(_LARGEST_STEP_FACTOR, self.step_factor * _STEP_GROWTH)

    def record_failure(self) -> None:
        """Note a step that did not raise the bound. After several in a row, take shorter steps."""
        self.failures += 1
        if self.failures % _FAILURES_TO_SHRINK == 0:
            self.step_factor *= _STEP_SHRINKAGE

    def has_stalled(self, bound: float, gap: float) -> bool:
        """Whether the bound has hardly risen since the last check, although the average is already a long one."""
        return bound - self.checked_bound < _STALLED_PROGRESS * gap * bound and self.most_weight < _SETTLED_MOST_WEIGHT

    def record_check(self, bound: float) -> None:
        """Note the bound at a check. If it has risen slowly, average over more steps from now on."""
        if bound - self.checked_bound < _SLOW_PROGRESS * abs(bound):
            self.most_weight = max(self.most_weight / 2, _LEAST_MOST_WEIGHT)
        self.checked_bound = bound
