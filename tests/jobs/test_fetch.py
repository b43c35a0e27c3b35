import json
import time
from types import SimpleNamespace

import geopandas as gpd
import pytest
import shapely
from commands import quakecare
from overpass_stand_in import BAKIRKOY, bakirkoy_reply, namesakes, serving
from pytest import approx
from shared_data import data_folder

from quakecare.api import Monitor, QuakeCareError
from quakecare.core.inputs import downloader
from quakecare.core.jobs.fetch import fetch

pytestmark = pytest.mark.slow

AREA = shapely.box(28.99, 40.99, 29.01, 41.01)
SMALL = {
    "elements": [
        {"type": "way", "id": 9, "nodes": [1, 2], "tags": {"highway": "residential"}},
        *({"type": "node", "id": n, "lon": 29 + n / 1000, "lat": 41} for n in (2, 1)),
    ]
}


def test_a_download_gives_the_extracts_roads_and_is_cached(tmp_path):
    with serving(bakirkoy_reply()) as (url, requests):
        for _ in range(2):
            done = quakecare("fetch", "--area", BAKIRKOY, "--endpoint", url, "--out", tmp_path / "a.gpkg")
            assert "Hospitals: 1. Schools: 1." in done.stdout, done.stderr
    assert len(requests) == 1
    extract = data_folder() / "istanbul" / "bakirkoy_roads.osm.pbf"
    quakecare("fetch", "--area", BAKIRKOY, "--extract", extract, "--out", tmp_path / "b.gpkg")
    downloaded, local = (gpd.read_file(tmp_path / name, layer="roads") for name in ("a.gpkg", "b.gpkg"))
    assert len(downloaded) > 5000
    assert downloaded.to_wkt().equals(local.to_wkt())
    school = gpd.read_file(tmp_path / "a.gpkg", layer="schools").iloc[0]
    assert (school["name"], school["grounds_m2"]) == ("Çınar İlkokulu", approx(84.15 * 111.05, rel=1e-3))
    assert gpd.read_file(tmp_path / "a.gpkg", layer="hospitals")["beds"].tolist() == [120]


def test_a_place_name_is_sent_as_text_and_gives_the_outline(tmp_path):
    found = {
        "features": [
            {"geometry": {"type": "Point", "coordinates": [0, 0]}},
            {"geometry": json.loads(shapely.to_geojson(AREA))},
        ]
    }
    name = 'Şişli"];out;&limit=1'
    with serving(found, SMALL, {"features": []}) as (url, requests):
        servers = "--endpoint", url, "--geocoder", url, "--out", tmp_path / "a.gpkg"
        assert "Streets found: 1." in quakecare("fetch", "--place", name, *servers).stdout
        assert "no boundary" in quakecare("fetch", "--place", "Nowhere", *servers).stderr
    assert f"q={name}&format" in requests[0]
    assert "Şişli" not in requests[1] and "(poly:" in requests[1]


def test_the_place_that_was_taken_is_named_and_another_can_be_chosen(tmp_path):
    with serving(namesakes()) as (geocoder, _), serving(SMALL) as (url, requests):
        command = "fetch", "--place", "Fatih", "--endpoint", url, "--geocoder", geocoder, "--out", tmp_path / "a.gpkg"
        for match in ("0", "3"):
            assert "by number:\n1. Fatih, İstanbul (" in quakecare(*command, "--match", match).stderr
        assert not requests
        first, second = quakecare(*command).stdout, quakecare(*command, "--match", "2").stdout
    assert "the first was taken" in first and "2. Fatih, Marmara (" in first
    assert "Fatih, İstanbul (3.74 km²). Streets found: 1." in first
    assert "\nFatih, Marmara (" in second and "first was taken" not in second and "28.78" in requests[1]


def test_a_reply_that_takes_all_the_servers_time_still_arrives(tmp_path):
    with serving(lambda: time.sleep(2.1) or SMALL) as (url, requests):
        assert fetch(AREA, downloader.Service(url, 2), tmp_path / "a.gpkg", Monitor())["roads"] == 1
    assert len(requests) == 1 and "[timeout:2]" in requests[0]


@pytest.mark.parametrize("trouble", [429, 504, "slow"])
def test_a_busy_server_is_asked_again_but_not_for_ever(tmp_path, monkeypatch, trouble):
    pauses_s = []
    monkeypatch.setattr(downloader, "_PAUSES_S", (1, 2))
    monkeypatch.setattr(
        downloader, "time", SimpleNamespace(time=time.time, monotonic=time.monotonic, sleep=pauses_s.append)
    )
    with serving(trouble, trouble, SMALL, trouble) as (url, requests):
        service = downloader.Service(url, 0.3, refresh=True)
        assert fetch(AREA, service, tmp_path / "a.gpkg", Monitor())["roads"] == 1
        with pytest.raises(QuakeCareError, match=r"failed: (HTTP \d+|no answer within 0.6 s)"):
            fetch(AREA, service, tmp_path / "a.gpkg", Monitor())
    assert len(requests) == 6
    assert pauses_s == ([30] * 4 if trouble == 429 else [1, 2] * 2)
    assert len(gpd.read_file(tmp_path / "a.gpkg", layer="roads")) == 1


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ({**SMALL, "remark": "runtime error: Query timed out."}, "only part of the data: runtime error"),
        (json.dumps(SMALL).encode()[:-9], "cut short"),
        (b"<html>Log in</html>", "not map data"),
        ({"elements": [{"type": "node"}]}, "not map data"),
        (400, "HTTP 400"),
    ],
)
def test_a_partial_reply_is_neither_used_nor_cached(tmp_path, answer, expected):
    with serving(answer, SMALL) as (url, _):
        with pytest.raises(QuakeCareError, match=expected):
            fetch(AREA, downloader.Service(url, 5), tmp_path / "a.gpkg", Monitor())
        assert not list(tmp_path.iterdir())
        assert fetch(AREA, downloader.Service(url, 5), tmp_path / "a.gpkg", Monitor())["roads"] == 1


def test_an_unsorted_extract_gives_all_three_layers(tmp_path):
    sizes = fetch(None, data_folder() / "baltimore" / "baltimore.osm.pbf", tmp_path / "a.gpkg", Monitor())
    assert min(sizes.values()) >= 7
    assert "Johns Hopkins Hospital" in set(gpd.read_file(tmp_path / "a.gpkg", layer="hospitals")["name"])


def nominatim_feature(name, category, kind, shape):
    properties = {"display_name": name, "category": category, "type": kind}
    return {"properties": properties, "geometry": shape.__geo_interface__, "bbox": shape.buffer(0.04).bounds}


STATION = nominatim_feature("Station", "railway", "station", shapely.box(29, 41, 29.001, 41.001))
TOWN_POINT = nominatim_feature("Town", "place", "town", shapely.Point(29, 41))


@pytest.mark.parametrize(
    ("features", "expected"),
    [
        ([STATION, TOWN_POINT], "Town (mapped only as a point, so we take a box of 60 km²"),
        ([TOWN_POINT, nominatim_feature("Borough", "boundary", "administrative", AREA)], "Borough (3.74 km²)"),
        ([STATION], 'mapped as "station"'),
    ],
)
def test_a_town_goes_before_a_station_of_its_name(tmp_path, features, expected):
    with serving({"features": features}) as (geocoder, _), serving(SMALL) as (url, _):
        done = quakecare(
            "fetch", "--place", "X", "--endpoint", url, "--geocoder", geocoder, "--out", tmp_path / "a.gpkg"
        )
    assert expected in done.stdout and "several matches" not in done.stdout
