"""What each area's people live in, and what is already known of the damage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...common.events import Monitor
from ...common.messages import Message
from ...study.layers import AGES, DAMAGE_STATES, HEIGHTS, Areas
from ..formats.table import Table
from .building_types import STOCKS, known_type, mixture


@dataclass(frozen=True, kw_only=True)
class Buildings:
    """One row per area."""

    types: Ints  # per column of ``shares``, its row in the HAZUS table
    shares: Floats
    count: Floats  # NaN if unknown
    indoors: Floats  # people; NaN if unknown
    assessed: Floats  # area × damage state: buildings
    is_assessed: Bools  # those counts are for the whole area, and replace the estimate
    stock_known: bool


def read_buildings(table: Table, source: Areas, people: Floats, monitor: Monitor) -> Buildings:
    stock, names = STOCKS[source.stock or "mixed_concrete"], list(source.type_fields)
    ages, heights, by_type = (
        _columns(table, fields, keys)
        for fields, keys in ((source.age_fields, AGES), (source.height_fields, HEIGHTS), (source.type_fields, names))
    )
    if by_type is None:
        mixed = mixture(stock, _as_shares(table, ages, monitor), _as_shares(table, heights, monitor), len(table))
        types, shares = np.array(list(mixed)), np.column_stack(list(mixed.values()))
    else:
        types = np.array([known_type(name, "areas.type_fields") for name in names])
        shares = np.asarray(_as_shares(table, by_type, monitor))
    stock_known = bool(source.stock) or any(part is not None for part in (ages, heights, by_type))
    if not stock_known and source.estimates_injured:
        monitor.warn("stock_assumed", 'The buildings were taken to be of mixed concrete. Set "areas.stock".')

    counts = [part.sum(axis=1) for part in (by_type, ages, heights) if part is not None and not _are_shares(part)]
    if source.all_buildings_fields:
        counts.insert(0, np.sum([table.numbers(field) for field in source.all_buildings_fields], axis=0))
    assessed, is_assessed = _assessed(table, source, counts[0] if counts else None)
    count, each = counts[0] if counts else np.zeros(len(table)), source.people_per_building or stock.people_per_building
    uncounted = (count == 0) & (people > 0)
    if uncounted.any() and source.people_per_building is None:
        monitor.warn(
            "buildings_reckoned",
            "Buildings are not counted in {count} of {total} {total:area|areas}, so we assume one for every {each:g} "
            'people. Collapses and debris depend on that. Give counts, or set "areas.people_per_building".',
            count=uncounted.sum(),
            total=len(table),
            each=each,
        )
    count = np.where(uncounted, people / each, count if counts else 0 * people)
    used = shares.any(axis=0)
    return Buildings(
        types=types[used],
        shares=shares[:, used],
        count=count,
        indoors=people * source.indoor_share,
        assessed=assessed,
        is_assessed=is_assessed,
        stock_known=stock_known,
    )


def _columns(table: Table, fields: Mapping[str, str], keys: Sequence[str]) -> Floats | None:
    if not fields:
        return None
    values = np.column_stack([table.numbers(fields[key]) if key in fields else np.zeros(len(table)) for key in keys])
    problem = Message("no_buildings", "No area has a building in these fields. Check them.")
    table.refuse(np.full(len(table), not values.any()), next(iter(fields.values())), problem)
    return values if values.any() else values + 1


def _are_shares(values: Floats) -> bool:
    """No real counts add up to 1, or to 100, in every area."""
    totals = values[values.any(axis=1)].sum(axis=1)
    percent = np.allclose(totals, 100, atol=1.5) and (len(totals) > 1 or bool((values % 1).any()))
    return bool(totals.max() <= 1.015) or percent


def _as_shares(table: Table, values: Floats | None, monitor: Monitor) -> Floats | None:
    if values is None:
        return None
    if (empty := values.sum(axis=1) == 0).any():
        monitor.warn(
            "no_buildings_counted",
            "{layer}, {rows}: no buildings, so the mix of the other areas was used.",
            layer=table.title,
            rows=table.describe(empty),
        )
    values = np.where(empty[:, None], values.sum(axis=0), values)
    return np.asarray(values / values.sum(axis=1, keepdims=True))


def _assessed(table: Table, source: Areas, count: Floats | None) -> tuple[Floats, Bools]:
    fields, blank = source.damage_fields, np.full(len(table), np.nan)
    found = np.column_stack([table.numbers(fields[s], blank_ok=True) if s in fields else blank for s in DAMAGE_STATES])
    assessed, some = np.nan_to_num(found), np.asarray(np.isfinite(found).any(axis=1))
    for state, field in fields.items():
        problem = Message("partly_assessed", "Fill in a number (0 for none), or leave all the area's damage blank.")
        table.refuse(some & np.isnan(found[:, DAMAGE_STATES.index(state)]), field, problem)
    if fields and count is not None:
        problem = Message(
            "more_damaged_than_built", "More buildings are damaged than there are. Check both lists of fields."
        )
        table.refuse(assessed.sum(axis=1) > count, next(iter(fields.values())), problem)
    return assessed, some
