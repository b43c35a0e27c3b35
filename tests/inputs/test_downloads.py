"""Rasters and packed files as their publishers hand them out, with the units that they state."""

import gzip
import json
import math
import tracemalloc
import zipfile

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
from pytest import approx
from towns import CRS, frame, lonlat

from quakecare.api import Monitor, QuakeCareError
from quakecare.core.inputs.reader import Reader
from quakecare.core.study.layers import Layer

OVER_THE_TOWN = rasterio.Affine(100, 0, 0, 0, -100, 100)  # cells of 1 ha, of which 2 rows of 30 cover the street
IN_DEGREES = rasterio.Affine(0.5, 0, 28.5, 0, -0.5, 41.5)


def write_raster(path, cells, *, transform=OVER_THE_TOWN, crs=CRS, unit=None, driver="GTiff", dtype="float32"):
    cells = np.asarray(cells, dtype=dtype)
    with rasterio.open(path, "w", driver, cells.shape[1], cells.shape[0], 1, crs, transform, dtype) as file:
        file.write(cells, 1)
        if unit:
            file.units = [unit]
    return path


def zipped(path, *files):
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, file.name)
            file.unlink()
    return path


def motion(town, path, **keys):
    town.study |= {"earthquake": {}, "shaking": {"path": path.name, **keys}}
    return town.prepare().scene.damage.shaking.motion


@pytest.mark.parametrize(
    ("unit", "value", "pga_g"),
    [
        ("cm/s2", 310, 0.316),
        ("gal", 310, 0.316),
        ("m/s²", 3.1, 0.316),
        ("percent g", 31.6, 0.316),
        ("ln(g)", math.log(0.316), 0.316),
        ("MMI", 8.2, 0.454),  # 10 ** ((8.2 + 1.6) / 3.7) / 981
        ("intensity", 3, 0.00624),  # 10 ** ((3 - 1.78) / 1.55) / 981
    ],
)
def test_shaking_in_the_unit_that_its_band_states(town, unit, value, pga_g):
    path = write_raster(town.folder / "a.tif", np.full((2, 30), value), unit=unit)
    assert motion(town, path).pga_g == approx(pga_g, rel=2e-3)


def test_an_unlabelled_intensity_is_never_advised_to_be_in_percent_of_g_alone(town):
    path = write_raster(town.folder / "a.tif", np.full((2, 30), 8.2))
    with pytest.raises(QuakeCareError, match="could be in: %g, cm/s2, m/s2, mmi"):
        motion(town, path)
    assert motion(town, path, unit="%g").pga_g == approx(0.082) and "intensities" in town.warning("faint_shaking")
    assert motion(town, path, unit="mmi").pga_g == approx(0.454, rel=2e-3)


@pytest.mark.parametrize("unit", ["cm/s", "JMA intensity", "計測震度", "SA(1.0) in g"])
def test_another_measure_is_refused(town, unit):
    with pytest.raises(QuakeCareError, match="neither peak ground acceleration"):
        motion(town, write_raster(town.folder / "a.tif", np.full((2, 30), 5), unit=unit), unit="%g")


def shakemap(path, event="a", **fields):
    names = "".join(
        f'<grid_field index="{index}" name="{name}" units="%g"/>'
        for index, name in enumerate(["LON", "LAT", *fields], 1)
    )
    values = " ".join(map(str, fields.values()))
    rows = "\n".join(f"{lon} {lat} {values}" for lat in (41.5, 40.5) for lon in (28.5, 29.5))
    head = f'<shakemap_grid event_id="{event}" code_version="4.0.2"><grid_specification nlon="2" nlat="2"/>'
    path.write_text(f"{head}{names}<grid_data>{rows}</grid_data></shakemap_grid>")
    return path


