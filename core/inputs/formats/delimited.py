"""Read CSV files and workbooks, whatever their encoding, separator or title rows.

The header need not be the first row. It is found with the help of ``wanted_fields``, the fields that the study names.
Throughout, ``source`` is the study's section for the layer, and ``title`` is what messages call the layer.
"""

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
from typing import Any, NamedTuple

import pandas as pd
from defusedxml import ElementTree

from ...common.events import Monitor
from ...common.files import read_bytes
from ...common.messages import QuakeCareError, suggestion
from ...study.layers import Layer
from .annotations import Row, is_hxl_row, without_notes
from .decoding import decode
from .limits import MOST_SHEET_CELLS, MOST_TABLE_BYTES, MOST_TABLE_ROWS, require_at_most
from .numerals import BLANKS, is_number
from .text import cell_text, fold

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
UNNAMED_COLUMN = "column {}"  # a column with no heading is named by its position, from 1

_SEPARATORS = ",;\t|"
_HEADER_WITHIN_ROWS = 50  # we assume that no table has more title rows than this
_DOS_END_OF_FILE = "\x1a"
_DAMAGED_WORKBOOK_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    KeyError,
    ValueError,
    SyntaxError,
    OSError,
)


class _HeaderScore(NamedTuple):
    """How much a row looks like the header. Scores compare by their first count, and then by the second."""

    wanted_names: int  # how many of the wanted fields the row has
    distinct_words: int  # how many different texts it has that are not just digits


def read_csv(path: Path, source: Layer, title: str, wanted_fields: set[str], monitor: Monitor) -> pd.DataFrame:
    """Read a text table into a frame of raw cells, indexed by line number.

    The separator is the one that a first line such as ``sep=;`` declares. Without such a line it is guessed.
    """
    require_at_most(path.stat().st_size, MOST_TABLE_BYTES, title)
    text = decode(read_bytes(path), source, title, monitor, wanted_fields).rstrip(_DOS_END_OF_FILE)
    declared = re.match(r'"?sep=(.)', text)
    separator = declared[1] if declared else _guess_separator(text, title, wanted_fields)
    rows = list(_split_rows(text, separator, title, strict=True))
    return _frame_from_rows(rows, title, wanted_fields, monitor)


def _guess_separator(text: str, title: str, wanted_fields: set[str]) -> str:
    """Choose the separator under which one of the first rows looks most like the header.

    A header of one name fits every separator. Such a tie goes to the separator that leaves the most cells in the
    shortest row, which is the one that every row has.
    """

    def fit(separator: str) -> tuple[_HeaderScore, int]:
        rows = list(itertools.islice(_split_rows(text, separator, title, strict=False), _HEADER_WITHIN_ROWS))
        fewest_cells = min((len(cells) for _, cells in rows if cells), default=0)
        return _best_header_score(rows, wanted_fields), fewest_cells

    return max(_SEPARATORS, key=fit)


def _split_rows(text: str, separator: str, title: str, *, strict: bool) -> Iterator[Row]:
    """Split CSV text into rows, each with the number of the line on which it begins.

    If ``strict``, broken quotation marks are an error for the user. Otherwise they are forgiven, and the rows simply
    end where the text cannot be split any further.
    """
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1  # a quoted cell may span several lines
    except csv.Error as error:
        if strict:
            raise QuakeCareError(
                "broken_quotes",
                "{layer}, row {line}: a quotation mark is not closed properly. Mend it, or export the table again.",
                layer=title,
                line=line,
            ) from error


def read_workbook(path: Path, source: Layer, title: str, wanted_fields: set[str], monitor: Monitor) -> pd.DataFrame:
    """Read one sheet of a workbook into a frame of raw cells, indexed by row number.

    If the study names no sheet, the one whose header has the most wanted fields is read. A tie is an error.
    """
    try:
        _refuse_oversized_workbook(path, title)
        is_xlsx = path.suffix.lower().startswith((".xlsx", ".xlsm"))
        sheets = _xlsx_sheets(path) if is_xlsx else _xls_or_ods_sheets(path)
    except _DAMAGED_WORKBOOK_ERRORS as error:
        raise QuakeCareError(
            "unreadable_workbook",
            "{layer} is not a whole {kind} workbook: {cause}. Save it again as xlsx or CSV.",
            layer=title,
            kind=path.suffix.lower()[1:],
            cause=str(error).partition("\n")[0],
        ) from error
    sheet_names = list(sheets)
    if source.layer is None:
        matches = {name: _best_header_score(rows, wanted_fields).wanted_names for name, rows in sheets.items()}
        sheet_names = [name for name in sheets if matches[name] == max(matches.values())]
    chosen_name = choose_layer(source, title, sheet_names)
    return _frame_from_rows(sheets[chosen_name], title, wanted_fields, monitor)


