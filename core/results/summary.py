"""The run in figures and in a few plain sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..common.messages import Message, listing
from ..common.versions import RESULT_VERSION
from ..common.words.wording import estimate_message, percent_down, rough, whole_up
from ..hazard.blockage import Risk
from ..model.plan import Solution
from ..study.presets import RECOMMENDED
from .journeys import Journeys
from .layers import PlanLayers
from .measures import measure


def summarise(
    solution: Solution, own: Journeys, others: dict[str, Journeys], layers: PlanLayers, warnings: list[Message]
) -> dict[str, Any]:
    situation, rivals = own.situation, {key: measure(journeys) for key, journeys in others.items()}
    terms, injured, problem = situation.terms, situation.inputs.injured, situation.problem
    names = [injury.name for injury in terms.classes]
    summary = {
        "version": RESULT_VERSION,
        "name": terms.name,
        "preset": terms.preset,
        "overrides": terms.overrides,
        "door_to_door": terms.door_to_door,
        "cells": len(set(own.origin[own.in_cell])),
        "cell_km2": situation.cells and situation.cells.size_km2,
        "status": solution.status,
        "cost": solution.cost,
        "lower_bound": solution.lower_bound,
        "gap": solution.gap,
        "backend": solution.backend,
        "injured": dict(zip(names, injured.sum(axis=0).tolist(), strict=True)),
        "unreachable": dict(zip(names, problem.unreachable.sum(axis=0).tolist(), strict=True)),
        "no_room": dict(zip(names, problem.no_room.sum(axis=0).tolist(), strict=True)),
        "cut_off_before": dict(zip(names, problem.cut_off_before.sum(axis=0).tolist(), strict=True)),
        "unreachable_areas": layers.unreachable["name"].tolist(),
        "areas": len(injured),
        "periods": problem.periods,
        "magnitude": situation.damage.shaking.magnitude,
        "gamma": situation.damage.shaking.gamma,
        "estimated": situation.inputs.estimated,
        "pga_g": [float(pick(situation.damage.shaking.motion.pga_g)) for pick in (np.min, np.max)],
        "blockage": situation.damage.risk and blockage(situation.damage.risk),
        **measure(own),
        "arrivals": _arrivals(own),
        "given": rivals.pop("given", None),
        "baselines": rivals,
    }
    summary["headlines"] = [message.to_json() for message in headlines(summary, layers)]
    summary["warnings"] = [message.to_json() for message in warnings]
    return dict(without_nan(summary))


def _arrivals(own: Journeys) -> dict[str, Any]:
    """For each class, the share of its injured who have arrived by each of some minutes."""
    rides, classes = own.rides, own.situation.terms.classes
    marks = np.linspace(
        0, math.ceil(max([*rides["minutes"].nlargest(1), min(c.window_min for c in classes)]) + 0.5), 61
    )
    shares = {
        injury.name: np.append(0, np.histogram(mine["minutes"], marks, weights=mine["people"])[0].cumsum() / injured)
        for number, (injury, injured) in enumerate(zip(classes, own.situation.inputs.injured.sum(axis=0), strict=True))
        if len(mine := rides[rides["injury"] == number])
    }
    return {"last_minute": marks[-1].item(), "shares": {name: own.round(4).tolist() for name, own in shares.items()}}


def blockage(risk: Risk) -> dict[str, Any]:
    """What to expect on an average day."""
    return {
        "bridges": len(risk.bridges.p_shut),
        "bridges_shut": float(risk.bridges.p_shut.sum()),
        "streets_blocked": float(-np.expm1(-risk.debris_rate).sum()),
    }


def blockage_message(expected: dict[str, Any]) -> Message:
    bridges = Message(
        "bridges_shut",
        "On average we expect {shut:.1f} of {count:,} {count:bridge|bridges} to be shut.",
        shut=expected["bridges_shut"],
        count=expected["bridges"],
    )
    debris = Message(
        "streets_blocked",
        "We estimate that debris blocks about {count:,.0f} {count:street|streets}.",
        count=rough(expected["streets_blocked"]),
    )
    return Message(
        "headline_blockage",
        "{debris} {bridges}",
        debris=debris if expected["streets_blocked"] else Message("no_debris_counted", "No debris is counted."),
        bridges=bridges if expected["bridges"] else Message("no_bridges", "The roads mark no bridge."),
    )


def without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_nan(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def headlines(summary: dict[str, Any], layers: PlanLayers) -> list[Message]:
    lines = []
    before = layers.unreachable["cut_off_before"] * summary["door_to_door"]
    cut_off = layers.unreachable["injured"] - layers.unreachable["no_room"] - before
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
    if before.any():
        lines.append(
            Message(
                "headline_unreachable",
                "{people:,.0f} injured {people:lives|live} where the roads, as mapped, were cut off before the "
                "earthquake, and {people:is|are} not in this plan: {names}.",
                people=whole_up(before.sum()),
                names=listing(layers.unreachable["name"][before > 0], most=3),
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
    if len(ruined := layers.sites[layers.sites["open"] & layers.sites["likely_unusable"]]):
        lines.append(
            Message(
                "headline_unusable",
                "Judging by the buildings around them, these will more likely than not be unusable, so plan on tents "
                "in their grounds: {names}.",
                names=listing(ruined["name"]),
            )
        )
    injured = sum(summary["injured"].values())
    lines.append(
        Message(
            "headline_in_time",
            "{percent:g}% of the {people} injured reach care in time.",
            percent=percent_down(summary["share_in_time"]),
            people=_people(summary, injured),
        )
    )
    lines += [estimate_message(injured)] if summary["estimated"] else []
    lines += _class_headlines(summary)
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
                "Hospitals must admit {people} more than their free beds.",
                people=_people(summary, whole_up(summary["overflow"])),
            )
        )
    if summary["ambulances_needed"]:
        lines.append(_ambulances(summary))
    if summary["blockage"]:
        lines.append(blockage_message(summary["blockage"]))
    if summary["mean_p_open"] is not None and summary["mean_p_open"] < 0.995:
        lines.append(
            Message(
                "headline_risk",
                "A planned route has an estimated {chance:.0%} chance of being open all the way. The times here assume "
                "that it is.",
                chance=summary["mean_p_open"],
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
    return [*lines, _method(summary), proof(summary["status"], summary["gap"])]


def _people(summary: dict[str, Any], people: float) -> Message:
    if summary["estimated"] and people:
        return Message("roughly", "roughly {people:,.0f}", people=max(rough(people), 1))
    return Message("people", "{people:,.0f}", people=people)


def _class_headlines(summary: dict[str, Any]) -> Iterator[Message]:
    """A small class must not vanish behind the total."""
    carried = {name: row for name, row in summary["classes"].items() if row["at_hospitals"] + row["at_field_hospitals"]}
    shortest_min = min(row["window_min"] for row in summary["classes"].values())
    for name, row in carried.items():
        label = Message("class", name) if name in ("heavy", "moderate") else name
        yield Message(
            "headline_class",
            "Of the {people} {name} {count:case|cases}, {percent:g}% arrive within {window:g} minutes. Their "
            "mean trip takes {mean:.1f} minutes, and 95% take at most {p95:.1f}.",
            people=_people(summary, row["injured"]),
            count=row["injured"],
            name=label,
            percent=percent_down(row["share_in_time"]),
            window=row["window_min"],
            mean=row["mean_minutes"],
            p95=row["p95_minutes"],
        )
        urgent = row["window_min"] == shortest_min and len(summary["classes"]) > 1
        if row["at_field_hospitals"] >= 0.5 and (urgent or row["field_penalty_min"]):
            onward = Message(
                "onward",
                "With the onward transfer, which we put at {penalty:g} minutes, full care takes {minutes:.1f} "
                "minutes on average.",
                penalty=row["field_penalty_min"],
                minutes=row["minutes_to_full_care"],
            )
            yield Message(
                "headline_field",
                "Of the {name} cases, field hospitals take {field} and hospitals {hospital}. {onward}",
                name=label,
                field=_people(summary, row["at_field_hospitals"]),
                hospital=_people(summary, row["at_hospitals"]),
                onward=onward if row["field_penalty_min"] else "",
            )


def _ambulances(summary: dict[str, Any]) -> Message:
    quicker = whole_up(summary["ambulances_needed_in_12_hours"])
    return Message(
        "headline_ambulances",
        "It takes at least {count:,} {count:ambulance|ambulances}, if the rescue is spread evenly over {hours} "
        "{hours:hour|hours}. {other}",
        count=whole_up(summary["ambulances_needed"]),
        hours=summary["periods"],
        other=Message("in_12_hours", "Over 12 hours: at least {count:,}.", count=quicker)
        if summary["periods"] != 12
        else "",
    )


def _method(summary: dict[str, Any]) -> Message:
    return Message(
        "headline_preset",
        "{preset} {times}",
        preset=Message("preset_recommended", "Preset: recommended.")
        if summary["preset"] == RECOMMENDED
        else Message("preset_paper", "Preset: paper."),
        times=Message("door_to_door", "Times are estimates from door to door.")
        if summary["door_to_door"]
        else Message("from_one_point", "Times count from an area's starting point, and some streets take far longer."),
    )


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
