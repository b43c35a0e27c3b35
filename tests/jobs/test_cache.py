"""The cache saves time, and never changes an answer."""

import copy
import os

import numpy as np
import pytest
import shapely
from towns import frame, grid, lonlat

from quakecare.core.cache import _memory
from quakecare.core.model.writing import instance_to_dict
from quakecare.core.planning import loading, scene
from quakecare.core.routing.store import PathStore
from quakecare.core.study.schema import Routing
from quakecare.core.study.spec import declared

SCHOOLS = [(400, 10), (1000, 700), (10, 1400), (1500, 300)]


@pytest.fixture
def city(town):
    lines = [*grid(4), [(0, 0), (480, 520), (500, 500)]]
    town.set("routes", max_overlap=0.4).roads(
        lines, speed=[20 + 7 * (n % 5) for n in range(len(lines))], way=["yes"] + ["no"] * (len(lines) - 1)
    )
    town.areas([shapely.box(-9, -9, 700, 1100), shapely.box(900, 900, 1509, 1509)]).hospitals([(1500, 10)], beds=[50])
    return town.layer("candidates", frame(SCHOOLS, places=[90] * 4), capacity_field="places")


def outcome(town):
    return instance_to_dict(town.prepare().problem.instance), [str(warning) for warning in town.monitor.warnings]


def rewritten_in_place(town):
    """The same size and time stamp, and other content."""
    path = town.folder / "hospitals.gpkg"
    before = path.stat()
    town.hospitals([(1500, 10)], beds=[70])
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


def added_site(number, x, y):
    longitude, latitude = lonlat(x, y)
    return {"name": f"Park {number}", "longitude": longitude, "latitude": latitude, "capacity": 50}


ROUTING = {
    "per_pair": 1,
    "detour": 0.01,
    "window_factor": 0.1,
    "coverage_km": 1.2,
    "nearest_sites": 1,
    "max_overlap": 0.05,
    "alternatives": "k_shortest",
    "max_snap_m": 5,
}
ROUTED = [key for key, _, _ in declared(Routing) if key != "blocked_penalty_min"]  # which needs a risk
CHANGES = {
    **{key: lambda town, key=key: town.set("routes", **{key: ROUTING[key]}) for key in ROUTED},
    "risk": lambda town: town.set("earthquake", road_damage="fragility").set(
        "areas", damage_fields={"collapsed": "heavy"}
    ),
    "roads": lambda town: town.roads(grid(4)[1:]),
    "one-ways": lambda town: town.set("roads", direction_field="way"),
    "speeds": lambda town: town.set("roads", speed_field="speed"),
    "road filter": lambda town: town.set("roads", filter=[{"field": "speed", "at_least": 21}]),
    "closure": lambda town: town.study.update(closures=[{"wkt": "POINT ({} {})".format(*lonlat(750, 500))}]),
    "shaking": lambda town: town.set("earthquake", magnitude=7.9),
    "origin": lambda town: town.set("areas", origin="centroid"),
    "split": lambda town: town.set("areas", split_km2=0.3),
    "moved school": lambda town: town.layer(
        "candidates", frame([(100, 10), *SCHOOLS[1:]], places=[90] * 4), capacity_field="places"
    ),
    "fewer schools": lambda town: town.set("candidates", filter=[{"field": "fid", "at_least": 2}]),
    "added site": lambda town: town.set("sites", added=[added_site(0, 750, 510)]),
    "excluded": lambda town: town.set("sites", excluded=[1]),
    "beds": rewritten_in_place,
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("undone", [False, True])
@pytest.mark.slow
def test_no_stale_entry_is_ever_used(city, monkeypatch, cache, change, undone):
    studies = [(copy.deepcopy(city.study), {path: path.read_bytes() for path in city.folder.glob("*.gpkg")})]
    CHANGES[change](city)
    studies.insert(
        0 if undone else 1,
        (copy.deepcopy(city.study), {path: path.read_bytes() for path in city.folder.glob("*.gpkg")}),
    )
    found = []
    for city.study, files in studies:
        for path, content in files.items():
            stamp = path.stat().st_mtime_ns
            path.write_bytes(content)
            os.utime(path, ns=(stamp, stamp))
        found.append(outcome(city))
    assert list(cache.iterdir())
    monkeypatch.setenv("QUAKECARE_CACHE", "off")
    assert found[0] != found[1] == outcome(city)


def test_other_sites_costs_and_limits_need_no_new_graph_or_routes(city, monkeypatch):
    first = outcome(city)
    for owner, name in ((loading, "read_roads"), (scene, "attach_sites"), (PathStore, "_first_paths")):
        monkeypatch.setattr(owner, name, None)
    assert outcome(city) == first
    assert outcome(city.set("sites", excluded=[1], must_open=[2], max_open=1).set("costs", opening=3)) != first


def test_a_new_site_needs_only_its_own_routes(city, monkeypatch):
    outcome(city)
    searched, first_paths = [], PathStore._first_paths
    monkeypatch.setattr(
        PathStore, "_first_paths", lambda *args, **keys: searched.append(len(args[2])) or first_paths(*args, **keys)
    )
    monkeypatch.setattr(scene, "attach_areas", None)
    outcome(city.set("sites", added=[added_site(0, 300, 5)]))  # on the same street as the first school
    assert searched == [1, 1]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_sites_that_come_and_go_leave_no_trace(town, monkeypatch, seed):
    rng, lines = np.random.default_rng(seed), grid(7, 600)
    spots = list(map(tuple, rng.uniform(0, 3600, (60, 2))))
    town.roads(lines, speed=rng.integers(5, 90, len(lines)), oneway=rng.choice(["yes", "no"], len(lines), p=[0.2, 0.8]))
    town.set("roads", speed_field="speed").areas(spots[:8])
    town.set("routes", nearest_sites=2, alternatives="via" if seed else "k_shortest")
    town.study["closures"] = [{"wkt": "POINT ({} {})".format(*lonlat(x, 1200))} for x in rng.uniform(0, 3600, 2)]
    for _ in range(4):
        town.hospitals([spot for spot in spots[8:16] if rng.random() < 0.6] or spots[8:9])
        town.layer("candidates", frame([spot for spot in spots[16:] if rng.random() < 0.9]))
        cached = outcome(town)
        with monkeypatch.context() as patch:
            patch.setenv("QUAKECARE_CACHE", "off")
            assert outcome(town) == cached


@pytest.mark.parametrize("damage", [lambda raw: raw[: len(raw) // 2], lambda raw: raw[:-9] + b"x" * 9, lambda raw: b""])
def test_a_corrupt_cache_is_worked_out_again(city, cache, damage):
    first = outcome(city)
    for path in cache.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    _memory.clear()
    assert outcome(city) == first


def test_a_search_cut_short_is_no_worse_than_the_last_plan(city, monkeypatch):
    city.set("traffic", vehicle_spacing_m=600).set("costs", opening=70)
    best = city.run()["cost"]
    assert city.set("solver", time_limit_s=0).run()["cost"] == pytest.approx(best)
    assert len(city.set("sites", max_open=0).run()["open_sites"]) == 0
    monkeypatch.setenv("QUAKECARE_CACHE", "off")
    assert city.set("sites", max_open=4).run()["cost"] > 1.01 * best