def _refuse_oversized_workbook(path: Path, title: str) -> None:
    """Check the size of the file, its size once unzipped and, for an ODS file, the number of its cells."""
    require_at_most(path.stat().st_size, MOST_TABLE_BYTES, title)
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        unzipped_bytes = sum(member.file_size for member in archive.infolist())
        require_at_most(unzipped_bytes, MOST_TABLE_BYTES, title)
        if "content.xml" in archive.namelist():
            require_at_most(_count_ods_cells(archive), MOST_SHEET_CELLS, title)


def _count_ods_cells(archive: zipfile.ZipFile) -> int:
    """Count the cells that reading an ODS file would create, without creating them.

    One attribute in this format can repeat a cell a billion times, so the size of the file says little. Each sheet
    counts as the rectangle that reaches to its last row and its last column with a value.
    """
    total_cells = 0
    rows_seen = columns_seen = 0  # in the present sheet, and in its present row
    used_height = used_width = 0  # of the present sheet
    row_has_value = False
    with archive.open("content.xml") as content:
        for _, element in ElementTree.iterparse(content):  # an element comes at its end: cells before their row
            tag = _without_namespace(element.tag)
            attributes = {_without_namespace(name): value for name, value in element.attrib.items()}
            if tag.endswith("table-cell"):
                columns_seen += int(attributes.get("number-columns-repeated", 1))
                if "value-type" in attributes:
                    used_width = max(used_width, columns_seen)
                    row_has_value = True
            elif tag == "table-row":
                rows_seen += int(attributes.get("number-rows-repeated", 1))
                if row_has_value:
                    used_height = rows_seen
                columns_seen = 0
                row_has_value = False
            elif tag == "table":
                total_cells += used_height * used_width
                rows_seen = used_height = used_width = 0
            element.clear()
    return total_cells


def _without_namespace(xml_name: str) -> str:
    return xml_name.rpartition("}")[2]


def _xlsx_sheets(path: Path) -> dict[str, list[Row]]:
    """Read the rows of every sheet of an xlsx file, by the sheet's name.

    They are read one by one, because one stray cell can make a sheet of this format billions of cells large. Reading
    stops just beyond the limit on rows, so that a sheet that is too long can still be refused later.
    """
    import openpyxl  # slow to import, and seldom needed

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        sheets = {}
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some writers state a wrong extent
            rows = itertools.islice(sheet.iter_rows(values_only=True), MOST_TABLE_ROWS + 2)
            sheets[sheet.title] = [(line, list(cells)) for line, cells in enumerate(rows, 1)]
    return sheets


def _xls_or_ods_sheets(path: Path) -> dict[str, list[Row]]:
    """Read the rows of every sheet of an xls or ODS file, by the sheet's name. A damaged file raises ValueError."""
    from python_calamine import CalamineWorkbook

    sheets = {}
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for name in book.sheet_names:
                rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                sheets[name] = [(line, list(cells)) for line, cells in enumerate(rows, 1)]
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a damaged file can make calamine panic, which is no Exception
        raise ValueError(str(error)) from error
    return sheets


def choose_layer(source: Layer, title: str, names: list[str]) -> str:
    """Pick from a file's layers or sheets the one that the study names, or the only one if it names none.

    In every other case an error asks the user to choose.
    """
    if source.layer in names or (source.layer is None and len(names) == 1):
        return source.layer or names[0]
    raise QuakeCareError(
        "which_layer",
        'Set "layer" to the one layer or sheet of {layer} to read. {hint}',
        layer=title,
        hint=suggestion(source.layer or "", names),
    )


