"""The chart of a stress test: how each figure spreads over the days."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...common import palette
from ...common.i18n import tr
from ...common.words.stress_tables import stressed_sets
from ...common.words.wording import plan_label
from ...results.pictures.figures import HALF_PAGE_CHART_IN, picture, tidy


def draw_spread(path: Path, result: Mapping[str, Any]) -> None:
    """Each curve runs from the best day to the worst."""
    panels = (
        ("share_in_time", 100, tr("In time (%)")),
        ("share_cut_off", 100, tr("Cut off (%)")),
        ("overflow", 1, tr("Over capacity")),
        ("mean_minutes", 1, tr("Mean trip (min)")),
    )
    with picture(path, (HALF_PAGE_CHART_IN[0], 4.4)) as figure:
        grid = figure.subplots(2, 2, sharex=True).ravel()
        for axes, (key, scale, title) in zip(grid, panels, strict=True):
            axes.axvspan(90, 100, color=palette.LAND, zorder=0)
            for order, (name, own) in enumerate(stressed_sets(result).items()):
                curve = scale * np.array(own["percentiles"][key], dtype=float)[:: -1 if key == "share_in_time" else 1]
                style = {"color": palette.PLAN_COLOURS[name], "lw": 2.2 - 0.5 * order, "label": plan_label(name)}
                axes.plot(np.linspace(1, 99, len(curve)), curve, **style)
            axes.set(title=title, xlim=(0, 100))
            low, high = axes.get_ylim()
            axes.set_ylim((min(low, 95), min(high, 100.3)) if key == "share_in_time" else (0, max(high, 1)))
            tidy(axes)
        grid[1].text(94.5, 0.03, tr("worst tenth"), rotation=90, size=7, transform=grid[1].get_xaxis_transform())
        figure.supxlabel(tr("Possible days, from the best to the worst (%)"), size=8)
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
