"""The blend of buildings and experience, and what stays as it was in a study of version 1."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx
from towns import frame

from quakecare import api
from quakecare.core.analyses.stress.world import _sampler
from quakecare.core.inputs.people.building_types import hazus_table
from quakecare.core.study.file import changed, study_to_json

PHI = NormalDist().cdf


@pytest.fixture
def town(town):
    town.study |= {"version": 2, "preset": "recommended", "earthquake": {"magnitude": 7, "fault_distance_km": 10}}
    keys = {"population_field": "people", "type_fields": {"C3L-PC": "all"}, "country": "AF"}
    return town.layer("areas", frame([(500, 20)], people=10_000, all=1), **keys)


def injured(town):
    return town.prepare().scene.inputs.injured[0]


def test_the_blend_by_hand(town):
    scene = town.prepare().scene
    pga_g, sa1_g = scene.damage.shaking.motion.median_g[:, 0]
    row = hazus_table().loc["C3L-PC"].to_numpy()
    at_least = [PHI(math.log(sa1_g / 1.5 / median_g) / 0.64) for median_g in row[:4]]
    exactly = -np.diff([*at_least, at_least[3] * row[4], 0])
    from_buildings = (row[5:].reshape(2, 5) * exactly).sum() / 100

    intensity = NormalDist(3.7 * math.log10(981 * pga_g) - 1.6, 0.8)
    from_experience = 0
    for level in range(5, 10):
        chance = (intensity.cdf(level + 0.5) if level < 9 else 1) - intensity.cdf(level - 0.5)
        reported = math.exp(-9.59 + 1.28 * (level - 7)) + 2.56 * PHI(math.log(level / 11.613073) / 0.180683)
        from_experience += chance * reported / 4
    total = 10_000 * math.sqrt(from_buildings * from_experience)
    assert scene.inputs.injured[0] == approx([0.2 * total, 0.8 * total], rel=1e-3)


def test_the_country_matters_and_its_lack_is_said(town):
    in_afghanistan = injured(town).sum()
    assert injured(town.set("areas", country="jp")).sum() < in_afghanistan / 2 and not town.warning("country_unknown")
    del town.study["areas"]["country"]
    assert injured(town).sum() > 0 and town.warning("country_unknown")
    with pytest.raises(api.QuakeCareError, match="ISO code"):
        injured(town.set("areas", country="Turkey"))


def test_version_1_keeps_hazus_which_the_blend_shows_beside_itself(town):
    summary = town.run()
    town.study["version"] = 1
    by_hazus = injured(town)
    assert summary["injured_by_hazus"] == approx(by_hazus.sum())
    study = api.study_from_dict(town.study)
    assert changed(study, {"earthquake.magnitude": 6}).areas.casualty_model == "hazus"
    assert '"kind": "crustal"' in study_to_json(study) and study.areas.injured_spread == 0
    town.study["version"] = 2
    assert injured(town.set("areas", casualty_model="hazus")) == approx(by_hazus)


def test_assessed_damage_still_replaces_the_estimate(town):
    town.layer("areas", frame([(500, 20)], people=10_000, gone=9), population_field="people")
    town.set("areas", damage_fields={"collapsed": "gone"})
    assert injured(town) == approx(injured(town.set("areas", casualty_model="hazus")))


def sampled_totals(town, count):
    scene = town.prepare().scene
    sampler = _sampler(scene, scene.damage.risk)
    rng = np.random.default_rng(0)
    return np.array([sampler.sample(rng).injured.sum() for _ in range(count)]) / scene.inputs.injured.sum()


def test_simulated_earthquakes_vary_about_the_estimate(town):
    assert sampled_totals(town.set("areas", injured_spread=0), 3000).mean() == approx(1, abs=0.07)
    totals = sampled_totals(town.areas([(500, 20)]), 2000)
    assert totals.mean() == approx(1, abs=0.04) and np.log(totals).std() == approx(0.5, abs=0.03)
    town.study["version"] = 1
    assert sampled_totals(town, 5) == approx(1)
