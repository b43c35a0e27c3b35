"""One reading of OpenStreetMap's tags, from every source. The trip is 1 km by the short cut and 3 km round."""

import json
import zipfile

import networkx
import osmnx
import pytest
import shapely
from pytest import approx
from towns import frame, lonlat, osm

from quakecare.api import Monitor, QuakeCareError
from quakecare.core.inputs.osm import tags
from quakecare.core.jobs.fetch import fetch

NODES = {1: (0, 0), 2: (300, 0), 3: (500, 0), 4: (700, 0), 5: (1000, 0), 6: (0, 1000), 7: (1000, 1000)}
SHORT, ROUND = 1, 3


def ways(short_cut):
    return [([1, 2], {}), ([2, 3, 4], {"name": "Short Cut", **short_cut}), ([4, 5], {}), ([1, 6, 7, 5], {})]


@pytest.fixture
def town(town):
    return town.areas([(0, 0)]).hospitals([(1000, 0)]).set("routes", per_pair=1)


def km(town):
    return approx(min(town.route_km()), abs=3e-3)


def elements(own, nodes=NODES, *, geom=False):
    spots = {id_: dict(zip(("lon", "lat"), lonlat(*spot[:2]), strict=True)) for id_, spot in nodes.items()}
    found = [{"type": "node", "id": id_, **spot} for id_, spot in spots.items() if not geom]
    for id_, (refs, marks) in enumerate(own, 1):
        shape = {"geometry": [spots[ref] for ref in refs]} if geom else {"nodes": refs}
        found.append({"type": "way", "id": id_, "tags": {"highway": "residential", **marks}, **shape})
    return {"elements": found}


def as_source(town, source, short_cut):
    own = [(refs, {"highway": "residential", **marks}) for refs, marks in ways(short_cut)]
    lines = [[NODES[ref] for ref in refs] for refs, _ in own]
    if source == "xml":
        return town.text("roads", "roads.osm", osm(own, NODES))
    if source in ("json", "json geom"):
        return town.text("roads", "roads.json", json.dumps(elements(own, geom=source != "json")))
    if source == "columns":
        return town.roads(lines, **{key.replace(":", "_"): [marks.get(key) for _, marks in own] for key in own[1][1]})
    if source == "other_tags":
        packed = [
            ",".join(f"{json.dumps(k)}=>{json.dumps(v)}" for k, v in marks.items() if k != "highway")
            for _, marks in own
        ]
        return town.roads(lines, highway=[marks["highway"] for _, marks in own], other_tags=packed)
    graph = networkx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((id_, dict(zip("xy", lonlat(*spot), strict=True))) for id_, spot in NODES.items())
    for id_, (refs, marks) in enumerate(own):
        line = shapely.LineString([lonlat(*NODES[ref]) for ref in refs])
        graph.add_edge(refs[-1], refs[0], osmid=id_, geometry=line.reverse(), reversed=True, **marks)
        graph.add_edge(refs[0], refs[-1], osmid=id_, geometry=line, reversed=False, **marks)
    osmnx.save_graphml(graph, town.folder / "roads.graphml")
    return town.set("roads", path="roads.graphml")


@pytest.mark.parametrize("source", ["xml", "json", "json geom", "columns", "other_tags", "graphml"])
@pytest.mark.slow
def test_every_source_reads_the_tags_alike(town, source):
    for short_cut, expected in (
        ({"highway": "pedestrian", "emergency": "yes"}, SHORT),
        ({"maxheight": "2.2"}, ROUND),
        ({"access": "private"}, ROUND),
        ({"motor_vehicle:forward": "no"}, ROUND),
    ):
        assert km(as_source(town, source, short_cut)) == expected, short_cut
    town.areas([(1000, 0)]).hospitals([(0, 0)])
    assert km(as_source(town, source, {"highway": "motorway"})) == ROUND

    as_source(town, source, {"lanes": "4", "lanes:forward": "1", "maxspeed": "50", "maxspeed:backward": "20"})
    situation = town.set("roads", speed_field="maxspeed").set("traffic", capacity_rule="road_class").prepare()
    network, damage = situation.scene.network, situation.scene.damage
    own = (network.streets["name"] == "Short Cut").to_numpy()[network.street].nonzero()[0]
    eastward = [line.coords[0][0] < line.coords[-1][0] for line in network.arc_lines(own)]
    speeds = (60 * damage.arcs.length / damage.arcs.free_time).round()
    assert sorted(zip(eastward, damage.road_capacity.undamaged[own], speeds[own], strict=True)) == [
        (False, 1800, 20),
        (True, 600, 50),
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("access=no", "closed"),
        ("access=no emergency=designated", "open"),
        ("access=emergency", "open"),
        ("access=no motorcar=yes", "open"),
        ("access=yes emergency=no", "closed"),
        ("access=no emergency=fire_hydrant", "closed"),
        ("access=agricultural;forestry", "closed"),
        ("access=destination", "open"),
        ("motor_vehicle=customers", "private"),
        ("highway=service service=driveway", "private"),
        ("highway=service service=emergency_access access=no", "open"),
        ("highway=footway access=yes", "closed"),
        ("highway=track motor_vehicle=yes", "open"),
        ("highway=steps emergency=yes", "closed"),
        ("bridge=collapsed emergency=yes", "closed"),
        ("smoothness=impassable", "closed"),
        ("maxheight=7'6\"", "closed"),
        ("maxheight=13'8\"", "open"),
        ("maxheight=430cm", "open"),
        ("maxheight=default", "open"),
        ("maxwidth=1.8", "closed"),
        ("width=1,5", "closed"),
        ("maxweight=2", "closed"),
        ("maxweight=2 maxweight:emergency=none", "open"),
        ("maxweight=6000lbs", "closed"),
        ("maxweight=3.5", "open"),
    ],
)
def test_access(text, expected):
    assert tags.access({"highway": "residential"} | dict(pair.split("=") for pair in text.split())) == expected


