"""The chart of arrivals: the share of each injury class that has reached a place, minute by minute."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QImage, QPainter, QPen, QPolygonF

from ....core.common import palette
from ....core.common.i18n import number, percent, tr
from ....core.common.words.wording import class_label

_HEIGHT_PX = 130
_SHARPNESS = 2  # the image has this many pixels for each that it is shown at, across and down
_GRID_COLOUR = "#e4e7ea"
_MOST_STEPS = 6  # between the labels of the time axis
_LABELLED_SHARE = 0.88  # of the time axis; its end is left free for the unit


def arrivals_chart(summary: Mapping[str, Any], width_px: int, font: QFont) -> QImage:
    """Draw a curve for each class in a plan's summary, and a dashed line where the class's time window ends."""
    image = QImage(_SHARPNESS * width_px, _SHARPNESS * _HEIGHT_PX, QImage.Format.Format_RGB32)
    image.fill(QColor("white"))
    painter = QPainter(image)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.scale(_SHARPNESS, _SHARPNESS)
    small_font = QFont(font)
    small_font.setPixelSize(10)
    painter.setFont(small_font)

    box = QRectF(36, 16, width_px - 46, _HEIGHT_PX - 34)  # leaves room for the labels and the legend
    plot = _Plot(painter, box, last_min=summary["arrivals"]["last_minute"])
    plot.draw_axes()
    legend = []
    for index, (name, figures) in enumerate(summary["classes"].items()):
        if shares := summary["arrivals"]["shares"].get(name):
            colour = palette.class_colour(index)
            plot.draw_class(shares, window_min=figures["window_min"], colour=colour)
            legend.append((f"— {class_label(name)}", colour))
    plot.draw_legend(legend)
    painter.end()
    return image


def _label_step_min(last_min: float) -> int:
    """The minutes between the labels of the time axis: 1, 2 or 5 times a power of ten."""
    power = 10 ** math.floor(math.log10(max(last_min / 5, 1)))
    return next(power * times for times in (1, 2, 5, 10) if _MOST_STEPS * power * times >= last_min)


class _Plot:
    """Draws in a box that runs from 0 to ``last_min`` minutes across, and from a share of 0 to 1 upwards."""

    def __init__(self, painter: QPainter, box: QRectF, *, last_min: float) -> None:
        self._painter = painter
        self._box = box
        self._last_min = last_min

    def draw_axes(self) -> None:
        """Draw the level grid lines, and label both axes."""
        for share in (0, 0.5, 1):
            self._painter.setPen(QColor(_GRID_COLOUR))
            self._painter.drawLine(self._at(0, share), self._at(self._last_min, share))
            self._write(self._at(0, share) - QPointF(4, 0), percent(share))
        for minutes in range(0, math.ceil(_LABELLED_SHARE * self._last_min), _label_step_min(self._last_min)):
            self._write(self._at(minutes, 0) + QPointF(5, 11), number(minutes))
        self._write(self._at(self._last_min, 0) + QPointF(8, 11), tr("min"))

    def draw_class(self, shares: Sequence[float], *, window_min: float, colour: str) -> None:
        """Draw one class's curve and window. The shares are at even steps from minute 0 to the last."""
        steps = len(shares) - 1
        points = [self._at(self._last_min * step / steps, share) for step, share in enumerate(shares)]
        self._painter.setPen(QPen(QColor(colour), 2))
        self._painter.drawPolyline(QPolygonF(points))
        self._painter.setPen(QPen(QColor(colour), 1, Qt.PenStyle.DashLine))
        if window_min < self._last_min:
            self._painter.drawLine(self._at(window_min, 0), self._at(window_min, 1))

    def draw_legend(self, entries: Sequence[tuple[str, str]]) -> None:
        """Write each text in its colour above the box, where no curve or window can cross it."""
        right_end = QPointF(self._box.right(), 7)
        for text, colour in reversed(entries):
            self._write(right_end, text, colour)
            right_end -= QPointF(self._painter.fontMetrics().horizontalAdvance(text) + 10, 0)

    def _at(self, minutes: float, share: float) -> QPointF:
        box = self._box
        return QPointF(box.left() + box.width() * minutes / self._last_min, box.bottom() - box.height() * share)

    def _write(self, right_end: QPointF, text: str, colour: str = palette.QUIET_INK) -> None:
        self._painter.setPen(QColor(colour))
        room = QRectF(right_end.x() - 200, right_end.y() - 7, 200, 14)
        self._painter.drawText(room, Qt.AlignmentFlag.AlignRight, text)
