"""A plan, and the evaluator that gives its cost and checks that it is feasible.

Every cost that QuakeCare reports comes from :func:`evaluate`, and none from a solver's objective.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..common.messages import Message
from .instance import Instance

Status = Literal["optimal", "time_limit", "stopped", "infeasible"]
_PEOPLE_TOLERANCE = 1e-7  # the relative rounding error allowed in a site's load and in an area's total


@dataclass(frozen=True)
class Plan:
    """The temporary sites that open, and who travels where.

    The last three arrays have an entry for each flow: ``people[n]`` of the class ``injury[n]`` take ``route[n]``.
    Every flow is positive.
    """

    open: Ints
    route: Ints
    injury: Ints
    people: Floats


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """What a plan does to the roads and the sites, and what it costs."""

    arc_flow: Floats  # the plan's people on each arc
    arc_time: Floats  # the travel time of each arc under that flow
    flow_time: Floats  # the travel time of each of the plan's flows
    load: Floats  # the people who arrive at each site
    overflow: Floats  # per site: the people beyond a permanent hospital's capacity
    lateness: Floats  # per class: by how much its latest trip exceeds its window, or 0
    cost_parts: dict[str, float]
    feasible: bool

    @property
    def cost(self) -> float:
        """The plan's total cost, which is the objective that the solver minimises."""
        return sum(self.cost_parts.values())


@dataclass(frozen=True)
class Solution:
    """What a solve returns: the best plan found, its cost, and a proven lower bound on the cost of any plan.

    An infeasible instance has no plan, infinite figures and a ``reason``.
    """

    status: Status
    cost: float
    lower_bound: float
    plan: Plan | None
    seconds: float
    backend: str  # the names of the solvers that did the work
    reason: Message | None = None

    @property
    def gap(self) -> float:
        """The largest share of the cost that a better plan could still save."""
        return relative_gap(self.cost, self.lower_bound)


def relative_gap(cost: float, lower_bound: float) -> float:
    """How far the lower bound lies below the cost, as a share of the cost."""
    return 0.0 if lower_bound >= cost else 1 - lower_bound / cost


def held_classes(instance: Instance, route: Ints, injury: Ints) -> Bools:
    """Flow × class: the classes to whose windows each flow is held.

    That is the flow's class alone or, with shared windows, every class that is eligible for the flow's route.
    """
    if instance.shared_windows:
        return instance.routes.eligible[route]
    return np.eye(len(instance.classes.name), dtype=bool)[injury]


def evaluate(instance: Instance, plan: Plan) -> Evaluation:
    """Work out a plan's travel times, loads and cost from the model's definition, and check that it is feasible."""
    sites = instance.sites
    classes = instance.classes

    flow_arcs = instance.incidence[plan.route]  # flow × arc
    arc_flow = flow_arcs.T @ plan.people
    arc_time = instance.arc_times(arc_flow)
    flow_time = flow_arcs @ arc_time
    is_held = held_classes(instance, plan.route, plan.injury)
    flow_lateness = np.where(is_held, flow_time[:, None] - classes.window, 0.0)  # flow × class
    lateness = flow_lateness.max(axis=0, initial=0.0)

    load = np.bincount(instance.routes.site[plan.route], plan.people, len(sites.capacity)).astype(float)
    beyond_capacity = np.maximum(load - sites.capacity, 0.0)
    overflow = np.where(sites.temporary, 0.0, beyond_capacity)
    feasible = _keeps_site_rules(instance, plan, load, beyond_capacity) and _carries_everyone(instance, plan)

    cost_parts = {
        "opening": float(sites.opening_cost[plan.open].sum()),
        "transport": float(instance.transport_cost * (instance.route_length[plan.route] @ plan.people)),
        "overflow": float(sites.overflow_cost @ overflow),
        "lateness": float(classes.lateness_cost @ lateness),
    }
    if instance.routes.trip_costs is not None:
        cost_parts["trips"] = float(instance.trip_cost(plan.route, plan.injury) @ plan.people)
    return Evaluation(
        arc_flow=arc_flow,
        arc_time=arc_time,
        flow_time=flow_time,
        load=load,
        overflow=overflow,
        lateness=lateness,
        cost_parts=cost_parts,
        feasible=feasible,
    )


def _keeps_site_rules(instance: Instance, plan: Plan, load: Floats, beyond_capacity: Floats) -> bool:
    """Whether the plan opens an allowed set of sites, sends nobody to a closed one, and overfills no temporary one."""
    sites = instance.sites
    is_closed = sites.temporary & ~np.isin(sites.opens_with, plan.open)
    within_capacity = beyond_capacity <= _PEOPLE_TOLERANCE * sites.capacity
    return bool(
        len(plan.open) <= instance.max_temporary
        and sites.temporary[plan.open].all()
        and np.isin(sites.required, plan.open).all()
        and not load[is_closed].any()
        and within_capacity[sites.temporary].all()
    )


def _carries_everyone(instance: Instance, plan: Plan) -> bool:
    """Whether the flows are positive, use routes that their classes may use, and add up to each area's injured."""
    routes = instance.routes
    carried = np.zeros_like(instance.areas.injured)  # area × class
    np.add.at(carried, (routes.area[plan.route], plan.injury), plan.people)
    return bool(
        (plan.people > 0).all()
        and routes.eligible[plan.route, plan.injury].all()
        and np.allclose(carried, instance.areas.injured, rtol=_PEOPLE_TOLERANCE, atol=0)
    )
