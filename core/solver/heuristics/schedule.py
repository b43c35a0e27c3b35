"""Turn master solutions into plans: round the sites, spread the flows, then descend with the subproblem."""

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
from ..tree.master import ROOT_ROUNDS, Master, MasterResult
from .descent import descend
from .restricted import restricted_sites
from .spreading import spread

_MOST_CLOSED, _PATIENCE = 2, 20
_WORK_SHARE = 0.4
_FAILURES_TO_HALVE = 6


class Heuristics:
    """Keeps within a share of the work. Work is counted, not timed, so runs repeat."""

    def __init__(self, search: Search, master: Master, brancher: Brancher, root: MasterResult) -> None:
        self._search, self._master, self._brancher, self._root = search, master, brancher, root
        self._work, self._failures, self._attempts = 0.0, 0, 0
        self._tried: dict[bytes, int] = {}
        self._explorer: Iterator[Point] = iter(())
        self._explored_cost, self._restricted = math.inf, False

    def first_plan(self) -> None:
        if self._root.point is not None and (point := self._rounded(self._root.node, self._root.point)):
            self._improve(point, quick=True)

    def second_plan(self, least_partly_open: int) -> None:
        """With many sites partly open, rounding them one by one does badly, and diving is slow."""
        search, root = self._search, self._root
        if root.point is None or search.over or self._restricted:
            return
        if len(self._partly_open(root.point)) >= least_partly_open:
            self._restricted = True
            opened = restricted_sites(search, root)
            node = None if opened is None else root.node.within(search.layout.open, opened, opened)
            if node and (point := self._master.solve(node, 0, math.inf).point):
                self._improve(point, quick=True)

    def offer(self, point: Point) -> None:
        if self._is_whole(point):
            before = self._search.cost
            if self._search.offer(point.columns, point.shares) < before * (1 - self._search.gap):
                descend(self._search, point.columns)

    def visit(self, node: Node, point: Point) -> None:
        search = self._search
        if self._work > search.work * _WORK_SHARE / (1 + self._failures / _FAILURES_TO_HALVE):
            return
        work, cost = search.work, search.cost
        self._attempts += 1
        found = point if self._is_whole(point) and self._attempts % 2 else None
        if found is None and self._attempts % 2 == 0 and search.cost < 1.1 * search.lower_bound:
            found = self._next_near_best()
        found = found or next(self._site_sets(MasterResult(node, point), 1), None)
        if found:
            self._improve(found, quick=False)
        self._failures = 0 if search.cost < cost * (1 - search.gap) else self._failures + 1
        self._work += search.work - work

    def _next_near_best(self) -> Point | None:
        """Other sites for the best plan's pattern of congestion, which the tree may come to last."""
        search, problem, layout = self._search, self._search.problem, self._search.layout
        if search.cost < self._explored_cost * (1 - 10 * search.gap):
            self._explored_cost = search.cost
            node = self._root.node.within(layout.lateness, 0.7 * search.lateness, 1.3 * search.lateness)
            _, lateness = problem.lateness(search.columns, search.shares * layout.people[search.columns])
            for n, injury in np.argwhere(lateness > search.lateness - 1e-3).tolist():
                node = node.keeping(Window.of_column(problem, search.columns[n], injury))
            self._explorer = self._site_sets(self._master.solve(node, ROOT_ROUNDS), _PATIENCE)
        return next(
            (
                point
                for point in itertools.islice(self._explorer, 3)
                if (point.decisions[layout.open] > 0.5).tobytes() not in self._tried
            ),
            None,
        )

    def _partly_open(self, point: Point) -> Ints:
        opened = point.decisions[self._search.layout.open]
        return np.flatnonzero(np.minimum(opened, 1 - opened) >= 1e-6)

    def _is_whole(self, point: Point) -> bool:
        return not len(self._partly_open(point))

    def _rounded(self, node: Node, point: Point) -> Point | None:
        """Open the sites that are most nearly open, some at a time."""
        layout = self._search.layout
        while not self._is_whole(point):
            opened = point.decisions[layout.open]
            partly = self._partly_open(point)
            chosen = partly[np.argsort(-opened[partly], kind="stable")[: 1 + len(partly) // 8]]
            outcome = self._master.solve(node.within(chosen, 1, 1), 0, math.inf)
            if outcome.point is None:
                return None
            node, point = outcome.node, outcome.point
        return point

    def _site_sets(self, top: MasterResult, patience: int) -> Iterator[Point]:
        """Solutions with whole sites: dive along the better child, then again from the best node left.

        It gives up after ``patience`` dives in a row find nothing better, or it would search the whole tree unseen.
        """
        frontier, failures = Frontier(), 0
        frontier.add(top)
        while frontier and not self._search.over and failures < patience:
            failures += 1
            dive, closed = MasterResult(*frontier.pop()), 0
            while dive.point is not None:
                children = self._brancher.branch(dive.node, dive.point, sites_only=True)
                if not children:
                    failures = 0
                    yield dive.point
                    break
                shut, opened = children
                # Among many like schools, closing one costs nothing and decides nothing.
                closes = shut.node.bound <= opened.node.bound and (closed < _MOST_CLOSED or opened.point is None)
                dive, closed = (shut, closed + 1) if closes else (opened, 0)
                frontier.add(opened if closes else shut)

    def _improve(self, point: Point, quick: bool) -> None:
        search, layout = self._search, self._search.layout
        cost = search.offer(point.columns, point.shares)
        if cost - point.objective <= 0.1 * search.gap * point.objective or search.over:
            return
        opened, paid = point.decisions[layout.open] > 0.5, point.decisions[layout.lateness]
        tries = self._tried[opened.tobytes()] = self._tried.get(opened.tobytes(), 0) + 1
        before = search.cost
        flows = descend(
            search,
            spread(search, point, paid / 2, 7 + (tries + 1) % 3, 5 if quick else 10),
        )
        if (
            flows
            and not quick
            and flows.cost <= before + 0.1 * (before - search.lower_bound)
            and abs(flows.cost - before) > search.gap * before
        ):
            descend(search, flows.columns, drops=3)
