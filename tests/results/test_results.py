import gzip
import hashlib
import json
from collections import Counter

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import shapely
from commands import checked_cost, quakecare
from pytest import approx
from scipy.spatial.distance import pdist
from shared_data import ROOT, data_folder

from quakecare import __version__, api
from quakecare.core.results.pictures import overview
from quakecare.core.results.pictures.figures import set_apart


def spots_of(line):
    return [tuple(spot) for spot in np.round(line.coords, 2)]


def assert_flows_lead_from_homes_to_sites(path):
    """Account for every person in the layer of flows, but for rounding.

    Each site's entrances take in exactly its load. Nobody vanishes anywhere else, and people join the flow at a spot
    only as far as they live on the streets that meet there.
    """
    sites, flows, entrances, roads, homes = (
        gpd.read_file(path, layer=name) for name in ("sites", "flows", "entrances", "roads", "catchments")
    )
    loads = sites[sites["load"] > 0].set_index("site_id")["load"]
    assert entrances.groupby("site_id")["people"].sum().to_dict() == approx(loads.to_dict())

    joining = Counter()  # for each spot, those who leave it less those who arrive
    for flow in flows.itertuples():
        start, *_, end = spots_of(flow.geometry)
        joining[start] += flow.people
        joining[end] -= flow.people
    for entrance in entrances.itertuples():
        joining[spots_of(entrance.geometry)[0]] += entrance.people

    living_beside = Counter()
    homes = homes[homes["site_id"] >= 0]
    # A stretch of homes may lie on more than one road, where an entrance has cut its street.
    along = shapely.line_interpolate_point(homes.geometry.to_numpy()[:, None], [0.01, 0.5, 0.99], normalized=True)
    for home, road in roads.sindex.query(shapely.multipoints(along), predicate="dwithin", distance=0.01).T:
        living_beside[spots_of(roads.geometry[road])[-1]] += homes["people"].iloc[home]
        if not roads["two_way"][road]:  # which has no second row for the other direction
            living_beside[spots_of(roads.geometry[road])[0]] += homes["people"].iloc[home]
    assert {spot: people for spot, people in joining.items() if not -1e-4 < people < living_beside[spot] + 1e-4} == {}


def assert_layers_agree(folder):
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    sites, routes, flows, roads, areas = (
        gpd.read_file(folder / "plan.gpkg", layer=name) for name in ("sites", "routes", "flows", "roads", "areas")
    )
    for name, injured in summary["injured"].items():
        assert routes["people"][routes["class"] == name].sum() + summary["unreachable"][name] == approx(injured)
    assert routes.groupby("site_id")["people"].sum().to_numpy() == approx(sites["load"][sites["load"] > 0].to_numpy())
    assert sites["open"][sites["load"] > 0].all()
    assert routes.length.to_numpy() == approx(1000 * routes["length_km"].to_numpy(), rel=1e-3, abs=0.1)
    person_m = routes["people"] @ routes.length
    if summary["cells"]:
        assert_flows_lead_from_homes_to_sites(folder / "plan.gpkg")
        # Routes begin at one spot of each cell and flows at every door, so their lengths can only be alike.
        assert flows["people"] @ flows.length == approx(person_m, rel=0.1)
    else:
        assert flows["people"] @ flows.length == approx(person_m)
    assert roads["ambulance_flow"] @ roads.length * summary["periods"] == approx(person_m)
    if not summary["door_to_door"]:
        assert roads["ambulance_flow"] @ roads["minutes"] == approx(routes["people_per_hour"] @ routes["minutes"])
    assert areas["worst_minutes"].max() == approx(summary["worst_minutes"])
    assert np.average(areas["share_in_time"].fillna(0), weights=areas["injured"]) == approx(summary["share_in_time"])
    return summary


@pytest.mark.slow
@pytest.mark.draws_map
@pytest.mark.shared_cache
def test_bakirkoy(tmp_path):
    data = data_folder() / "istanbul"
    done = quakecare(
        "run", ROOT / "examples/istanbul/bakirkoy_paper.toml", "--data", data, "--out", tmp_path, "--export-instance"
    )
    assert done.returncode == 0, done.stderr
    summary = assert_layers_agree(tmp_path)
    assert (summary["injured"], summary["areas"]) == ({"heavy": 581, "moderate": 2701}, 15)
    assert summary["unreachable"] == {"heavy": 0, "moderate": 0}
    assert 1 - summary["lower_bound"] / summary["cost"] <= 1e-4
    assert checked_cost(tmp_path / "instance.json.gz", tmp_path / "solution.json") == approx(summary["cost"], abs=1e-4)
    hospitals = gpd.read_file(tmp_path / "plan.gpkg", layer="sites").query("kind == 'permanent'").set_index("name")
    assert len(hospitals) == 7
    assert not hospitals.index.str.contains("Ruh").any()
    # 604 beds, half of them free, in Zuhuratbaba, where 65 + 99 of 1,029 buildings are badly damaged.
    assert hospitals["capacity"]["Bakırköy Dr. Sadi Konuk Eğitim ve Araştırma Hastanesi"] == approx(
        302 * (1 - 164 / 1029)
    )


