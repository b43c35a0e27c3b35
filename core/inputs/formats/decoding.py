"""Turn the bytes of a table or a GeoJSON file into text, guessing the encoding where nothing states it.

Throughout, ``source`` is the study's section for the layer, and ``title`` is what messages call the layer.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import charset_normalizer

from ...common.events import Monitor
from ...common.files import marked_encoding, read_bytes
from ...common.messages import QuakeCareError
from ...study.layers import Layer


class _EastAsianScript(NamedTuple):
    """How to recognise ordinary text in an East Asian encoding."""

    national_standard: str  # the encoding that lists the language's everyday characters first
    last_everyday_byte: int  # in that standard, the highest first byte of an everyday character
    place_name_endings: str  # such as "district" and "street"; they settle a tie


_LATIN_ENCODINGS = ("cp1254", "cp1252", "cp1250")  # Turkish, Western European, Central European
_WESTERN_ENCODINGS = [*_LATIN_ENCODINGS, "cp1251", "cp1253", "utf_16_le", "utf_16_be"]  # with Cyrillic and Greek
_EAST_ASIAN_ENCODINGS = {
    "gb18030": _EastAsianScript("gb2312", 0xD7, "区市县镇乡村街路院"),  # simplified Chinese
    "cp932": _EastAsianScript("euc_jp", 0xCF, "区市町村丁目院校"),  # Japanese
    "euc_jp": _EastAsianScript("euc_jp", 0xCF, "区市町村丁目院校"),  # Japanese
    "cp949": _EastAsianScript("euc_kr", 0xC8, "구시군읍면동리원교"),  # Korean
    "cp950": _EastAsianScript("big5", 0xC6, "區市縣鎮鄉里村院"),  # traditional Chinese
}
_FIRST_EVERYDAY_BYTE = 0xA1  # in all of those national standards

# These thresholds of the guess are our assumptions.
_LEAST_EAST_ASIAN_SCORE = 0.8  # from this score on, an East Asian encoding beats the western ones
_PLACE_NAME_BONUS = 0.25  # what the ending of a place name adds to that score, where an everyday character adds 1
_NON_LATIN_RUN_SHARE = 0.6  # a text is not Latin if more of its non-ASCII bytes than this stand in long runs
_MOST_MESS = 0.5  # how garbled charset_normalizer may find a text, from 0 to 1, and still offer its encoding
_SAMPLE_LETTERS = 5000
_SAMPLE_BYTES = 400

_UNDECODABLE = "\ufffd"  # the character that Python puts in place of bytes that it cannot decode
_TURKISH_LETTER_BYTES = rb"[\xd0\xdd\xde\xf0\xfd\xfe]"  # Ğ İ Ş ğ ı ş in cp1254, but Ð Ý Þ ð ý þ in cp1252


def decode(raw: bytes, source: Layer, title: str, monitor: Monitor, expected_words: Iterable[str] = ()) -> str:
    """Decode a file by its byte order mark, else by the encoding that the study states, else as UTF-8.

    If no encoding is stated and the file is not UTF-8, one is guessed, with a warning. ``expected_words`` help the
    guess: they are words that the text should have, such as the fields that the study names.
    """
    stated_encoding = marked_encoding(raw) or source.encoding
    try:
        text = raw.decode(stated_encoding or "utf-8")
        if stated_encoding or not _looks_like_utf16(raw):
            return text.replace("\x00", "")
    except UnicodeError as error:
        if not stated_encoding and _is_mostly_utf8(raw):
            raise QuakeCareError(
                "mixed_encoding",
                "{layer} is UTF-8, but line {line} holds a letter in another encoding. Type that letter again, and "
                "save the file as UTF-8.",
                layer=title,
                line=raw[: getattr(error, "start", 0)].count(b"\n") + 1,
            ) from error

    telling_words = [word for word in expected_words if not word.isascii()]
    encoding = None if stated_encoding else _guess_encoding(raw, telling_words)
    if encoding is None:
        raise QuakeCareError(
            "wrong_encoding",
            '{layer} is not {encoding} text. Set the layer\'s "encoding", or save it as UTF-8.',
            layer=title,
            encoding=stated_encoding or "UTF-8",
        )
    monitor.warn(
        "guessed_encoding",
        '{layer} is not UTF-8 and was read as {encoding}. If names look wrong, set the layer\'s "encoding".',
        layer=title,
        encoding=encoding,
    )
    return raw.decode(encoding, errors="replace")


def _looks_like_utf16(raw: bytes) -> bool:
    """Whether a quarter or more of the first bytes are zeros. Latin text in UTF-16 is half zeros."""
    sample = raw[:_SAMPLE_BYTES]
    return bool(sample) and sample.count(0) >= len(sample) / 4


def _is_mostly_utf8(raw: bytes) -> bool:
    """Whether, read as UTF-8, the bytes give more valid non-ASCII letters than invalid ones."""
    text = raw.decode("utf-8", errors="replace")
    valid_letters = re.findall(r"[^\x00-\x7f\ufffd]", text)
    return len(valid_letters) > text.count(_UNDECODABLE)


def _guess_encoding(raw: bytes, expected_words: list[str]) -> str | None:
    """Guess the encoding of bytes that are not UTF-8, or return None.

    Only the encodings under which the most ``expected_words`` appear are considered. An East Asian one wins if it
    gives mostly everyday characters, or if no western one is left. Otherwise a western one is chosen.
    """
    texts = {name: raw.decode(name, errors="replace") for name in (*_WESTERN_ENCODINGS, *_EAST_ASIAN_ENCODINGS)}
    words_found = {name: sum(word in text for word in expected_words) for name, text in texts.items()}
    most_words_found = max(words_found.values())
    fitting = [name for name in texts if words_found[name] == most_words_found]

    eastern_scores = {name: _east_asian_score(texts[name], name) for name in fitting if name in _EAST_ASIAN_ENCODINGS}
    western = [name for name in fitting if name in _WESTERN_ENCODINGS]
    if eastern_scores and (not western or max(eastern_scores.values()) >= _LEAST_EAST_ASIAN_SCORE):
        return max(eastern_scores, key=lambda name: eastern_scores[name])

    if _has_non_latin_words(raw):
        western = [name for name in western if name not in _LATIN_ENCODINGS] or western
    guess = charset_normalizer.from_bytes(raw, cp_isolation=western, threshold=_MOST_MESS).best()
    if guess is None:
        return western[0] if most_words_found else None
    # The guess is weak on short tables. Icelandic þ, ð and ý are far rarer in this field than Turkish ş, ğ and ı.
    could_be_turkish = guess.encoding in ("cp1250", "cp1252") and "cp1254" in western
    if could_be_turkish and re.search(_TURKISH_LETTER_BYTES, raw):
        return "cp1254"
    return guess.encoding


def _has_non_latin_words(raw: bytes) -> bool:
    """Whether the non-ASCII bytes mostly stand in runs of four or more: as whole words, and not as accents."""
    bytes_in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{4,}", raw)))
    non_ascii_bytes = len(re.findall(rb"[\x80-\xff]", raw))
    return bytes_in_runs > _NON_LATIN_RUN_SHARE * non_ascii_bytes


def _east_asian_score(text: str, encoding: str) -> float:
    """Score how ordinary a text looks after it was decoded with an East Asian ``encoding``.

    The score is the share of its non-ASCII letters that are everyday characters, less the signs of a wrong encoding,
    and with a small bonus for the endings of place names. It is about 1 for the right encoding, and 0 for a text that
    could not be wholly decoded.
    """
    script = _EAST_ASIAN_ENCODINGS[encoding]
    letters = re.findall(r"[^\x00-\x7f]", text)[:_SAMPLE_LETTERS]
    if not letters or _UNDECODABLE in text:
        return 0.0
    codes = [letter.encode(script.national_standard, errors="ignore") for letter in letters]
    everyday = sum(len(code) == 2 and _FIRST_EVERYDAY_BYTE <= code[0] <= script.last_everyday_byte for code in codes)

    # The wrong encoding gives characters amid Latin words, Greek or Cyrillic letters, or Korean letters that never
    # stand alone. Those Korean letters have the codes of Japanese kana.
    odd = len(re.findall(r"[a-z][^\x00-\x7f]|[^\x00-\x7f][a-z]|[\u3130-\u318f\u0391-\u045f]", text))
    is_japanese = script.national_standard == "euc_jp"
    stray_kana = 0 if is_japanese else sum("\u3041" <= letter <= "\u30fa" for letter in letters)
    endings = sum(letter in script.place_name_endings for letter in letters)
    return (everyday - odd - stray_kana + endings * _PLACE_NAME_BONUS) / len(letters)


def readable_geojson(path: Path, source: Layer, title: str, monitor: Monitor) -> Path | bytes:
    """Return a GeoJSON file in a form that GDAL reads in full: its path if it is fine, or else its mended content.

    GDAL reads only UTF-8, and silently skips a feature whose type is not spelt exactly ``Feature``.
    """
    raw = read_bytes(path)
    text = decode(raw, source, title, monitor)
    well_typed_count = len(re.findall(r'"type"\s*:\s*"Feature"', text))
    geometry_count = len(re.findall(r'"geometry"\s*:', text))
    if well_typed_count != geometry_count:
        data = json.loads(text)
        if isinstance(data, dict) and isinstance(data.get("features"), list):
            data["features"] = [{**item, "type": "Feature"} for item in data["features"] if isinstance(item, dict)]
            text = json.dumps(data)
    mended = text.encode()
    return path if mended == raw else mended
