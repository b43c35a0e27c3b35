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
from ..common.servers import FAULTS_URL, NOMINATIM_URL, OVERPASS_URL, POPULATION_URL, USGS_URL
from ..study.file import impact_study_from_dict, load_study, read_study_file, road_study_from_dict, search_folders
from ..study.layers import Layer
from .console import reporting, say, send, show_warnings
from .options import Data, Events, Out, StudyFile

Area = Annotated[str | None, typer.Option(help="west,south,east,north in degrees, WKT, or a polygon file.")]
Place = Annotated[str | None, typer.Option(help='A name, such as "Bakırköy, Istanbul".')]
Extract = Annotated[Path | None, typer.Option(help="Read this .osm.pbf or .osm file; download nothing.")]
Endpoint = Annotated[str, typer.Option(help="The Overpass server.")]
Geocoder = Annotated[str, typer.Option(help="The Nominatim server that finds a place.")]
Match = Annotated[int, typer.Option(min=0, help="Which of the places of that name; 0 lists them, if several.")]
Timeout = Annotated[float, typer.Option(min=0.1, help="Seconds that a server may work on an answer.")]
Event = Annotated[str | None, typer.Option(help="The id of a USGS earthquake or scenario, such as us2000ar20.")]
PopulationUrl = Annotated[str, typer.Option(help="The address of the population grid.")]
FaultsUrl = Annotated[str, typer.Option(help="The address of the known faults.")]
UsgsUrl = Annotated[str, typer.Option(help="The server of the USGS event service.")]
_TIMEOUT_S = 180
_FILE_TIMEOUT_S = 30  # a server that only hands out files answers at once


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
        from ..inputs.downloader import Service
        from ..jobs.fetch import Where, fetch_layers

        where = Where(
            area=area,
            place=place,
            match=match,
            extract=extract,
            overpass=Service(url=endpoint, timeout_s=timeout, refresh=refresh),
            geocoder=Service(url=geocoder, timeout_s=timeout, refresh=refresh),
        )
        fetched = fetch_layers(where, out, surroundings=surroundings, monitor=monitor)
    if events:
        send({"event": "done", "message": fetched.found.to_json(), "sizes": fetched.sizes, "country": fetched.country})
    else:
        _finish(fetched.found, monitor.warnings, events=False)


def start(
    *,
    out: Annotated[Path, typer.Option(help="The folder for study.json and its layers.")],
    population: Annotated[
        str | None, typer.Option(help="How many live there. Without it, a grid is downloaded.")
    ] = None,
    grid: Annotated[bool, typer.Option("--grid", help="Download where they live, even with --population.")] = False,
    fault: Annotated[
        str | None,
        typer.Option(
            help='"longitude,latitude" of an epicentre, several with ; for a fault, or the name or number of a known '
            "fault. Without it, the known fault that shakes the town hardest is taken."
        ),
    ] = None,
    magnitude: Annotated[float | None, typer.Option(help="The earthquake's magnitude.")] = None,
    event: Event = None,
    country: Annotated[str | None, typer.Option(help="The country's ISO code, if no place is named.")] = None,
    stock: Annotated[
        str | None, typer.Option(help="mixed_concrete, old_masonry, modern_concrete or timber; else the country's.")
    ] = None,
    area: Area = None,
    place: Place = None,
    extract: Extract = None,
    endpoint: Endpoint = OVERPASS_URL,
    geocoder: Geocoder = NOMINATIM_URL,
    population_url: PopulationUrl = POPULATION_URL,
    faults_url: FaultsUrl = FAULTS_URL,
    usgs_url: UsgsUrl = USGS_URL,
    timeout: Timeout = _TIMEOUT_S,
    match: Match = 1,
) -> None:
    """Write a first study from public data alone, and say what it assumes."""
    with reporting(events=False) as monitor:
        from ..inputs.downloader import Service
        from ..jobs.download import Servers
        from ..jobs.fetch import Where
        from ..jobs.start import Answers, write_first_study

        where = Where(
            area=area,
            place=place,
            match=match,
            extract=extract,
            overpass=Service(url=endpoint, timeout_s=timeout),
            geocoder=Service(url=geocoder, timeout_s=timeout),
        )
        answers = Answers(
            population=population,
            with_grid=grid,
            country=country,
            stock=stock,
            fault=fault,
            event=event,
            magnitude=magnitude,
        )
        file_timeout_s = min(timeout, _FILE_TIMEOUT_S) if timeout <= _TIMEOUT_S else timeout
        servers = Servers(population=population_url, faults=faults_url, usgs=usgs_url, timeout_s=file_timeout_s)
        lines = write_first_study(where, answers, servers, out, monitor)
    show_warnings(monitor.warnings)
    for line in lines:
        say(line)


def download(
    town: Path,
    *,
    out: Out,
    people: bool = False,
    faults: bool = False,
    event: Event = None,
    population_url: PopulationUrl = POPULATION_URL,
    faults_url: FaultsUrl = FAULTS_URL,
    usgs_url: UsgsUrl = USGS_URL,
    events: Events = False,
) -> None:
    """Download data for the town whose boundary or roads are in a file, and send the keys for its study."""
    with reporting(events=events) as monitor:
        from ..jobs.download import Servers, download_for_panel

        servers = Servers(population=population_url, faults=faults_url, usgs=usgs_url, timeout_s=_FILE_TIMEOUT_S)
        town_layer = Layer(str(town))
        brought = download_for_panel(town_layer, servers, out, monitor, people=people, faults=faults, event_id=event)
    send({"event": "done", **brought})


def _finish(summary: Message, warnings: list[Message], *, events: bool) -> None:
    """End a command whose result is one message: send that as JSON, or print it after the warnings."""
    if events:
        send({"event": "done", "message": summary.to_json()})
    else:
        show_warnings(warnings)
        say(summary)
