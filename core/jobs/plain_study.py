"""Turn any study into one that gives the same plan, but names only plain layers.

A *plain* layer is one that QGIS can open as it is, with no filter, join or conversion. The plugin can show and edit
only those.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Ints, Objects
from ..common.events import Monitor
from ..common.files import refuse_overwriting, staged
from ..common.messages import QuakeCareError
from ..inputs.formats.crs import in_degrees, shapes_of
from ..inputs.formats.table import Table
from ..inputs.joins import read_joined
from ..inputs.people.population_grid import read_population_grid
from ..inputs.quake.stated_quake import stated_quake
from ..inputs.reader import Reader, title_of
from ..inputs.region import Region
from ..inputs.sites.roster import Roster
from ..planning.loading import credits_for, input_files, load_streets
from ..results.geopackage import write_layers
from ..study.file import scenario_study
from ..study.layers import USUAL_FIELDS, Areas, Homes, Layer, Places, Shaking, Soil, fields_named
from ..study.parse import to_plain
from ..study.schema import Study
from ..study.spec import declared

LAYERS_FILE = "layers.gpkg"
_PLAIN_FORMATS = (".gpkg", ".shp", ".fgb")
# A layer that sets any of these keys is not plain, whatever its format.
_CONVERTING_KEYS = ("filter", "crs", "x_field", "encoding", "repair_encoding", "decimal", "joins")
# The keys that say where a layer is and how to read it, and not what its fields mean.
_READING_KEYS = (*(name for name, _, _ in declared(Layer)), "joins")
# The keys under "sites" that list candidates.
_SITE_LISTS = ("must_open", "excluded", "given", "kept")

# The fields that these keys name, as in "name_field", are copied as text even if they look like numbers.
_TEXT_KEYS = (
    "name",
    "direction",
    "class",
    "classes",
    "speed",
    "lanes",
    "bridge",
    "bridge_class",
    "building_type",
    "tunnel",
    "level",
    "from_node",
    "to_node",
)
# And the fields that these name usually hold fractions, which helps to tell a decimal mark from one for thousands.
_FRACTION_KEYS = ("injury_rate", "damage", "pga", "speed_factor", "weight")
_MULTI_TYPES = ("MultiPoint", "MultiLineString", "MultiPolygon")  # by their dimensions


def plain_study(study: Study, folders: Sequence[Path], out: Path, monitor: Monitor) -> dict[str, Any]:
    """Return the study as plain data in which every layer is plain, and sites are named by their feature ids.

    Layers that need a filter, a join or a conversion are copied into ``layers.gpkg`` in ``out``. Each scenario comes as
    a whole study of its own, under ``changes``. ``folders`` are where the study's relative paths are looked for.
    """
    reader = Reader(folders, monitor)
    converter = _Converter(study, reader, copies_file=(out / LAYERS_FILE).absolute())
    data = converter.plain_study(study)
    for entry, scenario in zip(data["scenarios"], study.scenarios, strict=True):
        entry["changes"] = converter.plain_study(scenario_study(study, scenario))
    if converter.copies:
        refuse_overwriting([out / LAYERS_FILE], input_files(study, reader))
        with staged(out) as folder:
            write_layers(folder / LAYERS_FILE, converter.copies)
    return data


class _Converter:
    """Makes a study and its scenarios plain, and collects the copies of layers that they need.

    It writes nothing itself. A layer that several scenarios read in the same way is copied only once.
    """

    def __init__(self, base_study: Study, reader: Reader, *, copies_file: Path) -> None:
        self._base_study = base_study
        self._reader = reader
        self._copies_file = copies_file
        self.copies: dict[str, tuple[gpd.GeoDataFrame, str]] = {}  # by name: each copy, and its type of geometry
        self._converted: dict[str, dict[str, Any]] = {}  # the results of ``_plain_layer``, by ``_identity``

    def plain_study(self, study: Study) -> dict[str, Any]:
        """One study as plain data, with each layer's reading keys replaced by those of a plain layer."""
        data = to_plain(study)
        data["credits"] = credits_for(study, self._reader)  # a copy does not show where its data came from
        for key, source in vars(study).items():
            if isinstance(source, Layer) and source.path:
                identity = _identity(key, source)
                if identity not in self._converted:
                    self._converted[identity] = self._plain_layer(key, source)
                meaning = {name: value for name, value in data[key].items() if name not in _READING_KEYS}
                data[key] = meaning | self._converted[identity]

        if study.faults and "magnitude" not in data["earthquake"]:  # the panel always has one
            data["earthquake"]["magnitude"] = stated_quake(self._reader, self._reader.read(study.faults)).magnitude
        if study.candidates:
            self._name_sites_by_id(study, study.candidates, data)
        if study.hospitals and study.hospitals.changes:
            self._name_hospitals_by_id(study.hospitals, data["hospitals"])
        return data

    def _name_sites_by_id(self, study: Study, candidates: Layer, data: dict[str, Any]) -> None:
        """In the lists of ``data["sites"]``, replace each name or id by its feature id in the plain layer."""
        table = self._read(candidates)
        feature_ids = self._feature_ids(table, data["candidates"])
        for key in _SITE_LISTS:
            ids = []
            for wanted in data["sites"][key]:
                ids += _site_ids(Roster.of(table, study.sites.added), feature_ids, wanted, f"sites.{key}")
            data["sites"][key] = ids
        data["sites"]["capacities"] = [
            {**correction, "site": feature_id}
            for correction in data["sites"]["capacities"]
            for feature_id in _site_ids(
                Roster.of(table, study.sites.added), feature_ids, correction["site"], "sites.capacities"
            )
        ]

    def _name_hospitals_by_id(self, hospitals: Layer, section: dict[str, Any]) -> None:
        """In the changes to hospitals, replace each name or id by its feature id in the plain layer."""
        table = self._read(hospitals)
        feature_ids = self._feature_ids(table, section)
        section["changes"] = [
            {**change, "hospital": feature_id}
            for change in section["changes"]
            for feature_id in _site_ids(Roster.of(table, ()), feature_ids, change["hospital"], "hospitals.changes")
        ]

    def _feature_ids(self, table: Table, section: dict[str, Any]) -> Ints:
        """The id that each row has in its plain layer. The features of a copy are numbered anew, from 1."""
        is_copied = section["path"] == str(self._copies_file)
        return np.arange(1, len(table) + 1) if is_copied else table.cells.index.to_numpy()

    def _read(self, source: Layer) -> Table:
        """Read a layer as a plan would, with its filter and joins. A grid of people becomes features near the roads."""
        reader = self._reader
        if isinstance(source, Areas) and reader.is_grid(source):
            region = Region.around(load_streets(self._base_study.roads, self._base_study.traffic, reader).streets)
            return read_population_grid(reader, source, region)
        if isinstance(source, Places):
            return read_joined(reader, source)[0]
        return reader.read(source)

    def _plain_layer(self, key: str, source: Layer) -> dict[str, Any]:
        """The reading keys of the plain layer for the study's section ``key``. Adds a copy, if one is needed.

        A survey of damage, and a grid of shaking, soil or homes, are never copied.
        """
        path = self._reader.locate(source)
        as_it_is = {"path": str(path), "layer": source.layer, "title": source.title or source.layer or path.stem}
        if key == "observed" or (isinstance(source, (Shaking, Soil, Homes)) and self._reader.is_grid(source)):
            return as_it_is | {"crs": source.crs}
        needs_converting = any(getattr(source, name, None) for name in _CONVERTING_KEYS)
        # QGIS opens a rupture file, and a copy of its features would lose what its head says of the earthquake.
        formats = (*_PLAIN_FORMATS, ".json", ".geojson") if key == "faults" else _PLAIN_FORMATS
        if path.suffix.lower() in formats and not needs_converting:
            return as_it_is
        name = key if key not in self.copies else f"{key}_{len(self.copies)}"
        self.copies[name] = _copy_of(self._read(source))
        return {"path": str(self._copies_file), "layer": name, "title": Path(title_of(source)).stem}


