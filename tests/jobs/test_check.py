import json

import geopandas as gpd
from commands import quakecare
from pytest import approx
from towns import frame, lonlat


def check(town, *options):
    (town.folder / "study.json").write_text(json.dumps(town.study))
    return quakecare("check", town.folder / "study.json", "--out", town.folder / "out", *options)


def layer(town, name):
    return gpd.read_file(town.folder / "out" / "check.gpkg", layer=name)


def test_all_errors_come_at_once_with_their_places(town):
    town.roads([[(0, 0), (3000, 0)]], oneway=["maybe"]).areas(
        [(500, 0), (900, 0)], heavy=[-1, 2], moderate=["9", "many"]
    )
    done = check(
        town.hospitals([(2500, 0)], beds=[None]).layer("candidates", frame([(700, 0)]), capacity_field="rooms")
    )
    assert (done.returncode, done.stdout.count("Error:")) == (1, 5)
    problems = layer(town, "problems").set_index("code")
    assert set(problems.index) >= {
        "unknown_direction",
        "number_out_of_range",
        "not_a_number",
        "blank_beds",
        "missing_field",
    }
    assert problems.geometry["not_a_number"].coords[0] == approx(lonlat(900, 0))


def test_warnings_snaps_and_islands_and_that_they_travel_with_the_results(town):
    town.roads([[(0, 0), (3000, 0)], [(0, 900), (300, 900)]], oneway=["no", "no"]).areas([(500, 200)], name=["Hill"])
    done = check(
        town.hospitals([(2500, 0)], beds=[100])
        .layer("candidates", frame([(700, 0)]))
        .set("candidates", default_area_m2=13),
        "--events",
    )
    findings = json.loads(done.stdout.splitlines()[-1])["findings"]
    assert (done.returncode, findings["errors"]) == (0, [])
    assert {warning["code"] for warning in findings["warnings"]} == {
        "road_islands",
        "default_used",
        "long_snaps",
        "too_little_capacity",
    }
    assert findings["notes"][1]["text"] == "100 injured need care, and there is room for up to 60."
    assert layer(town, "snaps")["snap_m"].tolist() == approx([200, 0, 0], abs=0.1)
    assert layer(town, "islands")["source_id"].tolist() == ["2"]
    assert [warning["text"] for warning in town.run()["warnings"]] == [
        warning["text"] for warning in findings["warnings"]
    ]


def test_damage_needs_only_roads_and_shaking(town):
    study = {key: town.study[key] for key in ("version", "roads", "earthquake")}
    (town.folder / "study.json").write_text(json.dumps(study))
    assert "Roads keep 75% to 75%" in quakecare("damage", town.folder / "study.json", "--out", town.folder).stdout
    assert gpd.read_file(town.folder / "damage.gpkg", layer="roads")["survival"].tolist() == approx(
        [0.7509] * 2, abs=1e-4
    )
