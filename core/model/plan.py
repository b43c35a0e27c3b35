"""A plan, and the one evaluator that prices it. No reported cost comes from anywhere else."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..common.messages import Message
from .instance import Instance

Status = Literal["optimal", "time_limit", "stopped", "infeasible"]
_TOLERANCE = 1e-7  # relative, on people


@dataclass(frozen=True)
class Plan:
    """The temporary sites opened, and the positive flows as three parallel arrays."""

    open: Ints
    route: Ints
    injury: Ints
    people: Floats


@dataclass(frozen=True)
class Evaluation:
    arc_flow: Floats
    arc_time: Floats
    flow_time: Floats  # of each of the plan's flows
    load: Floats
    overflow: Floats
    lateness: Floats  # the worst of each class
    cost_parts: dict[str, float]
    feasible: bool

    @property
    def cost(self) -> float:
        return sum(self.cost_parts.values())


@dataclass(frozen=True)
class Solution:
    """What a solve returns. An infeasible instance has no plan, infinite figures and a ``reason``."""

    status: Status
    cost: float
    lower_bound: float
    plan: Plan | None
    seconds: float
    backend: str
    reason: Message | None = None

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.lower_bound)


def relative_gap(cost: float, lower_bound: float) -> float:
    return 0.0 if lower_bound >= cost else 1 - lower_bound / cost


def held_classes(instance: Instance, route: Ints, injury: Ints) -> Bools:
    """Flow × class: the windows that each flow must keep."""
    if instance.shared_windows:
        return instance.routes.eligible[route]
    return np.eye(len(instance.classes.name), dtype=bool)[injury]


def evaluate(instance: Instance, plan: Plan) -> Evaluation:
    sites, routes, classes = instance.sites, instance.routes, instance.classes
    used = instance.incidence[plan.route]
    arc_flow = used.T @ plan.people
    arc_time = instance.arc_times(arc_flow)
    flow_time = used @ arc_time
    late = np.where(held_classes(instance, plan.route, plan.injury), flow_time[:, None] - classes.window, 0.0)
    lateness = late.max(axis=0, initial=0.0)

    load = np.bincount(routes.site[plan.route], plan.people, len(sites.capacity)).astype(float)
    excess = np.maximum(load - sites.capacity, 0.0)
    overflow = np.where(sites.temporary, 0.0, excess)
    carried = np.zeros_like(instance.areas.injured)
    np.add.at(carried, (routes.area[plan.route], plan.injury), plan.people)
    closed = sites.temporary & ~np.isin(sites.opens_with, plan.open)
    feasible = (
        len(plan.open) <= instance.max_temporary
        and sites.temporary[plan.open].all()
        and np.isin(sites.required, plan.open).all()
        and not load[closed].any()
        and (plan.people > 0).all()
        and routes.eligible[plan.route, plan.injury].all()
        and (excess <= _TOLERANCE * sites.capacity)[sites.temporary].all()
        and np.allclose(carried, instance.areas.injured, rtol=_TOLERANCE, atol=0)
    )
    cost_parts = {
        "opening": float(sites.opening_cost[plan.open].sum()),
        "transport": float(instance.transport_cost * (instance.route_length[plan.route] @ plan.people)),
        "overflow": float(sites.overflow_cost @ overflow),
        "lateness": float(classes.lateness_cost @ lateness),
    }
    if routes.trip_costs is not None:
        cost_parts["trips"] = float(instance.trip_cost(plan.route, plan.injury) @ plan.people)
    return Evaluation(arc_flow, arc_time, flow_time, load, overflow, lateness, cost_parts, bool(feasible))
