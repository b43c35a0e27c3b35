"""Measure how good a plan is. ``common/figures.py`` lists the measures, and docs/outputs.md explains them."""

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
    """The Gini coefficient of some values, where ``people[n]`` people have ``values[n]``.

    It is half the mean difference between two people, divided by the mean. It is 0 if all fare alike, and NaN if there
    are no people. Sorting the values saves comparing every pair.
    """
    if not people.sum():
        return np.nan
    mean = people @ values / people.sum()
    if not mean:
        return 0.0
    order = np.argsort(values)
    share = people[order] / people.sum()
    share_below_less_above = 2 * np.cumsum(share) - share - 1
    return max(float((share * values[order]) @ share_below_less_above / mean), 0.0)


def measure(journeys: Journeys) -> Measures:
    """Work out all the measures of one plan: for everybody together, and for each injury class."""
    scene = journeys.scene
    problem = journeys.situation.problem
    rides = _rides_with_details(journeys)

    sites = site_layer(journeys)
    field_hospitals = sites[sites["open"] & (sites["kind"] == "temporary")]
    field_hospitals = field_hospitals.sort_values("load", ascending=False, kind="stable")
    hospitals = sites[sites["state"] == "permanent"]
    active_hospitals = hospitals[hospitals["load"] > 0]
    candidate_count = int(sites["state"].isin(["candidate", "must_open"]).sum())

    arcs = scene.state.arcs
    congestion_ratio = (arcs.background + journeys.ambulances) / arcs.capacity
    is_open_arc = np.isfinite(arcs.free_time)
    without_ambulances_min = problem.instance.incidence[journeys.plan.route] @ problem.instance.arc_times(0.0)
    ambulance_delay_min = journeys.evaluation.flow_time - without_ambulances_min

    urgency = Prices.of(scene.study.classes).per_minute[rides["injury"]]
    full_care_min = rides["minutes"] + rides["transfer_min"]
    ambulance_hours = _ambulance_hours(rides, scene.study.rescue.handling_min)
    mean_p_open = _weighted_mean(problem.p_open[journeys.plan.route], journeys.people) if scene.damage.risk else None
    return {
        "cost": sum(journeys.cost_parts.values()),
        "cost_parts": journeys.cost_parts,
        "open_sites": field_hospitals[["site_id", "source_id", "name", "load", "capacity"]].to_dict("records"),
        "overflow": float(sites["overflow"].sum()),
        **_group_measures(rides, journeys.outcome.groups(), injured=float(scene.inputs.injured.sum())),
        "active_hospital_share": len(active_hospitals) / len(hospitals) if len(hospitals) else np.nan,
        "hospital_utilisation": float(active_hospitals["utilisation"].mean()),
        "field_hospital_utilisation": float(field_hospitals["utilisation"].mean()),
        "opened_share": len(field_hospitals) / candidate_count if candidate_count else np.nan,
        "mean_congestion_ratio": float(pd.Series(congestion_ratio[is_open_arc]).mean()),
        "own_delay_minutes": _weighted_mean(ambulance_delay_min, journeys.people),
        "weighted_minutes_to_full_care": _weighted_mean(full_care_min, rides["people"] * urgency),
        "mean_p_open": mean_p_open,
        "ambulances_needed": ambulance_hours / problem.periods,  # a period is one hour
        "ambulances_needed_in_12_hours": ambulance_hours / 12,
        "classes": {
            injury.name: _class_measures(journeys, rides, index) for index, injury in enumerate(scene.study.classes)
        },
    }


def _class_measures(journeys: Journeys, rides: pd.DataFrame, class_index: int) -> ClassMeasures:
    """The measures of one injury class. ``rides`` holds the rides of all classes."""
    injury = journeys.scene.study.classes[class_index]
    injured = float(journeys.scene.inputs.injured[:, class_index].sum())
    class_rides = rides[rides["injury"] == class_index]
    return {
        "window_min": injury.window_min,
        "field_penalty_min": injury.field_penalty_min,
        "lateness_min": float(journeys.evaluation.lateness[class_index]),
        "unreachable": float(journeys.situation.left_out[:, class_index].sum()),
        "injured": injured,
        **_group_measures(class_rides, journeys.outcome.groups(class_index), injured=injured),
    }


def _rides_with_details(journeys: Journeys) -> pd.DataFrame:
    """``Journeys.rides``, with the further columns that the measures need.

    A transfer is the onward trip from a field hospital to a permanent one, which some injury classes need for full
    care. ``no_road_onward`` marks the rides that need one but have no road for it.
    """
    scene = journeys.scene
    rides = journeys.rides
    site_and_class = rides["site_id"].to_numpy(), rides["injury"].to_numpy()
    return rides.assign(
        area=scene.inputs.areas["name"].to_numpy()[rides["area_id"]],
        length_km=journeys.situation.problem.road_km[journeys.plan.route][rides["flow"]],
        at_field_hospital=scene.inputs.temporary[rides["site_id"]],
        transfer_min=scene.transfer_min[site_and_class],
        no_road_onward=np.isinf(scene.onward_drive_min[site_and_class]),
    )


def _ambulance_hours(rides: pd.DataFrame, handling_min: float) -> float:
    """The hours of ambulance work that it takes to carry everybody.

    An ambulance carries one patient at a time. It drives there and back, and spends ``handling_min`` on the patient.
    A transfer from a field hospital to a permanent one is a second such round trip.
    """
    first_trip_min = 2 * rides["minutes"] + handling_min
    needs_transfer = rides["transfer_min"] > 0
    transfer_trip_min = (2 * rides["transfer_min"] + handling_min) * needs_transfer
    return float(rides["people"] @ (first_trip_min + transfer_trip_min) / 60)


def _weighted_mean(values: Any, weights: Any) -> float:
    """The weighted mean of an array or a series, or NaN if the weights add up to 0."""
    return float(values @ weights / weights.sum()) if weights.sum() else np.nan


def _group_measures(rides: pd.DataFrame, outcome: Groups, *, injured: float) -> TripMeasures:
    """How a group of the injured fares: one injury class, or everybody.

    ``rides`` are the group's rows of ``_rides_with_details``. ``injured`` also counts those who make no trip.
    """
    people = rides["people"].to_numpy()
    at_field_hospital = rides["at_field_hospital"].to_numpy()
    no_road_onward = rides["no_road_onward"].to_numpy()
    full_care_min = rides["minutes"] + rides["transfer_min"]
    figures = trip_measures(rides, injured)
    return {
        "share_served": figures["share_served"],
        "share_in_time": figures["share_in_time"],
        "outcome": outcome,
        "people_in_time": float(people[rides["lateness"].to_numpy() == 0].sum()),
        "mean_minutes": figures["mean_minutes"],
        "p95_minutes": figures["p95_minutes"],
        "worst_minutes": figures["worst_minutes"],
        "worst_area": rides.loc[rides["minutes"].idxmax(), "area"] if len(rides) else None,
        "minutes_to_full_care": _weighted_mean(full_care_min, people * ~no_road_onward),
        "at_hospitals": float(people[~at_field_hospital].sum()),
        "at_field_hospitals": float(people[at_field_hospital].sum()),
        "no_road_onward": float(people[no_road_onward].sum()),
        "gini_minutes": gini(rides["minutes"].to_numpy(), people),
        "gini_distance": gini(rides["length_km"].to_numpy(), people),
    }
