"""A first plan without any solver, so that even a run that is stopped at once has one.

A *group* is the injured of one class in one area. A *column* is a group on one route.
"""

from __future__ import annotations

import numpy as np

from ..search import Search

_TINY_ROOM = 1e-100  # prevents a division by zero


def offer_greedy_plans(search: Search) -> None:
    """Offer the search two plans that fill the cheapest routes first.

    The first opens sites only for people who can reach no hospital. The second opens them wherever that looks cheaper.
    An interruption is heeded only once there is a plan.
    """
    for open_freely in (False, True):
        if search.incumbent is None or not search.interrupted():
            _offer_greedy_plan(search, open_freely=open_freely)


def _offer_greedy_plan(search: Search, *, open_freely: bool) -> None:
    """Assign one group after another to its cheapest columns with room. Nothing is offered if a group finds none.

    The groups without a hospital go first, and then those with the fewest columns. A column's cost for one person
    includes a part of its lateness under background traffic, of its site's opening cost, and any cost of overflow.
    """
    problem = search.problem
    layout = search.layout
    sites = problem.instance.sites
    column_count = len(problem.cost)
    column_cost = problem.cost + np.maximum(-problem.slack, 0) @ layout.cost[layout.lateness] / layout.people
    has_hospital = np.logical_or.reduceat(layout.candidate < 0, problem.group_starts)
    columns_per_group = np.diff(problem.group_starts, append=column_count)

    # These two have a last entry for the permanent hospitals, whose candidate number is -1.
    opened = np.append(layout.lower[layout.open] > 0, values=True)
    opening_cost = np.append(layout.cost[layout.open], 0)
    openings_left = problem.instance.max_temporary - int(opened[:-1].sum())
    room = sites.capacity.copy()
    shares = np.zeros(column_count)
    for group in np.lexsort((columns_per_group, has_hospital)).tolist():
        columns = problem.columns_of(group)
        site = problem.site[columns]
        candidate = layout.candidate[columns]
        waiting = problem.demand[group]
        while waiting > 0:
            overflows = (candidate < 0) & (room[site] <= 0)
            may_open = openings_left > 0 and (open_freely or not has_hospital[group])
            is_usable = overflows | ((room[site] > 0) & (opened[candidate] | may_open))
            if not is_usable.any():
                return
            cost_per_place = np.where(
                opened[candidate], 0, opening_cost[candidate] / np.maximum(room[site], _TINY_ROOM)
            )
            person_cost = column_cost[columns] + cost_per_place + overflows * sites.overflow_cost[site]
            best = np.argmin(np.where(is_usable, person_cost, np.inf))
            people = waiting if overflows[best] else min(waiting, room[site[best]])
            if not opened[candidate[best]]:
                opened[candidate[best]] = True
                openings_left -= 1
            room[site[best]] -= people
            shares[columns[best]] += people / problem.demand[group]
            waiting -= people
    search.offer(np.arange(column_count), shares)
