"""Other traffic in whole studies: a town on two banks of a river, with two bridges."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from commands import quakecare
from pytest import approx
from towns import frame, grid, wkt

from quakecare import api
from quakecare.core.study.file import study_to_json

SOUTH_BRIDGE = [(1500, 250), (2000, 250)]
NORTH_BRIDGE = [(1500, 1250), (2000, 1250)]


def streets():
    west = grid(7, 250)
    east = [[(x + 2000, y) for x, y in line] for line in west]
    names = [f"Street {line[0][1]}" if line[0][1] == line[1][1] else "" for line in west + east]
    classes = ["residential"] * len(names) + ["secondary"] * 2
    return frame(
        [*west, *east, SOUTH_BRIDGE, NORTH_BRIDGE], name=[*names, "South", "North"], highway=classes, oneway="no"
    )


@pytest.fixture
def river(town):
    """The injured live on the west bank, and the hospital is on the east one."""
    town.study |= {"version": 2, "preset": "recommended"}
    town.layer("roads", streets()).areas([shapely.box(-10, -10, 1510, 1510)]).hospitals([(2500, 270)])
    return town.set("earthquake", fault_distance_km=8).set("rescue", rate_per_hour=0.1)


def on(roads, name, field="wanted_flow"):
    """The vehicles an hour on a bridge of 500 m, in both directions together."""
    return (roads[field] * roads["length_m"])[roads["name"] == name].sum() / 500


def slowdown(roads, flow, minutes):
    return (roads[flow] * roads[minutes]).sum() / (roads[flow] * roads["free_minutes"]).sum()


@pytest.mark.parametrize("asked", [1.1, 1.5, 2.5])
def test_the_ordinary_day_has_the_slowdown_that_was_asked_for_and_the_earthquake_a_worse_one(river, asked):
    summary = river.set("traffic", slowdown=asked).run()
    roads = river.result("roads")
    assert slowdown(roads, "ordinary_flow", "ordinary_minutes") == approx(asked, rel=0.003)
    assert summary["traffic"]["slowdown"] > 1.05 * asked and summary["traffic"]["gap"] <= 0.01
    assert (roads["length_m"] / roads["minutes"] * 0.06)[roads["ambulance_flow"] == 0].min() >= 4 - 1e-9


def test_closing_one_bridge_sends_its_cars_over_the_other(river):
    river.run()
    before = river.result("roads")
    river.study["closures"] = [{"wkt": wkt((1750, 250))}]
    river.run()
    after = river.result("roads")
    assert on(before, "South") > 500 and on(after, "South") == 0
    assert on(after, "North") == approx(on(before, "North") + on(before, "South"), rel=0.01)


@pytest.mark.parametrize(
    "shape", [(1750, 250), SOUTH_BRIDGE, [(1500, 256), (2000, 243)], [(1750, 100), (1750, 400)]], ids=str
)
def test_an_emergency_route_carries_ambulances_and_no_cars_however_it_is_drawn(river, shape):
    usual = river.run()
    assert river.result("keep_clear").set_index("name").length["South"] == approx(500, rel=0.01)
    river.study["closures"] = [{"wkt": wkt(shape), "ambulances_only": True}]
    river.run()
    roads = river.result("roads")
    assert set(roads.loc[roads["ambulances_only"], "name"]) == {"South"} and not roads["closed"].any()
    assert on(roads, "South") == 0 and on(roads, "South", "ambulance_flow") > 5
    assert river.set("traffic", emergency_routes=False).run()["cost"] == approx(usual["cost"])


def test_cars_still_cross_an_emergency_route(river):
    river.layer("barriers", frame([[(0, 753), (1500, 748)]]), ambulances_only=True).run()
    roads = river.result("roads")
    assert roads.loc[roads["ambulances_only"], "length_m"].sum() == approx(2 * 1500, rel=0.01)
    assert not river.warning("car_trips_lost")


def test_with_both_bridges_kept_the_lost_car_trips_are_named(river):
    river.layer("barriers", frame([SOUTH_BRIDGE, NORTH_BRIDGE]), ambulances_only=True)
    assert river.run()["share_served"] > 0.9 and "leave no road for about" in river.warning("car_trips_lost")


def test_sites_the_order_of_the_roads_and_earlier_runs_move_no_car(river, monkeypatch):
    def car_km():
        roads = river.result("roads")
        return (roads["background_flow"] * roads["length_m"]).groupby(roads["name"]).sum().to_dict()

    river.set("traffic", slowdown=1.1).run()
    river.study["closures"] = [{"wkt": wkt((600, 750))}]
    river.run()
    first = car_km()
    monkeypatch.setenv("QUAKECARE_CACHE", "off")
    river.layer("roads", streets().iloc[::-1]).layer("candidates", frame([(610, 520)])).run()
    assert car_km() == approx(first, rel=1e-3)


def test_the_preview_shows_the_plans_traffic(river):
    river.study["closures"] = [{"wkt": wkt((1750, 250))}]
    slowdown = river.run()["traffic"]["slowdown"]
    (river.folder / "study.json").write_text(study_to_json(api.study_from_dict(river.study)))
    done = quakecare("damage", "study.json", "--out", "preview", cwd=river.folder)
    preview = gpd.read_file(river.folder / "preview/damage.gpkg", layer="roads")
    assert on(preview, "North") == approx(on(river.result("roads"), "North"))
    assert f"we estimate {slowdown:.1f} times" in " ".join(done.stdout.split())


def test_a_citys_own_traffic_replaces_the_model(river):
    roads = streets()
    river.layer("roads", roads.assign(cars=np.where(roads["name"] == "South", 700, 40)), traffic_field="cars")
    assert river.set("traffic", slowdown=2).run()["traffic"]["model"] == "field"
    assert set(river.result("roads")["background_flow"]) == {40, 700}
    assert "traffic.slowdown" in river.warning("setting_without_effect")


def test_a_daily_count_is_refused_as_traffic(river):
    river.layer("roads", streets().assign(cars=45_000), traffic_field="cars")
    with pytest.raises(api.QuakeCareError, match="cars"):
        river.run()


def test_a_road_has_its_class_speed_up_to_its_limit_and_a_version_1_study_keeps_one_speed(river):
    def speeds_kmh():
        river.run()
        roads = river.result("roads")
        return (roads["length_m"] / roads["free_minutes"] * 0.06).round().groupby(roads["name"]).max()

    roads = streets()
    river.layer("roads", roads.assign(maxspeed=np.where(roads["name"] == "South", "20 mph", "90")))
    assert speeds_kmh()[["South", "North", "Street 0"]].tolist() == [32, 40, 25]
    river.study["version"] = 1
    assert set(speeds_kmh()) == {30} and set(river.result("roads")["background_flow"]) == {0.35 * 2000}


def test_one_street_and_no_rush_hour_both_give_a_plan(town):
    town.study |= {"version": 2, "preset": "recommended"}
    assert town.run()["traffic"]["ordinary_slowdown"] == approx(1.5, rel=0.01)
    assert town.set("traffic", slowdown=1).run()["traffic_delay_minutes"] == 0


@pytest.mark.parametrize("ambulances_only", [True, False])
@pytest.mark.parametrize("line", [[(200, 768), (800, 768)], [(0, 750), (500, 750), (520, 775), (1000, 775)]], ids=str)
def test_a_line_that_misses_its_road_is_named(river, line, ambulances_only):
    river.study["closures"] = [{"wkt": wkt(line), "ambulances_only": ambulances_only, "name": "Coast road"}]
    river.prepare()
    assert "Coast road" in river.warning("barriers_beside_road")


def test_a_stub_of_main_road_among_side_streets_hardly_changes_the_traffic(river):
    def bridge_cars():
        river.set("traffic", slowdown=1.2).run()
        return on(river.result("roads"), "South", "ordinary_flow")

    without_stub = bridge_cars()
    stub = frame([[(750, 750), (790, 780)]], name=["Stub"], highway=["trunk"], oneway="no")
    river.layer("roads", pd.concat([streets(), stub], ignore_index=True))
    assert bridge_cars() == approx(without_stub, rel=0.1)
    roads = river.result("roads")
    assert (roads["ordinary_flow"] / roads["base_capacity"])[roads["road_class"] == "residential"].max() < 2


def test_a_count_far_above_capacity_is_taken_for_a_days(river):
    river.layer("roads", streets().assign(cars=9000), traffic_field="cars").prepare()
    assert "15 times the capacity" in river.warning("traffic_above_capacity")


def test_a_village_cannot_have_a_citys_rush_hour(river):
    village = frame([shapely.box(-10, -10, 3510, 1510)], people=[300])
    river.layer("areas", village, population_field="people", injury_rate=0.05).prepare()
    assert "about 300 residents" in river.warning("more_cars_than_people")
    river.layer("areas", village.assign(people=60_000), population_field="people", injury_rate=0.001).prepare()
    assert not river.warning("more_cars_than_people")


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"alpha": 0, "slowdown": 2}, "slowdown"),
        ({"speed_kmh": 50}, "speed_kmh"),
        ({"emergency_routes": False}, "routes"),
    ],
)
def test_a_setting_that_changes_nothing_is_named(river, keys, named):
    river.set("traffic", **keys).prepare()
    assert named in river.warning("setting_without_effect")
