"""Line layers as analysts have them. The area is at 500 m along the x axis and the hospital at 2,500 m."""

import networkx
import numpy as np
import osmnx
import pytest
import shapely
from pytest import approx
from shared_data import data_folder
from towns import CRS, frame

from quakecare.api import QuakeCareError

STREET = [(0, 0), (3000, 0)]
BYPASS = [(0, 0), (0, 1000), (3000, 1000), (3000, 0)]  # makes the trip 6 km


def shortest_km(town):
    return min(town.route_km(), default=None)


@pytest.mark.parametrize(
    "shapes",
    [
        [shapely.MultiLineString([[(0, 0), (1000, 0)], [(1000, 0), (3000, 0)]])],
        [shapely.LineString([(0, 0, 5), (3000, 0, 900)])],
        [STREET, STREET, STREET[::-1]],
        [STREET, [(1000, 0), (2000, 0)]],
        [[(0, 0), (1500, 0), (1500, 0), (3000, 0)]],
        [shapely.GeometryCollection([shapely.LineString(STREET), shapely.Point(5, 5)])],
    ],
    ids=["multipart", "Z", "duplicates", "overlap", "repeated vertex", "collection"],
)
def test_odd_shapes_are_one_street(town, shapes):
    assert town.roads(shapes).route_km() == approx([2], abs=1e-4)


@pytest.mark.parametrize(
    ("wkt", "km"),
    [
        ("LINESTRING M (0 0 1, 3000 0 2)", 2),
        ("LINESTRING ZM (0 0 7 1, 3000 0 8 2)", 2),
        ("COMPOUNDCURVE ((0 0, 1000 0), CIRCULARSTRING (1000 0, 1500 500, 2000 0), (2000 0, 3000 0))", 1 + np.pi / 2),
    ],
)
def test_measured_and_curved_lines(town, wkt, km):
    """GDAL's CSV driver takes any WKT, and shapely can write none of these."""
    (town.folder / "lines.csv").write_text(f'WKT,name\n"{wkt}",High Street\n')
    source = '<SrcDataSource relativeToVRT="1">lines.csv</SrcDataSource>'
    town.text(
        "roads",
        "roads.vrt",
        f'<OGRVRTDataSource><OGRVRTLayer name="lines">{source}</OGRVRTLayer></OGRVRTDataSource>',
        crs=CRS,
    )
    assert town.route_km() == approx([km], rel=1e-3)


def test_empty_and_zero_length_lines_are_named_and_left_out(town):
    assert town.roads([STREET, None, shapely.LineString(), [(9, 9), (9, 9)]]).route_km() == approx([2], abs=1e-4)
    assert "feature 2, 3, 4" in town.warning("not_lines")


def test_whole_streets_meet_where_they_cross_or_touch(town):
    town.roads(
        [[(0, 0), (1200, 0)], [(1000, -500), (1000, 800)], [(800, 600), (2500, 600)], [(2500, 900), (2500, -100)]]
    )
    assert shortest_km(town) == approx(0.5 + 0.6 + 1.5 + 0.62, abs=1e-3)
    assert town.warning("crossings_joined")


@pytest.mark.parametrize(("gap_m", "tolerance_m", "km"), [(0.3, None, 2), (3, None, 6), (3, 5, 2)])
def test_gaps_close_within_the_tolerance(town, gap_m, tolerance_m, km):
    town.roads([[(0, 0), (1500, 0)], [(1500 + gap_m, 0), (3000, 0)], BYPASS]).set("roads", gap_tolerance_m=tolerance_m)
    assert shortest_km(town) == approx(km, abs=5e-3)


@pytest.mark.parametrize("tag", [{"bridge": "yes"}, {"tunnel": "yes"}, {"layer": "1"}])
@pytest.mark.parametrize("shared_vertex", [False, True])
def test_bridges_and_tunnels_never_join_the_road_beneath(town, tag, shared_vertex):
    middle = [(1500, 0)] * shared_vertex
    ground, across = [(0, 0), *middle, (2000, 0), (2000, 500), (1500, 500)], [(1500, 500), *middle, (1500, -500)]
    town.roads(
        [ground, across, [(1500, -500), (2500, -500), (2500, 0)]],
        **{key: ["", value, ""] for key, value in tag.items()},
    )
    assert town.route_km() == approx([1.5 + 0.5 + 0.5 + 1 + 1 + 0.48], abs=1e-3)


