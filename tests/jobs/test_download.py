"""A first study whose people and earthquake are downloaded, from local servers."""

import functools
import json
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from commands import quakecare
from file_server import serving_files
from pytest import approx
from shared_data import ROOT, data_folder
from towns import CRS, lonlat, seaside

from quakecare import api
from quakecare.core.jobs.download import Servers, download_earthquake, download_faults
from quakecare.core.study.file import read_study_file

pytestmark = pytest.mark.slow
CELL_DEGREES = 1 / 1200
AREA = ",".join(map(str, (*lonlat(0, 0), *lonlat(3000, 3000))))
DRAWN = ("--fault", "{},{}".format(*lonlat(0, -8000)), "--magnitude", 6.4)


@functools.cache
def population_grid():
    """About 20 MB of noise, in which each cell of the town's western half has 40 people, and the rest none."""
    side = 2400
    people = np.random.default_rng(0).random((side, side), dtype="float32")
    transform = rasterio.Affine(CELL_DEGREES, 0, 28, 0, -CELL_DEGREES, 42)
    middle_column = (lonlat(1500, 0)[0] - 28) / CELL_DEGREES
    people[1100:1250, 1150:1300] = 0
    people[1100:1250, 1150 : int(middle_column)] = 40
    with rasterio.MemoryFile() as file:
        with file.open("GTiff", side, side, 1, "EPSG:4326", transform, "float32", tiled=True) as grid:
            grid.write(people, 1)
        return file.read()


def fault(name, slip, *points):
    line = {"type": "LineString", "coordinates": [lonlat(*point) for point in points]}
    return {"type": "Feature", "properties": {"name": name, "slip_type": slip}, "geometry": line}


FAULTS = [
    fault("Short", "Normal-Dextral", (0, 9000), (10_000, 9000)),
    fault("Long", "Dextral", (-50_000, -12_000), (50_000, -12_000)),
    fault("Fold", "Anticline", (0, 0), (90_000, 0)),
    fault("Trench", "Subduction_Thrust", (-600_000, -190_000), (600_000, -190_000)),
    fault("Far", "Dextral", (0, 900_000), (9000, 900_000)),
]
EVENT = {
    "properties": {"mag": 7.1, "title": "M 7.1 - Here", "products": {"shakemap": [{"contents": []}]}},
    "geometry": {"coordinates": [*lonlat(0, 20_000), 60]},
}


def files():
    return {
        "people.tif": population_grid(),
        "faults.json": json.dumps({"features": FAULTS}).encode(),
        "/event/1/query": json.dumps(EVENT).encode(),
    }


def start(folder, url, *options):
    servers = ("--population-url", f"{url}/people.tif", "--faults-url", f"{url}/faults.json", "--usgs-url", url)
    place = ("--extract", seaside(folder / "town.osm"), "--area", AREA)
    done = quakecare("start", *place, "--out", folder / "study", *servers, *options)
    study_file = folder / "study/study.json"
    return done, json.loads(study_file.read_text(encoding="utf-8")) if study_file.exists() else None


def test_a_place_alone_gives_a_plan(tmp_path):
    with serving_files(files()) as (url, sent_bytes):
        done, study = start(tmp_path, url, "--country", "np")
    assert sum(sent_bytes) < 0.1 * len(population_grid()), done.stderr
    cell_m2 = 92.5 * 70.1
    assert study["areas"]["population"] == approx(40 * 1500 * 3000 / cell_m2, rel=0.06)
    assert (study["version"], study["areas"]["stock"]) == (2, "old_masonry")
    assert study["earthquake"]["magnitude"] == 7.4 and "The fault: Long, 14 km away" in done.stdout
    assert "GHS-POP" in study["credits"] and "GEM" in study["credits"] and "Fold" not in done.stdout
    api.run_study(tmp_path / "study/study.json", tmp_path / "out")
    areas = gpd.read_file(tmp_path / "out/plan.gpkg", layer="areas").to_crs(CRS)
    assert areas.bounds["minx"].max() < 1500


def test_a_total_scales_the_grid_and_a_fault_is_taken_by_its_name(tmp_path):
    with serving_files(files()) as (url, _):
        _, study = start(tmp_path, url, "--population", 9000, "--grid", "--fault", "trench")
    assert study["areas"]["population"] == 9000 and study["homes"] == {"path": "population.tif"}
    assert (study["earthquake"]["kind"], study["earthquake"]["magnitude"]) == ("interface", 8.5)
    plane = gpd.GeoSeries.from_wkt([study["earthquake"]["rupture_wkt"]], crs=4326).to_crs(CRS)
    assert plane.distance(shapely.Point(0, 0))[0] == approx(70_000, rel=0.1)  # it dips 120 km towards the town


def test_an_earthquake_without_a_shakemap_is_shaken_from_its_depth(tmp_path):
    with serving_files(files()) as (url, _):
        address = "https://earthquake.usgs.gov/earthquakes/eventpage/us1/executive"
        done, study = start(tmp_path, url, "--population", 90_000, "--event", address)
    assert "has no ShakeMap" in done.stdout
    assert api.run_study(tmp_path / "study/study.json", tmp_path / "out").summary["kind"] == "intraslab"
    assert study["earthquake"]["depth_km"] == 60


