"""The rush hour and the emergency routes, in the panel."""

import pytest
from bare_window import write_seaside_extract
from qgis.core import QgsGeometry
from qgis.PyQt.QtTest import QTest
from qgis_helpers import click_link, rows
from released import read_json


def test_a_click_keeps_a_whole_road_for_ambulances(window, tmp_path, pictures):
    window.start_from(write_seaside_extract(tmp_path / "town.osm"))
    window.state.set(EARTHQUAKE_MAGNITUDE=7.4)
    page, roads = window.dock.quake, window.state.layer("ROADS")
    window.dock.tabs.setCurrentWidget(page)
    window.mapCanvas().setDestinationCrs(roads.crs())
    window.dock.bench.zoom_to_layer(roads)
    page.widgets["rush_hour"].setValue(40)
    piece = next(roads.getFeatures(""""name" = 'Street 3'""")).geometry()
    spot = QgsGeometry(piece).interpolate(piece.length() / 2).asPoint()
    page.keep_tool.click(spot)
    window.press(page, "damage")
    preview = window.state.project.layerTreeRoot().findGroup("Road damage").findLayers()
    assert [node.name() for node in preview if node.isVisible()] == ["Roads: traffic ÷ capacity"]
    kept = [road for road in preview[0].layer().getFeatures() if road["ambulances_only"]]
    assert {(road["name"], road["background_flow"]) for road in kept} == {("Street 3", 0)}
    assert sum(road["length_m"] for road in kept) == pytest.approx(2 * 3000, rel=0.01)
    window.mapCanvas().setLayers([preview[0].layer()])
    QTest.qWait(500)
    window.grab().save(str(pictures / "traffic.png"))

    window.press(window.dock.start, "plan")
    plan = window.dock.results.path
    summary = read_json(plan.with_name("summary.json"))
    assert summary["traffic"]["ordinary_slowdown"] == pytest.approx(2, rel=0.01)
    assert any(road["ambulances_only"] and road["ambulance_flow"] for road in rows(f"{plan}|layername=roads"))
    click_link(window.dock.results.reading, "▸ Roads to keep clear")
    assert f"1. {summary['keep_clear'][0]['name']}" in window.dock.results.reading.toPlainText()
    page.keep_tool.click(spot)
    assert not window.state.choices.closures
