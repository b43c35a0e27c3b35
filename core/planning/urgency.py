"""Among plans of equal cost, the one in which the more urgent class has the shorter trips.

The cost counts kilometres alike for all, so the solver may as well give the near beds to the moderately injured.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..model.instance import Instance
from ..model.plan import Evaluation, Plan, evaluate, held_classes
from ..solver.backends.highs import HighsLinear
from ..solver.backends.programs import LinearProgram
from ..solver.reduced import least_per_group

_SAME_COST = 1e-7
_NEW_ROUTES_PER_GROUP = 12


def urgent_first(instance: Instance, plan: Plan) -> Plan:
    """The same sites, at no more cost. Trip costs already say how urgent each class is, so they leave nothing to do."""
    windows = instance.classes.window
    if len(set(windows)) < 2 or not len(plan.route) or instance.routes.trip_costs is not None:
        return plan
    weight: Floats = np.float64(0.01) ** np.unique(windows, return_inverse=True)[1]
    best = evaluate(instance, plan)
    most_cost = best.cost * (1 + _SAME_COST)
    # Moving people onto other roads may cost lateness. Swapping them on the same roads never does.
    for same_roads in (False, True):
        if other := _swapped(instance, plan, best, weight, same_roads):
            priced = evaluate(instance, other)
            gain = _burden(plan, best, weight) - _burden(other, priced, weight)
            if priced.feasible and priced.cost <= most_cost and gain > 1e-6 * _burden(plan, best, weight):
                plan, best = other, priced
    return plan


def _burden(plan: Plan, evaluation: Evaluation, weight: Floats) -> float:
    return float((weight[plan.injury] * plan.people) @ evaluation.flow_time)


def _swapped(instance: Instance, plan: Plan, now: Evaluation, weight: Floats, same_roads: bool) -> Plan | None:
    routes, sites, injured = instance.routes, instance.sites, instance.areas.injured
    minutes, opened = instance.incidence @ now.arc_time, ~sites.temporary | np.isin(sites.opens_with, plan.open)
    usable = opened[routes.site] & ((instance.incidence @ (now.arc_flow == 0) == 0) | (not same_roads))
    route, injury = np.nonzero(routes.eligible & usable[:, None] & (injured[routes.area] > 0))
    late = minutes[route, None] > instance.classes.window + now.lateness + 1e-9
    in_time = np.flatnonzero(
        ~(late & held_classes(instance, route, injury) & (instance.classes.lateness_cost > 0)).any(axis=1)
    )
    group = (np.cumsum(injured > 0) - 1).reshape(injured.shape)[routes.area[route], injury]
    kept = np.union1d(
        least_per_group(group, in_time, minutes[route], _NEW_ROUTES_PER_GROUP),
        in_time[np.isin(route[in_time], plan.route)],
    )
    route, injury, group, demand = route[kept], injury[kept], group[kept], injured[injured > 0]
    people, column = demand[group], np.arange(len(kept))

    # Each row is in units of its own limit, so that tolerances are relative.
    loads = [sparse.csr_array((people, (routes.site[route], column)), shape=(len(opened), len(column)))]
    limits = [np.maximum(now.load, sites.capacity)]
    if instance.transport_cost:
        loads.append(sparse.csr_array((people * instance.route_length[route])[None]))
        limits.append(np.array([instance.route_length[plan.route] @ plan.people]))
    if same_roads:
        used = np.flatnonzero(now.arc_flow)
        loads.append(instance.incidence[route][:, used].T @ sparse.diags_array(people))
        limits.append(now.arc_flow[used])
    limit = np.concatenate(limits)
    unit = np.where(limit > 0, limit, 1)
    served = sparse.csr_array((np.ones(len(column)), (group, column)), shape=(len(demand), len(column)))
    cost = weight[injury] * people * minutes[route]
    program = LinearProgram(
        1e4 * cost / max(_burden(plan, now, weight), 1e-300),
        np.zeros(len(column)),
        np.ones(len(column)),
        sparse.vstack([served, sparse.diags_array(1 / unit) @ sparse.vstack(loads)], format="csr"),
        np.append(np.ones(len(demand)), np.full(len(limit), -np.inf)),
        np.append(np.ones(len(demand)), limit / unit),
    )
    result = HighsLinear().solve(program, None, lambda: False)
    if result is None:
        return None
    used = np.flatnonzero(result.values > 1e-8)
    shares = result.values[used] / np.bincount(group[used], result.values[used])[group[used]]
    return Plan(plan.open, route[used], injury[used], shares * people[used])
