"""The peer: the whole model in SCIP, sharing no code with the product. The tests use it as their independent solve.

Usage: scip_peer.py INSTANCE SOLUTION TIME_LIMIT_S GAP
"""

from __future__ import annotations

import gzip
import json
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

from pyscipopt import Model, quicksum


def solve(
    instance: dict[str, Any], time_limit_s: float, gap: float, feasibility_tolerance: float = 1e-6
) -> dict[str, Any]:
    model, opened, flows = _build(instance)
    model.setParams({"limits/time": time_limit_s, "limits/gap": gap, "numerics/feastol": feasibility_tolerance})
    # Only heuristics use Ipopt. In SCIP's wheel it crashes in METIS on large models, and is slow with another ordering.
    model.setParams({"nlp/disable": True})
    model.optimize()
    status = {"optimal": "optimal", "gaplimit": "optimal", "infeasible": "infeasible"}.get(
        model.getStatus(), "time_limit"
    )
    if not model.getNSols():
        return {"status": status, "cost": None, "lower_bound": model.getDualbound(), "open": [], "flows": []}
    return {
        "status": status,
        # Within its tolerance SCIP lets a variable go below zero, which a large cost would turn into a saving.
        "cost": sum(variable.getObj() * max(model.getVal(variable), 0) for variable in model.getVars()),
        "lower_bound": model.getDualbound(),
        "open": [site for site, variable in opened.items() if model.getVal(variable) > 0.5],
        "flows": [[*key, model.getVal(variable)] for key, variable in flows.items() if model.getVal(variable) > 1e-6],
    }


def _build(instance: dict[str, Any]) -> tuple[Model, dict[int, Any], dict[tuple[int, int], Any]]:
    """The whole problem as one model, with its variables for the open sites and for the flows."""
    arcs, areas, sites, routes, classes = (instance[key] for key in ("arcs", "areas", "sites", "routes", "classes"))
    model = Model()
    model.hideOutput()
    opened = {j: model.addVar(vtype="B", obj=site["opening_cost"]) for j, site in enumerate(sites) if site["temporary"]}
    model.addCons(quicksum(opened.values()) <= instance["max_temporary"])
    lateness = [model.addVar(obj=injury["lateness_cost"]) for injury in classes]

    flows = {}  # by route and class
    by_group = defaultdict(list)
    by_site = defaultdict(list)
    by_arc = defaultdict(list)
    reach = defaultdict(dict)  # for each arc, the most people of each group who can pass it
    for r, route in enumerate(routes):
        cost = instance["transport_cost"] * sum(arcs[z]["length"] for z in route["arcs"])
        for i, extra in zip(route["classes"], route.get("trip_costs", [0] * len(route["classes"])), strict=True):
            if (injured := areas[route["area"]]["injured"][i]) > 0:
                flows[r, i] = flow = model.addVar(ub=injured, obj=cost + extra)
                by_group[route["area"], i].append(flow)
                by_site[route["site"]].append(flow)
                for z in route["arcs"]:
                    by_arc[z].append(flow)
                    key = route["area"], i
                    reach[z][key] = max(reach[z].get(key, 0), injured * route["arcs"].count(z))
    for a, area in enumerate(areas):
        for i, injured in enumerate(area["injured"]):
            model.addCons(quicksum(by_group[a, i]) == injured)
    for j, site in enumerate(sites):
        room = (
            site["capacity"] * opened[j]
            if site["temporary"]
            else site["capacity"] + model.addVar(obj=site["overflow_cost"])
        )
        model.addCons(quicksum(by_site[j]) <= room)

    _add_travel_times(model, instance, flows=flows, by_arc=by_arc, reach=reach, lateness=lateness)
    return model, opened, flows


def _add_travel_times(
    model: Model,
    instance: dict[str, Any],
    *,
    flows: dict[tuple[int, int], Any],
    by_arc: dict[int, list[Any]],
    reach: dict[int, dict[tuple[int, int], float]],
    lateness: list[Any],
) -> None:
    """Add each arc's congested minutes, and hold each route that is used to its classes' windows."""
    arcs, routes, classes = (instance[key] for key in ("arcs", "routes", "classes"))

    def minutes(arc: dict[str, Any], ambulances: float) -> float:
        return arc["free_time"] * (
            1 + instance["alpha"] * ((arc["background"] + ambulances) / arc["capacity"]) ** instance["beta"]
        )

    time, worst = {}, {}
    for z, on_arc in by_arc.items():
        arc, most = arcs[z], sum(reach[z].values())
        worst[z] = minutes(arc, most)
        time[z] = model.addVar(lb=minutes(arc, 0), ub=worst[z])
        ratio = model.addVar(ub=(arc["background"] + most) / arc["capacity"])
        model.addCons(arc["capacity"] * ratio == arc["background"] + quicksum(on_arc))
        model.addCons(time[z] >= arc["free_time"] * (1 + instance["alpha"] * ratio ** instance["beta"]))
    for (r, i), flow in flows.items():
        # M is the lateness under the most flow that can reach the arcs. A route that is never late needs no binary.
        held = routes[r]["classes"] if instance["shared_windows"] else [i]
        margins = {k: sum(worst[z] for z in routes[r]["arcs"]) - classes[k]["window"] for k in held}
        if max(margins.values()) > 0:
            used = model.addVar(vtype="B")
            model.addCons(flow <= flow.getUbOriginal() * used)
            for k, margin in margins.items():
                if margin > 0:
                    model.addCons(
                        quicksum(time[z] for z in routes[r]["arcs"])
                        <= classes[k]["window"] + lateness[k] + margin * (1 - used)
                    )


if __name__ == "__main__":
    raw = Path(sys.argv[1]).read_bytes()
    data = json.loads(gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw)
    Path(sys.argv[2]).write_text(json.dumps(solve(data, float(sys.argv[3]), float(sys.argv[4]))))
