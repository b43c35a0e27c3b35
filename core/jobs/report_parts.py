"""Make what a report is built from, in the current language: the charts, the dispatch, the atlas and map styles."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from ..analyses.drawing import draw_comparison, draw_sweep
from ..analyses.layers import comparison_styles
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
from ..results.pictures.charts import draw_fairness, draw_loads, draw_times
from ..results.stored import StoredResult
from ..results.styles.layers import plan_styles
from ..results.styles.qml import Styles
from ..results.styles.report import report_styles
from ..results.styles.stress import stress_styles
from ..study.trials import is_trial_of


def write_report_parts(plan: Path, analyses: list[Path], out: Path, monitor: Monitor) -> dict[str, Any]:
    """Write the charts, the dispatch and the atlas's layers for a ``plan.gpkg`` into ``out``.

    ``analyses`` are the GeoPackages of comparisons, sweeps or stress tests, and each gets a chart too. Returns the
    ``styles`` of every layer, and the table of ``hospitals``.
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
    for layer, layer_styles in report_styles(stored.study.classes, layers, hospitals["site_id"].tolist()).items():
        styles[layer] = styles.get(layer, {}) | layer_styles
    trips = pd.concat([layers.routes.drop(columns="geometry").assign(plan="plan"), stored.layer("rival_trips")])
    with staged(out) as folder:
        draw_times(folder / "times.png", trips, summary)
        draw_fairness(folder / "fairness.png", summary)
        draw_loads(folder / "loads.png", layers.sites)
        write_dispatch(folder, dispatch)
        write_layers(folder / "atlas.gpkg", atlas_frames(hospitals, dispatch, layers.catchments))
        for path in analyses:
            styles |= _draw_analysis(folder, StoredResult(path), plan=stored)
    return {"styles": styles, "hospitals": _hospital_table(hospitals, dispatch, estimated=estimated)}


def _draw_analysis(folder: Path, analysis: StoredResult, *, plan: StoredResult) -> Styles:
    """Draw the chart of a sweep, a comparison or a stress test into a folder, and return the styles of its layers.

    A stress test of another plan is refused. Its layers' names get a prefix, because ``sites`` is also a plan's layer.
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
    raise QuakeCareError(
        "not_an_analysis",
        "{path} holds no analysis. Choose a comparison.gpkg, a sweep.gpkg or a stress.gpkg.",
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
