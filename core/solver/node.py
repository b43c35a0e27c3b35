"""The records of the search tree: a node, the cuts and windows that hold in it, and its master problem's solution.

A *column* is one group of injured on one route. Variables are numbered as in ``layout.py``.

A *link* stands for the arcs that always carry the same flow.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from .entries import Entries
from .layout import Layout
from .reduced import ReducedProblem


@dataclass(frozen=True, eq=False, slots=True)
class Cut:
    """The inequality ``values·x[variables] ≤ limit``.

    It has coefficients for all columns, also for those that are not yet in the master problem.
    """

    variables: Ints
    values: Floats
    limit: float


@dataclass(frozen=True, slots=True, kw_only=True)
class WarmStart:
    """The variables and cuts that a master problem holds, and the simplex basis from which to solve it."""

    variables: Ints  # all that are no columns, in order, and then the columns priced in so far
    basic_variables: Ints
    cuts: tuple[Cut, ...]
    basic_rows: Bools  # for the layout's rows, and then for the cuts

    @classmethod
    def with_columns(cls, layout: Layout, columns: Ints) -> WarmStart:
        """A start with just these columns and no cuts, from the basis in which only the rows' slacks are basic."""
        variables = np.concatenate([np.arange(layout.shares.start), layout.shares.start + columns])
        return cls(
            variables=variables,
            basic_variables=variables[:0],
            cuts=(),
            basic_rows=np.ones(len(layout.row_upper), dtype=bool),
        )

    def rows(self, layout: Layout) -> sparse.csr_array:
        """The matrix of the layout's rows and then the cuts, over all the layout's variables."""
        fixed_rows = layout.rows
        cut_ends = fixed_rows.nnz + np.cumsum([len(cut.values) for cut in self.cuts], dtype=np.int32)
        values = np.concatenate([fixed_rows.data, *[cut.values for cut in self.cuts]])
        variables = np.concatenate([fixed_rows.indices, *[cut.variables for cut in self.cuts]])
        row_starts = np.append(fixed_rows.indptr, cut_ends)
        return sparse.csr_array((values, variables, row_starts), shape=(len(self.basic_rows), layout.size))

    def limits(self, layout: Layout) -> Floats:
        """The upper limit of each of the :meth:`rows`."""
        return np.concatenate([layout.row_upper, [cut.limit for cut in self.cuts]])

    def extended(self, cuts: list[Cut], variables: Ints | None = None) -> WarmStart:
        """This start with more cuts, whose slacks are basic, and perhaps with more variables, which are not basic."""
        return WarmStart(
            variables=self.variables if variables is None else np.concatenate([self.variables, variables]),
            basic_variables=self.basic_variables,
            cuts=(*self.cuts, *cuts),
            basic_rows=np.concatenate([self.basic_rows, np.ones(len(cuts), dtype=bool)]),
        )


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class Window:
    """A limit on the congestion of a stretch of road.

    The delays on ``links``, each taken ``repeats`` times, add up to at most ``slack`` plus the lateness of the class
    ``injury``.
    """

    links: Ints
    repeats: Floats
    slack: float
    injury: int

    @classmethod
    def of_column(cls, problem: ReducedProblem, column: int, injury: int) -> Window:
        """The window that the column's whole route must keep for this class, if the column is used."""
        route_links = Entries.of(problem.route_links, problem.route[[column]])
        slack = float(problem.slack[column, injury])
        return cls(links=route_links.column, repeats=route_links.value, slack=slack, injury=injury)

    @classmethod
    def shared_by(cls, problem: ReducedProblem, columns: Ints, injury: int) -> Window:
        """The tightest window that the use of any one of these columns implies.

        It has the links that all of them cross, and the largest of their slacks.
        """
        route_links = Entries.of(problem.route_links, problem.route[columns])
        fewest_repeats = np.full(route_links.shape[1], np.inf)
        np.minimum.at(fewest_repeats, route_links.column, route_links.value)
        common_links = np.flatnonzero(np.bincount(route_links.column) == len(columns))
        slack = float(problem.slack[columns, injury].max())
        return cls(links=common_links, repeats=fewest_repeats[common_links], slack=slack, injury=injury)

    def shortened(self, link_delay: Floats, most_left_out: float) -> Window:
        """This window without its least delayed links, as many as have a total delay of at most ``most_left_out``."""
        delay = link_delay[self.links] * self.repeats
        least_first = np.argsort(delay, kind="stable")
        kept = np.sort(least_first[np.cumsum(delay[least_first]) > most_left_out])
        return replace(self, links=self.links[kept], repeats=self.repeats[kept])

    def binding_columns(self, problem: ReducedProblem) -> Ints:
        """The columns whose use implies this window: they run over all its links, and have no more slack than it."""
        link_routes = Entries.of(problem.link_routes, self.links)
        crosses_often_enough = link_routes.value >= self.repeats[link_routes.row]
        links_crossed = np.bincount(link_routes.column, crosses_often_enough, link_routes.shape[1])  # per route
        crosses_all = (links_crossed == len(self.links))[problem.route]
        return np.flatnonzero(crosses_all & (problem.slack[:, self.injury] <= self.slack))

    def same_as(self, other: Window) -> bool:
        """Whether the two windows have the same slack, class and links."""
        return self.slack == other.slack and self.injury == other.injury and np.array_equal(self.links, other.links)


