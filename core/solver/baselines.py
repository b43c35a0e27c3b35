"""The plans that one would make without this model. Both are feasible, and are priced under real congestion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..common.events import Monitor
from ..model.instance import Instance
from ..model.plan import Plan
from ..model.variants import congestion_blind
from ..study.schema import SolverOptions
from .search import Hints
from .solve import solve_instance

_FINEST_GAP = 1e-3  # finer is no fairer to a model that ignores congestion
_MOST_WORK = 500
_TIME_SHARE, _RELAXATION_TIME_SHARE = 0.2, 0.4  # time spent on a relaxation also proves the real plan


def baseline_plans(
    instance: Instance,
    options: SolverOptions,
    monitor: Monitor,
    blind_costs: Floats | None = None,
    starts: Sequence[Plan] = (),
    hints: Hints | None = None,
) -> tuple[dict[str, Plan], float]:
    """The plans, if there is any plan at all, and what finding them has proven of the instance's lowest cost.

    ``blind_costs`` are the trip costs as they would be on empty roads. With ``starts``, which are good plans
    already, a large instance gets a good blind plan and no proof.
    """
    simple = congestion_blind(instance, instance.routes.trip_costs if blind_costs is None else blind_costs)
    relaxes = _is_relaxation(simple, instance)
    quick = replace(
        SolverOptions(),
        backend="open",
        gap=max(options.gap, _FINEST_GAP),
        time_limit_s=(_RELAXATION_TIME_SHARE if relaxes else _TIME_SHARE) * options.time_limit_s,
    )
    blind = solve_instance(
        simple,
        quick,
        monitor.muted(),
        starts=[_by_shortest(simple, plan) for plan in starts],
        most_work=_MOST_WORK,
        hints=hints,
        rough=bool(starts),
    )
    if blind.plan is None:
        return {}, 0.0
    plans = {"congestion_blind": blind.plan, "nearest": nearest_plan(instance, blind.plan)}
    return plans, blind.lower_bound if relaxes else 0.0


def _shortest_of(simple: Instance, route: Ints, injury: Ints) -> Ints:
    routes = simple.routes
    shortest, (kept, own) = np.zeros(routes.eligible.shape, dtype=int), np.nonzero(routes.eligible)
    shortest[routes.pair[kept], own] = kept
    return np.asarray(shortest[routes.pair[route], injury])


def _by_shortest(simple: Instance, plan: Plan) -> Plan:
    flows = np.column_stack([_shortest_of(simple, plan.route, plan.injury), plan.injury])
    flows, flow = np.unique(flows, axis=0, return_inverse=True)
    return Plan(plan.open, flows[:, 0], flows[:, 1], np.bincount(flow, plan.people).astype(float))


def _is_relaxation(simple: Instance, instance: Instance) -> bool:
    """Moving everyone to their site's shortest route can only save, if that route is also the quickest when empty."""
    minutes, (route, injury) = simple.arcs.free_time, np.nonzero(instance.routes.eligible)
    shortest = _shortest_of(simple, route, injury)
    slower = minutes[shortest] > minutes[route] * (1 + 1e-12)
    dearer = simple.trip_cost(shortest, injury) > instance.trip_cost(route, injury) * (1 + 1e-12)
    return not (instance.shared_windows or slower.any() or dearer.any())


def nearest_plan(instance: Instance, blind: Plan) -> Plan:
    """With the blind plan's sites open, everyone takes the shortest route to a site with room, or else to a hospital.

    If that strands people who can reach no hospital, all such people keep the places that the blind plan gave them.
    """
    routes, has_hospital = instance.routes, np.zeros(instance.areas.injured.shape, dtype=bool)
    np.logical_or.at(has_hospital, routes.area, routes.eligible & ~instance.sites.temporary[routes.site, None])
    reserved = ~has_hospital[routes.area[blind.route], blind.injury]
    return _fill(instance, blind, np.zeros_like(reserved)) or _fill(instance, blind, reserved) or blind


def _fill(instance: Instance, blind: Plan, kept: Bools) -> Plan | None:
    routes, sites = instance.routes, instance.sites
    people = np.zeros(routes.eligible.shape)
    people[blind.route[kept], blind.injury[kept]] = blind.people[kept]
    left, room = (
        instance.areas.injured.copy(),
        sites.capacity - np.bincount(routes.site, people.sum(axis=1), len(sites.capacity)),
    )
    left[routes.area[blind.route[kept]], blind.injury[kept]] = 0
    opened = ~sites.temporary | np.isin(np.arange(len(room)), blind.open)
    order = np.argsort(instance.route_length, kind="stable")
    for injury in np.argsort(instance.classes.window, kind="stable"):
        usable = order[routes.eligible[order, injury] & opened[routes.site[order]]]
        for overflowing, choices in ((False, usable), (True, usable[~sites.temporary[routes.site[usable]]])):
            for route, area, site in zip(
                *(column.tolist() for column in (choices, routes.area[choices], routes.site[choices])), strict=True
            ):
                taken = left[area, injury] if overflowing else min(left[area, injury], room[site])
                if taken > 1e-12 * instance.areas.injured[area, injury]:
                    people[route, injury] += taken
                    left[area, injury] -= taken
                    room[site] -= taken
    if (left > 1e-9 * instance.areas.injured).any():
        return None
    route, injury = np.nonzero(people)
    return Plan(blind.open, route, injury, people[route, injury])
