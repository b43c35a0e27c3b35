"""The other algorithms, and the other ways in: a model, and qgis_process."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from overpass_stand_in import bakirkoy_reply, serving
from qgis.core import (
    QgsExpression,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
)
from qgis.PyQt.QtCore import QLocale
from qgis_helpers import Log, add_layer, engine, rows, run, town_parameters
from shared_data import ROOT, data_folder


def test_damage_with_a_barrier_layer_and_a_shakemap(project, tmp_path):
    roads = add_layer("LineString?crs=EPSG:4326", "Roads", "memory")
    barriers = add_layer("Point?crs=EPSG:4326", "Rubble", "memory")
    for layer, shapes in (
        (roads, ["LINESTRING (-122.43 37.759, -122.42 37.759)", "LINESTRING (-122.43 37.77, -122.42 37.77)"]),
        (barriers, ["POINT (-122.425 37.77)"]),
    ):
        for wkt in shapes:
            feature = QgsFeature()
            feature.setGeometry(QgsGeometry.fromWkt(wkt))
            layer.dataProvider().addFeature(feature)
    grid = data_folder() / "san_francisco/lomaprieta_grid.xml"
    result = run("damage", {"ROADS": roads, "BARRIERS": barriers, "SHAKING_GRID": str(grid), "OUTPUT": str(tmp_path)})
    arcs = rows(result["DAMAGE"])
    assert [(arc["source_id"], arc["closed"]) for arc in arcs] == [("1", False)] * 2 + [("2", True)] * 2
    assert all(0.05 < arc["pga_g"] < 0.3 and arc["survival"] == pytest.approx(1 - 0.95 * arc["pga_g"]) for arc in arcs)


def test_check_lists_problems_and_puts_them_on_the_map(project, demo, tmp_path):
    log = Log()
    result = run(
        "check", {**town_parameters(demo, tmp_path), "HOSPITALS_BEDS_FIELD": "name", "HEAVY_FIELD": "name"}, log
    )
    assert result["ERRORS"] == len(log.errors) == 2
    assert len(rows(result["PROBLEMS"])) == 3 + 18


def test_fetched_layers_from_an_extent(project, tmp_path):
    with serving(504, bakirkoy_reply()) as (url, requests):
        result = run(
            "fetch", {"EXTENT": "3211000,3215500,5009000,5011500 [EPSG:3857]", "ENDPOINT": url, "OUTPUT": str(tmp_path)}
        )
    assert len(requests) == 2
    assert [school["name"] for school in rows(result["SCHOOLS"])] == ["Çınar İlkokulu"]
    assert [node.name() for node in project.layerTreeRoot().findGroup("OpenStreetMap").children()] == [
        "Hospitals",
        "Schools",
        "Roads",
    ]


def test_a_model_feeds_the_plan_to_another_algorithm(project, demo, tmp_path):
    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("test")
    inputs = {
        "quakecare:runstudy": {
            "STUDY": source.fromStaticValue(str(demo / "town/gullhaven.toml")),
            "OUTPUT": source.fromStaticValue(str(tmp_path)),
            "LOAD": source.fromStaticValue(False),
        },
        "native:createspatialindex": {"INPUT": source.fromChildOutput("quakecare:runstudy", "PLAN_ROUTES")},
    }
    for name, parameters in inputs.items():
        child = QgsProcessingModelChildAlgorithm(name)
        child.setChildId(name)
        for key, value in parameters.items():
            child.addParameterSources(key, [value])
        model.addChildAlgorithm(child)
    context, log = QgsProcessingContext(), Log()
    context.setProject(project)
    results, succeeded = model.run({}, context, log)
    assert succeeded, log.errors
    assert results["CHILD_INPUTS"]["native:createspatialindex"]["INPUT"] == f"{tmp_path}/plan.gpkg|layername=routes"
    assert not project.mapLayers()


@pytest.mark.release
def test_qgis_process_plans_and_reports(demo, tmp_path):
    plugins = tmp_path / "profiles/default/python/plugins"
    plugins.mkdir(parents=True)
    (plugins / "quakecare").symlink_to(ROOT)
    environment = os.environ | {
        "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path),
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    }

    program = shutil.which("qgis_process.bin") or "qgis_process"  # Debian 12's wrapper passes an unknown option

    def qgis_process(*arguments):
        done = subprocess.run([program, *arguments], env=environment, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stdout + done.stderr

    qgis_process("plugins", "enable", "quakecare")
    layers = {"ROADS": "roads", "AREAS": "neighbourhoods", "HOSPITALS": "hospitals"}
    given = [f"{key}={demo}/town/gullhaven.gpkg|layername={name}" for key, name in layers.items()]
    given += [
        "HEAVY_FIELD=heavy",
        "MODERATE_FIELD=moderate",
        "HOSPITALS_BEDS_FIELD=beds",
        "EARTHQUAKE_FAULT_DISTANCE_KM=60",
    ]
    qgis_process("run", "quakecare:plan", "--", *given, f"OUTPUT={tmp_path}/plan")
    assert sum(json.loads((tmp_path / "plan/summary.json").read_text())["injured"].values()) == 12957
    qgis_process("run", "quakecare:report", "--", f"PLAN={tmp_path}/plan/plan.gpkg", f"OUTPUT={tmp_path}/report")
    assert (tmp_path / "report/report.pdf").stat().st_size > 1e5


def test_an_unchanged_layer_is_copied_to_the_same_bytes(project, demo, tmp_path):
    """Otherwise no run from QGIS would ever find its roads in the cache."""
    given = town_parameters(demo, tmp_path)
    copies = [Path(run("savestudy", given)["OUTPUT"], "inputs/roads.gpkg").read_bytes() for _ in range(2)]
    assert copies[0] == copies[1]


def test_the_injured_are_estimated_without_roads_and_labelled_as_an_estimate(project, demo, tmp_path):
    given = {
        key: value for key, value in town_parameters(demo, tmp_path).items() if key in ("AREAS", "FAULTS", "OUTPUT")
    }
    result = run(
        "impact",
        {**given, "PRESET": "recommended", "AREAS_POPULATION_FIELD": "population", "AREAS_STOCK": "old_masonry"},
    )
    layer = project.layerTreeRoot().findGroup("Shaking and the injured").children()[0].layer()
    area, context = next(layer.getFeatures()), layer.createExpressionContext()
    context.setFeature(area)
    label = QgsExpression(layer.labeling().settings().fieldName).evaluate(context)
    assert label == f"{area['name']}\n≈ {5 * round(area['injured'] / 5)}" and 10 < area["injured"] < 100
    assert f"{label.partition(chr(10))[2]} (" in QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context)
    assert area["heavy_high"] == pytest.approx(5 * area["heavy"]) and Path(result["TABLE"]).exists()


@pytest.mark.parametrize(("language", "locale", "mark"), [("tr", "en_US", "."), ("en", "tr_TR", ",")])
def test_numbers_on_the_map_follow_the_results_language(project, demo, tmp_path, request, language, locale, mark):
    """To a Turkish reader, 1,100 patients are little more than one."""
    before = QLocale()
    request.addfinalizer(lambda: QLocale.setDefault(before))
    QLocale.setDefault(QLocale(locale))
    engine("run", demo / "town/gullhaven.toml", "--out", tmp_path, "--no-map", language=language)
    layer = add_layer(f"{tmp_path / 'plan.gpkg'}|layername=sites", "sites")
    site, context = max(layer.getFeatures(), key=lambda own: own["load"]), layer.createExpressionContext()
    context.setFeature(site)
    load = f"{site['load']:,.0f}".replace(",", mark)
    assert mark in load
    assert QgsExpression(layer.labeling().settings().fieldName).evaluate(context) == f"{site['name']} ({load})"
    assert f": {load}<br>" in QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context)


def test_roads_and_one_total_of_population_give_a_plan(project, demo, tmp_path):
    given = {
        key: value for key, value in town_parameters(demo, tmp_path).items() if key in ("ROADS", "HOSPITALS", "OUTPUT")
    }
    given |= {"PRESET": "recommended", "AREAS_POPULATION": 50_000, "AREAS_STOCK": "old_masonry"}
    result = run("plan", {**given, "EARTHQUAKE_FAULT_DISTANCE_KM": 10})
    assert result["STATUS"] == "optimal" and len(rows(result["PLAN_AREAS"])) > 20
