"""Stopping, repeating, explaining, and distrusting a back end."""

import json
import re
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from commands import QUAKECARE, quakecare, quakecare_in_new_process
from instances import congested_instance, independent_solution, random_instance
from pytest import approx

from quakecare import api
from quakecare.core.model.plan import evaluate
from quakecare.core.model.reading import instance_from_dict
from quakecare.core.model.writing import instance_to_dict
from quakecare.core.solver.backends.clarabel import ClarabelConic
from quakecare.core.solver.backends.highs import HighsLinear


def tiny(**changes):
    """Two areas of 10, each with a route to a school of its own only."""
    return {
        "alpha": 0.15,
        "beta": 2,
        "shared_windows": False,
        "transport_cost": 1,
        "max_temporary": 2,
        "classes": [{"name": "heavy", "window": 10, "lateness_cost": 60}],
        "arcs": [{"tail": 0, "head": 1, "length": 2, "free_time": 1, "capacity": 100, "background": 0}],
        "areas": [{"node": 0, "injured": [10]}, {"node": 0, "injured": [10]}],
        "sites": [{"node": 1, "temporary": True, "capacity": 30, "opening_cost": 5} for _ in range(3)],
        "routes": [{"area": n, "site": n, "classes": [0], "arcs": [0]} for n in range(2)],
        **changes,
    }


@pytest.mark.parametrize("method", ["default", "classic", "two-phase"])
def test_no_time_at_all_still_gives_a_plan_and_a_bound(method):
    instance = instance_from_dict(congested_instance())
    solution = api.solve(instance, time_limit_s=0, method=method)
    assert solution.status == "time_limit"
    assert evaluate(instance, solution.plan).feasible
    assert 0 < solution.lower_bound < solution.cost


def test_a_stop_keeps_the_best_plan_and_the_events_only_improve():
    events = []

    def listen(event):
        if isinstance(event, api.Bounds):
            events.append(event)
            if event.lower_bound > events[0].lower_bound:
                monitor.stop()

    monitor = api.Monitor(listen)
    solution = api.solve(instance_from_dict(congested_instance()), monitor=monitor)
    assert (solution.status, solution.cost, monitor.warnings) == ("stopped", events[-1].cost, [])
    assert (np.diff([event.cost for event in events]) <= 0).all()
    assert (np.diff([event.lower_bound for event in events]) >= 0).all()


NO_SIGNALS = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")


@pytest.mark.parametrize("how", [pytest.param("signal", marks=NO_SIGNALS), "file"])
def test_the_command_can_be_stopped(tmp_path, how):
    (tmp_path / "hard.json").write_text(json.dumps(congested_instance()))
    command = [*QUAKECARE, "solve", "hard.json", "--out", "solution.json", "--events", "--stop-file", "stop"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if '"bounds"' in line)
        process.send_signal(signal.SIGINT) if how == "signal" else (tmp_path / "stop").touch()
        process.communicate()
    assert (process.returncode, json.loads((tmp_path / "solution.json").read_text())["status"]) == (0, "stopped")


DEAF_HIGHS = """
import pathlib, threading, highspy
from quakecare.core import cli
run = highspy.Highs.run
def deaf(highs):
    run(highs)
    if threading.current_thread() is not threading.main_thread():
        pathlib.Path("stop").touch()
        threading.Event().wait()
highspy.Highs.run = deaf
cli.main()
"""


