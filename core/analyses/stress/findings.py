"""The simulated earthquakes in figures and in plain words.

A *day* is one simulated earthquake.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...arrays import Floats
from ...common.figures import Groups
from ...common.messages import Message, listing
from ...common.words.rounding import percent_down, percent_up, whole_people
from ...common.words.wording import class_message
from .day_figures import DayFigures
from .robust import mean_cvar_terms

_INTERVAL_IN_ERRORS = 1.96  # 95%
_FEW_DAYS = 100
_LEAST_PEOPLE = 0.5  # of a group that is worth a sentence


def _columns(figures: Floats) -> dict[str, Floats]:
    return dict(zip(DayFigures._fields, figures.T, strict=True))


def measures(figures: Floats) -> dict[str, Floats]:
    """From day × ``DayFigures``, each measure's value on each day; NaN where it has none."""
    day = _columns(figures)
    injured, carried, urgent_injured, urgent_carried = (
        np.where(day[key] > 0, day[key], np.nan) for key in ("injured", "carried", "urgent_injured", "urgent_carried")
    )
    return {
        "share_served": (day["served"] / injured).clip(max=1),
        "without_place": day["without_place"],
        "cut_off": day["cut_off"],
        "share_cut_off": (day["blocked_off"] / injured).clip(max=1),
        "share_in_time": (day["in_time"] / injured).clip(max=1),
        "overflow": day["overflow"],
        "mean_minutes": day["person_min"] / carried,
        "injured": day["injured"],
        "urgent_share_served": (day["urgent_served"] / urgent_injured).clip(max=1),
        "urgent_mean_minutes": day["urgent_person_min"] / urgent_carried,
    }


def mean_outcome(figures: Floats) -> dict[str, float]:
    """The people in each of the four groups, on average. They add up to the mean of the injured."""
    day = _columns(figures)
    return {group: float(day[group].mean()) for group in Groups.__annotations__}


def spread(values: Floats) -> dict[str, float]:
    """The mean of a measure over the days, its standard error, and some percentiles."""
    values = values[np.isfinite(values)]
    cuts = (5, 10, 50, 90, 95)
    marks = np.percentile(values, cuts) if len(values) else np.full(len(cuts), np.nan)
    return {
        "mean": float(values.mean()) if len(values) else math.nan,
        "standard_error": float(values.std(ddof=1) / math.sqrt(len(values))) if len(values) > 1 else math.nan,
        **{f"p{cut:02}": float(mark) for cut, mark in zip(cuts, marks, strict=True)},
    }


def percentiles(values: Floats) -> list[float]:
    """The 1st to the 99th."""
    values = values[np.isfinite(values)]
    return [float(f"{mark:.5g}") for mark in np.percentile(values, range(1, 100))] if len(values) else []


def against_plan(robust: Floats, plan: Floats, worst_weight: float) -> dict[str, dict[str, float]]:
    """Day by day, the robust sites' figure less the plan's, with a 95% interval. The cost is a share of the plan's."""
    plan_measures = measures(plan)
    changes = {key: values - plan_measures[key] for key, values in measures(robust).items() if key != "injured"}
    robust_cost = mean_cvar_terms(_columns(robust)["cost"], worst_weight)
    plan_cost = mean_cvar_terms(_columns(plan)["cost"], worst_weight)
    changes["cost"] = (robust_cost - plan_cost) / max(plan_cost.mean(), 1e-300)
    intervals = {}
    for key, change in changes.items():
        found = spread(change)
        margin = _INTERVAL_IN_ERRORS * found["standard_error"]
        intervals[key] = {"mean": found["mean"], "low": found["mean"] - margin, "high": found["mean"] + margin}
    return intervals


