"""Who is served, late, without a place or cut off: worked by hand, and alike in every command."""

import json

import geopandas as gpd
import numpy as np
import pytest
import shapely
from commands import quakecare
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from shared_data import ROOT, data_folder
from towns import frame, random_town, recommended, with_people, wkt

from quakecare import api
from quakecare.core.analyses.stress.day_figures import figures_of
from quakecare.core.analyses.stress.reach import Reach
from quakecare.core.analyses.stress.transport import Assignment
from quakecare.core.analyses.stress.trips import TripTable
from quakecare.core.analyses.stress.world import JUDGING, world_of
from quakecare.core.common import palette
from quakecare.core.common.words.wording import key_figures
from quakecare.core.inputs.reader import Reader
from quakecare.core.planning import plans
from quakecare.core.planning.plans import find_plans
from quakecare.core.planning.situation import prepare
from quakecare.core.results.journeys import Journeys
from quakecare.core.results.measures import measure
from quakecare.core.study.file import changed

SEEDS = st.integers(0, 10**6)


def stress(town, draws):
    study = api.study_from_dict(town.study)
    return api.stress_study(study, town.folder / "stress", data=town.folder, draws=draws, robust=False, workers=1)


def assert_groups_add_up(measures, injured):
    assert min(measures["outcome"].values()) >= 0
    assert sum(measures["outcome"].values()) == approx(injured)
    assert measures["share_served"] == approx(measures["outcome"]["served"] / injured)
    assert measures["share_served"] <= measures["share_in_time"] + 1e-12


def test_the_least_urgent_lose_their_beds_first_and_a_poor_share_is_not_green(town):
    summary = town.hospitals([(2500, -20)], beds=[30]).set("hospitals", free_share=1).run()
    assert summary["share_in_time"] == 1
    assert summary["outcome"] == approx({"served": 30, "late": 0, "without_place": 70, "cut_off": 0})
    assert [row["share_served"] for row in summary["classes"].values()] == approx([1, 20 / 90])
    assert summary["headlines"][0]["text"].startswith("30% of the 100 injured are served")
    assert [figure.colour for figure in key_figures(summary)] == [palette.POOR, palette.INK, palette.GOOD]


def test_a_field_hospital_never_takes_more_than_its_places_in_a_stress_test(town):
    del recommended(town).study["hospitals"]
    town.layer("candidates", frame([(600, 20)], places=[16]), capacity_field="places")
    plan = town.run()
    days = stress(town, draws=3)
    assert days["plan"]["outcome"] == approx(plan["outcome"], abs=1e-4)
    assert plan["outcome"] == approx({"served": 16, "late": 0, "without_place": 84, "cut_off": 0}, abs=1e-4)
    assert days["sites"][0]["mean_load"] == approx(16)


def test_people_with_no_room_in_range_go_to_a_school_beyond_it_in_a_plan_and_in_a_stress_test(town):
    recommended(town).roads([[(0, 0), (30_000, 0)]]).hospitals([(600, -20)], beds=[1]).set("routes", coverage_km=3)
    town.layer("candidates", frame([(6000, 20)], name=["Far"], places=[500]), capacity_field="places")
    plan = town.set("traffic", alpha=0).run()
    assert [site["name"] for site in plan["open_sites"]] == ["Far"]
    assert plan["outcome"]["without_place"] == 0
    assert stress(town, draws=5)["plan"]["without_place"]["p95"] == 0


@pytest.mark.parametrize(("hospital_m", "transfer_min"), [(6500, 15), (20_500, 40)])
def test_a_transfer_takes_the_penalty_or_the_real_drive_if_that_is_longer(town, hospital_m, transfer_min):
    recommended(town).roads([[(0, 0), (30_000, 0)]]).areas([(500, 0)]).hospitals([(hospital_m, 0)], beds=[10])
    town.layer("candidates", frame([(500, 0)], places=[500]), capacity_field="places").set("traffic", alpha=0)
    assert town.run()["classes"]["heavy"]["minutes_to_full_care"] == approx(transfer_min, rel=1e-3)


