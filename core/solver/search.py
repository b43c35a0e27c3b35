"""What every method shares: the best plan, the proven bound, the clock and the progress events."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..common.events import Bounds, Monitor
from ..model.plan import Plan, evaluate, relative_gap
from .backends.programs import Backends, Basis, LinearProgram, LinearResult
from .layout import Layout
from .reduced import Reduced

DUST = 1e-9  # a smaller share of a group is rounding error, not a flow
SMALLEST_GAP = 1e-6  # what double precision and the solvers' tolerances can prove
OBJECTIVE_SIZE = 1e4
_NOTHING = 1e-9  # a cost that is only rounding error
_REPORT_EVERY_S = 0.2


@dataclass
class Hints:
    """What one search of a run learns for the next, which has the same groups."""

    price: Floats | None = None


class Search:
    def __init__(
        self, problem: Reduced, backends: Backends, monitor: Monitor, gap: float, started: float, deadline: float
    ) -> None:
        self.problem, self.backends, self.monitor = problem, backends, monitor
        self.layout = Layout(problem)
        self.gap, self.started, self.deadline = max(gap, SMALLEST_GAP), started, deadline
        self.plan: Plan | None = None
        self.columns: Ints = np.zeros(0, dtype=int)  # of the best plan
        self.shares: Floats = np.zeros(0)
        self.lateness: Floats = np.zeros(0)
        self.cost = math.inf
        self.lower_bound = float(
            problem.demand @ problem.group_minimum(problem.cost) + self.layout.cost @ self.layout.lower
        )
        self.work = 0.0  # in master solves, roughly
        self.most_work = math.inf
        self.hints, self.rough = Hints(), False  # a rough search ends with the plans that prices give
        self._reported = -math.inf

    @property
    def cutoff(self) -> float:
        """A bound at or above this proves the gap; the margin keeps rounding from undoing the proof."""
        return self.cost * (1 - self.gap * (1 - 1e-6))

    @property
    def proven(self) -> bool:
        return self.plan is not None and self.lower_bound >= self.cutoff

    def interrupted(self) -> bool:
        return self.monitor.stopped or self.work > self.most_work or time.monotonic() >= self.deadline

    @property
    def over(self) -> bool:
        return self.proven or self.interrupted()

    @property
    def cost_scale(self) -> float:
        """Scales the best plan's cost to a size that suits the solvers' tolerances."""
        return OBJECTIVE_SIZE / max(self.cost, _NOTHING)

    def solve_linear(self, program: LinearProgram, start: Basis | None, work: float = 0.4) -> LinearResult | None:
        """None on interruption, or on numerical trouble that a cold start does not cure."""
        self.work += work
        for basis in (start, None) if start else (None,):
            result = None if self.interrupted() else self.backends.master.solve(program, basis, self.interrupted)
            if result and np.isfinite(result.duals).all() and np.isfinite(result.values).all():
                return result
        return None

    def offer(self, columns: Ints, shares: Floats) -> float:
        """Price these shares with the exact evaluator and keep them if best. Infinite if they are no plan."""
        problem = self.problem
        columns, shares = columns[shares > DUST], shares[shares > DUST]
        served = np.bincount(problem.group[columns], shares, len(problem.demand))
        if not served.all():
            return math.inf
        people = shares * (problem.demand / served)[problem.group[columns]]
        opened = self.layout.candidates[self.layout.opened_by(columns)]
        plan = Plan(opened, problem.route[columns], problem.group_class[problem.group[columns]], people)
        evaluation = evaluate(problem.instance, plan)
        if not evaluation.feasible:
            return math.inf
        if evaluation.cost < self.cost:
            self.plan, self.columns, self.shares = plan, columns, shares
            self.cost, self.lateness = evaluation.cost, evaluation.lateness
            if self.cost <= _NOTHING:
                self.lower_bound = self.cost
            self.report(force=True)
        return evaluation.cost

    def offer_plan(self, plan: Plan) -> None:
        problem, classes = self.problem, len(self.problem.instance.classes.name)
        keys = problem.route * classes + problem.group_class[problem.group]
        _, columns, flows = np.intersect1d(keys, plan.route * classes + plan.injury, return_indices=True)
        order = np.argsort(columns)
        self.offer(columns[order], (plan.people[flows] / self.layout.people[columns])[order])

    def prove(self, lower_bound: float) -> None:
        if lower_bound > self.lower_bound:
            self.lower_bound = lower_bound
            self.report()

    def bounds(self) -> Bounds | None:
        bound, seconds = min(self.lower_bound, self.cost), time.monotonic() - self.started
        return Bounds(self.cost, bound, relative_gap(self.cost, bound), seconds) if self.plan else None

    def report(self, force: bool = False) -> None:
        now = time.monotonic()
        if (force or now - self._reported >= _REPORT_EVERY_S) and (bounds := self.bounds()):
            self._reported = now
            self.monitor.emit(bounds)
