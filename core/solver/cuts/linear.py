"""Linear rows that every plan in a node satisfies and that a master solution may not."""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats, Ints
from ..entries import Entries
from ..layout import Layout
from ..node import Cut, Node, Point, Window
from ..reduced import Reduced

_VIOLATION = 1e-4


class Cuts:
    def __init__(self, problem: Reduced, layout: Layout) -> None:
        self._problem, self._layout = problem, layout
        self._opening: dict[int, Cut] = {}

    def opening(self, point: Point) -> list[Cut]:
        """A group sends no larger a share to a site than the site is open."""
        layout, count = self._layout, self._layout.open.stop
        temporary = layout.candidate[point.columns] >= 0
        columns = point.columns[temporary]
        pairs, pair = np.unique(self._problem.group[columns] * count + layout.candidate[columns], return_inverse=True)
        violated = pairs[
            np.bincount(pair, point.shares[temporary]) > point.decisions[pairs % max(count, 1)] + _VIOLATION
        ]
        return self._openings(violated.tolist())

    def opening_ahead(self, point: Point, columns: Ints, present: tuple[Cut, ...]) -> list[Cut]:
        """The same for columns about to enter at a site that is nearly shut, which would break it at once."""
        count, site = self._layout.open.stop, self._layout.candidate[columns]
        shut = (site >= 0) & (point.decisions[site] < 0.5)
        known = set(present)
        return [
            cut
            for cut in self._openings(np.unique((self._problem.group[columns] * count + site)[shut]).tolist())
            if cut not in known
        ]

    def openings_of(self, columns: Ints) -> list[Cut]:
        site = self._layout.candidate[columns]
        return self._openings(
            np.unique((self._problem.group[columns] * self._layout.open.stop + site)[site >= 0]).tolist()
        )

    def _openings(self, keys: list[int]) -> list[Cut]:
        layout, count = self._layout, self._layout.open.stop
        for key in keys:
            if key not in self._opening:
                group, site = divmod(key, count)
                columns = self._problem.columns_of(group)
                variables = np.append(layout.shares.start + columns[layout.candidate[columns] == site], site)
                self._opening[key] = Cut(variables.astype(np.int32), np.append(np.ones(len(variables) - 1), -1), 0.0)
        return [self._opening[key] for key in keys]

    def covers(self, node: Node, point: Point) -> list[Cut]:
        """The node's covers that the point breaks. No plan leaves a group unserved, but that keeps the row feasible."""
        return [
            Cut(np.append(cover, self._layout.unserved.start).astype(np.int32), -np.ones(len(cover) + 1), -1.0)
            for cover in node.covers
            if point.decisions[cover].sum() < 1 - _VIOLATION
        ]

    def lateness(self, node: Node, point: Point, alive: Bools) -> list[Cut]:
        """The worst lateness is at least a group's mean of the lateness that no plan can avoid on each route."""
        problem, layout, cuts = self._problem, self._layout, []
        for certain, variable in zip(
            problem.least_lateness, range(layout.lateness.start, layout.lateness.stop), strict=True
        ):
            least = node.lower[variable]
            mean = least + np.bincount(
                problem.group[point.columns], np.maximum(certain[point.columns] - least, 0) * point.shares
            )
            for group in np.flatnonzero(mean > point.decisions[variable] * (1 + 1e-7) + 1e-7).tolist():
                columns = self._problem.columns_of(group)
                columns = columns[alive[columns] & (certain[columns] > least)]
                variables = np.append(layout.shares.start + columns, variable).astype(np.int32)
                cuts.append(Cut(variables, np.append(certain[columns] - least, -1), -least))
        return cuts

    def windows(self, node: Node, point: Point, alive: Bools, tolerance: Floats) -> list[Cut]:
        """A tangent for each of the node's windows that the point breaks."""
        delay, paid = self._problem.links.delay(point.link_flow), point.decisions[self._layout.lateness] + tolerance
        broken = (
            window
            for window in node.windows
            if delay[window.links] @ window.repeats > window.slack + paid[window.injury]
        )
        return [self.tangent(window, point.link_flow, alive) for window in broken]

    def tangent(self, window: Window, link_flow: Floats, alive: Bools) -> Cut:
        """The window with each delay replaced by its tangent at ``link_flow``, which never lies above it."""
        problem, layout = self._problem, self._layout
        links, flow = problem.links[window.links], link_flow[window.links]
        slope = links.slope(flow) * window.repeats
        values = Entries.of(problem.link_routes, window.links).column_sums(slope)[problem.route]
        columns = np.flatnonzero((values > 0) & alive)
        variables = np.append(layout.shares.start + columns, layout.lateness.start + window.injury).astype(np.int32)
        limit = window.slack - links.delay(flow) @ window.repeats + slope @ flow
        return Cut(variables, np.append(values[columns] * layout.people[columns], -1), float(limit))
