"""Read a grading product of the Copernicus Emergency Management Service: the damage that was seen from above.

A product is a set of layers, whose file names say their kind. The last letter of a kind tells its shapes: A for areas,
L for lines and P for points. A damage state is a position in ``DAMAGE_STATES``, from 0 for slight to 4 for collapsed.
"""

from __future__ import annotations

import re
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Ints
from ...common.i18n import tr
from ...common.messages import Message, QuakeCareError
from ...study.layers import DAMAGE_STATES, Layer
from ..formats.crs import shapes_of
from ..formats.table import Table
from ..formats.text import fold
from ..reader import Reader, title_of
from ..region import Region

_GRADE_FIELD = "damage_gra"
# We read "destroyed" as collapsed, because a satellite sees a heap of rubble, and mostly cannot see lesser damage.
_STATE_OF_GRADE = {
    "destroyed": "collapsed",
    "completelydestroyed": "collapsed",
    "damaged": "extensive",
    "highlydamaged": "extensive",
    "moderatelydamaged": "moderate",
    "possiblydamaged": "moderate",
    "negligibletoslightdamage": "slight",
}
_GRADES_WITHOUT_DAMAGE = ("novisibledamage", "notaffected", "notanalysed", "notapplicable", "unknown")
_NO_DAMAGE = -1  # in place of a damage state
_SUFFIXES_BY_PREFERENCE = (".json", ".geojson", ".shp")  # the shapefiles state no encoding, so they come last


@dataclass(frozen=True, kw_only=True)
class Observed:
    """The damage that a survey saw, in the study's CRS."""

    extent: shapely.Geometry  # what was surveyed
    buildings: gpd.GeoDataFrame | None  # the damaged ones as points, with their ``state``; None if none was graded
    barriers: gpd.GeoDataFrame  # where roads are closed, each with a ``name`` and a ``speed_factor`` of 0


def read_observed(reader: Reader, source: Layer, region: Region) -> Observed:
    """Read from a grading product what was surveyed, which buildings are damaged, and where roads are closed."""
    product = _Product(reader, source, region)
    outlines = product.layers("areaOfInterestA")
    building_layers = _graded(product.layers("builtUp[PA]"))
    road_layers = _graded(product.layers("transportation[LP]"))
    if not outlines or not (building_layers or road_layers):
        raise QuakeCareError(
            "not_a_grading",
            "{layer} is no Copernicus grading product: it lacks an area of interest, or graded buildings and roads. "
            "Choose the vector package with GRA in its name, as downloaded.",
            layer=title_of(source),
        )
    extent = shapely.difference(_union(outlines), _union(product.layers("notAnalysedA")))
    barriers = _barriers(product, road_layers, region)
    return Observed(extent=extent, buildings=_damaged_buildings(building_layers), barriers=barriers)


class _Product:
    """The files of a grading product: a zip, or the folder that it was unpacked into."""

    def __init__(self, reader: Reader, source: Layer, region: Region) -> None:
        self._reader = reader
        self._source = source
        self._region = region
        self._path = reader.locate(source)
        try:
            if self._path.is_dir():
                self._file_names = [path.name for path in self._path.iterdir()]
            else:
                with zipfile.ZipFile(self._path) as archive:
                    self._file_names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
            raise QuakeCareError(
                "unreadable_zip",
                "{layer} cannot be unzipped: {cause}. Download it again, or unzip it yourself.",
                layer=title_of(source),
                cause=error,
            ) from error

    def layers(self, kind_pattern: str) -> list[Table]:
        """Read the layers whose kind matches a regular expression, in the study's CRS. Empty ones are left out."""
        tables = [self._read(name) for name in self._files_of_kind(kind_pattern)]
        return [table for table in tables if len(table)]

    def _files_of_kind(self, kind_pattern: str) -> list[str]:
        """List the files of a kind. A product repeats its layers in several formats, of which only one is taken."""
        pattern = re.compile(rf"_{kind_pattern}[_.]", re.IGNORECASE)
        of_kind = [name for name in sorted(self._file_names) if pattern.search(PurePosixPath(name).name)]
        for suffix in _SUFFIXES_BY_PREFERENCE:
            in_format = [name for name in of_kind if name.lower().endswith(suffix)]
            if in_format:
                return in_format
        return []

    def _read(self, file_name: str) -> Table:
        """Read one file of the product, unfiltered, into the study's CRS."""
        source = replace(self._source, title=PurePosixPath(file_name).name, filter=())
        if self._path.is_dir():
            source = replace(source, path=str(Path(self._path, file_name)), layer=None)
        else:
            source = replace(source, path=str(self._path), layer=file_name)
        return self._region.project(self._reader.read(source))


def _graded(tables: list[Table]) -> list[Table]:
    """Keep the layers that have a field of damage grades."""
    return [table for table in tables if table.find(_GRADE_FIELD)]


def _barriers(product: _Product, road_layers: list[Table], region: Region) -> gpd.GeoDataFrame:
    """Collect what closes roads: roads with extensive damage or worse, and points that are marked as blocked.

    The road layers hold railways too, and those are left out.
    """
    closing = []
    for table in road_layers:
        is_impassable = _damage_states(table) >= DAMAGE_STATES.index("extensive")
        closing.append(table.take(is_impassable & ~_mentions(table, "obj_type", "rail")))
    for table in product.layers("ancillaryCrisisInfoP"):
        closing.append(table.take(_mentions(table, "obj_desc", "blocked")))
    shapes = [shape for table in closing for shape in shapes_of(table)]
    names = [name or tr("Observed damage") for table in closing for name in table.names()]
    return gpd.GeoDataFrame({"name": names, "speed_factor": np.zeros(len(names))}, geometry=shapes, crs=region.crs)


def _damaged_buildings(building_layers: list[Table]) -> gpd.GeoDataFrame | None:
    """Return a point with a damage ``state`` for each damaged building, or None if there is no layer of buildings."""
    if not building_layers:
        return None
    frames = [
        gpd.GeoDataFrame({"state": _damage_states(table)}, geometry=shapes_of(table).representative_point().values)
        for table in building_layers
    ]
    buildings = pd.concat(frames, ignore_index=True)
    return buildings[buildings["state"] != _NO_DAMAGE]


def _union(tables: list[Table]) -> shapely.Geometry:
    """Merge all the shapes of all these layers into one."""
    return shapely.union_all([shape for table in tables for shape in shapes_of(table)])


def _mentions(table: Table, field: str, word: str) -> Bools:
    """Mark the rows whose field contains a lower-case word, in any case. None is marked if the field is missing."""
    return np.array([word in text.lower() for text in table.texts(table.find(field))], dtype=bool)


def _damage_states(table: Table) -> Ints:
    """Turn each feature's grade into a damage state, or into _NO_DAMAGE. An unknown grade is an error."""
    grades = [fold(text) for text in table.texts(_GRADE_FIELD)]
    is_known = np.isin(grades, [*_STATE_OF_GRADE, *_GRADES_WITHOUT_DAMAGE, ""])
    problem = Message("unknown_grade", "Write Destroyed, Damaged, Possibly damaged or No visible damage.")
    table.refuse(~is_known, _GRADE_FIELD, problem)
    state_numbers = {grade: DAMAGE_STATES.index(state) for grade, state in _STATE_OF_GRADE.items()}
    return np.array([state_numbers.get(grade, _NO_DAMAGE) for grade in grades], dtype=int)