@pytest.mark.draws_map
def test_the_demo_is_labelled_invented_and_its_plan_avoids_likely_blockages(tmp_path):
    done = quakecare("demo", "--export-instance", cwd=tmp_path)
    assert "invented" in done.stdout
    folder = tmp_path / "quakecare-demo"
    summary = assert_layers_agree(folder)
    assert (folder / "map.png").read_bytes().startswith(b"\x89PNG")
    blind = summary["baselines"]["congestion_blind"]
    assert blind["cost"] > 1.05 * summary["cost"]
    assert blind["mean_p_open"] < summary["mean_p_open"] - 0.02 and "floor" not in str(summary["warnings"])
    assert checked_cost(folder / "instance.json.gz", folder / "solution.json") == approx(summary["cost"], rel=1e-6)
    assert json.loads(gzip.decompress((folder / "instance.json.gz").read_bytes()))["version"] == 2  # 0.1.0 refuses it


def test_the_geopackage_records_what_made_it(town):
    town.run()
    table = pyogrio.read_dataframe(town.folder / "out" / "plan.gpkg", layer="quakecare_run")
    record = {key: json.loads(value) for key, value in zip(table["key"], table["value"], strict=True)}
    assert (record["format_version"], record["versions"]["quakecare"]) == (1, __version__)
    assert api.study_from_dict(record["study"]) == api.study_from_dict(town.study)
    assert record["input_sha256"]["roads"] == {
        "roads.gpkg": hashlib.sha256((town.folder / "roads.gpkg").read_bytes()).hexdigest()
    }


def test_a_failed_run_leaves_the_earlier_results_whole(town, monkeypatch):
    town.run(export_instance=True)
    before = {path.name: path.read_bytes() for path in (town.folder / "out").iterdir()}

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(api.QuakeCareError, match="No space left on device"):
        patch.setattr(overview, "draw_overview", full_disk)
        town.set("earthquake", magnitude=8).run()
    assert {path.name: path.read_bytes() for path in (town.folder / "out").iterdir()} == before
    town.run()
    assert {path.name for path in (town.folder / "out").iterdir()} == {"plan.gpkg", "summary.json", "map.png"}


def test_markers_move_only_to_keep_their_numbers_readable():
    centres = np.array([(500, 500), *[(0, 0)] * 40], dtype=float)
    spots, clear = set_apart(centres, np.full(41, 10.0))
    assert (spots[:2] == centres[:2]).all() and (spots[~clear] == 0).all()
    assert 5 < clear.sum() < 41
    assert pdist(spots[clear], "chebyshev").min() >= 18


def test_an_input_is_never_overwritten(town):
    (town.folder / "out").mkdir()
    (town.folder / "roads.gpkg").rename(town.folder / "out" / "plan.gpkg")
    with pytest.raises(api.QuakeCareError, match="is also an input"):
        town.set("roads", path="out/plan.gpkg").run()


@pytest.mark.draws_map
def test_names_stay_text_on_the_map_and_the_terminal(town):
    name = r"$\bad{ [/bold] {area} :smile:"
    town.areas([(500, 0)], name=[name]).study["name"] = name
    (town.folder / "study.json").write_text(json.dumps(town.study))
    done = quakecare("run", town.folder / "study.json", "--out", town.folder / "out")
    assert f"starts in {name}." in done.stdout


def test_errors_are_messages_or_events(town):
    (town.folder / "study.json").write_text(json.dumps(town.set("hospitals", beds_field="bed").study))
    arguments = "run", town.folder / "study.json", "--out", town.folder / "out"
    done = quakecare(*arguments)
    assert done.returncode == 1
    assert done.stderr.endswith('Error: hospitals.gpkg has no field "bed". Did you mean "beds"?\n')
    event = json.loads(quakecare(*arguments, "--events").stdout.splitlines()[-1])
    assert (event["event"], event["message"]["code"], event["message"]["args"]["field"]) == (
        "error",
        "missing_field",
        "bed",
    )
