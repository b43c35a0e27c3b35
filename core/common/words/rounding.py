"""How figures are rounded for people to read. Every sentence, table and chart rounds them here, and only once."""

from __future__ import annotations

import math
from typing import Any

from ..i18n import number, percent
from ..messages import Message

_DUST_PEOPLE = 1e-6  # a solver's rounding error


def percent_down(share: float) -> float:
    """For a share that is good news: 100% means everyone."""
    return math.floor(1000 * share + 1e-6) / 10


def percent_up(share: float) -> float:
    """For a share that is bad news: 0% means nobody."""
    return math.ceil(1000 * share - 1e-6) / 10


def share_text(share: float | None) -> str:
    """A share that is good news, as a percentage."""
    return percent(None if share is None else percent_down(share) / 100, 1)


def whole_up(needed: float) -> int:
    """For things that are needed, such as ambulances: a part of one is one."""
    return max(math.ceil(needed - 1e-6 - 1e-8 * needed), int(needed > 0))


def rough(estimate: float) -> int:
    """An estimate, to no more digits than it can bear: two from 100 upwards, and the nearest five from 10."""
    step = 1
    if estimate >= 100:
        step = 10 ** (math.floor(math.log10(estimate)) - 1)
    elif estimate >= 10:
        step = 5
    return step * math.floor(estimate / step + 0.5)


def whole_people(people: float, *, estimated: bool) -> int:
    """The nearest whole number, or a rough one for an estimate. It is 0 only for nobody."""
    nearest = rough(people) if estimated else math.floor(people + 0.5)
    return max(nearest, int(people > _DUST_PEOPLE))


def _is_part_of_one(people: float) -> bool:
    """Spreading people along streets leaves fractions. One that rounds to 0 is shown neither as nobody nor as one."""
    return _DUST_PEOPLE < people < 0.5


def people_text(people: float | None, *, estimated: bool) -> str:
    """A number of people for a table."""
    if people is None:
        return number(None)
    if _is_part_of_one(people):
        return "< 1"
    shown = whole_people(people, estimated=estimated)
    return f"≈ {number(shown)}" if estimated and shown else number(shown)


def people_words(people: float, *, estimated: bool) -> Message:
    """A number of people for the middle of a sentence."""
    if _is_part_of_one(people):
        return Message("part_of_one", "fewer than 1")
    shown = whole_people(people, estimated=estimated)
    if estimated and shown:
        return Message("roughly", "roughly {people:,.0f}", people=shown)
    return Message("people", "{people:,.0f}", people=shown)


def people_message(people: float, *, estimated: bool) -> dict[str, Any]:
    """The arguments of a message that names ``{people}``, and whose verb agrees with ``{count}``."""
    return {"people": people_words(people, estimated=estimated), "count": whole_people(people, estimated=estimated)}
