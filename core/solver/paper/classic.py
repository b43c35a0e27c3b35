"""Classic Benders decomposition, its accelerations, and the two-phase method.

A mixed-integer master problem makes a *choice* of open sites and usable columns (groups of injured on routes). The
subproblem finds the best flows for that choice, and its dual prices give a cut for the master problem.

The paper's appendix on the accelerations was not available. They are rebuilt from their names and from the
general Benders literature, and docs/solver.md says what each does here.

A *group* is the injured of one class in one area. A *column* is a group on one route.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints
from ..node import Node
from ..reduced import reduce
from ..search import Search
from ..subproblem import solve_subproblem
from ..tree.master import MasterProblem
from .cuts import BendersCut, Choice, CutMaker
from .master import ClassicMaster

# These are our choices.
_COVERED_SHARE = 0.1  # a cut covers a variable if its coefficient is this share of the first cut's largest
_BUNDLE_SIZE = 4
_FIRST_PHASE_ROUNDS = 30
_FIRST_PHASE_GAP = 0.01
_MOST_UNSERVED_SHARE = 1e-8  # a choice that leaves more unserved is infeasible


def solve_classic(
    search: Search, accelerations: Collection[str], *, starts: Sequence[Choice] = (), most_rounds: int | None = None
) -> None:
    """Improve the search by Benders decomposition, with the named accelerations. The ``starts`` give the first cuts."""
    _BendersLoop(search, accelerations).run(starts, most_rounds)


def solve_two_phase(search: Search, accelerations: Collection[str]) -> None:
    """Solve roughly with linear congestion (β = 1) in at most half the time, then start the real problem from there.

    Only the first phase's plan is carried over. Its cuts hold for β = 1 alone, and would make the method inexact.
    """
    first_phase = Search(
        reduce(replace(search.problem.instance, beta=1.0)),
        search.backends,
        search.monitor.muted(),
        gap=_FIRST_PHASE_GAP,
        started=search.started,
        deadline=(search.started + search.deadline) / 2,
    )
    first_phase.offer(search.incumbent_columns, search.incumbent_shares)
    if not first_phase.proven:
        solve_classic(first_phase, accelerations, most_rounds=_FIRST_PHASE_ROUNDS)
    search.offer(first_phase.incumbent_columns, first_phase.incumbent_shares)
    solve_classic(search, accelerations, starts=[_choice_of(search, first_phase.incumbent_columns)])


def _choice_of(search: Search, columns: Ints) -> Choice:
    """The choice that opens these columns' sites, and allows these columns and all that can never be late."""
    usable = search.problem.worst_lateness.max(axis=1) <= 0
    usable[columns] = True
    return Choice(opened=search.layout.opened_by(columns), usable=usable)


