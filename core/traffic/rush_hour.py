"""The cars of an ordinary rush hour, and the routes that the same cars take once roads are damaged or shut.

All of this is on whole streets, before any area or site has cut them, so that no choice of sites moves a car. Each
result starts from the one before it: the ordinary day, the shaken roads, and then the shut ones. So none depends on
what happens to be in the cache.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy import optimize
from scipy.spatial import KDTree

from ..arrays import Bools, Floats, Ints
from ..common.events import Monitor
from ..common.messages import QuakeCareError
from ..inputs.road_classes import NOT_FOR_THROUGH_TRAFFIC, SIDE_STREETS
from ..model.instance import Arcs
from ..network.graph import Graph
from ..study.schema import Traffic
from .demand import find_zones, gravity_trips, strong_parts
from .equilibrium import Demand, Equilibrium, Links, find_equilibrium
from .jams import CRAWL_KMH, crawl_ratio, slowdown_of, with_cars
from .links import Chains, find_chains
from .paths import PathFinder

_MOST_ARCS = 100_000  # beyond this many, cars keep to the through roads, to save time
_ROUNDS_OF_CHOICE = 8
_MOST_DETOURS = 12  # with more shut links, starting afresh is quicker than mending the flows
_MOST_LOG_FACTOR = 20  # the search for the level of demand looks this far up and down


@dataclass(frozen=True, kw_only=True)
class RushHour:
    """The ordinary day's equilibrium, with the links that it was found on."""

    chains: Chains
    node_m: Floats  # the coordinates of the links' nodes
    is_gateway: Bools  # per zone
    ordinary: Equilibrium


def ordinary_rush_hour(
    graph: Graph, roads: Arcs, homes_km: Floats, traffic: Traffic, monitor: Monitor
) -> RushHour | None:
    """Find the traffic that gives the undamaged ``roads`` the study's slowdown. None if no trip can be made on them.

    ``homes_km`` is per node, as ``find_zones`` describes.
    """
    for_cars = roads_for_cars(graph, monitor)
    node_m = shapely.get_coordinates(graph.node_points(np.arange(graph.node_count)))
    zones = find_zones(graph, for_cars=for_cars, capacity=roads.capacity, node_m=node_m, homes_km=homes_km)
    if len(zones.node) < 2:
        return None
    chains = find_chains(graph.tail, graph.head, usable=for_cars, zones=zones.node)
    if not len(chains.arcs):
        return None
    links = chains.links(roads, alpha=traffic.alpha, beta=traffic.beta)
    nodes = chains.node_of(zones.node)
    on_links = Arcs(**{key: column[chains.arcs] for key, column in vars(roads).items()})

    def factor_for_slowdown(flow: Floats) -> float:
        return _factor_for_slowdown(replace(on_links, background=flow[chains.link]), traffic)

    # People choose where to go by the times that they meet. Otherwise one bridge could take up all of the slowdown.
    trips = np.zeros((len(nodes), len(nodes)))
    flow = np.zeros(len(links.tail))
    scale = 1.0
    finder = PathFinder(links.tail, links.head, ends=nodes)
    for round_number in range(1, _ROUNDS_OF_CHOICE + 1):
        paths = finder.search(links.minutes(flow), nodes)
        chosen = scale * gravity_trips(zones, minutes=paths.minutes_to(nodes), zone_m=node_m[zones.node])
        if not chosen.any():
            return None
        share = 2 / (round_number + 1)  # so that the early, poor rounds soon count for little
        trips += share * (chosen - trips)
        flow += share * (paths.load(chosen, nodes) - flow)
        factor = factor_for_slowdown(flow)
        trips, flow, scale = factor * trips, factor * flow, factor * scale
    demand = Demand(origins=nodes, destinations=nodes, trips=trips)
    ordinary = find_equilibrium(links, demand, start=flow, rescale=factor_for_slowdown)
    return RushHour(chains=chains, node_m=node_m[chains.nodes], is_gateway=zones.is_gateway, ordinary=ordinary)


