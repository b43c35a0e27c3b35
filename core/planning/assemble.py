"""Turn a scene and its routes into the solver's instance: plain numbers, without any geometry.

The injured are rescued at a steady rate, so the solver plans a single *period* of one hour, which repeats until all are
rescued. All those periods together are the *horizon*. People and places are divided by the number of periods here.
An *origin* is the part of an area from which people set out; the instance calls each origin an area.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..common.events import Monitor
from ..common.messages import Message, QuakeCareError
from ..model.instance import Arcs, AreaDemand, Classes, Instance, Routes, Sites
from ..model.plan import Plan, Solution
from ..model.variants import with_open_sites
from ..network.graph import Network
from ..routing.doors import off_road_minutes
from ..routing.routes import RouteSet
from .prices import Prices
from .scene import Scene
from .shortage import Shortage, without_room
from .trip_costs import RouteEnds, no_cheaper_than_firsts, route_costs

_ENTRANCE_AMBULANCES_PER_HOUR = 1e6  # an entrance is never congested


@dataclass(frozen=True, kw_only=True)
class Problem:
    """An instance for the solver, and what ties it to the city."""

    instance: Instance
    periods: int
    origins: Ints  # per area of the instance
    sites: Ints  # the inputs' row for each of the instance's first sites; the rest are hospitals' corridors
    arcs: Ints  # the network's arc for each of the instance's first arcs; the rest lead from entrances into sites

    # One row for each route.
    ends: RouteEnds
    entrance: Ints
    fallback: Bools  # route × class: allowed although it is beyond the route limits
    p_open: Floats
    least_minutes: Floats  # no way between its ends is quicker, whatever the plan
    blind_costs: Floats | None  # the trip costs as they would be on empty roads

    real_route: Ints  # itself, or for a route to a hospital's corridor, the same route to that hospital

    routed: Floats  # per period, area × class: all who have a route, of whom the instance lacks the shortage
    shortage: Shortage
    no_road: Floats  # over the whole horizon, origin × class

    @property
    def no_room(self) -> Floats:
        """Over the whole horizon, origin × class: those who are left out because no site within reach has room."""
        people = np.zeros_like(self.no_road)
        people[self.origins] = self.shortage.people * self.periods
        return people

    @property
    def with_everyone(self) -> Instance:
        """The instance before anyone was left out of it. It may have no feasible plan."""
        return self.instance.changed(areas=replace(self.instance.areas, injured=self.routed))

    def leaving_out(self, shortage: Shortage) -> Problem:
        """The same problem, with these people taken out of its instance."""
        areas = replace(self.instance.areas, injured=self.routed - shortage.people)
        return replace(self, instance=self.instance.changed(areas=areas), shortage=shortage)

    def with_only(self, opened: Ints, monitor: Monitor) -> Problem:
        """With exactly these field hospitals open, and without the people for whom those have no room."""
        fixed = with_open_sites(self.with_everyone, opened)
        return replace(self, instance=fixed).leaving_out(without_room(fixed, monitor))

    def on_real_routes(self, plan: Plan) -> Plan:
        """The same people on the same roads, with those in a hospital's corridor counted at that hospital."""
        route = self.real_route[plan.route]
        if (route == plan.route).all():
            return plan
        flows, flow = np.unique(np.column_stack([route, plan.injury]), axis=0, return_inverse=True)
        people = np.bincount(flow, plan.people).astype(float)
        return Plan(open=plan.open, route=flows[:, 0], injury=flows[:, 1], people=people)

    @cached_property
    def road_km(self) -> Floats:
        """Each route's length on the roads, without the way from its entrance into the site."""
        length_km = self.instance.arcs.length
        is_road = np.arange(len(length_km)) < len(self.arcs)
        return np.asarray(self.instance.incidence @ np.where(is_road, length_km, 0))

    def road_arcs(self, route: int) -> Ints:
        """The network's arcs along a route."""
        path = self.instance.routes.path(route)
        return self.arcs[path[path < len(self.arcs)]]


def period_count(rescue_rate_per_hour: float) -> int:
    """The whole hours that it takes to rescue everyone, if this share is rescued each hour. Halves round up."""
    return math.floor(1 / rescue_rate_per_hour + 0.5)


