"""How figures are rounded for people to read. Every sentence, table and chart rounds them here, and only once."""

from __future__ import annotations

import math
from typing import Any

from ..i18n import number, percent
from ..messages import Message

# Errors this small come from the solver or from floating point, and must not tip a figure to the next step.
_DUST_PEOPLE = 1e-6
_DUST = 1e-6


def percent_down(share: float) -> float:
    """A share as a percentage, rounded down to one decimal. It is for good news, where 100% must mean everyone."""
    return math.floor(1000 * share + _DUST) / 10


def percent_up(share: float) -> float:
    """A share as a percentage, rounded up to one decimal. It is for bad news, where 0% must mean nobody."""
    return math.ceil(1000 * share - _DUST) / 10


def share_text(share: float | None) -> str:
    """A share that is good news as text, such as "99.9%". It is rounded down, and a missing one is a dash."""
    return percent(None if share is None else percent_down(share) / 100, 1)


def rough(estimate: float) -> int:
    """Round an estimate: to two digits from 100 upwards, to the nearest five from 10, and to a whole number below."""
    step = 1
    if estimate >= 100:
        step = 10 ** (math.floor(math.log10(estimate)) - 1)
    elif estimate >= 10:
        step = 5
    return step * math.floor(estimate / step + 0.5)


def whole_people(people: float, *, estimated: bool) -> int:
    """Round people to the nearest whole number, or to a rough one if they are estimated. It is 0 only for nobody."""
    nearest = rough(people) if estimated else math.floor(people + 0.5)
    least = 1 if people > _DUST_PEOPLE else 0
    return max(nearest, least)


def _is_part_of_one(people: float) -> bool:
    """Whether this is more than nobody, but would round to 0. Spreading people along streets leaves such fractions."""
    return _DUST_PEOPLE < people < 0.5


def people_text(people: float | None, *, estimated: bool) -> str:
    """A number of people for a table: "1,234", "≈ 1,200" for an estimate, "< 1", or a dash if it is unknown."""
    if people is None:
        return number(None)
    if _is_part_of_one(people):
        return "< 1"
    shown = whole_people(people, estimated=estimated)
    return f"≈ {number(shown)}" if estimated and shown else number(shown)


def people_words(people: float, *, estimated: bool) -> Message:
    """A number of people for the middle of a sentence: "1,234", "roughly 1,200" or "fewer than 1"."""
    if _is_part_of_one(people):
        return Message("part_of_one", "fewer than 1")
    shown = whole_people(people, estimated=estimated)
    if estimated and shown:
        return Message("roughly", "roughly {people:,.0f}", people=shown)
    return Message("people", "{people:,.0f}", people=shown)


def people_message(people: float, *, estimated: bool) -> dict[str, Any]:
    """The arguments of a message that names ``{people}``, and whose verb agrees with ``{count}``."""
    return {"people": people_words(people, estimated=estimated), "count": whole_people(people, estimated=estimated)}
