"""Benders cuts over the open sites and the usable columns. A *column* is one group of injured on one route.

A cut is the subproblem's Lagrangian at some dual prices. It is worked out here in closed form, with a separate big M
for each column, so it is valid whatever a solver returned.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats
from ..backends.programs import LinearProgram
from ..search import Search

_TINY = 1e-300  # prevents a division by zero


@dataclass(frozen=True)
class Choice:
    """A decision of the classic master problem. A usable column may carry people, and must keep its window."""

    opened: Bools  # per candidate
    usable: Bools  # per column


@dataclass(frozen=True, kw_only=True)
class BendersCut:
    """An inequality whose left side is ``constant + on_open·opened + on_usable·usable``.

    In a feasibility cut, that is at most 0. In an optimality cut, it is at most the cost of transport and overflow,
    plus ``on_lateness·lateness``.
    """

    constant: float
    on_open: Floats
    on_usable: Floats
    on_lateness: Floats
    feasibility: bool

    def at(self, choice: Choice) -> float:
        """The left side of the cut for this choice."""
        return float(self.constant + self.on_open @ choice.opened + self.on_usable @ choice.usable)


class CutMaker:
    """Makes the Benders cuts of one search. Each needs a linear solve, and is None if that fails."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._problem = search.problem
        self._layout = search.layout
        self.big_m = search.problem.worst_lateness.clip(0)  # column × class: what frees an unusable column's window

    def active(self, choice: Choice) -> Bools:
        """The columns that can carry people under this choice: those that are usable and lead to an open site."""
        return choice.usable & self._layout.leads_to_open_site(choice.opened)

    def feasibility(self, choice: Choice) -> BendersCut | None:
        """The cut from minimising the unserved shares. The choice is infeasible if the cut's left side is above 0."""
        cost = np.zeros(self._layout.size)
        cost[self._layout.unserved] = 1
        return self._transport_cut(choice, cost, cost_scale=1.0, feasibility=True, site_price=None)

    def optimality(
        self, choice: Choice, window_price: Floats, link_flow: Floats, site_price: Floats | None = None
    ) -> BendersCut | None:
        """The optimality cut for these dual prices of the windows (column × class).

        Each link's delay is replaced by its tangent at ``link_flow``, which turns the priced windows into a toll for
        each person on the link. What remains is a transport problem. ``site_price`` gives each candidate a least dual
        price for its capacity.
        """
        problem = self._problem
        layout = self._layout
        # Valid prices are not negative, and those of a class add up to at most its cost of lateness.
        price = np.where(self.big_m > 0, window_price.clip(0), 0)
        price *= np.minimum(1, layout.cost[layout.lateness] / np.maximum(price.sum(axis=0), _TINY))

        route_price = np.bincount(problem.route, price.sum(axis=1), problem.route_links.shape[0])
        link_price = route_price @ problem.route_links  # of one minute of delay
        link_toll = link_price * problem.links.slope(link_flow)
        cost = layout.cost.copy()
        cost[layout.shares] += (problem.route_links @ link_toll)[problem.route] * layout.people
        transport = self._transport_cut(
            choice, cost, cost_scale=self._search.cost_scale, feasibility=False, site_price=site_price
        )
        if transport is None:
            return None

        priced_big_m = (price * self.big_m).sum(axis=1)  # per column: what the cut loses if it is not usable
        window_constant = (
            link_price @ problem.links.delay(link_flow)
            - link_toll @ link_flow
            - price[price > 0] @ problem.slack[price > 0]
            - priced_big_m.sum()
        )
        return BendersCut(
            constant=transport.constant + window_constant,
            on_open=transport.on_open,
            on_usable=transport.on_usable + priced_big_m,
            on_lateness=price.sum(axis=0),
            feasibility=False,
        )

    def _transport_cut(
        self, choice: Choice, cost: Floats, *, cost_scale: float, feasibility: bool, site_price: Floats | None
    ) -> BendersCut | None:
        """The cut from the choice's transport problem, with ``cost`` for each of the layout's variables.

        A column with a negative reduced cost would gain that much if it could be used. The gain is charged to the
        column's being usable or, if its site is closed, to opening that site.
        """
        problem = self._problem
        layout = self._layout
        duals = self._transport_duals(
            choice, cost, cost_scale=cost_scale, allow_unserved=feasibility, site_price=site_price
        )
        if duals is None:
            return None
        dual_value = duals @ layout.rows  # per variable
        gain = np.maximum(dual_value - cost, 0)[layout.shares]
        # Opening a closed site gains each group no more than its best column there.
        is_closed = ~layout.leads_to_open_site(choice.opened)
        best_gain = np.zeros((len(problem.demand), layout.open.stop))  # group × candidate
        np.maximum.at(best_gain, (problem.group[is_closed], layout.candidate[is_closed]), gain[is_closed])
        return BendersCut(
            constant=float(duals @ layout.row_upper),
            on_open=-dual_value[layout.open] - best_gain.sum(axis=0),
            on_usable=-gain * ~is_closed,
            on_lateness=0 * cost[layout.lateness],
            feasibility=feasibility,
        )

    def _transport_duals(
        self, choice: Choice, cost: Floats, *, cost_scale: float, allow_unserved: bool, site_price: Floats | None
    ) -> Floats | None:
        """Solve the choice's transport problem, and return a valid dual price for each of the layout's rows."""
        layout = self._layout
        all_variables = np.arange(layout.size)
        overflows = all_variables[layout.overflow]
        unserved = all_variables[layout.unserved] if allow_unserved else all_variables[:0]
        variables = np.concatenate([overflows, unserved, all_variables[layout.shares][self.active(choice)]])
        imposed_duals = np.zeros(len(layout.row_upper))  # the solver's dual prices come on top of these
        if site_price is not None:
            imposed_duals[:-1] = (layout.matrix[:, layout.open] @ site_price)[:-1]
        row_limits = layout.limits_with(choice.opened)
        program = LinearProgram(
            cost=(cost - imposed_duals @ layout.rows)[variables] * cost_scale,
            lower=np.zeros(len(variables)),
            upper=np.full(len(variables), np.inf),
            matrix=layout.matrix[:-1, variables],
            row_lower=layout.row_lower[:-1],
            row_upper=row_limits,
        )
        result = self._search.solve_linear(program, None, work=1)
        if result is None:
            return None

        solver_duals = result.duals / cost_scale
        duals = np.append(solver_duals, 0)  # the last row, which defines the count, has no price
        # A capacity's dual price is never positive, and at a closed site only the imposed one counts.
        first_capacity_row = len(self._problem.demand)
        has_room = np.append(row_limits > 0, 0)[first_capacity_row:]
        duals[first_capacity_row:] = (
            np.minimum(duals[first_capacity_row:], 0) * has_room + imposed_duals[first_capacity_row:]
        )
        # A place in a permanent hospital is worth no more than the cost of overflowing it.
        first_hospital_row = len(solver_duals) - len(overflows)
        hospital_duals = np.minimum(solver_duals[first_hospital_row:], 0)
        duals[first_hospital_row:-1] = np.maximum(hospital_duals, -cost[layout.overflow])
        return duals