def roads_for_cars(graph: Graph, monitor: Monitor) -> Bools:
    """Which arcs carry other traffic: the public roads or, in a very large city, those that are no side streets."""
    road_class = graph.streets["road_class"]
    is_public = ~graph.streets["private"].to_numpy(dtype=bool) & ~road_class.isin(NOT_FOR_THROUGH_TRAFFIC).to_numpy()
    is_through_road = is_public & ~road_class.isin(SIDE_STREETS).to_numpy()
    if is_public[graph.street].sum() <= _MOST_ARCS or not is_through_road.any() or (is_through_road == is_public).all():
        return is_public[graph.street]
    monitor.warn(
        "side_streets_empty",
        "To save time in so large a city, the other traffic keeps to the through roads. Side streets are taken to be "
        "empty, so trips along them may take longer than the plan says.",
    )
    return is_through_road[graph.street]


def _factor_for_slowdown(arcs: Arcs, traffic: Traffic) -> float:
    """By what factor the cars on these arcs must grow, on the same routes, to give the study's slowdown."""
    most_ratio = crawl_ratio(arcs, alpha=traffic.alpha, beta=traffic.beta)

    def excess(log_factor: float) -> float:
        scaled = with_cars(arcs, arcs.background * np.exp(log_factor), most_ratio)
        return slowdown_of(scaled, alpha=traffic.alpha, beta=traffic.beta) - traffic.slowdown

    if excess(_MOST_LOG_FACTOR) <= 0:
        raise QuakeCareError(
            "slowdown_out_of_reach",
            "No traffic can make these roads {slowdown:g} times as slow, because we assume that cars always keep "
            '{crawl} km/h. Lower "traffic.slowdown", or check the speeds of the roads.',
            slowdown=traffic.slowdown,
            crawl=CRAWL_KMH,
        )
    return float(np.exp(optimize.brentq(excess, -_MOST_LOG_FACTOR, _MOST_LOG_FACTOR, xtol=1e-4)))


def after_shaking(rush_hour: RushHour, links: Links) -> Equilibrium:
    """The equilibrium of the ordinary day's cars on links that have lost capacity, but are all open."""
    return find_equilibrium(links, rush_hour.ordinary.demand, start=rush_hour.ordinary.flow)


def after_closures(rush_hour: RushHour, links: Links, before: Equilibrium) -> Equilibrium:
    """The equilibrium once some links are shut or slowed. Its demand lacks the trips that no longer have a road.

    After a few closures the search starts from the flows ``before`` them, so that far-off roads change little.
    """
    start = _with_detours(links, before.flow)
    if start is not None:
        return find_equilibrium(links, before.demand, start=start)
    nodes = _open_zone_nodes(rush_hour, links)
    paths = PathFinder(links.tail, links.head, ends=nodes).search(links.free_min, nodes)
    has_road = np.isfinite(paths.minutes_to(nodes))
    return find_equilibrium(links, Demand(origins=nodes, destinations=nodes, trips=before.demand.trips * has_road))


def _with_detours(links: Links, flow: Floats) -> Floats | None:
    """The flows, with the cars of each shut link sent round it. None if there are many such links, or no way round."""
    shut = np.flatnonzero(np.isinf(links.free_min) & (flow > 0))
    if not len(shut):
        return flow
    if len(shut) > _MOST_DETOURS:
        return None
    tails, heads = links.tail[shut], links.head[shut]
    paths = PathFinder(links.tail, links.head, ends=np.append(tails, heads)).search(links.minutes(flow), tails)
    if np.isinf(paths.minutes_to(heads).diagonal()).any():
        return None
    return np.where(np.isinf(links.free_min), 0, flow) + paths.load(np.diag(flow[shut]), heads)


def _open_zone_nodes(rush_hour: RushHour, links: Links) -> Ints:
    """Each zone's node. A zone of homes whose own junction is shut in takes the nearest junction that is not.

    Otherwise one closure beside that junction would keep a whole district's cars at home.
    """
    nodes = rush_hour.ordinary.demand.origins.copy()
    is_open = np.isfinite(links.free_min)
    part = strong_parts(links.tail[is_open], links.head[is_open], len(rush_hour.node_m))
    is_home = ~rush_hour.is_gateway
    is_connected = np.bincount(part[nodes[is_home]], minlength=part.max() + 1)[part] > 1
    shut_in = is_home & ~is_connected[nodes]
    if shut_in.any() and is_connected.any():
        _, nearest = KDTree(rush_hour.node_m[is_connected]).query(rush_hour.node_m[nodes[shut_in]])
        nodes[shut_in] = np.flatnonzero(is_connected)[nearest]
    return nodes
