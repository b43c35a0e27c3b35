"""The days in figures and in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...arrays import Floats
from ...common.messages import Message, listing
from ...common.words.wording import percent_down, percent_up, rough, whole_up
from .robust import judged
from .tasks import FIGURES

_INTERVAL_IN_ERRORS = 1.96  # 95%
_FEW_DAYS = 100


def measures(figures: Floats) -> dict[str, Floats]:
    """From day × ``FIGURES``, each day's value; NaN where it has none."""
    day = dict(zip(FIGURES, figures.T, strict=True))
    injured, carried = (np.where(day[key] > 0, day[key], np.nan) for key in ("injured", "carried"))
    return {
        "share_cut_off": (day["cut_off"] / injured).clip(max=1),
        "share_in_time": (day["in_time"] / injured).clip(max=1),
        "overflow": day["overflow"],
        "mean_minutes": day["person_min"] / carried,
        "injured": day["injured"],
    }


def spread(values: Floats) -> dict[str, float]:
    values, cuts = values[np.isfinite(values)], (5, 10, 50, 90, 95)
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


def against_plan(robust: Floats, plain: Floats, worst_weight: float) -> dict[str, dict[str, float]]:
    """Day by day, the robust sites' figure less the plan's, with a 95% interval. The cost is a share of the plan's."""
    mine, theirs = (judged(figures[:, FIGURES.index("cost")], worst_weight) for figures in (robust, plain))
    changes = {key: own - measures(plain)[key] for key, own in measures(robust).items() if key != "injured"}
    found = {}
    for key, change in (changes | {"cost": (mine - theirs) / max(theirs.mean(), 1e-300)}).items():
        mean, error = (spread(change)[name] for name in ("mean", "standard_error"))
        found[key] = {
            "mean": mean,
            "low": mean - _INTERVAL_IN_ERRORS * error,
            "high": mean + _INTERVAL_IN_ERRORS * error,
        }
    return found


def headlines(result: Mapping[str, Any]) -> Iterator[Message]:
    plan = result["plan"]
    yield Message(
        "stress_in_time",
        "On 9 days in 10, at least {least:g}% of the injured reach care in time; on average, {mean:g}%.",
        least=percent_down(plan["share_in_time"]["p10"]),
        mean=percent_down(plan["share_in_time"]["mean"]),
    )
    yield (
        Message(
            "stress_cut_off",
            "Blocked roads cut {mean:g}% of them off from all care on average, and at most {bad:g}% on 19 days in 20.",
            mean=percent_up(plan["share_cut_off"]["mean"]),
            bad=percent_up(plan["share_cut_off"]["p95"]),
        )
        if plan["share_cut_off"]["mean"]
        else Message("stress_none_cut_off", "On none of these days did blocked roads cut anyone off from care.")
    )
    if plan["overflow"]["mean"] >= 0.5:
        yield Message(
            "stress_overflow",
            "About {mean:,.0f} {mean:finds|find} no free bed on average, and at most {bad:,.0f} on 19 days in 20.",
            mean=rough(whole_up(plan["overflow"]["mean"])),
            bad=rough(plan["overflow"]["p95"]),
        )
    if given := result["given"]:
        yield Message(
            "stress_given",
            "With the present plan's sites, at least {least:g}% are in time on 9 days in 10, and {cut:g}% are cut off "
            "on average.",
            least=percent_down(given["share_in_time"]["p10"]),
            cut=percent_up(given["share_cut_off"]["mean"]),
        )
    if result["robust"]:
        yield _robust_verdict(result)
    if first := result["clear_first"][:3]:
        yield Message(
            "stress_clear", "Clear or strengthen first: {names}.", names="; ".join(row["name"] for row in first)
        )
    yield Message(
        "stress_method",
        "These are estimates from {draws:,} possible {draws:day|days}, without the ambulances' own congestion. {few}",
        draws=result["draws"],
        few=Message("stress_few", "So few say little of the bad ones.") if result["draws"] < _FEW_DAYS else "",
    )


def _robust_verdict(result: Mapping[str, Any]) -> Message:
    robust, change = result["robust"], result["robust"]["against_plan"]["cost"]
    own, plain = ({site["site_id"]: site["name"] for site in result[key]["open_sites"]} for key in ("robust", "plan"))
    if own == plain:
        return Message("robust_same", "No other sites were found that hold up better than the plan's.")
    added, dropped = ([one[site] for site in one if site not in other] for one, other in ((own, plain), (plain, own)))
    moves = Message(
        "robust_moves",
        "{added} {dropped}",
        added=Message("robust_adds", "They add {names}.", names=listing(added)) if added else "",
        dropped=Message("robust_drops", "They do without {names}.", names=listing(dropped)) if dropped else "",
    )
    if not robust["better"]:
        return Message(
            "robust_no_better",
            "Other sites did better on the days that chose them, but not clearly on fresh days, so keep the plan's.",
        )
    return Message(
        "robust_better",
        "The robust sites hold up better: on fresh days they cost {least:.1%} to {most:.1%} less. {moves}",
        least=-change["high"],
        most=-change["low"],
        moves=moves,
    )
