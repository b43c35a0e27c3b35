import json
import os
import signal
from pathlib import Path

import pytest
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsExpressionContext,
    QgsFeatureRequest,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsVectorLayer,
)
from qgis_helpers import Log, add_layer, pixels_of, render, rows, run, town_parameters


def test_project_layers_give_the_command_lines_plan_as_a_styled_group(project, demo, tmp_path, pictures):
    from quakecare.core.common import palette

    log = Log()
    result = run("plan", {**town_parameters(demo, tmp_path / "out"), "PRESET": "recommended"}, log)
    assert result["COST"] == pytest.approx(json.loads((demo / "summary.json").read_text())["cost"], rel=1e-9)
    assert "Finding routes" in log.texts
    assert any(text.startswith("Best cost") for text in log.texts)
    group = project.layerTreeRoot().children()[0]
    assert [node.name() for node in group.children()] == [
        "Hospitals (size: patients)",
        "Entrances",
        "Ambulance flows (width: people)",
        "Routes",
        "Roads to keep clear",
        *(f"{view}: {name}" for view in ("Catchments", "Minutes of the drive") for name in ("heavy", "moderate")),
        "Roads: traffic ÷ capacity",
        "Roads: time against an ordinary day",
        "Roads: chance of being blocked",
        "Areas",
    ]
    image = render(group.checkedLayers(), group.children()[-1].layer())
    image.save(str(pictures / "town.png"))
    for colour in (palette.FIELD_HOSPITAL, palette.HOSPITAL, palette.class_colour(1)):
        assert pixels_of(image, colour) > 50


def test_a_result_opens_styled_without_the_plugin(demo):
    for name in ("sites", "routes", "flows", "roads", "areas", "unreachable", "catchments"):
        layer = QgsVectorLayer(f"{demo}/plan.gpkg|layername={name}", name, "ogr")
        assert layer.renderer().type() == "RuleRenderer"
        assert [field.name() for field in layer.fields() if not field.alias()] == ["fid"]


def test_selections_filters_memory_layers_and_unsaved_edits_count(project, demo, tmp_path):
    parameters = town_parameters(demo, tmp_path / "out")
    before = rows(f"{demo}/town/gullhaven.gpkg|layername=schools")
    schools = parameters["CANDIDATES"]
    schools.selectByIds([1, 2, 3])
    parameters["CANDIDATES"] = QgsProcessingFeatureSourceDefinition(schools.id(), True)
    parameters["AREAS"].setSubsetString("name IN ('Westcliff', 'Saltmarsh')")
    hospitals = project.addMapLayer(parameters["HOSPITALS"].materialize(QgsFeatureRequest()))
    hospitals.startEditing()
    hospitals.changeAttributeValue(1, hospitals.fields().indexOf("beds"), 88)
    hospitals.changeAttributeValue(1, hospitals.fields().indexOf("name"), "<b>[% 1 + 1 %] & 'Co'")
    result = run("plan", {**parameters, "HOSPITALS": hospitals})
    hospitals.rollBack()

    sites = rows(result["PLAN_SITES"])
    assert [site["source_id"] for site in sites if site["kind"] == "temporary"] == ["1", "2", "3"]
    assert sites[0]["capacity"] == 44
    assert sorted(area["name"] for area in rows(result["PLAN_AREAS"])) == ["Saltmarsh", "Westcliff"]
    assert rows(f"{demo}/town/gullhaven.gpkg|layername=schools") == before
    layer, context = QgsVectorLayer(result["PLAN_SITES"], "", "ogr"), QgsExpressionContext()
    context.setFeature(layer.getFeature(1))
    tip = QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context)
    assert tip.startswith("<b>&lt;b&gt;[% 1 + 1 %] &amp; 'Co'</b>")


def test_a_rerun_gets_its_own_folder_and_group(project, demo, tmp_path):
    parameters = {"STUDY": str(demo / "town" / "gullhaven.toml"), "OUTPUT": str(tmp_path)}
    first = Path(run("runstudy", parameters)["PLAN"])
    inode = first.stat().st_ino
    assert Path(run("runstudy", parameters)["PLAN"]) == tmp_path / "run-2" / "plan.gpkg"
    assert first.stat().st_ino == inode
    groups = [(group.name(), group.isVisible()) for group in project.layerTreeRoot().children()]
    assert groups[0][0].startswith("Plan: magnitude 7.5; ") and groups[0][1]
    assert groups[1] == ("Plan: Gullhaven (an invented town)", False)


