import osmium
import pytest
import towns
from pytest import approx

from quakecare import api

NODES = {1: (0, 0), 2: (1500, 0), 3: (3000, 0), 4: (0, 400), 5: (3000, 400)}
STRAIGHT_KM, ROUND_KM = approx([2], rel=1e-4), approx([4.8], rel=1e-4)


def osm(ways, **options):
    return towns.osm(ways, NODES, **options)


@pytest.mark.parametrize(
    ("refs", "tags", "expected"),
    [
        ([1, 2, 3], {"oneway": "yes"}, STRAIGHT_KM),
        ([3, 2, 1], {"oneway": "yes"}, ROUND_KM),
        ([1, 2, 3], {"oneway": "-1"}, ROUND_KM),
        ([3, 2, 1], {"junction": "circular"}, ROUND_KM),
        ([3, 2, 1], {"junction": "roundabout", "oneway": "no"}, STRAIGHT_KM),
        ([3, 2, 1], {"access": "no", "emergency": "yes"}, STRAIGHT_KM),
        *(([1, 2, 3], {"highway": name}, approx([2], rel=1e-4)) for name in ("living_street", "service")),
    ],
)
def test_directions(town, refs, tags, expected):
    assert town.text("roads", "roads.osm", osm([(refs, tags), ([1, 4, 5, 3], {})])).route_km() == expected


@pytest.mark.parametrize(
    "tags", [{"highway": "footway"}, {"highway": "busway"}, {"access": "private"}, {"motor_vehicle": "no"}]
)
def test_what_cars_cannot_use_is_left_out(town, tags):
    town.areas([(0, 0)]).hospitals([(3000, 0)]).text("roads", "roads.osm", osm([([1, 2, 3], tags), ([1, 4, 5, 3], {})]))
    assert town.route_km() == approx([3.8], rel=1e-4)


def test_pbf_and_unsorted_files_give_the_same(town):
    assert town.text("roads", "late.osm", osm([([1, 2, 3], {})], nodes_last=True)).route_km() == STRAIGHT_KM
    with osmium.SimpleWriter(str(town.folder / "roads.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(town.folder / "late.osm")):
            writer.add(item)
    assert town.set("roads", path="roads.osm.pbf").route_km() == STRAIGHT_KM


def test_no_road_is_drawn_across_nodes_that_the_extract_lacks(town):
    town.areas([(0, 0)]).hospitals([(3000, 0)]).text("roads", "roads.osm", osm([([1, 99, 3], {}), ([1, 4, 5, 3], {})]))
    assert town.route_km() == approx([3.8], rel=1e-4)
    assert "1 road refers to points" in town.warning("ways_cut")


@pytest.mark.parametrize(
    "content",
    [
        osm([([1, 2, 3], {})])[:-30],
        '<?xml version="1.0"?><!DOCTYPE osm [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><osm version="0.6">&b;</osm>',
        "",
    ],
    ids=["truncated", "entities", "empty"],
)
def test_broken_files_are_refused(town, content):
    with pytest.raises(api.QuakeCareError, match=r"roads\.osm is not a whole OpenStreetMap file"):
        town.text("roads", "roads.osm", content).prepare()
