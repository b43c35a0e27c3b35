"""Everyone is counted once."""

import pytest
import shapely
from towns import lonlat

from quakecare.api import QuakeCareError

KEYS = {"x_field": "x", "y_field": "y", "injured_fields": {"heavy": "heavy", "moderate": "moderate"}}


def table(town, *rows):
    """Rows of name, heavy, moderate, and metres along the road or the cells for the coordinates."""
    lines = [
        f"{name},{heavy},{moderate}," + (at if isinstance(at, str) else "{},{}".format(*lonlat(at, 0)))
        for name, heavy, moderate, at in rows
    ]
    return town.text("areas", "areas.csv", "\n".join(["name,heavy,moderate,x,y", *lines]), **KEYS)


def injured(town):
    return town.prepare().scene.inputs.injured.sum()


ALDER, BIRCH = ("Alder", 10, 40, 100), ("Birch", 20, 65, 900)


@pytest.mark.parametrize(
    "rows",
    [
        [ALDER, BIRCH, ("All wards", 30, 105, 500)],
        [("Vale", 30, 105, 500), ALDER, BIRCH],
        [ALDER, BIRCH, ("", 30, 105, ",")],
        [ALDER, BIRCH, ("Ara toplam", 30, 105, 500), ("Cedar", 1, 2, 1200)],
        [ALDER, BIRCH, ("Vale subtotal", 30, 105, 500), ("Cedar", 1, 2, 1200)],
        [ALDER, ("合计", 10, 40, 500)],
    ],
)
def test_a_total_under_any_label_is_refused_as_one(town, rows):
    with pytest.raises(QuakeCareError, match=r"row [24]\b.*looks like a total|合计.*looks like a total"):
        table(town, *rows).prepare()


def test_a_total_of_the_coordinates_too_is_not_blamed_on_the_crs(town):
    rows = [f"H{n},{50 + n},29.0{n:02},41" for n in range(14)]
    total = f"All,{sum(range(50, 64))},{sum(29 + n / 1000 for n in range(14))},{41 * 14}"
    with pytest.raises(QuakeCareError, match=r"row 16 \(All\): this looks like a total"):
        town.text("hospitals", "h.csv", "\n".join(["name,beds,x,y", *rows, total]), x_field="x", y_field="y").prepare()


def test_a_sum_that_may_be_chance_is_counted_and_named(town):
    assert injured(table(town, ("Alder", 10, 0, 100), ("Birch", 20, 0, 500), ("Cedar", 30, 0, 900))) == 60
    assert "Cedar" in town.warning("perhaps_total")
    assert injured(table(town, ("Alder", 1, 0, 100), ("Birch", 1, 0, 500), ("Cedar", 2, 0, 900))) == 4
    assert not town.warning("perhaps_total")


def test_a_repeated_row_counts_once_but_unnamed_people_at_one_address_all_do(town):
    assert injured(table(town, ALDER, BIRCH, ALDER)) == 135
    assert "row 4 (Alder)" in town.warning("repeated_rows")
    assert injured(table(town, ("", 1, 0, 100), ("", 1, 0, 100))) == 2
    assert injured(table(town, ALDER, ("Alder", 1, 2, 100))) == 53
    assert "Alder" in town.warning("areas_overlap")


@pytest.mark.parametrize(("district", "total", "code"), [(30, 30, "area_beside_its_parts"), (45, 75, "areas_overlap")])
def test_an_area_beside_its_own_parts(town, district, total, code):
    shapes = [shapely.box(0, -50, 1000, 50), shapely.box(0, -50, 400, 50), shapely.box(400, -50, 1000, 50)]
    assert injured(town.areas(shapes, name=["Vale", "North", "South"], heavy=[district, 10, 20], moderate=0)) == total
    assert "Vale" in town.warning(code)