def test_a_shakemap_is_the_same_as_xml_zipped_or_as_rasters(town):
    folder = town.folder
    grid = zipped(folder / "grid.xml.zip", shakemap(folder / "grid.xml", PGA=40, PSA10=20))
    motion(town, grid)
    assert "uncertainty.xml" in town.warning("uncertainty_missing")
    shakemap(folder / "uncertainty.xml", event="another", STDPGA=0.9)
    assert motion(town, grid).tau.all()
    (folder / "uncertainty.xml").unlink()
    zipped(folder / "uncertainty.xml.zip", shakemap(folder / "uncertainty.xml", STDPGA=0.3, STDPSA10=0.4))

    values = {"pga_mean": math.log(0.4), "psa1p0_mean": math.log(0.2), "pga_std": 0.3, "psa1p0_std": 0.4, "mmi_mean": 8}
    (folder / "rasters").mkdir()
    for name, value in values.items():
        path = folder / "rasters" / f"{name}.flt"
        write_raster(path, np.full((2, 2), value), transform=IN_DEGREES, crs=None, driver="EHdr")
    rasters = zipped(folder / "raster.zip", *(folder / "rasters").iterdir())
    for download in (grid, rasters):
        shaking = motion(town, download)
        assert shaking.median_g[:, 0] == approx([0.34, 0.17]) and shaking.sigma[:, 0] == approx([0.3, 0.4])


def rupture(town, **metadata):
    line = {"type": "LineString", "coordinates": [lonlat(0, 9000), lonlat(3000, 9000)]}
    features = [{"type": "Feature", "properties": {}, "geometry": line}]
    town.study |= {"preset": "recommended", "earthquake": {}}
    content = {"type": "FeatureCollection", "metadata": {"mag": 6.5, **metadata}, "features": features}
    return town.text("faults", "rupture.json", json.dumps(content))


def pga_g(town):
    return town.prepare().scene.damage.shaking.motion.pga_g[0]


@pytest.mark.parametrize(
    ("metadata", "mechanism"),
    [({"mech": "NM", "rake": 0}, "normal"), ({"mech": "ALL", "rake": 95}, "reverse"), ({"rake": 0}, "strike_slip")],
)
def test_a_rupture_files_mechanism_counts_unless_the_study_sets_one(town, metadata, mechanism):
    assert pga_g(rupture(town, **metadata)) == pga_g(rupture(town).set("earthquake", mechanism=mechanism))
    pga_g(rupture(town, mech="RS").set("earthquake", mechanism="normal"))
    assert '"reverse"' in town.warning("mechanisms_differ")


def population(town, path):
    town.study["areas"] = {"path": path.name, "population_field": "band_1", "injury_rate": 0.01}
    return town.prepare().scene.inputs.areas["population"].sum()


@pytest.mark.parametrize(
    ("name", "unit", "value"),
    [
        ("a.tif", "people/km2", 5000),
        ("a.tif", "persons per hectare", 50),
        ("npl_pd_2020_1km.tif", None, 5000),
        ("NPL_pph_v2c_2015.tif", None, 50),
        ("npl_pd_2020_1km.tif", "people per pixel", 50),
    ],
)
def test_a_density_is_multiplied_by_its_land(town, name, unit, value):
    path = write_raster(town.folder / name, np.full((2, 30), value), unit=unit)
    assert population(town, path) == approx(3000, rel=1e-3)


def test_a_field_of_density_and_one_of_unknown_unit(town):
    ward = frame([shapely.box(0, -100, 3000, 100)], pop_per_km2=[5000], density=[5000])
    town.layer("areas", ward, population_field="pop_per_km2", injury_rate=0.01)
    assert town.prepare().scene.inputs.injured.sum() == approx(30, rel=1e-3)
    town.set("areas", population_field="density").prepare()
    assert "per what" in town.warning("perhaps_density")


