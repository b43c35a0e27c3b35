"""Nobody is sent where there is no care, and nothing that a layer states of a site is lost."""

import pytest
import shapely
from pytest import approx
from towns import frame, lonlat, osm

from quakecare.api import QuakeCareError

GROUNDS = shapely.box(900, 10, 1100, 110)


def sites(town, *keys):
    table = town.prepare().scene.inputs.sites.query("state != 'double'")
    return {row["name"]: tuple(row[key] for key in keys) if keys[1:] else row[keys[0]] for _, row in table.iterrows()}


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"lost": [1, 0]}, "without a bed by the damage"),
        ({"beds": [0, 1000]}, "without beds"),
        ({"STATUS": ["CLOSED", "OPEN"], "beds": [None, 1000]}, "disused"),
        ({"other_tags": ['"disused"=>"yes"', None]}, "disused"),
    ],
)
def test_a_hospital_without_care_admits_nobody(town, columns, cause):
    town.hospitals([(600, 0), (2500, 0)], **{"name": ["Near", "Far"], "lost": [0, 0], **columns})
    town.set("hospitals", damage_field="lost").set("costs", overflow=0.01)
    assert {site for *_, site in town.trips()} == {"Far"}
    assert cause in town.warning("hospitals_closed") and "Near" in town.warning("hospitals_closed")


def test_a_full_hospital_still_overflows_and_a_town_without_one_says_so(town):
    assert town.set("hospitals", free_share=0).trips() == {
        ("West", "heavy", "General"): 10,
        ("West", "moderate", "General"): 90,
    }
    assert town.set("hospitals", damage_ratio=1).run()["unreachable"] == {"heavy": 10, "moderate": 90}


def test_openstreetmaps_beds_and_emergency_departments(town):
    nodes = {
        1: (0, 0),
        2: (3000, 0),
        3: (900, 5, {"amenity": "hospital", "name": "Home", "emergency": "no", "beds": "12"}),
        4: (1500, 5, {"healthcare": "hospital", "name": "General", "beds": "800"}),
        5: (2000, 5, {"amenity": "hospital", "name": "Vague", "beds": "about 50"}),
        6: (2500, 5, {"healthcare": "hospital", "disused:amenity": "hospital", "name": "Old"}),
    }
    town.text("hospitals", "town.osm", osm([([1, 2], {})], nodes), default_beds=30)
    assert sites(town, "capacity") == {"Home": 6, "General": 400, "Vague": 15, "Old": 0}
    assert "Home (no emergency department)." in town.warning("no_emergency_department") and "Vague" in town.warning(
        "default_used"
    )
    with pytest.raises(QuakeCareError, match="no count of beds"):
        town.layer("hospitals", frame([(900, 0)])).prepare()


def test_a_merge_keeps_what_either_feature_states(town):
    town.hospitals(
        [GROUNDS, (1000, 50)], name=["Harbour", "Harbour"], beds=[None, 100], lost=[None, 0.5], takes=[None, "moderate"]
    )
    town.set("hospitals", damage_field="lost", classes_field="takes")
    assert sites(town, "capacity", "admits") == {"Harbour": (25, (False, True))}
    town.layer(
        "candidates", frame([GROUNDS, (1000, 50)], name=[None, "Oak"], cost=[None, 7]), opening_cost_field="cost"
    )
    assert sites(town, "opening_cost")["Oak"] == 7
    assert sites(town.set("sites", excluded=["Oak"]), "state")["Oak"] == "excluded"


@pytest.mark.parametrize(
    ("shapes", "names", "beds", "expected"),
    [
        ([GROUNDS, (950, 50), (1050, 50)], [None, "A", "B"], [None, 100, 60], {"A": 50, "B": 30}),
        ([GROUNDS, (950, 50), (1050, 50)], [None, "A", "B"], [120, 100, 60], {"A": 80}),
        ([(950, 50), (950, 50)], ["A", "A"], [100, 100], {"A": 50}),
        ([(950, 50), (950, 50)], ["A", "A"], [100, 60], {"A (1)": 50, "A (2)": 30}),
    ],
)
def test_beds_are_neither_lost_nor_doubled(town, shapes, names, beds, expected):
    assert sites(town.hospitals(shapes, name=names, beds=beds), "capacity") == expected


def test_the_grounds_that_fetch_writes_give_the_capacity(town):
    assert sites(town.layer("candidates", frame([(700, 0)], name=["Oak"], grounds_m2=[2600])), "capacity")[
        "Oak"
    ] == approx(2000)


def test_names_that_repeat_get_their_id_or_their_layer(town):
    town.layer(
        "candidates",
        frame([(700, 0), (900, 0), (1100, 0)], name=["General", "Oak", "Oak"], code=["1", "S2", "S3"]),
        id_field="code",
    )
    assert list(sites(town, "state")) == [
        "General (hospitals.gpkg 1)",
        "General (candidates.gpkg 1)",
        "Oak (S2)",
        "Oak (S3)",
    ]


def test_a_name_that_is_another_sites_id_is_not_guessed_at(town):
    town.layer("candidates", frame([(700, 0), (900, 0)], name=["2", "17"]))
    with pytest.raises(QuakeCareError, match='name of one site and the id of another, "17"'):
        town.set("sites", must_open=[2]).prepare()
    for wanted, name in (("name:2", "2"), ("id:2", "17"), (17, "17")):
        assert sites(town.set("sites", must_open=[wanted]), "state")[name] == "must_open"


@pytest.mark.parametrize("key", ["must_open", "given"])
def test_a_site_that_is_added_excluded_or_outside_is_named_as_such(town, key):
    town.layer("candidates", frame([(700, 0), (900, 0), (2900, 0)], name=["Oak", "Elm", "Fir"]))
    town.layer("study_area", frame([shapely.box(0, -99, 2600, 99)]))
    added = dict(zip(("longitude", "latitude"), lonlat(800, 0), strict=True), name="Park", capacity=9)
    town.set("sites", added=[added], excluded=["Elm"])
    assert sites(town.set("sites", **{key: ["Park"]}), "state", "given")["Park"] in (
        ("must_open", False),
        ("candidate", True),
    )
    for wanted, cause in (("Elm", '"Elm", which is excluded'), (3, '"Fir", which lies outside the study area')):
        with pytest.raises(QuakeCareError, match=f'"sites.{key}" names {cause}'):
            town.set("sites", **{key: [wanted]}).prepare()


def test_messages_count_and_give_the_remedy_that_applies(town):
    town.layer("candidates", frame([(700, 0), *((100 * n, 900) for n in range(12))], name=["Village School"] * 13))
    town.areas([(500, 0)], moderate=5000).prepare()
    assert "12 sites left out" in town.warning("sites_far_from_roads")
    assert town.warning("too_little_capacity").endswith("Add sites, or capacity.")
    with pytest.raises(QuakeCareError, match="1 site must open"):
        town.set("sites", must_open=[1], max_open=0).trips()
    town.prepare()
    assert "sites.max_open" in town.warning("too_little_capacity")
