"""The sites that spopt's capacitated p-median chooses on free-flow times, beside ours.

    pip install '.[benchmarks]'; python benchmarks/p_median.py DATA

The p-median gets the same areas, sites and capacities, every hospital as a fixed facility, and as many field
hospitals as our plan opens. It sends each area whole to one site and knows no overflow, so an area is cut into pieces
that fit a small site, and hospitals are enlarged alike where the places would not go round. Its sites are then given
their best flows by our solver, and priced by our evaluator.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path

import numpy as np
import pulp
from measure import hardware
from spopt.locate import PMedian
from studies import EXAMPLES, THIRTY_TIMES, four_districts

from quakecare import api
from quakecare.core.inputs.reader import Reader
from quakecare.core.model.variants import with_open_sites
from quakecare.core.planning.situation import Situation, prepare
from quakecare.core.results.journeys import Journeys
from quakecare.core.results.measures import measure
from quakecare.core.routing.trees import Digraph

_PIECES_PER_AREA, _TIME_LIMIT_S = 3, 120


def p_median_sites(situation: Situation, count: int, gap: float) -> np.ndarray:
    instance, network = situation.problem.instance, situation.scene.network
    graph, sites = Digraph(network.tail, network.head, situation.scene.damage.arcs.free_time), instance.sites
    minutes = np.array([graph.search(node).distance[sites.node] for node in instance.areas.node])
    injured = instance.areas.injured.sum(axis=1)
    pieces = np.clip(np.ceil(injured / np.median(sites.capacity)), 1, _PIECES_PER_AREA).astype(int)
    hospitals, capacity = np.flatnonzero(~sites.temporary), sites.capacity.copy()
    short = 1.05 * injured.sum() - np.sort(capacity[sites.temporary])[::-1][:count].sum()
    capacity[hospitals] *= max(short / capacity[hospitals].sum(), 1)
    model = PMedian.from_cost_matrix(
        np.minimum(minutes, 1e4).repeat(pieces, axis=0),
        (injured / pieces).repeat(pieces),
        count + len(hospitals),
        predefined_facilities_arr=hospitals,
        facility_capacities=capacity,
    )
    model.solve(pulp.HiGHS(msg=False, timeLimit=_TIME_LIMIT_S, gapRel=gap), results=False)
    return np.flatnonzero(np.array([variable.value() > 0.5 for variable in model.fac_vars]) & sites.temporary)


def compare(name: str, study: api.Study, data: Path) -> None:
    situation = prepare(study, Reader([data], api.Monitor()))
    instance, options = situation.problem.instance, {"gap": study.solver.gap, "backend": "open", "time_limit_s": 120}
    ours, started = api.solve(instance, **options), time.monotonic()
    opened = p_median_sites(situation, len(ours.plan.open), study.solver.gap)
    seconds, theirs = time.monotonic() - started, api.solve(with_open_sites(instance, opened), **options)
    for method, solution, taken in (("QuakeCare", ours, ours.seconds), ("p-median", theirs, seconds)):
        found = measure(Journeys(situation, solution.plan))
        figures = f"{found['cost']:.1f} | {found['worst_minutes']:.1f} | {found['share_served']:.1%} | {taken:.1f}"
        print(f"| {name} | {method} | {len(solution.plan.open)} | {figures} |", flush=True)


if __name__ == "__main__":
    print(f"{hardware()}\n| Study | Method | Sites | Cost | Worst minutes | Served | s |\n{'|---' * 7}|")
    for title, case in (
        ("Bakırköy", api.load_study(EXAMPLES / "bakirkoy_paper.toml")),
        ("Four districts", four_districts()),
        ("30 times", four_districts(THIRTY_TIMES)),
    ):
        compare(title, case, Path(sys.argv[1]))
