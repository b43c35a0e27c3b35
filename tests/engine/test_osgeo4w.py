"""The engine as QGIS for Windows sets it up and runs it."""

import json
import subprocess

import pytest

pytestmark = pytest.mark.usefixtures("osgeo4w")


@pytest.fixture
def study_file(town):
    path = town.folder / "Bakırköy.json"
    path.write_text(json.dumps(town.study))
    return path


def test_the_engine_stands_on_the_python_of_qgis_and_any_program_in_it_finds_the_dlls(osgeo4w):
    arguments, python = osgeo4w
    script = "import sqlite3, sys; print(sys._base_executable)"
    done = subprocess.run([python, "-I", "-c", script], capture_output=True, text=True, check=False)
    assert done.stdout.strip() == str(arguments["python"]), done.stderr


@pytest.mark.parametrize("engine", ["resident", "one-off"])
def test_a_study_is_planned(qgis, study_file, engine):
    out = study_file.with_name("Şişli planı")
    ending = qgis.ask(engine, "run", study_file, "--out", out)
    assert ending["event"] == "done", ending
    assert ending["summary"]["status"] == "optimal"
    assert {"plan.gpkg", "map.png"} <= {path.name for path in out.iterdir()}


def test_one_resident_engine_serves_command_after_command(qgis, study_file):
    assert qgis.ask("resident", "check", study_file)["event"] == "done"
    engine = qgis.descendants()
    assert "Şişli.json" in qgis.ask("resident", "check", study_file.with_name("Şişli.json"))["text"]
    assert qgis.ask("resident", "check", study_file)["event"] == "done"
    assert engine and qgis.descendants() == engine


def test_workers_plan_a_sweep(qgis, study_file):
    options = ["--key", "areas.injured_factor", "--values", "1,2", "--workers", "2"]
    ending = qgis.ask("resident", "sweep", study_file, "--out", study_file.with_name("Şişli"), *options)
    assert ending["event"] == "done", ending
    assert [run["injured"] for run in ending["result"]["runs"]] == [100, 200]


def test_the_test_of_the_engine_fails_where_real_commands_would(osgeo4w, qgis):
    _, python = osgeo4w
    mend = python.parents[1] / "Lib/site-packages/sitecustomize.py"
    hidden = mend.rename(mend.with_suffix(".hidden"))
    try:
        ending = qgis.ask("one-off", "doctor")
    finally:
        hidden.rename(mend)
    assert "lacks a library: DLL load failed while importing _sqlite3" in ending["text"]
