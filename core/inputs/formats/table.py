"""A layer's rows, with the means to read its fields and to say which row is wrong."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Objects
from ...common.messages import Message, QuakeCareError, listing, suggestion
from ...study.layers import Condition, Layer
from .delimited import UNNAMED_COLUMN
from .numerals import BLANKS, AmbiguousNumberError, decimal_mark, parse_number
from .text import cell_text, fold, repair

_MOST_SPOTS = 1000  # the most places on the map that are worked out for one message
_ROWS_SAMPLED = 200  # the rows in which other columns are searched for the decimal mark


@dataclass(frozen=True)
class Table:
    """The raw cells and the shapes of one layer.

    A bad cell normally raises an error. The input check, which lists all problems at once, gives the table a list of
    ``errors`` instead: the error is added to it, and reading goes on with a stand-in value.
    """

    source: Layer  # the study's section that names the layer
    title: str  # what messages call the layer
    cells: pd.DataFrame  # indexed by feature id, or by line number for a CSV file or a workbook
    shapes: gpd.GeoSeries | None  # one for each row; None for a table without coordinates
    row_word: str = "feature"  # what messages call a row: "feature" or "row"
    errors: list[QuakeCareError] | None = None
    joined: tuple[tuple[str, str], ...] = ()  # fields from other layers, each with that layer's title

    def __len__(self) -> int:
        return len(self.cells)

    def take(self, rows: Any) -> Table:
        """Return a table of some rows, given by their positions or by a mask."""
        shapes = None if self.shapes is None else self.shapes.iloc[rows]
        return replace(self, cells=self.cells.iloc[rows], shapes=shapes)

    def find(self, *names: str) -> str | None:
        """Return the first of these fields that the layer has, as the layer spells it, or None.

        Unless a field has the exact name, case, accents and punctuation are ignored. The name "" means the column
        without a heading. A name that fits several fields ends the search with None.
        """
        for name in names:
            matches = self._fields_called(name)
            if matches:
                return str(matches[0]) if len(matches) == 1 else None
        return None

    def _fields_called(self, name: str) -> list[str]:
        """List the fields that a name could mean. The name "" means every column without a heading."""
        if not name:
            return [field for field in self.cells if re.fullmatch(UNNAMED_COLUMN.format(r"\d+"), field)]
        if name in self.cells:
            return [name]
        return [field for field in self.cells if fold(field) == fold(name)]

    def column(self, name: str) -> pd.Series:
        """Return a field's raw cells. It is an error if the field is missing, or is there twice.

        Unless a field has that name, "fid" gives the feature ids or line numbers.
        """
        field = self.find(name)
        if field is None and name == "fid":
            return self.cells.index.to_series()
        if field is None:
            hint = suggestion(name, self.cells.columns)
            raise QuakeCareError(
                "missing_field", '{layer} has no field "{field}". {hint}', layer=self.title, field=name, hint=hint
            )
        if list(self.cells.columns).count(field) > 1:
            raise QuakeCareError(
                "repeated_field", '{layer} has two fields called "{field}". Rename one.', layer=self.title, field=name
            )
        return self.cells[field]

    def texts(self, name: str | None) -> Objects:
        """Read a field as trimmed text, repaired if the study asks for that. All are "" if ``name`` is None."""
        if name is None:
            return np.full(len(self), "", dtype=object)
        column = self.column(name)
        if pd.api.types.infer_dtype(column) != "string":
            return self._tidy_texts(column.tolist())
        # Most texts repeat, so each distinct one is tidied only once.
        value_of_row, distinct_values = pd.factorize(column, use_na_sentinel=False)
        return self._tidy_texts(distinct_values.tolist())[value_of_row]

    def _tidy_texts(self, values: list[Any]) -> Objects:
        texts = [cell_text(value) for value in values]
        if self.source.repair_encoding:
            texts = [repair(text, self.source.repair_encoding) for text in texts]
        return np.array(texts, dtype=object)

    def numbers(
        self,
        name: str,
        low: float = 0,
        high: float = 1e9,
        *,
        blank_ok: bool = False,
        fractional: bool = False,
        if_blank: Message | None = None,
    ) -> Floats:
        """Read a field as numbers, and refuse the cells that are not numbers from ``low`` to ``high``.

        With ``blank_ok`` a blank cell gives NaN. Otherwise it is refused, with the advice ``if_blank`` if that is
        given. ``fractional`` says that the field holds values such as shares or degrees, so that 41.001 cannot mean
        41,001.

        If the table collects its errors, a refused cell is read as blank (0 without ``blank_ok``), and every value
        is clipped to the range.
        """
        values, unreadable, ambiguous = self._parse_numbers(name, fractional=fractional)
        not_a_number = Message("not_a_number", "That is not a number. Write digits only, without units or notes.")
        self.refuse(unreadable, name, not_a_number)
        unclear_mark = Message(
            "ambiguous_number",
            'That could be a fraction or thousands. Set the layer\'s "decimal" to "." or ",", or remove the '
            "separators.",
        )
        self.refuse(ambiguous, name, unclear_mark)
        if not blank_ok:
            blank = np.isnan(values) & ~unreadable & ~ambiguous
            advice = if_blank or Message("blank_number", "Fill in a number (0 for none), or filter those rows out.")
            self.refuse(blank, name, advice)
        out_of_range = Message(
            "number_out_of_range", "It must lie between {low:g} and {high:g}. Correct it.", low=low, high=high
        )
        self.refuse((values < low) | (values > high), name, out_of_range)
        if not blank_ok:
            values = np.nan_to_num(values)
        return values.clip(low, high)

    def _parse_numbers(self, name: str, *, fractional: bool) -> tuple[Floats, Bools, Bools]:
        """Return a field's values, a mask of its unreadable cells, and a mask of its ambiguous ones, such as 1,234.

        Those cells and the blank ones are NaN. The decimal mark is the study's, or else the one that the column
        shows. Failing both, any mark in a ``fractional`` field is decimal, and for other fields the rest of the table
        may settle it.
        """
        cells = self.column(name).tolist()
        texts = self.texts(name)
        written_as_text = (text for text, cell in zip(texts, cells, strict=True) if isinstance(cell, str))
        column_mark = self.source.decimal or decimal_mark(written_as_text)
        if column_mark is None and not fractional:
            column_mark = self._decimal_mark_of_other_columns(texts)

        values = np.full(len(self), np.nan)
        unreadable = np.zeros(len(self), dtype=bool)
        ambiguous = np.zeros(len(self), dtype=bool)
        for row, (cell, text) in enumerate(zip(cells, texts, strict=True)):
            if text.lower() in BLANKS:
                continue
            mark = column_mark
            if mark is None and fractional:
                mark = "," if "," in text else "."
            try:
                values[row] = cell if type(cell) in (int, float) else parse_number(text, mark)
            except AmbiguousNumberError:
                ambiguous[row] = True
            except ValueError:
                unreadable[row] = True
        return values, unreadable, ambiguous

    def _decimal_mark_of_other_columns(self, texts: Objects) -> str | None:
        """Return the table's decimal mark if it shows that the one mark in ``texts`` separates thousands, else None.

        Where other columns write 40.98, a count of 1,234 is thousands. A count of 1.234 could still be either.
        """
        marks_in_column = {mark for mark in ".," if any(mark in text for text in texts)}
        if len(marks_in_column) != 1:
            return None
        sample = self.cells.head(_ROWS_SAMPLED).to_numpy().ravel()
        table_mark = decimal_mark(cell_text(cell) for cell in sample if isinstance(cell, str))
        return None if table_mark in marks_in_column else table_mark

    def refuse(self, wrong: Bools, field: str, problem: Message) -> None:
        """Fail if any row is ``wrong``, with an error that names the rows, the first bad value and the ``problem``.

        For a field that came from a join, the error also names the layer that it came from.
        """
        if not wrong.any():
            return
        first_value = self.texts(field)[wrong][0]
        joined_title = dict(self.joined).get(self.find(field) or "")
        layer: Message | str = self.title
        if joined_title:
            layer = Message("joined_layer", "{other}, joined to {layer}", other=joined_title, layer=self.title)
        error = QuakeCareError(
            problem.code,
            '{layer}, {rows}: the field "{field}" holds {value}. {problem}',
            layer=layer,
            rows=self.describe(wrong),
            field=field,
            value=f'"{first_value}"' if first_value else Message("nothing", "nothing"),
            problem=problem,
        )
        self.fail(error)

    def fail(self, error: QuakeCareError) -> None:
        """Raise the error or, if this table collects errors, add it to them. The same cells are reported only once."""
        if self.errors is None:
            raise error
        if _cells_named_by(error) not in map(_cells_named_by, self.errors):
            self.errors.append(error)

    def ids(self) -> Objects:
        """Return each row's id as text: from the study's id field, or else its feature id or line number."""
        if self.source.id_field:
            return self.texts(self.source.id_field)
        return np.array(self.cells.index.map(str), dtype=object)

    def names(self) -> Objects:
        """Return each row's name: from the study's name field, or else from a field called "name", or else ""."""
        names = self.texts(getattr(self.source, "name_field", None) or self.find("name"))
        return np.where(names == "Unknown", "", names)  # as Copernicus writes for no name

    def describe(self, rows: Any) -> Message:
        """Name some rows for a message, as in "feature 3 (Oak School), 7". It also carries their places on the map.

        ``rows`` holds positions, or is a mask.
        """
        chosen = self.take(rows)
        ids_and_names = zip(chosen.ids(), chosen.names(), strict=True)
        which = listing(f"{row_id} ({name})" if name else row_id for row_id, name in ids_and_names)
        if self.row_word == "row" and not self.source.id_field:
            return Message("rows", "row {which}", which=which).at(spots_of(chosen.shapes))
        return Message("features", "feature {which}", which=which).at(spots_of(chosen.shapes))

    def filtered(self) -> Table:
        """Keep the rows that meet all the conditions of the layer's filter. It is an error if that drops every row."""
        table = self
        for condition in self.source.filter:
            keep = table._rows_meeting(condition)
            if len(table) and not keep.any():
                wanted_values = (*condition.equals, *condition.contains)
                first_wanted = cell_text(wanted_values[0]) if wanted_values else ""
                raise QuakeCareError(
                    "filter_keeps_nothing",
                    'The filter on "{field}" keeps no row of {layer}. {hint}',
                    layer=self.title,
                    field=condition.field,
                    hint=suggestion(first_wanted, sorted(set(table.texts(condition.field)))),
                )
            table = table.take(keep)
        return table

    def _rows_meeting(self, condition: Condition) -> Bools:
        """Mark the rows that pass every test of one condition. Text is compared without case or accents."""
        folded_texts = [fold(text) for text in self.texts(condition.field)]
        keep = np.ones(len(self), dtype=bool)
        if condition.equals:
            keep &= _equals_any(folded_texts, condition.equals)
        if condition.not_equals:
            keep &= ~_equals_any(folded_texts, condition.not_equals)
        if condition.contains:
            keep &= _contains_any(folded_texts, condition.contains)
        if condition.not_contains:
            keep &= ~_contains_any(folded_texts, condition.not_contains)
        for limit, passes in ((condition.at_least, np.greater_equal), (condition.at_most, np.less_equal)):
            if limit is not None:
                # Only the rows that are still kept have to hold numbers. A blank fails the test.
                values = self.take(keep).numbers(condition.field, -math.inf, math.inf, blank_ok=True)
                keep[keep] = passes(values, limit)
        return keep


