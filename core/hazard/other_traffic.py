"""The traffic other than ambulances on each whole street, before and after the earthquake.

It comes from a field of the roads if the study names one, and otherwise from the study's model of traffic.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Floats, Ints
from ..cache import key_of, remembered
from ..common.events import Monitor, Stage
from ..common.messages import Message
from ..model.instance import Arcs
from ..network.graph import Graph
from ..network.homes import home_streets
from ..study.schema import Traffic
from ..traffic.equilibrium import USUAL_GAP, Equilibrium
from ..traffic.jams import crawl_ratio, slowdown_of, with_cars
from ..traffic.rush_hour import RushHour, after_closures, after_shaking, ordinary_rush_hour
from .barriers import emergency_routes, slowdowns
from .motion import ShakingSource
from .road_figures import undamaged_roads, warn_without_effect
from .shaking import shake

_NOTABLE_LOST_SHARE = 0.01
_MOST_PLAUSIBLE_RATIO = 3  # of a field's traffic to the road's capacity; a day's count is about ten times an hour's
_MOST_TRIPS_PER_RESIDENT = 1  # in one hour


@dataclass(frozen=True, kw_only=True)
class OtherTraffic:
    """The cars an hour that want to use each arc. Where that is more than a jam can hold, ``damage.py`` lowers it."""

    model: str  # share, equilibrium or field
    ordinary: Floats
    after: Floats
    ambulances_only: Bools
    ordinary_slowdown: float  # how many times as long the cars take as on empty roads
    slowdown: float  # the same, after the earthquake
    gap: float | None = None  # the relative gap, if there is an equilibrium

    def take(self, arcs: Ints) -> OtherTraffic:
        """The same traffic on another graph, each of whose arcs is a piece of one of these ``arcs``."""
        return replace(
            self, ordinary=self.ordinary[arcs], after=self.after[arcs], ambulances_only=self.ambulances_only[arcs]
        )


@dataclass(frozen=True, kw_only=True)
class _RoadStates:
    """The same arcs, without traffic, in the three states that the cars meet."""

    ordinary: Arcs
    shaken: Arcs  # with the capacity that survives
    shut: Arcs  # and with the barriers too. A road that is closed to cars takes an infinite time.


@dataclass(frozen=True, kw_only=True)
class CarHomes:
    """Where the car trips of residents begin."""

    street_km: Floats  # per node: the street around it that people live on, counted for more where they live densely
    residents: float | None  # along all of those streets, if the areas tell how densely they are lived on


def other_traffic(
    source: ShakingSource, traffic: Traffic, graph: Graph, areas: gpd.GeoDataFrame | None, monitor: Monitor
) -> OtherTraffic:
    """Work out the other traffic on a graph of whole streets. ``areas`` say where people live, if that is known."""
    ambulances_only = emergency_routes(graph.streets, source.hazards.barriers)[graph.street]
    if not traffic.emergency_routes and not ambulances_only.any():
        cause = Message("no_emergency_routes", "no road is kept for ambulances")
        warn_without_effect("traffic.emergency_routes", cause, monitor)
    ambulances_only &= traffic.emergency_routes
    roads = _road_states(source, traffic, graph, ambulances_only)
    counted = graph.streets["traffic"].to_numpy()[graph.street]
    model = "field" if np.isfinite(counted).any() else traffic.model

    gap = None
    if model == "equilibrium":
        ordinary, after, gap = _at_equilibrium(traffic, graph, roads, homes_of(graph, areas), monitor)
    else:
        ordinary = np.nan_to_num(counted) if model == "field" else roads.ordinary.capacity * traffic.background_share
        after = ordinary * ~ambulances_only
        _review_fixed_traffic(graph, counted / roads.ordinary.capacity, ambulances_only, monitor)

    def slowdown(arcs: Arcs, cars: Floats) -> float:
        loaded = with_cars(arcs, cars, most_ratio(arcs, traffic, model=model))
        return slowdown_of(loaded, alpha=traffic.alpha, beta=traffic.beta)

    return OtherTraffic(
        model=model,
        ordinary=ordinary,
        after=after,
        ambulances_only=ambulances_only,
        ordinary_slowdown=slowdown(roads.ordinary, ordinary),
        slowdown=slowdown(roads.shut, after),
        gap=gap,
    )


def most_ratio(arcs: Arcs, traffic: Traffic, *, model: str) -> Floats:
    """Per arc: the most other traffic that it holds, as a multiple of its capacity."""
    if model == "share":  # which is the paper's, and has no limit
        return np.full(len(arcs.tail), np.inf)
    return crawl_ratio(arcs, alpha=traffic.alpha, beta=traffic.beta)


def _road_states(source: ShakingSource, traffic: Traffic, graph: Graph, ambulances_only: Bools) -> _RoadStates:
    quiet = Monitor()  # the same steps are taken again, and reviewed, on the streets that the plan uses
    ordinary = undamaged_roads(traffic, graph, quiet)
    survival = shake(source, graph.streets, quiet, lenient=True).survival[graph.street]
    shaken = replace(ordinary, capacity=ordinary.capacity * survival)
    slowdown = slowdowns(graph.streets, source.hazards.barriers, quiet)[graph.street]
    slowdown[ambulances_only] = np.inf
    return _RoadStates(ordinary=ordinary, shaken=shaken, shut=replace(shaken, free_time=shaken.free_time * slowdown))


def _review_fixed_traffic(graph: Graph, counted_ratio: Floats, ambulances_only: Bools, monitor: Monitor) -> None:
    """Warn of counts that are too large for an hour, and of emergency routes whose cars simply vanish."""
    if (is_overfull := counted_ratio > _MOST_PLAUSIBLE_RATIO).any():
        monitor.warn_of_risk(
            "traffic_above_capacity",
            'On {count} {count:street|streets}, "roads.traffic_field" gives up to {ratio:.0f} times the capacity, so '
            "the ambulances crawl there. The field must hold the vehicles of one hour in one direction. Divide a "
            "whole day's count in both directions by about 20.",
            count=len(set(graph.street[is_overfull])),
            ratio=np.nanmax(counted_ratio),
        )
    if ambulances_only.any():
        monitor.warn(
            "cars_not_rerouted",
            "The cars are taken off the roads that are kept for ambulances, but this study's other traffic never "
            "changes its route. In truth they would slow the streets nearby.",
        )


def _at_equilibrium(
    traffic: Traffic, graph: Graph, roads: _RoadStates, homes: CarHomes, monitor: Monitor
) -> tuple[Floats, Floats, float]:
    """The cars on each arc if every driver takes the quickest route: ordinarily, after the earthquake, and the gap.

    Each of the three states of the roads is cached.
    """
    no_cars = np.zeros(len(graph.tail))
    if traffic.slowdown == 1 or not traffic.alpha:
        return no_cars, no_cars, 0.0
    monitor.emit(Stage(Message("stage_traffic", "Finding the routes of the other traffic"), 0.32))
    kinds = pd.util.hash_pandas_object(graph.streets[["road_class", "private", "level"]]).to_numpy()
    spots = shapely.bounds(graph.streets.geometry.to_numpy())
    figures = traffic.slowdown, traffic.alpha, traffic.beta
    key = key_of("rush hour", *vars(roads.ordinary).values(), kinds, spots, homes.street_km, figures)
    rush_hour = remembered(
        key, monitor, lambda: ordinary_rush_hour(graph, roads.ordinary, homes.street_km, traffic, monitor)
    )
    if rush_hour is None:
        monitor.warn_of_risk(
            "no_car_trips",
            "No car can drive between the homes on these roads, so the plan allows for no other traffic. Check the "
            "roads' classes and their one-way field.",
        )
        return no_cars, no_cars, 0.0
    _warn_of_more_cars_than_people(rush_hour, homes, monitor)

    chains = rush_hour.chains
    key = key_of("shaken traffic", key, roads.shaken.capacity)
    links = chains.links(roads.shaken, alpha=traffic.alpha, beta=traffic.beta)
    after = before_closures = remembered(key, monitor, lambda: after_shaking(rush_hour, links))
    if (roads.shut.free_time > roads.shaken.free_time).any():
        shut_links = chains.links(roads.shut, alpha=traffic.alpha, beta=traffic.beta)
        key = key_of("shut traffic", key, roads.shut.free_time)
        after = remembered(key, monitor, lambda: after_closures(rush_hour, shut_links, before_closures))
    _review(rush_hour.ordinary, after, monitor)
    return chains.on_arcs(rush_hour.ordinary.flow, len(no_cars)), chains.on_arcs(after.flow, len(no_cars)), after.gap


def homes_of(graph: Graph, areas: gpd.GeoDataFrame | None) -> CarHomes:
    """Find the streets that people live on, and weigh them by the areas' populations where those are known."""
    streets = graph.streets
    street_km = graph.length_km[~graph.backward] * home_streets(streets)
    residents = None
    if areas is not None and (populated := areas[areas["population"].notna()])["population"].sum():
        rows = np.flatnonzero(street_km)
        middles = shapely.line_interpolate_point(streets.geometry.to_numpy()[rows], 0.5, normalized=True)
        area, inside = shapely.STRtree(middles).query(populated.geometry.to_numpy(), "contains")
        street = rows[inside]
        share_of_area = street_km[street] / np.bincount(area, street_km[street])[area]
        people = np.bincount(street, populated["population"].to_numpy()[area] * share_of_area, len(streets))
        street = np.unique(street)
        if people.any():
            people_per_km = people.sum() / street_km[street].sum()
            street_km[street] = people[street] / people_per_km
            residents = people_per_km * street_km.sum()
    ends = streets[["tail", "head"]].to_numpy()
    node_km = np.bincount(ends.ravel(), np.repeat(street_km / 2, 2), graph.node_count).astype(float)
    return CarHomes(street_km=node_km, residents=residents)


