"""What must not depend on how the data happens to be stored."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from shapely.ops import substring
from towns import Town, frame, grid

pytestmark = pytest.mark.slow

SEEDS = st.integers(0, 10**6)


def random_layers(seed):
    rng = np.random.default_rng(seed)
    corners = {corner: tuple(corner + rng.uniform(-120, 120, 2)) for line in grid(4) for corner in line}
    lines = [[corners[corner] for corner in line] for line in grid(4) if rng.random() < 0.9]

    def spots(count):
        return list(map(tuple, rng.uniform(0, 1500, (count, 2))))

    return {
        "roads": frame(lines, oneway=rng.choice(["no", "yes"], len(lines), p=[0.85, 0.15])),
        "areas": frame(spots(4), heavy=rng.integers(0, 60, 4), moderate=rng.integers(1, 400, 4)),
        "hospitals": frame(spots(2), beds=rng.integers(0, 600, 2)),
        "candidates": frame(spots(3), places=rng.integers(50, 400, 3)),
        "faults": frame([[(0, -32_000), (9000, -36_000)]]),
    }


def town_of(folder, layers):
    town = Town(Path(folder))
    town.study["earthquake"] = {}
    town.study["classes"] = [
        {"name": name, "window_min": window, "lateness_cost": 50} for name, window in (("heavy", 3), ("moderate", 5))
    ]
    keys = {
        "areas": {"injured_fields": {"heavy": "heavy", "moderate": "moderate"}},
        "hospitals": {"beds_field": "beds"},
        "candidates": {"capacity_field": "places"},
    }
    for section, table in layers.items():
        town.layer(section, table, **keys.get(section, {}))
    return town


def assert_same_cost(layers, changed):
    with tempfile.TemporaryDirectory() as folder:
        assert town_of(folder, changed).solve().cost == approx(town_of(folder, layers).solve().cost, rel=2e-5)


@settings(max_examples=10)
@given(SEEDS, st.lists(st.sampled_from([4326, 3857, 32635, 5254, 3035]), min_size=5, max_size=5))
def test_reprojecting_leaves_the_cost_unchanged(seed, systems):
    layers = random_layers(seed)
    assert_same_cost(
        layers, {name: table.to_crs(crs) for (name, table), crs in zip(layers.items(), systems, strict=True)}
    )


@settings(max_examples=10)
@given(SEEDS)
def test_shuffling_rows_leaves_the_cost_unchanged(seed):
    layers = random_layers(seed)
    assert_same_cost(layers, {name: table.sample(frac=1, random_state=seed) for name, table in layers.items()})


@settings(max_examples=10)
@given(SEEDS, st.floats(0.05, 0.95))
def test_splitting_lines_leaves_the_cost_unchanged(seed, at):
    layers = random_layers(seed)
    halves = [
        substring(line, *span, normalized=True) for line in layers["roads"].geometry for span in ((0, at), (at, 1))
    ]
    assert_same_cost(layers, {**layers, "roads": frame(halves, oneway=layers["roads"]["oneway"].to_numpy().repeat(2))})


@pytest.mark.draws_map  # so that the map meets some odd towns
@settings(max_examples=10)
@given(SEEDS)
def test_carried_plus_unreachable_equals_injured(seed):
    layers = random_layers(seed)
    with tempfile.TemporaryDirectory() as folder:
        town = town_of(folder, layers).layer("barriers", frame([layers["areas"].geometry[0].buffer(250)]))
        summary, routes = town.run(), town.result("routes")
    for name in ("heavy", "moderate"):
        carried = routes["people"][routes["class"] == name].sum()
        assert carried + summary["unreachable"][name] == approx(layers["areas"][name].sum()) == summary["injured"][name]
