import re

import pytest
import shapely
from towns import CRS, frame

from quakecare import api

FIELDS = {"heavy": "h", "moderate": "m"}


@pytest.fixture
def joined(town):
    boxes = [shapely.box(x, -100, x + 500, 100) for x in (0, 500, 1000, 1500)]
    names = ["Şenlik Mahallesi", "Sakızağacı Mahallesi", "Yeni Mahalle", "Yeni Mahalle"]
    frame(boxes, ad=names, ilce=["A", "A", "A", "B"], code=[1.0, 2.0, 3.0, 4.0]).to_file(town.folder / "shapes.gpkg")

    def join(table, **keys):
        return town.text("areas", "injured.csv", table, injured_fields=FIELDS, joins=[{"path": "shapes.gpkg", **keys}])

    return join


def wests(town):
    return town.prepare().scene.inputs.areas.to_crs(CRS).bounds["minx"].round().tolist()


def test_by_folded_name_with_aliases(joined):
    table = "name,district,h,m\nSAKIZAĞACI,a,1,2\nŞENLİKKÖY,a,3,4\nYENİMAHALLE,b,5,6\n"
    town = joined(
        table, on={"district": "ilce", "name": "ad"}, ignore_words=["Mahallesi"], aliases={"Şenlikköy": "Şenlik"}
    )
    assert wests(town) == [500, 0, 1500]
    assert "Yeni Mahalle" in town.warning("shapes_without_rows")


def test_by_code_however_it_is_stored(joined):
    assert wests(joined("id,h,m\n002,1,2\n4.0,3,4\n", on={"id": "code"})) == [500, 1500]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ŞENLİKKÖY", 'match nothing in shapes.gpkg: "ŞENLİKKÖY" (2). Add an alias'),
        ("Şenlikköy", 'The name most like the first of them is "Şenlik Mahallesi"'),
        ("Yenimahalle", "shapes.gpkg has several features for Yenimahalle"),
    ],
)
def test_unmatched_and_ambiguous_rows_are_named(joined, name, expected):
    with pytest.raises(api.QuakeCareError, match=re.escape(expected)):
        joined(f"name,h,m\n{name},1,2\n", on={"name": "ad"}, ignore_words=["Mahallesi"]).prepare()


def test_no_row_of_a_joined_casualty_table_is_dropped(joined, town):
    (town.folder / "counts.csv").write_text("id,h,m\n1,1,2\n2,1,2\n9,5,5\n")
    join = {"path": "counts.csv", "on": {"code": "id"}}
    town.study["areas"] = {
        "path": "shapes.gpkg",
        "filter": [{"field": "code", "at_most": 1}],
        "injured_fields": FIELDS,
        "joins": [join],
    }
    with pytest.raises(api.QuakeCareError, match=r'rows of counts\.csv match nothing in shapes\.gpkg: "9" \(4\)\.'):
        town.prepare()


def test_filters_and_the_study_area(town):
    town.hospitals(
        [(x, 0) for x in (900, 1000, 1100, 1200, 2900)],
        name=["A Hastanesi", "Ruh HASTANESİ", "Klinik", "B Hastanesi", "C Hastanesi"],
        beds=[9, 9, 9, 1, 9],
    )
    town.set(
        "hospitals",
        filter=[{"field": "name", "contains": "hastane", "not_contains": "ruh"}, {"field": "beds", "at_least": 5}],
    )
    town.layer("study_area", frame([shapely.box(0, -99, 2000, 99)]))
    assert town.prepare().scene.inputs.sites["name"].tolist() == ["A Hastanesi"]
    assert town.set("study_area", margin_m=1000).prepare().scene.inputs.sites["name"].tolist() == [
        "A Hastanesi",
        "C Hastanesi",
    ]
    with pytest.raises(api.QuakeCareError, match=r'keeps no row of hospitals\.gpkg\. Did you mean "Klinik"'):
        town.set("hospitals", filter=[{"field": "name", "equals": "Clinik"}]).prepare()
