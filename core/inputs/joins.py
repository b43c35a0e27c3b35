"""Join a table to other layers by code or by name. A row that matches nothing is always named in a message.

Throughout, ``table`` is the main layer, ``other`` is a layer that is joined to it, and ``join`` is the study's section
for that layer. ``join.on`` maps each key field of the table to the key field of the other layer.
"""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..common.events import Monitor
from ..common.messages import Message, QuakeCareError, listing
from ..study.layers import Areas, Join, Places, fields_named
from .counted_once import refuse_totals
from .formats.table import Table
from .formats.text import fold
from .reader import Reader, require_rows, with_points

Spelling = tuple[str, ...]  # the texts in a row's key fields, as they are written
Key = tuple[str, ...]  # the same texts as they are compared: without case, accents, spaces or ignored words

_MOST_LEFT_OUT_LISTED = 100
_MOST_UNMATCHED_LISTED = 30
_NUMBER = re.compile(r"(\d+)(?:\.0+$)?")  # a spreadsheet may write the code 40139 as 40139.0


def read_joined(reader: Reader, source: Places, counted_fields: Sequence[str] = ()) -> tuple[Table, Table | None]:
    """Read a layer of places, and add the fields of the layers that are joined to it.

    A table without coordinates takes its shapes from the first joined layer that has any. The second result holds the
    features of that layer that no row took, and is None if no join gave the shapes.

    ``counted_fields`` hold counts, such as the injured or the beds, and are searched for rows of totals. If areas get
    such a field from a joined table, each row of that table must match too, or its people would be lost.
    """
    monitor = reader.monitor
    of_people = isinstance(source, Areas)
    unfiltered = reader.read_unfiltered(source)
    table = unfiltered.filtered()
    refuse_totals(table, counted_fields, monitor, of_people=of_people)
    table = with_points(table)

    others = [(require_rows(reader.read(join, fields_named(source))), join) for join in source.joins]
    left_out = _LeftOutReporter(monitor=monitor, others=others, people_fields=counted_fields if of_people else ())
    spare_shapes = None
    for other, join in others:
        table, matched_rows = _match(table, other, join, left_out)
        brings_people = of_people and any(other.find(field) and not table.find(field) for field in counted_fields)
        if brings_people:
            refuse_totals(other, counted_fields, monitor, of_people=True)
            # People who belong to a row that the filter dropped are left out on purpose.
            takers = unfiltered if _has_fields(unfiltered, join.on) else table
            _require_all_taken(takers, other, join, left_out)
        matched = other.take(matched_rows)
        table = _with_fields_of(table, matched)
        if table.shapes is None and matched.shapes is not None:
            table = replace(table, shapes=matched.shapes.set_axis(table.cells.index))
            spare_shapes = _features_not_taken(other, join, matched_rows)
        _warn_of_shared_shapes(table, other, matched_rows, monitor)
    return table, spare_shapes


