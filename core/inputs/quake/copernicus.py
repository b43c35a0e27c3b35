"""A grading product of the Copernicus Emergency Management Service: the damage that was seen from above."""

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

# What is destroyed to a satellite is a heap; lesser damage mostly cannot be seen.
_GRADES = {
    "destroyed": "collapsed",
    "completelydestroyed": "collapsed",
    "damaged": "extensive",
    "highlydamaged": "extensive",
    "moderatelydamaged": "moderate",
    "possiblydamaged": "moderate",
    "negligibletoslightdamage": "slight",
}
_UNHARMED = ("novisibledamage", "notaffected", "notanalysed", "notapplicable", "unknown")
_SUFFIXES = (".json", ".geojson", ".shp")  # the shapefiles state no encoding, so they come last


@dataclass(frozen=True)
class Observed:
    extent: shapely.Geometry  # what was surveyed
    buildings: gpd.GeoDataFrame | None  # the damaged ones as points, with their ``state``; None if none was graded
    barriers: gpd.GeoDataFrame


def read_observed(reader: Reader, source: Layer, region: Region) -> Observed:
    product, title = _Product(reader, source, region), title_of(source)
    outlines, built, roads = map(product.layers, ("areaOfInterestA", "builtUp[PA]", "transportation[LP]"))
    built, roads = ([table for table in tables if table.find("damage_gra")] for tables in (built, roads))
    if not outlines or not (built or roads):
        raise QuakeCareError(
            "not_a_grading",
            "{layer} is no Copernicus grading product: it lacks an area of interest, or graded buildings and roads. "
            "Choose the vector package with GRA in its name, as downloaded.",
            layer=title,
        )
    extent = shapely.difference(_union(outlines), _union(product.layers("notAnalysedA")))
    closing = [
        table.take((_states(table) >= DAMAGE_STATES.index("extensive")) & ~_mentions(table, "obj_type", "rail"))
        for table in roads
    ]
    closing += [table.take(_mentions(table, "obj_desc", "blocked")) for table in product.layers("ancillaryCrisisInfoP")]
    shapes = [shape for table in closing for shape in shapes_of(table)]
    names = [name or tr("Observed damage") for table in closing for name in table.names()]
    barriers = gpd.GeoDataFrame({"name": names, "speed_factor": np.zeros(len(names))}, geometry=shapes, crs=region.crs)
    points = [
        gpd.GeoDataFrame({"state": _states(table)}, geometry=shapes_of(table).representative_point().values)
        for table in built
    ]
    buildings = pd.concat(points, ignore_index=True).query("state >= 0") if points else None
    return Observed(extent, buildings, barriers)


class _Product:
    """A zip, or the folder that it was unpacked into."""

    def __init__(self, reader: Reader, source: Layer, region: Region) -> None:
        self._reader, self._source, self._region, self._path = reader, source, region, reader.locate(source)
        try:
            if self._path.is_dir():
                self._names = [path.name for path in self._path.iterdir()]
            else:
                with zipfile.ZipFile(self._path) as archive:
                    self._names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
            raise QuakeCareError(
                "unreadable_zip",
                "{layer} cannot be unzipped: {cause}. Download it again, or unzip it yourself.",
                layer=title_of(source),
                cause=error,
            ) from error

    def layers(self, kind: str) -> list[Table]:
        named = [name for name in sorted(self._names) if re.search(rf"_{kind}[_.]", PurePosixPath(name).name, re.I)]
        files = next(filter(None, ([name for name in named if name.lower().endswith(end)] for end in _SUFFIXES)), [])
        tables = []
        for name in files:
            where = (str(Path(self._path, name)), None) if self._path.is_dir() else (str(self._path), name)
            part = replace(self._source, path=where[0], layer=where[1], title=PurePosixPath(name).name, filter=())
            tables.append(self._region.project(self._reader.read(part)))
        return [table for table in tables if len(table)]


def _union(tables: list[Table]) -> shapely.Geometry:
    return shapely.union_all([shape for table in tables for shape in shapes_of(table)])


def _mentions(table: Table, field: str, word: str) -> Bools:
    return np.array([word in text.lower() for text in table.texts(table.find(field))], dtype=bool)


def _states(table: Table) -> Ints:
    """Each feature's damage state, or -1."""
    grades = [fold(text) for text in table.texts("damage_gra")]
    problem = Message("unknown_grade", "Write Destroyed, Damaged, Possibly damaged or No visible damage.")
    table.refuse(~np.isin(grades, [*_GRADES, *_UNHARMED, ""]), "damage_gra", problem)
    return np.array([DAMAGE_STATES.index(_GRADES[grade]) if grade in _GRADES else -1 for grade in grades], dtype=int)
