"""Spread flows off congested routes, to give the descent a good start.

Frank–Wolfe on cost + μ·Σ people·(lateness beyond what is paid for)², with μ rising. Unlike a window, this penalty
lets go of a route as its flow vanishes, so it also settles which routes to use.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats, Ints
from ..backends.programs import Basis, LinearProgram
from ..node import Point
from ..reduced import least_per_group
from ..search import Search

_SPARE_PER_GROUP = 8
_RISE = 4.0
_FIRST_PENALTY_SHARE = 0.003
_STEP_SIZES = np.geomspace(1e-3, 1, 13)


def spread(search: Search, point: Point, least_paid: Floats, stages: int, steps: int) -> Ints:
    """The columns worth keeping, starting from a master solution with whole sites."""
    mixture = _Mixture(search, point, least_paid)
    squares = mixture.squares()
    mixture.weight = _FIRST_PENALTY_SHARE * point.objective / max(squares, 1e-100)
    for _ in range(stages if squares else 0):
        if not mixture.improve(steps) or mixture.weight * mixture.squares() < 0.05 * search.gap * point.objective:
            break
        mixture.weight *= _RISE
    return mixture.columns_to_keep()


class _Mixture:
    """A blend of transport plans, over a working set of columns."""

    def __init__(self, search: Search, point: Point, least_paid: Floats) -> None:
        layout = search.layout
        self._search, self._problem, self._layout, self._least_paid = search, search.problem, layout, least_paid
        opened: Bools = point.decisions[layout.open] > 0.5
        self._usable, self._limits = np.append(opened, True)[layout.candidate], layout.limits_with(opened)
        self._overflows = np.arange(layout.overflow.start, layout.overflow.stop)
        self._values = np.zeros(layout.size)
        self._values[layout.shares.start + point.columns] = point.shares
        excess = (layout.rows @ self._values)[:-1] - self._limits
        self._values[layout.overflow] = excess[len(excess) - len(self._overflows) :].clip(0)
        self._reduced, self._basic_variables = layout.cost[layout.shares], self._overflows[:0]
        self._basic_rows: Bools | None = None
        self._paid, self._duals = least_paid, np.zeros(len(layout.row_upper))
        self.weight = 0.0

    def _state(self) -> tuple[Ints, Floats, Floats, Floats]:
        """The columns in use, their people, the flow on each link, and column × class lateness."""
        columns = np.flatnonzero(self._values[self._layout.shares])
        people = self._values[self._layout.shares][columns] * self._layout.people[columns]
        return columns, people, *self._problem.lateness(columns, people)

    def squares(self) -> float:
        _, people, _, lateness = self._state()
        return float(people @ ((lateness - self._paid).clip(0) ** 2).sum(axis=1))

    def _working_set(self) -> Ints:
        """The columns in use, and those that look best now, judged over all columns."""
        problem, layout = self._problem, self._layout
        columns, people, link_flow, lateness = self._state()
        tolls = problem.links.slope(link_flow) * (
            problem.column_links(columns).T @ (2 * people * (lateness - self._paid).clip(0).sum(axis=1))
        )
        late = (
            (problem.route_links @ problem.links.delay(link_flow))[problem.route, None] - problem.slack - self._paid
        ).clip(0)
        plain = (layout.cost - self._duals @ layout.rows)[layout.shares]
        reduced = plain + self.weight * layout.people * (
            (late**2).sum(axis=1) + (problem.route_links @ tolls)[problem.route]
        )
        usable = np.flatnonzero(self._usable)
        spare = [least_per_group(problem.group, usable, values, _SPARE_PER_GROUP) for values in (reduced, problem.cost)]
        variables = layout.shares.start + np.concatenate([columns, *spare])
        return np.unique(np.concatenate([self._overflows, variables, self._basic_variables]))

    def improve(self, steps: int) -> bool:
        search, links, layout, variables = self._search, self._problem.links, self._layout, self._working_set()
        first, values, cost = len(self._overflows), self._values[variables], layout.cost[variables]
        columns = variables[first:] - layout.shares.start
        over, people, slack = self._problem.column_links(columns), layout.people[columns], self._problem.slack[columns]
        under, matrix = over.T.tocsr(), layout.matrix[:-1, variables]
        limits = np.zeros(len(variables)), np.full(len(variables), np.inf), matrix, layout.row_lower[:-1], self._limits
        basis = None if self._basic_rows is None else Basis(np.isin(variables, self._basic_variables), self._basic_rows)
        for _ in range(steps):
            flow = people * values[first:]
            link_flow = under @ flow
            lateness = (over @ links.delay(link_flow))[:, None] - slack
            worth = [
                _worth_paying(late, 2 * self.weight * flow, price)
                for late, price in zip(lateness.T, layout.cost[layout.lateness], strict=True)
            ]
            self._paid = np.maximum(self._least_paid, worth)
            late = (lateness - self._paid).clip(0)
            gradient = cost.copy()
            tolls = links.slope(link_flow) * (under @ (2 * flow * late.sum(axis=1)))
            gradient[first:] += self.weight * people * ((late**2).sum(axis=1) + over @ tolls)
            result = search.solve_linear(LinearProgram(np.minimum(gradient * search.cost_scale, 1e9), *limits), basis)
            if result is None:
                return False
            basis, target = result.basis, result.values.clip(0)
            self._duals[:-1] = result.duals / search.cost_scale
            self._basic_variables, self._basic_rows = variables[basis.variables], basis.rows

            trials = values[:, None] * (1 - _STEP_SIZES) + target[:, None] * _STEP_SIZES
            moving = np.flatnonzero(trials[first:, 0])
            link_flows = (
                link_flow * (1 - _STEP_SIZES[:, None]) + (under @ (people * target[first:])) * _STEP_SIZES[:, None]
            )
            delays = (over @ links.delay(link_flows).T)[moving]
            squares = sum((delays - room[:, None]).clip(0) ** 2 for room in (slack[moving] + self._paid).T)
            values = trials[
                :, np.argmin(cost @ trials + self.weight * people[moving] @ (trials[first + moving] * squares))
            ]
            self._values[variables] = values
        return True

    def columns_to_keep(self) -> Ints:
        columns, people, _, lateness = self._state()
        share, late = people / self._layout.people[columns], (lateness - self._paid).clip(0).max(axis=1)
        large = share > 0.05
        return columns[large | (share > 2e-3) & (late <= 2 * late[large].max(initial=0)) | (share > 1e-6) & (late == 0)]


def _worth_paying(lateness: Floats, weights: Floats, price: float) -> float:
    """The lateness at which one more minute costs as much as it saves in penalties."""
    counted = (lateness > 0) & (weights > 0)
    order = np.argsort(-lateness[counted])
    weights, lateness = weights[counted][order], lateness[counted][order]
    return float(((np.cumsum(weights * lateness) - price) / np.cumsum(weights)).max(initial=0))
