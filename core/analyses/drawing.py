"""The charts of a sweep and of a comparison. Their ``runs`` are the rows that ``batch.run_rows`` makes."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..arrays import Bools, Floats
from ..common import palette
from ..common.i18n import tr
from ..common.words.wording import clipped, group_labels, leading_share
from ..results.pictures.figures import HALF_PAGE_CHART_IN, picture, tidy
from .batch import DUST_SHARE
from .layers import left_out_areas

_MOST_MAPS = 4
_MAPS_HEIGHT_IN = 3.6
_TITLE_LETTERS = 57  # what fits across the page, in all the panels together
_PEOPLE_NOT_HELPED = ("without_place", "cut_off", "unreachable")
_LEFT_OUT_LOOK: dict[str, Any] = {"facecolor": "white", "edgecolor": palette.UNREACHABLE, "hatch": "xxxx"}


def draw_sweep(path: Path, sweep: Mapping[str, Any]) -> None:
    """Chart the share served and the cost against the values of a sweep. ``sweep`` is the content of ``sweep.json``.

    A cross marks a value that gave no plan. A ring marks a cost that looks low because people are left out.
    """
    runs = sweep["runs"]
    is_numeric = all(isinstance(run["value"], float) for run in runs)
    if is_numeric:
        runs = sorted(runs, key=lambda run: run["value"])
    values = [run["value"] if is_numeric else run["name"] for run in runs]
    failed_values = [value for value, run in zip(values, runs, strict=True) if run["error"]]
    share_key, share_label = leading_share(runs)
    costs = _column(runs, "cost")

    with picture(path, HALF_PAGE_CHART_IN) as figure:
        share_axes, cost_axes = figure.subplots(1, 2)
        cost_axes.plot(values, costs, "o-", color=palette.INK, ms=4)
        cost_axes.fill_between(values, _column(runs, "lower_bound"), costs, color=palette.UNUSED, alpha=0.4)
        share_axes.plot(values, 100 * _column(runs, share_key), "o-", color=palette.INK, ms=4, clip_on=False)
        share_axes.set_ylim(min(share_axes.get_ylim()[0], 95), 100)  # always shows at least 95% to 100%
        for axes, title in ((share_axes, f"{share_label} (%)"), (cost_axes, tr("Cost"))):
            axes.set(title=title, xlabel=sweep["label"])
            tidy(axes, "xy" if is_numeric else "y")
            if is_numeric and all(value % 1 == 0 for value in values):
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            _mark_failed(axes, failed_values)

        leaves_out = _leaves_people_out(runs)
        if leaves_out.any():
            marked_values = np.array(values, dtype=object)[leaves_out].tolist()
            label = tr("Some are not in the plan")
            cost_axes.plot(
                marked_values, costs[leaves_out], "o", ms=9, mfc="none", color=palette.UNREACHABLE, label=label
            )
        if failed_values or leaves_out.any():
            cost_axes.legend()


def _mark_failed(axes: Axes, values: list[Any]) -> None:
    """Put a cross just above the x axis at each value that gave no plan."""
    heights = [0.03] * len(values)  # as shares of the panel's height
    label = tr("No plan") if values else None
    axes.plot(values, heights, "x", color=palette.OVERFLOW, transform=axes.get_xaxis_transform(), label=label)


def draw_comparison(
    path: Path, comparison: Mapping[str, Any], difference_layers: Mapping[str, gpd.GeoDataFrame] | None = None
) -> None:
    """Chart each scenario's measures as bars. ``comparison`` is the content of ``comparison.json``.

    If the layers are given, maps beneath the bars show how the later scenarios differ from the first.
    """
    runs = comparison["runs"]
    width_in, tallest_in = HALF_PAGE_CHART_IN
    bars_height_in = min(tallest_in, 1.25 + 0.35 * len(runs))
    if not difference_layers:
        with picture(path, (width_in, bars_height_in)) as figure:
            _draw_bars(figure, runs)
        return
    with picture(path, (width_in, bars_height_in + _MAPS_HEIGHT_IN)) as figure:
        halves: Any = figure.subfigures(2, 1, height_ratios=[bars_height_in, _MAPS_HEIGHT_IN])
        top, bottom = halves
        _draw_bars(top, runs)
        _draw_maps(bottom, comparison["differences"][:_MOST_MAPS], difference_layers)


def _draw_bars(figure: Figure | SubFigure, runs: list[dict[str, Any]]) -> None:
    """Draw a panel for each measure, with a bar for each run.

    A run that leaves people out has its cost and its longest trip hatched, because they count only the others.
    """
    leaves_out = _leaves_people_out(runs)
    measures = _compared_measures(runs)
    panels = figure.subplots(1, len(measures), sharey=True)
    for axes, (key, (title, values)) in zip(panels, measures.items(), strict=True):
        colour = palette.UNREACHABLE if key in _PEOPLE_NOT_HELPED else palette.INK
        bars = axes.barh(range(len(runs)), values, height=0.6, color=colour)
        for bar, run_leaves_out in zip(bars, leaves_out, strict=True):
            if run_leaves_out and key in ("cost", "worst_minutes"):
                bar.set(hatch="////", facecolor="white", edgecolor=colour)
        axes.set_title(textwrap.fill(title, _TITLE_LETTERS // len(measures)))
        tidy(axes, "x")
    panels[0].set_yticks(range(len(runs)), [clipped(run["name"], 24) for run in runs])
    panels[0].invert_yaxis()
    if leaves_out.any():
        figure.supxlabel(tr("Hatched bars count only those who are in the plan."), size=8, color=palette.QUIET_INK)


def _compared_measures(runs: list[dict[str, Any]]) -> dict[str, tuple[str, Floats]]:
    """The title and the runs' values for each panel. A group of people gets one only if some run has anyone in it."""
    share_key, share_label = leading_share(runs)
    if share_key == "share_served":
        outcomes = [run.get("outcome", {}) for run in runs]
        groups = {key: (group_labels()[key], _column(outcomes, key)) for key in ("without_place", "cut_off")}
    else:  # a result of an earlier release
        groups = {"unreachable": (tr("Not in the plan"), _column(runs, "unreachable"))}
    return {
        share_key: (f"{share_label} (%)", 100 * _column(runs, share_key)),
        **{key: (title, people) for key, (title, people) in groups.items() if np.nansum(people)},
        "worst_minutes": (tr("Longest trip (min)"), _column(runs, "worst_minutes")),
        "cost": (tr("Cost"), _column(runs, "cost")),
    }


