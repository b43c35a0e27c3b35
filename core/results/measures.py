"""How good a plan is: what the paper measures, and what a mayor asks."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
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


def measure(journeys: Journeys) -> dict[str, Any]:
    situation, evaluation, sites = journeys.situation, journeys.evaluation, site_layer(journeys)
    injured, classes, problem = situation.inputs.injured, situation.terms.classes, situation.problem
    rides = _with_transfers(journeys)
    opened = sites[sites["open"] & (sites["kind"] == "temporary")].sort_values("load", ascending=False, kind="stable")
    hospitals = sites[sites["state"] == "permanent"]
    active, candidates = hospitals[hospitals["load"] > 0], sites["state"].isin(["candidate", "must_open"]).sum()
    arcs = situation.damage.arcs
    congestion = (arcs.background + journeys.ambulances) / arcs.capacity
    overall, weights = _trips(rides, float(injured.sum())), np.array([c.minute_cost for c in classes])[rides["injury"]]
    background_min = problem.instance.incidence @ problem.instance.arc_times(0.0)
    ambulance_hours = _ambulance_hours(rides, situation.terms.rescue.handling_min)
    return {
        "cost": evaluation.cost,
        "cost_parts": evaluation.cost_parts,
        "open_sites": opened[["site_id", "source_id", "name", "load", "capacity"]].to_dict("records"),
        "overflow": float(sites["overflow"].sum()),
        **{key: value for key, value in overall.items() if key != "injured"},
        "active_hospital_share": len(active) / len(hospitals) if len(hospitals) else np.nan,
        "hospital_utilisation": float(active["utilisation"].mean()),
        "field_hospital_utilisation": float(opened["utilisation"].mean()),
        "opened_share": len(opened) / int(candidates) if candidates else np.nan,
        "mean_congestion_ratio": float(pd.Series(congestion[np.isfinite(arcs.free_time)]).mean()),
        "own_delay_minutes": _mean(evaluation.flow_time - background_min[journeys.plan.route], journeys.people),
        "weighted_minutes_to_full_care": _mean(rides["minutes"] + rides["transfer_min"], rides["people"] * weights),
        "mean_p_open": situation.damage.risk and _mean(problem.p_open[journeys.plan.route], journeys.people),
        "ambulances_needed": ambulance_hours / problem.periods,
        "ambulances_needed_in_12_hours": ambulance_hours / 12,
        "classes": {
            injury.name: {
                "window_min": injury.window_min,
                "field_penalty_min": injury.field_penalty_min,
                "lateness_min": float(evaluation.lateness[number]),
                "unreachable": float(problem.unreachable[:, number].sum()),
                **_trips(rides[rides["injury"] == number], float(injured[:, number].sum())),
            }
            for number, injury in enumerate(classes)
        },
    }


def _with_transfers(journeys: Journeys) -> pd.DataFrame:
    situation, rides = journeys.situation, journeys.rides
    at_field = situation.inputs.sites["temporary"].to_numpy(dtype=bool)[rides["site_id"]]
    penalty_min = np.array([injury.field_penalty_min for injury in situation.terms.classes])
    return rides.assign(
        area=situation.inputs.areas["name"].to_numpy()[rides["area_id"]],
        length_km=situation.problem.instance.route_length[journeys.plan.route][rides["flow"]],
        at_field=at_field,
        transfer_min=penalty_min[rides["injury"]] * at_field,
    )


def _ambulance_hours(rides: pd.DataFrame, handling_min: float) -> float:
    """There and back with one patient, and once more for an onward transfer."""
    onward_min = (2 * rides["transfer_min"] + handling_min) * (rides["transfer_min"] > 0)
    return float(rides["people"] @ (2 * rides["minutes"] + handling_min + onward_min) / 60)


def _mean(values: Any, weights: Any) -> float:
    return float(values @ weights / weights.sum()) if weights.sum() else np.nan


def _trips(rides: pd.DataFrame, injured: float) -> dict[str, Any]:
    people, at_field = rides["people"].to_numpy(), rides["at_field"].to_numpy()
    return {
        **trip_measures(rides, injured),
        "people_in_time": float(people[rides["lateness"].to_numpy() == 0].sum()),
        "worst_area": rides.loc[rides["minutes"].idxmax(), "area"] if len(rides) else None,
        "minutes_to_full_care": _mean(rides["minutes"] + rides["transfer_min"], people),
        "at_hospitals": float(people[~at_field].sum()),
        "at_field_hospitals": float(people[at_field].sum()),
        "gini_minutes": gini(rides["minutes"].to_numpy(), people),
        "gini_distance": gini(rides["length_km"].to_numpy(), people),
    }
