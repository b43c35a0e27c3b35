"""A process that runs again: what it keeps never changes an answer, and routes made on demand never change a proof."""

import json
import subprocess

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from commands import QUAKECARE
from pytest import approx
from towns import frame, grid, wkt

from quakecare import api
from quakecare.core.common.words.what_changed import what_changed
from quakecare.core.inputs.reader import Reader
from quakecare.core.planning.plans import find_plans
from quakecare.core.planning.situation import prepare

GAP, BLOCKS = 0.01, [shapely.box(x - 9, y - 9, x + 1209, y + 1209) for x in (0, 1200) for y in (0, 1200)]


def edits(town, rng):
    def spots(count):
        return list(map(tuple, rng.uniform(0, 2400, (count, 2))))

    def roads():
        lines = grid(5, 600)
        bridge = rng.choice(["yes", "no"], len(lines), p=[0.1, 0.9])
        town.roads(lines, speed=rng.integers(15, 60, len(lines)), bridge=bridge).set("roads", speed_field="speed")

    def areas():
        town.areas(BLOCKS, heavy=rng.integers(1, 40, 4), ruins=rng.integers(0, 9, 4), name=list("abcd"))
        town.set("areas", damage_fields={"collapsed": "ruins"}, split_km2=0.5)

    def schools():
        town.layer("candidates", frame(spots(6), places=rng.integers(50, 200, 6)), capacity_field="places")

    return [
        roads,
        areas,
        schools,
        lambda: town.hospitals(spots(2), beds=rng.integers(20, 150, 2)),
        lambda: town.layer("faults", frame([[(-9000, y), (9000, y)] for y in rng.uniform(5000, 30_000, 1)])),
        lambda: town.set("sites", excluded=[int(rng.integers(1, 4))], must_open=[int(rng.integers(4, 7))]),
        lambda: town.study.update(closures=[{"wkt": wkt((rng.uniform(0, 2400), 600 * int(rng.integers(5))))}]),
        lambda: town.set("earthquake", magnitude=rng.uniform(6.5, 7.8), zone=int(rng.integers(1, 5))),
        lambda: town.set("traffic", background_share=rng.random(), vehicle_spacing_m=rng.uniform(10, 300)),
        lambda: town.set("areas", injured_factor=rng.uniform(0.5, 3)),
        lambda: town.set("costs", opening=rng.uniform(0, 300)),
        lambda: town.study.update(preset=str(rng.choice(["paper", "recommended"]))),
    ]


def begun(town, seed, preset):
    rng = np.random.default_rng(seed)
    town.study |= {"preset": preset, "earthquake": {"magnitude": 7.2}, "solver": {"gap": GAP}}
    choices = edits(town, rng)
    for edit in choices[:5]:
        edit()
    return rng, choices


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.release) for seed in (1, 2))])
def test_after_any_edits_a_warm_answer_is_a_cold_runs(town, monkeypatch, seed):
    rng, choices = begun(town, seed, "recommended")
    town.run()
    for edit in rng.permutation(len(choices)):
        choices[edit]()
        warm, roads = town.run(), town.result("roads")
        with monkeypatch.context() as patch:
            patch.setenv("QUAKECARE_CACHE", "off")
            cold = town.run()
        assert warm["cost"] == approx(cold["cost"], rel=GAP) and warm["status"] == "optimal"
        assert warm == cold
        pd.testing.assert_frame_equal(roads, town.result("roads"))


@pytest.mark.parametrize("preset", ["paper", "recommended"])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_a_proof_without_alternatives_holds_with_them(town, seed, preset):
    begun(town, seed, preset)
    town.set("traffic", vehicle_spacing_m=[15, 200][seed % 2]).set("solver", gap=0.002)
    study = api.study_from_dict(town.study)
    lean = prepare(study, Reader([town.folder], api.Monitor()), alternatives=False)
    found, whole = find_plans(lean, study.solver, api.Monitor()).solution, town.prepare().problem.instance
    best = api.solve(whole, gap=1e-4)
    assert len(lean.problem.instance.routes.area) < len(whole.routes.area)
    assert found.status == "optimal" and found.lower_bound <= best.cost * (1 + 1e-9)
    assert found.cost >= best.lower_bound * (1 - 1e-9)


