"""Write instances and solutions as JSON."""

from __future__ import annotations

import gzip
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..common.files import staged
from ..common.versions import INSTANCE_VERSION, SOLUTION_VERSION
from .instance import Instance
from .plan import Solution


def instance_to_dict(instance: Instance) -> dict[str, Any]:
    sites, routes = _rows(instance.sites, omit=("required", "twin_of")), instance.routes
    for site in instance.sites.required:
        sites[site]["must_open"] = True
    for site in sites:
        del site["overflow_cost" if site["temporary"] else "opening_cost"]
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
        "sites": sites,
        "routes": [
            {
                "area": int(routes.area[r]),
                "site": int(routes.site[r]),
                "classes": np.flatnonzero(routes.eligible[r]).tolist(),
                "arcs": routes.path(r).tolist(),
            }
            | ({} if routes.trip_costs is None else {"trip_costs": routes.trip_costs[r, routes.eligible[r]].tolist()})
            for r in range(len(routes.area))
        ],
    }


def solution_to_dict(solution: Solution) -> dict[str, Any]:
    data = {"version": SOLUTION_VERSION, "status": solution.status, "backend": solution.backend}
    plan = solution.plan
    if plan is None:
        bound = None if solution.reason else solution.lower_bound
        return {
            **data,
            "cost": None,
            "lower_bound": bound,
            "open": [],
            "flows": [],
            "reason": str(solution.reason or ""),
        }
    flows = zip(plan.route.tolist(), plan.injury.tolist(), plan.people.tolist(), strict=True)
    return {
        **data,
        "cost": solution.cost,
        "lower_bound": solution.lower_bound,
        "open": plan.open.tolist(),
        "flows": [list(flow) for flow in flows],
    }


def save_solution(solution: Solution, path: str | Path) -> None:
    """Write a solution file; an earlier one is replaced only by a whole new one."""
    with staged(Path(path).parent) as folder:
        write_json(solution_to_dict(solution), folder / Path(path).name)


def write_json(data: dict[str, Any], path: Path) -> None:
    """Compact JSON, gzipped if the name ends in ``.gz``."""
    raw = json.dumps(data, allow_nan=False).encode()
    path.write_bytes(gzip.compress(raw, compresslevel=3, mtime=0) if path.suffix == ".gz" else raw)


def _rows(columns: Any, omit: tuple[str, ...] = ()) -> list[dict[str, Any]]:
    lists = {key: np.asarray(column).tolist() for key, column in vars(columns).items() if key not in omit}
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
