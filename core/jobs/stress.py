"""Stress-test a study's plan: try its sites in many simulated earthquakes, which the code calls *days*.

Up to three *sets* of sites are tried: ``plan``, ``given`` (the user's present plan), and ``robust`` (those that do best
across a separate sample of earthquakes).
"""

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
from ..analyses.stress.robust import sample_size
from ..analyses.stress.trial import Days, Trial
from ..analyses.stress.world import World, world_of
from ..analyses.workers import require_going
from ..arrays import Floats, Ints
from ..common.events import Monitor, Stage
from ..common.files import refuse_overwriting, require_writable, staged
from ..common.messages import Message, QuakeCareError, listing
from ..common.versions import RESULT_VERSION
from ..common.words.rounding import people_message
from ..inputs.reader import Reader
from ..planning.loading import input_files, provenance
from ..planning.plans import Plans, find_plans
from ..planning.situation import prepare
from ..results.geopackage import write_geopackage
from ..results.journeys import Journeys
from ..results.layers import site_layer
from ..results.styles.stress import stress_styles
from ..results.summary import without_nan
from ..study.presets import injured_spread
from ..study.schema import StressOptions, Study

OUTPUTS = ("stress.json", "stress.gpkg", "stress.png")
_PLANNING_SHARE = 0.2  # of the progress bar
_WIDEST_USEFUL_SPREAD = 1.3  # beyond this, the 90th percentile of a factor whose mean is 1 falls again
_SET_NAMES = ("plan", "given", "robust")
_GEOMETRY_TYPES = {"clear_first": "MultiLineString", "sites": "Point", "streets": "LineString"}


def stress(
    study: Study, folders: Sequence[Path], out: Path, options: StressOptions, cluster: Cluster, monitor: Monitor
) -> dict[str, Any]:
    """Plan a study, and try the plan in simulated earthquakes. The study's files are looked for in ``folders``.

    It writes ``stress.json``, ``stress.gpkg`` and ``stress.png`` into ``out``, and returns the content of the first.
    """
    _require_scatter(study)
    reader = Reader(folders, monitor.scaled(_PLANNING_SHARE))
    require_writable(out)
    refuse_overwriting((out / name for name in OUTPUTS), input_files(study, reader))
    plans = find_plans(prepare(study, reader, alternatives=False), study.solver, reader.monitor)
    situation = plans.situation
    record = provenance(study, reader)
    require_going(monitor)
    _review_plan(plans, monitor)
    _review_spread(study, monitor)

    journeys = Journeys(situation, plans.plan)
    world = world_of(situation, seed=options.seed)
    trial = Trial(world, cluster, monitor)
    site_sets = {"plan": plans.plan.open}
    if situation.given is not None:
        site_sets["given"] = np.flatnonzero(np.isin(situation.problem.sites, situation.given))
    share_chosen = None
    if options.robust:
        site_sets["robust"], share_chosen = trial.robust_sites(
            plans.plan.open, options.worst_weight, sample_days=sample_size(options.draws)
        )
    days = trial.days(list(site_sets.values()), options.draws)
    layers = {
        "clear_first": trial.clear_first(journeys, days),
        "sites": _site_risk_layer(journeys, days, site_sets, share_chosen),
        "streets": _street_layer(world, journeys, days),
    }

    monitor.emit(Stage(Message("stage_results", "Writing the results"), 0.95))
    result = {"version": RESULT_VERSION, "name": study.name, "draws": options.draws, "seed": options.seed}
    urgent = min(study.classes, key=lambda injury: injury.window_min)
    result["urgent_class"] = urgent.name if len(study.classes) > 1 else None
    result |= _figures(days, site_sets, layers, options.worst_weight)
    result["headlines"] = [message.to_json() for message in (*headlines(result), *_no_road_headlines(journeys))]
    result["warnings"] = [warning.to_json() for warning in monitor.warnings]
    result = without_nan(result)
    text = json.dumps(result, ensure_ascii=False, indent=2)
    frames = {name: (frame, _GEOMETRY_TYPES[name]) for name, frame in layers.items()}
    record |= {"stress": result, "plan_cost": plans.solution.cost}
    with staged(out) as folder:
        (folder / "stress.json").write_text(text, encoding="utf-8")
        write_geopackage(folder / "stress.gpkg", frames, stress_styles(result), record)
        draw_spread(folder / "stress.png", result)
    return dict(json.loads(text))


def _review_plan(plans: Plans, monitor: Monitor) -> None:
    """Refuse to test a plan that carries nobody, and warn if the plan's search ended early."""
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


