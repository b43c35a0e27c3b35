"""Roads from any source as one frame of lines, each drawn in its direction of travel."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats, Objects
from ..common.events import Monitor
from ..common.messages import Message, QuakeCareError
from ..study.layers import Roads
from .formats.crs import in_degrees, metric_crs, shapes_of
from .formats.table import Table
from .formats.xml_files import read_graphml
from .osm import tags
from .osm.roads import is_osm_file, read_osm_roads
from .reader import Reader, missing_shapes, require_rows, title_of

ATTRIBUTES = ("name", "road_class", "two_way", "speed_kmh", "lanes", "capacity", "level")
_WIDEST_KM = 2000
_SAME_NODE_DEGREES = 1e-5  # about a metre


def read_roads(reader: Reader, source: Roads, lanes_matter: bool) -> gpd.GeoDataFrame:
    """Lines in the local UTM zone, with ``ATTRIBUTES``; with ``tail`` and ``head`` if the source has them."""
    monitor = reader.monitor
    table = _drivable(read_road_table(reader, source), source, monitor)
    direction = _directions(table, source, monitor)
    table, direction = table.take(direction != "closed"), direction[direction != "closed"]
    degrees = shapes_of(in_degrees(table))
    nodes = _stated_nodes(table, source, degrees, direction)
    lines, row = _single_lines(table, np.asarray(degrees.values), monitor, keep_short=bool(nodes))
    lines = np.where(direction[row] == "backward", shapely.reverse(lines), lines)
    levels = (table.texts(field or table.find(name)) for field, name in _level_fields(source))
    lanes_field = source.lanes_field or table.find("lanes") if lanes_matter else None
    columns = {
        "source_id": table.ids(),
        "name": table.names(),
        "road_class": _classes(table, source),
        "two_way": direction == "both",
        "speed_kmh": _measures(table, source.speed_field, tags.speed_kmh, monitor),
        "lanes": _measures(table, lanes_field, tags.lane_count, monitor),
        "capacity": _capacities(table, source.capacity_field, monitor),
        "level": np.array([tags.level(*marks) for marks in zip(*levels, strict=True)]),
        **nodes,
    }
    roads = gpd.GeoDataFrame({key: column[row] for key, column in columns.items()}, geometry=lines, crs=degrees.crs)
    roads = roads.to_crs(metric_crs(roads.geometry))
    _require_plausible_size(roads, table.title)
    return roads


def read_road_table(reader: Reader, source: Roads) -> Table:
    path, title = reader.locate(source), title_of(source)
    if is_osm_file(path):
        table = read_osm_roads(path, source, title, reader.monitor).filtered()
    elif path.suffix.lower() == ".graphml":
        table = read_graphml(path, source, title).filtered()
    else:
        table = reader.read(source)
    return require_rows(replace(table, faults=reader.faults))


def _stated_nodes(table: Table, source: Roads, degrees: gpd.GeoSeries, direction: Objects) -> dict[str, Objects]:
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
        return {}
    return {
        "tail": np.where(direction == "backward", last, first),
        "head": np.where(direction == "backward", first, last),
    }


def _level_fields(source: Roads) -> list[tuple[str | None, str]]:
    return [(source.bridge_field, "bridge"), (source.tunnel_field, "tunnel"), (source.level_field, "layer")]


def _classes(table: Table, source: Roads) -> Objects:
    return np.array(
        [text.lower() for text in table.texts(source.class_field or table.find("highway", "fclass"))], dtype=object
    )


def _drivable(table: Table, source: Roads, monitor: Monitor) -> Table:
    classes = _classes(table, source)
    paths = np.array([name in tags.NOT_DRIVABLE for name in classes])
    if table.find("highway") and table.find("railway", "waterway"):  # GDAL's view of an OSM file holds rivers too
        paths |= classes == ""
    if paths.any():
        monitor.warn(
            "not_drivable",
            "{layer}: {count} footpaths, tracks and other lines that are not for cars were left out.",
            layer=table.title,
            count=paths.sum(),
        )
    return table.take(~paths)


def _directions(table: Table, source: Roads, monitor: Monitor) -> Objects:
    field = source.direction_field or table.find("oneway")
    if field is None:
        monitor.warn(
            "no_direction", "{layer} names no one-way field, so every road is taken as two-way.", layer=table.title
        )
    codes = [text.lower() for text in table.texts(field)]
    meanings = dict(tags.DIRECTIONS)
    if {"ft", "tf"} & set(codes):  # in this convention N is "no travel", not "no"
        meanings["n"] = "closed"
    own = {code.strip().lower(): meaning for code, meaning in source.direction_values.items()}
    if {"t", "f"} == set(codes) - {""} and not own:
        problem = Message(
            "true_false_direction",
            'T and F could mean true and false, or against and along the line. Say which in "direction_values".',
        )
        table.refuse(np.array(codes) != "", field or "", problem)
    directions = np.array([(meanings | own).get(code, "") for code in codes], dtype=object)
    problem = Message(
        "unknown_direction",
        'That is no known one-way code. Map it to both, forward, backward or closed in "direction_values".',
    )
    table.refuse(directions == "", field or "", problem)
    return directions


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


def _measures(table: Table, field: str | None, parse: Callable[[str], float], monitor: Monitor) -> Floats:
    texts = table.texts(field)
    parsed = {text: parse(text) for text in set(texts)}
    values = np.array([parsed[text] for text in texts], dtype=float)
    _warn_of_gaps(table, field, values, monitor)
    return values


def _capacities(table: Table, field: str | None, monitor: Monitor) -> Floats:
    if field is None:
        return np.full(len(table), np.nan)
    values = table.numbers(field, 0, 1e6, blank_ok=True)
    problem = Message("zero_capacity", "Leave it blank for the usual capacity, or filter the road out to close it.")
    table.refuse(values == 0, field, problem)
    _warn_of_gaps(table, field, values, monitor)
    return values


def _warn_of_gaps(table: Table, field: str | None, values: Floats, monitor: Monitor) -> None:
    if field is not None and np.isnan(values).any():
        monitor.warn(
            "road_defaults",
            '{layer}: {count} of {total} roads have no usable value in "{field}" and were given the default.',
            layer=table.title,
            count=np.isnan(values).sum(),
            total=len(table),
            field=field,
        )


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
