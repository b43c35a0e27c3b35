"""The HAZUS building types, and the stocks that we make of them for a city that knows only what most buildings are."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...common.messages import Message, QuakeCareError

_CODES = {"PRECODE": "PC", "LOWCODE": "LC", "MODERATECODE": "MC", "HIGHCODE": "HC"}


@dataclass(frozen=True)
class Stock:
    """All of it is our assumption. A star stands for the height."""

    by_age: tuple[str, str, str]
    age_shares: tuple[float, float, float]
    height_shares: tuple[float, float, float]
    people_per_building: float
    usual: tuple[str, ...] = ()  # where the stock's own types are not one for each age


STOCKS = {
    "mixed_concrete": Stock(("C3*-PC", "C3*-LC", "C1*-MC"), (0.22, 0.47, 0.31), (2 / 3, 1 / 3, 0), 14),
    "old_masonry": Stock(
        ("URM*-PC", "URM*-LC", "C1*-MC"), (0.7, 0.3, 0), (1, 0, 0), 6, ("URM*-PC", "C3*-PC", "C1*-MC")
    ),
    "modern_concrete": Stock(("C1*-LC", "C1*-MC", "C1*-HC"), (0, 0.5, 0.5), (0, 1, 0), 30),
    "timber": Stock(("W1-PC", "W1-LC", "W1-MC"), (0, 0.5, 0.5), (1, 0, 0), 2.5),
}


@functools.cache
def hazus_table() -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parents[3] / "resources" / "hazus_buildings.csv", comment="#", index_col="type")


@functools.cache
def _numbers() -> dict[str, int]:
    return {name.replace("-", ""): number for number, name in enumerate(hazus_table().index)}


def type_number(name: str) -> int:
    """Its row in the table, or -1. ``C3L-PC``, ``LF.C3.L.PC`` and ``c3l pre-code`` are one type."""
    key = re.sub("^LF", "", re.sub("[^A-Z0-9]", "", name.upper()))
    return _numbers().get(re.sub("|".join(_CODES), lambda word: _CODES[word[0]], key), -1)


def type_advice() -> Message:
    return Message(
        "unknown_building_type",
        "Write a HAZUS type with its code level PC, LC, MC or HC, such as C1M-MC, C3L-PC, URML-PC or W1-LC.",
    )


def known_type(name: str, key: str) -> int:
    if type_number(name) < 0:
        raise QuakeCareError(
            "unknown_choice", '"{key}" cannot be "{value}". {hint}', key=key, value=name, hint=type_advice()
        )
    return type_number(name)


def mixture(stock: Stock, ages: Floats | None, heights: Floats | None, count: int) -> dict[int, Floats]:
    """Each type's share in ``count`` areas. Ages and heights, area × 3, are taken to be independent."""
    kinds = stock.by_age if ages is not None or not stock.usual else stock.usual
    ages = np.tile(stock.age_shares, (count, 1)) if ages is None else ages
    heights = np.tile(stock.height_shares, (count, 1)) if heights is None else heights
    shares: dict[int, Floats] = {}
    for kind, age in zip(kinds, ages.T, strict=True):
        for letter, height in zip("LMH", heights.T, strict=True):
            number = type_number(kind.replace("*", letter).replace("URMH", "URMM"))  # no masonry is that high
            shares[number] = shares.get(number, 0) + age * height
    return shares
