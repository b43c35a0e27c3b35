"""Choose sites from the Lagrangian relaxation: dive to a whole set, then add, drop and swap sites while that pays.

Congestion plays no part here. So a set of sites is judged by a transport problem, whose dual prices rule out most
moves without a solve. A *pair* is a group of injured and a site, numbered as in the relaxation.

A *group* is the injured of one class in one area. A *column* is a group on one route.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...model.plan import Plan
from ..backends.programs import Basis, LinearProgram
from ..prices import LagrangianRelaxation, PricedBound
from ..reduced import least_per_group
from ..search import OBJECTIVE_SIZE, Search

# All these are our choices. First, those of the dive.
_DIVE_PRICE_STEPS = 40
_NEVER_OPEN = 1e-3  # a candidate that opens less often is barred, if its reduced cost is also high:
_FIRST_BARRING_SHARE = 0.25  # this share of its opening cost at the start,
_LATER_BARRING_SHARE = 0.1  # and this share later
_SURELY_OPEN = 0.9
_DIVE_STAGES = 5  # each stage opens at least one in so many of the sites still to be opened
_LEAST_OPENING_LEFT = 0.3  # the dive ends when the undecided candidates add up to no more of a site

# Those of the transport problem.
_FIRST_SITES_PER_GROUP = 20
_SITES_PER_GROUP = 5  # beside the basis of an earlier solve
_UNSERVED_COST_FACTOR = 2  # leaving a whole group unserved costs so many times the plan
_TRANSPORT_WORK = 0.1  # in solves of the master problem

# Those of the local search.
_SWAPS_PER_SITE = 3
_MOST_MOVES_WITHOUT_PROOF = 15
_MOVES_PER_OPEN_SITE = 3
_MOST_MOVES_NEARBY = 45
_BASE_PATIENCE = 20  # a pass allows so many failed moves, and one more for each open site
_CLOSE_ENOUGH_GAP_SHARE = 0.8  # a pass ends once the cost is within this share of the allowed gap
_LEAST_ESTIMATED_GAIN = 1e-6  # of the cost
_ROUNDING_MARGIN = 1e-9


@dataclass(frozen=True, kw_only=True)
class _Transport:
    """The solved transport problem for one set of open sites."""

    opened: Bools  # per candidate
    cost: float  # with the opening costs, and without lateness
    pairs: Ints  # those in the program
    shares: Floats  # for each of those pairs, the share of its group
    full_cost: Floats  # for every pair: one person's trip, plus the dual price of a place at its site if that is open
    basic_variables: Ints
    basic_rows: Bools


@dataclass(frozen=True, slots=True)
class _Move:
    """Open one candidate, close one, or swap two."""

    estimated_gain: float
    flipped: list[int]  # the candidates whose state changes


def offer_priced_plans(
    search: Search, relaxation: LagrangianRelaxation, priced: PricedBound, *, local_search: bool
) -> None:
    """Choose sites by diving on the relaxation, perhaps improve them by local search, and offer the plans.

    A local search begins from the incumbent's sites instead, if the relaxation allows their count.
    """
    if local_search and relaxation.allows(search.incumbent):
        opened = search.layout.opened_by(search.incumbent_columns)
    else:
        opened = _dive(search, relaxation, priced)
    transport = _solve_transport(search, relaxation, opened, previous=None)
    if transport is None:
        return
    search.offer(relaxation.columns[transport.pairs], transport.shares)
    if local_search:
        most_moves = _MOST_MOVES_WITHOUT_PROOF if search.skip_proof else math.inf
        for improved in _improvements(search, relaxation, transport, most_moves):
            search.offer(relaxation.columns[improved.pairs], improved.shares)


def offer_fresh_plan(search: Search, relaxation: LagrangianRelaxation, priced: PricedBound) -> None:
    """Choose sites by diving, whatever the incumbent's are, and improve them by a short local search."""
    transport = _solve_transport(search, relaxation, _dive(search, relaxation, priced), previous=None)
    if transport is not None:
        for found in itertools.chain([transport], _improvements(search, relaxation, transport, _few_moves(transport))):
            search.offer(relaxation.columns[found.pairs], found.shares)


def _few_moves(transport: _Transport) -> int:
    return min(_MOVES_PER_OPEN_SITE * int(transport.opened.sum() + 1), _MOST_MOVES_NEARBY)


def plans_near(search: Search, sites: Ints) -> list[Plan]:
    """The plan that opens these sites as far as it may, and then ever cheaper ones, each a few moves from the last."""
    relaxation = LagrangianRelaxation(search)
    opened = np.isin(search.layout.candidates, sites) | relaxation.required
    transport = _solve_transport(search, relaxation, opened, previous=None)
    while transport is not None and opened.sum() > relaxation.most_open:
        people = transport.shares * relaxation.demand[relaxation.group[transport.pairs]]
        load = np.bincount(relaxation.candidate[transport.pairs] + 1, people, len(opened) + 1)[1:]
        may_shut = np.flatnonzero(opened & ~relaxation.required)
        opened = opened & (np.arange(len(opened)) != may_shut[load[may_shut].argmin()])
        transport = _solve_transport(search, relaxation, opened, previous=transport)
    if transport is None:
        return []
    transports = [transport, *_improvements(search, relaxation, transport, _few_moves(transport))]
    plans = (search.plan_of(relaxation.columns[found.pairs], found.shares) for found in transports)
    return [plan for plan in plans if plan is not None]


