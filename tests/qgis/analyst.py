"""Runs inside the QGIS application, started by test_application.py: an analyst's first hour, with real mouse events."""

import json
import os
import shutil
import signal
import sys
import time
import traceback
from pathlib import Path

import qgis.utils
from overpass_stand_in import bakirkoy_reply, namesakes, serving
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsPointXY, QgsProject, QgsRectangle, QgsVectorLayer
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QEvent, QPoint, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QAbstractButton,
    QApplication,
    QDockWidget,
    QLabel,
    QToolButton,
)
from qgis_helpers import engine_processes, rows

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
WORK, PICTURES = Path(os.environ["ANALYST_FOLDER"]), Path(os.environ["ANALYST_PICTURES"])


def wait_until(condition, seconds=240):
    started = time.monotonic()
    while not condition():
        assert time.monotonic() - started < seconds, "timed out"
        QTest.qWait(20)
    return time.monotonic() - started


class Analyst:
    def __init__(self):
        self.iface, self.project, self.figures = qgis.utils.iface, QgsProject.instance(), {}
        self.window, self.canvas = self.iface.mainWindow(), self.iface.mapCanvas()
        self.plugin = qgis.utils.plugins["quakecare"]
        self.window.findChild(QDockWidget, "Browser").hide()
        self.window.setGeometry(0, 0, 1366, 768)
        self.plugin.action.trigger()
        self.dock = self.plugin.dock
        self.state, self.runner = self.dock.bench.state, self.dock.bench.runner

    def press(self, page, name):
        self.dock.tabs.setCurrentWidget(page)
        page.ensureWidgetVisible(page.widgets[name])
        assert page.widgets[name].isVisible() and page.widgets[name].isEnabled(), name
        QTest.mouseClick(page.widgets[name], LEFT)

    def finish(self):
        assert self.runner.busy, self.dock.problem.toPlainText()
        seconds = wait_until(lambda: not self.runner.busy)
        assert self.dock.problem.isHidden(), self.dock.problem.toPlainText()
        return seconds

    def pixel(self, point):
        at = self.canvas.getCoordinateTransform().transform(point)
        return QPoint(round(at.x()), round(at.y()))

    def click(self, point, button=LEFT):
        QTest.mouseClick(self.canvas.viewport(), button, pos=self.pixel(point))

    def school(self, name):
        return next(f.geometry().asPoint() for f in self.state.layer("CANDIDATES").getFeatures() if f["name"] == name)

    def states(self):
        return {site.name: site.state for site in self.dock.sites.model.sites if site.state != "candidate"}

    def accept_dialog(self, picture):
        wait_until(QApplication.activeModalWidget, 5)
        dialog = QApplication.activeModalWidget()
        QTest.qWait(100)
        dialog.grab().save(str(PICTURES / f"{picture}.png"))
        QTest.mouseClick(dialog.buttons.buttons()[0], LEFT)

    def look(self, name):
        """Take a picture, and check that nothing in the dock is clipped or unexplained."""
        QTest.qWait(150)
        wait_until(lambda: not self.canvas.isDrawing())
        QTest.qWait(100)
        self.iface.messageBar().clearWidgets()
        QTest.qWait(50)
        self.window.grab().save(str(PICTURES / f"{name}.png"))
        assert (self.window.width(), self.window.height()) == (1366, 768), self.window.size()
        assert self.dock.width() <= 460, self.dock.width()
        page = self.dock.tabs.currentWidget()
        assert page.widget().width() <= page.viewport().width(), name
        for widget in self.dock.findChildren((QAbstractButton, QLabel)):
            if widget.isVisible() and widget.text() and not isinstance(widget, QToolButton):
                if isinstance(widget, QLabel):
                    assert widget.heightForWidth(widget.width()) <= widget.height(), widget.text()
                else:
                    assert widget.sizeHint().width() <= widget.width(), widget.text()
        assert all(widget.toolTip() for widget in page.widgets.values())
        assert all(self.dock.toolbar.widgetForAction(action).isVisible() for action in self.dock.commands.values())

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

    def set_up(self):
        from quakecare.ui.engine.settings import ready_python

        self.look("first")
        assert self.dock.banner.isVisible() == (ready_python() is None)
        if self.dock.banner.isVisible():
            QTest.mouseClick(self.dock.banner.button, LEFT)
            wait_until(lambda: "libraries" in self.runner.stage.text())
            self.look("installing")
            self.figures["set_up_s"] = self.finish()
            assert ready_python().startswith(str(WORK / "profiles")) and self.dock.banner.isHidden()
        self.press(self.dock.run, "plan")
        assert self.dock.problem.isVisible() and not self.runner.busy
        self.look("missing")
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

    def click_schools(self, before):
        sites = [site for site in rows(f"{before}|layername=sites") if site["kind"] == "temporary"]
        busiest, idle = (
            max(sites, key=lambda site: site["load"])["name"],
            next(site["name"] for site in sites if not site["open"]),
        )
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
        return idle, busiest, added.name

    def close_roads(self, before):
        roads = QgsVectorLayer(f"{before}|layername=roads", "", "ogr")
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
        if os.environ.get("ANALYST_ANALYSES"):
            self.state.set(injured_from="buildings", AREAS_POPULATION_FIELD="population")
            self.press(self.dock.quake, "impact")
            self.finish()
            self.look("impact")
            assert "yaklaşık" in self.dock.quake.verdict.text()
            self.state.set(injured_from="counts")
        return busiest.geometry().asWkt(1)

    def explore(self, path):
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

    def interrupt(self):
        """A gap of zero on few sites takes far longer than these clicks wait."""
        self.state.set(SOLVER_GAP=0, SITES_MAX_OPEN=4, ROUTES_PER_PAIR=6, AREAS_INJURED_FACTOR=3)
        for name in ("stop", "cancel"):
            groups = len(self.project.layerTreeRoot().findGroups())
            self.press(self.dock.run, "plan")
            wait_until(self.runner.bounds.isVisible)
            self.look("running")
            assert engine_processes(WORK)
            QTest.mouseClick(getattr(self.runner, f"{name}_button"), LEFT)
            self.figures[f"{name}_s"] = self.finish()
            assert bool(engine_processes(WORK)) == (name == "stop")
            assert len(self.project.layerTreeRoot().findGroups()) == groups + (name == "stop")
        assert json.loads((self.dock.results.path.parent / "summary.json").read_text())["status"] == "stopped"
        self.state.set(SOLVER_GAP=0.002, SITES_MAX_OPEN=12, ROUTES_PER_PAIR=2, AREAS_INJURED_FACTOR=1)

    def analyse(self):
        self.press(self.dock.data, "check")
        self.finish()
        self.look("check")
        for magnitude in (7.5, 7.7):
            self.dock.quake.widgets["EARTHQUAKE_MAGNITUDE"].setValue(magnitude)
            self.press(self.dock.run, "add_scenario")
        self.press(self.dock.run, "compare")
        self.finish()
        self.look("comparison")
        result = json.loads(self.dock.results.path.with_suffix(".json").read_text())
        studies = [json.loads(Path(run["plan"]).with_name("study.json").read_text()) for run in result["runs"]]
        assert [study["earthquake"]["magnitude"] for study in studies] == [7.5, 7.7]
        self.dock.results._add_plan(Path(result["runs"][0]["plan"]))
        self.press(self.dock.results, "report")
        wait_until(QApplication.activeModalWidget, 5)
        QApplication.activeModalWidget().atlas.setChecked(False)
        self.accept_dialog("report-dialog")
        self.finish()
        (designer,) = self.iface.openLayoutDesigners()
        assert designer.layout().pageCollection().pageCount() >= 11
        designer.close()
        self.dock.run.widgets["sweep_up_to"].setValue(2)
        self.press(self.dock.run, "sweep_counts")
        self.finish()
        self.look("sweep")
        self.dock.commands["settings"].trigger()
        self.accept_dialog("settings")
        self.finish()

    def use_processing_dialogs(self):
        """QGIS's own dialogs fill in every blank parameter in ways of their own."""
        import processing
        from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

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

    def reopen(self):
        before, states = self.state.parameters(), self.states()
        assert self.project.write(str(WORK / "town.qgz"))
        self.iface.newProject(False)
        assert not self.dock.sites.model.sites and self.state["SITES_MAX_OPEN"] is None
        assert self.iface.addProject(str(WORK / "town.qgz"))
        QTest.qWait(200)
        assert (self.state.parameters(), self.states()) == (before, states)
        assert self.dock.data.widgets["AREAS"].currentLayer().name() == "neighbourhoods"
        assert self.dock.results.path.exists()

    def fetch(self):
        self.iface.newProject(False)
        self.project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
        self.canvas.setExtent(QgsRectangle(3_211_000, 5_009_000, 3_215_500, 5_011_500))
        with serving(bakirkoy_reply()) as (url, requests):
            self.press(self.dock.data, "fetch")
            wait_until(QApplication.activeModalWidget, 5)
            dialog = QApplication.activeModalWidget()
            assert not dialog.buttons.buttons()[0].isEnabled()  # an empty project asks for a place's name
            dialog.kind.setCurrentIndex(dialog.kind.findData("EXTENT"))
            dialog.endpoint.setText(url)
            self.accept_dialog("fetch-dialog")
            self.finish()
        self.look("fetched")
        assert len(requests) == 1 and "OpenStreetMap" in self.state["CREDITS"]
        assert self.state.layer("ROADS").featureCount() > 1000 and self.state["HOSPITALS_BEDS_FIELD"] == "beds"
        assert [site.name for site in self.dock.sites.model.sites] == ["Çınar İlkokulu"]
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
        self.project.setDirty(False)
        assert self.iface.addProject(str(WORK / "town.qgz"))
        QTest.qWait(200)

    def unload(self):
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

    def work(self):
        self.set_up()
        self.look_at_unfolded_pages()
        schools = self.state.layer("CANDIDATES")
        untouched, before = rows(schools.source()), self.plan()
        self.look("plan")
        idle, busiest, added = self.click_schools(before)
        closed = self.close_roads(before)
        after = self.plan()
        opened = {site["name"] for site in rows(f"{after}|layername=sites") if site["open"]}
        assert {idle, added} <= opened and busiest not in opened
        roads = [road for road in QgsVectorLayer(f"{after}|layername=roads", "", "ogr").getFeatures() if road["closed"]]
        assert len(roads) == 2 and closed in [road.geometry().asWkt(1) for road in roads]
        assert not any(road["ambulance_flow"] for road in roads)
        assert before != after and rows(schools.source()) == untouched and not schools.isModified()
        self.explore(after)
        self.dock.export_study(str(WORK / "exported"))
        self.finish()
        self.figures["cost"] = json.loads((after.parent / "summary.json").read_text())["cost"]
        self.interrupt()
        if os.environ.get("ANALYST_ANALYSES"):
            self.analyse()
            self.use_processing_dialogs()
        self.reopen()
        if os.environ.get("QUAKECARE_DATA") and not os.environ.get("ANALYST_ANALYSES"):
            self.fetch()
        self.unload()


