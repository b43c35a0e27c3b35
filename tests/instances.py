"""Tiny random instances full of edge cases, and their optimum by a solver that shares no code with the product."""

import functools
import json
import runpy

import numpy as np
from shared_data import ROOT

_peer = runpy.run_path(str(ROOT / "benchmarks" / "scip_peer.py"))["solve"]


def random_instance(seed, size=1):
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    def amount(low, high, zeros=0.0):
        """Whole numbers in some instances, so that there are ties."""
        value = rng.uniform(low, high)
        return 0.0 if rng.random() < zeros else float(max(round(value), 1) if ties else value)

    def cost(typical):
        return amount(typical / 2, 2 * typical, 0.1) * (10.0 ** pick(-3, -3, -1, 1, 4, 4) if wide else 1)

    ties, wide, class_count = rng.random() < 0.3, rng.random() < 0.3, pick(1, 2, 2, 3)
    arcs = [
        {
            "tail": n,
            "head": n + 1,
            "length": amount(0.5, 3, 0.1),
            "free_time": amount(1, 3, 0.05),
            "capacity": amount(15, 50),
            "background": amount(1, 15, 0.3),
        }
        for n in range(pick(3, 5, 6) * size)
    ]
    areas = [
        {"node": 0, "injured": [amount(3, 40, 0.2) for _ in range(class_count)]} for _ in range(pick(1, 2, 2) * size)
    ]
    sites = [
        {"node": 0, "temporary": False, "capacity": amount(5, 50, 0.2), "overflow_cost": cost(5)}
        for _ in range(pick(0, 1, 1, 1, 2))
    ]
    sites += [
        {"node": 0, "temporary": True, "capacity": amount(20, 120, 0.1), "opening_cost": cost(40)}
        for _ in range(pick(0, 1, 2, 3) * size)
    ]
    routes = [
        {
            "area": area,
            "site": site,
            "classes": [n for n in range(class_count) if rng.random() < 0.9],
            "arcs": rng.choice(len(arcs), pick(0, 1, 1, 2, 2, 2, 3, 3), replace=rng.random() < 0.05).tolist(),
        }
        for area in range(len(areas))
        for site in range(len(sites))
        for _ in range(pick(1, 1, 2))
    ]
    own = np.random.default_rng([seed, 1])
    for route in routes if seed % 3 == 1 else ():
        route["trip_costs"] = (own.uniform(0, 6, len(route["classes"])) * (own.random() < 0.9)).tolist()
    return {
        "name": f"random {seed}",
        "alpha": pick(0.15, 0.15, 1, 1, 0),
        "beta": pick(1, 1.5, 2, 2, 4),
        "shared_windows": bool(rng.random() < 0.3),
        "transport_cost": cost(1),
        "max_temporary": pick(0, 1, 2, 3) * size,
        "classes": [
            {"name": f"class {n}", "window": amount(2, 7, 0.1), "lateness_cost": cost(30)} for n in range(class_count)
        ],
        "arcs": arcs,
        "areas": areas,
        "sites": sites,
        "routes": routes,
    }


def independent_solution(data):
    """SCIP's solution of an instance. Many tests ask for the same one, so it is solved once; do not change it."""
    return _solved_by_scip(json.dumps(data))


@functools.cache
def _solved_by_scip(instance_json):
    return _peer(json.loads(instance_json), 60, 1e-8, feasibility_tolerance=1e-9)


def congested_instance(areas=60, sites=90, seed=0):
    """Too hard to close in seconds: many routes over few, weak arcs."""
    rng = np.random.default_rng(seed)
    data = {
        **random_instance(0),
        "alpha": 0.15,
        "beta": 2,
        "shared_windows": False,
        "transport_cost": 1,
        "max_temporary": sites // 3,
    }
    data["classes"] = [
        {"name": name, "window": window, "lateness_cost": 200} for name, window in (("heavy", 9), ("moderate", 13))
    ]
    data["arcs"] = [
        {
            "tail": 0,
            "head": 0,
            "length": rng.uniform(0.1, 1),
            "free_time": rng.uniform(1, 2),
            "capacity": rng.uniform(40, 120),
            "background": 30,
        }
        for _ in range(120)
    ]
    data["areas"] = [{"node": 0, "injured": [rng.uniform(5, 15), rng.uniform(50, 150)]} for _ in range(areas)]
    data["sites"] = [
        {
            "node": 0,
            "temporary": n % 4 > 0,
            "capacity": rng.uniform(80, 200),
            "opening_cost": rng.uniform(100, 300),
            "overflow_cost": 10,
        }
        for n in range(sites)
    ]
    data["routes"] = [
        {
            "area": area,
            "site": site,
            "classes": [0, 1],
            "arcs": rng.choice(120, rng.integers(4, 7), replace=False).tolist(),
        }
        for area in range(areas)
        for site in range(sites)
    ]
    return data
