"""Cells as text, and names compared as people would compare them."""

from __future__ import annotations

import contextlib
import functools
import re
import unicodedata
from typing import Any

import pandas as pd

# Dotless ı has no decomposition, and Ý, þ, ð are what İ, ş, ğ become in the wrong code page.
_LOOKALIKES = str.maketrans("ıýÝþÞðÐ", "iiissgg")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060")) | dict.fromkeys((*range(9), *range(14, 28), 127))


def cell_text(value: Any) -> str:
    """A cell as trimmed text; blank for a missing value, and 12 rather than 12.0."""
    if isinstance(value, str):
        return unicodedata.normalize(
            "NFC", " ".join((value if value.isascii() and value.isprintable() else value.translate(_INVISIBLE)).split())
        )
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
    """A key under which spellings of one name or code agree."""
    ignored = {fold(word) for word in ignore_words}
    plain = plain_letters(text)
    if re.fullmatch(r"-?\d+(\.0*)?", plain):  # a code keeps its identity when a spreadsheet makes it a number
        return str(int(plain.partition(".")[0]))
    words = [word for word in re.findall(r"[^\W\d_]+|\d+", plain) if word not in ignored]
    # Spaces matter only between numbers: "Yeni Mahalle" is "Yenimahalle", but "1-11" is not "11-1".
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(words)) or plain


def repair(text: str, encoding: str) -> str:
    """Undo a conversion that took ``encoding`` for Western European."""

    def mend(match: re.Match[str]) -> str:
        with contextlib.suppress(UnicodeError):
            return match[0].encode("windows-1252").decode(encoding)
        return match[0]

    return re.sub(r"[\x80-\xff]+", mend, text)
