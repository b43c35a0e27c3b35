"""The tables of a stress test, for the console, the panel and the report.

A stress test tries sets of sites in many simulated earthquakes. ``result`` is always the content of ``stress.json``.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from ..i18n import number, percent, tr
from .rounding import people_text, percent_up, rough, share_text
from .wording import Rows, class_label, group_labels, plan_label

# Our choices of what is worth a row. Both are shares of the simulated earthquakes.
_LEAST_SHARE_CHOSEN = 0.1
_LEAST_SITE_RISK = 0.01


class StressMeasure(NamedTuple):
    """One measure of a stress test: its key in the result, its label, and the function that writes a value of it."""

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


def _urgent_measures(result: Mapping[str, Any]) -> list[StressMeasure]:
    """The share served and the mean trip of the most urgent class, if the result has them."""
    if not result.get("urgent_class"):
        return []
    served, *_, minutes = stress_measures(result)
    name = class_label(result["urgent_class"])
    return [one._replace(key=f"urgent_{one.key}", label=f"{one.label}: {name}") for one in (served, minutes)]


def stressed_sets(result: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """The figures of each set of sites that was tested: ``plan``, ``given`` (the present plan) and ``robust``.

    The robust sites are left out if they are just the plan's.
    """
    sets = {key: result[key] for key in ("plan", "given", "robust") if result[key]}
    if "robust" in sets and sets["robust"]["open_sites"] == sets["plan"]["open_sites"]:
        del sets["robust"]
    return sets


def stress_table(result: Mapping[str, Any]) -> Rows:
    """A column for each set of sites, and two rows for each measure: its mean, and its value in a bad earthquake."""
    sets = stressed_sets(result)
    rows = [
        ["", *map(plan_label, sets)],
        [tr("Field hospitals"), *(number(len(figures["open_sites"])) for figures in sets.values())],
    ]
    for measure in (*stress_measures(result), *_urgent_measures(result)):
        bad_percentile = "p05" if measure.more_is_better else "p95"
        labels = {"mean": tr("{measure}, on average"), bad_percentile: tr("{measure}, in the worst 1 of 20")}
        for statistic, label in labels.items():
            cells = [measure.shown(figures[measure.key][statistic]) for figures in sets.values()]
            rows.append([label.format(measure=measure.label), *cells])
    return rows


def clearing_table(result: Mapping[str, Any]) -> Rows:
    """The streets and bridges that are most worth clearing, with what keeping each one open would gain.

    The gains are means over all the earthquakes, in most of which the street is open. So small ones keep a decimal.
    """

    def mean_text(mean: float) -> str:
        return number(mean, 1) if mean < 10 else number(rough(mean))

    header = [
        tr("Street or bridge"),
        tr("How often blocked"),
        tr("People reconnected"),
        tr("Beds regained"),
        tr("Minutes saved"),
    ]
    rows = [
        [
            f"{street['rank']}. {street['name']}",
            percent(street["p_blocked"]),
            mean_text(street["reconnects"]),
            mean_text(street["beds"]),
            number(rough(street["minutes_saved"])),
        ]
        for street in result["clear_first"]
    ]
    return [header, *rows]


def often_table(result: Mapping[str, Any]) -> Rows:
    """How often each candidate is among the best sites of a simulated earthquake.

    It lists the plan's sites, the robust ones, and others that are chosen often. If no robust sites were sought, the
    table has only its header.
    """
    rows = [[tr("Field hospital"), tr("How often chosen"), tr("This plan"), tr("Robust sites")]]
    if not result["robust"]:
        return rows
    marks = {True: tr("yes"), False: "–"}
    for site in result["sites"]:
        is_chosen_often = (site["share_chosen"] or 0) >= _LEAST_SHARE_CHOSEN
        if site["in_plan"] or site["in_robust"] or is_chosen_often:
            rows.append([site["name"], percent(site["share_chosen"]), marks[site["in_plan"]], marks[site["in_robust"]]])
    return rows


def site_risk_table(result: Mapping[str, Any]) -> Rows:
    """The plan's open sites that risk being overrun or out of reach, with the most endangered first."""

    def risk(site: Mapping[str, Any]) -> float:
        return site["p_overrun"] + site["p_out_of_reach"]

    at_risk = [site for site in result["sites"] if site["open"] and risk(site) >= _LEAST_SITE_RISK]
    at_risk.sort(key=risk, reverse=True)
    rows = [[site["name"], percent(site["p_overrun"]), percent(site["p_out_of_reach"])] for site in at_risk]
    return [[tr("Hospital"), tr("How often over capacity"), tr("How often out of reach")], *rows]
