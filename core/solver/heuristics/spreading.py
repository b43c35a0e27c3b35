"""Spread flows off congested routes, to give the descent a good start.

This is the Frank–Wolfe method on cost + μ·Σ people·(lateness beyond what is paid for)², with the penalty weight μ
rising in stages. Unlike a window, the penalty lets go of a route as its flow vanishes, so it also settles which
routes to use. A *column* is one group of injured on one route.

A *link* stands for the arcs that always carry the same flow.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...arrays import Bools, Floats, Ints
from ..backends.programs import Basis, LinearProgram
from ..node import Point
from ..reduced import least_per_group
from ..search import Search

# These are our choices.
_FIRST_PENALTY_SHARE = 0.003  # the penalty begins as this share of the master problem's objective
_PENALTY_GROWTH = 4.0  # from one stage to the next
_NEGLIGIBLE_GAP_SHARE = 0.05  # a penalty below this share of the allowed gap ends the stages
_SPARE_PER_GROUP = 8
_STEP_SIZES = np.geomspace(1e-3, 1, 13)  # those that the line search tries
_LARGEST_COST = 1e9  # of a variable in the scaled program
# A column is kept if it has a large share, or a small one and is not very late, or a tiny one and is not late at all.
_LARGE_SHARE = 0.05
_SMALL_SHARE = 2e-3
_TINY_SHARE = 1e-6
_TINY_PENALTY = 1e-100  # prevents a division by zero


def spread(search: Search, point: Point, *, least_paid_lateness: Floats, stages: int, steps_per_stage: int) -> Ints:
    """Spread the flows of a master problem's solution with integral sites, and return the columns worth keeping.

    Each class pays for at least its ``least_paid_lateness``, and only lateness beyond what is paid for is penalised.
    """
    flows = _PenalisedFlows(search, point, least_paid_lateness)
    squared_lateness = flows.squared_lateness()
    if not squared_lateness:
        return flows.columns_to_keep()
    flows.penalty_weight = _FIRST_PENALTY_SHARE * point.objective / max(squared_lateness, _TINY_PENALTY)
    for _ in range(stages):
        if not flows.improve(steps_per_stage):
            break
        if flows.penalty_weight * flows.squared_lateness() < _NEGLIGIBLE_GAP_SHARE * search.gap * point.objective:
            break
        flows.penalty_weight *= _PENALTY_GROWTH
    return flows.columns_to_keep()


@dataclass(frozen=True, kw_only=True)
class _Traffic:
    """The congestion that the present flows cause."""

    columns: Ints  # those in use
    people: Floats  # on each of those columns
    link_flow: Floats
    unpaid_lateness: Floats  # used column × class, and never negative


@dataclass(frozen=True, kw_only=True)
class _WorkingSet:
    """The variables that one stage may change: the hospitals' overflows, and then the shares of some columns."""

    variables: Ints
    first_share: int  # the position of the first column among the variables
    cost: Floats  # per variable
    people: Floats  # per column, at a share of 1
    slack: Floats  # column × class
    column_links: sparse.csr_array
    link_columns: sparse.csr_array  # its transpose


