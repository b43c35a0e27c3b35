"""The two charts of a simulation: where everyone is at each hour, and what each further resource is worth."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...common import palette
from ...common.i18n import tr
from ...common.words.response_tables import DEADLINES, HOURS, deadline_label, lever_message, state_labels
from ...results.pictures.figures import HALF_PAGE_CHART_IN, picture, tidy

_MOST_CLASSES = 2  # the most urgent; more would not fit side by side


def draw_hours(path: Path, result: Mapping[str, Any]) -> None:
    """Stack the people in each state, hour by hour, with those who have had their care at the bottom."""
    labels = state_labels()
    shown = [state for state in reversed(labels) if max(result["hourly"][state]) >= 0.5]
    with picture(path, (HALF_PAGE_CHART_IN[0], 2.9)) as figure:
        axes = figure.subplots()
        axes.stackplot(
            np.arange(HOURS + 1),
            [result["hourly"][state] for state in shown],
            labels=[labels[state] for state in shown],
            colors=[palette.STATE_COLOURS[state] for state in shown],
            edgecolor="white",
            linewidth=0.3,
        )
        axes.set(title=tr("Where the injured are, hour by hour"), xlabel=tr("Hours after the earthquake"))
        axes.set(ylabel=tr("People"), xticks=range(0, HOURS + 1, 12))
        axes.margins(0)
        tidy(axes)
        figure.legend(loc="outside right center", reverse=True)


def draw_levers(path: Path, result: Mapping[str, Any]) -> None:
    """For each deadline, a bar for each lever: how much it raises the share in time, with its 95% interval."""
    levers = result["levers"][::-1]  # rows are numbered from the bottom
    deadlines = [
        (name, deadline, figures)
        for name, figures in list(result["classes"].items())[:_MOST_CLASSES]
        for deadline in DEADLINES
        if figures[f"share_{deadline}_in_time"]["mean"] is not None
    ]
    with picture(path, (HALF_PAGE_CHART_IN[0], 2.6)) as figure:
        panels = figure.subplots(1, max(len(deadlines), 1), sharex=True, sharey=True, squeeze=False)[0]
        for axes, (name, deadline, figures) in zip(panels, deadlines, strict=False):
            changes = [lever["classes"][name][f"share_{deadline}_in_time"] for lever in levers]
            means, highs = 100 * np.array([[change["mean"], change["high"]] for change in changes], dtype=float).T
            colour = palette.class_colour(list(result["classes"]).index(name))
            axes.barh(range(len(levers)), means, xerr=np.nan_to_num(highs - means), color=colour, error_kw={"lw": 0.8})
            axes.axvline(0, color=palette.INK, linewidth=0.6)
            axes.set_title(deadline_label(name, deadline, figures).replace(": ", ":\n"), size=7)
            tidy(axes, "x")
        panels[0].set_yticks(range(len(levers)), [str(lever_message(lever)) for lever in levers])
        figure.suptitle(tr("What each further step is worth"), x=0.01, ha="left", weight="bold", size=9)
        figure.supxlabel(
            tr("Gain in the share who get care in time (percentage points, with the 95% interval)"), size=8
        )
