"""The nodes that are solved but not yet split."""

from __future__ import annotations

import heapq
import itertools
import math

from ..node import Node, Point
from .master import MasterResult

_MOST_WAITING = 4000  # beyond this the search goes depth first, which keeps memory flat


class Frontier:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Node, Point]] = []
        self._stack: list[tuple[float, int, Node, Point]] = []
        self._order = itertools.count()
        self._closed = math.inf

    def __bool__(self) -> bool:
        return bool(self._heap or self._stack)

    @property
    def bound(self) -> float:
        """The least that any plan below the nodes ever added can cost."""
        return min([self._closed, *(entry[0] for entry in self._heap[:1] + self._stack)])

    def add(self, outcome: MasterResult) -> None:
        if outcome.point is None:
            self._closed = min(self._closed, outcome.node.bound)
        elif len(self._heap) < _MOST_WAITING:
            heapq.heappush(self._heap, (outcome.node.bound, next(self._order), outcome.node, outcome.point))
        else:
            self._stack.append((outcome.node.bound, 0, outcome.node, outcome.point))

    def pop(self) -> tuple[Node, Point]:
        return (self._stack.pop() if self._stack else heapq.heappop(self._heap))[2:]
