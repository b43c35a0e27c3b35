"""The areas and their injured."""

from __future__ import annotations

from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from ...arrays import Floats
from ...common.i18n import tr
from ...common.messages import Message, QuakeCareError
from ...study.layers import Areas, is_grid_file
from ...study.schema import InjuryClasses
from ..counted_once import counted_once
from ..formats.crs import shapes_of
from ..formats.limits import MOST_AREAS, require_at_most
from ..formats.table import Table
from ..joins import read_joined
from ..places import place_frame, with_distinct_names
from ..reader import Reader, missing_shapes, require_rows
from ..region import Region
from .population_grid import read_population_grid


def read_area_table(reader: Reader, source: Areas, region: Region) -> tuple[Table, Table | None]:
    """With the shapes that a join left over."""
    if is_grid_file(Path(source.path)):
        return read_population_grid(reader, source, region), None
    return read_joined(reader, source, [*source.injured_fields.values(), *filter(None, [source.population_field])])


def read_areas(
    reader: Reader, source: Areas, classes: InjuryClasses, region: Region
) -> tuple[gpd.GeoDataFrame, Floats]:
    """The areas, and their injured over the whole horizon (area × class)."""
    table, spare = read_area_table(reader, source, region)
    table = _within(reader, region.project(require_rows(table)), region)
    require_at_most(len(table), MOST_AREAS, table.title)
    if spare is not None:
        _warn_of_spare_shapes(reader, spare, table, region)
    if source.population_field is None:
        injured = np.column_stack([table.numbers(source.injured_fields[injury.name]) for injury in classes])
    else:
        rate = (
            table.numbers(source.injury_rate_field, 0, 1, fractional=True)
            if source.injury_rate_field
            else source.injury_rate or 0.0
        )
        injured = np.outer(table.numbers(source.population_field) * rate, [injury.share or 0.0 for injury in classes])
    if not injured.any() and not reader.faults:
        raise QuakeCareError(
            "nobody_injured", "{layer} counts no injured at all. Check the fields that hold them.", layer=table.title
        )
    kept = counted_once(table, injured, reader.monitor)
    table = table.take(kept)
    areas = place_frame(table, tr("Area"), table.names(), damage_ratio=_damage_ratio(table, source))
    return with_distinct_names(areas), injured[kept] * source.injured_factor


def _within(reader: Reader, table: Table, region: Region) -> Table:
    inside = region.covers(table, 0.0)
    if not inside.any():
        raise QuakeCareError(
            "nothing_in_study_area",
            "No feature of {layer} has its centre in the study area. Enlarge or remove the study area.",
            layer=table.title,
        )
    if not inside.all():
        reader.monitor.warn(
            "outside_study_area",
            "{layer}, {rows}: outside the study area, so their injured are not planned for.",
            layer=table.title,
            rows=table.describe(~inside),
        )
    return table.take(inside)


def _warn_of_spare_shapes(reader: Reader, spare: Table, table: Table, region: Region) -> None:
    """Polygons among the planned ones that have no row may be neighbourhoods missing from the table."""
    spare = spare.take(~missing_shapes(spare))
    among = region.boundary or shapely.convex_hull(shapely.GeometryCollection(list(shapes_of(table))))
    missed = np.asarray(shapely.intersects(among, shapes_of(spare).to_crs(region.crs).centroid.values))
    if missed.any():
        reader.monitor.warn(
            "shapes_without_rows",
            "{other}, {rows}: no row of {layer} matches, so no injured are planned for there.",
            other=spare.title,
            rows=spare.describe(missed),
            layer=table.title,
        )


def _damage_ratio(table: Table, source: Areas) -> Floats:
    if not source.all_buildings_fields:
        return np.full(len(table), np.nan)
    damaged, buildings = (
        np.sum([table.numbers(field) for field in fields], axis=0)
        for fields in (source.damaged_buildings_fields, source.all_buildings_fields)
    )
    problem = Message(
        "more_damaged_than_built", "More buildings are damaged than there are. Check both lists of fields."
    )
    table.refuse(damaged > buildings, source.damaged_buildings_fields[0], problem)
    return np.asarray(damaged / np.where(buildings > 0, buildings, np.nan))
