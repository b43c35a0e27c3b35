"""The Istanbul example, rebuilt from project layers as an analyst would."""

import pytest
from qgis.core import QgsVectorLayerJoinInfo
from qgis.PyQt.QtCore import QUrl
from qgis_helpers import add_layer, pixels_of, render, rows, run
from shared_data import ROOT, data_folder


def table(path, name, options):
    return add_layer(f"{QUrl.fromLocalFile(str(path)).toString()}?type=csv&{options}", name, "delimitedtext")


@pytest.mark.release
def test_project_layers_and_the_study_file_give_one_plan(project, tmp_path, pictures):
    data = data_folder() / "istanbul"
    turkish = "delimiter=;&encoding=windows-1254&geomType=none"
    injured = table(data / "deprem-senaryosu-analiz-sonuclar.csv", "Scenario", turkish)
    injured.setSubsetString("ilce_adi = 'BAKIRKÖY'")
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(table(data / "2017-yl-mahalle-bazl-bina-saylar.csv", "Buildings", turkish))
    join.setJoinFieldName("mahalle_uavt")
    join.setTargetFieldName("mahalle_koy_uavt")
    join.setPrefix("b_")
    assert injured.addJoin(join)
    shapes = add_layer(data / "istanbul_mahalleler.geojson", "Neighbourhoods")
    shapes.setSubsetString("ilce_adi = 'Bakırköy'")
    hospitals = table(data / "istanbul_healthservices.csv", "Hospitals", "xField=BOYLAM&yField=ENLEM&crs=EPSG:4326")
    hospitals.setSubsetString("ILCE_ADI = 'BAKIRKÖY' AND ALT_KATEGORI LIKE '%Hastane%' AND ADI NOT LIKE '%Ruh Sa%'")
    parameters = {
        "ROADS": add_layer(f"{data}/bakirkoy_roads.osm.pbf|layername=lines", "Roads"),
        "AREAS": injured,
        "AREAS_NAME_FIELD": "mahalle_adi",
        "HEAVY_FIELD": "agir_yarali_sayisi",
        "MODERATE_FIELD": "hastanede_tedavi_sayisi",
        "AREAS_DAMAGED_BUILDINGS_FIELDS": ["cok_agir_hasarli_bina_sayisi", "agir_hasarli_bina_sayisi"],
        "AREAS_ALL_BUILDINGS_FIELDS": ["b_1980_oncesi", "b_1980-2000_arasi", "b_2000_sonrasi"],
        "SHAPES": shapes,
        "AREAS_KEY_FIELDS": ["mahalle_adi"],
        "SHAPES_KEY_FIELDS": ["mahalle_adi"],
        "SHAPES_ALIASES": ["ŞENLİKKÖY", "Şenlik"],
        "SHAPES_IGNORE_WORDS": "Mahallesi",
        "STUDY_AREA": shapes,
        "HOSPITALS": hospitals,
        "HOSPITALS_NAME_FIELD": "ADI",
        "HOSPITALS_BEDS_FIELD": "YATAK",
        "CANDIDATES": add_layer(data / "istanbul_schools.geojson", "Schools"),
        "CANDIDATES_USABLE_SHARE": 0.25,
        "FAULTS": add_layer(data / "gem_faults_marmara.geojson", "Faults"),
        "COSTS_OPENING": 15,
        "OUTPUT": str(tmp_path / "layers"),
    }
    from_layers = run("plan", parameters)
    study = {
        "STUDY": str(ROOT / "examples/istanbul/bakirkoy_paper.toml"),
        "DATA": str(data),
        "OUTPUT": str(tmp_path / "file"),
    }
    from_file = run("runstudy", study)

    assert len(rows(from_layers["PLAN_SITES"])) == len(rows(from_file["PLAN_SITES"])) == 7 + 61
    assert from_layers["COST"] == pytest.approx(from_file["COST"], rel=1e-6)
    assert sum(route["people"] for route in rows(from_layers["PLAN_ROUTES"])) == pytest.approx(581 + 2701)


@pytest.mark.release
def test_the_streets_are_drawn_by_site_and_by_minutes(project, tmp_path, pictures):
    from quakecare.core.common import palette
    from quakecare.ui.maps.group import layers_in

    study = {"STUDY": str(ROOT / "examples/istanbul/bakirkoy.toml"), "DATA": str(data_folder() / "istanbul")}
    run("runstudy", {**study, "OUTPUT": str(tmp_path)})
    group = project.layerTreeRoot().children()[0]
    layers, picture = layers_in(group), render(group.checkedLayers(), group.children()[-1].layer())
    picture.save(str(pictures / "bakirkoy.png"))
    assert all(pixels_of(picture, colour) > 20 for colour in palette.CONGESTION_COLOURS)
    picture = render([layers[key] for key in ("sites", "catchments/catchments_1", "areas")], layers["areas"])
    assert sum(pixels_of(picture, colour) > 20 for colour in palette.CATCHMENT_COLOURS) >= 6
    picture = render([layers[key] for key in ("sites", "catchments/minutes_1", "areas")], layers["areas"])
    picture.save(str(pictures / "bakirkoy-minutes.png"))
    assert all(pixels_of(picture, colour) > 20 for colour in palette.WINDOW_COLOURS[:4])
