"""From a place, a population and an earthquake to a study that runs."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from ..common.events import Monitor
from ..common.files import require_writable, staged
from ..common.messages import Message, QuakeCareError
from ..inputs.formats.numerals import parse_count
from ..study.file import study_from_dict
from ..study.start import LAYERS_FILE, assumptions, first_study, require_sites
from .fetch import Where, fetch_layers

_STUDY_FILE = "study.json"


def write_first_study(
    where: Where, out: Path, *, population_text: str, stock: str, fault: str, magnitude: float, monitor: Monitor
) -> list[Message]:
    """Fetch a place's layers, and write them into the folder ``out`` with a study that uses them.

    The population and the fault are as they were typed, and ``stock`` is the kind of buildings. Returns messages that
    say what was found and assumed, and what to do next. Existing files are never overwritten.
    """
    name = _study_name(where)
    population = _population(population_text)
    quake = {"magnitude": magnitude, "rupture_wkt": _fault_as_wkt(fault)}

    def study_for(sizes: dict[str, int]) -> dict[str, Any]:
        return first_study(name, LAYERS_FILE, sizes, population=population, stock=stock, quake=quake)

    # A study with pretended layers is parsed first, so that a wrong answer is refused before any download.
    study_from_dict(study_for({"roads": 1, "schools": 1}))
    require_writable(out)
    for path in (out / _STUDY_FILE, out / LAYERS_FILE):
        if path.exists():
            raise QuakeCareError(
                "study_exists", "{path} exists, and may hold your edits. Choose another folder.", path=path
            )
    with staged(out) as folder:
        sizes, found = fetch_layers(where, folder / LAYERS_FILE, surroundings=True, monitor=monitor)
        require_sites(sizes)
        text = json.dumps(study_for(sizes), ensure_ascii=False, indent=2)
        (folder / _STUDY_FILE).write_text(text, encoding="utf-8")
    next_step = Message("start_next", "The study is {path}. Plan it with: quakecare run", path=out / _STUDY_FILE)
    people = Message("population_given", "The study has {people:,.0f} people.", people=population)
    return [found, people, *assumptions(sizes), next_step]


def _population(text: str) -> float:
    """Read a population as people write it, such as 50000, 50,000 or 50.000."""
    try:
        return parse_count(text.strip())
    except ValueError:
        raise QuakeCareError(
            "bad_population",
            'The population "{text}" is not a number. Write digits only, such as 50000.',
            text=text[:60],
        ) from None


def _study_name(where: Where) -> str:
    """The name of the place, or that of the extract without its suffixes, or else a general one."""
    if where.place:
        return where.place
    if where.extract:
        return where.extract.name.partition(".")[0]
    return "OpenStreetMap"


def _fault_as_wkt(text: str) -> str:
    """Turn ``longitude,latitude`` into a WKT point, or several such pairs with semicolons between into a line."""
    try:
        pairs = [part.split(",") for part in text.split(";")]
        points = [(float(longitude), float(latitude)) for longitude, latitude in pairs]
    except ValueError:
        points = []
    if not points or not all(abs(longitude) <= 180 and abs(latitude) <= 90 for longitude, latitude in points):
        raise QuakeCareError(
            "bad_fault",
            'The fault "{text}" is not in degrees. Write "28.9,40.85" for an epicentre, or "28.2,40.85;29.2,40.75".',
            text=text[:60],
        )
    kind = "POINT" if len(points) == 1 else "LINESTRING"
    coordinates = ", ".join(f"{longitude} {latitude}" for longitude, latitude in points)
    return f"{kind} ({coordinates})"
