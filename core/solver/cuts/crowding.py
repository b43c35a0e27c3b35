"""Crowding cuts, which express that routes that are short of time cannot all share one bottleneck.

Give each link z a toll b(z) ≥ 0, split equally among the *crowd* of x(z) people on it. Together they pay at most Σ b.
Someone whose route keeps its window is in small crowds, and so pays at least

    a = min {Σ b(z) / x(z) : the delays at x fit the route's slack}.

So Σ a·flow ≤ Σ b holds for every plan, and that is the cut. The least payment a is bounded by its Lagrangian dual, in
which any *time price* p ≥ 0 gives a valid value:

    a ≥ Σ min over x of [b(z) / x + p·delay(z, x)] − p·slack.

A rough search for tolls and time prices can therefore weaken a cut, but never make it wrong. docs/solver.md says more.
A *column* is one group of injured on one route, and the *point* is the master problem's solution.

A *group* is the injured of one class in one area. A *link* stands for the arcs that always carry the same flow.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Bools, Floats, Ints
from ..entries import Entries
from ..layout import Layout
from ..node import Cut, Node, Point
from ..reduced import Links, ReducedProblem

# The settings of the search are our choices. They affect how strong a cut is, but not its validity.
_MOST_SEEDS = 12  # the late columns along which tolls are sought
_LEAST_UNPAID_MINUTES = 1e-6
_TOLL_STEPS = 16
_STEPS_BEFORE_TOLLS_MOVE = 3  # the crowds and time prices settle first
_TOLL_STEP_POWER = 1.5
_PRICE_STEP_RANGE = (0.1, 10)  # the factors by which one step may change a time price
_SMALLEST_TOLL = 0.01  # a seed's tolls add up to 1, and smaller ones are dropped
_TOLL_FLOOR = 1e-12  # during the search, so that a toll can grow again
_MOST_OVERLAP = 0.9  # tolls that share more with earlier ones would give nearly the same cut
_PRICE_GRID = np.geomspace(1e-2, 1e2, 20)  # the time prices tried in a cut, as multiples of a typical one
_CROWD_STEPS = 4
_LEAST_VIOLATION = 0.01  # relative to the sum of the tolls
_LARGEST_COEFFICIENT = 1e4  # lowering a column's coefficient keeps a cut valid

# These keep the arithmetic finite and safe.
_SLACK_RANGE = (1e-6, 1e9)  # in minutes, during the search for tolls
_INFINITE_SLACK = 1e30  # stands for infinity, which a time price of 0 could not be multiplied by
_SMALLEST_CROWD_SHARE = 1e-9  # of a link's largest possible flow
_ROUNDING_MARGIN = 1e-9
_TINY = 1e-300


def crowding_cuts(problem: ReducedProblem, layout: Layout, node: Node, point: Point, alive: Bools) -> list[Cut]:
    """Find crowding cuts that the point violates, with tolls along its latest and busiest columns (the *seeds*).

    ``alive`` marks the columns that the node allows.
    """
    unpaid_minutes = point.unpaid_lateness.max(axis=1)
    people = point.shares * layout.people[point.columns]
    seeds = np.argsort(-unpaid_minutes * np.sqrt(people), kind="stable")[:_MOST_SEEDS]
    seeds = seeds[unpaid_minutes[seeds] > _LEAST_UNPAID_MINUTES]
    if not len(seeds):
        return []
    slack = (problem.slack[point.columns] + point.decisions[layout.lateness]).min(axis=1)
    cuts = []
    earlier_tolls = np.zeros((0, len(problem.links.weight)))
    for tolls in _find_tolls(problem, point, people, slack, point.columns[seeds]):
        overlaps = np.minimum(earlier_tolls, tolls).sum(axis=1)
        if (overlaps < _MOST_OVERLAP).all():
            earlier_tolls = np.vstack([earlier_tolls, tolls])
            cut = _CutBuilder(problem, layout, node, point, tolls).violated_cut(alive)
            if cut is not None:
                cuts.append(cut)
    return cuts


def _find_tolls(problem: ReducedProblem, point: Point, people: Floats, slack: Floats, seeds: Ints) -> Floats:
    """Search for tolls along each seed column's route, at which the point's people would pay more than the tolls' sum.

    ``people`` and ``slack`` have an entry for each column that the point uses, and the slack includes the lateness
    paid for. The result has a row of tolls over all links for each promising seed, the most promising first.

    All seeds are searched at once, in flat arrays of three lengths:

    - a *toll* is one link of one seed;
    - a *payer* is a used column that crosses some link of one seed, and has a time price;
    - a *crossing* is one payer at one toll, and has the crowd at which that payer would pay least.

    Each step moves the crowds towards the cheapest, and each time price towards the one at which the payer's delays
    just fill its slack. It then raises the tolls of the links that collect the most for each unit of toll.
    """
    seed_links = Entries.of(problem.route_links, problem.route[seeds])
    seed_of_toll = seed_links.row
    link_of_toll = seed_links.column

    used_links = Entries.of(problem.route_links, problem.route[point.columns])
    link_users = sparse.csr_array((used_links.value, (used_links.column, used_links.row)), shape=used_links.shape[::-1])
    crossings = Entries.of(link_users, link_of_toll)  # toll × used column, with the number of passages
    toll_of_crossing = crossings.row
    link_of_crossing = link_of_toll[toll_of_crossing]
    crossing_links = problem.links[link_of_crossing]
    largest_crowd = problem.most_flow[link_of_crossing]
    crossing_people = people[crossings.column] * crossings.value

    crossing_keys = seed_of_toll[toll_of_crossing].astype(np.int64) * len(people) + crossings.column
    payer_keys, payer_of_crossing = np.unique(crossing_keys, return_inverse=True)
    seed_of_payer, column_of_payer = np.divmod(payer_keys, len(people))
    payer_slack = np.clip(slack[column_of_payer], *_SLACK_RANGE)

    # Begin with the tolls at which today's flows are the cheapest crowds, scaled to add up to 1 for each seed.
    flow = point.link_flow[link_of_toll]
    toll = problem.links[link_of_toll].slope(flow) * flow**2 + _TINY
    seed_total = np.bincount(seed_of_toll, toll)
    toll = toll / seed_total[seed_of_toll]
    time_price = 1 / seed_total[seed_of_payer]
    crowd = point.link_flow[link_of_crossing]
    for step in range(_TOLL_STEPS):
        crowd = _step_to_cheapest_crowd(
            crossing_links, toll[toll_of_crossing], time_price[payer_of_crossing], crowd, largest_crowd
        )
        payer_delay = np.bincount(payer_of_crossing, crossing_links.delay(crowd) * crossings.value)
        time_price *= np.clip(payer_delay / payer_slack, *_PRICE_STEP_RANGE)
        collected_per_unit = np.bincount(toll_of_crossing, crossing_people / crowd)
        if step >= _STEPS_BEFORE_TOLLS_MOVE:
            toll = toll * collected_per_unit**_TOLL_STEP_POWER + _TOLL_FLOOR
            toll /= np.bincount(seed_of_toll, toll)[seed_of_toll]

    collected = np.bincount(seed_of_toll, toll * collected_per_unit, len(seeds))  # above 1, it promises a violation
    tolls = np.zeros((len(seeds), used_links.shape[1]))
    tolls[seed_of_toll, link_of_toll] = np.where(toll > _SMALLEST_TOLL, toll, 0)
    order = np.argsort(-collected, kind="stable")
    is_promising = (collected[order] > 1 + _LEAST_VIOLATION) & tolls[order].any(axis=1)
    return tolls[order[is_promising]]


def _step_to_cheapest_crowd(
    links: Links, toll: Floats, time_price: Floats, crowd: Floats, largest_crowd: Floats
) -> Floats:
    """Take one damped step from ``crowd`` to the crowd that minimises ``toll / crowd + time_price·delay(crowd)``."""
    target = np.sqrt(toll / (time_price * links.slope(crowd) + _TINY))  # the minimiser, if the slope stayed as it is
    damping = 2 / (1 + (1 + links.beta) / 2)  # 1 for a linear delay, and less for a steeper one
    stepped = crowd * (target / crowd) ** damping
    return np.asarray(np.clip(stepped, _SMALLEST_CROWD_SHARE * largest_crowd, largest_crowd))


def _least_link_payments(links: Links, toll: Floats, flow: Floats, largest_crowd: Floats) -> tuple[Floats, Floats]:
    """Choose a grid of time prices that begins with 0, and bound what one passage of each link costs at each price.

    It returns the prices, and a price × link array of lower bounds on ``toll / x + price·delay(x)`` over all crowds x.
    """
    time_prices = _PRICE_GRID[:, None] * toll.sum() / (links.slope(flow) @ flow**2 + _TINY)
    crowd = np.broadcast_to(flow, (len(_PRICE_GRID), len(toll)))
    for _ in range(_CROWD_STEPS):
        crowd = _step_to_cheapest_crowd(links, toll, time_prices, crowd, largest_crowd)
    # That crowd is only a rough minimiser. But the tangent there lies below the delay, and with the tangent in place
    # of the delay the minimum is known exactly.
    slope = links.slope(crowd)
    best_crowd = np.minimum(np.sqrt(toll / (time_prices * slope + _TINY)), largest_crowd)
    payments = toll / best_crowd + time_prices * (links.delay(crowd) + slope * (best_crowd - crowd))
    payments_at_price_zero = toll / largest_crowd
    return np.append(0, time_prices), np.vstack([payments_at_price_zero, payments])


class _CutBuilder:
    """Turns one set of tolls, given for all links, into a cut with a coefficient for every column.

    More lateness gives a route more slack, and so lowers its payment by its time price for each minute. The cut must
    hold over the node's whole range of lateness. So each group hands one price for each class on to that class's
    lateness variable. A column with a higher time price gives up the difference over the whole range.
    """

    def __init__(self, problem: ReducedProblem, layout: Layout, node: Node, point: Point, tolls: Floats) -> None:
        self._problem = problem
        self._layout = layout
        self._point = point
        self._least_lateness = node.lower[layout.lateness]  # these three have an entry for each class
        self._lateness_range = node.upper[layout.lateness] - self._least_lateness
        self._paid_lateness = point.decisions[layout.lateness]

        tolled = np.flatnonzero(tolls)
        toll = tolls[tolled]
        self._toll_sum = toll.sum() * (1 + _ROUNDING_MARGIN)
        self._time_prices, self._link_payments = _least_link_payments(
            problem.links[tolled], toll, point.link_flow[tolled], problem.most_flow[tolled]
        )
        link_routes = Entries.of(problem.link_routes, tolled)
        route_count = link_routes.shape[1]
        self._passages = np.zeros((route_count, len(tolled)))  # route × tolled link
        self._passages[link_routes.column, link_routes.row] = link_routes.value
        self._route_is_tolled = np.bincount(link_routes.column, minlength=route_count) > 0

    def violated_cut(self, alive: Bools) -> Cut | None:
        """The cut, or None if the point does not violate it enough. ``alive`` marks the columns that the node allows.

        The violation is tested on the point's few columns, before the coefficients of all the others are worked out.
        """
        problem = self._problem
        layout = self._layout
        is_tolled = self._route_is_tolled[problem.route[self._point.columns]]
        used_columns = self._point.columns[is_tolled]
        shares = self._point.shares[is_tolled]
        payments, tightest_class = self._payments(used_columns)
        handed_prices = self._handed_prices(used_columns, shares, payments, tightest_class)
        relief_per_minute = problem.demand @ handed_prices  # per class
        paid = self._coefficients(used_columns, payments, tightest_class, handed_prices) @ shares
        relief = relief_per_minute @ (self._paid_lateness - self._least_lateness)
        if not paid > self._toll_sum * (1 + _LEAST_VIOLATION) + relief:
            return None

        columns = np.flatnonzero(alive & self._route_is_tolled[problem.route])
        payments, tightest_class = self._payments(columns)
        on_shares = self._coefficients(columns, payments, tightest_class, handed_prices)
        lateness_variables = np.arange(layout.lateness.start, layout.lateness.stop)
        variables = np.concatenate([layout.shares.start + columns, lateness_variables])
        values = np.concatenate([np.minimum(on_shares, _LARGEST_COEFFICIENT), -relief_per_minute])
        is_nonzero = values != 0
        return Cut(
            variables=variables[is_nonzero].astype(np.int32),
            values=values[is_nonzero],
            limit=self._toll_sum - relief_per_minute @ self._least_lateness,
        )

    def _payments(self, columns: Ints) -> tuple[Floats, Ints]:
        """Bound what one person on each column pays, at each time price and at the node's least lateness.

        It returns that time price × column array, and for each column the class whose window is tightest at the point.
        """
        slack = np.minimum(self._problem.slack[columns], _INFINITE_SLACK)
        tightest_class = np.argmin(slack + self._paid_lateness, axis=1)
        tightest_slack = slack[np.arange(len(columns)), tightest_class] + self._least_lateness[tightest_class]
        # One product gives Σ passages·(link payment) − time price·slack.
        quantities = np.column_stack([self._passages[self._problem.route[columns]], tightest_slack])
        rates = np.column_stack([self._link_payments, -self._time_prices])
        return rates @ quantities.T, tightest_class

    def _handed_prices(self, columns: Ints, shares: Floats, payments: Floats, tightest_class: Ints) -> Floats:
        """Group × class: the time price that each group hands on to the lateness variable.

        Any price is valid. The best is a quantile of the prices that the group's used columns prefer. Going down from
        the highest, it is the price at which their shares first exceed the point's relative place in the range.
        """
        class_count = len(self._least_lateness)
        above_least = self._paid_lateness - self._least_lateness
        payments_at_point = payments - above_least[tightest_class] * self._time_prices[:, None]
        preferred_price = self._time_prices[np.argmax(payments_at_point, axis=0)]
        place_in_range = (above_least / np.maximum(self._lateness_range, _TINY))[tightest_class]

        cell = self._problem.group[columns] * class_count + tightest_class  # in the flattened result
        order = np.lexsort((-preferred_price, cell))
        cell = cell[order]
        running_share = np.cumsum(shares[order])
        share_before_cell = (running_share - shares[order])[np.searchsorted(cell, cell)]
        is_past_quantile = running_share - share_before_cell > place_in_range[order]
        handed_prices = np.zeros(len(self._problem.demand) * class_count)
        np.maximum.at(handed_prices, cell[is_past_quantile], preferred_price[order][is_past_quantile])
        return handed_prices.reshape(-1, class_count)

    def _coefficients(self, columns: Ints, payments: Floats, tightest_class: Ints, handed_prices: Floats) -> Floats:
        """Each column's coefficient: what its whole group would pay on it, at the time price that makes this largest.

        The array ``payments`` is overwritten, because it can be large.
        """
        handed_price = handed_prices[self._problem.group[columns], tightest_class]
        price_not_handed_on = np.maximum(self._time_prices[:, None] - handed_price, 0)
        payments -= price_not_handed_on * self._lateness_range[tightest_class]
        return payments.max(axis=0) * self._layout.people[columns]
