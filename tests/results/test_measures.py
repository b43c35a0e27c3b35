"""Measures, baselines and the dispatch, against cases worked by hand."""

import csv

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import random_instance
from pytest import approx
from towns import frame

from quakecare import api
from quakecare.core.jobs.report_parts import write_report_parts
from quakecare.core.model.plan import evaluate
from quakecare.core.model.reading import instance_from_dict
from quakecare.core.results.measures import gini
from quakecare.core.results.whole_flows import round_flows
from quakecare.core.solver.baselines import baseline_plans
from quakecare.core.study.schema import SolverOptions


@pytest.mark.parametrize(
    ("values", "people", "expected"),
    [
        ([5, 5], [1, 9], 0),
        ([1, 2, 3], [1, 1, 1], 2 / 9),
        ([10, 0], [1, 3], 0.75),
        ([1, 3], [0.5, 0.5], 0.25),
        ([0], [4], 0),
    ],
)
def test_gini(values, people, expected):
    assert gini(np.array(values, float), np.array(people, float)) == approx(expected)


def test_utilisation_and_fairness_by_hand(town):
    """West fills the school at its door and the clinic 1 km away; the other 20 go 2 km."""
    town.areas([(500, 0)], name=["West"], heavy=0, moderate=100).hospitals(
        [(1500, 0), (2500, 0), (2900, 0)], beds=[60, 160, 500]
    )
    town.layer(
        "candidates", frame([(500, 0), (2950, 0), (2990, 0), (10, 0)], places=[50, 80, 80, 5]), capacity_field="places"
    )
    summary = town.set("sites", must_open=[2]).set("traffic", alpha=0).run()
    expected = {
        "active_hospital_share": 2 / 3,
        "hospital_utilisation": (30 / 30 + 20 / 80) / 2,
        "field_hospital_utilisation": (50 / 50 + 0 / 80) / 2,
        "opened_share": 2 / 4,
        "people_in_time": 100,
        "mean_minutes": 1.4,
        "worst_minutes": 4,
        "gini_minutes": (50 * 30 * 2 + 50 * 20 * 4 + 30 * 20 * 2) / 100**2 / 1.4,
    }
    assert {key: summary[key] for key in expected} == approx(expected, rel=1e-4)
    assert summary["classes"]["moderate"]["gini_distance"] == approx(expected["gini_minutes"], rel=1e-4)
    assert summary["cost_parts"] == approx({"opening": 100, "transport": 70, "overflow": 0, "lateness": 0}, rel=1e-4)
    assert summary["mean_congestion_ratio"] == approx((700 + (50 + 20) / 16) / (2000 * 0.75088), rel=1e-4)
    assert set(summary["baselines"]["nearest"]) == set(summary["baselines"]["congestion_blind"]) <= set(summary)


def test_nearest_serves_the_closest_first_and_is_dearer_than_planning(town):
    town.areas([(1000, 0), (100, 0)], heavy=0, moderate=100).hospitals([(700, 0), (1500, 0)], beds=[200, 200])
    summary = town.run()
    assert summary["cost"] == summary["baselines"]["congestion_blind"]["cost"] == approx(50 + 60, rel=1e-4)
    assert summary["baselines"]["nearest"]["cost"] == approx(30 + 140, rel=1e-4)


@settings(max_examples=80)
@given(st.integers(0, 10**6))
def test_baselines_are_feasible_and_never_below_the_bound(seed):
    instance = instance_from_dict(random_instance(seed))
    solution = api.solve(instance, backend="open")
    plans, bound = baseline_plans(instance, SolverOptions(), api.Monitor())
    assert bound <= solution.cost * (1 + 1e-9)
    assert len(plans) == (0 if solution.status == "infeasible" else 2)
    for plan in plans.values():
        priced = evaluate(instance, plan)
        assert priced.feasible
        assert priced.cost >= solution.lower_bound * (1 - 1e-9)


def test_a_given_set_is_priced_against_the_optimum(town):
    town.layer(
        "candidates", frame([(500, 0), (1500, 0)], name=["Near", "Far"], places=[100, 100]), capacity_field="places"
    )
    summary = town.set("sites", given=["Far"]).run()
    assert (summary["cost"], summary["given"]["cost"]) == approx((50, 150), rel=1e-4)
    assert any("150.0, against 50.0" in headline["text"] for headline in summary["headlines"])


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_whole_people_keep_every_total(seed):
    rng = np.random.default_rng(seed)
    area, injury, site = rng.integers(0, [[4], [2], [3]], (3, 20))
    group, shares = 2 * area + injury, rng.random(20)
    injured = rng.integers(1, 30, 8)
    people = injured[group] * shares / np.bincount(group, shares)[group]
    whole, unplaced = round_flows(people, area, injury, site, np.full(20, np.inf), np.ones(20, bool))
    assert np.bincount(group, whole) == approx(np.bincount(group, people))
    assert (np.abs(whole - people) < 1).all() and not unplaced.any()
    assert (np.bincount(site, whole) <= np.ceil(np.bincount(site, people))).all()


def test_a_person_for_whom_no_school_has_a_whole_place_is_shown_as_such():
    same = np.zeros(2, dtype=int)
    whole, unplaced = round_flows(np.array([2.5, 2.5]), same, same, np.arange(2), np.full(2, 2.5), same > 0)
    assert (whole.tolist(), unplaced.sum()) == ([2, 2], 1)


def test_the_odd_person_goes_to_the_hospital_that_has_room():
    same, people = np.zeros(3, dtype=int), np.array([6.4, 9.3, 4.3])
    whole, _ = round_flows(people, same, same, np.arange(3), np.array([6.4, 50, 4.3]), same == 0)
    assert whole.tolist() == [6, 10, 4]


def test_the_dispatch_keeps_each_areas_total_and_names_stay_text(town):
    names = ["=SUM(A1)", "+Hill\x01", "Island"]
    town.roads([[(0, 0), (1500, 0)], [(1500, 0), (3000, 0)]], name=["@High Street", "Low Road"])
    town.areas([(500, 0), (900, 0), (500, 2000)], name=names, heavy=[7, 3, 2], moderate=[31, 12.6, 5])
    town.hospitals([(2000, 0), (2500, 0), (2900, 0)], beds=[25, 33, 99]).set("rescue", rate_per_hour=0.019).run()
    write_report_parts(town.folder / "out/plan.gpkg", [], town.folder / "report", api.Monitor())
    rows = list(openpyxl.load_workbook(town.folder / "report/dispatch.xlsx")["Dispatch"].iter_rows(min_row=2))
    assert {cell.data_type for row in rows for cell in row[:3]} == {"s"}
    totals = {
        name: sum(row[3].value for row in rows if row[0].value == name) for name in ("=SUM(A1)", "+Hill", "Island")
    }
    assert list(totals.values()) == [38, 16, 7]
    assert {row[5].value for row in rows} == {"@High Street → Low Road", None}
    assert {row[2].value for row in rows if row[0].value == "Island"} == {"Cannot be reached"}
    with (town.folder / "report/dispatch.csv").open(encoding="utf-8-sig") as file:
        assert {row[0] for row in csv.reader(file)} == {"Area", "'=SUM(A1)", "'+Hill", "Island"}
