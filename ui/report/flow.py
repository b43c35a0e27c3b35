"""Stack text, tables and pictures down a page's body, and go on to a new page when it is full.

The lengths below are our choices for the template's own paper. They are multiplied by ``Sheets.scale`` where used.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Callable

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

from ...core.common.words.wording import Rows
from .sheets import Sheets, escaped, font_of, format_of, resized, set_format

# Sizes of text, as multiples of that of the template's body.
LARGE_TEXT = 1.15
SMALL_TEXT = 0.9

HEADER_SHADE = QColor(238, 245, 242)
GRID_COLOUR = QColor(200, 205, 210)

_GAP_MM = 2.2  # below each item
_CELL_MARGIN_MM = 0.8
_GRID_MM = 0.15  # the width of a table's lines
_HEADING_MM = 10  # the room that a heading takes
_UNDER_HEADING_MM = 22  # the least room that a heading needs below it, or it goes to the next page
_UNBROKEN_TABLE_MM = 60  # a table with a heading stays on one page if it is shorter than this
_LEAST_FIGURE_MM = 38  # a map with its title and legend
_ABOVE_PICTURE_MM = 12  # kept free for a heading, when a picture is shrunk to fit the rest of a page

# These are the same on any paper.
_LINE_MM_PER_PT = 0.3528 * 1.25  # the millimetres in a point, times the spacing of lines
_USABLE_WIDTH_SHARE = 0.96  # QGIS's own wrapping may be a little less tight than our estimate
_SMALLEST_PICTURE_SHARE = 0.7  # a picture may shrink to this, because that is better than a page half empty
_TABLE_SPARE_WIDTH_MM = 0.5
_TABLE_SPARE_HEIGHT_MM = 1

WrappedRow = list[list[str]]  # the lines of each cell in a table's row


def wrapped(text: str, text_format: Any, width_mm: float) -> list[str]:
    """Break a text into lines that fit this width. There is always at least one line, which may be empty."""
    font = font_of(text_format)

    def fits(line: str) -> bool:
        return QgsLayoutUtils.textWidthMM(font, line) <= _USABLE_WIDTH_SHARE * width_mm

    lines = [""]
    for word in text.split():
        longer_line = f"{lines[-1]} {word}".strip()
        if fits(longer_line):
            lines[-1] = longer_line
            continue
        if lines[-1]:
            lines.append("")
        for letter in word:  # a letter at a time, so that a word too long for a line is broken too
            if not fits(lines[-1] + letter):
                lines.append("")
            lines[-1] += letter
    return lines


def set_plain_grid(table: Any, scale: float) -> None:
    """Give a table the report's cell margins, and thin grey lines between its rows only."""
    table.setCellMargin(_CELL_MARGIN_MM * scale)
    table.setGridStrokeWidth(_GRID_MM * scale)
    table.setGridColor(GRID_COLOUR)
    table.setVerticalGrid(False)


