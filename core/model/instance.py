"""One period of the location and transportation problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Classes:
    name: tuple[str, ...]
    window: Floats
    lateness_cost: Floats


@dataclass(frozen=True)
class Arcs:
    tail: Ints
    head: Ints
    length: Floats
    free_time: Floats
    capacity: Floats
    background: Floats

    def times(self, ambulances: Floats | float, alpha: float, beta: float) -> Floats:
        """The Bureau of Public Roads travel time of each arc, with background traffic added."""
        return self.free_time * (1 + alpha * ((self.background + ambulances) / self.capacity) ** beta)


@dataclass(frozen=True)
class AreaDemand:
    node: Ints
    injured: Floats  # area × class


@dataclass(frozen=True)
class Sites:
    node: Ints
    temporary: Bools
    capacity: Floats
    opening_cost: Floats  # 0 at permanent sites
    overflow_cost: Floats  # 0 at temporary sites, which cannot overflow
    required: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))  # the temporary sites that must open
    # Where one site appears once per scenario: the copy whose decision, and opening cost, stands for all.
    twin_of: Ints | None = None

    @property
    def opens_with(self) -> Ints:
        return np.arange(len(self.capacity)) if self.twin_of is None else self.twin_of


@dataclass(frozen=True)
class Routes:
    area: Ints
    site: Ints
    eligible: Bools  # route × class
    starts: Ints  # route r runs over arcs[starts[r]:starts[r + 1]]
    arcs: Ints
    trip_costs: Floats | None = None  # route × class: for each person, on top of the kilometres

    @classmethod
    def from_paths(cls, area: Ints, site: Ints, eligible: Bools, paths: Sequence[Ints]) -> Routes:
        starts = np.cumsum([0, *map(len, paths)])
        return cls(area, site, eligible, starts, np.concatenate([np.zeros(0, np.int32), *paths]))

    @cached_property
    def pair(self) -> Ints:
        """Per route, a number that it shares with those from its area to its site."""
        return np.unique(self.area.astype(np.int64) * (self.site.max(initial=0) + 1) + self.site, return_inverse=True)[
            1
        ]

    def path(self, route: int) -> Ints:
        return self.arcs[self.starts[route] : self.starts[route + 1]]

    def incidence(self, arc_count: int) -> sparse.csr_array:
        """Route × arc, unsorted and with an entry for each passage."""
        shape = (len(self.area), arc_count)
        return sparse.csr_array((np.ones(len(self.arcs)), self.arcs, self.starts), shape=shape, copy=True)


@dataclass(frozen=True)
class Instance:
    """Flows and capacities are per period; times and windows share one unit."""

    name: str
    alpha: float
    beta: float
    shared_windows: bool
    transport_cost: float
    max_temporary: int
    classes: Classes
    arcs: Arcs
    areas: AreaDemand
    sites: Sites
    routes: Routes

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """Route × arc: how often the route runs over the arc."""
        matrix = self.routes.incidence(len(self.arcs.length))
        matrix.sum_duplicates()
        return matrix

    @cached_property
    def route_length(self) -> Floats:
        return np.asarray(self.incidence @ self.arcs.length)

    def changed(self, **changes: Any) -> Instance:
        """With the same arcs and paths, so that what was worked out from those is kept."""
        other = replace(self, **changes)
        vars(other).update(incidence=self.incidence, route_length=self.route_length)
        return other

    def trip_cost(self, route: Ints, injury: Ints) -> Floats:
        costs = self.routes.trip_costs
        return np.zeros(len(route)) if costs is None else costs[route, injury]

    def person_cost(self, route: Ints, injury: Ints) -> Floats:
        """All that is paid for each person of a class on a route."""
        return self.transport_cost * self.route_length[route] + self.trip_cost(route, injury)

    def arc_times(self, ambulances: Floats | float) -> Floats:
        return self.arcs.times(ambulances, self.alpha, self.beta)
