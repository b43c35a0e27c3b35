"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Iterable

BLANKS = frozenset({"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"})
_SPACING = "[ '’]"  # other kinds of space are already plain spaces
_PLAIN_SIGNS = {ord("−"): "-", **{0xFF00 + code: chr(0x20 + code) for code in range(1, 0x1A)}}  # and full-width digits
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class AmbiguousNumberError(ValueError):
    """1,234 or 1.234 with nothing to say which mark is the decimal one."""


def parse_number(text: str, decimal: str | None) -> float:
    """Read ``text``, or raise ValueError. ``decimal`` is the decimal mark, if known."""
    text = text.translate(_PLAIN_SIGNS).lstrip("'")
    if text.endswith("%"):
        return parse_number(text[:-1].strip(), decimal) / 100
    if decimal is None and _EITHER.fullmatch(text):
        raise AmbiguousNumberError(text)
    for mark in decimal or ".,":
        other, point = re.escape("," if mark == "." else "."), re.escape(mark)
        grouped = rf"[1-9]\d{{0,2}}(?:(?:{other}|{_SPACING})\d{{3}})+"
        if re.fullmatch(rf"[+-]?(?:(?:{grouped}|\d+)(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?", text):
            return float(re.sub(f"{other}|{_SPACING}", "", text).replace(mark, "."))
    raise ValueError(text)


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The one decimal mark under which all of a column's numbers can be read, if they settle it."""
    marked = {text for text in texts if "." in text or "," in text}
    readable = {mark: {text for text in marked if _readable(text, mark)} for mark in ".,"}
    if readable["."] > readable[","]:
        return "."
    return "," if readable[","] > readable["."] else None


def _readable(text: str, decimal: str) -> bool:
    try:
        parse_number(text, decimal)
    except ValueError:
        return False
    return True


def is_number(text: str) -> bool:
    return _readable(text, ".") or _readable(text, ",")