class Flow:
    """A part of the report that starts on a new page. Each item that is added goes below the one before.

    The template's label ``body`` gives the room and the font, and is itself removed. ``items`` are the present page's
    other items, by their ids.
    """

    def __init__(self, sheets: Sheets, heading: str, *, template: str | None = None) -> None:
        """Start the first page, with ``template`` laid over it. All the pages have this ``heading``."""
        self._sheets = sheets
        self._page_heading = heading
        self._gap_mm = _GAP_MM * sheets.scale
        self._placed: list[tuple[Any, QRectF]] = []  # every item, with its rectangle on its page
        self._start_page(template)

    def add_text(self, text: str, *, size: float = 1, bold: bool = False) -> None:
        """Add a paragraph, ``size`` times as large as the body's font. It is never split between pages."""
        if text:
            height_mm = self.text_height_mm(text, self._body.width(), size=size, bold=bold)
            self._place(self.new_label(text, size=size, bold=bold), height_mm)

    def new_label(self, text: str, *, size: float = 1, bold: bool = False) -> Any:
        """A label in the body's font, which is in the layout but still has to be placed."""
        label = QgsLayoutItemLabel(self._sheets.layout)
        label.setText(escaped(text))
        label.setHAlign(Qt.AlignmentFlag.AlignLeft)
        set_format(label, resized(self._body_format, size, bold=bold))
        self._sheets.layout.addLayoutItem(label)
        return label

    def text_height_mm(self, text: str, width_mm: float, *, size: float = 1, bold: bool = False) -> float:
        text_format = resized(self._body_format, size, bold=bold)
        return float(len(wrapped(text, text_format, width_mm)) * text_format.size() * _LINE_MM_PER_PT)

    def mark(self) -> int:
        """Note the present spot, so that ``fill_in`` can put a figure there once the rest of the page is written."""
        return len(self._placed)

    def fill_in(self, mark: int, draw: Callable[[QRectF], float], *, share: float = 1) -> None:
        """Let ``draw`` use a ``share`` of the page's spare room at a ``mark``, and move down all that follows it.

        ``draw`` returns the height that it took. If too little room is left, the figure is left out. If the text has
        run on to another page, the figure follows the text.
        """
        if self.room_mm * share < _LEAST_FIGURE_MM * self._sheets.scale:
            return
        following = self._placed[mark:] if mark >= self._first_on_page else []
        top_mm = following[0][1].top() if following else self._next_top_mm
        room = QRectF(self._body.left(), top_mm, self._body.width(), self.room_mm * share - self._gap_mm)
        shift_mm = draw(room) + self._gap_mm
        for item, rectangle in following:
            rectangle.translate(0, shift_mm)
            self._sheets.place(item, rectangle)
        self._next_top_mm += shift_mm

    def add_heading(self, text: str, *, followed_by_mm: float = _UNDER_HEADING_MM) -> None:
        """Add a heading. It goes to a new page unless ``followed_by_mm``, before scaling, fits below it on this one."""
        if self.room_mm < (followed_by_mm + _HEADING_MM) * self._sheets.scale:
            self._start_page()
        if not self._is_page_empty:
            self._next_top_mm += self._gap_mm
        self.add_text(text, size=LARGE_TEXT, bold=True)

    def add_picture(self, path: Path, *, heading: str = "", most_height_mm: float = math.inf) -> None:
        """Add a picture as wide as the body. It is shrunk to fit a page, or a little to fit the rest of this one."""
        scale = self._sheets.scale
        size_px = QImageReader(str(path)).size()
        height_at_full_width_mm = self._body.width() * size_px.height() / size_px.width()
        height_mm = min(height_at_full_width_mm, self._body.height() - _HEADING_MM * scale, most_height_mm * scale)
        room_mm = self.room_mm - (_ABOVE_PICTURE_MM if heading else _GAP_MM) * scale
        if room_mm > _SMALLEST_PICTURE_SHARE * height_mm:
            height_mm = min(height_mm, room_mm)
        picture = QgsLayoutItemPicture(self._sheets.layout)
        if heading:
            self.add_heading(heading, followed_by_mm=height_mm / scale)
        self._sheets.layout.addLayoutItem(picture)
        picture.setPicturePath(str(path))
        self._place(picture, height_mm)

    def add_table(
        self, rows: Rows, *, heading: str = "", shares: Sequence[float] = (0.4,), text_columns: int = 1
    ) -> None:
        """Add a table, over as many pages as it needs. Its first row is the header, which is repeated on each page.

        The first columns take these ``shares`` of the width, and the others share the rest equally. The first
        ``text_columns`` are aligned left, and the others right. A table with only a header is left out.
        """
        if len(rows) < 2:
            return
        widths_mm = self._column_widths_mm(len(rows[0]), shares)
        table = _TableStyle(self._body_format, widths_mm, text_columns=text_columns, scale=self._sheets.scale)
        header = table.wrap(rows[0], is_header=True)
        waiting = [table.wrap(row, is_header=False) for row in rows[1:]]

        if heading:
            whole_mm = table.height_mm([header, *waiting]) / self._sheets.scale + _TABLE_SPARE_HEIGHT_MM
            self.add_heading(heading, followed_by_mm=whole_mm if whole_mm < _UNBROKEN_TABLE_MM else _UNDER_HEADING_MM)
        while waiting:
            room_mm = self.room_mm - table.height_mm([header]) - _TABLE_SPARE_HEIGHT_MM
            count = table.count_fitting(waiting, room_mm)
            on_this_page = [header, *waiting[:count]]
            waiting = waiting[count:]
            frame = table.make_frame(self._sheets.layout, on_this_page)
            self._place(frame, table.height_mm(on_this_page) + _TABLE_SPARE_HEIGHT_MM)
            if waiting:
                self._start_page()

    def _column_widths_mm(self, column_count: int, shares: Sequence[float]) -> list[float]:
        """The width of the text in each column, without its margins, for a table that fills the body's width."""
        margins_mm = 2 * column_count * _CELL_MARGIN_MM * self._sheets.scale
        text_mm = self._body.width() - margins_mm - _TABLE_SPARE_WIDTH_MM
        other_count = column_count - len(shares)
        other_width_mm = text_mm * (1 - sum(shares)) / other_count
        return [text_mm * share for share in shares] + [other_width_mm] * other_count

    def _start_page(self, template: str | None = None) -> None:
        """Add a page, and go on at the top of its body."""
        self.items = self._sheets.new_page(self._page_heading, template)
        placeholder = self.items.pop("body")
        self._body_format = format_of(placeholder)
        self._body = self._sheets.remove(placeholder)
        self._next_top_mm = self._body.top()
        self._first_on_page = len(self._placed)

    @property
    def room_mm(self) -> float:
        """The height that is still free on this page."""
        return self._body.bottom() - self._next_top_mm

    @property
    def _is_page_empty(self) -> bool:
        return self._next_top_mm <= self._body.top()

    def _place(self, item: Any, height_mm: float) -> None:
        """Put an item below the last one, or on a new page if it does not fit. An empty page takes any item."""
        if height_mm > self.room_mm and not self._is_page_empty:
            self._start_page()
        rectangle = QRectF(self._body.left(), self._next_top_mm, self._body.width(), height_mm)
        self._sheets.place(item, rectangle)
        self._placed.append((item, rectangle))
        self._next_top_mm += height_mm + self._gap_mm


