"""Each expected value here was worked from the formula, not by the product."""

import numpy as np
import pytest
import shapely
from pytest import approx
from towns import frame

from quakecare.core.hazard.motion import paper_pga_g
from quakecare.core.hazard.shaking import survival
from quakecare.core.model.instance import Arcs
from quakecare.core.planning.assemble import period_count


@pytest.mark.parametrize(
    ("magnitude", "km", "expected"),
    [(7.5, 10, 1.048915), (7.5, 60, 0.262229), (7.7, 20, 0.854801)],  # 6.5·403.4288/2500, /10000; 6.5·473.4281/3600
)
def test_pga(magnitude, km, expected):
    assert paper_pga_g(6.5, magnitude, np.array([km])) == approx([expected], abs=1e-6)


def test_survival_and_its_floor():
    assert survival(np.array([0.95, 0.65, 0.95]), np.array([0.4, 0.4, 1.2]), 0.084) == approx([0.62, 0.74, 0.084])


@pytest.mark.parametrize(("rate", "periods"), [(0.019, 53), (0.028, 36), (0.038, 26), (0.4, 3), (1, 1)])
def test_periods(rate, periods):
    assert period_count(rate) == periods


@pytest.mark.parametrize(("beta", "minutes"), [(1, 2.6), (2, 3.2), (4, 6.8)])  # 2·(1 + 0.15·2^β)
def test_bpr_time(beta, minutes):
    arcs = Arcs(*np.array([[0], [1], [1], [2], [500], [700]]))
    assert arcs.times(300, 0.15, beta) == approx([minutes])


def test_one_street_from_files_to_minutes(town):
    summary = town.run()
    roads = town.result("roads")
    assert roads["survival"].to_numpy() == approx(0.750883, abs=1e-6)  # 1 − 0.95·0.262229
    assert roads["capacity"].to_numpy() == approx(1501.765, abs=1e-3)  # of 30,000 / 15 = 2,000
    assert roads["background_flow"].to_numpy() == approx(700)
    assert roads["congestion_ratio"].max() == approx(0.532706, abs=1e-6)  # 800 / 1501.765
    assert summary["worst_minutes"] == approx(4.170265, abs=1e-5)  # 4·(1 + 0.15·0.532706²)
    assert summary["cost"] == approx(200, rel=1e-6)  # 100 people, 2 km


def test_each_arc_has_its_own_fault_distance_and_zone(town):
    del town.study["earthquake"]["fault_distance_km"]
    town.layer("faults", frame([[(-20_000, -9000), (-20_000, 9000)], [(-90_000, 0), (-95_000, 0)]]))
    town.layer("zones", frame([shapely.box(2000, -99, 4000, 99)], zone=[4]))
    damage = town.prepare().scene.damage
    # The pieces begin 20, 20.5 and 22.5 km from the fault: PGA 2622.287 / 60², 60.5², 62.5².
    assert sorted(set(damage.shaking.survival.round(9))) == approx(
        [1 - 0.95 * 0.728413, 1 - 0.95 * 0.716423, 1 - 0.65 * 0.671306], abs=1e-5
    )
    assert "2 of 3 streets lie in no seismic zone" in town.warning("outside_zones")


def test_the_floor_is_reported_and_gamma_can_be_fitted(town):
    assert town.set("earthquake", fault_distance_km=5).prepare().scene.damage.shaking.survival == approx(0.084)
    assert "100.0% of the streets" in town.warning("survival_floor")
    damage = town.set("earthquake", fit_gamma=True, min_survival=0.2).prepare().scene.damage
    assert damage.shaking.gamma == approx(4.226924, abs=1e-5)  # 0.8·45² / (0.95·403.4288)
    assert damage.shaking.survival == approx(0.2)
    assert not town.warning("survival_floor")


def test_site_capacities_per_period(town):
    town.set("rescue", rate_per_hour=0.038).set("hospitals", damage_ratio=0.1)
    shapes = [shapely.box(1000, 10, 1052, 60), (1200, 10), (1400, 10), (1600, 10)]
    table = frame(shapes, places=[None, 260, None, None], m2=[None, None, 130, None])
    instance = (
        town.layer("candidates", table, capacity_field="places", area_field="m2", usable_share=0.5)
        .prepare()
        .problem.instance
    )
    # 1000·0.5·0.9 beds; 2600·0.5 / 1.3; the field; 130·0.5 / 1.3; the default 520 / 1.3
    assert instance.sites.capacity * 26 == approx([450, 1000, 260, 50, 400], rel=1e-5)
    assert instance.areas.injured[0] * 26 == approx([10, 90])
    assert "1 of 4 features has no value and was given a usable area of 520 m²: feature 4" in town.warning(
        "default_used"
    )


def test_road_capacity_by_class_lanes_and_field(town):
    lines = [[(0, 0), (1000, 0)], [(1000, 0), (2000, 0)], [(2000, 0), (3000, 0)]]
    town.roads(lines, highway=["primary", "residential", "primary"], lanes=[6, None, 2], vph=[None, None, 777])
    town.set("roads", capacity_field="vph").set("traffic", capacity_rule="road_class")
    assert set(town.prepare().scene.damage.road_capacity.undamaged) == {3 * 1500, 600, 777}


def test_injured_from_population(town):
    town.layer("areas", frame([(500, 20)], people=[4000]), population_field="people", injury_rate=0.05)
    assert town.prepare().scene.inputs.injured[0] == approx([20, 180])


def test_overflow_lateness_and_opening_are_priced(town):
    town.hospitals([(2500, 0)], beds=[100]).layer(
        "candidates", frame([(1500, 0)], places=[30]), capacity_field="places"
    )
    town.study["classes"] = [
        {"name": "heavy", "window_min": 1.5, "lateness_cost": 60},
        {"name": "moderate", "window_min": 30, "lateness_cost": 30},
    ]
    summary = town.set("traffic", alpha=0).run()
    # The school takes 30, the heavy among them, after 2 minutes; the hospital has 50 beds for the other 70.
    assert summary["cost_parts"] == approx(
        {"opening": 50, "transport": 170, "overflow": 1000, "lateness": 30}, rel=1e-5
    )
    assert summary["share_in_time"] == approx(0.9)
    assert town.result("sites")[["load", "capacity", "overflow"]].to_numpy() == approx(
        np.array([[70, 50, 20], [30, 30, 0]]), abs=1e-3
    )
