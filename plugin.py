"""What QGIS loads. It only wires the parts together."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from .core.common.i18n import set_language
from .ui import ICON
from .ui.algorithms.provider import Provider
from .ui.engine.resident import RESIDENT


class QuakeCarePlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.action: Any = None
        self.state: Any = None
        self.dock: Any = None
        set_language(QgsApplication.locale())

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from .ui.panel.state import State

        self.initProcessing()
        self.state = State(None)  # even without the panel, Save As must keep the study's paths right
        self.action = QAction(QIcon(ICON), "QuakeCare", self.iface.mainWindow())
        self.action.setCheckable(True)
        self.action.triggered.connect(self._show_dock)
        self.iface.addToolBarIcon(self.action)
        self.iface.addPluginToMenu("QuakeCare", self.action)

    def _show_dock(self, visible: bool) -> None:
        if self.dock is None:  # built on first use, so that QGIS starts no slower
            from .ui.panel.dock import Dock

            self.dock = Dock(self.iface, self.state)
            self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
            self.iface.mainWindow().resizeDocks(
                [self.dock], [self.dock.fontMetrics().height() * 26], Qt.Orientation.Horizontal
            )
            self.dock.visibilityChanged.connect(self.action.setChecked)
        self.dock.setUserVisible(visible)
        if visible:
            RESIDENT.warm_up()

    def unload(self) -> None:
        if self.dock is not None:
            self.dock.close_down()
            self.iface.removeDockWidget(self.dock)
            self.dock.deleteLater()
        if self.state is not None:
            self.state.close()
        if self.action is not None:
            self.iface.removeToolBarIcon(self.action)
            self.iface.removePluginMenu("QuakeCare", self.action)
            self.action.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        RESIDENT.close()
        self.provider = self.action = self.state = self.dock = None
