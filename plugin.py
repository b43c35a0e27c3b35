"""The plugin as QGIS loads it: a button that opens the panel, and the provider of the Processing algorithms."""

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

_DOCK_WIDTH_IN_LINES = 26  # in heights of a line of text, so that the width follows the user's font


class QuakeCarePlugin:
    """Adds QuakeCare's parts to QGIS, and takes them away again. QGIS calls the public methods."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.action: Any = None
        self.state: Any = None
        self.dock: Any = None
        set_language(QgsApplication.locale())

    def initProcessing(self) -> None:
        """Register the algorithms. Without a window, as in ``qgis_process``, QGIS calls only this."""
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        """Add the toolbar's button and the menu's entry, and begin to follow the project's study."""
        from .ui.panel.state import State

        self.initProcessing()
        self.state = State(None)  # even without the panel, Save As must keep the study's paths right
        self.action = QAction(QIcon(ICON), "QuakeCare", self.iface.mainWindow())
        self.action.setCheckable(True)
        self.action.triggered.connect(self._show_dock)
        self.iface.addToolBarIcon(self.action)
        self.iface.addPluginToMenu("QuakeCare", self.action)

    def _show_dock(self, visible: bool) -> None:  # noqa: FBT001 - a Qt slot
        """Show or hide the panel. Showing it also starts the engine, so that the first job need not wait for that."""
        if self.dock is None:  # built on first use, so that QGIS starts no slower
            from .ui.panel.dock import Dock

            self.dock = Dock(self.iface, self.state)
            self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
            width_px = self.dock.fontMetrics().height() * _DOCK_WIDTH_IN_LINES
            self.iface.mainWindow().resizeDocks([self.dock], [width_px], Qt.Orientation.Horizontal)
            self.dock.visibilityChanged.connect(self.action.setChecked)
        self.dock.setUserVisible(visible)
        if visible:
            RESIDENT.warm_up()

    def unload(self) -> None:
        """Remove all that the plugin has added to QGIS, and end the engine's process."""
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
        self.provider = None
        self.action = None
        self.state = None
        self.dock = None
