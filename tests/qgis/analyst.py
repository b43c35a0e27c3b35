"""Runs inside the QGIS application, started by test_application.py: an analyst's first hour."""

import json
import os
import signal
from pathlib import Path

import qgis.utils
from overpass_stand_in import bakirkoy_reply, namesakes, serving
from panel_user import LEFT, PICTURES, RIGHT, WORK, PanelUser, begin, wait_until
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsPointXY, QgsRectangle, QgsVectorLayer
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QEvent, QPoint, Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDockWidget
from qgis_helpers import engine_processes, rows


class Analyst(PanelUser):
    """The steps are listed in test_application.py, with the earlier steps that each builds on."""

    def look_at_unfolded_pages(self):
        for name in ("data", "quake", "run"):
            page = getattr(self.dock, name)
            self.dock.tabs.setCurrentWidget(page)
            for folded in (False, True):
                for box in page.findChildren(QgsCollapsibleGroupBoxBasic):
                    box.setCollapsed(folded)
                QTest.qWait(100)
                page.verticalScrollBar().setValue(0)
                self.look(name)
                if not folded:
                    page.widget().grab().save(str(PICTURES / f"{name}-unfolded.png"))

    def set_up_the_engine(self):
        from quakecare.ui.engine.settings import ready_python

        self.look("first")
        assert self.dock.banner.isVisible() == (ready_python() is None)
        if self.dock.banner.isVisible():
            QTest.mouseClick(self.dock.banner.button, LEFT)
            wait_until(lambda: "libraries" in self.runner.stage.text())
            self.look("installing")
            self.figures["set_up_s"] = self.finish()
            assert ready_python().startswith(str(WORK / "profiles")) and self.dock.banner.isHidden()

    def try_to_plan_without_layers(self):
        self.press(self.dock.run, "plan")
        assert self.dock.problem.isVisible() and not self.runner.busy
        self.look("missing")

    def open_the_example(self):
        QTest.mouseClick(self.dock.toolbar.widgetForAction(self.dock.commands["example"]), LEFT)
        self.finish()
        self.look("example")
        assert len(self.dock.sites.model.sites) == 24

    def plan(self):
        self.press(self.dock.run, "plan")
        self.figures["plan_s"] = self.finish()
        assert self.dock.tabs.currentWidget() is self.dock.results
        self.figures["map_after_s"] = wait_until(self.dock.results.path.with_name("map.png").exists, 60)
        return self.dock.results.path

    def make_a_first_plan(self):
        self.schools = self.state.layer("CANDIDATES")
        self.untouched_schools = rows(self.schools.source())
        self.first_plan = self.plan()
        self.look("plan")

    def click_schools(self):
        sites = [site for site in rows(f"{self.first_plan}|layername=sites") if site["kind"] == "temporary"]
        busiest = max(sites, key=lambda site: site["load"])["name"]
        idle = next(site["name"] for site in sites if not site["open"])
        self.press(self.dock.sites, "site_tool")
        corners = [self.pixel(self.school(idle)) + QPoint(step, step) for step in (-75, 75)]
        QTest.mousePress(self.canvas.viewport(), LEFT, pos=corners[0])
        QTest.mouseRelease(self.canvas.viewport(), LEFT, pos=corners[1])
        assert len(self.states()) > 1 and set(self.states().values()) == {"must_open"}
        self.press(self.dock.sites, "undo")
        assert not self.states()
        for name in (idle, busiest, busiest):
            self.click(self.school(name))
        self.click(QgsPointXY(483_300, 3_902_450))
        self.accept_dialog("new-site")
        added = self.dock.sites.model.sites[-1]
        self.click(QgsPointXY(483_300, 3_902_450))
        assert self.states() == {idle: "must_open", busiest: "excluded", added.name: "must_open"}
        self.look("sites")
        self.required_sites = {idle, added.name}
        self.excluded_site = busiest

    def close_roads(self):
        roads = QgsVectorLayer(f"{self.first_plan}|layername=roads", "", "ogr")
        busiest = max(
            (road for road in roads.getFeatures() if road["length_m"] > 150), key=lambda road: road["ambulance_flow"]
        )
        self.press(self.dock.quake, "road_tool")
        self.click(busiest.geometry().interpolate(busiest.geometry().length() / 2).asPoint())
        self.dock.quake.widgets["area_speed_factor"].setValue(0.5)
        self.press(self.dock.quake, "area_tool")
        for corner in ((485_000, 3_900_500), (485_900, 3_900_400), (485_700, 3_901_200)):
            self.click(QgsPointXY(*corner))
        self.click(QgsPointXY(485_000, 3_901_200), RIGHT)
        assert [closure.speed_factor for closure in self.state.choices.closures] == [0, 0.5]
        self.press(self.dock.quake, "damage")
        self.finish()
        self.look("damage")
        self.closed_road_wkt = busiest.geometry().asWkt(1)

    def estimate_the_injured(self):
        self.state.set(injured_from="buildings", AREAS_POPULATION_FIELD="population")
        try:
            self.press(self.dock.quake, "impact")
            self.finish()
            self.look("impact")
            assert "Yaklaşık" in self.dock.quake.verdict.text()
        finally:
            self.state.set(injured_from="counts")

    def plan_as_clicked(self):
        path = self.second_plan = self.plan()
        opened = {site["name"] for site in rows(f"{path}|layername=sites") if site["open"]}
        assert self.required_sites <= opened and self.excluded_site not in opened
        roads = [road for road in QgsVectorLayer(f"{path}|layername=roads", "", "ogr").getFeatures() if road["closed"]]
        assert len(roads) == 2 and self.closed_road_wkt in [road.geometry().asWkt(1) for road in roads]
        assert not any(road["ambulance_flow"] for road in roads)
        assert path != self.first_plan
        assert rows(self.schools.source()) == self.untouched_schools and not self.schools.isModified()

    def explore_the_routes(self):
        path = self.second_plan
        self.look("results")
        sites = QgsVectorLayer(f"{path}|layername=sites", "", "ogr")
        site = next(sites.getFeatures("load > 1000 AND kind = 'temporary'"))
        self.click(site.geometry().asPoint())
        length_km = sum(
            route["length_km"] for route in rows(f"{path}|layername=routes") if route["site_id"] == site["site_id"]
        )
        assert abs(self.dock.results.tool.band.asGeometry().length() / 1000 / length_km - 1) < 0.01
        assert self.dock.hint.text().startswith(site["name"])
        self.finish()
        named = self.dock.results.reading.toPlainText().count(site["name"])
        assert named == 2 + bool(site["likely_unusable"])  # in the answer, the table, and perhaps a warning
        self.look("routes")

    def export_the_study(self):
        self.dock.export_study(str(WORK / "exported"))
        self.finish()
        self.figures["cost"] = json.loads(self.second_plan.with_name("summary.json").read_text())["cost"]

    def interrupt_a_long_search(self):
        self.state.set(SOLVER_GAP=0, SITES_MAX_OPEN=4, ROUTES_PER_PAIR=6, AREAS_INJURED_FACTOR=3)
        try:
            self.stop_and_cancel()
        finally:
            self.state.set(SOLVER_GAP=0.002, SITES_MAX_OPEN=12, ROUTES_PER_PAIR=2, AREAS_INJURED_FACTOR=1)

    def stop_and_cancel(self):
        """The engine is held at its first plan, or it might finish before the click."""
        for name in ("stop", "cancel"):
            groups = len(self.project.layerTreeRoot().findGroups())
            (engine,) = engine_processes(WORK)
            self.press(self.dock.run, "plan")
            bounded = self.runner.feedback.bounded
            hold = bounded.connect(
                lambda _, pid=engine: os.kill(pid, signal.SIGSTOP), Qt.ConnectionType.DirectConnection
            )
            wait_until(self.runner.bounds.isVisible)
            self.look("running")
            assert engine_processes(WORK)
            bounded.disconnect(hold)
            QTest.mouseClick(getattr(self.runner, f"{name}_button"), LEFT)
            if name == "stop":
                QTest.qWait(300)  # for the request to be written
                os.kill(engine, signal.SIGCONT)
            self.figures[f"{name}_s"] = self.finish()
            assert bool(engine_processes(WORK)) == (name == "stop")
            assert len(self.project.layerTreeRoot().findGroups()) == groups + (name == "stop")
        assert json.loads((self.dock.results.path.parent / "summary.json").read_text())["status"] == "stopped"

    def check_the_data(self):
        self.press(self.dock.data, "check")
        self.finish()
        self.look("check")

    def compare_scenarios(self):
        for magnitude in (7.5, 7.7):
            self.dock.quake.widgets["EARTHQUAKE_MAGNITUDE"].setValue(magnitude)
            self.press(self.dock.run, "add_scenario")
        self.press(self.dock.run, "compare")
        self.finish()
        self.look("comparison")
        result = json.loads(self.dock.results.path.with_suffix(".json").read_text())
        studies = [json.loads(Path(run["plan"]).with_name("study.json").read_text()) for run in result["runs"]]
        assert [study["earthquake"]["magnitude"] for study in studies] == [7.5, 7.7]
        self.plan_of_a_scenario = Path(result["runs"][0]["plan"])

    def report_on_a_scenario(self):
        self.dock.results._add_plan(self.plan_of_a_scenario)
        self.press(self.dock.results, "report")
        wait_until(QApplication.activeModalWidget, 5)
        dialog = QApplication.activeModalWidget()
        dialog.atlas.setChecked(False)
        dialog.run_missing.setChecked(False)
        dialog.folder.setFilePath(str(WORK / "for the council"))
        self.accept_dialog("report-dialog")
        self.finish()
        assert (WORK / "for the council/report.pdf").exists()
        assert self.project.layoutManager().layouts()[0].pageCollection().pageCount() >= 11

    def sweep_the_number_of_sites(self):
        self.dock.run.widgets["sweep_up_to"].setValue(2)
        self.press(self.dock.run, "sweep_counts")
        self.finish()
        self.look("sweep")

    def accept_the_settings(self):
        self.dock.commands["settings"].trigger()
        self.accept_dialog("settings")
        self.finish()

    def use_the_processing_dialog(self):
        """QGIS's own dialogs fill in every blank parameter in ways of their own."""
        import processing

        layers = {name: self.state.layer(name).id() for name in ("ROADS", "AREAS", "HOSPITALS", "FAULTS")}
        given = {
            **layers,
            "HEAVY_FIELD": "heavy",
            "MODERATE_FIELD": "moderate",
            "HOSPITALS_BEDS_FIELD": "beds",
            "SOLVER_GAP": 0.05,
        }
        dialog = processing.createAlgorithmDialog("quakecare:plan", {**given, "OUTPUT": str(WORK / "dialog")})
        dialog.show()
        QTest.qWait(300)
        dialog.grab().save(str(PICTURES / "processing.png"))
        QTest.mouseClick(dialog.runButton(), LEFT)
        wait_until(lambda: dialog.results().get("PLAN"), 40)
        dialog.close()

    def use_the_batch_dialog(self):
        from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

        algorithm = QgsApplication.processingRegistry().createAlgorithmById("quakecare:runstudy")
        batch = BatchAlgorithmDialog(algorithm, parent=self.window)
        batch.show()
        panel = batch.mainWidget()
        column = panel.parameter_to_column
        panel.wrappers[0][column["STUDY"]].setParameterValue(str(WORK / "dialog/study.json"), panel.processing_context)
        panel.tblParameters.cellWidget(1, column["OUTPUT"]).setValue(str(WORK / "batch"))
        QTest.mouseClick(batch.runButton(), LEFT)
        wait_until((WORK / "batch/plan.gpkg").exists, 40)
        wait_until(batch.runButton().isEnabled, 20)
        batch.close()

    def reopen_the_project(self):
        before, states = self.state.parameters(), self.states()
        assert self.project.write(str(WORK / "town.qgz"))
        self.iface.newProject(False)
        assert not self.dock.sites.model.sites and self.state["SITES_MAX_OPEN"] is None
        assert self.iface.addProject(str(WORK / "town.qgz"))
        QTest.qWait(200)
        assert (self.state.parameters(), self.states()) == (before, states)
        assert self.dock.data.widgets["AREAS"].currentLayer().name() == "neighbourhoods"
        assert self.dock.results.path.exists()

    def fetch_the_map_extent(self):
        self.iface.newProject(False)
        # The dock turns to its first page a moment later, which would hide a button that was about to be pressed.
        wait_until(lambda: self.dock.tabs.currentWidget() is self.dock.start, 5)
        self.project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
        self.canvas.setExtent(QgsRectangle(3_211_000, 5_009_000, 3_215_500, 5_011_500))
        with serving(bakirkoy_reply()) as (url, requests):
            self.press(self.dock.data, "fetch")
            wait_until(QApplication.activeModalWidget, 5)
            dialog = QApplication.activeModalWidget()
            assert not dialog.buttons.buttons()[0].isEnabled()  # an empty project asks for a place's name
            dialog.kind.setCurrentIndex(dialog.kind.findData("EXTENT"))
            dialog.servers["overpass"].setText(url)
            self.accept_dialog("fetch-dialog")
            self.finish()
        self.look("fetched")
        assert len(requests) == 1 and "OpenStreetMap" in self.state["CREDITS"]
        assert self.state.layer("ROADS").featureCount() > 1000 and self.state["HOSPITALS_BEDS_FIELD"] == "beds"
        assert [site.name for site in self.dock.sites.model.sites] == ["Çınar İlkokulu"]

    def fetch_one_of_two_places_with_the_same_name(self):
        with serving(namesakes()) as (geocoder, _), serving(bakirkoy_reply()) as (url, requests):
            self.dock.bench.fetch(
                {"PLACE": "Fatih", "GEOCODER": geocoder, "ENDPOINT": url}, self.dock.data._use_fetched
            )
            wait_until(QApplication.activeModalWidget, 60)
            places = QApplication.activeModalWidget().places
            assert places.count() == 2 and not requests
            places.setCurrentRow(1)
            self.accept_dialog("which-place")
            self.finish()
        assert self.dock.hint.text().startswith("Fatih, Marmara (")

    def unload_the_plugin_during_a_run(self):
        self.project.setDirty(False)
        assert self.iface.addProject(str(WORK / "town.qgz"))
        QTest.qWait(200)
        self.press(self.dock.run, "plan")
        wait_until(lambda: engine_processes(WORK))
        items = len(self.canvas.scene().items())
        del self.dock, self.state, self.runner, self.plugin
        assert qgis.utils.unloadPlugin("quakecare")
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        QTest.qWait(300)
        assert not self.window.findChild(QDockWidget, "QuakeCareDock")
        assert not QgsApplication.processingRegistry().providerById("quakecare")
        assert len(self.canvas.scene().items()) <= items - 5
        assert not engine_processes(WORK)
        self.iface.newProject(False)
        QTest.qWait(100)


begin(Analyst)
