"""Crowding cuts: routes that are short of time cannot all share one bottleneck.

Give each link z a toll b(z) ≥ 0, split equally among the x(z) people on it. They pay Σ b in all. Someone on a route
that keeps its window pays at least a = min {Σ b(z) / x(z) : the delays at x fit the window}. So Σ a·flow ≤ Σ b.
The least payment comes from its Lagrangian dual, in which any price on time gives a valid value, so a rough search
for tolls and prices can weaken a cut but never make it wrong. docs/solver.md has the derivation.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Bools, Floats, Ints
from ..entries import Entries
from ..layout import Layout
from ..node import Cut, Node, Point
from ..reduced import Links, Reduced

_MOST_SEEDS = 12
_TOLL_STEPS = 16
_PRICES = 20
_VIOLATION = 0.01
_SMALL_TOLL = 0.01


def crowding_cuts(problem: Reduced, layout: Layout, node: Node, point: Point, alive: Bools) -> list[Cut]:
    """Look for tolls along each of the latest routes that the master's flows could not pay."""
    excess = point.excess.max(axis=1)
    seeds = np.argsort(-excess * np.sqrt(point.shares * layout.people[point.columns]), kind="stable")[:_MOST_SEEDS]
    seeds = seeds[excess[seeds] > 1e-6]
    if not len(seeds):
        return []
    used = Entries.of(problem.route_links, problem.route[point.columns])
    lateness = point.decisions[layout.lateness]
    slack = (problem.slack[point.columns] + lateness).min(axis=1)
    people = point.shares * layout.people[point.columns]
    cuts, taken = [], np.zeros((0, used.shape[1]))
    for toll in _find_tolls(problem, used, people, slack, point.link_flow, point.columns[seeds]):
        if (np.minimum(taken, toll).sum(axis=1) < 0.9).all():
            taken = np.vstack([taken, toll])
            if (cut := _lift(problem, layout, node, point, alive, toll)) is not None:
                cuts.append(cut)
    return cuts