@dataclass(frozen=True, kw_only=True)
class _LeftOutReporter:
    """Warns of rows that are left out because they match nothing, and says how many people go with them."""

    monitor: Monitor
    others: list[tuple[Table, Join]]  # all the joined layers, since any of them may hold the people
    people_fields: Sequence[str]  # the injured or else the population; none for a layer of sites

    def warn(self, lost: Table, searched: Table, key_fields: Iterable[str]) -> None:
        """Warn that the rows ``lost`` match nothing in ``searched``, listing each by its key fields and its name."""
        people = self._count_people(lost)
        labels = []
        for spelling, name in zip(_spellings(lost, key_fields), lost.names(), strict=True):
            distinct_texts = dict.fromkeys([*spelling, name])
            labels.append(" / ".join(text for text in distinct_texts if text))
        people_note: Message | str = ""
        if people:
            people_note = Message("people_left_out", "Those rows hold at least {people:,.0f} people.", people=people)
        self.monitor.warn_of_risk(
            "rows_left_out",
            "{layer}: left out {count:,} {count:row that matches|rows that match} nothing in {other}: {names}. "
            "{people}",
            layer=lost.title,
            other=searched.title,
            count=len(lost),
            names=listing(labels, most=_MOST_LEFT_OUT_LISTED),
            people=people_note,
        )

    def _count_people(self, lost: Table) -> float:
        """Add up the people of the lost rows over all the ``people_fields``, as far as they are known."""
        total = 0.0
        for field in self.people_fields:
            holder = self._rows_holding(field, lost)
            if holder is not None:
                total += np.nansum(holder.numbers(field, blank_ok=True))
        return total

    def _rows_holding(self, field: str, lost: Table) -> Table | None:
        """Return the lost rows if they have the field, or else their matches in the first joined layer that has it."""
        if lost.find(field):
            return lost
        for other, join in self.others:
            if other.find(field) and _has_fields(lost, join.on):
                other_keys = _keys(_spellings(other, join.on.values()), join)
                lost_keys = set(_table_keys(lost, other_keys, join))
                return other.take(np.array([all(key) and key in lost_keys for key in other_keys], dtype=bool))
        return None


def _has_fields(table: Table, fields: Iterable[str]) -> bool:
    return all(table.find(field) for field in fields)


def _spellings(table: Table, fields: Iterable[str]) -> list[Spelling]:
    """Return, for each row, its texts in these fields."""
    return list(zip(*(table.texts(field) for field in fields), strict=True))


def _keys(spellings: list[Spelling], join: Join) -> list[Key]:
    """Turn spellings into keys that can be compared. With ``join.last_number``, only each text's last number counts."""
    if join.last_number:
        spellings = [tuple(_last_number(text) for text in spelling) for spelling in spellings]
    return [tuple(fold(text, join.ignore_words) for text in spelling) for spelling in spellings]


def _last_number(text: str) -> str:
    """Take "40139" from "Burgazada-40139". A text without digits gives ""."""
    numbers = _NUMBER.findall(text)
    return numbers[-1] if numbers else ""


def _table_keys(table: Table, other_keys: list[Key], join: Join) -> list[Key]:
    """Return the key of each row of the main table, with the join's aliases applied where they are needed.

    An alias is tried only where the key as written is not among ``other_keys``, because another district may use the
    same name rightly.
    """
    aliases = {fold(name, join.ignore_words): fold(alias, join.ignore_words) for name, alias in join.aliases.items()}
    known_keys = set(other_keys)
    return [
        key if key in known_keys else tuple(aliases.get(part, part) for part in key)
        for key in _keys(_spellings(table, join.on), join)
    ]


def _match(table: Table, other: Table, join: Join, left_out: _LeftOutReporter) -> tuple[Table, Ints]:
    """Return the rows of ``table`` that have a match, and for each the position of its match in ``other``.

    A key with a blank part matches nothing. A row without a match is an error, unless the join says to leave such
    rows out and some row does match. A row with several matches is always an error.
    """
    spellings = _spellings(table, join.on)
    other_spellings = _spellings(other, join.on.values())
    other_keys = _keys(other_spellings, join)
    keys = _table_keys(table, other_keys, join)
    match_count = Counter(key for key in other_keys if all(key))
    other_row_of = {key: row for row, key in enumerate(other_keys)}

    lost_rows = [row for row, key in enumerate(keys) if not match_count[key]]
    if join.unmatched == "leave_out" and 0 < len(lost_rows) < len(keys):
        left_out.warn(table.take(lost_rows), other, join.on)
    elif lost_rows:
        untaken = {key: other_spellings[other_row_of[key]] for key in match_count.keys() - set(keys)}
        hint = _closest_match_hint(keys[lost_rows[0]], untaken)
        table.fail(_unmatched_error(table, other, lost_rows, spellings, hint=hint))

    ambiguous_rows = [row for row, key in enumerate(keys) if match_count[key] > 1]
    if ambiguous_rows:
        raise QuakeCareError(
            "ambiguous_join",
            "{other} has several features for {names}. Join on a second field too, such as the district, or merge "
            "them.",
            other=other.title,
            names=listing(" / ".join(spellings[row]) for row in ambiguous_rows),
        )
    has_match = np.array([bool(match_count[key]) for key in keys], dtype=bool)
    matched_rows = np.array([other_row_of[key] for key in keys if match_count[key]], dtype=np.intp)
    return table.take(has_match), matched_rows