def _header_scores(rows: Iterable[Row], wanted_fields: set[str]) -> list[_HeaderScore]:
    """Score each of the first rows as a header. Names are compared without case, accents or spaces."""
    wanted_names = {fold(name) for name in wanted_fields} - {""}
    scores = []
    for _, cells in itertools.islice(rows, _HEADER_WITHIN_ROWS):
        names = {fold(cell_text(cell)) for cell in cells} - {""}
        word_count = sum(not name.isdigit() for name in names)
        scores.append(_HeaderScore(wanted_names=len(names & wanted_names), distinct_words=word_count))
    return scores


def _best_header_score(rows: Iterable[Row], wanted_fields: set[str]) -> _HeaderScore:
    return max(_header_scores(rows, wanted_fields), default=_HeaderScore(0, 0))


def _header_position(rows: list[Row], wanted_fields: set[str]) -> int:
    """Find the header: the first row with the most wanted fields or, if no row has any, with the most words."""
    scores = _header_scores(rows, wanted_fields)
    matches = [score.wanted_names for score in scores]
    if max(matches):
        return matches.index(max(matches))
    return scores.index(max(scores))


def _frame_from_rows(rows: list[Row], title: str, wanted_fields: set[str], monitor: Monitor) -> pd.DataFrame:
    """Make a frame of the data under the header, indexed by line number.

    Blank rows, title rows, subheadings, rows of HXL tags and notes below the data are dropped. So is a column that
    has neither a heading nor a value.
    """
    require_at_most(len(rows), MOST_TABLE_ROWS, title)
    rows = [(line, cells) for line, cells in rows if any(map(cell_text, cells))]
    if not rows:
        raise QuakeCareError("empty_file", "{layer} is empty. Choose the file that holds the data.", layer=title)
    header_position = _header_position(rows, wanted_fields)
    _, header_cells = rows[header_position]
    header = [cell_text(cell) for cell in header_cells]

    data_rows = [(line, cells) for line, cells in rows[header_position + 1 :] if not is_hxl_row(cells)]
    body = _cells_by_line(without_notes(data_rows, header, title, monitor), header, title)
    frame = pd.DataFrame(list(body.values()), index=list(body), columns=range(len(header)), dtype=object)
    used_columns = [column for column, name in enumerate(header) if name or any(map(cell_text, frame[column]))]
    names = [header[column] or UNNAMED_COLUMN.format(column + 1) for column in used_columns]
    frame = frame[used_columns].set_axis(names, axis=1)
    return frame.iloc[_count_subheading_rows(frame) :]


def _cells_by_line(rows: list[Row], header: list[str], title: str) -> dict[int, list[Any]]:
    """Pad or cut each row to the width of the header. A value beyond the header's last column is an error.

    Rows that repeat the header are left out, because printed exports have it on every page.
    """
    width = len(header)
    body = {}
    for line, cells in rows:
        if any(map(cell_text, cells[width:])):
            raise QuakeCareError(
                "too_many_cells",
                "{layer}, row {line}, has {found} cells under a header of {expected}. Put quotation marks around "
                "values that contain the separator.",
                layer=title,
                line=line,
                found=len(cells),
                expected=width,
            )
        repeats_header = all(cell_text(cell) == name for cell, name in zip(cells, header, strict=False))
        if not repeats_header:
            padded = cells + [None] * width
            body[line] = padded[:width]
    return body


def _count_subheading_rows(frame: pd.DataFrame) -> int:
    """Count the rows at the top of a frame that hold units or a subheading, and no data.

    Such a row has words in columns of numbers, and nothing in the other columns.
    """
    first_rows = [[cell_text(cell) for cell in row] for row in frame.head(_HEADER_WITHIN_ROWS).to_numpy()]
    for position, row in enumerate(first_rows):
        for column, text in enumerate(row):
            texts_below = [later_row[column] for later_row in first_rows[position + 1 :] if later_row[column]]
            if text and not _is_word_above_numbers(text, texts_below):
                return position
        if all(row):  # a table of numbers alone has no column of names to tell a subheading by
            return position
    return 0


def _is_word_above_numbers(text: str, texts_below: list[str]) -> bool:
    """Whether a filled cell holds a word, while more than half of the filled cells below it hold numbers."""
    if text.lower() in BLANKS or text[0].isdigit():
        return False
    return sum(map(is_number, texts_below)) > len(texts_below) / 2
