"""Read a study's faults, seismic zones, barriers and closures, and hold them with its other hazards."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Objects
from ...common.i18n import tr
from ...common.messages import Message, QuakeCareError
from ...study.layers import Barriers, Layer, Zones
from ...study.schema import Closure
from ..formats.crs import WGS84, distances_km, in_degrees, shapes_of, with_swapped_axes
from ..formats.table import Table
from ..reader import Reader, require_rows, with_valid_shapes
from ..region import Region
from .ground_motion import GroundMotion
from .soil import SoilMap
from .stated_quake import StatedQuake, stated_quake
from .survey import Observed

# These limits are our assumptions.
_DISTANT_FAULT_KM = 200  # a fault farther from the roads barely damages them
_FARTHEST_FAULT_KM = 1000  # a fault farther from the roads is not used


@dataclass(frozen=True, kw_only=True)
class Faults:
    """Where the earthquake breaks: fault lines, rupture planes or an epicentre."""

    title: str  # what messages call the layer
    shapes: Objects  # in the study's CRS
    stated: StatedQuake


@dataclass(frozen=True, kw_only=True)
class Hazards:
    """All the layers that describe the earthquake and its effects. None is for a layer that the study lacks."""

    faults: Faults | None
    zones: gpd.GeoDataFrame | None  # polygons, each with its seismic ``zone``
    motion: GroundMotion | None
    barriers: list[gpd.GeoDataFrame]  # each with a ``name`` and a ``speed_factor``, which is 0 for closed
    soil: SoilMap | None
    observed: Observed | None


def read_polygons(reader: Reader, source: Layer, region: Region) -> Table:
    """Read a layer into the study's CRS. It is an error if it is empty, or if any feature has no area."""
    table = region.project(require_rows(reader.read(source)))
    has_no_area = np.asarray(shapes_of(table).area == 0)
    if has_no_area.any():
        raise QuakeCareError(
            "not_polygons",
            "{layer}, {rows}: not a polygon. Choose a polygon layer, or filter those features out.",
            layer=table.title,
            rows=table.describe(has_no_area),
        )
    return table


def read_faults(reader: Reader, source: Layer | str, region: Region) -> Faults:
    """Read the faults or the epicentre from a layer, or from WKT in degrees that is written into the study.

    If even the nearest fault is distant, there is a warning. It is an error if that fault is too far to be used, or
    if it is distant but would be near with its axes swapped.
    """
    if isinstance(source, str):
        table = _table_from_wkt(tr("Epicentre or fault"), names=[""], wkts=[source])
    else:
        table = require_rows(reader.read(source))
    planes = gpd.GeoSeries(shapes_of(table).map(_rupture_planes, na_action="ignore"), crs=shapes_of(table).crs)
    table = in_degrees(with_valid_shapes(replace(table, shapes=planes)))

    shapes_deg = shapes_of(table).to_numpy()
    distance_km = distances_km(shapes_deg, region.roads_extent)
    near_if_swapped = distances_km(with_swapped_axes(shapes_deg), region.roads_extent).min() < _DISTANT_FAULT_KM
    region.require_near(table, _DISTANT_FAULT_KM if near_if_swapped else _FARTHEST_FAULT_KM)
    if distance_km.min() > _DISTANT_FAULT_KM:
        reader.monitor.warn_of_risk(
            "distant_fault",
            "{layer} is {km:,.0f} km away, so it barely damages the roads. Check its CRS.",
            layer=table.title,
            km=distance_km.min(),
        )

    # A world-wide layer cannot be drawn in one UTM zone, and its far faults shake nothing here.
    faults_in_range = shapes_of(table)[distance_km <= _FARTHEST_FAULT_KM]
    return Faults(
        title=table.title,
        shapes=np.asarray(faults_in_range.to_crs(region.crs).values),
        stated=StatedQuake() if isinstance(source, str) else stated_quake(reader, table),
    )


