"""Surveys of damage. A ward of 1,000 people in 100 buildings lies along the first kilometre of the street."""

import pytest
import shapely
from pytest import approx
from towns import frame

from quakecare.api import QuakeCareError

WARD = shapely.box(0, -100, 1000, 100)
WEST = shapely.box(0, -100, 500, 100)
EAST = shapely.box(500, -100, 1000, 100)


@pytest.fixture
def town(town):
    town.study |= {"preset": "recommended", "earthquake": {"magnitude": 7, "fault_distance_km": 5}}
    keys = {"population_field": "people", "stock": "old_masonry", "people_per_building": 10}
    return town.layer("areas", frame([WARD], people=[1000]), **keys)


def graded(xs, grade="Destroyed"):
    return frame([(x, 10) for x in xs], damage_gra=grade)


def write(town, product="PRODUCT", *, version=1, **layers):
    (town.folder / "ems").mkdir(exist_ok=True)
    for kind, layer in ({"areaOfInterestA": frame([WARD.buffer(50)])} | layers).items():
        path = town.folder / "ems" / f"EMSR1_AOI01_GRA_{product}_{kind}_v{version}.json"
        path.write_text(layer.to_crs(4326).to_json())
    return town.set("observed", path="ems")


def collapsed(town):
    return town.prepare().scene.inputs.areas["collapsed"].sum()


def test_blocks_hold_their_share_of_the_buildings(town):
    blocks = frame([WEST, EAST], notation="Building block", damage_gra=["Destroyed", "No visible damage"])
    assert collapsed(write(town, builtUpA=blocks)) == approx(50, rel=1e-3) and town.warning("blocks_graded")
    only_the_damaged = frame([shapely.box(0, 0, 80, 50)], notation="Building block", damage_gra="Destroyed")
    assert collapsed(write(town, builtUpA=only_the_damaged)) == approx(10, rel=1e-3)  # 4,000 m² at 400 m² each


def test_a_block_is_divided_at_a_border(town):
    keys = {key: value for key, value in town.study["areas"].items() if key != "path"}
    town.layer("areas", frame([WEST, EAST], people=1000), **keys)
    shapes = [shapely.box(west, -100, east, 100) for west, east in ((0, 440), (440, 540), (540, 1000))]
    grades = ["No visible damage", "Destroyed", "No visible damage"]
    write(town, builtUpA=frame(shapes, notation="Building block", damage_gra=grades))
    assert town.prepare().scene.inputs.areas["collapsed"].tolist() == approx([12, 8], rel=1e-3)


def test_shares_are_no_counts_of_damaged_buildings(town):
    town.layer("areas", frame([WARD], people=1000, gone=0.1), population_field="people")
    with pytest.raises(QuakeCareError, match="looks like a share"):
        collapsed(town.set("areas", damage_fields={"collapsed": "gone"}))


def test_what_was_not_analysed_is_estimated(town):
    estimate = collapsed(town)
    cloud = frame([WARD.buffer(50), EAST], obj_type=["Image Footprint", "Not Analysed"])
    assert collapsed(write(town, builtUpP=graded([100]), imageFootprintA=cloud)) == approx(1 + estimate / 2, rel=0.01)
    xs = range(25, 1000, 50)
    grades = ["No visible damage" if x < 500 else "Not Analysed" for x in xs]
    assert collapsed(write(town, builtUpP=graded(xs, grades), imageFootprintA=cloud[:1])) == approx(
        estimate / 2, rel=0.01
    )


def test_an_update_replaces_the_first_product_where_it_looked(town):
    write(town, builtUpP=graded([100, 200, 700]))
    write(town, "MONIT01", builtUpP=graded([100, 200, 300, 400, 450]), areaOfInterestA=frame([WEST]))
    assert collapsed(town) == 6 and "PRODUCT" in town.warning("survey_superseded")
    write(town, "MONIT01", version=2, builtUpP=graded([100]), areaOfInterestA=frame([WEST]))
    assert collapsed(town) == 2


def test_the_geopackage_form_and_the_words_that_close_roads(town):
    barriers = frame([(2900, 0), (2800, 0), (2700, 0)], obj_desc=["Road barrier", "Physical closure", "Temporary camp"])
    layers = {"areaOfInterestA": frame([WARD]), "builtUpP": graded([100, 200]), "ancillaryCrisisInfoP": barriers}
    for kind, layer in layers.items():
        layer.to_file(town.folder / "EMSR1_AOI01_GRA_PRODUCT_v1.gpkg", layer=f"{kind}_v1")
    inputs = town.set("observed", path="EMSR1_AOI01_GRA_PRODUCT_v1.gpkg").prepare().scene.inputs
    assert inputs.areas["collapsed"].sum() == 2 and len(inputs.hazards.observed.barriers) == 2


def test_a_plain_layer_covers_the_ground_between_its_points_and_its_latest_grade_counts(town):
    points = [(x, y) for x in (-50, 500, 1050) for y in (-90, 90)]
    grades = {"Main_Damage_Site_Class": [6, 6, 1, 3, 6, 6], "Main_Damage_Site_Class_2": [None] * 3 + [1] + [None] * 2}
    assert collapsed(town.layer("observed", frame(points, **grades))) == 2 and town.warning("survey_extent_assumed")
    with pytest.raises(QuakeCareError, match="no field with grades"):
        collapsed(town.layer("observed", frame(points)))


def test_a_point_whose_coordinate_is_no_number_is_refused(town):
    shape = '{"type": "Point", "coordinates": [NaN, 41]}'
    point = f'{{"type": "Feature", "properties": {{"damage": "Destroyed"}}, "geometry": {shape}}}'
    with pytest.raises(QuakeCareError, match="there is no geometry"):
        collapsed(town.text("observed", "a.geojson", f'{{"type": "FeatureCollection", "features": [{point}]}}'))