def spots_of(shapes: gpd.GeoSeries | None) -> Floats:
    """Return points for a message to zoom to, as rows of longitude and latitude.

    There is one on each of the first shapes. Shapes with an unknown CRS or impossible coordinates give none.
    """
    if shapes is None or shapes.crs is None or not (shapes.crs.is_geographic or shapes.crs.is_projected):
        return np.zeros((0, 2))
    first_shapes = shapes[:_MOST_SPOTS]
    has_coordinates = np.isfinite(first_shapes.bounds.to_numpy()).all(axis=1)
    points = first_shapes[has_coordinates].representative_point().to_crs("EPSG:4326")
    spots = shapely.get_coordinates(points.to_numpy())
    is_on_earth = (np.abs(spots) <= [180, 90]).all(axis=1)
    return spots[is_on_earth]


def _cells_named_by(error: QuakeCareError) -> list[str]:
    """Return the layer, the rows and the field that an error is about, to tell whether two errors are one problem.

    The error's whole text stands in for any of the three that it does not name.
    """
    return [str(error.message.args.get(key, error)) for key in ("layer", "rows", "field")]


def _equals_any(folded_texts: list[str], values: tuple[str | float, ...]) -> Bools:
    folded_values = {fold(cell_text(value)) for value in values}
    return np.array([text in folded_values for text in folded_texts], dtype=bool)


def _contains_any(folded_texts: list[str], parts: tuple[str, ...]) -> Bools:
    folded_parts = [fold(part) for part in parts]
    return np.array([any(part in text for part in folded_parts) for text in folded_texts], dtype=bool)