def _closest_match_hint(lost_key: Key, untaken: dict[Key, Spelling]) -> Message | str:
    """Suggest the feature that is spelt most like a lost key, among those that no row took. "" if none is close."""
    spelling_of = {"/".join(key): " / ".join(spelling) for key, spelling in untaken.items()}
    closest = difflib.get_close_matches("/".join(lost_key), sorted(spelling_of), n=1)
    if not closest:
        return ""
    return Message("closest_match", 'The name most like the first of them is "{name}".', name=spelling_of[closest[0]])


def _require_all_taken(table: Table, other: Table, join: Join, left_out: _LeftOutReporter) -> None:
    """Fail if a row of ``other`` is matched by no row of ``table``. If the join leaves such rows out, only warn."""
    other_spellings = _spellings(other, join.on.values())
    other_keys = _keys(other_spellings, join)
    taken_keys = set(_table_keys(table, other_keys, join))
    lost_rows = [row for row, key in enumerate(other_keys) if key not in taken_keys]
    if lost_rows and join.unmatched == "leave_out":
        left_out.warn(other.take(lost_rows), table, join.on.values())
    elif lost_rows:
        table.fail(_unmatched_error(other, table, lost_rows, other_spellings))


def _unmatched_error(
    layer: Table, searched: Table, lost_rows: list[int], spellings: list[Spelling], *, hint: Message | str = ""
) -> QuakeCareError:
    """Make the error that lists the rows of ``layer`` that match nothing in ``searched``, by spelling and number."""
    labels = (f'"{" / ".join(spellings[row])}" ({layer.cells.index[row]})' for row in lost_rows)
    return QuakeCareError(
        "unmatched_rows",
        "These rows of {layer} match nothing in {other}: {names}. Add an alias for each, correct its name, or filter "
        "it out. {hint}",
        layer=layer.title,
        other=searched.title,
        names=listing(labels, most=_MOST_UNMATCHED_LISTED),
        hint=hint,
    )


def _with_fields_of(table: Table, matched: Table) -> Table:
    """Add the fields that the table lacks from ``matched``, which has one row for each of the table's rows.

    The table notes which layer each new field came from, for its error messages.
    """
    is_new_field = [not table.find(field) for field in matched.cells]
    new_cells = matched.cells.loc[:, is_new_field]
    cells = pd.concat([table.cells, new_cells.set_axis(table.cells.index)], axis=1)
    origins = tuple((field, matched.title) for field in new_cells)
    return replace(table, cells=cells, joined=table.joined + origins)


def _features_not_taken(other: Table, join: Join, matched_rows: Ints) -> Table:
    """Return the features of a joined layer that no row matched. Their last key field serves as their id."""
    last_key_field = list(join.on.values())[-1]
    identified = replace(other, source=replace(join, id_field=last_key_field))
    return identified.take(np.setdiff1d(np.arange(len(other)), matched_rows))


def _warn_of_shared_shapes(table: Table, other: Table, matched_rows: Ints, monitor: Monitor) -> None:
    """Warn if several rows match one feature of a layer that has shapes, because one of them may be a repeat."""
    times_matched = np.bincount(matched_rows, minlength=len(other))
    shares_a_feature = times_matched[matched_rows] > 1
    if shares_a_feature.any() and other.shapes is not None:
        monitor.warn(
            "rows_share_a_shape",
            "{layer}, {rows}: several rows match one feature of {other}. Remove any that repeat.",
            layer=table.title,
            rows=table.describe(shares_a_feature),
            other=other.title,
        )
