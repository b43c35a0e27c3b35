"""From a situation to its best plan, and to the plans that it is compared with."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .. import cache
from ..arrays import Floats, Ints
from ..common.events import Monitor, Stage
from ..common.messages import Message, QuakeCareError
from ..model.instance import Instance
from ..model.plan import Plan, Solution, evaluate, relative_gap
from ..model.variants import with_open_sites
from ..solver.backends.choice import choose_backends
from ..solver.baselines import baseline_plans
from ..solver.search import Hints
from ..solver.solve import solve_instance
from ..solver.uncongested import solve_uncongested
from ..study.schema import SolverOptions
from .assemble import over_horizon, require_plan
from .situation import Situation
from .urgency import urgent_first

_GIVEN_TIME_SHARE = 0.3


@dataclass(frozen=True)
class Plans:
    situation: Situation  # whose routes the plans use
    solution: Solution
    plan: Plan
    rivals: dict[str, Plan]  # congestion_blind, nearest and, if the study names a set of sites, given


def find_plans(situation: Situation, options: SolverOptions, monitor: Monitor) -> Plans:
    """All the solves share the study's one time limit.

    Alternative routes are made only if the plan's own traffic keeps the gap from being proven without them.
    """
    started, hints = time.monotonic(), Hints()
    choose_backends(options, monitor.muted())  # a missing licence should not wait for the routes
    monitor.emit(Stage(Message("stage_solve", "Searching for the best plan"), 0.45))
    solution = given = None
    if situation.with_alternatives and options.method == "default":
        problem = situation.problem
        solution = solve_uncongested(problem.instance, problem.least_minutes, options, monitor, started, hints)
        if (fixed := _given_instance(situation)) and solution:
            given = solve_uncongested(fixed, problem.least_minutes, _brief(options), monitor.muted(), None, Hints())
    needed = [solution, *[given] * (situation.given is not None)]
    settled = all(own and (own.status != "stopped" or monitor.stopped) for own in needed)
    starts, bound = [solution.plan] if solution and solution.plan else [], solution.lower_bound if solution else 0.0
    if situation.with_alternatives and not settled:
        monitor.emit(Stage(Message("stage_alternatives", "Finding routes that avoid the plan's own traffic"), 0.5))
        began, known = time.monotonic(), [_lasting(situation, plan) for plan in starts]
        situation, solution, given = situation.with_alternatives(), None, None
        starts = list(filter(None, (_on_routes(situation, plan) for plan in known)))
        started += time.monotonic() - began  # the limit is on the search alone

    instance = situation.problem.instance
    monitor.emit(Stage(Message("stage_baselines", "Working out the plans to compare with"), 0.55))
    rivals, blind_bound = baseline_plans(instance, options, monitor, situation.problem.blind_costs, starts, hints)
    if rivals and (plan := _given_plan(situation, given, options, monitor)):
        rivals["given"] = plan
    rivals = {key: plan if key == "nearest" else urgent_first(instance, plan) for key, plan in rivals.items()}

    if solution is None:
        monitor.emit(Stage(Message("stage_solve", "Searching for the best plan"), 0.6))
        starts, bound = [*rivals.values(), *starts], max(bound, blind_bound)
        solution = solve_instance(instance, options, monitor, started, starts, bound, hints=hints)
    else:
        solution = _no_worse_than(instance, solution, rivals.values(), options.gap)
    if solution.status in ("time_limit", "stopped") and (last := cache.recall(_last_plan_key(situation))):
        # The last plan never steers the search itself: a proven plan would then depend on what was run before.
        solution = _no_worse_than(instance, solution, filter(None, [_on_routes(situation, last)]), options.gap)
    plan = urgent_first(instance, require_plan(solution, situation.problem.periods))
    cost = evaluate(instance, plan).cost
    solution = replace(solution, plan=plan, cost=cost, lower_bound=min(solution.lower_bound, cost))
    cache.store(_last_plan_key(situation), _lasting(situation, plan))
    return Plans(situation, solution, plan, rivals)


def _brief(options: SolverOptions) -> SolverOptions:
    return replace(options, time_limit_s=_GIVEN_TIME_SHARE * options.time_limit_s)


def _given_instance(situation: Situation) -> Instance | None:
    problem, rows = situation.problem, situation.given
    if rows is None:
        return None
    if len(lost := np.setdiff1d(rows, problem.sites)):
        raise QuakeCareError(
            "given_site_far",
            '"{name}" is in the present plan, but too far from any usable road. Move it, or take it out.',
            name=situation.site_names[lost[0]],
        )
    return with_open_sites(problem.instance, np.searchsorted(problem.sites, rows))


def _given_plan(situation: Situation, known: Solution | None, options: SolverOptions, monitor: Monitor) -> Plan | None:
    """The best flows for the study's own set of sites."""
    problem, fixed = situation.problem, _given_instance(situation)
    if fixed is None:
        return None
    if (
        fixed.max_temporary > problem.instance.max_temporary
        or not np.isin(problem.instance.sites.required, fixed.sites.required).all()
    ):
        monitor.warn(
            "given_breaks_limits",
            "The present plan opens more sites than the limit, or lacks one that must open, so it may cost less than "
            "the best plan that obeys them.",
        )
    solution = known or solve_instance(fixed, _brief(options), monitor.muted())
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


def _no_worse_than(instance: Instance, solution: Solution, plans: Iterable[Plan], gap: float) -> Solution:
    for plan in plans:
        if (priced := evaluate(instance, plan)).feasible and priced.cost < solution.cost:
            status = "optimal" if relative_gap(priced.cost, solution.lower_bound) <= gap else solution.status
            bound = min(solution.lower_bound, priced.cost)
            solution = replace(solution, plan=plan, cost=priced.cost, lower_bound=bound, status=status)
    return solution


def _lasting(situation: Situation, plan: Plan) -> tuple[Floats, Ints, Floats]:
    """The plan in terms that hold for any set of routes between the same places."""
    return _route_keys(situation)[plan.route], plan.injury, plan.people


def _on_routes(situation: Situation, lasting: tuple[Floats, Ints, Floats]) -> Plan | None:
    instance, keys = situation.problem.instance, _route_keys(situation)
    alike = np.flatnonzero(np.isin(keys[:, 2], lasting[0][:, 2]))[::-1]
    number = dict(zip(map(tuple, keys[alike].tolist()), alike.tolist(), strict=True))
    route = np.array([number.get(tuple(key), -1) for key in lasting[0].tolist()], dtype=int)
    if (route < 0).any():
        return None
    used = instance.routes.site[route]
    return Plan(np.union1d(used[instance.sites.temporary[used]], instance.sites.required), route, *lasting[1:])


def _last_plan_key(situation: Situation) -> str:
    network = situation.network
    return cache.key_of("last plan", network.starts.node, network.sites.node, situation.inputs.injured)


def _route_keys(situation: Situation) -> Floats:
    problem, routes = situation.problem, situation.problem.instance.routes
    return np.column_stack(
        [problem.origins[routes.area], problem.sites[routes.site], problem.instance.route_length.round(9)]
    )
