"""What every picture made with matplotlib shares."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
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
        figure.savefig(path, pil_kwargs={"compress_level": 1})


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
