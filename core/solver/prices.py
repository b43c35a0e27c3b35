"""Put a price on each group's people, and let every site decide alone whom it takes: a Lagrangian relaxation.

It ignores the plan's own congestion. Any prices give a valid bound, and good ones come within a trifle of the master's
linear program in a small part of its time. They are found by the volume algorithm (Barahona and Anbil, 2000).
"""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..model.plan import Plan
from .search import Search

_CHECK_EVERY, _PATIENCE = 40, 10


@dataclass(frozen=True)
class Relaxed:
    price: Floats  # per person of each group
    bound: float
    worth: Floats  # per candidate: what opening it adds to the bound, or saves
    opened: Floats  # per candidate: how often it opened of late, which is close to its value in the linear program


class Market:
    """A *pair* is a group and a site, by their cheapest column. Pairs are in the order of their groups and costs."""

    def __init__(self, search: Search) -> None:
        problem, layout, sites = search.problem, search.layout, search.problem.instance.sites
        self._search, self.demand, self._sites = search, problem.demand, sites
        self.columns = np.sort(np.unique(problem.group * len(sites.capacity) + problem.site, return_index=True)[1])
        self.group, self.site = problem.group[self.columns], problem.site[self.columns]
        self.cost = problem.cost[self.columns]
        self.candidate, self.starts = (
            layout.candidate[self.columns],
            np.searchsorted(self.group, np.arange(len(self.demand))),
        )
        self.opening, self.required = layout.cost[layout.open], layout.lower[layout.open] > 0
        self.least_open, self.most_open = 0, int(layout.upper[layout.count][0])
        self._overflow = np.where(sites.temporary, np.inf, sites.overflow_cost)
        surely_late = np.minimum.reduceat(-problem.slack, problem.group_starts).max(axis=0).clip(0)
        self._lateness_cost = float(layout.cost[layout.lateness] @ surely_late)

    def halves(self, count: int) -> list[Market]:
        """With at most so many sites open, and with more. Half a site's cost is often most of the gap."""
        fewer, more = copy.copy(self), copy.copy(self)
        fewer.most_open, more.least_open = count, count + 1
        return [own for own in (fewer, more) if max(own.least_open, self.required.sum()) <= own.most_open]

    def allows(self, plan: Plan | None) -> bool:
        return plan is not None and self.least_open <= len(plan.open) <= self.most_open

    def takings(self, price: Floats, pairs: Ints | None = None) -> tuple[Ints, Floats, Floats]:
        """Each site fills up with those who pay most. The pairs, their people, and the gain of each candidate.

        The last gain is the permanent hospitals'.
        """
        margin = price[self.group] - self.cost if pairs is None else price[self.group[pairs]] - self.cost[pairs]
        paying = np.flatnonzero(margin > 0)
        margin, pair = margin[paying], paying if pairs is None else pairs[paying]
        order = np.argsort(self.site[pair] - margin / (2 * margin.max(initial=1)))
        pair, margin = pair[order], margin[order]
        site, people = self.site[pair], self.demand[self.group[pair]]
        before = np.cumsum(people) - people
        first = np.maximum.accumulate(np.where(np.diff(site, prepend=-1) != 0, np.arange(len(site)), 0))
        within = np.minimum((self._sites.capacity[site] - before + before[first]).clip(0), people)
        beyond = (margin - self._overflow[site]).clip(0)
        gains = np.bincount(
            self.candidate[pair] % (len(self.opening) + 1),
            margin * within + beyond * (people - within),
            len(self.opening) + 1,
        )
        return pair, np.where(beyond > 0, people, within), gains.astype(float)

    def relax(
        self, steps: int, start: Floats | None = None, forced: Bools | None = None, barred: Bools | None = None
    ) -> Relaxed:
        """The best prices within so many steps. With sites ``forced`` open or ``barred``, the bound holds only so."""
        search, demand = self._search, self.demand
        forced = self.required if forced is None else forced
        barred = np.zeros_like(forced) if barred is None else barred
        pairs = np.flatnonzero(~np.append(barred, False)[self.candidate]) if barred.any() else None
        price = self.cost[self.starts] + self.opening.mean() / self._sites.capacity[self._sites.temporary].mean()
        price = price if start is None else start
        bound, worth, chosen, lacking = self._at(price, forced, barred, pairs)
        opened, stride, memory, failures, checked = chosen.astype(float), 0.1 if start is None else 0.03, 0.1, 0, bound
        for step in range(1, steps + 1):
            if (
                bound >= search.cutoff
                or search.interrupted()
                or not (size := float(demand @ lacking**2)) > 1e-18 * demand.sum()
            ):
                break
            aim = min(search.cost, bound + 0.1 * abs(bound) + 1e-3 * search.cost)
            tried = price + stride * (aim - bound) / size * lacking
            new_bound, new_worth, chosen, new_lacking = self._at(tried, forced, barred, pairs)
            change = new_lacking - lacking
            weight = np.clip(
                -(demand @ (lacking * change)) / max(float(demand @ change**2), 1e-300), memory / 10, memory
            )
            if new_bound > bound:
                stride = min(2.0, stride * 1.3) if demand @ (lacking * new_lacking) >= 0 else stride
                price, bound, worth, failures = tried, new_bound, new_worth, 0
            elif (failures := failures + 1) % _PATIENCE == 0:
                stride *= 0.66
            lacking, opened = lacking + weight * change, opened + weight * (chosen - opened)
            if step % _CHECK_EVERY == 0:
                if bound - checked < 0.003 * search.gap * bound and memory < 0.02:
                    break
                memory, checked = max(memory / 2, 0.01) if bound - checked < 0.01 * abs(bound) else memory, bound
        return Relaxed(price, bound, worth, opened)

    def _at(
        self, price: Floats, forced: Bools, barred: Bools, pairs: Ints | None
    ) -> tuple[float, Floats, Bools, Floats]:
        """The bound, each candidate's worth, those that open, and the share of each group that nobody takes."""
        pair, people, gains = self.takings(price, pairs)
        worth, room = self.opening - gains[:-1], self.most_open - int(forced.sum())
        free = np.flatnonzero(~forced & ~barred)
        free, chosen = free[np.argsort(worth[free], kind="stable")], forced.copy()
        free = free[: max((worth[free] < 0).sum(), self.least_open - int(forced.sum()))]
        chosen[free[:room]] = True
        terms = np.array([price @ self.demand, -gains[-1], worth[chosen].sum(), self._lateness_cost])
        taken = np.bincount(self.group[pair], people * np.append(chosen, True)[self.candidate[pair]], len(price))
        # Under a limit on sites, opening one more means giving up another.
        worth = worth - worth[free[room]] if len(free) > room else worth - worth[free].max(initial=0)
        return float(terms.sum() - 1e-10 * np.abs(terms).sum()), worth, chosen, 1 - taken / self.demand
