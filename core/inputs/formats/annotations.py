"""Recognise the rows of a table that speak about its data and hold none: HXL tags, and notes below the table.

HXL, the Humanitarian Exchange Language, labels each column with a hashtag such as ``#population+total``.
"""

from __future__ import annotations

import re
from typing import Any

from ...common.events import Monitor
from ...common.messages import listing
from .text import cell_text, plain_letters

Row = tuple[int, list[Any]]  # the line number, from 1, and the cells

_HXL_TAG = re.compile(r"#[a-z]\w*( ?\+\w+)*", re.IGNORECASE)
_NOTE_WORDS = (
    "(data )?sources?|notes?|n\\.?b\\.?|kaynak|not|aciklama|fuentes?|notas?|fontes?|quellen?|sumber|catatan|"
    "источник|примечание|資料|出典|注|资料来源|स्रोत|منبع|المصدر"
)
# A note begins with one of those words and a colon, or with the mark of a footnote or of copyright.
_NOTE_START = re.compile(rf"(?:{_NOTE_WORDS}) ?\d* ?:|[*†‡©※]|\(\d\) ?\D")
_FEWEST_WORDS_IN_SENTENCE = 6  # we assume that no place has a name this long


def is_hxl_row(cells: list[Any]) -> bool:
    """Whether more than half of a row's filled cells are HXL hashtags."""
    texts = [text for text in map(cell_text, cells) if text]
    return sum(bool(_HXL_TAG.fullmatch(text)) for text in texts) > len(texts) / 2


def without_notes(rows: list[Row], header: list[str], title: str, monitor: Monitor) -> list[Row]:
    """Drop the notes that follow the data, with a warning that quotes them. ``rows`` has no blank rows.

    The notes begin at a row that is marked as one, that is a whole sentence, or that is a lone text after a blank line.
    From there on, no row may hold data. So a last place whose figures are missing is not mistaken for a note.
    """
    if len(header) < 2:
        return rows
    first_note = len(rows)
    for position in range(len(rows) - 1, 0, -1):
        line, cells = rows[position]
        texts = [text for text in map(cell_text, cells) if text]
        is_lone_text = len(texts) == 1 and any(letter.isalpha() for letter in texts[0])
        is_marked = bool(_NOTE_START.match(plain_letters(texts[0]))) and _could_be_one_text(texts, header)
        if not (is_lone_text or is_marked):
            break
        follows_blank_line = line > rows[position - 1][0] + 1
        is_sentence = len(texts[0].split()) >= _FEWEST_WORDS_IN_SENTENCE
        if is_marked or is_sentence or follows_blank_line:
            first_note = position
    if first_note < len(rows):
        monitor.warn(
            "notes_skipped",
            "{layer}: these lines below the table were taken for notes, and were skipped: {notes}.",
            layer=title,
            notes=listing(f'{line} ("{_beginning(cells)}")' for line, cells in rows[first_note:]),
        )
    return rows[:first_note]


def _could_be_one_text(texts: list[str], header: list[str]) -> bool:
    """Whether a row's filled cells could be one text that commas have split, as in "Source: census, 2021".

    A row of data whose name begins with a star has figures in its other cells, where a note has at most a year.
    """
    figures = [text for text in texts if not any(letter.isalpha() for letter in text)]
    has_only_years = all(re.fullmatch(r"(19|20)\d\d\W?", figure) for figure in figures)
    return has_only_years and (":" in texts[0] or len(texts) < len(header))


def _beginning(cells: list[Any]) -> str:
    """The first words of a row, for a message."""
    return " ".join(map(cell_text, cells)).strip()[:40]
