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
from .styles.layers import Styles, plan_styles

Frames = Mapping[str, tuple[pd.DataFrame, str | None]]  # each layer with its geometry type
_PLANNED = ("ambulance_flow", "congestion_ratio", "minutes", "own_delay")
_MOST_KEPT_BYTES, _MANY_ROWS = 100_000_000, 2000


def write_plan(
    path: Path,
    classes: InjuryClasses,
    layers: PlanLayers,
    idle_roads: gpd.GeoDataFrame,
    rival_trips: pd.DataFrame,
    record: Mapping[str, Any],
) -> None:
    area_type = "MultiPolygon" if layers.areas_are_polygons else "Point"
    types = {"sites": "Point", "areas": area_type, "unreachable": area_type}
    frames = {name: (frame, types.get(name, "LineString")) for name, frame in vars(layers).items()}
    styles = plan_styles(classes, layers, record["summary"]["estimated"])
    del frames["roads"]
    _write_roads(path, layers.roads, idle_roads)
    write_geopackage(path, {**frames, "rival_trips": (rival_trips, None)}, styles, record)


def _write_roads(path: Path, roads: gpd.GeoDataFrame, idle: gpd.GeoDataFrame) -> None:
    """Most of a result is its roads, and a plan changes few of them. So a file of idle roads is kept, and amended."""
    numbers = idle.select_dtypes(["number", "bool"])
    texts = ["\0".join(idle[name].tolist()) for name in idle.columns.difference([*numbers, "geometry"])]
    shapes = shapely.get_coordinates(idle.geometry.to_numpy(), return_index=True)
    key = key_of("idle roads", idle.crs.to_string(), list(idle), numbers.to_numpy(float), texts, *shapes)
    if (content := recall(key)) is None:
        write_layers(path, {"roads": (idle, "LineString")})
        if path.stat().st_size <= _MOST_KEPT_BYTES:
            store(key, path.read_bytes())
    else:
        path.write_bytes(content)
    used = np.flatnonzero(roads["ambulance_flow"])
    rows = roads.iloc[used][list(_PLANNED)].assign(fid=used + 1).itertuples(index=False)
    try:
        with closing(sqlite3.connect(path)) as database, database:
            for name in (
                "IsEmpty",
                "MinX",
                "MaxX",
                "MinY",
                "MaxY",
            ):  # the index's triggers name these, for moved shapes
                database.create_function(f"ST_{name}", 1, lambda _: None)
            database.execute("PRAGMA synchronous = OFF")
            database.executemany(
                "UPDATE roads SET ambulance_flow = ?, congestion_ratio = ?, minutes = ?, own_delay = ? WHERE fid = ?",
                rows,
            )
    except sqlite3.Error as error:
        raise OSError(str(error)) from error


def write_geopackage(path: Path, frames: Frames, styles: Styles, record: Mapping[str, Any]) -> None:
    """``record`` goes, as JSON values, into the run table."""
    entries = {"format_version": RESULT_VERSION, "versions": {"quakecare": VERSION, **library_versions()}, **record}
    run = pd.DataFrame(
        {"key": list(entries), "value": [json.dumps(value, ensure_ascii=False) for value in entries.values()]}
    )
    tables = {RUN_TABLE: run, "layer_styles": _style_table(styles)}
    write_layers(path, {**frames, **{name: (table, None) for name, table in tables.items() if len(table)}})


def write_layers(path: Path, frames: Frames, description: str = "") -> None:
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
                if geometry_type == "LineString" and len(frame) >= _MANY_ROWS and (table := _in_columns(frame)):
                    pyogrio.write_arrow(table, target, geometry_name="geometry", crs=frame.crs.to_string(), **options)
                else:
                    multi = bool(geometry_type and geometry_type.startswith("Multi"))
                    pyogrio.write_dataframe(frame, target, promote_to_multi=multi, **options)
    except RuntimeError as error:  # how GDAL reports a full disk
        raise OSError(str(error)[-200:]) from error


def _in_columns(frame: gpd.GeoDataFrame) -> Table | None:
    """As Arrow's arrays, which GDAL writes twice as fast. None if a field holds other than text or numbers."""
    columns: dict[str, Any] = {}
    for name, column in frame.items():
        if name == frame.geometry.name:
            columns["geometry"] = Array(shapely.to_wkb(column.to_numpy()).tolist(), DataType.binary())
        elif pd.api.types.infer_dtype(column) == "string":
            columns[name] = Array(column.to_numpy(object, na_value=None).tolist(), DataType.string())
        elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "fib":  # SQLite makes a NaN null
            columns[name] = Array.from_numpy(np.ascontiguousarray(column.to_numpy()))
        else:
            return None
    return Table.from_pydict(columns)


def _style_table(styles: Styles) -> pd.DataFrame:
    """The table in which QGIS looks for a layer's styles."""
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
        for layer, named in styles.items()
        for index, (name, qml) in enumerate(named.items())
    ]
    return pd.DataFrame(rows)
