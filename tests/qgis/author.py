"""Runs inside the QGIS application, started by test_application.py: plans first, and saves afterwards."""

from bare_window import EPICENTRE_WKT
from file_server import serving_files
from panel_user import LEFT, WORK, PanelUser, begin, wait_until
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QLabel


class Author(PanelUser):
    def plan(self):
        self.press(self.dock.start, "place")
        wait_until(QApplication.activeModalWidget, 5)
        dialog = QApplication.activeModalWidget()
        dialog.extract.setFilePath(str(WORK / "seaside.osm"))
        with serving_files({}) as (url, _):  # which has nothing, so that the author must type the population
            for name in ("population", "faults"):
                dialog.servers[name].setText(f"{url}/{name}")
            self.accept_dialog("place")
            wait_until(lambda: url in self.dock.hint.toolTip())
        self.state.set(AREAS_POPULATION=60_000, EARTHQUAKE_RUPTURE_WKT=EPICENTRE_WKT, EARTHQUAKE_MAGNITUDE=7.4)
        self.state.set(sweep_up_to=1)
        self.press(self.dock.run, "sweep_counts")
        self.finish()
        self.press(self.dock.start, "plan")
        self.finish()
        self.note_plan()
        self.press(self.dock.results, "report")
        wait_until(QApplication.activeModalWidget, 5)
        QApplication.activeModalWidget().atlas.setChecked(False)
        QApplication.activeModalWidget().run_missing.setChecked(False)
        QApplication.activeModalWidget().pages["appendix"].setChecked(False)
        self.accept_dialog("report")
        self.finish()

    def work(self):
        self.plan()
        (WORK / "work").mkdir()
        assert self.project.write(str(WORK / "work/town.qgz"))
        offer = self.dock.housekeeping.offer
        wait_until(lambda: offer.button and offer.button.isVisible(), 5)
        self.look("offer", keep_messages=True)
        sentence = offer.button.parent().findChild(QLabel)
        assert sentence.heightForWidth(sentence.width()) <= sentence.visibleRegion().boundingRect().height()
        QTest.mouseClick(offer.button, LEFT)
        self.finish()
        self.look("moved")
        assert not self.project.isDirty() and not list(WORK.glob("profiles/*/quakecare/results/2*"))
        assert all(str(WORK / "work") in layer.source() for layer in self.project.mapLayers().values())
        assert self.dock.results.path.is_relative_to(WORK / "work") and self.dock.results.path.name == "plan.gpkg"
        for command in ("gather", "remove_runs"):
            self.dock.file_commands[command].trigger()
            self.look_at_dialog(command).reject()


begin(Author)
