"""Plan a study and write its results. This is the engine's main pipeline: study → situation → plans → results.

A *situation* is all that is known before a plan is chosen: the city after the earthquake, and the routes through it.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from ..common.events import Monitor, Stage
from ..common.files import refuse_overwriting, require_writable, staged
from ..common.links import STANDBY_FILE
from ..common.messages import Message, listing
from ..inputs.reader import Reader
from ..model.plan import Solution
from ..model.writing import instance_to_dict, solution_to_dict, write_json
from ..planning.loading import credits_for, input_files, load_water, provenance
from ..planning.plans import find_plans
from ..planning.situation import prepare
from ..results.fault import fault_layer
from ..results.geopackage import write_layers, write_plan
from ..results.journeys import Journeys
from ..results.layers import PlanLayers, plan_layers, rival_trips
from ..results.summary import summarise
from ..results.traffic import idle_roads
from ..study.schema import Study
from .what_if import remember_plan_of

OUTPUTS = ("plan.gpkg", "summary.json", "map.png", "instance.json.gz", "solution.json")
# What ``report_parts.py`` and ``why.py`` make from a plan. These are removed when that plan is replaced.
_MADE_FROM_A_PLAN = (
    STANDBY_FILE,
    "dispatch.csv",
    "dispatch.xlsx",
    "atlas.gpkg",
    "times.png",
    "fairness.png",
    "loads.png",
)
_LAST_EUROPEAN_LETTER = "\u04ff"  # matplotlib's own font has the Latin, Greek and Cyrillic letters up to this one


@dataclass(frozen=True)
class RunResult:
    """What a run gives back. ``summary`` is the content of ``summary.json`` in ``folder``."""

    folder: Path
    summary: dict[str, Any]
    solution: Solution


def run(
    study: Study,
    folders: Sequence[Path],
    out: Path,
    *,
    export_instance: bool,
    monitor: Monitor,
    before_map: Callable[[dict[str, Any]], None] | None = None,
    with_map: bool = True,
) -> RunResult:
    """Find the best plan for a study, and write ``plan.gpkg``, ``summary.json`` and ``map.png`` into ``out``.

    The study's files are looked for in ``folders``. ``export_instance`` also writes the solver's instance and its
    solution.

    The files appear together once all are whole. But a caller who does not want to wait for the map can pass
    ``before_map``. It is called with the summary once the other files are in place, and the map is drawn afterwards.
    Without ``before_map``, ``with_map`` decides whether a map is drawn at all.
    """
    reader = Reader(folders, monitor)
    require_writable(out)
    outdated: tuple[str, ...] = OUTPUTS
    if (out / "plan.gpkg").exists():
        outdated += _MADE_FROM_A_PLAN
    refuse_overwriting((out / name for name in outdated), input_files(study, reader))
    study = replace(study, credits=credits_for(study, reader))
    record = provenance(study, reader)

    situation = prepare(study, reader, alternatives=export_instance)
    input_warnings = list(monitor.warnings)
    plans = find_plans(situation, study.solver, monitor)
    situation = plans.situation
    if not export_instance:  # which poses the problem in another way
        remember_plan_of(study, reader, plans, input_warnings)

    monitor.emit(Stage(Message("stage_results", "Writing the results"), 0.9))
    journeys = Journeys(situation, plans.plan)
    rivals = {key: Journeys(rival.situation, rival.plan) for key, rival in plans.rivals.items()}
    layers = plan_layers(journeys)
    _warn_of_missing_fonts([study.name, *layers.areas["name"], *layers.sites["name"]], monitor)
    summary = summarise(plans.solution, journeys, rivals, layers, monitor.warnings)
    with staged(out, outdated) as folder:
        write_plan(
            folder / "plan.gpkg",
            layers,
            classes=study.classes,
            country=study.areas.country,
            idle_roads=idle_roads(situation, layers.roads),
            rival_trips=rival_trips(journeys, rivals),
            record={**record, "made_on": date.today().isoformat(), "summary": summary},
        )
        if summary["fault"]:
            write_layers(folder / "plan.gpkg", {"fault": (fault_layer(situation.scene), "MultiLineString")})
        water = load_water(study.roads, reader, layers.areas)
        if len(water):
            write_layers(folder / "plan.gpkg", {"water": (water, "MultiPolygon")})
        (folder / "summary.json").write_text(json.dumps(summary, ensure_ascii=False, indent=2), encoding="utf-8")
        if export_instance:
            write_json(instance_to_dict(situation.problem.instance), folder / "instance.json.gz")
            write_json(solution_to_dict(plans.solution), folder / "solution.json")
        if with_map and before_map is None:
            _draw_map(folder, study, layers, summary)
    if before_map is not None:
        before_map(summary)
        with staged(out) as folder:
            _draw_map(folder, study, layers, summary)
    return RunResult(out, summary, plans.solution)


def _warn_of_missing_fonts(names: list[str], monitor: Monitor) -> None:
    """Warn of names that the maps will show as boxes, because this computer has no font for their script."""
    unusual_names = [name for name in dict.fromkeys(names) if max(name, default="") > _LAST_EUROPEAN_LETTER]
    if not unusual_names:
        return
    from ..results.pictures.fonts import without_font  # matplotlib is slow to load

    if undrawable := without_font(unusual_names):
        monitor.warn(
            "font_missing",
            "This computer has no font for the letters of these names, so the maps show boxes in their place: {names}. "
            "Install a font for their script, such as one of the free Noto fonts.",
            names=listing(undrawable),
        )


def _draw_map(folder: Path, study: Study, layers: PlanLayers, summary: dict[str, Any]) -> None:
    """Draw ``map.png`` into a folder."""
    from ..results.pictures.overview import draw_overview  # matplotlib is slow to load, and nothing before needs it

    draw_overview(folder / "map.png", study.classes, study.credits, layers, summary)