def _draw_maps(figure: SubFigure, entries: list[dict[str, Any]], layers: Mapping[str, gpd.GeoDataFrame]) -> None:
    """Draw a map for each of these entries of a comparison's ``differences``, side by side over one legend."""
    panels = figure.subplots(1, len(entries), squeeze=False)[0]
    for axes, entry in zip(panels, entries, strict=True):
        _draw_difference(axes, layers[entry["layer"]], entry)
    ranges = zip(palette.CHANGE_COLOURS, palette.range_labels(palette.CHANGE_BREAKS), strict=True)
    handles = [Patch(facecolor=colour, edgecolor=palette.BORDER, label=label) for colour, label in ranges]
    if any(entry["cut_off"] for entry in entries):
        handles.append(Patch(**_LEFT_OUT_LOOK, label=tr("Not in the plan")))
    figure.legend(handles=handles, loc="outside lower center", ncols=6, title=tr("Change in the longest trip (min)"))


def _draw_difference(axes: Axes, areas: gpd.GeoDataFrame, entry: Mapping[str, Any]) -> None:
    """Colour areas by the change in their longest trip. One without trips is grey, and one left out is hatched."""
    change_min = areas["worst_minutes_change"].to_numpy()
    colours = np.array(palette.CHANGE_COLOURS)[np.digitize(np.nan_to_num(change_min), palette.CHANGE_BREAKS)]
    areas.plot(ax=axes, color=np.where(np.isnan(change_min), palette.UNUSED, colours), edgecolor=palette.BORDER, lw=0.6)
    if entry["cut_off"]:
        areas[left_out_areas(areas)].plot(ax=axes, **_LEFT_OUT_LOOK)
    axes.set_title(f"{clipped(entry['from'], 18)} → {clipped(entry['to'], 18)}", loc="center")
    axes.set_aspect("equal", adjustable="datalim")  # or areas in a row would get a sliver of a map
    axes.set_axis_off()


def _leaves_people_out(runs: list[dict[str, Any]]) -> Bools:
    """For each run, whether it leaves out more people than those who had no road even before the earthquake."""
    return _column(runs, "unreachable") > (1 + DUST_SHARE) * np.nan_to_num(_column(runs, "cut_off_before"))


def _column(rows: list[dict[str, Any]], key: str) -> Floats:
    """One figure of every row. It is NaN where a row lacks it, as that of a failed run does."""
    return np.array([row.get(key) for row in rows], dtype=float)
