"""Every source of shaking. 0.4 g in zone 1 leaves 1 - 0.95 × 0.4 = 0.62 of a road."""

import json

import numpy as np
import pytest
import rasterio
import shapely
from pytest import approx
from towns import CRS, frame

from quakecare.api import QuakeCareError

GRID = """<?xml version="1.0"?>{doctype}<shakemap_grid xmlns="http://earthquake.usgs.gov/eqcenter/shakemap">
<grid_specification nlon="2" nlat="2"/>
<grid_field index="1" name="LON" units="dd"/><grid_field index="2" name="LAT" units="dd"/>
<grid_field index="3" name="MMI" units="intensity"/><grid_field index="4" name="PGA" units="pctg"/>
<grid_data>28.5 41.5 7 50\n29.5 41.5 7 50\n28.5 40.5 7 30\n29.5 40.5 7 30</grid_data></shakemap_grid>"""
BOMB = (
    '<!DOCTYPE a [<!ENTITY a "aaaaaaaaaa">'
    + "".join(f'<!ENTITY {b} "{f"&{a};" * 10}">' for a, b in zip("abcdefgh", "bcdefghi", strict=True))
    + "]>"
)


@pytest.fixture
def shaken(town):
    town.study["earthquake"] = {}
    return town


def survival(town):
    return sorted(set(town.prepare().scene.damage.shaking.survival.round(3)))


def raster(town, value, width_m=4000, **keys):
    transform = rasterio.Affine(width_m, 0, -100, 0, -2000, 1000)
    with rasterio.open(town.folder / "pga.tif", "w", "GTiff", 1, 1, 1, CRS, transform, "float32") as file:
        file.write(np.full((1, 1, 1), value, dtype="float32"))
    town.study["shaking"] = {"path": "pga.tif", **keys}
    return town


def test_an_epicentre_is_a_fault_of_no_length(shaken):
    assert survival(shaken.layer("faults", frame([(1500, 60_000)]))) == [round(1 - 0.95 * 6.5 * np.exp(6) / 100**2, 3)]


def test_a_shakemap_states_its_own_unit(shaken):
    assert survival(shaken.text("shaking", "grid.xml", GRID.format(doctype=""))) == [0.677]  # 0.85 × 0.4 g
    with pytest.raises(QuakeCareError, match="says that its unit is %g"):
        shaken.set("shaking", unit="g").prepare()


@pytest.mark.parametrize(("value", "unit"), [(0.4, "g"), (40, "%g")])
def test_rasters_polygons_and_points_in_either_unit(shaken, value, unit):
    assert survival(raster(shaken, value, unit=unit)) == [0.62]
    for shapes in ([shapely.box(-9, -9, 3009, 9)], [(0, 0), (1500, 0), (3000, 0)]):
        assert survival(shaken.layer("shaking", frame(shapes, pga=[value] * len(shapes)), unit=unit)) == [0.62]


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [
        (40, "g", "could be in: %g, cm/s2, m/s2"),
        (0.4, "auto", 'set "shaking.unit"'),
        (900, "%g", "could be in: cm/s2"),
    ],
)
def test_the_wrong_unit_is_caught(shaken, value, unit, expected):
    with pytest.raises(QuakeCareError, match=rf"pga\.tif.*{expected}"):
        raster(shaken, value, unit=unit).prepare()


def test_roads_outside_the_coverage(shaken):
    with pytest.raises(QuakeCareError, match="does not cover 1 of 3 streets"):
        raster(shaken, 0.4, 2000, unit="g").prepare()
    assert survival(shaken.set("shaking", outside="nearest")) == [0.62]
    assert shaken.warning("shaking_extended")


@pytest.mark.parametrize(
    ("section", "name", "content", "expected"),
    [
        ("shaking", "grid.xml", GRID.format(doctype=BOMB), "declares XML entities"),
        ("shaking", "grid.xml", GRID.format(doctype="")[:-40], "cut short"),
        ("shaking", "grid.xml", GRID.format(doctype="").replace("\n29.5 40.5 7 30", ""), "cut short"),
        ("shaking", "pga.tif", "II*\0", "cannot be read"),
        ("roads", "roads.graphml", f"{BOMB}<graphml>&i;</graphml>", "declares XML entities"),
        ("roads", "roads.graphml", "<graphml><graph>", "cut short"),
        ("roads", "roads.osm", f'{BOMB}<osm version="0.6">&i;</osm>', "not a whole OpenStreetMap file"),
        ("faults", "faults.kml", f"{BOMB}<kml>&i;</kml>", "declares XML entities"),
        ("faults", "faults.geojson", '{"type": "FeatureCollection", "features": [{"ty', "cannot be read"),
    ],
)
def test_entity_bombs_and_truncated_files_are_refused(town, section, name, content, expected):
    town.study["earthquake"] = town.study["earthquake"] if section == "roads" else {}
    with pytest.raises(QuakeCareError, match=f"{name}.*{expected}"):
        town.text(section, name, content).prepare()


def test_a_stated_unit_wins_and_faint_shaking_is_named(shaken):
    assert raster(shaken, 4, unit="%g").prepare().scene.damage.shaking.motion.pga_g.max() == approx(0.04)
    assert "only 0.04 g" in shaken.warning("faint_shaking")


def test_zeros_amid_shaking_are_no_data(shaken):
    halves = frame([shapely.box(-99, -99, 3099, 99), shapely.box(-99, 99, 3099, 999)], pga=[0, 0.4])
    with pytest.raises(QuakeCareError, match="0 counts as no data"):
        shaken.layer("shaking", halves, unit="g").prepare()


def rupture(town, geometry, **head):
    town.study["earthquake"] = {}
    features = [{"type": "Feature", "properties": {}, "geometry": geometry}]
    return town.text("faults", "rupture.json", json.dumps({"type": "FeatureCollection", **head, "features": features}))


def test_the_magnitude_comes_from_the_study_then_the_rupture_then_the_default(town):
    epicentre = {"type": "Point", "coordinates": [29.3, 41, 10]}
    assert rupture(town, epicentre, metadata={"mag": 5.5}).prepare().scene.damage.shaking.magnitude == 5.5
    assert not town.warning("magnitude_assumed")
    assert town.set("earthquake", magnitude=7.5).prepare().scene.damage.shaking.magnitude == 7.5
    assert "states magnitude 5.5" in town.warning("magnitudes_differ")
    assert rupture(town, epicentre).run()["magnitude"] == 7.5
    assert "default of 7.5" in town.warning("magnitude_assumed")


def test_every_vertical_plane_of_a_rupture_counts(town):
    rings = [[[x, y, 0], [x + 0.5, y, 0], [x + 0.5, y, 15], [x, y, 15], [x, y, 0]] for x, y in ((27, 42), (28.8, 41.1))]
    pga_g = rupture(town, {"type": "MultiPolygon", "coordinates": [rings]}).prepare().scene.damage.shaking.motion.pga_g
    assert pga_g.max() == approx(6.5 * np.exp(6) / (11.1 + 40) ** 2, rel=0.01)
