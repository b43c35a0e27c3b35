"""The planner's desk: clicks on schools, hospitals and roads, and the plans that are kept from them."""

import subprocess

import pytest
from bare_window import write_seaside_extract
from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsVectorLayer
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication
from qgis_helpers import click_link, keep_two_neighbourhoods
from released import read_json


@pytest.fixture
def desk(window):
    """The example town, with a plan, and the switch turned on."""
    window.dock.open_study(None)
    window.finish()
    keep_two_neighbourhoods(window.state)
    window.press(window.dock.run, "plan")
    window.dock.tabs.setCurrentWidget(window.dock.sites)
    window.mapCanvas().setDestinationCrs(window.state.layer("ROADS").crs())
    window.dock.bench.zoom_to_layer(window.state.layer("ROADS"))
    window.dock.sites.widgets["live"].click()
    return window


def answer(window):
    QTest.qWait(20)
    while not window.dock.what_if.settled:
        window.finish()
    summary = window.dock.what_if.summary
    on_map = window.dock.what_if.map.layer("sites").getFeatures(""""open" AND "kind" = 'temporary'""")
    assert {site["name"] for site in on_map} == {site["name"] for site in summary["open_sites"]}
    return summary


def test_hospitals_and_schools_are_changed_by_clicks_and_a_what_if_is_kept_as_it_was_shown(desk, pictures):
    dock, state, tool = desk.dock, desk.state, desk.dock.sites.tool
    plan = read_json(dock.results.path.with_name("summary.json"))
    first = answer(desk)
    assert (first["cost"], first["open_sites"]) == (pytest.approx(plan["cost"]), plan["open_sites"])

    hospital, _, spot = max(dock.bench.overlay.hospitals, key=lambda row: row[0].beds)
    tool.click(spot)
    assert answer(desk)["cost"] > first["cost"] and not state.layer("HOSPITALS").isModified()
    tool.click(spot)
    restored = answer(desk)
    assert all(restored[key] == first[key] for key in ("cost", "open_sites", "outcome")) and not state.choices.hospitals

    tool.right_click(spot)
    dialog = QApplication.activeModalWidget()
    dialog.form.itemAt(2, dialog.form.FieldRole).widget().setCurrentIndex(1)
    dialog.accept()
    tool.click(QgsPointXY(spot.x() + 400, spot.y()))
    assert state.choices.hospitals[0].entrance_wkt and answer(desk)["cost"] != first["cost"]
    state.step(-1)

    model = dock.sites.model
    row = [site.id for site in model.sites].index(first["open_sites"][0]["source_id"])
    assert model.setData(model.index(row, 2), "25")
    tool.click(spot)
    shown = answer(desk)
    assert all(site["load"] <= 25.001 for site in shown["open_sites"] if site["source_id"] == model.sites[row].id)
    dock.what_if.keep("Without the hospital")
    desk.finish()
    kept = read_json(dock.results.path.with_name("summary.json"))
    assert kept["cost"] == pytest.approx(shown["cost"], rel=1e-3) and kept["choices"]["hospitals_out"] == [
        hospital.name
    ]
    assert {site["name"] for site in kept["open_sites"]} == {site["name"] for site in shown["open_sites"]}

    reading = dock.results.reading
    click_link(reading, "Find a standby for each school")
    desk.finish()
    click_link(reading, "▸ Compare with the other plans")
    text = reading.toPlainText()
    assert "If this is unusable" in text and "A: Plan: Without the hospital" in text and "out of date" not in text

    actions = dock.results._actions()
    actions.report({"PAGES": ["first_days"], "ATLAS": False}, run_first=["first_days"], then=lambda _: None)
    while dock.bench.runner.busy:
        desk.finish()
    assert "RESPONSE" in actions.analyses_among(dock.results.files())
    reading.verticalScrollBar().setValue(reading.verticalScrollBar().maximum())
    desk.grab().save(str(pictures / "compare.png"))
    dock.sites.widgets["live"].click()
    assert not any(layer.providerType() == "memory" for layer in state.project.mapLayers().values())


def test_a_click_closes_both_carriageways_and_shift_only_one(window):
    roads = QgsVectorLayer("LineString?crs=EPSG:32635&field=name:string&field=oneway:string", "roads", "memory")
    for name, line in (("Avenue", "0 0, 900 0"), ("Avenue", "900 30, 0 30"), ("Lane", "900 -25, 0 -25")):
        road = QgsFeature(roads.fields())
        road.setAttributes([name, "yes"])
        shape = QgsGeometry.fromWkt(f"LINESTRING ({line})")
        shape.translate(5e5, 4.5e6)
        road.setGeometry(shape)
        roads.dataProvider().addFeature(road)
    window.state.set_layer("ROADS", window.state.project.addMapLayer(roads))
    canvas = window.mapCanvas()
    canvas.setDestinationCrs(roads.crs())
    canvas.setExtent(roads.extent())
    window.dock.quake.widgets["road_tool"].click()
    for east, keys in ((200, Qt.KeyboardModifier.NoModifier), (700, Qt.KeyboardModifier.ShiftModifier)):
        at = canvas.getCoordinateTransform().transform(QgsPointXY(5e5 + east, 4.5e6))
        QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, keys, QPoint(round(at.x()), round(at.y())))
    both, one = window.dock.bench.overlay.closures
    assert [round(point.y() - 4.5e6) for point in both.vertices()] == [0, 30] and not one.isMultipart()
    assert [closure.name for closure in window.state.choices.closures] == ["Avenue"] * 2

    window.dock.start.widgets["fault_tool"].click()
    for button, x in (
        (Qt.MouseButton.LeftButton, 50),
        (Qt.MouseButton.LeftButton, 200),
        (Qt.MouseButton.RightButton, 9),
    ):
        QTest.mouseClick(canvas.viewport(), button, pos=QPoint(x, 50))
    assert window.state["EARTHQUAKE_RUPTURE_WKT"].count(",") == 1 and canvas.mapTool() is None


def test_the_report_first_runs_the_analyses_that_its_pages_lack(window, tmp_path):
    dock = window.dock
    window.start_from(write_seaside_extract(tmp_path / "town.osm"))
    window.state.set(EARTHQUAKE_MAGNITUDE=7.4, AREAS_STOCK="old_masonry", AREAS_POPULATION=200_000)
    window.press(dock.start, "plan")
    window.state.set(RESPONSE_AMBULANCES=9)  # which does not make the plan out of date
    dock.results.widgets["report"].click()
    dialog = QApplication.activeModalWidget()
    dialog.atlas.setChecked(False)
    for page in ("earthquake", "plan", "roads", "appendix"):
        dialog.pages[page].setChecked(False)
    dialog.folder.setFilePath(str(tmp_path / "council"))
    dialog.accept()
    while dock.bench.runner.busy:
        window.finish()
    command = ["pdftotext", tmp_path / "council/report.pdf", "-"]
    text = " ".join(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert all(words in text for words in ("Standbys", "starts with 9 ambulances", "How bad it can get"))
    assert "The roads" not in text and dock.results.path.name == "plan.gpkg"
