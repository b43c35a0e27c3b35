"""Obstacles between a site and a road.

South Street runs along y = 0 and North Street along y = 100, and they are joined only at x = 3,000. The hospital is
at (500, 20), so South Street is its own road. The injured are at the west end of North Street. If the hospital can be
entered from North Street, their route is 0.5 km, and 0.06 km more because that street is 60 m farther from it.
Otherwise it is 3 + 0.1 + 2.5 = 5.6 km.
"""

import pyogrio
import pytest
import shapely
from overpass_stand_in import serving
from pytest import approx
from towns import NOT_A_ROAD, lonlat, osm

from quakecare.api import Monitor
from quakecare.core.inputs.downloader import Service
from quakecare.core.jobs.fetch import fetch

NODES = {1: (0, 0), 2: (3000, 0), 3: (3000, 100), 4: (0, 100)}
SOUTH, LINK, NORTH = ([1, 2], {}), ([2, 3], {}), ([3, 4], {})
BETWEEN = {5: (-100, 60), 6: (520, 60), 7: (2900, 60), 8: (2900, 80), 9: (-100, 80)}
LINE, RING = [5, 6, 7], [5, 6, 7, 8, 9, 5]
DIRECT_KM, ROUND_KM = approx(0.56, abs=2e-3), approx(5.6, abs=2e-3)


@pytest.fixture(params=["extract", "geopackage"])
def build(request, town):
    """Makes the town, whose roads are read from the extract itself or from the layers that are fetched from it."""

    def built(way, tags, nodes=None, *, relations=(), streets=(SOUTH, LINK, NORTH), preset="recommended"):
        ways = [(way, NOT_A_ROAD | tags), *streets]
        town.text("roads", "town.osm", osm(ways, NODES | BETWEEN | (nodes or {}), relations))
        if request.param == "geopackage":
            fetch(None, town.folder / "town.osm", town.folder / "town.gpkg", Monitor())
            town.study["roads"] = {"path": "town.gpkg", "layer": "roads"}
        town.study["preset"] = preset
        return town.areas([(0, 100)]).hospitals([(500, 20)])

    return built


def driven_km(town):
    (km,) = town.route_km()
    return km


@pytest.mark.parametrize(
    ("way", "tags"),
    [
        (LINE, {"waterway": "river"}),
        (LINE, {"railway": "rail"}),
        (RING, {"natural": "water"}),
        (RING, {"waterway": "riverbank"}),
        (LINE, {"natural": "coastline"}),
        (LINE, {"natural": "cliff"}),
        (LINE, {"barrier": "wall"}),
        (LINE, {"barrier": "fence"}),
    ],
)
def test_an_obstacle_bars_a_further_entrance(build, way, tags):
    assert driven_km(build(way, tags)) == ROUND_KM


@pytest.mark.parametrize("tags", [{"waterway": "stream"}, {"barrier": "kerb"}, {"waterway": "river", "tunnel": "yes"}])
def test_what_can_be_crossed_bars_nothing(build, tags):
    assert driven_km(build(LINE, tags)) == DIRECT_KM


def test_a_lake_may_be_a_relation(build):
    lake = [("way", 1, "outer")], {"type": "multipolygon", "natural": "water"}
    assert driven_km(build(RING, {}, relations=[lake])) == ROUND_KM


@pytest.mark.parametrize(
    ("gate", "km"),
    [
        ((520, 60, {"barrier": "gate"}), DIRECT_KM),  # two legs of 45 m
        ((520, 60, {"entrance": "yes"}), DIRECT_KM),
        ((520, 60, {"barrier": "gate", "locked": "yes"}), ROUND_KM),
        ((540, 60, {"barrier": "gate"}), ROUND_KM),  # two legs of 57 m, which is out of reach
    ],
)
def test_a_gate_within_reach_leads_through_a_wall(build, gate, km):
    assert driven_km(build(LINE, {"barrier": "wall"}, {6: gate})) == km


FENCE = {5: (480, 10), 6: (520, 10), 7: (520, 30), 8: (500, 30), 9: (480, 30)}


@pytest.mark.parametrize("preset", ["recommended", "paper"])
def test_a_fence_all_round_leaves_a_site_its_own_road(build, preset):
    assert driven_km(build(RING, {"barrier": "fence"}, FENCE, preset=preset)) == ROUND_KM


def test_a_pond_deep_in_the_grounds_bars_nothing(build):
    pond = {5: (495, 15), 6: (505, 15), 7: (505, 25), 8: (500, 25), 9: (495, 25)}
    town = build(RING, {"natural": "water"}, pond).hospitals([shapely.box(470, 2, 530, 38)])
    assert driven_km(town) < 0.6  # by North Street, to some spot opposite the grounds


def test_a_wall_never_takes_away_the_only_way_in(build):
    assert driven_km(build(LINE, {"barrier": "wall"}, streets=(SOUTH, NORTH))) == DIRECT_KM


def test_a_file_without_the_layer_of_obstacles_still_works(town):
    town.text("roads", "town.osm", osm([SOUTH, LINK, NORTH], NODES))
    fetch(None, town.folder / "town.osm", town.folder / "town.gpkg", Monitor())
    assert set(pyogrio.list_layers(town.folder / "town.gpkg")[:, 0]) == {"roads", "hospitals", "schools"}
    town.study |= {"roads": {"path": "town.gpkg", "layer": "roads"}, "preset": "recommended"}
    assert driven_km(town.areas([(0, 100)]).hospitals([(500, 20)])) == DIRECT_KM


def test_a_download_asks_for_obstacles_and_keeps_them_out_of_the_roads(tmp_path):
    spots = {id_: lonlat(*spot) for id_, spot in (NODES | BETWEEN).items()}
    elements = [{"type": "node", "id": id_, "lon": lon, "lat": lat} for id_, (lon, lat) in spots.items()]
    elements.append({"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "residential"}})
    elements.append({"type": "way", "id": 2, "nodes": LINE, "tags": {"waterway": "river"}})
    with serving({"elements": elements}) as (url, requests):
        sizes = fetch(shapely.box(28.99, 40.99, 29.01, 41.01), Service(url, 5), tmp_path / "a.gpkg", Monitor())
    assert all(f'way["{key}"' in requests[0] for key in ("railway", "waterway", "natural", "barrier"))
    assert sizes["roads"] == 1
    assert pyogrio.read_dataframe(tmp_path / "a.gpkg", layer="road_obstacles")["obstacle_kind"].tolist() == ["river"]
