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
from ..results.styles.layers import check_styles
from ..solver.feasibility import obvious_obstacle
from ..solver.reduced import reduce
from ..study.rules import layers_of
from ..study.schema import Study

CHECK_FILE = "check.gpkg"


@dataclass(frozen=True)
class Findings:
    errors: list[Message]
    warnings: list[Message]
    notes: list[Message]

    def to_json(self) -> dict[str, Any]:
        return {kind: [message.to_json() for message in messages] for kind, messages in vars(self).items()}


def check_study(study: Study, folders: Sequence[Path], out: Path | None, monitor: Monitor) -> Findings:
    errors: list[QuakeCareError] = []
    lenient, situation = Reader(folders, monitor.muted(), errors), None
    roads = lenient.attempt(load_streets, study.roads, study.traffic, lenient)
    streets = None if roads is None else roads.streets
    anywhere = Region(pyproj.CRS.from_epsg(6933), shapely.box(-180, -90, 180, 90))
    lenient.attempt(load_places, study, lenient, anywhere if streets is None else Region.around(streets), streets)
    if not errors:
        situation = lenient.attempt(prepare, study, Reader(folders, monitor))
    if situation is not None:
        review_situation(situation, monitor)
        if reason := obvious_obstacle(reduce(situation.problem.instance)):
            errors.append(over_horizon(reason, situation.problem.periods))
    warnings = monitor.warnings if situation else lenient.monitor.warnings
    findings = Findings(
        [error.message for error in dict.fromkeys(errors)], warnings, _notes(situation) if situation else []
    )
    if out is not None:
        refuse_overwriting(
            [out / CHECK_FILE], [folder / layer.path for folder in folders for _, layer in layers_of(study)]
        )
        _write(out, findings, streets, situation)
    return findings


def _notes(situation: Situation) -> list[Message]:
    inputs = situation.scene.inputs
    network = situation.scene.network
    sites = inputs.sites
    gaps_m = np.concatenate(
        [network.starts.gap_m[network.starts.node >= 0], network.sites.gap_m[situation.problem.sites], [0]]
    )
    return [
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
        *([estimate_message(inputs.injured.sum())] if inputs.estimated else []),
        Message("check_snaps", "Every place in the plan lies within {gap:.0f} m of its road.", gap=gaps_m.max()),
    ]


def _write(out: Path, findings: Findings, streets: gpd.GeoDataFrame | None, situation: Situation | None) -> None:
    nowhere: list[Any] = [None]
    rows = [
        (severity, message.code, str(message), None if spot is None else shapely.Point(spot))
        for severity, messages in (("error", findings.errors), ("warning", findings.warnings))
        for message in messages
        for spot in message.all_spots() or nowhere
    ]
    problems = gpd.GeoDataFrame(
        rows, columns=["severity", "code", "message", "geometry"], geometry="geometry", crs=WGS84
    )
    frames = {"problems": (problems, "Point")}
    if streets is not None:
        frames["islands"] = streets.loc[~streets["usable"], ["source_id", "name", "geometry"]], "LineString"
    if situation is not None:
        frames["snaps"] = _snap_lines(situation), "LineString"
    with staged(out) as folder:
        write_geopackage(folder / CHECK_FILE, frames, check_styles(), {"findings": findings.to_json()})


def _snap_lines(situation: Situation) -> gpd.GeoDataFrame:
    network, inputs = situation.scene.network, situation.scene.inputs
    names = np.concatenate([inputs.areas["name"].to_numpy()[network.origins.area], situation.scene.site_names])
    points = np.concatenate([network.origins.point, inputs.sites["centre"].to_numpy()])
    node, gap_m = (np.append(getattr(network.starts, key), getattr(network.sites, key)) for key in ("node", "gap_m"))
    near = node >= 0
    lines = shapely.shortest_line(points[near], network.node_points(node[near]))
    return gpd.GeoDataFrame({"name": names[near], "snap_m": gap_m[near]}, geometry=lines, crs=inputs.areas.crs)
