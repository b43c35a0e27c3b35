"""What QuakeCare knows of each country: PAGER's curve of deaths, and the kind of building that is usual there."""

from __future__ import annotations

import csv
import functools
import statistics
from dataclasses import dataclass
from pathlib import Path

from .messages import QuakeCareError

_TABLE = Path(__file__).parents[2] / "resources" / "pager_countries.csv"
_OTHER_CODES = {"UK": "GB", "EL": "GR", "XK": "RS"}  # PAGER's table is older than the code for Kosovo
_KEEPING_LEFT = (
    "AG AU BB BD BM BN BS BT BW CY DM FJ GB GD GY HK ID IE IN JM JP KE KI KN LC LK LS MO MT MU MV MW MY MZ NA NP NR NZ "
    "PG PK SB SC SG SR SZ TH TL TO TT TV TZ UG VC WS ZA ZM ZW"
)


@dataclass(frozen=True)
class FatalityCurve:
    """The share of people who die at intensity I is Φ(ln(I / θ) / β), where Φ is the standard normal distribution."""

    theta: float
    beta: float


@functools.cache
def _rows() -> dict[str, dict[str, str]]:
    """The table's rows, by the countries' codes."""
    lines = [line for line in _TABLE.read_text(encoding="utf-8").splitlines() if not line.startswith("#")]
    return {row["country"]: row for row in csv.DictReader(lines)}


def known_country(code: str | None) -> str | None:
    """The code as the table has it, or None if it has no such country."""
    code = (code or "").strip().upper()
    code = _OTHER_CODES.get(code, code)
    return code if code in _rows() else None


def require_country(code: str) -> str:
    """The code as the table has it. An unknown one is an error."""
    known = known_country(code)
    if known is None:
        raise QuakeCareError(
            "unknown_country",
            '"areas.country" cannot be "{value}". Write the country\'s ISO code of two letters, such as TR or CO.',
            value=code,
        )
    return known


def fatality_curve(code: str | None) -> FatalityCurve:
    """A country's curve. Without a country, it has the median θ and the median β of all."""
    rows = [_rows()[require_country(code)]] if code else list(_rows().values())
    return FatalityCurve(
        theta=statistics.median(float(row["theta"]) for row in rows),
        beta=statistics.median(float(row["beta"]) for row in rows),
    )


def usual_stock(code: str | None) -> str | None:
    """The building stock that is nearest to most of a country's urban homes. None if that is not known."""
    known = known_country(code)
    return (known and _rows()[known]["stock"]) or None


def keeps_left(country: str | None) -> bool:
    """Whether traffic keeps to the left in a country. If the country is not known, we take it to keep right."""
    return known_country(country) in _KEEPING_LEFT.split()