def test_a_site_is_entered_from_the_road_that_suits_the_trip_and_the_map_shows_where(town):
    """The hospital's nearest road is a lane whose only junction lies 2 km farther on."""
    recommended(town).roads([[(0, 0), (3000, 0)], [(3000, 0), (3000, 90), (1000, 90)]]).set("traffic", alpha=0)
    summary = town.areas([(500, 0)]).hospitals([(1010, 60)]).run()
    assert summary["mean_minutes"] == approx(0.51 * 60 / 30 + 0.06 * 60 / 15, rel=1e-3)
    (entrance,) = town.result("entrances").itertuples()
    assert (entrance.people, entrance.snap_m) == approx((100, 60), rel=1e-3)
    town.study["closures"] = [{"wkt": wkt([(900, 30), (1200, 30)])}]
    assert town.run()["mean_minutes"] > 9


@pytest.mark.slow
@settings(max_examples=6)
@given(SEEDS)
def test_the_four_groups_add_up_in_a_plan_its_baselines_and_its_stress_test(tmp_path_factory, seed):
    town = random_town(tmp_path_factory.mktemp("town"), seed)
    summary = town.run()
    for plan in (summary, *summary["baselines"].values()):
        assert_groups_add_up(plan, sum(summary["injured"].values()))
        for name, injured in summary["injured"].items():
            assert_groups_add_up(plan["classes"][name], injured)
    days = stress(town, draws=20)["plan"]
    assert min(days["outcome"].values()) >= 0
    assert sum(days["outcome"].values()) == approx(days["injured"]["mean"])


@pytest.mark.slow
def test_the_four_groups_add_up_in_a_sweep_and_a_comparison_and_are_those_of_a_run(tmp_path):
    town = random_town(tmp_path, seed=1).set("sites", max_open=1)
    town.study["scenarios"] = [
        {"name": "As it is"},
        {"name": "Stronger", "changes": {"earthquake": {"magnitude": 7.6}}},
    ]
    (tmp_path / "study.json").write_text(json.dumps(town.study))
    expected = town.run()["outcome"]
    for kind, arguments in (("sweep", ["sweep", "--values", "1,2"]), ("comparison", ["compare"])):
        done = quakecare(*arguments, tmp_path / "study.json", "--out", tmp_path / kind)
        assert done.returncode == 0, done.stderr
        result = json.loads((tmp_path / kind / f"{kind}.json").read_text())
        assert result["runs"][0]["outcome"] == approx(expected)
        for run in result["runs"]:
            assert_groups_add_up(run, run["injured"])
    for shared, run in zip(result["shared"]["scenarios"], result["runs"], strict=True):
        assert_groups_add_up(shared, run["injured"])


@settings(max_examples=8)
@given(SEEDS)
def test_neither_empty_land_nor_a_cut_changes_the_injured(tmp_path_factory, seed):
    town = random_town(tmp_path_factory.mktemp("town"), seed)
    rng = np.random.default_rng(seed)
    streets = gpd.read_file(town.folder / "roads.gpkg")

    def injured(shapes):
        street_m = np.array([streets.intersection(shape).length.sum() for shape in shapes])
        return with_people(town, shapes, 20_000 * street_m / street_m.sum()).prepare().scene.inputs.injured.sum()

    whole = injured([shapely.box(-20, -20, 2020, 2020)])
    assert injured([shapely.box(-20, -20, rng.uniform(5000, 40_000), 2020)]) == approx(whole, rel=0.01)
    cut_m = rng.uniform(100, 1900)
    assert injured([shapely.box(-20, -20, cut_m, 2020), shapely.box(cut_m, -20, 2020, 2020)]) == approx(whole, rel=0.01)


@settings(max_examples=4)
@given(SEEDS)
@pytest.mark.slow
def test_the_mean_of_many_simulated_earthquakes_is_the_expected_one(tmp_path_factory, seed):
    situation = random_town(tmp_path_factory.mktemp("town"), seed).prepare()
    world = world_of(situation, seed=seed)
    days = [world.day(JUDGING, number) for number in range(3000)]
    for key in ("injured", "places"):
        values = np.array([getattr(day, key) for day in days])
        four_errors = 4 * values.std(axis=0) / np.sqrt(len(days)) + 1e-9
        assert (np.abs(values.mean(axis=0) - getattr(situation.scene.state, key)) <= four_errors).all()
        assert (four_errors <= 0.12 * values.mean(axis=0)).all()