class _TableStyle:
    """The fonts and columns of one table. It wraps and measures the rows, and makes the part for each page."""

    def __init__(self, body_format: Any, widths_mm: list[float], *, text_columns: int, scale: float) -> None:
        self._header_format = resized(body_format, SMALL_TEXT, bold=True)
        self._row_format = resized(body_format, SMALL_TEXT, bold=False)
        self._widths_mm = widths_mm
        self._text_columns = text_columns
        self._scale = scale
        self._line_mm = self._header_format.size() * _LINE_MM_PER_PT

    def wrap(self, row: Sequence[str], *, is_header: bool) -> WrappedRow:
        """Break each cell of a row into lines that fit its column."""
        text_format = self._header_format if is_header else self._row_format
        return [wrapped(cell, text_format, width_mm) for cell, width_mm in zip(row, self._widths_mm)]

    def height_mm(self, rows: Sequence[WrappedRow]) -> float:
        """The height of these rows together, with their margins and grid lines."""
        around_text_mm = (2 * _CELL_MARGIN_MM + _GRID_MM) * self._scale
        return sum(self._text_height_mm(row) + around_text_mm for row in rows)

    def count_fitting(self, rows: Sequence[WrappedRow], room_mm: float) -> int:
        """How many of the first rows fit this height. The very first always counts, so that a table gets on."""
        for count, row in enumerate(rows):
            row_mm = self.height_mm([row])
            if count > 0 and row_mm > room_mm:
                return count
            room_mm -= row_mm
        return len(rows)

    def make_frame(self, layout: Any, rows: Sequence[WrappedRow]) -> Any:
        """Add a table of these rows to the layout, and return its frame, still to be placed. Row 0 is the header."""
        table = QgsLayoutItemManualTable.create(layout)
        layout.addMultiFrame(table)
        set_plain_grid(table, self._scale)
        table.setIncludeTableHeader(False)
        table.setTableContents([self._cells(row, is_header=index == 0) for index, row in enumerate(rows)])
        table.setColumnWidths(self._widths_mm)
        table.setRowHeights([self._text_height_mm(row) for row in rows])
        frame = QgsLayoutFrame(layout, table)
        table.addFrame(frame)
        return frame

    def _text_height_mm(self, row: WrappedRow) -> float:
        """The height of the text in a row's tallest cell."""
        return max(len(lines) for lines in row) * self._line_mm

    def _cells(self, row: WrappedRow, *, is_header: bool) -> list[Any]:
        """One row as QGIS's cells: text to the left, numbers to the right, and the header bold and shaded."""
        cells = []
        for column, lines in enumerate(row):
            cell = QgsTableCell("\n".join(lines))
            cell.setTextFormat(self._header_format if is_header else self._row_format)
            is_text = column < self._text_columns
            cell.setHorizontalAlignment(Qt.AlignmentFlag.AlignLeft if is_text else Qt.AlignmentFlag.AlignRight)
            if is_header:
                cell.setBackgroundColor(HEADER_SHADE)
            cells.append(cell)
        return cells
