"""How results are put into words and tables. The engine and the plugin share it, so it needs no library."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Callable

from ..i18n import fill, number, percent, tr
from ..messages import Message

Rows = list[list[str]]  # the first is the header
RANGE_FACTOR = 3  # we take an estimate of the injured to lie between a third and three times itself

# Warnings that mean people may be left out, sent wrongly, or far more than was planned for.
RISK_WARNINGS = frozenset(
    {
        *("unreachable_areas", "no_room", "too_little_capacity", "fallback_routes", "places_cut_off", "rows_left_out"),
        *("shapes_without_rows", "outside_study_area", "perhaps_total", "hospitals_closed", "no_emergency_department"),
        *("hospitals_out_of_reach", "barriers_miss", "closure_leaves_open", "no_direction", "roadless_areas"),
        *("epicentre_only", "magnitude_assumed", "beyond_the_model", "faint_shaking", "distant_fault", "raster_cut"),
        *("run_failed", "closures_replaced", "given_fails", "default_used"),
    }
)


def key_figures(summary: Mapping[str, Any]) -> dict[str, str]:
    """Three captions, each with its figure. The first release did not count ambulances."""
    name, urgent = most_urgent(summary)
    in_window = fill(
        tr("of {name} cases reach care within {minutes:g} min"), name=class_label(name), minutes=urgent["window_min"]
    )
    return {
        fill(tr("{count:field hospital|field hospitals} to open"), count=len(summary["open_sites"])): number(
            len(summary["open_sites"])
        ),
        in_window: in_time(urgent["share_in_time"]),
        **(
            {
                tr("ambulances, at least"): "≈ " * bool(summary["estimated"])
                + number(whole_up(summary["ambulances_needed"]))
            }
            if "ambulances_needed" in summary
            else {tr("minutes for the longest trip"): number(summary["worst_minutes"], 1)}
        ),
    }


def class_label(name: str) -> str:
    return {"heavy": tr("heavy"), "moderate": tr("moderate")}.get(name, name)


def plan_label(key: str) -> str:
    return {
        "plan": tr("This plan"),
        "congestion_blind": tr("Ignoring congestion"),
        "nearest": tr("Nearest site"),
        "given": tr("Present plan"),
        "robust": tr("Robust sites"),
    }[key]


def choice_label(value: str) -> str:
    return {
        "auto": tr("Automatic"),
        "join": tr("Join them"),
        "separate": tr("Overpasses"),
        "streets": tr("Middle of the streets"),
        "centroid": tr("Centroid"),
        "spread": tr("Along the streets"),
        "paper": tr("The paper's"),
        "recommended": tr("Recommended"),
        "refuse": tr("Stop with an error"),
        "nearest": tr("Use the nearest value"),
        "spacing": tr("Speed ÷ spacing"),
        "road_class": tr("Road class and lanes"),
        "via": tr("Different routes"),
        "k_shortest": tr("The k shortest"),
        "open": tr("HiGHS and Clarabel"),
        "default": tr("Default"),
        "classic": tr("Classic Benders"),
        "two-phase": tr("Two-phase"),
        "monolithic": tr("Monolithic"),
        "bssa14": tr("Boore and others, 2014"),
        "fragility": tr("Bridges and debris"),
        "strike_slip": tr("Strike-slip"),
        "normal": tr("Normal"),
        "reverse": tr("Reverse"),
        "unknown": tr("Unknown"),
        "mixed_concrete": tr("Mixed concrete"),
        "old_masonry": tr("Old masonry"),
        "modern_concrete": tr("Modern concrete"),
        "timber": tr("Timber houses"),
        "old": tr("Old"),
        "middle": tr("Middle-aged"),
        "new": tr("New"),
        "low": tr("Low-rise"),
        "mid": tr("Mid-rise"),
        "high": tr("High-rise"),
        "slight": tr("Slight"),
        "moderate": tr("Moderate"),
        "extensive": tr("Extensive"),
        "complete": tr("Complete"),
        "collapsed": tr("Collapsed"),
        "mosek": "MOSEK",
        "highs": "HiGHS",
    }.get(value, value)


def percent_down(share: float) -> float:
    """Rounded down, so that 100% means everyone."""
    return math.floor(1000 * share + 1e-6) / 10


def percent_up(share: float) -> float:
    """Rounded up, so that 0% means nobody."""
    return math.ceil(1000 * share - 1e-6) / 10


def whole_up(people: float) -> int:
    """Part of a person is one, but a solver's rounding error is not."""
    return max(math.ceil(people - 1e-6 - 1e-8 * people), int(people > 0))


