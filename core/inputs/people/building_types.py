"""The HAZUS building types, and the mixes of them that we assume for a city that knows only its usual buildings.

HAZUS is FEMA's method for estimating earthquake losses. A type such as ``C3L-PC`` names a structure (C3), a height
(L, M or H, for low, mid or high) and the level of the seismic code that it was built to (PC, for pre-code).
"""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...common.messages import Message, QuakeCareError

NO_TYPE = -1  # in place of a row of the HAZUS table

_SHORT_CODE_LEVELS = {"PRECODE": "PC", "LOWCODE": "LC", "MODERATECODE": "MC", "HIGHCODE": "HC"}
_HEIGHT_LETTERS = "LMH"


@dataclass(frozen=True, kw_only=True)
class Stock:
    """A typical mix of buildings. All of it is our assumption, and docs/model.md lists it.

    The three ages are old, middle and new, and the three heights are low, mid and high. In the name of a type, a star
    stands for the letter of the height.
    """

    types_by_age: tuple[str, str, str]
    age_shares: tuple[float, float, float]
    height_shares: tuple[float, float, float]
    people_per_building: float
    types_without_ages: tuple[str, ...] = ()  # if set, ``age_shares`` apply to these where a study gives no ages


STOCKS = {
    "mixed_concrete": Stock(
        types_by_age=("C3*-PC", "C3*-LC", "C1*-MC"),
        age_shares=(0.22, 0.47, 0.31),
        height_shares=(2 / 3, 1 / 3, 0),
        people_per_building=14,
    ),
    "old_masonry": Stock(
        types_by_age=("URM*-PC", "URM*-LC", "C1*-MC"),
        age_shares=(0.7, 0.3, 0),
        height_shares=(1, 0, 0),
        people_per_building=6,
        types_without_ages=("URM*-PC", "C3*-PC", "C1*-MC"),
    ),
    "modern_concrete": Stock(
        types_by_age=("C1*-LC", "C1*-MC", "C1*-HC"),
        age_shares=(0, 0.5, 0.5),
        height_shares=(0, 1, 0),
        people_per_building=30,
    ),
    "timber": Stock(
        types_by_age=("W1-PC", "W1-LC", "W1-MC"),
        age_shares=(0, 0.5, 0.5),
        height_shares=(1, 0, 0),
        people_per_building=2.5,
    ),
}


@functools.cache
def hazus_table() -> pd.DataFrame:
    """Load the table of HAZUS parameters that comes with QuakeCare. It has a row for each type, indexed by name."""
    path = Path(__file__).parents[3] / "resources" / "hazus_buildings.csv"
    return pd.read_csv(path, comment="#", index_col="type")


@functools.cache
def _row_of_type() -> dict[str, int]:
    """Map each type's name, without its hyphen, to its row in the HAZUS table."""
    return {name.replace("-", ""): row for row, name in enumerate(hazus_table().index)}


def type_number(name: str) -> int:
    """Return a building type's row in the HAZUS table, or NO_TYPE if there is no such type.

    Other usual spellings are understood: ``C3L-PC``, ``LF.C3.L.PC`` and ``c3l pre-code`` are one type.
    """
    key = re.sub("[^A-Z0-9]", "", name.upper()).removeprefix("LF")
    key = re.sub("|".join(_SHORT_CODE_LEVELS), lambda match: _SHORT_CODE_LEVELS[match[0]], key)
    return _row_of_type().get(key, NO_TYPE)


def type_advice() -> Message:
    """Return the sentence that tells a user how to write a building type."""
    return Message(
        "unknown_building_type",
        "Write a HAZUS type with its code level PC, LC, MC or HC, such as C1M-MC, C3L-PC, URML-PC or W1-LC.",
    )


def known_type(name: str, key: str) -> int:
    """Return the row in the HAZUS table of a type that the study's ``key`` names. An unknown type is an error."""
    number = type_number(name)
    if number == NO_TYPE:
        raise QuakeCareError(
            "unknown_choice", '"{key}" cannot be "{value}". {hint}', key=key, value=name, hint=type_advice()
        )
    return number


def type_shares(
    stock: Stock, area_count: int, *, age_shares: Floats | None, height_shares: Floats | None
) -> dict[int, Floats]:
    """Work out each building type's share in each area. The result maps rows of the HAZUS table to shares by area.

    ``age_shares`` and ``height_shares`` are area × 3. For None, the stock's shares apply everywhere. Age and height
    are taken to be independent, so the share of a type is the product of the two.
    """
    type_patterns: tuple[str, ...] = stock.types_by_age
    if age_shares is None:
        type_patterns = stock.types_without_ages or stock.types_by_age
        age_shares = np.tile(stock.age_shares, (area_count, 1))
    if height_shares is None:
        height_shares = np.tile(stock.height_shares, (area_count, 1))
    shares: dict[int, Floats] = {}
    for pattern, age_share in zip(type_patterns, age_shares.T, strict=True):
        for height_letter, height_share in zip(_HEIGHT_LETTERS, height_shares.T, strict=True):
            name = pattern.replace("*", height_letter).replace("URMH", "URMM")  # HAZUS has no high-rise URM masonry
            number = type_number(name)
            shares[number] = shares.get(number, 0) + age_share * height_share
    return shares
