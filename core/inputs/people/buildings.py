"""Read what each area's people live in, and what is already known of the damage to it.

A study may break an area's buildings down by HAZUS type, by age or by height, as counts or as shares. What it leaves
out comes from a stock, which is a typical mix of buildings that we assume.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...common.events import Monitor
from ...common.messages import Message
from ...study.layers import AGES, DAMAGE_STATES, HEIGHTS, Areas
from ..formats.table import Table
from .building_types import STOCKS, Stock, known_type, type_shares

_DEFAULT_STOCK = "mixed_concrete"

# These are our assumptions.
_SHARE_TOLERANCE = 0.1  # rounded shares, or shares that leave out "unknown", miss their whole by at most this much
_MOST_ODD_ROWS = 0.2  # the share of the rows that may miss it by more
_PEOPLE_PER_BUILDING = (0.5, 300)  # a whole study's average lies between these
_MOST_PEOPLE_PER_BUILDING_IN_AREA = 3000


@dataclass(frozen=True, kw_only=True)
class Buildings:
    """The buildings of every area."""

    types: Ints  # for each column of ``shares``, its row in the HAZUS table
    shares: Floats  # area × type; each row adds up to 1
    count: Floats  # the buildings in each area; NaN if unknown
    indoors: Floats  # the people indoors in each area; NaN if unknown
    assessed: Floats  # area × damage state: the buildings that were found in that state
    is_assessed: Bools  # for each area, whether those counts cover all of it, and so replace the estimate
    stock_known: bool  # the study says something of the kind of buildings


def read_buildings(table: Table, source: Areas, population: Floats, monitor: Monitor) -> Buildings:
    """Read each area's mix of building types, its number of buildings, and the damage that has been assessed.

    The mix comes from the fields of types if the study names any. Otherwise it comes from the stock, with whatever
    the study gives of ages and heights.
    """
    stock = STOCKS[source.stock or _DEFAULT_STOCK]
    by_age = _read_breakdown(table, source.age_fields, AGES)
    by_height = _read_breakdown(table, source.height_fields, HEIGHTS)
    by_type = _read_breakdown(table, source.type_fields, list(source.type_fields))
    breakdowns = [breakdown for breakdown in (by_type, by_age, by_height) if breakdown is not None]

    if by_type is None:
        age_shares = None if by_age is None else _as_shares(table, by_age, monitor)
        height_shares = None if by_height is None else _as_shares(table, by_height, monitor)
        shares_by_type = type_shares(stock, len(table), age_shares=age_shares, height_shares=height_shares)
        types = np.array(list(shares_by_type))
        shares = np.column_stack(list(shares_by_type.values()))
    else:
        types = np.array([known_type(name, "areas.type_fields") for name in source.type_fields])
        shares = _as_shares(table, by_type, monitor)
    stock_known = bool(source.stock or breakdowns)
    if not stock_known and source.estimates_injured:
        monitor.warn(
            "stock_assumed",
            "The study does not say what kind the buildings are, so we assume a mix of concrete buildings. "
            'To change that, set "areas.stock".',
        )

    stated_count = _stated_count(table, source, breakdowns)
    if stated_count is not None:
        _warn_of_unlikely_counts(table, stated_count, population, monitor)
    assessed, is_assessed = _assessed_damage(table, source, stated_count)
    is_used_type = shares.any(axis=0)
    return Buildings(
        types=types[is_used_type],
        shares=shares[:, is_used_type],
        count=_filled_count(stated_count, population, source, stock, monitor),
        indoors=population * source.indoor_share,
        assessed=assessed,
        is_assessed=is_assessed,
        stock_known=stock_known,
    )


def sum_of_fields(table: Table, fields: Sequence[str]) -> Floats:
    """Add up some fields of counts, row by row."""
    return np.sum([table.numbers(field) for field in fields], axis=0)


def _read_breakdown(table: Table, field_of_category: Mapping[str, str], categories: Sequence[str]) -> Floats | None:
    """Read the buildings as area × category, such as by age. Return None if the study names no field for them.

    A category without a field is 0. It is an error if everything is 0. A table that collects its errors then goes on
    with ones, so that shares can still be worked out.
    """
    if not field_of_category:
        return None
    columns = [
        table.numbers(field_of_category[category]) if category in field_of_category else np.zeros(len(table))
        for category in categories
    ]
    breakdown = np.column_stack(columns)
    if breakdown.any():
        return breakdown
    every_row = np.ones(len(table), dtype=bool)
    first_field = next(iter(field_of_category.values()))
    table.refuse(every_row, first_field, Message("no_buildings", "No area has a building in these fields. Check them."))
    return np.ones_like(breakdown)


def _holds_shares(breakdown: Floats) -> bool:
    """Whether an area × category breakdown holds fractions or percentages, and not counts of buildings.

    Real counts do not add up to about 1 or less, or to about 100, in nearly every area that has any. But a single
    area with whole numbers may well count about 100 buildings.
    """
    totals = breakdown[breakdown.any(axis=1)].sum(axis=1)
    are_fractions = np.mean(totals > 1 + _SHARE_TOLERANCE) <= _MOST_ODD_ROWS and totals.max() < 2
    near_hundred = np.mean(np.abs(totals / 100 - 1) > _SHARE_TOLERANCE) <= _MOST_ODD_ROWS
    could_be_chance = len(totals) == 1 and not (breakdown % 1).any()
    return bool(are_fractions or (near_hundred and not could_be_chance))


def _warn_of_unlikely_counts(table: Table, count: Floats, population: Floats, monitor: Monitor) -> None:
    """Warn if the buildings that the layer counts are far too few or too many for its people."""
    is_known = (count > 0) & (population > 0)
    if not is_known.any():
        return
    fewest, most = _PEOPLE_PER_BUILDING
    unlikely = is_known & (population > _MOST_PEOPLE_PER_BUILDING_IN_AREA * count)
    if not fewest <= population[is_known].sum() / count[is_known].sum() <= most:
        unlikely = is_known
    if unlikely.any():
        monitor.warn_of_risk(
            "unlikely_building_count",
            "{layer}, {rows}: the counts give {people:,.1f} people per building, which is unlikely. Collapses and "
            "blocked streets depend on it. If the fields hold shares, make them add up to 1 or to 100.",
            layer=table.title,
            rows=table.describe(unlikely),
            people=population[unlikely].sum() / count[unlikely].sum(),
        )


def _as_shares(table: Table, breakdown: Floats, monitor: Monitor) -> Floats:
    """Scale each row of an area × category breakdown to add up to 1.

    An area without buildings gets the mix of all the others together, with a warning.
    """
    is_empty = breakdown.sum(axis=1) == 0
    if is_empty.any():
        monitor.warn(
            "no_buildings_counted",
            "{layer}, {rows}: these areas have no buildings in the data, so they were given the other areas' mix of "
            "buildings.",
            layer=table.title,
            rows=table.describe(is_empty),
        )
    filled = np.where(is_empty[:, None], breakdown.sum(axis=0), breakdown)
    return np.asarray(filled / filled.sum(axis=1, keepdims=True))


def _stated_count(table: Table, source: Areas, breakdowns: list[Floats]) -> Floats | None:
    """Return each area's number of buildings, or None if the layer does not count them.

    It comes from the fields of all buildings, or else from the first breakdown that holds counts and not shares.
    """
    if source.all_buildings_fields:
        return sum_of_fields(table, source.all_buildings_fields)
    for breakdown in breakdowns:
        if not _holds_shares(breakdown):
            return breakdown.sum(axis=1)
    return None


def _filled_count(
    stated_count: Floats | None, population: Floats, source: Areas, stock: Stock, monitor: Monitor
) -> Floats:
    """Return each area's number of buildings, estimated from its population where it has people but no count.

    The estimate uses the study's people per building, or else the stock's with a warning. If the layer counts no
    buildings at all, an area of unknown population gets NaN.
    """
    if stated_count is None:
        count = 0 * population  # keeps NaN
        uncounted = population > 0
    else:
        count = stated_count
        uncounted = (stated_count == 0) & (population > 0)
    people_per_building = source.people_per_building or stock.people_per_building
    if uncounted.any() and source.people_per_building is None:
        monitor.warn(
            "buildings_reckoned",
            "Buildings are not counted in {count} of {total} {total:area|areas}, so we assume one for every {each:g} "
            'people. Collapses and debris depend on that. Give counts, or set "areas.people_per_building".',
            count=uncounted.sum(),
            total=len(population),
            each=people_per_building,
        )
    return np.where(uncounted, population / people_per_building, count)


def _assessed_damage(table: Table, source: Areas, building_count: Floats | None) -> tuple[Floats, Bools]:
    """Read the buildings found in each damage state, as area × state, and mark the areas that have been assessed.

    An area is assessed if any of its damage fields is filled, and then all of them must be. A state without a field
    has no buildings. More damaged buildings than ``building_count`` are an error.
    """
    field_of_state = source.damage_fields
    stated = np.full((len(table), len(DAMAGE_STATES)), np.nan)
    for column, state in enumerate(DAMAGE_STATES):
        if state in field_of_state:
            stated[:, column] = table.numbers(field_of_state[state], blank_ok=True)
    assessed = np.nan_to_num(stated)
    is_assessed = np.asarray(np.isfinite(stated).any(axis=1))

    for state, field in field_of_state.items():
        is_blank = np.isnan(stated[:, DAMAGE_STATES.index(state)])
        problem = Message("partly_assessed", "Fill in a number (0 for none), or leave all the area's damage blank.")
        table.refuse(is_assessed & is_blank, field, problem)
    if assessed.sum(axis=1).max(initial=0) <= 1 + _SHARE_TOLERANCE:
        for state, field in field_of_state.items():
            problem = Message("damage_as_shares", "That looks like a share. Give the number of buildings.")
            table.refuse(assessed[:, DAMAGE_STATES.index(state)] % 1 > 0, field, problem)
    if field_of_state and building_count is not None:
        problem = Message(
            "more_damaged_than_built", "More buildings are damaged than there are. Check both lists of fields."
        )
        first_field = next(iter(field_of_state.values()))
        table.refuse(assessed.sum(axis=1) > building_count, first_field, problem)
    return assessed, is_assessed
