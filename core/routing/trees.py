"""Shortest-path trees over arcs, of which several may join the same two nodes."""

from __future__ import annotations

from array import array
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Floats, Ints, spans

Path: TypeAlias = "array[int]"  # arcs in order; a city has millions, which lists would hold at ten times the size
_NO_PATH = array("i")
_STEPS_PER_UNIT = 2**30


@dataclass(frozen=True)
class Tree:
    """The nodes reached, nearest first, each with its distance and the arc that links it towards the root."""

    nodes: Ints
    distance: Floats
    arc: Ints  # -1 at the root

    def within(self, distance: float) -> Tree:
        count = np.searchsorted(self.distance, distance, side="right")
        return Tree(self.nodes[:count], self.distance[:count], self.arc[:count])


class Digraph:
    """Arcs with positive, exactly summable weights; an infinite weight closes the arc."""

    def __init__(self, tail: Ints, head: Ints, weight: Floats, *, size: int = 0) -> None:
        """``size`` makes room for nodes that no arc touches."""
        self.tail, self.head, self.weight = tail, head, weight
        self.size = max(int(max(tail.max(), head.max())) + 1, size)
        arcs = np.lexsort((weight, head, tail))
        self.arcs = arcs[np.isfinite(weight[arcs]) & (tail[arcs] != head[arcs])]  # open ones, by tail
        self.starts = np.searchsorted(tail[self.arcs], np.arange(self.size + 1))
        lightest = self.arcs[np.diff(tail[self.arcs].astype(np.int64) * self.size + head[self.arcs], prepend=-1) != 0]
        tails, heads = tail[lightest].astype(np.int32), head[lightest].astype(np.int32)
        self._matrix = sparse.csr_array((weight[lightest], (tails, heads)), shape=(self.size, self.size))

    @cached_property
    def reversed(self) -> Digraph:
        return Digraph(self.head, self.tail, self.weight, size=self.size)

    def search(self, root: int, limit: float = np.inf) -> ShortestPaths:
        return ShortestPaths(self, csgraph.dijkstra(self._matrix, indices=root, limit=limit))

    def leaving(self, nodes: Ints) -> tuple[Ints, Ints]:
        """The open arcs out of ``nodes``, and the place of each arc's tail among them."""
        first = self.starts[nodes]
        at, place = spans(first, self.starts[nodes + 1] - first)
        return self.arcs[at], place


@dataclass(frozen=True)
class ShortestPaths:
    """For each node, its distance from a root; infinite if it was not reached."""

    graph: Digraph
    distance: Floats

    @cached_property
    def arc(self) -> Ints:
        """The arc that each node is reached by, or -1. Ties go by the arcs' order, whatever else was searched."""
        graph, reached = self.graph, np.flatnonzero(np.isfinite(self.distance))
        if len(reached) > graph.size / 4:  # looking at all arcs is then quicker than listing those that matter
            arrival = self.distance.take(graph.tail) + graph.weight
            arcs: Ints = np.flatnonzero((arrival == self.distance.take(graph.head)) & (arrival < np.inf))
        else:
            arcs, tail = graph.leaving(reached)
            arcs = np.sort(arcs[self.distance[reached][tail] + graph.weight[arcs] == self.distance[graph.head[arcs]]])
        arc = np.full(graph.size, -1, dtype=np.int32)
        arc[graph.head[arcs]] = arcs
        return arc

    def paths(self, nodes: Ints, reverse: bool) -> list[Path]:
        """From the root to each node; empty if it was not reached. What they share is walked once."""
        step, tail, found = self.arc.data, self.graph.tail.data, []
        known: dict[int, tuple[Path, int]] = {}  # per node, a path through it and how far along that it lies
        for node in nodes.tolist():
            arcs, passed = [], []
            while node not in known and (arc := step[node]) >= 0:
                arcs.append(arc)
                passed.append(node)
                node = tail[arc]
            before, count = known.get(node, (_NO_PATH, 0))
            found.append(path := before[:count] + array("i", arcs[::-1]))
            known.update(zip(passed, zip(repeat(path), range(len(path), 0, -1)), strict=False))
        return [path[::-1] for path in found] if reverse else found

    def tree(self, limit: float) -> Tree:
        nodes = np.flatnonzero(self.distance <= limit).astype(np.int32)
        nodes = nodes[np.argsort(self.distance[nodes], kind="stable")]
        return Tree(nodes, self.distance[nodes], self.arc[nodes])


def exactly_summable(weights: Floats) -> Floats:
    """Rounded up by a trifle, so that a path's sum is the same in any order and from either end."""
    return np.ceil(weights * _STEPS_PER_UNIT) / _STEPS_PER_UNIT


def sums(weight: Floats, paths: list[Path]) -> Floats:
    running = np.append(0, np.cumsum(weight[np.frombuffer(b"".join(paths), dtype=np.intc)]))
    return np.diff(running[np.cumsum([0, *map(len, paths)])])


def climb(arc: Ints, towards_root: Ints, node: int) -> Path:
    """The arcs from ``node`` to the root of a tree; ``towards_root`` gives each arc's end on the root's side."""
    arcs, step, end = [], arc.data, towards_root.data
    while (found := step[node]) >= 0:
        arcs.append(found)
        node = end[found]
    return array("i", arcs)
