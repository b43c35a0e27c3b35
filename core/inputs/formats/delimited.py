"""CSV files and workbooks, whatever their encoding, separator or title rows."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from defusedxml import ElementTree

from ...common.events import Monitor
from ...common.files import read_bytes
from ...common.messages import QuakeCareError, suggestion
from ...study.layers import Layer
from .decoding import decode
from .limits import MOST_SHEET_CELLS, MOST_TABLE_BYTES, MOST_TABLE_ROWS, require_at_most
from .numerals import BLANKS, is_number
from .text import cell_text, fold

Row = tuple[int, list[Any]]  # the line number and the cells
_SEPARATORS = ",;\t|"
_HEADER_WITHIN_ROWS = 50
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
UNNAMED = "column {}"  # a column with no heading goes by its place


def read_csv(path: Path, source: Layer, title: str, wanted: set[str], monitor: Monitor) -> pd.DataFrame:
    """``wanted`` holds the fields that the study names: the header is the row that has most of them."""
    require_at_most(path.stat().st_size, MOST_TABLE_BYTES, title)
    text = decode(read_bytes(path), source, title, monitor, wanted).rstrip("\x1a")
    declared = re.match(r'"?sep=(.)', text)

    def fit(mark: str) -> tuple[tuple[int, int], int]:
        """A header of one name fits every separator, and then the one that every row has is taken."""
        rows = list(itertools.islice(_split(text, mark, title, strict=False), _HEADER_WITHIN_ROWS))
        fewest = min((len(cells) for _, cells in rows if cells), default=0)
        return max(_header_scores(rows, wanted), default=(0, 0)), fewest

    separator = declared[1] if declared else max(_SEPARATORS, key=fit)
    return _frame(list(_split(text, separator, title, strict=True)), title, wanted)


def read_workbook(path: Path, source: Layer, title: str, wanted: set[str]) -> pd.DataFrame:
    try:
        require_at_most(path.stat().st_size, MOST_TABLE_BYTES, title)
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                require_at_most(sum(part.file_size for part in archive.infolist()), MOST_TABLE_BYTES, title)
                if "content.xml" in archive.namelist():
                    require_at_most(_ods_cells(archive), MOST_SHEET_CELLS, title)
        sheets = _xlsx_sheets(path) if path.suffix.lower().startswith((".xlsx", ".xlsm")) else _other_sheets(path)
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        KeyError,
        ValueError,
        SyntaxError,
        OSError,
    ) as error:
        raise QuakeCareError(
            "unreadable_workbook",
            "{layer} is not a whole {kind} workbook: {cause}. Save it again as xlsx or CSV.",
            layer=title,
            kind=path.suffix.lower()[1:],
            cause=str(error).partition("\n")[0],
        ) from error
    if source.layer is None:
        matches = {name: max(_header_scores(rows, wanted), default=(0, 0))[0] for name, rows in sheets.items()}
        sheets = {name: rows for name, rows in sheets.items() if matches[name] == max(matches.values())}
    return _frame(sheets[choose_layer(source, title, list(sheets))], title, wanted)


def _xlsx_sheets(path: Path) -> dict[str, list[Row]]:
    """Row by row, because one stray cell can make a sheet of this format billions of cells large."""
    import openpyxl  # slow to import, and seldom needed

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        sheets = {}
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some writers state a wrong extent
            rows = itertools.islice(sheet.iter_rows(values_only=True), MOST_TABLE_ROWS + 2)
            sheets[sheet.title] = [(line, list(cells)) for line, cells in enumerate(rows, 1)]
    return sheets


def _ods_cells(archive: zipfile.ZipFile) -> int:
    """Up to the last value of each sheet. One word in this format can repeat a cell a billion times."""
    total = rows = columns = height = width = 0
    with archive.open("content.xml") as content:
        for _, element in ElementTree.iterparse(content):
            kind = element.tag.rpartition("}")[2]
            own = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
            if kind.endswith("table-cell"):
                columns += int(own.get("number-columns-repeated", 1))
                width, height = (max(width, columns), -1) if "value-type" in own else (width, height)
            elif kind == "table-row":
                rows, columns = rows + int(own.get("number-rows-repeated", 1)), 0
                height = rows if height < 0 else height
            elif kind == "table":
                total, rows, height, width = total + height * width, 0, 0, 0
            element.clear()
    return total


def _other_sheets(path: Path) -> dict[str, list[Row]]:
    from python_calamine import CalamineWorkbook

    sheets = {}
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for name in book.sheet_names:
                rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                sheets[name] = list(enumerate(map(list, rows), 1))
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a damaged file can make calamine panic, which is no Exception
        raise ValueError(str(error)) from error
    return sheets


def choose_layer(source: Layer, title: str, names: list[str]) -> str:
    if source.layer in names or (source.layer is None and len(names) == 1):
        return source.layer or names[0]
    raise QuakeCareError(
        "which_layer",
        'Set "layer" to the one layer or sheet of {layer} to read. {hint}',
        layer=title,
        hint=suggestion(source.layer or "", names),
    )


def _split(text: str, separator: str, title: str, strict: bool) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise QuakeCareError(
                "broken_quotes",
                "{layer}, row {line}: a quotation mark is not closed properly. Mend it, or export the table again.",
                layer=title,
                line=line,
            ) from error


def _header_scores(rows: Iterable[Row], wanted: set[str]) -> list[tuple[int, int]]:
    keys = {fold(name) for name in wanted} - {""}
    names = (
        {fold(cell_text(cell)) for cell in cells} - {""} for _, cells in itertools.islice(rows, _HEADER_WITHIN_ROWS)
    )
    return [(len(row & keys), sum(not name.isdigit() for name in row)) for row in names]


def _frame(rows: list[Row], title: str, wanted: set[str]) -> pd.DataFrame:
    require_at_most(len(rows), MOST_TABLE_ROWS, title)
    rows = [(line, cells) for line, cells in rows if any(map(cell_text, cells))]
    if not rows:
        raise QuakeCareError("empty_file", "{layer} is empty. Choose the file that holds the data.", layer=title)
    scores = _header_scores(rows, wanted)
    matches = [matched for matched, _ in scores]
    at = matches.index(max(matches)) if max(matches) else scores.index(max(scores))
    header = [cell_text(cell) for cell in rows[at][1]]
    body = {}
    for line, cells in rows[at + 1 :]:
        if any(map(cell_text, cells[len(header) :])):
            raise QuakeCareError(
                "too_many_cells",
                "{layer}, row {line}, has {found} cells under a header of {expected}. Put quotation marks around "
                "values that contain the separator.",
                layer=title,
                line=line,
                found=len(cells),
                expected=len(header),
            )
        if not all(
            cell_text(cell) == name for cell, name in zip(cells, header, strict=False)
        ):  # printed exports repeat the header on every page
            body[line] = (cells + [None] * len(header))[: len(header)]
    table = pd.DataFrame(list(body.values()), index=list(body), columns=range(len(header)), dtype=object)
    kept = [place for place, name in enumerate(header) if name or any(map(cell_text, table[place]))]
    table = table[kept].set_axis([header[place] or UNNAMED.format(place + 1) for place in kept], axis=1)
    return table.iloc[_more_header_rows(table) :]


def _more_header_rows(table: pd.DataFrame) -> int:
    """Under the header may stand units or a subheading: words in columns of numbers, and nothing in the others."""
    head = [[cell_text(cell) for cell in row] for row in table.head(_HEADER_WITHIN_ROWS).to_numpy()]
    for count, row in enumerate(head):
        for place, text in enumerate(row):
            below = [other[place] for other in head[count + 1 :] if other[place]]
            if text and (
                text.lower() in BLANKS
                or any(map(str.isdigit, text[:1]))
                or not below
                or sum(map(is_number, below)) <= len(below) / 2
            ):
                return count
        if all(row):  # a table of numbers alone has no column of names to tell a subheading by
            return count
    return 0
