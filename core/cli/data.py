"""The commands that get and look at data without solving anything.

A command's docstring is its text in ``--help``. With ``--events`` it ends by sending its result as JSON, for the
plugin, and otherwise it prints it for people.
"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ..common.i18n import tr
from ..common.messages import Message
from ..common.osm_servers import NOMINATIM_URL, OVERPASS_URL
from ..study.file import impact_study_from_dict, load_study, read_study_file, road_study_from_dict, search_folders
from ..study.start import USUAL_STOCK
from .console import reporting, say, send, show_warnings
from .options import Data, Events, Out, StudyFile

Area = Annotated[str | None, typer.Option(help="west,south,east,north in degrees, WKT, or a polygon file.")]
Place = Annotated[str | None, typer.Option(help='A name, such as "Bakırköy, Istanbul".')]
Extract = Annotated[Path | None, typer.Option(help="Read this .osm.pbf or .osm file; download nothing.")]
Endpoint = Annotated[str, typer.Option(help="The Overpass server.")]
Geocoder = Annotated[str, typer.Option(help="The Nominatim server that finds a place.")]
Match = Annotated[int, typer.Option(min=0, help="Which of the places of that name; 0 lists them, if several.")]
Timeout = Annotated[float, typer.Option(min=0.1, help="Seconds that a server may work on an answer.")]
_TIMEOUT_S = 180


def check(
    study_file: StudyFile,
    *,
    data: Data = None,
    out: Annotated[Path | None, typer.Option(help="A folder for check.gpkg, which puts the problems on a map.")] = None,
    events: Events = False,
) -> None:
    """List every problem in a study's inputs. The exit status is 1 if any would stop a run."""
    with reporting(events=events) as monitor:
        from ..jobs.check import check_study

        findings = check_study(load_study(study_file), search_folders(study_file, data), out, monitor)
    if events:
        send({"event": "done", "findings": findings.to_json()})
    else:
        for error in findings.errors:
            say(tr("Error: {message}").format(message=error), style="bold red")
        show_warnings(findings.warnings)
        for note in findings.notes:
            say(note)
    raise typer.Exit(1 if findings.errors else 0)


def damage(study_file: StudyFile, *, out: Out, data: Data = None, events: Events = False) -> None:
    """Estimate what survives of each road, and write damage.gpkg."""
    with reporting(events=events) as monitor:
        from ..jobs.damage import preview_damage

        study = road_study_from_dict(read_study_file(study_file))
        summary = preview_damage(study, search_folders(study_file, data), out, monitor)
    _finish(summary, monitor.warnings, events=events)


def impact(study_file: StudyFile, *, out: Out, data: Data = None, events: Events = False) -> None:
    """Estimate each area's shaking, collapses and injured: impact.gpkg and impact.csv. It needs no roads."""
    with reporting(events=events) as monitor:
        from ..jobs.impact import estimate_impact

        study = impact_study_from_dict(read_study_file(study_file))
        summary = estimate_impact(study, search_folders(study_file, data), out, monitor)
    _finish(summary, monitor.warnings, events=events)


def fetch(
    *,
    out: Annotated[Path, typer.Option(help="The GeoPackage to write.")],
    area: Area = None,
    place: Place = None,
    extract: Extract = None,
    endpoint: Endpoint = OVERPASS_URL,
    geocoder: Geocoder = NOMINATIM_URL,
    timeout: Timeout = _TIMEOUT_S,
    refresh: Annotated[bool, typer.Option("--refresh", help="Download even what is in the cache.")] = False,
    match: Match = 1,
    surroundings: Annotated[bool, typer.Option("--surroundings", hidden=True)] = False,
    events: Events = False,
) -> None:
    """Get roads, hospitals and schools from OpenStreetMap, as three layers."""
    with reporting(events=events) as monitor:
        from ..inputs.osm.overpass import Service
        from ..jobs.fetch import Where, fetch_layers

        where = Where(
            area=area,
            place=place,
            match=match,
            extract=extract,
            overpass=Service(url=endpoint, timeout_s=timeout, refresh=refresh),
            geocoder=Service(url=geocoder, timeout_s=timeout, refresh=refresh),
        )
        sizes, summary = fetch_layers(where, out, surroundings=surroundings, monitor=monitor)
    if events:
        send({"event": "done", "message": summary.to_json(), "sizes": sizes})
    else:
        _finish(summary, monitor.warnings, events=False)


def start(
    *,
    out: Annotated[Path, typer.Option(help="The folder for study.json and its layers.")],
    population: Annotated[str, typer.Option(help="How many people live there.")],
    fault: Annotated[str, typer.Option(help='"longitude,latitude" of an epicentre, or several with ; for a fault.')],
    magnitude: Annotated[float, typer.Option(help="The earthquake's magnitude.")],
    stock: Annotated[str, typer.Option(help="mixed_concrete, old_masonry, modern_concrete or timber.")] = USUAL_STOCK,
    area: Area = None,
    place: Place = None,
    extract: Extract = None,
    endpoint: Endpoint = OVERPASS_URL,
    geocoder: Geocoder = NOMINATIM_URL,
    timeout: Timeout = _TIMEOUT_S,
    match: Match = 1,
) -> None:
    """Write a first study from OpenStreetMap alone, and say what it assumes."""
    with reporting(events=False) as monitor:
        from ..inputs.osm.overpass import Service
        from ..jobs.fetch import Where
        from ..jobs.start import write_first_study

        where = Where(
            area=area,
            place=place,
            match=match,
            extract=extract,
            overpass=Service(url=endpoint, timeout_s=timeout),
            geocoder=Service(url=geocoder, timeout_s=timeout),
        )
        lines = write_first_study(
            where, out, population_text=population, stock=stock, fault=fault, magnitude=magnitude, monitor=monitor
        )
    show_warnings(monitor.warnings)
    for line in lines:
        say(line)


def _finish(summary: Message, warnings: list[Message], *, events: bool) -> None:
    """End a command whose result is one message: send that as JSON, or print it after the warnings."""
    if events:
        send({"event": "done", "message": summary.to_json()})
    else:
        show_warnings(warnings)
        say(summary)
