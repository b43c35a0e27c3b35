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
from ...study.layers import Layer
from .delimited import UNNAMED
from .numerals import BLANKS, AmbiguousNumberError, decimal_mark, parse_number
from .text import cell_text, fold, repair

_MOST_SPOTS, _ROWS_SAMPLED = 1000, 200


@dataclass(frozen=True)
class Table:
    """``cells`` is indexed by feature id, or by line number for a text table."""

    source: Layer
    title: str
    cells: pd.DataFrame
    shapes: gpd.GeoSeries | None
    row_word: str = "feature"
    errors: list[QuakeCareError] | None = None  # where a check collects what a run would raise
    joined: tuple[tuple[str, str], ...] = ()  # fields from other layers, each with that layer's title

    def __len__(self) -> int:
        return len(self.cells)

    def take(self, rows: Any) -> Table:
        shapes = None if self.shapes is None else self.shapes.iloc[rows]
        return replace(self, cells=self.cells.iloc[rows], shapes=shapes)

    def find(self, *names: str) -> str | None:
        """The first of these fields that the layer has, however it is capitalised."""
        for name in names:
            alike = [name] if name in self.cells else [field for field in self.cells if fold(field) == fold(name)]
            if not name:  # the one column with no heading
                alike = [field for field in self.cells if re.fullmatch(UNNAMED.format(r"\d+"), field)]
            if len(alike) == 1:
                return str(alike[0])
            if alike:
                break
        return None

    def column(self, name: str) -> pd.Series:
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
        """A field as trimmed text; all blank if ``name`` is None."""
        if name is None:
            return np.full(len(self), "", dtype=object)
        column, place = self.column(name), slice(None)
        if pd.api.types.infer_dtype(column) == "string":  # most texts repeat
            place, column = pd.factorize(column, use_na_sentinel=False)
        texts = [cell_text(value) for value in column.tolist()]
        if self.source.repair_encoding:
            texts = [repair(text, self.source.repair_encoding) for text in texts]
        return np.array(texts, dtype=object)[place]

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
        """A field as numbers, NaN where blank. ``fractional`` says that 41.001 cannot mean 41,001."""
        cells, texts = self.column(name).tolist(), self.texts(name)
        decimal = self.source.decimal or decimal_mark(
            t for t, c in zip(texts, cells, strict=True) if isinstance(c, str)
        )
        if decimal is None and not fractional:
            decimal = self._mark_that_makes_thousands(texts)
        values = np.full(len(self), np.nan)
        unreadable, ambiguous = np.zeros((2, len(self)), dtype=bool)
        for row, (cell, text) in enumerate(zip(cells, texts, strict=True)):
            if text.lower() in BLANKS:
                continue
            try:
                mark = decimal or (("," if "," in text else ".") if fractional else None)
                values[row] = cell if type(cell) in (int, float) else parse_number(text, mark)
            except AmbiguousNumberError:
                ambiguous[row] = True
            except ValueError:
                unreadable[row] = True
        self.refuse(
            unreadable,
            name,
            Message("not_a_number", "That is not a number. Write digits only, without units or notes."),
        )
        self.refuse(
            ambiguous,
            name,
            Message(
                "ambiguous_number",
                'That could be a fraction or thousands. Set the layer\'s "decimal" to "." or ",", or remove the '
                "separators.",
            ),
        )
        if not blank_ok:
            self.refuse(
                np.isnan(values) & ~unreadable & ~ambiguous,
                name,
                if_blank or Message("blank_number", "Fill in a number (0 for none), or filter those rows out."),
            )
        self.refuse(
            (values < low) | (values > high),
            name,
            Message("number_out_of_range", "It must lie between {low:g} and {high:g}. Correct it.", low=low, high=high),
        )
        return (values if blank_ok else np.nan_to_num(values)).clip(low, high)

    def _mark_that_makes_thousands(self, texts: Objects) -> str | None:
        """Where other columns write 40.98, a count of 1,234 is thousands. A count of 1.234 could still be either."""
        used = {mark for mark in ".," if any(mark in text for text in texts)}
        if len(used) != 1:
            return None
        cells = self.cells.head(_ROWS_SAMPLED).to_numpy().ravel()
        mark = decimal_mark(cell_text(cell) for cell in cells if isinstance(cell, str))
        return None if mark in used else mark

    def refuse(self, wrong: Bools, field: str, problem: Message) -> None:
        """Raise if any row is ``wrong``, naming the rows and the first value."""
        if wrong.any():
            value, origin = self.texts(field)[wrong][0], dict(self.joined).get(self.find(field) or "")
            self.fail(
                QuakeCareError(
                    problem.code,
                    '{layer}, {rows}: the field "{field}" holds {value}. {problem}',
                    layer=Message("joined_layer", "{other}, joined to {layer}", other=origin, layer=self.title)
                    if origin
                    else self.title,
                    rows=self.describe(wrong),
                    field=field,
                    value=f'"{value}"' if value else Message("nothing", "nothing"),
                    problem=problem,
                )
            )

    def fail(self, error: QuakeCareError) -> None:
        if self.errors is None:
            raise error
        if _place_of(error) not in map(_place_of, self.errors):  # one bad cell is one problem
            self.errors.append(error)

    def ids(self) -> Objects:
        return (
            self.texts(self.source.id_field)
            if self.source.id_field
            else np.array(self.cells.index.map(str), dtype=object)
        )

    def names(self) -> Objects:
        names = self.texts(getattr(self.source, "name_field", None) or self.find("name"))
        return np.where(names == "Unknown", "", names)  # as Copernicus writes for no name

    def describe(self, rows: Any) -> Message:
        """Rows by their number and, where they have one, their name."""
        some = self.take(rows)
        which = listing(f"{id_} ({name})" if name else id_ for id_, name in zip(some.ids(), some.names(), strict=True))
        if self.row_word == "row" and not self.source.id_field:
            return Message("rows", "row {which}", which=which).at(spots_of(some.shapes))
        return Message("features", "feature {which}", which=which).at(spots_of(some.shapes))

    def filtered(self) -> Table:
        """The rows that meet the layer's filter. Text is compared without case or accents."""
        table = self
        for condition in self.source.filter:
            keys = [fold(text) for text in table.texts(condition.field)]
            keep = np.ones(len(table), dtype=bool)
            if condition.equals:
                keep &= table._equal(condition.field, condition.equals)
            if condition.not_equals:
                keep &= ~table._equal(condition.field, condition.not_equals)
            if condition.contains:
                keep &= _containing(keys, condition.contains)
            if condition.not_contains:
                keep &= ~_containing(keys, condition.not_contains)
            for limit, passes in ((condition.at_least, np.greater_equal), (condition.at_most, np.less_equal)):
                if limit is not None:
                    keep[keep] = passes(
                        table.take(keep).numbers(condition.field, -math.inf, math.inf, blank_ok=True), limit
                    )
            if len(table) and not keep.any():
                wanted = cell_text((*condition.equals, *condition.contains, "")[0])
                raise QuakeCareError(
                    "filter_keeps_nothing",
                    'The filter on "{field}" keeps no row of {layer}. {hint}',
                    layer=self.title,
                    field=condition.field,
                    hint=suggestion(wanted, sorted(set(table.texts(condition.field)))),
                )
            table = table.take(keep)
        return table

    def _equal(self, field: str, values: tuple[str | float, ...]) -> Bools:
        wanted = {fold(cell_text(value)) for value in values}
        return np.array([fold(text) in wanted for text in self.texts(field)], dtype=bool)


def _place_of(error: QuakeCareError) -> object:
    return [str(error.message.args.get(key, error)) for key in ("layer", "rows", "field")]


def spots_of(shapes: gpd.GeoSeries | None) -> Floats:
    """Longitudes and latitudes to zoom to, for those shapes that have them."""
    if shapes is None or shapes.crs is None or not (shapes.crs.is_geographic or shapes.crs.is_projected):
        return np.zeros((0, 2))
    spots = shapely.get_coordinates(shapes[:_MOST_SPOTS].representative_point().to_crs(4326).to_numpy())
    return spots[(np.abs(spots) <= [180, 90]).all(axis=1)]


def _containing(keys: list[str], parts: tuple[str, ...]) -> Bools:
    folded = [fold(part) for part in parts]
    return np.array([any(part in key for part in folded) for key in keys], dtype=bool)
