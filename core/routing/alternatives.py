"""More routes between two nodes than the shortest."""

from __future__ import annotations

from array import array

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Ints
from .trees import Digraph, Path, ShortestPaths, Tree, climb

ROUNDING_KM = 1e-9
_MOST_LOOPS_TRIED = 25


class ViaRoutes:
    """Routes that follow the area's tree to one arc, and the site's tree from there."""

    def __init__(self, graph: Digraph, max_overlap: float) -> None:
        self._graph, self._max_overlap = graph, max_overlap
        self._slot = np.full(graph.size, -1)  # scratch: a node's place among those in reach
        self._forward_arc = np.full(graph.size, -1)
        self._marked_km = np.zeros(len(graph.tail) + 1)  # the spare last entry serves the roots' arc, -1

    def extend(
        self, paths: list[Path], count: int, forward: Tree, backward: ShortestPaths, limit_km: float, barred: Ints
    ) -> None:
        """Add to ``paths``, up to ``count`` in all, the shortest loop-free routes unlike those before.

        None runs over an arc in ``barred``.
        """
        graph, slot, to_site_km, backward_arc = self._graph, self._slot, backward.distance, backward.arc
        forward = forward.within(limit_km + ROUNDING_KM)
        # Numpy is several times slower with masks and with 32-bit indices, so both become plain indices once.
        reach = np.flatnonzero(forward.distance + to_site_km.take(forward.nodes) <= limit_km + ROUNDING_KM)
        nodes, arc_in = forward.nodes[reach].astype(int), forward.arc[reach].astype(int)
        arc_out, size = backward_arc[nodes].astype(int), len(nodes)
        slot[nodes], self._forward_arc[nodes] = np.arange(size), arc_in
        before = slot[np.where(arc_in < 0, nodes, graph.tail[arc_in])]
        after = slot[np.where(arc_out < 0, nodes, graph.head[arc_out])]

        # Each such route has exactly one last arc outside the area's tree, so none is counted twice.
        via, tail = graph.leaving(nodes)
        head = slot[graph.head[via]]
        length_km = forward.distance[reach][tail] + graph.weight[via] + to_site_km[nodes][head]
        turns_back = (before[tail] == head) | (after[head] == tail)
        keep = np.flatnonzero((head >= 0) & (length_km <= limit_km) & (arc_in[head] != via) & ~turns_back)
        via, tail, head, length_km = via[keep], tail[keep], head[keep], length_km[keep]
        # Both trees as one forest, so that one pass sums along both.
        jumps, link = _ancestors(np.concatenate([before, after + size])), np.concatenate([arc_in, arc_out])
        slot[nodes] = -1

        unlike, compared = np.ones(len(via), dtype=bool), 0
        while len(paths) < count and unlike.any():
            for path in paths[compared:]:
                arcs = np.asarray(path)
                self._marked_km[arcs] = graph.weight[arcs]
                shared_km = self._marked_km[link]
                for jump in jumps:
                    shared_km += shared_km[jump]
                shared_km = shared_km[tail] + self._marked_km[via] + shared_km[head + size]
                self._marked_km[arcs] = 0
                unlike &= shared_km <= self._max_overlap * np.minimum(graph.weight[arcs].sum(), length_km)
            compared = len(paths)
            for choice in np.flatnonzero(unlike)[np.argsort(length_km[unlike], kind="stable")[:_MOST_LOOPS_TRIED]]:
                unlike[choice] = False
                path = self._through(int(via[choice]), backward_arc)
                visited = {graph.tail[path[0]], *graph.head[np.asarray(path)].tolist()}
                if path not in paths and len(visited) > len(path) and set(barred.tolist()).isdisjoint(path):
                    paths.append(path)
                    break
            else:
                return

    def _through(self, via: int, backward_arc: Ints) -> Path:
        graph = self._graph
        there = climb(self._forward_arc, graph.tail, graph.tail[via])
        return there[::-1] + array("i", [via]) + climb(backward_arc, graph.head, graph.head[via])


def _ancestors(parent: Ints) -> list[Ints]:
    """Each node's ancestor 1, 2, 4… steps up, for sums by pointer doubling. Roots are their own parents."""
    jumps = []
    for _ in range(len(parent).bit_length()):
        higher = parent[parent]
        if (higher == parent).all():
            break
        jumps.append(parent)
        parent = higher
    return jumps


class KShortest:
    """Yen's exact k shortest paths, without the arcs in ``barred``."""

    def __init__(self, graph: Digraph, barred: Ints) -> None:
        # A node in the middle of each arc lets parallel roads count as different routes.
        arcs, self._graph = graph.arcs[~np.isin(graph.arcs, barred)], graph
        middle = graph.size + arcs
        ends = np.concatenate([graph.tail[arcs], middle]), np.concatenate([middle, graph.head[arcs]])
        size = graph.size + len(graph.tail)
        self._matrix = sparse.csr_array(
            (np.tile(graph.weight[arcs] / 2, 2), tuple(end.astype(np.int32) for end in ends)), shape=(size, size)
        )

    def extend(self, paths: list[Path], count: int, start: int, end: int, limit_km: float) -> None:
        lengths_km, parents = csgraph.yen(self._matrix, start, end, count, return_predecessors=True)
        for length_km, parent in zip(lengths_km, parents, strict=True):
            path, node = array("i"), end
            while node != start:
                path.append(int(parent[node]) - self._graph.size)
                node = parent[parent[node]]
            if len(paths) < count and length_km <= limit_km and path[::-1] not in paths:
                paths.append(path[::-1])
