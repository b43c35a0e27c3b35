"""From a place, a population and an earthquake to a study that runs."""

from __future__ import annotations

import json
from pathlib import Path

from ..common.events import Monitor
from ..common.files import require_writable, staged
from ..common.messages import Message, QuakeCareError
from ..study.file import study_from_dict
from ..study.start import LAYERS_FILE, assumptions, first_study, require_sites
from .fetch import Where, fetch_layers

_STUDY_FILE = "study.json"


def write_first_study(
    where: Where, out: Path, population: float, stock: str, fault: str, magnitude: float, monitor: Monitor
) -> list[Message]:
    """Returns what was found and assumed, and what to do next."""
    name = where.place or (where.extract.name.partition(".")[0] if where.extract else "OpenStreetMap")
    answers = population, stock, {"magnitude": magnitude, "rupture_wkt": _as_wkt(fault)}
    study_from_dict(first_study(name, LAYERS_FILE, {"roads": 1, "schools": 1}, *answers))  # before any download
    require_writable(out)
    if taken := [out / own for own in (_STUDY_FILE, LAYERS_FILE) if (out / own).exists()]:
        raise QuakeCareError(
            "study_exists", "{path} exists, and may hold your edits. Choose another folder.", path=taken[0]
        )
    with staged(out) as folder:
        sizes, found = fetch_layers(where, folder / LAYERS_FILE, True, monitor)
        require_sites(sizes)
        study = first_study(name, LAYERS_FILE, sizes, *answers)
        (folder / _STUDY_FILE).write_text(json.dumps(study, ensure_ascii=False, indent=2), encoding="utf-8")
    next_step = Message("start_next", "The study is {path}. Plan it with: quakecare run", path=out / _STUDY_FILE)
    return [found, *assumptions(sizes), next_step]


def _as_wkt(text: str) -> str:
    try:
        spots = [(float(x), float(y)) for x, y in (part.split(",") for part in text.split(";"))]
    except ValueError:
        spots = []
    if not spots or not all(abs(x) <= 180 and abs(y) <= 90 for x, y in spots):
        raise QuakeCareError(
            "bad_fault",
            'The fault "{text}" is not in degrees. Write "28.9,40.85" for an epicentre, or "28.2,40.85;29.2,40.75".',
            text=text[:60],
        )
    return f"{'POINT' if len(spots) == 1 else 'LINESTRING'} ({', '.join(f'{x} {y}' for x, y in spots)})"
