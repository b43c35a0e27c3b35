"""The areas and their injured."""

from __future__ import annotations

from dataclasses import dataclass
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
from .buildings import Buildings, read_buildings
from .population_grid import read_population_grid
from .total import spread_total, squares


@dataclass(frozen=True)
class People:
    areas: gpd.GeoDataFrame
    injured: Floats | None  # area × class, over the whole horizon; None if they are to be estimated
    buildings: Buildings | None


def read_area_table(reader: Reader, source: Areas, region: Region) -> tuple[Table, Table | None]:
    """With the shapes that a join left over."""
    if is_grid_file(Path(source.path)):
        return read_population_grid(reader, source, region), None
    return read_joined(reader, source, counted_fields(source))


def counted_fields(source: Areas) -> list[str]:
    return list(source.injured_fields.values() or filter(None, [source.population_field]))


def read_areas(
    reader: Reader,
    source: Areas,
    classes: InjuryClasses,
    region: Region,
    homes: gpd.GeoDataFrame | None,
    *,
    with_buildings: bool,
) -> People:
    """``homes`` are weighted points to spread a total population over."""
    if source.path or homes is None:
        table, spare = read_area_table(reader, source, region)
        table = _within(reader, region.project(require_rows(table)), region)
    else:
        table, spare = squares(source, homes, region), None
    require_at_most(len(table), MOST_AREAS, table.title)
    if spare is not None:
        _warn_of_spare_shapes(reader, spare, table, region)
    people = table.numbers(source.population_field) if source.population_field else np.full(len(table), np.nan)
    if source.population and homes is not None:
        people = spread_total(source.population, table, homes)
    counts = people[:, None] if source.estimates_injured else _injured(table, source, classes, people)
    if not counts.any() and not reader.errors:
        raise QuakeCareError(
            "nobody_injured", "{layer} counts no injured at all. Check the fields that hold them.", layer=table.title
        )
    kept = counted_once(table, counts, reader.monitor)
    table, people, buildings = table.take(kept), people[kept], None
    if source.population:
        people = people * source.population / people.sum()
    if with_buildings:
        buildings = read_buildings(table, source, people, reader.monitor)
    areas = place_frame(table, tr("Area"), table.names(), damage_ratio=_damage_ratio(table, source), population=people)
    injured = None if source.estimates_injured else counts[kept] * source.injured_factor
    return People(with_distinct_names(areas), injured, buildings)


def _injured(table: Table, source: Areas, classes: InjuryClasses, people: Floats) -> Floats:
    if source.injured_fields:
        return np.column_stack([table.numbers(source.injured_fields[injury.name]) for injury in classes])
    field = source.injury_rate_field
    rate = table.numbers(field, 0, 1, fractional=True) if field else source.injury_rate or 0.0
    return np.outer(people * rate, [injury.share or 0.0 for injury in classes])


def _within(reader: Reader, table: Table, region: Region) -> Table:
    inside = region.covers(table, 0.0)
    if not inside.any():
        raise QuakeCareError(
            "nothing_in_study_area",
            "No feature of {layer} has its centre in the study area. Enlarge or remove the study area.",
            layer=table.title,
        )
    if not inside.all():
        reader.monitor.warn_of_risk(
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
        reader.monitor.warn_of_risk(
            "shapes_without_rows",
            "{other}, {rows}: no row of {layer} matches, so no injured are planned for there.",
            other=spare.title,
            rows=spare.describe(missed),
            layer=table.title,
        )


def _damage_ratio(table: Table, source: Areas) -> Floats:
    if not source.damaged_buildings_fields:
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
