"""Make it dearer to leave an urgent case without a bed than a less urgent one.

An instance has one cost of overflow for each hospital. At that one cost, the cheapest plan for a city that lacks places
gives the schools to the moderately injured, and piles the heavy cases up in the hospitals, which spares their transfer.

So each hospital gets a *corridor*: a copy of it without beds, which only the least urgent may use, at the study's cost
of overflow. Overflow at the hospital itself then costs more. This enlarges the instance, so it is done only once a plan
has left an urgent case without a bed. For any other plan it would change nothing.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats, spans
from ..model.instance import Routes, Sites
from ..model.plan import Plan
from .assemble import Problem
from .outcome import overflow_of
from .trip_costs import RouteEnds


def needs_corridors(problem: Problem, plan: Plan, overflow_weight: Floats) -> bool:
    """Whether the urgent alone are more than some hospital's beds, in a problem that has no corridors yet."""
    sites = problem.instance.sites
    is_urgent = overflow_weight[plan.injury] > 1
    urgent_load = np.bincount(problem.instance.routes.site[plan.route], plan.people * is_urgent, len(sites.node))
    return bool(overflow_of(urgent_load.astype(float) * problem.periods, sites.capacity * problem.periods).any())


def with_corridors(problem: Problem, overflow_weight: Floats) -> Problem:
    """``overflow_weight`` is per class, and 1 for the least urgent."""
    instance = problem.instance
    sites = instance.sites
    routes = instance.routes
    hospitals = np.flatnonzero(~sites.temporary)
    least_urgent = overflow_weight == 1
    copied = np.flatnonzero(~sites.temporary[routes.site] & routes.eligible[:, least_urgent].any(axis=1))

    # The copies come first, so that of two equal routes a baseline takes the one to the corridor when it must overflow.
    source = np.append(copied, np.arange(len(routes.site)))
    is_copy = np.arange(len(source)) < len(copied)
    corridor = len(sites.node) + np.searchsorted(hospitals, routes.site[source])
    arc_counts = np.diff(routes.starts)[source]
    more_routes = Routes(
        area=routes.area[source],
        site=np.where(is_copy, corridor, routes.site[source]),
        eligible=routes.eligible[source] & (least_urgent | ~is_copy[:, None]),
        starts=np.append(0, np.cumsum(arc_counts)),
        arcs=routes.arcs[spans(routes.starts[source], arc_counts)[0]],
        trip_costs=None if routes.trip_costs is None else routes.trip_costs[source],
    )
    nothing = np.zeros(len(hospitals))
    more_sites = Sites(
        node=np.append(sites.node, sites.node[hospitals]),
        temporary=np.append(sites.temporary, sites.temporary[hospitals]),
        capacity=np.append(sites.capacity, nothing),
        opening_cost=np.append(sites.opening_cost, nothing),
        overflow_cost=np.append(sites.overflow_cost * overflow_weight.max(), sites.overflow_cost[hospitals]),
        required=sites.required,
    )
    return replace(
        problem,
        instance=replace(instance, sites=more_sites, routes=more_routes),
        ends=RouteEnds(**{key: column[source] for key, column in vars(problem.ends).items()}),
        entrance=problem.entrance[source],
        fallback=problem.fallback[source],
        p_open=problem.p_open[source],
        least_minutes=problem.least_minutes[source],
        blind_costs=None if problem.blind_costs is None else problem.blind_costs[source],
        real_route=len(copied) + source,
    )