def test_directions_and_speeds():
    assert tags.direction({"oneway:emergency": "no"}, "forward") == "both"
    assert tags.direction({"junction": "roundabout"}, None) == "forward"
    assert tags.direction({"vehicle:backward": "no"}, None) == "forward"
    assert tags.direction({"vehicle:backward": "no", "emergency": "yes"}, None) == "both"
    assert [tags.speed_kmh(*given) for given in (("walk",), ("25", "mph"), ("40 km/h", "mph"))] == approx(
        [6, 40.2336, 40]
    )


@pytest.mark.parametrize(("field", "unit"), [("SPEED_MPH", None), ("limit", "mph")])
def test_a_speed_field_states_its_unit(town, field, unit):
    town.roads([[(0, 0), (1000, 0)]], **{field: [25]}).set("roads", speed_field=field, speed_unit=unit)
    assert town.prepare().problem.instance.arcs.free_time.sum() == approx(60 / 40.2336, rel=1e-4)


def fetched(town):
    fetch(None, town.folder / "roads.osm", town.folder / "city.gpkg", Monitor())
    return town.set("roads", path="city.gpkg", layer="roads")


@pytest.mark.parametrize(
    ("barrier", "expected"),
    [
        ({"barrier": "bollard"}, ROUND),
        ({"barrier": "bollard", "emergency": "yes"}, SHORT),
        ({"barrier": "lift_gate"}, SHORT),
        ({"barrier": "gate", "locked": "yes"}, ROUND),
        ({"barrier": "gate", "access": "private"}, ROUND),
        ({"barrier": "height_restrictor", "maxheight": "2"}, ROUND),
    ],
)
def test_barriers_hold_in_the_file_and_in_what_fetch_writes(town, barrier, expected):
    town.text("roads", "roads.osm", osm(ways({}), NODES | {3: (500, 0, barrier)}))
    assert km(town) == expected
    assert km(fetched(town)) == expected


def restriction(kind, first, via, last, **more):
    middle = [("node", via, "via")] if isinstance(via, int) else [("way", way, "via") for way in via]
    return [("way", first, "from"), *middle, ("way", last, "to")], {"type": "restriction", "restriction": kind, **more}


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (restriction("no_straight_on", 1, 2, 2), ROUND),
        (restriction("no_straight_on", 2, 2, 1), SHORT),
        (restriction("no_straight_on", 1, 2, 2, **{"except": "psv;emergency"}), SHORT),
        (restriction("", 1, 2, 2, **{"restriction:hgv": "no_straight_on"}), SHORT),
        (restriction("no_straight_on", 1, 2, 2, type="restriction:hgv"), SHORT),
        (restriction("no_straight_on", 1, 2, 2, type="restriction:motorcar"), ROUND),
        (restriction("no_straight_on", 1, 2, 2, hour_on="07:00", hour_off="09:00"), SHORT),
        (restriction("no_straight_on", 1, 2, 2, **{"restriction:conditional": "none @ (Sa,Su)"}), SHORT),
        (restriction("only_straight_on", 1, 2, 2), SHORT),
        (restriction("only_u_turn", 1, 2, 1), ROUND),
        (restriction("only_left_turn", 1, 2, 99), SHORT),
        (restriction("no_straight_on", 1, [2], 3), ROUND),
    ],
)
def test_turn_restrictions_hold_in_the_file_and_in_what_fetch_writes(town, rule, expected):
    town.text("roads", "roads.osm", osm(ways({}), NODES, [rule]))
    assert km(town) == expected
    assert km(fetched(town)) == expected


def test_a_restriction_binds_only_those_who_come_its_way_and_go_through(town):
    town.text("roads", "roads.osm", osm(ways({}), NODES, [restriction("no_straight_on", 1, [2], 3)]))
    town.areas([(100, 0), (400, 0)]).hospitals([(700, 0), (600, 0), (900, 0)])
    assert town.route_km() == approx([0.2, 0.3, 0.5, 0.5, 0.6, 3.2], abs=3e-3)


