"""Make what a report is built from, in the current language: the charts, the dispatch, the atlas and map styles."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from ..analyses.drawing import draw_comparison, draw_sweep
from ..analyses.layers import comparison_styles
from ..analyses.response.drawing import draw_hours, draw_levers
from ..analyses.stress.drawing import draw_spread
from ..common.events import Monitor, Stage
from ..common.files import staged
from ..common.i18n import tr
from ..common.messages import Message, QuakeCareError
from ..common.words.rounding import people_text
from ..common.words.wording import Rows
from ..results.atlas_pages import atlas_frames
from ..results.dispatch import dispatch_table, write_dispatch
from ..results.geopackage import write_layers
from ..results.layers import PlanLayers
from ..results.pictures.charts import draw_fairness, draw_loads, draw_times
from ..results.preparation import Needs, preparation_table
from ..results.stored import StoredResult
from ..results.styles.layers import impact_styles, plan_styles
from ..results.styles.qml import Styles
from ..results.styles.report import report_styles
from ..results.styles.stress import stress_styles
from ..study.layers import Candidates
from ..study.trials import is_trial_of

_WORST_HIT_COUNT = 3


def write_report_parts(plan: Path, analyses: list[Path], out: Path, monitor: Monitor) -> dict[str, Any]:
    """Write the charts, the dispatch and the atlas's layers for a ``plan.gpkg`` into ``out``.

    ``analyses`` are the GeoPackages of comparisons, sweeps, stress tests or simulations, and each gets its charts too.
    Returns the ``styles`` of every layer, the table of ``hospitals``, what to ``prepare`` at each field hospital, and a
    few further facts that the pages state.
    """
    monitor.emit(Stage(Message("stage_charts", "Drawing the charts"), 0.1))
    stored = StoredResult(plan)
    if "summary" not in stored.record:
        raise QuakeCareError("not_a_result", "{path} is not a QuakeCare result. Choose a plan.gpkg.", path=plan)
    layers = stored.plan_layers()
    summary = stored.record["summary"]
    estimated = bool(summary.get("estimated"))
    dispatch = dispatch_table(stored)
    styles = plan_styles(stored.study.classes, layers, estimated=estimated, country=stored.study.areas.country)
    hospitals = layers.sites[layers.sites["open"]].sort_values(["kind", "load"], ascending=False, kind="stable")
    _add_styles(styles, report_styles(stored.study.classes, layers, hospitals["site_id"].tolist(), summary))
    impact = _impact_layer(layers)
    polygons = layers.areas_are_polygons
    styles["impact"] = impact_styles(stored.study.classes, impact, polygons=polygons, estimated=estimated)
    trips = pd.concat([layers.routes.drop(columns="geometry").assign(plan="plan"), stored.layer("rival_trips")])
    with staged(out) as folder:
        draw_times(folder / "times.png", trips, summary)
        draw_fairness(folder / "fairness.png", summary)
        draw_loads(folder / "loads.png", layers.sites)
        write_dispatch(folder, dispatch)
        frames = {
            "impact": (impact, "MultiPolygon" if polygons else "Point"),
            "injured": (impact.set_geometry(impact.representative_point()), "Point"),
        }
        write_layers(folder / "atlas.gpkg", {**frames, **atlas_frames(hospitals, dispatch, layers)})
        for path in analyses:
            _add_styles(styles, _draw_analysis(folder, StoredResult(path), plan=stored))
    patients = dispatch.groupby(["site_id", "class"])["people" if estimated else "whole"].sum()
    needs = Needs(
        team_patients_per_day=stored.study.response.team_patients_per_day,
        area_per_patient_m2=(stored.study.candidates or Candidates).area_per_patient_m2,
    )
    schools = hospitals[hospitals["kind"] == "temporary"]
    return {
        "styles": styles,
        "hospitals": _hospital_table(hospitals, dispatch, estimated=estimated),
        "prepare": preparation_table(schools, layers, patients, needs, summary),
        **needs._asdict(),
        "p_unusable": float(max([0, *schools.reindex(columns=["p_unusable"])["p_unusable"].dropna()])),
        "likely_unusable": int(schools.reindex(columns=["likely_unusable"])["likely_unusable"].sum()),
        "worst_hit": impact.nlargest(_WORST_HIT_COUNT, "injured")["name"].tolist(),
        "area_pga_g": [float(impact["pga_g"].min()), float(impact["pga_g"].max())],
    }


def _add_styles(styles: Styles, further: Styles) -> None:
    for layer, layer_styles in further.items():
        styles[layer] = styles.get(layer, {}) | layer_styles


def _impact_layer(layers: PlanLayers) -> gpd.GeoDataFrame:
    """Each area's injured and shaking. Where the plan has no shaking of areas, that of the nearest road is taken."""
    areas = layers.areas
    if "pga_g" not in areas or areas["pga_g"].isna().all():
        _, road = layers.roads.sindex.nearest(areas.geometry.representative_point(), return_all=False)
        areas = areas.assign(pga_g=layers.roads["pga_g"].to_numpy()[road])
    return areas[["name", "injured", "pga_g", "geometry"]]


