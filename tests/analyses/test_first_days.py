"""The first 72 hours of whole studies."""

import json

import geopandas as gpd
import pytest
import shapely
from commands import quakecare
from pytest import approx
from towns import frame, grid

from quakecare import api
from quakecare.core.jobs import simulate as job
from quakecare.core.results.stored import StoredResult
from quakecare.core.study.file import study_to_json
from quakecare.core.study.trials import is_trial_of

UNLIMITED = {"ambulances": 5000, "teams": 500, "field_opens_h": 0, "follow_plan_share": 1}


@pytest.fixture
def city(town, monkeypatch, request):
    """A hospital with too few beds in one corner of a grid, and a school in the other."""
    if not request.node.get_closest_marker("draws_map"):
        for name in ("draw_hours", "draw_levers"):
            monkeypatch.setattr(job, name, lambda *_: None)
    town.study |= {"version": 2, "preset": "recommended", "traffic": {"slowdown": 1}}
    town.roads(grid(5)).areas([shapely.box(-10, -10, 2010, 2010)], heavy=60, moderate=240)
    town.hospitals([(100, 20)], beds=[300], name=["General"])
    town.layer("candidates", frame([(1900, 1980)], name=["School"], places=[400]), capacity_field="places")
    return town.set("response", ambulances=2)


def simulate(town, **options):
    options = {"runs": 10, "levers": False, "workers": 1} | options
    return api.simulate_study(town._begin(), town.folder / "days", data=town.folder, monitor=town.monitor, **options)


def test_with_unlimited_resources_the_trips_are_the_plans(city):
    city.set("response", **UNLIMITED, early_share=1, reception_per_100_beds=1e4, theatres_per_100_beds=1e4)
    result = simulate(city, runs=40)
    summary = city.run()
    assert summary["open_sites"]
    for name, figures in result["classes"].items():
        assert figures["mean_trip_minutes"]["mean"] == approx(summary["classes"][name]["mean_minutes"], rel=0.02)
        assert figures["freed"]["mean"] == approx(summary["classes"][name]["injured"], abs=1)
        assert figures["share_seen_in_time"]["mean"] == figures["share_operated_in_time"]["mean"] == 1
    record = StoredResult(city.folder / "days/response.gpkg").record
    assert is_trial_of(record, StoredResult(city.folder / "out/plan.gpkg").record)
    city.set("response", ambulances=1).run()
    assert is_trial_of(record, StoredResult(city.folder / "out/plan.gpkg").record)
    city.set("earthquake", magnitude=7).run()
    assert not is_trial_of(record, StoredResult(city.folder / "out/plan.gpkg").record)


@pytest.mark.draws_map
def test_the_command_answers_three_questions_and_its_layer_agrees_with_its_figures(city):
    city.set("sites", given=["School"])
    (city.folder / "study.json").write_text(study_to_json(api.study_from_dict(city.study)))
    done = quakecare("simulate", "study.json", "--out", "days", "--runs=10", "--workers=1", cwd=city.folder)
    result = json.loads((city.folder / "days/response.json").read_text())
    assert all(words in " ".join(done.stdout.split()) for words in ("are seen within", "helps most", "it would take"))
    assert set(result["operations"]) == {"mean", "standard_error", "p05", "p95"}
    assert result["given"]["operations"] == result["operations"]
    assert {path.name for path in (city.folder / "days").glob("*.*")} == set(job.OUTPUTS)
    queues = gpd.read_file(city.folder / "days/response.gpkg", layer="queues").groupby("hour")
    assert queues["waiting_to_be_seen"].sum().tolist() == approx(result["hourly"]["reception"], abs=0.02)
    assert queues["without_bed"].sum()[72] == approx(result["without_bed"]["mean"], abs=0.02)

    ambulance = next(lever for lever in result["levers"] if lever["name"] == "ambulances")
    more = simulate(city.set("response", ambulances=2 + ambulance["step"]))
    gain = more["cared_for_in_time"]["mean"] - result["cared_for_in_time"]["mean"]
    assert ambulance["cared_for_in_time"]["mean"] == approx(gain) and gain > 0


@pytest.mark.slow
def test_the_result_depends_on_the_seed_and_not_on_the_workers(city):
    alone = simulate(city, runs=20)
    (city.folder / "days").rename(city.folder / "first")
    assert simulate(city, runs=20, workers=2) == alone
    assert simulate(city, runs=20, seed=1)["operations"] != alone["operations"]


def test_without_ambulances_only_those_who_are_driven_get_care(city):
    result = simulate(city.set("response", **UNLIMITED | {"ambulances": 0}, reception_per_100_beds=1e4))
    assert result["ambulance_trips"]["mean"] == 0
    assert result["classes"]["heavy"]["share_seen_in_time"]["mean"] == approx(0.5, abs=0.06)
    assert "mostly wait for an ambulance" in json.dumps(result["headlines"])


def test_without_a_hospital_nobody_is_operated_on_and_the_reason_is_given(city):
    del city.study["hospitals"]
    result = simulate(city, levers=True)
    assert result["operations"]["mean"] == 0 < result["awaiting_surgery"]["mean"] and city.warning("no_theatres")
    assert "no_theatre" in {deadline["reason"] for deadline in result["needed"]["deadlines"]}


def test_a_hospitals_own_theatres_replace_the_assumed_ones(city):
    assumed = simulate(city)["resources"]["theatres"]
    city.set("hospitals", changes=[{"hospital": "General", "theatres": 18}])
    assert (assumed, simulate(city)["resources"]["theatres"]) == approx((300 * 0.03 * 0.5, 9))


def test_a_fleet_is_assumed_only_from_a_population(city):
    del city.study["response"]
    with pytest.raises(api.QuakeCareError, match=r"response\.ambulances"):
        simulate(city)
    people = frame([shapely.box(-10, -10, 2010, 2010)], people=[300_000])
    city.layer("areas", people, population_field="people", injury_rate=0.001)
    assert simulate(city)["resources"]["ambulances"] == 7 and city.warning("ambulances_assumed")


def test_nobody_injured_is_a_clear_error(city):
    with pytest.raises(api.QuakeCareError, match=r"(?i)nobody|no injured"):
        simulate(city.areas([(500, 20)], heavy=0, moderate=0))


def test_of_two_classes_with_one_window_the_one_with_the_shorter_deadline_goes_first(city):
    city.study["classes"] = [{"name": name, "window_min": 15} for name in ("moderate", "heavy")]
    result = simulate(city.set("response", ambulances=50))
    assert list(result["classes"]) == ["heavy", "moderate"]
    assert result["classes"]["heavy"]["share_seen_in_time"]["mean"] > 0.9
