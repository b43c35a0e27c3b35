"""From shaking to collapses, the injured, lost beds and blocked streets, worked by hand."""

import csv
import json
import math
import zipfile
from statistics import NormalDist

import numpy as np
import pytest
import shapely
from commands import quakecare
from pytest import approx
from towns import frame, grid, lonlat, osm

from quakecare.api import QuakeCareError
from quakecare.core.hazard import hazus
from quakecare.core.hazard.motion import Motion
from quakecare.core.inputs.people.building_types import hazus_table

PGA_G = 0.3006
BLOCK = shapely.box(0, -50, 1000, 50)


def beyond(median_g, shaking_g=PGA_G, beta=0.64):
    return NormalDist().cdf(math.log(shaking_g / median_g) / beta)


@pytest.fixture
def town(town):
    town.study |= {"preset": "recommended", "earthquake": {"magnitude": 7.5, "fault_distance_km": 15, "vs30": 300}}
    return town


def people(town, keys, shapes=(BLOCK,), **columns):
    return town.layer(
        "areas", frame(shapes, **{"people": [10_000] * len(shapes), **columns}), population_field="people", **keys
    )


def impact(town, *leave_out):
    (town.folder / "study.json").write_text(json.dumps({k: v for k, v in town.study.items() if k not in leave_out}))
    done = quakecare("impact", town.folder / "study.json", "--out", town.folder / "impact")
    assert done.returncode == 0, done.stderr
    with (town.folder / "impact" / "impact.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file)), done.stdout


def test_a_stock_by_hand_and_without_roads(town):
    heavy = moderate = collapsed = 0
    for share, medians, severity_2, severity_3 in (
        (0.7, (0.17, 0.26, 0.37), (0.4, 0.2, 2, 20), (0.001, 0.002, 0.02, 5)),  # URML, pre-code
        (0.3, (0.14, 0.21, 0.35), (0.025, 0.1, 1, 20), (0, 0.001, 0.01, 5)),  # C3L, pre-code
    ):
        some, extensive, complete = map(beyond, medians)
        states = np.array([some - extensive, extensive - complete, 0.85 * complete, 0.15 * complete])
        heavy, moderate = heavy + 100 * share * states @ severity_3, moderate + 100 * share * states @ severity_2
        collapsed += share * states[-1] * 10_000 / 6
    (row,), said = impact(people(town, {"stock": "old_masonry"}, name=["=Old town"]), "roads", "hospitals")
    expected = {
        "pga_g": PGA_G,
        "collapsed": collapsed,
        "heavy": heavy,
        "heavy_low": heavy / 10,
        "moderate_high": 5 * moderate,
    }
    assert {key: float(row[key]) for key in expected} == approx(expected, rel=1e-3)
    assert (row["source_id"], row["name"]) == ("1", "'=Old town")
    assert 205 < heavy + moderate < 215
    assert (
        "about 210 injured who need a hospital, with a range from 20 to 1,000" in said
        and "one for every 6 people" in said
    )


def test_ages_and_heights_are_the_types_that_they_stand_for(town):
    columns = {"a": [30], "b": [70], "low": [100], "mid": [0], "share_a": [0.3], "share_b": [0.7]}
    by_age = (
        people(town, {"age_fields": {"old": "a", "new": "b"}, "height_fields": {"low": "low", "mid": "mid"}}, **columns)
        .prepare()
        .scene.inputs
    )
    types = {"c3l pre-code": "share_a", "LF.C1.L.MC": "share_b"}
    by_type = people(town, {"type_fields": types, "people_per_building": 100}, **columns).prepare().scene.inputs
    assert by_age.injured == approx(by_type.injured)
    assert by_age.areas["collapsed"][0] == approx(by_type.areas["collapsed"][0])


def test_assessed_damage_replaces_the_estimate_except_where_it_is_blank(town):
    keys = {"stock": "mixed_concrete", "damage_fields": {"collapsed": "down"}, "all_buildings_fields": ["all"]}
    shapes = [BLOCK, shapely.box(1000, -50, 2000, 50)]
    inputs = people(town, keys, shapes, down=[10, None], all=[1000, 1000]).prepare().scene.inputs
    assert inputs.injured[0] == approx([100 * 0.05, 100 * 0.2]) and inputs.areas["collapsed"][0] == 10
    assert 20 < inputs.areas["collapsed"][1] < 50


def test_more_shaking_never_gives_fewer_heavy_cases():
    pga_g = np.geomspace(1e-3, 4, 400)
    motion = Motion(median_g=np.array([pga_g, pga_g]), tau=np.full((2, 400), 0.3), phi=np.full((2, 400), 0.5))
    types = np.arange(len(hazus_table()))
    for demand in (hazus.Demand.expected(motion), hazus.Demand.sampled(motion, np.zeros(400))):
        heavy = (hazus.state_chances(types, demand) * hazus.injury_rates(types)[:, 1]).sum(axis=2)
        assert (np.diff(heavy, axis=0) >= -1e-15).all() and (heavy[-1] > 100 * heavy[0]).all()


@pytest.mark.parametrize(
    ("keys", "columns", "expected"),
    [
        ({}, {}, "exactly one of these: areas.injury_rate, areas.injury_rate_field, areas.stock"),
        ({"age_fields": {"older": "a"}}, {"a": [1]}, r'areas\.age_fields\.older.*Did you mean "old"'),
        ({"type_fields": {"C9": "a"}}, {"a": [1]}, r'cannot be "C9".*C1M-MC'),
        ({"age_fields": {"old": "a"}}, {"a": [0]}, "No area has a building"),
        ({"age_fields": {"old": "a"}, "damage_fields": {"collapsed": "b"}}, {"a": [5], "b": [9]}, "More buildings are"),
        ({"damage_fields": {"collapsed": "a", "slight": "b"}}, {"a": [5], "b": [None]}, r'feature 1: the field "b"'),
    ],
)
def test_what_cannot_be_estimated_from_is_refused(town, keys, columns, expected):
    with pytest.raises(QuakeCareError, match=expected):
        people(town, keys, **columns).prepare()


def test_a_harmless_earthquake_leaves_nothing_to_plan(town):
    with pytest.raises(QuakeCareError, match="sends nobody to hospital"):
        people(town, {"stock": "timber"}).set("earthquake", magnitude=4).prepare()


def test_hospitals_lose_beds_only_where_the_study_is_silent_and_schools_are_flagged(town):
    town.hospitals(
        [(2500, 0), (2600, 0), (2700, 0)], name=list("ABC"), lost=[0.1, None, None], kind=["", "", "URML-PC"]
    )
    town.set("hospitals", damage_field="lost", building_type_field="kind")
    town.layer("candidates", frame([(500, 0)], name=["School"], room=[500]), capacity_field="room").set(
        "sites", must_open=["School"]
    )
    summary = people(town, {"stock": "old_masonry"}).run()
    sites = town.result("sites")
    assert list(sites["capacity"]) == approx([450, 500 * (1 - beyond(0.49)), 500 * (1 - beyond(0.26)), 500], rel=1e-3)
    assert sites["p_unusable"][3] == approx(0.7 * beyond(0.26) + 0.3 * beyond(0.21), rel=1e-3)
    assert list(sites["likely_unusable"]) == [False, False, False, True]
    assert any("around them: School. Plan for tents" in line["text"] for line in summary["headlines"])
    assert town.set("hospitals", damage_ratio=0).prepare().scene.inputs.sites["capacity"][1] == 500


def test_a_bridge_of_two_ways_fails_as_one_and_costs_without_delaying(town):
    spans = [[(0, 0), (1000, 0)], [(1000, 0), (1100, 0)], [(1100, 0), (1200, 0)], [(1200, 0), (3000, 0)]]
    town.roads(spans, bridge=["no", "yes", "yes", "no"], name=list("abcd")).set("earthquake", bridge_class="HWB5")
    shut = beyond(0.45, 0.3511, math.hypot(0.298, 0.625, 0.6))
    risky, roads = town.run(), town.result("roads")
    assert shut == approx(0.393, abs=5e-4)
    assert list(roads.groupby("name")["p_blocked"].max()) == approx([0, shut, shut, 0], abs=2e-4)
    assert list(town.result("routes")["p_open"]) == approx([1 - shut] * 2, abs=2e-4)
    assert town.warning("no_debris")
    free = town.set("routes", blocked_penalty_min=0).run()
    assert risky["cost"] - free["cost"] == approx((4 * 10 + 90) * 10 * shut, rel=1e-3)
    assert risky["mean_minutes"] == free["mean_minutes"]


def test_the_safest_route_is_taken_when_it_is_worth_its_minutes(town):
    lines = [
        [(0, 0), (1000, 0)],
        [(1000, 0), (1200, 0)],
        [(1200, 0), (3000, 0)],
        [(1000, 0), (1000, 400), (1200, 400), (1200, 0)],
    ]
    town.roads(lines, kind=["", "HWB5", "", ""]).set("roads", bridge_class_field="kind")
    town.run()
    assert town.result("routes")[["length_km", "p_open"]].to_numpy() == approx(np.array([[2.8, 1]] * 2), abs=1e-3)
    town.set("routes", blocked_penalty_min=1).run()
    assert list(town.result("routes")["length_km"]) == approx([2, 2], abs=1e-3)


def test_a_streets_debris_by_hand(town):
    lines = [[(0, 0), (100, 0)], [(100, 0), (300, 0)], [(300, 0), (900, 0)], [(900, 0), (3000, 0)]]
    town.roads(
        lines, highway=["residential", "residential", "motorway", "primary"], oneway=["no"] * 4, name=list("abcd")
    )
    town.areas([shapely.box(0, -50, 800, 50)], down=6, broken=50)
    town.set("areas", damage_fields={"collapsed": "down", "complete": "broken"}).run()
    expected = [1 - math.exp(-0.28 * 2), 1 - math.exp(-0.28 * 4), 0, 0]
    assert list(town.result("roads").groupby("name")["p_blocked"].max()) == approx(expected)
    (town.folder / "study.json").write_text(json.dumps(town.study))
    assert (
        "debris blocks about 1 street" in quakecare("damage", town.folder / "study.json", "--out", town.folder).stdout
    )


def product(town, **changes):
    layers = {
        "areaOfInterestA": frame([shapely.box(-500, -500, 500, 2500)]),
        "builtUpP": frame(
            [(250, 10), (260, 10), (270, 10), (280, 10)],
            damage_gra=["Destroyed", "Destroyed", "Damaged", "No visible damage"],
        ),
        "transportationL": frame(
            [[(0, 500), (500, 500)], [(0, 0), (500, 0)]], damage_gra=["Damaged", "Possibly damaged"]
        ),
        "ancillaryCrisisInfoP": frame([(0, 700), (1000, 750)], obj_desc=["Blocked road / interruption", "Camp"]),
    } | changes
    with zipfile.ZipFile(town.folder / "grading.zip", "w") as archive:
        for name, layer in layers.items():
            archive.writestr(f"EMSR1_AOI01_GRA_PRODUCT_{name}_r1_v1.json", layer.to_crs(4326).to_json())
    town.study["observed"] = {"path": "grading.zip"}
    return people(town.roads(grid(3)).hospitals([(1000, 1000)]), {"stock": "timber"}, [shapely.box(-9, -9, 500, 1009)])


def test_a_copernicus_product_closes_roads_and_counts_collapses(town):
    product(town).set("areas", people_per_building=100).run()
    roads = town.result("roads")
    assert roads[roads["closed"]]["length_m"].sum() == approx(2 * (500 + 250), rel=1e-3)
    assert town.result("areas")["collapsed"][0] == approx(2, abs=1e-3)
    assert town.result("areas")["heavy_injured"][0] == approx(200 * 0.03 + 100 * 1e-5, rel=1e-3)
    open_roads = roads[~roads["closed"]]
    assert -np.log1p(-open_roads["p_blocked"]).sum() / 2 == approx(0.28 * 2, rel=1e-3)


def test_what_is_no_grading_product_is_refused(town):
    with pytest.raises(QuakeCareError, match=r'builtUpP.*"damage_gra" holds "Flooded"'):
        product(town, builtUpP=frame([(0, 0)], damage_gra=["Flooded"])).prepare()
    with pytest.raises(QuakeCareError, match=r"grading\.zip is no Copernicus grading product"):
        product(town, builtUpP=frame([(0, 0)]), transportationL=frame([[(0, 0), (9, 9)]])).prepare()


def test_an_extract_a_population_a_stock_and_default_beds_give_a_plan(town):
    nodes = {1 + 10 * x + y: (500 * x, 500 * y) for x in range(5) for y in range(3)}
    ways = [([1 + 10 * x + y for x in range(5)], {"name": f"Row {y}"}) for y in range(3)]
    ways += [([1 + 10 * x + y for y in range(3)], {}) for x in range(5)]
    nodes |= {100: (10, 10, {"amenity": "hospital"}), 101: (1990, 990, {"amenity": "school"})}
    for section in ("roads", "hospitals", "candidates"):
        town.text(section, "town.osm", osm(ways, nodes))
    town.set("hospitals", default_beds=200).study["areas"] = {"population": 30_000, "stock": "mixed_concrete"}
    summary, (rows, _) = town.run(), impact(town)
    assert summary["status"] == "optimal" and summary["estimated"] and len(summary["open_sites"]) == 1
    assert sum(float(row["population"]) for row in rows) == approx(30_000)
    assert sum(float(row["heavy"]) for row in rows) == approx(summary["injured"]["heavy"])
    assert not any(f"{sum(summary['injured'].values()):,.0f}" in line["text"] for line in summary["headlines"])


def test_a_join_takes_a_code_from_a_label_and_names_what_it_leaves_out(town):
    (town.folder / "census.csv").write_text("label,people\nWest (ward 3)-40139,1000\nGone-40777,250\nEast-40142,500\n")
    town.layer(
        "areas",
        frame([(500, 0), (900, 0), (1300, 0)], code=[40139, 40142, 40999]),
        population_field="people",
        stock="old_masonry",
    )
    join = {"path": "census.csv", "on": {"code": "label"}, "last_number": True}
    with pytest.raises(QuakeCareError, match="40999"):
        town.set("areas", joins=[join]).prepare()
    areas = town.set("areas", joins=[join | {"unmatched": "leave_out"}]).prepare().scene.inputs.areas
    assert list(areas["population"]) == [1000, 500]
    assert "40999" in town.warning("rows_left_out") and "Gone-40777. Those rows hold at least 250" in town.warning(
        "rows_left_out"
    )

    town.text("areas", "areas.csv", "code,lon,lat\n40139.0,{},{}\n".format(*lonlat(500, 0)))
    town.set("areas", x_field="lon", y_field="lat", population_field="people", stock="timber", joins=[join])
    (town.folder / "census.csv").write_text("label,people\nWest-40139,1000\n")
    assert list(town.prepare().scene.inputs.areas["population"]) == [1000]
    (town.folder / "census.csv").write_text("label,people\nWest-40139,many\n")
    with pytest.raises(QuakeCareError, match=r'census\.csv, joined to areas\.csv, .* "people" holds "many"'):
        town.prepare()
