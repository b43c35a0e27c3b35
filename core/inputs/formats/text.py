"""Turn cells into text, and compare names as people would compare them."""

from __future__ import annotations

import functools
import re
import unicodedata
from typing import Any

import pandas as pd

# Dotless ı has no decomposition, and Ý, þ, ð are what İ, ş, ğ become in the wrong code page.
_LOOKALIKES = str.maketrans("ıýÝþÞðÐ", "iiissgg")

_ZERO_WIDTH_CODES = [ord(mark) for mark in "\ufeff\u200b\u200e\u200f\u2060"]
_CONTROL_CODES = [*range(9), *range(14, 28), 127]  # all of ASCII's, except those that count as white space
_DELETE_INVISIBLE = dict.fromkeys(_ZERO_WIDTH_CODES + _CONTROL_CODES)  # a table for str.translate

# The byte beyond ASCII that each character stands for, if it was read as Latin-1 or as windows-1252.
_BYTE_OF_WESTERN = {
    letter: byte
    for byte in range(0x80, 0x100)
    for letter in chr(byte) + bytes([byte]).decode("windows-1252", errors="ignore")
}
_WESTERN_RUN = re.compile(f"[{''.join(_BYTE_OF_WESTERN)}]+")


def cell_text(value: Any) -> str:
    """Turn a cell of any type into tidy text.

    Invisible characters go, white space is trimmed and reduced to single spaces, and accents are joined to their
    letters. A missing value gives "", and 12.0 gives "12".
    """
    if isinstance(value, str):
        visible = value if value.isascii() and value.isprintable() else value.translate(_DELETE_INVISIBLE)
        return unicodedata.normalize("NFC", " ".join(visible.split()))
    if type(value) is int:
        return str(value)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    return cell_text(str(value))


def plain_letters(text: str) -> str:
    """Drop case and accents, so that ŞİŞLİ equals Şişli and sisli."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.translate(_LOOKALIKES).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@functools.lru_cache(maxsize=65536)
def fold(text: str, ignore_words: tuple[str, ...] = ()) -> str:
    """Reduce a name or a code to a key that its different spellings share.

    Case, accents, punctuation, spaces and the ``ignore_words`` are dropped: "Yeni Mahalle" gives "yenimahalle". If
    nothing would be left, only case and accents are dropped.
    """
    ignored = {fold(word) for word in ignore_words}
    plain = plain_letters(text)
    if re.fullmatch(r"-?\d+(\.0*)?", plain):  # a spreadsheet may have turned the code 007 into 7 or 7.0
        return str(int(plain.partition(".")[0]))
    words_and_numbers = re.findall(r"[^\W\d_]+|\d+", plain)
    spaced = " ".join(word for word in words_and_numbers if word not in ignored)
    # A space stays only between two numbers, because "1-11" is not "11-1".
    return re.sub(r"(?<!\d) | (?!\d)", "", spaced) or plain


def repair(text: str, encoding: str) -> str:
    """Mend text that was written in ``encoding`` but converted as if it were Western European.

    With windows-1254, "Ýncirli" becomes "İncirli". Letters that cannot be converted back stay as they are.
    """

    def mend(match: re.Match[str]) -> str:
        try:
            return bytes(_BYTE_OF_WESTERN[letter] for letter in match[0]).decode(encoding)
        except UnicodeError:
            return match[0]

    return _WESTERN_RUN.sub(mend, text)
