"""Read the areas, such as neighbourhoods, with their population, their injured and their buildings."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from ...arrays import Floats
from ...common.events import Monitor
from ...common.i18n import tr
from ...common.messages import Message, QuakeCareError
from ...study.layers import Areas
from ...study.schema import InjuryClasses
from ..counted_once import counted_once
from ..formats.crs import shapes_of
from ..formats.limits import MOST_AREAS, require_at_most
from ..formats.table import Table
from ..joins import read_joined
from ..places import place_frame, with_distinct_names
from ..reader import Reader, missing_shapes, require_rows
from ..region import Region
from .buildings import Buildings, read_buildings, sum_of_fields
from .density import people_in_field
from .population_grid import read_population_grid
from .total import Dwellings, covering_squares, spread_total


@dataclass(frozen=True)
class People:
    """A study's areas, and what is known of the people in them."""

    areas: gpd.GeoDataFrame  # with a ``population`` and a ``damage_ratio``, which are NaN if unknown
    injured: Floats | None  # area × injury class, over the whole horizon; None if they are to be estimated
    buildings: Buildings | None
    injured_by_hazus: float | None = None  # in all, for comparison, if the blend has estimated the injured


def read_areas(
    reader: Reader,
    source: Areas,
    classes: InjuryClasses,
    region: Region,
    dwellings: Dwellings | None,
    *,
    with_buildings: bool,
) -> People:
    """Read the areas in the study area, with their population, their injured and, if asked for, their buildings.

    The population is spread over the ``dwellings`` if the study gives only its total. If such a study has no layer of
    areas, squares round them stand in. Rows that would count people twice are dropped.
    """
    if source.path or dwellings is None:
        table, spare_shapes = _read_table(reader, source, region)
        table = _within_study_area(reader, region.project(require_rows(table)), region)
    else:
        table = covering_squares(source, dwellings, region)
        spare_shapes = None
    require_at_most(len(table), MOST_AREAS, table.title)
    if spare_shapes is not None:
        _warn_of_spare_shapes(reader, spare_shapes, table, region)

    population = _population(table, source, dwellings, reader.monitor)
    # The counts have a row for each area: its injured by class or, if those are to be estimated, its population.
    counts = population[:, None] if source.estimates_injured else _injured(table, source, classes, population)
    if not counts.any() and not reader.errors:
        raise QuakeCareError(
            "nobody_injured", "{layer} counts no injured at all. Check the fields that hold them.", layer=table.title
        )

    kept = counted_once(table, counts, reader.monitor)
    table = table.take(kept)
    population = population[kept]
    if source.population:  # the areas that are kept share the whole total
        population = population * source.population / population.sum()
    buildings = read_buildings(table, source, population, reader.monitor) if with_buildings else None
    areas = place_frame(
        table, tr("Area"), table.names(), damage_ratio=_damage_ratio(table, source), population=population
    )
    injured = None if source.estimates_injured else counts[kept] * source.injured_factor
    return People(areas=with_distinct_names(areas), injured=injured, buildings=buildings)


def _read_table(reader: Reader, source: Areas, region: Region) -> tuple[Table, Table | None]:
    """Read the areas from a population raster or from a layer.

    If a join gave the layer its shapes, the second result holds the shapes that no row took. Otherwise it is None.
    """
    if reader.is_grid(source):
        return read_population_grid(reader, source, region), None
    return read_joined(reader, source, _fields_of_people(source))


def _fields_of_people(source: Areas) -> list[str]:
    """List the fields that count people: those of the injured, or else that of the population."""
    if source.injured_fields:
        return list(source.injured_fields.values())
    return [source.population_field] if source.population_field else []


def _population(table: Table, source: Areas, dwellings: Dwellings | None, monitor: Monitor) -> Floats:
    """Return each area's population: its share of the study's total, or else its field, or else NaN."""
    population = np.full(len(table), np.nan)
    if source.population_field:
        population = people_in_field(table, source.population_field, monitor)
    if source.population and dwellings is not None:
        population = spread_total(source.population, table, dwellings, monitor)
    return population


def _injured(table: Table, source: Areas, classes: InjuryClasses, population: Floats) -> Floats:
    """Return the injured as area × injury class: from their fields, or as population × injury rate × class share."""
    if source.injured_fields:
        return np.column_stack([table.numbers(source.injured_fields[injury.name]) for injury in classes])
    injury_rate: Floats | float = source.injury_rate or 0.0
    if source.injury_rate_field:
        injury_rate = table.numbers(source.injury_rate_field, 0, 1, fractional=True)
    return np.outer(population * injury_rate, [injury.share or 0.0 for injury in classes])


def _within_study_area(reader: Reader, table: Table, region: Region) -> Table:
    """Keep the areas whose centre is in the study area, and warn of the others. It is an error if none is."""
    inside = region.covers(table, margin_m=0.0)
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


def _warn_of_spare_shapes(reader: Reader, spare_shapes: Table, table: Table, region: Region) -> None:
    """Warn of joined shapes that no row took, if they lie where the plan is made. The table may have missed them.

    That is within the study area or, without one, within the convex hull of the table's areas.
    """
    spare_shapes = spare_shapes.take(~missing_shapes(spare_shapes))
    planned_extent = region.boundary or shapely.convex_hull(shapely.GeometryCollection(list(shapes_of(table))))
    centroids = shapes_of(spare_shapes).to_crs(region.crs).centroid.values
    missed = np.asarray(shapely.intersects(planned_extent, centroids))
    if missed.any():
        reader.monitor.warn_of_risk(
            "shapes_without_rows",
            "{other}, {rows}: no row of {layer} matches, so no injured are planned for there.",
            other=spare_shapes.title,
            rows=spare_shapes.describe(missed),
            layer=table.title,
        )


def _damage_ratio(table: Table, source: Areas) -> Floats:
    """Return the share of each area's buildings that is damaged. It is NaN without counts, or without buildings."""
    if not source.damaged_buildings_fields:
        return np.full(len(table), np.nan)
    damaged_count = sum_of_fields(table, source.damaged_buildings_fields)
    building_count = sum_of_fields(table, source.all_buildings_fields)
    problem = Message(
        "more_damaged_than_built", "More buildings are damaged than there are. Check both lists of fields."
    )
    table.refuse(damaged_count > building_count, source.damaged_buildings_fields[0], problem)
    return np.asarray(damaged_count / np.where(building_count > 0, building_count, np.nan))
