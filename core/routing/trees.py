"""Shortest paths in a directed graph in which several arcs may join the same two nodes.

An arc runs from its *tail* to its *head*. A search starts at a *root*. The shortest paths from there form a tree, in
which every other node is reached by exactly one arc.
"""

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
_STEPS_PER_UNIT = 2**30  # a power of two, so that a float holds whole numbers of steps, and their sums, exactly


@dataclass(frozen=True)
class Tree:
    """The nodes reached, nearest first, each with its distance and the arc that links it towards the root."""

    nodes: Ints
    distance: Floats
    arc: Ints  # -1 at the root

    def within(self, distance: float) -> Tree:
        """The part of the tree that lies no farther than this from the root."""
        count = np.searchsorted(self.distance, distance, side="right")
        return Tree(nodes=self.nodes[:count], distance=self.distance[:count], arc=self.arc[:count])


class Digraph:
    """A directed graph, ready to be searched.

    Its weights must be positive and ``exactly_summable``. An infinite weight closes the arc.
    """

    def __init__(self, tail: Ints, head: Ints, weight: Floats, *, size: int = 0) -> None:
        """The arrays have one entry for each arc. ``size`` makes room for nodes that no arc touches."""
        self.tail = tail
        self.head = head
        self.weight = weight
        self.size = max(int(max(tail.max(), head.max())) + 1, size)

        # The open arcs out of node n are arcs[starts[n]:starts[n + 1]].
        arcs = np.lexsort((weight, head, tail))
        self.arcs = arcs[np.isfinite(weight[arcs]) & (tail[arcs] != head[arcs])]
        self.starts = np.searchsorted(tail[self.arcs], np.arange(self.size + 1))

        # A matrix has room for one arc between two nodes. The sort has put the lightest of them first.
        node_pair = tail[self.arcs].astype(np.int64) * self.size + head[self.arcs]
        lightest = self.arcs[np.diff(node_pair, prepend=-1) != 0]
        ends = tail[lightest].astype(np.int32), head[lightest].astype(np.int32)
        self._matrix = sparse.csr_array((weight[lightest], ends), shape=(self.size, self.size))

    @cached_property
    def reversed(self) -> Digraph:
        """The same arcs turned round. A search on it finds the paths that lead to its root."""
        return Digraph(self.head, self.tail, self.weight, size=self.size)

    def search(self, root: int, limit: float = np.inf) -> ShortestPaths:
        """Find the shortest paths from a root to all nodes within ``limit``, by Dijkstra's method."""
        return ShortestPaths(self, csgraph.dijkstra(self._matrix, indices=root, limit=limit))

    def leaving(self, nodes: Ints) -> tuple[Ints, Ints]:
        """The open arcs out of ``nodes``, and for each arc the index of its tail in ``nodes``."""
        first = self.starts[nodes]
        rows, tail_index = spans(first, self.starts[nodes + 1] - first)
        return self.arcs[rows], tail_index


@dataclass(frozen=True)
class ShortestPaths:
    """The result of a search: each node's distance from the root, which is infinite if it was not reached."""

    graph: Digraph
    distance: Floats

    @cached_property
    def arc(self) -> Ints:
        """The arc by which each node is reached; -1 at the root and where the search did not get.

        An arc lies on a shortest path if its tail's distance and its weight add up to its head's distance. Of several
        such arcs into a node the last one wins, so a tie does not depend on how far the search went.
        """
        graph = self.graph
        reached = np.flatnonzero(np.isfinite(self.distance))
        if len(reached) > graph.size / 4:  # looking at all arcs is then quicker than listing those that matter
            arrival = self.distance.take(graph.tail) + graph.weight
            tight: Ints = np.flatnonzero((arrival == self.distance.take(graph.head)) & (arrival < np.inf))
        else:
            arcs, tail_index = graph.leaving(reached)
            arrival = self.distance[reached][tail_index] + graph.weight[arcs]
            tight = np.sort(arcs[arrival == self.distance[graph.head[arcs]]])
        arc = np.full(graph.size, -1, dtype=np.int32)
        arc[graph.head[tight]] = tight
        return arc

    def paths(self, nodes: Ints, *, reverse: bool) -> list[Path]:
        """The path from the root to each of these nodes; empty if it was not reached.

        ``reverse`` lists the arcs from the node to the root, which is the order of travel if the graph was reversed.
        """
        arc_into = self.arc.data  # a memoryview is quicker than numpy for one item at a time
        tail = self.graph.tail.data
        paths = []
        # Each walk towards the root stops where it meets an earlier path, and copies the rest from that.
        walked: dict[int, tuple[Path, int]] = {}  # per node: a path through it, and how many of its arcs lead there
        for node in nodes.tolist():
            new_arcs = []
            new_nodes = []
            while node not in walked and (arc := arc_into[node]) >= 0:
                new_arcs.append(arc)
                new_nodes.append(node)
                node = tail[arc]
            earlier_path, shared_count = walked.get(node, (_NO_PATH, 0))
            path = earlier_path[:shared_count] + array("i", new_arcs[::-1])
            paths.append(path)
            arc_counts = range(len(path), 0, -1)
            walked.update(zip(new_nodes, zip(repeat(path), arc_counts), strict=False))
        return [path[::-1] for path in paths] if reverse else paths

    def tree(self, limit: float) -> Tree:
        """Keep only the nodes within ``limit``, which takes less memory than a value for every node."""
        nodes = np.flatnonzero(self.distance <= limit).astype(np.int32)
        nodes = nodes[np.argsort(self.distance[nodes], kind="stable")]
        return Tree(nodes=nodes, distance=self.distance[nodes], arc=self.arc[nodes])


def exactly_summable(weights: Floats) -> Floats:
    """Round weights up by a trifle, so that a path's sum is the same in any order and from either end."""
    return np.ceil(weights * _STEPS_PER_UNIT) / _STEPS_PER_UNIT


def path_sums(weight: Floats, paths: list[Path]) -> Floats:
    """Add up the weights of the arcs along each path."""
    all_arcs = np.frombuffer(b"".join(paths), dtype=np.intc)
    running_total = np.append(0, np.cumsum(weight[all_arcs]))
    bounds = np.cumsum([0, *map(len, paths)])
    return np.diff(running_total[bounds])


def path_to_root(tree_arc: Ints, towards_root: Ints, node: int) -> Path:
    """The arcs from ``node`` to the root of a tree.

    ``tree_arc`` is each node's arc in the tree, or -1 at the root. ``towards_root`` is each arc's end on the root's
    side.
    """
    arc_of = tree_arc.data  # a memoryview is quicker than numpy for one item at a time
    next_node = towards_root.data
    arcs = []
    while (arc := arc_of[node]) >= 0:
        arcs.append(arc)
        node = next_node[arc]
    return array("i", arcs)