def _review_spread(study: Study, monitor: Monitor) -> None:
    """Warn of a spread so wide that it makes the bad cases look milder."""
    if injured_spread(study) > _WIDEST_USEFUL_SPREAD:
        monitor.warn_of_risk(
            "spread_too_wide",
            "The injured vary so widely that most simulated earthquakes have very few, and a rare one has very many. "
            'The result then looks safer than it is. Set "areas.injured_spread" to {most:g} or less.',
            most=_WIDEST_USEFUL_SPREAD,
        )


def _require_scatter(study: Study) -> None:
    """Refuse a study that uses the paper's formulas for shaking or road damage, which have no randomness to draw."""
    needed_settings = []
    if study.earthquake.ground_motion == "paper" and not study.shaking:
        needed_settings.append('"earthquake.ground_motion"')
    if study.earthquake.road_damage == "paper":
        needed_settings.append('"earthquake.road_damage"')
    if needed_settings:
        raise QuakeCareError(
            "nothing_to_draw",
            "The stress test needs models that include chance, and those of the research paper behind QuakeCare do "
            "not. Choose the recommended preset, or change these settings: {keys}.",
            keys=listing(needed_settings),
        )


def _no_road_headlines(journeys: Journeys) -> list[Message]:
    """A headline on the injured who have no road to care even when no street is blocked, if there are any."""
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
    days: Days, site_sets: Mapping[str, Ints], layers: Mapping[str, gpd.GeoDataFrame], worst_weight: float
) -> dict[str, Any]:
    """The figures of ``stress.json``: how each set of sites fares over the days, and the rows of two layers.

    A set that was not tried is None. The robust sites count as ``better`` only if their cost is below the plan's over
    its whole 95% interval.
    """
    sites = layers["sites"].drop(columns="geometry")
    figures_of_set = dict(zip(site_sets, days.figures.transpose(1, 0, 2), strict=True))  # each is day × figure
    result: dict[str, Any] = dict.fromkeys(_SET_NAMES)
    for name, figures in figures_of_set.items():
        by_day = measures(figures)
        result[name] = {
            **{key: spread(values) for key, values in by_day.items()},
            "outcome": mean_outcome(figures),
            "open_sites": sites.loc[sites[f"in_{name}"], ["site_id", "source_id", "name"]].to_dict("records"),
            "percentiles": {key: percentiles(values) for key, values in by_day.items()},
        }
    if "robust" in site_sets:
        changes = against_plan(figures_of_set["robust"], figures_of_set["plan"], worst_weight)
        result["robust"] |= {
            "worst_weight": worst_weight,
            "sample_days": sample_size(len(days.figures)),
            "against_plan": changes,
            "better": bool(changes["cost"]["high"] < 0),
        }
    result["sites"] = sites.to_dict("records")
    result["clear_first"] = layers["clear_first"].drop(columns="geometry").to_dict("records")
    return result


def _site_risk_layer(
    journeys: Journeys, days: Days, site_sets: Mapping[str, Ints], share_chosen: Floats | None
) -> gpd.GeoDataFrame:
    """A point for each hospital, and for each school that any set or any day opens, with its risks over the days.

    ``share_chosen`` is the share of the sample's days on which each site is among the best. It is None if no robust
    sites were sought. Loads and the chance of being overrun are known only for the sites that the plan opens.
    """
    sites = site_layer(journeys).set_index("site_id", drop=False).loc[journeys.situation.problem.sites]
    is_open = sites["open"].to_numpy()
    rows = np.arange(len(sites))
    memberships = {f"in_{name}": np.isin(rows, site_sets.get(name, [])) for name in _SET_NAMES}
    if share_chosen is None:
        share_chosen = np.full(len(sites), np.nan)
    layer = sites[["site_id", "source_id", "name", "kind", "open", "geometry"]].assign(
        **memberships,
        mean_load=np.where(is_open, days.means["load"], np.nan),
        p_overrun=np.where(is_open, days.means["overrun"], np.nan),
        p_out_of_reach=days.means["out_of_reach"],
        share_chosen=np.where(sites["kind"] == "temporary", share_chosen, np.nan),
    )
    is_in_a_set = np.any(list(memberships.values()), axis=0)
    layer = layer[is_open | is_in_a_set | (layer["share_chosen"] > 0)]
    return layer.sort_values(["share_chosen", "mean_load"], ascending=False, kind="stable").reset_index(drop=True)


def _street_layer(world: World, journeys: Journeys, days: Days) -> gpd.GeoDataFrame:
    """A line for each street, with its chance of being cut off from the plan's sites.

    The chance is left blank for a street that has no way to them even when nothing is blocked.
    """
    streets = journeys.scene.network.streets
    open_sites = world.open_sites(journeys.plan.open)
    is_always_cut_off = Reach(world, journeys.scene.state).streets_cut_off(open_sites) > 0
    p_cut_off = np.where(is_always_cut_off, np.nan, days.means["streets"].clip(max=1))
    return streets[["source_id", "name", "geometry"]].assign(p_cut_off=p_cut_off)
