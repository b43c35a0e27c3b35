"""The charts that show a plan against its baselines."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from ...common import palette
from ...common.i18n import tr
from ...common.words.wording import class_label, clipped, plan_label, plans_of
from .figures import PAGE_CHART_IN, picture, tidy

_MOST_AREAS, _MOST_SITES, _MOST_PANELS = 32, 70, 3
_MARKERS = {"plan": "o", "congestion_blind": "s", "nearest": "^", "given": "D"}


def draw_times(path: Path, trips: pd.DataFrame, summary: dict[str, Any]) -> None:
    """Per class and area, the range of travel times and their mean. ``trips`` has a ``plan`` column."""
    plans, classes = list(plans_of(summary)), summary["classes"]
    trips = trips.assign(**{key: trips.get(key, trips["minutes"]) for key in ("least_minutes", "worst_minutes")})
    slowest = trips.groupby("area_id")["worst_minutes"].max().nlargest(_MOST_AREAS).index[::-1]
    trips = trips[trips["area_id"].isin(slowest)].assign(
        person_minutes=lambda table: table["people"] * table["minutes"]
    )
    with picture(path, PAGE_CHART_IN) as figure:
        panels = figure.subplots(1, len(classes), sharey=True, squeeze=False)[0]
        for axes, (name, measures) in zip(panels, classes.items(), strict=True):
            for shift, plan in zip(np.linspace(0.24, -0.24, len(plans)), plans, strict=True):
                areas = trips[(trips["plan"] == plan) & (trips["class"] == name)].groupby("area_id")
                row, colour = slowest.get_indexer(areas.size().index) + shift, palette.PLAN_COLOURS[plan]
                axes.hlines(row, areas["least_minutes"].min(), areas["worst_minutes"].max(), colour, linewidth=1.2)
                axes.plot(
                    areas["person_minutes"].sum() / areas["people"].sum(), row, _MARKERS[plan], color=colour, ms=3.5
                )
            axes.axvline(measures["window_min"], color=palette.INK, linestyle="--", linewidth=1)
            axes.set_title(
                clipped(class_label(name), 20)
                if len(classes) > _MOST_PANELS
                else tr("Injury class: {name}").format(name=clipped(class_label(name), 16))
            )
            axes.set(xlabel=tr("Travel time (min)"), xlim=(0, None))
            tidy(axes, "x")
        names = trips.groupby("area_id")["area"].first()
        panels[0].set_yticks(range(len(slowest)), [clipped(name, 28) for name in names[slowest]])
        window = Line2D([], [], color=palette.INK, linestyle="--", linewidth=1, label=tr("Window"))
        note = tr("The line spans an area's trips; the mark is their mean.")
        if summary["areas"] > _MOST_AREAS:
            note += " " + tr("Shown: the {count} areas with the longest trips.").format(count=len(slowest))
        figure.legend(handles=[*_plan_handles(plans), window], loc="outside lower center", ncols=5, title=note)


def draw_fairness(path: Path, summary: dict[str, Any]) -> None:
    plans = plans_of(summary)
    with picture(path, (PAGE_CHART_IN[0], 2.5)) as figure:
        panels = figure.subplots(1, len(summary["classes"]), sharey=True, squeeze=False)[0]
        for axes, name in zip(panels, summary["classes"], strict=True):
            for size, (key, plan) in enumerate(plans.items()):
                point = [plan["classes"][name][measure] for measure in ("mean_minutes", "gini_minutes")]
                if None not in point:  # nested outlines keep equal plans visible
                    colour = palette.PLAN_COLOURS[key]
                    axes.plot(
                        *point, _MARKERS[key], color=colour, ms=6 + 4 * size, mfc="none" if size else colour, mew=1.4
                    )
            longest = max(plan["classes"][name]["mean_minutes"] or 1 for plan in plans.values())
            axes.set(
                title=tr("Injury class: {name}").format(name=clipped(class_label(name), 16)),
                xlabel=tr("Mean trip (min)"),
                xlim=(0, 1.25 * longest),
            )
            tidy(axes)
        panels[0].set(ylabel=tr("Gini of time"), ylim=(0, min(1.0, 1.25 * panels[0].get_ylim()[1] + 0.02)))
        note = tr("Nearer the lower left is quicker and fairer.")
        figure.legend(handles=_plan_handles(list(plans)), loc="outside lower center", ncols=4, title=note)


def draw_loads(path: Path, sites: pd.DataFrame) -> None:
    used = sites[sites["open"]].nlargest(_MOST_SITES, "load")[::-1]
    row, temporary = np.arange(len(used)), (used["kind"] == "temporary").to_numpy()
    within = (used["load"] - used["overflow"]).to_numpy()
    with picture(path, (PAGE_CHART_IN[0], min(PAGE_CHART_IN[1], 1.4 + 0.28 * len(used)))) as figure:
        axes = figure.subplots()
        axes.barh(row, used["capacity"], 0.8, color="#d9dde1", label=tr("Capacity"))
        for which, width, left, colour, label in (
            (temporary, within, 0 * within, palette.FIELD_HOSPITAL, tr("Field hospital")),
            (~temporary, within, 0 * within, palette.HOSPITAL, tr("Hospital")),
            (
                used["overflow"].to_numpy() > 0,
                used["overflow"].to_numpy(),
                within,
                palette.OVERFLOW,
                tr("Over capacity"),
            ),
        ):
            if which.any():
                axes.barh(row[which], width[which], 0.5, left[which], color=colour, label=label)
        axes.set_yticks(row, [clipped(name, 46) for name in used["name"]], size=6.5 if len(used) > 45 else 8)
        # One vast playing field should not flatten every other bar.
        widest = min(max([*used["capacity"], *used["load"], 1]), 2.5 * max([*used["load"], 1]))
        axes.set(xlabel=tr("Patients"), xlim=(0, 1.02 * widest), ylim=(-0.7, len(used) - 0.3))
        tidy(axes, "x")
        cut = sites["open"].sum() > len(used)
        note = tr("Shown: the {count} busiest hospitals.").format(count=len(used)) if cut else None
        figure.legend(loc="outside lower center", ncols=4, title=note)


def _plan_handles(plans: list[str]) -> list[Line2D]:
    return [
        Line2D([], [], marker=_MARKERS[key], color=palette.PLAN_COLOURS[key], linestyle="", label=plan_label(key))
        for key in plans
    ]
