"""How good a plan is: what the paper measures, and what a mayor asks."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..common.figures import ClassMeasures, Groups, Measures, TripMeasures
from ..planning.prices import Prices
from .journeys import Journeys
from .layers import site_layer, trip_measures


def gini(values: Floats, people: Floats) -> float:
    """Half the mean difference between two people, over the mean: 0 if all fare alike. NaN for nobody."""
    if not people.sum():
        return np.nan
    order = np.argsort(values)
    share, total = people[order] / people.sum(), people @ values / people.sum()
    rank = 2 * np.cumsum(share) - share - 1
    return max(float((share * values[order]) @ rank / total), 0.0) if total else 0.0


def measure(journeys: Journeys) -> Measures:
    """All the figures of one plan."""
    scene = journeys.scene
    problem = journeys.situation.problem
    evaluation = journeys.evaluation
    rides = _with_transfers(journeys)

    sites = site_layer(journeys)
    opened = sites[sites["open"] & (sites["kind"] == "temporary")].sort_values("load", ascending=False, kind="stable")
    hospitals = sites[sites["state"] == "permanent"]
    active = hospitals[hospitals["load"] > 0]
    candidate_count = int(sites["state"].isin(["candidate", "must_open"]).sum())

    arcs = scene.state.arcs
    congestion = (arcs.background + journeys.ambulances) / arcs.capacity
    without_ambulances_min = problem.instance.incidence[journeys.plan.route] @ problem.instance.arc_times(0.0)
    urgency = Prices.of(scene.study.classes).per_minute[rides["injury"]]
    ambulance_hours = _ambulance_hours(rides, scene.study.rescue.handling_min)
    return {
        "cost": sum(journeys.cost_parts.values()),
        "cost_parts": journeys.cost_parts,
        "open_sites": opened[["site_id", "source_id", "name", "load", "capacity"]].to_dict("records"),
        "overflow": float(sites["overflow"].sum()),
        **_trips(rides, journeys.outcome.groups(), injured=float(scene.inputs.injured.sum())),
        "active_hospital_share": len(active) / len(hospitals) if len(hospitals) else np.nan,
        "hospital_utilisation": float(active["utilisation"].mean()),
        "field_hospital_utilisation": float(opened["utilisation"].mean()),
        "opened_share": len(opened) / candidate_count if candidate_count else np.nan,
        "mean_congestion_ratio": float(pd.Series(congestion[np.isfinite(arcs.free_time)]).mean()),
        "own_delay_minutes": _mean(evaluation.flow_time - without_ambulances_min, journeys.people),
        "weighted_minutes_to_full_care": _mean(rides["minutes"] + rides["transfer_min"], rides["people"] * urgency),
        "mean_p_open": _mean(problem.p_open[journeys.plan.route], journeys.people) if scene.damage.risk else None,
        "ambulances_needed": ambulance_hours / problem.periods,
        "ambulances_needed_in_12_hours": ambulance_hours / 12,
        "classes": {
            injury.name: _class_measures(journeys, rides, number) for number, injury in enumerate(scene.study.classes)
        },
    }


def _class_measures(journeys: Journeys, rides: pd.DataFrame, number: int) -> ClassMeasures:
    injury = journeys.scene.study.classes[number]
    injured = float(journeys.scene.inputs.injured[:, number].sum())
    return {
        "window_min": injury.window_min,
        "field_penalty_min": injury.field_penalty_min,
        "lateness_min": float(journeys.evaluation.lateness[number]),
        "unreachable": float(journeys.situation.left_out[:, number].sum()),
        "injured": injured,
        **_trips(rides[rides["injury"] == number], journeys.outcome.groups(number), injured=injured),
    }


def _with_transfers(journeys: Journeys) -> pd.DataFrame:
    scene = journeys.scene
    rides = journeys.rides
    site_and_class = rides["site_id"].to_numpy(), rides["injury"].to_numpy()
    return rides.assign(
        area=scene.inputs.areas["name"].to_numpy()[rides["area_id"]],
        length_km=journeys.situation.problem.road_km[journeys.plan.route][rides["flow"]],
        at_field=scene.inputs.temporary[rides["site_id"]],
        transfer_min=scene.transfer_min[site_and_class],
        no_road_onward=np.isinf(scene.onward_drive_min[site_and_class]),
    )


def _ambulance_hours(rides: pd.DataFrame, handling_min: float) -> float:
    """There and back with one patient, and once more for an onward transfer."""
    onward_min = (2 * rides["transfer_min"] + handling_min) * (rides["transfer_min"] > 0)
    return float(rides["people"] @ (2 * rides["minutes"] + handling_min + onward_min) / 60)


def _mean(values: Any, weights: Any) -> float:
    return float(values @ weights / weights.sum()) if weights.sum() else np.nan


def _trips(rides: pd.DataFrame, groups: Groups, *, injured: float) -> TripMeasures:
    people = rides["people"].to_numpy()
    at_field = rides["at_field"].to_numpy()
    no_road_onward = rides["no_road_onward"].to_numpy()
    figures = trip_measures(rides, injured)
    return {
        "share_served": figures["share_served"],
        "share_in_time": figures["share_in_time"],
        "outcome": groups,
        "people_in_time": float(people[rides["lateness"].to_numpy() == 0].sum()),
        "mean_minutes": figures["mean_minutes"],
        "p95_minutes": figures["p95_minutes"],
        "worst_minutes": figures["worst_minutes"],
        "worst_area": rides.loc[rides["minutes"].idxmax(), "area"] if len(rides) else None,
        "minutes_to_full_care": _mean(rides["minutes"] + rides["transfer_min"], people * ~no_road_onward),
        "at_hospitals": float(people[~at_field].sum()),
        "at_field_hospitals": float(people[at_field].sum()),
        "no_road_onward": float(people[no_road_onward].sum()),
        "gini_minutes": gini(rides["minutes"].to_numpy(), people),
        "gini_distance": gini(rides["length_km"].to_numpy(), people),
    }
