"""Decide when the heuristics run, and turn solutions of the master problem (*points*) into plans.

That takes three steps: make the sites integral, spread the flows off congested routes, and descend with the subproblem.

A *group* is the injured of one class in one area. A *column* is a group on one route.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Ints
from ..node import Node, Point, Window
from ..search import Search
from ..tree.branching import Brancher
from ..tree.frontier import Frontier
from ..tree.master import ROOT_CROWDING_ROUNDS, MasterProblem, MasterResult
from .descent import descend
from .restricted import restricted_sites
from .spreading import spread

# All these are our choices. First, the budget.
_WORK_SHARE = 0.4  # of the search's work
_FAILURES_TO_HALVE = 6  # so many fruitless attempts in a row halve that share

# Making the sites integral.
_INTEGER_TOLERANCE = 1e-6
_ROUNDING_DIVISOR = 8  # each step of rounding opens one site, and one more for each so many fractional ones
_MOST_CLOSED_IN_A_ROW = 2  # in a dive

# The search for other sites near the incumbent.
_NEAR_BOUND_FACTOR = 1.1  # it runs only if the incumbent costs less than this multiple of the bound
_RESTART_GAPS = 10  # it starts afresh when the incumbent has improved by so many times the allowed gap
_LATENESS_FACTORS = (0.7, 1.3)  # the range of lateness that it allows, as multiples of the incumbent's
_TIGHT_WINDOW_MINUTES = 1e-3
_MOST_FAILED_DIVES = 20
_MOST_POINTS_PER_ATTEMPT = 3

# Improving the flows.
_NEGLIGIBLE_GAP_SHARE = 0.1  # congestion that costs less than this share of the allowed gap is left alone
_LEAST_SPREADING_STAGES = 7
_STAGE_VARIANTS = 3  # repeated tries of the same sites take turns with so many numbers of stages
_QUICK_SPREADING_STEPS = 5
_SPREADING_STEPS = 10
_NEAR_MISS_GAP_SHARE = 0.1  # a plan within this share of the open gap above the incumbent gets a longer descent
_FAILED_DROPS = 3


class Heuristics:
    """Looks for plans during the search, within a share of its work. Work is counted, not timed, so runs repeat."""

    def __init__(self, search: Search, master: MasterProblem, brancher: Brancher, root: MasterResult) -> None:
        self._search = search
        self._master = master
        self._brancher = brancher
        self._root = root
        self._work_spent = 0.0
        self._attempts = 0
        self._failures_in_a_row = 0
        self._tries_of_sites: dict[bytes, int] = {}  # how often the flows were improved, for each set of open sites
        self._points_near_incumbent: Iterator[Point] = iter(())
        self._cost_at_restart = math.inf  # the incumbent's cost when that iterator was made
        self._has_solved_restricted = False

    def round_root(self) -> None:
        """Make a quick plan by rounding the root's sites."""
        if self._root.point is None:
            return
        if point := self._rounded(self._root.node, self._root.point):
            self._make_plan(point, quick=True)

    def solve_restricted_root(self, *, least_fractional_sites: int) -> None:
        """Make a plan whose sites a mixed-integer solver chooses, if the root has at least so many fractional sites.

        With many of them, rounding does badly and diving is slow. This runs at most once in a search.
        """
        search = self._search
        root = self._root
        if root.point is None or search.finished or self._has_solved_restricted:
            return
        if len(self._fractional_sites(root.point)) < least_fractional_sites:
            return
        self._has_solved_restricted = True
        opened = restricted_sites(search, root)
        if opened is None:
            return
        with_sites_fixed = root.node.within(search.layout.open, opened, opened)
        if point := self._master.solve(with_sites_fixed, prune=False).point:
            self._make_plan(point, quick=True)

    def offer_if_integral(self, point: Point) -> None:
        """Offer a point with integral sites as it is, and descend from it if it clearly beats the incumbent."""
        if not self._is_integral(point):
            return
        search = self._search
        cost_before = search.incumbent_cost
        if search.offer(point.columns, point.shares) < cost_before * (1 - search.gap):
            descend(search, point.columns)

    def visit(self, node: Node, point: Point) -> None:
        """Try to make a plan at a node of the tree, unless the heuristics have used up their share of the work."""
        search = self._search
        if self._work_spent > search.work * _WORK_SHARE / (1 + self._failures_in_a_row / _FAILURES_TO_HALVE):
            return
        work_before = search.work
        cost_before = search.incumbent_cost
        self._attempts += 1
        if integral_point := self._choose_integral_point(node, point):
            self._make_plan(integral_point, quick=False)
        if search.incumbent_cost < cost_before * (1 - search.gap):
            self._failures_in_a_row = 0
        else:
            self._failures_in_a_row += 1
        self._work_spent += search.work - work_before

    def _choose_integral_point(self, node: Node, point: Point) -> Point | None:
        """Find a point with integral sites for this attempt.

        Odd attempts take the node's point if it is integral. Even ones look near the incumbent, if that is close to
        the bound. Failing that, both dive from the node.
        """
        search = self._search
        found = None
        if self._attempts % 2 == 1:
            found = point if self._is_integral(point) else None
        elif search.incumbent_cost < _NEAR_BOUND_FACTOR * search.lower_bound:
            found = self._next_point_near_incumbent()
        return found or next(self._dives(MasterResult(node, point), most_failures=1), None)

    def _next_point_near_incumbent(self) -> Point | None:
        """A point with untried sites and the incumbent's pattern of congestion, which the tree may come to last."""
        search = self._search
        if search.incumbent_cost < self._cost_at_restart * (1 - _RESTART_GAPS * search.gap):
            self._cost_at_restart = search.incumbent_cost
            top = self._master.solve(self._node_around_incumbent(), crowding_rounds=ROOT_CROWDING_ROUNDS)
            self._points_near_incumbent = self._dives(top, most_failures=_MOST_FAILED_DIVES)
        for point in itertools.islice(self._points_near_incumbent, _MOST_POINTS_PER_ATTEMPT):
            if self._sites_key(point) not in self._tries_of_sites:
                return point
        return None

    def _node_around_incumbent(self) -> Node:
        """The root, with about the incumbent's lateness, and keeping the windows that are tight in the incumbent."""
        search = self._search
        columns = search.incumbent_columns
        worst_lateness = search.incumbent_lateness
        low_factor, high_factor = _LATENESS_FACTORS
        node = self._root.node.within(search.layout.lateness, low_factor * worst_lateness, high_factor * worst_lateness)
        _, lateness = search.problem.lateness(columns, search.incumbent_shares * search.layout.people[columns])
        for used, injury in np.argwhere(lateness > worst_lateness - _TIGHT_WINDOW_MINUTES).tolist():
            node = node.keeping(Window.of_column(search.problem, columns[used], injury))
        return node

    def _sites_key(self, point: Point) -> bytes:
        """A dictionary key for the set of sites that an integral point opens."""
        return (point.decisions[self._search.layout.open] > 0.5).tobytes()

    def _fractional_sites(self, point: Point) -> Ints:
        """The candidates that are partly open."""
        opened = point.decisions[self._search.layout.open]
        return np.flatnonzero(np.minimum(opened, 1 - opened) >= _INTEGER_TOLERANCE)

    def _is_integral(self, point: Point) -> bool:
        """Whether every candidate is fully open or fully closed."""
        return not len(self._fractional_sites(point))

    def _rounded(self, node: Node, point: Point) -> Point | None:
        """Open the most nearly open sites, a few at a time, until the point is integral. None at a dead end."""
        while not self._is_integral(point):
            opened = point.decisions[self._search.layout.open]
            fractional = self._fractional_sites(point)
            most_open_first = fractional[np.argsort(-opened[fractional], kind="stable")]
            chosen = most_open_first[: 1 + len(fractional) // _ROUNDING_DIVISOR]
            result = self._master.solve(node.within(chosen, 1, 1), prune=False)
            if result.point is None:
                return None
            node, point = result.node, result.point
        return point

    def _dives(self, top: MasterResult, *, most_failures: int) -> Iterator[Point]:
        """Yield points with integral sites below ``top``: dive along the better child, then from the best node left.

        It gives up when so many dives in a row are pruned before they reach such a point. Otherwise it would search
        the whole tree, without that counting towards the bound.
        """
        frontier = Frontier()
        frontier.add(top)
        failures = 0
        while frontier and not self._search.finished and failures < most_failures:
            failures += 1
            current = MasterResult(*frontier.pop())
            closed_in_a_row = 0
            while current.point is not None:
                children = self._brancher.branch(current.node, current.point, sites_only=True)
                if not children:
                    failures = 0
                    yield current.point
                    break
                closing, opening = children
                # Among many like schools, closing one costs nothing and decides nothing. So that is limited.
                may_close = closed_in_a_row < _MOST_CLOSED_IN_A_ROW or opening.point is None
                if may_close and closing.node.bound <= opening.node.bound:
                    current = closing
                    closed_in_a_row += 1
                    frontier.add(opening)
                else:
                    current = opening
                    closed_in_a_row = 0
                    frontier.add(closing)

    def _make_plan(self, point: Point, *, quick: bool) -> None:
        """Offer an integral point as a plan and, if congestion makes it dearer than it seemed, improve its flows.

        Unless this is to be ``quick``, a result that beats or nearly matches the incumbent gets a longer descent.
        """
        search = self._search
        true_cost = search.offer(point.columns, point.shares)
        if true_cost - point.objective <= _NEGLIGIBLE_GAP_SHARE * search.gap * point.objective or search.finished:
            return
        key = self._sites_key(point)
        tries = self._tries_of_sites.get(key, 0) + 1
        self._tries_of_sites[key] = tries
        cost_before = search.incumbent_cost
        columns = spread(
            search,
            point,
            least_paid_lateness=point.decisions[search.layout.lateness] / 2,
            stages=_LEAST_SPREADING_STAGES + (tries + 1) % _STAGE_VARIANTS,
            steps_per_stage=_QUICK_SPREADING_STEPS if quick else _SPREADING_STEPS,
        )
        flows = descend(search, columns)
        if flows is None or quick:
            return
        is_competitive = flows.cost <= cost_before + _NEAR_MISS_GAP_SHARE * (cost_before - search.lower_bound)
        differs_from_incumbent = abs(flows.cost - cost_before) > search.gap * cost_before
        if is_competitive and differs_from_incumbent:
            descend(search, flows.columns, failed_drops=_FAILED_DROPS)