@pytest.mark.parametrize("trouble", ["slow", "cut off", "empty", "wrong"])
@pytest.mark.parametrize("options", [DRAWN, ("--population", 9000), ("--population", 9000, "--event", "us1")])
def test_a_bad_reply_gives_a_clear_error_and_leaves_nothing(tmp_path, trouble, options):
    with serving_files(files(), trouble) as (url, _):
        done, _ = start(tmp_path, url, "--timeout", 0.2, *options)
    assert done.returncode == 1 and url in done.stderr.replace("\n", "") and not list(tmp_path.glob("study/*"))


def test_the_whole_grid_is_never_fetched_and_a_given_population_does_without_it(tmp_path):
    with serving_files(files(), "no ranges") as (url, _):
        done, study = start(tmp_path, url, "--population", 9000, "--grid", *DRAWN)
    assert "it sends more than" in done.stdout and "along the streets instead" in done.stdout and "homes" not in study


def servers_at(url):
    return Servers(population=url, faults=f"{url}/faults.json", usgs=url, timeout_s=20)


def town_at(longitude, latitude):
    spot = gpd.GeoSeries([shapely.Point(longitude, latitude)], crs=4326)
    return spot.to_crs(spot.estimate_utm_crs()).buffer(2000)


@pytest.mark.release
def test_a_real_reply_leads_to_a_plan(tmp_path):
    """Northridge's reply names its grid, in whose place the server has Loma Prieta's, which covers San Francisco."""
    data = data_folder()
    grid = (data / "san_francisco/lomaprieta_grid.xml").read_bytes()
    replies = {
        "query": (data / "comcat/detail_northridge.json").read_bytes(),
        "grid.xml": grid,
        "uncertainty.xml": grid,
    }
    replies["rupture.json"] = (data / "comcat/rupture_tohoku.json").read_bytes()
    with serving_files(replies) as (url, _):
        brought = download_earthquake(servers_at(url), "ci3144585", town_at(-122.44, 37.76), tmp_path, api.Monitor())
    study = read_study_file(ROOT / "examples/san_francisco/study.toml") | brought.keys
    for layer in ("areas", "hospitals", "candidates"):
        study[layer]["path"] = str(ROOT / "examples/san_francisco" / study[layer]["path"])
    study["shaking"]["path"] = str(tmp_path / study["shaking"]["path"])
    summary = api.run_study(api.study_from_dict(study), tmp_path / "out", data=data / "san_francisco").summary
    assert 0.05 < summary["pga_g"][1] < 0.4 and summary["share_served"] > 0


@pytest.mark.parametrize(
    ("reply", "rupture", "kind", "mechanism"),
    [
        ("detail_tohoku_with_superseded", "comcat/rupture_tohoku.json", "interface", "reverse"),
        ("detail_puebla", "subduction/20170919_M7.1_Puebla_rupture_USGS.json", "intraslab", "normal"),
    ],
)
def test_real_earthquakes_are_judged_for_what_they_were(tmp_path, reply, rupture, kind, mechanism):
    data = data_folder()
    paths = {"query": f"comcat/{reply}.json", "rupture.json": rupture, "grid.xml": "san_francisco/lomaprieta_grid.xml"}
    with serving_files({ending: (data / path).read_bytes() for ending, path in paths.items()}) as (url, _):
        quake = download_earthquake(servers_at(url), "x", town_at(140.9, 38.3), tmp_path, api.Monitor()).keys[
            "earthquake"
        ]
    assert (quake["kind"], quake["mechanism"]) == (kind, mechanism) and not (tmp_path / "grid.xml").exists()


def test_the_real_faults_near_kathmandu(tmp_path):
    with zipfile.ZipFile(data_folder() / "faults/gem_active_faults_2017.geojson.zip") as archive:
        content = archive.read(archive.namelist()[0])
    with serving_files({"faults.json": content}) as (url, _):
        faults = download_faults(servers_at(url), town_at(85.32, 27.71), tmp_path, api.Monitor())
    assert faults["pga_g"].is_monotonic_decreasing and faults["magnitude"].between(5.5, 8.5).all()
    assert faults["distance_km"].min() < 60 and faults["distance_km"].max() <= 200


@pytest.mark.parametrize("name", ["Trench", "tren"])
def test_a_subduction_zone_can_be_the_studys_fault(tmp_path, name):
    with serving_files(files()) as (url, _):
        _, study = start(tmp_path, url, "--population", 9000, "--fault", name)
    assert (study["earthquake"]["kind"], study["earthquake"]["depth_km"]) == ("interface", 25)


def test_the_trench_off_chile_is_no_shallow_fault(tmp_path):
    """The edition of 2017 calls it a reverse fault without a name."""
    with zipfile.ZipFile(data_folder() / "faults/gem_active_faults_2017.geojson.zip") as archive:
        database = archive.read(archive.namelist()[0])
    with serving_files({"faults.json": database}) as (url, _):
        faults = download_faults(servers_at(url), town_at(-73.05, -36.83), tmp_path, api.Monitor())
    assert faults["kind"][0] == "interface" and faults["pga_g"][0] > 0.3
