"""Classic Benders decomposition, its accelerations, and the two-phase method.

The paper's appendix on the accelerations was not available. They are rebuilt from their names and from the
general Benders literature, and docs/solver.md says what each does here.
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
from ..tree.master import Master
from .cuts import BendersCut, Choice, CutMaker
from .master import ClassicMaster

_COVERED_SHARE = 0.1  # a variable is covered if its coefficient is this share of the cut's largest
_BUNDLE_SIZE = 4
_FIRST_PHASE_ROUNDS, _FIRST_PHASE_GAP = 30, 0.01


def solve_classic(
    search: Search, accelerations: Collection[str], starts: Sequence[Choice] = (), rounds: int | None = None
) -> None:
    _Classic(search, accelerations).run(starts, rounds)


def solve_two_phase(search: Search, accelerations: Collection[str]) -> None:
    """Only the first phase's plan is carried over. Its cuts hold for β = 1 alone, and would make the method inexact."""
    linear = reduce(replace(search.problem.instance, beta=1.0))
    first = Search(
        linear,
        search.backends,
        search.monitor.muted(),
        _FIRST_PHASE_GAP,
        search.started,
        (search.started + search.deadline) / 2,
    )
    first.offer(search.columns, search.shares)
    if not first.proven:
        solve_classic(first, accelerations, rounds=_FIRST_PHASE_ROUNDS)
    search.offer(first.columns, first.shares)
    solve_classic(search, accelerations, [_choice_of(search, first.columns)])


def _choice_of(search: Search, columns: Ints) -> Choice:
    usable = search.problem.worst_lateness.max(axis=1) <= 0
    usable[columns] = True
    return Choice(search.layout.opened_by(columns), usable)


class _Classic:
    def __init__(self, search: Search, accelerations: Collection[str]) -> None:
        self._search, self._uses = search, accelerations
        self._maker, self._master = CutMaker(search), ClassicMaster(search, "auxiliary" in accelerations)
        self._no_prices, self._no_flow = np.zeros_like(search.problem.slack), np.zeros(len(search.problem.links.weight))
        self._proven: dict[bytes, float] = {}  # what each choice tried is known to cost at least

    def run(self, starts: Sequence[Choice], rounds: int | None) -> None:
        search, excluded = self._search, math.inf
        if "fixed_bound" in self._uses:
            relaxed = replace(search.problem, slack=np.full_like(search.problem.slack, np.inf))
            plain = Search(
                relaxed, search.backends, search.monitor.muted(), search.gap, search.started, search.deadline
            )
            plain.cost = search.cost
            self._master.require_at_least(min(Master(plain).solve(Node.root(plain.layout), 0).node.bound, search.cost))
        for choice in [*starts, *(self._warm_starts() if "warm_start" in self._uses else ())]:
            self._visit(choice)
        for _ in itertools.count() if rounds is None else range(rounds):
            if search.over:
                return
            chosen, bound = self._master.solve()
            search.prove(min(bound, excluded, search.cost))
            if chosen is None or search.over:
                return
            if (proven := self._proven.get(_key(chosen))) is None:
                self._visit(chosen)
            else:  # its cut failed, or rounding let it through: set it aside with the bound that it has
                excluded = min(excluded, max(proven, bound))
                self._master.exclude(chosen)

    def _warm_starts(self) -> list[Choice]:
        """The first plan's sites with its own routes, with the shortest that are not late, and with all not late."""
        problem, first = self._search.problem, _choice_of(self._search, self._search.columns)
        shortest = np.zeros(len(problem.group), dtype=bool)
        shortest[np.unique(problem.group * (problem.site.max() + 1) + problem.site, return_index=True)[1]] = True
        early = (problem.slack >= 0).all(axis=1)
        return [first, *(Choice(first.opened, first.usable | more) for more in (shortest & early, early))]

    def _visit(self, choice: Choice) -> None:
        search, maker, master = self._search, self._maker, self._master
        self._proven[_key(choice)] = 0.0
        cut = maker.feasibility(choice)
        if cut is not None and cut.at(choice) > 1e-8:
            self._proven[_key(choice)] = math.inf
            master.add_cut(cut)
            return
        if "iterated_bound" in self._uses:
            everything = Choice(choice.opened, np.ones_like(choice.usable))
            if cut := maker.optimality(everything, self._no_prices, self._no_flow):
                master.add_cut(cut)
        flows = solve_subproblem(search, choice.opened, np.flatnonzero(maker.active(choice)))
        if flows is None:
            return
        link_flow = search.problem.lateness(flows.columns, flows.shares * search.layout.people[flows.columns])[0]
        if cut := maker.optimality(choice, flows.window_price, link_flow):
            self._proven[_key(choice)] = cut.at(choice) + search.layout.cost[search.layout.open] @ choice.opened
            master.add_cut(cut)
            if "cut_bundles" in self._uses:
                self._add_bundle(choice, cut, flows.window_price, link_flow)

    def _add_bundle(self, choice: Choice, cut: BendersCut, window_price: Floats, link_flow: Floats) -> None:
        """More cuts, each from multipliers forced to give weight to a variable that the bundle does not cover."""
        master, maker, sites = self._master, self._maker, len(choice.opened)
        target = _COVERED_SHARE * min(np.abs(master.coefficients(cut)).max(initial=0), self._search.cost)
        uncovered = np.append(choice.opened, maker.active(choice)[master.risky]) & (
            np.abs(master.coefficients(cut)) < target
        )
        for _ in range(_BUNDLE_SIZE):
            if not uncovered.any():
                return
            variable = int(np.flatnonzero(uncovered)[len(self._proven) % uncovered.sum()])
            prices, site_price = window_price.copy(), np.zeros(sites)
            if variable < sites:
                site_price[variable] = target
            elif maker.big_m[column := np.flatnonzero(master.risky)[variable - sites]].any():
                prices[column, np.argmax(maker.big_m[column])] += target / maker.big_m[column].max()
            uncovered[variable] = False
            if extra := maker.optimality(choice, prices, link_flow, site_price):
                master.add_cut(extra)
                uncovered &= np.abs(master.coefficients(extra)) < target


def _key(choice: Choice) -> bytes:
    return np.packbits(np.append(choice.opened, choice.usable)).tobytes()
