"""From the map to the numbers of one period."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..common.events import Monitor
from ..common.messages import Message, QuakeCareError
from ..common.words.wording import whole_up
from ..hazard.damage import Damage
from ..inputs.loaded import Inputs
from ..inputs.places import named_places
from ..model.instance import Arcs, Areas, Classes, Instance, Sites
from ..model.plan import Plan, Solution
from ..network.graph import Network
from ..routing.doorsteps import Doors, off_road_minutes
from ..routing.routes import RouteSet
from ..study.schema import Costs, InjuryClasses, Rescue, Traffic
from .shortage import without_room
from .trip_costs import Trips, no_cheaper_than_firsts


@dataclass(frozen=True)
class Terms:
    """What a study says of how plans are judged."""

    name: str
    classes: InjuryClasses
    traffic: Traffic
    rescue: Rescue
    costs: Costs
    max_open: int | None
    blocked_penalty_min: float
    door_to_door: bool
    preset: str
    overrides: list[str]


@dataclass(frozen=True)
class Problem:
    """An instance, and where its areas, sites and arcs are among the network's origins, the sites and the arcs."""

    instance: Instance
    periods: int
    origins: Ints
    sites: Ints
    arcs: Ints
    fallback: Bools  # route × class
    unreachable: Floats  # people over the horizon, input area × class: all who are not in the plan
    no_room: Floats  # those of them who could reach a site, but none with room
    cut_off_before: Floats  # and those whom no road joined to a site even before the earthquake
    off_road_min: Floats  # per route: between its places and the road
    p_open: Floats  # per route
    least_minutes: Floats  # per route: no way between its ends is quicker, whatever the plan
    blind_costs: Floats | None  # the trip costs as they would be on empty roads


def period_count(rescue_rate_per_hour: float) -> int:
    """Hours needed to rescue everyone; halves round up."""
    return math.floor(1 / rescue_rate_per_hour + 0.5)


def assemble(
    terms: Terms,
    inputs: Inputs,
    network: Network,
    doors: Doors | None,
    damage: Damage,
    found: RouteSet,
    monitor: Monitor,
) -> Problem:
    periods, routes = period_count(terms.rescue.rate_per_hour), found.routes
    origins, area = np.unique(routes.area, return_inverse=True)
    sites = np.flatnonzero((network.sites.node >= 0) & inputs.in_play)
    used = np.zeros(len(network.tail), dtype=bool)
    used[routes.arcs] = True
    table, arcs = inputs.sites.iloc[sites], np.flatnonzero(used)
    temporary = table["temporary"].to_numpy(dtype=bool)
    injured = inputs.injured[network.origins.area] * network.origins.share[:, None]
    served, unreachable = np.zeros(injured.shape, dtype=bool), np.zeros_like(inputs.injured)
    np.logical_or.at(served, routes.area, routes.eligible)
    np.add.at(unreachable, network.origins.area, injured * ~served)
    instance = Instance(
        name=terms.name,
        alpha=terms.traffic.alpha,
        beta=terms.traffic.beta,
        shared_windows=terms.rescue.shared_windows,
        transport_cost=terms.costs.transport,
        max_temporary=int(temporary.sum()) if terms.max_open is None else terms.max_open,
        classes=Classes(
            tuple(injury.name for injury in terms.classes),
            np.array([injury.window_min for injury in terms.classes]),
            np.array([injury.lateness_cost for injury in terms.classes]),
        ),
        arcs=Arcs(**{key: column[arcs] for key, column in vars(damage.arcs).items()}),
        areas=Areas(network.starts.node[origins], (injured * served)[origins] / periods),
        sites=Sites(
            network.sites.node[sites],
            temporary,
            table["capacity"].to_numpy(dtype=float) / periods,
            table["opening_cost"].to_numpy(dtype=float),
            np.where(temporary, 0.0, terms.costs.overflow),
            np.flatnonzero(table["state"] == "must_open"),
        ),
        routes=replace(
            routes,
            area=area,
            site=np.searchsorted(sites, routes.site),
            arcs=(np.cumsum(used, dtype=np.int32) - 1)[routes.arcs],
        ),
    )
    off_road_m = network.starts.gap_m[routes.area] + network.sites.gap_m[routes.site]
    off_road_min = off_road_minutes(off_road_m) * terms.door_to_door
    p_open = damage.risk.p_open(instance.incidence, network.street[arcs]) if damage.risk else np.ones(len(area))
    trips = Trips(instance, network, doors, routes.area, arcs, off_road_min, terms.blocked_penalty_min * (1 - p_open))
    costs, blind_costs = (
        own if own is None else no_cheaper_than_firsts(instance, own, found.alternative)
        for own in trips.costs(terms.classes, damage.arcs.times(0.0, instance.alpha, instance.beta))
    )
    instance = instance.changed(routes=replace(instance.routes, trip_costs=costs))
    before, never = (
        np.zeros_like(unreachable),
        network.starts.cut_off | ~(network.starts.gap_m == 0) & (network.starts.node < 0),
    )
    np.add.at(before, network.origins.area, injured * ~served * never[:, None])
    left, no_room = without_room(instance, not inputs.sites["temporary"].all()), np.zeros_like(unreachable)
    np.add.at(no_room, network.origins.area[origins], left * periods)
    if left.any():
        instance = instance.changed(areas=Areas(instance.areas.node, instance.areas.injured - left))
    problem = Problem(
        instance,
        periods,
        origins,
        sites,
        arcs,
        found.fallback,
        unreachable + no_room,
        no_room,
        before,
        off_road_min,
        p_open,
        found.least_minutes,
        blind_costs,
    )
    _warn_of_areas(problem, inputs, network, terms.door_to_door, monitor)
    _warn_of_sites(problem, inputs, monitor)
    return problem


