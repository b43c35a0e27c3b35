"""Stack text, tables and pictures down a page's body, and go on to a new page when it is full."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayoutFrame,
    QgsLayoutItemLabel,
    QgsLayoutItemManualTable,
    QgsLayoutItemPicture,
    QgsLayoutUtils,
    QgsTableCell,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QImageReader

from ...core.common.i18n import tr
from ...core.common.words.wording import Rows
from .sheets import Sheets, font_of, format_of, literal, resized, set_format

_LINE_MM_PER_PT = 0.3528 * 1.25
_CELL_MARGIN_MM, _GRID_MM = 0.8, 0.15
_UNDER_HEADING_MM, _UNBROKEN_MM = 22, 60  # a headed table shorter than the latter stays on one page
_SLACK = 0.96  # QGIS's own wrapping may be a little less tight than this estimate
HEADER_SHADE = QColor(238, 245, 242)


def wrapped(text: str, text_format: Any, width_mm: float) -> list[str]:
    font, lines = font_of(text_format), [""]

    def fits(line: str) -> bool:
        return QgsLayoutUtils.textWidthMM(font, line) <= _SLACK * width_mm

    for word in text.split():
        if fits(joined := f"{lines[-1]} {word}".strip()):
            lines[-1] = joined
            continue
        lines += [""] if lines[-1] else []
        for letter in word:  # a word too long for a line is broken too
            lines += [] if fits(lines[-1] + letter) else [""]
            lines[-1] += letter
    return lines


def plain_grid(table: Any, scale: float) -> None:
    table.setCellMargin(_CELL_MARGIN_MM * scale)
    table.setGridStrokeWidth(_GRID_MM * scale)
    table.setGridColor(QColor(200, 205, 210))
    table.setVerticalGrid(False)


class Flow:
    def __init__(self, sheets: Sheets, heading: str, template: str | None = None) -> None:
        self._sheets, self._heading = sheets, heading
        self._begin(template)

    def _begin(self, template: str | None = None) -> None:
        self.items = self._sheets.new_page(self._heading, template)
        self._format = format_of(self.items["body"])
        self._body = self._sheets.take(self.items.pop("body"))
        self._y, self._gap = self._body.top(), 2.2 * self._sheets.scale

    @property
    def _room(self) -> float:
        return self._body.bottom() - self._y

    def _place(self, item: Any, height: float) -> None:
        if height > self._room and self._y > self._body.top():
            self._begin()
        self._sheets.put(item, QRectF(self._body.left(), self._y, self._body.width(), height))
        self._y += height + self._gap

    def text(self, text: str, size: float = 1, bold: bool = False) -> None:
        label, text_format = QgsLayoutItemLabel(self._sheets.layout), resized(self._format, size, bold)
        label.setText(literal(text))
        label.setHAlign(Qt.AlignmentFlag.AlignLeft)
        set_format(label, text_format)
        self._sheets.layout.addLayoutItem(label)
        self._place(label, len(wrapped(text, text_format, self._body.width())) * text_format.size() * _LINE_MM_PER_PT)

    def heading(self, text: str, followed_by_mm: float = _UNDER_HEADING_MM) -> None:
        if self._room < (followed_by_mm + 10) * self._sheets.scale:
            self._begin()
        self._y += self._gap * (self._y > self._body.top())
        self.text(text, 1.15, bold=True)

    def picture(self, path: Path, heading: str = "") -> None:
        size, item = QImageReader(str(path)).size(), QgsLayoutItemPicture(self._sheets.layout)
        height = min(self._body.width() * size.height() / size.width(), self._body.height() - 10 * self._sheets.scale)
        if (room := self._room - 12 * self._sheets.scale) > 0.7 * height:  # smaller is better than a page half empty
            height = min(height, room)
        if heading:
            self.heading(heading, height / self._sheets.scale)
        self._sheets.layout.addLayoutItem(item)
        item.setPicturePath(str(path))
        self._place(item, height)

    def table(
        self, heading: str, rows: Rows, first_share: float = 0.4, text_columns: int = 1, this_page_only: bool = False
    ) -> None:
        """The header is repeated on each page; ``this_page_only`` counts the rows that do not fit instead."""
        if len(rows) < 2 or (this_page_only and self._room < 34 * self._sheets.scale):
            return
        scale, count = self._sheets.scale, len(rows[0])
        inner = self._body.width() - 2 * count * _CELL_MARGIN_MM * scale - 0.5
        widths = [inner * first_share, *[inner * (1 - first_share) / (count - 1)] * (count - 1)]
        formats = [resized(self._format, 0.9, bold=not number) for number in range(2)]
        lines = [
            [wrapped(cell, formats[number > 0], width) for cell, width in zip(row, widths)]
            for number, row in enumerate(rows)
        ]
        line_mm, around_mm = formats[0].size() * _LINE_MM_PER_PT, (2 * _CELL_MARGIN_MM + _GRID_MM) * scale

        def height(row: list[list[str]]) -> float:
            return max(map(len, row)) * line_mm + around_mm

        if heading:
            whole_mm = sum(map(height, lines)) / scale + 1
            self.heading(heading, whole_mm if whole_mm < _UNBROKEN_MM and not this_page_only else _UNDER_HEADING_MM)
        waiting = lines[1:]
        while waiting:
            part, room = [lines[0]], self._room - height(lines[0]) - 1
            while waiting and (len(part) == 1 or height(waiting[0]) <= room):
                room -= height(waiting[0])
                part.append(waiting.pop(0))
            if waiting and this_page_only:
                part[-1], waiting = [[tr("and {count} more").format(count=len(waiting) + 1)], *[[""]] * (count - 1)], []
            self._place(self._frame(part, widths, formats, text_columns, line_mm), sum(map(height, part)) + 1)
            if waiting:
                self._begin()

    def _frame(
        self,
        rows: Sequence[list[list[str]]],
        widths: list[float],
        formats: list[Any],
        text_columns: int,
        line_mm: float,
    ) -> Any:
        def cell(row: int, column: int) -> Any:
            made = QgsTableCell("\n".join(rows[row][column]))
            made.setTextFormat(formats[row > 0])
            made.setHorizontalAlignment(
                Qt.AlignmentFlag.AlignLeft if column < text_columns else Qt.AlignmentFlag.AlignRight
            )
            if not row:
                made.setBackgroundColor(HEADER_SHADE)
            return made

        layout = self._sheets.layout
        table = QgsLayoutItemManualTable.create(layout)
        layout.addMultiFrame(table)
        plain_grid(table, self._sheets.scale)
        table.setIncludeTableHeader(False)
        table.setTableContents([[cell(row, column) for column in range(len(widths))] for row in range(len(rows))])
        table.setColumnWidths(widths)
        table.setRowHeights([max(map(len, row)) * line_mm for row in rows])
        frame = QgsLayoutFrame(layout, table)
        table.addFrame(frame)
        return frame
