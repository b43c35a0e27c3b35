"""The cost of each route for one person.

It is the mean over the doors of the route's origin. Timing a cell from its centre would be several per cent too quick,
and would hide that some of its streets are late while the centre is in time.

A *door* is a spot on a street that stands for the homes around it. An *origin* is where routes start: an area, or a
part of one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints, spans
from ..model.instance import Instance
from ..routing.doors import Doors
from ..routing.travel import TravelTimes
from .prices import Prices


@dataclass(frozen=True, kw_only=True)
class RouteEnds:
    """Where an instance's routes begin and end in the city. Each array has a row for each route."""

    origin: Ints
    site: Ints
    entry_min: Floats  # from the site's nearest entrance to the site


@dataclass(frozen=True, kw_only=True)
class RouteCosts:
    """Route × class."""

    in_traffic: Floats
    on_empty_roads: Floats  # for the plan that ignores congestion


def route_costs(
    instance: Instance,
    ends: RouteEnds,
    *,
    travel: TravelTimes,
    doors: Doors,
    prices: Prices,
    transfer_min: Floats,
    risk_min: Floats,
) -> RouteCosts:
    """Price every route. ``risk_min`` is what a route's chance of a blockage costs, though it adds to no trip.

    On empty roads, a door's minutes are taken to shrink in the same proportion as its route's.
    """
    road_min = instance.incidence @ instance.arc_times(0.0)
    free_min = instance.incidence @ instance.arcs.free_time
    route_min = road_min + ends.entry_min
    empty_pace = np.where(route_min > 0, (free_min + ends.entry_min) / route_min.clip(1e-12), 1)
    paces = np.array([np.ones(len(route_min)), empty_pace])

    mean_min = np.zeros(len(route_min))
    late_min = np.zeros((len(paces), len(route_min), len(prices.window_min)))
    by_site = np.lexsort((route_min, ends.site))
    for routes in np.split(by_site, np.flatnonzero(np.diff(ends.site[by_site])) + 1) if len(by_site) else ():
        # The doors are timed once for each origin, by its quickest route. Its other routes add their extra minutes.
        origins, quickest, origin = np.unique(ends.origin[routes], return_index=True, return_inverse=True)
        least_min = route_min[routes[quickest]]
        starts = instance.areas.node[instance.routes.area[routes[quickest]]]
        trips = travel.along_routes(int(ends.site[routes[0]]), origins=origins, starts=starts, route_min=least_min)
        extra_min = route_min[routes] - least_min[origin]
        share = doors.share[trips.door]
        mean_min[routes] = np.bincount(trips.route, share * trips.minutes)[origin] + extra_min

        # Only the few routes that have a late door need to be gone through door by door.
        door_counts = np.bincount(trips.route)
        first_door = np.cumsum(door_counts) - door_counts
        worst_min = np.maximum.reduceat(trips.minutes, first_door)[origin] + extra_min
        late = np.flatnonzero(worst_min > prices.window_min.min())
        if not len(late):
            continue
        door, route = spans(first_door[origin[late]], door_counts[origin[late]])
        door_min = trips.minutes[door] + extra_min[late][route]
        for pace, late_min_at_pace in zip(paces, late_min, strict=True):
            paced_min = pace[routes[late]][route] * door_min
            for injury in np.flatnonzero(prices.window_min < paced_min.max()):
                beyond_min = (paced_min - prices.window_min[injury]).clip(0)
                late_min_at_pace[routes[late], injury] = np.bincount(route, share[door] * beyond_min)

    minutes = (paces * mean_min + risk_min)[..., None]
    in_traffic, on_empty_roads = prices.trip_cost(minutes=minutes, transfer_min=transfer_min, late_min=late_min)
    return RouteCosts(in_traffic=in_traffic, on_empty_roads=on_empty_roads)


def no_cheaper_than_firsts(instance: Instance, costs: Floats, alternative: Bools) -> Floats:
    """An alternative is there to spread traffic, so it is priced at no less than its pair's best other route.

    That lets a plan be proven against alternatives that were never looked for.
    """
    if not alternative.any():
        return costs
    routes = instance.routes
    pair = routes.pair
    driving = instance.transport_cost * instance.route_length[:, None]
    least = np.full((pair.max() + 1, costs.shape[1]), np.inf)
    np.minimum.at(least, pair, np.where(routes.eligible & ~alternative[:, None], costs + driving, np.inf))
    return np.where(alternative[:, None] & routes.eligible, np.maximum(costs, least[pair] - driving), costs)