def test_alternatives_are_made_only_when_the_plans_traffic_is_felt(town):
    def made():
        events = []
        summary = api.run_study(
            api.study_from_dict(town.study), town.folder / "out", data=town.folder, monitor=api.Monitor(events.append)
        ).summary
        assert summary["cost"] == approx(town.solve().cost, rel=2e-4)
        return "stage_alternatives" in [event.message.code for event in events if isinstance(event, api.Stage)]

    town.roads(grid(4, 800)).areas([(0, 0)], heavy=300).hospitals([(2400, 1600)])
    assert not made()
    town.set("traffic", vehicle_spacing_m=200)
    assert made() and len(town.result("routes").query("`class` == 'heavy'")) > 1


def test_many_rows_are_written_as_few_are(town, monkeypatch):
    begun(town, 0, "recommended")
    town.study["closures"] = [{"wkt": wkt((300, 0))}]
    monkeypatch.setenv("QUAKECARE_CACHE", "off")
    found = []
    for many in (10**9, 1):
        monkeypatch.setattr("quakecare.core.results.geopackage._MANY_ROWS", many)
        town.run()
        found.append([town.result(name) for name in ("roads", "catchments", "flows", "routes")])
    for few, many in zip(*found, strict=True):
        pd.testing.assert_frame_equal(few, many)
    assert len(gpd.read_file(town.folder / "out/plan.gpkg", layer="roads", bbox=tuple(found[0][0].total_bounds))) > 80


def test_a_change_is_put_in_words(town):
    town.hospitals([(2500, -20)], beds=[0.001]).set("costs", opening=1)
    town.layer(
        "candidates", frame([(1000, 20), (2000, 20)], name=["Elm", "Oak"], size=[200, 200]), capacity_field="size"
    )
    before = town.set("traffic", alpha=0).run()
    assert what_changed(before, before).startswith(
        "As many served; the same minutes to full care for heavy cases; no other site"
    )
    after = town.set("sites", excluded=["Elm"]).run()
    assert what_changed(before, after) == (
        "As many served; 2.0 more minutes to full care for heavy cases; Oak opens; Elm shuts. "
        "Now 100 are served (100.0%), with 1 field hospital. The trips of heavy cases to full care take 3.0 minutes."
    )


@pytest.mark.slow
def test_the_resident_engine_sees_edits_outlives_errors_and_ends_when_idle_or_alone(town):
    def ask(*arguments):
        print(json.dumps([*map(str, arguments), "--events"]), file=engine.stdin, flush=True)
        return [json.loads(line) for line in iter(engine.stdout.readline, '{"event": "idle"}\n')][-1]

    study, pipes = town.folder / "study.json", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    study.write_text(json.dumps(town.study))
    with subprocess.Popen([*QUAKECARE, "serve", "--idle-limit-s", "3"], **pipes) as engine:
        assert ask("run", study, "--out", town.folder / "out")["summary"]["overflow"] == 0
        assert ask("run", town.folder / "none.json", "--out", town.folder / "out")["event"] == "error"
        town.hospitals([(2500, -20)], beds=[100])
        assert ask("run", study, "--out", town.folder / "out")["summary"]["overflow"] > 0
        assert engine.wait(30) == 0
    with subprocess.Popen([*QUAKECARE, "serve"], **pipes) as engine:
        print(json.dumps(["demo", "--out", str(town.folder / "demo")]), file=engine.stdin, flush=True)
        assert "began" in engine.stdout.readline()
        engine.stdin.close()
        engine.wait(30)
    assert not (town.folder / "demo/plan.gpkg").exists()
