"""A plan as map layers. People and capacities are over the whole horizon unless a name says per hour."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats
from ..common.i18n import tr
from ..hazard.damage import Damage
from ..hazard.site_damage import LIKELY
from ..inputs.formats.text import plain_letters
from ..network.graph import Graph
from ..planning.outcome import ON_TIME_WITHIN_MIN, overflow_of
from ..planning.situation import Situation
from ..study.schema import InjuryClasses, Traffic
from .journeys import Journeys, spread_of
from .street_layers import catchment_layer, directions, entrance_layer, flow_layer

_CUT_OFF_MARGIN_M = 35


@dataclass(frozen=True, kw_only=True)
class PlanLayers:
    sites: gpd.GeoDataFrame
    routes: gpd.GeoDataFrame
    flows: gpd.GeoDataFrame
    roads: gpd.GeoDataFrame
    areas: gpd.GeoDataFrame
    unreachable: gpd.GeoDataFrame
    catchments: gpd.GeoDataFrame  # empty unless people are spread along their streets
    entrances: gpd.GeoDataFrame

    @property
    def areas_are_polygons(self) -> bool:
        return bool(self.areas.geom_type.iloc[0] != "Point")


def plan_layers(journeys: Journeys) -> PlanLayers:
    scene = journeys.scene
    catchments = catchment_layer(journeys)
    areas = _areas(journeys.situation, journeys.rides)
    return PlanLayers(
        sites=site_layer(journeys),
        routes=_routes(journeys),
        flows=flow_layer(journeys),
        roads=road_layer(scene.study.traffic, scene.network, scene.damage, journeys.ambulances),
        areas=areas,
        unreachable=_unreachable(journeys.situation, areas, catchments),
        catchments=catchments,
        entrances=entrance_layer(journeys),
    )


def idle_roads(situation: Situation, roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The plan's layer of roads, as it would be without its ambulances."""
    return roads.assign(**_traffic_columns(situation.scene.study.traffic, situation.scene.damage, np.zeros(len(roads))))


def rival_trips(own: Journeys, rivals: dict[str, Journeys]) -> pd.DataFrame:
    """The trips of the plans that the plan is compared with, without geometry."""
    tables = [trip_table(journeys).assign(plan=key) for key, journeys in rivals.items()]
    return pd.concat(tables or [trip_table(own)[:0].assign(plan="")], ignore_index=True)


def class_keys(classes: InjuryClasses) -> list[str]:
    """A prefix for each class's fields: its name where that is safe in any database, else its number."""
    keys = [re.sub(r"[^a-z0-9]+", "_", plain_letters(injury.name)).strip("_") for injury in classes]
    usable = len(set(keys)) == len(keys) and all(key[:1].isalpha() for key in keys)
    return keys if usable else [f"class_{number}" for number in range(1, len(keys) + 1)]


def impact_keys(classes: InjuryClasses) -> list[str]:
    """A field for each class, which must not be one that an area already has."""
    taken = ("source_id", "name", "population", "pga_g", "collapsed", "injured", "geometry", "geom", "fid")
    return [f"{key}_injured" if key in taken else key for key in class_keys(classes)]


def road_layer(traffic: Traffic, network: Graph, damage: Damage, ambulances: Floats) -> gpd.GeoDataFrame:
    arcs, streets = damage.arcs, network.streets
    closed = np.isinf(arcs.free_time)
    columns = {
        **{key: streets[key].to_numpy()[network.street] for key in ("source_id", "name", "road_class", "two_way")},
        "length_m": arcs.length * 1000,
        "closed": closed,
        "pga_g": damage.shaking.motion.pga_g[network.street],
        "survival": damage.shaking.survival[network.street],
        "base_capacity": damage.road_capacity.undamaged,
        "capacity": arcs.capacity * ~closed,
        "background_flow": arcs.background * ~closed,
        **_traffic_columns(traffic, damage, ambulances),
    }
    if damage.risk:
        columns["bridge"] = damage.risk.bridges.structure[network.street] >= 0
        columns["p_blocked"] = np.where(closed, 1.0, damage.risk.p_blocked[network.street])
    return gpd.GeoDataFrame(columns, geometry=network.arc_lines(np.arange(len(ambulances))), crs=streets.crs)