def _identity(key: str, source: Layer) -> str:
    """A text that is equal for two sources of one section if they are read alike and use the same fields."""
    reading = [getattr(source, name, 0) for name in _READING_KEYS]
    return repr([key, sorted(fields_named(source)), reading])


def _site_ids(roster: Roster, feature_ids: Ints, wanted: str | float, key: str) -> list[str]:
    """The ids of the sites that one entry of the study's list ``key`` stands for.

    The roster lists the layer's features first. The sites that the study adds follow them, and keep their ids.
    """
    rows = roster.find(wanted, key)
    return [str(feature_ids[row] if row < len(feature_ids) else roster.ids[row]) for row in rows]


def _copy_of(table: Table) -> tuple[gpd.GeoDataFrame, str]:
    """A table as a layer that a GeoPackage can hold, and its type of geometry."""
    columns = _columns_to_copy(table)
    in_degrees(table)  # refuses a missing or impossible CRS now, while the study can still be mended
    shapes = shapes_of(table)
    return gpd.GeoDataFrame(columns, geometry=shapes.to_numpy(), crs=shapes.crs), _geometry_type(shapes)


def _columns_to_copy(table: Table) -> dict[str, Any]:
    """The fields that the engine will look for: those that it knows by their usual names, and those the study names.

    A field that the study names is turned into numbers, unless it is meant as text or cannot be read as numbers.
    """
    source = table.source
    text_fields = {getattr(source, f"{key}_field", None) for key in _TEXT_KEYS} | {source.id_field}
    columns: dict[str, Any] = {field: _as_text(table, field) for field in USUAL_FIELDS if table.find(field)}
    for field in sorted(fields_named(source) - {"fid"}):
        columns.pop(field.lower(), None)  # a GeoPackage cannot hold two fields that differ only in case
        columns[field] = table.texts(field)
        if field not in text_fields and field.lower() not in USUAL_FIELDS:
            with suppress(QuakeCareError):  # text that is no number stays text, and is reported when it is used
                fractional = _is_fraction(source, field)
                columns[field] = table.numbers(field, -np.inf, np.inf, blank_ok=True, fractional=fractional)
    return columns


def _geometry_type(shapes: gpd.GeoSeries) -> str:
    """The type to declare for a layer: its shapes' one type, a multi type if that covers them all, or "Unknown"."""
    types = set(shapes.geom_type.dropna())
    if len(types) == 1:
        return str(types.pop())
    dimensions = set(shapely.get_dimensions(shapes.to_numpy()).tolist()) - {-1}  # -1 is a missing shape
    if len(dimensions) == 1 and "GeometryCollection" not in types:
        return _MULTI_TYPES[dimensions.pop()]
    return "Unknown"


def _as_text(table: Table, field: str) -> Objects:
    """A field's values as text. Lists and records, which Overture's data has, are written as JSON."""
    texts = table.texts(field)
    for row, cell in enumerate(table.column(field)):
        if isinstance(cell, (list, dict, np.ndarray)):
            texts[row] = json.dumps(cell, default=list)
    return texts


def _is_fraction(source: Layer, field: str) -> bool:
    """Whether the study uses this field for something that is usually a fraction, such as a rate."""
    return any(getattr(source, f"{key}_field", None) == field for key in _FRACTION_KEYS)
