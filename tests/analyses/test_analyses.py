"""Scenarios, one set of sites for all of them, sweeps, and the batch that runs them."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
from commands import QUAKECARE, descendants_with, quakecare, quakecare_in_new_process, wait_until
from instances import independent_solution, random_instance
from pytest import approx
from towns import frame, wkt

from quakecare import api
from quakecare.core.analyses.sweep import parse_values
from quakecare.core.common.words.wording import run_table
from quakecare.core.model.plan import evaluate
from quakecare.core.model.reading import instance_from_dict
from quakecare.core.model.variants import stacked, unstacked
from quakecare.core.results.stored import StoredResult

pytestmark = pytest.mark.slow

CLUSTER = """
import distributed, sys
local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
with distributed.LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **local) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
    print(cluster.scheduler.n_tasks)
"""


def scenario_of(data, rng):
    """The same candidates, with other injured, roads and hospitals."""
    other = json.loads(json.dumps(data))
    for area in other["areas"]:
        area["injured"] = [count * rng.uniform(0, 2) for count in area["injured"]]
    for part in other["arcs"] + [site for site in other["sites"] if not site["temporary"]]:
        part["capacity"] *= rng.uniform(0.3, 1.5)
    return other


def enumerated(scenarios, weights):
    """Every set of sites, with each scenario's flows from the independent solver."""
    sites, best = scenarios[0]["sites"], np.inf
    candidates = [n for n, site in enumerate(sites) if site["temporary"]]
    for count in range(min(scenarios[0]["max_temporary"], len(candidates)) + 1):
        for opened in itertools.combinations(candidates, count):
            costs = []
            for data in scenarios:
                free = [
                    {**site, "opening_cost": 0, "capacity": site["capacity"] * (n in opened)}
                    if site["temporary"]
                    else site
                    for n, site in enumerate(data["sites"])
                ]
                cost = independent_solution({**data, "sites": free, "max_temporary": count})["cost"]
                costs.append(np.inf if cost is None else cost)
            best = min(best, weights @ costs / weights.sum() + sum(sites[n]["opening_cost"] for n in opened))
    return best


@pytest.mark.parametrize("seed", range(30))
def test_the_two_stage_optimum_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    scenarios = [scenario_of(random_instance(seed), rng) for _ in range(2 + seed % 2)]
    weights, instances = rng.uniform(0.2, 1, len(scenarios)), list(map(instance_from_dict, scenarios))
    solution, best = api.solve(stacked(instances, weights), gap=1e-5, backend="open"), enumerated(scenarios, weights)
    assert solution.cost == approx(best, rel=3e-5, abs=1e-5)
    assert solution.lower_bound <= best * (1 + 1e-6) + 1e-5
    if solution.plan:
        parts = list(map(evaluate, instances, unstacked(solution.plan, instances)))
        assert all(part.feasible for part in parts)
        assert np.average([part.cost for part in parts], weights=weights) == approx(solution.cost)


@pytest.fixture
def study(town):
    """The west is hit, or the east. Alone, each opens its own school; together the middle one is best."""
    town.areas(
        [(0, 0), (3000, 0)], name=["West", "East"], heavy=0, west=[100, 0], east=[0, 100], moderate=50
    ).hospitals([(1500, 0)]).set("hospitals", free_share=0)
    schools = frame(
        [(0, 0), (1500, 0), (3000, 0)],
        name=["West School", "Middle School", "East School"],
        places=[100] * 3,
        cost=[50, 30, 50],
    )
    town.layer("candidates", schools, capacity_field="places", opening_cost_field="cost").set("sites", max_open=1)
    town.study["scenarios"] = [
        {"name": side, "changes": {"areas.injured_fields.moderate": side}} for side in ("west", "east")
    ]

    def write():
        (town.folder / "study.json").write_text(json.dumps(town.study))
        return town.folder / "study.json"

    return write


def analyse(command, study_file, *options, run=quakecare):
    done = run(command, study_file, "--out", study_file.parent / "out", *options)
    assert done.returncode == 0, done.stderr
    return json.loads(next(study_file.parent.glob("out/*.json")).read_text())


def test_one_set_for_all_can_be_one_that_no_scenario_chooses(town, study):
    result = analyse("compare", study())
    assert [run["cost"] for run in result["runs"]] == approx([50, 50])
    shared = result["shared"]
    assert [site["name"] for site in shared["open_sites"]] == ["Middle School"]
    assert (shared["expected_cost"], shared["lower_bound"]) == approx((180, 180), rel=2e-4)
    assert [row["regret"] for row in shared["scenarios"]] == approx([130, 130], rel=1e-4)
    chosen = {site["name"]: (site["times_chosen"], site["shared"]) for site in result["sites"]}
    assert chosen == {"West School": (1, False), "East School": (1, False), "Middle School": (0, True)}
    assert gpd.read_file(town.folder / "out/comparison.gpkg", layer="difference_1")["injured_change"].tolist() == [
        -100,
        100,
    ]


