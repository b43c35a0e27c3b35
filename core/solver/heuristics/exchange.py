"""Choose sites by their prices: dive to a whole set, then add, drop and swap sites while that pays.

Congestion plays no part, so a set is judged by a transport problem, whose duals rule most moves out unseen.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ..backends.programs import Basis, LinearProgram
from ..prices import Market, Relaxed
from ..reduced import least_per_group
from ..search import OBJECTIVE_SIZE, Search

_DIVE_STEPS, _SITES_PER_GROUP, _SWAPS_PER_SITE = 40, 5, 3
_ROUGH_TRIES = 15


@dataclass(frozen=True)
class _Transport:
    opened: Bools
    cost: float
    pairs: Ints
    shares: Floats
    toll: Floats  # per pair: its cost for one person, with the price of its site's room
    basic: Ints
    basic_rows: Bools


def offer_priced_plans(search: Search, market: Market, relaxed: Relaxed, moves: bool) -> None:
    """Moves begin from the best plan's sites, if the market allows their count. A rough search tries only a few."""
    known = moves and market.allows(search.plan)
    first = search.layout.opened_by(search.columns) if known else _dived(search, market, relaxed)
    best, most_tries = (
        _transport(search, market, first, None),
        0 if not moves else _ROUGH_TRIES if search.rough else np.inf,
    )
    tried: set[bytes] = set()
    while best is not None:
        search.offer(market.columns[best.pairs], best.shares)
        before, patience = best, 20 + int(best.opened.sum())
        for changed in [] if search.over or len(tried) >= most_tries else _moves(market, best):
            opened = best.opened.copy()
            opened[changed] = ~before.opened[changed]
            stale = (best.opened != before.opened)[changed].any()
            if stale or opened.sum() > market.most_open or opened.tobytes() in tried:
                continue
            tried.add(opened.tobytes())
            found = _transport(search, market, opened, best)
            if found and found.cost < best.cost * (1 - 1e-9):
                best = found
            elif found is None or (patience := patience - 1) < 0:
                break
            if best.cost * (1 - 0.8 * search.gap) <= search.lower_bound or len(tried) >= most_tries:
                break
        if best is before:
            return


def _dived(search: Search, market: Market, relaxed: Relaxed) -> Bools:
    """Open those that are surest, let the prices settle, and repeat."""
    forced, barred = (
        market.required.copy(),
        (relaxed.opened < 1e-3) & (relaxed.worth > 0.25 * market.opening) & ~market.required,
    )
    while (left := np.where(forced | barred, 0, relaxed.opened)).sum() > 0.3 and forced.sum() < market.most_open:
        count = max(1, int(left.sum() / 5), int((left > 0.9).sum()))
        forced[np.argsort(-left, kind="stable")[: min(count, market.most_open - int(forced.sum()))]] = True
        relaxed = market.relax(_DIVE_STEPS, relaxed.price, forced, barred)
        barred |= (relaxed.opened < 1e-3) & (relaxed.worth > 0.1 * market.opening) & ~forced
        if search.interrupted():
            break
    return forced


def _transport(search: Search, market: Market, opened: Bools, start: _Transport | None) -> _Transport | None:
    layout, first = search.layout, search.layout.shares.start
    usable, toll = np.flatnonzero(np.append(opened, True)[market.candidate]), start.toll if start else market.cost
    pairs = least_per_group(market.group, usable, toll, _SITES_PER_GROUP if start else 4 * _SITES_PER_GROUP)
    variables = np.concatenate([np.arange(layout.overflow.start, first), first + market.columns[pairs]])
    variables = np.union1d(variables, start.basic) if start else np.sort(variables)
    cost, fixed = layout.cost[variables] * search.cost_scale, first - layout.overflow.start
    cost[fixed - len(market.demand) : fixed] = 2 * OBJECTIVE_SIZE
    limits = np.zeros(len(variables)), np.full(len(variables), np.inf)
    program = LinearProgram(
        cost, *limits, layout.matrix[:, variables][:-1], layout.row_lower[:-1], layout.limits_with(opened)
    )
    result = search.solve_linear(
        program, Basis(np.isin(variables, start.basic), start.basic_rows) if start else None, 0.1
    )
    if result is None:
        return None
    room_price = np.append(result.duals, 0) / search.cost_scale
    room_price[: len(market.demand)] = 0
    toll = market.cost - (room_price @ layout.matrix)[first + market.columns] / market.demand[market.group]
    return _Transport(
        opened,
        float(cost @ result.values / search.cost_scale + market.opening @ opened),
        np.searchsorted(market.columns, variables[fixed:] - first),
        result.values[fixed:],
        np.where(np.append(opened, True)[market.candidate], toll, market.cost),
        variables[result.basis.variables],
        result.basis.rows,
    )


def _moves(market: Market, now: _Transport) -> list[list[int]]:
    """The sites that each move opens or shuts. At today's prices each would gain, the first of them most."""
    toll = np.where(np.append(now.opened, True)[market.candidate], now.toll, np.inf)
    dearest = 2 * now.cost / market.demand  # for a group that no open site reaches
    price = np.minimum(np.minimum.reduceat(toll, market.starts), dearest)
    shut = np.flatnonzero(np.isinf(toll))
    moves = [(gain, [site]) for site, gain in enumerate(market.takings(price, shut)[2][:-1] - market.opening)]
    moves = [move for move in moves if not now.opened[move[1][0]]]
    for site in np.flatnonzero(now.opened & ~market.required).tolist():
        own = market.candidate == site
        without = np.minimum(np.minimum.reduceat(np.where(own, np.inf, toll), market.starts), dearest)
        used = own[now.pairs]
        rent = (now.toll - market.cost)[now.pairs[used]] @ (
            now.shares[used] * market.demand[market.group[now.pairs[used]]]
        )
        saved = market.opening[site] - (without - price) @ market.demand - rent
        near = np.unique(
            market.candidate[shut[np.isin(market.group[shut], market.group[now.pairs[used & (now.shares > 0)]])]]
        )
        gains = market.takings(without, shut[np.isin(market.candidate[shut], near)])[2][:-1] - market.opening
        others = near[np.argsort(-gains[near], kind="stable")[:_SWAPS_PER_SITE]].tolist()
        moves += [(saved, [site]), *((saved + gains[other], [site, other]) for other in others)]
    return [sites for gain, sites in sorted(moves, key=lambda move: -move[0]) if gain > 1e-6 * now.cost]
