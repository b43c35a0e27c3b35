"""Two ways to find alternatives: further routes between two nodes, beside those that are already known."""

from __future__ import annotations

from array import array
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Floats, Ints
from .trees import Digraph, Path, ShortestPaths, Tree, path_to_root

ROUNDING_KM = 1e-9  # added to a limit, so that rounding does not rule out a route of exactly that length
_MOST_LOOPS_TRIED = 25  # after so many unusable candidates in a row, a pair gets no further alternative


@dataclass(frozen=True, kw_only=True)
class _Candidates:
    """The via routes between one origin and one site that are short enough.

    The forward and the backward tree are held as one forest, so that one pass adds up along both. With n nodes in
    reach, its entries 0 to n - 1 are those nodes in the forward tree, and n to 2n - 1 the same in the backward tree.
    """

    # Per candidate.
    via: Ints
    tail_entry: Ints  # the via arc's tail, in the forward tree
    head_entry: Ints  # its head, in the backward tree
    length_km: Floats

    # Per entry of the forest.
    tree_arc: Ints  # the arc towards its root; -1 at a root
    ancestors: list[Ints]  # the entry 1, 2, 4… steps nearer to its root


class ViaRoutes:
    """Finds routes that really differ from each other.

    A *via route* takes the shortest path from the origin to one arc, the via arc, and the shortest path from there to
    the site. So two searches give all of them: the *forward* tree out of the origin, and the *backward* tree into the
    site.
    """

    def __init__(self, graph: Digraph, max_overlap: float) -> None:
        """The graph's weights are km. Two routes may share up to ``max_overlap`` of the shorter one's length."""
        self._graph = graph
        self._max_overlap = max_overlap
        # Working space as large as the city, made once and used for every pair.
        self._index_in_reach = np.full(graph.size, -1)
        self._forward_arc = np.full(graph.size, -1)
        self._marked_km = np.zeros(len(graph.tail) + 1)  # the spare last entry serves the roots' arc, -1

    def extend(
        self, paths: list[Path], count: int, *, forward: Tree, backward: ShortestPaths, limit_km: float, barred: Ints
    ) -> None:
        """Add to ``paths``, up to ``count`` in all, the shortest via routes that overlap little with those before.

        None is longer than ``limit_km``, has a loop, or runs over an arc in ``barred``.
        """
        candidates = self._candidates(forward, backward, limit_km)
        eligible = np.ones(len(candidates.via), dtype=bool)
        compared_count = 0
        while len(paths) < count and eligible.any():
            for path in paths[compared_count:]:
                arcs = np.asarray(path)
                shorter_km = np.minimum(self._graph.weight[arcs].sum(), candidates.length_km)
                eligible &= self._shared_km(candidates, arcs) <= self._max_overlap * shorter_km
            compared_count = len(paths)

            shortest_first = np.argsort(candidates.length_km[eligible], kind="stable")
            for candidate in np.flatnonzero(eligible)[shortest_first[:_MOST_LOOPS_TRIED]]:
                eligible[candidate] = False
                path = self._path_through(int(candidates.via[candidate]), backward.arc)
                if path not in paths and not self._has_loop(path) and set(barred.tolist()).isdisjoint(path):
                    paths.append(path)
                    break
            else:
                return

    def _candidates(self, forward: Tree, backward: ShortestPaths, limit_km: float) -> _Candidates:
        """List the via routes within the limit, and note the forward tree for ``_path_through``."""
        graph = self._graph
        to_site_km = backward.distance
        forward = forward.within(limit_km + ROUNDING_KM)

        # A node is in reach if the shortest route through it keeps the limit.
        # Numpy is several times slower with masks and with 32-bit indices, so both become plain indices once.
        in_reach = np.flatnonzero(forward.distance + to_site_km.take(forward.nodes) <= limit_km + ROUNDING_KM)
        nodes = forward.nodes[in_reach].astype(int)
        arc_in = forward.arc[in_reach].astype(int)
        arc_out = backward.arc[nodes].astype(int)
        self._forward_arc[nodes] = arc_in

        # From here on, a node goes by its index in ``nodes``, or by -1 if it is out of reach.
        index = self._index_in_reach
        index[nodes] = np.arange(len(nodes))
        previous_node = index[np.where(arc_in < 0, nodes, graph.tail[arc_in])]
        next_node = index[np.where(arc_out < 0, nodes, graph.head[arc_out])]
        via, tail = graph.leaving(nodes)
        head = index[graph.head[via]]
        index[nodes] = -1

        length_km = forward.distance[in_reach][tail] + graph.weight[via] + to_site_km[nodes][head]
        turns_back = (previous_node[tail] == head) | (next_node[head] == tail)
        # Each route has exactly one arc at which it leaves the forward tree, so none is counted twice.
        leaves_tree = arc_in[head] != via
        keep = np.flatnonzero((head >= 0) & (length_km <= limit_km) & leaves_tree & ~turns_back)
        return _Candidates(
            via=via[keep],
            tail_entry=tail[keep],
            head_entry=head[keep] + len(nodes),
            length_km=length_km[keep],
            tree_arc=np.concatenate([arc_in, arc_out]),
            ancestors=_ancestors(np.concatenate([previous_node, next_node + len(nodes)])),
        )

    def _shared_km(self, candidates: _Candidates, arcs: Ints) -> Floats:
        """The length that each candidate has in common with the path over these arcs."""
        self._marked_km[arcs] = self._graph.weight[arcs]
        # Each entry starts with its own arc, and every round doubles how far towards the root its sum reaches.
        to_root_km = self._marked_km[candidates.tree_arc]
        for ancestor in candidates.ancestors:
            to_root_km += to_root_km[ancestor]
        on_via_km = self._marked_km[candidates.via]
        self._marked_km[arcs] = 0
        return to_root_km[candidates.tail_entry] + on_via_km + to_root_km[candidates.head_entry]

    def _path_through(self, via: int, backward_arc: Ints) -> Path:
        graph = self._graph
        from_origin = path_to_root(self._forward_arc, graph.tail, graph.tail[via])[::-1]
        to_site = path_to_root(backward_arc, graph.head, graph.head[via])
        return from_origin + array("i", [via]) + to_site

    def _has_loop(self, path: Path) -> bool:
        visited = {self._graph.tail[path[0]], *self._graph.head[np.asarray(path)].tolist()}
        return len(visited) <= len(path)