def headlines(result: Mapping[str, Any]) -> Iterator[Message]:
    """The content of ``stress.json`` in a few sentences."""
    plan = result["plan"]
    yield Message(
        "stress_served",
        "In 9 of 10 simulated earthquakes, at least {least:g}% of the injured are served: they have a place, and are "
        "driven there in time. On average, {mean:g}% are.",
        least=percent_down(plan["share_served"]["p10"]),
        mean=percent_down(plan["share_served"]["mean"]),
    )
    if result["urgent_class"] and not math.isnan(plan["urgent_share_served"]["mean"]):
        yield _urgent_served(result["urgent_class"], plan["urgent_share_served"])
    if plan["injured"]["p95"] - plan["injured"]["p10"] >= _LEAST_PEOPLE:
        yield Message(
            "stress_injured",
            "The number of injured differs between the simulated earthquakes. It is under {low:,.0f} in 1 of 10, and "
            "over {high:,.0f} in 1 of 20.",
            low=whole_people(plan["injured"]["p10"], estimated=True),
            high=whole_people(plan["injured"]["p95"], estimated=True),
        )
    if plan["without_place"]["mean"] >= _LEAST_PEOPLE:
        yield Message(
            "stress_overflow",
            "On average, about {mean:,.0f} injured {mean:is|are} without a place. In 19 of 20 simulated "
            "earthquakes, the number is at most {bad:,.0f}.",
            mean=whole_people(plan["without_place"]["mean"], estimated=True),
            bad=whole_people(plan["without_place"]["p95"], estimated=True),
        )
    yield _blocked_off(plan["share_cut_off"])
    if given := result["given"]:
        yield Message(
            "stress_given",
            "With the present plan's sites, at least {least:g}% are served in 9 of 10 simulated earthquakes, and "
            "{mean:g}% on average.",
            least=percent_down(given["share_served"]["p10"]),
            mean=percent_down(given["share_served"]["mean"]),
        )
    if result["robust"]:
        yield _robust_verdict(result)
    if first := result["clear_first"][:3]:
        yield Message(
            "stress_clear",
            "Clear or strengthen these streets and bridges first: {names}.",
            names="; ".join(row["name"] for row in first),
        )
    yield Message(
        "stress_method",
        "These are estimates from {draws:,} simulated {draws:earthquake|earthquakes}, without the ambulances' own "
        "congestion. The other cars keep the routes that they have in the plan. {few}",
        draws=result["draws"],
        few=Message("stress_few", "That is too few to say much about the worst earthquakes.")
        if result["draws"] < _FEW_DAYS
        else "",
    )


def _urgent_served(class_name: str, share: Mapping[str, float]) -> Message:
    return Message(
        "stress_urgent",
        "Of the {name} cases, at least {least:g}% are served in 9 of 10 simulated earthquakes, and {mean:g}% on "
        "average.",
        name=class_message(class_name),
        least=percent_down(share["p10"]),
        mean=percent_down(share["mean"]),
    )


def _blocked_off(share: Mapping[str, float]) -> Message:
    if not share["mean"]:
        return Message("stress_none_cut_off", "Blocked roads cut nobody off from care in any of these earthquakes.")
    return Message(
        "stress_cut_off",
        "Blocked roads cut {mean:g}% of the injured off from all care on average, and at most {bad:g}% in 19 of 20 "
        "simulated earthquakes.",
        mean=percent_up(share["mean"]),
        bad=percent_up(share["p95"]),
    )


def _robust_verdict(result: Mapping[str, Any]) -> Message:
    robust = result["robust"]
    robust_names = {site["site_id"]: site["name"] for site in robust["open_sites"]}
    plan_names = {site["site_id"]: site["name"] for site in result["plan"]["open_sites"]}
    if robust_names == plan_names:
        return Message("robust_same", "No other sites were found that hold up better than the plan's.")
    if not robust["better"]:
        return Message(
            "robust_no_better",
            "Other sites did better in the simulated earthquakes that were used to choose them. They were not "
            "clearly better in new ones, so keep the plan's sites.",
        )
    added = [name for site, name in robust_names.items() if site not in plan_names]
    dropped = [name for site, name in plan_names.items() if site not in robust_names]
    moves = Message(
        "robust_moves",
        "{added} {dropped}",
        added=Message("robust_adds", "They add {names}.", names=listing(added)) if added else "",
        dropped=Message("robust_drops", "They do without {names}.", names=listing(dropped)) if dropped else "",
    )
    change = robust["against_plan"]["cost"]
    return Message(
        "robust_better",
        "The robust sites do better. In the test's simulated earthquakes, they serve {robust:g}% of the injured on "
        "average, and the plan's sites serve {plan:g}%. Their cost, a score of minutes and missing beds, is "
        "{least:.1%} to {most:.1%} lower. {moves}",
        robust=percent_down(robust["share_served"]["mean"]),
        plan=percent_down(result["plan"]["share_served"]["mean"]),
        least=-change["high"],
        most=-change["low"],
        moves=moves,
    )
