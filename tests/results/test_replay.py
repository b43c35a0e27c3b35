"""The stated figures against a replay that shares no code with the engine."""

import tomllib

import geopandas as gpd
import pytest
from pytest import approx
from replay import figures, replay
from shared_data import ROOT, data_folder

from quakecare import api
from quakecare.core.study.file import changed
from quakecare.core.study.migration import FORMER_DEFAULTS

pytestmark = [pytest.mark.slow, pytest.mark.shared_cache]
PAPERS_QUAKE = {
    "earthquake.ground_motion": "paper",
    "earthquake.road_damage": "paper",
    "traffic": FORMER_DEFAULTS["traffic"],
}


def bakirkoy(out, changes, *, preset="recommended"):
    example = tomllib.loads((ROOT / "examples/istanbul/bakirkoy.toml").read_text(encoding="utf-8"))
    study = changed(api.study_from_dict(example | {"preset": preset}), changes)
    return api.run_study(study, out, data=data_folder() / "istanbul").summary


def with_risk(plan):
    return plan["weighted_minutes_to_full_care"] + 10 * (1 - (plan["mean_p_open"] or 1))


def replayed(summary, folder):
    rides, found = replay(folder / "plan.gpkg"), {}
    for name, stated in summary["classes"].items():
        mean, worst, in_time = found[name] = figures(rides, name, stated["window_min"])
        assert stated["mean_minutes"] == approx(mean, rel=0.03)
        assert stated["worst_minutes"] == approx(worst, rel=0.1)
        assert stated["share_in_time"] == approx(in_time, abs=0.02)
    for rival in summary["baselines"].values():
        if len(rival["open_sites"]) == len(summary["open_sites"]):
            assert with_risk(rival) > 0.99 * with_risk(summary)
    return found


def test_the_demo(tmp_path):
    study = api.load_study(api.write_demo(tmp_path))
    assert replayed(api.run_study(study, tmp_path, data=tmp_path).summary, tmp_path)["heavy"][2] > 0.85


@pytest.mark.release
def test_bakirkoy_under_the_papers_shaking_beats_the_papers_plan(tmp_path):
    """Both plans have the same hospitals, schools, earthquake and traffic, and both are replayed from every door."""
    like_the_paper = {"candidates.area_per_patient_m2": 1.3, "sites.max_open": 4, "costs.opening": 0}
    summary = bakirkoy(tmp_path, like_the_paper | PAPERS_QUAKE | {"classes.heavy.field_penalty_min": 0})
    mean, _, in_time = replayed(summary, tmp_path)["heavy"]
    assert mean <= 7.1 and in_time >= 0.772

    papers = bakirkoy(tmp_path / "paper", like_the_paper, preset="paper")
    assert not papers["door_to_door"] and len(papers["open_sites"]) == len(summary["open_sites"])
    window_min = summary["classes"]["heavy"]["window_min"]
    papers_mean, _, papers_in_time = figures(replay(tmp_path / "paper/plan.gpkg"), "heavy", window_min)
    assert mean < papers_mean and in_time > papers_in_time


@pytest.mark.release
def test_bakirkoy_fills_its_hospitals_with_heavy_cases_and_its_sites_hold_with_finer_cells_and_a_stronger_quake(
    tmp_path,
):
    summary = bakirkoy(tmp_path, {})
    replayed(summary, tmp_path)
    free_beds = gpd.read_file(tmp_path / "plan.gpkg", layer="sites").query("kind == 'permanent'")["capacity"].sum()
    assert summary["classes"]["heavy"]["at_hospitals"] >= 0.85 * free_beds
    chosen = [site["source_id"] for site in summary["open_sites"]]
    finer = bakirkoy(tmp_path / "finer", {"areas.split_km2": 0.125, "sites.given": chosen})
    assert finer["cells"] > 1.5 * summary["cells"] and finer["given"]["cost"] <= 1.01 * finer["lower_bound"]
    stronger = bakirkoy(tmp_path / "stronger", {"earthquake.magnitude": 7.6, "sites.given": chosen})
    assert stronger["given"]["cost"] <= 1.01 * stronger["lower_bound"]