def rough(people: float) -> float:
    """An estimate, to no more digits than it can bear."""
    return float(f"{people:.2g}") if people >= 100 else 5 * round(people / 5) if people >= 10 else round(people)


def people_text(people: float, estimated: object) -> str:
    if not estimated or not people:
        return number(people)
    return f"≈ {number(rough(people))}" if people >= 1 else "< 1"


def estimate_message(people: float) -> Message:
    return Message(
        "headline_estimate",
        "The injured are estimated from the shaking and the buildings: about {people:,.0f}, and we would put the range "
        "at {low:,.0f} to {high:,.0f}. A city's total is good to a factor of two or so; a neighbourhood's often is "
        "not.",
        people=rough(people),
        low=rough(people / RANGE_FACTOR),
        high=rough(people * RANGE_FACTOR),
    )


def in_time(share: float | None) -> str:
    return percent(None if share is None else percent_down(share) / 100, 1)


def plans_of(summary: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """The measures of the plan, and of each plan that it is compared with."""
    return {"plan": summary, **summary["baselines"], **({"given": summary["given"]} if summary["given"] else {})}


def most_urgent(measures: Mapping[str, Any]) -> tuple[str, Mapping[str, Any]]:
    """The name and the measures of the class with the shortest window."""
    name = min(measures["classes"], key=lambda name: measures["classes"][name]["window_min"])
    return name, measures["classes"][name]


def class_table(summary: Mapping[str, Any]) -> Rows:
    header = [
        tr("Injury class"),
        tr("Injured"),
        tr("Window (min)"),
        tr("Mean trip (min)"),
        tr("95% arrive within (min)"),
        tr("Longest trip (min)"),
        tr("In time"),
    ]
    return [header] + [
        [
            class_label(name),
            people_text(row["injured"], summary.get("estimated")),
            number(row["window_min"], 1 if row["window_min"] % 1 else 0),
            number(row["mean_minutes"], 1),
            number(row.get("p95_minutes"), 1),
            number(row["worst_minutes"], 1),
            in_time(row["share_in_time"]),
        ]
        for name, row in summary["classes"].items()
    ]


def open_site_table(summary: Mapping[str, Any]) -> Rows:
    """Both figures are rounded alike, or a full school could seem overfull."""
    rows = [
        [site["name"], *(people_text(site[key], summary.get("estimated")) for key in ("load", "capacity"))]
        for site in summary["open_sites"]
    ]
    return [[tr("Field hospital"), tr("Patients"), tr("Capacity")], *rows]


def baseline_table(summary: Mapping[str, Any], full: bool) -> Rows:
    """Measures down, plans across."""
    plans = plans_of(summary)
    columns = [_measure_cells(plan, full, summary.get("estimated")) for plan in plans.values()]
    return [["", *map(plan_label, plans)], *([label, *(column[label] for column in columns)] for label in columns[0])]


def _measure_cells(plan: Mapping[str, Any], full: bool, estimated: object) -> dict[str, str]:
    """Results of the first release lack some measures."""
    urgent_name, urgent = most_urgent(plan)
    of_urgent, transfers = (
        class_label(urgent_name),
        any(row.get("field_penalty_min") for row in plan["classes"].values()),
    )
    cells = {tr("In time"): in_time(plan["share_in_time"])}
    if len(plan["classes"]) > 1:
        cells[f"{tr('In time')}: {of_urgent}"] = in_time(urgent["share_in_time"])
    if transfers:
        cells[f"{tr('To full care (min)')}: {of_urgent}"] = number(urgent["minutes_to_full_care"], 1)
    if "at_hospitals" in urgent:
        cells[f"{tr('At hospitals')}: {of_urgent}"] = people_text(urgent["at_hospitals"], estimated)
    cells |= {
        tr("Mean trip (min)"): number(plan["mean_minutes"], 1),
        tr("Longest trip (min)"): number(plan["worst_minutes"], 1),
        tr("Field hospitals"): number(len(plan["open_sites"])),
        tr("Over capacity"): people_text(plan["overflow"], estimated),
        tr("Cost"): number(plan["cost"], 1),
    }
    if not full:
        return cells
    if "p95_minutes" in plan:
        cells |= {
            tr("95% arrive within (min)"): number(plan["p95_minutes"], 1),
            tr("Not in the plan"): number(whole_up(sum(row["unreachable"] for row in plan["classes"].values()))),
            f"{tr('At field hospitals')}: {of_urgent}": people_text(urgent["at_field_hospitals"], estimated),
            tr("Ambulances, at least"): number(whole_up(plan["ambulances_needed"])),
            tr("Added by ambulance traffic (min)"): number(plan["own_delay_minutes"], 2),
        }
    if plan.get("mean_p_open") is not None:
        cells[tr("Chance that a route is open")] = percent(plan["mean_p_open"])
    if plan.get("weighted_minutes_to_full_care") is not None:
        cells[tr("To full care, weighted by urgency (min)")] = number(plan["weighted_minutes_to_full_care"], 1)
    parts = {
        "opening": tr("Cost of opening sites"),
        "transport": tr("Cost of transport"),
        "trips": tr("Cost of minutes"),
        "overflow": tr("Cost of overflow"),
        "lateness": tr("Cost of lateness"),
    }
    cells |= {label: number(plan["cost_parts"][key], 1) for key, label in parts.items() if key in plan["cost_parts"]}
    cells |= {
        tr("Hospitals in use"): percent(plan["active_hospital_share"]),
        tr("Free beds used in those"): percent(plan["hospital_utilisation"]),
        tr("Candidates opened"): percent(plan["opened_share"]),
        tr("Capacity used in those"): percent(plan["field_hospital_utilisation"]),
        tr("Mean traffic ÷ capacity"): number(plan["mean_congestion_ratio"], 3),
    }
    for name, row in plan["classes"].items():
        own = {
            tr("Worst lateness (min)"): number(row["lateness_min"], 1),
            tr("Gini of time"): number(row["gini_minutes"], 3),
            tr("Gini of distance"): number(row["gini_distance"], 3),
        }
        cells |= {f"{label}: {class_label(name)}": cell for label, cell in own.items()}
    return cells


def run_table(analysis: Mapping[str, Any]) -> Rows:
    """One row for each run of a comparison or a sweep."""
    urgent = next((most_urgent(run)[0] for run in analysis["runs"] if len(run.get("classes", ())) > 1), None)

    def urgent_in_time(run: Mapping[str, Any]) -> str:
        return in_time(run["classes"].get(urgent, {}).get("share_in_time"))

    columns: dict[str, Callable[[Mapping[str, Any]], str]] = {
        tr("Injured"): lambda run: people_text(run["injured"], run.get("estimated")),
        tr("Not in the plan"): lambda run: number(whole_up(run["unreachable"])),
        tr("Field hospitals"): lambda run: number(run["open_count"]),
        tr("In time"): lambda run: in_time(run["share_in_time"]),
        **({f"{tr('In time')}: {class_label(urgent)}": urgent_in_time} if urgent else {}),
        tr("Longest trip (min)"): lambda run: number(run["worst_minutes"], 1),
        tr("Cost"): lambda run: number(run["cost"], 1),
        tr("Gap"): lambda run: percent(run["gap"], 2),
    }
    failed = [tr("Failed"), *["–"] * (len(columns) - 1)]
    return [[analysis["label"], *columns]] + [
        [run["name"], *(failed if run["error"] else [cell(run) for cell in columns.values()])]
        for run in analysis["runs"]
    ]


def regret_table(shared: Mapping[str, Any]) -> Rows:
    header = [tr("Scenario"), tr("Weight"), tr("Cost alone"), tr("Cost with shared sites"), tr("Regret"), tr("In time")]
    return [header] + [
        [
            row["name"],
            percent(row["weight"]),
            number(row["alone_cost"], 1),
            number(row["cost"], 1),
            number(row["regret"], 1),
            in_time(row["share_in_time"]),
        ]
        for row in shared["scenarios"]
    ]


def chosen_table(comparison: Mapping[str, Any]) -> Rows:
    """How often each site is chosen when the scenarios are planned alone."""
    planned, marks = sum(not run["error"] for run in comparison["runs"]), {True: tr("yes"), False: tr("no"), None: "–"}
    rows = [
        [site["name"], f"{site['times_chosen']} / {planned}", marks[site["shared"]]] for site in comparison["sites"]
    ]
    return [[tr("Field hospital"), tr("Chosen alone"), tr("In the shared set")], *rows]


def transposed(rows: Rows) -> Rows:
    return [list(column) for column in zip(*rows)]


def clipped(name: str, most: int = 34) -> str:
    """Long names often differ only at their end, so the middle goes."""
    return name if len(name) <= most else name[: most - 12].rstrip() + "…" + name[-11:].lstrip()
