"""Split a node in two, so that the master problem's solution (its *point*) is no longer possible in either child.

There are four kinds of split:

- ``site``: a partly open site closes or opens, or a fractional count of sites is rounded down or up;
- ``cover``: none of a group's nearest candidates opens, or at least one does;
- ``window``: no route that needs a certain window on a stretch of road is used, or that window is kept;
- ``lateness``: a class's lateness is below or above some value.

The most promising splits are tried by solving both children (strong branching). The gains in their bounds are
remembered as pseudocosts, which rank later splits.

A *group* is the injured of one class in one area. A *column* is a group on one route.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...arrays import Floats, Ints
from ..node import Node, Point, Window
from ..search import NEGLIGIBLE_SHARE, Search
from .master import MasterProblem, MasterResult

# These constants were tuned on the benchmark instances and on the Istanbul studies.
_MOST_TRIALS = 6  # the splits whose children are solved at one node
_MOST_UNCONGESTED_TRIALS = 2
_PSEUDOCOST_MEMORY = 0.7  # the share of a pseudocost's history that survives each new observation
_UNTRIED_BONUS = 4  # on the estimate of a split that has never been tried
_LEAST_GAIN_COST_SHARE = 1e-7  # every gain counts as larger by this share of the incumbent's cost,
_LEAST_GAIN_GAP_SHARE = 0.01  # and by this share of the open gap

_MOST_COVER_SPLITS = 6
_LEAST_COVER_FRACTION = 0.15  # how far from both 0 and 1 a cover's total opening must be

_MOST_WINDOW_SPLITS = 10
_UNPAID_SHARE_LEFT_OUT = 0.4  # the part of a route's unpaid lateness that its window may ignore, to bind more routes
_LEAST_GAP_SHARE_TO_SHORTEN = 0.1  # a window is shortened only if its lateness costs this share of the node's gap

_LATENESS_BONUS = 4  # a narrower range of lateness also strengthens every later crowding cut
_LATENESS_CROWDING_ROUNDS = 2
_LEAST_LATENESS_GAP_SHARE = 0.2  # a range is split only if it spans this share of the node's gap
_RANGE_MARGIN = 0.2  # the share of the range that a split leaves to each child, as a rule
_LEAST_LOWER_MARGIN = 1e-3  # and that it leaves to the lower child in any case


@dataclass(frozen=True, kw_only=True)
class Split:
    """One way to split a node."""

    kind: Literal["site", "cover", "window", "lateness"]
    index: int  # the variable; for a cover its group, and for a window the late column
    distances: tuple[float, float]  # how far each child moves the point, which turns pseudocosts into an estimate
    threshold: float = 0.0  # the value at which a variable is split
    window: Window | None = None
    binding_columns: Ints | None = None  # the columns whose use implies the window
    cover: Ints | None = None  # a set of candidates

    def children(self, node: Node) -> tuple[Node, Node]:
        """The two unsolved children, which between them hold all the node's plans. The one that forbids comes first."""
        if self.cover is not None:
            return node.within(self.cover, -np.inf, 0), node.covering(self.cover)
        if self.window is not None and self.binding_columns is not None:
            return node.without(self.binding_columns), node.keeping(self.window)
        if self.kind == "lateness":
            below = above = self.threshold
        else:
            below = np.floor(self.threshold)
            above = np.ceil(self.threshold)
        return node.within(self.index, -np.inf, below), node.within(self.index, above, np.inf)


@dataclass
class _Pseudocost:
    """Fading sums over past splits, for the first and the second child. Their ratio is the gain per distance."""

    gains: tuple[float, float] = (0.0, 0.0)
    distances: tuple[float, float] = (0.0, 0.0)
    count: int = 0

    def add(self, gains: tuple[float, float], distances: tuple[float, float]) -> None:
        """Record how much a split raised its children's bounds, and how far it moved the point."""
        self.gains = _faded_sum(self.gains, gains)
        self.distances = _faded_sum(self.distances, distances)
        self.count += 1


def _faded_sum(old: tuple[float, float], new: tuple[float, float]) -> tuple[float, float]:
    return _PSEUDOCOST_MEMORY * old[0] + new[0], _PSEUDOCOST_MEMORY * old[1] + new[1]


