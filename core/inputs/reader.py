"""Find and open any layer that a study names, whatever its format.

Throughout, ``source`` is the study's section for a layer: its path, and how to read it.
"""

from __future__ import annotations

import functools
import hashlib
import itertools
import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar, TypeVarTuple

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Bools
from ..cache import key_of, remembered
from ..common.events import Monitor
from ..common.files import file_errors, with_home
from ..common.messages import Message, QuakeCareError, listing
from ..study.grids import is_grid_file
from ..study.layers import CareSites, Hospitals, Layer, Roads, fields_named
from .formats.archives import unzipped
from .formats.companions import files_of
from .formats.crs import MOST_LONGITUDE, WGS84, parse_crs, shapes_of
from .formats.delimited import WORKBOOK_SUFFIXES, read_csv, read_workbook
from .formats.kinds import refuse_other_kind
from .formats.limits import MOST_FILE_BYTES, require_at_most
from .formats.rasters import Raster, opened_raster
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

_TEXT_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_XML_SUFFIXES = (".gml", ".kml", ".gpx", ".xml")
_MOST_COORDINATE = 1e8  # we assume that no CRS has larger ones


@dataclass(frozen=True)
class Reader:
    """Finds a study's files, reads them into tables, and caches what it has read.

    A run stops at the first error. The input check lists all problems at once, so it gives the reader a list of
    ``errors``. They are then collected in that list, wherever reading can go on.
    """

    folders: Sequence[Path]  # where relative paths are looked for, in this order
    monitor: Monitor  # takes the warnings
    errors: list[QuakeCareError] | None = None
    _digests: dict[Path, str] = field(default_factory=dict)  # of the files that have been hashed so far

    def locate(self, source: Layer) -> Path:
        """Return the absolute path of a layer's file or folder. It is an error if that is missing or too large.

        A relative path is looked for in each of the reader's folders, and ~ is the user's home. The path is tried as it
        is written, and then with its backslashes turned into slashes.
        """
        # In double quotes, TOML reads the \t of "C:\temp" as a tab. Control characters sort before the space.
        has_control_character = any(letter < " " for letter in source.path)
        if has_control_character:
            raise QuakeCareError(
                "backslash_in_path",
                "The path {path} has a backslash, which in double quotes turns the next letter into something else. "
                "Write / in place of each backslash.",
                path=json.dumps(source.path, ensure_ascii=False),
            )
        as_written = with_home(source.path)
        with_slashes = with_home(source.path.replace("\\", "/"))
        for folder, spelling in itertools.product(self.folders, (as_written, with_slashes)):
            path = folder / spelling  # which is just the spelling, if that is absolute
            if source.path and os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name too long
                require_at_most(path.stat().st_size, MOST_FILE_BYTES, title_of(source))
                return path.absolute()
        raise QuakeCareError(
            "missing_file",
            'The file "{path}" was not found in {folders}. Correct the path, or choose the folder that holds it as '
            "the data folder.",
            path=source.path,
            folders=as_written.parent if as_written.is_absolute() else listing(self.folders),
        )

    def files(self, source: Layer) -> list[Path]:
        """List all the files that a layer is read from."""
        return files_of(self.locate(source), title_of(source))

    def is_grid(self, source: Layer) -> bool:
        """Whether a layer is a raster or a ShakeMap grid, and not features or a table."""
        return bool(source.path) and is_grid_file(self.locate(source), source.layer)

    @contextmanager
    def raster(self, source: Layer) -> Iterator[Raster]:
        """Open a layer that is a raster, also if it is packed."""
        title = title_of(source)
        with unzipped(self.locate(source), source, title) as (path, _), opened_raster(path, source, title) as raster:
            yield raster

    def read(self, source: Layer, also_wanted: Iterable[str] = ()) -> Table:
        """Read the rows that pass a layer's filter, with points made from its X and Y fields if it names them.

        ``also_wanted`` is as in ``read_unfiltered``.
        """
        return with_points(self.read_unfiltered(source, also_wanted).filtered())

    def hashes(self, source: Layer) -> dict[str, str]:
        """Return the SHA-256 of each of a layer's files, by file name. A reader hashes each file only once."""
        hashes: dict[str, str] = {}
        for position, path in enumerate(self.files(source)):
            if path not in self._digests:
                with file_errors(path), path.open("rb") as file:
                    self._digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
            name_is_taken = path.name in hashes  # the tiles of a virtual raster may lie in different folders
            hashes[f"{path.name} ({position})" if name_is_taken else path.name] = self._digests[path]
        return hashes

    def key(self, *layers: Layer | None) -> str:
        """Make a cache key for some layers and those joined to them. None stands for a layer that the study lacks.

        The key changes with anything in their files, or in how they are read, but not with the folder that they are in.
        """
        sources: list[Layer] = []
        for layer in layers:
            if layer:
                sources += [layer, *getattr(layer, "joins", ())]
        contents = [(_without_folders(source), self.hashes(source) if source.path else "") for source in sources]
        are_absent = [not layer for layer in layers]
        return key_of(contents, are_absent)

    def kept(self, key: str, work: Callable[[], T]) -> T:
        """Return the result of ``work``, from memory if this process has already done it under the same ``key``.

        A reader that collects errors always does the work, because it must find each error anew.
        """
        if self.errors is not None:
            return work()
        return remembered(key, self.monitor, work, on_disk=False)

    def attempt(self, work: Callable[[*Ts], T], *arguments: *Ts) -> T | None:
        """Return ``work(*arguments)``. If that fails and this reader collects errors, note it and return None."""
        try:
            return work(*arguments)
        except QuakeCareError as error:
            if self.errors is None:
                raise
            self.errors.append(error)
            return None

    def read_unfiltered(self, source: Layer, also_wanted: Iterable[str] = ()) -> Table:
        """Read all the rows of a layer, from the cache if its files and the way to read them have not changed.

        ``also_wanted`` are fields that the caller looks for, beside those that ``source`` names. The wanted fields
        help to find a table's header, and say which OpenStreetMap tags become columns.
        """
        wanted_fields = sorted({*fields_named(source), *also_wanted})
        how_to_read = [source.layer, source.crs, source.encoding]
        key = key_of("table", type(source).__name__, title_of(source), self.hashes(source), wanted_fields, how_to_read)
        open_layer = functools.partial(self._open, source, set(wanted_fields))
        # Roads are not cached as a table, because the streets that are made from them are.
        table = open_layer() if isinstance(source, Roads) else remembered(key, self.monitor, open_layer)
        return replace(table, source=source, errors=self.errors)

    def _open(self, source: Layer, wanted_fields: set[str]) -> Table:
        """Find a layer's file, unpack it if it is in a zip, and read it."""
        title = title_of(source)
        with unzipped(self.locate(source), source, title) as (path, unzipped_source):
            return _open_table(path, unzipped_source, title, wanted_fields, self.monitor)


