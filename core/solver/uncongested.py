"""Search without the plan's own traffic, and price each plan with it.

That bound holds for any further routes between the same places, so where it proves the gap none need be made.
"""

from __future__ import annotations

import math
import time

from ..arrays import Floats, Ints
from ..common.events import Bounds, Monitor
from ..model.instance import Instance
from ..model.plan import Plan, Solution, Status, evaluate, relative_gap
from ..model.variants import uncongested
from ..study.schema import SolverOptions
from .backends.choice import choose_backends
from .branch_and_cut import solve_by_tree
from .feasibility import obvious_obstacle
from .heuristics.greedy import offer_greedy_plans
from .reduced import reduce
from .search import Hints, Search

_ROUGH_GAP = 0.005  # a plan this good shows whether its traffic matters
_MOST_OF_THE_GAP = 0.8


class _Judged(Search):
    real: Instance
    real_plan: Plan | None = None
    real_cost = math.inf

    def offer(self, columns: Ints, shares: Floats) -> float:
        before, cost = self.plan, super().offer(columns, shares)
        if self.plan is not None and self.plan is not before:
            if (real_cost := evaluate(self.real, self.plan).cost) < self.real_cost:
                self.real_plan, self.real_cost = self.plan, real_cost
            self.report(force=True)
        return cost

    @property
    def cutoff(self) -> float:
        if self.real_cost - self.cost <= _MOST_OF_THE_GAP * self.gap * self.cost:
            return self.real_cost * (1 - self.gap * (1 - 1e-6))
        return self.cost * (1 - _ROUGH_GAP)

    def bounds(self) -> Bounds | None:
        bound, seconds = min(self.lower_bound, self.real_cost), time.monotonic() - self.started
        return Bounds(self.real_cost, bound, relative_gap(self.real_cost, bound), seconds) if self.real_plan else None


def solve_uncongested(
    instance: Instance,
    least_minutes: Floats,
    options: SolverOptions,
    monitor: Monitor,
    started: float | None,
    hints: Hints,
) -> Solution | None:
    """None without a quick first plan. It also ends as stopped once the plan's traffic turns out to matter."""
    started, problem = started or time.monotonic(), reduce(uncongested(instance, least_minutes, 0.02 * options.gap))
    if obvious_obstacle(problem) or not len(problem.demand):
        return None
    backends = choose_backends(options, monitor)
    search = _Judged(problem, backends, monitor, options.gap, started, started + options.time_limit_s)
    search.real, search.hints = instance, hints
    offer_greedy_plans(search)
    if search.real_plan is None:
        return None
    if not search.over:
        solve_by_tree(search)
    search.report(force=True)
    bound, now = min(search.lower_bound, search.real_cost), time.monotonic()
    proven = relative_gap(search.real_cost, bound) <= search.gap
    status: Status = "optimal" if proven else "time_limit" if now >= search.deadline else "stopped"
    return Solution(status, search.real_cost, bound, search.real_plan, now - started, backends.name())
