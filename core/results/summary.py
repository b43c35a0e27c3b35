"""The run in figures and in a few plain sentences."""

from __future__ import annotations

import math
from typing import Any

from ..common.messages import Message, listing
from ..common.versions import RESULT_VERSION
from ..common.wording import percent_down, whole_up
from ..planning.plans import Plans
from ..planning.situation import Situation
from .layers import PlanLayers
from .measures import measure


def summarise(situation: Situation, plans: Plans, layers: PlanLayers, warnings: list[Message]) -> dict[str, Any]:
    terms, injured, problem, solution = situation.terms, situation.inputs.injured, situation.problem, plans.solution
    names, rivals = (
        [injury.name for injury in terms.classes],
        {key: measure(situation, plan) for key, plan in plans.rivals.items()},
    )
    summary = {
        "version": RESULT_VERSION,
        "name": terms.name,
        "status": solution.status,
        "cost": solution.cost,
        "lower_bound": solution.lower_bound,
        "gap": solution.gap,
        "backend": solution.backend,
        "injured": dict(zip(names, injured.sum(axis=0).tolist(), strict=True)),
        "unreachable": dict(zip(names, problem.unreachable.sum(axis=0).tolist(), strict=True)),
        "no_room": dict(zip(names, problem.no_room.sum(axis=0).tolist(), strict=True)),
        "unreachable_areas": layers.unreachable["name"].tolist(),
        "areas": len(injured),
        "periods": problem.periods,
        "magnitude": situation.damage.magnitude,
        "gamma": situation.damage.gamma,
        **measure(situation, plans.plan),
        "given": rivals.pop("given", None),
        "baselines": rivals,
    }
    summary["headlines"] = [message.to_json() for message in headlines(summary, layers)]
    summary["warnings"] = [message.to_json() for message in warnings]
    return dict(without_nan(summary))


def without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_nan(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def headlines(summary: dict[str, Any], layers: PlanLayers) -> list[Message]:
    lines = []
    cut_off = layers.unreachable["injured"] - layers.unreachable["no_room"]
    if (far := cut_off > 1e-9 * layers.unreachable["injured"]).any():
        lines.append(
            Message(
                "headline_unreachable",
                "{people:,.0f} injured cannot be reached and {people:is|are} not in this plan: {names}.",
                people=whole_up(cut_off.sum()),
                names=listing(layers.unreachable["name"][far]),
            )
        )
    if layers.unreachable["no_room"].any():
        lines.append(
            Message(
                "headline_unreachable",
                "{people:,.0f} injured can reach no site with room and {people:is|are} not in this plan: {names}.",
                people=whole_up(layers.unreachable["no_room"].sum()),
                names=listing(layers.unreachable["name"][layers.unreachable["no_room"] > 0]),
            )
        )
    opened = [site["name"] for site in summary["open_sites"]]
    if len(opened) > 1:
        lines.append(
            Message("headline_open", "Open {count} field hospitals: {names}.", count=len(opened), names=listing(opened))
        )
    elif opened:
        lines.append(Message("headline_open_one", "Open one field hospital: {name}.", name=opened[0]))
    else:
        lines.append(Message("headline_open_none", "The plan opens no field hospital."))
    lines.append(
        Message(
            "headline_in_time",
            "{percent:g}% of the {people:,.0f} injured reach care in time.",
            percent=percent_down(summary["share_in_time"]),
            people=sum(summary["injured"].values()),
        )
    )
    if summary["worst_area"] is not None:
        lines.append(
            Message(
                "headline_worst",
                "The longest trip, {minutes:.1f} minutes, starts in {area}.",
                minutes=summary["worst_minutes"],
                area=summary["worst_area"],
            )
        )
    if summary["overflow"]:
        lines.append(
            Message(
                "headline_overflow",
                "Hospitals must admit {people:,.0f} more than their free beds.",
                people=whole_up(summary["overflow"]),
            )
        )
    if given := summary["given"]:
        lines.append(
            Message(
                "headline_given",
                "With the present plan's sites, {percent:g}% would arrive in time, at a cost of {cost:,.1f} against "
                "{best:,.1f}.",
                percent=percent_down(given["share_in_time"]),
                cost=given["cost"],
                best=summary["cost"],
            )
        )
    return [*lines, proof(summary["status"], summary["gap"])]


def proof(status: str, gap: float) -> Message:
    percent = max(math.ceil(1e4 * gap) / 100, 0.01)
    if status == "optimal":
        return Message(
            "headline_proven", "The plan's cost is proven within {percent:g}% of the best possible.", percent=percent
        )
    return Message(
        "headline_unproven",
        "The search ended early; the plan's cost is proven within {percent:g}% of the best possible.",
        percent=percent,
    )
