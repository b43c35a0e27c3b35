"""From a situation to its best plan, and to the plans that it is compared with."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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
from .beyond_range import MOST_WIDENINGS, sites_with_room_beyond_range
from .review import review_situation
from .situation import Situation, pose_problem
from .urgency import urgent_first

_GIVEN_TIME_SHARE = 0.3


@dataclass(frozen=True, kw_only=True)
class Plans:
    situation: Situation  # whose routes the plans use
    solution: Solution
    plan: Plan
    rivals: dict[str, Plan]  # congestion_blind, nearest and, if the study names a set of sites, given


@dataclass
class _Clock:
    """When the search began. It is put forward by the time spent on finding routes, which the limit does not cover."""

    started: float

    @contextmanager
    def paused(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self.started += time.monotonic() - began


def find_plans(situation: Situation, options: SolverOptions, monitor: Monitor) -> Plans:
    """Find the best plan for a situation, and the baselines that it is compared with.

    If that plan finds some people no room within the route limits while other sites have room, those people get longer
    routes and the search is made again. All the searches share the study's one time limit.
    """
    choose_backends(options, monitor.muted())  # a missing licence should not wait for the routes
    clock = _Clock(time.monotonic())
    earlier_warnings = len(monitor.warnings)
    plans = _plans_on_its_routes(situation, options, monitor, clock)
    for _ in range(MOST_WIDENINGS):
        if plans.solution.status != "optimal":
            break
        with clock.paused():
            wider = _with_longer_routes(plans, monitor)
        if wider is None:
            break
        side_monitor = monitor.muted()
        try:
            other = _plans_on_its_routes(wider, options, side_monitor, clock)
        except QuakeCareError:  # no time was left to find any plan
            break
        leaves_fewer_out = wider.left_out.sum() < plans.situation.left_out.sum() * (1 - 1e-9)
        if not (leaves_fewer_out or other.solution.cost < plans.solution.cost):
            break
        plans = other
        monitor.warnings[earlier_warnings:] = side_monitor.warnings
    review_situation(plans.situation, monitor)
    return plans


def _with_longer_routes(plans: Plans, monitor: Monitor) -> Situation | None:
    """None if nobody who lacks room in range can reach a further site that has some."""
    situation = plans.situation
    further = sites_with_room_beyond_range(situation, plans.plan)
    if not further:
        return None
    beyond_range = {**situation.beyond_range, **further}
    wider = pose_problem(
        situation.scene, monitor.muted(), alternatives=situation.has_alternatives, beyond_range=beyond_range
    )
    choices, wider_choices = (each.problem.instance.routes.eligible.sum() for each in (situation, wider))
    return wider if wider_choices > choices else None


def _plans_on_its_routes(situation: Situation, options: SolverOptions, monitor: Monitor, clock: _Clock) -> Plans:
    """Alternative routes are made only if the plan's own traffic keeps the gap from being proven without them."""
    hints = Hints()
    monitor.emit(Stage(Message("stage_solve", "Searching for the best plan"), 0.45))
    solution = given = None
    if not situation.has_alternatives and options.method == "default":
        problem = situation.problem
        solution = solve_uncongested(problem.instance, problem.least_minutes, options, monitor, clock.started, hints)
        if (fixed := _given_instance(situation)) and solution:
            given = solve_uncongested(fixed, problem.least_minutes, _brief(options), monitor.muted(), None, Hints())
    starts = [solution.plan] if solution and solution.plan else []
    bound = solution.lower_bound if solution else 0.0

    settled = _is_settled(solution, monitor) and (situation.given is None or _is_settled(given, monitor))
    if not situation.has_alternatives and not settled:
        monitor.emit(Stage(Message("stage_alternatives", "Finding routes that avoid the plan's own traffic"), 0.5))
        with clock.paused():
            known = [_lasting(situation, plan) for plan in starts]
            situation = situation.with_alternatives(monitor)
            starts = list(filter(None, (_on_routes(situation, plan) for plan in known)))
        solution = given = None

    instance = situation.problem.instance
    monitor.emit(Stage(Message("stage_baselines", "Working out the plans to compare with"), 0.55))
    rivals, blind_bound = baseline_plans(instance, options, monitor, situation.problem.blind_costs, starts, hints)
    if rivals and (plan := _given_plan(situation, given, options, monitor)):
        rivals["given"] = plan
    rivals = {key: plan if key == "nearest" else urgent_first(instance, plan) for key, plan in rivals.items()}

    if solution is None:
        monitor.emit(Stage(Message("stage_solve", "Searching for the best plan"), 0.6))
        starts = [*rivals.values(), *starts]
        solution = solve_instance(
            instance, options, monitor, clock.started, starts, max(bound, blind_bound), hints=hints
        )
    else:
        solution = _no_worse_than(instance, solution, rivals.values(), options.gap)
    if solution.status in ("time_limit", "stopped") and (last := cache.recall(_last_plan_key(situation))):
        # The last plan never steers the search itself: a proven plan would then depend on what was run before.
        solution = _no_worse_than(instance, solution, filter(None, [_on_routes(situation, last)]), options.gap)
    plan = urgent_first(instance, require_plan(solution, situation.problem.periods))
    cost = evaluate(instance, plan).cost
    solution = replace(solution, plan=plan, cost=cost, lower_bound=min(solution.lower_bound, cost))
    cache.store(_last_plan_key(situation), _lasting(situation, plan))
    return Plans(situation=situation, solution=solution, plan=plan, rivals=rivals)


def _is_settled(solution: Solution | None, monitor: Monitor) -> bool:
    """Whether a search without congestion is the last word. One that "stopped" by itself needs more routes."""
    return solution is not None and (solution.status != "stopped" or monitor.stopped)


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
            name=situation.scene.site_names[lost[0]],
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
        monitor.warn_of_risk(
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
    scene = situation.scene
    return cache.key_of("last plan", scene.network.starts.node, scene.network.sites.node, scene.inputs.injured)


def _route_keys(situation: Situation) -> Floats:
    problem, routes = situation.problem, situation.problem.instance.routes
    return np.column_stack(
        [problem.origins[routes.area], problem.sites[routes.site], problem.instance.route_length.round(9)]
    )
