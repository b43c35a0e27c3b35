"""Worked by hand. On empty roads an ambulance takes 2 minutes a kilometre, and off them 4."""

import csv
import functools

import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from towns import CRS, Town, frame, grid, osm, wkt

from quakecare import api
from quakecare.core.jobs.report_parts import write_report_parts
from quakecare.core.network import cells

approx = functools.partial(pytest.approx, rel=1e-4, abs=1e-3)  # the town is drawn in another projection


def recommended(town):
    town.study["preset"] = "recommended"
    return town.set("traffic", alpha=0)


@pytest.fixture
def street(town):
    """100 people along the first 2 km of a street, and a hospital at its far end, 3 km out."""
    return recommended(town).areas([shapely.box(0, -200, 2000, 200)], name=["West"]).hospitals([(3000, 0)])


def short_window(town):
    town.study["classes"] = [{"name": "heavy", "window_min": 5}, {"name": "moderate"}]
    return town


@pytest.mark.parametrize("split_km2", [0.05, 10])
def test_figures_and_costs_are_those_of_the_doors_however_large_the_cells(street, split_km2):
    summary = short_window(street).set("areas", split_km2=split_km2).run()
    heavy = summary["classes"]["heavy"]
    assert [
        heavy[key] for key in ("mean_minutes", "p95_minutes", "worst_minutes", "share_in_time", "gini_minutes")
    ] == approx([4, 5.8, 6, 0.75, 1 / 6], rel=0.01)
    # A quarter of the heavy cases are late, by half a minute on average.
    assert summary["cost_parts"]["trips"] == approx(10 * 4 * 4 + 90 * 4 + 12 * 2.5 * 0.5, rel=1e-3)
    assert summary["ambulances_needed"] == approx(100 * (2 * 4 + 30) / 60)
    assert summary["ambulances_needed_in_12_hours"] == approx(summary["ambulances_needed"] / 12)
    flows, streets = street.result("flows"), street.result("catchments")
    assert flows["people"] @ flows.length == approx(100 * 2000, rel=1e-3)
    assert streets["people"] @ streets["minutes"] == approx(100 * 4)
    assert set(street.result("routes")["area_id"]) == {0}


def test_a_site_in_mid_street_is_reached_from_both_sides(street):
    assert street.hospitals([(1010, 0)]).run()["mean_minutes"] == approx(1, rel=2e-3)


def test_the_way_to_the_road_counts_at_both_ends(town):
    summary = recommended(town).areas([(500, 400)]).hospitals([(2500, -100)]).run()
    assert (summary["worst_minutes"], summary["cost"]) == approx((6, (10 * 4 + 90) * 6))
    assert town.result("routes").length.tolist() == approx([2000, 2000])


def test_heavy_cases_pass_a_school_unless_the_hospital_is_too_far(town):
    recommended(town).layer("candidates", frame([(500, 0)], name=["Oak"], places=[500]), capacity_field="places")
    town.roads([[(0, 0), (9000, 0)]]).areas([(500, 0)], name=["West"]).hospitals([(4500, 0)], name=["General"])
    assert town.trips() == {("West", "heavy", "General"): 10, ("West", "moderate", "Oak"): 90}
    summary = town.hospitals([(8000, 0)]).run()
    heavy = summary["classes"]["heavy"]
    assert (heavy["at_field_hospitals"], heavy["mean_minutes"], heavy["minutes_to_full_care"]) == approx((10, 0, 15))
    assert summary["weighted_minutes_to_full_care"] == approx(40 * 15 / 130)
    assert summary["ambulances_needed"] == approx((100 * 30 + 10 * (2 * 15 + 30)) / 60)
    assert any("field hospitals take 10 and hospitals 0" in line["text"] for line in summary["headlines"])


def test_people_live_on_the_residential_streets(street):
    street.roads([[(0, 0), (1000, 0)], [(1000, 0), (3000, 0)]], highway=["residential", "primary"])
    assert street.run()["mean_minutes"] == approx(5)


def test_a_street_that_is_joined_to_nothing_is_reported_apart(street):
    summary = street.roads([[(0, 0), (3000, 0)], [(0, 150), (500, 150)]]).run()
    assert summary["cut_off_before"] == summary["unreachable"] == approx({"heavy": 2, "moderate": 18})
    assert summary["share_in_time"] == approx(0.8) and "the road data does not join" in summary["headlines"][1]["text"]
    assert street.result("unreachable").area.sum() < 60_000 and not street.warning("unreachable_areas")
    assert street.result("catchments").query("site_id < 0")["people"].sum() == approx(20)


def test_people_are_carried_back_along_a_one_way_dead_end(street):
    street.roads([[(0, 0), (2000, 0)], [(2000, 0), (3000, 0)], [(2000, 0), (2000, 1000)]], oneway=["no", "no", "yes"])
    summary = street.areas([shapely.box(1900, 0.5, 2100, 1000)]).run()
    assert (summary["mean_minutes"], summary["worst_minutes"]) == approx((2 + 2, 4 + 2), rel=0.02)


def test_a_closure_cuts_off_the_streets_behind_it_and_no_others(street):
    street.study["closures"] = [{"wkt": wkt((400, 0))}]
    summary = street.set("areas", split_km2=10).run()
    assert summary["unreachable"]["heavy"] == approx(2.5) and not any(summary["cut_off_before"].values())
    assert summary["mean_minutes"] == approx(3.5) and "West" in street.warning("unreachable_areas")


