"""Coordinate systems, and the places as analysts have them."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pytest import approx
from towns import frame, lonlat

from quakecare.api import QuakeCareError

FEET = "+proj=tmerc +lat_0=40 +lon_0=28 +k=1 +ellps=WGS84 +units=us-ft"
STREET = [(0, 0), (3000, 0)]


def rewrite(town, section, change, suffix=".gpkg"):
    keys = {key: value for key, value in town.study[section].items() if key != "path"}
    return town.layer(section, change(gpd.read_file(town.folder / town.study[section]["path"])), suffix, **keys)


@pytest.mark.parametrize("systems", [(4326, FEET, 3857), (3857, 4326, FEET), (FEET, 3857, 5254)])
def test_a_different_crs_on_every_layer(town, systems):
    for section, crs in zip(("roads", "areas", "hospitals"), systems, strict=True):
        rewrite(town, section, lambda table, crs=crs: table.to_crs(crs))
    assert town.route_km() == approx([2], abs=1e-4)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_no_crs_is_asked_for_or_taken_from_the_study(town):
    rewrite(town, "roads", lambda table: table.to_crs(32635).set_crs(None, allow_override=True), ".shp")
    with pytest.raises(QuakeCareError, match=r"roads\.shp does not say which CRS"):
        town.prepare()
    assert town.set("roads", crs="EPSG:32635").route_km() == approx([2], abs=1e-4)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda table: table.to_crs(32635).set_crs(32636, allow_override=True), "km from the roads. Check its CRS"),
        (lambda table: table.to_crs(32635).set_crs(4326, allow_override=True), "cannot be in WGS 84"),
        (lambda table: table.to_crs(4326).set_crs(3857, allow_override=True), "km from the roads"),
        (lambda table: table.set_geometry(table.to_crs(4326).geometry.transform(np.fliplr)), "are swapped"),
    ],
)
def test_a_wrong_label_or_swapped_axes_is_refused(town, change, expected):
    with pytest.raises(QuakeCareError, match=rf"hospitals\.gpkg.*{expected}"):
        rewrite(town, "hospitals", change).prepare()


def test_mixed_and_invalid_shapes_and_the_default_area(town):
    bow_tie = shapely.Polygon([(2000, 10), (2026, 30), (2026, 10), (2000, 30)])
    shapes = [shapely.MultiPoint([(1000, 10)]), [(1200, 10), (1240, 10)], shapely.box(1500, 10, 1513, 110), bow_tie]
    setting = town.layer("candidates", frame(shapes, name=list("abcd"))).prepare()
    assert setting.scene.inputs.sites["capacity"].tolist() == approx([500, 400, 400, 1000, 200], rel=1e-4)
    assert town.route_km()[:3] == approx([0.5, 0.72, 1.0065], abs=1e-3)
    assert "2 of 4 features have no value and were given a usable area of 520 m²: feature 1 (a), 2 (b)" in town.warning(
        "default_used"
    )


def test_blank_beds(town):
    town.hospitals([(2500, 0), (2800, 0)], name=["General", "Clinic"], beds=[100, None])
    with pytest.raises(QuakeCareError, match=r'feature 2 \(Clinic\): the field "beds" holds nothing.*default_beds'):
        town.prepare()
    assert town.set("hospitals", default_beds=30).prepare().scene.inputs.sites["capacity"].tolist() == [50, 15]
    assert "Clinic" in town.warning("default_used")


def test_places_at_one_spot_stay_apart_and_a_trip_can_take_no_time(town):
    town.areas([(2500, -20), (2500, -20)], name=["Upstairs", "Downstairs"]).hospitals(
        [(2500, -20)] * 2, beds=[200, 200]
    )
    summary = town.run()
    assert (summary["cost"], summary["worst_minutes"], summary["share_in_time"]) == approx((0, 0, 1), abs=1e-6)
    assert town.result("sites")["load"].tolist() == approx([100, 100])


def test_a_school_mapped_twice_counts_once(town):
    shapes = [shapely.box(1000, 10, 1130, 110), shapely.box(1010, 20, 1030, 40), (1050, 50), (1800, 10)]
    town.layer("candidates", frame(shapes, name=[None, "Oak School", None, "Elm School"])).run()
    schools = town.result("sites").query("kind == 'temporary'")
    assert dict(zip(schools["name"], schools["capacity"], strict=True)) == approx(
        {"Oak School": 10_000, "Elm School": 400}, rel=1e-4
    )
    assert len(town.set("candidates", merge_doubles=False).prepare().problem.sites) == 5


def test_places_far_from_any_road(town):
    town.areas([(500, 20), (500, 900)], name=["West", "Farm"]).hospitals(
        [(2500, 0), (2500, 900)], name=["General", "Lodge"]
    )
    assert town.run()["unreachable_areas"] == ["Farm"]
    assert town.result("unreachable")["reason"].tolist() == ["Too far from any usable road"]
    assert "Lodge" in town.warning("sites_far_from_roads")


def test_an_area_cut_off_by_a_closure_is_never_snapped_across(town):
    lane, spine = [(500, 20), (500, 400), (1500, 400), (1500, 0)], [(0, -10), (1500, -10), (1500, 0), (3000, 0)]
    town.roads([lane, spine]).areas([(500, 20), (100, -10)], name=["Lane", "Spine"])
    town.study["closures"] = [{"wkt": "POINT ({} {})".format(*lonlat(1000, 400))}]
    summary = town.run()
    assert (summary["unreachable"], summary["unreachable_areas"]) == ({"heavy": 10, "moderate": 90}, ["Lane"])
    assert summary["share_in_time"] == 0.5


@pytest.mark.parametrize(
    ("barrier", "factor", "minutes"),
    [
        ((1500, 5), 0.5, 8),
        ([(1500, -50), (1500, 50)], 0.25, 16),
        (shapely.box(1000, -9, 2000, 9), 0.5, 6),
        ((1500, 400), 0, 4),
    ],
)
def test_barrier_layers_slow_roads(town, barrier, factor, minutes):
    town.layer("barriers", frame([barrier], left=[factor]), speed_factor_field="left")
    assert town.prepare().problem.instance.arcs.free_time.sum() == approx(minutes, rel=1e-3)
    assert bool(town.warning("barriers_miss")) == (minutes == 4)


def test_a_large_area_splits_into_demand_points(town):
    town.areas([shapely.box(0, -500, 2000, 500)]).set("areas", split_km2=1.1)
    instance = town.prepare().problem.instance
    assert instance.areas.injured == approx(np.array([[5, 45], [5, 45]]), rel=0.06)
    assert instance.areas.injured.sum(axis=0) == approx([10, 90])
    assert town.route_km() == approx([1, 2], abs=0.05)
    town.run()
    assert town.result("areas")["injured"].tolist() == [100]


def test_hospital_damage_from_a_field_or_the_areas_buildings(town):
    town.areas([shapely.box(0, -99, 3000, 99)], ruined=20, built=80).hospitals([(2500, 0), (2800, 0)], lost=[0.6, None])
    town.set("areas", damaged_buildings_fields=["ruined"], all_buildings_fields=["built"]).set(
        "hospitals", damage_field="lost"
    )
    assert town.prepare().scene.inputs.sites["capacity"].tolist() == approx([200, 375])


def test_must_open_excluded_and_added_sites(town):
    town.layer(
        "candidates",
        frame([(500, 0), (600, 0), (2900, 0)], name=["Near", "Next", "Far"], places=[100] * 3),
        capacity_field="places",
    )

    def opened():
        return sorted(site["name"] for site in town.run()["open_sites"])

    assert opened() == ["Near"]
    assert town.set("sites", excluded=["near"], must_open=[3]) and opened() == ["Far", "Next"]
    longitude, latitude = lonlat(510, 0)
    town.set("sites", added=[{"name": "Park", "longitude": longitude, "latitude": latitude, "capacity": 100}])
    assert opened() == ["Far", "Park"]
    with pytest.raises(QuakeCareError, match='Did you mean "Next"'):
        town.set("sites", must_open=["Nest"]).prepare()
    with pytest.raises(QuakeCareError, match="2 sites must open, but at most 1 may"):
        town.set("sites", must_open=["Next", "Far"], max_open=1).run()


@pytest.mark.parametrize("limit", [{"classes": ["moderate"]}, {"classes_field": "takes"}])
def test_a_site_may_admit_only_some_classes(town, limit):
    town.layer(
        "candidates",
        frame([(500, 0)], name=["School"], places=[500], takes=["Moderate"]),
        capacity_field="places",
        **limit,
    ).run()
    assert set(map(tuple, town.result("routes")[["class", "site"]].to_numpy())) == {
        ("heavy", "General"),
        ("moderate", "School"),
    }


def test_the_cap_on_sites_is_reported_and_can_be_lifted(town):
    town.layer("candidates", frame([(600, 0), (700, 0), (800, 0)], places=[1, 1, 100]), capacity_field="places")
    assert town.set("routes", nearest_sites=2).run()["cost"] == approx(200, rel=1e-4)
    assert "nearest_sites" in town.warning("sites_capped")
    assert town.set("routes", nearest_sites=0).run()["cost"] == approx(80, rel=1e-4)
    assert not town.warning("sites_capped")
