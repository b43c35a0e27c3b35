"""The examples, on their publishers' files."""

import json
import runpy

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
from commands import checked_cost, quakecare
from pytest import approx
from replay import ends
from shared_data import ROOT, data_folder

pytestmark = [pytest.mark.slow, pytest.mark.shared_cache]


def checked_summary(city, out):
    """Plan for an example, have the independent checker confirm the cost, and return the summary."""
    study = ROOT / "examples" / city / ("bakirkoy.toml" if city == "istanbul" else "study.toml")
    done = quakecare("run", study, "--data", data_folder() / city, "--out", out, "--export-instance")
    assert done.returncode == 0, done.stderr
    summary = json.loads((out / "summary.json").read_text())
    assert checked_cost(out / "instance.json.gz", out / "solution.json") == approx(summary["cost"], rel=1e-6)
    assert summary["status"] == "optimal"
    assert summary["preset"] == "recommended" and ("invented" in summary["name"]) == (city != "istanbul")
    return summary


def people(summary, key):
    return sum(summary[key].values())


@pytest.mark.draws_map
@pytest.mark.parametrize("city", ["cambridge", "baltimore", "san_francisco", "istanbul"])
@pytest.mark.release
def test_an_example_passes_the_independent_checker_and_leaves_out_hardly_anybody(tmp_path, city):
    summary = checked_summary(city, tmp_path)
    assert people(summary, "unreachable") <= 0.02 * people(summary, "injured")


def assert_only_those_without_a_road_are_left_out(path, summary):
    """Find from the plan's layers who is cut off. Every road is taken as two-way."""
    roads, homes, entrances = (gpd.read_file(path, layer=name) for name in ("roads", "catchments", "entrances"))
    left_out = homes[homes["site_id"] < 0]
    _, rows = roads.sindex.nearest(left_out.interpolate(0.5, normalized=True), return_all=False)
    their_streets = roads.iloc[rows]

    def is_joined_to_a_site(usable_roads):
        graph = nx.Graph([ends(line) for line in usable_roads.geometry])
        reached = nx.multi_source_dijkstra_path_length(graph, {ends(line)[0] for line in entrances.geometry})
        return np.array([any(end in reached for end in ends(line)) for line in their_streets.geometry])

    assert left_out["people"].sum() == approx(people(summary, "unreachable"))
    assert left_out["people"][~is_joined_to_a_site(roads)].sum() == approx(people(summary, "cut_off_before"))
    assert their_streets["closed"][is_joined_to_a_site(roads[~roads["closed"]])].all()


@pytest.mark.draws_map
@pytest.mark.release
def test_kahramanmaras_passes_the_independent_checker_and_its_observed_damage_cuts_off_a_tenth(tmp_path):
    summary = checked_summary("kahramanmaras", tmp_path)
    assert people(summary, "unreachable") / people(summary, "injured") == approx(0.095, abs=0.001)
    assert people(summary, "cut_off_before") <= 0.02 * people(summary, "injured")
    assert people(summary, "no_room") == 0
    assert_only_those_without_a_road_are_left_out(tmp_path / "plan.gpkg", summary)


def test_the_estimates_against_the_recordings_and_the_municipalitys_table(tmp_path):
    validation = runpy.run_path(str(ROOT / "benchmarks" / "validation.py"))
    stations = validation["stations"](data_folder())
    assert len(stations) >= 70 and validation["share_within"](stations["bssa14"], stations["recorded"], 2) >= 0.7
    table = validation["neighbourhoods"](data_folder(), tmp_path, "hazus")
    assert len(table) >= 900 and 0.5 <= table["ours"].sum() / table["theirs"].sum() <= 2
    assert table["ours"].corr(table["theirs"], method="spearman") >= 0.85
