"""The commands that get and look at data without solving anything."""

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


def check(
    study_file: StudyFile,
    data: Data = None,
    out: Annotated[Path | None, typer.Option(help="A folder for check.gpkg, which puts the problems on a map.")] = None,
    events: Events = False,
) -> None:
    """List every problem in a study's inputs. The exit status is 1 if any would stop a run."""
    with reporting(events) as monitor:
        from ..jobs.check import check_study

        findings = check_study(load_study(study_file), search_folders(study_file, data), out, monitor)
    if events:
        send({"event": "done", "findings": findings.to_json()})
    else:
        for error in findings.errors:
            say(tr("Error: {message}").format(message=error), "bold red")
        show_warnings(findings.warnings)
        for note in findings.notes:
            say(note)
    raise typer.Exit(1 if findings.errors else 0)


def damage(study_file: StudyFile, out: Out, data: Data = None, events: Events = False) -> None:
    """Estimate what survives of each road, and write damage.gpkg."""
    with reporting(events) as monitor:
        from ..jobs.damage import preview_damage

        study = road_study_from_dict(read_study_file(study_file))
        verdict = preview_damage(study, search_folders(study_file, data), out, monitor)
    _finish(verdict, monitor.warnings, events)


def impact(study_file: StudyFile, out: Out, data: Data = None, events: Events = False) -> None:
    """Estimate each area's shaking, collapses and injured: impact.gpkg and impact.csv. It needs no roads."""
    with reporting(events) as monitor:
        from ..jobs.impact import estimate_impact

        study = impact_study_from_dict(read_study_file(study_file))
        verdict = estimate_impact(study, search_folders(study_file, data), out, monitor)
    _finish(verdict, monitor.warnings, events)


Area = Annotated[str | None, typer.Option(help="west,south,east,north in degrees, WKT, or a polygon file.")]
Place = Annotated[str | None, typer.Option(help='A name, such as "Bakırköy, Istanbul".')]
Extract = Annotated[Path | None, typer.Option(help="Read this .osm.pbf or .osm file; download nothing.")]
Endpoint = Annotated[str, typer.Option(help="The Overpass server.")]
Geocoder = Annotated[str, typer.Option(help="The Nominatim server that finds a place.")]
Match = Annotated[int, typer.Option(min=0, help="Which of the places of that name; 0 lists them, if several.")]
_TIMEOUT_S = 180


def fetch(
    out: Annotated[Path, typer.Option(help="The GeoPackage to write.")],
    area: Area = None,
    place: Place = None,
    extract: Extract = None,
    endpoint: Endpoint = OVERPASS_URL,
    geocoder: Geocoder = NOMINATIM_URL,
    timeout: Annotated[float, typer.Option(min=0.1, help="Seconds that a server may work on an answer.")] = _TIMEOUT_S,
    refresh: Annotated[bool, typer.Option("--refresh", help="Download even what is in the cache.")] = False,
    match: Match = 1,
    surroundings: Annotated[bool, typer.Option("--surroundings", hidden=True)] = False,
    events: Events = False,
) -> None:
    """Get roads, hospitals and schools from OpenStreetMap, as three layers."""
    with reporting(events) as monitor:
        from ..inputs.osm.overpass import Service
        from ..jobs.fetch import Where, fetch_layers

        services = Service(endpoint, timeout, refresh), Service(geocoder, timeout, refresh)
        sizes, found = fetch_layers(Where(area, place, match, extract, *services), out, surroundings, monitor)
    if events:
        send({"event": "done", "message": found.to_json(), "sizes": sizes})
    else:
        _finish(found, monitor.warnings, events)


def start(
    out: Annotated[Path, typer.Option(help="The folder for study.json and its layers.")],
    population: Annotated[float, typer.Option(help="How many people live there.")],
    fault: Annotated[str, typer.Option(help='"longitude,latitude" of an epicentre, or several with ; for a fault.')],
    magnitude: Annotated[float, typer.Option(help="The earthquake's magnitude.")],
    stock: Annotated[str, typer.Option(help="mixed_concrete, old_masonry, modern_concrete or timber.")] = USUAL_STOCK,
    area: Area = None,
    place: Place = None,
    extract: Extract = None,
    endpoint: Endpoint = OVERPASS_URL,
    geocoder: Geocoder = NOMINATIM_URL,
    match: Match = 1,
) -> None:
    """Write a first study from OpenStreetMap alone, and say what it assumes."""
    with reporting(events=False) as monitor:
        from ..inputs.osm.overpass import Service
        from ..jobs.fetch import Where
        from ..jobs.start import write_first_study

        where = Where(area, place, match, extract, Service(endpoint, _TIMEOUT_S), Service(geocoder, _TIMEOUT_S))
        lines = write_first_study(where, out, population, stock, fault, magnitude, monitor)
    show_warnings(monitor.warnings)
    for line in lines:
        say(line)


def _finish(verdict: Message, warnings: list[Message], events: bool) -> None:
    if events:
        send({"event": "done", "message": verdict.to_json()})
    else:
        show_warnings(warnings)
        say(verdict)