def _without_folders(source: Layer) -> Layer:
    """Cut a section's path down to the file's name, and drop its joins, which have paths of their own."""
    no_joins: dict[str, Any] = {"joins": ()} if hasattr(source, "joins") else {}
    return replace(source, path=Path(source.path).name, **no_joins)


def _open_table(path: Path, source: Layer, title: str, wanted_fields: set[str], monitor: Monitor) -> Table:
    """Read a file in the way that suits its format and, for OpenStreetMap data, the kind of layer that is wanted."""
    suffix = path.suffix.lower()
    if suffix in (*_TEXT_TABLE_SUFFIXES, *WORKBOOK_SUFFIXES, *_XML_SUFFIXES, ".json", ".geojson"):
        refuse_other_kind(path, title)  # other files are looked at only once GDAL has failed, which reads more kinds
    if suffix in _TEXT_TABLE_SUFFIXES:
        cells = read_csv(path, source, title, wanted_fields, monitor)
        return Table(source=source, title=title, cells=cells, shapes=None, row_word="row")
    if suffix in WORKBOOK_SUFFIXES:
        cells = read_workbook(path, source, title, wanted_fields, monitor)
        return Table(source=source, title=title, cells=cells, shapes=None, row_word="row")
    if isinstance(source, Roads) and suffix == ".graphml":
        return read_graphml(path, source, title)
    if isinstance(source, Roads) and is_osm_file(path):
        return read_osm_roads(OsmFile(path, title), source, monitor)
    if isinstance(source, CareSites) and is_osm_file(path):
        amenity = "hospital" if isinstance(source, Hospitals) else "school"
        return read_osm_places(OsmFile(path, title), source, amenity)
    if suffix != ".xml" and is_grid_file(path):
        raise QuakeCareError(
            "raster_for_features",
            "{layer} is a raster, but points, lines or polygons are needed here. Choose another layer.",
            layer=title,
        )
    if suffix in _XML_SUFFIXES:
        refuse_entities(path, title)
    return with_tag_columns(read_vector(path, source, title, monitor), wanted_fields)


def title_of(source: Layer) -> str:
    """Return what messages call a layer: its title in the study, or else the name of its file."""
    return source.title or Path(source.path).name


def with_points(table: Table) -> Table:
    """Give a table the points that its X and Y fields hold, if the study names those fields.

    Unless the study states a CRS, they are longitude and latitude. If X is too large for that, the points get no CRS,
    and the user is later asked for one.
    """
    source = table.source
    if not (source.x_field and source.y_field):
        return table
    crs = parse_crs(source.crs, table.title) if source.crs else WGS84
    advice = Message("blank_coordinate", "Fill in where the place is, or filter it out.")
    x, y = (
        table.numbers(name, -_MOST_COORDINATE, _MOST_COORDINATE, fractional=crs.is_geographic, if_blank=advice)
        for name in (source.x_field, source.y_field)
    )
    crs_is_unknown = source.crs is None and (np.abs(x) > MOST_LONGITUDE).any()
    points = gpd.GeoSeries.from_xy(x, y, index=table.cells.index, crs=None if crs_is_unknown else crs)
    return replace(table, shapes=points)


def missing_shapes(table: Table) -> Bools:
    """Mark the rows whose shape is missing or empty, or has no coordinates that are numbers."""
    return np.asarray(~np.isfinite(shapely.bounds(shapes_of(table).values)).all(axis=1))


def with_valid_shapes(table: Table) -> Table:
    """Mend self-crossing polygons, and refuse features that have no shape at all.

    A table that collects its errors goes on without those features.
    """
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
    """Return the table as it is, or raise an error for the user if it has no rows."""
    if not len(table):
        raise QuakeCareError(
            "empty_layer", "{layer} has no features. Choose a layer that holds the data.", layer=table.title
        )
    return table
