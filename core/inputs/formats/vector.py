"""Read layers of features: all that GDAL reads, and GeoParquet.

Throughout, ``source`` is the study's section for the layer, and ``title`` is what messages call the layer.
"""

from __future__ import annotations

import json
import warnings
from pathlib import Path
from typing import Any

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
from .kinds import refuse_other_kind
from .limits import MOST_FEATURES, MOST_FILE_BYTES, require_at_most
from .paths import readable_path
from .table import Table

_PARQUET_END_MARK = b"PAR1"  # the last bytes of every whole Parquet file
_QGIS_STYLES_TABLE = "layer_styles"


def read_vector(path: Path, source: Layer, title: str, monitor: Monitor) -> Table:
    """Read a layer into a table, with its shapes if it has any. A CRS in the study overrides the file's."""
    try:
        if path.suffix.lower() in (".parquet", ".geoparquet"):
            frame = _read_parquet(path, title)
        else:
            with readable_path(path) as safe_path:
                frame = _read_with_gdal(safe_path, source, title, monitor)
    except (RuntimeError, ValueError, OSError, shapely.errors.GEOSException) as error:
        refuse_other_kind(path, title)
        raise QuakeCareError(
            "unreadable_layer",
            "{layer} cannot be read: {cause}. Check that the file is whole, or export it again as a GeoPackage.",
            layer=title,
            cause=_short_cause(error),
        ) from error
    require_at_most(len(frame), MOST_FEATURES, title)
    if not isinstance(frame, gpd.GeoDataFrame):
        return Table(source=source, title=title, cells=frame, shapes=None)
    shapes = frame.geometry
    if source.crs:
        shapes = shapes.set_crs(parse_crs(source.crs, title), allow_override=True)
    cells = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    return Table(source=source, title=title, cells=cells, shapes=shapes)


def _short_cause(error: Exception) -> Message | str:
    """Reduce a library's error to one clause that fits into a message."""
    if isinstance(error, UnicodeError):
        return Message("not_unicode", "its text is not UTF-8")
    return str(error).split(";")[0].rstrip(". ")


def _read_with_gdal(path: Path, source: Layer, title: str, monitor: Monitor) -> pd.DataFrame:
    """Read the layer that the study means into a frame with two-dimensional shapes, indexed by feature id."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL remarks on dropped M values and renumbered ids
        if path.suffix.lower() in (".geojson", ".json"):
            content = readable_geojson(path, source, title, monitor)
            layer = None
            encoding = None  # the content is UTF-8 by now
        else:
            content = path
            layer_names = [name for name, _ in pyogrio.list_layers(path) if name != _QGIS_STYLES_TABLE]
            if not layer_names:
                raise ValueError("it holds no layer of features")
            layer = choose_layer(source, title, layer_names)
            encoding = source.encoding
        if path.suffix.lower() in (".gpkg", ".shp", ".fgb"):  # these know their count without a scan
            require_at_most(pyogrio.read_info(path, layer=layer)["features"], MOST_FEATURES, title)
        return pyogrio.read_dataframe(
            content, layer=layer, encoding=encoding, force_2d=True, fid_as_index=True, on_invalid="fix"
        )


def _read_parquet(path: Path, title: str) -> pd.DataFrame:
    """Read a GeoParquet file into a GeoDataFrame, or a Parquet file without shapes into a plain frame.

    The shapes come from the primary geometry column, which must hold WKB. Other geometry columns are dropped.
    """
    columns, geo_metadata = _parquet_columns(path, title)
    cells = pd.DataFrame(columns, dtype=object)
    shape_column = geo_metadata.get("primary_column")
    if shape_column not in cells:
        return cells
    shape_metadata = geo_metadata.get("columns", {}).get(shape_column, {})
    if shape_metadata.get("encoding", "WKB") != "WKB":
        raise ValueError(f"its shapes are stored as GeoArrow {shape_metadata['encoding']}, not as WKB")
    shapes = shapely.force_2d(shapely.from_wkb(columns[shape_column], on_invalid="fix"))
    crs = shape_metadata.get("crs", "OGC:CRS84")  # the format's default; null means unknown
    geometry_columns = [name for name in geo_metadata["columns"] if name in cells]
    return gpd.GeoDataFrame(cells.drop(columns=geometry_columns), geometry=shapes, crs=crs)


def _parquet_columns(path: Path, title: str) -> tuple[dict[str, list[Any]], Any]:
    """Return a Parquet file's columns as lists, and its GeoParquet metadata. A damaged file raises ValueError.

    The file is read with arro3, because the wheels of GDAL lack this driver, and pyarrow is five times as large. The
    limits on size are checked after each batch of rows.
    """
    from arro3.io import read_parquet

    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - len(_PARQUET_END_MARK), 0))
            if file.read() != _PARQUET_END_MARK:
                raise ValueError("it is cut short, or is no Parquet file")
            stream = read_parquet(file)
            geo_metadata = json.loads(stream.schema.metadata_str.get("geo", "{}"))
            names = stream.schema.names
            batches = []
            row_count = 0
            size_bytes = 0
            for batch in stream:
                row_count += batch.num_rows
                size_bytes += batch.nbytes
                require_at_most(row_count, MOST_FEATURES, title)
                require_at_most(size_bytes, MOST_FILE_BYTES, title)
                batches.append(batch)
        columns = {name: [cell for batch in batches for cell in batch[name].to_pylist()] for name in names}
    except (QuakeCareError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # arro3 reports a damaged file as a panic, which is no Exception
        raise ValueError(str(error)) from error
    return columns, geo_metadata
