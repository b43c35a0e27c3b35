import itertools

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
import shapely
from pytest import approx
from towns import CRS, frame, grid, lonlat, osm

from quakecare.core.model.writing import instance_to_dict
from quakecare.core.routing import routes

STRAIGHT = [(0, 0), (3000, 0)]


def bypass(height):
    return [(500, 0), (1500, height), (2500, 0)]


def test_places_join_the_road_beside_them_not_its_ends(town):
    assert town.route_km() == approx([2], rel=1e-6)


def test_one_ways_are_honoured(town):
    ring = [[(3000, 0), (0, 0)], [(0, 0), (0, 400), (3000, 400), (3000, 0)]]
    assert town.roads(ring, oneway=["yes", "yes"]).route_km() == approx([4.8], rel=1e-6)


@pytest.mark.parametrize(
    ("stub", "oneway"),
    [([(1000, 0), (500, 90)], "yes"), ([(500, 90), (1000, 0)], "yes"), ([(450, 90), (550, 90)], "no")],
    ids=["cannot be left", "cannot be reached", "detached"],
)
def test_a_stub_is_never_snapped_to(town, stub, oneway):
    town.roads([STRAIGHT, stub], oneway=["no", oneway]).areas([(500, 100)])
    assert town.route_km() == approx([2], rel=1e-6)


def test_nobody_is_snapped_onto_a_motorway_with_a_street_in_reach(town):
    town.roads([STRAIGHT, [(0, 0), (0, 100), (3000, 100)]], highway=["residential", "motorway"]).areas([(500, 95)])
    assert town.route_km() == approx([2], rel=1e-6)


def test_a_polygon_starts_among_its_streets(town):
    town.areas([shapely.box(-4000, -100, 1000, 100)])
    assert town.route_km() == approx([2], rel=1e-6)
    assert town.set("areas", origin="centroid").route_km() == approx([2.5], rel=1e-6)


def test_alternatives_keep_to_the_detour_and_the_count(town):
    town.roads([STRAIGHT, bypass(300), bypass(-500), bypass(800)]).areas([(500, 0)]).hospitals([(2500, 0)])
    lengths = [2, *(np.hypot(1, [0.3, 0.5, 0.8]) * 2)]
    assert town.route_km() == approx(lengths[:3], rel=1e-6)
    assert town.set("routes", per_pair=9).route_km() == approx(lengths[:3], rel=1e-6)
    assert town.set("routes", detour=0.3).route_km() == approx(lengths, rel=1e-6)
    assert town.set("routes", alternatives="k_shortest").route_km() == approx(lengths, rel=1e-6)
    assert town.set("routes", per_pair=1).route_km() == approx([2], rel=1e-6)


def test_near_copies_are_alternatives_only_as_k_shortest(town):
    town.roads([STRAIGHT, [(1000, 0), (1050, 30), (1100, 0)]])
    assert len(town.route_km()) == 1
    assert len(town.set("routes", alternatives="k_shortest").route_km()) == 2


def test_the_quickest_route_is_always_there(town):
    town.roads([STRAIGHT, bypass(1500)], kmh=[10, 90]).set("roads", speed_field="kmh").areas([(500, 0)]).hospitals(
        [(2500, 0)]
    )
    assert town.route_km() == approx([2, 2 * np.hypot(1, 1.5)], rel=1e-6)


def test_routes_on_a_grid_are_connected_loop_free_and_unlike(town):
    town.roads(grid(8)).areas([(130, 0), (1700, 2000)]).hospitals([(3500, 3400), (500, 2700)])
    instance = town.set("routes", per_pair=3).prepare().problem.instance
    routes, arcs = instance.routes, instance.arcs
    assert len(routes.area) == 12
    for route in range(12):
        nodes = [instance.areas.node[routes.area[route]], *arcs.head[routes.path(route)]]
        assert nodes == [*arcs.tail[routes.path(route)], instance.sites.node[routes.site[route]]]
        assert len(set(nodes)) == len(nodes)
    for first in range(0, 12, 3):
        for a, b in ((first, first + 2), (first + 1, first + 2)):  # the second may be the quickest, which is exempt
            shared_km = arcs.length[np.intersect1d(routes.path(a), routes.path(b))].sum()
            assert shared_km <= 0.7 * instance.route_length[[a, b]].min() + 1e-9


