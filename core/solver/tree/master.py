"""The master problem at one node: a small linear program, grown by pricing columns in and by cuts.

Bounds are never read from a solver's objective. They are recomputed from its duals over all columns, which gives
a valid bound for any duals at all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...arrays import Bools, Floats, Ints
from ..backends.programs import Basis, LinearProgram, LinearResult
from ..cuts.crowding import crowding_cuts
from ..cuts.gomory import gomory_cuts
from ..cuts.linear import Cuts
from ..node import Cut, Node, Point, Start
from ..prices import Market, Relaxed
from ..reduced import least_per_group
from ..search import DUST, OBJECTIVE_SIZE, Search

ROOT_ROUNDS = 10  # of crowding cuts
_LARGEST_COST = 1e11
_MOST_ROUNDS, _GOMORY_ROUNDS = 200, 15
_PRICED_PER_GROUP = 5
_SPARE_PER_GROUP = 3
_SEED_MARGIN = 1.03


@dataclass(frozen=True)
class MasterResult:
    """The node with its new bound and start; ``point`` is None once the node needs, or allows, no more work."""

    node: Node
    point: Point | None
    reduced_cost: Floats | None = None  # of every column


class Master:
    def __init__(self, search: Search) -> None:
        self._search, self._problem, self._layout = search, search.problem, search.layout
        self._cuts = Cuts(search.problem, search.layout)
        self._root_proofs: list[tuple[Node, Floats, float]] = []
        self._box, self._box_cost = Node.root(search.layout), math.inf
        self._seed: Start | None = None
        self._at_root = True

    def start_from(self, market: Market, relaxed: Relaxed) -> None:
        """Rule out the sites that good prices rule out, and begin with the columns and cuts that they call for.

        Found one round at a time, those take dozens of rounds.
        """
        layout, problem, root = self._layout, self._problem, Node.root(self._layout)
        reduced = np.zeros(layout.branchable.stop)
        reduced[layout.open] = relaxed.worth
        self._root_proofs.append((root, reduced, relaxed.bound))
        alive = self._within_best(root).alive(problem, layout)[market.columns]
        pair, people, _ = market.takings(relaxed.price * _SEED_MARGIN, np.flatnonzero(alive))
        nearest = least_per_group(market.group, np.flatnonzero(alive), market.cost, _SPARE_PER_GROUP)
        columns = np.union1d(market.columns[np.append(pair, nearest)], self._search.columns)
        variables = np.concatenate([np.arange(layout.shares.start), layout.shares.start + columns])
        start = Start(variables, variables[:0], (), np.ones(len(layout.row_upper), dtype=bool))
        self._seed = start.extended(variables[:0], self._cuts.openings_of(market.columns[pair[people > 0]]))

    def lateness_tolerance(self, node: Node) -> float:
        """A cost of lateness too small to matter at this node."""
        search = self._search
        return max(0.05 * search.gap * search.cost, 0.01 * (min(search.cost, 1.05 * node.bound) - node.bound))

    def add_gomory_cuts(self, outcome: MasterResult) -> MasterResult:
        """Add Gomory cuts to the solved root for as long as they raise its bound."""
        search, problem, layout = self._search, self._problem, self._layout
        for _ in range(_GOMORY_ROUNDS):
            node, point = outcome.node, outcome.point
            if point is None or node.start is None:
                break
            cuts = gomory_cuts(layout, node, point, node.start, node.alive(problem, layout), search.interrupted)
            if not cuts:
                break
            tried = self.solve(replace(node, start=node.start.extended(node.start.variables[:0], cuts)), 0)
            if tried.node.bound - node.bound < 0.01 * (min(search.cutoff, 1.05 * node.bound) - node.bound):
                break  # dense cuts slow every later solve, so they must earn their place
            outcome = tried
            search.prove(min(outcome.node.bound, search.cost))
        return outcome

    def strengthen(self, node: Node, point: Point, rounds: int) -> MasterResult:
        """Add crowding cuts to a solved node."""
        cuts = self._congestion_cuts(node, point, node.alive(self._problem, self._layout))
        if not cuts or node.start is None:
            return MasterResult(node, point)
        return self.solve(replace(node, start=node.start.extended(node.start.variables[:0], cuts)), rounds - 1)

    def solve(self, node: Node, crowding_rounds: int, cutoff: float | None = None) -> MasterResult:
        search, problem, layout = self._search, self._problem, self._layout
        is_root, self._at_root = self._at_root, False
        if cutoff is None:
            node = self._within_best(node)
        alive = node.alive(problem, layout)
        if node.is_empty(layout) or not np.logical_or.reduceat(alive, problem.group_starts).all():
            return MasterResult(replace(node, bound=math.inf), None)
        start, bound, penalty, point = node.start or self._seed or self._first_start(alive), node.bound, 1.0, None
        cutoff = search.cutoff if cutoff is None else cutoff
        for _ in range(_MOST_ROUNDS):
            solved = None if search.interrupted() else self._solve_once(node, start, alive, penalty)
            if solved is None:
                return MasterResult(replace(node, bound=bound), None)
            result, reduced, proven = solved
            bound = max(bound, proven)
            if is_root:
                self._root_proofs.append((node, reduced[layout.branchable].copy(), proven))
            if bound >= cutoff:
                return MasterResult(replace(node, bound=bound), None)
            point = self._point(start.variables, result.values)
            tolerance = max(
                0.02 * search.gap * search.cost, 0.01 * (min(cutoff, 1.05 * point.objective) - point.objective)
            )
            priced = self._price(start.variables, reduced, alive, tolerance)
            cuts = self._cuts.opening(point) + self._cuts.lateness(node, point, alive)
            cuts += self._cuts.covers(node, point) if result.values[layout.unserved.start] <= DUST else []
            cuts += self._cuts.opening_ahead(point, priced - layout.shares.start, (*start.cuts, *cuts))
            late_tolerance = self.lateness_tolerance(node) / np.maximum(layout.cost[layout.lateness], 1e-300)
            cuts += self._cuts.windows(node, point, alive, late_tolerance / 2)
            if crowding_rounds > 0 and point.objective - proven < 0.2 * (cutoff - proven):
                crowding = self._congestion_cuts(node, point, alive)
                crowding_rounds = crowding_rounds - 1 if crowding else 0
                cuts += crowding
            start = Start(start.variables, start.variables[result.basis.variables], start.cuts, result.basis.rows)
            if not len(priced) and not cuts:
                if result.values[layout.unserved].max() <= DUST or penalty >= 1e6:
                    break
                penalty *= 100
            start = start.extended(priced, cuts)
        node = replace(_tightened(node, reduced, search.cost - proven, layout.lateness.start), bound=bound)
        return MasterResult(replace(node, start=self._trimmed(start, reduced, alive)), point, reduced[layout.shares])

    def _congestion_cuts(self, node: Node, point: Point, alive: Bools) -> list[Cut]:
        problem, layout = self._problem, self._layout
        self._search.work += 1
        return crowding_cuts(problem, layout, node, point, alive)

    def _within_best(self, node: Node) -> Node:
        """What the root's reduced costs rule out grows with each better plan."""
        cost, layout = self._search.cost, self._layout
        if cost < self._box_cost and self._root_proofs:
            self._box_cost = cost
            for root, reduced, proven in self._root_proofs:
                narrowed = _tightened(root, reduced, cost - proven, layout.lateness.start)
                self._box = self._box.within(layout.branchable, narrowed.lower, narrowed.upper)
        return node.within(layout.branchable, self._box.lower, self._box.upper)

    def _first_start(self, alive: Bools) -> Start:
        layout = self._layout
        chosen = least_per_group(
            self._problem.group, np.flatnonzero(alive), layout.cost[layout.shares], 2 * _PRICED_PER_GROUP
        )
        variables = np.concatenate(
            [np.arange(layout.shares.start), layout.shares.start + np.union1d(chosen, self._search.columns)]
        )
        return Start(variables, variables[:0], (), np.ones(len(layout.row_upper), dtype=bool))

    def _solve_once(
        self, node: Node, start: Start, alive: Bools, penalty: float
    ) -> tuple[LinearResult, Floats, float] | None:
        """The linear program's answer, every variable's reduced cost, and the bound that they prove."""
        search, layout, variables = self._search, self._layout, start.variables
        cost = layout.cost[variables] * search.cost_scale
        cost[layout.unserved] = penalty * OBJECTIVE_SIZE
        lower, upper = np.zeros(len(variables)), np.full(len(variables), np.inf)
        lower[layout.branchable], upper[layout.branchable] = node.lower, node.upper
        upper[layout.shares.start :][~alive[variables[layout.shares.start :] - layout.shares.start]] = 0
        limits = start.limits(layout)
        row_lower = np.concatenate([layout.row_lower, np.full(len(start.cuts), -np.inf)])
        position = np.full(layout.size, -1, dtype=np.int32)
        position[variables] = np.arange(len(variables))
        rows = start.rows(layout)
        columns = position.take(rows.indices)
        present = np.flatnonzero(columns >= 0)
        starts = np.searchsorted(present, rows.indptr).astype(np.int32)
        matrix = sparse.csr_array((rows.data[present], columns[present], starts), shape=(len(limits), len(variables)))
        basic = np.zeros(len(variables), dtype=bool)
        basic[position[start.basic_variables]] = True
        program = LinearProgram(np.minimum(cost, _LARGEST_COST), lower, upper, matrix, row_lower, limits)
        result = search.solve_linear(program, Basis(basic, start.basic_rows), work=1)
        if result is None:
            return None

        duals = np.where(np.isinf(row_lower), np.minimum(result.duals, 0), result.duals) / search.cost_scale
        reduced = layout.cost - duals @ rows
        own = reduced[layout.branchable]
        terms = np.concatenate(
            [
                duals * limits,
                np.minimum(own * node.lower, own * node.upper),
                np.minimum(reduced[layout.overflow], 0) * layout.upper[layout.overflow],
                self._problem.group_minimum(np.where(alive, reduced[layout.shares], np.inf)),
            ]
        )
        return result, reduced, float(terms.sum() - 1e-14 * np.abs(terms).sum())

    def _point(self, variables: Ints, values: Floats) -> Point:
        layout, first = self._layout, self._layout.shares.start
        used = first + np.flatnonzero(values[first:] > DUST)
        used = used[np.argsort(variables[used])]
        columns, shares = variables[used] - first, values[used]
        link_flow, lateness = self._problem.lateness(columns, shares * layout.people[columns])
        objective = float(layout.cost[variables] @ values)
        return Point(
            values[layout.branchable].copy(), columns, shares, link_flow, lateness - values[layout.lateness], objective
        )

    def _price(self, variables: Ints, reduced: Floats, alive: Bools, tolerance: float) -> Ints:
        layout, group = self._layout, self._problem.group
        reduced = reduced[layout.shares]
        wanted = alive & (reduced < -tolerance / len(self._problem.demand))
        wanted[variables[layout.shares.start :] - layout.shares.start] = False
        return layout.shares.start + least_per_group(group, np.flatnonzero(wanted), reduced, _PRICED_PER_GROUP)

    def _trimmed(self, start: Start, reduced: Floats, alive: Bools) -> Start:
        """Keep the basis, the cuts that bind, and the columns nearest to entering."""
        layout, first = self._layout, self._layout.shares.start
        held = start.variables[first:] - first
        spare = np.setdiff1d(held[alive[held]], start.basic_variables - first, assume_unique=True)
        spare = spare[
            np.argsort(reduced[first + spare], kind="stable")[: 200 + _SPARE_PER_GROUP * len(self._problem.demand)]
        ]
        variables = np.union1d(np.concatenate([np.arange(first), first + spare]), start.basic_variables).astype(
            np.int32
        )
        keep, inside = ~start.basic_rows, set(variables.tolist())
        keep[: len(layout.row_upper)] = True
        # A short cut costs little, and would soon be needed again if any of its columns stays.
        short = [len(cut.variables) < 8 and not inside.isdisjoint(cut.variables[:-1].tolist()) for cut in start.cuts]
        keep[len(layout.row_upper) :] |= np.array(short, dtype=bool)
        cuts = tuple(cut for cut, kept in zip(start.cuts, keep[len(layout.row_upper) :], strict=True) if kept)
        return Start(variables, start.basic_variables, cuts, start.basic_rows[keep])


def _tightened(node: Node, reduced: Floats, room: float, integers: int) -> Node:
    """Narrow each variable to where its reduced cost leaves room for a better plan than the best."""
    own = reduced[: len(node.lower)]
    reach = max(room, 0) / np.maximum(np.abs(own), 1e-100)
    reach[:integers] = np.floor(reach[:integers] + 1e-9)
    lower = np.where(own < 0, np.maximum(node.lower, node.upper - reach), node.lower)
    return replace(node, lower=lower, upper=np.where(own > 0, np.minimum(node.upper, node.lower + reach), node.upper))
