"""Bytes to text, for tables and GeoJSON."""

from __future__ import annotations

import json
import re
from pathlib import Path

import charset_normalizer

from ...common.events import Monitor
from ...common.files import marked_encoding, read_bytes
from ...common.messages import QuakeCareError
from ...study.layers import Layer

_CODE_PAGES = ["cp1254", "cp1252", "cp1250", "cp1251", "cp1253", "utf_16_le", "utf_16_be"]


def decode(raw: bytes, source: Layer, title: str, monitor: Monitor) -> str:
    stated = marked_encoding(raw) or source.encoding
    try:
        text = raw.decode(stated or "utf-8")
        if stated or raw[:400].count(0) < len(raw[:400]) / 4 or not raw:  # UTF-16 without its mark is half zeros
            return text.replace("\x00", "")
    except UnicodeError as error:
        lenient = raw.decode("utf-8", errors="replace")
        if not stated and len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > lenient.count("\ufffd"):
            raise QuakeCareError(
                "mixed_encoding",
                "{layer} is UTF-8, but line {line} holds a letter in another encoding. Type that letter again, and "
                "save the file as UTF-8.",
                layer=title,
                line=raw[: getattr(error, "start", 0)].count(b"\n") + 1,
            ) from error
    guess = None if stated else charset_normalizer.from_bytes(raw, cp_isolation=_CODE_PAGES, threshold=0.5).best()
    if guess is None:
        raise QuakeCareError(
            "wrong_encoding",
            '{layer} is not {encoding} text. Set the layer\'s "encoding", or save it as UTF-8.',
            layer=title,
            encoding=stated or "UTF-8",
        )
    encoding = guess.encoding
    # The guess is weak on short tables. Icelandic þ, ð and ý are far rarer in this field than Turkish ş, ğ and ı.
    if encoding in ("cp1250", "cp1252") and re.search(rb"[\xd0\xdd\xde\xf0\xfd\xfe]", raw):
        encoding = "cp1254"
    monitor.warn(
        "guessed_encoding",
        '{layer} is not UTF-8 and was read as {encoding}. If names look wrong, set the layer\'s "encoding".',
        layer=title,
        encoding=encoding,
    )
    return raw.decode(encoding, errors="replace")


def readable_geojson(path: Path, source: Layer, title: str, monitor: Monitor) -> Path | bytes:
    """GDAL reads only UTF-8, and silently skips a feature whose type is not spelt exactly Feature."""
    raw = read_bytes(path)
    text = decode(raw, source, title, monitor)
    if len(re.findall(r'"type"\s*:\s*"Feature"', text)) != len(re.findall(r'"geometry"\s*:', text)):
        data = json.loads(text)
        if isinstance(data, dict) and isinstance(data.get("features"), list):
            data["features"] = [{**item, "type": "Feature"} for item in data["features"] if isinstance(item, dict)]
            text = json.dumps(data)
    return path if text.encode() == raw else text.encode()