def _traffic_columns(traffic: Traffic, damage: Damage, ambulances: Floats) -> dict[str, Floats]:
    arcs = damage.arcs
    if_open = np.where(np.isinf(arcs.free_time), np.nan, 1)
    minutes = arcs.times(ambulances, traffic.alpha, traffic.beta) * if_open
    return {
        "ambulance_flow": ambulances,
        "congestion_ratio": (arcs.background + ambulances) / arcs.capacity * if_open,
        "free_minutes": arcs.free_time * if_open,
        "minutes": minutes,
        "own_delay": minutes / (arcs.times(0.0, traffic.alpha, traffic.beta) * if_open) - 1,
    }


def site_layer(journeys: Journeys) -> gpd.GeoDataFrame:
    situation = journeys.situation
    problem = situation.problem
    table = situation.scene.inputs.sites
    capacity = table["capacity"].to_numpy()
    load = np.zeros(len(table))
    load[problem.sites] = journeys.evaluation.load[: len(problem.sites)] * problem.periods
    overflow = overflow_of(load, capacity) * ~situation.scene.inputs.temporary
    opened = np.zeros(len(table), dtype=bool)
    opened[problem.sites] = ~situation.scene.inputs.temporary[problem.sites]
    opened[problem.sites[journeys.plan.open]] = True
    columns = {
        "site_id": np.arange(len(table)),
        "source_id": table["source_id"],
        "name": situation.scene.site_names,
        "kind": np.where(table["temporary"], "temporary", "permanent"),
        "state": table["state"],
        "open": opened,
        "load": load,
        "capacity": capacity,
        "overflow": overflow,
        "utilisation": load / np.where(capacity > 0, capacity, np.nan),
        "on_network": situation.scene.network.sites.node >= 0,
        "snap_m": situation.scene.network.sites.gap_m,
        "p_unusable": table["p_unusable"],
        "likely_unusable": table["temporary"].astype(bool) & (table["p_unusable"] > LIKELY),
    }
    return gpd.GeoDataFrame(columns, geometry=table["centre"].to_numpy(), crs=table.crs)[table["state"] != "double"]


def _routes(journeys: Journeys) -> gpd.GeoDataFrame:
    problem = journeys.situation.problem
    network = journeys.scene.network
    origins = network.node_points(network.starts.node[journeys.origin])
    names, lines, streets = network.streets["name"].to_numpy()[network.street], [], []
    for route, origin in zip(journeys.plan.route, origins, strict=True):
        arcs = problem.road_arcs(route)
        points = shapely.get_coordinates([origin, *network.arc_lines(arcs)])
        moves = np.append(True, np.diff(points, axis=0).any(axis=1))
        lines.append(shapely.LineString(points[moves] if moves.sum() > 1 else points[[0, 0]]))
        streets.append(" → ".join(name for name, _ in itertools.groupby(filter(None, names[arcs]))))
    table = trip_table(journeys).assign(
        streets=pd.Series(streets, dtype=object), from_cell=journeys.in_cell, main_streets=directions(journeys)
    )
    return gpd.GeoDataFrame(table, geometry=lines, crs=journeys.scene.inputs.areas.crs)


def trip_table(journeys: Journeys) -> pd.DataFrame:
    """One row for each flow. From a cell, ``minutes`` is the mean over its streets."""
    situation, plan, times = journeys.situation, journeys.plan, spread_of(journeys.rides, ["flow"])
    instance, minutes = situation.problem.instance, times["minutes"].to_numpy()
    lateness = minutes - instance.classes.window[plan.injury]
    columns = {
        "area_id": journeys.area,
        "area": situation.scene.inputs.areas["name"].to_numpy()[journeys.area],
        "site_id": journeys.site,
        "site": situation.scene.site_names[journeys.site],
        "class": np.array(instance.classes.name, dtype=object)[plan.injury],
        "people": journeys.people,
        "people_per_hour": plan.people,
        "length_km": situation.problem.road_km[plan.route],
        "minutes": minutes,
        "lateness": np.where(lateness > ON_TIME_WITHIN_MIN, lateness, 0.0),
        "fallback": situation.problem.fallback[plan.route, plan.injury],
        **{key: times[key].to_numpy() for key in ("least_minutes", "worst_minutes", "share_in_time", "share_served")},
        **({"p_open": situation.problem.p_open[plan.route]} if situation.scene.damage.risk else {}),
    }
    return pd.DataFrame(columns)


