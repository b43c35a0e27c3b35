"""Stress-test a study's plan: stress.json, stress.gpkg and stress.png."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from ..analyses.batch import Cluster
from ..analyses.stress.drawing import draw_spread
from ..analyses.stress.findings import against_plan, headlines, mean_outcome, measures, percentiles, spread
from ..analyses.stress.reach import Reach
from ..analyses.stress.robust import SAMPLE_DAYS
from ..analyses.stress.trial import Days, Trial
from ..analyses.stress.workers import require_going
from ..analyses.stress.world import World, world_of
from ..arrays import Floats, Ints
from ..common.events import Monitor, Stage
from ..common.files import refuse_overwriting, require_writable, staged
from ..common.messages import Message, QuakeCareError, listing
from ..common.versions import RESULT_VERSION
from ..common.words.rounding import people_message
from ..inputs.reader import Reader
from ..planning.loading import input_files, provenance
from ..planning.plans import find_plans
from ..planning.situation import prepare
from ..results.geopackage import write_geopackage
from ..results.journeys import Journeys
from ..results.layers import site_layer
from ..results.styles.stress import stress_styles
from ..results.summary import without_nan
from ..study.schema import StressOptions, Study

OUTPUTS = ("stress.json", "stress.gpkg", "stress.png")
_PLAN_SHARE = 0.2  # of the progress bar


def stress(
    study: Study, folders: Sequence[Path], out: Path, options: StressOptions, cluster: Cluster, monitor: Monitor
) -> dict[str, Any]:
    _require_scatter(study)
    reader = Reader(folders, monitor.scaled(_PLAN_SHARE))
    require_writable(out)
    refuse_overwriting((out / name for name in OUTPUTS), input_files(study, reader))
    plans = find_plans(prepare(study, reader, alternatives=False), study.solver, reader.monitor)
    record, situation = provenance(study, reader), plans.situation
    require_going(monitor)
    if not len(plans.plan.route):
        raise QuakeCareError(
            "nothing_to_test", "The plan carries nobody, so there is nothing to test. Run it to see why."
        )
    if plans.solution.status != "optimal":
        monitor.warn(
            "plan_unproven",
            "The plan that was tested is proven only within {gap:.2%} of the best.",
            gap=plans.solution.gap,
        )
    journeys = Journeys(situation, plans.plan)
    world = world_of(situation, seed=options.seed)
    trial, sets, often = Trial(world, cluster, monitor), {"plan": plans.plan.open}, None
    if situation.given is not None:
        sets["given"] = np.flatnonzero(np.isin(situation.problem.sites, situation.given))
    if options.robust:
        sets["robust"], often = trial.robust_sites(plans.plan.open, options.worst_weight)
    days = trial.days(list(sets.values()), options.draws)
    layers = {
        "clear_first": trial.clear_first(journeys, days),
        "sites": _sites(journeys, days, sets, often),
        "streets": _streets(world, journeys, days),
    }

    monitor.emit(Stage(Message("stage_results", "Writing the results"), 0.95))
    result = {"version": RESULT_VERSION, "name": study.name, "draws": options.draws, "seed": options.seed}
    result |= _figures(days, sets, layers, options.worst_weight)
    result["headlines"] = [message.to_json() for message in (*headlines(result), *_left_out(journeys))]
    result = without_nan(result | {"warnings": [warning.to_json() for warning in monitor.warnings]})
    text = json.dumps(result, ensure_ascii=False, indent=2)
    types = {"clear_first": "MultiLineString", "sites": "Point", "streets": "LineString"}
    with staged(out) as folder:
        (folder / OUTPUTS[0]).write_text(text, encoding="utf-8")
        frames = {name: (frame, types[name]) for name, frame in layers.items()}
        record |= {"stress": result, "plan_cost": plans.solution.cost}
        write_geopackage(folder / OUTPUTS[1], frames, stress_styles(result), record)
        draw_spread(folder / OUTPUTS[2], result)
    return dict(json.loads(text))


def _require_scatter(study: Study) -> None:
    quake = study.earthquake
    keys = ['"earthquake.ground_motion" = "bssa14"'] * (quake.ground_motion == "paper" and not study.shaking)
    keys += ['"earthquake.road_damage" = "fragility"'] * (quake.road_damage == "paper")
    if keys:
        raise QuakeCareError(
            "nothing_to_draw",
            'The paper\'s formulas know one kind of earthquake only, so there is nothing to simulate. Set "preset" to '
            '"recommended", or set: {keys}.',
            keys=listing(keys),
        )


def _left_out(journeys: Journeys) -> list[Message]:
    people = journeys.situation.no_road.sum()
    if not people:
        return []
    message = Message(
        "headline_unreachable",
        "Even with no street blocked, {people} injured {count:has|have} no road to care. They count as cut off in "
        "every simulated earthquake, beside those whom blocked roads cut off.",
        **people_message(people, estimated=journeys.scene.inputs.estimated),
    )
    return [message]


def _figures(
    days: Days, sets: Mapping[str, Ints], layers: Mapping[str, gpd.GeoDataFrame], worst_weight: float
) -> dict[str, Any]:
    sites, found = layers["sites"].drop(columns="geometry"), dict[str, Any].fromkeys(("plan", "given", "robust"))
    for name, figures in zip(sets, days.figures.transpose(1, 0, 2), strict=True):
        by_day = measures(figures)
        found[name] = {
            **{key: spread(values) for key, values in by_day.items()},
            "outcome": mean_outcome(figures),
            "open_sites": sites.loc[sites[f"in_{name}"], ["site_id", "source_id", "name"]].to_dict("records"),
            "percentiles": {key: percentiles(values) for key, values in by_day.items()},
        }
    if found["robust"]:
        changes = against_plan(days.figures[:, -1], days.figures[:, 0], worst_weight)
        found["robust"] |= {"worst_weight": worst_weight, "sample_days": SAMPLE_DAYS, "against_plan": changes}
        found["robust"]["better"] = bool(changes["cost"]["high"] < 0)
    clear_first = layers["clear_first"].drop(columns="geometry")
    return found | {"sites": sites.to_dict("records"), "clear_first": clear_first.to_dict("records")}


def _sites(journeys: Journeys, days: Days, sets: Mapping[str, Ints], often: Floats | None) -> gpd.GeoDataFrame:
    """The hospitals, and the schools that any set or any day opens."""
    table = site_layer(journeys).set_index("site_id", drop=False).loc[journeys.situation.problem.sites]
    opened, rows = table["open"].to_numpy(), np.arange(len(table))
    members = {f"in_{name}": np.isin(rows, sets.get(name, [])) for name in ("plan", "given", "robust")}
    table = table[["site_id", "source_id", "name", "kind", "open", "geometry"]].assign(
        **members,
        mean_load=np.where(opened, days.means["load"], np.nan),
        p_overrun=np.where(opened, days.means["overrun"], np.nan),
        p_out_of_reach=days.means["out_of_reach"],
        share_chosen=np.where(table["kind"] == "temporary", np.nan if often is None else often, np.nan),
    )
    table = table[opened | np.any(list(members.values()), axis=0) | (table["share_chosen"] > 0)]
    return table.sort_values(["share_chosen", "mean_load"], ascending=False, kind="stable").reset_index(drop=True)


def _streets(world: World, journeys: Journeys, days: Days) -> gpd.GeoDataFrame:
    """Those that have no way to care even with none blocked have no chance."""
    streets = journeys.scene.network.streets
    before = Reach(world, journeys.scene.state).streets_cut_off(world.open_sites(journeys.plan.open)) > 0
    p_cut_off = np.where(before, np.nan, days.means["streets"].clip(max=1))
    return streets[["source_id", "name", "geometry"]].assign(p_cut_off=p_cut_off)
