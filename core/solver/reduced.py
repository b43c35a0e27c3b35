"""The instance in the smaller form on which every solution method works.

A *group* is the injured of one class in one area. A *column* is a group on one route. A *link* stands for all the
arcs that carry the same routes and the same background traffic, and so always the same flow.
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

_ROUNDING_MARGIN = 1e-12  # relative; it keeps rounding from raising a lower bound above the truth


@dataclass(frozen=True)
class Links:
    """The congestion curves of the links.

    A link's *delay* is the time that ambulances add to it, beyond what the background traffic already costs.
    """

    weight: Floats  # the time that congestion adds when all the traffic equals the capacity
    capacity: Floats
    background: Floats
    beta: float

    def __getitem__(self, selection: Ints) -> Links:
        """The curves of just these links."""
        return Links(
            weight=self.weight[selection],
            capacity=self.capacity[selection],
            background=self.background[selection],
            beta=self.beta,
        )

    def delay(self, flow: Floats) -> Floats:
        """Each link's delay under this flow of ambulances. It is convex in the flow."""
        ratio = (self.background + flow) / self.capacity
        return self.weight * (ratio**self.beta - (self.background / self.capacity) ** self.beta)

    def slope(self, flow: Floats) -> Floats:
        """The derivative of each link's delay at this flow."""
        return self.weight * self.beta / self.capacity * ((self.background + flow) / self.capacity) ** (self.beta - 1)


@dataclass(frozen=True, kw_only=True)
class ReducedProblem:
    """An instance as groups, columns and links. The columns are sorted by group, and within a group by cost."""

    instance: Instance
    demand: Floats  # per group: its people
    group_class: Ints  # per group: its injury class
    group: Ints  # per column
    route: Ints  # per column
    site: Ints  # per column
    cost: Floats  # per column, for one person
    # Column × class: the window less the travel time under background traffic, which is the delay that the route can
    # bear before it is late. It is infinite where the column need not keep that window, or lateness costs nothing.
    slack: Floats
    links: Links
    route_links: sparse.csr_array  # route × link: how often the route runs over the link

    @cached_property
    def group_starts(self) -> Ints:
        """The first column of each group."""
        return np.searchsorted(self.group, np.arange(len(self.demand)))

    @cached_property
    def link_routes(self) -> sparse.csr_array:
        """The transpose of ``route_links``, for quick access by link."""
        return self.route_links.T.tocsr()

    @cached_property
    def most_flow(self) -> Floats:
        """An upper bound on each link's flow: the injured of all groups that have a route over it."""
        shape = (len(self.demand), self.route_links.shape[0])
        group_routes = sparse.csr_array((np.ones(len(self.group)), (self.group, self.route)), shape=shape)
        group_links = group_routes @ self.route_links
        most_passages = self.route_links.data.max(initial=1)  # a route may run over an arc twice
        return np.asarray(most_passages * ((group_links > 0).T @ self.demand))

    @cached_property
    def worst_lateness(self) -> Floats:
        """Column × class: the lateness if every link carried its ``most_flow``. It serves as the windows' big M."""
        worst_route_delay = self.route_links @ self.links.delay(self.most_flow)
        return worst_route_delay[self.route, None] - self.slack

    @cached_property
    def least_lateness(self) -> Floats:
        """Class × column: a lower bound on the lateness if the column is used at all.

        It counts only the flow that no plan can avoid: a group's people, on the links that all its routes cross.
        """
        unavoidable_flow = np.zeros(len(self.links.weight))
        for routes, demand in zip(np.split(self.route, self.group_starts[1:]), self.demand, strict=True):
            routes_crossing = np.bincount(Entries.of(self.route_links, routes).column, minlength=len(unavoidable_flow))
            unavoidable_flow[routes_crossing == len(routes)] += demand
        delay = (self.route_links @ self.links.delay(unavoidable_flow))[self.route]
        return np.ascontiguousarray((delay[:, None] * (1 - _ROUNDING_MARGIN) - self.slack).T)

    def columns_of(self, group: int) -> Ints:
        """The columns of one group, the cheapest first."""
        first, end = np.searchsorted(self.group, [group, group + 1])
        return np.arange(first, end)

    def column_links(self, columns: Ints) -> sparse.csr_array:
        """A matrix with a row for each of these columns, which says how often it runs over each link."""
        return self.route_links[self.route[columns]]

    def lateness(self, columns: Ints, flows: Floats) -> tuple[Floats, Floats]:
        """Send ``flows`` people over these columns, and return each link's flow and the columns' lateness.

        The lateness is column × class, and is negative where a column is early.
        """
        column_links = Entries.of(self.route_links, self.route[columns])
        link_flow = column_links.column_sums(flows)
        column_delay = column_links.row_sums(self.links.delay(link_flow))
        return link_flow, column_delay[:, None] - self.slack[columns]

    def group_minimum(self, values: Floats) -> Floats:
        """Given a value for each column, the least value in each group."""
        return np.minimum.reduceat(values, self.group_starts)


