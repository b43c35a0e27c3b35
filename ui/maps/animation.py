"""Play the first 72 hours on the map, through QGIS's temporal controller."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsDateTimeRange, QgsInterval, QgsTemporalNavigationObject, QgsUnitTypes
from qgis.PyQt.QtCore import QDateTime, Qt
from qgis.PyQt.QtWidgets import QDockWidget

from ...core.common.words.response_tables import CLOCK_START, HOURS

_FRAMES_PER_SECOND = 4
_CONTROLLER_DOCK = "Temporal Controller"  # its object name, which is the same in every language
_MODES = QgsTemporalNavigationObject.NavigationMode


def _first_days() -> Any:
    start = QDateTime.fromString(CLOCK_START, Qt.DateFormat.ISODate)
    return QgsDateTimeRange(start, start.addSecs(3600 * (HOURS + 1)))


def play_first_days(iface: Any) -> None:
    """Show the temporal controller, set it to the 72 hours, and play them from the start, an hour to a frame."""
    controller = iface.mapCanvas().temporalController()
    controller.setNavigationMode(_MODES.Animated)
    controller.setTemporalExtents(_first_days())
    controller.setFrameDuration(QgsInterval(1, QgsUnitTypes.TemporalUnit.TemporalHours))
    controller.setFramesPerSecond(_FRAMES_PER_SECOND)
    controller.rewindToStart()
    if dock := iface.mainWindow().findChild(QDockWidget, _CONTROLLER_DOCK):
        dock.show()
    controller.playForward()


def stop_first_days(iface: Any) -> None:
    """Switch the temporal controller off, if it is set to the 72 hours. It would hide the user's own dated features."""
    controller = iface.mapCanvas().temporalController()
    if controller is None or controller.navigationMode() != _MODES.Animated:
        return
    if controller.temporalExtents().begin() == _first_days().begin():
        controller.pause()
        controller.setNavigationMode(_MODES.NavigationOff)
        if dock := iface.mainWindow().findChild(QDockWidget, _CONTROLLER_DOCK):
            dock.hide()
