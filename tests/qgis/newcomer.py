"""Runs inside the QGIS application, started by test_application.py: a newcomer with no data."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

from file_server import serving_files
from osgeo import gdal, ogr
from panel_user import PICTURES, WORK, PanelUser, begin, wait_until
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication
from qgis_helpers import engine_processes, keep_two_neighbourhoods, rows


def public_data_around(extract):
    """A population grid with 25 people in each cell, and a fault to the south, for wherever an extract lies."""
    source = ogr.Open(extract)  # which must outlive its layer
    west, east, south, north = source.GetLayer("lines").GetExtent()
    grid = gdal.GetDriverByName("GTiff").Create(str(WORK / "people.tif"), 600, 600, 1, gdal.GDT_Float32)
    grid.SetGeoTransform([west - 0.1, 1 / 1200, 0, north + 0.1, 0, -1 / 1200])
    grid.SetProjection("EPSG:4326")
    grid.GetRasterBand(1).Fill(25)
    del grid  # which writes it
    line = {"type": "LineString", "coordinates": [[west - 0.2, south - 0.04], [east + 0.2, south - 0.01]]}
    fault = {"properties": {"name": "Invented fault", "slip_type": "Reverse"}, "geometry": line}
    return {"population": (WORK / "people.tif").read_bytes(), "faults": json.dumps({"features": [fault]}).encode()}


def tr(text):
    return sys.modules["quakecare.core.common.i18n"].tr(text)


class Newcomer(PanelUser):
    """From an empty project and an extract to the report, and then some quick what-ifs.

    The steps are listed in test_application.py. ``actions`` counts what the user has had to click or type.
    """

    actions = 1  # the toolbar's button

    def press(self, page, name):
        self.actions += 1 + (self.dock.tabs.currentWidget() is not page)
        super().press(page, name)

    def enter(self, setter, value):
        self.actions += 1
        setter(value)

    def read_an_extract(self):
        page = self.dock.start
        self.look("start-empty")
        self.press(page, "place")
        wait_until(QApplication.activeModalWidget, 5)
        dialog = QApplication.activeModalWidget()
        self.enter(dialog.extract.setFilePath, os.environ["ANALYST_EXTRACT"])
        with serving_files(public_data_around(os.environ["ANALYST_EXTRACT"])) as (url, _):
            for name in ("population", "faults"):
                dialog.servers[name].setText(f"{url}/{name}")
            self.enter(self.accept_dialog, "start-dialog")
            wait_until(lambda: self.state["HOMES_GRID"] or self.dock.problem.isVisible())
        wait_until(lambda: not self.runner.busy)
        QTest.qWait(200)  # the panel catches up with the project a moment later
        assert self.dock.problem.isHidden(), self.dock.problem.toPlainText()
        self.look("start-fetched")

    def answer_the_questions_and_plan(self):
        page = self.dock.start
        assert self.state["AREAS_POPULATION"] > 10_000 and self.state.country and "GHS-POP" in self.state["CREDITS"]
        self.press(page, "fault_tool")
        self.look("start-faults")
        (faults,) = self.project.mapLayersByName(tr("Known faults"))
        line = self.dock.bench.overlay.on_map(next(faults.getFeatures()).geometry(), faults.crs())
        self.enter(self.click, line.interpolate(line.length() / 2).asPoint())
        assert self.state["EARTHQUAKE_MECHANISM"] == "reverse" and 6.5 < self.state["EARTHQUAKE_MAGNITUDE"] < 7.5
        self.correct_the_hospitals(page.widgets["hospitals"].model())
        self.look("start")
        assert page.assumed.text().count("\n\n") == 4 and self.state["EARTHQUAKE_RUPTURE_WKT"].startswith("LINESTRING")
        self.state.set(AREAS_STOCK="old_masonry", EARTHQUAKE_MAGNITUDE=7.6)  # so that schools must open
        self.press(page, "plan")
        self.finish()
        self.look("start-plan")

    def correct_the_hospitals(self, model):
        """Give the first hospital its real beds, and try the tick of the last."""
        last = model.index(model.rowCount() - 1, 0)
        ticked = model.data(last, Qt.ItemDataRole.CheckStateRole)
        model.setData(last, None, Qt.ItemDataRole.CheckStateRole)
        assert model.data(last, Qt.ItemDataRole.CheckStateRole) != ticked
        self.state.step(-1)
        assert model.setData(model.index(0, 1), "420") and not model.setData(model.index(0, 1), "many")

    def compare_the_panel_with_the_plan(self):
        sites = rows(f"{self.dock.results.path}|layername=sites")
        hospitals = {site["source_id"]: site for site in sites if site["kind"] != "temporary"}
        for hospital, mark in self.dock.start.widgets["hospitals"].model().rows:
            free_beds = (mark.beds or hospital.beds or hospital.assumed_beds) / 2 * hospital.takes_casualties
            planned = hospitals[hospital.id]
            assert abs(planned["capacity"] - free_beds * (1 - planned["p_unusable"])) < 1
        planned = {site["source_id"]: site for site in sites if site["kind"] == "temporary"}
        for site in self.dock.sites.model.sites:
            assert planned[site.id]["name"].startswith(self.state.candidates.name_of(site))
            assert abs(self.state.candidates.places[site.id] / planned[site.id]["capacity"] - 1) < 0.01
        ruined = [site["name"] for site in sites if site["open"] and site["likely_unusable"]]
        assert ruined and self.dock.results.reading.toPlainText().count(ruined[0]) > 1  # the table, and a warning

    def make_the_report(self):
        ticks, timer = [], QTimer(interval=50)
        timer.timeout.connect(lambda: ticks.append((time.monotonic(), self.runner.stage.text())))
        self.press(self.dock.results, "report")
        self.look_at_dialog("report-dialog").run_missing.setChecked(False)
        self.enter(self.accept_dialog, "report-dialog")
        timer.start()
        self.finish()
        timer.stop()
        (report,) = WORK.glob("profiles/**/report.pdf")
        shutil.copy(report, PICTURES)
        shutil.copy(report.with_name("atlas.pdf"), PICTURES)
        self.figures |= {"actions": self.actions, "longest_stall_s": max(b[0] - a[0] for a, b in zip(ticks, ticks[1:]))}
        assert self.actions <= 15 and len({text for _, text in ticks}) > 12  # QGIS had its turn at every page
        assert not self.iface.openLayoutDesigners()
        pages = subprocess.run(["pdftotext", report, "-"], capture_output=True, text=True, check=True).stdout
        in_report = " ".join(pages.split())
        assert "were not counted for this report" in in_report and "How bad it can get" not in in_report
        in_panel = self.dock.results.reading.toPlainText()
        assert "Open the report" in in_panel
        counts = re.findall(r"(?:put people at risk|the data and the method): \d+", in_panel)
        assert counts and all(count in in_report for count in counts)

    def cancel_a_second_report(self):
        reports = list(WORK.glob("profiles/**/*report*"))
        timer = QTimer(interval=50)
        layouts, layers = len(self.project.layoutManager().layouts()), len(self.project.mapLayers())
        self.press(self.dock.results, "report")
        self.accept_dialog("report-dialog")
        timer.timeout.connect(lambda: self.runner.cancel() if any(map(str.isdigit, self.runner.stage.text())) else None)
        timer.start()
        self.finish()
        timer.stop()
        assert (layouts, layers) == (len(self.project.layoutManager().layouts()), len(self.project.mapLayers()))
        assert list(WORK.glob("profiles/**/*report*")) == reports

    def settle(self):
        QTest.qWait(20)
        wait_until(lambda: self.dock.what_if.settled)
        return {site["name"] for site in self.dock.what_if.map.layer("sites").getFeatures() if site["open"]}

    def switch_what_ifs_on(self):
        self.iface.newProject(False)
        self.dock.open_study(None)
        self.finish()
        QTest.qWait(200)
        self.press(self.dock.sites, "site_tool")
        self.dock.sites.widgets["live"].click()
        assert self.settle()

    def exclude_schools_in_quick_succession(self):
        opened = self.settle()
        groups = len(self.project.layerTreeRoot().findGroups())
        schools = sorted(opened & {site.name for site in self.dock.sites.model.sites})
        for name in schools[:5]:
            for _ in range(2):
                self.click(self.school(name))
                QTest.qWait(120)
        assert self.states() == dict.fromkeys(schools[:5], "excluded") and self.settle().isdisjoint(schools[:5])
        assert len(self.project.layerTreeRoot().findGroups()) == groups and not list(WORK.glob("**/*what*if*/"))
        assert self.dock.problem.isHidden() and len(schools) >= 5
        self.look("what-if")
        self.excluded_schools = schools[:5]

    def go_on_after_a_crash_of_the_engine(self):
        schools = self.excluded_schools
        self.click(self.school(schools[0]))
        (engine,) = engine_processes(WORK)
        wait_until(lambda: self.runner.busy and self.runner.feedback.progress() > 0)
        os.kill(engine, signal.SIGKILL)
        wait_until(lambda: self.dock.what_if.settled)
        assert self.dock.problem.isVisible() and not self.dock.what_if.map.state_key
        self.click(self.school(schools[0]))
        assert schools[0] in self.settle() and self.dock.problem.isHidden()

    def run_a_stress_test(self):
        keep_two_neighbourhoods(self.state)
        self.click(self.school(self.dock.sites.model.sites[0].name))
        self.settle()
        self.press(self.dock.sites, "keep")
        self.accept_dialog("keep-dialog")
        self.finish()
        self.dock.sites.widgets["live"].click()  # which switches the what-ifs off
        self.press(self.dock.results, "stress")
        self.look_at_dialog("stress-dialog").draws.setValue(100)
        self.accept_dialog("stress-dialog")
        self.finish()
        self.look("stress")
        assert self.dock.results.path.name == "stress.gpkg" and engine_processes(WORK)


begin(Newcomer)
