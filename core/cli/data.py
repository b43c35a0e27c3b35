"""The commands that get and look at data without solving anything."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ..common.events import Stage
from ..common.i18n import tr
from ..common.messages import Message, QuakeCareError
from ..common.osm_servers import NOMINATIM_URL, OVERPASS_URL
from ..study.file import impact_study_from_dict, load_study, read_study_file, road_study_from_dict, search_folders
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


def fetch(
    out: Annotated[Path, typer.Option(help="The GeoPackage to write.")],
    area: Annotated[str | None, typer.Option(help="west,south,east,north in degrees, WKT, or a polygon file.")] = None,
    place: Annotated[str | None, typer.Option(help='A name, such as "Bakırköy, Istanbul".')] = None,
    extract: Annotated[Path | None, typer.Option(help="Read this .osm.pbf or .osm file; download nothing.")] = None,
    endpoint: Annotated[str, typer.Option(help="The Overpass server.")] = OVERPASS_URL,
    geocoder: Annotated[str, typer.Option(help="The Nominatim server that finds a place.")] = NOMINATIM_URL,
    timeout: Annotated[float, typer.Option(min=0.1, help="Seconds that a server may work on an answer.")] = 180,
    refresh: Annotated[bool, typer.Option("--refresh", help="Download even what is in the cache.")] = False,
    match: Annotated[int, typer.Option(min=0, help="Which of the places of that name; 0 lists them, if several.")] = 1,
    events: Events = False,
) -> None:
    """Get roads, hospitals and schools from OpenStreetMap, as three layers."""
    with reporting(events) as monitor:
        from ..inputs.osm.nominatim import find_place
        from ..inputs.osm.overpass import Service
        from ..jobs.fetch import fetch as fetch_layers
        from ..jobs.fetch import parse_area

        if (area and place) or not (area or place or extract):
            raise QuakeCareError(
                "which_area", "Give either an area or a place name; with an extract, both may be left out."
            )
        outline, taken = parse_area(area, monitor) if area else None, None
        if place:
            outline, taken = find_place(place, match, Service(geocoder, timeout, refresh), monitor)
            monitor.emit(Stage(taken, 0.03))
        sizes = fetch_layers(outline, extract or Service(endpoint, timeout, refresh), out, monitor)
    found = Message("fetched", "Streets found: {roads:,}. Hospitals: {hospitals:,}. Schools: {schools:,}.", **sizes)
    found = Message("fetched", "{place}. {found}", place=taken, found=found) if taken else found
    _finish(found, monitor.warnings, events)


def _finish(verdict: Message, warnings: list[Message], events: bool) -> None:
    if events:
        send({"event": "done", "message": verdict.to_json()})
    else:
        show_warnings(warnings)
        say(verdict)
