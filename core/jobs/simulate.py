"""The job behind ``quakecare simulate``: plan a study, and play out the first 72 hours of that plan."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..analyses.batch import Cluster
from ..analyses.response.building import city_of
from ..analyses.response.city import City
from ..analyses.response.drawing import draw_hours, draw_levers
from ..analyses.response.findings import (
    headlines,
    lever_figures,
    lever_steps,
    longest_queues,
    needed_figures,
    plan_figures,
)
from ..analyses.response.needed import SEARCHED, Search
from ..analyses.response.tally import QUEUES
from ..analyses.response.tasks import Cities, ResponseWorker
from ..analyses.workers import Task, Workshop, in_lists, require_going
from ..arrays import Floats
from ..common.events import Monitor, Stage
from ..common.files import refuse_overwriting, require_writable, staged
from ..common.messages import Message, QuakeCareError
from ..common.versions import RESULT_VERSION
from ..common.words.response_tables import CLOCK_START, HOURS, STATES
from ..inputs.reader import Reader
from ..planning.loading import input_files, provenance
from ..planning.plans import find_plans
from ..planning.situation import prepare
from ..results.geopackage import write_geopackage
from ..results.journeys import Journeys
from ..results.layers import site_layer
from ..results.styles.response import response_styles
from ..results.summary import without_nan
from ..study.response import SimulationOptions
from ..study.schema import Study

OUTPUTS = ("response.json", "response.gpkg", "response.png", "levers.png")
_PLANNING_SHARE = 0.25  # of the progress bar
_RUNS_PER_TASK = 10
_HOURLY_KEYS = ("states", "queues")  # which a task has added up over its runs


def simulate(
    study: Study, folders: Sequence[Path], out: Path, options: SimulationOptions, cluster: Cluster, monitor: Monitor
) -> dict[str, Any]:
    """Write the ``OUTPUTS`` into ``out``, and return the content of ``response.json``.

    The study's files are looked for in ``folders``.
    """
    reader = Reader(folders, monitor.scaled(_PLANNING_SHARE))
    require_writable(out)
    refuse_overwriting((out / name for name in OUTPUTS), input_files(study, reader))
    plans = find_plans(prepare(study, reader, alternatives=False), study.solver, reader.monitor)
    require_going(monitor)
    if not len(plans.plan.route):
        raise QuakeCareError(
            "nothing_to_simulate", "The plan carries nobody, so there is nothing to simulate. Run it to see why."
        )
    journeys = Journeys(plans.situation, plans.plan)
    city, site_rows = city_of(journeys, monitor)
    _review_resources(city, monitor)
    present = plans.rivals.get("given")
    given = None
    if present and len(present.plan.route):
        given, _ = city_of(Journeys(present.situation, present.plan), monitor.muted())
    cities = Cities(seed=options.seed, plan=city, given=given)
    class_names = [injury.name for injury in study.classes]
    site_names = journeys.scene.site_names[site_rows].tolist()
    figures, queues = _run_all(cities, class_names, site_names, options, cluster, monitor)

    monitor.emit(Stage(Message("stage_results", "Writing the results"), 0.95))
    sites = site_layer(journeys).set_index("site_id", drop=False).loc[site_rows]
    result = {"version": RESULT_VERSION, "name": study.name, "runs": options.runs, "seed": options.seed, **figures}
    result["open_sites"] = sites.loc[city.sites.is_field, ["site_id", "source_id", "name"]].to_dict("records")
    result["headlines"] = [message.to_json() for message in headlines(result)]
    result["warnings"] = [warning.to_json() for warning in monitor.warnings]
    text = json.dumps(without_nan(result), ensure_ascii=False, indent=2)
    result = json.loads(text)
    layers = _layers(sites, queues, journeys.scene.network.streets)
    record = provenance(study, reader) | {"response": result, "plan_cost": plans.solution.cost}
    with staged(out, OUTPUTS) as folder:
        (folder / "response.json").write_text(text, encoding="utf-8")
        frames = {name: (layer, layer.geom_type.iloc[0]) for name, layer in layers.items()}
        write_geopackage(folder / "response.gpkg", frames, response_styles(layers["queues"]), record)
        draw_hours(folder / "response.png", result)
        if result["levers"]:
            draw_levers(folder / "levers.png", result)
    return result


def _review_resources(city: City, monitor: Monitor) -> None:
    """Warn of what the city wholly lacks, and of teams that are too few or have nowhere to work."""
    field_count = int(city.sites.is_field.sum())
    teams = city.resources.teams
    if teams < field_count:
        monitor.warn_of_risk(
            "too_few_teams",
            "There are teams for only {teams:,} of the plan's {count:,} field hospitals at first. The others stay "
            'shut, and their patients go to the nearest hospital. To plan for fewer, set "sites.max_open".',
            teams=teams,
            count=field_count,
        )
    _, _, later_teams, later_theatres, _ = city.reinforcements.sum(axis=0)
    if later_theatres and city.sites.is_field.all():
        monitor.warn_of_risk(
            "theatres_unused", "No hospital is in use, so the theatres that arrive have nowhere to go."
        )
    if (teams or later_teams) and not field_count:
        monitor.warn("teams_unused", "The plan opens no field hospital, so the medical teams have nowhere to work.")
    if not city.sites.theatres.any():
        monitor.warn_of_risk("no_theatres", "No hospital has a working operating theatre at first.")


def _run_all(
    cities: Cities,
    class_names: list[str],
    site_names: list[str],
    options: SimulationOptions,
    cluster: Cluster,
    monitor: Monitor,
) -> tuple[dict[str, Any], Floats]:
    """Have all the runs done. Returns the figures, and the plan's mean queues as queue × site × hour."""
    city = cities.plan
    levers = lever_steps(city) if options.levers else []
    variants: dict[str, Task] = {"plan": {"kind": "plan"}}
    if cities.given:
        variants["given"] = {"kind": "given"}
    variants |= {lever["name"]: {"kind": "lever", "changes": lever["changes"]} for lever in levers}
    searched = SEARCHED if options.levers else ()
    searches = [{"kind": "alone", "resource": key, "draws": []} for key in searched]
    run_lists = in_lists(options.runs, _RUNS_PER_TASK)
    tasks = [{**variant, "draws": runs} for variant in variants.values() for runs in run_lists]

    workshop = Workshop(cities, ResponseWorker, cluster, monitor)
    step = Message("stage_simulate", "Simulating the first 72 hours")
    results = workshop.results([*searches, *tasks], step, progress_from=0.3, progress_to=0.85)
    alone = {key: int(next(results)["count"]) for key in searched}
    runs = {name: _joined(next(results) for _ in run_lists) for name in variants}

    needed = None
    if options.levers:
        monitor.emit(Stage(Message("stage_needed", "Working out what it would take"), 0.85))
        search = Search(city, seed=options.seed, on_try=lambda: require_going(monitor))
        needed = needed_figures(city, search, search.fewest_together(alone), class_names, site_names)
    gains = [lever_figures(lever, runs[lever["name"]], runs["plan"], class_names) for lever in levers]
    queues = runs["plan"]["queues"] / options.runs
    figures = {
        **plan_figures(city, runs["plan"], class_names),
        "given": cities.given and plan_figures(cities.given, runs["given"], class_names),
        "levers": sorted(gains, key=lambda lever: -lever["cared_for_in_time"]["mean"]),
        "needed": needed,
        "longest_queues": longest_queues(queues, site_names),
        "hourly": dict(zip(STATES, (runs["plan"]["states"] / options.runs).round(3).tolist(), strict=True)),
    }
    return figures, queues


