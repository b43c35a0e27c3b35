"""A first plan without any solver, so that even a run stopped at once has one."""

from __future__ import annotations

import numpy as np

from ..search import Search


def offer_greedy_plans(search: Search) -> None:
    """Fill the cheapest routes first: once opening sites only in need, and once wherever that looks cheaper."""
    for open_freely in (False, True):
        if search.plan is None or not search.interrupted():
            _offer_one(search, open_freely)


def _offer_one(search: Search, open_freely: bool) -> None:
    problem, layout, sites = search.problem, search.layout, search.problem.instance.sites
    price = problem.cost + np.maximum(-problem.slack, 0) @ layout.cost[layout.lateness] / layout.people
    has_hospital = np.logical_or.reduceat(layout.candidate < 0, problem.group_starts)
    room, shares = sites.capacity.copy(), np.zeros(len(price))
    opened, opening_cost = np.append(layout.lower[layout.open] > 0, True), np.append(layout.cost[layout.open], 0)
    may_open = problem.instance.max_temporary - int(opened[:-1].sum())
    for group in np.lexsort((np.diff(problem.group_starts, append=len(price)), has_hospital)).tolist():
        columns, left = problem.columns_of(group), problem.demand[group]
        site, candidate = problem.site[columns], layout.candidate[columns]
        while left > 0:
            overflows = (candidate < 0) & (room[site] <= 0)
            opens = may_open > 0 and (open_freely or not has_hospital[group])
            usable = overflows | ((room[site] > 0) & (opened[candidate] | opens))
            if not usable.any():
                return
            opening = np.where(opened[candidate], 0, opening_cost[candidate] / np.maximum(room[site], 1e-100))
            best = np.argmin(np.where(usable, price[columns] + opening + overflows * sites.overflow_cost[site], np.inf))
            people = left if overflows[best] else min(left, room[site[best]])
            may_open -= not opened[candidate[best]]
            opened[candidate[best]] = True
            room[site[best]] -= people
            shares[columns[best]] += people / problem.demand[group]
            left -= people
    search.offer(np.arange(len(price)), shares)
