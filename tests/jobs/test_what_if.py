"""What-ifs, "why" and the standbys: answers that start from the study's plan, and agree with each other."""

import json

import pytest
from commands import quakecare
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from shared_data import ROOT, data_folder
from towns import SCHOOLS, frame, random_town, wkt

from quakecare import api
from quakecare.core.common.links import read_standbys
from quakecare.core.common.words.what_changed import changes_between
from quakecare.core.inputs.reader import Reader
from quakecare.core.jobs.what_if import revise
from quakecare.core.jobs.why import explain_site
from quakecare.core.results.journeys import Journeys
from quakecare.core.results.live_map import map_changes
from quakecare.core.study.file import changed, study_to_json

CLICKS = [
    {"sites.excluded": ["Ash"]},
    {"sites.excluded": ["Beech", "Cedar"]},
    {"sites.must_open": ["Cedar"]},
    {"sites.max_open": 1},
    {"sites.capacities": [{"site": "Ash", "capacity": 500}]},
    {"hospitals.changes": [{"hospital": "id:1", "in_service": False}]},
    {"closures": [{"wkt": wkt([(900, -50), (900, 1600)])}]},
]


def names(summary):
    return {site["name"] for site in summary["open_sites"]}


def what_if(town, click):
    study = api.study_from_dict(town.study)
    return api.what_if(study, changed(study, click), data=town.folder)


@settings(max_examples=7)
@given(seed=st.integers(0, 10**6), click=st.sampled_from(CLICKS))
def test_no_change_gives_the_plan_a_click_nearly_the_best_and_an_undo_the_plan_again(tmp_path_factory, seed, click):
    town = random_town(tmp_path_factory.mktemp("town"), seed)
    plan = town.run()
    unchanged = what_if(town, {})
    assert unchanged["open_sites"] == plan["open_sites"] and unchanged["cost"] == approx(plan["cost"], rel=1e-9)
    assert [warning["text"] for warning in unchanged["warnings"]] == [warning["text"] for warning in plan["warnings"]]
    clicked = what_if(town, click)
    assert what_if(town, {}) == unchanged
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QUAKECARE_CACHE", "off")
        assert what_if(town, click) == clicked
    study = changed(api.study_from_dict(town.study), click)
    full = api.run_study(study, town.folder / "full", data=town.folder).summary
    assert clicked["outcome"]["cut_off"] == approx(full["outcome"]["cut_off"])
    assert clicked["lower_bound"] <= full["cost"] * (1 + 1e-9) and clicked["cost"] <= 1.01 * full["cost"]


@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), name=st.sampled_from(SCHOOLS))
def test_why_agrees_with_the_click(tmp_path_factory, seed, name):
    town = random_town(tmp_path_factory.mktemp("town"), seed)
    said = str(explain_site(api.study_from_dict(town.study), name, Reader([town.folder], api.Monitor())))
    before = what_if(town, {})
    after = what_if(town, {"sites.excluded" if name in names(before) else "sites.must_open": [name]})
    for summary in (before, after):
        summary["open_sites"] = [site for site in summary["open_sites"] if site["name"] != name]
    assert "; ".join(map(str, changes_between(before, after))) in said or "no route within" in said


@pytest.fixture
def street(town):
    """Near is best, and Twin is 0.4% dearer. Far is a kilometre away."""
    schools = frame([(1000, -20), (1002, -20), (2000, -20)], name=["Near", "Twin", "Far"], places=[100] * 3)
    town.layer("candidates", schools, capacity_field="places").set("costs", opening=10, transport=1)
    town.study["classes"] = [{"name": name, "window_min": 60, "lateness_cost": 1} for name in ("heavy", "moderate")]
    return town.set("traffic", alpha=0)


@pytest.mark.parametrize(("gap", "opens"), [(0.01, "Twin"), (0.001, "Near")])
def test_a_plan_is_kept_unless_another_beats_it_by_more_than_the_gap(street, gap, opens):
    street.set("solver", gap=gap).set("sites", excluded=["Near"])
    assert names(what_if(street, {"sites.excluded": []})) == {opens}
    assert names(street.set("sites", excluded=[], kept=["Twin"]).run()) == {opens}


