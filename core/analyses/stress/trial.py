"""The three rounds of a stress test: choose robust sites, judge all sets on fresh days, and try clearing streets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ...cache import key_of
from ...common.events import Monitor, Notice, Stage
from ...common.messages import Message
from ...results.journeys import Journeys
from ..batch import Cluster
from .clearing import DAYS_PER_ITEM, ranked, worth_rerunning
from .day_figures import DayFigures
from .packing import packed
from .robust import SAMPLE_DAYS, Chooser
from .tasks import WORLD_FILE, Task, file_of, sampled_days, save
from .workers import require_going, results_of
from .world import World

_DAYS_PER_TASK, _SAMPLES_PER_TASK = 25, 5


@dataclass(frozen=True)
class Days:
    """All but the figures are for the first set of sites, and are means over the days."""

    figures: Floats  # day × set × ``DayFigures``
    means: dict[str, Floats]
    first_blocked: Ints  # item × ``DAYS_PER_ITEM``; -1 where it was blocked on fewer days


class Trial:
    def __init__(self, world: World, cluster: Cluster, monitor: Monitor) -> None:
        self._world, self._cluster, self._monitor, self._shown = world, cluster, monitor, -1.0
        arrays = packed(world)
        self._folder = (cluster.runs_folder / f"stress-{key_of(*arrays.values())[:10]}").absolute()
        save(self._folder / WORLD_FILE, arrays)

    def robust_sites(self, plain: Ints, worst_weight: float) -> tuple[Ints, Floats]:
        """The schools, and for each site the share of the sample's days on which it is among the best."""
        tasks = [{"kind": "sample", "days": days} for days in _split(SAMPLE_DAYS, _SAMPLES_PER_TASK)]
        stored = list(
            self._results(tasks, Message("stage_sample", "Simulating earthquakes to choose sites by"), 0.2, 0.35)
        )
        days = [day for part in stored for day in sampled_days(part)]
        hindsight, temporary = np.vstack([part["hindsight"] for part in stored]), self._world.care.temporary

        def progress(share: float) -> None:
            require_going(self._monitor)
            self._show(Message("stage_robust", "Choosing robust sites"), 0.35 + round(0.15 * share, 1))

        opened = Chooser(self._world, days, worst_weight=worst_weight, progress=progress).choose(
            self._world.open_sites(plain), hindsight
        )
        return np.flatnonzero(opened & temporary), hindsight.mean(axis=0)

    def days(self, sets: Sequence[Ints], draws: int) -> Days:
        plain = [sorted(own.tolist()) for own in sets]
        tasks = [{"kind": "days", "days": days, "sets": plain} for days in _split(draws, _DAYS_PER_TASK)]
        if kept := sum(len(task["days"]) for task in tasks if file_of(self._folder, task).exists()):
            note = Message("days_kept", "Simulated earthquakes already done, and kept: {count:,}.", count=kept)
            self._monitor.emit(Notice(note, warning=False))
        count = int(self._world.item.max()) + 1
        figures, first_blocked, times_blocked = [], np.full((count, DAYS_PER_ITEM), -1), np.zeros(count, dtype=int)
        sums: dict[str, Any] = {}
        results = self._results(tasks, Message("stage_days", "Testing the sites"), 0.56, 0.85)
        for task, stored in zip(tasks, results, strict=True):
            figures.append(stored.pop("figures"))
            for number, blocked in zip(task["days"], stored.pop("blocked"), strict=True):
                items = np.flatnonzero(blocked & (times_blocked < DAYS_PER_ITEM))
                first_blocked[items, times_blocked[items]] = number
                times_blocked += blocked
            sums = {key: sums.get(key, 0) + own for key, own in stored.items()}
        means = {key: own / draws for key, own in (sums | {"blocked": times_blocked}).items()}
        return Days(np.concatenate(figures), means, first_blocked)

    def clear_first(self, journeys: Journeys, days: Days) -> gpd.GeoDataFrame:
        """Reconnections are counted on all days. Minutes and beds come from a few on which the item was blocked."""
        p_blocked, reconnects = days.means["blocked"], days.means["reconnects"]
        items, sets = worth_rerunning(self._world, journeys, p_blocked, reconnects), [journeys.plan.open.tolist()]
        tasks = [
            {"kind": "clearing", "days": [day for day in own if day >= 0], "sets": sets, "item": item}
            for item, own in zip(items.tolist(), days.first_blocked[items].tolist(), strict=True)
        ]
        results = self._results(tasks, Message("stage_clearing", "Trying which streets to clear"), 0.85, 0.95)
        gains = [
            (days.figures[task["days"], 0] - stored["figures"]).mean(axis=0)
            for task, stored in zip(tasks, results, strict=True)
        ]
        saved = (
            pd.DataFrame(gains, items, DayFigures._fields, float).mul(p_blocked[items], axis=0).round(6).clip(lower=0)
        )
        columns = {"p_blocked": p_blocked[items], "reconnects": reconnects[items]}
        columns |= {"beds": saved["without_place"], "minutes_saved": saved["person_min"]}
        return ranked(self._world, journeys, pd.DataFrame(columns, items))

    def _results(self, tasks: Sequence[Task], step: Message, start: float, end: float) -> Iterator[dict[str, Any]]:
        total = sum(len(task["days"]) for task in tasks)

        def progress(done: int) -> None:
            if total:
                message = Message(
                    step.code, "{step}: {done:,} of {total:,} earthquakes", step=step, done=done, total=total
                )
                self._show(message, start + (end - start) * done / total)

        return results_of(tasks, self._folder, self._cluster, self._monitor, progress)

    def _show(self, message: Message, fraction: float) -> None:
        if fraction != self._shown:
            self._shown = fraction
            self._monitor.emit(Stage(message, fraction))


def _split(count: int, size: int) -> list[list[int]]:
    return [list(range(first, min(first + size, count))) for first in range(0, count, size)]
