"""Layers of features: all that GDAL reads, and GeoParquet."""

from __future__ import annotations

import json
import warnings
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely

from ...common.events import Monitor
from ...common.messages import Message, QuakeCareError
from ...study.layers import Layer
from .crs import parse_crs
from .decoding import readable_geojson
from .delimited import choose_layer
from .limits import MOST_FEATURES, MOST_FILE_BYTES, require_at_most
from .paths import readable_path
from .table import Table


def read_vector(path: Path, source: Layer, title: str, monitor: Monitor) -> Table:
    try:
        if path.suffix.lower() in (".parquet", ".geoparquet"):
            frame = _read_parquet(path, title)
        else:
            with readable_path(path) as plain:
                frame = _read_with_gdal(plain, source, title, monitor)
    except (RuntimeError, ValueError, OSError, shapely.errors.GEOSException) as error:
        cause = (
            Message("not_unicode", "its text is not UTF-8")
            if isinstance(error, UnicodeError)
            else str(error).split(";")[0].rstrip(". ")
        )
        raise QuakeCareError(
            "unreadable_layer",
            "{layer} cannot be read: {cause}. Check that the file is whole, or export it again as a GeoPackage.",
            layer=title,
            cause=cause,
        ) from error
    require_at_most(len(frame), MOST_FEATURES, title)
    if not isinstance(frame, gpd.GeoDataFrame):
        return Table(source, title, frame, None)
    shapes = frame.geometry
    if source.crs:
        shapes = shapes.set_crs(parse_crs(source.crs, title), allow_override=True)
    return Table(source, title, pd.DataFrame(frame.drop(columns=frame.geometry.name)), shapes)


def _read_with_gdal(path: Path, source: Layer, title: str, monitor: Monitor) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL remarks on dropped M values and renumbered ids
        is_json = path.suffix.lower() in (".geojson", ".json")
        content = readable_geojson(path, source, title, monitor) if is_json else path
        names = [] if is_json else [name for name, _ in pyogrio.list_layers(path) if name != "layer_styles"]
        layer = None if is_json else choose_layer(source, title, names)
        if path.suffix.lower() in (".gpkg", ".shp", ".fgb"):  # these know their count without a scan
            require_at_most(pyogrio.read_info(path, layer=layer)["features"], MOST_FEATURES, title)
        return pyogrio.read_dataframe(
            content,
            layer=layer,
            encoding=None if is_json else source.encoding,
            force_2d=True,
            fid_as_index=True,
            on_invalid="fix",
        )


def _read_parquet(path: Path, title: str) -> pd.DataFrame:
    """The wheels of GDAL lack this driver, and arro3 is a fifth of the size of pyarrow."""
    from arro3.io import read_parquet

    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 4, 0))
            if file.read() != b"PAR1":
                raise ValueError("it is cut short, or is no Parquet file")
            stream = read_parquet(file)
            geo, batches = json.loads(stream.schema.metadata_str.get("geo", "{}")), []
            names, rows, size = stream.schema.names, 0, 0
            for batch in stream:
                rows, size = rows + batch.num_rows, size + batch.nbytes
                require_at_most(rows, MOST_FEATURES, title)
                require_at_most(size, MOST_FILE_BYTES, title)
                batches.append(batch)
        columns = {name: [cell for batch in batches for cell in batch[name].to_pylist()] for name in names}
    except (QuakeCareError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # arro3 reports a damaged file as a panic, which is no Exception
        raise ValueError(str(error)) from error
    cells = pd.DataFrame(columns, dtype=object)
    if (main := geo.get("primary_column")) not in cells:
        return cells
    about = geo.get("columns", {}).get(main, {})
    if about.get("encoding", "WKB") != "WKB":
        raise ValueError(f"its shapes are stored as GeoArrow {about['encoding']}, not as WKB")
    shapes = shapely.force_2d(shapely.from_wkb(columns[main], on_invalid="fix"))
    crs = about.get("crs", "OGC:CRS84")  # the format's default; null means unknown
    return gpd.GeoDataFrame(
        cells.drop(columns=[name for name in geo["columns"] if name in cells]), geometry=shapes, crs=crs
    )