def _ancestors(parent: Ints) -> list[Ints]:
    """Each node's ancestor 1, 2, 4… steps up, for sums by pointer doubling. Roots are their own parents."""
    ancestors = []
    for _ in range(len(parent).bit_length()):
        twice_as_high = parent[parent]
        if (twice_as_high == parent).all():
            break
        ancestors.append(parent)
        parent = twice_as_high
    return ancestors


class KShortest:
    """Finds the k shortest paths exactly, by Yen's method, however much they overlap."""

    def __init__(self, graph: Digraph, barred: Ints) -> None:
        """The graph's weights are km. No path will use an arc in ``barred``."""
        self._graph = graph
        arcs = graph.arcs[~np.isin(graph.arcs, barred)]
        # A node in the middle of each arc lets parallel roads count as different routes.
        middle = graph.size + arcs
        tails = np.concatenate([graph.tail[arcs], middle]).astype(np.int32)
        heads = np.concatenate([middle, graph.head[arcs]]).astype(np.int32)
        halves_km = np.tile(graph.weight[arcs] / 2, 2)
        size = graph.size + len(graph.tail)
        self._matrix = sparse.csr_array((halves_km, (tails, heads)), shape=(size, size))

    def extend(self, paths: list[Path], count: int, *, start: int, end: int, limit_km: float) -> None:
        """Add to ``paths``, up to ``count`` in all, the shortest paths that it lacks and that keep the limit."""
        lengths_km, parents = csgraph.yen(self._matrix, start, end, count, return_predecessors=True)
        for length_km, parent in zip(lengths_km, parents, strict=True):
            path = array("i")
            node = end
            while node != start:
                middle = parent[node]
                path.append(int(middle) - self._graph.size)
                node = parent[middle]
            path.reverse()
            if len(paths) < count and length_km <= limit_km and path not in paths:
                paths.append(path)
