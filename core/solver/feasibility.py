"""Find a first plan, or say why there is none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools
from ..common.messages import Message, listing
from .branch_and_cut import solve_by_tree
from .reduced import Reduced
from .search import Search


def obvious_obstacle(problem: Reduced) -> Message | None:
    """What counting alone shows: a group without a route, or too few places for those without a hospital."""
    instance = problem.instance
    if len(instance.sites.required) > instance.max_temporary:
        return Message(
            "too_many_required",
            "No plan is feasible: {count} {count:site|sites} must open, and at most {limit} may. Raise the limit, "
            "or release some.",
            count=len(instance.sites.required),
            limit=instance.max_temporary,
        )
    if not len(problem.demand):
        return None
    area, injury = np.nonzero(instance.areas.injured > 0)
    stranded = np.setdiff1d(np.arange(len(problem.demand)), problem.group)
    if len(stranded) and instance.max_temporary == 0 and np.isin(area[stranded], instance.routes.area).all():
        return Message(
            "no_site_may_open",
            "No plan is feasible: {needed:,.6g} injured have no route to a permanent hospital, and 0 field hospitals "
            "may "
            "open. Allow some to open, or add a hospital.",
            needed=problem.demand[stranded].sum(),
        )
    if len(stranded):
        return Message(
            "no_route",
            "No plan is feasible: these injured have no route to a site that can open: {groups}. Add routes or sites.",
            groups=listing(f"areas[{area[group]}] {instance.classes.name[injury[group]]}" for group in stranded),
        )
    needed, places = _totals(problem)
    if needed > places * (1 + 1e-9):
        return Message(
            "too_few_places",
            "No plan is feasible: {needed:,.6g} injured can reach only field hospitals, and those that may open hold "
            "at most {places:,.6g}. {remedy}",
            remedy=_remedy(problem),
            needed=needed,
            places=places,
        )
    return None


def find_any_plan(search: Search) -> Message | None:
    """Search with every cost at zero, so that the first plan ends it. Returns the reason if there is none."""
    problem, instance = search.problem, search.problem.instance
    nothing = np.zeros(len(instance.sites.capacity))
    free = replace(
        instance,
        transport_cost=0.0,
        routes=replace(instance.routes, trip_costs=None),
        sites=replace(instance.sites, opening_cost=nothing, overflow_cost=nothing),
        classes=replace(instance.classes, lateness_cost=0 * instance.classes.lateness_cost),
    )
    relaxed = replace(problem, instance=free, cost=0 * problem.cost, slack=np.full_like(problem.slack, np.inf))
    trial = Search(relaxed, search.backends, search.monitor.muted(), 0.5, search.started, search.deadline)
    trial.cost = 1.0  # any plan costs less, so a bound that reaches the cutoff proves that there is none
    solve_by_tree(trial)
    search.offer(trial.columns, trial.shares)
    if trial.plan is not None or trial.lower_bound < trial.cutoff:
        return None
    needed, places = _totals(problem)
    return Message(
        "places_out_of_reach",
        "No plan is feasible: {needed:,.6g} injured can reach only field hospitals. Those that may open could hold "
        "{places:,.6g}, but not within every area's reach. Allow longer routes. {remedy}",
        remedy=_remedy(problem),
        needed=needed,
        places=places,
    )


def _remedy(problem: Reduced) -> Message:
    if problem.instance.max_temporary < len(set(problem.instance.sites.opens_with[problem.instance.sites.temporary])):
        return Message("allow_more", "Allow more sites, add capacity, or add a permanent hospital.")
    return Message("add_capacity", "Add sites, capacity or a permanent hospital.")


def _totals(problem: Reduced) -> tuple[float, float]:
    sites = problem.instance.sites
    needy: Bools = np.logical_and.reduceat(sites.temporary[problem.site], problem.group_starts)
    reached = np.unique(problem.site[needy[problem.group]])
    capacities = np.bincount(sites.opens_with[reached], sites.capacity[reached], len(sites.capacity))
    required = capacities[sites.required].sum()
    others = np.sort(np.delete(capacities, sites.required))[::-1][
        : problem.instance.max_temporary - len(sites.required)
    ]
    return float(problem.demand[needy].sum()), float(required + others.sum())
