"""Rows that would count people twice: totals, repeats, and an area beside its own parts."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Floats
from ..common.events import Monitor
from ..common.messages import QuakeCareError
from .formats.crs import shapes_of
from .formats.table import Table
from .formats.text import cell_text, fold, plain_letters

_TOTAL = (
    r"(grand ?|sub ?|genel ?|ara ?)?(totals?|totale|totaal|sum|suma|summe|gesamt|insgesamt|toplami?|jumlah|итого|всего"
    r"|συνολο)|[合总總小]?[计計]|[总總][数數]"
)
_ROW_NUMBERS = {"fid", "id", "objectid", "oid", "gid", "no", "row", "index", "column1", "quakecareid", "osmid"}
_INSIDE_SHARE = 0.9
_LEAST_TELLING_TOTAL = 10  # small counts add up to one another by chance


def _adds_up(total: Floats, parts: Floats) -> Any:
    """For each row, in every column. The parts may have been rounded."""
    return (
        np.abs(total - parts) <= np.where((total % 1 == 0) & (parts % 1 == 0) & (total < 100), 0, 0.005 * total)
    ).all(axis=-1)


def refuse_totals(table: Table, fields: Sequence[str], monitor: Monitor, of_people: bool) -> None:
    """A total is known by its label, or by being the sum of the other rows. This comes before coordinates are read."""
    lenient, fields = replace(table, errors=[]), [field for field in fields if table.find(field)]
    wholly = np.array(
        [bool(re.fullmatch(_TOTAL, plain_letters(name).strip(" :"))) for name in table.names()], dtype=bool
    )
    total, doubtful = wholly, np.zeros(len(table), dtype=bool)
    if fields and len(table) > 1:
        counts = np.nan_to_num(np.column_stack([lenient.numbers(field, blank_ok=True) for field in fields]))
        counted, labelled = counts.any(axis=1), _labelled(table)
        sums_all = _adds_up(counts, counts.sum(axis=0) - counts) & counted
        total = wholly | (labelled & counted & (sums_all | _sums_a_run(counts, labelled)))
        sums_all &= counted.sum() > 2
        if table.shapes is not None:  # a polygon round its parts is told by its shape
            sums_all &= ~(shapely.area(table.shapes.to_numpy()) > 0)
        elif table.source.x_field:
            spots = np.column_stack(
                [
                    lenient.numbers(field or "", -np.inf, np.inf, blank_ok=True, fractional=True)
                    for field in (table.source.x_field, table.source.y_field)
                ]
            )
            summed = np.isclose(spots, np.nansum(spots, axis=0) - spots, rtol=1e-4).all(axis=1) & (len(table) > 2)
            total |= (sums_all | labelled) & (np.isnan(spots).all(axis=1) | summed)
        if of_people:
            sums_all &= counts.sum(axis=1) >= _LEAST_TELLING_TOTAL
            telling = counted.sum() > 3 or counts.any(axis=0).sum() > 1
            total |= sums_all & telling & np.isin(np.arange(len(table)), [0, len(table) - 1])
            doubtful = (sums_all | (labelled & counted)) & ~total
    if total.any():
        raise QuakeCareError(
            "total_row",
            "{layer}, {rows}: this looks like a total, which would count the other rows twice. Delete it or filter it "
            "out. If it is a real place, rename it or move it to the middle of the table.",
            layer=table.title,
            rows=table.describe(total),
        )
    if doubtful.any():
        monitor.warn_of_risk(
            "perhaps_total",
            "{layer}, {rows}: by its name or its figures this may be a total, but it was counted. If it is one, filter "
            "it out.",
            layer=table.title,
            rows=table.describe(doubtful),
        )


def _labelled(table: Table) -> Bools:
    """Rows with a word for a total, in a column where most have none."""
    found, pattern = np.zeros(len(table), dtype=bool), re.compile(rf"\b({_TOTAL})\b|[合总總小][计計]")
    for _, column in table.cells.items():
        if not pd.api.types.is_numeric_dtype(column):
            cells = column.tolist()
            texts = {cell for cell in cells if isinstance(cell, str)}
            totals = {text for text in texts if pattern.search(plain_letters(text[:80]))}
            marks = np.array([isinstance(cell, str) and cell in totals for cell in cells])
            found |= marks & (marks.mean() <= 0.5)
    return found


def _sums_a_run(counts: Floats, labelled: Bools) -> Bools:
    """Subtotals: the sum of the rows just above or just below."""
    found, plain = np.zeros(len(counts), dtype=bool), counts * ~labelled[:, None]
    for row in np.flatnonzero(labelled):
        found[row] = any(
            _adds_up(counts[row], run.cumsum(axis=0)).any() for run in (plain[:row][::-1], plain[row + 1 :])
        )
    return found


def counted_once(table: Table, injured: Floats, monitor: Monitor) -> Bools:
    """The areas to keep. ``table`` is in a metric CRS."""
    shapes, names = shapes_of(table).to_numpy(), np.array([fold(name) for name in table.names()])
    counted, has_area = injured.any(axis=1), shapely.area(shapes) > 0
    values = table.cells.loc[:, [fold(field) not in _ROW_NUMBERS for field in table.cells]].map(cell_text).to_numpy()
    rows = pd.DataFrame(
        {"name": names, "shape": shapely.to_wkb(shapely.normalize(shapes)), "values": map(tuple, values)}
    )
    # Unnamed points may be single people at one address.
    repeats = rows.duplicated().to_numpy() & ((names != "") | has_area)
    if (repeats & counted).any():
        monitor.warn(
            "repeated_rows",
            "{layer}, {rows}: the same as an earlier row, and counted once. If they are other people, give them "
            "another name.",
            layer=table.title,
            rows=table.describe(repeats & counted),
        )

    live = counted & ~repeats
    outer, inner = shapely.STRtree(shapes).query(np.where(live & has_area, shapes, None), "intersects")
    area_m2 = shapely.area(shapes)
    outer, inner = (side[live[inner] & (area_m2[inner] < area_m2[outer])] for side in (outer, inner))
    within = shapely.area(shapely.intersection(shapes[outer], shapes[inner])) >= _INSIDE_SHARE * area_m2[inner]
    wholes, overlapping = np.zeros((2, len(table)), dtype=bool)
    for whole in sorted(set(outer[within]), key=area_m2.__getitem__):
        parts = inner[within & (outer == whole) & ~wholes[inner]]
        wholes[whole] = len(parts) > 1 and _adds_up(injured[whole], injured[parts].sum(axis=0))
        overlapping[whole] = not wholes[whole]
    if wholes.any():
        monitor.warn(
            "area_beside_its_parts",
            "{layer}, {rows}: the sum of the areas that lie in it, so only those were counted.",
            layer=table.title,
            rows=table.describe(wholes),
        )

    twins = rows.assign(injured=list(map(tuple, injured)))[live]
    for keys, eligible in (
        (["name", "shape"], (names != "") | has_area),
        (["name", "injured"], (names != "") & (injured.sum(axis=1) >= _LEAST_TELLING_TOTAL)),
        (["shape"], has_area),
    ):
        overlapping[live] |= twins.duplicated(keys, keep=False).to_numpy() & eligible[live]
    if (overlapping & ~wholes).any():
        monitor.warn(
            "areas_overlap",
            "{layer}, {rows}: these cover or repeat other areas, and all were counted. If they hold the same people, "
            "filter out one or the other.",
            layer=table.title,
            rows=table.describe(overlapping & ~wholes),
        )
    return ~repeats & ~wholes