def test_a_site_on_a_closed_street_is_reached_from_its_open_end(town):
    town.roads([STRAIGHT, [(0, 0), (0, 400), (3000, 400), (3000, 0)]])
    town.hospitals([(1000, 0), (2000, 0), (2500, 0)])
    town.study["closures"] = [{"wkt": "POINT ({} {})".format(*lonlat(1500, 0))}]
    assert sorted(town.route_km()) == approx([0.5, 4.8, 5.3], rel=1e-5)


@pytest.mark.parametrize("alternatives", ["via", "k_shortest"])
@pytest.mark.parametrize("seed", range(3))
def test_routes_among_many_sites_are_whole_and_begin_with_the_shortest(town, seed, alternatives):
    rng, lines = np.random.default_rng(seed), grid(4)
    spots = list(map(tuple, rng.uniform(0, 1500, (43, 2))))
    town.roads(lines, oneway=rng.choice(["yes", "no"], len(lines), p=[0.2, 0.8])).areas(spots[:3]).hospitals(spots[3:])
    setting = town.set("routes", detour=3, max_overlap=1, per_pair=6, alternatives=alternatives).prepare()
    instance, network, graph = setting.problem.instance, setting.scene.network, nx.MultiDiGraph()
    graph.add_weighted_edges_from(zip(network.tail, network.head, network.length_km, strict=True))
    routes, arcs, shortest_km = instance.routes, instance.arcs, {}
    for route, ends in enumerate(zip(instance.areas.node[routes.area], instance.sites.node[routes.site], strict=True)):
        nodes = [ends[0], *arcs.head[routes.path(route)]]
        assert nodes == [*arcs.tail[routes.path(route)], ends[1]]
        assert len(set(nodes)) == len(nodes)
        shortest_km.setdefault(ends, instance.route_length[route])
    assert len(routes.area) > 2 * len(shortest_km) > 100
    assert shortest_km == approx({ends: nx.dijkstra_path_length(graph, *ends) for ends in shortest_km})


def test_each_class_has_its_own_limit_and_nobody_is_left_without_a_hospital(town):
    town.roads([[(0, 0), (20_000, 0)]]).hospitals([(12_000, 0), (14_000, 0), (19_000, 0)], name=["Near", "Mid", "Far"])
    problem = town.prepare().problem
    # Heavy cases may go 2 × 10 min × 30 km/h = 10 km, moderate ones the coverage radius of 15 km.
    assert problem.instance.routes.eligible.tolist() == [[True, True], [False, True]]
    assert problem.fallback.tolist() == [[True, False], [False, False]]
    assert "West" in town.warning("fallback_routes")
    assert "Far" in town.warning("hospitals_out_of_reach")


def test_cut_off_areas_are_reported_and_the_rest_planned(town):
    town.roads([STRAIGHT, [(0, 300), (2500, 300)]]).areas(
        [(500, 0), (500, 290), (500, -4000)], name=["West", "Isle", "Farm"], heavy=[1, 2, 4]
    )
    summary = town.run()
    assert summary["injured"] == {"heavy": 7, "moderate": 270}
    assert summary["unreachable"] == {"heavy": 6, "moderate": 180}
    assert summary["headlines"][1]["text"] == "The plan leaves out 186 injured who cannot be reached: Isle, Farm."
    assert summary["share_in_time"] == approx(91 / 277)
    assert town.result("unreachable")["reason"].tolist() == [
        "No open road leads to any site",
        "Too far from any usable road",
    ]


def test_a_study_in_which_nobody_can_be_reached_says_so(town):
    summary = town.areas([(500, 4000)]).run(export_instance=True)
    assert (summary["unreachable"], summary["share_in_time"]) == ({"heavy": 10, "moderate": 90}, 0)