def test_a_failed_run_loses_no_other_and_a_batch_resumes(town, study):
    town.study["scenarios"].append({"name": "typo", "changes": {"areas": {"injured_fields": {"moderate": "nrth"}}}})
    first = analyse("compare", study())
    assert [bool(run["error"]) for run in first["runs"]] == [False, False, True]
    assert first["shared"] is None and 'no field "nrth"' in first["warnings"][0]["text"]
    kept, lost = (Path(run["plan"]) for run in first["runs"][:2])
    written = kept.stat().st_mtime_ns
    lost.with_name("summary.json").unlink()  # as if the batch had been killed before this run
    del town.study["scenarios"][2]
    assert analyse("compare", study())["shared"]["status"] == "optimal"
    assert kept.stat().st_mtime_ns == written
    town.hospitals([(0, 0)], beds=[500])
    assert analyse("compare", study(), "--no-shared")["runs"][0]["cost"] == 0


@pytest.mark.release
def test_a_run_that_is_killed_loses_no_other(town, study):
    with subprocess.Popen(
        [*QUAKECARE, "compare", study(), "--out", town.folder / "out"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as batch:
        east_run = str(town.folder / "out/runs/east")
        wait_until(lambda: descendants_with(batch, east_run))[0].kill()
    west, east = json.loads((town.folder / "out/comparison.json").read_text())["runs"]
    assert (west["cost"], east["error"]["code"]) == (50, "engine_crashed")


@pytest.mark.release
def test_a_sweep_on_a_dask_cluster(town, study):
    with subprocess.Popen(
        [sys.executable, "-c", CLUSTER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as cluster:
        address = cluster.stdout.readline().strip()
        result = analyse("sweep", study(), "--values", "0..2", "--dask", address, run=quakecare_in_new_process)
        assert int(cluster.communicate("")[0]) == 3
    assert [run["cost"] for run in result["runs"]] == approx([150 + 100 * 50, 180, 100], rel=1e-4)
    assert (town.folder / "out/sweep.png").read_bytes().startswith(b"\x89PNG")


def test_any_parameter_can_be_swept_and_a_wrong_one_is_named(study):
    result = analyse("sweep", study(), "--key", "classes.moderate.window_min", "--values", "2,30")
    assert [run["share_in_time"] < 1 for run in result["runs"]] == [True, False]
    assert (
        'Did you mean "magnitude"'
        in quakecare(
            "sweep", study(), "--out", study().parent, "--key", "earthquake.magnitud", "--values", "6,7"
        ).stderr
    )


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0..4:2", [0, 2, 4]),
        ("0 to 4 by 2", [0, 2, 4]),
        ("7,5; 7,7", [7.5, 7.7]),
        ("0.1..0.3:0.1, 1", [0.1, 0.2, 0.3, 1]),
        ("via,k_shortest", ["via", "k_shortest"]),
    ],
)
def test_values_to_try(text, values):
    assert parse_values(text) == values


@pytest.mark.parametrize("text", ["1, 2, 10 to 0", "1, 5 to 4", "1, 0 to 10 by 0"])
def test_a_range_that_leads_nowhere_is_refused(text):
    with pytest.raises(api.QuakeCareError, match="must go upwards"):
        parse_values(text)


def compared(town, *scenarios):
    town.study["scenarios"] = [{"name": name, **scenario} for name, scenario in zip("AB", scenarios, strict=True)]
    (town.folder / "study.json").write_text(json.dumps(town.study))
    result = analyse("compare", town.folder / "study.json", "--no-shared")
    return result, {warning["code"]: warning["text"] for warning in result["warnings"]}


def test_a_scenario_that_cuts_people_off_is_not_shown_as_the_better(town):
    town.areas([(500, 0), (2000, 0)], name=["West", "Mid"]).study["closures"] = [
        {"wkt": wkt((2900, 0)), "name": "Pier"}
    ]
    result, warnings = compared(
        town, {"add_closures": [{"wkt": wkt((100, 0))}]}, {"changes": {"closures": [{"wkt": wkt((900, 0))}]}}
    )
    assert result["headlines"][0]["text"].startswith('"B" leaves 100 of the 200 injured out: West.')
    assert warnings["unreachable_areas"].startswith('"B": No road joins')
    assert '"B" replace' in warnings["closures_replaced"] and "Pier" in warnings["closures_replaced"]
    assert [row[5] for row in run_table(result)] == ["Cut off", "0", "100"]
    assert "No road joins" in (town.folder / "out/comparison.csv").read_text(encoding="utf-8")
    assert len(StoredResult(Path(result["runs"][0]["plan"])).study.closures) == 2


def test_a_change_without_effect_is_named(town):
    town.layer("shaking", frame([(1500, 0)], pga=[0.3]), unit="g").study["earthquake"] = {}
    _, warnings = compared(town, {"changes": {"earthquake.magnitude": 6}}, {"changes": {"hospitals.default_beds": 5}})
    assert (
        '"earthquake.magnitude" has no effect, because the shaking comes from a layer'
        in warnings["change_without_effect"]
    )
    assert "hospitals.default_beds" in warnings["same_figures"]
