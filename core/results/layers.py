"""Turn a plan into map layers. docs/outputs.md describes their fields.

People and capacities are over the whole rescue, unless a name says per hour. ``journeys.py`` defines flows and rides.
"""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats, Objects
from ..common.i18n import tr
from ..hazard.site_damage import LIKELY_UNUSABLE
from ..inputs.formats.text import plain_letters
from ..planning.outcome import ON_TIME_WITHIN_MIN, overflow_of
from ..planning.situation import Situation
from ..study.schema import InjuryClasses
from .journeys import NO_SITE, Journeys, times_by
from .street_layers import catchment_layer, directions, entrance_layer, flow_layer
from .traffic import keep_clear_layer, road_layer

_LEFT_OUT_BAND_M = 35  # how far to each side of a left-out street its band on the map reaches
_WHOLE_AREA_SHARE = 0.999  # an area with this share of its injured left out is drawn whole


@dataclass(frozen=True, kw_only=True)
class PlanLayers:
    """The map layers of one plan, named as in ``plan.gpkg``."""

    sites: gpd.GeoDataFrame  # hospitals and candidates
    routes: gpd.GeoDataFrame  # a line for each class on each route that is used
    flows: gpd.GeoDataFrame  # the people on each stretch of road, all routes added up
    roads: gpd.GeoDataFrame  # a line for each street and direction
    areas: gpd.GeoDataFrame
    unreachable: gpd.GeoDataFrame  # the areas with people who are not in the plan
    catchments: gpd.GeoDataFrame  # where each street's people go; empty unless people are spread along their streets
    entrances: gpd.GeoDataFrame  # where ambulances leave the road for a site
    keep_clear: gpd.GeoDataFrame  # the roads on which the injured lose the most minutes to other traffic

    @property
    def areas_are_polygons(self) -> bool:
        """Whether the areas are polygons. Otherwise all of them are points."""
        return bool(self.areas.geom_type.iloc[0] != "Point")


def plan_layers(journeys: Journeys) -> PlanLayers:
    """Make all the map layers of a plan."""
    scene = journeys.scene
    catchments = catchment_layer(journeys)
    areas = _area_layer(journeys.situation, journeys.rides)
    return PlanLayers(
        sites=site_layer(journeys),
        routes=_route_layer(journeys),
        flows=flow_layer(journeys),
        roads=road_layer(scene.study.traffic, scene.network, scene.damage, journeys.ambulances),
        areas=areas,
        unreachable=_unreachable_layer(journeys.situation, areas, catchments),
        catchments=catchments,
        entrances=entrance_layer(journeys),
        keep_clear=keep_clear_layer(journeys),
    )


def rival_trips(journeys: Journeys, rivals: dict[str, Journeys]) -> pd.DataFrame:
    """The trips of the plans that a plan is compared with, in one table whose column ``plan`` says whose they are.

    The plan's ``journeys`` serve only to give the table its columns when there are no rivals.
    """
    tables = [trip_table(rival).assign(plan=key) for key, rival in rivals.items()]
    if not tables:
        tables = [trip_table(journeys)[:0].assign(plan="")]
    return pd.concat(tables, ignore_index=True)


def class_keys(classes: InjuryClasses) -> list[str]:
    """A prefix for the fields of each injury class, such as ``heavy`` in ``heavy_injured``.

    A prefix is the class's name in letters that are safe in any database. If two would be the same, or one would not
    begin with a letter, all the classes are numbered instead.
    """
    keys = [re.sub(r"[^a-z0-9]+", "_", plain_letters(injury.name)).strip("_") for injury in classes]
    are_distinct = len(set(keys)) == len(keys)
    if are_distinct and all(key[:1].isalpha() for key in keys):
        return keys
    return [f"class_{number}" for number in range(1, len(keys) + 1)]


def impact_keys(classes: InjuryClasses) -> list[str]:
    """The field of ``impact.gpkg`` that counts each class's injured. It gets a suffix if its name is already taken."""
    taken = ("source_id", "name", "population", "pga_g", "collapsed", "injured", "geometry", "geom", "fid")
    return [f"{key}_injured" if key in taken else key for key in class_keys(classes)]


