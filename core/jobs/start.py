"""From a place to a study that runs."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd

from ..common.countries import usual_stock
from ..common.events import Monitor
from ..common.files import require_writable, staged
from ..common.messages import Message, QuakeCareError
from ..common.words.wording import choice_label
from ..inputs.formats.numerals import parse_count
from ..inputs.formats.text import fold
from ..inputs.sources.usgs_events import EVENT_FILES
from ..study.file import study_from_dict
from ..study.layers import Layer
from ..study.start import (
    FAULTS_FILE,
    LAYERS_FILE,
    POPULATION_FILE,
    USUAL_STOCK,
    assumptions,
    fault_message,
    faults_credit,
    first_study,
    quake_on,
    require_sites,
)
from .download import Download, Servers, download_earthquake, download_faults, download_people, read_town
from .fetch import Where, fetch_layers

_STUDY_FILE = "study.json"
_FAULTS_LISTED = 5
_STAND_IN_QUAKE = {"rupture_wkt": "POINT (0 0)"}


@dataclass(frozen=True, kw_only=True)
class Answers:
    """What the user has said, as it was typed. What is None is downloaded, or follows from the country."""

    population: str | None
    with_grid: bool  # download where people live even though their number is given
    country: str | None
    stock: str | None
    fault: str | None  # an epicentre or a line in degrees, or the name or number of a known fault
    event: str | None  # a USGS id
    magnitude: float | None


def write_first_study(where: Where, answers: Answers, servers: Servers, out: Path, monitor: Monitor) -> list[Message]:
    """Fetch a place's layers and whatever the answers leave open, and write them into ``out`` with a study.

    Returns messages that say what was found and assumed, and what to do next. Existing files are never overwritten.
    """
    name = _study_name(where)
    population = None if answers.population is None else _population(answers.population)
    drawn_quake = _drawn_quake(answers)
    # A study with pretended layers is parsed first, so that a wrong answer is refused before any download.
    pretended = _people(answers, population=1 if population is None else population, found_country=None)
    quake = {**_STAND_IN_QUAKE, "magnitude": answers.magnitude}
    study_from_dict(first_study(name, LAYERS_FILE, {"roads": 1, "schools": 1}, people=pretended, quake=quake))
    require_writable(out)
    for file_name in (_STUDY_FILE, LAYERS_FILE, POPULATION_FILE, FAULTS_FILE, *EVENT_FILES):
        if (out / file_name).exists():
            raise QuakeCareError(
                "study_exists", "{path} exists, and may hold your edits. Choose another folder.", path=out / file_name
            )

    with staged(out) as folder:
        fetched = fetch_layers(where, folder / LAYERS_FILE, surroundings=True, monitor=monitor)
        require_sites(fetched.sizes)
        outline = "boundary" if fetched.sizes.get("boundary") else "roads"
        town = read_town(Layer(str(folder / LAYERS_FILE), layer=outline), monitor)
        downloads = []
        if population is None or answers.with_grid:
            downloads += _people_downloads(servers, town, folder, monitor, can_do_without=population is not None)
        if answers.event:
            downloads.append(download_earthquake(servers, answers.event, town, folder, monitor))
        elif not drawn_quake:
            downloads.append(_known_fault(answers, servers, town, folder, monitor))

        people = _people(answers, population=population, found_country=fetched.country)
        study = first_study(name, LAYERS_FILE, fetched.sizes, people=people, quake=drawn_quake)
        for download in downloads:
            study["credits"] += f" {download.credit}"
            for section, keys in download.keys.items():
                study[section] = keys | study.get(section, {})  # the user's answers go first
        (folder / _STUDY_FILE).write_text(json.dumps(study, ensure_ascii=False, indent=2), encoding="utf-8")
    return [
        fetched.found,
        *(download.message for download in downloads),
        Message(
            "population_given",
            "The study has {people:,.0f} people. Most buildings are taken to be: {stock}.",
            people=study["areas"]["population"],
            stock=choice_label(people["stock"]),
        ),
        *assumptions(fetched.sizes, has_homes="homes" in study),
        Message("start_next", "The study is {path}. Plan it with: quakecare run", path=out / _STUDY_FILE),
    ]


def _people(answers: Answers, *, population: float | None, found_country: str | None) -> dict[str, Any]:
    """The keys of the study's areas that are known without a download."""
    country = answers.country or found_country
    keys = {"population": population, "country": country, "stock": answers.stock or usual_stock(country) or USUAL_STOCK}
    return {key: value for key, value in keys.items() if value is not None}


