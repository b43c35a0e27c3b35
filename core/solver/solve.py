"""Solve an instance: the best plan found, and a lower bound that holds whenever the search ends."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np

from ..common.events import Monitor
from ..common.messages import Message
from ..model.instance import Instance
from ..model.plan import Plan, Solution, evaluate
from ..study.schema import SolverOptions
from .backends.choice import choose_backends
from .backends.programs import Backends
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
    *,
    starts: Sequence[Plan] = (),
    known_bound: float = 0.0,
    most_work: float = math.inf,
    hints: Hints | None = None,
    skip_proof: bool = False,
) -> Solution:
    """Search for the cheapest plan of an instance, until the gap in ``options`` is proven or a limit is reached.

    - ``started`` is when the time limit began to run, by ``time.monotonic``. The default is now.
    - ``starts`` are known plans, of which the best becomes the first incumbent.
    - ``known_bound`` is a lower bound that is already proven.
    - ``most_work`` is a limit in solves of the master problem. Unlike one in seconds, it always ends at the same plan.
    - ``hints`` carries dual prices from one search of a run to the next.
    - ``skip_proof`` lets a large instance end with a good plan, without the tree that would prove its gap.
    """
    if started is None:
        started = time.monotonic()
    backends = choose_backends(options, monitor)
    problem = reduce(instance)
    if reason := obvious_obstacle(problem):
        return _infeasible(reason, started, backends)
    if not len(problem.demand):
        return _solution_without_injured(instance, started, backends)

    search = Search(problem, backends, monitor, options.gap, started, deadline=started + options.time_limit_s)
    search.most_work = most_work
    search.hints = hints or search.hints
    search.skip_proof = skip_proof
    search.raise_bound(known_bound)
    for start in starts:
        search.offer_plan(start)
    offer_greedy_plans(search)
    if search.incumbent is None and (reason := find_any_plan(search)):
        return _infeasible(reason, started, backends)

    if search.incumbent is not None and not search.finished:
        _run_method(search, options)
    return _solution_of(search)


def _run_method(search: Search, options: SolverOptions) -> None:
    """Run the solution method that the options name."""
    if options.method == "classic":
        solve_classic(search, options.accelerations)
    elif options.method == "two-phase":
        solve_two_phase(search, options.accelerations)
    elif options.method == "monolithic":
        solve_monolithic(search)
    else:
        solve_by_tree(search)


def _solution_of(search: Search) -> Solution:
    """Report the end of a search and return its result, with a warning if it ended early for no known reason."""
    search.report(force=True)
    status = "optimal" if search.proven else search.unproven_status()
    if not (search.finished or search.skip_proof):
        search.monitor.warn(
            "numerical_trouble",
            "Rounding errors stopped the search before it had proven the requested gap. The plan is valid, and so "
            "is the gap that is shown. Costs and capacities of more similar sizes may help.",
        )
    return Solution(
        status=status,
        cost=search.incumbent_cost,
        lower_bound=min(search.lower_bound, search.incumbent_cost),
        plan=search.incumbent,
        seconds=time.monotonic() - search.started,
        backend=search.backends.name(),
    )


def _infeasible(reason: Message, started: float, backends: Backends) -> Solution:
    """The result for an instance that has no plan."""
    return Solution(
        status="infeasible",
        cost=math.inf,
        lower_bound=math.inf,
        plan=None,
        seconds=time.monotonic() - started,
        backend=backends.name(),
        reason=reason,
    )


def _solution_without_injured(instance: Instance, started: float, backends: Backends) -> Solution:
    """With nobody to carry, the best plan opens the required sites and does nothing else."""
    no_flows = np.zeros(0, dtype=int)
    plan = Plan(open=instance.sites.required, route=no_flows, injury=no_flows, people=np.zeros(0))
    cost = evaluate(instance, plan).cost
    return Solution(
        status="optimal",
        cost=cost,
        lower_bound=cost,
        plan=plan,
        seconds=time.monotonic() - started,
        backend=backends.name(),
    )
