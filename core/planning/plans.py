"""From a situation to its best plan, and to the plans that it is compared with."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from ..arrays import Floats
from ..common.events import Monitor, Stage
from ..common.messages import Message, QuakeCareError
from ..model.instance import Instance
from ..model.plan import Plan, Solution, evaluate, relative_gap
from ..solver.backends.choice import choose_backends
from ..solver.baselines import baseline_plans
from ..solver.search import Hints
from ..solver.solve import solve_instance
from ..solver.uncongested import solve_uncongested
from ..study.schema import SolverOptions
from .assemble import require_plan
from .beyond_range import MOST_WIDENINGS, sites_with_room_beyond_range
from .corridors import needs_corridors
from .earlier_plan import EarlierPlan, kept_unless_beaten, plans_like
from .present_plan import present_options, present_plan, present_situation
from .remembered_plans import PortablePlan, last_plan, remember_plan
from .review import review_situation
from .situation import Situation
from .urgency import urgent_first


@dataclass(frozen=True)
class Rival:
    """A plan to compare with. The present plan has a situation of its own, because it may leave other people out."""

    situation: Situation
    plan: Plan


@dataclass(frozen=True, kw_only=True)
class Plans:
    """The best plan that was found, with its proof and the plans that it is compared with."""

    situation: Situation  # whose routes the plan uses
    solution: Solution
    plan: Plan
    rivals: dict[str, Rival]  # congestion_blind, nearest and, if the study names a present plan, given
    dual_price: Floats | None  # with which a later search can begin

    def as_earlier(self) -> EarlierPlan:
        """What a later search can take over from this one."""
        situation = self.situation
        rows = situation.problem.sites[self.plan.open]
        return EarlierPlan(
            site_ids=tuple(situation.scene.inputs.sites["source_id"].iloc[rows]),
            flows=PortablePlan.of(situation, self.plan),
            cost=self.solution.cost,
            lower_bound=self.solution.lower_bound,
            dual_price=self.dual_price,
            has_alternatives=situation.has_alternatives,
            has_corridors=situation.has_corridors,
            beyond_range=situation.beyond_range,
        )


@dataclass(frozen=True, kw_only=True)
class Revision:
    """Asks for an earlier plan to be revised, and for no plans to compare with.

    In a large problem a proof takes far longer than finding the plan. A revision leaves it out, unless it ``proves``.
    Its status is then "optimal" although its gap may be wider than was asked for.
    """

    earlier: EarlierPlan
    proves: bool = False


@dataclass
class _Clock:
    """When the search began. It is put forward by the time spent on finding routes, which the limit does not cover."""

    started: float

    @contextmanager
    def paused(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self.started += time.monotonic() - began


def find_plans(
    situation: Situation, options: SolverOptions, monitor: Monitor, revision: Revision | None = None
) -> Plans:
    """Find the best plan for a situation, and the baselines that it is compared with.

    A first plan may show that places are short. The problem is then posed more fully, and searched again:

    - If urgent cases lack beds, their overflow is made dearer than that of the others.
    - If people find no room within the route limits while other sites have some, they get longer routes.

    All the searches share the study's one time limit.
    """
    choose_backends(options, monitor.muted())  # a missing licence should not wait for the routes
    clock = _Clock(time.monotonic())
    earlier_warning_count = len(monitor.warnings)
    plans = _search(situation, options, monitor, clock, revision)
    later_revision = revision and replace(revision, earlier=replace(revision.earlier, lower_bound=0.0))
    is_cut_short = False
    for _ in range(1 + MOST_WIDENINGS):
        if plans.solution.status != "optimal":
            is_cut_short = _urgent_cases_lack_beds(plans)
            break
        with clock.paused():
            fuller = _posed_more_fully(plans, monitor)
        if fuller is None:
            break
        side_monitor = monitor.muted()
        try:
            newer = _search(fuller, options, side_monitor, clock, later_revision)
        except QuakeCareError:  # no time was left to find any plan
            is_cut_short = True
            break
        if not _replaces(newer, plans):
            break
        plans = newer
        monitor.warnings[earlier_warning_count:] = side_monitor.warnings
    if is_cut_short:
        monitor.warn_of_risk(
            "places_unsettled",
            "Places are short, and the search ended before it had tried every way to use them. Another plan may give "
            "more people a place, or more of the urgent cases. Give the search more time.",
        )
    review_situation(plans.situation, monitor)
    return plans


def _posed_more_fully(plans: Plans, monitor: Monitor) -> Situation | None:
    """The situation for a further search, or None if the plans show no need for one."""
    situation = plans.situation
    if _urgent_cases_lack_beds(plans):
        return situation.with_corridors()

    further = sites_with_room_beyond_range(situation, plans.plan)
    if not further:
        return None
    wider = situation.with_longer_routes(further, monitor)
    has_more_choices = wider.problem.instance.routes.eligible.sum() > situation.problem.instance.routes.eligible.sum()
    return wider if has_more_choices else None


def _urgent_cases_lack_beds(plans: Plans) -> bool:
    """Whether the best or the present plan leaves urgent cases without a bed, at no higher a cost than for others."""
    situation = plans.situation
    if situation.has_corridors:
        return False
    chosen_plans = [plans.plan]
    if present := plans.rivals.get("given"):
        chosen_plans.append(present.plan)
    return any(needs_corridors(situation.problem, plan, situation.overflow_weight) for plan in chosen_plans)


def _replaces(newer: Plans, older: Plans) -> bool:
    """Corridors change what is priced, so their plan always stands. Longer routes must have helped."""
    gained_corridors = newer.situation.has_corridors and not older.situation.has_corridors
    leaves_fewer_out = newer.situation.left_out.sum() < older.situation.left_out.sum() * (1 - 1e-9)
    return bool(gained_corridors or leaves_fewer_out or newer.solution.cost < older.solution.cost)


def _search(
    situation: Situation, options: SolverOptions, monitor: Monitor, clock: _Clock, revision: Revision | None
) -> Plans:
    """Find the best plan and its rivals for one problem.

    Most plans add too little traffic to slow anyone. So a quick search comes first, which ignores the plan's own
    traffic. Only if that cannot prove the gap are alternative routes made, and the full search run.
    """
    monitor.emit(Stage(Message("stage_solve", "Searching for the best plan"), 0.45))
    earlier = revision.earlier if revision else EarlierPlan.named_by_study(situation)
    hints = Hints(price=earlier.dual_price_in(situation), lower_bound=earlier.lower_bound) if earlier else Hints()
    alike = plans_like(earlier, situation, options, monitor) if earlier else []
    hints.may_settle = bool(revision and alike and not revision.proves)

    present = None if revision else present_situation(situation, monitor)
    solution = present_solution = None
    if not situation.has_alternatives and options.method == "default":
        solution = _quick_search(situation, options, monitor, started=clock.started, hints=hints, starts=alike)
        if present and solution:
            present_solution = _quick_search(
                present, present_options(options), monitor.muted(), started=None, hints=Hints()
            )
    starts = [solution.plan] if solution and solution.plan else []
    known_bound = solution.lower_bound if solution else hints.lower_bound

    needs_more_routes = _needs_more_routes(solution, monitor)
    if present:
        needs_more_routes |= _needs_more_routes(present_solution, monitor)
    if needs_more_routes and not situation.has_alternatives:
        monitor.emit(Stage(Message("stage_alternatives", "Finding routes that avoid the plan's own traffic"), 0.5))
        with clock.paused():
            portable_starts = [PortablePlan.of(situation, plan) for plan in starts]
            situation = situation.with_alternatives(monitor)
            present = present and present_situation(situation, monitor)
            starts = list(filter(None, (plan.on_routes_of(situation) for plan in portable_starts)))
        alike = plans_like(earlier, situation, options, monitor) if earlier else []
        solution = present_solution = None

    instance = situation.problem.instance
    rivals = {}
    hints.may_settle &= solution is not None  # the relaxation knows nothing of the plan's own traffic
    if not revision:
        monitor.emit(Stage(Message("stage_baselines", "Working out the plans to compare with"), 0.55))
        baselines, blind_bound = baseline_plans(
            instance, options, monitor, situation.problem.blind_costs, starts, hints
        )
        known_bound = max(known_bound, blind_bound)
        rivals = {key: Rival(situation, plan) for key, plan in baselines.items()}
    if rivals and present:
        plan = present_plan(present, best=situation, solution=present_solution, options=options, monitor=monitor)
        rivals |= {"given": Rival(present, plan)} if plan else {}
    rivals = {key: rival if key == "nearest" else _with_urgent_first(rival) for key, rival in rivals.items()}
    feasible_rivals = [rival.plan for rival in rivals.values() if evaluate(instance, rival.plan).feasible]

    if solution is None:
        monitor.emit(Stage(Message("stage_solve", "Searching for the best plan"), 0.6))
        starts = [*feasible_rivals, *starts, *alike]
        solution = solve_instance(
            instance, options, monitor, started=clock.started, starts=starts, known_bound=known_bound, hints=hints
        )
    else:
        solution = _no_worse_than(instance, solution, feasible_rivals, options.gap)
    if earlier:
        solution = kept_unless_beaten(instance, solution, alike, gap=earlier.leeway_in(situation))
    solution, plan = _finished(situation, solution, options.gap, remembers=not revision)
    return Plans(situation=situation, solution=solution, plan=plan, rivals=rivals, dual_price=hints.price)


def _quick_search(
    situation: Situation,
    options: SolverOptions,
    monitor: Monitor,
    *,
    started: float | None,
    hints: Hints,
    starts: Sequence[Plan] = (),
) -> Solution | None:
    problem = situation.problem
    return solve_uncongested(problem.instance, problem.least_minutes, options, monitor, started, hints, starts)


def _needs_more_routes(quick_solution: Solution | None, monitor: Monitor) -> bool:
    """A quick search gives up, with the status "stopped" although nobody asked, once the plan's own traffic matters."""
    return quick_solution is None or (quick_solution.status == "stopped" and not monitor.stopped)