def timed_as_a_simulated_earthquake(journeys, *, on_its_routes):
    """The plan's own assignment, timed and sorted into groups by the stress test's world, with nothing blocked.

    A stress test sends people by the quickest way. A plan may go round streets that are likely to be blocked.
    """
    problem, plan = journeys.situation.problem, journeys.plan
    world = world_of(journeys.situation, seed=0)
    state = world.earthquakes.expected
    reach = Reach(world, state)
    opened = world.open_sites(plan.open)
    table = TripTable(world, reach, people=reach.people, sites=np.flatnonzero(opened))
    trips = table.trips(table.possible)
    group_origin = table.origin[np.nonzero(table.demand > 0)[0]]
    keys = zip(group_origin[trips.group], trips.injury[trips.group], trips.site, strict=True)
    row_of = {key: row for row, key in enumerate(keys)}
    routes = problem.instance.routes
    rows = [row_of[key] for key in zip(routes.area[plan.route], plan.injury, routes.site[plan.route], strict=True)]
    sent = Assignment(trips=trips, rows=np.array(rows), people=journeys.people, cost=0, bed_price=None)
    day = figures_of(world, state, sent, opened=opened, blocked_off=np.zeros(len(world.prices.window_min)))
    if not on_its_routes:
        return day

    travel = world.travel(state)
    route_min = (problem.instance.incidence @ problem.instance.arc_times(0.0) + problem.ends.entry_min)[plan.route]
    starts = problem.instance.areas.node[routes.area[plan.route]]
    detour_person_min = 0
    for site in set(journeys.site):
        flows = journeys.site == site
        found = travel.along_routes(
            site, origins=journeys.origin[flows], starts=starts[flows], route_min=route_min[flows]
        )
        detour_person_min += found.detour_min @ journeys.people[flows]
    return day._replace(person_min=day.person_min + detour_person_min)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "changes"),
    [
        ("istanbul/bakirkoy.toml", {}),
        ("istanbul/bakirkoy.toml", {"routes.blocked_penalty_min": 0}),
        ("kahramanmaras/study.toml", {"traffic.model": "share"}),  # its equilibrium takes most of a minute
    ],
    ids=str,
)
def test_a_real_plan_has_the_same_figures_as_a_simulated_earthquake_that_blocks_nothing(path, changes):
    study = changed(api.load_study(ROOT / "examples" / path), changes)
    avoids_risk = bool(study.routes.blocked_penalty_min)
    reader = Reader([data_folder() / path.split("/")[0], (ROOT / "examples" / path).parent], api.Monitor())
    plans = find_plans(prepare(study, reader, alternatives=False), study.solver, reader.monitor)
    journeys = Journeys(plans.situation, plans.plan)
    planned = measure(journeys)
    day = timed_as_a_simulated_earthquake(journeys, on_its_routes=avoids_risk)
    made_late_by_detours = 0.005 * avoids_risk  # at most; the day's shares are those of the quickest ways
    for share, people in (("share_served", day.served), ("share_in_time", day.in_time)):
        assert -0.005 <= people / day.injured - planned[share] <= 0.005 + made_late_by_detours
    assert day.cut_off == approx(planned["outcome"]["cut_off"], rel=0.005)
    assert day.person_min / day.carried == approx(planned["mean_minutes"], rel=0.005)


@pytest.mark.slow
def test_more_field_hospitals_serve_more_of_bakirkoy():
    study = api.load_study(ROOT / "examples/istanbul/bakirkoy.toml")
    reader = Reader([data_folder() / "istanbul"], api.Monitor())
    shares = []
    for count in (0, 1, 3, 5):
        situation = prepare(changed(study, {"sites.max_open": count}), reader, alternatives=False)
        plans = find_plans(situation, study.solver, reader.monitor)
        shares.append(measure(Journeys(plans.situation, plans.plan))["share_served"])
    assert (np.diff(shares) > 0).all(), shares


