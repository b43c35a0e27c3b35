"""Write tables as CSV and xlsx, so that a spreadsheet never runs a name from the input as a formula."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

Rows = Sequence[Sequence[Any]]  # the first is the header
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet may run text that begins with one of these
_COLUMN_MARGIN_LETTERS = 4
_WIDEST_COLUMN_LETTERS = 70


def write_csv(path: Path, rows: Rows) -> None:
    """Write a table as CSV. That format has no types, so text that looks like a formula gets an apostrophe first."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        for row in rows:
            writer.writerow(["'" + value if _looks_like_formula(value) else value for value in row])


def _looks_like_formula(value: Any) -> bool:
    return isinstance(value, str) and value.startswith(_FORMULA_MARKS)


def write_workbook(path: Path, sheets: Mapping[str, Rows]) -> None:
    """Write tables, given by their titles, as the sheets of an xlsx file. Each header stays in view and has filters."""
    import openpyxl  # slow to import

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        _fill_sheet(sheet, rows)
        _fit_columns(sheet)
        sheet.freeze_panes = "A2"
        sheet.auto_filter.ref = sheet.dimensions
    book.save(path)


def _fill_sheet(sheet: Any, rows: Rows) -> None:
    """Put a table into an openpyxl sheet, with a bold header. Text is marked as text, whatever it begins with."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font

    for row_number, row in enumerate(rows, 1):
        for column_number, value in enumerate(row, 1):
            is_text = isinstance(value, str)
            cell = sheet.cell(row_number, column_number, ILLEGAL_CHARACTERS_RE.sub(" ", value) if is_text else value)
            cell.alignment = Alignment(vertical="top", wrap_text=True)
            cell.font = Font(bold=row_number == 1)
            if is_text:
                cell.data_type = "s"
                cell.quotePrefix = _looks_like_formula(value)


def _fit_columns(sheet: Any) -> None:
    """Make each column of an openpyxl sheet as wide as its longest value, up to a limit."""
    for cells in sheet.columns:
        letters = max(len(str(cell.value or "")) for cell in cells)
        width = min(letters + _COLUMN_MARGIN_LETTERS, _WIDEST_COLUMN_LETTERS)
        sheet.column_dimensions[cells[0].column_letter].width = width
