"""What every picture made with matplotlib shares."""

from __future__ import annotations

import functools
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

from ...arrays import Bools, Floats
from ...common import palette
from ...common.i18n import local_digits

PAGE_CHART_IN = (7.1, 9.0)  # what an A4 page leaves under its title
HALF_PAGE_CHART_IN = (7.1, 3.6)


@contextmanager
def picture(path: Path, size_in: tuple[float, float], dpi: int = 220, fitted: bool = True) -> Iterator[Figure]:
    style: Any = {
        "text.parse_math": False,  # names are text, never formulas
        "text.color": palette.INK,
        "text.hinting": "no_hinting",  # a third quicker, and text is most of the drawing
        "font.size": 8,
        "axes.titlesize": 9,
        "axes.titleweight": "bold",
        "axes.titlelocation": "left",
        "axes.edgecolor": palette.UNUSED,
        "legend.frameon": False,
    }
    with mpl.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size_in, dpi=dpi, layout="constrained" if fitted else None)
        yield figure
        for axes in figure.axes if fitted else ():
            axes.get_yticklabels()  # which gives them their texts
        _fall_back(figure)
        figure.savefig(path, pil_kwargs={"compress_level": 1})


def _fall_back(figure: Figure) -> None:
    """Give each text with letters that its font lacks some fonts that have them."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii() and (more := _fonts_with(frozenset(text.get_text()))):
            text.set_fontfamily([*text.get_fontfamily(), *more])


def _fonts_with(letters: frozenset[str]) -> list[str]:
    families, lacking = [], {ord(letter) for letter in letters if letter.isprintable()} - _letters_of(_usual_font())
    for path in _installed_fonts() if lacking else ():
        if lacking & _letters_of(path):
            lacking -= _letters_of(path)
            families.append(_family_of(path))
        if not lacking:
            break
    return families


@functools.cache
def _usual_font() -> str:
    return str(font_manager.findfont("DejaVu Sans"))


@functools.cache
def _installed_fonts() -> list[str]:
    """Plain sans-serif ones first. Matplotlib's own list misses those that were installed after it was made."""
    odd = re.compile("bold|italic|oblique|mono|serif|light|thin|black", re.IGNORECASE)
    paths = (
        path for path in font_manager.findSystemFonts() if not re.search("last.?resort|emoji", path, re.IGNORECASE)
    )
    return sorted(paths, key=lambda path: (len(odd.findall(Path(path).name)), path))


@functools.cache
def _letters_of(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


@functools.cache
def _family_of(path: str) -> str:
    font_manager.fontManager.addfont(path)
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # it would remark on each missing weight
    return FT2Font(path).family_name


def tidy(axes: Axes, numeric: str = "xy") -> None:
    """Light grid lines, and the language's own digits, on the axes that hold numbers."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    for name in numeric:
        axis = axes.xaxis if name == "x" else axes.yaxis
        axis.grid(color="#e4e7ea", linewidth=0.6)
        axis.set_major_formatter(FuncFormatter(lambda value, _: local_digits(f"{value:,.8g}")))


def set_apart(centres: Floats, radii: Floats) -> tuple[Floats, Bools]:
    """Move each marker that would cover an earlier one to a free spot nearby. Also says which found room."""
    spots, clear = centres.copy(), np.zeros(len(centres), dtype=bool)
    turn = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    ring = np.column_stack([np.cos(turn), np.sin(turn)])
    moves = np.vstack([[0, 0], *(ring * distance for distance in (0.7, 1.4, 2.1, 3))])
    for n, (centre, radius) in enumerate(zip(centres, radii, strict=True)):
        tried = centre + radius * moves
        free = (np.abs(tried[:, None] - spots[clear]).max(axis=2) >= 0.9 * (radius + radii[clear])).all(axis=1)
        spots[n], clear[n] = tried[np.argmax(free)], free.any()
    return spots, clear
