"""Bytes to text, for tables and GeoJSON."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from pathlib import Path

import charset_normalizer

from ...common.events import Monitor
from ...common.files import marked_encoding, read_bytes
from ...common.messages import QuakeCareError
from ...study.layers import Layer

_LATIN = ("cp1254", "cp1252", "cp1250")
_CODE_PAGES = [*_LATIN, "cp1251", "cp1253", "utf_16_le", "utf_16_be"]
# Each East Asian code page: the national standard of its everyday characters, the last byte that those begin with, and
# the endings of place names, which settle a tie.
_EAST_ASIAN = {
    "gb18030": ("gb2312", 0xD7, "区市县镇乡村街路院"),
    "cp932": ("euc_jp", 0xCF, "区市町村丁目院校"),
    "euc_jp": ("euc_jp", 0xCF, "区市町村丁目院校"),
    "cp949": ("euc_kr", 0xC8, "구시군읍면동리원교"),
    "cp950": ("big5", 0xC6, "區市縣鎮鄉里村院"),
}
_EVERYDAY_SHARE = 0.8
_SAMPLE_LETTERS = 5000


def decode(raw: bytes, source: Layer, title: str, monitor: Monitor, wanted: Iterable[str] = ()) -> str:
    """``wanted`` holds words that the text should have, such as the fields that the study names."""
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
    encoding = None if stated else _guess(raw, [word for word in wanted if not word.isascii()])
    if encoding is None:
        raise QuakeCareError(
            "wrong_encoding",
            '{layer} is not {encoding} text. Set the layer\'s "encoding", or save it as UTF-8.',
            layer=title,
            encoding=stated or "UTF-8",
        )
    monitor.warn(
        "guessed_encoding",
        '{layer} is not UTF-8 and was read as {encoding}. If names look wrong, set the layer\'s "encoding".',
        layer=title,
        encoding=encoding,
    )
    return raw.decode(encoding, errors="replace")


def _guess(raw: bytes, wanted: list[str]) -> str | None:
    texts = {name: raw.decode(name, errors="replace") for name in (*_CODE_PAGES, *_EAST_ASIAN)}
    found = {name: sum(word in text for word in wanted) for name, text in texts.items()}
    fitting = [name for name in texts if found[name] == max(found.values())]
    eastern = {name: _everyday_share(texts[name], name) for name in fitting if name in _EAST_ASIAN}
    western = [name for name in fitting if name in _CODE_PAGES]
    if eastern and (not western or max(eastern.values()) >= _EVERYDAY_SHARE):
        return max(eastern, key=eastern.__getitem__)
    if sum(map(len, re.findall(rb"[\x80-\xff]{4,}", raw))) > 0.6 * len(re.findall(rb"[\x80-\xff]", raw)):
        western = [name for name in western if name not in _LATIN] or western  # whole words of them are not accents
    guess = charset_normalizer.from_bytes(raw, cp_isolation=western, threshold=0.5).best()
    if guess is None:
        return western[0] if any(found.values()) else None
    # The guess is weak on short tables. Icelandic þ, ð and ý are far rarer in this field than Turkish ş, ğ and ı.
    if (
        guess.encoding in ("cp1250", "cp1252")
        and "cp1254" in western
        and re.search(rb"[\xd0\xdd\xde\xf0\xfd\xfe]", raw)
    ):
        return "cp1254"
    return guess.encoding


def _everyday_share(text: str, encoding: str) -> float:
    """How much of a text is everyday characters. In the wrong code page it has rare ones, amid Latin words."""
    standard, last_byte, endings = _EAST_ASIAN[encoding]
    letters = re.findall(r"[^\x00-\x7f]", text)[:_SAMPLE_LETTERS]
    if not letters or "\ufffd" in text:
        return 0.0
    codes = [letter.encode(standard, errors="ignore") for letter in letters]
    # Japanese kana have the codes of Korean letters that never stand alone.
    odd = re.findall(r"[a-z][^\x00-\x7f]|[^\x00-\x7f][a-z]|[\u3130-\u318f\u0391-\u045f]", text)
    kana = sum("\u3041" <= letter <= "\u30fa" for letter in letters) * (standard != "euc_jp")
    everyday = sum(len(code) == 2 and 0xA1 <= code[0] <= last_byte for code in codes)
    return (everyday - len(odd) - kana + sum(letter in endings for letter in letters) / 4) / len(letters)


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
