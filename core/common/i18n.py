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
    return ["en", *sorted(path.stem for path in _FOLDER.glob("??.json"))]


def language() -> str:
    return _language


def set_language(code: str) -> None:
    """Choose the process's language by a locale such as ``tr_TR``; English if there is no translation."""
    global _catalogue, _language
    _language = code[:2].lower() if code[:2].lower() in languages() else "en"
    _catalogue = {}
    for path in _FOLDER.glob(f"{_language}.*json"):
        _catalogue |= json.loads(path.read_text(encoding="utf-8"))


def tr(text: str) -> str:
    return _catalogue.get(text, text)


def local_digits(text: str) -> str:
    """A number written the English way, in the language's own marks: 1,234.5% is %1.234,5 in Turkish."""
    if _language != "tr":
        return text
    text = text.translate(str.maketrans(",.", ".,"))
    return "%" + text[:-1] if text.endswith("%") else text


def number(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None or math.isnan(value) else local_digits(f"{value:,.{decimals}f}")


def percent(share: float | None, decimals: int = 0) -> str:
    return "–" if share is None or math.isnan(share) else local_digits(f"{share:.{decimals}%}")


class _LocalFormatter(string.Formatter):
    def format_field(self, value: object, format_spec: str) -> str:
        if "|" in format_spec:
            return format_spec.split("|")[not (isinstance(value, (int, float)) and round(value) == 1)]
        text = format(value, format_spec)
        return local_digits(text) if format_spec and isinstance(value, (int, float)) else text


def fill(template: str, /, **values: object) -> str:
    """Like ``str.format``, but numbers with a format get the language's marks, and ``{n:site|sites}`` picks a word."""
    return _LocalFormatter().format(template, **values)


@contextmanager
def speaking(code: str) -> Iterator[None]:
    """Use another language for a while."""
    before = _language
    set_language(code)
    try:
        yield
    finally:
        set_language(before)