@pytest.fixture
def island(town):
    """Two people beyond a closure have a school of their own. The 100 others have 5 beds and a large school."""
    recommended(town).areas([(200, 0), (2000, 0)], name=["Isle", "Main"], heavy=[0, 10], moderate=[2, 90])
    town.hospitals([(2500, 0)], beds=[5]).set("hospitals", free_share=1, damage_ratio=0)
    schools = frame([(300, 0), (2100, 0)], name=["Isle School", "Main School"], places=[50, 200])
    town.study["closures"] = [{"wkt": wkt([(1000, -50), (1000, 50)])}]
    town.roads([[(0, 0), (900, 0)], [(900, 0), (1100, 0)], [(1100, 0), (3000, 0)]], name=list("abc"))
    return town.layer("candidates", schools, capacity_field="places")


def test_a_few_stranded_people_do_not_take_the_only_field_hospital_from_many(island):
    summary = island.set("sites", max_open=1).run()
    assert [site["name"] for site in summary["open_sites"]] == ["Main School"]
    assert summary["outcome"] == approx({"served": 100, "late": 0, "without_place": 2, "cut_off": 0})
    assert "Isle" in island.warning("no_room")
    assert island.set("sites", max_open=2).run()["share_served"] == approx(1)


def test_a_present_plan_that_cannot_carry_everyone_is_shown_with_those_whom_it_leaves_out(island):
    summary = island.set("sites", given=["Main School"]).run()
    assert summary["share_served"] == approx(1)
    assert summary["given"]["outcome"] == approx({"served": 100, "late": 0, "without_place": 2, "cut_off": 0})
    assert "98% would be served, and 2 would be without a place." in str(summary["headlines"])


@pytest.mark.slow
def test_an_unlikely_scenario_does_not_claim_the_only_shared_school(island):
    island.set("sites", max_open=1).areas([(200, 0), (2000, 0)], heavy=[0, 10], moderate=[50, 90])
    island.hospitals([(2500, 0)], beds=[60]).set("hospitals", free_share=1, damage_ratio=0)
    closures = island.study.pop("closures")
    island.layer("candidates", frame([(300, 0), (2100, 0)], places=[50, 200]), capacity_field="places")
    island.study["scenarios"] = [{"name": "Usual", "weight": 99}, {"name": "Cut", "changes": {"closures": closures}}]
    (island.folder / "study.json").write_text(json.dumps(island.study))
    done = quakecare("compare", island.folder / "study.json", "--out", island.folder / "out")
    assert done.returncode == 0, done.stderr
    usual, cut = json.loads((island.folder / "out/comparison.json").read_text())["shared"]["scenarios"]
    assert usual["share_served"] == approx(1)
    assert cut["outcome"]["without_place"] == approx(50)


def short_of_places(town):
    recommended(town).areas([(1500, 0)], heavy=100, moderate=300)
    town.hospitals([(2500, 0)], beds=[50]).set("hospitals", free_share=1, damage_ratio=0)
    town.layer("candidates", frame([(1400, 0)], places=[130]), capacity_field="places")
    return town


def test_a_plan_warns_if_no_time_was_left_to_keep_the_places_for_the_heavy_cases(town, monkeypatch):
    search = plans._search

    def out_of_time_for_a_second_search(situation, *arguments):
        if situation.has_corridors:
            raise api.QuakeCareError("no_plan_yet", "No time is left.")
        return search(situation, *arguments)

    monkeypatch.setattr(plans, "_search", out_of_time_for_a_second_search)
    summary = short_of_places(town).run()
    assert summary["classes"]["heavy"]["share_served"] < 1
    assert "Give the search more time" in town.warning("places_unsettled")


def test_when_places_are_short_the_heavy_cases_get_them_in_a_plan_and_in_a_stress_test(town):
    summary = short_of_places(town).run()
    assert "places_unsettled" not in [warning["code"] for warning in summary["warnings"]]
    assert summary["classes"]["heavy"]["share_served"] == approx(1)
    assert summary["classes"]["heavy"]["at_hospitals"] == approx(50)
    assert (summary["outcome"]["without_place"], summary["overflow"]) == approx((220, 220))
    assert summary["cost_parts"]["overflow"] == approx(220 * 240)
    assert summary["baselines"]["nearest"]["cost_parts"]["overflow"] == approx(220 * 240)
    assert len(town.result("routes")) == 4
    assert stress(town, draws=3)["plan"]["outcome"] == approx(summary["outcome"], abs=1e-4)
