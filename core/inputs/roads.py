"""Roads from any source as one frame of lines, each drawn in its direction of travel."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Ints, Objects
from ..common.events import Monitor
from ..common.messages import Message, QuakeCareError
from ..study.layers import Roads
from ..study.schema import Traffic
from .formats.crs import in_degrees, metric_crs, shapes_of
from .formats.table import Table
from .obstacles import Obstacles, obstacle_rows, read_obstacles
from .osm.columns import is_overture
from .reader import Reader, missing_shapes, require_rows, with_points
from .road_fields import RoadFields, railway_and_river_rows

# The columns of speed and lanes along a line, each with the column for the other direction.
BY_DIRECTION = {"speed_kmh": "back_speed_kmh", "lanes": "back_lanes"}
# The columns that describe a line. ``RoadFields`` says what they hold.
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
    "traffic",
)
# Roads that span less or more than this have the wrong CRS, or stray lines.
_NARROWEST_KM = 0.005
_WIDEST_KM = 2000
_SAME_NODE_DEGREES = 1e-5  # about a metre


@dataclass(frozen=True)
class RoadLines:
    """The lines that an ambulance can use, in the local UTM zone, before they are joined into streets.

    ``lines`` has ``source_id`` and ``ATTRIBUTES``. If the layer names its nodes, it also has each line's first node
    ``tail``, its last node ``head``, its OpenStreetMap ``way`` and its ``turns``.
    """

    lines: gpd.GeoDataFrame
    obstacles: Obstacles
    crossings: str  # what to do with lines that cross without a shared vertex: auto, join or separate


def read_roads(reader: Reader, source: Roads, traffic: Traffic) -> RoadLines:
    """Read a layer of roads, leave out what an ambulance cannot use, and give the rest the same columns.

    A one-way that runs against its line is turned round. Lanes and speed limits are read only if the rules for
    the ``traffic`` need them.
    """
    monitor = reader.monitor
    unfiltered = reader.read_unfiltered(source)
    table = require_rows(with_points(unfiltered.take(~obstacle_rows(unfiltered)).filtered()))
    fields = RoadFields(table, source, monitor)
    access = fields.access()
    direction = fields.directions()
    drivable = (access != "closed") & (direction != "closed")
    _warn_of_undrivable(table, drivable, monitor)
    table = table.take(drivable)
    fields = fields.take(drivable)
    access = access[drivable]
    direction = direction[drivable]

    degrees = shapes_of(in_degrees(table))
    node_columns = _stated_nodes(table, source, degrees, direction, monitor)
    # A line of no length still joins the two nodes that it names.
    lines, row = _single_lines(table, np.asarray(degrees.values), monitor, keep_zero_length=bool(node_columns))
    lines = np.where(direction[row] == "backward", shapely.reverse(lines), lines)
    columns = {
        "source_id": table.ids(),
        "name": table.names(),
        "road_class": fields.classes,
        "two_way": direction == "both",
        **fields.speeds(direction, by_class=traffic.speed_rule == "road_class"),
        **fields.lanes(direction, lanes_matter=traffic.capacity_rule == "road_class"),
        "capacity": fields.capacities(),
        "traffic": fields.traffic(),
        **fields.structures(),
        "private": access == "private",
        **node_columns,
    }
    roads = gpd.GeoDataFrame({key: column[row] for key, column in columns.items()}, geometry=lines, crs=degrees.crs)
    roads = roads.to_crs(metric_crs(roads.geometry))
    _require_plausible_size(roads, table.title)
    obstacles = read_obstacles(reader, source, unfiltered, roads.crs)

    crossings = source.crossings
    if crossings == "auto" and table.find("subtype") and is_overture(table):
        crossings = "separate"  # Overture's lines have a vertex at every junction
    return RoadLines(lines=roads, obstacles=obstacles, crossings=crossings)


def _warn_of_undrivable(table: Table, drivable: Bools, monitor: Monitor) -> None:
    """Say how many lines are left out. Railways and rivers are not counted, because they serve as obstacles."""
    left_out = ~drivable & ~railway_and_river_rows(table)
    if left_out.any():
        monitor.warn(
            "not_drivable",
            "{layer}: left out {count:,} {count:line|lines} that an ambulance cannot use, such as footpaths, railways, "
            "and roads that are closed or too small.",
            layer=table.title,
            count=left_out.sum(),
        )


def _stated_nodes(
    table: Table, source: Roads, degrees: gpd.GeoSeries, direction: Objects, monitor: Monitor
) -> dict[str, Objects]:
    """The columns ``tail``, ``head``, ``way`` and ``turns``, if the layer names its nodes and they fit its geometry.

    Otherwise the result is empty, and the lines will be joined by their geometry. Nodes that do not fit are an error
    only if the study itself names their fields.
    """
    from_field = source.from_node_field or table.find("osm_from")
    to_field = source.to_node_field or table.find("osm_to")
    if not (from_field and to_field):
        return {}
    from_node = table.texts(from_field)
    to_node = table.texts(to_field)
    wrong = _rows_with_wrong_nodes(from_node, to_node, degrees.to_numpy())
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
                "{layer}, {rows}: these roads were moved or drawn after the download, so none of the layer's turn "
                "restrictions are used. Download the roads again. To close a road, use a closure and do not edit "
                "the layer.",
                layer=table.title,
                rows=table.describe(wrong),
            )
        return {}
    return {
        "tail": np.where(direction == "backward", to_node, from_node),
        "head": np.where(direction == "backward", from_node, to_node),
        "way": table.texts(table.find("osm_id")),
        "turns": table.texts(table.find("osm_turns")),
    }


def _rows_with_wrong_nodes(from_node: Objects, to_node: Objects, shapes: Objects) -> Bools:
    """The rows that lack a node or are not one line; or, if there are none, those that end away from their node.

    A node is taken to lie at the median of all the ends that name it. The ``shapes`` are in degrees.
    """
    is_one_line = (shapely.get_num_geometries(shapes) == 1) & (shapely.get_dimensions(shapes) == 1)
    incomplete = (from_node == "") | (to_node == "") | ~is_one_line
    if incomplete.any():
        return incomplete

    # These arrays list the first ends of all lines, and then their last ends.
    lines = shapely.get_geometry(shapes, 0)
    node, _ = pd.factorize(np.append(from_node, to_node))
    end_xy = shapely.get_coordinates(np.append(shapely.get_point(lines, 0), shapely.get_point(lines, -1)))
    end_xy[end_xy[:, 0] < _SAME_NODE_DEGREES - 180, 0] += 360  # longitudes -180 and 180 are the same
    node_xy = pd.DataFrame(end_xy).groupby(node).transform("median").to_numpy()
    is_astray = np.abs(end_xy - node_xy).max(axis=1) > _SAME_NODE_DEGREES
    return is_astray.reshape(2, -1).any(axis=0)


def _single_lines(table: Table, shapes: Objects, monitor: Monitor, *, keep_zero_length: bool) -> tuple[Objects, Ints]:
    """Take multipart shapes apart, and return every simple line with the row that it comes from.

    Rows without a line get a warning, and a layer without any is an error.
    """
    parts = shapes
    row = np.arange(len(shapes))
    # The types that are numbered after the polygon are the multipart ones and the collection, which may be nested.
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, parent = shapely.get_parts(parts, return_index=True)
        row = row[parent]
    keep = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    if not keep_zero_length:
        keep &= shapely.length(parts) > 0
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
    """Refuse roads whose extent, from corner to corner, is far too small or too large for a city."""
    west, south, east, north = roads.total_bounds
    width_km = np.hypot(east - west, north - south) / 1000
    if not _NARROWEST_KM <= width_km <= _WIDEST_KM:
        raise QuakeCareError(
            "implausible_extent",
            "The roads of {layer} span {km:,.3f} km, which no city does. Set the layer's true CRS, or remove stray "
            "lines.",
            layer=title,
            km=width_km,
        )
