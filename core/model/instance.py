"""The data of the location and transportation problem, for one period of the rescue.

The problem is to choose which temporary sites (field hospitals) open, and how many people of each injury class travel
on each route from an area to a site. Each record here is a table: its arrays have one entry for each row.
"""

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
    """The injury classes, such as heavily and lightly injured."""

    name: tuple[str, ...]
    window: Floats  # the time within which the class's people should arrive
    lateness_cost: Floats  # for each unit of time by which the class's latest trip exceeds the window


@dataclass(frozen=True)
class Arcs:
    """The directed road segments, each from the node ``tail`` to the node ``head``."""

    tail: Ints
    head: Ints
    length: Floats
    free_time: Floats  # the travel time on an empty road
    capacity: Floats
    background: Floats  # the traffic other than ambulances

    def times(self, ambulances: Floats | float, alpha: float, beta: float) -> Floats:
        """The travel time of each arc, with these ambulances on top of the background traffic.

        This is the curve of the Bureau of Public Roads (BPR), whose parameters are ``alpha`` and ``beta``.
        """
        return self.free_time * (1 + alpha * ((self.background + ambulances) / self.capacity) ** beta)


@dataclass(frozen=True)
class AreaDemand:
    """The areas from which the injured start."""

    node: Ints
    injured: Floats  # area × class


@dataclass(frozen=True, kw_only=True)
class Sites:
    """The destinations: permanent hospitals, which are always open, and temporary sites, which a plan may open."""

    node: Ints
    temporary: Bools
    capacity: Floats
    opening_cost: Floats  # 0 at permanent sites
    overflow_cost: Floats  # for each person beyond the capacity; 0 at temporary sites, which cannot overflow
    required: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))  # the temporary sites that must open
    # Where one site appears once per scenario: the copy whose decision, and opening cost, stands for all.
    twin_of: Ints | None = None

    @property
    def opens_with(self) -> Ints:
        """For each site, the site whose opening decides whether it is open. That is itself, unless it is a copy."""
        return np.arange(len(self.capacity)) if self.twin_of is None else self.twin_of


@dataclass(frozen=True)
class Routes:
    """The paths that a plan may use, each from an area to a site."""

    area: Ints
    site: Ints
    eligible: Bools  # route × class: whether the class may use the route
    starts: Ints  # route r runs over arcs[starts[r]:starts[r + 1]]
    arcs: Ints
    trip_costs: Floats | None = None  # route × class: for each person, on top of the kilometres

    @classmethod
    def from_paths(cls, area: Ints, site: Ints, eligible: Bools, paths: Sequence[Ints]) -> Routes:
        """Build the table from one array of arcs for each route."""
        starts = np.cumsum([0, *map(len, paths)])
        arcs = np.concatenate([np.zeros(0, np.int32), *paths])  # the empty array allows for no routes at all
        return cls(area=area, site=site, eligible=eligible, starts=starts, arcs=arcs)

    @cached_property
    def pair(self) -> Ints:
        """For each route, the number of its pair of an area and a site. Routes with the same ends share a number."""
        pair_key = self.area.astype(np.int64) * (self.site.max(initial=0) + 1) + self.site
        return np.unique(pair_key, return_inverse=True)[1]

    def path(self, route: int) -> Ints:
        """The arcs of one route, in the order of travel."""
        return self.arcs[self.starts[route] : self.starts[route + 1]]

    def incidence(self, arc_count: int) -> sparse.csr_array:
        """A route × arc matrix with a 1 for each passage. The entries are not sorted, and repeats are not summed."""
        shape = (len(self.area), arc_count)
        return sparse.csr_array((np.ones(len(self.arcs)), self.arcs, self.starts), shape=shape, copy=True)


@dataclass(frozen=True)
class Instance:
    """A whole problem, ready for the solver. Flows and capacities are per period; times and windows share one unit."""

    name: str
    alpha: float  # alpha and beta shape the congestion curve; see Arcs.times
    beta: float
    shared_windows: bool  # whether a used route must keep the windows of all classes that are eligible for it
    transport_cost: float  # for each person and unit of length
    max_temporary: int  # the most temporary sites that may open
    classes: Classes
    arcs: Arcs
    areas: AreaDemand
    sites: Sites
    routes: Routes

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """A route × arc matrix of how often each route runs over each arc."""
        matrix = self.routes.incidence(len(self.arcs.length))
        matrix.sum_duplicates()
        return matrix

    @cached_property
    def route_length(self) -> Floats:
        """The length of each route."""
        return np.asarray(self.incidence @ self.arcs.length)

    def changed(self, **changes: Any) -> Instance:
        """A copy with some fields replaced, which reuses the cached ``incidence`` and ``route_length``.

        The changes must therefore leave the arcs and the routes' paths as they are.
        """
        other = replace(self, **changes)
        vars(other).update(incidence=self.incidence, route_length=self.route_length)
        return other

    def trip_cost(self, route: Ints, injury: Ints) -> Floats:
        """What one person of each given class pays on each given route, apart from the distance."""
        costs = self.routes.trip_costs
        return np.zeros(len(route)) if costs is None else costs[route, injury]

    def person_cost(self, route: Ints, injury: Ints) -> Floats:
        """All that one person of each given class pays on each given route: the distance and the trip cost."""
        return self.transport_cost * self.route_length[route] + self.trip_cost(route, injury)

    def arc_times(self, ambulances: Floats | float) -> Floats:
        """The travel time of each arc, with these ambulances on top of the background traffic."""
        return self.arcs.times(ambulances, self.alpha, self.beta)
