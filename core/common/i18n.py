"""Translation for both the engine and the plugin: ``i18n/<language>.json`` maps English text to its translation.

``<language>.former.json`` does so for messages that have since been reworded, which stored results still hold.
"""

from __future__ import annotations

import json
import math
import string
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_FOLDER = Path(__file__).parents[2] / "i18n"
_catalogue: dict[str, str] = {}
_language = "en"


def languages() -> list[str]:
    """The codes of the languages that can be chosen, with English first."""
    return ["en", *sorted(path.stem for path in _FOLDER.glob("??.json"))]


def language() -> str:
    """The code of the language in use."""
    return _language


def set_language(code: str) -> None:
    """Choose the process's language by a locale such as ``tr_TR``; English if there is no translation."""
    global _catalogue, _language
    wanted = code[:2].lower()
    _language = wanted if wanted in languages() else "en"
    _catalogue = {}
    for path in _FOLDER.glob(f"{_language}.*json"):  # the present texts, and the former ones
        _catalogue |= json.loads(path.read_text(encoding="utf-8"))


def tr(text: str) -> str:
    """Translate an English text into the language in use. A text without a translation stays as it is."""
    return _catalogue.get(text, text)


def local_digits(text: str) -> str:
    """A number written the English way, in the language's own marks: 1,234.5% is %1.234,5 in Turkish."""
    if _language != "tr":
        return text
    text = text.translate(str.maketrans(",.", ".,"))
    return "%" + text[:-1] if text.endswith("%") else text


def number(value: float | None, decimals: int = 0) -> str:
    """Write a number with the language's marks for thousands and decimals. A missing one becomes a dash."""
    return "–" if value is None or math.isnan(value) else local_digits(f"{value:,.{decimals}f}")


def percent(share: float | None, decimals: int = 0) -> str:
    """Write a share, such as 0.25, as a percentage in the language's way. A missing one becomes a dash."""
    return "–" if share is None or math.isnan(share) else local_digits(f"{share:.{decimals}%}")


class _LocalFormatter(string.Formatter):
    """The formatter behind ``fill``."""

    def format_field(self, value: object, format_spec: str) -> str:
        """Write one slot of a template: as the singular or the plural word, or else as the value in its format."""
        if "|" in format_spec:
            forms = format_spec.split("|")  # the singular, then the plural
            is_one = isinstance(value, (int, float)) and round(value) == 1
            return forms[0] if is_one else forms[1]
        text = format(value, format_spec)
        return local_digits(text) if format_spec and isinstance(value, (int, float)) else text


def fill(template: str, /, **values: object) -> str:
    """Like ``str.format``, but numbers with a format get the language's marks, and ``{n:site|sites}`` picks a word."""
    return _LocalFormatter().format(template, **values)


@contextmanager
def speaking(code: str) -> Iterator[None]:
    """Use another language within a block, and go back to the present one afterwards."""
    before = _language
    set_language(code)
    try:
        yield
    finally:
        set_language(before)
