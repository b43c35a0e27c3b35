"""The instance as the solvers see it.

A *group* is one class in one area, a *column* is a group on one route, and a *link* stands for all the arcs that
carry the same routes and the same background traffic, and so always the same flow.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from ..model.instance import Instance
from ..model.plan import held_classes
from .entries import Entries


@dataclass(frozen=True)
class Links:
    """Delay is the time that ambulances add to a link, beyond what background traffic costs."""

    weight: Floats
    capacity: Floats
    background: Floats
    beta: float

    def __getitem__(self, which: object) -> Links:
        return Links(self.weight[which], self.capacity[which], self.background[which], self.beta)  # type: ignore[call-overload]

    def delay(self, flow: Floats) -> Floats:
        ratio = (self.background + flow) / self.capacity
        return self.weight * (ratio**self.beta - (self.background / self.capacity) ** self.beta)

    def slope(self, flow: Floats) -> Floats:
        return self.weight * self.beta / self.capacity * ((self.background + flow) / self.capacity) ** (self.beta - 1)

    def flow_at(self, delay: Floats) -> Floats:
        power = delay / self.weight + (self.background / self.capacity) ** self.beta
        return np.asarray(self.capacity * power ** (1 / self.beta) - self.background)


@dataclass(frozen=True)
class Reduced:
    instance: Instance
    demand: Floats  # per group
    group_class: Ints
    group: Ints  # per column, rising
    route: Ints
    site: Ints
    cost: Floats
    slack: Floats  # column × class: window less background time, or infinity where the window does not bind
    links: Links
    route_links: sparse.csr_array

    @cached_property
    def group_starts(self) -> Ints:
        return np.searchsorted(self.group, np.arange(len(self.demand)))

    @cached_property
    def link_routes(self) -> sparse.csr_array:
        return self.route_links.T.tocsr()

    @cached_property
    def most_flow(self) -> Floats:
        """Per link, the injured of all groups with a route over it."""
        shape = (len(self.demand), self.route_links.shape[0])
        reach = sparse.csr_array((np.ones(len(self.group)), (self.group, self.route)), shape=shape) @ self.route_links
        repeats = self.route_links.data.max(initial=1)  # a route may run over an arc twice
        return np.asarray(repeats * ((reach > 0).T @ self.demand))

    @cached_property
    def worst_lateness(self) -> Floats:
        """Column × class: the lateness under the most flow that can reach its links. This is the tight M."""
        return (self.route_links @ self.links.delay(self.most_flow))[self.route, None] - self.slack

    @cached_property
    def least_lateness(self) -> Floats:
        """Class × column: the lateness if the column is used at all, given the flow that no plan can avoid."""
        unavoidable = np.zeros(len(self.links.weight))
        for columns, demand in zip(np.split(self.route, self.group_starts[1:]), self.demand, strict=True):
            crossings = np.bincount(Entries.of(self.route_links, columns).column, minlength=len(unavoidable))
            unavoidable[crossings == len(columns)] += demand
        delay = (self.route_links @ self.links.delay(unavoidable))[self.route]
        return np.ascontiguousarray((delay[:, None] * (1 - 1e-12) - self.slack).T)

    def columns_of(self, group: int) -> Ints:
        return np.arange(*np.searchsorted(self.group, [group, group + 1]))

    def column_links(self, columns: Ints) -> sparse.csr_array:
        return self.route_links[self.route[columns]]

    def lateness(self, columns: Ints, flows: Floats) -> tuple[Floats, Floats]:
        """The flow on each link, and column × class lateness (negative when early), under these flows."""
        used = Entries.of(self.route_links, self.route[columns])
        link_flow = used.column_sums(flows)
        return link_flow, used.row_sums(self.links.delay(link_flow))[:, None] - self.slack[columns]

    def group_minimum(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values, self.group_starts)


def usable_sites(instance: Instance) -> Bools:
    sites = instance.sites
    return ~sites.temporary | ((sites.capacity > 0) & (instance.max_temporary > 0))


def reduce(instance: Instance) -> Reduced:
    routes, injured = instance.routes, instance.areas.injured
    route, injury = np.nonzero(routes.eligible & (injured[routes.area] > 0) & usable_sites(instance)[routes.site, None])
    group = (np.cumsum(injured > 0) - 1).reshape(injured.shape)[routes.area[route], injury]
    cost = instance.person_cost(route, injury)
    order = np.lexsort((cost, group))
    route, injury = route[order], injury[order]
    background_time = (instance.incidence @ instance.arc_times(0.0))[route]
    binds = held_classes(instance, route, injury) & (instance.classes.lateness_cost > 0)
    slack = np.where(binds, instance.classes.window - background_time[:, None], np.inf)
    links, route_links = _merge_arcs(instance)
    demand, group_class = injured[injured > 0], np.nonzero(injured > 0)[1]
    return Reduced(
        instance, demand, group_class, group[order], route, routes.site[route], cost[order], slack, links, route_links
    )


def _merge_arcs(instance: Instance) -> tuple[Links, sparse.csr_array]:
    arcs, incidence = instance.arcs, instance.incidence
    # Three exact sums of random whole numbers tell sets of routes apart, bar a chance below 2⁻⁹⁰ a pair.
    marks = incidence.T @ np.random.default_rng(0).integers(1, 2**30, (incidence.shape[0], 3)).astype(float)
    delays = np.flatnonzero((marks[:, 0] > 0) & (instance.alpha * arcs.free_time > 0))
    keys = np.column_stack([marks, arcs.background])[delays]
    _, first, link = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    capacity = np.full(len(first), np.inf)
    np.minimum.at(capacity, link, arcs.capacity[delays])
    weights = instance.alpha * arcs.free_time[delays] * (capacity[link] / arcs.capacity[delays]) ** instance.beta
    links = Links(
        np.bincount(link, weights, len(first)).astype(float), capacity, arcs.background[delays[first]], instance.beta
    )
    return links, incidence[:, delays[first]]


def least_per_group(group: Ints, columns: Ints, values: Floats, count: int) -> Ints:
    columns = columns[np.lexsort((values[columns], group[columns]))]
    return columns[np.arange(len(columns)) - np.searchsorted(group[columns], group[columns]) < count]