def _improvements(
    search: Search, relaxation: LagrangianRelaxation, transport: _Transport, most_moves: float
) -> Iterator[_Transport]:
    """The local search: the result of each pass that lowers the cost, until so many moves have been tried."""
    tried_sets: set[bytes] = set()
    while not search.finished and len(tried_sets) < most_moves:
        improved = _try_moves(search, relaxation, transport, tried_sets, most_moves)
        if improved is transport:
            return
        transport = improved
        yield transport


def _try_moves(
    search: Search, relaxation: LagrangianRelaxation, start: _Transport, tried_sets: set[bytes], most_moves: float
) -> _Transport:
    """One pass of the local search: try the moves that look good at ``start``, and keep each that lowers the cost.

    It returns ``start`` itself if none does. Each set of sites that it solves is added to ``tried_sets``.
    """
    best = start
    failures_left = _BASE_PATIENCE + int(start.opened.sum())
    for move in _promising_moves(relaxation, start):
        opened = best.opened.copy()
        opened[move.flipped] = ~start.opened[move.flipped]
        is_outdated = (best.opened != start.opened)[move.flipped].any()  # an earlier move has changed one of its sites
        if is_outdated or opened.sum() > relaxation.most_open or opened.tobytes() in tried_sets:
            continue
        tried_sets.add(opened.tobytes())
        trial = _solve_transport(search, relaxation, opened, previous=best)
        if trial is None:
            break
        if trial.cost < best.cost * (1 - _ROUNDING_MARGIN):
            best = trial
        else:
            failures_left -= 1
        is_close_enough = best.cost * (1 - _CLOSE_ENOUGH_GAP_SHARE * search.gap) <= search.lower_bound
        if failures_left < 0 or is_close_enough or len(tried_sets) >= most_moves:
            break
    return best


def _dive(search: Search, relaxation: LagrangianRelaxation, priced: PricedBound) -> Bools:
    """Choose the candidates to open: force those that open most often, let the prices settle, and repeat."""
    forced = relaxation.required.copy()
    barred = _is_hopeless(relaxation, priced, _FIRST_BARRING_SHARE) & ~forced
    while forced.sum() < relaxation.most_open:
        undecided_share = np.where(forced | barred, 0, priced.open_share)
        if not undecided_share.sum() > _LEAST_OPENING_LEFT:
            break
        count = max(1, int(undecided_share.sum() / _DIVE_STAGES), int((undecided_share > _SURELY_OPEN).sum()))
        count = min(count, relaxation.most_open - int(forced.sum()))
        forced[np.argsort(-undecided_share, kind="stable")[:count]] = True
        priced = relaxation.maximise_bound(_DIVE_PRICE_STEPS, start_price=priced.price, forced=forced, barred=barred)
        barred |= _is_hopeless(relaxation, priced, _LATER_BARRING_SHARE) & ~forced
        if search.interrupted():
            break
    return forced


def _is_hopeless(relaxation: LagrangianRelaxation, priced: PricedBound, cost_share: float) -> Bools:
    """The candidates that hardly ever open, and whose reduced cost exceeds this share of their opening cost."""
    return (priced.open_share < _NEVER_OPEN) & (priced.reduced_cost > cost_share * relaxation.opening_cost)


