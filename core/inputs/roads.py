"""Roads from any source as one frame of lines, each drawn in its direction of travel."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Objects
from ..common.events import Monitor
from ..common.messages import Message, QuakeCareError
from ..study.layers import Roads
from .formats.crs import in_degrees, metric_crs, shapes_of
from .formats.table import Table
from .obstacles import Obstacles, obstacle_rows, read_obstacles
from .osm.columns import is_overture
from .reader import Reader, missing_shapes, require_rows, with_points
from .road_fields import RoadFields, railway_and_river_rows

# Speed and lanes along a line, and against it.
BY_DIRECTION = {"speed_kmh": "back_speed_kmh", "lanes": "back_lanes"}
ATTRIBUTES = (
    "name",
    "road_class",
    "two_way",
    *BY_DIRECTION,
    "capacity",
    "level",
    "private",
    *BY_DIRECTION.values(),
    "bridge_class",
)
_WIDEST_KM = 2000
_SAME_NODE_DEGREES = 1e-5  # about a metre


@dataclass(frozen=True)
class RoadLines:
    """In the local UTM zone. ``lines`` has ``ATTRIBUTES``, and perhaps ``tail``, ``head``, ``way`` and ``turns``."""

    lines: gpd.GeoDataFrame
    obstacles: Obstacles
    crossings: str


def read_roads(reader: Reader, source: Roads, lanes_matter: bool) -> RoadLines:
    whole, monitor = reader.read_unfiltered(source), reader.monitor
    table = require_rows(with_points(whole.take(~obstacle_rows(whole)).filtered()))
    fields = RoadFields(table, source, monitor)
    access, direction = fields.access(), fields.directions()
    kept = (access != "closed") & (direction != "closed")
    if (left_out := ~kept & ~railway_and_river_rows(table)).any():
        monitor.warn(
            "not_drivable",
            "{layer}: left out {count:,} {count:line|lines} that an ambulance cannot use, such as footpaths, railways, "
            "and roads that are closed or too small.",
            layer=table.title,
            count=left_out.sum(),
        )
    table, direction, fields = table.take(kept), direction[kept], fields.take(kept)
    degrees = shapes_of(in_degrees(table))
    nodes = _stated_nodes(table, source, degrees, direction, monitor)
    lines, row = _single_lines(table, np.asarray(degrees.values), monitor, keep_short=bool(nodes))
    lines = np.where(direction[row] == "backward", shapely.reverse(lines), lines)
    columns = {
        "source_id": table.ids(),
        "name": table.names(),
        "road_class": fields.classes,
        "two_way": direction == "both",
        **fields.speeds(direction),
        **fields.lanes(direction, lanes_matter),
        "capacity": fields.capacities(),
        **fields.structures(),
        "private": access[kept] == "private",
        **nodes,
    }
    roads = gpd.GeoDataFrame({key: column[row] for key, column in columns.items()}, geometry=lines, crs=degrees.crs)
    roads = roads.to_crs(metric_crs(roads.geometry))
    _require_plausible_size(roads, table.title)
    obstacles = read_obstacles(reader, source, whole, roads.crs)
    noded = source.crossings == "auto" and bool(table.find("subtype")) and is_overture(table)
    return RoadLines(roads, obstacles, "separate" if noded else source.crossings)


def _stated_nodes(
    table: Table, source: Roads, degrees: gpd.GeoSeries, direction: Objects, monitor: Monitor
) -> dict[str, Objects]:
    """Each line's ``tail`` and ``head`` junction, if the layer says what they are and they fit its geometry."""
    fields = source.from_node_field or table.find("osm_from"), source.to_node_field or table.find("osm_to")
    if not all(fields):
        return {}
    (first, last), lines = map(table.texts, fields), degrees.to_numpy()
    wrong = (
        (first == "") | (last == "") | (shapely.get_num_geometries(lines) != 1) | (shapely.get_dimensions(lines) != 1)
    )
    if not wrong.any():
        lines, node = shapely.get_geometry(lines, 0), pd.factorize(np.append(first, last))[0]
        spots = shapely.get_coordinates(np.append(shapely.get_point(lines, 0), shapely.get_point(lines, -1)))
        spots[spots[:, 0] < _SAME_NODE_DEGREES - 180, 0] += 360
        usual = pd.DataFrame(spots).groupby(node).transform("median").to_numpy()
        wrong = (np.abs(spots - usual).max(axis=1) > _SAME_NODE_DEGREES).reshape(2, -1).any(axis=0)
    if wrong.any() and source.from_node_field:
        problem = Message(
            "wrong_node",
            "Each node must be given and lie at one spot. Correct it, or clear both node fields to join lines by "
            "their geometry.",
        )
        table.refuse(wrong, source.from_node_field, problem)
    if wrong.any():  # downloaded roads that have been edited since: their geometry is what counts now
        if table.texts(table.find("osm_turns")).any():
            monitor.warn(
                "turns_lost",
                "{layer}, {rows}: moved or drawn since the download, so the layer's turn restrictions are not used. "
                "Fetch the roads again, and close roads with closures.",
                layer=table.title,
                rows=table.describe(wrong),
            )
        return {}
    return {
        "tail": np.where(direction == "backward", last, first),
        "head": np.where(direction == "backward", first, last),
        "way": table.texts(table.find("osm_id")),
        "turns": table.texts(table.find("osm_turns")),
    }


def _single_lines(table: Table, shapes: Objects, monitor: Monitor, keep_short: bool) -> tuple[Objects, Objects]:
    """Every simple line in the layer, and the row it comes from."""
    parts, row = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        row = row[whole]
    keep = (shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING) & (keep_short | (shapely.length(parts) > 0))
    if not keep.any():
        raise QuakeCareError(
            "no_road_lines", "{layer} holds no drivable line. Choose a layer of road centre lines.", layer=table.title
        )
    unused = missing_shapes(table) | ~np.isin(np.arange(len(table)), row[keep])
    if unused.any():
        monitor.warn(
            "not_lines",
            "{layer}, {rows}: empty, of zero length or not a line, and so left out.",
            layer=table.title,
            rows=table.describe(unused),
        )
    return parts[keep], row[keep]


def _require_plausible_size(roads: gpd.GeoDataFrame, title: str) -> None:
    west, south, east, north = roads.total_bounds
    width_km = np.hypot(east - west, north - south) / 1000
    if not 0.005 <= width_km <= _WIDEST_KM:
        raise QuakeCareError(
            "implausible_extent",
            "The roads of {layer} span {km:,.3f} km, which no city does. Set the layer's true CRS, or remove stray "
            "lines.",
            layer=title,
            km=width_km,
        )
