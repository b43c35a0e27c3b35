"""The tables of a stress test, for the console, the panel and the report."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from ..i18n import number, percent, tr
from .rounding import people_text, percent_up, rough, share_text
from .wording import Rows, group_labels, plan_label

_OFTEN = 0.1
_NOTABLE = 0.01


class StressMeasure(NamedTuple):
    key: str
    label: str
    shown: Callable[[float], str]
    is_share: bool = False
    more_is_better: bool = False


def stress_measures(result: Mapping[str, Any]) -> list[StressMeasure]:
    """The four measures of the table and the chart. Results from before ``share_served`` keep the ones they have."""
    people = partial(people_text, estimated=True)
    minutes = StressMeasure("mean_minutes", tr("Mean trip (min)"), lambda minutes: number(minutes, 1))
    if "share_served" in result["plan"]:
        served = StressMeasure("share_served", tr("Served"), share_text, is_share=True, more_is_better=True)
        groups = [StressMeasure(key, group_labels()[key], people) for key in ("without_place", "cut_off")]
        return [served, *groups, minutes]
    return [
        StressMeasure("share_in_time", tr("Drive in time"), share_text, is_share=True, more_is_better=True),
        StressMeasure("share_cut_off", tr("Cut off"), lambda share: percent(percent_up(share) / 100, 1), is_share=True),
        StressMeasure("overflow", tr("Over capacity"), people),
        minutes,
    ]


def stressed_sets(result: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Robust sites that are just the plan's are not shown twice."""
    sets = {key: result[key] for key in ("plan", "given", "robust") if result[key]}
    return {key: own for key, own in sets.items() if key != "robust" or own["open_sites"] != sets["plan"]["open_sites"]}


def stress_table(result: Mapping[str, Any]) -> Rows:
    """Measures down, sets of sites across."""
    sets = stressed_sets(result)
    rows = [
        ["", *map(plan_label, sets)],
        [tr("Field hospitals"), *(number(len(figures["open_sites"])) for figures in sets.values())],
    ]
    for measure in stress_measures(result):
        bad_mark = "p05" if measure.more_is_better else "p95"
        for text, mark in ((tr("{measure}, on average"), "mean"), (tr("{measure}, in the worst 1 of 20"), bad_mark)):
            cells = [measure.shown(figures[measure.key][mark]) for figures in sets.values()]
            rows.append([text.format(measure=measure.label), *cells])
    return rows


def clearing_table(result: Mapping[str, Any]) -> Rows:
    """People and minutes are means over all the earthquakes, in most of which the street is open."""

    def people(mean: float) -> str:
        return number(mean, 1) if mean < 10 else number(rough(mean))

    header = [
        tr("Street or bridge"),
        tr("How often blocked"),
        tr("People reconnected"),
        tr("Beds regained"),
        tr("Minutes saved"),
    ]
    return [header] + [
        [
            f"{row['rank']}. {row['name']}",
            percent(row["p_blocked"]),
            people(row["reconnects"]),
            people(row["beds"]),
            number(rough(row["minutes_saved"])),
        ]
        for row in result["clear_first"]
    ]


def often_table(result: Mapping[str, Any]) -> Rows:
    marks = {True: tr("yes"), False: "–"}
    return [[tr("Field hospital"), tr("How often chosen"), tr("This plan"), tr("Robust sites")]] + [
        [site["name"], percent(site["share_chosen"]), marks[site["in_plan"]], marks[site["in_robust"]]]
        for site in result["sites"]
        if result["robust"] and (site["in_plan"] or site["in_robust"] or (site["share_chosen"] or 0) >= _OFTEN)
    ]


def site_risk_table(result: Mapping[str, Any]) -> Rows:
    sites = [
        site for site in result["sites"] if site["open"] and site["p_overrun"] + site["p_out_of_reach"] >= _NOTABLE
    ]
    return [[tr("Hospital"), tr("How often overrun"), tr("How often out of reach")]] + [
        [site["name"], percent(site["p_overrun"]), percent(site["p_out_of_reach"])]
        for site in sorted(sites, key=lambda site: -site["p_overrun"] - site["p_out_of_reach"])
    ]


def is_test_of(stress: Mapping[str, Any], plan: Mapping[str, Any]) -> bool:
    """From the records of a stress test and of a plan."""
    studies = [{**record["study"], "solver": None} for record in (stress, plan)]
    opened = [{site["site_id"] for site in own["open_sites"]} for own in (stress["stress"]["plan"], plan["summary"])]
    # Merely opening a GeoPackage in QGIS can change its bytes.
    alike = stress["input_sha256"] == plan["input_sha256"] or math.isclose(stress["plan_cost"], plan["summary"]["cost"])
    return bool(alike and studies[0] == studies[1] and opened[0] == opened[1])