def test_overpass_xml_with_its_coordinates_on_the_ways_and_a_partial_reply(town):
    steps = "".join('<nd ref="{}" lon="{}" lat="{}"/>'.format(ref, *lonlat(*NODES[ref])) for ref in (1, 5))
    reply = f'<osm version="0.6"><note>x</note><way id="1">{steps}<tag k="highway" v="residential"/></way></osm>'
    assert km(town.text("roads", "export.xml", reply)) == SHORT
    with pytest.raises(QuakeCareError, match="only part of the data: timed out"):
        town.text("roads", "export.osm", reply.replace("<note>x</note>", "<remark>timed out</remark>")).prepare()


def test_an_extract_in_a_zip_and_under_a_turkish_name(town):
    assert km(town.text("roads", "şişli.osm", osm(ways({}), NODES))) == SHORT
    with zipfile.ZipFile(town.folder / "roads.zip", "w") as archive:
        archive.write(town.folder / "şişli.osm", "map/city.osm")
    assert km(town.set("roads", path="roads.zip")) == SHORT


def test_a_road_across_longitude_180(town):
    nodes = "".join(f'<node id="{n}" lat="-17" lon="{x}"/>' for n, x in enumerate((179.99, 180, -180, -179.99), 1))
    lines = "".join(
        f'<way id="{n}"><nd ref="{n}"/><nd ref="{n + 1}"/><tag k="highway" v="road"/></way>' for n in (1, 3)
    )
    town.text("roads", "roads.osm", f'<osm version="0.6">{nodes}{lines}</osm>')
    spots = {"x_field": "x", "y_field": "y"}
    town.text("areas", "a.csv", "x,y,n\n179.99,-17,5", injured_fields={"heavy": "n", "moderate": "n"}, **spots)
    assert km(town.text("hospitals", "h.csv", "x,y,beds\n-179.99,-17,50", **spots)) == 2.130


@pytest.mark.parametrize(
    ("short_cut", "expected"),
    [
        ({}, SHORT),
        ({"class": "steps"}, ROUND),
        ({"subtype": "rail", "class": "standard_gauge"}, ROUND),
        ({"access_restrictions": [{"access_type": "denied", "when": {"heading": "forward"}}]}, ROUND),
        ({"access_restrictions": [{"access_type": "denied", "when": {"heading": "backward"}}]}, SHORT),
        ({"access_restrictions": [{"access_type": "denied", "when": {"mode": ["foot"]}}]}, SHORT),
        ({"access_restrictions": [{"access_type": "denied"}]}, ROUND),
    ],
)
def test_overture(town, short_cut, expected):
    features = [
        {
            "type": "Feature",
            "properties": {"subtype": "road", "class": "unknown", "names": {"primary": "A"}}
            | (short_cut if marks else {}),
            "geometry": {"type": "LineString", "coordinates": [lonlat(*NODES[ref]) for ref in refs]},
        }
        for refs, marks in ways({})
    ]
    assert (
        km(town.text("roads", "roads.geojson", json.dumps({"type": "FeatureCollection", "features": features})))
        == expected
    )
    assert set(town.prepare().scene.network.streets["name"]) == {"A"}


CROSS = [[(0, 0), (500, 0), (900, 0)], [(500, -300), (500, 0), (500, 400)], [(900, 0), (900, 400), (500, 400)]]


@pytest.mark.parametrize(
    ("columns", "expected", "misfit"),
    [
        ({"Layer": ["1", "2", "2"]}, 0.8, "Layer"),
        ({"layer": ["roads_east", "roads_west", "roads_west"]}, 0.8, "layer"),
        ({"bridge": ["A", "B", "C"]}, 0.8, "bridge"),
        ({"highway": ["US-1", "I-95", "I-95"], "width": [1, 1, 1]}, 0.8, "highway"),
        ({"bridge": ["ROAD", "BRIDGE", "ROAD"]}, 2.4, None),
        ({"bridge": [None, "Golden Gate", None]}, 2.4, None),
    ],
)
def test_a_guessed_field_that_does_not_fit_is_named_and_not_used(town, columns, expected, misfit):
    lines = [*CROSS, [(500, -300), (600, -300)]]
    columns = {key: [*values, values[-1]] for key, values in columns.items()}
    assert km(town.layer("roads", frame(lines, **columns)).hospitals([(500, -300)])) == expected
    assert f'"{misfit}"' in town.warning("field_misfit") if misfit else not town.warning("field_misfit")


def test_a_named_field_that_does_not_fit_is_refused(town):
    with pytest.raises(QuakeCareError, match=r'"kind" holds "A"\. Its values are A, B, C'):
        town.roads(CROSS, kind=list("ABC")).set("roads", bridge_field="kind").prepare()


def test_a_ferry_is_left_out_and_named(town):
    ferry = ([1, 5], {"highway": "", "route": "ferry", "name": "Island Line"})
    town.text("roads", "roads.osm", osm([*ways({"access": "no"}), ferry], NODES))
    assert km(town) == ROUND and "Island Line" in town.warning("ferries_left_out")