def test_a_closed_street_between_open_ones_strands_nobody(town):
    recommended(town).roads(grid(3, 200)).areas([shapely.box(-9, -9, 409, 409)]).hospitals([(400, 400)])
    town.study["closures"] = [{"wkt": wkt((100, 200))}]
    assert town.run()["share_in_time"] == approx(1)


def test_no_cell_spans_a_river(town):
    recommended(town).roads([[(0, 0), (3000, 0), (3000, 100), (0, 100)]]).areas([shapely.box(0, -50, 400, 150)])
    assert town.hospitals([(0, 0), (0, 100)]).run()["worst_minutes"] < 0.81


def test_doors_keep_turn_restrictions(town):
    nodes = {1: (0, 0), 2: (200, 0), 3: (200, 500), 4: (1200, 0)}
    ban = (
        [("way", 1, "from"), ("node", 2, "via"), ("way", 2, "to")],
        {"type": "restriction", "restriction": "no_left_turn"},
    )
    main = {"highway": "primary"}
    town.text(
        "roads", "roads.osm", osm([([1, 2], {}), ([2, 3], main | {"oneway": "no"}), ([2, 4], main)], nodes, [ban])
    )
    summary = recommended(town).areas([shapely.box(0, -50, 199, 50)]).hospitals([(200, 500)]).run()
    assert summary["mean_minutes"] == approx(2 * (0.1 + 2 + 0.5), rel=0.01)


def test_a_layer_of_homes_says_where_people_live(street):
    street.layer("homes", frame([(125, 100), (1875, 0), (2900, 0)], people=[3, 1, 50]), weight_field="people")
    assert street.run()["mean_minutes"] == approx(0.75 * (5.75 + 0.4) + 0.25 * 2.25)
    street.layer("homes", frame([shapely.box(0, -9, 1000, 9)]))
    assert street.run()["mean_minutes"] == approx(5)
    street.layer("homes", frame([(2900, 0)]))
    assert street.run()["mean_minutes"] == approx(4) and "West" in street.warning("areas_without_homes")
    options = {"width": 2, "height": 1, "count": 1, "dtype": "float32", "crs": CRS}
    with rasterio.open(
        street.folder / "p.tif", "w", transform=rasterio.Affine(1000, 0, 0, 0, -1000, 500), **options
    ) as file:
        file.write(np.array([[[1, 3]]], dtype="float32"))
    street.study["homes"] = {"path": "p.tif"}
    assert street.run()["mean_minutes"] == approx(0.25 * 5 + 0.75 * 3)


def test_a_large_study_gets_coarser_cells_unless_their_size_is_set(street, monkeypatch):
    monkeypatch.setattr(cells, "_MOST_CELLS", 1)
    assert street.run()["cell_km2"] == approx(0.4, abs=0.051) and street.warning("coarser_cells")
    assert street.set("areas", split_km2=0.25).run()["cell_km2"] == 0.25 and not street.warning("coarser_cells")


def test_the_dispatch_speaks_of_neighbourhoods_and_main_streets(street):
    street.roads([[(0, 0), (1000, 0)], [(1000, 0), (3000, 0)]], name=["Mill Lane", "High Street"])
    street.hospitals([(0, 0), (3000, 0)], name=["Near", "Far"]).set("areas", split_km2=0.04).run()
    write_report_parts(street.folder / "out/plan.gpkg", [], street.folder / "report", api.Monitor())
    with (street.folder / "report/dispatch.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len(street.result("routes")) > 8 and len(rows) == 4 and sum(int(row["People"]) for row in rows) == 100
    assert {row["Hospital"]: row["Route"] for row in rows} == {
        "Near": "Around Mill Lane, High Street: High Street → Mill Lane",
        "Far": "Around High Street: High Street",
    }


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_everyone_is_in_every_layer_once(tmp_path_factory, seed):
    rng, town = np.random.default_rng(seed), Town(tmp_path_factory.mktemp("town"))
    lines = [line for line in grid(5, 400) if rng.random() < 0.85]
    town.study["preset"] = "recommended"
    town.roads(lines, oneway=rng.choice(["no", "yes", "-1"], len(lines), p=[0.7, 0.15, 0.15]))
    town.areas([shapely.box(-9, -9, 700, 1609), shapely.box(700, -9, 1609, 1609)], heavy=[7, 20])
    town.hospitals([tuple(spot) for spot in rng.uniform(0, 1600, (2, 2))], beds=[60, 90])
    town.layer(
        "candidates", frame([tuple(spot) for spot in rng.uniform(0, 1600, (3, 2))], n=[50] * 3), capacity_field="n"
    )
    town.study["closures"] = [{"wkt": wkt(shapely.Point(rng.uniform(0, 1600, 2)).buffer(200))}]
    summary = town.run()
    routes, streets, left_out = town.result("routes"), town.result("catchments"), sum(summary["unreachable"].values())
    assert routes["people"].sum() + left_out == approx(207) == streets["people"].sum()
    assert town.result("unreachable")["injured"].sum() == approx(left_out)
    carried = streets[streets["site_id"] >= 0]
    assert carried.groupby("site_id")["people"].sum().to_dict() == approx(
        routes.groupby("site_id")["people"].sum().to_dict()
    )
    assert np.isfinite(carried["worst_minutes"]).all()
    for table in (routes, carried):
        assert table["people"] @ table["minutes"] == approx((summary["mean_minutes"] or 0) * (207 - left_out))
