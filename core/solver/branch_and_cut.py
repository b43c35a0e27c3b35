"""The default method: one branch-and-cut tree over the master problem, whose solutions heuristics turn into plans.

A large problem begins with the Lagrangian relaxation of ``prices.py``, which often proves the gap without a tree.
The counts below are our choices. They affect the speed, and never the validity of the bound.
"""

from __future__ import annotations

from ..model.plan import relative_gap
from .heuristics.exchange import offer_fresh_plan, offer_priced_plans
from .heuristics.schedule import Heuristics
from .node import Node
from .prices import LagrangianRelaxation, PricedBound
from .search import Search
from .tree.branching import Brancher
from .tree.frontier import Frontier
from .tree.master import ROOT_CROWDING_ROUNDS, MasterProblem, MasterResult

_NODE_CROWDING_ROUNDS = 2

# With fewer candidates or fewer groups, the master problem is quicker than the Lagrangian relaxation.
_LEAST_PRICED_SITES = 20
_LEAST_PRICED_GROUPS = 120
# With fewer pairs of a candidate and a group, the relaxation finds a plan sooner but delays its proof.
_LEAST_PRICED_PAIRS = 10_000
_PRICE_STEPS = 240
_PRICE_STEPS_FROM_HINT = 120
_PRICE_STEPS_FOR_REVISION = 80
_SETTLED_GAP = 0.04  # the relaxation's own bound is often this far below the best plan
_COUNT_TOLERANCE = 1e-9  # so that a count which rounding left just below a whole number is not rounded down

# With so many sites partly open at the root, a mixed-integer solver chooses the sites for a plan.
_LEAST_FRACTIONAL_SITES = 15
# With so many, it does that before the root's cuts, because a good plan comes far sooner than a good bound.
_LEAST_FRACTIONAL_SITES_BEFORE_CUTS = 40


def solve_by_tree(search: Search) -> None:
    """Improve the search's incumbent and bound by branch and cut, until it is finished or no node is left."""
    priced = None
    if _should_start_with_prices(search):
        relaxation = LagrangianRelaxation(search)
        if search.hints.may_settle and _settles(search, relaxation):
            search.is_settled = True
            return
        priced = _search_by_prices(search, relaxation)
        if search.finished or search.skip_proof:
            return
    master = MasterProblem(search)
    if priced is not None:
        master.start_from(relaxation, priced)

    brancher = Brancher(search, master)
    root = master.solve(Node.root(search.layout))
    search.raise_bound(min(root.node.bound, search.incumbent_cost))
    heuristics = Heuristics(search, master, brancher, root)
    heuristics.round_root()
    heuristics.solve_restricted_root(least_fractional_sites=_LEAST_FRACTIONAL_SITES_BEFORE_CUTS)
    if root.point is not None and not search.finished:
        root = master.solve(root.node, crowding_rounds=ROOT_CROWDING_ROUNDS)
        root = master.add_gomory_cuts(root)
        search.raise_bound(min(root.node.bound, search.incumbent_cost))
        heuristics.solve_restricted_root(least_fractional_sites=_LEAST_FRACTIONAL_SITES)
    _search_tree(search, master, brancher, heuristics, root)


def _search_tree(
    search: Search, master: MasterProblem, brancher: Brancher, heuristics: Heuristics, root: MasterResult
) -> None:
    """Take the next node, strengthen it with cuts, look for a plan in it and split it, until the search ends."""
    frontier = Frontier()
    frontier.add(root)
    while True:
        search.raise_bound(min(frontier.bound, search.incumbent_cost))
        if search.finished or not frontier:
            return
        node, point = frontier.pop()
        if node.bound >= search.cutoff:
            frontier.close(node)
            continue
        result = master.strengthen(node, point, crowding_rounds=_NODE_CROWDING_ROUNDS)
        children = []
        if result.point is not None:
            heuristics.visit(result.node, result.point)
            children = brancher.branch(result.node, result.point)
        if not children:
            frontier.close(result.node)
        for child in children:
            frontier.add(child)
            if child.point is not None:
                heuristics.offer_if_integral(child.point)


def _should_start_with_prices(search: Search) -> bool:
    """Whether the problem is large enough for the Lagrangian relaxation to save time."""
    candidate_count = len(search.layout.candidates)
    group_count = len(search.problem.demand)
    if candidate_count < _LEAST_PRICED_SITES or group_count < _LEAST_PRICED_GROUPS:
        return False
    return search.skip_proof or candidate_count * group_count >= _LEAST_PRICED_PAIRS


def _settles(search: Search, relaxation: LagrangianRelaxation) -> bool:
    """Check a good first plan against a quick bound and against one wholly new choice of sites.

    Returns whether the best plan is then so near to the bound that only the proof is likely to be missing.
    """
    priced = relaxation.maximise_bound(_PRICE_STEPS_FOR_REVISION, start_price=search.hints.price)
    search.raise_bound(min(priced.bound, search.incumbent_cost))
    search.hints.price = priced.price
    if not search.finished:
        offer_fresh_plan(search, relaxation, priced)
    return relative_gap(search.incumbent_cost, search.lower_bound) <= _SETTLED_GAP


def _search_by_prices(search: Search, relaxation: LagrangianRelaxation) -> PricedBound:
    """Find plans and bounds from the Lagrangian relaxation alone. Return its best prices for any count of sites."""
    hinted_price = search.hints.price
    steps = _PRICE_STEPS if hinted_price is None else _PRICE_STEPS_FROM_HINT
    priced = relaxation.maximise_bound(steps, start_price=hinted_price)
    search.raise_bound(min(priced.bound, search.incumbent_cost))
    if search.finished:
        return priced
    if search.skip_proof:
        offer_priced_plans(search, relaxation, priced, local_search=True)
        return priced

    # The length of a price step depends on the incumbent's cost, so a good plan comes before the second run.
    offer_priced_plans(search, relaxation, priced, local_search=False)
    priced = relaxation.maximise_bound(_PRICE_STEPS, start_price=priced.price)
    search.raise_bound(min(priced.bound, search.incumbent_cost))
    search.hints.price = priced.price
    if not search.finished:
        offer_priced_plans(search, relaxation, priced, local_search=True)
    _search_both_sides_of_count(search, relaxation, priced)
    return priced


def _search_both_sides_of_count(search: Search, relaxation: LagrangianRelaxation, priced: PricedBound) -> None:
    """Branch once on the number of open sites: at most the relaxation's count, rounded down, or more than that.

    The lesser of the two sides' bounds holds for all plans. A side that could still hold a better plan, and does not
    hold the incumbent, is searched for one.
    """
    sides = relaxation.split_by_count(int(priced.open_share.sum() + _COUNT_TOLERANCE))
    solved_sides = []
    for side in sides:
        if not search.finished:
            solved_sides.append((side, side.maximise_bound(_PRICE_STEPS, start_price=priced.price)))
    solved_sides.sort(key=lambda solved: solved[1].bound)
    side_bounds = [side_priced.bound for _, side_priced in solved_sides]
    all_solved = len(solved_sides) == len(sides)
    for side, side_priced in solved_sides:
        search.raise_bound(min(search.incumbent_cost, *side_bounds) if all_solved else 0)
        if side_priced.bound < search.cutoff and not search.finished and not side.allows(search.incumbent):
            offer_priced_plans(search, side, side_priced, local_search=True)
