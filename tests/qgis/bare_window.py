"""The panel in a window of its own, for work that needs QGIS's library but not its whole application."""

import os
import subprocess
import time
from pathlib import Path

from qgis.gui import QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtCore import QEvent, Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QMainWindow

EPICENTRE_WKT = "Point (29.018 40.928)"  # 8 km south of the seaside town


class BareWindow(QMainWindow):
    """Has the little of QGIS's interface that the panel asks for."""

    def __init__(self):
        from quakecare.ui.panel.dock import Dock
        from quakecare.ui.panel.state import State

        super().__init__()
        self._canvas = QgsMapCanvas(self)
        self._message_bar = QgsMessageBar(self)
        self.setCentralWidget(self._canvas)
        self.state = State(self)
        self.dock = Dock(self, self.state)
        self.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
        self.resize(1000, 740)
        self.show()

    def mainWindow(self):
        return self

    def mapCanvas(self):
        return self._canvas

    def messageBar(self):
        return self._message_bar

    def actionPan(self):
        return QAction(self)

    def openLayoutDesigner(self, layout):
        pass

    def close_down(self):
        self.dock.close_down()
        self.state.close()
        self.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def finish(self, seconds=240):
        """Wait for the panel's job, which must succeed."""
        deadline = time.monotonic() + seconds
        while self.dock.bench.runner.busy:
            assert time.monotonic() < deadline, "timed out"
            QTest.qWait(20)
        QTest.qWait(80)  # the panel catches up with the project a moment later
        assert self.dock.problem.isHidden(), self.dock.problem.toPlainText()

    def press(self, page, name):
        page.widgets[name].click()
        self.finish()

    def start_from(self, extract):
        """Answer the questions of the guided start."""
        self.dock.start.widgets["place"].click()
        dialog = QApplication.activeModalWidget()
        dialog.extract.setFilePath(str(extract))
        dialog.downloads_more.setChecked(False)
        dialog.accept()
        self.finish()
        self.state.set(AREAS_POPULATION=60_000, EARTHQUAKE_RUPTURE_WKT=EPICENTRE_WKT, EARTHQUAKE_MAGNITUDE=6.4)


def write_seaside_extract(path):
    """The test town is built with the engine's libraries, which QGIS's Python lacks."""
    code = "import pathlib, sys, towns; towns.seaside(pathlib.Path(sys.argv[1]))"
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent.parent)}
    subprocess.run([os.environ["QUAKECARE_PYTHON"], "-c", code, path], env=environment, check=True)
    return path
