"""Where a total population lives, and what the fields of buildings hold."""

import pytest
import shapely
from pytest import approx
from towns import frame, grid

WARDS = [shapely.box(-50, -50, 1000, 450), shapely.box(1000, -50, 3450, 450)]


def populations(town, **keys):
    town.study["preset"] = "recommended"
    town.layer("areas", frame(WARDS, name=["Old Town", "Eastby"]), population=9000, injury_rate=0.01, **keys)
    return town.prepare().scene.inputs.areas["population"].tolist()


def test_a_census_block_is_divided_among_the_wards_that_it_overlaps(town):
    town.layer("homes", frame([shapely.box(700, -40, 1600, 40)]))
    assert populations(town) == approx([3000, 6000], rel=1e-3)


def test_a_ward_beyond_the_end_of_the_homes_is_named(town):
    assert populations(town.layer("homes", frame([(100, 10)]))) == [9000, 0]
    assert "Eastby" in town.warning("areas_get_nobody") and not town.warning("areas_without_homes")


def two_settlements(town, eastern_streets):
    western = grid(3, 200)
    eastern = [[(x + 3000, y) for x, y in line] for line in eastern_streets]
    classes = ["residential"] * len(western) + ["unclassified"] * len(eastern) + ["primary"]
    return town.roads([*western, *eastern, [(400, 0), (3000, 0)]], highway=classes)


def test_a_village_of_unclassified_streets_has_people(town):
    assert populations(two_settlements(town, grid(3, 200))) == approx([4500, 4500], rel=1e-3)


def test_a_ward_along_one_main_road_has_people(town):
    assert populations(two_settlements(town, [])) == approx([9000 * 2400 / 3900, 9000 * 1500 / 3900], rel=1e-3)
    assert "Eastby" in town.warning("roadside_villages")


def test_a_population_that_does_not_fit_the_streets_is_repeated_back(town):
    town.study["areas"] = {"population": 5, "injury_rate": 1}
    town.prepare()
    assert "5 people on 3 km" in town.warning("unlikely_population")


def buildings(town, old, new):
    wards = frame(WARDS, people=8000, old=old, new=new)
    town.layer("areas", wards, population_field="people", age_fields={"old": "old", "new": "new"})
    return town.prepare().scene.building_damage.buildings.count.tolist()


@pytest.mark.parametrize(("old", "new"), [([0.4, 0.52], [0.6, 0.5]), ([40, 46.5], [60, 49.5])])
def test_rounded_shares_are_no_counts(town, old, new):
    assert buildings(town, old, new) == approx([8000 / 14] * 2)


def test_counts_that_do_not_fit_the_people_are_doubted(town):
    assert buildings(town, [400, 300], [100, 50]) == [500, 350] and not town.warning("unlikely_building_count")
    buildings(town, [4, 3], [1, 2])
    assert "1,600.0 people per building" in town.warning("unlikely_building_count")
