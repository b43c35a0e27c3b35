"""Open any layer that a study names."""

from __future__ import annotations

import functools
import hashlib
import itertools
import json
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar, TypeVarTuple

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Bools
from ..cache import key_of, remembered
from ..common.events import Monitor
from ..common.files import file_errors
from ..common.messages import Message, QuakeCareError, listing
from ..study.layers import CareSites, Hospitals, Layer, Roads, fields_named
from .formats.archives import unzipped
from .formats.crs import WGS84, parse_crs, shapes_of
from .formats.delimited import WORKBOOK_SUFFIXES, read_csv, read_workbook
from .formats.limits import MOST_FILE_BYTES, require_at_most
from .formats.table import Table
from .formats.vector import read_vector
from .formats.xml_files import refuse_entities
from .osm.columns import with_tag_columns
from .osm.files import OsmFile, is_osm_file
from .osm.graphml import read_graphml
from .osm.places import read_osm_places
from .osm.roads import read_osm_roads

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
    errors: list[QuakeCareError] | None = None  # given a list, errors are collected in it where reading can go on
    _digests: dict[Path, str] = field(default_factory=dict)

    def locate(self, source: Layer) -> Path:
        if any(letter < " " for letter in source.path):
            raise QuakeCareError(
                "backslash_in_path",
                "The path {path} has a backslash, which in double quotes turns the next letter into something else. "
                "Write / in place of each backslash.",
                path=json.dumps(source.path, ensure_ascii=False),
            )
        given = Path(source.path).expanduser()
        for folder, path in itertools.product(self.folders, (given, Path(source.path.replace("\\", "/")))):
            if source.path and os.path.exists(folder / path):  # noqa: PTH110 - Path.exists raises on a name too long
                require_at_most((folder / path).stat().st_size, MOST_FILE_BYTES, title_of(source))
                return (folder / path).absolute()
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

    def key(self, *layers: Layer | None) -> str:
        """Changes with anything in these layers' files, or in how they are read, but not with their folder."""
        parts = [part for layer in layers if layer for part in (layer, *getattr(layer, "joins", ()))]
        return key_of(
            [(_anywhere(part), part.path and self.hashes(part)) for part in parts], [not own for own in layers]
        )

    def kept(self, key: str, work: Callable[[], T]) -> T:
        """From memory, if this process has done it before. A check must find each fault anew."""
        return work() if self.errors is not None else remembered(key, self.monitor, work, on_disk=False)

    def attempt(self, work: Callable[[*Ts], T], *arguments: *Ts) -> T | None:
        """Do the work; if this reader collects errors, note a failure and return None."""
        try:
            return work(*arguments)
        except QuakeCareError as error:
            if self.errors is None:
                raise
            self.errors.append(error)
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
        work = functools.partial(self._open, source, set(wanted))
        table = work() if isinstance(source, Roads) else remembered(key, self.monitor, work)  # streets are kept instead
        return replace(table, source=source, errors=self.errors)

    def _open(self, source: Layer, wanted: set[str]) -> Table:
        title = title_of(source)
        with unzipped(self.locate(source), source, title) as (path, inner):
            return open_table(path, inner, title, wanted, self.monitor)


def _anywhere(layer: Layer) -> Layer:
    joins: dict[str, Any] = {"joins": ()} if hasattr(layer, "joins") else {}
    return replace(layer, path=Path(layer.path).name, **joins)


def open_table(path: Path, source: Layer, title: str, wanted: set[str], monitor: Monitor) -> Table:
    if path.suffix.lower() in _TEXT_TABLES:
        return Table(source, title, read_csv(path, source, title, wanted, monitor), None, "row")
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return Table(source, title, read_workbook(path, source, title, wanted), None, "row")
    if isinstance(source, Roads) and path.suffix.lower() == ".graphml":
        return read_graphml(path, source, title)
    if isinstance(source, Roads) and is_osm_file(path):
        return read_osm_roads(OsmFile(path, title), source, monitor)
    if isinstance(source, CareSites) and is_osm_file(path):
        return read_osm_places(OsmFile(path, title), source, "hospital" if isinstance(source, Hospitals) else "school")
    if path.suffix.lower() in (".gml", ".kml", ".gpx", ".xml"):
        refuse_entities(path, title)
    return with_tag_columns(read_vector(path, source, title, monitor), wanted)


def title_of(source: Layer) -> str:
    return source.title or Path(source.path).name


def with_points(table: Table) -> Table:
    """Give a table the points that its X and Y fields hold, if the study names them."""
    source = table.source
    if not (source.x_field and source.y_field):
        return table
    crs = parse_crs(source.crs, table.title) if source.crs else WGS84
    blank = Message("blank_coordinate", "Fill in where the place is, or filter it out.")
    x, y = (
        table.numbers(name, -1e8, 1e8, fractional=crs.is_geographic, if_blank=blank)
        for name in (source.x_field, source.y_field)
    )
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
