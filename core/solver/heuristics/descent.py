"""Improve a plan by solving the subproblem again and again, each time with a better set of usable columns.

A *column* is one group of injured on one route. The open sites stay as they are.

A *group* is the injured of one class in one area.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Ints
from ..reduced import least_per_group
from ..search import Search
from ..subproblem import Flows, solve_subproblem

# These are our choices.
_MOST_STEPS = 12
_STEPS_PER_DROP = 3  # further steps, for each failed drop that is allowed
_ADDED_PER_GROUP = 3
_LEAST_GAIN_GAP_SHARE = 0.05  # a step succeeds if it saves this share of the allowed gap
_LEAST_BURDEN = 1e-8  # of the plan's cost, for a column to be dropped
_LEAST_SAVING = 1e-7  # of the plan's cost, for a column to be added
_NEARLY_PAYS = 0.05  # after a drop, a column is also added if its reduced cost is below this share of its cost


def descend(search: Search, columns: Ints, *, failed_drops: int = 0) -> Flows | None:
    """Improve the flows that start on these columns, offering each result to the search. Return the best, if any.

    Each step removes the unused columns, and adds some that would save cost and are not late. Once that no longer
    helps, it tries dropping a used column whose window holds the others back, until ``failed_drops`` tries have failed.
    """
    opened = search.layout.opened_by(columns)
    best = None if search.finished else solve_subproblem(search, opened, columns)
    tried_drops: list[int] = []
    drops_left = failed_drops
    is_stuck = False  # whether adding columns alone no longer helps
    for _ in range(_MOST_STEPS + _STEPS_PER_DROP * failed_drops):
        if best is None or search.finished:
            break
        if not is_stuck:
            columns = _with_better_columns(search, opened, best, dropped=None)
            is_stuck = len(columns) == len(best.columns)
        if is_stuck:
            dropped = _most_burdensome_column(search, best, tried_drops) if drops_left > 0 else None
            if dropped is None:
                break
            tried_drops.append(dropped)
            columns = _with_better_columns(search, opened, best, dropped=dropped)
        flows = solve_subproblem(search, opened, columns)
        if flows is not None and flows.cost < best.cost * (1 - _LEAST_GAIN_GAP_SHARE * search.gap):
            best = flows
            is_stuck = False
        elif is_stuck:
            drops_left -= 1
        else:
            is_stuck = True
    return best


def _most_burdensome_column(search: Search, flows: Flows, tried: list[int]) -> int | None:
    """The untried column in use whose windows have the highest dual price for the few people that it carries.

    It is None if no such column has a price worth mentioning.
    """
    people = flows.shares * search.layout.people[flows.columns]
    burden = flows.window_price[flows.columns].sum(axis=1) / np.sqrt(people)
    burden[np.isin(flows.columns, tried)] = 0
    if not burden.max() > _LEAST_BURDEN * flows.cost:
        return None
    return int(flows.columns[np.argmax(burden)])


def _with_better_columns(search: Search, opened: Bools, flows: Flows, *, dropped: int | None) -> Ints:
    """The columns in use, less the ``dropped`` one, and for each group a few more with the lowest reduced costs.

    An added column must lead to an open site and, under the present traffic, be less late than the plan already is.
    """
    problem = search.problem
    layout = search.layout
    link_flow, lateness = problem.lateness(flows.columns, flows.shares * layout.people[flows.columns])
    column_delay = (problem.route_links @ problem.links.delay(link_flow))[problem.route]
    adds_no_lateness = (column_delay[:, None] < problem.slack + lateness.max(axis=0, initial=0)).all(axis=1)
    is_allowed = layout.leads_to_open_site(opened) & adds_no_lateness

    is_wanted = flows.reduced_cost < -_LEAST_SAVING * flows.cost
    if dropped is not None:  # those who took it need other routes, and so may those whom they displace
        is_wanted |= problem.group == problem.group[dropped]
        is_wanted |= flows.reduced_cost < _NEARLY_PAYS * layout.cost[layout.shares]
    is_wanted[flows.columns] = False
    added = least_per_group(problem.group, np.flatnonzero(is_wanted & is_allowed), flows.reduced_cost, _ADDED_PER_GROUP)
    columns = np.union1d(flows.columns, added)
    return columns if dropped is None else columns[columns != dropped]
