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
from .fonts import add_fallback_fonts

PAGE_CHART_IN = (7.1, 9.0)  # width and height: what an A4 page leaves under its title
HALF_PAGE_CHART_IN = (7.1, 3.6)

# A marker that is in the way tries spots on rings around its true place.
_RING_RADII = (0.7, 1.4, 2.1, 3)  # in radii of the marker
_SPOTS_PER_RING = 12
_LEAST_SPACING = 0.9  # of the sum of two markers' radii, so they may overlap a little


@contextmanager
def picture(path: Path, size_in: tuple[float, float], dpi: int = 220, *, fitted: bool = True) -> Iterator[Figure]:
    """Give a matplotlib figure in QuakeCare's style to draw on, and save it to ``path`` when the block ends.

    If it is ``fitted``, matplotlib arranges its axes and legends. Letters that the usual font lacks are taken from
    other installed fonts.
    """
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
        if fitted:
            for axes in figure.axes:
                axes.get_yticklabels()  # tick labels get their texts only when they are asked for
        add_fallback_fonts(figure)
        figure.savefig(path, pil_kwargs={"compress_level": 1})


def tidy(axes: Axes, numeric: str = "xy") -> None:
    """Give a chart its plain look: no frame at the top or the right, and light grid lines.

    ``numeric`` names the axes that hold numbers. Only those get grid lines, and the language's own separators.
    """
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    for name in numeric:
        axis = axes.xaxis if name == "x" else axes.yaxis
        axis.grid(color="#e4e7ea", linewidth=0.6)
        axis.set_major_formatter(FuncFormatter(lambda value, _: local_digits(f"{value:,.8g}")))


def set_apart(centres: Floats, radii: Floats) -> tuple[Floats, Bools]:
    """Move each marker that would cover an earlier one to a free spot nearby.

    ``centres`` is marker × (x, y), in the unit of the ``radii``. Returns the new centres, and which markers found room.
    One that finds none stays where it is, and later ones take no notice of it. Markers are treated as squares.
    """
    angles = np.linspace(0, 2 * np.pi, _SPOTS_PER_RING, endpoint=False)
    unit_ring = np.column_stack([np.cos(angles), np.sin(angles)])
    moves = np.vstack([[0, 0], *(unit_ring * ring_radius for ring_radius in _RING_RADII)])  # the shortest first
    spots = centres.copy()
    found_room = np.zeros(len(centres), dtype=bool)
    for index, (centre, radius) in enumerate(zip(centres, radii, strict=True)):
        tried = centre + radius * moves
        spacing = np.abs(tried[:, None] - spots[found_room]).max(axis=2)  # tried spot × earlier marker
        is_free = (spacing >= _LEAST_SPACING * (radius + radii[found_room])).all(axis=1)
        spots[index] = tried[np.argmax(is_free)]
        found_room[index] = is_free.any()
    return spots, found_room
