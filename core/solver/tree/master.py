"""The master problem of a node: a small linear relaxation, grown by column generation and by cuts.

A *column* is one group of injured on one route. The program holds only some columns, and *prices in* those whose
reduced cost is negative. Congestion enters it only through cuts. Variables are numbered as in ``layout.py``.

A bound is never read from the solver's objective. It is recomputed from the dual prices over all columns, in a way
that is valid for any dual prices at all.

A *group* is the injured of one class in one area.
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
from ..node import Cut, Node, Point, WarmStart
from ..prices import LagrangianRelaxation, PricedBound
from ..reduced import least_per_group
from ..search import NEGLIGIBLE_SHARE, OBJECTIVE_SIZE, Search

# These limits are our choices. They affect the speed and the strength of a bound, but not its validity.
ROOT_CROWDING_ROUNDS = 10
_MOST_ROUNDS = 200  # of solving, pricing and cutting, at one node
_MOST_GOMORY_ROUNDS = 15
_PRICED_PER_GROUP = 5  # the columns that may enter in one round
_SPARE_PER_GROUP = 3  # the columns kept beside those in use,
_SPARE_IN_ADDITION = 200  # and so many more when a node is stored
_SHORT_CUT_LENGTH = 8  # a cut with fewer coefficients may be kept even if it does not bind
_SEED_PRICE_FACTOR = 1.03  # the first columns are those that pay at slightly higher prices than the relaxation's

# An amount is too small to matter if it is a small share of the allowed gap, or of the gap that the node has left.
_LATENESS_GAP_SHARE = 0.05
_PRICING_GAP_SHARE = 0.02
_LEFT_GAP_SHARE = 0.01
_FARTHEST_TARGET = 1.05  # the gap left is counted up to this multiple of the bound, in case the incumbent is poor
_PRICED_OUT_SHARE = 0.2  # crowding cuts wait until the missing columns explain less than this share of the gap left

# Leaving a whole group unserved costs the penalty times the incumbent's cost. The penalty starts at 1.
_PENALTY_GROWTH = 100
_LARGEST_PENALTY = 1e6
_LARGEST_COST = 1e11  # of a variable in the scaled program

_ROUNDING_MARGIN = 1e-14  # of the size of a bound's terms, taken off so that rounding cannot overstate it
_INTEGER_TOLERANCE = 1e-9
_TINY = 1e-300  # these two prevent a division by zero
_TINY_REDUCED_COST = 1e-100


@dataclass(frozen=True)
class MasterResult:
    """A solved node, with its new bound and warm start, and the master problem's solution.

    ``point`` is None if the node is closed: it is empty, its bound has reached the cutoff, or the solve broke off.
    """

    node: Node
    point: Point | None
    reduced_cost: Floats | None = None  # of every column


@dataclass(frozen=True)
class _DualBound:
    """A bound that some dual prices prove for a node, with the reduced costs of its branchable variables."""

    node: Node
    reduced_cost: Floats
    bound: float


@dataclass(frozen=True, slots=True)
class _Round:
    """One solve of the linear program, with what its dual prices show about all the variables."""

    result: LinearResult
    reduced_cost: Floats  # of every variable of the layout, in the program or not
    bound: float


class MasterProblem:
    """Solves the nodes of one search, and remembers what the root's dual prices rule out."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._problem = search.problem
        self._layout = search.layout
        self._cuts = Cuts(search.problem, search.layout)
        self._root_bounds: list[_DualBound] = []
        self._improving_ranges = Node.root(search.layout)  # every plan cheaper than the incumbent lies in this node
        self._cost_behind_ranges = math.inf  # the incumbent's cost when those ranges were last narrowed
        self._seed: WarmStart | None = None  # the root's start, if the Lagrangian relaxation has given one
        self._next_is_root = True

    def start_from(self, relaxation: LagrangianRelaxation, priced: PricedBound) -> None:
        """Rule out the sites that good Lagrangian prices rule out, and begin with the columns and cuts that they need.

        Found one round at a time, those would take dozens of rounds.
        """
        layout = self._layout
        root = Node.root(layout)
        reduced_cost = np.zeros(layout.branchable.stop)
        reduced_cost[layout.open] = priced.reduced_cost
        self._root_bounds.append(_DualBound(node=root, reduced_cost=reduced_cost, bound=priced.bound))

        alive = self._narrowed_by_root(root).alive(self._problem, layout)
        alive_pairs = np.flatnonzero(alive[relaxation.columns])
        intake = relaxation.intake(priced.price * _SEED_PRICE_FACTOR, alive_pairs)
        cheapest_pairs = least_per_group(relaxation.group, alive_pairs, relaxation.cost, _SPARE_PER_GROUP)
        promising_columns = relaxation.columns[np.append(intake.pairs, cheapest_pairs)]
        start = WarmStart.with_columns(layout, np.union1d(promising_columns, self._search.incumbent_columns))
        taken_columns = relaxation.columns[intake.pairs[intake.people > 0]]
        self._seed = start.extended(self._cuts.openings_of(taken_columns))

    def lateness_tolerance(self, node: Node) -> float:
        """A cost of lateness that is too small to matter at this node."""
        search = self._search
        return max(
            _LATENESS_GAP_SHARE * search.gap * search.incumbent_cost, _least_progress(node.bound, search.incumbent_cost)
        )

    def add_gomory_cuts(self, root: MasterResult) -> MasterResult:
        """Add rounds of Gomory cuts to the solved root, for as long as they raise its bound enough."""
        search = self._search
        for _ in range(_MOST_GOMORY_ROUNDS):
            node = root.node
            if root.point is None or node.start is None:
                break
            alive = node.alive(self._problem, self._layout)
            cuts = gomory_cuts(self._layout, node, root.point, node.start, alive, search.interrupted)
            if not cuts:
                break
            with_cuts = self.solve(replace(node, start=node.start.extended(cuts)))
            if with_cuts.node.bound - node.bound < _least_progress(node.bound, search.cutoff):
                break  # these cuts are dense and slow every later solve, so a small gain is not worth them
            root = with_cuts
            search.raise_bound(min(root.node.bound, search.incumbent_cost))
        return root

    def strengthen(self, node: Node, point: Point, *, crowding_rounds: int) -> MasterResult:
        """Add up to so many rounds of crowding cuts to a solved node. Without any cut it is returned as it is."""
        cuts = self._crowding_cuts(node, point, node.alive(self._problem, self._layout))
        if not cuts or node.start is None:
            return MasterResult(node, point)
        return self.solve(replace(node, start=node.start.extended(cuts)), crowding_rounds=crowding_rounds - 1)

    def solve(self, node: Node, *, crowding_rounds: int = 0, prune: bool = True) -> MasterResult:
        """Solve a node's master problem, adding columns and violated cuts until there are no more.

        Crowding cuts take long to find, so they are sought in at most ``crowding_rounds`` rounds. Without ``prune``
        the node is solved even if it cannot beat the incumbent, for a heuristic that wants its solution.
        """
        is_root = self._next_is_root
        self._next_is_root = False
        if prune:
            node = self._narrowed_by_root(node)
        alive = node.alive(self._problem, self._layout)
        every_group_has_a_column = np.logical_or.reduceat(alive, self._problem.group_starts).all()
        if node.is_empty(self._layout) or not every_group_has_a_column:
            return MasterResult(replace(node, bound=math.inf), None)
        cutoff = self._search.cutoff if prune else math.inf
        return self._price_and_cut(node, alive, cutoff=cutoff, crowding_rounds=crowding_rounds, is_root=is_root)

    def _price_and_cut(
        self, node: Node, alive: Bools, *, cutoff: float, crowding_rounds: int, is_root: bool
    ) -> MasterResult:
        """Solve the program again and again, adding the columns and cuts that each solution calls for.

        ``alive`` marks the columns that the node allows. The node is closed as soon as its bound reaches ``cutoff``.
        If nothing is left to add but people are still unserved, their penalty is raised. At the end, the last reduced
        costs narrow the node's ranges.
        """
        search = self._search
        layout = self._layout
        start = node.start or self._seed or self._first_start(alive)
        bound = node.bound
        unserved_penalty = 1.0
        for _ in range(_MOST_ROUNDS):
            solved = None if search.interrupted() else self._solve_once(node, start, alive, unserved_penalty)
            if solved is None:
                return MasterResult(replace(node, bound=bound), None)
            reduced_cost = solved.reduced_cost
            dual_bound = _DualBound(node=node, reduced_cost=reduced_cost[layout.branchable].copy(), bound=solved.bound)
            bound = max(bound, solved.bound)
            if is_root:
                self._root_bounds.append(dual_bound)
            if bound >= cutoff:
                return MasterResult(replace(node, bound=bound), None)

            point = self._point(start.variables, solved.result.values)
            unserved = solved.result.values[layout.unserved]
            entering = self._entering_columns(start, reduced_cost, alive, point.objective, cutoff)
            cuts = self._linear_cuts(node, point, alive, unserved=unserved, entering=entering, present=start.cuts)
            is_nearly_priced_out = point.objective - solved.bound < _PRICED_OUT_SHARE * (cutoff - solved.bound)
            if crowding_rounds > 0 and is_nearly_priced_out:
                crowding = self._crowding_cuts(node, point, alive)
                crowding_rounds = crowding_rounds - 1 if crowding else 0
                cuts += crowding

            basis = solved.result.basis
            start = replace(start, basic_variables=start.variables[basis.variables], basic_rows=basis.rows)
            if not len(entering) and not cuts:
                if unserved.max() <= NEGLIGIBLE_SHARE or unserved_penalty >= _LARGEST_PENALTY:
                    break
                unserved_penalty *= _PENALTY_GROWTH
            start = start.extended(cuts, layout.shares.start + entering)

        node = _narrowed_by_reduced_costs(dual_bound, search.incumbent_cost, integer_count=layout.lateness.start)
        node = replace(node, bound=bound, start=self._trimmed(start, reduced_cost, alive))
        return MasterResult(node, point, reduced_cost[layout.shares])

    def _linear_cuts(
        self, node: Node, point: Point, alive: Bools, *, unserved: Floats, entering: Ints, present: tuple[Cut, ...]
    ) -> list[Cut]:
        """The quickly found cuts that the point violates, or that the ``entering`` columns soon would."""
        cuts = self._cuts.opening(point) + self._cuts.lateness(node, point, alive)
        # A cover's cut can be met by leaving the first group unserved. Adding it again would then change nothing.
        if unserved[0] <= NEGLIGIBLE_SHARE:
            cuts += self._cuts.covers(node, point)
        cuts += self._cuts.opening_ahead(point, entering, (*present, *cuts))
        lateness_cost = self._layout.cost[self._layout.lateness]
        tolerated_minutes = self.lateness_tolerance(node) / np.maximum(lateness_cost, _TINY)  # per class
        cuts += self._cuts.windows(node, point, alive, tolerated_minutes / 2)
        return cuts

    def _crowding_cuts(self, node: Node, point: Point, alive: Bools) -> list[Cut]:
        """Look for crowding cuts, and count that as the work of one solve."""
        self._search.work += 1
        return crowding_cuts(self._problem, self._layout, node, point, alive)

    def _narrowed_by_root(self, node: Node) -> Node:
        """The node without the values that the root's reduced costs rule out. Each better incumbent rules out more."""
        layout = self._layout
        cost = self._search.incumbent_cost
        if cost < self._cost_behind_ranges and self._root_bounds:
            self._cost_behind_ranges = cost
            for root_bound in self._root_bounds:
                root = _narrowed_by_reduced_costs(root_bound, cost, integer_count=layout.lateness.start)
                self._improving_ranges = self._improving_ranges.within(layout.branchable, root.lower, root.upper)
        return node.within(layout.branchable, self._improving_ranges.lower, self._improving_ranges.upper)

    def _first_start(self, alive: Bools) -> WarmStart:
        """A start with each group's cheapest columns, and with those of the incumbent."""
        layout = self._layout
        column_cost = layout.cost[layout.shares]
        cheapest = least_per_group(self._problem.group, np.flatnonzero(alive), column_cost, 2 * _PRICED_PER_GROUP)
        return WarmStart.with_columns(layout, np.union1d(cheapest, self._search.incumbent_columns))

    def _solve_once(self, node: Node, start: WarmStart, alive: Bools, unserved_penalty: float) -> _Round | None:
        """Solve the linear program with the start's columns and cuts. None if it fails or is interrupted."""
        search = self._search
        layout = self._layout
        variables = start.variables
        first_share = layout.shares.start

        cost = layout.cost[variables] * search.cost_scale
        cost[layout.unserved] = unserved_penalty * OBJECTIVE_SIZE
        lower = np.zeros(len(variables))
        lower[layout.branchable] = node.lower
        upper = np.full(len(variables), np.inf)
        upper[layout.branchable] = node.upper
        is_forbidden = ~alive[variables[first_share:] - first_share]
        upper[first_share:][is_forbidden] = 0

        position = np.full(layout.size, -1, dtype=np.int32)  # of each of the layout's variables in the program
        position[variables] = np.arange(len(variables))
        full_rows = start.rows(layout)
        program = LinearProgram(
            cost=np.minimum(cost, _LARGEST_COST),
            lower=lower,
            upper=upper,
            matrix=_select_variables(full_rows, position, len(variables)),
            row_lower=np.concatenate([layout.row_lower, np.full(len(start.cuts), -np.inf)]),
            row_upper=start.limits(layout),
        )
        is_basic = np.zeros(len(variables), dtype=bool)
        is_basic[position[start.basic_variables]] = True
        result = search.solve_linear(program, Basis(variables=is_basic, rows=start.basic_rows), work=1)
        if result is None:
            return None

        # The dual price of a row with only an upper limit must not be positive, whatever the solver has returned.
        duals = np.where(np.isinf(program.row_lower), np.minimum(result.duals, 0), result.duals) / search.cost_scale
        reduced_cost = layout.cost - duals @ full_rows
        bound = self._lagrangian_bound(node, alive, duals * program.row_upper, reduced_cost)
        return _Round(result=result, reduced_cost=reduced_cost, bound=bound)

    def _lagrangian_bound(self, node: Node, alive: Bools, priced_limits: Floats, reduced_cost: Floats) -> float:
        """The lower bound that dual prices prove. ``priced_limits`` is each row's dual price times its limit.

        To those it adds the least that the variables can cost at their reduced costs: each sits at the better end of
        its range, and each group takes its best column.
        """
        layout = self._layout
        branchable_costs = reduced_cost[layout.branchable]
        terms = np.concatenate(
            [
                priced_limits,
                np.minimum(branchable_costs * node.lower, branchable_costs * node.upper),
                np.minimum(reduced_cost[layout.overflow], 0) * layout.upper[layout.overflow],
                self._problem.group_minimum(np.where(alive, reduced_cost[layout.shares], np.inf)),
            ]
        )
        return float(terms.sum() - _ROUNDING_MARGIN * np.abs(terms).sum())

    def _point(self, variables: Ints, values: Floats) -> Point:
        """Turn the values of the program's variables into a point, with the true congestion of its flows."""
        layout = self._layout
        first_share = layout.shares.start
        used = first_share + np.flatnonzero(values[first_share:] > NEGLIGIBLE_SHARE)  # positions in the program
        used = used[np.argsort(variables[used])]
        columns = variables[used] - first_share
        shares = values[used]
        link_flow, lateness = self._problem.lateness(columns, shares * layout.people[columns])
        return Point(
            decisions=values[layout.branchable].copy(),
            columns=columns,
            shares=shares,
            link_flow=link_flow,
            unpaid_lateness=lateness - values[layout.lateness],
            objective=float(layout.cost[variables] @ values),
        )

    def _entering_columns(
        self, start: WarmStart, reduced_cost: Floats, alive: Bools, objective: float, cutoff: float
    ) -> Ints:
        """Price the columns outside the program, and return each group's few with the most negative reduced costs.

        A tolerance, shared among the groups, leaves out those that could gain too little to matter.
        """
        search = self._search
        layout = self._layout
        tolerance = max(_PRICING_GAP_SHARE * search.gap * search.incumbent_cost, _least_progress(objective, cutoff))
        column_costs = reduced_cost[layout.shares]
        is_wanted = alive & (column_costs < -tolerance / len(self._problem.demand))
        present_columns = start.variables[layout.shares.start :] - layout.shares.start
        is_wanted[present_columns] = False
        return least_per_group(self._problem.group, np.flatnonzero(is_wanted), column_costs, _PRICED_PER_GROUP)

    def _trimmed(self, start: WarmStart, reduced_cost: Floats, alive: Bools) -> WarmStart:
        """A smaller start to store with a node: the basis, the columns nearest to entering, and the cuts that bind."""
        first_share = self._layout.shares.start
        columns = start.variables[first_share:] - first_share
        nonbasic = np.setdiff1d(columns[alive[columns]], start.basic_variables - first_share, assume_unique=True)
        spare_count = _SPARE_IN_ADDITION + _SPARE_PER_GROUP * len(self._problem.demand)
        spare = nonbasic[np.argsort(reduced_cost[first_share + nonbasic], kind="stable")[:spare_count]]
        others_and_spare = np.concatenate([np.arange(first_share), first_share + spare])
        variables = np.union1d(others_and_spare, start.basic_variables).astype(np.int32)

        # A short cut costs little, and would soon be needed again if any of its columns stays. Those are all its
        # variables but the last, which is a site or a lateness.
        kept_variables = set(variables.tolist())
        is_cheap_to_keep = [
            len(cut.variables) < _SHORT_CUT_LENGTH and not kept_variables.isdisjoint(cut.variables[:-1].tolist())
            for cut in start.cuts
        ]
        first_cut = len(self._layout.row_upper)
        keeps_row = ~start.basic_rows  # a row binds if its slack is not basic
        keeps_row[:first_cut] = True
        keeps_row[first_cut:] |= np.array(is_cheap_to_keep, dtype=bool)
        return WarmStart(
            variables=variables,
            basic_variables=start.basic_variables,
            cuts=tuple(cut for cut, is_kept in zip(start.cuts, keeps_row[first_cut:], strict=True) if is_kept),
            basic_rows=start.basic_rows[keeps_row],
        )


