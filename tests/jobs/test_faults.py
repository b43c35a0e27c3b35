"""When the computer lets a run down, it ends in a message or a right result, and earlier results are intact."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from commands import QUAKECARE, quakecare

from quakecare import api
from quakecare.core.jobs.plan import run
from quakecare.core.results.stored import StoredResult

OWN_MOUNTS = ["unshare", "--map-root-user", "--mount"]


@pytest.fixture
def rerun(town):
    """The command for a second, dearer study, into a folder that holds the first one's results."""
    town.run()
    town.set("costs", transport=2)
    (town.folder / "study.json").write_text(json.dumps(town.study))
    return [*QUAKECARE, "run", town.folder / "study.json", "--out", town.folder / "out"]


def cost_in(town):
    summary = json.loads((town.folder / "out/summary.json").read_text())
    assert StoredResult(town.folder / "out/plan.gpkg").record["summary"] == summary
    assert (town.folder / "out/map.png").read_bytes().endswith(b"IEND\xaeB`\x82")
    return round(summary["cost"])


@pytest.mark.slow
@pytest.mark.release
def test_killed_at_each_stage(town, rerun):
    for stage in ("roads", "inputs", "network", "damage", "routes", "baselines", "solve", "results"):
        with subprocess.Popen([*rerun, "--events"], stdout=subprocess.PIPE, text=True) as process:
            assert any(f'"stage_{stage}"' in line for line in process.stdout)
            while stage == "results" and not list(town.folder.glob("out/.quakecare-*/new/plan.gpkg")):
                assert process.poll() is None
            process.kill()
        assert cost_in(town) == 200
    (town.folder / "out/.quakecare-lock").mkdir()  # as a run killed at its very end leaves it
    subprocess.run(rerun, check=True, capture_output=True)
    assert cost_in(town) == 400
    assert not list(town.folder.glob("out/.*"))


@pytest.mark.draws_map  # its size decides how much room the full disk has
@pytest.mark.parametrize(
    ("mount", "expected"),
    [
        ('mount -t tmpfs -o size=${room}k tmpfs "$0" && cp "$0.before"/* "$0"', "Error: Cannot write to"),
        ('mount --bind "$0" "$0" && mount -o remount,ro,bind "$0"', "is not a folder that you may write to"),
    ],
    ids=["full", "read-only"],
)
@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="mounts the disk with Linux's unshare")
def test_a_full_or_read_only_disk(town, rerun, mount, expected):
    if subprocess.run([*OWN_MOUNTS, "true"], check=False).returncode and not os.environ.get("CI"):
        pytest.skip("needs a mount namespace")
    out = town.folder / "out"
    subprocess.run(["cp", "-r", out, f"{out}.before"], check=True)
    environment = {
        "room": str(sum(path.stat().st_size for path in out.iterdir()) // 1024 + 120),
        "QUAKECARE_CACHE": str(out / "cache"),
    }
    script = f'{mount} && {{ "$@"; diff -r -x cache "$0" "$0.before" && echo intact; }}'
    done = subprocess.run(
        [*OWN_MOUNTS, "sh", "-c", script, out, *rerun],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert expected in done.stderr and "Traceback" not in done.stderr
    assert done.stdout.endswith("intact\n")


@pytest.mark.draws_map
def test_a_plan_handed_over_before_its_map_never_lies_beside_the_old_map(town, rerun):
    out, seen = town.folder / "out", []
    study = api.study_from_dict(town.study)

    def note_the_files(_):
        seen.extend(path.name for path in out.iterdir())

    run(study, [town.folder], out, export_instance=False, monitor=api.Monitor(), before_map=note_the_files)
    assert sorted(seen) == ["plan.gpkg", "summary.json"]
    assert cost_in(town) == 400


def test_the_command_does_not_wait_for_an_abandoned_thread():
    script = f"import threading; threading.Thread(target=threading.Event().wait).start(); {QUAKECARE[-1]}"
    done = subprocess.run([*QUAKECARE[:-1], script, "--version"], capture_output=True, text=True, timeout=120)
    assert done.stdout.startswith("quakecare")


@pytest.mark.slow
@pytest.mark.release
def test_two_runs_at_once(town, rerun):
    (town.folder / "other.json").write_text(json.dumps({**town.study, "costs": {"transport": 3}}))
    commands = rerun, [*rerun[:-3], town.folder / "other.json", *rerun[-2:]]
    runs = [subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for command in commands]
    assert [process.wait() for process in runs] == [0, 0]
    assert cost_in(town) in (400, 600)


def test_a_geopackage_that_is_open_is_not_replaced(town, rerun):
    with closing(sqlite3.connect(town.folder / "out/plan.gpkg")) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("SELECT * FROM sites").fetchall()
        assert "is open in QGIS" in quakecare(*rerun[len(QUAKECARE) :]).stderr
    assert cost_in(town) == 200
