"""What a result says of the traffic: the layer of roads, how slow they are, and which to keep clear."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ..arrays import Floats, Ints, Objects
from ..common.figures import TrafficFigures
from ..common.messages import Message, listing
from ..hazard.damage import Damage
from ..hazard.other_traffic import OtherTraffic
from ..network.graph import Graph
from ..network.noding import connected_labels
from ..planning.situation import Situation
from ..study.schema import Traffic
from .journeys import Journeys

_MOST_ROADS_TO_KEEP = 10
_NAMED_IN_HEADLINE = 3
_SAME_ROAD_M = 500  # stretches of one name that lie farther apart are different roads
_LEAST_LOST_MIN = 1  # of all the injured together


def road_layer(traffic: Traffic, network: Graph, damage: Damage, ambulances: Floats) -> gpd.GeoDataFrame:
    """A line for each arc (a street in one direction), with its damage and its traffic.

    ``ambulances`` holds the vehicles per hour on each arc.
    """
    arcs = damage.arcs
    street = network.street  # for each arc
    closed = np.isinf(arcs.free_time)
    columns = {
        **{key: network.streets[key].to_numpy()[street] for key in ("source_id", "name", "road_class", "two_way")},
        "length_m": arcs.length * 1000,
        "closed": closed,
        "pga_g": damage.shaking.motion.pga_g[street],
        "survival": damage.shaking.survival[street],
        "base_capacity": damage.road_capacity.undamaged,
        "capacity": arcs.capacity * ~closed,
        "background_flow": arcs.background * ~closed,
        **_traffic_columns(traffic, damage, ambulances),
        "ambulances_only": damage.cars.ambulances_only & ~closed,
        "wanted_flow": damage.cars.after * ~closed,
        "ordinary_flow": damage.ordinary.background,
        "ordinary_minutes": damage.ordinary.times(0.0, traffic.alpha, traffic.beta),
    }
    if damage.risk:
        columns["bridge"] = damage.risk.bridges.structure[street] >= 0
        columns["p_blocked"] = np.where(closed, 1.0, damage.risk.p_blocked[street])
    lines = network.arc_lines(np.arange(len(ambulances)))
    return gpd.GeoDataFrame(columns, geometry=lines, crs=network.streets.crs)


def _traffic_columns(traffic: Traffic, damage: Damage, ambulances: Floats) -> dict[str, Floats]:
    """The road layer's fields on traffic and time, with these ambulances per hour on each arc.

    ``own_delay`` is the share of time that the ambulances add. A closed arc has no times and no congestion ratio.
    """
    arcs = damage.arcs
    nan_if_closed = np.where(np.isinf(arcs.free_time), np.nan, 1)
    minutes = arcs.times(ambulances, traffic.alpha, traffic.beta) * nan_if_closed
    without_ambulances_min = arcs.times(0.0, traffic.alpha, traffic.beta) * nan_if_closed
    return {
        "ambulance_flow": ambulances,
        "congestion_ratio": (arcs.background + ambulances) / arcs.capacity * nan_if_closed,
        "free_minutes": arcs.free_time * nan_if_closed,
        "minutes": minutes,
        "own_delay": minutes / without_ambulances_min - 1,
    }


def idle_roads(situation: Situation, roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The plan's layer of roads, as it would be without its ambulances."""
    scene = situation.scene
    return roads.assign(**_traffic_columns(scene.study.traffic, scene.damage, ambulances=np.zeros(len(roads))))


