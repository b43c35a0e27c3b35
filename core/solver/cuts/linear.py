"""The cuts that are quick to find: opening cuts, covers, unavoidable lateness, and tangents of windows.

Every plan in a node satisfies them, but the master problem's solution (the *point*) may not. A *column* is one group
of injured on one route, and ``alive`` marks the columns that the node allows.

A *group* is the injured of one class in one area. A *link* stands for the arcs that always carry the same flow.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats, Ints
from ..entries import Entries
from ..layout import Layout
from ..node import Cut, Node, Point, Window
from ..reduced import ReducedProblem

# A smaller violation is not worth a cut. These are our choices.
_LEAST_SHARE_VIOLATION = 1e-4
_LEAST_LATENESS_VIOLATION = 1e-7  # both relative and in minutes


class Cuts:
    """Finds the violated cuts of one problem.

    An *opening cut* says that a group sends no larger a share to a candidate than the candidate is open. Each is made
    only once, and is kept under the key ``group * number of candidates + candidate``.
    """

    def __init__(self, problem: ReducedProblem, layout: Layout) -> None:
        self._problem = problem
        self._layout = layout
        self._candidate_count = layout.open.stop
        self._opening_cuts: dict[int, Cut] = {}

    def opening(self, point: Point) -> list[Cut]:
        """The opening cuts that the point violates."""
        to_candidate = self._layout.candidate[point.columns] >= 0
        keys, key_of_column = np.unique(self._opening_keys(point.columns[to_candidate]), return_inverse=True)
        share_sent = np.bincount(key_of_column, point.shares[to_candidate])
        opened = point.decisions[keys % max(self._candidate_count, 1)]
        return self._openings_with_keys(keys[share_sent > opened + _LEAST_SHARE_VIOLATION])

    def opening_ahead(self, point: Point, entering: Ints, present: tuple[Cut, ...]) -> list[Cut]:
        """The opening cuts of columns about to enter at a mostly closed site, which would violate them at once.

        Those that are already ``present`` are left out.
        """
        candidate = self._layout.candidate[entering]
        is_mostly_closed = (candidate >= 0) & (point.decisions[candidate] < 0.5)
        known = set(present)
        cuts = self._openings_with_keys(np.unique(self._opening_keys(entering[is_mostly_closed])))
        return [cut for cut in cuts if cut not in known]

    def openings_of(self, columns: Ints) -> list[Cut]:
        """The opening cuts in which these columns appear."""
        to_candidate = self._layout.candidate[columns] >= 0
        return self._openings_with_keys(np.unique(self._opening_keys(columns[to_candidate])))

    def _opening_keys(self, columns: Ints) -> Ints:
        """The key of each column's opening cut. The columns must lead to candidates."""
        return self._problem.group[columns] * self._candidate_count + self._layout.candidate[columns]

    def _openings_with_keys(self, keys: Ints) -> list[Cut]:
        """Look up or make the cuts ``Σ (the group's shares at the candidate) − open ≤ 0`` with these keys."""
        layout = self._layout
        cuts = []
        for key in keys.tolist():
            if key not in self._opening_cuts:
                group, candidate = divmod(key, self._candidate_count)
                columns = self._problem.columns_of(group)
                columns = columns[layout.candidate[columns] == candidate]
                self._opening_cuts[key] = Cut(
                    variables=np.append(layout.shares.start + columns, candidate).astype(np.int32),
                    values=np.append(np.ones(len(columns)), -1),
                    limit=0.0,
                )
            cuts.append(self._opening_cuts[key])
        return cuts

    def covers(self, node: Node, point: Point) -> list[Cut]:
        """A cut for each of the node's covers that the point violates: at least one of its candidates opens.

        The first group's unserved share counts as an opening too. It is 0 in any plan, but keeps the row feasible.
        """
        return [
            Cut(
                variables=np.append(cover, self._layout.unserved.start).astype(np.int32),
                values=-np.ones(len(cover) + 1),
                limit=-1.0,
            )
            for cover in node.covers
            if point.decisions[cover].sum() < 1 - _LEAST_SHARE_VIOLATION
        ]

    def lateness(self, node: Node, point: Point, alive: Bools) -> list[Cut]:
        """Violated cuts which say that a class's worst lateness is at least any group's mean unavoidable lateness.

        The mean is over the group's columns, weighted by their shares. No column counts as less than the node's lower
        bound on the lateness.
        """
        problem = self._problem
        layout = self._layout
        cuts = []
        for injury, unavoidable in enumerate(problem.least_lateness):
            variable = layout.lateness.start + injury
            floor = node.lower[variable]
            above_floor = np.maximum(unavoidable[point.columns] - floor, 0)
            group_mean = floor + np.bincount(problem.group[point.columns], above_floor * point.shares)
            tolerated = point.decisions[variable] * (1 + _LEAST_LATENESS_VIOLATION) + _LEAST_LATENESS_VIOLATION
            for group in np.flatnonzero(group_mean > tolerated).tolist():
                columns = problem.columns_of(group)
                columns = columns[alive[columns] & (unavoidable[columns] > floor)]
                variables = np.append(layout.shares.start + columns, variable).astype(np.int32)
                cuts.append(Cut(variables=variables, values=np.append(unavoidable[columns] - floor, -1), limit=-floor))
        return cuts

    def windows(self, node: Node, point: Point, alive: Bools, tolerated_minutes: Floats) -> list[Cut]:
        """A tangent for each of the node's windows that the point exceeds by more than its class's tolerance."""
        link_delay = self._problem.links.delay(point.link_flow)
        allowed_lateness = point.decisions[self._layout.lateness] + tolerated_minutes
        return [
            self.tangent(window, point.link_flow, alive)
            for window in node.windows
            if link_delay[window.links] @ window.repeats > window.slack + allowed_lateness[window.injury]
        ]

    def tangent(self, window: Window, link_flow: Floats, alive: Bools) -> Cut:
        """The window as a linear cut, with each link's delay replaced by its tangent at ``link_flow``.

        The delay is convex, so a tangent never lies above it, and every plan that keeps the window keeps the cut.
        """
        problem = self._problem
        layout = self._layout
        links = problem.links[window.links]
        flow = link_flow[window.links]
        slope = links.slope(flow) * window.repeats
        # Per column: the delay that one more of its people adds to the window's links.
        added_delay = Entries.of(problem.link_routes, window.links).column_sums(slope)[problem.route]
        columns = np.flatnonzero((added_delay > 0) & alive)
        return Cut(
            variables=np.append(layout.shares.start + columns, layout.lateness.start + window.injury).astype(np.int32),
            values=np.append(added_delay[columns] * layout.people[columns], -1),
            limit=float(window.slack - links.delay(flow) @ window.repeats + slope @ flow),
        )
