"""The report's charts of a plan: travel times and fairness beside its baselines, and the load of each hospital."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...common import palette
from ...common.i18n import tr
from ...common.words.wording import class_label, clipped, plan_label, plans_of
from .figures import PAGE_CHART_IN, picture, tidy

# What fits on a page.
_MOST_AREAS = 32
_MOST_SITES = 70
_MOST_SITES_IN_FULL_SIZE = 45
_MOST_CLASSES_WITH_LONG_TITLES = 3

_MARKERS = {"plan": "o", "congestion_blind": "s", "nearest": "^", "given": "D"}
_PLAN_SPREAD = 0.24  # how far above and below an area's row the plans' lines lie, as a share of the rows' spacing
_WIDEST_BAR_IN_LOADS = 2.5  # times the largest load: one vast playing field should not flatten every other bar


def draw_times(path: Path, trips: pd.DataFrame, summary: dict[str, Any]) -> None:
    """Chart the travel times of the areas with the longest trips, with a panel for each injury class.

    In an area's row, each plan has a line from its shortest to its longest trip, and a mark at the mean. ``trips``
    holds the trips of all the plans, and its column ``plan`` says whose they are.
    """
    plan_keys = list(plans_of(summary))
    classes = summary["classes"]
    for column in ("least_minutes", "worst_minutes"):
        if column not in trips:  # an older result has only one time for each trip
            trips = trips.assign(**{column: trips["minutes"]})
    # Rows are numbered from the bottom, so the area with the longest trip comes last.
    area_ids = trips.groupby("area_id")["worst_minutes"].max().nlargest(_MOST_AREAS).index[::-1]
    trips = trips[trips["area_id"].isin(area_ids)]
    trips = trips.assign(person_min=trips["people"] * trips["minutes"])

    with picture(path, PAGE_CHART_IN) as figure:
        panels = figure.subplots(1, len(classes), sharey=True, squeeze=False)[0]
        for axes, (name, measures) in zip(panels, classes.items(), strict=True):
            _draw_time_ranges(axes, trips[trips["class"] == name], area_ids, plan_keys)
            axes.axvline(measures["window_min"], color=palette.INK, linestyle="--", linewidth=1)
            has_narrow_panels = len(classes) > _MOST_CLASSES_WITH_LONG_TITLES
            axes.set_title(clipped(class_label(name), 20) if has_narrow_panels else _class_title(name))
            axes.set(xlabel=tr("Travel time (min)"), xlim=(0, None))
            tidy(axes, "x")
        area_names = trips.groupby("area_id")["area"].first()
        panels[0].set_yticks(range(len(area_ids)), [clipped(name, 28) for name in area_names[area_ids]])

        window = Line2D([], [], color=palette.INK, linestyle="--", linewidth=1, label=tr("Window"))
        note = tr("The line spans an area's trips; the mark is their mean.")
        if summary["areas"] > _MOST_AREAS:
            note += " " + tr("Shown: the {count} areas with the longest trips.").format(count=len(area_ids))
        figure.legend(handles=[*_plan_handles(plan_keys), window], loc="outside lower center", ncols=5, title=note)


def _draw_time_ranges(axes: Axes, trips: pd.DataFrame, area_ids: pd.Index, plan_keys: list[str]) -> None:
    """Draw each plan's range and mean of travel times for one class. ``area_ids`` gives the order of the rows."""
    shifts = np.linspace(_PLAN_SPREAD, -_PLAN_SPREAD, len(plan_keys))
    for shift, key in zip(shifts, plan_keys, strict=True):
        by_area = trips[trips["plan"] == key].groupby("area_id")
        rows = area_ids.get_indexer(by_area.size().index) + shift
        colour = palette.PLAN_COLOURS[key]
        axes.hlines(rows, by_area["least_minutes"].min(), by_area["worst_minutes"].max(), colour, linewidth=1.2)
        mean_min = by_area["person_min"].sum() / by_area["people"].sum()
        axes.plot(mean_min, rows, _MARKERS[key], color=colour, markersize=3.5)


