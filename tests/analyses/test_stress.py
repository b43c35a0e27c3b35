"""Simulated earthquakes: their statistics, towns whose answer is known, and the workers that share them."""

import json
import math
import subprocess
import sys
from statistics import NormalDist

import geopandas as gpd
import numpy as np
import pytest
import shapely
from commands import QUAKECARE, descendants_with, quakecare, wait_until
from pytest import approx
from towns import frame, grid, lonlat, wkt

from quakecare import api
from quakecare.core.analyses.stress.reach import Reach
from quakecare.core.analyses.stress.robust import mean_cvar_terms
from quakecare.core.analyses.stress.world import JUDGING, world_of
from quakecare.core.hazard.sampling import residual_grid, sample_residuals

SHUT = NormalDist().cdf(math.log(0.3511 / 0.45) / math.hypot(0.692, 0.6))
BRIDGED = [[(0, 0), (1000, 0)], [(1000, 0), (1100, 0)], [(1100, 0), (3000, 0)]]
CLUSTER = """
import sys
from distributed import LocalCluster
with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def town(town):
    town.study |= {"preset": "recommended", "earthquake": {"magnitude": 7.5, "fault_distance_km": 15, "vs30": 300}}
    return town.roads(BRIDGED, bridge=["no", "yes", "no"], name=["West Road", "Old Bridge", "East Road"]).set(
        "earthquake", bridge_class="HWB5"
    )


def stress(town, out="out", **options):
    options = {"draws": 200, "robust": False, "workers": 1} | options
    return api.stress_study(api.study_from_dict(town.study), town.folder / out, data=town.folder, **options)


def layer(town, name):
    return gpd.read_file(town.folder / "out/stress.gpkg", layer=name)


def command(town, out, *more):
    (town.folder / "study.json").write_text(json.dumps(town.study))
    return ["stress", str(town.folder / "study.json"), "--out", str(town.folder / out), *map(str, more)]


def without_scatter(town):
    """A ShakeMap of 0.3 g that is sure of itself."""
    (west, south), (east, north) = lonlat(-2000, -2000), lonlat(6000, 6000)
    fields = {"LON": "dd", "LAT": "dd", "PGA": "pctg", "PSA10": "pctg", "STDPGA": "ln(pctg)", "STDPSA10": "ln(pctg)"}
    text = (
        f'<shakemap_grid><grid_specification lon_min="{west}" lon_max="{east}" lat_min="{south}" lat_max="{north}" '
        'nlon="2" nlat="2"/>'
        + "".join(f'<grid_field index="{n}" name="{k}" units="{u}"/>' for n, (k, u) in enumerate(fields.items(), 1))
        + "<grid_data>\n"
        + "".join(f"{x} {y} 30 30 0 0\n" for y in (north, south) for x in (west, east))
        + "</grid_data></shakemap_grid>"
    )
    town.study["earthquake"] = {}
    return town.text("shaking", "grid.xml", text)


@pytest.mark.slow
def test_a_bridge_is_shut_on_the_share_of_days_that_the_formula_gives(town):
    situation = town.prepare()
    world = world_of(situation, seed=0)
    assert np.mean([world.day(JUDGING, day).blocked.any() for day in range(20_000)]) == approx(SHUT, abs=0.01)

    result = stress(town, draws=400)
    cut_off, (first,) = result["plan"]["share_cut_off"], result["clear_first"]
    assert cut_off["mean"] == approx(SHUT, abs=3 * cut_off["standard_error"])
    assert cut_off["standard_error"] == approx(math.sqrt(SHUT * (1 - SHUT) / 400), rel=0.05)
    assert (cut_off["p05"], cut_off["p50"], cut_off["p95"]) == (0, 0, 1)
    assert result["plan"]["share_in_time"]["mean"] == approx(1 - cut_off["mean"], abs=0.005)
    assert (first["name"], first["reconnects"]) == ("Old Bridge (bridge), West", approx(100 * cut_off["mean"]))
    by_street = layer(town, "streets").groupby("name")["p_cut_off"].max().to_dict()
    assert by_street == approx({"West Road": cut_off["mean"], "Old Bridge": cut_off["mean"], "East Road": 0})
    assert list(layer(town, "sites")["p_out_of_reach"]) == approx([cut_off["mean"]])


def test_residuals_have_the_stated_variance_and_correlation():
    rng = np.random.default_rng(1)
    spots_km = np.vstack([[[0, 0], [1, 0], [4, 0], [10, 0]], rng.uniform(0, 10, (150, 2))])
    cell, roots = residual_grid(spots_km)
    draws = [sample_residuals(rng, roots) for _ in range(8000)]
    between = np.array([draw.between for draw in draws])
    within = np.array([draw.within[:, cell] for draw in draws])
    assert between.var(axis=0) == approx(1, abs=0.05) and within.var(axis=0) == approx(1, abs=0.07)
    for measure, range_km in enumerate((8.5, 25.7)):
        found = np.corrcoef(within[:, measure, :4].T, between[:, measure].T)[0]
        assert found == approx([*np.exp(-3 * spots_km[:4, 0] / range_km), 0], abs=0.04)


def test_a_large_city_gets_a_coarser_grid():
    cell, roots = residual_grid(np.random.default_rng(1).uniform(0, 60, (50_000, 2)))
    assert 300 < roots.shape[1] == cell.max() + 1 <= 700


def test_a_day_without_scatter_or_blockage_is_the_plans_day(town):
    town.roads(grid(7), oneway=["yes" if number % 5 == 0 else "no" for number in range(84)])
    town.areas([shapely.box(-10, -10, 1500, 3010), shapely.box(1500, -10, 3010, 3010)], heavy=[10, 30])
    town.hospitals([(0, 480)], beds=[60]).set("hospitals", damage_ratio=0, free_share=1).set(
        "rescue", rate_per_hour=0.1
    )
    town.layer("candidates", frame([(2520, 2500), (900, 2020)], capacity=[90, 50]), capacity_field="capacity")
    plan, days = without_scatter(town).run(), stress(town, draws=3)["plan"]
    assert days["mean_minutes"]["mean"] == approx(plan["mean_minutes"], rel=0.02)
    assert days["overflow"]["mean"] == approx(plan["overflow"]) == approx(20)
    assert days["share_in_time"]["p05"] == approx(plan["share_in_time"], abs=0.005)
    assert days["share_cut_off"]["p95"] == 0 and days["mean_minutes"]["standard_error"] == approx(0)


@pytest.mark.slow
def test_debris_cuts_off_those_behind_it_in_a_dead_end(town):
    """With r blockages to expect, a door a share x of the way in is free with chance exp(-r x)."""
    town.roads([[(0, 0), (200, 0)], [(200, 0), (3000, 0)]], name=["Close", "Road"], highway=["residential", "primary"])
    town.areas([shapely.box(-10, -50, 200, 50)], ruins=5).set("areas", damage_fields={"collapsed": "ruins"})
    result, rate = stress(town, draws=600), 0.28 * 5
    cut_off = result["plan"]["share_cut_off"]
    assert cut_off["mean"] == approx(1 - (1 - math.exp(-rate)) / rate, abs=3 * cut_off["standard_error"])
    assert result["clear_first"][0]["reconnects"] == approx(100 * cut_off["mean"])


def test_what_a_street_reconnects_is_what_clearing_it_gives(town):
    town.roads(grid(5, 300), bridge=["yes" if number % 9 == 0 else "no" for number in range(40)])
    town.areas([shapely.box(-10, -10, 1210, 1210)], ruins=90).set("areas", damage_fields={"collapsed": "ruins"})
    situation = town.hospitals([(600, 620)]).prepare()
    world, opened, total = world_of(situation, seed=0), np.array([True]), 0
    for day in (world.day(JUDGING, number) for number in range(10)):
        reach = Reach(world, day)
        lost = reach.people * reach.cut_off(opened)
        items, people = reach.reconnected(opened, lost)
        for item in np.unique(world.item[day.blocked]):
            still = reach.people * Reach(world, day.cleared(world.item == item)).cut_off(opened)
            assert people[items == item].sum() == approx(lost.sum() - still.sum(), abs=1e-9)
        total += people.sum()
    assert total > 100


def test_a_detour_costs_minutes_and_a_one_way_traps_nobody(town):
    lines = [*BRIDGED, [(1100, 0), (1100, 500), (1000, 500), (1000, 0)]]
    town.roads(lines, bridge=["no", "yes", "no", "no"], oneway=["no", "no", "no", "yes"])
    result = stress(town.set("traffic", alpha=0))
    (first,) = result["clear_first"]
    assert result["plan"]["share_cut_off"]["mean"] == first["reconnects"] == 0
    assert first["minutes_saved"] == approx(100 * first["p_blocked"] * (1.1 * 60 / 15 - 0.1 * 60 / 30), rel=1e-3)


def test_those_who_never_had_a_road_are_cut_off_but_not_by_a_blockage(town):
    town.areas([(500, 20), (2000, 20)], name=["West", "East"]).study["closures"] = [{"wkt": wkt((1050, 0))}]
    result = stress(town.set("hospitals", damage_ratio=0), draws=20)
    assert (result["plan"]["share_cut_off"]["mean"], result["plan"]["share_in_time"]["mean"]) == (0, approx(0.5))
    assert result["plan"]["outcome"] == approx({"served": 100, "late": 0, "without_place": 0, "cut_off": 100})
    assert "100 injured have no road" in result["headlines"][-1]["text"]


@pytest.mark.slow
@pytest.mark.release
def test_estimated_injured_and_beds_vary_and_given_ones_do_not(town):
    assert stress(town, draws=30)["plan"]["injured"]["standard_error"] == 0
    town.layer("areas", frame([(2000, 20)], people=[20_000]), population_field="people", stock="mixed_concrete")
    town.hospitals([(2000, -20)], beds=[800])  # at their door, where no debris can part them
    planned, days = sum(town.run()["injured"].values()), stress(town, draws=1500)["plan"]
    assert days["injured"]["p95"] > 3 * days["injured"]["p50"]
    assert (
        days["injured"]["mean"] == approx(planned, rel=0.25) and days["overflow"]["p50"] == 0 < days["overflow"]["p95"]
    )


@pytest.fixture
def two_schools(town):
    """The nearer school lies over the bridge, and the hospital has no beds to spare."""
    town.areas([(900, 20)]).hospitals([(0, -20)], beds=[1]).set("sites", max_open=1).set(
        "routes", blocked_penalty_min=0
    )
    schools = frame([(1150, 20), (300, 20)], name=["Over", "Home"], capacity=[100, 100])
    return town.layer("candidates", schools, capacity_field="capacity")


@pytest.mark.slow
def test_the_best_school_lies_behind_a_weak_bridge(two_schools):
    result = stress(two_schools.set("sites", given=["Home"]), robust=True)
    plan, robust = result["plan"], result["robust"]
    assert [[site["name"] for site in own["open_sites"]] for own in (plan, robust)] == [["Over"], ["Home"]]
    assert robust["better"] and robust["against_plan"]["cost"]["high"] < -0.5
    change = robust["against_plan"]["overflow"]
    assert change["low"] < -100 * SHUT < change["high"] and robust["overflow"] == result["given"]["overflow"]
    assert result["clear_first"][0]["name"].startswith("Old Bridge")
    assert result["clear_first"][0]["beds"] == approx(plan["overflow"]["mean"], rel=0.01)
    sites = layer(two_schools, "sites").set_index("name")
    assert dict(sites["share_chosen"].dropna()) == approx({"Over": 1 - SHUT, "Home": SHUT}, abs=0.12)
    assert (
        sites["p_overrun"].max()
        == approx(sites["p_out_of_reach"]["Over"])
        == approx(plan["overflow"]["mean"] / 100, abs=0.01)
    )


@pytest.mark.slow
def test_robust_sites_obey_the_study_and_say_when_they_are_the_plans(two_schools):
    result = stress(two_schools.set("sites", must_open=["Over"]), robust=True, draws=20)
    assert result["robust"]["open_sites"] == result["plan"]["open_sites"] and not result["robust"]["better"]
    assert "robust_same" in [headline["code"] for headline in result["headlines"]]


@pytest.mark.slow
def test_the_weight_of_bad_days_buys_a_spare_school(two_schools):
    two_schools.set("sites", max_open=2).set("costs", opening=15_000).set("sites", must_open=["Over"])
    counts = [len(stress(two_schools, robust=True, draws=5, worst_weight=w)["robust"]["open_sites"]) for w in (0, 1)]
    assert counts == [1, 2]
    assert mean_cvar_terms(np.arange(100.0), 0.25).mean() == approx(0.75 * 49.5 + 0.25 * 94.5)


@pytest.mark.slow
def test_neither_workers_nor_a_stop_nor_a_damaged_file_change_the_result(two_schools):
    whole = stress(two_schools, "whole", robust=True)
    assert stress(two_schools, "shared", robust=True, workers=3) == whole
    assert stress(two_schools, "other", seed=1)["plan"] != whole["plan"]

    def stop_midway(event):
        if isinstance(event, api.Stage) and event.message.code == "stage_days" and event.message.args["done"] >= 75:
            monitor.stop()

    with pytest.raises(api.QuakeCareError, match="Run it again"):
        stress(two_schools, robust=True, monitor=(monitor := api.Monitor(stop_midway)))
    assert [path.name for path in (two_schools.folder / "out").iterdir()] == ["runs"]
    next(two_schools.folder.glob("out/runs/*/sample-*")).write_bytes(b"PK")
    events = []
    assert stress(two_schools, robust=True, monitor=api.Monitor(events.append)) == whole
    assert "Testing the sites: 75 already done, and kept." in [
        str(e.message) for e in events if isinstance(e, api.Notice)
    ]


@pytest.mark.slow
@pytest.mark.release
def test_a_dask_worker_that_is_killed_changes_nothing(town):
    with subprocess.Popen(
        [sys.executable, "-c", CLUSTER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as cluster:
        address = cluster.stdout.readline().strip()
        with subprocess.Popen(
            [*QUAKECARE, *command(town, "dask", "--no-robust", "--draws", 300, "--dask", address)]
        ) as run:
            wait_until(lambda: any(town.folder.glob("dask/runs/*/days-*")))
            task = wait_until(lambda: descendants_with(cluster, str(town.folder / "dask")))[-1]
            worker = task.parent()
            task.kill()
            worker.kill()
        assert run.returncode == 0
        cluster.communicate("")
    assert json.loads((town.folder / "dask/stress.json").read_text()) == stress(town, draws=300)


@pytest.mark.slow
def test_the_papers_preset_and_wrong_options_are_explained(town):
    assert "draws" in quakecare(*command(town, "out", "--draws", 0)).stderr
    town.study["preset"] = "paper"
    refused = quakecare(*command(town, "out"))
    assert refused.returncode == 1 and not (town.folder / "out").exists()
    assert all(key in refused.stderr for key in ("earthquake.ground_motion", "earthquake.road_damage", "recommended"))
    town.set("earthquake", ground_motion="bssa14", road_damage="fragility")
    done = quakecare(*command(town, "out", "--draws", 1))
    assert "In 9 of 10 simulated earthquakes" in done.stdout and "too few to say much" in done.stdout
