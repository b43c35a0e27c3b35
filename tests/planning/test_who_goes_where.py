"""Who is left where room runs out, who gets the near beds, and that every output tells the same."""

import csv

import numpy as np
import pyogrio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from towns import Town, frame, grid, wkt

from quakecare import api
from quakecare.core.jobs.report_parts import write_report_parts


def cut_off(town, places):
    town.roads([[(0, 0), (900, 0)], [(900, 0), (1100, 0), (1100, 50)], [(1100, 50), (3000, 0)]], name=list("abc"))
    town.areas([(500, 0), (2000, 20)], name=["Alder", "Birch"]).study["closures"] = [{"wkt": wkt((1000, 0))}]
    return town.layer(
        "candidates", frame([(600, 0), (700, 0)], name=["Oak", "Elm"], places=places), capacity_field="places"
    )


def test_a_cut_off_part_without_room_is_named_and_the_rest_planned(town):
    summary = cut_off(town, [60, 35]).run()
    assert summary["unreachable"] == summary["no_room"] == approx({"heavy": 0, "moderate": 5}, abs=1e-5)
    assert summary["headlines"][1]["text"] == "The plan leaves out 5 injured who can reach no site with room: Alder."
    assert town.result("unreachable")["reason"].tolist() == ["No site within reach has room"]
    assert town.result("sites")["load"].tolist() == approx([100, 60, 35])


@pytest.mark.parametrize(("limit", "left"), [(2, 0), (1, 30), (0, 100)])
def test_the_limit_on_sites_leaves_as_few_as_it_can(town, limit, left):
    assert sum(cut_off(town, [40, 70]).set("sites", max_open=limit).trips().values()) == approx(200 - left)
    assert ("sites.max_open" in town.warning("no_room")) == bool(left)


def test_the_urgent_get_the_near_beds_at_equal_cost(town):
    town.hospitals([(900, 0), (2900, 0)], name=["Near", "Far"], beds=[60, 1000])
    trips = town.areas([(100, 0), (500, 0)], name=["West", "Mid"]).trips()
    assert {key: people for key, people in trips.items() if key[1] == "heavy"} == {
        ("Mid", "heavy", "Near"): 10,
        ("West", "heavy", "Near"): 10,
    }


def test_overflow_is_not_one_too_many(town):
    summary = town.hospitals([(2500, 0)], beds=[180]).set("rescue", rate_per_hour=0.019).run()
    assert any("admit 10 more" in headline["text"] for headline in summary["headlines"])


def test_a_new_plan_does_not_leave_an_old_dispatch_beside_it(town):
    town.run()
    write_report_parts(town.folder / "out/plan.gpkg", [], town.folder / "out", api.Monitor())
    town.run()
    assert {path.name for path in (town.folder / "out").iterdir()} == {"plan.gpkg", "summary.json", "map.png"}


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_summary_layers_dispatch_and_report_agree(tmp_path_factory, seed):
    rng, town = np.random.default_rng(seed), Town(tmp_path_factory.mktemp("town"))
    spots = list(map(tuple, rng.uniform(0, 1500, (18, 2))))
    town.roads([*grid(4), [(0, 2500), (900, 2500)]]).set("rescue", rate_per_hour=0.083).set("costs", opening=0.01)
    town.areas([*spots[:12], (100, 2500), (0, -900)], heavy=rng.uniform(0, 0.9, 14), moderate=rng.uniform(0, 9, 14))
    town.hospitals(spots[12:14], beds=rng.integers(2, 30, 2)).set("solver", gap=0.01)
    town.layer("candidates", frame([*spots[14:], (800, 2500)], places=rng.uniform(1, 9, 5)), capacity_field="places")
    summary, out = town.run(), town.folder / "report"
    parts = write_report_parts(town.folder / "out/plan.gpkg", [], out, api.Monitor())
    areas, sites, routes, lost = map(town.result, ("areas", "sites", "routes", "unreachable"))
    with (out / "dispatch.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))

    def sent(column, value):
        return sum(int(row["People"]) for row in rows if row[column] == value)

    everyone, carried = sum(summary["injured"].values()), routes["people"].sum()
    assert areas["injured"].sum() == approx(everyone) == carried + sum(summary["unreachable"].values())
    assert sites["load"].sum() == approx(carried) == everyone - lost["injured"].sum()
    assert sum(int(row["People"]) for row in rows) == round(everyone)
    assert all(abs(sent("Injury class", name) - count) < 1 for name, count in summary["injured"].items())
    assert all(abs(sent("Area", area.name) - area.injured) < 1 for area in areas.itertuples())
    arrivals = pyogrio.read_dataframe(out / "atlas.gpkg", layer="arrivals")
    listed = {row[0].partition(". ")[2]: int(row[2]) for row in parts["hospitals"][1:]}
    for site in sites[sites["open"]].itertuples():
        people = sent("Hospital", site.name)
        assert people == arrivals["whole"][arrivals["site_id"] == site.site_id].sum() == listed[site.name]
        assert people <= site.capacity if site.kind == "temporary" else people >= np.floor(site.load)
        assert abs(people - site.load) < 1 or site.kind == "permanent"
