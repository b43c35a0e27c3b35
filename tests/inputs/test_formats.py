"""Ordinary files open."""

import json
import zipfile

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from arro3.core import Array, DataType, Table
from arro3.io import write_parquet
from pytest import approx
from shared_data import ROOT, data_folder
from towns import CRS, frame, lonlat

from quakecare import api
from quakecare.core.inputs.formats import archives, delimited, vector
from quakecare.core.inputs.formats.text import repair
from quakecare.core.inputs.reader import Reader
from quakecare.core.jobs.plain_study import plain_study
from quakecare.core.results.stored import StoredResult
from quakecare.core.study.layers import Areas, Layer

KEYS = {"x_field": "x", "y_field": "y", "injured_fields": {"heavy": "heavy", "moderate": "moderate"}}
X, Y = lonlat(500, 0)


def read(town):
    inputs = town.prepare().scene.inputs
    return inputs.areas["name"].tolist(), inputs.injured.tolist()


def test_ods_and_xls_with_title_rows(town, monkeypatch):
    rows = [["name", "x", "y", "heavy", "moderate"], ["Şişli", str(X), str(Y), "3", "4"]]
    pyogrio.write_dataframe(
        pd.DataFrame(rows, columns=["Injured by ward", *"abcd"]), town.folder / "areas.ods", driver="ODS"
    )
    town.study["areas"] = {"path": "areas.ods", **KEYS}
    assert read(town) == (["Şişli"], [[3, 4]])
    assert read(town.set("areas", path=str(ROOT / "tests/inputs/title_rows.xls"))) == (["Şişli"], [[3, 4]])
    with pytest.raises(api.QuakeCareError, match="not a whole xls workbook"):
        town.text("areas", "cut.xls", (ROOT / "tests/inputs/title_rows.xls").read_bytes()[:900], **KEYS).prepare()
    monkeypatch.setattr(delimited, "MOST_SHEET_CELLS", 3)
    with pytest.raises(api.QuakeCareError, match="too large"):
        town.set("areas", path="areas.ods", title="again").prepare()


def test_geoparquet(town, monkeypatch):
    table = frame([[(0, 0), (3000, 0)]])
    geo = {"primary_column": "shape", "columns": {"shape": {"encoding": "WKB", "crs": table.crs.to_json_dict()}}}
    columns = {
        "shape": Array(table.geometry.to_wkb().tolist(), DataType.binary()),
        "name": Array(["High"], DataType.string()),
    }
    write_parquet(
        Table.from_pydict(columns), town.folder / "roads.parquet", key_value_metadata={"geo": json.dumps(geo)}
    )
    assert town.set("roads", path="roads.parquet").route_km() == approx([2], abs=1e-4)
    with pytest.raises(api.QuakeCareError, match=r"cut\.parquet cannot be read"):
        town.text("roads", "cut.parquet", (town.folder / "roads.parquet").read_bytes()[:-20]).prepare()
    monkeypatch.setattr(vector, "MOST_FEATURES", 0)
    with pytest.raises(api.QuakeCareError, match="too large"):
        town.set("roads", path="roads.parquet", title="again").prepare()


def test_a_zip_with_folders(town, monkeypatch):
    town.layer("roads", frame([[(0, 0), (3000, 0)]]), ".shp")
    with zipfile.ZipFile(town.folder / "city.zip", "w") as archive:
        for part in town.folder.glob("roads.[!g]*"):
            archive.write(part, f"../city/gis/{part.name}")
            archive.writestr(f"__MACOSX/city/._{part.name}", "")
        archive.writestr("city/readme.txt", "Roads")
        archive.writestr("city/people.csv", f"name,x,y,heavy,moderate\nWest,{X},{Y},3,4")
    town.study["areas"] = {"path": "city.zip", "layer": "people", **KEYS}
    assert town.set("roads", path="city.zip").route_km() == approx([2], abs=1e-4)
    with pytest.raises(api.QuakeCareError, match="gis/roads"):
        town.set("roads", layer="streets").prepare()
    monkeypatch.setattr(archives, "MOST_FILE_BYTES", 100)
    with pytest.raises(api.QuakeCareError, match="too large"):
        town.set("roads", layer="roads").prepare()


@pytest.mark.parametrize("name", ["new!/roads.shp", "a!roads.gpkg", "x;y.geojson", "old.zip!/roads.gpkg"])
def test_marks_in_a_path_are_only_letters(town, name):
    (town.folder / name).parent.mkdir(exist_ok=True)
    plain = town.folder / "plain"
    plain.mkdir()
    frame([[(0, 0), (500, 0), (1500, 1000), (2500, 0)]]).to_crs(4326).to_file(
        plain / f"layer.{name.rpartition('.')[2]}"
    )
    for part in plain.iterdir():
        part.rename((town.folder / name).with_suffix(part.suffix))
    assert town.set("roads", path=name).route_km() == approx([2.83], abs=0.03)


