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
from ..inputs.formats.text import plain_letters
from ..model.plan import Evaluation, Plan, evaluate
from ..network.graph import Graph
from ..planning.situation import Situation
from ..study.schema import InjuryClasses, Traffic

ON_TIME_WITHIN_MIN = 1e-3  # a plan that uses a window to the full lands this close to it
_OVERFLOW_PEOPLE = 1e-3


@dataclass(frozen=True)
class PlanLayers:
    sites: gpd.GeoDataFrame
    routes: gpd.GeoDataFrame
    flows: gpd.GeoDataFrame
    roads: gpd.GeoDataFrame
    areas: gpd.GeoDataFrame
    unreachable: gpd.GeoDataFrame

    @property
    def areas_are_polygons(self) -> bool:
        return bool(self.areas.geom_type.iloc[0] != "Point")


def plan_layers(situation: Situation, plan: Plan) -> PlanLayers:
    evaluation = evaluate(situation.problem.instance, plan)
    routes = _routes(situation, plan, evaluation)
    areas = _areas(situation, routes)
    roads = road_layer(
        situation.terms.traffic, situation.network, situation.damage, arc_ambulances(situation, evaluation)
    )
    return PlanLayers(
        site_layer(situation, plan, evaluation),
        routes,
        _flows(situation, plan),
        roads,
        areas,
        _unreachable(situation, areas),
    )


def arc_ambulances(situation: Situation, evaluation: Evaluation) -> Floats:
    """Per hour, on every arc of the network."""
    ambulances = np.zeros(len(situation.network.tail))
    ambulances[situation.problem.arcs] = evaluation.arc_flow
    return ambulances


def rival_trips(situation: Situation, rivals: dict[str, Plan]) -> pd.DataFrame:
    """The trips of the plans that the plan is compared with, without geometry."""
    none = np.zeros(0, dtype=int)
    return pd.concat(
        trip_table(situation, plan, evaluate(situation.problem.instance, plan)).assign(plan=key)
        for key, plan in (rivals or {"": Plan(none, none, none, np.zeros(0))}).items()
    ).reset_index(drop=True)


def class_keys(classes: InjuryClasses) -> list[str]:
    """A prefix for each class's fields: its name where that is safe in any database, else its number."""
    keys = [re.sub(r"[^a-z0-9]+", "_", plain_letters(injury.name)).strip("_") for injury in classes]
    usable = len(set(keys)) == len(keys) and all(key[:1].isalpha() for key in keys)
    return keys if usable else [f"class_{number}" for number in range(1, len(keys) + 1)]


def road_layer(traffic: Traffic, network: Graph, damage: Damage, ambulances: Floats) -> gpd.GeoDataFrame:
    arcs, streets = damage.arcs, network.streets
    closed = np.isinf(arcs.free_time)
    if_open = np.where(closed, np.nan, 1)
    columns = {
        **{key: streets[key].to_numpy()[network.street] for key in ("source_id", "name", "road_class", "two_way")},
        "length_m": arcs.length * 1000,
        "closed": closed,
        "pga_g": damage.pga_g,
        "survival": damage.survival,
        "base_capacity": damage.base_capacity,
        "capacity": arcs.capacity * ~closed,
        "background_flow": arcs.background * ~closed,
        "ambulance_flow": ambulances,
        "congestion_ratio": (arcs.background + ambulances) / arcs.capacity * if_open,
        "free_minutes": arcs.free_time * if_open,
        "minutes": arcs.times(ambulances, traffic.alpha, traffic.beta) * if_open,
    }
    return gpd.GeoDataFrame(columns, geometry=network.arc_lines(np.arange(len(ambulances))), crs=streets.crs)


def site_layer(situation: Situation, plan: Plan, evaluation: Evaluation) -> gpd.GeoDataFrame:
    table, problem = situation.inputs.sites, situation.problem
    load, overflow, opened = np.zeros(len(table)), np.zeros(len(table)), np.zeros(len(table), dtype=bool)
    load[problem.sites], overflow[problem.sites] = (
        evaluation.load * problem.periods,
        evaluation.overflow * problem.periods,
    )
    overflow[overflow < _OVERFLOW_PEOPLE] = 0
    opened[problem.sites] = ~problem.instance.sites.temporary
    opened[problem.sites[plan.open]] = True
    capacity = table["capacity"].to_numpy()
    columns = {
        "site_id": np.arange(len(table)),
        "source_id": table["source_id"],
        "name": situation.site_names,
        "kind": np.where(table["temporary"], "temporary", "permanent"),
        "state": table["state"],
        "open": opened,
        "load": load,
        "capacity": capacity,
        "overflow": overflow,
        "utilisation": load / np.where(capacity > 0, capacity, np.nan),
        "on_network": situation.network.sites.node >= 0,
        "snap_m": situation.network.sites.gap_m,
    }
    return gpd.GeoDataFrame(columns, geometry=table["centre"].to_numpy(), crs=table.crs)[table["state"] != "double"]