class Newcomer(Analyst):
    """From an empty project and an extract to the report, and then some quick what-ifs."""

    steps = 1  # the toolbar's button

    def press(self, page, name):
        self.steps += 1 + (self.dock.tabs.currentWidget() is not page)
        super().press(page, name)

    def enter(self, setter, value):
        self.steps += 1
        setter(value)

    def start(self):
        page = self.dock.start
        self.look("start-empty")
        self.press(page, "place")
        wait_until(QApplication.activeModalWidget, 5)
        self.enter(QApplication.activeModalWidget().extract.setFilePath, os.environ["ANALYST_EXTRACT"])
        self.enter(self.accept_dialog, "start-dialog")
        self.finish()
        self.look("start-fetched")
        self.enter(page.widgets["AREAS_POPULATION"].setValue, 90_000)
        self.press(page, "fault_tool")
        box = self.canvas.extent()
        for across in (0.05, 0.95):
            self.enter(
                self.click, QgsPointXY(box.xMinimum() + across * box.width(), box.yMinimum() + box.height() / 20)
            )
        self.enter(page.widgets["EARTHQUAKE_MAGNITUDE"].setValue, 6.8)
        self.look("start")
        assert page.assumed.text().count("\n\n") == 4 and self.state["EARTHQUAKE_RUPTURE_WKT"].startswith("LineString")
        self.press(page, "plan")
        self.finish()
        self.look("start-plan")
        sites = rows(f"{self.dock.results.path}|layername=sites")
        planned = {site["source_id"]: site for site in sites if site["kind"] == "temporary"}
        for site in self.dock.sites.model.sites:
            assert planned[site.id]["name"].startswith(self.state.candidates.name_of(site))
            assert abs(self.state.candidates.places[site.id] / planned[site.id]["capacity"] - 1) < 0.01
        ruined = [site["name"] for site in sites if site["open"] and site["likely_unusable"]]
        assert ruined and self.dock.results.reading.toPlainText().count(ruined[0]) > 1  # the table, and a warning

    def report(self):
        ticks, timer = [], QTimer(interval=50)
        timer.timeout.connect(lambda: ticks.append((time.monotonic(), self.runner.stage.text())))
        self.press(self.dock.results, "report")
        self.enter(self.accept_dialog, "report-dialog")
        timer.start()
        self.finish()
        timer.stop()
        (report,) = WORK.glob("profiles/**/report.pdf")
        shutil.copy(report, PICTURES)
        shutil.copy(report.with_name("atlas.pdf"), PICTURES)
        self.figures |= {"steps": self.steps, "longest_stall_s": max(b[0] - a[0] for a, b in zip(ticks, ticks[1:]))}
        assert self.steps <= 15 and len({text for _, text in ticks}) > 12  # QGIS had its turn at every page
        self.iface.openLayoutDesigners()[0].close()

        layouts, layers = len(self.project.layoutManager().layouts()), len(self.project.mapLayers())
        self.press(self.dock.results, "report")
        self.accept_dialog("report-dialog")
        timer.timeout.connect(lambda: self.runner.cancel() if any(map(str.isdigit, self.runner.stage.text())) else None)
        timer.start()
        self.finish()
        timer.stop()
        assert (layouts, layers) == (len(self.project.layoutManager().layouts()), len(self.project.mapLayers()))
        assert list(WORK.glob("profiles/**/report.pdf")) == [report]

    def settle(self):
        QTest.qWait(20)
        wait_until(lambda: self.dock.what_if.settled)
        return {site["name"] for site in rows(f"{self.dock.results.path}|layername=sites") if site["open"]}

    def what_if(self):
        self.iface.newProject(False)
        self.dock.open_study(None)
        self.finish()
        QTest.qWait(200)
        self.press(self.dock.sites, "site_tool")
        self.dock.sites.widgets["live"].click()
        opened, groups = self.settle(), len(self.project.layerTreeRoot().findGroups())
        schools = sorted(opened & {site.name for site in self.dock.sites.model.sites})
        for name in schools[:5]:
            for _ in range(2):
                self.click(self.school(name))
                QTest.qWait(120)
        assert self.states() == dict.fromkeys(schools[:5], "excluded") and self.settle().isdisjoint(schools[:5])
        assert len(self.project.layerTreeRoot().findGroups()) == groups and len(list(WORK.glob("**/*what-if*"))) == 1
        assert self.dock.problem.isHidden() and ";" in self.dock.hint.toolTip()
        self.look("what-if")

        self.click(self.school(schools[0]))
        wait_until(lambda: self.runner.busy and self.runner.feedback.progress() > 0)
        (engine,) = engine_processes(WORK)
        os.kill(engine, signal.SIGKILL)
        assert self.settle().isdisjoint(schools[:5]) and self.dock.problem.isVisible()
        self.click(self.school(schools[0]))
        assert schools[0] in self.settle() and self.dock.problem.isHidden()
        self.dock.sites.widgets["live"].click()

    def work(self):
        self.start()
        self.report()
        self.what_if()
        self.press(self.dock.results, "stress")
        self.finish()
        self.look("stress")
        assert self.dock.results.path.name == "stress.gpkg" and engine_processes(WORK)


def main():
    faults, figures = [], {}
    sys.excepthook = lambda *fault: faults.append("".join(traceback.format_exception(*fault)))
    try:
        analyst = Newcomer() if os.environ.get("ANALYST_EXTRACT") else Analyst()
        figures = analyst.figures
        analyst.work()
    except BaseException:
        faults.append(traceback.format_exc())
        qgis.utils.iface.mainWindow().grab().save(str(PICTURES / "failure.png"))
    (WORK / "outcome.json").write_text(json.dumps({"faults": faults, **figures}))
    os._exit(0)


QTimer.singleShot(500, main)
