"""Read numbers as people and spreadsheets write them, with a decimal point or a decimal comma."""

from __future__ import annotations

import re
from collections.abc import Iterable

from .text import plain_digits

# What people write, in lower case, for "no value".
BLANKS = frozenset({"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"})

_THOUSANDS_SPACING = "[ '’]"  # other kinds of space are already plain spaces
_FULL_WIDTH_TO_ASCII = {0xFF00 + offset: chr(0x20 + offset) for offset in range(1, 0x1A)}  # signs and digits
_ARABIC_DECIMAL_MARK = "\u066b"
_ARABIC_TO_ASCII = {0x066A: "%", 0x066C: " ", 0x060C: ","}  # the per cent sign, the mark for thousands, the comma
_TO_ASCII = {ord("−"): "-", **_FULL_WIDTH_TO_ASCII, **_ARABIC_TO_ASCII}
_FRACTION_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # such as 1,234


class AmbiguousNumberError(ValueError):
    """A text such as 1,234 or 1.234 could be a fraction or thousands, and nothing says which."""


def parse_number(text: str, decimal: str | None) -> float:
    """Read a number such as "1 234,5", "12%", "1,23,456" or "२५", or raise ValueError.

    ``decimal`` is the decimal mark, "." or ",". The other mark may then separate thousands. With None, both marks are
    tried, and a text that fits both with different values raises AmbiguousNumberError.
    """
    text = plain_digits(text.translate(_TO_ASCII))
    text = text.lstrip("'")  # spreadsheets put an apostrophe before a number kept as text
    if _ARABIC_DECIMAL_MARK in text:
        return parse_number(text.replace(_ARABIC_DECIMAL_MARK, "."), ".")
    if text.endswith("%"):
        return parse_number(text[:-1].strip(), decimal) / 100
    if decimal is None and _FRACTION_OR_THOUSANDS.fullmatch(text):
        raise AmbiguousNumberError(text)
    for mark in decimal or ".,":
        point = re.escape(mark)
        other_mark = re.escape("," if mark == "." else ".")
        separator = f"{other_mark}|{_THOUSANDS_SPACING}"
        in_thousands = rf"[1-9]\d{{0,2}}(?:(?:{separator})\d{{3}})+"
        in_lakhs = rf"[1-9]\d?(?:{other_mark}\d{{2}})+{other_mark}\d{{3}}"  # as South Asia writes 1,23,456
        unsigned = rf"(?:{in_thousands}|{in_lakhs}|\d+)(?:{point}\d*)?|{point}\d+"
        if re.fullmatch(rf"[+-]?(?:{unsigned})(?:[eE][+-]?\d+)?", text):
            return float(re.sub(separator, "", text).replace(mark, "."))
    raise ValueError(text)


def parse_count(text: str) -> float:
    """Read a count of people, or raise ValueError. Nobody gives such a count to three decimals, so 50.000 is 50,000."""
    try:
        return parse_number(text, None)
    except AmbiguousNumberError:
        return max(parse_number(text, "."), parse_number(text, ","))


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Tell from a column's texts whether its decimal mark is "." or ",". Return None if they do not settle it.

    A mark wins if it can read every text that the other mark can, and at least one more.
    """
    marked = {text for text in texts if "." in text or "," in text}
    read_with_point = {text for text in marked if _is_readable(text, ".")}
    read_with_comma = {text for text in marked if _is_readable(text, ",")}
    if read_with_point > read_with_comma:  # between sets, > means "is a proper superset of"
        return "."
    if read_with_comma > read_with_point:
        return ","
    return None


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return _is_readable(text, ".") or _is_readable(text, ",")


def _is_readable(text: str, decimal: str) -> bool:
    """Whether the text is a number under this decimal mark."""
    try:
        parse_number(text, decimal)
    except ValueError:
        return False
    return True