def usable_sites(instance: Instance) -> Bools:
    """The sites that can take anyone: the permanent ones, and the temporary ones with room if any may open."""
    sites = instance.sites
    return ~sites.temporary | ((sites.capacity > 0) & (instance.max_temporary > 0))


def reduce(instance: Instance) -> ReducedProblem:
    """Turn an instance into groups, columns and links, leaving out empty groups and sites that can take nobody."""
    routes = instance.routes
    injured = instance.areas.injured
    is_group = injured > 0  # area × class
    group_number = (np.cumsum(is_group) - 1).reshape(injured.shape)

    is_column = routes.eligible & is_group[routes.area] & usable_sites(instance)[routes.site, None]  # route × class
    route, injury = np.nonzero(is_column)
    group = group_number[routes.area[route], injury]
    cost = instance.person_cost(route, injury)
    order = np.lexsort((cost, group))
    route = route[order]
    injury = injury[order]

    background_time = (instance.incidence @ instance.arc_times(0.0))[route]
    window_binds = held_classes(instance, route, injury) & (instance.classes.lateness_cost > 0)
    links, route_links = _merge_arcs(instance)
    return ReducedProblem(
        instance=instance,
        demand=injured[is_group],
        group_class=np.nonzero(is_group)[1],
        group=group[order],
        route=route,
        site=routes.site[route],
        cost=cost[order],
        slack=np.where(window_binds, instance.classes.window - background_time[:, None], np.inf),
        links=links,
        route_links=route_links,
    )


def _merge_arcs(instance: Instance) -> tuple[Links, sparse.csr_array]:
    """Merge the arcs that always carry the same traffic into links. Return them with the route × link matrix.

    Arcs that no route uses, or that can have no delay, belong to no link.
    """
    arcs = instance.arcs
    incidence = instance.incidence
    # Each route gets three random whole numbers, and an arc's fingerprint is their exact sums over its routes.
    # The chance that two different sets of routes share a fingerprint is below 2⁻⁹⁰.
    route_marks = np.random.default_rng(0).integers(1, 2**30, (incidence.shape[0], 3)).astype(float)
    fingerprint = incidence.T @ route_marks
    is_used = fingerprint[:, 0] > 0
    delaying_arcs = np.flatnonzero(is_used & (instance.alpha * arcs.free_time > 0))
    keys = np.column_stack([fingerprint, arcs.background])[delaying_arcs]
    _, first_of_link, link_of_arc = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    link_count = len(first_of_link)
    first_arcs = delaying_arcs[first_of_link]

    # A link takes the least capacity of its arcs. Each arc's curve is rescaled to that capacity, so that they add up.
    capacity = np.full(link_count, np.inf)
    np.minimum.at(capacity, link_of_arc, arcs.capacity[delaying_arcs])
    capacity_ratio = capacity[link_of_arc] / arcs.capacity[delaying_arcs]
    arc_weight = instance.alpha * arcs.free_time[delaying_arcs] * capacity_ratio**instance.beta
    links = Links(
        weight=np.bincount(link_of_arc, arc_weight, link_count).astype(float),
        capacity=capacity,
        background=arcs.background[first_arcs],
        beta=instance.beta,
    )
    return links, incidence[:, first_arcs]


def least_per_group(group: Ints, columns: Ints, values: Floats, count: int) -> Ints:
    """Choose, among ``columns``, the ``count`` with the least values in each group.

    ``group`` and ``values`` have an entry for every column. The result is sorted by group and then by value.
    """
    columns = columns[np.lexsort((values[columns], group[columns]))]
    sorted_groups = group[columns]
    rank_in_group = np.arange(len(columns)) - np.searchsorted(sorted_groups, sorted_groups)
    return columns[rank_in_group < count]