def _people_downloads(
    servers: Servers, town: gpd.GeoSeries, folder: Path, monitor: Monitor, *, can_do_without: bool
) -> list[Download]:
    """The population grid. If it cannot be had, that is an error unless the user has given the population."""
    try:
        return [download_people(servers, town, folder, monitor)]
    except QuakeCareError as error:
        if not can_do_without:
            raise _instead(error, "--population 50000") from None
        monitor.warn("no_grid", "{problem} People are spread along the streets instead.", problem=error.message)
        return []


def _known_fault(answers: Answers, servers: Servers, town: gpd.GeoSeries, folder: Path, monitor: Monitor) -> Download:
    """Take the known fault that the user names, or else the one that would shake the town hardest."""
    try:
        faults = download_faults(servers, town, folder, monitor)
    except QuakeCareError as error:
        raise _instead(error, '--fault "28.2,40.85;29.2,40.75" --magnitude 7') from None
    choices = "\n".join(
        f"{fault.number}. {fault.name}: {fault.distance_km:.0f} km, M {fault.magnitude:g}, {fault.pga_g:.2f} g"
        for fault in faults.head(_FAULTS_LISTED).itertuples()
    )
    if answers.fault:
        wanted = fold(answers.fault)
        names = faults["name"].map(fold)
        is_meant = (faults["number"].astype(str) == wanted) | (names == wanted)
        faults = faults[is_meant if is_meant.any() or wanted.isdigit() else names.str.contains(wanted, regex=False)]
    if not len(faults):
        raise QuakeCareError(
            "unknown_fault",
            'No known fault nearby is called "{name}". These would shake the town hardest:\n{faults}',
            name=answers.fault,
            faults=choices,
        )
    fault = faults.iloc[0]
    quake = {key: value for key, value in quake_on(fault).items() if value is not None}
    taken = fault_message(fault)
    if answers.magnitude is not None:
        quake["magnitude"] = answers.magnitude
        taken = Message("fault_named", "{name}, {km:,.0f} km away.", name=fault["name"], km=fault["distance_km"])
    message = Message(
        "known_faults",
        "The fault: {taken} The database lacks many faults, above all at sea. Of those that it has, these would shake "
        "the town hardest; give a number as --fault to take another:\n{faults}",
        taken=taken,
        faults=choices,
    )
    return Download(keys={"earthquake": quake}, message=message, credit=faults_credit())


def _instead(error: QuakeCareError, options: str) -> QuakeCareError:
    """Add to a failed download's error the options with which the user can do without it."""
    return QuakeCareError(
        error.code,
        "{problem} To go on without it, give options such as: {options}",
        problem=error.message,
        options=options,
    )


def _drawn_quake(answers: Answers) -> dict[str, Any]:
    """The study's earthquake, if the user has given its place in degrees. Otherwise it is empty."""
    if answers.event and (answers.fault or answers.magnitude is not None):
        raise QuakeCareError("event_and_fault", "Give either --event, or --fault and --magnitude.")
    if not answers.fault or not re.search(r"\d\s*,|,\s*[-\d]", answers.fault):
        return {}
    rupture_wkt = _fault_as_wkt(answers.fault)
    if answers.magnitude is None:
        raise QuakeCareError("magnitude_needed", "A fault that is given in degrees needs --magnitude too.")
    return {"magnitude": answers.magnitude, "rupture_wkt": rupture_wkt}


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
