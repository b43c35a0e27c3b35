"""Plan a study's scenarios, and set them side by side."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..common.events import Stage
from ..common.files import require_writable
from ..common.i18n import tr
from ..common.messages import Message, QuakeCareError, listing
from ..inputs.reader import Reader
from ..planning.plans import find_plans
from ..planning.situation import Situation, prepare
from ..results.headlines import proof
from ..results.stored import Stored
from ..study.file import scenario_study
from ..study.schema import Study
from .batch import Cluster, Run, left_out, run_batch, run_rows
from .drawing import draw_comparison
from .layers import chosen_sites, difference_layer, left_out_areas, write_analysis
from .review import review_changes, warn_of_twins
from .shared_sites import choose_shared_sites, require_one_model


def compare(study: Study, reader: Reader, out: Path, cluster: Cluster, share_sites: bool) -> dict[str, Any]:
    if len(study.scenarios) < 2:
        raise QuakeCareError("too_few_scenarios", "A comparison needs at least two scenarios. Add them to the study.")
    require_writable(out)
    studies = {scenario.name: scenario_study(study, scenario) for scenario in study.scenarios}
    if share_sites:
        require_one_model(list(studies.values()))
    review_changes(study, studies, reader.monitor)
    runs = run_batch(studies, reader, cluster)
    warn_of_twins(runs, reader.monitor)
    shared = _shared(study, runs, reader) if share_sites else None

    reader.monitor.emit(Stage(Message("stage_results", "Writing the results"), 0.95))
    (first, base), *others = planned = [
        (run.name, Stored(run.folder / "plan.gpkg")) for run in runs if run.folder and run.summary
    ]
    sites = chosen_sites(planned, shared)
    differences = {f"difference_{n}": difference_layer(base, stored) for n, (_, stored) in enumerate(others, 1)}
    result = {
        "name": study.name,
        "label": tr("Scenario"),
        "runs": run_rows(runs),
        "shared": shared,
        "sites": sites.drop(columns="geometry").to_dict("records"),
        "differences": [
            {
                "layer": key,
                "from": first,
                "to": name,
                "polygons": bool(frame.geom_type.iloc[0] != "Point"),
                "cut_off": bool(left_out_areas(frame).any()),
            }
            for (key, frame), (name, _) in zip(differences.items(), others, strict=True)
        ],
        "headlines": [message.to_json() for message in (*left_out(runs), *_headlines(shared))],
    }
    frames = {"chosen_sites": sites.astype({"shared": "boolean"}), **differences}
    return write_analysis(
        out, "comparison", result, frames, reader.monitor, lambda path: draw_comparison(path, result, differences)
    )


def _shared(study: Study, runs: list[Run], reader: Reader) -> dict[str, Any] | None:
    monitor, costs = reader.monitor, [run.summary["cost"] for run in runs if run.summary]
    if len(costs) < len(runs):
        monitor.warn("no_shared_set", "No set of sites for all scenarios was chosen, because some have no plan.")
        return None
    monitor.emit(Stage(Message("stage_shared_sites", "Choosing one set of sites for all scenarios"), 0.8))
    situations = [_situation_of(run, replace(reader, monitor=monitor.muted())) for run in runs]
    try:
        return choose_shared_sites(study, situations, costs, monitor)
    except QuakeCareError as error:
        monitor.warn(
            "shared_set_failed", "No set of sites for all scenarios was found. {problem}", problem=error.message
        )
        return None


def _situation_of(run: Run, reader: Reader) -> Situation:
    """Posed so that its costs can be set against those of the run, which may have needed corridors or longer routes."""
    situation = prepare(run.study, reader)
    if run.summary and any(warning["code"] == "fallback_routes" for warning in run.summary["warnings"]):
        situation = find_plans(situation, run.study.solver, reader.monitor).situation
    if situation.overflow_weight.max() > 1 and not situation.has_corridors:
        return situation.with_corridors()
    return situation


def _headlines(shared: dict[str, Any] | None) -> list[Message]:
    if shared is None:
        return []
    names = [site["name"] for site in shared["open_sites"]]
    choice = (
        Message(
            "headline_shared",
            "For all scenarios together, open {count} {count:field hospital|field hospitals}: {names}.",
            count=len(names),
            names=listing(names),
        )
        if names
        else Message("headline_open_none", "The plan opens no field hospital.")
    )
    return [choice, proof(shared["status"], shared["gap"])]