def _draw_analysis(folder: Path, analysis: StoredResult, *, plan: StoredResult) -> Styles:
    """Draw the charts of an analysis into a folder, and return the styles of its layers.

    A trial of another plan is refused. The names of a stress test's layers get a prefix, because ``sites`` is
    also a plan's layer.
    """
    record = analysis.record
    if "sweep" in record:
        draw_sweep(folder / "sweep.png", record["sweep"])
        return {}
    if "comparison" in record:
        draw_comparison(folder / "comparison.png", record["comparison"])
        return comparison_styles(record["comparison"])
    if "stress" in record:
        if not is_trial_of(record, plan.record):
            raise QuakeCareError(
                "other_plan_tested", "{path} tests another plan. Stress-test this one.", path=analysis.path
            )
        draw_spread(folder / "stress.png", record["stress"])
        return {f"stress/{layer}": styles for layer, styles in stress_styles(record["stress"]).items()}
    if "response" in record:
        if not is_trial_of(record, plan.record):
            raise QuakeCareError(
                "other_plan_simulated", "{path} simulates another plan. Simulate this one.", path=analysis.path
            )
        draw_hours(folder / "response.png", record["response"])
        if record["response"]["levers"]:
            draw_levers(folder / "levers.png", record["response"])
        return {}
    raise QuakeCareError(
        "not_an_analysis",
        "{path} holds no analysis. Choose a comparison.gpkg, a sweep.gpkg, a stress.gpkg or a response.gpkg.",
        path=analysis.path,
    )


def _hospital_table(hospitals: pd.DataFrame, dispatch: pd.DataFrame, *, estimated: bool) -> Rows:
    """The report's numbered table of the open sites, with their patients, capacity and overflow.

    If the injured were counted, the patients are the dispatch's whole people, which add up to the total. If they were
    estimated, the plan's own figures are used, so that they are rounded only once.
    """
    if not estimated:
        sent = hospitals["site_id"].map(dispatch.groupby("site_id")["whole"].sum()).fillna(0)
        hospitals = hospitals.assign(load=sent, overflow=(sent - hospitals["capacity"].round()).clip(lower=0))
    kinds = {"temporary": tr("Field hospital"), "permanent": tr("Hospital")}
    rows = [[tr("Name"), tr("Kind"), tr("Patients"), tr("Capacity"), tr("Over capacity")]]
    for number, site in enumerate(hospitals.itertuples(), 1):
        counts = [people_text(people, estimated=estimated) for people in (site.load, site.capacity, site.overflow)]
        rows.append([f"{number}. {site.name}", kinds[site.kind], *counts])
    return rows
