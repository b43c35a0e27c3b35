"""Write result layers, their styles and the record of what made them into one GeoPackage."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio

from ..cache import library_versions
from ..common.versions import RESULT_VERSION, RUN_TABLE, VERSION
from ..inputs.formats.paths import writable_path
from ..study.schema import InjuryClasses
from .layers import PlanLayers
from .styles.layers import Styles, plan_styles

Frames = Mapping[str, tuple[pd.DataFrame, str | None]]  # each layer with its geometry type


def write_plan(
    path: Path, classes: InjuryClasses, layers: PlanLayers, rival_trips: pd.DataFrame, record: Mapping[str, Any]
) -> None:
    area_type = "MultiPolygon" if layers.areas_are_polygons else "Point"
    types = {"sites": "Point", "areas": area_type, "unreachable": area_type}
    frames = {name: (frame, types.get(name, "LineString")) for name, frame in vars(layers).items()}
    styles = plan_styles(classes, layers, record["summary"]["estimated"])
    write_geopackage(path, {**frames, "rival_trips": (rival_trips, None)}, styles, record)


def write_geopackage(path: Path, frames: Frames, styles: Styles, record: Mapping[str, Any]) -> None:
    """``record`` goes, as JSON values, into the run table."""
    entries = {"format_version": RESULT_VERSION, "versions": {"quakecare": VERSION, **library_versions()}, **record}
    run = pd.DataFrame(
        {"key": list(entries), "value": [json.dumps(value, ensure_ascii=False) for value in entries.values()]}
    )
    tables = {RUN_TABLE: run, "layer_styles": _style_table({name: styles[name] for name in frames if name in styles})}
    write_layers(path, {**frames, **{name: (table, None) for name, table in tables.items() if len(table)}})


def write_layers(path: Path, frames: Frames, description: str = "") -> None:
    try:
        with writable_path(path) as target:
            for name, (frame, geometry_type) in frames.items():
                pyogrio.write_dataframe(
                    frame,
                    target,
                    layer=name,
                    driver="GPKG",
                    geometry_type=geometry_type,
                    promote_to_multi=bool(geometry_type and geometry_type.startswith("Multi")),
                    dataset_options={"VERSION": "1.2"},  # newer versions make the GDAL of QGIS 3.22 warn
                    layer_options={"DESCRIPTION": description},
                )
    except RuntimeError as error:  # how GDAL reports a full disk
        raise OSError(str(error)[-200:]) from error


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
