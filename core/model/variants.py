"""Instances made from other instances: with sites fixed, without congestion, or for several scenarios at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy import linalg

from ..arrays import Floats, Ints
from .instance import Arcs, AreaDemand, Classes, Instance, Routes, Sites
from .plan import Plan

Table = TypeVar("Table")


def with_open_sites(instance: Instance, opened: Ints) -> Instance:
    """The instance in which exactly these temporary sites are open, whatever its limits on sites say."""
    sites = instance.sites
    is_closed = sites.temporary & ~np.isin(np.arange(len(sites.capacity)), opened)
    fixed_sites = replace(sites, capacity=np.where(is_closed, 0.0, sites.capacity), required=opened)
    return instance.changed(max_temporary=len(opened), sites=fixed_sites)


def congestion_blind(instance: Instance, trip_costs: Floats | None) -> Instance:
    """The instance as a planner who ignores congestion sees it: the shortest route to each site, on empty roads.

    ``trip_costs`` (route × class) replace the instance's. Routes keep their numbers.
    """
    lengths = np.broadcast_to(instance.route_length[:, None], instance.routes.eligible.shape)
    free_minutes = instance.incidence @ instance.arcs.free_time
    return _one_route_per_pair(instance, ranking=lengths, minutes=free_minutes, trip_costs=trip_costs)


def uncongested(instance: Instance, least_minutes: Floats, leeway: float) -> Instance:
    """A relaxation in which the plan's traffic slows nobody, and each area keeps only its cheapest route to each site.

    ``least_minutes`` gives, for each route, the time of the quickest way between its ends, which the route now takes.

    Without trip costs all classes pay alike. The less urgent ones then get the share ``leeway`` off their driving
    cost, so that the short trips go to the most urgent. A discount keeps this a relaxation.
    """
    driving_cost = instance.transport_cost * instance.route_length[:, None]
    trip_costs = instance.routes.trip_costs
    if trip_costs is None:
        is_less_urgent = instance.classes.window > instance.classes.window.min()
        trip_costs = -leeway * driving_cost * is_less_urgent
    ranking = driving_cost + trip_costs
    if not ranking.any():  # every route is free, so the quickest is kept
        ranking = ranking + (instance.incidence @ instance.arc_times(0.0))[:, None]
    relaxation = _one_route_per_pair(instance, ranking=ranking, minutes=least_minutes, trip_costs=trip_costs)
    return relaxation.changed(shared_windows=False)


def _one_route_per_pair(instance: Instance, *, ranking: Floats, minutes: Floats, trip_costs: Floats | None) -> Instance:
    """An instance without congestion, in which each class has one route from an area to a site.

    That route is the eligible one with the lowest ``ranking`` (route × class). The others stay in the table, but the
    class is no longer eligible for them. Each route takes its fixed ``minutes``.
    """
    routes = instance.routes
    eligible = np.zeros_like(routes.eligible)
    for injury in range(eligible.shape[1]):
        usable = np.flatnonzero(routes.eligible[:, injury])
        best_first = usable[np.argsort(ranking[usable, injury], kind="stable")]
        _, first_of_each_pair = np.unique(routes.pair[best_first], return_index=True)
        eligible[best_first[first_of_each_pair], injury] = True

    # Without congestion routes do not interact, so each can be a single arc with the route's number.
    route_count = len(minutes)
    route_numbers = np.arange(route_count)
    arcs = Arcs(
        tail=route_numbers,
        head=route_numbers,
        length=instance.route_length,
        free_time=minutes,
        capacity=np.ones(route_count),
        background=np.zeros(route_count),
    )
    single_arc_routes = Routes(
        area=routes.area,
        site=routes.site,
        eligible=eligible,
        starts=np.arange(route_count + 1),
        arcs=route_numbers,
        trip_costs=trip_costs,
    )
    return replace(instance, alpha=0.0, arcs=arcs, routes=single_arc_routes)


def stacked(instances: Sequence[Instance], weights: Floats) -> Instance:
    """Join scenarios into one instance, whose cost is their expected cost when they all open the same sites.

    Each scenario keeps its classes, arcs, areas, sites and routes, numbered after those of the scenario before it.
    Its costs are multiplied by its probability, which is its share of ``weights``. For the cost of driving, that is
    done through the arcs' lengths.

    The instances must have the same temporary sites, in the same order, and the same congestion curve.
    """
    scenarios = list(zip(instances, weights / weights.sum(), strict=True))
    classes = Classes(
        name=tuple(f"{name} ({instance.name})" for instance in instances for name in instance.classes.name),
        window=np.concatenate([instance.classes.window for instance in instances]),
        lateness_cost=np.concatenate(
            [instance.classes.lateness_cost * probability for instance, probability in scenarios]
        ),
    )
    arcs = _concatenated(
        [replace(instance.arcs, length=instance.arcs.length * probability) for instance, probability in scenarios]
    )
    areas = AreaDemand(
        node=np.concatenate([instance.areas.node for instance in instances]),
        injured=linalg.block_diag(*(instance.areas.injured for instance in instances)),
    )
    return replace(
        instances[0],
        classes=classes,
        arcs=arcs,
        areas=areas,
        sites=_stacked_sites(scenarios),
        routes=_stacked_routes(scenarios),
    )


def _stacked_sites(scenarios: list[tuple[Instance, float]]) -> Sites:
    """The sites of all scenarios, with each temporary one tied to its copy in the first scenario."""
    weighted_sites = [
        replace(instance.sites, overflow_cost=instance.sites.overflow_cost * probability)
        for instance, probability in scenarios
    ]
    sites = _concatenated(weighted_sites, from_first=("required", "twin_of"))
    twin_of = np.arange(len(sites.capacity))
    twin_of[sites.temporary] = np.tile(np.flatnonzero(weighted_sites[0].temporary), len(scenarios))
    return replace(sites, twin_of=twin_of)


def _stacked_routes(scenarios: list[tuple[Instance, float]]) -> Routes:
    """The routes of all scenarios, pointing to the stacked areas, sites, classes and arcs."""
    instances = [instance for instance, _ in scenarios]
    tables = [instance.routes for instance in instances]
    trip_costs = []
    for instance, probability in scenarios:
        costs = instance.routes.trip_costs
        if costs is None:
            costs = np.zeros(instance.routes.eligible.shape)
        trip_costs.append(probability * costs)
    path_ends = _renumbered([routes.starts[1:] for routes in tables], [len(routes.arcs) for routes in tables])
    return Routes(
        area=_renumbered([routes.area for routes in tables], [len(instance.areas.node) for instance in instances]),
        site=_renumbered([routes.site for routes in tables], [len(instance.sites.node) for instance in instances]),
        eligible=linalg.block_diag(*(routes.eligible for routes in tables)).astype(bool),
        starts=np.append(0, path_ends),
        arcs=_renumbered([routes.arcs for routes in tables], [len(instance.arcs.length) for instance in instances]),
        trip_costs=linalg.block_diag(*trip_costs) if any(costs.any() for costs in trip_costs) else None,
    )


def unstacked(plan: Plan, instances: Sequence[Instance]) -> list[Plan]:
    """Split a plan for the :func:`stacked` instance into one plan for each scenario, in that scenario's numbering."""
    is_opened = np.isin(np.flatnonzero(instances[0].sites.temporary), plan.open)  # per temporary site
    plans = []
    first_route = 0
    first_class = 0
    for instance in instances:
        route = plan.route - first_route
        in_scenario = (route >= 0) & (route < len(instance.routes.area))
        plans.append(
            Plan(
                open=np.flatnonzero(instance.sites.temporary)[is_opened],
                route=route[in_scenario],
                injury=plan.injury[in_scenario] - first_class,
                people=plan.people[in_scenario],
            )
        )
        first_route += len(instance.routes.area)
        first_class += len(instance.classes.name)
    return plans


def _renumbered(indices: list[Ints], table_sizes: list[int]) -> Ints:
    """Join indices into separate tables, so that they point into those tables put one after another."""
    offsets = np.cumsum([0, *table_sizes[:-1]])
    return np.concatenate([part + offset for part, offset in zip(indices, offsets, strict=True)])


def _concatenated(tables: Sequence[Table], *, from_first: tuple[str, ...] = ()) -> Table:
    """Put dataclasses of arrays one after another. The fields in ``from_first`` are taken from the first alone."""
    first: Any = tables[0]
    keys = [key for key in vars(first) if key not in from_first]
    return replace(first, **{key: np.concatenate([getattr(table, key) for table in tables]) for key in keys})
