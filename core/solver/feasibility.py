"""Find a first plan, or say why there is none.

A permanent hospital can always overflow, so only the injured who can reach none can make an instance infeasible,
apart from too many required sites.

A *group* is the injured of one class in one area. A *temporary* site is a field hospital, which takes no more people
than its *places*.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Ints
from ..common.messages import Message, listing
from .branch_and_cut import solve_by_tree
from .reduced import ReducedProblem
from .search import Search

_ROUNDING_MARGIN = 1e-9  # relative, on people


def obvious_obstacle(problem: ReducedProblem) -> Message | None:
    """Why no plan is feasible, if counting alone shows it. None does not promise that there is a plan.

    It finds too many required sites, a group without a route, and too few places for those who can reach no
    permanent hospital.
    """
    instance = problem.instance
    if len(instance.sites.required) > instance.max_temporary:
        return Message(
            "too_many_required",
            "No plan is possible: {count} {count:site|sites} must open, but at most {limit} may. Raise the limit, "
            "or require fewer sites.",
            count=len(instance.sites.required),
            limit=instance.max_temporary,
        )
    group_count = len(problem.demand)
    if not group_count:  # with nobody to carry, any choice of sites is a plan
        return None
    groups_with_a_route = problem.group  # one entry for each route that a group may take
    stranded_groups = np.setdiff1d(np.arange(group_count), groups_with_a_route)
    if len(stranded_groups):
        return _explain_stranded(problem, stranded_groups)
    needed, places = _needed_and_available_places(problem)
    if needed > places * (1 + _ROUNDING_MARGIN):
        return Message(
            "too_few_places",
            "No plan is possible: {needed:,.6g} injured can reach only field hospitals, and those that may open "
            "hold at most {places:,.6g}. {remedy}",
            remedy=_remedy(problem),
            needed=needed,
            places=places,
        )
    return None


def _explain_stranded(problem: ReducedProblem, stranded_groups: Ints) -> Message:
    """The message for groups that have no route to a usable site."""
    instance = problem.instance
    area, injury = np.nonzero(instance.areas.injured > 0)  # per group
    all_have_some_route = np.isin(area[stranded_groups], instance.routes.area).all()
    if instance.max_temporary == 0 and all_have_some_route:
        return Message(
            "no_site_may_open",
            "No plan is possible: {needed:,.6g} injured have no route to a permanent hospital, and 0 field "
            "hospitals may open. Allow some to open, or add a hospital.",
            needed=problem.demand[stranded_groups].sum(),
        )
    return Message(
        "no_route",
        "No plan is possible: these injured have no route to a site that can open: {groups}. Add routes or sites.",
        groups=listing(f"areas[{area[group]}] {instance.classes.name[injury[group]]}" for group in stranded_groups),
    )


def find_any_plan(search: Search) -> Message | None:
    """Look for any feasible plan, and offer it to the search. Return the reason if it is proven that there is none.

    This runs the whole tree search with every cost at zero, so that the first plan ends it. The result is also None
    if the search was interrupted before it knew.
    """
    problem = search.problem
    trial = Search(
        _without_costs(problem),
        search.backends,
        search.monitor.muted(),
        gap=0.5,
        started=search.started,
        deadline=search.deadline,
    )
    # Any plan costs 0, which is less than this. So a bound that reaches the cutoff proves that there is none.
    trial.incumbent_cost = 1.0
    solve_by_tree(trial)
    search.offer(trial.incumbent_columns, trial.incumbent_shares)
    if trial.incumbent is not None or trial.lower_bound < trial.cutoff:
        return None
    needed, places = _needed_and_available_places(problem)
    return Message(
        "places_out_of_reach",
        "No plan is possible: {needed:,.6g} injured can reach only field hospitals. Those that may open could hold "
        "{places:,.6g}, but not within every area's reach. Allow longer routes. {remedy}",
        remedy=_remedy(problem),
        needed=needed,
        places=places,
    )


def _without_costs(problem: ReducedProblem) -> ReducedProblem:
    """The problem with the same columns and the same feasible plans, all of which cost 0."""
    instance = problem.instance
    zero_per_site = np.zeros(len(instance.sites.capacity))
    free_instance = replace(
        instance,
        transport_cost=0.0,
        routes=replace(instance.routes, trip_costs=None),
        sites=replace(instance.sites, opening_cost=zero_per_site, overflow_cost=zero_per_site),
        classes=replace(instance.classes, lateness_cost=0 * instance.classes.lateness_cost),
    )
    return replace(problem, instance=free_instance, cost=0 * problem.cost, slack=np.full_like(problem.slack, np.inf))


def _remedy(problem: ReducedProblem) -> Message:
    """Advice on a lack of places. It suggests allowing more sites only if the limit keeps some closed."""
    sites = problem.instance.sites
    candidate_count = len(set(sites.opens_with[sites.temporary]))
    if problem.instance.max_temporary < candidate_count:
        return Message("allow_more", "Allow more sites, add capacity, or add a permanent hospital.")
    return Message("add_capacity", "Add sites, capacity or a permanent hospital.")


def _needed_and_available_places(problem: ReducedProblem) -> tuple[float, float]:
    """The injured who can reach only temporary sites, and the most places that the sites in their reach can offer.

    Those places are at the required sites, and at as many of the largest other sites as may still open.
    """
    sites = problem.instance.sites
    lacks_hospital: Bools = np.logical_and.reduceat(sites.temporary[problem.site], problem.group_starts)  # per group
    reached = np.unique(problem.site[lacks_hospital[problem.group]])
    capacities = np.bincount(sites.opens_with[reached], sites.capacity[reached], len(sites.capacity))
    required_places = capacities[sites.required].sum()
    largest_first = np.sort(np.delete(capacities, sites.required))[::-1]
    optional_count = problem.instance.max_temporary - len(sites.required)
    optional_places = largest_first[:optional_count].sum()
    return float(problem.demand[lacks_hospital].sum()), float(required_places + optional_places)
