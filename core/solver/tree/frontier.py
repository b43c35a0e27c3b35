"""The open nodes of the tree: those that are solved but not yet split."""

from __future__ import annotations

import heapq
import itertools
import math
from typing import NamedTuple

from ..node import Node, Point
from .master import MasterResult

_LARGEST_HEAP = 4000  # beyond so many nodes the search goes depth first, which keeps its memory from growing


class _OpenNode(NamedTuple):
    """A waiting node. The heap orders these by bound, and equal bounds by arrival."""

    bound: float
    arrival: int
    node: Node
    point: Point


class Frontier:
    """A queue that hands out the open node with the least bound, or the newest one while the heap is full."""

    def __init__(self) -> None:
        self._heap: list[_OpenNode] = []
        self._stack: list[_OpenNode] = []  # the nodes that came while the heap was full
        self._arrivals = itertools.count()
        self._least_closed_bound = math.inf

    def __bool__(self) -> bool:
        """Whether any node is waiting."""
        return bool(self._heap or self._stack)

    @property
    def bound(self) -> float:
        """The least bound of the waiting and the closed nodes, which is the whole tree's lower bound."""
        contenders = self._heap[:1] + self._stack  # the heap's least is its first
        return min([self._least_closed_bound, *(entry.bound for entry in contenders)])

    def add(self, result: MasterResult) -> None:
        """Queue a solved node, or close it if it has no solution to branch on."""
        if result.point is None:
            self.close(result.node)
            return
        entry = _OpenNode(bound=result.node.bound, arrival=next(self._arrivals), node=result.node, point=result.point)
        if len(self._heap) < _LARGEST_HEAP:
            heapq.heappush(self._heap, entry)
        else:
            self._stack.append(entry)

    def close(self, node: Node) -> None:
        """Drop a node that will not be split. Its bound still limits the tree's."""
        self._least_closed_bound = min(self._least_closed_bound, node.bound)

    def pop(self) -> tuple[Node, Point]:
        """Take out the next node to work on, with its master problem's solution."""
        entry = self._stack.pop() if self._stack else heapq.heappop(self._heap)
        return entry.node, entry.point
