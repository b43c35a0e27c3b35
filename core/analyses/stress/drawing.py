"""The chart of a stress test: how each figure spreads over the simulated earthquakes."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...common import palette
from ...common.i18n import tr
from ...common.words.stress_tables import stress_measures, stressed_sets
from ...common.words.wording import plan_label
from ...results.pictures.figures import HALF_PAGE_CHART_IN, picture, tidy


def draw_spread(path: Path, result: Mapping[str, Any]) -> None:
    """Save a picture with a chart for each of the four measures, and in each chart a curve for each set of sites.

    Each curve runs from the best earthquake to the worst, and the worst tenth is shaded.
    """
    with picture(path, (HALF_PAGE_CHART_IN[0], 4.4)) as figure:
        grid = figure.subplots(2, 2, sharex=True).ravel()
        for axes, measure in zip(grid, stress_measures(result), strict=True):
            axes.axvspan(90, 100, color=palette.LAND, zorder=0)
            for order, (name, figures) in enumerate(stressed_sets(result).items()):
                curve = np.array(figures["percentiles"][measure.key], dtype=float) * (100 if measure.is_share else 1)
                axes.plot(
                    np.linspace(1, 99, len(curve)),
                    curve[::-1] if measure.more_is_better else curve,
                    color=palette.PLAN_COLOURS[name],
                    lw=2.2 - 0.5 * order,
                    label=plan_label(name),
                )
            axes.set(title=f"{measure.label} (%)" if measure.is_share else measure.label, xlim=(0, 100))
            low, high = axes.get_ylim()
            # A least range keeps a tiny spread from looking like a large one.
            axes.set_ylim((min(low, 95), min(high, 100.3)) if measure.more_is_better else (0, max(high, 1)))
            tidy(axes)
        grid[1].text(94.5, 0.03, tr("worst tenth"), rotation=90, size=7, transform=grid[1].get_xaxis_transform())
        figure.supxlabel(tr("Simulated earthquakes, from the best to the worst (%)"), size=8)
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
