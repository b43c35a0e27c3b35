"""Turn any study into one that names only plain layers, which the plugin can show and edit, with the same plan."""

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
from ..inputs.people.homes import read_home_table
from ..inputs.people.population_grid import read_population_grid
from ..inputs.quake.hazards import stated_magnitude
from ..inputs.reader import Reader, title_of
from ..inputs.region import Region
from ..inputs.sites.roster import Roster
from ..planning.loading import input_files, load_streets
from ..results.geopackage import write_layers
from ..study.file import scenario_study
from ..study.layers import USUAL_FIELDS, Areas, Homes, Layer, Places, Shaking, Soil, fields_named, is_grid_file
from ..study.parse import to_plain
from ..study.schema import Study
from ..study.spec import declared

LAYERS_FILE = "layers.gpkg"
_PLAIN_FORMATS = (".gpkg", ".shp", ".fgb")
_CONVERTING_KEYS = ("filter", "crs", "x_field", "encoding", "repair_encoding", "decimal", "joins")
_READING_KEYS = (*(name for name, _, _ in declared(Layer)), "joins")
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


def plain_study(study: Study, folders: Sequence[Path], out: Path, monitor: Monitor) -> dict[str, Any]:
    """Layers that need a filter, a join or a conversion are copied into ``out``. Sites are named by feature id.

    Each scenario comes as a whole study of its own, under ``changes``.
    """
    converter = _Converter(study, Reader(folders, monitor), (out / LAYERS_FILE).absolute())
    data = converter.plain_study(study)
    for entry, scenario in zip(data["scenarios"], study.scenarios, strict=True):
        entry["changes"] = converter.plain_study(scenario_study(study, scenario))
    if converter.frames:
        refuse_overwriting([out / LAYERS_FILE], input_files(study, converter.reader))
        with staged(out) as folder:
            write_layers(folder / LAYERS_FILE, converter.frames)
    return data


class _Converter:
    def __init__(self, study: Study, reader: Reader, path: Path) -> None:
        self._study, self.reader, self._path = study, reader, path
        self.frames: dict[str, tuple[gpd.GeoDataFrame, str]] = {}
        self._done: dict[str, dict[str, Any]] = {}

    def plain_study(self, study: Study) -> dict[str, Any]:
        data = to_plain(study)
        for key, source in vars(study).items():
            if isinstance(source, Layer) and source.path:
                identity = repr(
                    [key, sorted(fields_named(source)), [getattr(source, name, 0) for name in _READING_KEYS]]
                )
                if identity not in self._done:
                    self._done[identity] = self._plain_layer(key, source)
                data[key] = {name: value for name, value in data[key].items() if name not in _READING_KEYS}
                data[key] |= self._done[identity]
        if study.faults and "magnitude" not in data["earthquake"]:  # the panel always has one
            data["earthquake"]["magnitude"] = stated_magnitude(self.reader, self.reader.read(study.faults))
        if study.homes and is_grid_file(Path(study.homes.path)):
            data["homes"].setdefault("weight_field", "band_1")
        if study.candidates:
            table, copied = self._table(study.candidates), data["candidates"]["path"] == str(self._path)
            feature_ids = np.arange(1, len(table) + 1) if copied else table.cells.index.to_numpy()
            for name in ("must_open", "excluded", "given"):
                data["sites"][name] = [
                    found
                    for wanted in data["sites"][name]
                    for found in _site_ids(Roster.of(table, study.sites.added), feature_ids, wanted, name)
                ]
        return data

    def _table(self, source: Layer) -> Table:
        if isinstance(source, (Areas, Homes)) and is_grid_file(Path(source.path)):
            region = Region.around(load_streets(self._study.roads, self._study.traffic, self.reader).streets)
            if isinstance(source, Homes):
                return read_home_table(self.reader, source, region)
            return read_population_grid(self.reader, source, region)
        return read_joined(self.reader, source)[0] if isinstance(source, Places) else self.reader.read(source)

    def _plain_layer(self, key: str, source: Layer) -> dict[str, Any]:
        path = self.reader.locate(source)
        as_it_is = {"path": str(path), "layer": source.layer, "title": source.title or source.layer or path.stem}
        if key == "observed" or (isinstance(source, (Shaking, Soil)) and is_grid_file(path)):
            return as_it_is | {"crs": source.crs}
        if path.suffix.lower() in _PLAIN_FORMATS and not any(getattr(source, name, None) for name in _CONVERTING_KEYS):
            return as_it_is
        name = key if key not in self.frames else f"{key}_{len(self.frames)}"
        self.frames[name] = _frame(self._table(source))
        return {"path": str(self._path), "layer": name, "title": Path(title_of(source)).stem}


def _site_ids(roster: Roster, feature_ids: Ints, wanted: str | float, key: str) -> list[str]:
    return [
        str(feature_ids[row] if row < len(feature_ids) else roster.ids[row])
        for row in roster.find(wanted, f"sites.{key}")
    ]


def _frame(table: Table) -> tuple[gpd.GeoDataFrame, str]:
    source = table.source
    as_text = {getattr(source, f"{key}_field", None) for key in _TEXT_KEYS} | {source.id_field}
    columns: dict[str, Any] = {field: _as_text(table, field) for field in USUAL_FIELDS if table.find(field)}
    for field in sorted(fields_named(source) - {"fid"}):
        columns = {name: values for name, values in columns.items() if name != field.lower()} | {
            field: table.texts(field)
        }
        if field not in as_text and field.lower() not in USUAL_FIELDS:
            with suppress(QuakeCareError):  # text that is no number stays text, and is reported when it is used
                columns[field] = table.numbers(
                    field, -np.inf, np.inf, blank_ok=True, fractional=_is_fraction(source, field)
                )
    in_degrees(table)  # refuses a missing or impossible CRS now, while the study can still be mended
    shapes = shapes_of(table)
    dimensions = set(shapely.get_dimensions(shapes.to_numpy()).tolist()) - {-1}
    kinds = set(shapes.geom_type.dropna())
    kind = kinds.pop() if len(kinds) == 1 else "Unknown"
    if kind == "Unknown" and len(dimensions) == 1 and "GeometryCollection" not in kinds:
        kind = ("MultiPoint", "MultiLineString", "MultiPolygon")[dimensions.pop()]
    return gpd.GeoDataFrame(columns, geometry=shapes.to_numpy(), crs=shapes.crs), kind


def _as_text(table: Table, field: str) -> Objects:
    """Overture's fields are lists, which a GeoPackage holds as JSON."""
    texts = table.texts(field)
    for row, cell in enumerate(table.column(field)):
        if isinstance(cell, (list, dict, np.ndarray)):
            texts[row] = json.dumps(cell, default=list)
    return texts


def _is_fraction(source: Layer, field: str) -> bool:
    return any(
        getattr(source, f"{key}_field", None) == field
        for key in ("injury_rate", "damage", "pga", "speed_factor", "weight")
    )