def site_layer(journeys: Journeys) -> gpd.GeoDataFrame:
    """A point for each hospital and candidate, with whether it is open and how many patients it gets.

    A site that only repeats another one in the input is left out.
    """
    scene = journeys.scene
    problem = journeys.situation.problem
    sites = scene.inputs.sites
    is_hospital = ~scene.inputs.temporary
    capacity = sites["capacity"].to_numpy()

    # Only some of the input's sites are in the problem, and ``problem.sites`` holds their rows.
    load = np.zeros(len(sites))
    load[problem.sites] = journeys.evaluation.load[: len(problem.sites)] * problem.periods
    is_open = np.zeros(len(sites), dtype=bool)
    is_open[problem.sites] = is_hospital[problem.sites]
    is_open[problem.sites[journeys.plan.open]] = True
    columns = {
        "site_id": np.arange(len(sites)),
        "source_id": sites["source_id"],
        "name": scene.site_names,
        "kind": np.where(sites["temporary"], "temporary", "permanent"),
        "state": sites["state"],
        "open": is_open,
        "load": load,
        "capacity": capacity,
        "overflow": overflow_of(load, capacity) * is_hospital,
        "utilisation": load / np.where(capacity > 0, capacity, np.nan),
        "on_network": scene.network.sites.node >= 0,
        "snap_m": scene.network.sites.gap_m,
        "p_unusable": sites["p_unusable"],
        "likely_unusable": sites["temporary"].astype(bool) & (sites["p_unusable"] > LIKELY_UNUSABLE),
    }
    layer = gpd.GeoDataFrame(columns, geometry=sites["centre"].to_numpy(), crs=sites.crs)
    return layer[sites["state"] != "double"]


def _route_layer(journeys: Journeys) -> gpd.GeoDataFrame:
    """The ``trip_table``, with each flow's line and the names of the streets along it."""
    problem = journeys.situation.problem
    network = journeys.scene.network
    start_points = network.node_points(network.starts.node[journeys.origin])
    arc_names = network.streets["name"].to_numpy()[network.street]
    lines = []
    street_lists = []
    for route, start_point in zip(journeys.plan.route, start_points, strict=True):
        arcs = problem.road_arcs(route)
        lines.append(_joined_line(start_point, network.arc_lines(arcs)))
        known_names = filter(None, arc_names[arcs])
        street_lists.append(" → ".join(name for name, _ in itertools.groupby(known_names)))  # without repeats
    table = trip_table(journeys).assign(
        streets=pd.Series(street_lists, dtype=object), from_cell=journeys.in_cell, main_streets=directions(journeys)
    )
    return gpd.GeoDataFrame(table, geometry=lines, crs=journeys.scene.inputs.areas.crs)


def _joined_line(start_point: shapely.Point, arc_lines: Objects) -> shapely.LineString:
    """One line from a point along some arcs, without repeated vertices. It has no length if the arcs have none."""
    points = shapely.get_coordinates([start_point, *arc_lines])
    differs_from_previous = np.append(True, np.diff(points, axis=0).any(axis=1))
    if differs_from_previous.sum() > 1:
        return shapely.LineString(points[differs_from_previous])
    return shapely.LineString(points[[0, 0]])  # a line needs two vertices


def trip_table(journeys: Journeys) -> pd.DataFrame:
    """A row for each flow of a plan: who goes where, and how long it takes.

    For a flow from a cell of streets, ``minutes`` is the mean over its people's doors.
    """
    scene = journeys.scene
    problem = journeys.situation.problem
    plan = journeys.plan
    classes = problem.instance.classes
    times = times_by(journeys.rides, ["flow"])
    minutes = times["minutes"].to_numpy()
    lateness_min = minutes - classes.window[plan.injury]
    columns = {
        "area_id": journeys.area,
        "area": scene.inputs.areas["name"].to_numpy()[journeys.area],
        "site_id": journeys.site,
        "site": scene.site_names[journeys.site],
        "class": np.array(classes.name, dtype=object)[plan.injury],
        "people": journeys.people,
        "people_per_hour": plan.people,
        "length_km": problem.road_km[plan.route],
        "minutes": minutes,
        "lateness": np.where(lateness_min > ON_TIME_WITHIN_MIN, lateness_min, 0.0),
        "fallback": problem.fallback[plan.route, plan.injury],
        **{key: times[key].to_numpy() for key in ("least_minutes", "worst_minutes", "share_in_time", "share_served")},
    }
    if scene.damage.risk:
        columns["p_open"] = problem.p_open[plan.route]
    return pd.DataFrame(columns)


def trip_measures(rides: pd.DataFrame, injured: float) -> dict[str, float]:
    """The travel times of some rides, and the shares of the ``injured`` who are in time and who are served.

    The minutes are over those who are carried. The shares are of all the injured, carried or not. A figure for nobody
    is NaN.
    """
    people = rides["people"].to_numpy()
    minutes = rides["minutes"].to_numpy()
    people_in_time = people * (rides["lateness"].to_numpy() == 0)
    figures = {"injured": injured}
    figures |= dict.fromkeys(("mean_minutes", "p95_minutes", "worst_minutes", "share_in_time", "share_served"), np.nan)
    if len(people):
        figures["mean_minutes"] = float(people @ minutes / people.sum())
        figures["p95_minutes"] = float(np.quantile(minutes, 0.95, weights=people, method="inverted_cdf"))
        figures["worst_minutes"] = float(minutes.max())
    if injured:
        figures["share_in_time"] = min(float(people_in_time.sum() / injured), 1.0)
        figures["share_served"] = min(float(people_in_time @ rides["with_place"].to_numpy() / injured), 1.0)
    return figures


