"""The two plans that one would make without this model, for comparison with the best plan.

The *congestion-blind* plan is the best one on shortest routes and empty roads. The *nearest* plan opens the same
sites, and sends everyone to the nearest one with room. Both are feasible in the real instance.
"""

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

_FINEST_GAP = 1e-3  # a finer gap is no fairer to a model that ignores congestion
_MOST_WORK = 500  # in solves of the master problem, so that the plan repeats from run to run
_TIME_SHARE = 0.2  # of the study's time limit
_RELAXATION_TIME_SHARE = 0.4  # larger, because time spent on a relaxation also helps to prove the real plan
_ROUNDING_MARGIN = 1e-12  # a relative difference that is only rounding error
_MOST_SHARE_LEFT = 1e-9  # of a group, that may stay unassigned through rounding


def baseline_plans(
    instance: Instance,
    options: SolverOptions,
    monitor: Monitor,
    blind_costs: Floats | None = None,
    starts: Sequence[Plan] = (),
    hints: Hints | None = None,
) -> tuple[dict[str, Plan], float]:
    """Find the baseline plans. Return them by name, with the lower bound that this has proven for the real instance.

    There are no plans if none was found. The bound is 0 unless the blind instance is a relaxation of the real one.

    ``blind_costs`` are the trip costs as they would be on empty roads. With ``starts``, which are good plans
    already, a large instance gets a good blind plan and no proof.
    """
    blind_instance = congestion_blind(instance, instance.routes.trip_costs if blind_costs is None else blind_costs)
    is_relaxation = _is_relaxation(blind_instance, instance)
    time_share = _RELAXATION_TIME_SHARE if is_relaxation else _TIME_SHARE
    blind_options = replace(
        SolverOptions(),
        backend="open",
        gap=max(options.gap, _FINEST_GAP),
        time_limit_s=time_share * options.time_limit_s,
    )
    blind = solve_instance(
        blind_instance,
        blind_options,
        monitor.muted(),
        starts=[_on_shortest_routes(blind_instance, plan) for plan in starts],
        most_work=_MOST_WORK,
        hints=hints,
        skip_proof=bool(starts),
    )
    if blind.plan is None:
        return {}, 0.0
    plans = {"congestion_blind": blind.plan, "nearest": nearest_plan(instance, blind.plan)}
    bound = blind.lower_bound if is_relaxation else 0.0
    return plans, bound


def _shortest_route(blind_instance: Instance, route: Ints, injury: Ints) -> Ints:
    """For each given route and class, the one route between the same ends that the blind instance has kept."""
    routes = blind_instance.routes
    kept_route, kept_injury = np.nonzero(routes.eligible)
    shortest = np.zeros(routes.eligible.shape, dtype=int)  # pair × class; there are no more pairs than routes
    shortest[routes.pair[kept_route], kept_injury] = kept_route
    return np.asarray(shortest[routes.pair[route], injury])


def _on_shortest_routes(blind_instance: Instance, plan: Plan) -> Plan:
    """The plan with each flow moved to the shortest route to its site. Flows that then coincide are merged."""
    moved_flows = np.column_stack([_shortest_route(blind_instance, plan.route, plan.injury), plan.injury])
    merged_flows, merged_into = np.unique(moved_flows, axis=0, return_inverse=True)
    people = np.bincount(merged_into, plan.people).astype(float)
    return Plan(open=plan.open, route=merged_flows[:, 0], injury=merged_flows[:, 1], people=people)


def _is_relaxation(blind_instance: Instance, instance: Instance) -> bool:
    """Whether a lower bound of the blind instance also holds for the real one.

    It does if moving everyone to their site's shortest route can only save: that route is never slower on empty roads,
    never has a higher trip cost, and brings no other class's window with it.
    """
    free_minutes = blind_instance.arcs.free_time  # per route, because each blind route is a single arc
    route, injury = np.nonzero(instance.routes.eligible)
    shortest = _shortest_route(blind_instance, route, injury)
    is_slower = free_minutes[shortest] > free_minutes[route] * (1 + _ROUNDING_MARGIN)
    is_dearer = blind_instance.trip_cost(shortest, injury) > instance.trip_cost(route, injury) * (1 + _ROUNDING_MARGIN)
    return not (instance.shared_windows or is_slower.any() or is_dearer.any())


def nearest_plan(instance: Instance, blind: Plan) -> Plan:
    """With the blind plan's sites open, everyone takes the shortest route to a site with room, or else to a hospital.

    If that strands people who can reach no hospital, all such people keep the places that the blind plan gave them.
    If even that fails, the result is the blind plan.
    """
    routes = instance.routes
    has_hospital = np.zeros(instance.areas.injured.shape, dtype=bool)  # area × class
    np.logical_or.at(has_hospital, routes.area, routes.eligible & ~instance.sites.temporary[routes.site, None])
    lacks_hospital = ~has_hospital[routes.area[blind.route], blind.injury]  # per flow of the blind plan
    return (
        _fill_nearest_first(instance, blind, kept_flows=np.zeros_like(lacks_hospital))
        or _fill_nearest_first(instance, blind, kept_flows=lacks_hospital)
        or blind
    )


def _fill_nearest_first(instance: Instance, blind: Plan, *, kept_flows: Bools) -> Plan | None:
    """Keep some of the blind plan's flows, and assign everyone else by distance. None if someone is left over.

    The class with the shortest window goes first, and within it the shortest routes. Whoever then has no place
    overflows the nearest permanent hospital.
    """
    routes = instance.routes
    sites = instance.sites
    injured = instance.areas.injured
    people = np.zeros(routes.eligible.shape)  # route × class
    people[blind.route[kept_flows], blind.injury[kept_flows]] = blind.people[kept_flows]
    waiting = injured.copy()  # area × class
    waiting[routes.area[blind.route[kept_flows]], blind.injury[kept_flows]] = 0
    room = sites.capacity - np.bincount(routes.site, people.sum(axis=1), len(sites.capacity))

    def assign(injury: int, choices: Ints, *, may_overflow: bool) -> None:
        """Send the class's waiting people over these routes, in the order given."""
        ends = zip(choices.tolist(), routes.area[choices].tolist(), routes.site[choices].tolist(), strict=True)
        for route, area, site in ends:
            taken = waiting[area, injury] if may_overflow else min(waiting[area, injury], room[site])
            if taken > _ROUNDING_MARGIN * injured[area, injury]:
                people[route, injury] += taken
                waiting[area, injury] -= taken
                room[site] -= taken

    is_open = ~sites.temporary | np.isin(np.arange(len(room)), blind.open)
    shortest_first = np.argsort(instance.route_length, kind="stable")
    for injury in np.argsort(instance.classes.window, kind="stable"):
        usable = shortest_first[routes.eligible[shortest_first, injury] & is_open[routes.site[shortest_first]]]
        assign(injury, usable, may_overflow=False)
        to_hospitals = usable[~sites.temporary[routes.site[usable]]]
        assign(injury, to_hospitals, may_overflow=True)
    if (waiting > _MOST_SHARE_LEFT * injured).any():
        return None
    flow_route, flow_injury = np.nonzero(people)
    return Plan(open=blind.open, route=flow_route, injury=flow_injury, people=people[flow_route, flow_injury])