def test_results_go_into_a_folder_with_an_exclamation_mark(town):
    api.run_study(api.study_from_dict(town.study), town.folder / "now!", data=town.folder)
    assert len(StoredResult(town.folder / "now!/plan.gpkg").layer("routes")) == 2


def test_a_backslash_in_a_path(town):
    with pytest.raises(api.QuakeCareError, match=r'"data\\roads.gpkg" has a backslash'):
        town.set("roads", path="data\roads.gpkg").prepare()
    assert town.set("roads", path=".\\roads.gpkg").route_km() == approx([2], abs=1e-4)


def test_a_blank_coordinate_is_not_told_to_be_zero(town):
    with pytest.raises(
        api.QuakeCareError, match=r'row 2 \(West\): the field "x" holds nothing. Fill in where the place is'
    ):
        town.text("areas", "areas.csv", f"name,x,y,heavy,moderate\nWest,,{Y},3,4", **KEYS).prepare()


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["朝阳区", "海淀区"]),
        ("big5", ["中正區", "大安區"]),
        ("shift_jis", ["千代田区", "さいたま市"]),
        ("euc_jp", ["千代田区", "さいたま市"]),
        ("cp949", ["종로구", "강남구"]),
        ("cp1254", ["Şişli", "Üsküdar"]),
        ("cp1251", ["Центральный", "Заречье"]),
        ("cp1253", ["Πατήσια", "Κυψέλη"]),
    ],
)
def test_code_pages_are_told_apart(town, encoding, names):
    text = "name,x,y,heavy,moderate\n" + "".join(f"{name},{X},{Y},3,{n}\n" for n, name in enumerate(names))
    assert read(town.text("areas", "areas.csv", text.encode(encoding), **KEYS))[0] == names


@pytest.mark.parametrize("field", ["", "column 2"])
def test_a_column_with_no_heading_under_a_subheading(town, field):
    text = "||Columns|\nRows||People|\n||by count|\n|||\n2025|West|1000.0|\n|||\n"
    town.text(
        "areas",
        "people.csv",
        text,
        population_field="People",
        injury_rate=0.1,
        joins=[{"path": "areas.gpkg", "on": {field: "name"}}],
    )
    assert read(town) == (["West"], [[10, 90]])


def test_tuiks_population_as_published():
    field = "Belediye, Köy Ve Mahalle Nüfusları"
    table = Reader([data_folder()], api.Monitor()).read(
        Areas("istanbul/tuik_population_2025_pivot.csv", population_field=field)
    )
    lines = (data_folder() / "istanbul/tuik_population_2025_pivot.csv").read_text(encoding="utf-8").splitlines()
    people = [float(line.split("|")[2]) for line in lines if "Mah.)" in line]
    assert table.numbers(field).tolist() == people and table.texts("")[0].endswith("Burgazada Mah.)-40139")


@pytest.mark.parametrize(("cell_m", "count"), [(1000, 3), (50, 200)])
def test_a_population_raster(town, cell_m, count):
    cells = np.full((count, count), 100, dtype="float32")
    cells[0, 0] = -9999
    place = {"crs": CRS, "transform": rasterio.Affine(cell_m, 0, -25, 0, -cell_m, 525), "nodata": -9999}
    with rasterio.open(town.folder / "people.tif", "w", "GTiff", count, count, 1, dtype="float32", **place) as raster:
        raster.write(cells, 1)
    town.roads([[(0, 0), (2950, 0), (2950, -950)]]).study["areas"] = {
        "path": "people.tif",
        "population_field": "band_1",
        "injury_rate": 0.01,
    }
    inputs = town.prepare().scene.inputs
    covered = shapely.union_all(inputs.areas.geometry).area / cell_m**2
    assert inputs.injured.sum() == approx(covered, rel=2e-3) and covered > 0.99 * min(8, count**2)
    assert bool(town.warning("raster_cut")) == (count == 200) and inputs.areas.area.median() > 390**2
    town.study = plain_study(api.study_from_dict(town.study), [town.folder], town.folder / "plain", api.Monitor())
    assert town.prepare().scene.inputs.injured == approx(inputs.injured)


@pytest.mark.parametrize(("name", "encoding"), [("İncirli", "cp1254"), ("Śląsk", "cp1250"), ("Şişli Łódź", "utf-8")])
def test_a_name_that_was_read_as_western_european_is_repaired(name, encoding):
    as_latin_1 = name.encode(encoding).decode("latin-1")
    as_windows = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in name.encode(encoding))
    assert repair(as_latin_1, encoding) == repair(as_windows, encoding) == name


def test_a_path_may_start_at_home_with_either_slash(town, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(town.folder))
    roads = town.study["roads"]["path"]
    reader = Reader([town.folder / "elsewhere"], api.Monitor())
    assert reader.locate(Layer(f"~/{roads}")) == reader.locate(Layer(f"~\\{roads}")) == town.folder / roads
    with pytest.raises(api.QuakeCareError, match="was not found"):
        reader.locate(Layer("~$locked.xlsx"))
