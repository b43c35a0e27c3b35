"""From a situation to its best plan, and to the plans that it is compared with."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from .. import cache
from ..arrays import Floats
from ..common.events import Monitor, Stage
from ..common.messages import Message, QuakeCareError
from ..model.plan import Plan, Solution, evaluate, relative_gap
from ..model.variants import with_open_sites
from ..solver.backends.choice import choose_backends
from ..solver.baselines import baseline_plans
from ..solver.solve import solve_instance
from ..study.schema import SolverOptions
from .assemble import over_horizon, require_plan
from .situation import Situation
from .trip_costs import Trips
from .urgency import urgent_first

_GIVEN_TIME_SHARE = 0.3


@dataclass(frozen=True)
class Plans:
    solution: Solution
    plan: Plan
    rivals: dict[str, Plan]  # congestion_blind, nearest and, if the study names a set of sites, given


def find_plans(situation: Situation, options: SolverOptions, monitor: Monitor) -> Plans:
    """All the solves share the study's one time limit."""
    instance, started = situation.problem.instance, time.monotonic()
    choose_backends(options, monitor.muted())  # a missing licence should not wait for the baselines
    monitor.emit(Stage(Message("stage_baselines", "Working out the plans to compare with"), 0.45))
    rivals, bound = baseline_plans(instance, options, monitor, _costs_on_empty_roads(situation))
    if rivals and (given := _given_plan(situation, options, monitor)):
        rivals["given"] = given
    rivals = {key: plan if key == "nearest" else urgent_first(instance, plan) for key, plan in rivals.items()}

    monitor.emit(Stage(Message("stage_solve", "Searching for the best plan"), 0.5))
    solution = solve_instance(instance, options, monitor, started, list(rivals.values()), bound)
    if solution.status in ("time_limit", "stopped"):
        solution = _no_worse_than_last(situation, solution, options.gap)
    plan = urgent_first(instance, require_plan(solution, situation.problem.periods))
    cost = evaluate(instance, plan).cost
    solution = replace(solution, plan=plan, cost=cost, lower_bound=min(solution.lower_bound, cost))
    cache.store(_last_plan_key(situation), (_route_keys(situation)[plan.route], plan.injury, plan.people))
    return Plans(solution, plan, rivals)


def _costs_on_empty_roads(situation: Situation) -> Floats | None:
    problem, instance = situation.problem, situation.problem.instance
    origin = problem.origins[instance.routes.area]
    risk_min = situation.terms.blocked_penalty_min * (1 - problem.p_open)
    trips = Trips(instance, situation.network, situation.doors, origin, problem.arcs, problem.off_road_min, risk_min)
    return trips.costs(situation.terms.classes, situation.damage.arcs.free_time)


def _given_plan(situation: Situation, options: SolverOptions, monitor: Monitor) -> Plan | None:
    """The best flows for the study's own set of sites."""
    problem, rows = situation.problem, situation.given
    if rows is None:
        return None
    if len(lost := np.setdiff1d(rows, problem.sites)):
        raise QuakeCareError(
            "given_site_far",
            '"{name}" is in the present plan, but too far from any usable road. Move it, or take it out.',
            name=situation.site_names[lost[0]],
        )
    fixed = with_open_sites(problem.instance, np.searchsorted(problem.sites, rows))
    if (
        len(rows) > problem.instance.max_temporary
        or not np.isin(problem.instance.sites.required, fixed.sites.required).all()
    ):
        monitor.warn(
            "given_breaks_limits",
            "The present plan opens more sites than the limit, or lacks one that must open, so it may cost less than "
            "the best plan that obeys them.",
        )
    solution = solve_instance(
        fixed, replace(options, time_limit_s=_GIVEN_TIME_SHARE * options.time_limit_s), monitor.muted()
    )
    if solution.plan is None:
        cause = over_horizon(solution.reason, problem.periods).message if solution.reason else ""
        monitor.warn(
            "given_fails", "No way was found to carry everyone with the present plan's sites. {cause}", cause=cause
        )
    elif solution.status != "optimal":
        monitor.warn(
            "given_unproven", "The present plan's cost is proven only within {gap:.2%} of its best.", gap=solution.gap
        )
    return solution.plan


def _no_worse_than_last(situation: Situation, solution: Solution, gap: float) -> Solution:
    """A search that is cut short falls back on the last plan for these places, if that is feasible and cheaper.

    The last plan never steers the search itself: a proven plan would then depend on what was run before.
    """
    instance, last = situation.problem.instance, cache.recall(_last_plan_key(situation))
    if last is None:
        return solution
    number = {tuple(key): route for route, key in enumerate(_route_keys(situation).tolist())}
    route = np.array([number.get(tuple(key), -1) for key in last[0].tolist()], dtype=int)
    if (route < 0).any():
        return solution
    used = instance.routes.site[route]
    plan = Plan(np.union1d(used[instance.sites.temporary[used]], instance.sites.required), route, *last[1:])
    priced = evaluate(instance, plan)
    if not priced.feasible or priced.cost >= solution.cost:
        return solution
    proven = relative_gap(priced.cost, solution.lower_bound) <= gap
    bound = min(solution.lower_bound, priced.cost)
    return replace(
        solution, plan=plan, cost=priced.cost, lower_bound=bound, status="optimal" if proven else solution.status
    )


def _last_plan_key(situation: Situation) -> str:
    network = situation.network
    return cache.key_of("last plan", network.starts.node, network.sites.node, situation.inputs.injured)


def _route_keys(situation: Situation) -> Floats:
    problem, routes = situation.problem, situation.problem.instance.routes
    return np.column_stack([problem.origins[routes.area], problem.sites[routes.site], problem.instance.route_length])
