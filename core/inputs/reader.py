"""Open any layer that a study names."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar, TypeVarTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from ..arrays import Bools
from ..cache import key_of, remembered
from ..common.events import Monitor
from ..common.files import file_errors
from ..common.messages import Message, QuakeCareError, listing
from ..study.layers import CareSites, Hospitals, Layer, fields_named
from .formats.crs import WGS84, parse_crs, shapes_of
from .formats.decoding import readable_geojson
from .formats.delimited import choose_layer, read_csv, read_workbook
from .formats.limits import MOST_FEATURES, MOST_FILE_BYTES, require_at_most
from .formats.table import Table
from .formats.xml_files import refuse_entities
from .osm.places import read_osm_places
from .osm.roads import is_osm_file

T = TypeVar("T")
Ts = TypeVarTuple("Ts")
_READING_KEYS = ("layer", "crs", "encoding")
_TEXT_TABLES = (".csv", ".tsv", ".txt")
_COMPANIONS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".gpkg": (".gpkg-wal",),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
}


@dataclass(frozen=True)
class Reader:
    """Finds a study's files, looking in each of ``folders`` in turn."""

    folders: Sequence[Path]
    monitor: Monitor
    faults: list[QuakeCareError] | None = None  # given a list, faults are collected in it where reading can go on
    _digests: dict[Path, str] = field(default_factory=dict)

    def locate(self, source: Layer) -> Path:
        given = Path(source.path).expanduser()
        for folder in self.folders:
            if source.path and (folder / given).exists():
                require_at_most((folder / given).stat().st_size, MOST_FILE_BYTES, title_of(source))
                return (folder / given).absolute()
        raise QuakeCareError(
            "missing_file",
            'The file "{path}" was not found in {folders}. Correct the path, or name the folder that holds it with '
            "--data.",
            path=source.path,
            folders=given.parent if given.is_absolute() else listing(self.folders),
        )

    def files(self, source: Layer) -> list[Path]:
        """All the files that make up a layer."""
        path = self.locate(source)
        if path.is_dir():
            return sorted(part for part in path.iterdir() if part.is_file())
        companions = dict.fromkeys(
            path.with_suffix(case(suffix))
            for suffix in _COMPANIONS.get(path.suffix.lower(), ())
            for case in (str.lower, str.upper)
        )
        return [path, *(part for part in companions if part.exists() and part.stat().st_size)]

    def read(self, source: Layer, also_wanted: Iterable[str] = ()) -> Table:
        """The rows that pass the layer's filter."""
        return with_points(self.read_unfiltered(source, also_wanted).filtered())

    def hashes(self, source: Layer) -> dict[str, str]:
        """The SHA-256 of each of the layer's files."""
        for path in self.files(source):
            if path not in self._digests:
                with file_errors(path), path.open("rb") as file:
                    self._digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
        return {path.name: self._digests[path] for path in self.files(source)}

    def attempt(self, work: Callable[[*Ts], T], *arguments: *Ts) -> T | None:
        """Do the work; if this reader collects faults, note a failure and return None."""
        try:
            return work(*arguments)
        except QuakeCareError as error:
            if self.faults is None:
                raise
            self.faults.append(error)
            return None

    def read_unfiltered(self, source: Layer, also_wanted: Iterable[str] = ()) -> Table:
        wanted = sorted({*fields_named(source), *also_wanted})
        key = key_of(
            "table",
            type(source).__name__,
            title_of(source),
            self.hashes(source),
            wanted,
            [getattr(source, name) for name in _READING_KEYS],
        )
        table = remembered(key, self.monitor, lambda: self._open(source, set(wanted)))
        return replace(table, source=source, faults=self.faults)

    def _open(self, source: Layer, wanted: set[str]) -> Table:
        path, title = self.locate(source), title_of(source)
        if path.suffix.lower() in _TEXT_TABLES:
            return Table(source, title, read_csv(path, source, title, wanted, self.monitor), None, "row")
        if path.suffix.lower() in (".xlsx", ".xlsm"):
            return Table(source, title, read_workbook(path, source, title, wanted), None, "row")
        if is_osm_file(path) and isinstance(source, CareSites):
            return read_osm_places(path, source, title, "hospital" if isinstance(source, Hospitals) else "school")
        if path.suffix.lower() in (".gml", ".kml", ".gpx", ".xml"):
            refuse_entities(path, title)
        return _read_vector(path, source, title, self.monitor)


def title_of(source: Layer) -> str:
    return source.title or Path(source.path).name


def with_points(table: Table) -> Table:
    """Give a table the points that its X and Y fields hold, if the study names them."""
    source = table.source
    if not (source.x_field and source.y_field):
        return table
    crs = parse_crs(source.crs, table.title) if source.crs else WGS84
    x, y = (table.numbers(name, -1e8, 1e8, fractional=crs.is_geographic) for name in (source.x_field, source.y_field))
    unstated = source.crs is None and (np.abs(x) > 360).any()
    return replace(table, shapes=gpd.GeoSeries.from_xy(x, y, index=table.cells.index, crs=None if unstated else crs))


def missing_shapes(table: Table) -> Bools:
    shapes = shapes_of(table).values
    return np.asarray(shapely.is_missing(shapes) | shapely.is_empty(shapes))


def with_valid_shapes(table: Table) -> Table:
    """Mend self-crossing polygons, and refuse features that have no shape at all."""
    missing = missing_shapes(table)
    if missing.any():
        table.fail(
            QuakeCareError(
                "no_shape",
                "{layer}, {rows}: there is no geometry. Draw it, or filter those features out.",
                layer=table.title,
                rows=table.describe(missing),
            )
        )
        table = table.take(~missing)
    return replace(table, shapes=shapes_of(table).make_valid(method="structure", keep_collapsed=True))


def require_rows(table: Table) -> Table:
    if not len(table):
        raise QuakeCareError(
            "empty_layer", "{layer} has no features. Choose a layer that holds the data.", layer=table.title
        )
    return table


def _read_vector(path: Path, source: Layer, title: str, monitor: Monitor) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL remarks on dropped M values and renumbered ids
            is_json = path.suffix.lower() in (".geojson", ".json")
            content = readable_geojson(path, source, title, monitor) if is_json else path
            names = [] if is_json else [name for name, _ in pyogrio.list_layers(path) if name != "layer_styles"]
            layer = None if is_json else choose_layer(source, title, names)
            if path.suffix.lower() in (".gpkg", ".shp", ".fgb"):  # these know their count without a scan
                require_at_most(pyogrio.read_info(path, layer=layer)["features"], MOST_FEATURES, title)
            frame = pyogrio.read_dataframe(
                content,
                layer=layer,
                encoding=None if is_json else source.encoding,
                force_2d=True,
                fid_as_index=True,
                on_invalid="fix",
            )
    except (RuntimeError, ValueError, shapely.errors.GEOSException) as error:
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