def _warn_of_more_cars_than_people(rush_hour: RushHour, homes: CarHomes, monitor: Monitor) -> None:
    trips = rush_hour.ordinary.demand.trips[~rush_hour.is_gateway].sum()
    if homes.residents and trips > _MOST_TRIPS_PER_RESIDENT * homes.residents:
        monitor.warn_of_risk(
            "more_cars_than_people",
            "To be as slow as the rush hour that you gave, these roads need about {trips:,.0f} car trips an hour from "
            'about {people:,.0f} residents. The real rush hour is probably lighter. Lower "traffic.slowdown".',
            trips=trips,
            people=homes.residents,
        )


def _review(ordinary: Equilibrium, after: Equilibrium, monitor: Monitor) -> None:
    """Warn if closures keep many cars at home, or if the search for an equilibrium ran out of steps."""
    lost_share = 1 - after.demand.trips.sum() / ordinary.demand.trips.sum()
    if lost_share >= _NOTABLE_LOST_SHARE:
        monitor.warn(
            "car_trips_lost",
            "The closures and emergency routes leave no road for about {share:.0%} of the other traffic. We assume "
            "that those cars stay away, which makes the open roads quicker.",
            share=lost_share,
        )
    if (gap := max(ordinary.gap, after.gap)) > USUAL_GAP:
        monitor.warn(
            "traffic_unsettled",
            "The other traffic did not settle: drivers could still save {gap:.1%} of their time by changing route.",
            gap=gap,
        )