def assemble(scene: Scene, found: RouteSet, monitor: Monitor) -> Problem:
    """Build the instance whose best plan is the study's, and keep what ties its numbers to the city.

    The instance holds only the origins, sites and arcs that are of use, and numbers them afresh.
    """
    study = scene.study
    network = scene.network
    periods = period_count(study.rescue.rate_per_hour)
    origins, area = np.unique(found.routes.area, return_inverse=True)
    sites = np.flatnonzero((network.sites.node >= 0) & scene.inputs.in_play)

    # Origin × class, over the whole horizon.
    injured = scene.state.injured[network.origins.area] * network.origins.share[:, None]
    has_route = np.zeros(injured.shape, dtype=bool)
    np.logical_or.at(has_route, found.routes.area, found.routes.eligible)

    is_used = np.zeros(len(network.tail), dtype=bool)
    is_used[found.routes.arcs] = True
    road_arcs = np.flatnonzero(is_used)
    new_arc_number = np.cumsum(is_used, dtype=np.int32) - 1
    arcs, routes = _with_entrances(
        Arcs(**{key: column[road_arcs] for key, column in vars(scene.state.arcs).items()}),
        replace(
            found.routes,
            area=area,
            site=np.searchsorted(sites, found.routes.site),
            arcs=new_arc_number[found.routes.arcs],
        ),
        entrance=found.entrance,
        network=network,
    )
    prices = Prices.of(study.classes)
    temporary = scene.inputs.temporary[sites]
    instance = Instance(
        name=study.name,
        alpha=study.traffic.alpha,
        beta=study.traffic.beta,
        shared_windows=study.rescue.shared_windows,
        transport_cost=study.costs.transport,
        max_temporary=int(temporary.sum()) if study.sites.max_open is None else study.sites.max_open,
        classes=Classes(
            name=tuple(injury.name for injury in study.classes),
            window=prices.window_min,
            lateness_cost=np.array([injury.lateness_cost for injury in study.classes]),
        ),
        arcs=arcs,
        areas=AreaDemand(node=network.starts.node[origins], injured=(injured * has_route)[origins] / periods),
        sites=Sites(
            node=network.sites.node[sites],
            temporary=temporary,
            capacity=scene.state.places[sites] / periods,
            opening_cost=scene.inputs.sites["opening_cost"].to_numpy(dtype=float)[sites],
            overflow_cost=np.where(temporary, 0.0, study.costs.overflow),
            required=np.flatnonzero(scene.inputs.sites["state"].to_numpy()[sites] == "must_open"),
        ),
        routes=routes,
    )

    # Each route's chance of being free of debris and fallen bridges. The arcs into sites belong to no street.
    p_open = np.ones(len(area))
    if risk := scene.damage.risk:
        no_street = np.full(len(arcs.tail) - len(road_arcs), -1)
        p_open = risk.p_open(instance.incidence, np.append(network.street[road_arcs], no_street))
    entry_min = off_road_minutes(network.sites.gap_m[found.routes.site]) * scene.door_to_door
    ends = RouteEnds(origin=found.routes.area, site=found.routes.site, entry_min=entry_min)
    blind_costs = None
    if prices.per_minute.any() or prices.per_late_minute.any():
        costs = route_costs(
            instance,
            ends,
            travel=scene.travel,
            doors=scene.doors,
            prices=prices,
            transfer_min=scene.transfer_min[ends.site],
            risk_min=study.routes.blocked_penalty_min * (1 - p_open),
        )
        trip_costs = no_cheaper_than_firsts(instance, costs.in_traffic, found.alternative)
        blind_costs = no_cheaper_than_firsts(instance, costs.on_empty_roads, found.alternative)
        instance = instance.changed(routes=replace(routes, trip_costs=trip_costs))

    shortage = without_room(instance, monitor)
    problem = Problem(
        instance=instance,
        periods=periods,
        origins=origins,
        sites=sites,
        arcs=road_arcs,
        ends=ends,
        entrance=found.entrance,
        fallback=found.fallback,
        p_open=p_open,
        least_minutes=found.least_minutes,
        blind_costs=blind_costs,
        real_route=np.arange(len(area)),
        routed=instance.areas.injured,
        shortage=shortage,
        no_road=injured * ~has_route,
    )
    return problem.leaving_out(shortage)


def _with_entrances(arcs: Arcs, routes: Routes, *, entrance: Ints, network: Network) -> tuple[Arcs, Routes]:
    """Extend the arcs and the routes, so that every route to a site ends at the same node.

    A site has one node in an instance. A route that takes another entrance gets a last arc from there to that node.
    The arc stands for the metres by which its entrance is farther from the site than the nearest one.
    """
    entrances = network.entrances
    extra_m = entrances.extra_m
    needs_arc = (~entrances.is_first | (extra_m > 0))[entrance]
    taken, number = np.unique(entrance[needs_arc], return_inverse=True)
    added = Arcs(
        tail=entrances.node[taken],
        head=network.sites.node[entrances.site[taken]],
        length=extra_m[taken] / 1000,
        free_time=off_road_minutes(extra_m[taken]),
        capacity=np.full(len(taken), _ENTRANCE_AMBULANCES_PER_HOUR),
        background=np.zeros(len(taken)),
    )
    longer_routes = replace(
        routes,
        starts=routes.starts + np.append(0, np.cumsum(needs_arc)),
        arcs=np.insert(routes.arcs, routes.starts[1:][needs_arc], len(arcs.tail) + number),
    )
    all_arcs = Arcs(**{key: np.append(column, getattr(added, key)) for key, column in vars(arcs).items()})
    return all_arcs, longer_routes


def require_plan(solution: Solution, periods: int) -> Plan:
    """The solution's plan. If it has none, raise an error that tells the user why."""
    if solution.plan is not None:
        return solution.plan
    if solution.reason is None:
        raise QuakeCareError("no_plan_yet", "The search ended before it found any plan. Give it more time.")
    raise over_horizon(solution.reason, periods)


def over_horizon(reason: Message, periods: int) -> QuakeCareError:
    """The solver's reason for infeasibility, with its totals in people over the whole horizon."""
    totals = {key: round(reason.args[key] * periods, 1) for key in ("needed", "places") if key in reason.args}
    return QuakeCareError(reason.code, reason.template, **(reason.args | totals))


def total_places(problem: Problem) -> float:
    """The most people for whom any plan can have room, over the horizon.

    That is the hospitals' free beds, the required sites' places, and those of the largest other sites that may open.
    """
    sites = problem.instance.sites
    may_open = max(problem.instance.max_temporary - len(sites.required), 0)
    optional = np.delete(sites.capacity * sites.temporary, sites.required)
    largest = np.sort(optional)[::-1][:may_open]
    per_period = sites.capacity[~sites.temporary].sum() + sites.capacity[sites.required].sum() + largest.sum()
    return float(per_period) * problem.periods
