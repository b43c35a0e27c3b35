"""Instances made from other instances: with sites fixed, without congestion, or for several scenarios at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy import linalg

from ..arrays import Floats, Ints
from .instance import Arcs, AreaDemand, Classes, Instance, Routes
from .plan import Plan

T = TypeVar("T")


def with_open_sites(instance: Instance, opened: Ints) -> Instance:
    """Exactly these temporary sites are open, whatever the instance's own limits say."""
    sites = instance.sites
    shut = sites.temporary & ~np.isin(np.arange(len(sites.capacity)), opened)
    fixed = replace(sites, capacity=np.where(shut, 0.0, sites.capacity), required=opened)
    return instance.changed(max_temporary=len(opened), sites=fixed)


def congestion_blind(instance: Instance, trip_costs: Floats | None) -> Instance:
    """Only the shortest route to each site, at free-flow times and their trip costs. Routes keep their numbers."""
    lengths = np.broadcast_to(instance.route_length[:, None], instance.routes.eligible.shape)
    return _one_route_per_pair(instance, lengths, instance.incidence @ instance.arcs.free_time, trip_costs)


def uncongested(instance: Instance, least_minutes: Floats, leeway: float) -> Instance:
    """A relaxation: each pair's cheapest route, as quick as any between its ends, and not slowed by the plan.

    Where all pay alike, the less urgent pay the share ``leeway`` less, so that the short trips go to the urgent.
    """
    driving, windows = instance.transport_cost * instance.route_length[:, None], instance.classes.window
    trip_costs = instance.routes.trip_costs
    trip_costs = -leeway * driving * (windows > windows.min()) if trip_costs is None else trip_costs
    costs = driving + trip_costs
    ties = (instance.incidence @ instance.arc_times(0.0))[:, None] * (not costs.any())
    return _one_route_per_pair(instance, costs + ties, least_minutes, trip_costs).changed(shared_windows=False)


def _one_route_per_pair(instance: Instance, worse: Floats, minutes: Floats, trip_costs: Floats | None) -> Instance:
    routes, count, eligible = instance.routes, len(minutes), np.zeros_like(instance.routes.eligible)
    for injury in range(eligible.shape[1]):
        usable = np.flatnonzero(routes.eligible[:, injury])
        usable = usable[np.argsort(worse[usable, injury], kind="stable")]
        eligible[usable[np.unique(routes.pair[usable], return_index=True)[1]], injury] = True
    # Without congestion routes do not interact, so each can be a single arc.
    own = np.arange(count)
    arcs = Arcs(own, own, instance.route_length, minutes, np.ones(count), np.zeros(count))
    straight = Routes(routes.area, routes.site, eligible, np.arange(count + 1), own, trip_costs)
    return replace(instance, alpha=0.0, arcs=arcs, routes=straight)


def stacked(instances: Sequence[Instance], weights: Floats) -> Instance:
    """One instance whose cost is the expected cost of all, which share their temporary sites' decisions.

    The instances must have the same temporary sites, in the same order, and the same BPR curve.
    """
    first, weighted = instances[0], list(zip(instances, weights / weights.sum(), strict=True))
    sites = _joined(
        [replace(part.sites, overflow_cost=part.sites.overflow_cost * weight) for part, weight in weighted],
        skip=("required", "twin_of"),
    )
    twin_of = np.arange(len(sites.capacity))
    twin_of[sites.temporary] = np.tile(np.flatnonzero(first.sites.temporary), len(instances))

    def shifted(columns: list[Ints], sizes: list[int]) -> Ints:
        return np.concatenate([column + shift for column, shift in zip(columns, np.cumsum([0, *sizes]), strict=False)])

    routes = [part.routes for part in instances]
    trip_costs = [
        weight * (np.zeros(part.routes.eligible.shape) if part.routes.trip_costs is None else part.routes.trip_costs)
        for part, weight in weighted
    ]
    return replace(
        first,
        classes=Classes(
            tuple(f"{name} ({part.name})" for part in instances for name in part.classes.name),
            np.concatenate([part.classes.window for part in instances]),
            np.concatenate([part.classes.lateness_cost * weight for part, weight in weighted]),
        ),
        arcs=_joined([replace(part.arcs, length=part.arcs.length * weight) for part, weight in weighted]),
        areas=AreaDemand(
            np.concatenate([part.areas.node for part in instances]),
            linalg.block_diag(*(part.areas.injured for part in instances)),
        ),
        sites=replace(sites, twin_of=twin_of),
        routes=Routes(
            shifted([part.area for part in routes], [len(part.areas.node) for part in instances]),
            shifted([part.site for part in routes], [len(part.sites.node) for part in instances]),
            linalg.block_diag(*(part.eligible for part in routes)).astype(bool),
            np.append(0, shifted([part.starts[1:] for part in routes], [len(part.arcs) for part in routes])),
            shifted([part.arcs for part in routes], [len(part.arcs.length) for part in instances]),
            linalg.block_diag(*trip_costs) if any(part.any() for part in trip_costs) else None,
        ),
    )


def unstacked(plan: Plan, instances: Sequence[Instance]) -> list[Plan]:
    """Each scenario's part of a plan for the :func:`stacked` instance."""
    opened = np.isin(np.flatnonzero(instances[0].sites.temporary), plan.open)
    plans, route, injury = [], plan.route, plan.injury
    for part in instances:
        mine = (route >= 0) & (route < len(part.routes.area))
        plans.append(Plan(np.flatnonzero(part.sites.temporary)[opened], route[mine], injury[mine], plan.people[mine]))
        route, injury = route - len(part.routes.area), injury - len(part.classes.name)
    return plans


def _joined(parts: Sequence[T], skip: tuple[str, ...] = ()) -> T:
    """Tables of columns, one after another; the columns in ``skip`` are the first table's."""
    first: Any = parts[0]
    keys = [key for key in vars(first) if key not in skip]
    return replace(first, **{key: np.concatenate([getattr(part, key) for part in parts]) for key in keys})
