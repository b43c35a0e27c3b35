"""Find every problem in a study's inputs at once, before any solve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ..common.events import Monitor
from ..common.files import refuse_overwriting, staged
from ..common.messages import Message, QuakeCareError
from ..common.words.rounding import whole_people
from ..common.words.wording import estimate_message
from ..inputs.formats.crs import WGS84
from ..inputs.reader import Reader
from ..inputs.region import Region
from ..planning.assemble import over_horizon, total_places
from ..planning.loading import load_places, load_streets
from ..planning.review import review_situation
from ..planning.situation import Situation, prepare
from ..results.geopackage import write_geopackage
from ..results.styles.check import check_styles
from ..solver.feasibility import obvious_obstacle
from ..solver.reduced import reduce
from ..study.rules import layers_of
from ..study.schema import Study

CHECK_FILE = "check.gpkg"
_WORLDWIDE_EPSG = 6933  # a projection in metres that covers the whole world


@dataclass(frozen=True)
class Findings:
    """What a check has found. Errors prevent a plan, warnings deserve a look, and notes say what was read."""

    errors: list[Message]
    warnings: list[Message]
    notes: list[Message]

    def to_json(self) -> dict[str, Any]:
        """The messages as JSON values, under ``errors``, ``warnings`` and ``notes``."""
        return {kind: [message.to_json() for message in messages] for kind, messages in vars(self).items()}


def check_study(study: Study, folders: Sequence[Path], out: Path | None, monitor: Monitor) -> Findings:
    """Check a study's inputs, which are looked for in ``folders``. If ``out`` is given, write ``check.gpkg`` there.

    The layers are first read by a reader that collects errors and goes on. Only if it finds none is the whole problem
    prepared, which shows the remaining warnings, and whether a plan is plainly impossible.
    """
    errors: list[QuakeCareError] = []
    lenient_reader = Reader(folders, monitor.muted(), errors)
    roads = lenient_reader.attempt(load_streets, study.roads, study.traffic, lenient_reader)
    streets = None if roads is None else roads.streets
    region = _whole_world() if streets is None else Region.around(streets)
    lenient_reader.attempt(load_places, study, lenient_reader, region, streets)

    situation = None
    if not errors:
        situation = lenient_reader.attempt(prepare, study, Reader(folders, monitor))
    if situation is None:
        warnings = lenient_reader.monitor.warnings
        notes = []
    else:
        review_situation(situation, monitor)
        obstacle = obvious_obstacle(reduce(situation.problem.instance))
        if obstacle:
            errors.append(over_horizon(obstacle, situation.problem.periods))
        warnings = monitor.warnings
        notes = _notes(situation)
    findings = Findings(errors=[error.message for error in dict.fromkeys(errors)], warnings=warnings, notes=notes)

    if out is not None:
        input_paths = [folder / layer.path for folder in folders for _, layer in layers_of(study)]
        refuse_overwriting([out / CHECK_FILE], input_paths)
        _write_check(out, findings, streets, situation)
    return findings


def _whole_world() -> Region:
    """The region in which to check the other layers when the roads cannot be read."""
    return Region(pyproj.CRS.from_epsg(_WORLDWIDE_EPSG), shapely.box(-180, -90, 180, 90))


def _notes(situation: Situation) -> list[Message]:
    """Say what was read, how the injured compare with the room for them, and how far places lie from their roads."""
    inputs = situation.scene.inputs
    network = situation.scene.network
    sites = inputs.sites
    start_gaps_m = network.starts.gap_m[network.starts.node >= 0]
    site_gaps_m = network.sites.gap_m[situation.problem.sites]
    widest_gap_m = np.concatenate([start_gaps_m, site_gaps_m]).max(initial=0)
    notes = [
        Message(
            "check_counts",
            "{areas} {areas:area|areas}, {hospitals} {hospitals:hospital|hospitals}, {candidates} "
            "{candidates:candidate|candidates} and {streets:,} {streets:street|streets} were read.",
            areas=len(inputs.areas),
            hospitals=(~sites["temporary"]).sum(),
            candidates=sites["state"].isin(["candidate", "must_open"]).sum(),
            streets=len(network.streets),
        ),
        Message(
            "check_capacity",
            "{needed:,.0f} injured {needed:needs|need} care, and there is room for up to {places:,.0f}.",
            needed=whole_people(inputs.injured.sum(), estimated=inputs.estimated),
            places=total_places(situation.problem),
        ),
    ]
    if inputs.estimated:
        notes.append(estimate_message(inputs.injured.sum(), by_hazus=inputs.injured_by_hazus))
    notes.append(
        Message("check_snaps", "Every site and area in the plan lies within {gap:.0f} m of a road.", gap=widest_gap_m)
    )
    return notes


def _write_check(out: Path, findings: Findings, streets: gpd.GeoDataFrame | None, situation: Situation | None) -> None:
    """Write ``check.gpkg``: the problems and, as far as they are known, the unusable streets and the snap lines."""
    frames = {"problems": (_problem_layer(findings), "Point")}
    if streets is not None:
        frames["islands"] = streets.loc[~streets["usable"], ["source_id", "name", "geometry"]], "LineString"
    if situation is not None:
        frames["snaps"] = _snap_lines(situation), "LineString"
    with staged(out) as folder:
        write_geopackage(folder / CHECK_FILE, frames, check_styles(), {"findings": findings.to_json()})


def _problem_layer(findings: Findings) -> gpd.GeoDataFrame:
    """A point for each spot that an error or a warning names. One that names no spot has a row without geometry."""
    rows = []
    for severity, messages in (("error", findings.errors), ("warning", findings.warnings)):
        for message in messages:
            points = [shapely.Point(spot) for spot in message.all_spots()] or [None]
            rows += [(severity, message.code, str(message), point) for point in points]
    return gpd.GeoDataFrame(rows, columns=["severity", "code", "message", "geometry"], geometry="geometry", crs=WGS84)


def _snap_lines(situation: Situation) -> gpd.GeoDataFrame:
    """A line from each start of routes and each site to where it joins the roads. One too far from any has none."""
    scene = situation.scene
    network = scene.network
    names = np.concatenate([scene.inputs.areas["name"].to_numpy()[network.origins.area], scene.site_names])
    points = np.concatenate([network.origins.point, scene.inputs.sites["centre"].to_numpy()])
    node = np.append(network.starts.node, network.sites.node)
    gap_m = np.append(network.starts.gap_m, network.sites.gap_m)
    is_joined = node >= 0
    lines = shapely.shortest_line(points[is_joined], network.node_points(node[is_joined]))
    columns = {"name": names[is_joined], "snap_m": gap_m[is_joined]}
    return gpd.GeoDataFrame(columns, geometry=lines, crs=scene.inputs.areas.crs)