def keep_clear_layer(journeys: Journeys) -> gpd.GeoDataFrame:
    """The named roads on which the injured lose the most minutes to other traffic, the worst first.

    Each has the shape of those of its stretches that the injured use, and the ``people`` on the busiest of them.
    """
    scene = journeys.scene
    network = scene.network
    people = journeys.passages.on_arcs.sum(axis=0)
    names = network.streets["name"].to_numpy()[network.street]
    arcs = np.flatnonzero((people > 0) & (names != "") & np.isfinite(scene.state.arcs.free_time))
    lines = network.arc_lines(arcs)
    stretches = pd.DataFrame(
        {"name": names[arcs], "lost_minutes": _lost_minutes(journeys)[arcs], "people": people[arcs]}
    ).groupby(_same_road(names[arcs], lines))
    roads = stretches.agg({"name": "first", "lost_minutes": "sum", "people": "max"})
    roads = roads[roads["lost_minutes"] >= _LEAST_LOST_MIN].nlargest(_MOST_ROADS_TO_KEEP, "lost_minutes")
    shapes = [shapely.line_merge(shapely.union_all(lines[stretches.indices[road]])) for road in roads.index]
    roads = roads.reset_index(drop=True)
    roads.insert(0, "rank", roads.index + 1)
    return gpd.GeoDataFrame(roads, geometry=shapes, crs=network.streets.crs)


def _same_road(names: Objects, lines: Objects) -> Ints:
    """Number some lines so that those of one name which lie near each other get the same number."""
    pairs = [np.zeros((0, 2), dtype=int)]
    for rows in pd.Series(names).groupby(names).indices.values():
        starts_m = shapely.get_coordinates(shapely.get_point(lines[rows], 0))
        ends_m = shapely.get_coordinates(shapely.get_point(lines[rows], -1))
        near = KDTree(np.vstack([starts_m, ends_m])).query_pairs(_SAME_ROAD_M, output_type="ndarray")
        pairs.append(np.tile(rows, 2)[near])
    return connected_labels(len(names), np.concatenate(pairs))


def _lost_minutes(journeys: Journeys) -> Floats:
    """Per arc: the minutes that other traffic costs all the injured who pass along it, together."""
    arcs = journeys.scene.state.arcs
    traffic = journeys.scene.study.traffic
    is_open = np.isfinite(arcs.free_time)
    delay_min = np.zeros(len(is_open))
    delay_min[is_open] = arcs.times(0.0, traffic.alpha, traffic.beta)[is_open] - arcs.free_time[is_open]
    return np.asarray(journeys.passages.on_arcs.sum(axis=0) * delay_min)


def traffic_figures(cars: OtherTraffic) -> TrafficFigures:
    """How much the other traffic slows itself, on an ordinary day and after the earthquake."""
    return {
        "model": cars.model,
        "gap": cars.gap,
        "ordinary_slowdown": cars.ordinary_slowdown,
        "slowdown": cars.slowdown,
    }


def mean_lost_minutes(journeys: Journeys) -> float:
    """The minutes that other traffic adds to the mean trip of those who are carried."""
    carried = journeys.people.sum()
    return float(_lost_minutes(journeys).sum() / carried) if carried else 0.0


def traffic_message(figures: TrafficFigures) -> Message:
    """Say how slow the other traffic is, and on what that rests."""
    if figures["model"] == "field":
        return Message(
            "headline_traffic",
            "With your city's own traffic, a drive takes {ordinary:.1f} times as long as on empty roads. After the "
            "earthquake, we estimate {after:.1f} times.",
            ordinary=figures["ordinary_slowdown"],
            after=figures["slowdown"],
        )
    if figures["ordinary_slowdown"] == 1:
        return Message("headline_traffic", "We assume that there is no traffic but the ambulances.")
    return Message(
        "headline_traffic",
        "We assume a rush hour, in which a drive ordinarily takes {ordinary:.1f} times as long as on empty roads. "
        "After the earthquake, we estimate {after:.1f} times.",
        ordinary=figures["ordinary_slowdown"],
        after=figures["slowdown"],
    )


def keep_clear_message(lost_min: float, roads: gpd.GeoDataFrame) -> Message:
    """Say what the other traffic costs the injured, and where."""
    return Message(
        "headline_keep_clear",
        "Other traffic adds {minutes:.1f} minutes to the mean trip. Of the roads that have a name, the injured lose "
        "the most on {names}.",
        minutes=lost_min,
        names=listing(dict.fromkeys(roads["name"][:_NAMED_IN_HEADLINE])),
    )
