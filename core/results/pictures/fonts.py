"""Find fonts for names in any script, and say so if this computer has none."""

from __future__ import annotations

import functools
import logging
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_LEFT_TO_RIGHT_MARK = "\u200e"


def add_fallback_fonts(figure: Figure) -> None:
    """Give further fonts to each text of the figure that has letters which its own font lacks.

    Such a text is also set upright, because the slanted forms of a font have fewer scripts than the upright one.
    """
    for text in figure.findobj(Text):
        content = text.get_text()
        if any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in content):
            # A line that begins with an Arabic or Hebrew name would otherwise run from the right.
            text.set_text("\n".join(_LEFT_TO_RIGHT_MARK + line for line in content.splitlines()))
        if content.isascii() or not _lacking_in(font_manager.findfont(text.get_fontproperties()), content):
            continue
        text.set_fontstyle("normal")
        lacking = _lacking_in(font_manager.findfont(text.get_fontproperties()), content)
        families = [_register_font(path) for path in _fonts_with(lacking)]
        text.set_fontfamily([*text.get_fontfamily(), *families])


def without_font(names: Iterable[str]) -> list[str]:
    """List the names that have a letter which no installed font can draw."""
    undrawable = []
    for name in names:
        lacking = _lacking_in(_usual_font(), name)
        if lacking.difference(*map(_letters_of, _fonts_with(lacking))):
            undrawable.append(name)
    return undrawable


def _lacking_in(font_path: str, text: str) -> set[int]:
    """The code points of a text that a font cannot draw."""
    return {ord(letter) for letter in text if letter.isprintable()} - _letters_of(str(font_path))


def _fonts_with(code_points: set[int]) -> list[str]:
    """The files of installed fonts that, between them, have as many of these letters as can be had."""
    lacking = set(code_points)
    paths = []
    for path in _installed_fonts() if lacking else ():
        if lacking & _letters_of(path):
            lacking -= _letters_of(path)
            paths.append(path)
        if not lacking:
            break
    return paths


@functools.cache
def _usual_font() -> str:
    """The file of matplotlib's default font."""
    return str(font_manager.findfont("DejaVu Sans"))


@functools.cache
def _installed_fonts() -> list[str]:
    """The files of the system's fonts, with the plainest first, as far as their names tell.

    Matplotlib's own list is not used, because it misses the fonts that were installed after it was made.
    """
    unsuitable = re.compile("last.?resort|emoji", re.IGNORECASE)
    variant = re.compile("bold|italic|oblique|mono|serif|light|thin|black", re.IGNORECASE)
    paths = [path for path in font_manager.findSystemFonts() if not unsuitable.search(path)]
    return sorted(paths, key=lambda path: (len(variant.findall(Path(path).name)), path))


@functools.cache
def _letters_of(path: str) -> frozenset[int]:
    """The code points that a font file can draw. A broken font, or one that cannot be scaled, has none."""
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


@functools.cache
def _register_font(path: str) -> str:
    """Make a font file known to matplotlib, and return the name of its family."""
    font_manager.fontManager.addfont(path)
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # it would remark on each missing weight
    return FT2Font(path).family_name
