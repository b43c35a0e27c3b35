"""Find the quickest paths from many zones at once, and send cars along them.

An equilibrium searches the same links again and again, at other times. So most small junctions are first bypassed: a
*shortcut* leads from one neighbour of such a junction to another. That halves the nodes, and changes no path.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Floats, Ints, spans

_BYPASS_ROUNDS = 4
_MOST_NEW_SHORTCUTS = 3  # that bypassing one junction may add


class PathFinder:
    """A graph of links, made ready for searches between some of its nodes."""

    def __init__(self, tail: Ints, head: Ints, *, ends: Ints) -> None:
        """``ends`` are the nodes at which paths may begin or end."""
        node_count = int(max(tail.max(), head.max(), ends.max())) + 1
        self.links_of = sparse.eye_array(len(tail), format="csr")  # shortcut × link
        for _ in range(_BYPASS_ROUNDS):
            tail, head, made_of = _bypass_junctions(tail, head, ends, node_count)
            self.links_of = made_of @ self.links_of
        self._nodes = np.unique(np.concatenate([tail, head, ends]))
        self.size = len(self._nodes)
        self._pair = self.number_of(tail) * self.size + self.number_of(head)

    def number_of(self, nodes: Ints) -> Ints:
        """The numbers that the searches have for these ends."""
        return np.searchsorted(self._nodes, nodes)

    def search(self, link_min: Floats, origins: Ints) -> QuickestPaths:
        """Find the quickest paths from each of these ends. A closed link takes infinite minutes."""
        minutes = self.links_of @ link_min
        # A matrix has room for one shortcut between two nodes, which must be the quickest.
        by_pair = np.lexsort((minutes, self._pair))
        used = by_pair[np.diff(self._pair[by_pair], prepend=-1) != 0]
        used = used[np.isfinite(minutes[used])]
        tail, head = np.divmod(self._pair[used], self.size)
        layout = head.astype(np.int32), np.searchsorted(tail, np.arange(self.size + 1)).astype(np.int32)
        shape = self.size, self.size
        distance, previous = csgraph.dijkstra(
            sparse.csr_array((minutes[used], *layout), shape), indices=self.number_of(origins), return_predecessors=True
        )
        return QuickestPaths(self, distance, previous, sparse.csr_array((used, *layout), shape))


class QuickestPaths:
    """The trees of quickest paths from some origins, in the order of those."""

    def __init__(
        self, finder: PathFinder, distance: Floats, previous: Ints, shortcut_between: sparse.csr_array
    ) -> None:
        self._finder = finder
        self._distance = distance
        self._previous = previous.ravel()  # tree × node, flattened
        self._shortcut_between = shortcut_between

    def minutes_to(self, destinations: Ints) -> Floats:
        """Origin × destination; infinite where no path leads."""
        return self._distance[:, self._finder.number_of(destinations)]

    def load(self, trips: Floats, destinations: Ints) -> Floats:
        """Send these trips, as origin × destination, along the paths. Returns the flow on each link."""
        finder = self._finder
        tree, destination = np.nonzero(trips)
        cars = trips[tree, destination]
        arriving = np.zeros(len(self._previous))
        tree_start = tree * finder.size
        spot = tree_start + finder.number_of(destinations)[destination]
        while len(spot):  # all walk back by one shortcut
            np.add.at(arriving, spot, cars)
            node = self._previous[spot]
            goes_on = np.flatnonzero(node >= 0)
            tree_start = tree_start[goes_on]
            cars = cars[goes_on]
            spot = tree_start + node[goes_on]
        entered = np.flatnonzero((arriving > 0) & (self._previous >= 0))
        shortcut_count, link_count = finder.links_of.shape
        if not len(entered):
            return np.zeros(link_count)
        shortcut = self._shortcut_between[self._previous[entered], entered % finder.size]
        return np.asarray(finder.links_of.T @ np.bincount(shortcut, arriving[entered], shortcut_count))


def _bypass_junctions(tail: Ints, head: Ints, ends: Ints, node_count: int) -> tuple[Ints, Ints, sparse.csr_array]:
    """Replace the shortcuts into and out of some small junctions, no two of them neighbours, by longer ones.

    Returns the tails and heads of all shortcuts afterwards, and the matrix that says of which old ones each is made.
    """
    in_count = np.bincount(head, minlength=node_count)
    out_count = np.bincount(tail, minlength=node_count)
    added_count = in_count * out_count - in_count - out_count
    is_small = (added_count <= _MOST_NEW_SHORTCUTS) & ~np.isin(np.arange(node_count), ends)
    # Of two small neighbours, the one that adds fewer shortcuts goes first. A scrambled number breaks ties.
    rank = np.where(is_small, added_count + np.arange(node_count) * 0.6180339887 % 1, np.inf)
    is_bypassed = is_small.copy()
    is_bypassed[np.where(rank[tail] > rank[head], tail, head)] = False

    by_tail = np.argsort(tail, kind="stable")
    arriving = np.flatnonzero(is_bypassed[head])
    place, row = spans(np.searchsorted(tail[by_tail], head[arriving]), out_count[head[arriving]])
    first, second = arriving[row], by_tail[place]
    goes_on = tail[first] != head[second]
    first, second = first[goes_on], second[goes_on]
    kept = np.flatnonzero(~is_bypassed[tail] & ~is_bypassed[head])

    new_rows = len(kept) + np.arange(len(first))
    entries = np.concatenate([np.arange(len(kept)), new_rows, new_rows]), np.concatenate([kept, first, second])
    made_of = sparse.csr_array((np.ones(len(entries[0])), entries), shape=(len(kept) + len(first), len(tail)))
    return np.append(tail[kept], tail[first]), np.append(head[kept], head[second]), made_of