def test_a_town_with_no_hospital_and_too_few_places_gets_a_plan_that_names_who_is_left_out(town):
    del town.study["hospitals"]
    town.set("rescue", rate_per_hour=0.019)
    town.layer("candidates", frame([(1000, 0), (2000, 0)], places=[60, 70]), capacity_field="places").set(
        "sites", max_open=1
    )
    summary = town.run()
    assert summary["no_room"] == approx({"heavy": 0, "moderate": 30}, abs=1e-5)
    assert "30 of their injured: West" in town.warning("no_room")
    assert town.set("sites", max_open=0).run()["outcome"]["without_place"] == approx(100)
    assert len(town.set("sites", max_open=2).solve().plan.open) == 2


@pytest.mark.parametrize("seed", range(4))
def test_searching_only_nearby_finds_the_same_routes(town, monkeypatch, seed):
    rng, lines = np.random.default_rng(seed), grid(12, 600)
    spots = list(map(tuple, rng.uniform(0, 6600, (70, 2))))
    town.roads(lines, speed=rng.integers(10, 90, len(lines))).set("roads", speed_field="speed").areas(spots[:10])
    town.hospitals(spots[10:30]).layer("candidates", frame(spots[30:])).set("routes", nearest_sites=2)
    town.set("sites", must_open=[1] * (seed % 2))
    monkeypatch.setenv("QUAKECARE_CACHE", "off")
    nearby = instance_to_dict(town.prepare().problem.instance), town.warning("sites_capped")
    monkeypatch.setattr(routes._Chooser, "_sees_enough", lambda *_: False)
    assert (instance_to_dict(town.prepare().problem.instance), town.warning("sites_capped")) == nearby


@pytest.mark.parametrize("seed", range(3))
def test_routes_under_turn_restrictions_are_the_shortest_that_keep_them(town, seed):
    rng = np.random.default_rng(seed)
    nodes = {
        1 + 5 * x + y: (400 * x + rng.uniform(-60, 60), 400 * y + rng.uniform(-60, 60))
        for x in range(5)
        for y in range(5)
    }
    links = [(a, b) for a in nodes for b in (a + 1, a + 5) if b in nodes and (b == a + 5 or a % 5)]
    way = {ends: number for number, link in enumerate(links, 1) for ends in (link, link[::-1])}
    turns = [(a, b, c) for a, b in way for other, c in way if other == b]
    banned = {turn for turn in turns if rng.random() < 0.3}
    rules = [
        (
            [("way", way[a, b], "from"), ("node", b, "via"), ("way", way[b, c], "to")],
            {"type": "restriction", "restriction": "no_entry"},
        )
        for a, b, c in sorted(banned)
    ]
    start, *ends = rng.permutation(list(nodes))[:8]
    town.text("roads", "roads.osm", osm([(link, {}) for link in links], nodes, rules)).areas([nodes[start]])
    situation = town.hospitals([nodes[end] for end in ends]).set("routes", detour=1).prepare()

    graph = nx.DiGraph()  # of arcs, joined by the turns that are allowed
    length_km = {(a, b): np.hypot(*np.subtract(nodes[a], nodes[b])) / 1000 for a, b in way}
    graph.add_weighted_edges_from(((a, b), (b, c), length_km[b, c]) for a, b, c in turns if (a, b, c) not in banned)
    graph.add_weighted_edges_from(("start", arc, length_km[arc]) for arc in way if arc[0] == start)
    reached = nx.single_source_dijkstra_path_length(graph, "start")
    instance, spots = situation.problem.instance, np.array(list(nodes.values()))
    for site, end in enumerate(ends):
        shortest_km = min(km for arc, km in reached.items() if arc != "start" and arc[1] == end)
        assert instance.route_length[instance.routes.site == site].min() == approx(shortest_km, abs=2e-3)
    for route in range(len(instance.routes.area)):
        path = instance.routes.path(route)
        visited = situation.scene.network.node_points(np.append(instance.arcs.tail[path], instance.arcs.head[path[-1]]))
        at = shapely.get_coordinates(gpd.GeoSeries(visited, crs=situation.scene.inputs.areas.crs).to_crs(CRS))
        gaps_m = np.linalg.norm(at[:, None] - spots, axis=2)
        passed = [int(node) + 1 for node, _ in itertools.groupby(gaps_m.argmin(axis=1))]
        assert banned.isdisjoint(zip(passed, passed[1:], passed[2:], strict=False))