@dataclass(frozen=True, slots=True, kw_only=True)
class Node:
    """A part of the search space: the plans that keep all the branching decisions made so far."""

    lower: Floats  # the bounds of the branchable variables: the sites, their count and each class's lateness
    upper: Floats
    unused: tuple[Ints, ...] = ()  # sets of columns that carry nobody
    windows: tuple[Window, ...] = ()  # windows that must be kept
    covers: tuple[Ints, ...] = ()  # sets of candidates of which at least one is open
    start: WarmStart | None = None  # from the last solve of this node or of its parent
    bound: float = 0.0  # a lower bound on the cost of the node's plans

    @classmethod
    def root(cls, layout: Layout) -> Node:
        """The node that holds every plan."""
        return cls(lower=layout.lower[layout.branchable].copy(), upper=layout.upper[layout.branchable].copy())

    def within(self, variables: Ints | int | slice, lower: Floats | float, upper: Floats | float) -> Node:
        """The part of this node in which these variables also lie between ``lower`` and ``upper``."""
        new_lower = self.lower.copy()
        new_lower[variables] = np.maximum(self.lower[variables], lower)
        new_upper = self.upper.copy()
        new_upper[variables] = np.minimum(self.upper[variables], upper)
        return replace(self, lower=new_lower, upper=new_upper)

    def without(self, columns: Ints) -> Node:
        """The part of this node in which these columns carry nobody."""
        return replace(self, unused=(*self.unused, columns))

    def keeping(self, window: Window) -> Node:
        """The part of this node in which this window is kept."""
        return replace(self, windows=(*self.windows, window))

    def covering(self, candidates: Ints) -> Node:
        """The part of this node in which at least one of these candidates opens."""
        return replace(self, covers=(*self.covers, candidates))

    def alive(self, problem: ReducedProblem, layout: Layout) -> Bools:
        """For each column, whether a plan in this node may use it.

        It may not if its site is closed, if it is surely later than the node allows, or if a branch has forbidden it.
        """
        alive = layout.leads_to_open_site(self.upper[layout.open] > 0)
        for injury, most_lateness in enumerate(self.upper[layout.lateness]):
            alive &= problem.least_lateness[injury] <= most_lateness
        for columns in self.unused:
            alive[columns] = False
        return alive

    def is_empty(self, layout: Layout) -> bool:
        """Whether the node's restrictions plainly contradict each other. If not, it may still hold no plan."""
        return bool(
            (self.lower > self.upper).any()
            or self.lower[layout.open].sum() > self.upper[layout.count][0]
            or self.upper[layout.open].sum() < self.lower[layout.count][0]
            or any(not self.upper[cover].any() for cover in self.covers)
            or any(-window.slack > self.upper[layout.lateness][window.injury] for window in self.windows)
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Point:
    """A solution of the master problem. It need not be a plan: sites may be partly open, and lateness unpaid."""

    decisions: Floats  # the values of the branchable variables
    columns: Ints  # those in use, in rising order
    shares: Floats  # for each of those columns, the share of its group
    link_flow: Floats
    unpaid_lateness: Floats  # used column × class: the true lateness less what the master problem pays for
    objective: float