def draw_fairness(path: Path, summary: dict[str, Any]) -> None:
    """Chart each plan's mean trip against the Gini coefficient of its trips, with a panel for each injury class."""
    plans = plans_of(summary)
    page_width_in = PAGE_CHART_IN[0]
    with picture(path, (page_width_in, 2.5)) as figure:
        panels = figure.subplots(1, len(summary["classes"]), sharey=True, squeeze=False)[0]
        for axes, name in zip(panels, summary["classes"], strict=True):
            for index, (key, plan) in enumerate(plans.items()):
                mean_min = plan["classes"][name]["mean_minutes"]
                gini = plan["classes"][name]["gini_minutes"]
                if mean_min is None or gini is None:
                    continue
                # The first plan is a solid mark and the others are ever larger outlines, so equal plans stay visible.
                colour = palette.PLAN_COLOURS[key]
                axes.plot(
                    mean_min,
                    gini,
                    _MARKERS[key],
                    color=colour,
                    markersize=6 + 4 * index,
                    markerfacecolor="none" if index else colour,
                    markeredgewidth=1.4,
                )
            longest_mean_min = max(plan["classes"][name]["mean_minutes"] or 1 for plan in plans.values())
            axes.set(title=_class_title(name), xlabel=tr("Mean trip (min)"), xlim=(0, 1.25 * longest_mean_min))
            tidy(axes)
        top = min(1.0, 1.25 * panels[0].get_ylim()[1] + 0.02)  # leaves room for the large outlines
        panels[0].set(ylabel=tr("Inequality of trip times (Gini)"), ylim=(0, top))
        note = tr("Nearer the lower left is quicker and fairer.")
        figure.legend(handles=_plan_handles(list(plans)), loc="outside lower center", ncols=4, title=note)


def draw_loads(path: Path, sites: pd.DataFrame) -> None:
    """Chart the patients of the busiest open sites as bars over their capacities, with the busiest at the top."""
    shown = sites[sites["open"]].nlargest(_MOST_SITES, "load")[::-1]
    rows = np.arange(len(shown))
    is_field_hospital = (shown["kind"] == "temporary").to_numpy()
    overflow = shown["overflow"].to_numpy()
    within_capacity = shown["load"].to_numpy() - overflow
    page_width_in, page_height_in = PAGE_CHART_IN
    height_in = min(page_height_in, 1.4 + 0.28 * len(shown))

    with picture(path, (page_width_in, height_in)) as figure:
        axes = figure.subplots()
        axes.barh(rows, shown["capacity"], height=0.8, color="#d9dde1", label=tr("Capacity"))
        for is_kind, colour, label in (
            (is_field_hospital, palette.FIELD_HOSPITAL, tr("Field hospital")),
            (~is_field_hospital, palette.HOSPITAL, tr("Hospital")),
        ):
            if is_kind.any():
                axes.barh(rows[is_kind], within_capacity[is_kind], height=0.5, color=colour, label=label)
        overflows = overflow > 0
        if overflows.any():
            axes.barh(
                rows[overflows],
                overflow[overflows],
                height=0.5,
                left=within_capacity[overflows],
                color=palette.OVERFLOW,
                label=tr("Over capacity"),
            )

        font_size_pt = 6.5 if len(shown) > _MOST_SITES_IN_FULL_SIZE else 8
        axes.set_yticks(rows, [clipped(name, 46) for name in shown["name"]], size=font_size_pt)
        largest_load = max([*shown["load"], 1])
        longest_bar = max([*shown["capacity"], largest_load])
        axis_end = min(longest_bar, _WIDEST_BAR_IN_LOADS * largest_load)
        axes.set(xlabel=tr("Patients"), xlim=(0, 1.02 * axis_end), ylim=(-0.7, len(shown) - 0.3))
        tidy(axes, "x")
        omits_some = sites["open"].sum() > len(shown)
        note = tr("Shown: the {count} busiest hospitals.").format(count=len(shown)) if omits_some else None
        figure.legend(loc="outside lower center", ncols=4, title=note)


def _class_title(name: str) -> str:
    return tr("Injury class: {name}").format(name=clipped(class_label(name), 16))


def _plan_handles(plan_keys: list[str]) -> list[Line2D]:
    """A legend entry for each plan, with its marker and its colour."""
    return [
        Line2D([], [], marker=_MARKERS[key], color=palette.PLAN_COLOURS[key], linestyle="", label=plan_label(key))
        for key in plan_keys
    ]