def _with_urgent_first(rival: Rival) -> Rival:
    return Rival(rival.situation, urgent_first(rival.situation.problem.instance, rival.plan))


def _finished(situation: Situation, solution: Solution, gap: float, *, remembers: bool) -> tuple[Solution, Plan]:
    """Break the plan's ties in favour of the urgent and, if the search ``remembers`` plans, keep it for the next.

    A search that was cut short falls back on the last run's plan, if that is cheaper. That plan never steers the search
    itself, because a proven plan would then depend on what was run before.
    """
    instance = situation.problem.instance
    if remembers and solution.status in ("time_limit", "stopped") and (earlier := last_plan(situation)):
        solution = _no_worse_than(instance, solution, [earlier], gap)
    plan = urgent_first(instance, require_plan(solution, situation.problem.periods))
    if remembers:
        remember_plan(situation, plan)
    cost = evaluate(instance, plan).cost
    return replace(solution, plan=plan, cost=cost, lower_bound=min(solution.lower_bound, cost)), plan


def _no_worse_than(instance: Instance, solution: Solution, plans: Iterable[Plan], gap: float) -> Solution:
    """The solution, with the cheapest of these plans in place of its own if one is feasible and cheaper."""
    for plan in plans:
        evaluation = evaluate(instance, plan)
        if evaluation.feasible and evaluation.cost < solution.cost:
            is_proven = relative_gap(evaluation.cost, solution.lower_bound) <= gap
            solution = replace(
                solution,
                plan=plan,
                cost=evaluation.cost,
                lower_bound=min(solution.lower_bound, evaluation.cost),
                status="optimal" if is_proven else solution.status,
            )
    return solution
