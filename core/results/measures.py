"""How good a plan is: what the paper measures, and what a mayor asks."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..model.plan import Plan, evaluate
from ..planning.situation import Situation
from .layers import arc_ambulances, site_layer, trip_measures, trip_table


def gini(values: Floats, people: Floats) -> float:
    """Half the mean difference between two people, over the mean: 0 if all fare alike. NaN for nobody."""
    if not people.sum():
        return np.nan
    order = np.argsort(values)
    share, total = people[order] / people.sum(), people @ values / people.sum()
    rank = 2 * np.cumsum(share) - share - 1
    return max(float((share * values[order]) @ rank / total), 0.0) if total else 0.0


def measure(situation: Situation, plan: Plan) -> dict[str, Any]:
    evaluation, injured = evaluate(situation.problem.instance, plan), situation.inputs.injured
    trips, sites = trip_table(situation, plan, evaluation), site_layer(situation, plan, evaluation)
    opened = sites[sites["open"] & (sites["kind"] == "temporary")].sort_values("load", ascending=False, kind="stable")
    hospitals = sites[sites["state"] == "permanent"]
    active, candidates = hospitals[hospitals["load"] > 0], sites["state"].isin(["candidate", "must_open"]).sum()
    arcs = situation.damage.arcs
    congestion = (arcs.background + arc_ambulances(situation, evaluation)) / arcs.capacity
    overall = _trips(trips, float(injured.sum()))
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
        "classes": {
            injury.name: {
                "window_min": injury.window_min,
                "lateness_min": float(lateness),
                **_trips(trips[trips["class"] == injury.name], float(total)),
            }
            for injury, lateness, total in zip(
                situation.terms.classes, evaluation.lateness, injured.sum(axis=0), strict=True
            )
        },
    }


def _trips(trips: pd.DataFrame, injured: float) -> dict[str, Any]:
    people = trips["people"].to_numpy()
    return {
        **trip_measures(trips, injured),
        "people_in_time": float(people[trips["lateness"].to_numpy() == 0].sum()),
        "worst_area": trips.loc[trips["minutes"].idxmax(), "area"] if len(trips) else None,
        "gini_minutes": gini(trips["minutes"].to_numpy(), people),
        "gini_distance": gini(trips["length_km"].to_numpy(), people),
    }