def _find_tolls(
    problem: Reduced, used: Entries, people: Floats, slack: Floats, link_flow: Floats, seeds: Ints
) -> Floats:
    """For all seeds at once, raise the tolls where the crowd that riders can bear is least; the promising tolls."""
    seed_links = Entries.of(problem.route_links, problem.route[seeds])
    seed, link = seed_links.row, seed_links.column  # one toll for each
    riders = Entries.of(sparse.csr_array((used.value, (used.column, used.row)), shape=used.shape[::-1]), link)
    toll_of = riders.row  # one entry for each toll and each column that pays it
    payers, payer = np.unique(seed[toll_of].astype(np.int64) * len(people) + riders.column, return_inverse=True)
    room = np.clip(slack[payers % len(people)], 1e-6, 1e9)
    links, most = problem.links[link[toll_of]], problem.most_flow[link[toll_of]]
    paying, crowd = people[riders.column] * riders.value, link_flow[link[toll_of]]
    toll = problem.links[link].slope(link_flow[link]) * link_flow[link] ** 2 + 1e-300
    total = np.bincount(seed, toll)
    toll, price = toll / total[seed], 1 / total[payers // len(people)]
    for step in range(_TOLL_STEPS):
        crowd = _toward_cheapest(links, toll[toll_of], price[payer], crowd, most)
        price *= np.clip(np.bincount(payer, links.delay(crowd) * riders.value) / room, 0.1, 10)
        load = np.bincount(toll_of, paying / crowd)
        if step >= 3:
            toll = toll * load**1.5 + 1e-12
            toll /= np.bincount(seed, toll)[seed]
    promise = np.bincount(seed, toll * load, len(seeds))
    tolls = np.zeros((len(seeds), used.shape[1]))
    tolls[seed, link] = np.where(toll > _SMALL_TOLL, toll, 0)
    order = np.argsort(-promise, kind="stable")
    return tolls[order[(promise[order] > 1 + _VIOLATION) & tolls[order].any(axis=1)]]


def _toward_cheapest(links: Links, toll: Floats, price: Floats, crowd: Floats, most: Floats) -> Floats:
    """One damped step to the crowd that minimises toll / crowd + price·delay."""
    target = np.sqrt(toll / (price * links.slope(crowd) + 1e-300))
    return np.asarray(np.clip(crowd * (target / crowd) ** (2 / (1 + (1 + links.beta) / 2)), 1e-9 * most, most))


def _lift(problem: Reduced, layout: Layout, node: Node, point: Point, alive: Bools, tolls: Floats) -> Cut | None:
    """The cut for these tolls, with a coefficient for every column, if the point violates it."""
    which = np.flatnonzero(tolls)
    links, toll, most, flow = problem.links[which], tolls[which], problem.most_flow[which], point.link_flow[which]
    prices = np.geomspace(1e-2, 1e2, _PRICES)[:, None] * toll.sum() / (links.slope(flow) @ flow**2 + 1e-300)
    crowd = np.broadcast_to(flow, (_PRICES, len(which)))
    for _ in range(4):
        crowd = _toward_cheapest(links, toll, prices, crowd, most)
    # The tangent at a rough minimiser lies below the delay, and its own minimum is known exactly.
    slope = links.slope(crowd)
    best = np.minimum(np.sqrt(toll / (prices * slope + 1e-300)), most)
    least = toll / best + prices * (links.delay(crowd) + slope * (best - crowd))
    least, prices = np.vstack([toll / most, least]), np.append(0, prices)

    crossing = Entries.of(problem.link_routes, which)
    times = np.zeros((crossing.shape[1], len(which)))
    times[crossing.column, crossing.row] = crossing.value
    touched = np.bincount(crossing.column, minlength=crossing.shape[1]) > 0
    low, high, lateness = node.lower[layout.lateness], node.upper[layout.lateness], point.decisions[layout.lateness]

    def payments(columns: Ints) -> tuple[Floats, Ints]:
        """Price × column, at the node's least lateness; and the class whose window is tightest."""
        slack = np.minimum(problem.slack[columns], 1e30)
        held = np.argmin(slack + lateness, axis=1)
        terms = np.column_stack([times[problem.route[columns]], slack[np.arange(len(held)), held] + low[held]])
        return np.column_stack([least, -prices]) @ terms.T, held

    def values(columns: Ints, payment: Floats, held: Ints) -> Floats:
        price_paid = handed[problem.group[columns] * len(low) + held]
        payment -= np.maximum(prices[:, None] - price_paid, 0) * (high - low)[held]
        return payment.max(axis=0) * layout.people[columns]

    in_use = touched[problem.route[point.columns]]
    columns, shares = point.columns[in_use], point.shares[in_use]
    payment, held = payments(columns)
    own_price = prices[np.argmax(payment - (lateness - low)[held] * prices[:, None], axis=0)]
    handed = np.zeros(len(problem.demand) * len(low))
    position = ((lateness - low) / np.maximum(high - low, 1e-300))[held]
    _hand_on(handed, problem.group[columns] * len(low) + held, own_price, shares, position)
    per_minute, limit = problem.demand @ handed.reshape(-1, len(low)), toll.sum() * (1 + 1e-9)
    if not values(columns, payment, held) @ shares > limit * (1 + _VIOLATION) + per_minute @ (lateness - low):
        return None
    columns = np.flatnonzero(alive & touched[problem.route])
    variables = np.concatenate([layout.shares.start + columns, np.arange(layout.lateness.start, layout.lateness.stop)])
    coefficients = np.concatenate([np.minimum(values(columns, *payments(columns)), 1e4), -per_minute])
    kept = coefficients != 0
    return Cut(variables[kept].astype(np.int32), coefficients[kept], limit - per_minute @ low)


def _hand_on(handed: Floats, owner: Ints, price: Floats, shares: Floats, position: Floats) -> None:
    """More lateness lowers every payment. Each group hands that on to the lateness variable, at a price of its own.

    Any price is valid. The best is the quantile of its columns' prices that matches the point's place in the box.
    """
    order = np.lexsort((-price, owner))
    owner, running = owner[order], np.cumsum(shares[order])
    enough = running - (running - shares[order])[np.searchsorted(owner, owner)] > position[order]
    np.maximum.at(handed, owner[enough], price[order][enough])