def require_plan(solution: Solution, periods: int) -> Plan:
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
    """Free beds, and the capacity of the largest sites that may open, over the horizon."""
    sites, limit = problem.instance.sites, problem.instance.max_temporary
    free = np.delete(sites.capacity * sites.temporary, sites.required)
    largest = np.sort(free)[::-1][: max(limit - len(sites.required), 0)]
    return (
        float(sites.capacity[~sites.temporary].sum() + sites.capacity[sites.required].sum() + largest.sum())
        * problem.periods
    )


def _more_room(instance: Instance) -> Message:
    if instance.max_temporary < instance.sites.temporary.sum():
        return Message("raise_limit", 'Raise "sites.max_open", or add larger sites.')
    return Message("add_sites", "Add sites, or capacity.")


def _warn_of_areas(problem: Problem, inputs: Inputs, network: Network, door_to_door: bool, monitor: Monitor) -> None:
    instance = problem.instance
    before = problem.cut_off_before * door_to_door
    if before.any():
        monitor.warn(
            "cut_off_before",
            "{people:,.0f} injured {people:lives|live} where no road led to a site even before the earthquake, and "
            "{people:is|are} not in the plan: {names}. That is most often a gap in the road data; the map shows where.",
            people=whole_up(before.sum()),
            names=named_places(inputs.areas[before.any(axis=1)]),
        )
    since = problem.unreachable - problem.no_room - before
    if (cut_off := since > 1e-9 * problem.unreachable).any():
        monitor.warn(
            "unreachable_areas",
            "No road joins these areas to a site that admits them, so {people:,.0f} injured {people:is|are} not in "
            "the plan: {names}.",
            people=whole_up(since.sum()),
            names=named_places(inputs.areas[cut_off.any(axis=1)]),
        )
    if problem.no_room.any():
        monitor.warn(
            "no_room",
            "These areas can reach no hospital, and the field hospitals within their route limits lack room for "
            "{people:,.0f} of their injured: {names}. {remedy}",
            people=whole_up(problem.no_room.sum()),
            names=named_places(inputs.areas[problem.no_room.any(axis=1)]),
            remedy=_more_room(instance),
        )
    stretched = instance.routes.area[
        (problem.fallback & (instance.areas.injured[instance.routes.area] > 0)).any(axis=1)
    ]
    if len(stretched):
        monitor.warn(
            "fallback_routes",
            "These areas have no permanent hospital within the route limits, so their quickest route was allowed "
            "anyway: {names}.",
            names=named_places(inputs.areas.iloc[np.unique(network.origins.area[problem.origins[stretched]])]),
        )


def _warn_of_sites(problem: Problem, inputs: Inputs, monitor: Monitor) -> None:
    instance = problem.instance
    unserved = inputs.sites.iloc[np.delete(problem.sites, instance.routes.site)]
    if len(idle := unserved[unserved["state"] != "candidate"]):
        monitor.warn(
            "hospitals_out_of_reach",
            "No area has a route to these hospitals within the route limits: {names}.",
            names=named_places(idle),
        )
    needed, places = instance.areas.injured.sum() * problem.periods, total_places(problem)
    if needed > places * (1 + 1e-9) and not instance.sites.temporary.all():
        monitor.warn(
            "too_little_capacity",
            "There are {needed:,.0f} injured and room for at most {places:,.0f}, so hospitals must overflow. {remedy}",
            remedy=_more_room(instance),
            needed=needed,
            places=places,
        )