def _solve_transport(
    search: Search, relaxation: LagrangianRelaxation, opened: Bools, *, previous: _Transport | None
) -> _Transport | None:
    """Send everyone to the open sites at the least cost, without congestion. None if the solve fails.

    The program holds only each group's cheapest pairs, and the basis of the ``previous`` solve, from which it starts.
    """
    layout = search.layout
    first_share = layout.shares.start
    is_usable = relaxation.leads_to_open_site(opened)
    usable_pairs = np.flatnonzero(is_usable)
    if previous is None:
        pairs = least_per_group(relaxation.group, usable_pairs, relaxation.cost, _FIRST_SITES_PER_GROUP)
    else:
        pairs = least_per_group(relaxation.group, usable_pairs, previous.full_cost, _SITES_PER_GROUP)

    # The variables are the overflows, then the unserved shares, and then the pairs' shares.
    variables = np.concatenate([np.arange(layout.overflow.start, first_share), first_share + relaxation.columns[pairs]])
    if previous is None:
        variables = np.sort(variables)
        basis = None
    else:
        variables = np.union1d(variables, previous.basic_variables)
        basis = Basis(variables=np.isin(variables, previous.basic_variables), rows=previous.basic_rows)
    group_count = len(relaxation.demand)
    first_pair = first_share - layout.overflow.start
    cost = layout.cost[variables] * search.cost_scale
    cost[first_pair - group_count : first_pair] = _UNSERVED_COST_FACTOR * OBJECTIVE_SIZE
    program = LinearProgram(
        cost=cost,
        lower=np.zeros(len(variables)),
        upper=np.full(len(variables), np.inf),
        matrix=layout.matrix[:, variables][:-1],
        row_lower=layout.row_lower[:-1],
        row_upper=layout.limits_with(opened),
    )
    result = search.solve_linear(program, basis, work=_TRANSPORT_WORK)
    if result is None:
        return None

    capacity_duals = np.append(result.duals, 0) / search.cost_scale  # for all rows of the layout, and never positive
    capacity_duals[:group_count] = 0
    dual_per_share = (capacity_duals @ layout.matrix)[first_share + relaxation.columns]
    full_cost = relaxation.cost - dual_per_share / relaxation.demand[relaxation.group]
    return _Transport(
        opened=opened,
        cost=float(cost @ result.values / search.cost_scale + relaxation.opening_cost @ opened),
        pairs=np.searchsorted(relaxation.columns, variables[first_pair:] - first_share),
        shares=result.values[first_pair:],
        full_cost=np.where(is_usable, full_cost, relaxation.cost),
        basic_variables=variables[result.basis.variables],
        basic_rows=result.basis.rows,
    )


def _promising_moves(relaxation: LagrangianRelaxation, current: _Transport) -> list[_Move]:
    """The moves that would gain at the current dual prices, the best first.

    A group's price is what its cheapest open site costs it. Opening a site gains the profit that it makes at those
    prices, less its opening cost.
    """
    open_cost = np.where(relaxation.leads_to_open_site(current.opened), current.full_cost, np.inf)  # per pair
    price = _group_prices(relaxation, current, open_cost)
    closed_pairs = np.flatnonzero(np.isinf(open_cost))
    opening_gain = relaxation.intake(price, closed_pairs).profit - relaxation.opening_cost
    moves = [_Move(opening_gain[candidate], [candidate]) for candidate in np.flatnonzero(~current.opened).tolist()]
    for candidate in np.flatnonzero(current.opened & ~relaxation.required).tolist():
        moves += _moves_that_close(
            relaxation, current, candidate, open_cost=open_cost, price=price, closed_pairs=closed_pairs
        )
    moves.sort(key=lambda move: -move.estimated_gain)
    return [move for move in moves if move.estimated_gain > _LEAST_ESTIMATED_GAIN * current.cost]


def _moves_that_close(
    relaxation: LagrangianRelaxation,
    current: _Transport,
    candidate: int,
    *,
    open_cost: Floats,
    price: Floats,
    closed_pairs: Ints,
) -> list[_Move]:
    """The move that closes an open candidate, and its best swaps with closed candidates that its people can reach.

    ``open_cost`` is each pair's full cost, which is infinite for the ``closed_pairs``. ``price`` is per group.
    """
    # Closing saves the opening cost. But its groups pay more elsewhere, and the value of its places is lost.
    is_at_candidate = relaxation.candidate == candidate
    price_without = _group_prices(relaxation, current, np.where(is_at_candidate, np.inf, open_cost))
    in_program = is_at_candidate[current.pairs]
    pairs = current.pairs[in_program]
    shares = current.shares[in_program]
    people = shares * relaxation.demand[relaxation.group[pairs]]
    value_of_places = (current.full_cost - relaxation.cost)[pairs] @ people
    closing_gain = relaxation.opening_cost[candidate] - (price_without - price) @ relaxation.demand - value_of_places

    served_groups = relaxation.group[pairs[shares > 0]]
    neighbours = np.unique(relaxation.candidate[closed_pairs[np.isin(relaxation.group[closed_pairs], served_groups)]])
    neighbour_pairs = closed_pairs[np.isin(relaxation.candidate[closed_pairs], neighbours)]
    opening_gain = relaxation.intake(price_without, neighbour_pairs).profit - relaxation.opening_cost
    best_neighbours = neighbours[np.argsort(-opening_gain[neighbours], kind="stable")[:_SWAPS_PER_SITE]]
    swaps = [_Move(closing_gain + opening_gain[other], [candidate, other]) for other in best_neighbours.tolist()]
    return [_Move(closing_gain, [candidate]), *swaps]


def _group_prices(relaxation: LagrangianRelaxation, current: _Transport, pair_cost: Floats) -> Floats:
    """What one person of each group pays by its cheapest pair, but no more than for being left unserved."""
    unserved_price = _UNSERVED_COST_FACTOR * current.cost / relaxation.demand
    return np.minimum(np.minimum.reduceat(pair_cost, relaxation.group_starts), unserved_price)
