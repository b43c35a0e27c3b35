"""Drives the panel inside the QGIS application, with real mouse events, and records how it went."""

import faulthandler
import json
import os
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path

import qgis.utils
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAbstractButton, QApplication, QDockWidget, QLabel, QToolButton

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
WORK, PICTURES = Path(os.environ["ANALYST_FOLDER"]), Path(os.environ["ANALYST_PICTURES"])


def wait_until(condition, seconds=240):
    started = time.monotonic()
    while not condition():
        assert time.monotonic() - started < seconds, "timed out"
        QTest.qWait(20)
    return time.monotonic() - started


class PanelUser:
    def __init__(self):
        self.iface, self.project, self.figures = qgis.utils.iface, QgsProject.instance(), {}
        self.window, self.canvas = self.iface.mainWindow(), self.iface.mapCanvas()
        self.window.findChild(QDockWidget, "Browser").hide()
        self.window.setGeometry(0, 0, 1366, 768)
        self.open_panel()

    def open_panel(self):
        self.plugin = qgis.utils.plugins["quakecare"]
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

    def note_plan(self):
        summary = json.loads(self.dock.results.path.with_name("summary.json").read_text(encoding="utf-8"))
        self.figures["cost"] = summary["cost"]
        self.figures["sites"] = [site["name"] for site in summary["open_sites"]]

    def pixel(self, point):
        at = self.canvas.getCoordinateTransform().transform(point)
        return QPoint(round(at.x()), round(at.y()))

    def click(self, point, button=LEFT):
        QTest.mouseClick(self.canvas.viewport(), button, pos=self.pixel(point))

    def school(self, name):
        return next(f.geometry().asPoint() for f in self.state.layer("CANDIDATES").getFeatures() if f["name"] == name)

    def states(self):
        return {site.name: site.state for site in self.dock.sites.model.sites if site.state != "candidate"}

    def look_at_dialog(self, picture):
        wait_until(QApplication.activeModalWidget, 5)
        dialog = QApplication.activeModalWidget()
        QTest.qWait(100)
        dialog.grab().save(str(PICTURES / f"{picture}.png"))
        return dialog

    def accept_dialog(self, picture):
        QTest.mouseClick(self.look_at_dialog(picture).buttons.buttons()[0], LEFT)

    def look(self, name, *, keep_messages=False):
        """Take a picture, and check that nothing in the dock is clipped or unexplained."""
        QTest.qWait(150)
        wait_until(lambda: not self.canvas.isDrawing())
        QTest.qWait(100)
        if not keep_messages:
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

    def recover(self):
        """Clear away the dialogs and the job that a failed step has left, so that the next step can begin."""
        dialog = QApplication.activeModalWidget()
        if dialog:
            dialog.close()
        for designer in self.iface.openLayoutDesigners():
            designer.close()
        if hasattr(self, "runner"):  # not once the plugin is unloaded
            self.runner.cancel()
            wait_until(lambda: not self.runner.busy, 30)


def _faults_of(user, step):
    """Take one step of a walk, and return its tracebacks, with those of the plugin's slots."""
    faults = []
    sys.excepthook = lambda *fault: faults.append("".join(traceback.format_exception(*fault)))
    try:
        getattr(user, step)()
    except BaseException:
        faults.append(traceback.format_exc())
        user.window.grab().save(str(PICTURES / f"failure-{step}.png"))
        with suppress(Exception):  # the next step will fail, and say why
            user.recover()
    return faults


def _walk(user):
    """Take the steps that walks.py asks for, but for those that build on one that has not passed.

    The outcome is written after every step, so that a crash of QGIS loses only the steps after it.
    """
    outcome = {"faults": {}, "skipped": {}, "seconds": {}, "figures": user.figures}
    passed = set()
    for step, needs in json.loads(os.environ["ANALYST_STEPS"]).items():
        lacking = [need for need in needs if need not in passed]
        if lacking:
            outcome["skipped"][step] = lacking
        else:
            started = time.monotonic()
            outcome["faults"][step] = _faults_of(user, step)
            outcome["seconds"][step] = round(time.monotonic() - started, 1)
            if not outcome["faults"][step]:
                passed.add(step)
        (WORK / "outcome.json").write_text(json.dumps(outcome))


def _walk_and_quit(user_class):
    def give_up(*fault):
        traceback.print_exception(*fault, file=sys.__stderr__)
        os._exit(1)

    faulthandler.enable(sys.__stderr__)  # so that a crash of QGIS says which step caused it
    sys.excepthook = give_up  # for a fault outside the steps, as in opening the panel
    _walk(user_class())
    os._exit(0)


def begin(user_class):
    """Let a user walk through the panel once QGIS has started, and then end QGIS."""
    QTimer.singleShot(500, lambda: _walk_and_quit(user_class))
