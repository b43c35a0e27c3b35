"""Write result layers, their styles and the record of what made them into one GeoPackage."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from arro3.core import Array, DataType, Table

from ..cache import key_of, library_versions, recall, store
from ..common.versions import RESULT_VERSION, RUN_TABLE, VERSION
from ..inputs.formats.paths import writable_path
from ..study.schema import InjuryClasses
from .layers import PlanLayers
from .styles.layers import plan_styles
from .styles.qml import Styles

Frames = Mapping[str, tuple[pd.DataFrame, str | None]]  # by layer name: the rows, and their geometry type if any
_LARGEST_CACHED_BYTES = 100_000_000  # a larger file of roads is not kept in the cache
_MANY_ROWS = 2000  # a layer of lines with this many rows is written through Arrow
_GDAL_ERROR_LETTERS = 200  # how much of the end of GDAL's message is passed on


def write_plan(
    path: Path,
    layers: PlanLayers,
    *,
    classes: InjuryClasses,
    country: str | None,
    idle_roads: gpd.GeoDataFrame,
    rival_trips: pd.DataFrame,
    record: Mapping[str, Any],
) -> None:
    """Write ``plan.gpkg``: a plan's layers with their styles, the trips of its rivals, and the record of the run.

    ``idle_roads`` is the layer of roads as it would be without the plan's ambulances.
    """
    area_type = "MultiPolygon" if layers.areas_are_polygons else "Point"
    frames = {
        "sites": (layers.sites, "Point"),
        "routes": (layers.routes, "LineString"),
        "flows": (layers.flows, "LineString"),
        "areas": (layers.areas, area_type),
        "unreachable": (layers.unreachable, area_type),
        "catchments": (layers.catchments, "LineString"),
        "entrances": (layers.entrances, "LineString"),
        "keep_clear": (layers.keep_clear, "MultiLineString"),
        "rival_trips": (rival_trips, None),
    }
    styles = plan_styles(classes, layers, estimated=record["summary"]["estimated"], country=country)
    _start_with_idle_roads(path, idle_roads)
    _add_ambulances(path, layers.roads)
    write_geopackage(path, frames, styles, record)


def _start_with_idle_roads(path: Path, idle_roads: gpd.GeoDataFrame) -> None:
    """Create a GeoPackage that holds only the roads without ambulances.

    Most of a result is its roads, and a plan changes few of them. So this file is cached for later plans to copy.
    """
    key = _cache_key(idle_roads)
    cached_file = recall(key)
    if cached_file is not None:
        path.write_bytes(cached_file)
        return
    write_layers(path, {"roads": (idle_roads, "LineString")})
    if path.stat().st_size <= _LARGEST_CACHED_BYTES:
        store(key, path.read_bytes())


def _cache_key(idle_roads: gpd.GeoDataFrame) -> str:
    """A key that changes whenever any field or shape of the roads does."""
    numbers = idle_roads.select_dtypes(["number", "bool"])
    text_columns = idle_roads.columns.difference([*numbers, "geometry"])
    texts = ["\0".join(idle_roads[name].tolist()) for name in text_columns]
    points, road_of_point = shapely.get_coordinates(idle_roads.geometry.to_numpy(), return_index=True)
    crs = idle_roads.crs.to_string()
    return key_of("idle roads", crs, list(idle_roads), numbers.to_numpy(float), texts, points, road_of_point)


def _add_ambulances(path: Path, roads: gpd.GeoDataFrame) -> None:
    """In a GeoPackage of idle roads, update the traffic fields of those roads that the plan's ambulances use."""
    used = np.flatnonzero(roads["ambulance_flow"])
    changes = roads.iloc[used][["ambulance_flow", "congestion_ratio", "minutes", "own_delay"]]
    changes = changes.assign(fid=used + 1)  # feature ids count from 1
    try:
        with closing(sqlite3.connect(path)) as database, database:
            # The spatial index's triggers name these functions, which plain SQLite lacks. No shape is moved here, so
            # stand-ins will do.
            for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
                database.create_function(name, 1, lambda _: None)
            database.execute("PRAGMA synchronous = OFF")
            database.executemany(
                "UPDATE roads SET ambulance_flow = ?, congestion_ratio = ?, minutes = ?, own_delay = ? WHERE fid = ?",
                changes.itertuples(index=False),
            )
    except sqlite3.Error as error:
        raise OSError(str(error)) from error


def write_geopackage(path: Path, frames: Frames, styles: Styles, record: Mapping[str, Any]) -> None:
    """Write a result: its layers, their styles, and a table that records the run.

    That table has a row for each entry of ``record``, as JSON, and rows for the versions of the format and the code.
    """
    entries = {"format_version": RESULT_VERSION, "versions": {"quakecare": VERSION, **library_versions()}, **record}
    values = [json.dumps(value, ensure_ascii=False) for value in entries.values()]
    all_frames = dict(frames)
    all_frames[RUN_TABLE] = pd.DataFrame({"key": list(entries), "value": values}), None
    style_table = _style_table(styles)
    if len(style_table):
        all_frames["layer_styles"] = style_table, None
    write_layers(path, all_frames)


def write_layers(path: Path, frames: Frames, description: str = "") -> None:
    """Add layers to a GeoPackage, which is created if it does not exist. A failure to write raises ``OSError``."""
    try:
        with writable_path(path) as target:
            for name, (frame, geometry_type) in frames.items():
                options = {
                    "layer": name,
                    "driver": "GPKG",
                    "geometry_type": geometry_type,
                    "dataset_options": {"VERSION": "1.2"},  # newer versions make the GDAL of QGIS 3.22 warn
                    "layer_options": {"DESCRIPTION": description},
                }
                has_many_lines = geometry_type == "LineString" and len(frame) >= _MANY_ROWS
                table = _as_arrow_table(frame) if has_many_lines else None
                if table:
                    pyogrio.write_arrow(table, target, geometry_name="geometry", crs=frame.crs.to_string(), **options)
                else:
                    is_multi = bool(geometry_type and geometry_type.startswith("Multi"))
                    pyogrio.write_dataframe(frame, target, promote_to_multi=is_multi, **options)
    except RuntimeError as error:  # how GDAL reports a full disk
        raise OSError(str(error)[-_GDAL_ERROR_LETTERS:]) from error


def _as_arrow_table(frame: gpd.GeoDataFrame) -> Table | None:
    """A layer as an Arrow table, which GDAL writes twice as fast. None if a field holds other than text or numbers."""
    columns: dict[str, Any] = {}
    for name, column in frame.items():
        if name == frame.geometry.name:
            columns["geometry"] = Array(shapely.to_wkb(column.to_numpy()).tolist(), DataType.binary())
        elif pd.api.types.infer_dtype(column) == "string":
            columns[name] = Array(column.to_numpy(object, na_value=None).tolist(), DataType.string())
        elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "fib":  # float, integer or boolean
            columns[name] = Array.from_numpy(np.ascontiguousarray(column.to_numpy()))  # SQLite makes a NaN null
        else:
            return None
    return Table.from_pydict(columns)


def _style_table(styles: Styles) -> pd.DataFrame:
    """The table ``layer_styles``, in which QGIS looks for styles. The first style of each layer is its default."""
    rows = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": layer,
            "f_geometry_column": "geom",
            "styleName": name,
            "styleQML": qml,
            "styleSLD": "",
            "useAsDefault": index == 0,
            "description": name,
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp(0),
        }
        for layer, layer_styles in styles.items()
        for index, (name, qml) in enumerate(layer_styles.items())
    ]
    return pd.DataFrame(rows)
