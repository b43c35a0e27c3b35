"""Boore and others (2014) against the USGS's own cases, against pygmm, and against the recordings of 2023."""

import io
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from shared_data import data_folder
from towns import frame, wkt

from quakecare.api import QuakeCareError
from quakecare.core.hazard import bssa14


def predicted(magnitude, mechanism, km, vs30):
    km, vs30 = np.array([km], float), np.array([vs30], float)
    return bssa14.median_g(magnitude, mechanism, km, vs30)[:, 0], np.hypot(*bssa14.scatter(magnitude, km, vs30))[:, 0]


def test_the_usgs_cases():
    folder = data_folder() / "ground_motion"
    cases = pd.read_csv(io.StringIO((folder / "nga-west-inputs.csv").read_text().replace("\r", "\n")))
    results = pd.read_csv(folder / "nga-west2-results.BSSA14-only.csv", header=None, index_col=0)
    assert len(cases) == 107
    for case in cases.itertuples():
        dipping = "reverse" if case.rake > 0 else "normal"
        mechanism = "unknown" if math.isnan(case.rake) else dipping if 30 < abs(case.rake) < 150 else "strike_slip"
        median, sigma = predicted(case.Mw, mechanism, case.rjB, case.vs30)
        if not math.isnan(case.z1p0):  # QuakeCare takes no basin depth, so the published term is added here
            usual_km = math.exp(-7.15 / 4 * math.log((case.vs30**4 + 570.94**4) / (1360**4 + 570.94**4))) / 1000
            median[1] *= math.exp(min(0.367 * (case.z1p0 - usual_km), 0.208))
        expected = results.loc[[f"{case.Index}-BSSA_14-{measure}" for measure in ("PGA", "SA1P0")]].to_numpy()
        assert np.column_stack([median, sigma]) == approx(expected, rel=1e-3)


def test_pygmm_on_random_inputs():
    with warnings.catch_warnings(action="ignore"):  # it leaves files open
        import pygmm
    rng = np.random.default_rng(14)
    for mechanism, code in [("strike_slip", "SS"), ("normal", "NS"), ("reverse", "RS"), ("unknown", "U")] * 75:
        magnitude, km, vs30 = (
            rng.uniform(3, 7 if code == "NS" else 8.5),
            rng.uniform(0, 17) ** 2,
            rng.uniform(150, 1500),
        )
        theirs = pygmm.BooreStewartSeyhanAtkinson2014(
            pygmm.Scenario(mag=magnitude, dist_jb=km, v_s30=vs30, mechanism=code, region="global")
        )
        at = np.flatnonzero(theirs.periods == 1)[0]
        median, sigma = predicted(magnitude, mechanism, km, vs30)
        assert [*median, *sigma] == approx(
            [theirs.pga, theirs.spec_accels[at], theirs.ln_std_pga, theirs.ln_stds[at]], rel=1e-3
        )


def pga_g(town, **earthquake):
    town.study["earthquake"] = {"magnitude": 7.5, "vs30": 300, "ground_motion": "bssa14", **earthquake}
    return town.prepare().scene.damage.shaking.motion.pga_g


def test_a_distance_a_line_and_an_epicentre_with_a_strike_agree(town):
    assert pga_g(town, fault_distance_km=15) == approx(0.3006, abs=1e-4)
    assert pga_g(town, rupture_wkt=wkt([(-9000, 15_000), (9000, 15_000)])) == approx(0.3006, abs=2e-4)
    far_along = wkt((40_000, 15_000))  # the usual rupture is 120 km long
    assert pga_g(town, rupture_wkt=far_along, strike_deg=90) == approx(0.3006, abs=3e-3)
    assert not town.warning("epicentre_only")
    assert pga_g(town, rupture_wkt=far_along).max() < 0.2
    assert "about 120 km" in town.warning("epicentre_only")


def test_soil_from_polygons_with_the_one_value_beyond_them(town):
    town.layer("vs30", frame([frame([(0, 0)]).buffer(1000)[0]], vs30=[760]))
    on_rock, on_soil = (predicted(7.5, "strike_slip", 15, vs30)[0][0] for vs30 in (760, 300))
    assert list(pga_g(town, fault_distance_km=15)) == approx([on_rock, on_soil, on_soil])
    assert "2 of 3 streets" in town.warning("outside_soil")
    with pytest.raises(QuakeCareError, match=r'vs30\.gpkg, feature 1.*"0\.76".*between 50 and 4000'):
        pga_g(town.layer("vs30", frame([(0, 0)], vs30=[0.76])), fault_distance_km=15)


@pytest.mark.parametrize("beyond", [{"magnitude": 9.0}, {"vs30": 100}, {"fault_distance_km": 450}])
def test_beyond_the_models_range_it_says_so(town, beyond):
    pga_g(town, **{"fault_distance_km": 15} | beyond)
    assert town.warning("beyond_the_model").count("is a guess") == 1


def test_a_key_of_the_other_formula_is_not_passed_over_in_silence(town):
    pga_g(town, fault_distance_km=15, gamma=2)
    assert '"earthquake.gamma" has no effect' in town.warning("no_effect")
