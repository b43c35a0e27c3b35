"""Runs inside the QGIS application, started by test_application.py: mishaps that must not cost a study."""

import json
import re
import shutil
import zipfile
from xml.etree import ElementTree

import qgis.utils
from panel_user import PICTURES, WORK, PanelUser, begin, wait_until
from qgis.core import QgsDataProvider, QgsRasterLayer
from qgis.PyQt.QtCore import QEvent, QTimer
from qgis.PyQt.QtGui import QImage
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QPushButton

from quakecare.ui.panel.stored_study import FORMER_VALUES

PROJECT = WORK / "started/project.qgz"


def study_in_the_file():
    """All of it but the path of its sweep, which the project's move has changed."""
    with zipfile.ZipFile(PROJECT) as archive:
        document = ElementTree.fromstring(archive.read(next(n for n in archive.namelist() if n.endswith(".qgs"))))
    entries = (element.text for element in document.find("properties").iter())
    study = json.loads(next(text for text in entries if text and text.startswith('{"version"')))
    for key in ("last_sweep", "sweeps"):
        study["values"].pop(key, None)
    implied = FORMER_VALUES if study["version"] < 4 else {}
    return implied | study["values"], study["choices"]


class Keeper(PanelUser):
    def answering(self, pattern, action):
        """Do something that opens a dialog of QGIS, and press its button after a moment's thought."""
        pressed = []

        def press():
            dialog = QApplication.activeModalWidget()
            buttons = dialog.findChildren(QPushButton) if dialog else []
            for button in buttons:
                if re.search(pattern, button.text().replace("&", "")):
                    pressed.append(button.text())
                    button.click()
                    return

        timer = QTimer(interval=400, timeout=press)
        timer.start()
        action()
        timer.stop()
        QTest.qWait(200)
        assert pressed, pattern

    def open_with_unavailable_layers(self):
        self.answering("Keep Unavailable", lambda: self.iface.addProject(str(PROJECT)))

    def save_and_find_the_study_unchanged(self):
        self.iface.actionSaveProject().trigger()
        assert study_in_the_file() == self.study

    def lose_a_result(self):
        shutil.rmtree(next(PROJECT.parent.glob("quakecare/*-stress")))
        self.open_with_unavailable_layers()
        self.save_and_find_the_study_unchanged()
        assert self.dock.tabs.currentWidget() is self.dock.results and self.dock.results.path.name == "stress.gpkg"
        assert "is not there" in self.dock.results.reading.toPlainText()
        assert self.dock.missing.isHidden() and self.state["EARTHQUAKE_MAGNITUDE"] == 6.4
        self.look("result-missing")

    def lose_a_base_map(self):
        drive = WORK / "drive"
        drive.mkdir()
        QImage(str(PICTURES / "result-missing.png")).save(str(drive / "base.png"))
        self.project.addMapLayer(QgsRasterLayer(str(drive / "base.png"), "Base map"))
        self.save_and_find_the_study_unchanged()
        shutil.rmtree(drive)
        self.open_with_unavailable_layers()
        self.save_and_find_the_study_unchanged()

    def lose_the_inputs_and_repair_them(self):
        before = self.state.parameters()
        old = next(PROJECT.parent.glob("quakecare/*-fetch"))
        new = old.rename(WORK / "found again")
        self.open_with_unavailable_layers()
        self.save_and_find_the_study_unchanged()
        assert self.dock.missing.isVisible() and "“Hospitals”" in self.dock.missing.toPlainText()
        self.look("inputs-missing")
        self.press(self.dock.run, "plan")
        assert not self.runner.busy and "Repair Data Source" in self.dock.problem.toPlainText()

        for layer in self.project.mapLayers().values():
            if str(old) in layer.source():
                source = layer.source().replace(str(old), str(new))
                layer.setDataSource(source, layer.name(), "ogr", QgsDataProvider.ProviderOptions())
        QTest.qWait(100)
        assert self.dock.missing.isHidden() and self.dock.problem.isHidden()
        assert self.state.parameters() == before and len(self.dock.sites.model.sites) == 2
        self.save_and_find_the_study_unchanged()

    def revert(self):
        self.dock.quake.widgets["EARTHQUAKE_MAGNITUDE"].setValue(7.0)
        self.answering("Yes|Keep Unavailable", self.window.findChild(QAction, "mActionRevertProject").trigger)
        assert self.state["EARTHQUAKE_MAGNITUDE"] == 6.4
        self.save_and_find_the_study_unchanged()

    def switch_the_plugin_off_and_on(self):
        """An upgrade does the same, and puts other files in between."""
        before = self.state.parameters()
        assert qgis.utils.unloadPlugin("quakecare")
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        self.open_with_unavailable_layers()
        self.save_and_find_the_study_unchanged()
        assert qgis.utils.loadPlugin("quakecare") and qgis.utils.startPlugin("quakecare")
        self.open_panel()
        QTest.qWait(200)
        assert self.state.parameters() == before and self.dock.tabs.currentWidget() is self.dock.results
        self.save_and_find_the_study_unchanged()

    def begin_a_new_project_during_a_run(self):
        self.press(self.dock.run, "plan")
        assert self.runner.busy
        self.project.clear()
        wait_until(lambda: not self.runner.busy)
        QTest.qWait(200)
        assert not self.project.mapLayers() and not self.project.readEntry("quakecare", "study")[0]
        assert self.dock.problem.isHidden() and self.dock.hint.text().startswith("New here?")
        assert study_in_the_file() == self.study

    def work(self):
        self.study = study_in_the_file()
        assert self.dock.isVisible() and self.study[0]["AREAS_POPULATION"] == 60_000
        self.lose_a_result()
        self.lose_a_base_map()
        self.lose_the_inputs_and_repair_them()
        self.revert()
        self.switch_the_plugin_off_and_on()
        self.begin_a_new_project_during_a_run()


begin(Keeper)
