"""Find the rows that would count people or beds twice: totals, repeats, and an area beside its own parts.

``refuse_totals`` looks at a table as it was read. ``counted_once`` looks at the areas once they have their shapes.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Floats, Objects
from ..common.events import Monitor
from ..common.messages import QuakeCareError
from .formats.crs import shapes_of
from .formats.table import Table
from .formats.text import cell_text, fold, plain_letters

# "Total" and "subtotal" in many languages, without case or accents.
_TOTAL_WORDS = (
    r"(grand ?|sub ?|genel ?|ara ?)?(totals?|totale|totaal|sum|suma|summe|gesamt|insgesamt|toplami?|jumlah|итого|всего"
    r"|συνολο)|[合总總小]?[计計]|[总總][数數]"
)
_MENTIONS_TOTAL = re.compile(rf"\b({_TOTAL_WORDS})\b|[合总總小][计計]")  # Chinese and Japanese put no spaces round it
# Fields that only number the rows, so that they differ even between two copies of one row.
_ROW_NUMBER_FIELDS = {"fid", "id", "objectid", "oid", "gid", "no", "row", "index", "column1", "quakecareid", "osmid"}

# These thresholds are our assumptions.
_LABEL_WITHIN_LETTERS = 80  # only the start of a long text is searched for a word for a total
_INSIDE_SHARE = 0.9  # an area is part of another if this share of it lies inside
_LEAST_TELLING_COUNT = 10  # smaller counts add up to one another, or agree, by chance
_ROUNDING_SHARE = 0.005  # rounded parts may miss their total by this share of it
_EXACT_BELOW = 100  # but whole numbers must match a smaller total exactly
_SUMMED_COORDINATE_TOLERANCE = 1e-4  # relative


def refuse_totals(table: Table, fields: Sequence[str], monitor: Monitor, *, of_people: bool) -> None:
    """Raise an error if a row is a total of other rows, and warn of rows that only may be one.

    A total is known by its name, or by its counts in ``fields``. ``of_people`` says that the rows are areas, for
    which weaker signs count too. This check comes before coordinates are read, because a total seldom has valid ones.
    """
    fields = [field for field in fields if table.find(field)]
    is_total = np.array([_is_word_for_total(name) for name in table.names()], dtype=bool)
    may_be_total = np.zeros(len(table), dtype=bool)
    if fields and len(table) > 1:
        is_total_by_counts, may_be_total = _totals_by_counts(table, fields, of_people=of_people)
        is_total |= is_total_by_counts
    if is_total.any():
        raise QuakeCareError(
            "total_row",
            "{layer}, {rows}: this looks like a total, which would count the other rows twice. Delete it or filter it "
            "out. If it is a real place, rename it or move it to the middle of the table.",
            layer=table.title,
            rows=table.describe(is_total),
        )
    if may_be_total.any():
        monitor.warn_of_risk(
            "perhaps_total",
            "{layer}, {rows}: by its name or its figures this may be a total, but it was counted. If it is one, filter "
            "it out.",
            layer=table.title,
            rows=table.describe(may_be_total),
        )


def _is_word_for_total(name: str) -> bool:
    """Whether the whole name is such a word: "Total:" is one, and "Total Care Clinic" is not."""
    return bool(re.fullmatch(_TOTAL_WORDS, plain_letters(name).strip(" :")))


def _totals_by_counts(table: Table, fields: Sequence[str], *, of_people: bool) -> tuple[Bools, Bools]:
    """Mark the rows that are surely totals, and the rows that show some sign of being one.

    The two signs are a label, such as "Kadıköy total", and counts that are the sum of other rows. A row is surely a
    total if it shows both, or one of them while it has no true coordinates. In a table of people, the first or the
    last row is also a total by its sum alone, unless that may be chance. Only such a table gets the second mark.
    """
    lenient = replace(table, errors=[])  # bad cells are reported later, when the fields are really read
    columns = [lenient.numbers(field, blank_ok=True) for field in fields]
    counts = np.nan_to_num(np.column_stack(columns))  # row × field
    has_counts = counts.any(axis=1)
    labelled = _labelled_as_total(table)
    sums_the_rest = _adds_up(counts, counts.sum(axis=0) - counts) & has_counts
    is_total = labelled & has_counts & (sums_the_rest | _sums_adjacent_rows(counts, labelled))

    # Without a label, a sum needs at least two other rows. Otherwise two equal rows would be each other's total.
    sums_the_rest &= has_counts.sum() > 2
    if table.shapes is not None:  # a polygon round its parts is told by its shape, in counted_once
        is_polygon = shapely.area(table.shapes.to_numpy()) > 0
        sums_the_rest &= ~is_polygon
    elif table.source.x_field:
        is_total |= (sums_the_rest | labelled) & _lacks_true_coordinates(lenient)
    if not of_people:
        return is_total, np.zeros(len(table), dtype=bool)

    sums_the_rest &= counts.sum(axis=1) >= _LEAST_TELLING_COUNT
    filled_field_count = counts.any(axis=0).sum()
    is_beyond_chance = has_counts.sum() > 3 or filled_field_count > 1  # three or more parts, or several fields agree
    is_first_or_last = np.isin(np.arange(len(table)), [0, len(table) - 1])
    is_total |= sums_the_rest & is_beyond_chance & is_first_or_last
    return is_total, sums_the_rest | (labelled & has_counts)


def _adds_up(total: Floats, sum_of_parts: Floats) -> Any:
    """Whether a total equals the sum of its parts in every field, allowing for parts that were rounded.

    The fields are the last axis of both arrays. The result has one answer for each row, or one in all for single rows.
    """
    must_be_exact = (total % 1 == 0) & (sum_of_parts % 1 == 0) & (total < _EXACT_BELOW)
    tolerance = np.where(must_be_exact, 0, _ROUNDING_SHARE * total)
    return (np.abs(total - sum_of_parts) <= tolerance).all(axis=-1)


def _labelled_as_total(table: Table) -> Bools:
    """Mark the rows with a word for a total in any text column, unless most rows of that column have one."""
    labelled = np.zeros(len(table), dtype=bool)
    for _, column in table.cells.items():
        if pd.api.types.is_numeric_dtype(column):
            continue
        cells = column.tolist()
        texts = {cell for cell in cells if isinstance(cell, str)}
        labels = {text for text in texts if _MENTIONS_TOTAL.search(plain_letters(text[:_LABEL_WITHIN_LETTERS]))}
        has_label = np.array([isinstance(cell, str) and cell in labels for cell in cells])
        if has_label.mean() <= 0.5:
            labelled |= has_label
    return labelled


def _sums_adjacent_rows(counts: Floats, labelled: Bools) -> Bools:
    """Mark the subtotals: ``labelled`` rows that are the sum of any number of rows just above or just below them.

    ``counts`` is row × field. Other labelled rows are left out of the sums.
    """
    is_subtotal = np.zeros(len(counts), dtype=bool)
    unlabelled_counts = counts * ~labelled[:, None]
    for row in np.flatnonzero(labelled):
        upwards = unlabelled_counts[:row][::-1]
        downwards = unlabelled_counts[row + 1 :]
        is_subtotal[row] = any(_adds_up(counts[row], run.cumsum(axis=0)).any() for run in (upwards, downwards))
    return is_subtotal


def _lacks_true_coordinates(table: Table) -> Bools:
    """Mark the rows whose X and Y are both blank, or are the sums of the other rows' X and Y.

    A spreadsheet's row of totals often adds up every column, the coordinates too.
    """
    fields = (table.source.x_field, table.source.y_field)
    columns = [table.numbers(field or "", -np.inf, np.inf, blank_ok=True, fractional=True) for field in fields]
    coordinates = np.column_stack(columns)  # row × 2
    sums_of_others = np.nansum(coordinates, axis=0) - coordinates
    are_sums = np.isclose(coordinates, sums_of_others, rtol=_SUMMED_COORDINATE_TOLERANCE).all(axis=1)
    are_blank = np.isnan(coordinates).all(axis=1)
    return are_blank | (are_sums & (len(table) > 2))


def counted_once(table: Table, counts: Floats, monitor: Monitor) -> Bools:
    """Mark the areas to keep, so that nobody is counted twice, and warn of those that are dropped.

    An area is dropped if it repeats an earlier row, or if it is the sum of the areas in it. Areas that overlap in any
    other way are kept, with a warning. ``table`` is in a metric CRS. ``counts`` has a row for each area, with its
    injured by class or its population.
    """
    shapes = shapes_of(table).to_numpy()
    has_people = counts.any(axis=1)
    is_polygon = shapely.area(shapes) > 0
    identities = _identities(table)

    # Unnamed points may be single people at one address, so they are never repeats.
    is_named = (identities["name"] != "").to_numpy()
    is_repeat = identities.duplicated().to_numpy() & (is_named | is_polygon)
    if (is_repeat & has_people).any():
        monitor.warn(
            "repeated_rows",
            "{layer}, {rows}: this repeats an earlier row, and was counted once. If it holds other people, give it "
            "another name.",
            layer=table.title,
            rows=table.describe(is_repeat & has_people),
        )

    compared = has_people & ~is_repeat
    is_sum_of_parts, contains_others = _containing_areas(shapes, counts, compared)
    if is_sum_of_parts.any():
        monitor.warn(
            "area_beside_its_parts",
            "{layer}, {rows}: this polygon's figures are the sum of the areas inside it. Only those areas were "
            "counted.",
            layer=table.title,
            rows=table.describe(is_sum_of_parts),
        )

    overlaps = (contains_others | _near_repeats(identities, counts, compared, is_polygon)) & ~is_sum_of_parts
    if overlaps.any():
        monitor.warn(
            "areas_overlap",
            "{layer}, {rows}: these cover or repeat other areas, and all were counted. If they hold the same people, "
            "filter out one or the other.",
            layer=table.title,
            rows=table.describe(overlaps),
        )
    return ~is_repeat & ~is_sum_of_parts


def _identities(table: Table) -> pd.DataFrame:
    """Describe each row by its ``name``, ``shape`` and ``values``, in forms that are equal for two copies of a row."""
    names = np.array([fold(name) for name in table.names()])
    shapes = shapely.to_wkb(shapely.normalize(shapes_of(table).to_numpy()))
    is_data_field = [fold(field) not in _ROW_NUMBER_FIELDS for field in table.cells]
    values = table.cells.loc[:, is_data_field].map(cell_text).to_numpy()
    return pd.DataFrame({"name": names, "shape": shapes, "values": map(tuple, values)})


def _containing_areas(shapes: Objects, counts: Floats, compared: Bools) -> tuple[Bools, Bools]:
    """Mark the polygons that are the sum of two or more areas in them, and all the polygons that contain any area.

    Only the ``compared`` areas take part. The smallest polygons are judged first, and one that is a sum is not counted
    as a part again. So a city is compared with its neighbourhoods, and not with its districts as well.
    """
    area_m2 = shapely.area(shapes)
    polygons = shapes.copy()
    polygons[~(compared & (area_m2 > 0))] = None  # the query passes over None

    # ``outer`` and ``inner`` list pairs of areas. They are narrowed down to those where the one contains the other.
    outer, inner = shapely.STRtree(shapes).query(polygons, "intersects")
    is_smaller = compared[inner] & (area_m2[inner] < area_m2[outer])
    outer, inner = outer[is_smaller], inner[is_smaller]
    shared_m2 = shapely.area(shapely.intersection(shapes[outer], shapes[inner]))
    is_inside = shared_m2 >= _INSIDE_SHARE * area_m2[inner]
    outer, inner = outer[is_inside], inner[is_inside]

    is_sum_of_parts = np.zeros(len(shapes), dtype=bool)
    contains_others = np.zeros(len(shapes), dtype=bool)
    for container in sorted(set(outer), key=lambda row: area_m2[row]):
        parts = inner[(outer == container) & ~is_sum_of_parts[inner]]
        is_sum_of_parts[container] = len(parts) > 1 and _adds_up(counts[container], counts[parts].sum(axis=0))
        contains_others[container] = True
    return is_sum_of_parts, contains_others


def _near_repeats(identities: pd.DataFrame, counts: Floats, compared: Bools, is_polygon: Bools) -> Bools:
    """Mark the ``compared`` areas that share with another a name and a shape, a name and its counts, or a polygon."""
    rows = identities.assign(counts=list(map(tuple, counts)))[compared]
    is_named = (identities["name"] != "").to_numpy()
    has_telling_counts = counts.sum(axis=1) >= _LEAST_TELLING_COUNT
    is_near_repeat = np.zeros(len(identities), dtype=bool)
    for shared_columns, applies in (
        (["name", "shape"], is_named | is_polygon),
        (["name", "counts"], is_named & has_telling_counts),
        (["shape"], is_polygon),
    ):
        is_near_repeat[compared] |= rows.duplicated(shared_columns, keep=False).to_numpy() & applies[compared]
    return is_near_repeat