def resident_id():
    from quakecare.ui.engine.resident import RESIDENT

    return RESIDENT._child.process.pid


def test_cancel_leaves_no_process_no_file_and_no_layer(project, demo, tmp_path):
    log, seen = Log(), []
    log.progressChanged.connect(lambda value: value and (seen.append(resident_id()), log.cancel()))
    assert "PLAN" not in run("plan", town_parameters(demo, tmp_path), log)
    assert not Path(f"/proc/{seen[0]}").exists()
    assert not list(tmp_path.iterdir())
    assert not project.layerTreeRoot().findGroups()


def test_a_cancel_that_comes_as_the_work_ends_adds_no_layer(project, demo, tmp_path):
    """The panel ignores a cancelled run, and would show one plan's figures beside another's map."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("quakecare:plan")
    parameters, context, log = town_parameters(demo, tmp_path), QgsProcessingContext(), Log()
    context.setProject(project)
    assert algorithm.prepare(parameters, context, log)
    assert Path(algorithm.runPrepared(parameters, context, log)["PLAN"]).exists()
    log.cancel()
    algorithm.postProcess(context, log)
    assert not project.layerTreeRoot().findGroups()


def test_an_engine_crash_is_a_message(project, demo, tmp_path):
    log = Log()
    log.progressChanged.connect(lambda value: value and os.kill(resident_id(), signal.SIGSEGV))
    with pytest.raises(QgsProcessingException, match=r"^The engine ended unexpectedly with status -11"):
        run("plan", town_parameters(demo, tmp_path), log)
    assert run("plan", town_parameters(demo, tmp_path))["STATUS"] == "optimal"


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda given: given.update(HOSPITALS_BEDS_FIELD="name"), "hospitals, feature 1 (Gullhaven General), 2"),
        (lambda given: given["CANDIDATES"].setCrs(QgsCoordinateReferenceSystem()), "schools has no CRS"),
        (lambda given: given.pop("FAULTS"), "Set exactly one of these"),
    ],
)
def test_errors_name_the_project_layer_without_a_traceback(project, demo, tmp_path, change, expected):
    parameters, log = town_parameters(demo, tmp_path), Log()
    change(parameters)
    with pytest.raises(QgsProcessingException) as raised:
        run("plan", parameters, log)
    assert str(raised.value).startswith(expected)
    assert "Traceback" not in "".join([str(raised.value), *log.errors])


def test_every_algorithm_and_parameter_has_help():
    algorithms = QgsApplication.processingRegistry().providerById("quakecare").algorithms()
    assert {"plan", "runstudy"} <= {algorithm.name() for algorithm in algorithms}
    for algorithm in algorithms:
        assert len(algorithm.shortHelpString()) > 80
        assert [parameter.name() for parameter in algorithm.parameterDefinitions() if not parameter.help()] == []


def test_a_rupture_file_keeps_its_magnitude_and_a_school_may_be_called_by_a_number(demo, project, tmp_path):
    from qgis.PyQt.QtCore import QObject

    from quakecare.ui.panel.state import State

    epicentre = {"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [-33.2, 35.1, 10]}}
    (tmp_path / "rupture.json").write_text(
        json.dumps({"type": "FeatureCollection", "metadata": {"mag": 6.1}, "features": [epicentre]})
    )
    parameters, owner = town_parameters(demo, tmp_path / "out"), QObject()
    schools = parameters["CANDIDATES"]
    schools.startEditing()
    schools.changeAttributeValue(7, schools.fields().indexOf("name"), "3")
    state = State(owner)
    state.set_layer("CANDIDATES", schools)
    state.change_sites(["3"], state="must_open")
    clicked = state.parameters()["SITES_MUST_OPEN"]
    state.close()
    faults = add_layer(tmp_path / "rupture.json", "rupture")
    result = run("plan", {**parameters, "FAULTS": faults, "SITES_MUST_OPEN": clicked, "SOLVER_GAP": 0.05})
    schools.rollBack()
    assert json.loads((tmp_path / "out/summary.json").read_text())["magnitude"] == 6.1
    assert [site["source_id"] for site in rows(result["PLAN_SITES"]) if site["state"] == "must_open"] == ["3"]