class _BendersLoop:
    """One run of the classic method."""

    def __init__(self, search: Search, accelerations: Collection[str]) -> None:
        self._search = search
        self._accelerations = accelerations
        self._cut_maker = CutMaker(search)
        self._master = ClassicMaster(search, separate_lateness="auxiliary" in accelerations)
        self._bound_of_choice: dict[bytes, float] = {}  # what each choice tried is known to cost at least

    def run(self, starts: Sequence[Choice], most_rounds: int | None) -> None:
        """Solve the master problem and cut off its choice, until the search is finished or the rounds are used up."""
        search = self._search
        if "fixed_bound" in self._accelerations:
            self._master.require_at_least(self._bound_without_congestion())
        first_choices = list(starts)
        if "warm_start" in self._accelerations:
            first_choices += self._warm_starts()
        for choice in first_choices:
            self._add_cuts_for(choice)

        least_excluded_bound = math.inf
        rounds = itertools.count() if most_rounds is None else range(most_rounds)
        for _ in rounds:
            if search.finished:
                return
            chosen, bound = self._master.solve()
            search.raise_bound(min(bound, least_excluded_bound, search.incumbent_cost))
            if chosen is None or search.finished:
                return
            known_bound = self._bound_of_choice.get(_key(chosen))
            if known_bound is None:
                self._add_cuts_for(chosen)
            else:
                # The choice has come back, because its cut failed or rounding let it through. It is excluded, and the
                # bound that it has from now on limits the search's.
                least_excluded_bound = min(least_excluded_bound, max(known_bound, bound))
                self._master.exclude(chosen)

    def _bound_without_congestion(self) -> float:
        """The bound of the linear relaxation in which no window binds."""
        search = self._search
        relaxation = Search(
            replace(search.problem, slack=np.full_like(search.problem.slack, np.inf)),
            search.backends,
            search.monitor.muted(),
            gap=search.gap,
            started=search.started,
            deadline=search.deadline,
        )
        relaxation.incumbent_cost = search.incumbent_cost
        root = MasterProblem(relaxation).solve(Node.root(relaxation.layout))
        return min(root.node.bound, search.incumbent_cost)

    def _warm_starts(self) -> list[Choice]:
        """Three choices with the incumbent's sites, and with more and more usable columns.

        The first has the incumbent's columns. The second adds each group's cheapest column to each site, where that is
        in time under background traffic. The third adds all columns that are in time.
        """
        problem = self._search.problem
        incumbent = _choice_of(self._search, self._search.incumbent_columns)
        _, cheapest_columns = np.unique(problem.group * (problem.site.max() + 1) + problem.site, return_index=True)
        is_cheapest = np.zeros(len(problem.group), dtype=bool)
        is_cheapest[cheapest_columns] = True
        is_in_time = (problem.slack >= 0).all(axis=1)
        return [
            incumbent,
            Choice(opened=incumbent.opened, usable=incumbent.usable | (is_cheapest & is_in_time)),
            Choice(opened=incumbent.opened, usable=incumbent.usable | is_in_time),
        ]

    def _add_cuts_for(self, choice: Choice) -> None:
        """Give the master problem a feasibility cut for this choice, or else solve its flows for optimality cuts."""
        search = self._search
        layout = search.layout
        key = _key(choice)
        self._bound_of_choice[key] = 0.0
        cut = self._cut_maker.feasibility(choice)
        if cut is not None and cut.at(choice) > _MOST_UNSERVED_SHARE:
            self._bound_of_choice[key] = math.inf
            self._master.add_cut(cut)
            return
        if "iterated_bound" in self._accelerations:
            self._add_cut_without_congestion(choice)

        flows = solve_subproblem(search, choice.opened, np.flatnonzero(self._cut_maker.active(choice)))
        if flows is None:
            return
        link_flow, _ = search.problem.lateness(flows.columns, flows.shares * layout.people[flows.columns])
        cut = self._cut_maker.optimality(choice, flows.window_price, link_flow)
        if cut is None:
            return
        self._bound_of_choice[key] = cut.at(choice) + float(layout.cost[layout.open] @ choice.opened)
        self._master.add_cut(cut)
        if "cut_bundles" in self._accelerations:
            self._add_bundle(choice, cut, flows.window_price, link_flow)

    def _add_cut_without_congestion(self, choice: Choice) -> None:
        """Add the optimality cut for the choice's sites, with every column usable and no price on any window."""
        problem = self._search.problem
        all_usable = Choice(opened=choice.opened, usable=np.ones_like(choice.usable))
        no_prices = np.zeros_like(problem.slack)
        no_flow = np.zeros(len(problem.links.weight))
        if cut := self._cut_maker.optimality(all_usable, no_prices, no_flow):
            self._master.add_cut(cut)

    def _add_bundle(self, choice: Choice, cut: BendersCut, window_price: Floats, link_flow: Floats) -> None:
        """Add more cuts, for the open sites and active columns on which ``cut`` has only a small coefficient.

        For each, the dual price of one such uncovered variable is raised, so that the new cut gives it weight.
        """
        master = self._master
        big_m = self._cut_maker.big_m
        site_count = len(choice.opened)
        coefficient_sizes = np.abs(master.coefficients(cut))  # per binary variable of the master problem
        covering_size = _COVERED_SHARE * min(coefficient_sizes.max(initial=0), self._search.incumbent_cost)
        is_chosen = np.append(choice.opened, self._cut_maker.active(choice)[master.can_be_late])
        is_uncovered = is_chosen & (coefficient_sizes < covering_size)
        for _ in range(_BUNDLE_SIZE):
            if not is_uncovered.any():
                return
            # The pick moves on with the number of choices tried, so that the variables take turns.
            variable = int(np.flatnonzero(is_uncovered)[len(self._bound_of_choice) % is_uncovered.sum()])
            raised_window_price = window_price.copy()
            site_price = np.zeros(site_count)
            if variable < site_count:
                site_price[variable] = covering_size
            else:
                column = np.flatnonzero(master.can_be_late)[variable - site_count]
                if big_m[column].any():
                    raised_window_price[column, np.argmax(big_m[column])] += covering_size / big_m[column].max()
            is_uncovered[variable] = False
            if extra_cut := self._cut_maker.optimality(choice, raised_window_price, link_flow, site_price):
                master.add_cut(extra_cut)
                is_uncovered &= np.abs(master.coefficients(extra_cut)) < covering_size


def _key(choice: Choice) -> bytes:
    """A compact dictionary key for a choice."""
    return np.packbits(np.append(choice.opened, choice.usable)).tobytes()