@pytest.mark.parametrize(
    ("codes", "km"),
    [
        *((codes, 2) for codes in (["yes", "no"], [1, 0], ["1", None], ["F", "B"], ["FT", ""], [True, False])),
        *((codes, 6) for codes in ([-1, 0], ["-1", "no"], ["T", "B"], ["TF", None], [-1.0, np.nan])),
    ],
)
def test_direction_codes(town, codes, km):
    assert shortest_km(town.roads([STREET, BYPASS], oneway=codes)) == approx(km, abs=1e-3)


def test_other_direction_codes_need_a_mapping(town):
    town.roads([STREET, BYPASS], yon=["ters", "çift"]).set("roads", direction_field="yon")
    with pytest.raises(
        QuakeCareError, match=r'roads.gpkg, feature 1, 2: the field "yon" holds "ters".*direction_values'
    ):
        town.prepare()
    assert shortest_km(town.set("roads", direction_values={"ters": "backward", "çift": "both"})) == approx(6, abs=1e-3)
    with pytest.raises(QuakeCareError, match="true and false, or against"):
        town.roads([STREET, BYPASS], oneway=["T", "F"]).prepare()


@pytest.mark.parametrize(
    ("value", "kmh", "lanes"),
    [
        (None, 30, 1),
        ("0", 30, 1),
        ("-5", 30, 1),
        ("50 mph", 80.4672, 1),
        ("70|100", 70, 1),
        ("TR:urban", 30, 1),
        ("6", 6, 3),
        ("4|6", 4, 2),
    ],
)
def test_speeds_and_lanes(town, value, kmh, lanes):
    town.roads([STREET], maxspeed=[value], lanes=[value], highway=["residential"]).set("roads", speed_field="maxspeed")
    setting = town.set("traffic", capacity_rule="road_class").prepare()
    assert setting.problem.instance.arcs.free_time.sum() == approx(120 / kmh, rel=1e-4)
    assert set(setting.scene.damage.road_capacity.undamaged) == {600 * lanes}
    assert ('"maxspeed"' in town.warning("road_defaults")) == (kmh == 30)


def test_a_one_way_cut_by_the_edge_takes_no_place(town):
    town.roads(
        [[(0, 0), (400, 0)], [(400, 0), (3000, 0)], [(400, 0), (500, 25), (500, 900)]], oneway=["no", "no", "yes"]
    )
    assert town.route_km() == approx([2], abs=1e-3)


def test_parallel_roads_are_two_routes(town):
    town.roads([[(0, 0), (600, 0)], [(600, 0), (2400, 0)], [(600, 0), (1500, 200), (2400, 0)], [(2400, 0), (3000, 0)]])
    assert town.route_km() == approx([2, 0.2 + 2 * np.hypot(0.9, 0.2)], abs=1e-3)


def test_graphml_keeps_osmnxs_distances(town):
    path = data_folder() / "istanbul" / "kadikoy.graphml"
    graph = osmnx.truncate.largest_component(osmnx.load_graphml(path), strongly=True)
    ends = sorted(
        node for node in graph if all(edge["highway"] == "residential" for *_, edge in graph.out_edges(node, data=True))
    )[:800:799]
    spots = (
        frame([shapely.Point(graph.nodes[node]["x"], graph.nodes[node]["y"]) for node in ends])
        .set_crs(4326, allow_override=True)
        .to_crs(CRS)
        .geometry
    )
    town.areas([spots[0]]).hospitals([spots[1]]).study["roads"] = {"path": str(path)}
    assert shortest_km(town) == approx(networkx.shortest_path_length(graph, *ends, "length") / 1000, rel=4e-3)
