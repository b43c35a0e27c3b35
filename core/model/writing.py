"""Write instances and solutions as JSON. docs/api.md describes the formats."""

from __future__ import annotations

import gzip
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..common.files import staged
from ..common.versions import INSTANCE_VERSION, SOLUTION_VERSION
from .instance import Instance, Routes, Sites
from .plan import Solution


def instance_to_dict(instance: Instance) -> dict[str, Any]:
    """The content of an instance file. It says version 1 unless it has trip costs, which that version lacks."""
    routes = instance.routes
    return {
        "version": 1 if routes.trip_costs is None else INSTANCE_VERSION,
        "name": instance.name,
        "alpha": instance.alpha,
        "beta": instance.beta,
        "shared_windows": instance.shared_windows,
        "transport_cost": instance.transport_cost,
        "max_temporary": instance.max_temporary,
        "classes": _rows(instance.classes),
        "arcs": _rows(instance.arcs),
        "areas": _rows(instance.areas),
        "sites": _site_rows(instance.sites),
        "routes": [_route_row(routes, route) for route in range(len(routes.area))],
    }


def _site_rows(sites: Sites) -> list[dict[str, Any]]:
    """One JSON object for each site, with only the cost that applies to its kind."""
    rows = _rows(sites, omit=("required", "twin_of"))
    for site in sites.required:
        rows[site]["must_open"] = True
    for row in rows:
        del row["overflow_cost" if row["temporary"] else "opening_cost"]
    return rows


def _route_row(routes: Routes, route: int) -> dict[str, Any]:
    """The JSON object of one route. Its trip costs, if any, are in the order of its classes."""
    row = {
        "area": int(routes.area[route]),
        "site": int(routes.site[route]),
        "classes": np.flatnonzero(routes.eligible[route]).tolist(),
        "arcs": routes.path(route).tolist(),
    }
    if routes.trip_costs is not None:
        row["trip_costs"] = routes.trip_costs[route, routes.eligible[route]].tolist()
    return row


def solution_to_dict(solution: Solution) -> dict[str, Any]:
    """The content of a solution file. Without a plan the cost is null, and so is an infeasible instance's bound."""
    header = {"version": SOLUTION_VERSION, "status": solution.status, "backend": solution.backend}
    plan = solution.plan
    if plan is None:
        return {
            **header,
            "cost": None,
            "lower_bound": None if solution.reason else solution.lower_bound,
            "open": [],
            "flows": [],
            "reason": str(solution.reason or ""),
        }
    flows = zip(plan.route.tolist(), plan.injury.tolist(), plan.people.tolist(), strict=True)
    return {
        **header,
        "cost": solution.cost,
        "lower_bound": solution.lower_bound,
        "open": plan.open.tolist(),
        "flows": [list(flow) for flow in flows],
    }


def save_solution(solution: Solution, path: str | Path) -> None:
    """Write a solution file. An earlier file is replaced only once the new one is whole."""
    with staged(Path(path).parent) as folder:
        write_json(solution_to_dict(solution), folder / Path(path).name)


def write_json(data: dict[str, Any], path: Path) -> None:
    """Write JSON on one line, gzipped if the name ends in ``.gz``."""
    raw = json.dumps(data, allow_nan=False).encode()
    if path.suffix == ".gz":
        raw = gzip.compress(raw, compresslevel=3, mtime=0)  # without a time stamp, equal data gives equal files
    path.write_bytes(raw)


def _rows(table: Any, *, omit: tuple[str, ...] = ()) -> list[dict[str, Any]]:
    """Turn a dataclass of equally long arrays into one dictionary for each row."""
    columns = {key: np.asarray(column).tolist() for key, column in vars(table).items() if key not in omit}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