class Brancher:
    """Chooses how to split the nodes of one search, and keeps the pseudocosts."""

    def __init__(self, search: Search, master: MasterProblem) -> None:
        self._search = search
        self._master = master
        self._pseudocost_of_kind: dict[str, _Pseudocost] = defaultdict(_Pseudocost)
        self._pseudocost_of_split: dict[tuple[str, int], _Pseudocost] = defaultdict(_Pseudocost)

    def branch(self, node: Node, point: Point, *, sites_only: bool = False) -> list[MasterResult]:
        """Split the node, and return its two solved children. The list is empty if nothing is left to split on.

        With ``sites_only``, which a dive uses, only the most promising site split is tried.
        """
        splits = self._site_splits(node, point)
        if sites_only:
            return self._best_children(node, splits, most_trials=1)
        splits += self._cover_splits(node, point)
        congestion_splits = self._window_splits(node, point) + self._lateness_splits(node, point)
        most_trials = _MOST_TRIALS if congestion_splits else _MOST_UNCONGESTED_TRIALS
        return self._best_children(node, splits + congestion_splits, most_trials=most_trials)

    def _best_children(self, node: Node, splits: list[Split], *, most_trials: int) -> list[MasterResult]:
        """Try the splits in the order of their estimates, and return the children of the one that scores best."""
        ranked = [(self._estimate(split), split) for split in splits]
        ranked.sort(key=lambda estimated: -estimated[0])
        best_children: list[MasterResult] = []
        best_score = -1.0
        trials_left = most_trials
        for estimate, split in ranked:
            was_tried = self._pseudocost_of_split[split.kind, split.index].count > 0
            hoped_score = estimate if was_tried else estimate * _UNTRIED_BONUS
            if best_children and (not trials_left or hoped_score <= best_score):
                continue
            trials_left -= 1
            children, score = self._try_split(node, split)
            if any(child.node.bound >= self._search.cutoff for child in children):
                return children  # one child is pruned, so this split does not enlarge the tree
            if score > best_score:
                best_children = children
                best_score = score
        return best_children

    def _try_split(self, node: Node, split: Split) -> tuple[list[MasterResult], float]:
        """Solve a split's children and update the pseudocosts. Return the children and the split's score."""
        on_lateness = split.kind == "lateness"
        crowding_rounds = _LATENESS_CROWDING_ROUNDS if on_lateness else 0
        children = [self._master.solve(child, crowding_rounds=crowding_rounds) for child in split.children(node)]
        first_gain, second_gain = (
            min(child.node.bound, self._search.incumbent_cost) - node.bound for child in children
        )
        self._pseudocost_of_kind[split.kind].add((first_gain, second_gain), split.distances)
        self._pseudocost_of_split[split.kind, split.index].add((first_gain, second_gain), split.distances)
        score = self._score(first_gain, second_gain)
        return children, score * _LATENESS_BONUS if on_lateness else score

    def _score(self, first_gain: float, second_gain: float) -> float:
        """The product of the gains in the two children's bounds, each raised a little so that a 0 hides nothing."""
        cost = self._search.incumbent_cost
        least_gain = _LEAST_GAIN_COST_SHARE * cost + _LEAST_GAIN_GAP_SHARE * (cost - self._search.lower_bound)
        return (first_gain + least_gain) * (second_gain + least_gain)

    def _estimate(self, split: Split) -> float:
        """The score expected of a split, from its pseudocost or else from that of its kind.

        A kind that has never been tried gets an estimate so high that it is tried first.
        """
        cost = self._search.incumbent_cost
        pseudocost = self._pseudocost_of_split[split.kind, split.index]
        if not pseudocost.count:
            pseudocost = self._pseudocost_of_kind[split.kind]
        if not pseudocost.count:
            return cost**2 * (1 + split.distances[0] * split.distances[1])
        open_gap = cost - self._search.lower_bound
        first_gain, second_gain = (
            min(open_gap, pseudocost.gains[child] / pseudocost.distances[child] * split.distances[child])
            for child in (0, 1)
        )
        return self._score(first_gain, second_gain)

    def _site_splits(self, node: Node, point: Point) -> list[Split]:
        """A split for each site that is partly open, and for the count of sites if it is fractional."""
        integer_count = self._search.layout.lateness.start
        values = np.clip(point.decisions, node.lower, node.upper)[:integer_count]
        fraction = values % 1
        is_fractional = (fraction > NEGLIGIBLE_SHARE) & (fraction < 1 - NEGLIGIBLE_SHARE)
        return [
            Split(kind="site", index=index, distances=(fraction[index], 1 - fraction[index]), threshold=values[index])
            for index in np.flatnonzero(is_fractional).tolist()
        ]

    def _cover_splits(self, node: Node, point: Point) -> list[Split]:
        """Splits on whether any of a group's nearest candidates opens. Closing one school only opens the next.

        Covers are preferred that are large, about half open in all, and near a large group.
        """
        opened = point.decisions[self._search.layout.open]
        if np.minimum(opened, 1 - opened).max(initial=0) < _LEAST_COVER_FRACTION:
            return []
        weighted_splits: dict[bytes, tuple[float, Split]] = {}  # by cover, since groups may share one
        for group, nearest in enumerate(self._nearest_candidates):
            running_opening = np.cumsum(opened[nearest])
            longest = np.searchsorted(running_opening, 1 - _LEAST_COVER_FRACTION)
            if not (longest and running_opening[longest - 1] > _LEAST_COVER_FRACTION):
                continue
            # The cover is as many of the nearest candidates as bring their total opening closest to a half.
            opening = running_opening[np.argmin(np.abs(running_opening[:longest] - 0.5))]
            cover = np.sort(nearest[: np.searchsorted(running_opening, opening + NEGLIGIBLE_SHARE)])
            cover = cover[node.upper[cover] > 0]
            if len(cover) <= 1 or any(np.isin(imposed, cover).all() for imposed in node.covers):
                continue  # a site split does the same, or the node already implies this cover
            weight = self._search.problem.demand[group] * min(opening, 1 - opening) * len(cover)
            split = Split(kind="cover", index=group, distances=(opening, 1 - opening), cover=cover)
            weighted_splits[cover.tobytes()] = weight, split
        heaviest_first = sorted(weighted_splits.values(), key=lambda weighted: -weighted[0])
        return [split for _, split in heaviest_first[:_MOST_COVER_SPLITS]]

    @cached_property
    def _nearest_candidates(self) -> list[Ints]:
        """Each group's candidates, the cheapest to reach first."""
        nearest = []
        for column_candidates in np.split(self._search.layout.candidate, self._search.problem.group_starts[1:]):
            distinct = dict.fromkeys(column_candidates.tolist())  # in order; -1 is a permanent hospital
            nearest.append(np.array([candidate for candidate in distinct if candidate >= 0], dtype=int))
        return nearest

    def _window_splits(self, node: Node, point: Point) -> list[Split]:
        """Splits on the used columns whose lateness the master problem does not pay for, the worst first.

        Either the most delayed part of the route keeps a window, or no column that would need that window is used.
        """
        search = self._search
        problem = search.problem
        layout = search.layout
        link_delay = problem.links.delay(point.link_flow)
        alive = node.alive(problem, layout)
        unpaid_cost = np.maximum(point.unpaid_lateness, 0) * layout.cost[layout.lateness]  # used column × class
        worst_unpaid_cost = unpaid_cost.max(axis=1)
        people = point.shares * layout.people[point.columns]
        splits: list[Split] = []
        for used in np.argsort(-worst_unpaid_cost * np.sqrt(people * point.shares), kind="stable").tolist():
            if worst_unpaid_cost[used] <= self._master.lateness_tolerance(node) or len(splits) >= _MOST_WINDOW_SPLITS:
                break
            column = int(point.columns[used])
            injury = int(np.argmax(unpaid_cost[used]))
            window = Window.of_column(problem, column, injury)
            if worst_unpaid_cost[used] > _LEAST_GAP_SHARE_TO_SHORTEN * (search.incumbent_cost - node.bound):
                window = window.shortened(link_delay, _UNPAID_SHARE_LEFT_OUT * point.unpaid_lateness[used, injury])
            binding_columns = window.binding_columns(problem)
            binding_columns = binding_columns[alive[binding_columns]]
            window = Window.shared_by(problem, binding_columns, injury)  # they may imply a tighter one
            if any(window.same_as(imposed) for imposed in node.windows):
                continue
            distances = (people[used], worst_unpaid_cost[used])
            splits.append(
                Split(kind="window", index=column, distances=distances, window=window, binding_columns=binding_columns)
            )
        return splits

    def _lateness_splits(self, node: Node, point: Point) -> list[Split]:
        """A split for each class that has unpaid lateness, if its range of lateness is wide enough to matter."""
        layout = self._search.layout
        least_range_cost = _LEAST_LATENESS_GAP_SHARE * (self._search.cutoff - node.bound)
        splits = []
        for injury, variable in enumerate(range(layout.lateness.start, layout.lateness.stop)):
            low, high = node.lower[variable], node.upper[variable]
            unpaid = point.unpaid_lateness[:, injury].max()
            if unpaid > 0 and (high - low) * layout.cost[variable] > least_range_cost:
                threshold = _lateness_threshold(
                    low=low,
                    high=high,
                    paid=point.decisions[variable],
                    unpaid=unpaid,
                    unavoidable=self._search.problem.least_lateness[injury, point.columns],
                )
                distances = (high - threshold, threshold - low)
                splits.append(Split(kind="lateness", index=variable, distances=distances, threshold=threshold))
        return splits


def _lateness_threshold(*, low: float, high: float, paid: float, unpaid: float, unavoidable: Floats) -> float:
    """Where to split a class's range of lateness, from ``low`` to ``high``.

    The point pays for ``paid``, and is really later by ``unpaid``. ``unavoidable`` is the least lateness of each
    column that it uses. If that explains most of the unpaid part, the split goes halfway up to it, so that the lower
    child loses the worst column. Otherwise it goes at the value paid for. It keeps away from both ends of the range.
    """
    width = high - low
    worst_unavoidable = unavoidable.max()
    if worst_unavoidable - paid > unpaid / 2:
        threshold = (paid + worst_unavoidable) / 2
    else:
        threshold = max(paid, low + _RANGE_MARGIN * width)
    return float(np.clip(threshold, low + _LEAST_LOWER_MARGIN * width, high - _RANGE_MARGIN * width))
