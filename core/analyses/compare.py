"""Plan a study's scenarios, and set them side by side."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd

from ..common.events import Stage
from ..common.files import require_writable
from ..common.i18n import tr
from ..common.messages import Message, QuakeCareError, listing
from ..inputs.reader import Reader
from ..planning.plans import find_plans
from ..planning.situation import Situation, prepare
from ..results.headlines import proof
from ..results.stored import StoredResult
from ..study.file import scenario_study
from ..study.schema import Study
from .batch import Cluster, Run, left_out_headlines, run_batch, run_rows
from .drawing import draw_comparison
from .layers import chosen_sites, difference_layer, left_out_areas, write_analysis
from .review import review_changes, warn_of_identical_runs
from .shared_sites import choose_shared_sites, require_one_model


def compare(
    study: Study,
    reader: Reader,
    out: Path,
    cluster: Cluster,
    *,
    share_sites: bool,
) -> dict[str, Any]:
    """Plan each of a study's scenarios, write the comparison into ``out``, and return ``comparison.json``'s content.

    With ``share_sites``, it also chooses one set of sites for all the scenarios together.
    """
    if len(study.scenarios) < 2:
        raise QuakeCareError("too_few_scenarios", "A comparison needs at least two scenarios. Add them to the study.")
    require_writable(out)
    studies = {scenario.name: scenario_study(study, scenario) for scenario in study.scenarios}
    if share_sites:
        require_one_model(list(studies.values()))
    review_changes(study, studies, reader.monitor)
    runs = run_batch(studies, reader, cluster)
    warn_of_identical_runs(runs, reader.monitor)
    shared = _find_shared_set(study, runs, reader) if share_sites else None

    reader.monitor.emit(Stage(Message("stage_results", "Writing the results"), 0.95))
    plans = {run.name: StoredResult(run.folder / "plan.gpkg") for run in runs if run.folder and run.summary}
    sites = chosen_sites(plans, shared)
    difference_layers, difference_entries = _differences_from_first(plans)
    result = {
        "name": study.name,
        "label": tr("Scenario"),
        "runs": run_rows(runs),
        "shared": shared,
        "sites": sites.drop(columns="geometry").to_dict("records"),
        "differences": difference_entries,
        "headlines": [message.to_json() for message in (*left_out_headlines(runs), *_shared_set_headlines(shared))],
    }
    return write_analysis(
        out,
        kind="comparison",
        result=result,
        layers={"chosen_sites": sites.astype({"shared": "boolean"}), **difference_layers},
        monitor=reader.monitor,
        draw=lambda path: draw_comparison(path, result, difference_layers),
    )


def _differences_from_first(plans: dict[str, StoredResult]) -> tuple[dict[str, gpd.GeoDataFrame], list[dict[str, Any]]]:
    """Compare each scenario's areas with the first's. Returns the layers by name, and their entries for the JSON."""
    first_name, *other_names = plans
    layers = {}
    entries = []
    for number, name in enumerate(other_names, 1):
        layer_name = f"difference_{number}"
        layer = difference_layer(plans[first_name], plans[name])
        layers[layer_name] = layer
        entries.append(
            {
                "layer": layer_name,
                "from": first_name,
                "to": name,
                "polygons": bool(layer.geom_type.iloc[0] != "Point"),
                "cut_off": bool(left_out_areas(layer).any()),
            }
        )
    return layers, entries


def _find_shared_set(study: Study, runs: list[Run], reader: Reader) -> dict[str, Any] | None:
    """Choose one set of sites for all the scenarios. If that cannot be done, warn and return None."""
    monitor = reader.monitor
    alone_costs = [run.summary["cost"] for run in runs if run.summary]
    if len(alone_costs) < len(runs):
        monitor.warn("no_shared_set", "No set of sites for all scenarios was chosen, because some have no plan.")
        return None
    monitor.emit(Stage(Message("stage_shared_sites", "Choosing one set of sites for all scenarios"), 0.8))
    situations = [_situation_of(run, replace(reader, monitor=monitor.muted())) for run in runs]
    try:
        return choose_shared_sites(study, situations, alone_costs, monitor)
    except QuakeCareError as error:
        monitor.warn(
            "shared_set_failed", "No set of sites for all scenarios was found. {problem}", problem=error.message
        )
        return None


def _situation_of(run: Run, reader: Reader) -> Situation:
    """Pose a finished run's problem again, so that its costs can be set against those of the run.

    The run's search may have added routes beyond the limits, and only searching again finds those. It may also have
    added corridors, which make the overflow of urgent cases dearer. They are added wherever the classes' prices differ.
    """
    situation = prepare(run.study, reader)
    used_longer_routes = run.summary and any(
        warning["code"] == "fallback_routes" for warning in run.summary["warnings"]
    )
    if used_longer_routes:
        situation = find_plans(situation, run.study.solver, reader.monitor).situation
    if situation.overflow_weight.max() > 1 and not situation.has_corridors:
        return situation.with_corridors()
    return situation


def _shared_set_headlines(shared: dict[str, Any] | None) -> list[Message]:
    """Say which sites to open for all the scenarios together, and how close to the best that is proven to be."""
    if shared is None:
        return []
    names = [site["name"] for site in shared["open_sites"]]
    if names:
        choice = Message(
            "headline_shared",
            "For all scenarios together, open {count} {count:field hospital|field hospitals}: {names}.",
            count=len(names),
            names=listing(names),
        )
    else:
        choice = Message("headline_open_none", "The plan opens no field hospital.")
    return [choice, proof(shared["status"], shared["gap"])]
