"""Every exact method against an independent solve, on seeded random instances."""

import math
from dataclasses import replace

import numpy as np
import pytest
from commands import checked_cost
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import congested_instance, independent_solution, random_instance
from pytest import approx
from shared_data import benchmark_folder

from quakecare import api
from quakecare.core.model.plan import evaluate
from quakecare.core.model.reading import instance_from_dict
from quakecare.core.solver import branch_and_cut
from quakecare.core.solver.node import Node
from quakecare.core.solver.solve import solve_instance
from quakecare.core.study.schema import ACCELERATIONS, SolverOptions

OPTIONS = SolverOptions(gap=1e-5, backend="open")


def assert_agrees(seed, options):
    data, events = random_instance(seed), []
    instance, truth = instance_from_dict(data), independent_solution(data)
    solution = solve_instance(instance, options, api.Monitor(events.append))
    assert solution.status == truth["status"]
    if truth["status"] == "infeasible":
        assert str(solution.reason).startswith("No plan is possible")
        return
    evaluation = evaluate(instance, solution.plan)
    assert evaluation.feasible
    assert solution.cost == evaluation.cost == approx(truth["cost"], rel=2e-5, abs=1e-5)
    bounds = [solution.lower_bound, *(event.lower_bound for event in events if isinstance(event, api.Bounds))]
    assert max(bounds) <= truth["cost"] * (1 + 1e-6) + 1e-5


@settings(max_examples=150)
@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_the_default_method(seed):
    assert_agrees(seed, OPTIONS)


@pytest.mark.parametrize("accelerations", [(), *((name,) for name in ACCELERATIONS), ACCELERATIONS], ids=str)
@pytest.mark.slow
def test_classic_benders(accelerations):
    for seed in range(18):
        assert_agrees(seed, replace(OPTIONS, method="classic", accelerations=accelerations))


@pytest.mark.parametrize("seed", range(18, 36))
def test_two_phase(seed):
    assert_agrees(seed, replace(OPTIONS, method="two-phase"))


@pytest.mark.slow
def test_branching_on_sets_of_like_sites(monkeypatch):
    covers, covering = [], Node.covering
    monkeypatch.setattr(Node, "covering", lambda node, sites: covers.append(sites) or covering(node, sites))
    for seed in range(8):
        data = {**congested_instance(10, 16, seed), "alpha": 0, "max_temporary": 3}
        for site in data["sites"]:
            site["capacity"] *= 3 if site["temporary"] else 0.5
        solution = solve_instance(instance_from_dict(data), OPTIONS, api.Monitor())
        assert solution.status == "optimal"
        assert (
            solution.lower_bound * (1 - 1e-7) <= independent_solution(data)["cost"] == approx(solution.cost, rel=2e-5)
        )
    assert len(covers) >= 3


@pytest.mark.slow
def test_prices_never_cut_off_the_best_plan(monkeypatch):
    for least in ("SITES", "GROUPS", "PAIRS"):
        monkeypatch.setattr(branch_and_cut, f"_LEAST_PRICED_{least}", 1)
    for seed in range(80):
        assert_agrees(seed, OPTIONS)
    for seed, most in enumerate((2, 3, 16, 16)):
        data = {**congested_instance(10, 16, seed), "alpha": 0, "max_temporary": most}
        solution = solve_instance(instance_from_dict(data), OPTIONS, api.Monitor())
        assert (
            solution.lower_bound * (1 - 1e-7) <= independent_solution(data)["cost"] == approx(solution.cost, rel=2e-5)
        )


def test_the_random_instances_hold_the_edge_cases():
    def has_edge_cases(data):
        costs = [data["transport_cost"], *(injury["lateness_cost"] for injury in data["classes"])]
        costs = [cost for cost in costs + [site.get("opening_cost", 0) for site in data["sites"]] if cost] or [1]
        return [
            any(0 in area["injured"] for area in data["areas"]),
            any(site["capacity"] == 0 for site in data["sites"]),
            data["max_temporary"] == 0,
            any(not route["arcs"] for route in data["routes"]),
            len({arc["length"] for arc in data["arcs"]} - {0}) < len(data["arcs"]) - 2,
            math.log10(max(costs) / min(costs)) >= 6,
            data["shared_windows"],
        ]

    assert np.any([has_edge_cases(random_instance(seed)) for seed in range(36)], axis=0).tolist() == [True] * 7


@pytest.mark.parametrize("name", ["small/grid001", "small/grid025", "damaged/1111S", "damaged/1111BF"])
def test_benchmark_instances_pass_the_independent_checker(name, tmp_path):
    path = benchmark_folder() / f"{name}.json.gz"
    rows = (line.split(",") for line in (benchmark_folder() / "reference.csv").read_text().splitlines())
    best = next(float(row[1]) for row in rows if row[0] == name)
    solution = api.solve(api.load_instance(path))
    api.save_solution(solution, tmp_path / "solution.json")
    assert solution.status == "optimal"
    assert checked_cost(path, tmp_path / "solution.json") == approx(best, rel=1e-4)
    assert solution.lower_bound <= best * (1 + 1e-7)