def test_a_stop_does_not_wait_for_a_solver_that_ignores_it(tmp_path):
    (tmp_path / "hard.json").write_text(json.dumps(congested_instance(4, 8)))
    words = ["solve", "hard.json", "--out", "solution.json", "--method", "classic", "--stop-file", "stop"]
    done = subprocess.run(
        [sys.executable, "-c", DEAF_HIGHS, *words],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    solution = json.loads((tmp_path / "solution.json").read_text())
    assert done.stdout.count("stopped") == 1
    assert 0 < solution["lower_bound"] < solution["cost"]


def test_runs_that_end_on_the_gap_repeat_exactly(tmp_path):
    (tmp_path / "instance.json").write_text(json.dumps(congested_instance(4, 8)))
    for name in "ab":
        done = quakecare_in_new_process("solve", "instance.json", "--out", name, "--gap", "1%", cwd=tmp_path)
        assert "optimal" in done.stdout
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text()


def test_a_site_that_must_open_is_paid_for_and_counts_against_the_limit():
    data = tiny(max_temporary=3)
    data["sites"][2]["must_open"] = True
    solution = api.solve(instance_from_dict(instance_to_dict(instance_from_dict(data))))
    assert (solution.plan.open.tolist(), solution.cost) == ([0, 1, 2], approx(55))
    assert api.solve(instance_from_dict({**data, "max_temporary": 2})).status == "infeasible"
    assert "1 site must open, but at most 0 may" in str(
        api.solve(instance_from_dict({**data, "max_temporary": 0})).reason
    )


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"routes": tiny()["routes"][:1]}, "no route to a site that can open: areas[1] heavy"),
        (
            {"areas": [{"node": 0, "injured": [40]}] * 2},
            "80 injured can reach only field hospitals, and those that may open hold at most 60",
        ),
        ({"max_temporary": 1}, "but not within every area's reach"),
    ],
)
def test_infeasible_instances_say_why(tmp_path, changes, expected):
    (tmp_path / "instance.json").write_text(json.dumps(tiny(**changes)))
    assert expected in quakecare("solve", "instance.json", "--out", "solution.json", cwd=tmp_path).stdout
    assert json.loads((tmp_path / "solution.json").read_text())["status"] == "infeasible"


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"beta": 0.5}, '"beta" is 0.5, but must be a number from 1'),
        ({"alpha": float("nan")}, '"alpha" is NaN'),
        ({"max_temporary": 1.5}, '"max_temporary" is 1.5'),
        ({"shared_windows": "no"}, '"shared_windows" is "no"'),
        ({"arcs": [{**tiny()["arcs"][0], "capacity": 0}]}, '"arcs[0].capacity" is 0'),
        ({"areas": [{"node": 0, "injured": [1, 2]}]}, '"areas[0].injured" is [1, 2], but must be a list of 1 numbers'),
        ({"routes": [{"area": 0, "site": 0, "classes": [0], "arcs": [0, 7]}]}, '"routes[0].arcs[1]" is 7'),
        ({"routes": [{"area": -1, "site": 0, "classes": [0], "arcs": []}]}, '"routes[0].area" is -1'),
        ({"sites": [{"node": 1, "temporary": True, "capacity": 3}]}, 'lacks the key "sites[0].opening_cost"'),
        ({"classes": {}}, '"classes" is {}, but must be a list'),
    ],
)
def test_malformed_instances_name_the_key(changes, expected):
    with pytest.raises(api.QuakeCareError, match=re.escape(expected)):
        instance_from_dict(tiny(**changes))


@pytest.mark.parametrize("method", ["default", "classic"])
@pytest.mark.parametrize("backend", [ClarabelConic, HighsLinear])
@pytest.mark.parametrize("trouble", ["gives up", "not a number", "wrong"])
@pytest.mark.slow
def test_numerical_trouble_never_yields_a_trusted_bound_or_plan(monkeypatch, method, backend, trouble):
    real, rng, spoiled = backend.solve, np.random.default_rng(0), []

    def troubled(*arguments):
        result = real(*arguments)
        if result is None or rng.random() < 0.4:
            return result
        spoiled.append(trouble)
        if trouble == "gives up":
            return None
        factor = np.nan if trouble == "not a number" else 1
        return replace(
            result,
            duals=result.duals * rng.normal(1.5, 1, len(result.duals)) * factor,
            values=result.values * rng.uniform(0.9, 1.1, len(result.values)),
        )

    monkeypatch.setattr(backend, "solve", troubled)
    for seed in range(25):
        data = random_instance(seed)
        truth = independent_solution(data)
        if truth["status"] == "optimal":
            solution = api.solve(instance_from_dict(data), method=method, backend="open", time_limit_s=0.25)
            assert solution.lower_bound <= truth["cost"] * (1 + 1e-6) + 1e-6
            assert solution.cost >= truth["cost"] * (1 - 1e-6) - 1e-6
    assert spoiled