def test_a_what_if_writes_no_file_and_solves_no_baseline(street):
    street.run()
    files = set(street.folder.rglob("*"))
    study = api.study_from_dict(street.study)
    events = []
    answer = api.what_if(
        study, changed(study, {"sites.excluded": ["Near"]}), data=street.folder, monitor=api.Monitor(events.append)
    )
    assert names(answer) == {"Twin"} and set(street.folder.rglob("*")) == files
    stages = {event.message.code for event in events if isinstance(event, api.Stage)}
    assert stages == {"stage_solve"}


def test_each_open_school_gets_a_standby_that_belongs_to_its_plan_alone(street):
    summary = street.set("sites", excluded=["Twin"]).run()
    (street.folder / "study.json").write_text(study_to_json(api.study_from_dict(street.study)))
    done = quakecare("why", "study.json", "--out", "out", cwd=street.folder)
    assert "Near Far 2.0 more minutes to full care for heavy cases" in " ".join(done.stdout.split())
    assert read_standbys(street.folder / "out/plan.gpkg", summary)["sites"][0]["opens"] == ["Far"]
    assert read_standbys(street.folder / "out/plan.gpkg", summary | {"open_sites": []}) is None
    assert summary["choices"]["excluded"] == ["Twin"]


def test_a_corrected_capacity_and_a_moved_entrance_count(street):
    summary = street.set("sites", excluded=["Twin"], capacities=[{"site": "Near", "capacity": 70}]).run()
    assert summary["open_sites"][0]["capacity"] == summary["open_sites"][0]["load"] == approx(70)
    street.set("sites", max_open=0).set("hospitals", changes=[{"hospital": "General", "entrance_wkt": wkt((2200, 0))}])
    assert street.route_km()[-1] == approx(1.7)
    for wrong in (wkt((0, 0)), "north gate", "POINT (41 29)"):
        with pytest.raises(api.QuakeCareError, match="General the entrance"):
            street.set("hospitals", changes=[{"hospital": "General", "entrance_wkt": wrong}]).run()


def test_the_map_sends_only_what_changed_and_each_site_keeps_its_colour(tmp_path):
    town = random_town(tmp_path, 3)
    study = api.study_from_dict(town.study)
    reader = Reader([tmp_path], api.Monitor())

    def changes(click, shown):
        plans = revise(study, reader, changed(study, click), reader)
        return json.loads(json.dumps(map_changes(Journeys(plans.situation, plans.plan), shown)))

    def keys(layer):
        return {row[0] for row in layer["added"]}

    first = changes({}, "")
    again = changes({}, first["state_key"])
    assert first["is_whole"] and not any(layer["added"] or layer["removed"] for layer in again["layers"].values())
    click = {"sites.excluded": sorted(names(what_if(town, {})))}
    step, whole = changes(click, first["state_key"]), changes(click, "unknown")
    for name, layer in step["layers"].items():
        assert (keys(first["layers"][name]) - set(layer["removed"])) | keys(layer) == keys(whole["layers"][name])
    assert step["layers"]["sites"]["removed"]
    back = changes({}, step["state_key"])
    assert back["layers"]["catchments"]["style"] == first["layers"]["catchments"]["style"]


@pytest.mark.slow
@pytest.mark.shared_cache
def test_in_bakirkoy_only_the_clicks_that_matter_change_the_schools(tmp_path):
    data = data_folder() / "istanbul"
    study = api.load_study(ROOT / "examples/istanbul/bakirkoy.toml")
    plan = api.what_if(study, study, data=data)
    without_busiest = changed(study, {"sites.excluded": [plan["open_sites"][0]["source_id"]]})
    answer = api.what_if(study, without_busiest, data=data)
    assert plan["cost"] < answer["cost"] <= 1.01 * api.run_study(without_busiest, tmp_path, data=data).summary["cost"]
    standby = next(site for site in answer["open_sites"] if site["name"] not in names(plan))
    idle_excluded = api.what_if(study, changed(study, {"sites.excluded": [standby["source_id"]]}), data=data)
    assert (idle_excluded["cost"], names(idle_excluded)) == (plan["cost"], names(plan))
