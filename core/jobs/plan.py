"""The pipeline: study → situation → plans → results."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..common.events import Monitor, Stage
from ..common.files import refuse_overwriting, require_writable, staged
from ..common.messages import Message
from ..inputs.reader import Reader
from ..model.plan import Solution
from ..model.writing import instance_to_dict, solution_to_dict, write_json
from ..planning.loading import input_files, load_water, provenance
from ..planning.plans import find_plans
from ..planning.situation import prepare
from ..results.geopackage import write_layers, write_plan
from ..results.journeys import Journeys
from ..results.layers import PlanLayers, idle_roads, plan_layers, rival_trips
from ..results.summary import summarise
from ..study.schema import Study

OUTPUTS = ("plan.gpkg", "summary.json", "map.png", "instance.json.gz", "solution.json")
_MADE_FROM_A_PLAN = ("dispatch.csv", "dispatch.xlsx", "atlas.gpkg", "times.png", "fairness.png", "loads.png")


@dataclass(frozen=True)
class RunResult:
    """``summary`` is the content of ``summary.json`` in ``folder``."""

    folder: Path
    summary: dict[str, Any]
    solution: Solution


def run(
    study: Study,
    folders: Sequence[Path],
    out: Path,
    export_instance: bool,
    monitor: Monitor,
    before_map: Callable[[dict[str, Any]], None] | None = None,
    with_map: bool = True,
) -> RunResult:
    """``before_map`` gets the summary once all but ``map.png`` is in place. Without it, all files appear together."""
    reader = Reader(folders, monitor)
    require_writable(out)
    outdated = OUTPUTS + _MADE_FROM_A_PLAN * (out / "plan.gpkg").exists()
    refuse_overwriting((out / name for name in outdated), input_files(study, reader))
    record = provenance(study, reader)

    plans = find_plans(prepare(study, reader, alternatives=export_instance), study.solver, monitor)
    situation = plans.situation

    monitor.emit(Stage(Message("stage_results", "Writing the results"), 0.9))
    own = Journeys(situation, plans.plan)
    rivals = {key: Journeys(rival.situation, rival.plan) for key, rival in plans.rivals.items()}
    layers = plan_layers(own)
    summary = summarise(plans.solution, own, rivals, layers, monitor.warnings)
    with staged(out, outdated) as folder:
        trips = rival_trips(own, rivals)
        write_plan(
            folder / "plan.gpkg",
            study.classes,
            layers,
            idle_roads(situation, layers.roads),
            trips,
            {**record, "summary": summary},
        )
        if len(water := load_water(study.roads, reader, layers.areas)):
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


def _draw_map(folder: Path, study: Study, layers: PlanLayers, summary: dict[str, Any]) -> None:
    from ..results.pictures.overview import draw_overview  # matplotlib is slow to load, and nothing before needs it

    draw_overview(folder / "map.png", study.classes, study.credits, layers, summary)