def trip_measures(rides: pd.DataFrame, injured: float) -> dict[str, float]:
    """The minutes are over those who are carried. The shares are of all the injured, carried or not."""
    people = rides["people"].to_numpy()
    minutes = rides["minutes"].to_numpy()
    in_time = people * (rides["lateness"].to_numpy() == 0)
    figures = {"injured": injured}
    figures |= dict.fromkeys(("mean_minutes", "p95_minutes", "worst_minutes", "share_in_time", "share_served"), np.nan)
    if len(people):
        figures["mean_minutes"] = float(people @ minutes / people.sum())
        figures["p95_minutes"] = float(np.quantile(minutes, 0.95, weights=people, method="inverted_cdf"))
        figures["worst_minutes"] = float(minutes.max())
    if injured:
        figures["share_in_time"] = min(float(in_time.sum() / injured), 1.0)
        figures["share_served"] = min(float(in_time @ rides["with_place"].to_numpy() / injured), 1.0)
    return figures


def _areas(situation: Situation, trips: pd.DataFrame) -> gpd.GeoDataFrame:
    table, injured = situation.scene.inputs.areas, situation.scene.inputs.injured
    by_area, by_class = trips.groupby("area_id").indices, trips.groupby(["area_id", "injury"]).indices
    rows = []
    for area in range(len(table)):
        row = trip_measures(trips.iloc[by_area.get(area, [])], injured[area].sum())
        for injury, key in enumerate(class_keys(situation.scene.study.classes)):
            own = trip_measures(trips.iloc[by_class.get((area, injury), [])], injured[area, injury])
            row |= {f"{key}_{name}": value for name, value in own.items()}
        rows.append(row)
    columns = {
        "area_id": np.arange(len(table)),
        "source_id": table["source_id"],
        "name": table["name"],
        **pd.DataFrame(rows),
        **(table[["pga_g", "collapsed"]] if situation.scene.building_damage else {}),
        "unreachable": situation.left_out.sum(axis=1),
        "snap_m": pd.Series(situation.scene.network.starts.gap_m).groupby(situation.scene.network.origins.area).max(),
    }
    polygons = table.geom_type.isin(["Polygon", "MultiPolygon"]).all()  # a layer holds one kind of shape
    return gpd.GeoDataFrame(columns, geometry=table["geometry" if polygons else "centre"].to_numpy(), crs=table.crs)


def _unreachable(situation: Situation, areas: gpd.GeoDataFrame, catchments: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Where only some streets of an area are left out, its shape is a band along those."""
    network = situation.scene.network
    far, apart = (
        np.isin(areas["area_id"], network.origins.area[rows])
        for rows in ((network.starts.node < 0) & (network.starts.gap_m != 0), network.starts.cut_off)
    )
    no_room = situation.no_room.sum(axis=1)
    before = situation.no_road_before.sum(axis=1)
    reason = np.select(
        [no_room > areas["unreachable"] / 2, far, apart & (before >= (areas["unreachable"] - no_room) / 2)],
        [
            tr("No site within reach has room"),
            tr("Too far from any usable road"),
            tr("Its roads are not joined to the rest"),
        ],
        tr("No open road leads to any site"),
    )
    counts = {
        f"{key}_injured": count
        for key, count in zip(class_keys(situation.scene.study.classes), situation.left_out.T, strict=True)
    }
    table = areas[["area_id", "source_id", "name", "snap_m", "geometry"]].assign(
        injured=areas["unreachable"], **counts, reason=reason, no_room=no_room, cut_off_before=before
    )
    for area, lost in catchments[catchments["site_id"] < 0].groupby("area_id").geometry:
        if table.geometry[area].area and table["injured"][area] < 0.999 * areas["injured"][area]:
            table.loc[area, "geometry"] = shapely.union_all(
                shapely.buffer(lost.unique(), _CUT_OFF_MARGIN_M, quad_segs=3)
            )
    return table[table["injured"] > 0]
