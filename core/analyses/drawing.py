"""Pictures of a sweep and of a comparison."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..common import palette
from ..common.i18n import tr
from ..common.words.wording import clipped, group_labels, leading_share
from ..results.pictures.figures import HALF_PAGE_CHART_IN, picture, tidy
from .layers import left_out_areas

_MOST_MAPS = 4
_PEOPLE_NOT_HELPED = ("without_place", "cut_off", "unreachable")
_TITLE_LETTERS = 57  # across the page
_LEFT_OUT: dict[str, Any] = {"facecolor": "white", "edgecolor": palette.UNREACHABLE, "hatch": "xxxx"}


def draw_sweep(path: Path, sweep: Mapping[str, Any]) -> None:
    runs = sweep["runs"]
    numeric = all(isinstance(run["value"], float) for run in runs)
    runs = sorted(runs, key=lambda run: run["value"]) if numeric else runs
    x = [run["value"] if numeric else run["name"] for run in runs]
    with picture(path, HALF_PAGE_CHART_IN) as figure:
        share_key, share_label = leading_share(runs)
        share, cost = figure.subplots(1, 2)
        cost.plot(x, _column(runs, "cost"), "o-", color=palette.INK, ms=4)
        cost.fill_between(x, _column(runs, "lower_bound"), _column(runs, "cost"), color=palette.UNUSED, alpha=0.4)
        share.plot(x, 100 * _column(runs, share_key), "o-", color=palette.INK, ms=4, clip_on=False)
        share.set_ylim(min(share.get_ylim()[0], 95), 100)
        for axes, title in ((share, f"{share_label} (%)"), (cost, tr("Cost"))):
            axes.set(title=title, xlabel=sweep["label"])
            tidy(axes, "xy" if numeric else "y")
            if numeric and not any(value % 1 for value in x):
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            failed = [value for value, run in zip(x, runs, strict=True) if run["error"]]
            axes.plot(
                failed,
                [0.03] * len(failed),
                "x",
                color=palette.OVERFLOW,
                transform=axes.get_xaxis_transform(),
                label=tr("No plan") if failed else None,
            )
        partial = _leaves_more_out(runs)
        if partial.any():
            spots = np.array(x, dtype=object)[partial].tolist(), _column(runs, "cost")[partial]
            cost.plot(*spots, "o", ms=9, mfc="none", color=palette.UNREACHABLE, label=tr("Some are not in the plan"))
        if failed or partial.any():
            cost.legend()


def draw_comparison(
    path: Path, comparison: Mapping[str, Any], differences: Mapping[str, gpd.GeoDataFrame] | None
) -> None:
    """Bars for each scenario and, given the layers, maps of what changes from the first."""
    runs, maps = comparison["runs"], comparison["differences"][:_MOST_MAPS] if differences else []
    height_in = min(HALF_PAGE_CHART_IN[1], 1.25 + 0.35 * len(runs))
    with picture(path, (HALF_PAGE_CHART_IN[0], height_in + 3.6 * bool(maps))) as figure:
        halves: Any = figure.subfigures(2, 1, height_ratios=[height_in, 3.6]) if maps else (figure, figure)
        top, bottom = halves
        partial = _leaves_more_out(runs)
        measures = _compared_measures(runs)
        panels = top.subplots(1, len(measures), sharey=True)
        for axes, (key, (title, values)) in zip(panels, measures.items(), strict=True):
            colour = palette.UNREACHABLE if key in _PEOPLE_NOT_HELPED else palette.INK
            bars = axes.barh(range(len(runs)), values, 0.6, color=colour)
            for bar, hatched in zip(bars, partial, strict=True):
                if hatched and key in ("cost", "worst_minutes"):
                    bar.set(hatch="////", facecolor="white", edgecolor=colour)
            axes.set_title(textwrap.fill(title, _TITLE_LETTERS // len(measures)))
            tidy(axes, "x")
        panels[0].set_yticks(range(len(runs)), [clipped(run["name"], 24) for run in runs])
        panels[0].invert_yaxis()
        if partial.any():
            top.supxlabel(tr("Hatched bars count only those who are in the plan."), size=8, color=palette.QUIET_INK)
        if differences and maps:
            for axes, entry in zip(bottom.subplots(1, len(maps), squeeze=False)[0], maps, strict=True):
                _draw_difference(axes, differences[entry["layer"]], entry)
            bands = zip(palette.CHANGE_COLOURS, palette.range_labels(palette.CHANGE_BREAKS), strict=True)
            handles = [Patch(facecolor=colour, edgecolor=palette.BORDER, label=label) for colour, label in bands]
            if any(entry["cut_off"] for entry in maps):
                handles.append(Patch(**_LEFT_OUT, label=tr("Not in the plan")))
            bottom.legend(
                handles=handles, loc="outside lower center", ncols=6, title=tr("Change in the longest trip (min)")
            )


def _compared_measures(runs: list[dict[str, Any]]) -> dict[str, tuple[str, Any]]:
    """The title and the values of each panel. A group of people gets one only if some run has anyone in it."""
    share_key, share_label = leading_share(runs)
    groups = {"unreachable": (tr("Not in the plan"), _column(runs, "unreachable"))}
    if share_key == "share_served":
        outcomes = [run.get("outcome", {}) for run in runs]
        groups = {key: (group_labels()[key], _column(outcomes, key)) for key in ("without_place", "cut_off")}
    return {
        share_key: (f"{share_label} (%)", 100 * _column(runs, share_key)),
        **{key: (title, people) for key, (title, people) in groups.items() if np.nansum(people)},
        "worst_minutes": (tr("Longest trip (min)"), _column(runs, "worst_minutes")),
        "cost": (tr("Cost"), _column(runs, "cost")),
    }


def _draw_difference(axes: Axes, areas: gpd.GeoDataFrame, entry: Mapping[str, Any]) -> None:
    change = areas["worst_minutes_change"].to_numpy()
    colours = np.array(palette.CHANGE_COLOURS)[np.digitize(np.nan_to_num(change), palette.CHANGE_BREAKS)]
    areas.plot(ax=axes, color=np.where(np.isnan(change), palette.UNUSED, colours), edgecolor=palette.BORDER, lw=0.6)
    if entry["cut_off"]:
        areas[left_out_areas(areas)].plot(ax=axes, **_LEFT_OUT)
    axes.set_title(f"{clipped(entry['from'], 18)} → {clipped(entry['to'], 18)}", loc="center")
    axes.set_aspect("equal", adjustable="datalim")  # or areas in a row would get a sliver of a map
    axes.set_axis_off()


def _leaves_more_out(runs: list[dict[str, Any]]) -> Any:
    """Than the streets that had no road before the earthquake, which every run leaves out."""
    return _column(runs, "unreachable") > (1 + 1e-9) * np.nan_to_num(_column(runs, "cut_off_before"))


def _column(runs: list[dict[str, Any]], key: str) -> Any:
    return np.array([run.get(key) for run in runs], dtype=float)