@pytest.mark.parametrize(
    ("fill", "dtype"), [(65535, "uint16"), (-200, "float64"), (-3.4e38, "float32"), (255, "uint8")]
)
def test_a_fill_value_that_is_not_marked_is_nobody(town, fill, dtype):
    cells = np.full((2, 30), 50.0)
    cells[0, :2] = fill
    assert population(town, write_raster(town.folder / "a.tif", cells, dtype=dtype)) == 2900
    assert town.warning("unmarked_no_data")


def test_a_count_that_only_happens_to_equal_a_fill_value_stays(town):
    assert population(town, write_raster(town.folder / "a.tif", [[255, 200, 999, 800]])) == 2254


def test_a_zip_of_people_and_a_gzipped_geopackage(town):
    (town.folder / "metadata.xlsx").write_bytes(b"notes")
    tile = write_raster(town.folder / "GHS_POP_R4_C21.tif", np.full((2, 30), 50))
    roads = town.folder / "roads.gpkg"
    town.text("roads", "roads.gpkg.gz", gzip.compress(roads.read_bytes()))
    assert population(town, zipped(town.folder / "GHS_POP.zip", tile, town.folder / "metadata.xlsx")) == 3000


def test_the_cache_sees_an_edit_to_a_source_of_a_virtual_raster_or_to_its_header(town):
    write_raster(town.folder / "tile.bil", np.full((2, 30), 50), driver="EHdr")
    with rasterio.open(town.folder / "tile.bil") as tile:
        rasterio.shutil.copy(tile, town.folder / "all.vrt", driver="VRT")
    assert population(town, town.folder / "all.vrt") == 3000
    write_raster(town.folder / "tile.bil", np.full((2, 30), 60), driver="EHdr")
    assert population(town, town.folder / "all.vrt") == 3600

    def key():
        return Reader([town.folder], Monitor()).key(Layer("all.vrt"))

    before = key()
    with (town.folder / "tile.hdr").open("a") as header:
        header.write("NODATA 60\n")
    assert key() != before


def test_reading_gml_leaves_nothing_beside_it(town):
    town.layer("hospitals", frame([(2500, -20)], beds=[100]).to_crs(4326), ".gml")
    (town.folder / "hospitals.xsd").unlink()
    before = set(town.folder.iterdir())
    assert town.prepare().scene.inputs.sites["capacity"].tolist() == [50] and set(town.folder.iterdir()) == before


@pytest.mark.parametrize(
    ("section", "name", "content", "kind"),
    [
        ("faults", "rupture.xml", b'<?xml version="1.0"?><nrml><singlePlaneRupture/></nrml>', "an OpenQuake model"),
        ("shaking", "grid.xml", b"<!DOCTYPE html><html>Not found", "a web page"),
        ("shaking", "pga.tif", b"version https://git-lfs.github.com/spec/v1", "only a pointer"),
        ("hospitals", "list.zip", b"Rar!\x1a\x07", "an archive"),
        ("hospitals", "list.csv", b"%PDF-1.4", "a document"),
        ("hospitals", "list.tif", b"II*", "a raster"),
    ],
)
def test_what_cannot_be_read_is_named_for_what_it_is(town, section, name, content, kind):
    if section != "hospitals":
        town.study["earthquake"] = {}
    with pytest.raises(QuakeCareError, match=f"{name} is {kind}"):
        town.text(section, name, content).prepare()


@pytest.mark.slow
def test_a_national_raster_is_read_only_near_the_town(town):
    side = 20_000
    transform = rasterio.Affine(100, 0, -1e6, 0, -100, 1e6)
    options = {"tiled": True, "sparse_ok": True}
    with rasterio.open(
        town.folder / "a.tif", "w", "GTiff", side, side, 1, CRS, transform, "float32", **options
    ) as file:
        file.write(np.full((100, 100), 0.3, dtype="float32"), 1, window=rasterio.windows.Window(9950, 9950, 100, 100))
    tracemalloc.start()
    shaking = motion(town, town.folder / "a.tif", unit="g")
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert shaking.pga_g == approx(0.3) and peak_bytes < 200e6  # the whole raster has 1.6 GB
