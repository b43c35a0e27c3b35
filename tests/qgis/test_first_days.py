"""The first 72 hours, in the panel and on the map."""

from bare_window import write_seaside_extract
from qgis.core import QgsTemporalNavigationObject
from qgis.PyQt.QtTest import QTest
from qgis_helpers import click_link, pixels_of
from released import read_json


def test_the_panel_simulates_its_fleet_and_the_map_plays_the_hours(window, tmp_path, pictures):
    from quakecare.core.common.palette import STATE_COLOURS
    from quakecare.ui.maps.group import layers_in, result_groups
    from quakecare.ui.panel.freshness import changes_since

    state, dock, canvas = window.state, window.dock, window.mapCanvas()
    window.start_from(write_seaside_extract(tmp_path / "town.osm"))
    state.set(EARTHQUAKE_MAGNITUDE=7.4, AREAS_STOCK="old_masonry", AREAS_POPULATION=200_000)
    window.press(dock.run, "plan")
    plan = dock.results.path
    dock.run.widgets["RESPONSE_AMBULANCES"].setValue(3)
    state.set(RESPONSE_REINFORCEMENTS=["24", "2", "", "", "1"])
    state.set(classes=[{**injury, "seen_within_h": "2"} for injury in state["classes"]])
    hospitals = dock.start.widgets["hospitals"].model()
    assert hospitals.setData(hospitals.index(0, 2), "4") and changes_since(plan, state) == []

    controller = QgsTemporalNavigationObject(window)
    canvas.setTemporalController(controller)
    dock.bench.runner.run("simulate", lambda: dock.bench.parameters() | {"RUNS": 5}, lambda _: None)
    window.finish()
    group = result_groups(state.project)[0]
    dock.tabs.setCurrentWidget(dock.results)
    dock.results.show_result(next(iter(dock.results.files())))
    result = read_json(dock.results.path.with_name("response.json"))
    resources = result["resources"]
    assert (resources["ambulances"], resources["reinforcements"]) == (3, 1) and 0 < resources["theatres"] <= 2
    assert result["classes"]["heavy"]["seen_within_h"] == 2
    assert "What would it take?" in dock.results.reading.toPlainText()

    layers = layers_in(group)
    canvas.setDestinationCrs(layers["streets"].crs())
    canvas.setLayers(list(layers.values()))
    dock.bench.zoom_to_layer(layers["streets"])
    click_link(dock.results.reading, "▶ Play the 72 hours on the map")
    controller.pause()
    assert controller.totalFrameCount() in (73, 74)  # older versions of QGIS count one more
    waiting_px = []
    for hour in (0, 12, 72):
        controller.setCurrentFrameNumber(hour)
        QTest.qWait(400)
        canvas.waitWhileRendering()
        window.grab().save(str(pictures / f"first-days-{hour}.png"))
        waiting_px.append(pixels_of(canvas.grab().toImage(), STATE_COLOURS["reception"]))
    assert waiting_px[0] == 0 < waiting_px[1] < waiting_px[2]
    dock.results.show_result(plan)
    assert controller.navigationMode() == QgsTemporalNavigationObject.NavigationMode.NavigationOff
