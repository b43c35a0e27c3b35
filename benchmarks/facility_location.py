"""With no cost of lateness a study is a capacitated facility location program. Ours beside HiGHS alone.

    python benchmarks/facility_location.py DATA

Our time holds the search, both baselines and any alternative routes. HiGHS gets the cheapest route of each area, class
and site, once with a row that ties each flow to its site and once without. Building its matrix is not timed.
"""

from __future__ import annotations

import os
import sys
import time
from pathlib import Path

import numpy as np
from measure import hardware
from scipy import optimize, sparse
from studies import EXAMPLES

from quakecare import api
from quakecare.core.inputs.reader import Reader
from quakecare.core.planning.plans import find_plans
from quakecare.core.planning.situation import prepare
from quakecare.core.study.file import changed

GAP = 0.001


def by_highs(instance: api.Instance, *, tied: bool) -> tuple[float, float]:
    """Cost and seconds. The variables are the flows, then each site's opening or, for a hospital, its overflow."""
    routes, sites, injured = instance.routes, instance.sites, instance.areas.injured
    route, injury = np.nonzero(routes.eligible & (injured[routes.area] > 0))
    cost, group = instance.person_cost(route, injury), routes.area[route] * injured.shape[1] + injury
    order = np.argsort(cost)
    kept = order[np.unique((group * len(sites.capacity) + routes.site[route])[order], return_index=True)[1]]
    cost, group, site, flow = cost[kept], group[kept], routes.site[route[kept]], np.arange(len(kept))
    count, demand, school = len(sites.capacity), injured.ravel(), sites.temporary
    serves = sparse.csr_array((np.ones(len(flow)), (group, flow)), shape=(len(demand), len(flow) + count))
    loads = sparse.csr_array((np.ones(len(flow)), (site, flow)), shape=(count, len(flow)))
    room = sparse.diags_array(np.where(school, sites.capacity, 1))
    rows = [
        (serves, demand, demand),
        (sparse.hstack([loads, -room]), -np.inf, np.where(school, 0, sites.capacity)),
        (np.r_[np.zeros(len(flow)), school][None], 0, instance.max_temporary),
    ]
    if tied:
        most = sparse.diags_array(np.minimum(demand[group], sites.capacity[site])) @ loads.T
        rows.append((sparse.hstack([sparse.eye_array(len(flow)), -most]).tocsr()[school[site]], -np.inf, 0))
    started = time.monotonic()
    found = optimize.milp(
        np.r_[cost, sites.opening_cost + sites.overflow_cost],
        integrality=np.r_[np.zeros(len(flow)), school],
        bounds=(0, np.r_[np.full(len(flow), np.inf), np.where(school, 1, np.inf)]),
        constraints=[optimize.LinearConstraint(*row) for row in rows],
        options={"mip_rel_gap": GAP, "time_limit": 120},
    )
    return found.fun, time.monotonic() - started


if __name__ == "__main__":
    os.environ["QUAKECARE_CACHE"] = "off"
    study = api.load_study(EXAMPLES / "bakirkoy.toml")
    study = changed(study, {"solver.gap": GAP, **{f"classes.{own.name}.lateness_cost": 0 for own in study.classes}})
    situation = prepare(study, Reader([Path(sys.argv[1])], api.Monitor()), alternatives=False)
    started = time.monotonic()
    plans = find_plans(situation, study.solver, api.Monitor())
    print(f"{hardware()}\n| Method | Cost | s |\n|---|---|---|")
    print(f"| QuakeCare, with its baselines | {plans.solution.cost:.2f} | {time.monotonic() - started:.2f} |")
    for name, tied in (("HiGHS, each flow tied to its site", True), ("HiGHS, capacities alone", False)):
        print("| {} | {:.2f} | {:.2f} |".format(name, *by_highs(plans.situation.problem.instance, tied=tied)))
