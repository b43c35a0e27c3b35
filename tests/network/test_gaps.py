"""Nobody jumps a gap. The main road runs along the x axis, and the hospital is on it at 2,500 m."""

import numpy as np
import pytest
import shapely
from pytest import approx
from towns import frame, osm, wkt

MAIN, LANE = [(0, 0), (3000, 0)], [(300, 120), (700, 120)]


def lost(town):
    return town.prepare().left_out.sum()


def test_a_village_on_its_own_lane_is_not_moved_across(town):
    summary = town.roads([MAIN, LANE]).areas([(500, 125), (900, 0)], name=["Far Bank", "Town"]).run()
    assert summary["unreachable_areas"] == ["Far Bank"]
    assert town.result("unreachable")["reason"].tolist() == ["Its roads are not joined to the rest"]
    assert "Far Bank" in town.warning("places_cut_off")


def test_a_cut_off_village_uses_its_own_school_and_nobody_else_does(town):
    town.roads([MAIN, LANE]).areas([(400, 125), (600, 0)], name=["Far Bank", "Town"])
    trips = town.layer("candidates", frame([(600, 125)], name=["School"])).trips()
    assert {(area, site) for area, _, site in trips} == {("Far Bank", "School"), ("Town", "General")}


@pytest.mark.parametrize(
    ("lane", "spot", "people"),
    [
        ([(500, 3), (500, 300)], (505, 100), 0),
        ([(500, 3), (500, 400)], (505, 390), 100),
        ([(300, 40), (700, 40)], (500, 25), 0),
    ],
    ids=["a slip, and a short way", "a slip, and a long way", "between the two"],
)
def test_slips_in_the_drawing_are_tolerated(town, lane, spot, people):
    assert lost(town.roads([MAIN, lane]).areas([spot])) == people


def test_a_polygon_over_both_banks_loses_only_the_far_banks_share(town):
    assert lost(town.roads([MAIN, LANE]).areas([shapely.box(100, -50, 700, 200)])) == approx(40)


def test_a_polygon_without_roads_is_measured_from_its_centre(town):
    assert lost(town.areas([shapely.box(0, 100, 1000, 6000)])) == 100
    assert lost(town.areas([shapely.box(0, 100, 1000, 160)], name=["Terrace"])) == 0
    assert "Terrace" in town.warning("roadless_areas")


RING = {1: (0, 0), 2: (3000, 0), 3: (0, 400), 4: (2500, 400), 5: (-50, 20), 6: (3050, 20)}
ROADS = [([1, 2], {}), ([1, 3, 4], {})]


@pytest.mark.parametrize(
    ("line", "km"),
    [
        ({"railway": "rail"}, 3.4),
        ({"waterway": "river"}, 3.4),
        ({"railway": "rail", "tunnel": "yes"}, 2),
        ({"railway": "tram"}, 2),
    ],
)
def test_nobody_is_carried_over_a_railway_or_a_river(town, line, km):
    nodes = RING | {5: (100, 20)}
    town.text("roads", "roads.osm", osm([*ROADS, ([5, 6], {"highway": "", **line})], nodes)).areas([(500, -5)])
    assert town.hospitals([(2500, 60)]).route_km() == approx([km], abs=2e-3)


GROUNDS = {7: (2400, 30), 8: (2600, 30), 9: (2600, 300), 10: (2400, 300)}
HOSPITAL = {"highway": "", "amenity": "hospital", "beds": "500"}


def test_a_site_is_reached_by_its_own_drive(town):
    drive = [4, 11], {"highway": "service", "access": "private"}
    town.text(
        "roads", "town.osm", osm([*ROADS, drive, ([7, 8, 9, 10, 7], HOSPITAL)], RING | GROUNDS | {11: (2500, 250)})
    )
    town.study["hospitals"] = {"path": "town.osm"}
    assert town.route_km() == approx([3.55], abs=2e-3)


def test_a_site_is_reached_at_its_entrance(town):
    nodes = RING | GROUNDS | {10: (2400, 300, {"entrance": "main"})}
    town.text("roads", "town.osm", osm([*ROADS, ([7, 8, 9, 10, 7], HOSPITAL)], nodes)).study["hospitals"] = {
        "path": "town.osm"
    }
    assert town.route_km() == approx([3.3], abs=2e-3)


def test_a_private_road_leads_to_what_lies_behind_it(town):
    nodes = {1: (0, 0), 2: (3000, 0), 3: (0, 600), 4: (500, 600)}
    town.text("roads", "roads.osm", osm([([1, 2], {}), ([1, 3], {"access": "private"}), ([3, 4], {})], nodes))
    assert town.areas([(500, 600)]).route_km() == approx([3.6], abs=2e-3)


def closed(town, shape):
    town.study["closures"] = [{"wkt": wkt(shape), "name": "Cordon"}]
    situation = town.prepare()
    return set(
        situation.scene.network.streets["name"].to_numpy()[
            situation.scene.network.street[np.isinf(situation.scene.damage.arcs.free_time)]
        ]
    )


def test_a_line_closes_what_it_runs_along_and_what_it_crosses_but_not_side_streets(town):
    lines = [MAIN, [(0, 0), (0, 400), (3000, 400), (3000, 0)], [(1500, 0), (1500, -200)]]
    town.roads(lines, name=["Main", "Ring", "Side"])
    assert closed(town, [(900, -10), (1100, 10), (1100, 500)]) == {"Main", "Ring"}
    assert closed(town, [(1000, 0), (2000, 0)]) == {"Main"}
    assert not town.warning("closure_leaves_open")
    assert closed(town, [(1000, -6), (2000, -6)]) == {"Side"}
    assert "Left open: Main." in town.warning("closure_leaves_open")


@pytest.mark.parametrize("shape", [(1500, 1), [(1500, -20), (1500, 8)], shapely.box(1400, -20, 1600, 8)])
def test_a_closure_says_that_it_left_the_other_carriageway_open(town, shape):
    town.roads([MAIN, [(3000, 0), (2900, 18), (100, 18), (0, 0)]], name=["Eastbound", "Westbound"], oneway=["yes"] * 2)
    assert closed(town, shape) == {"Eastbound"}
    assert "Cordon. Left open: Westbound." in town.warning("closure_leaves_open")
    assert closed(town, [(1500, -20), (1500, 40)]) == {"Eastbound", "Westbound"}
    assert not town.warning("closure_leaves_open")
