"""The panel's downloads, from a local server."""

import json

from bare_window import write_seaside_extract
from file_server import serving_files
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication
from released import read_json

DEEP_EVENT = {
    "properties": {"mag": 7.1, "title": "M 7.1 - Invented", "products": {}},
    "geometry": {"coordinates": [29.0, 41.2, 90]},
}


def ask_for_event(window, url, pictures):
    window.dock.tabs.setCurrentWidget(window.dock.quake)
    window.dock.quake.widgets["find_quake"].click()
    dialog = QApplication.activeModalWidget()
    dialog.kind.setCurrentIndex(1)
    dialog.event_id.setText("us1")
    dialog.servers["usgs"].setText(url)
    dialog.grab().save(str(pictures / "find-earthquake.png"))
    dialog.accept()


def test_an_earthquake_is_taken_by_its_id_and_a_wrong_reply_changes_nothing(window, tmp_path, pictures):
    window.start_from(write_seaside_extract(tmp_path / "town.osm"))
    with serving_files({"query": b""}, "wrong") as (url, _):
        ask_for_event(window, url, pictures)
        while window.dock.bench.runner.busy:
            QTest.qWait(20)
    assert url in window.dock.problem.toPlainText() and window.state["EARTHQUAKE_MAGNITUDE"] == 6.4

    with serving_files({"query": json.dumps(DEEP_EVENT).encode()}) as (url, _):
        ask_for_event(window, url, pictures)
        window.finish()
    window.grab().save(str(pictures / "deep-earthquake.png"))
    window.press(window.dock.start, "plan")
    summary = read_json(window.dock.results.path.with_name("summary.json"))
    assert (summary["magnitude"], summary["kind"], summary["depth_km"]) == (7.1, "intraslab", 90)
