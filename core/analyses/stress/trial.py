"""The three rounds of a stress test: choose robust sites, test each set of sites, and try clearing streets.

Each round is split into tasks for the workers. A *day* is one simulated earthquake, known by its number. An *item* is a
street or a whole bridge, which is blocked or cleared as one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ...common.events import Monitor
from ...common.messages import Message
from ...results.journeys import Journeys
from ..batch import Cluster
from ..workers import Workshop, in_lists, require_going
from .clearing import DAYS_PER_ITEM, ranked, surely_leads_to_homes, worth_rerunning
from .day_figures import DayFigures
from .robust import Chooser
from .tasks import StressWorker, sampled_days
from .world import World

# Tasks are small enough that little is lost when a run is cancelled. A day of the sample takes longer than others.
_DAYS_PER_TASK = 25
_SAMPLES_PER_TASK = 5


@dataclass(frozen=True, kw_only=True)
class Days:
    """What happened on the simulated days."""

    figures: Floats  # day × set of sites × ``DayFigures``
    means: dict[str, Floats]  # over the days, for the first set of sites
    first_blocked: Ints  # item × ``DAYS_PER_ITEM``: days on which it was blocked; -1 where there were fewer


class Trial:
    """Runs the rounds for one world."""

    def __init__(self, world: World, cluster: Cluster, monitor: Monitor) -> None:
        self._world = world
        self._monitor = monitor
        self._workshop = Workshop(world, StressWorker, cluster, monitor)

    def robust_sites(self, plain: Ints, worst_weight: float, *, sample_days: int) -> tuple[Ints, Floats]:
        """Choose the field hospitals that do best over a sample of days, starting from the plain plan's.

        Returns them, and for each site the share of the sample's days on which it is among that day's best.
        """
        tasks = [{"kind": "sample", "draws": days} for days in in_lists(sample_days, _SAMPLES_PER_TASK)]
        step = Message("stage_sample", "Simulating earthquakes to choose sites by")
        results = list(self._workshop.results(tasks, step, progress_from=0.2, progress_to=0.35))
        days = [day for result in results for day in sampled_days(result)]
        hindsight = np.vstack([result["hindsight"] for result in results])  # day × site: open if the day were known

        def progress(share: float) -> None:
            require_going(self._monitor)
            self._workshop.show(Message("stage_robust", "Choosing robust sites"), 0.35 + round(0.15 * share, 1))

        chooser = Chooser(self._world, days, worst_weight=worst_weight, progress=progress)
        is_open = chooser.choose(self._world.open_sites(plain), hindsight)
        return np.flatnonzero(is_open & self._world.care.temporary), hindsight.mean(axis=0)

    def days(self, sets: Sequence[Ints], draws: int) -> Days:
        """Simulate this many days, none of them from the sample, and try each set of field hospitals on each."""
        site_lists = [sorted(sites.tolist()) for sites in sets]
        tasks = [{"kind": "days", "draws": days, "sets": site_lists} for days in in_lists(draws, _DAYS_PER_TASK)]

        item_count = int(self._world.item.max()) + 1
        figures = []
        first_blocked = np.full((item_count, DAYS_PER_ITEM), -1)
        times_blocked = np.zeros(item_count, dtype=int)
        sums: dict[str, Any] = {}
        step = Message("stage_days", "Testing the sites")
        results = self._workshop.results(tasks, step, progress_from=0.56, progress_to=0.85)
        for task, result in zip(tasks, results, strict=True):
            figures.append(result.pop("figures"))
            for day, is_blocked in zip(task["draws"], result.pop("blocked"), strict=True):
                items = np.flatnonzero(is_blocked & (times_blocked < DAYS_PER_ITEM))
                first_blocked[items, times_blocked[items]] = day
                times_blocked += is_blocked
            # What is left of a result is already added up over the task's days.
            sums = {key: sums.get(key, 0) + task_sum for key, task_sum in result.items()}
        sums["blocked"] = times_blocked
        means = {key: total / draws for key, total in sums.items()}
        return Days(figures=np.concatenate(figures), means=means, first_blocked=first_blocked)

    def clear_first(self, journeys: Journeys, days: Days) -> gpd.GeoDataFrame:
        """Rank the streets and bridges by what it would gain to keep each open.

        The people whom an item reconnects were counted on all days. For the minutes and the beds, a few days on which
        the item was blocked are run again with it cleared, and the gain is multiplied by its chance of being blocked.
        """
        p_blocked = days.means["blocked"]
        reconnects = days.means["reconnects"] * surely_leads_to_homes(self._world, journeys)
        items = worth_rerunning(self._world, journeys, p_blocked, reconnects)
        site_lists = [journeys.plan.open.tolist()]
        tasks = [
            {"kind": "clearing", "draws": [day for day in blocked_days if day >= 0], "sets": site_lists, "item": item}
            for item, blocked_days in zip(items.tolist(), days.first_blocked[items].tolist(), strict=True)
        ]
        step = Message("stage_clearing", "Trying which streets to clear")
        results = self._workshop.results(tasks, step, progress_from=0.85, progress_to=0.95)
        gains = [
            (days.figures[task["draws"], 0] - cleared["figures"]).mean(axis=0)
            for task, cleared in zip(tasks, results, strict=True)
        ]
        gain_if_blocked = pd.DataFrame(gains, index=items, columns=DayFigures._fields, dtype=float)
        mean_gain = gain_if_blocked.mul(p_blocked[items], axis=0).round(6).clip(lower=0)
        columns = {
            "p_blocked": p_blocked[items],
            "reconnects": reconnects[items],
            "beds": mean_gain["without_place"],
            "minutes_saved": mean_gain["person_min"],
        }
        return ranked(self._world, journeys, pd.DataFrame(columns, index=items))