def _joined(results: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Put the results of several tasks together: their runs one after another, and their hourly counts added up."""
    sums: dict[str, Any] = {}
    by_run: dict[str, list[Floats]] = {}
    for result in results:
        for key, values in result.items():
            if key in _HOURLY_KEYS:
                sums[key] = sums.get(key, 0) + values
            else:
                by_run.setdefault(key, []).append(values)
    return sums | {key: np.concatenate(parts) for key, parts in by_run.items()}


def _layers(sites: gpd.GeoDataFrame, queues: Floats, streets: gpd.GeoDataFrame) -> dict[str, gpd.GeoDataFrame]:
    """A point for each site and hour, a point for each hour that shows it as a clock, and the streets beneath them."""
    hours = pd.DataFrame({"hour": np.arange(HOURS + 1)})
    hours["begins"] = pd.Timestamp(CLOCK_START) + pd.to_timedelta(hours["hour"], unit="h")
    hours["ends"] = hours["begins"] + pd.Timedelta(hours=1)
    counts = {name: queue.ravel().round(2) for name, queue in zip((*QUEUES, "without_bed"), queues, strict=True)}
    by_hour = (
        sites[["site_id", "source_id", "name", "kind", "geometry"]].reset_index(drop=True).merge(hours, how="cross")
    )
    west, south, east, north = sites.total_bounds
    top = shapely.Point((west + east) / 2, north + 0.1 * (north - south))
    return {
        "queues": by_hour.assign(**counts),
        "clock": gpd.GeoDataFrame(hours, geometry=[top] * len(hours), crs=sites.crs),
        "streets": streets[["name", "geometry"]],
    }
