"""However a job ends, none of its processes is left."""

import json
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from commands import QUAKECARE, descendants_with, is_alive, wait_until
from overpass_stand_in import BAKIRKOY, serving

pytestmark = pytest.mark.slow


@pytest.fixture
def seen():
    """The processes that must end. Those that a failed test leaves are killed."""
    processes = []
    yield processes
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def long_job(town):
    """The arguments of a stress test that would keep two workers busy for minutes."""
    town.study |= {"preset": "recommended", "earthquake": {"magnitude": 7.5, "fault_distance_km": 15}}
    # All in one cell of the shaking's grid, so that numpy's eigh, which can crash under Wine, has nothing to do.
    town.roads([[(0, 0), (100, 0)]]).areas([(10, 0)]).hospitals([(90, 0)])
    (town.folder / "study.json").write_text(json.dumps(town.study))
    options = ["--draws", "100000", "--workers", "2", "--no-robust"]
    return ["stress", town.folder / "study.json", "--out", town.folder / "out", *options]


def once_at_work(town, parent):
    """Wait for the workers of the long job, and return all the processes below ``parent``."""
    wait_until(lambda: any(town.folder.glob("out/runs/*/days-*")))
    assert len(descendants_with(parent, ".quakecare-")) >= 2
    return psutil.Process(parent.pid).children(recursive=True)


def assert_all_end(processes):
    wait_until(lambda: not any(map(is_alive, processes)), limit_s=10)


@pytest.mark.parametrize("engine", ["resident", "one-off"])
def test_no_worker_outlives_a_crash_of_qgis(qgis, town, seen, engine):
    qgis.begin(engine, *long_job(town))
    seen += once_at_work(town, qgis.process)
    qgis.process.kill()
    assert_all_end(seen)


def test_no_worker_outlives_a_command_that_is_killed(town, seen):
    with subprocess.Popen([*QUAKECARE, *long_job(town)]) as command:
        seen.append(psutil.Process(command.pid))
        seen += once_at_work(town, command)
        command.kill()
    assert_all_end(seen)


def test_an_engine_that_waits_in_silence_does_not_outlive_qgis(qgis, tmp_path, seen):
    """One that writes would notice from its broken output."""
    with serving(lambda: time.sleep(30)) as (url, requests):
        qgis.begin("one-off", "fetch", "--area", BAKIRKOY, "--endpoint", url, "--out", tmp_path / "roads.gpkg")
        wait_until(lambda: requests)
        seen += qgis.descendants()
        qgis.process.kill()
        assert_all_end(seen)


@pytest.mark.skipif(sys.platform != "win32", reason="tests/qgis cancels in the real QGIS")
@pytest.mark.parametrize("engine", ["resident", "one-off"])
def test_cancel_ends_the_engine_and_its_workers_and_the_next_job_runs(qgis, town, seen, engine):
    qgis.begin(engine, *long_job(town))
    seen += once_at_work(town, qgis.process)
    qgis.cancel()
    assert qgis.answer() == {"event": "cancelled"}
    assert_all_end(seen)
    assert qgis.ask(engine, "check", town.folder / "study.json")["event"] == "done"
