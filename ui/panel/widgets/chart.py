"""The share of each class that has reached a place, minute by minute."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QImage, QPainter, QPen, QPolygonF

from ....core.common import palette
from ....core.common.i18n import number, percent, tr
from ....core.common.words.wording import class_label

_HEIGHT_PX, _SHARPNESS = 130, 2


def arrivals_chart(summary: Mapping[str, Any], width_px: int, font: QFont) -> QImage:
    image = QImage(_SHARPNESS * width_px, _SHARPNESS * _HEIGHT_PX, QImage.Format.Format_RGB32)
    image.fill(QColor("white"))
    painter, last_min = QPainter(image), summary["arrivals"]["last_minute"]
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.scale(_SHARPNESS, _SHARPNESS)
    small, box = QFont(font), QRectF(36, 16, width_px - 46, _HEIGHT_PX - 34)
    small.setPixelSize(10)
    painter.setFont(small)

    def at(minutes: float, share: float) -> QPointF:
        return QPointF(box.left() + box.width() * minutes / last_min, box.bottom() - box.height() * share)

    def write(spot: QPointF, text: str, colour: str = palette.QUIET_INK) -> None:
        painter.setPen(QColor(colour))
        painter.drawText(QRectF(spot.x() - 200, spot.y() - 7, 200, 14), Qt.AlignmentFlag.AlignRight, text)

    for share in (0, 0.5, 1):
        painter.setPen(QColor("#e4e7ea"))
        painter.drawLine(at(0, share), at(last_min, share))
        write(at(0, share) - QPointF(4, 0), percent(share))
    power = 10 ** math.floor(math.log10(max(last_min / 5, 1)))
    step = next(power * times for times in (1, 2, 5, 10) if 6 * power * times >= last_min)
    for minutes in range(0, math.ceil(0.88 * last_min), step):
        write(at(minutes, 0) + QPointF(5, 11), number(minutes))
    write(at(last_min, 0) + QPointF(8, 11), tr("min"))
    key = []
    for index, (name, row) in enumerate(summary["classes"].items()):
        if shares := summary["arrivals"]["shares"].get(name):
            colour = palette.class_colour(index)
            painter.setPen(QPen(QColor(colour), 2))
            painter.drawPolyline(QPolygonF([at(last_min * n / (len(shares) - 1), own) for n, own in enumerate(shares)]))
            painter.setPen(QPen(QColor(colour), 1, Qt.PenStyle.DashLine))
            if row["window_min"] < last_min:
                painter.drawLine(at(row["window_min"], 0), at(row["window_min"], 1))
            key.append((f"— {class_label(name)}", colour))
    spot = QPointF(box.right(), 7)  # above the plot, where no curve or window can cross it
    for text, colour in reversed(key):
        write(spot, text, colour)
        spot -= QPointF(painter.fontMetrics().horizontalAdvance(text) + 10, 0)
    painter.end()
    return image
