"""Join a table to other layers by code or by folded name. No row goes missing unnamed."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..common.messages import Message, QuakeCareError, listing
from ..study.layers import Areas, Join, Places, fields_named
from .counted_once import refuse_totals
from .formats.table import Table
from .formats.text import fold
from .reader import Reader, require_rows, with_points

Key = tuple[str, ...]
LeaveOut = Callable[[Table, Table, Iterable[str]], None]
_MOST_LEFT_OUT = 100
_NUMBER = re.compile(r"(\d+)(?:\.0+$)?")  # a spreadsheet may write the code 40139 as 40139.0


def read_joined(reader: Reader, source: Places, counted_fields: Sequence[str] = ()) -> tuple[Table, Table | None]:
    """The layer with its joins applied and, if a join gave the shapes, those that no row took.

    A joined table that holds one of ``counted_fields`` holds people, so each of its rows must match too.
    """
    whole = reader.read_unfiltered(source)
    table, spare, of_people = whole.filtered(), None, isinstance(source, Areas)
    refuse_totals(table, counted_fields, reader.monitor, of_people)
    table = with_points(table)
    others = [(require_rows(reader.read(join, fields_named(source))), join) for join in source.joins]

    def leave_out(lost: Table, other: Table, fields: Iterable[str]) -> None:
        people = _people_in(lost, others, counted_fields) if of_people else 0
        keys = zip(_spellings(lost, fields), lost.names(), strict=True)
        names = (" / ".join(filter(None, dict.fromkeys([*key, name]))) for key, name in keys)
        reader.monitor.warn_of_risk(
            "rows_left_out",
            "{layer}: left out {count:,} {count:row that matches|rows that match} nothing in {other}: {names}. "
            "{people}",
            layer=lost.title,
            other=other.title,
            count=len(lost),
            names=listing(names, most=_MOST_LEFT_OUT),
            people=Message("people_left_out", "With them go {people:,.0f} known people.", people=people)
            if people
            else "",
        )

    for other, join in others:
        table, rows = _match(table, other, join, leave_out)
        if of_people and any(other.find(field) and not table.find(field) for field in counted_fields):
            refuse_totals(other, counted_fields, reader.monitor, of_people)
            _require_all_taken(whole if all(map(whole.find, join.on)) else table, other, join, leave_out)
        joined = other.take(rows)
        added = joined.cells.loc[:, [not table.find(field) for field in joined.cells]]
        cells = pd.concat([table.cells, added.set_axis(table.cells.index)], axis=1)
        table = replace(table, cells=cells, joined=(*table.joined, *((field, other.title) for field in added)))
        if table.shapes is None and joined.shapes is not None:
            table = replace(table, shapes=joined.shapes.set_axis(table.cells.index))
            spare = replace(other, source=replace(join, id_field=list(join.on.values())[-1]))
            spare = spare.take(np.setdiff1d(np.arange(len(other)), rows))
        repeated = np.bincount(rows, minlength=len(other))[rows] > 1
        if repeated.any() and other.shapes is not None:
            reader.monitor.warn(
                "rows_share_a_shape",
                "{layer}, {rows}: several rows match one feature of {other}. Remove any that repeat.",
                layer=table.title,
                rows=table.describe(repeated),
                other=other.title,
            )
    return table, spare


def _spellings(table: Table, fields: Iterable[str]) -> list[Key]:
    return list(zip(*(table.texts(field) for field in fields), strict=True))


def _keys(spellings: list[Key], join: Join, aliased: bool) -> list[Key]:
    aliases = {
        fold(name, join.ignore_words): fold(to, join.ignore_words) for name, to in join.aliases.items() if aliased
    }
    if join.last_number:
        spellings = [tuple(["", *_NUMBER.findall(part)][-1] for part in spelling) for spelling in spellings]
    folded = ([fold(part, join.ignore_words) for part in spelling] for spelling in spellings)
    return [tuple(aliases.get(part, part) for part in parts) for parts in folded]


def _left_keys(table: Table, right: list[Key], join: Join) -> list[Key]:
    """An alias is tried only where the name as written has no match: another district may use it rightly."""
    spellings, known = _spellings(table, join.on), set(right)
    pairs = zip(_keys(spellings, join, False), _keys(spellings, join, True), strict=True)
    return [written if written in known else aliased for written, aliased in pairs]


def _match(table: Table, other: Table, join: Join, leave_out: LeaveOut) -> tuple[Table, Ints]:
    spellings, their_spellings = _spellings(table, join.on), _spellings(other, join.on.values())
    right = _keys(their_spellings, join, False)
    left = _left_keys(table, right, join)
    counts, position = Counter(key for key in right if all(key)), {key: row for row, key in enumerate(right)}
    lost = [row for row, key in enumerate(left) if not counts[key]]
    if join.unmatched == "leave_out" and 0 < len(lost) < len(left):
        leave_out(table.take(lost), other, join.on)
    elif lost:
        free = {"/".join(key): " / ".join(their_spellings[position[key]]) for key in counts.keys() - set(left)}
        close = difflib.get_close_matches("/".join(left[lost[0]]), sorted(free), n=1)
        hint = Message("closest_match", 'The nearest to the first is "{name}".', name=free[close[0]]) if close else ""
        table.fail(_unmatched(table, other, lost, spellings, hint))
    if repeated := [row for row, key in enumerate(left) if counts[key] > 1]:
        raise QuakeCareError(
            "ambiguous_join",
            "{other} has several features for {names}. Join on a second field too, such as the district, or merge "
            "them.",
            other=other.title,
            names=listing(" / ".join(spellings[row]) for row in repeated),
        )
    matched = np.array([bool(counts[key]) for key in left], dtype=bool)
    return table.take(matched), np.array([position[key] for key in left if counts[key]], dtype=np.intp)


def _require_all_taken(table: Table, other: Table, join: Join, leave_out: LeaveOut) -> None:
    spellings = _spellings(other, join.on.values())
    right = _keys(spellings, join, False)
    taken = set(_left_keys(table, right, join))
    lost = [row for row, key in enumerate(right) if key not in taken]
    if lost and join.unmatched == "leave_out":
        leave_out(other.take(lost), table, join.on.values())
    elif lost:
        table.fail(_unmatched(other, table, lost, spellings, ""))


def _people_in(rows: Table, others: list[tuple[Table, Join]], fields: Sequence[str]) -> float:
    """The injured or, without those, the population; from these rows' own fields, or from any table joined to them."""
    total = 0.0
    for field in fields:
        holder = rows if rows.find(field) else None
        for other, join in others:
            if holder is None and other.find(field) and all(map(rows.find, join.on)):
                right = _keys(_spellings(other, join.on.values()), join, False)
                wanted = set(_left_keys(rows, right, join))
                holder = other.take(np.array([all(key) and key in wanted for key in right], dtype=bool))
        total += 0 if holder is None else np.nansum(holder.numbers(field, blank_ok=True))
    return total


def _unmatched(
    table: Table, other: Table, rows: list[int], spellings: list[Key], hint: Message | str
) -> QuakeCareError:
    return QuakeCareError(
        "unmatched_rows",
        "These rows of {layer} match nothing in {other}: {names}. Add an alias for each, correct its name, or filter "
        "it out. {hint}",
        layer=table.title,
        other=other.title,
        names=listing((f'"{" / ".join(spellings[row])}" ({table.cells.index[row]})' for row in rows), most=30),
        hint=hint,
    )