def _area_layer(situation: Situation, rides: pd.DataFrame) -> gpd.GeoDataFrame:
    """A shape for each area, with how its injured fare. If any area is not a polygon, all are drawn as points."""
    scene = situation.scene
    areas = scene.inputs.areas
    columns = {
        "area_id": np.arange(len(areas)),
        "source_id": areas["source_id"],
        "name": areas["name"],
        **_measures_by_area(rides, scene.inputs.injured, scene.study.classes),
        **(areas[["pga_g", "collapsed"]] if scene.building_damage else {}),
        "unreachable": situation.left_out.sum(axis=1),
        "snap_m": pd.Series(scene.network.starts.gap_m).groupby(scene.network.origins.area).max(),
    }
    are_polygons = areas.geom_type.isin(["Polygon", "MultiPolygon"]).all()  # a layer holds one kind of shape
    shapes = areas["geometry"] if are_polygons else areas["centre"]
    return gpd.GeoDataFrame(columns, geometry=shapes.to_numpy(), crs=areas.crs)


def _measures_by_area(rides: pd.DataFrame, injured: Floats, classes: InjuryClasses) -> pd.DataFrame:
    """A row of ``trip_measures`` for each area: for all its injured, and for each class under the class's prefix.

    ``injured`` is area × class.
    """
    rows_of_area = rides.groupby("area_id").indices
    rows_of_area_and_class = rides.groupby(["area_id", "injury"]).indices
    prefixes = class_keys(classes)
    rows = []
    for area in range(len(injured)):
        row = trip_measures(rides.iloc[rows_of_area.get(area, [])], injured[area].sum())
        for injury, prefix in enumerate(prefixes):
            class_rides = rides.iloc[rows_of_area_and_class.get((area, injury), [])]
            class_measures = trip_measures(class_rides, injured[area, injury])
            row |= {f"{prefix}_{name}": value for name, value in class_measures.items()}
        rows.append(row)
    return pd.DataFrame(rows)


def _unreachable_layer(situation: Situation, areas: gpd.GeoDataFrame, catchments: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The areas with people who are not in the plan: how many they are, and why.

    Where only some streets of a polygon are left out, its shape is a band along those streets.
    """
    prefixes = class_keys(situation.scene.study.classes)
    by_class = {f"{prefix}_injured": people for prefix, people in zip(prefixes, situation.left_out.T, strict=True)}
    layer = areas[["area_id", "source_id", "name", "snap_m", "geometry"]].assign(
        injured=areas["unreachable"],
        **by_class,
        reason=_reasons_for_leaving_out(situation, areas),
        no_room=situation.no_room.sum(axis=1),
        cut_off_before=situation.no_road_before.sum(axis=1),
    )
    left_out_streets = catchments[catchments["site_id"] == NO_SITE]
    for area, lines in left_out_streets.groupby("area_id").geometry:
        is_polygon = layer.geometry[area].area > 0
        is_partly_left_out = layer["injured"][area] < _WHOLE_AREA_SHARE * areas["injured"][area]
        if is_polygon and is_partly_left_out:
            bands = shapely.buffer(lines.unique(), _LEFT_OUT_BAND_M, quad_segs=3)
            layer.loc[area, "geometry"] = shapely.union_all(bands)
    return layer[layer["injured"] > 0]


def _reasons_for_leaving_out(situation: Situation, areas: gpd.GeoDataFrame) -> Objects:
    """For each area, the main reason why people of it are not in the plan, as text. The first that applies is given."""
    network = situation.scene.network
    starts = network.starts
    left_out = areas["unreachable"]
    no_room = situation.no_room.sum(axis=1)
    no_road = left_out - no_room
    no_road_before = situation.no_road_before.sum(axis=1)

    start_is_too_far = (starts.node < 0) & (starts.gap_m != 0)
    has_start_too_far = np.isin(areas["area_id"], network.origins.area[start_is_too_far])
    has_unjoined_start = np.isin(areas["area_id"], network.origins.area[starts.cut_off])
    mostly_lacks_room = no_room > left_out / 2
    was_mostly_unjoined = has_unjoined_start & (no_road_before >= no_road / 2)
    return np.select(
        [mostly_lacks_room, has_start_too_far, was_mostly_unjoined],
        [
            tr("No site within reach has room"),
            tr("Too far from any usable road"),
            tr("Its roads are not joined to the rest"),
        ],
        default=tr("No open road leads to any site"),
    )
