"""Split a node in two: on sites, on their count, on a class's lateness, or on a congested stretch of road."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Ints
from ..node import Node, Point, Window
from ..search import DUST, Search
from .master import Master, MasterResult

# Tuned on the benchmark; docs/solver.md gives the reasons.
_MOST_TRIALS, _MOST_SITE_TRIALS, _MOST_WINDOWS = 6, 2, 10
_MOST_COVERS, _LEAST_COVER = 6, 0.15
_MEMORY = 0.7  # how much of a split's record survives each new observation
_BENEFIT_OF_DOUBT = 4  # for a split that has no record of its own
_LATENESS_BONUS = 4  # a narrower range of lateness also strengthens every later cut
_EXCESS_LEFT_OUT = 0.4  # the part of a route's excess that its window may ignore, to bind more routes


@dataclass(frozen=True)
class Split:
    """``sizes`` says how far each child moves the point, which turns past gains into an estimate."""

    kind: str
    index: int
    sizes: tuple[float, float]
    at: float = 0.0
    window: Window | None = None
    binding: Ints | None = None  # the columns whose use implies the window
    cover: Ints | None = None

    def children(self, node: Node) -> tuple[Node, Node]:
        if self.cover is not None:
            return node.within(self.cover, -np.inf, 0), node.covering(self.cover)
        if self.window is not None and self.binding is not None:
            return node.without(self.binding), node.keeping(self.window)
        below, above = (self.at, self.at) if self.kind == "lateness" else (np.floor(self.at), np.ceil(self.at))
        return node.within(self.index, -np.inf, below), node.within(self.index, above, np.inf)


@dataclass
class _Record:
    gains: tuple[float, float] = (0.0, 0.0)
    sizes: tuple[float, float] = (0.0, 0.0)
    count: int = 0

    def add(self, gains: list[float], sizes: tuple[float, float]) -> None:
        self.gains = _MEMORY * self.gains[0] + gains[0], _MEMORY * self.gains[1] + gains[1]
        self.sizes = _MEMORY * self.sizes[0] + sizes[0], _MEMORY * self.sizes[1] + sizes[1]
        self.count += 1


class Brancher:
    """Solves both children of the most promising splits, and keeps a record that ranks later ones."""

    def __init__(self, search: Search, master: Master) -> None:
        self._search, self._master = search, master
        self._records: dict[object, _Record] = defaultdict(_Record)

    def branch(self, node: Node, point: Point, sites_only: bool = False) -> list[MasterResult]:
        """The two children, solved; none if nothing is left to split on."""
        splits = self._site_splits(node, point)
        if not sites_only:
            splits += self._cover_splits(node, point)
            splits += self._window_splits(node, point) + self._lateness_splits(node, point)
        best: list[MasterResult] = []
        congested = any(split.kind in ("window", "lateness") for split in splits)
        best_score, trials = -1.0, 1 if sites_only else _MOST_TRIALS if congested else _MOST_SITE_TRIALS
        for estimate, split in sorted(((self._estimate(split), split) for split in splits), key=lambda pair: -pair[0]):
            known = self._records[split.kind, split.index].count
            if best and (not trials or estimate * (1 if known else _BENEFIT_OF_DOUBT) <= best_score):
                continue
            trials -= 1
            on_lateness = split.kind == "lateness"
            children = [self._master.solve(child, 2 * on_lateness) for child in split.children(node)]
            gains = [min(child.node.bound, self._search.cost) - node.bound for child in children]
            for key in (split.kind, (split.kind, split.index)):
                self._records[key].add(gains, split.sizes)
            if any(child.node.bound >= self._search.cutoff for child in children):
                return children  # one side is gone, so this split costs nothing
            if (score := self._score(*gains) * (_LATENESS_BONUS if on_lateness else 1)) > best_score:
                best, best_score = children, score
        return best

    def _score(self, first: float, second: float) -> float:
        least = 1e-7 * self._search.cost + 0.01 * (self._search.cost - self._search.lower_bound)
        return (first + least) * (second + least)

    def _estimate(self, split: Split) -> float:
        record = self._records[split.kind, split.index]
        record = record if record.count else self._records[split.kind]
        if not record.count:
            return self._search.cost**2 * (1 + split.sizes[0] * split.sizes[1])
        room = self._search.cost - self._search.lower_bound
        return self._score(
            *(
                min(room, gain / past * size)
                for gain, past, size in zip(record.gains, record.sizes, split.sizes, strict=True)
            )
        )

    def _site_splits(self, node: Node, point: Point) -> list[Split]:
        values = np.clip(point.decisions, node.lower, node.upper)[: self._search.layout.lateness.start]
        fraction = values % 1
        partly = np.flatnonzero((fraction > DUST) & (fraction < 1 - DUST)).tolist()
        return [Split("site", index, (fraction[index], 1 - fraction[index]), values[index]) for index in partly]

    def _cover_splits(self, node: Node, point: Point) -> list[Split]:
        """Either none of a group's nearest candidates opens, or one does. Closing one school only opens the next."""
        problem, layout = self._search.problem, self._search.layout
        opened, splits = point.decisions[layout.open], {}
        if np.minimum(opened, 1 - opened).max(initial=0) < _LEAST_COVER:
            return []
        for group, nearest in enumerate(self._nearest):
            running = np.cumsum(opened[nearest])
            cover = nearest[: np.searchsorted(running, 1 - _LEAST_COVER)]
            if len(cover) and running[len(cover) - 1] > _LEAST_COVER:
                aim = running[np.argmin(np.abs(running[: len(cover)] - 0.5))]
                cover = np.sort(nearest[: np.searchsorted(running, aim + DUST)])
                cover = cover[node.upper[cover] > 0]
                if len(cover) > 1 and not any(np.isin(other, cover).all() for other in node.covers):
                    weight = problem.demand[group] * min(aim, 1 - aim) * len(cover)
                    splits[cover.tobytes()] = weight, Split("cover", group, (aim, 1 - aim), cover=cover)
        return [split for _, split in sorted(splits.values(), key=lambda pair: -pair[0])[:_MOST_COVERS]]

    @cached_property
    def _nearest(self) -> list[Ints]:
        """Each group's candidates, the cheapest to reach first."""
        own = np.split(self._search.layout.candidate, self._search.problem.group_starts[1:])
        return [np.array([site for site in dict.fromkeys(sites.tolist()) if site >= 0], dtype=int) for sites in own]

    def _window_splits(self, node: Node, point: Point) -> list[Split]:
        """Either the worst part of a late route keeps a window, or no route that would need that window is used."""
        search, problem, layout = self._search, self._search.problem, self._search.layout
        lateness_cost, delay = layout.cost[layout.lateness], problem.links.delay(point.link_flow)
        alive = node.alive(problem, layout)
        unpaid = np.maximum(point.excess, 0) * lateness_cost
        people, worst = point.shares * layout.people[point.columns], unpaid.max(axis=1)
        splits: list[Split] = []
        for n in np.argsort(-worst * np.sqrt(people * point.shares), kind="stable").tolist():
            if worst[n] <= self._master.lateness_tolerance(node) or len(splits) >= _MOST_WINDOWS:
                break
            column, injury = int(point.columns[n]), int(np.argmax(unpaid[n]))
            whole = Window.of_column(problem, column, injury)
            matters = worst[n] > 0.1 * (search.cost - node.bound)
            window = whole.shortened(delay, _EXCESS_LEFT_OUT * point.excess[n, injury]) if matters else whole
            binding = window.binding_columns(problem)
            binding = binding[alive[binding]]
            window = Window.shared_by(problem, binding, injury)
            if not any(window.same_as(other) for other in node.windows):
                splits.append(Split("window", column, (people[n], worst[n]), window=window, binding=binding))
        return splits

    def _lateness_splits(self, node: Node, point: Point) -> list[Split]:
        layout, problem, splits = self._search.layout, self._search.problem, []
        for injury, variable in enumerate(range(layout.lateness.start, layout.lateness.stop)):
            low, high, excess = node.lower[variable], node.upper[variable], point.excess[:, injury].max()
            if excess > 0 and (high - low) * layout.cost[variable] > 0.2 * (self._search.cutoff - node.bound):
                value = point.decisions[variable]
                certain = problem.least_lateness[injury, point.columns].max()
                at = (value + certain) / 2 if certain - value > excess / 2 else max(value, low + 0.2 * (high - low))
                at = float(np.clip(at, low + 1e-3 * (high - low), high - 0.2 * (high - low)))
                splits.append(Split("lateness", variable, (high - at, at - low), at))
        return splits
