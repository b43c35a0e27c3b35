"""The tables of a stress test, for the console, the panel and the report."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ..i18n import number, percent, tr
from .wording import Rows, in_time, people_text, percent_up, plan_label, rough

_OFTEN, _NOTABLE = 0.1, 0.01


def stressed_sets(result: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Robust sites that are just the plan's are not shown twice."""
    sets = {key: result[key] for key in ("plan", "given", "robust") if result[key]}
    return {key: own for key, own in sets.items() if key != "robust" or own["open_sites"] != sets["plan"]["open_sites"]}


def stress_table(result: Mapping[str, Any]) -> Rows:
    """Measures down, sets of sites across."""
    usual, bad = tr("{measure}, on average"), tr("{measure}, on the worst day in 20")
    sets = stressed_sets(result)
    rows = [
        ["", *map(plan_label, sets)],
        [tr("Field hospitals"), *(number(len(s["open_sites"])) for s in sets.values())],
    ]
    for key, label, shown in (
        ("share_in_time", tr("In time"), in_time),
        ("share_cut_off", tr("Cut off"), lambda share: percent(percent_up(share) / 100, 1)),
        ("overflow", tr("Over capacity"), lambda people: people_text(people, True)),
        ("mean_minutes", tr("Mean trip (min)"), lambda minutes: number(minutes, 1)),
    ):
        for text, mark in ((usual, "mean"), (bad, "p05" if key == "share_in_time" else "p95")):
            rows.append([text.format(measure=label), *(shown(own[key][mark]) for own in sets.values())])
    return rows


def clearing_table(result: Mapping[str, Any]) -> Rows:
    """People and minutes are means over all days, on most of which the street is open."""

    def people(mean: float) -> str:
        return number(mean, 1) if mean < 10 else number(rough(mean))

    header = [
        tr("Street or bridge"),
        tr("Days blocked"),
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
    return [[tr("Field hospital"), tr("Days chosen"), tr("This plan"), tr("Robust sites")]] + [
        [site["name"], percent(site["share_chosen"]), marks[site["in_plan"]], marks[site["in_robust"]]]
        for site in result["sites"]
        if result["robust"] and (site["in_plan"] or site["in_robust"] or (site["share_chosen"] or 0) >= _OFTEN)
    ]


def site_risk_table(result: Mapping[str, Any]) -> Rows:
    sites = [
        site for site in result["sites"] if site["open"] and site["p_overrun"] + site["p_out_of_reach"] >= _NOTABLE
    ]
    return [[tr("Hospital"), tr("Days overrun"), tr("Days out of reach")]] + [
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
