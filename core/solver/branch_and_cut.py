"""The default method: a search over the master's decisions, with the subproblem turning them into plans."""

from __future__ import annotations

from .heuristics.exchange import offer_priced_plans
from .heuristics.schedule import Heuristics
from .node import Node
from .prices import Market, Relaxed
from .search import Search
from .tree.branching import Brancher
from .tree.frontier import Frontier
from .tree.master import ROOT_ROUNDS, Master, MasterResult

_NODE_ROUNDS = 2
_LEAST_PRICED_SITES, _LEAST_PRICED_GROUPS = 20, 120  # below that, the linear program is quicker
_LEAST_PRICED_PAIRS = 10_000  # of a site and a group; with fewer, prices find a plan sooner but delay its proof
_FIRST_STEPS, _LATER_STEPS = 240, 120
_MANY_SITES, _TOO_MANY_TO_CUT = 15, 40  # partly open; with the latter, a good plan comes far sooner than a good bound


def solve_by_tree(search: Search) -> None:
    master = Master(search)
    if _prices_pay(search):
        market = Market(search)
        relaxed = _search_by_prices(search, market)
        if search.over or search.rough:
            return
        master.start_from(market, relaxed)
    brancher, frontier = Brancher(search, master), Frontier()
    root = master.solve(Node.root(search.layout), 0)
    search.prove(min(root.node.bound, search.cost))
    heuristics = Heuristics(search, master, brancher, root)
    heuristics.first_plan()
    heuristics.second_plan(_TOO_MANY_TO_CUT)
    if root.point is not None and not search.over:
        root = master.add_gomory_cuts(master.solve(root.node, ROOT_ROUNDS))
        search.prove(min(root.node.bound, search.cost))
        heuristics.second_plan(_MANY_SITES)
    frontier.add(root)
    while True:
        search.prove(min(frontier.bound, search.cost))
        if search.over or not frontier:
            return
        node, point = frontier.pop()
        outcome = (
            master.strengthen(node, point, _NODE_ROUNDS) if node.bound < search.cutoff else MasterResult(node, None)
        )
        children = []
        if outcome.point is not None:
            heuristics.visit(outcome.node, outcome.point)
            children = brancher.branch(outcome.node, outcome.point)
        for child in children or [MasterResult(outcome.node, None)]:
            frontier.add(child)
            if child.point is not None:
                heuristics.offer(child.point)


def _prices_pay(search: Search) -> bool:
    sites, groups = len(search.layout.candidates), len(search.problem.demand)
    large = sites >= _LEAST_PRICED_SITES and groups >= _LEAST_PRICED_GROUPS
    return large and (search.rough or sites * groups >= _LEAST_PRICED_PAIRS)


def _search_by_prices(search: Search, market: Market) -> Relaxed:
    """Plans and bounds from prices alone: for any count of sites, then on each side of the likeliest count."""
    known = search.hints.price
    relaxed = market.relax(_FIRST_STEPS if known is None else _LATER_STEPS, known)
    search.prove(min(relaxed.bound, search.cost))
    if search.rough and not search.over:
        offer_priced_plans(search, market, relaxed, moves=True)
    if search.over or search.rough:
        return relaxed
    offer_priced_plans(search, market, relaxed, moves=False)  # a good plan gives the steps their right length
    relaxed = market.relax(_FIRST_STEPS, relaxed.price)
    search.prove(min(relaxed.bound, search.cost))
    search.hints.price, halves = relaxed.price, market.halves(int(relaxed.opened.sum() + 1e-9))
    if not search.over:
        offer_priced_plans(search, market, relaxed, moves=True)
    sides = [own.relax(_FIRST_STEPS, relaxed.price) for own in halves if not search.over]
    for half, side in sorted(zip(halves, sides, strict=False), key=lambda pair: pair[1].bound):
        search.prove(min(search.cost, *(own.bound for own in sides)) if len(sides) == len(halves) else 0)
        if side.bound < search.cutoff and not search.over and not half.allows(search.plan):
            offer_priced_plans(search, half, side, moves=True)
    return relaxed
