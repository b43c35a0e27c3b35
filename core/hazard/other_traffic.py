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
from ..traffic.rush_hour import after_closures, after_shaking, ordinary_rush_hour
from .barriers import emergency_routes, slowdowns
from .motion import ShakingSource
from .road_figures import undamaged_roads
from .shaking import shake

_NOTABLE_LOST_SHARE = 0.01


@dataclass(frozen=True, kw_only=True)
class OtherTraffic:
    """The cars an hour that want to use each arc. Where that is more than a jam can hold, ``damage.py`` lowers it."""

    model: str  # share, equilibrium or field
    ordinary: Floats
    after: Floats
    ambulances_only: Bools
    gap: float | None = None  # the relative gap, if there is an equilibrium

    def take(self, arcs: Ints) -> OtherTraffic:
        """The same traffic on another graph, each of whose arcs is a piece of one of these ``arcs``."""
        return replace(
            self, ordinary=self.ordinary[arcs], after=self.after[arcs], ambulances_only=self.ambulances_only[arcs]
        )


def other_traffic(
    source: ShakingSource, traffic: Traffic, graph: Graph, areas: gpd.GeoDataFrame | None, monitor: Monitor
) -> OtherTraffic:
    """Work out the other traffic on a graph of whole streets. ``areas`` say where people live, if that is known."""
    roads = undamaged_roads(traffic, graph, monitor.muted())
    ambulances_only = emergency_routes(graph.streets, source.hazards.barriers)[graph.street]
    ambulances_only &= traffic.emergency_routes
    counted = graph.streets["traffic"].to_numpy()[graph.street]
    if np.isfinite(counted).any():
        model, cars = "field", np.nan_to_num(counted)
    elif traffic.model == "share":
        model, cars = "share", roads.capacity * traffic.background_share
    else:
        return _at_equilibrium(source, traffic, graph, roads, homes_km_of(graph, areas), ambulances_only, monitor)
    if ambulances_only.any():
        monitor.warn(
            "cars_not_rerouted",
            "The cars are taken off the roads that are kept for ambulances, but this study's other traffic never "
            "changes its route. In truth they would slow the streets nearby.",
        )
    return OtherTraffic(model=model, ordinary=cars, after=cars * ~ambulances_only, ambulances_only=ambulances_only)


def _at_equilibrium(
    source: ShakingSource,
    traffic: Traffic,
    graph: Graph,
    roads: Arcs,
    homes_km: Floats,
    ambulances_only: Bools,
    monitor: Monitor,
) -> OtherTraffic:
    """The traffic if every driver takes the quickest route. Each of its three stages is cached."""
    no_cars = np.zeros(len(graph.tail))
    empty = OtherTraffic(model="equilibrium", ordinary=no_cars, after=no_cars, ambulances_only=ambulances_only, gap=0.0)
    if traffic.slowdown == 1 or not traffic.alpha:
        return empty
    monitor.emit(Stage(Message("stage_traffic", "Finding the routes of the other traffic"), 0.32))
    kinds = pd.util.hash_pandas_object(graph.streets[["road_class", "private", "level"]]).to_numpy()
    spots = shapely.bounds(graph.streets.geometry.to_numpy())
    figures = traffic.slowdown, traffic.alpha, traffic.beta
    key = key_of("rush hour", *vars(roads).values(), kinds, spots, homes_km, figures)
    rush_hour = remembered(key, monitor, lambda: ordinary_rush_hour(graph, roads, homes_km, traffic, monitor))
    if rush_hour is None:
        monitor.warn_of_risk(
            "no_car_trips",
            "No car can drive between the homes on these roads, so the plan allows for no other traffic. Check the "
            "roads' classes and their one-way field.",
        )
        return empty

    chains = rush_hour.chains
    survival = shake(source, graph.streets, monitor.muted(), lenient=True).survival[graph.street]
    shaken = replace(roads, capacity=roads.capacity * survival)
    key = key_of("shaken traffic", key, survival)
    links = chains.links(shaken, alpha=traffic.alpha, beta=traffic.beta)
    after = before_closures = remembered(key, monitor, lambda: after_shaking(rush_hour, links))

    slowdown = slowdowns(graph.streets, source.hazards.barriers, monitor.muted())[graph.street]
    slowdown[ambulances_only] = np.inf
    if (slowdown > 1).any():
        shut = replace(shaken, free_time=shaken.free_time * slowdown)
        shut_links = chains.links(shut, alpha=traffic.alpha, beta=traffic.beta)
        key = key_of("shut traffic", key, slowdown)
        after = remembered(key, monitor, lambda: after_closures(rush_hour, shut_links, before_closures))
    _review(rush_hour.ordinary, after, monitor)
    return replace(
        empty,
        ordinary=chains.on_arcs(rush_hour.ordinary.flow, len(no_cars)),
        after=chains.on_arcs(after.flow, len(no_cars)),
        gap=after.gap,
    )


def homes_km_of(graph: Graph, areas: gpd.GeoDataFrame | None) -> Floats:
    """Per node: the kilometres of street around it that people live on.

    Where the areas' populations are known, a street counts for more the more densely it is lived on.
    """
    streets = graph.streets
    street_km = graph.length_km[~graph.backward] * home_streets(streets)
    if areas is not None and (populated := areas[areas["population"].notna()])["population"].sum():
        rows = np.flatnonzero(street_km)
        middles = shapely.line_interpolate_point(streets.geometry.to_numpy()[rows], 0.5, normalized=True)
        area, inside = shapely.STRtree(middles).query(populated.geometry.to_numpy(), "contains")
        street = rows[inside]
        share_of_area = street_km[street] / np.bincount(area, street_km[street])[area]
        people = np.bincount(street, populated["population"].to_numpy()[area] * share_of_area, len(streets))
        street = np.unique(street)
        if people.any():
            street_km[street] = people[street] * street_km[street].sum() / people.sum()
    ends = streets[["tail", "head"]].to_numpy()
    return np.bincount(ends.ravel(), np.repeat(street_km / 2, 2), graph.node_count).astype(float)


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