def _least_progress(value: float, target: float) -> float:
    """The smallest change that matters to a bound or an objective which has to rise from ``value`` to ``target``."""
    return _LEFT_GAP_SHARE * (min(target, _FARTHEST_TARGET * value) - value)


def _select_variables(rows: sparse.csr_array, position: Ints, variable_count: int) -> sparse.csr_array:
    """The rows with each variable moved to its ``position``, and without the variables whose position is -1."""
    entry_positions = position.take(rows.indices)
    kept_entries = np.flatnonzero(entry_positions >= 0)
    row_starts = np.searchsorted(kept_entries, rows.indptr).astype(np.int32)
    shape = (rows.shape[0], variable_count)
    return sparse.csr_array((rows.data[kept_entries], entry_positions[kept_entries], row_starts), shape=shape)


def _narrowed_by_reduced_costs(dual: _DualBound, incumbent_cost: float, *, integer_count: int) -> Node:
    """Reduced-cost fixing: narrow the node to the values at which a plan could still beat the incumbent.

    Moving a variable away from the better end of its range raises the bound by its reduced cost for each unit. The
    first ``integer_count`` variables move in whole steps.
    """
    node = dual.node
    room = max(incumbent_cost - dual.bound, 0)
    farthest_move = room / np.maximum(np.abs(dual.reduced_cost), _TINY_REDUCED_COST)
    farthest_move[:integer_count] = np.floor(farthest_move[:integer_count] + _INTEGER_TOLERANCE)
    lower = np.where(dual.reduced_cost < 0, np.maximum(node.lower, node.upper - farthest_move), node.lower)
    upper = np.where(dual.reduced_cost > 0, np.minimum(node.upper, node.lower + farthest_move), node.upper)
    return replace(node, lower=lower, upper=upper)