class _PenalisedFlows:
    """Flows to fixed sites, which each Frank–Wolfe step blends with the solution of a transport problem."""

    def __init__(self, search: Search, point: Point, least_paid_lateness: Floats) -> None:
        layout = search.layout
        self._search = search
        self._problem = search.problem
        self._layout = layout
        opened: Bools = point.decisions[layout.open] > 0.5
        self._usable_columns = np.flatnonzero(layout.leads_to_open_site(opened))
        self._row_limits = layout.limits_with(opened)
        self._overflow_variables = np.arange(layout.overflow.start, layout.overflow.stop)

        # The values of all the layout's variables, of which only the shares and the overflows are used.
        self._values = np.zeros(layout.size)
        self._values[layout.shares.start + point.columns] = point.shares
        beyond_limit = (layout.rows @ self._values)[:-1] - self._row_limits
        first_hospital_row = len(beyond_limit) - len(self._overflow_variables)
        self._values[layout.overflow] = beyond_limit[first_hospital_row:].clip(0)

        self.penalty_weight = 0.0
        self._least_paid_lateness = least_paid_lateness
        self._paid_lateness = least_paid_lateness  # per class
        # These three come from the last transport problem.
        self._duals = np.zeros(len(layout.row_upper))
        self._basic_variables = self._overflow_variables[:0]
        self._basic_rows: Bools | None = None

    def _traffic(self) -> _Traffic:
        """Work out the congestion that the present flows cause."""
        shares = self._values[self._layout.shares]
        columns = np.flatnonzero(shares)
        people = shares[columns] * self._layout.people[columns]
        link_flow, lateness = self._problem.lateness(columns, people)
        unpaid_lateness = (lateness - self._paid_lateness).clip(0)
        return _Traffic(columns=columns, people=people, link_flow=link_flow, unpaid_lateness=unpaid_lateness)

    def squared_lateness(self) -> float:
        """The penalty without its weight: the squares of the unpaid lateness, summed over all people."""
        traffic = self._traffic()
        return float(traffic.people @ (traffic.unpaid_lateness**2).sum(axis=1))

    def _reduced_costs(self, traffic: _Traffic) -> Floats:
        """The reduced cost of every column of the problem, with the penalty that its people would bear and cause."""
        problem = self._problem
        layout = self._layout
        penalty_per_minute = 2 * traffic.people * traffic.unpaid_lateness.sum(axis=1)  # of delay, per used column
        link_penalty_per_minute = problem.column_links(traffic.columns).T @ penalty_per_minute
        link_toll = problem.links.slope(traffic.link_flow) * link_penalty_per_minute
        route_delay = problem.route_links @ problem.links.delay(traffic.link_flow)
        unpaid_lateness = (route_delay[problem.route, None] - problem.slack - self._paid_lateness).clip(0)
        person_penalty = (unpaid_lateness**2).sum(axis=1) + (problem.route_links @ link_toll)[problem.route]
        without_penalty = (layout.cost - self._duals @ layout.rows)[layout.shares]
        return without_penalty + self.penalty_weight * layout.people * person_penalty

    def _working_set(self) -> _WorkingSet:
        """Choose the columns for a stage: those in use or basic, and each group's best by reduced cost and by cost."""
        problem = self._problem
        layout = self._layout
        traffic = self._traffic()
        promising = least_per_group(problem.group, self._usable_columns, self._reduced_costs(traffic), _SPARE_PER_GROUP)
        cheapest = least_per_group(problem.group, self._usable_columns, problem.cost, _SPARE_PER_GROUP)
        share_variables = layout.shares.start + np.concatenate([traffic.columns, promising, cheapest])
        variables = np.unique(np.concatenate([self._overflow_variables, share_variables, self._basic_variables]))
        first_share = len(self._overflow_variables)
        columns = variables[first_share:] - layout.shares.start
        column_links = problem.column_links(columns)
        return _WorkingSet(
            variables=variables,
            first_share=first_share,
            cost=layout.cost[variables],
            people=layout.people[columns],
            slack=problem.slack[columns],
            column_links=column_links,
            link_columns=column_links.T.tocsr(),
        )

    def improve(self, steps: int) -> bool:
        """Take so many Frank–Wolfe steps at the present penalty weight. Return False if a solve fails.

        Each step solves the transport problem whose costs are the gradient, and moves the flows towards its solution.
        """
        search = self._search
        working = self._working_set()
        variables = working.variables
        values = self._values[variables]
        lower = np.zeros(len(variables))
        upper = np.full(len(variables), np.inf)
        matrix = self._layout.matrix[:-1, variables]
        basis = None
        if self._basic_rows is not None:
            basis = Basis(variables=np.isin(variables, self._basic_variables), rows=self._basic_rows)
        for _ in range(steps):
            flow = working.people * values[working.first_share :]
            link_flow = working.link_columns @ flow
            lateness = (working.column_links @ self._problem.links.delay(link_flow))[:, None] - working.slack
            self._choose_paid_lateness(flow, lateness)
            gradient = self._gradient(working, flow, link_flow, lateness)
            program = LinearProgram(
                cost=np.minimum(gradient * search.cost_scale, _LARGEST_COST),
                lower=lower,
                upper=upper,
                matrix=matrix,
                row_lower=self._layout.row_lower[:-1],
                row_upper=self._row_limits,
            )
            result = search.solve_linear(program, basis)
            if result is None:
                return False
            basis = result.basis
            self._duals[:-1] = result.duals / search.cost_scale
            self._basic_variables = variables[basis.variables]
            self._basic_rows = basis.rows
            values = self._line_search(working, values, link_flow, target=result.values.clip(0))
            self._values[variables] = values
        return True

    def _choose_paid_lateness(self, flow: Floats, lateness: Floats) -> None:
        """Let each class pay for as much lateness as is cheaper than its penalty. ``lateness`` is column × class."""
        lateness_cost = self._layout.cost[self._layout.lateness]
        worth_paying = [
            _lateness_worth_paying(class_lateness, 2 * self.penalty_weight * flow, cost_per_minute)
            for class_lateness, cost_per_minute in zip(lateness.T, lateness_cost, strict=True)
        ]
        self._paid_lateness = np.maximum(self._least_paid_lateness, worth_paying)

    def _gradient(self, working: _WorkingSet, flow: Floats, link_flow: Floats, lateness: Floats) -> Floats:
        """The derivative of the cost and the penalty, for each variable of the working set.

        One more person on a column bears its squared lateness, and also delays the late people who share its links.
        """
        unpaid_lateness = (lateness - self._paid_lateness).clip(0)
        link_penalty_per_minute = working.link_columns @ (2 * flow * unpaid_lateness.sum(axis=1))
        link_toll = self._problem.links.slope(link_flow) * link_penalty_per_minute
        person_penalty = (unpaid_lateness**2).sum(axis=1) + working.column_links @ link_toll
        gradient = working.cost.copy()
        gradient[working.first_share :] += self.penalty_weight * working.people * person_penalty
        return gradient

    def _line_search(self, working: _WorkingSet, values: Floats, link_flow: Floats, *, target: Floats) -> Floats:
        """The blend of ``values`` and ``target`` with the least cost and penalty. All step sizes are tried at once."""
        first_share = working.first_share
        blends = values[:, None] * (1 - _STEP_SIZES) + target[:, None] * _STEP_SIZES  # variable × step size
        used = np.flatnonzero(blends[first_share:, 0])
        target_link_flow = working.link_columns @ (working.people * target[first_share:])
        link_flows = link_flow * (1 - _STEP_SIZES[:, None]) + target_link_flow * _STEP_SIZES[:, None]  # size × link
        delays = (working.column_links @ self._problem.links.delay(link_flows).T)[used]  # used column × step size
        allowed_delays = (working.slack[used] + self._paid_lateness).T  # class × used column
        squared_lateness = sum((delays - allowed[:, None]).clip(0) ** 2 for allowed in allowed_delays)
        penalty = self.penalty_weight * working.people[used] @ (blends[first_share + used] * squared_lateness)
        return blends[:, np.argmin(working.cost @ blends + penalty)]

    def columns_to_keep(self) -> Ints:
        """The columns in use, without the late ones that carry few people, whose windows would hold the rest back."""
        traffic = self._traffic()
        share = traffic.people / self._layout.people[traffic.columns]
        lateness = traffic.unpaid_lateness.max(axis=1)
        is_large = share > _LARGE_SHARE
        is_small_and_tolerable = (share > _SMALL_SHARE) & (lateness <= 2 * lateness[is_large].max(initial=0))
        is_tiny_and_in_time = (share > _TINY_SHARE) & (lateness == 0)
        return traffic.columns[is_large | is_small_and_tolerable | is_tiny_and_in_time]


def _lateness_worth_paying(lateness: Floats, weights: Floats, cost_per_minute: float) -> float:
    """The lateness L of a class at which paying for one more minute costs as much as it saves in penalties.

    That saving is Σ weight·(lateness − L), over the columns that are later than L. The equation is solved for the
    latest column alone, for the latest two, and so on. The largest of those answers is the true one.
    """
    is_late = (lateness > 0) & (weights > 0)
    latest_first = np.argsort(-lateness[is_late])
    weights = weights[is_late][latest_first]
    lateness = lateness[is_late][latest_first]
    answers = (np.cumsum(weights * lateness) - cost_per_minute) / np.cumsum(weights)
    return float(answers.max(initial=0))
