"""Turn cells into text, and compare names as people would compare them."""

from __future__ import annotations

import functools
import re
import unicodedata
from typing import Any

import pandas as pd

# Dotless ı has no decomposition, and Ý, þ, ð are what İ, ş, ğ become in the wrong code page.
_LOOKALIKES = str.maketrans("ıýÝþÞðÐ", "iiissgg")
# Arabic, Persian and Urdu keyboards give one letter different codes. These are forms of yeh, kaf, heh and alef.
_ARABIC_FORMS = str.maketrans(
    "\u064a\u0649\u06d2\u0643\u0629\u06c1\u06be\u06d5\u06c3\u0671", "\u06cc" * 3 + "\u06a9" + "\u0647" * 5 + "\u0627"
)
# The marks that writers often leave out. Any other, such as a vowel sign in Devanagari or Thai, makes another word.
_OPTIONAL_MARKS = re.compile(
    "["
    "\u0300-\u036f"  # accents on Latin, Greek and Cyrillic letters
    "\u0591-\u05bd\u05bf-\u05c7"  # Hebrew points
    "\u0640\u064b-\u065f\u0670"  # Arabic short vowels, and the stroke that stretches a word
    "\u093c"  # the Devanagari nukta
    "\ufe00-\ufe0f"  # selectors of a letter's variant
    "]"
)
_ANY_DIGIT = re.compile(r"\d")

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


def plain_digits(text: str) -> str:
    """Write the digits of any script as 0 to 9, so that २५ becomes 25."""
    if text.isascii():
        return text
    return _ANY_DIGIT.sub(lambda digit: str(int(digit[0])), text)


def plain_letters(text: str) -> str:
    """Drop case, accents and the differences between keyboards, so that ŞİŞLİ equals Şişli and sisli."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.translate(_LOOKALIKES).casefold())
    return plain_digits(_OPTIONAL_MARKS.sub("", letters).translate(_ARABIC_FORMS))


def words_in(text: str) -> list[str]:
    """Split a text into its words and numbers, in plain letters. A vowel sign stays in its word."""
    letters_marks_and_numbers = "LMN"  # the first letters of Unicode's categories
    spaced = "".join(
        letter if unicodedata.category(letter)[0] in letters_marks_and_numbers else " "
        for letter in plain_letters(text)
    )
    return re.findall(r"[^\d ]+|\d+", spaced)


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
    spaced = " ".join(word for word in words_in(text) if word not in ignored)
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
