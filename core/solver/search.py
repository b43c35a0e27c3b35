"""The state that every solution method shares: the incumbent, the proven bound, the limits and the progress events.

A *group* is the injured of one class in one area. A *column* is a group on one route.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..common.events import Bounds, Monitor
from ..model.plan import Plan, Status, evaluate, relative_gap
from .backends.programs import Backends, Basis, LinearProgram, LinearResult
from .layout import Layout
from .reduced import ReducedProblem

NEGLIGIBLE_SHARE = 1e-9  # a smaller share of a group is rounding error, not a flow
SMALLEST_GAP = 1e-6  # what double precision and the solvers' tolerances can prove
OBJECTIVE_SIZE = 1e4  # the incumbent's cost in a scaled program, which suits the solvers' tolerances
GAP_MARGIN = 1e-6  # the search aims at a gap smaller by this share, so that rounding cannot undo the proof
_NEGLIGIBLE_COST = 1e-9  # a cost that is only rounding error
_REPORT_EVERY_S = 0.2


@dataclass
class Hints:
    """What one search of a run learns for the next, which has the same groups."""

    price: Floats | None = None  # the Lagrangian relaxation's dual price for one person of each group
    lower_bound: float = 0.0  # proven for the real instance, which the search of a relaxation may take as its own
    may_settle: bool = False  # its starts come from a local search, and a large search need not prove their gap


class Search:
    """One search for the best plan of a problem.

    Heuristics :meth:`offer` it plans, and it keeps the cheapest: the *incumbent*. Relaxations :meth:`raise_bound`.
    The search is finished when the bound is within the relative ``gap`` of the incumbent's cost, or at a limit.
    ``started`` and ``deadline`` are readings of ``time.monotonic``.
    """

    def __init__(
        self,
        problem: ReducedProblem,
        backends: Backends,
        monitor: Monitor,
        gap: float,
        started: float,
        deadline: float,
    ) -> None:
        self.problem = problem
        self.layout = Layout(problem)
        self.backends = backends
        self.monitor = monitor
        self.gap = max(gap, SMALLEST_GAP)
        self.started = started
        self.deadline = deadline

        self.incumbent: Plan | None = None
        self.incumbent_cost = math.inf
        self.incumbent_columns: Ints = np.zeros(0, dtype=int)
        self.incumbent_shares: Floats = np.zeros(0)  # for each of those columns, the share of its group
        self.incumbent_lateness: Floats = np.zeros(0)  # per class
        # The first bound sends everyone by their cheapest column, and opens only the required sites.
        cheapest_transport = problem.demand @ problem.group_minimum(problem.cost)
        self.lower_bound = float(cheapest_transport + self.layout.cost @ self.layout.lower)

        self.work = 0.0  # the effort so far, roughly in solves of the master problem
        self.most_work = math.inf
        self.hints = Hints()
        self.likely_cost = math.inf  # which scales the programs until there is an incumbent
        self.is_settled = False  # whether it has ended without a proof, as its hints allowed
        self.skip_proof = False  # whether a large search ends with the plans that the Lagrangian relaxation gives
        self._last_report_time = -math.inf

    @property
    def cutoff(self) -> float:
        """The bound that proves the gap. A node whose bound reaches it needs no more work."""
        return self.incumbent_cost * (1 - self.gap * (1 - GAP_MARGIN))

    @property
    def proven(self) -> bool:
        """Whether there is an incumbent, and it is proven to be within the gap of the optimum."""
        return self.incumbent is not None and self.lower_bound >= self.cutoff

    def interrupted(self) -> bool:
        """Whether the user has stopped the search, or its work or its time is used up."""
        return self.monitor.stopped or self.work > self.most_work or time.monotonic() >= self.deadline

    @property
    def finished(self) -> bool:
        """Whether the search should end, with or without a proof."""
        return self.proven or self.interrupted()

    def unproven_status(self) -> Status:
        """The status of a search that has ended without proving its gap."""
        return "time_limit" if time.monotonic() >= self.deadline else "stopped"

    @property
    def cost_scale(self) -> float:
        """The factor by which a program's costs are multiplied, so that the incumbent costs ``OBJECTIVE_SIZE``."""
        cost = self.likely_cost if math.isinf(self.incumbent_cost) else self.incumbent_cost
        return OBJECTIVE_SIZE / max(cost, _NEGLIGIBLE_COST)

    def solve_linear(self, program: LinearProgram, start: Basis | None, *, work: float = 0.4) -> LinearResult | None:
        """Solve a linear program from the basis ``start``, and from scratch if that fails.

        ``work`` is what the solve counts as, where one of the master problem counts as 1. The result is None if the
        search is interrupted, if the program has no optimum, or on numerical trouble.
        """
        self.work += work
        bases = [None] if start is None else [start, None]
        for basis in bases:
            if self.interrupted():
                return None
            result = self.backends.master.solve(program, basis, self.interrupted)
            if result and np.isfinite(result.duals).all() and np.isfinite(result.values).all():
                return result
        return None

    def plan_of(self, columns: Ints, shares: Floats) -> Plan | None:
        """The plan that sends these shares over these columns, once each group's are scaled to add up to 1.

        It is None if a group is not sent at all.
        """
        problem = self.problem
        is_flow = shares > NEGLIGIBLE_SHARE
        columns = columns[is_flow]
        shares = shares[is_flow]
        groups = problem.group[columns]
        served_share = np.bincount(groups, shares, len(problem.demand))
        if not served_share.all():
            return None
        return Plan(
            open=self.layout.candidates[self.layout.opened_by(columns)],
            route=problem.route[columns],
            injury=problem.group_class[groups],
            people=shares * (problem.demand / served_share)[groups],
        )

    def offer(self, columns: Ints, shares: Floats) -> float:
        """Evaluate the plan that sends these shares of their groups over these columns, and keep it if it is the best.

        The result is the plan's true cost, or infinity if it is not feasible.
        """
        plan = self.plan_of(columns, shares)
        if plan is None:
            return math.inf
        evaluation = evaluate(self.problem.instance, plan)
        if not evaluation.feasible:
            return math.inf
        if evaluation.cost < self.incumbent_cost:
            self.incumbent = plan
            self.incumbent_cost = evaluation.cost
            self.incumbent_columns = columns[shares > NEGLIGIBLE_SHARE]
            self.incumbent_shares = shares[shares > NEGLIGIBLE_SHARE]
            self.incumbent_lateness = evaluation.lateness
            if self.incumbent_cost <= _NEGLIGIBLE_COST:
                self.lower_bound = self.incumbent_cost
            self.report(force=True)
        return evaluation.cost

    def offer_plan(self, plan: Plan) -> None:
        """Translate a plan into columns and shares, and :meth:`offer` it. Flows that match no column are dropped."""
        problem = self.problem
        class_count = len(problem.instance.classes.name)
        column_keys = problem.route * class_count + problem.group_class[problem.group]
        flow_keys = plan.route * class_count + plan.injury
        _, columns, flows = np.intersect1d(column_keys, flow_keys, return_indices=True)
        shares = plan.people[flows] / self.layout.people[columns]
        order = np.argsort(columns)
        self.offer(columns[order], shares[order])

    def raise_bound(self, lower_bound: float) -> None:
        """Record a proven lower bound on the cost of any plan, if it is higher than the one known."""
        if lower_bound > self.lower_bound:
            self.lower_bound = lower_bound
            self.report()

    def bounds(self) -> Bounds | None:
        """The progress event with the present cost, bound and gap, or None while there is no incumbent."""
        if self.incumbent is None:
            return None
        return self._bounds_for(self.incumbent_cost)

    def _bounds_for(self, cost: float) -> Bounds:
        """The progress event for a best plan of this cost."""
        bound = min(self.lower_bound, cost)
        return Bounds(cost, bound, relative_gap(cost, bound), time.monotonic() - self.started)

    def report(self, *, force: bool = False) -> None:
        """Send the progress to the monitor. Unless it is forced, a report soon after the last one is skipped."""
        now = time.monotonic()
        is_due = force or now - self._last_report_time >= _REPORT_EVERY_S
        if not is_due:
            return
        if bounds := self.bounds():
            self._last_report_time = now
            self.monitor.emit(bounds)
