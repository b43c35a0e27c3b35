"""Faults, seismic zones, measured shaking and barriers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Objects
from ...common.events import Monitor
from ...common.files import read_bytes
from ...common.i18n import tr
from ...common.messages import Message, QuakeCareError
from ...study.layers import Barriers, Layer, Zones
from ...study.schema import Closure
from ..formats.crs import WGS84, distances_km, in_degrees, shapes_of
from ..formats.decoding import decode
from ..formats.table import Table
from ..reader import Reader, require_rows, with_valid_shapes
from ..region import Region
from .copernicus import Observed
from .ground_motion import GroundMotion
from .soil import SoilMap

_FARTHEST_FAULT_KM, _DISTANT_FAULT_KM = 1000, 200


@dataclass(frozen=True)
class Faults:
    title: str
    shapes: Objects
    magnitude: float | None  # if the layer states one


@dataclass(frozen=True)
class Hazards:
    faults: Faults | None
    zones: gpd.GeoDataFrame | None
    motion: GroundMotion | None
    barriers: list[gpd.GeoDataFrame]  # name and speed_factor, 0 for closed
    soil: SoilMap | None
    observed: Observed | None


def read_polygons(reader: Reader, source: Layer, region: Region) -> Table:
    table = region.project(require_rows(reader.read(source)))
    flat = np.asarray(shapes_of(table).area == 0)
    if flat.any():
        raise QuakeCareError(
            "not_polygons",
            "{layer}, {rows}: not a polygon. Choose a polygon layer, or filter those features out.",
            layer=table.title,
            rows=table.describe(flat),
        )
    return table


def read_faults(reader: Reader, source: Layer | str, region: Region) -> Faults:
    """From a layer, or from WKT."""
    drawn = isinstance(source, str)
    table = (
        _drawn(tr("Epicentre or fault"), [""], [source])
        if isinstance(source, str)
        else require_rows(reader.read(source))
    )
    planes = gpd.GeoSeries(shapes_of(table).map(_planes, na_action="ignore"), crs=shapes_of(table).crs)
    table = in_degrees(with_valid_shapes(replace(table, shapes=planes)))
    shapes = shapes_of(table).to_numpy()
    away_km = distances_km(shapes, region.roads_extent)
    swapped_km = distances_km(shapely.transform(shapes, np.fliplr), region.roads_extent).min()
    region.require_near(table, _DISTANT_FAULT_KM if swapped_km < _DISTANT_FAULT_KM else _FARTHEST_FAULT_KM)
    if away_km.min() > _DISTANT_FAULT_KM:
        reader.monitor.warn_of_risk(
            "distant_fault",
            "{layer} is {km:,.0f} km away, so it barely damages the roads. Check its CRS.",
            layer=table.title,
            km=away_km.min(),
        )
    # A world-wide layer cannot be drawn in one UTM zone, and its far faults shake nothing here.
    shapes = np.asarray(shapes_of(table)[away_km <= _FARTHEST_FAULT_KM].to_crs(region.crs).values)
    return Faults(table.title, shapes, None if drawn else stated_magnitude(reader, table))


def stated_magnitude(reader: Reader, table: Table) -> float | None:
    """From a field in which all the features agree, or from the head of a ShakeMap rupture file."""
    texts, path = set(table.texts(table.find("mag", "magnitude"))) - {""}, reader.locate(table.source)
    if not texts and path.suffix.lower() in (".json", ".geojson"):
        text = decode(read_bytes(path), table.source, table.title, Monitor())  # GDAL forgives more than json would
        texts = set(re.findall(r'"metadata"\s*:\s*\{[^{}]*"mag"\s*:\s*"?([\d.]+)', text))
    with suppress(ValueError):
        (magnitude,) = {float(text.replace(",", ".")) for text in texts}
        return magnitude if 3 <= magnitude <= 10 else None
    return None


def _planes(shape: shapely.Geometry) -> shapely.Geometry:
    """A rupture lists each of its planes as a ring, so none is a hole. Seen from above, a vertical one is a line."""
    rings = shapely.get_rings(shapely.get_parts(shape))
    if not len(rings):
        return shape
    return shapely.GeometryCollection([*map(shapely.LineString, rings), *shapely.make_valid(shapely.polygons(rings))])


def read_zones(reader: Reader, source: Zones, region: Region, count: int) -> gpd.GeoDataFrame:
    table = read_polygons(reader, source, region)
    zone = table.numbers(source.zone_field, 1, count)
    table.refuse(zone % 1 != 0, source.zone_field, Message("fractional_zone", "A zone is a whole number. Correct it."))
    return gpd.GeoDataFrame({"zone": zone.astype(int)}, geometry=shapes_of(table).values)


def read_barriers(reader: Reader, source: Barriers, region: Region) -> gpd.GeoDataFrame:
    table = region.project(reader.read(source))
    field = source.speed_factor_field if len(table) else None
    factor = table.numbers(field, 0, 1, fractional=True) if field else np.full(len(table), source.speed_factor)
    names = [f"{table.title} {id_}" for id_ in table.ids()] if len(table) else []
    return gpd.GeoDataFrame({"name": names, "speed_factor": factor}, geometry=shapes_of(table).values)


def read_closures(closures: Sequence[Closure], region: Region) -> gpd.GeoDataFrame:
    names = [closure.name or tr("Closure {number}").format(number=number) for number, closure in enumerate(closures, 1)]
    table = _drawn(tr("Closures"), names, [closure.wkt for closure in closures])
    columns = {"name": names, "speed_factor": [closure.speed_factor for closure in closures]}
    return gpd.GeoDataFrame(columns, geometry=shapes_of(region.project(table)).values)


def _drawn(title: str, names: list[str], texts: list[str]) -> Table:
    shapes = shapely.force_2d(shapely.from_wkt(texts, on_invalid="ignore"))
    cells = pd.DataFrame({"name": names, "wkt": texts}, index=range(1, len(names) + 1))
    table = Table(Layer(""), title, cells, gpd.GeoSeries(shapes, index=cells.index, crs=WGS84))
    table.refuse(
        shapely.is_missing(shapes),
        "wkt",
        Message("bad_wkt", "Write a shape such as POINT (28.87 40.98), longitude first."),
    )
    return table