def _rupture_planes(shape: shapely.Geometry) -> shapely.Geometry:
    """Turn each ring of a polygon into a filled plane and its outline. A shape without rings stays as it is.

    A rupture file lists each of its planes as a ring, so no ring is a hole. The outlines are kept because a vertical
    plane, seen from above, is only a line.
    """
    rings = shapely.get_rings(shapely.get_parts(shape))
    if not len(rings):
        return shape
    outlines = [shapely.LineString(ring) for ring in rings]
    planes = shapely.make_valid(shapely.polygons(rings))
    return shapely.GeometryCollection([*outlines, *planes])


def read_zones(reader: Reader, source: Zones, region: Region, zone_count: int) -> gpd.GeoDataFrame:
    """Read the polygons of the seismic zones, each with its ``zone``: a whole number from 1 to ``zone_count``."""
    table = read_polygons(reader, source, region)
    zones = table.numbers(source.zone_field, 1, zone_count)
    table.refuse(zones % 1 != 0, source.zone_field, Message("fractional_zone", "A zone is a whole number. Correct it."))
    return gpd.GeoDataFrame({"zone": zones.astype(int)}, geometry=shapes_of(table).values)


def read_barriers(reader: Reader, source: Barriers, region: Region) -> gpd.GeoDataFrame:
    """Read a layer of shapes that close or slow the roads, each with a ``name`` and a ``speed_factor``.

    The factor is the share of the speed that is left. It comes from a field, or else is the same for the whole layer.
    """
    table = region.project(reader.read(source))
    if source.speed_factor_field and len(table):
        speed_factors = table.numbers(source.speed_factor_field, 0, 1, fractional=True)
    else:
        speed_factors = np.full(len(table), source.speed_factor)
    names = [f"{table.title} {feature_id}" for feature_id in table.ids()] if len(table) else []
    return _barriers(shapes_of(table).values, names, speed_factors, ambulances_only=source.ambulances_only)


def read_closures(closures: Sequence[Closure], region: Region) -> gpd.GeoDataFrame:
    """Turn the closures that are written into the study into barriers, each with a ``name`` and a ``speed_factor``."""
    names = [closure.name or tr("Closure {number}").format(number=number) for number, closure in enumerate(closures, 1)]
    table = _table_from_wkt(tr("Closures"), names=names, wkts=[closure.wkt for closure in closures])
    return _barriers(
        shapes_of(region.project(table)).values,
        names,
        np.array([closure.speed_factor for closure in closures]),
        ambulances_only=np.array([closure.ambulances_only for closure in closures]),
    )


def _barriers(
    shapes: Any, names: list[str], speed_factors: Floats, *, ambulances_only: Bools | bool
) -> gpd.GeoDataFrame:
    """Make a layer of barriers. Its ``speed_factor`` is the ambulances', so it is never 0 on an emergency route."""
    speed_factors = np.where(ambulances_only & (speed_factors == 0), 1.0, speed_factors)
    columns = {"name": names, "speed_factor": speed_factors, "ambulances_only": ambulances_only}
    return gpd.GeoDataFrame(columns, geometry=shapes)


def _table_from_wkt(title: str, *, names: list[str], wkts: list[str]) -> Table:
    """Make a table of shapes that are written as WKT in degrees, numbered from 1. Unreadable WKT is an error."""
    shapes = shapely.force_2d(shapely.from_wkt(wkts, on_invalid="ignore"))
    cells = pd.DataFrame({"name": names, "wkt": wkts}, index=range(1, len(names) + 1))
    table = Table(
        source=Layer(path=""), title=title, cells=cells, shapes=gpd.GeoSeries(shapes, index=cells.index, crs=WGS84)
    )
    advice = Message("bad_wkt", "Write a shape such as POINT (28.87 40.98), longitude first.")
    table.refuse(shapely.is_missing(shapes), "wkt", advice)
    return table