def _routes(situation: Situation, plan: Plan, evaluation: Evaluation) -> gpd.GeoDataFrame:
    problem, network, routes = situation.problem, situation.network, situation.problem.instance.routes
    origins = network.node_points(network.starts.node[problem.origins[routes.area[plan.route]]])
    names, lines, streets = network.streets["name"].to_numpy()[network.street], [], []
    for route, origin in zip(plan.route, origins, strict=True):
        arcs = problem.arcs[routes.path(route)]
        points = shapely.get_coordinates([origin, *network.arc_lines(arcs)])
        moves = np.append(True, np.diff(points, axis=0).any(axis=1))
        lines.append(shapely.LineString(points[moves] if moves.sum() > 1 else points[[0, 0]]))
        streets.append(" → ".join(name for name, _ in itertools.groupby(filter(None, names[arcs]))))
    table = trip_table(situation, plan, evaluation).assign(streets=pd.Series(streets, dtype=object))
    return gpd.GeoDataFrame(table, geometry=lines, crs=situation.inputs.areas.crs)


def trip_table(situation: Situation, plan: Plan, evaluation: Evaluation) -> pd.DataFrame:
    problem, inputs, instance = situation.problem, situation.inputs, situation.problem.instance
    area = situation.network.origins.area[problem.origins[instance.routes.area[plan.route]]]
    site = problem.sites[instance.routes.site[plan.route]]
    lateness = evaluation.flow_time - instance.classes.window[plan.injury]
    columns = {
        "area_id": area,
        "area": inputs.areas["name"].to_numpy()[area],
        "site_id": site,
        "site": situation.site_names[site],
        "class": np.array(instance.classes.name, dtype=object)[plan.injury],
        "people": plan.people * problem.periods,
        "people_per_hour": plan.people,
        "length_km": instance.route_length[plan.route],
        "minutes": evaluation.flow_time,
        "lateness": np.where(lateness > ON_TIME_WITHIN_MIN, lateness, 0.0),
        "fallback": problem.fallback[plan.route, plan.injury],
    }
    return pd.DataFrame(columns)


def _flows(situation: Situation, plan: Plan) -> gpd.GeoDataFrame:
    """Each class's routes added up, as stretches of road that carry one number of people."""
    problem, rows = situation.problem, []
    for injury, name in enumerate(problem.instance.classes.name):
        mine = plan.injury == injury
        people = (problem.instance.incidence[plan.route[mine]].T @ plan.people[mine] * problem.periods).round(6)
        used = np.flatnonzero(people)
        lines = situation.network.arc_lines(problem.arcs[used])
        for count, which in pd.Series(people[used]).groupby(people[used]).indices.items():
            merged = shapely.line_merge(shapely.multilinestrings(lines[which]), directed=True)
            rows += [(name, count, line) for line in shapely.get_parts(merged)]
    table = pd.DataFrame(rows, columns=["class", "people", "geometry"]).astype({"people": float})
    return gpd.GeoDataFrame(table, crs=situation.inputs.areas.crs)


def trip_measures(trips: pd.DataFrame, injured: float) -> dict[str, float]:
    """Minutes are over those carried; the share in time is over all the injured, carried or not."""
    people, minutes = trips["people"].to_numpy(), trips["minutes"].to_numpy()
    return {
        "injured": injured,
        "mean_minutes": float(people @ minutes / people.sum()) if len(people) else np.nan,
        "worst_minutes": float(minutes.max()) if len(people) else np.nan,
        "share_in_time": min(float(people[trips["lateness"].to_numpy() == 0].sum() / injured), 1.0)
        if injured
        else np.nan,
    }


def _areas(situation: Situation, routes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    table, injured = situation.inputs.areas, situation.inputs.injured
    trips = pd.DataFrame(routes[["area_id", "class", "people", "minutes", "lateness"]])
    by_area, by_class = trips.groupby("area_id").indices, trips.groupby(["area_id", "class"]).indices
    rows = []
    for area in range(len(table)):
        row = trip_measures(trips.iloc[by_area.get(area, [])], injured[area].sum())
        for key, injury, count in zip(
            class_keys(situation.terms.classes), situation.terms.classes, injured[area], strict=True
        ):
            own = trip_measures(trips.iloc[by_class.get((area, injury.name), [])], count)
            row |= {f"{key}_{name}": value for name, value in own.items()}
        rows.append(row)
    columns = {
        "area_id": np.arange(len(table)),
        "source_id": table["source_id"],
        "name": table["name"],
        **pd.DataFrame(rows),
        "unreachable": situation.problem.unreachable.sum(axis=1),
        "snap_m": pd.Series(situation.network.starts.gap_m).groupby(situation.network.origins.area).max(),
    }
    polygons = table.geom_type.isin(["Polygon", "MultiPolygon"]).all()  # a layer holds one kind of shape
    return gpd.GeoDataFrame(columns, geometry=table["geometry" if polygons else "centre"].to_numpy(), crs=table.crs)


def _unreachable(situation: Situation, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    network = situation.network
    far, apart = (
        np.isin(areas["area_id"], network.origins.area[rows])
        for rows in (network.starts.node < 0, network.starts.cut_off)
    )
    no_room = situation.problem.no_room.sum(axis=1)
    reason = np.select(
        [no_room > areas["unreachable"] / 2, far, apart],
        [
            tr("No site within reach has room"),
            tr("Too far from any usable road"),
            tr("Its roads are not joined to the rest"),
        ],
        tr("No open road leads to any site"),
    )
    counts = {
        f"{key}_injured": count
        for key, count in zip(class_keys(situation.terms.classes), situation.problem.unreachable.T, strict=True)
    }
    table = areas[["area_id", "source_id", "name", "snap_m", "geometry"]].assign(
        injured=areas["unreachable"], **counts, reason=reason, no_room=no_room
    )
    return table[table["injured"] > 0]
