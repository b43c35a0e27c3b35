"""Improve a plan by re-solving the subproblem with better sets of routes."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Ints
from ..reduced import least_per_group
from ..search import Search
from ..subproblem import Flows, solve_subproblem

_MOST_STEPS = 12
_ADDED_PER_GROUP = 3


def descend(search: Search, columns: Ints, drops: int = 0) -> Flows | None:
    """Drop the routes that go unused, add those that would pay and are not late, and repeat while that helps.

    Then, up to ``drops`` times without success, try giving up a route whose window holds the others back.
    """
    layout = search.layout
    opened = layout.opened_by(columns)
    best = None if search.over else solve_subproblem(search, opened, columns)
    spared: list[int] = []
    settled = False
    for _ in range(_MOST_STEPS + 3 * drops):
        if best is None or search.over:
            break
        columns = _with_better_routes(search, opened, best, -1) if not settled else best.columns
        if len(columns) == len(best.columns):
            settled = True
            burden = best.window_price[best.columns].sum(axis=1) / np.sqrt(best.shares * layout.people[best.columns])
            burden[np.isin(best.columns, spared)] = 0
            if drops <= 0 or not burden.max() > 1e-8 * best.cost:
                break
            spared.append(int(best.columns[np.argmax(burden)]))
            columns = _with_better_routes(search, opened, best, spared[-1])
        flows = solve_subproblem(search, opened, columns)
        if flows is not None and flows.cost < best.cost * (1 - 0.05 * search.gap):
            best, settled = flows, False
        else:
            drops -= settled
            settled = True
    return best


def _with_better_routes(search: Search, opened: Bools, flows: Flows, dropped: int) -> Ints:
    problem, layout = search.problem, search.layout
    link_flow, lateness = problem.lateness(flows.columns, flows.shares * layout.people[flows.columns])
    delay = (problem.route_links @ problem.links.delay(link_flow))[problem.route]
    fits = np.append(opened, True)[layout.candidate] & (
        delay[:, None] < problem.slack + lateness.max(axis=0, initial=0)
    ).all(axis=1)
    wanted = flows.reduced_cost < -1e-7 * flows.cost
    if dropped >= 0:  # those who took it need other routes, and so may those whom they displace
        wanted |= (problem.group == problem.group[dropped]) | (flows.reduced_cost < 0.05 * layout.cost[layout.shares])
    wanted[flows.columns] = False
    added = least_per_group(problem.group, np.flatnonzero(wanted & fits), flows.reduced_cost, _ADDED_PER_GROUP)
    return np.setdiff1d(np.union1d(flows.columns, added), dropped)
