"""Solve an instance: the best plan found, and a lower bound that holds whenever the search ends."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np

from ..common.events import Monitor
from ..model.instance import Instance
from ..model.plan import Plan, Solution, Status, evaluate
from ..study.schema import SolverOptions
from .backends.choice import choose_backends
from .branch_and_cut import solve_by_tree
from .feasibility import find_any_plan, obvious_obstacle
from .heuristics.greedy import offer_greedy_plans
from .paper.classic import solve_classic, solve_two_phase
from .paper.monolithic import solve_monolithic
from .reduced import reduce
from .search import Hints, Search


def solve_instance(
    instance: Instance,
    options: SolverOptions,
    monitor: Monitor,
    started: float | None = None,
    starts: Sequence[Plan] = (),
    known_bound: float = 0.0,
    most_work: float = math.inf,
    hints: Hints | None = None,
    rough: bool = False,
) -> Solution:
    """``started`` is when the time limit began to run, by ``time.monotonic``; ``starts`` are plans to beat.

    ``most_work`` is a limit in master solves, which unlike one in seconds always ends at the same plan.
    """
    started = time.monotonic() if started is None else started
    backends, problem = choose_backends(options, monitor), reduce(instance)
    reason = obvious_obstacle(problem)
    if reason is None and not len(problem.demand):
        nothing = np.zeros(0, dtype=int)
        plan = Plan(instance.sites.required, nothing, nothing, np.zeros(0))
        cost = evaluate(instance, plan).cost
        return Solution("optimal", cost, cost, plan, time.monotonic() - started, backends.name())
    if reason is None:
        search = Search(problem, backends, monitor, options.gap, started, started + options.time_limit_s)
        search.most_work, search.hints, search.rough = most_work, hints or search.hints, rough
        search.prove(known_bound)
        for start in starts:
            search.offer_plan(start)
        offer_greedy_plans(search)
        reason = find_any_plan(search) if search.plan is None else None
    if reason is not None:
        return Solution("infeasible", math.inf, math.inf, None, time.monotonic() - started, backends.name(), reason)

    if search.plan is not None and not search.over:
        _run_method(search, options)
    search.report(force=True)
    status: Status = "optimal" if search.proven else "time_limit" if time.monotonic() >= search.deadline else "stopped"
    if not (search.over or rough):
        monitor.warn(
            "numerical_trouble",
            "Numerical trouble ended the search before the gap was proven. The plan and the bound still hold. Costs "
            "and "
            "capacities of more similar sizes may help.",
        )
    bound = min(search.lower_bound, search.cost)
    return Solution(status, search.cost, bound, search.plan, time.monotonic() - started, backends.name())


def _run_method(search: Search, options: SolverOptions) -> None:
    if options.method == "classic":
        solve_classic(search, options.accelerations)
    elif options.method == "two-phase":
        solve_two_phase(search, options.accelerations)
    elif options.method == "monolithic":
        solve_monolithic(search)
    else:
        solve_by_tree(search)
