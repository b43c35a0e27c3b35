"""The run in figures: the content of ``summary.json``."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..arrays import Floats
from ..common.figures import Arrivals, Blockage, Summary
from ..common.i18n import tr
from ..common.messages import Message
from ..common.versions import RESULT_VERSION
from ..hazard.blockage import Risk
from ..hazard.motion import ShakingSource
from ..inputs.reader import title_of
from ..model.plan import Solution
from ..planning.scene import Scene
from ..study.parse import to_plain
from ..study.presets import overrides
from .fault import fault_position
from .headlines import plan_headlines
from .journeys import Journeys
from .layers import PlanLayers
from .measures import measure
from .traffic import mean_lost_minutes, traffic_figures

_ARRIVAL_STEPS = 60  # the curve of arrivals has this many even steps of time


def summarise(
    solution: Solution, journeys: Journeys, rivals: dict[str, Journeys], layers: PlanLayers, warnings: list[Message]
) -> dict[str, Any]:
    """Gather a run's figures into a ``Summary``, with its headlines and warnings, ready to be written as JSON.

    ``rivals`` are the plans that this one is compared with. The one under ``given`` is the user's present plan.
    """
    situation = journeys.situation
    scene = journeys.scene
    study = scene.study
    shaking = scene.damage.shaking
    baselines = {key: measure(rival) for key, rival in rivals.items()}

    def by_class(people: Floats) -> dict[str, float]:
        """Add up an area × class array over the areas."""
        return {injury.name: float(total) for injury, total in zip(study.classes, people.sum(axis=0), strict=True)}

    source = ShakingSource(study.earthquake, scene.inputs.hazards)
    summary: Summary = {
        "version": RESULT_VERSION,
        "name": study.name,
        "preset": study.preset,
        "overrides": overrides(to_plain(study)),
        "choices": _choices(scene),
        "door_to_door": scene.door_to_door,
        "cells": len(set(journeys.origin[journeys.in_cell])),
        "cell_km2": scene.cells.size_km2 if scene.cells else None,
        "status": solution.status,
        "lower_bound": solution.lower_bound,
        "gap": solution.gap,
        "backend": solution.backend,
        "injured": by_class(scene.inputs.injured),
        "unreachable": by_class(situation.left_out),
        "no_room": by_class(situation.no_room),
        "cut_off_before": by_class(situation.no_road_before),
        "unreachable_areas": layers.unreachable["name"].tolist(),
        "areas": len(scene.inputs.areas),
        "periods": situation.problem.periods,
        "magnitude": shaking.magnitude,
        "mechanism": source.mechanism,
        "kind": source.kind,
        "depth_km": source.depth_km,
        "fault": fault_position(scene),
        "gamma": shaking.gamma,
        "estimated": scene.inputs.estimated,
        "injured_by_hazus": scene.inputs.injured_by_hazus,
        "pga_g": [float(shaking.motion.pga_g.min()), float(shaking.motion.pga_g.max())],
        "blockage": expected_blockage(scene.damage.risk) if scene.damage.risk else None,
        "traffic": traffic_figures(scene.damage.cars),
        "traffic_delay_minutes": mean_lost_minutes(journeys),
        "keep_clear": layers.keep_clear.drop(columns="geometry").to_dict("records"),
        **measure(journeys),
        "arrivals": _arrivals(journeys),
        "given": baselines.pop("given", None),
        "baselines": baselines,
    }
    words = {
        "headlines": [message.to_json() for message in plan_headlines(summary, layers)],
        "warnings": [message.to_json() for message in warnings],
    }
    return dict(without_nan({**summary, **words}))


def _choices(scene: Scene) -> dict[str, list[str]]:
    """The names of what the user has taken out, required, closed or kept for ambulances."""
    study = scene.study
    sites = scene.inputs.sites.reindex(columns=["name", "state", "taken_out", "is_no_school"])
    closures = [(closure.name or tr("a road without a name"), closure.ambulances_only) for closure in study.closures]
    if study.barriers:
        closures.append((title_of(study.barriers), study.barriers.ambulances_only))
    names = {
        "hospitals_out": sites["name"][sites["taken_out"].eq(other=True)],
        "excluded": sites["name"][(sites["state"] == "excluded") & ~sites["is_no_school"].eq(other=True)],
        "must_open": sites["name"][sites["state"] == "must_open"],
        "closures": [name for name, is_route in closures if not is_route],
        "emergency_routes": [name for name, is_route in closures if is_route and study.traffic.emergency_routes],
    }
    return {key: list(dict.fromkeys(listed)) for key, listed in names.items()}


def _arrivals(journeys: Journeys) -> Arrivals:
    """The curve of arrivals: for each class, the share of its injured who have reached a place as the minutes pass.

    The curve runs a little beyond the longest trip, or beyond the shortest window if that is longer.
    """
    rides = journeys.rides
    classes = journeys.scene.study.classes
    shortest_window_min = min(injury.window_min for injury in classes)
    longest_min = max([*rides["minutes"].nlargest(1), shortest_window_min])  # there may be no rides
    last_minute = float(math.ceil(longest_min + 0.5))
    marks_min = np.linspace(0, last_minute, _ARRIVAL_STEPS + 1)
    shares = {}
    for class_index, class_rides in rides.groupby("injury"):
        placed = class_rides["people"] * class_rides["with_place"]
        arrived = np.histogram(class_rides["minutes"], marks_min, weights=placed)[0].cumsum()
        injured = journeys.scene.inputs.injured[:, class_index].sum()
        shares[classes[class_index].name] = np.append(0, arrived / injured).round(4).tolist()
    return {"last_minute": last_minute, "shares": shares}


def expected_blockage(risk: Risk) -> Blockage:
    """Count the bridges, and how many bridges and streets we expect to be blocked.

    Debris falls at random, so it blocks a street with the chance 1 - exp(-rate).
    """
    return {
        "bridges": len(risk.bridges.p_shut),
        "bridges_shut": float(risk.bridges.p_shut.sum()),
        "streets_blocked": float(-np.expm1(-risk.debris_rate).sum()),
    }


def without_nan(value: Any) -> Any:
    """Copy nested dicts and lists with None in place of each NaN, because JSON has no NaN."""
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_nan(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value
