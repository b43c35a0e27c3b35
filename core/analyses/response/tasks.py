"""The pieces of a simulation's work that go to a worker."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...common.events import Monitor
from ..packing import unpacked
from ..workers import Task, require_going
from .city import City
from .deployment import deploy
from .events import Simulator
from .needed import Search
from .patients import draw_patients
from .tally import Tally, hourly_queues, hourly_states, tally


@dataclass(frozen=True, kw_only=True)
class Cities:
    """The city under the best plan, and under the present plan if the study names one."""

    seed: int
    plan: City
    given: City | None = None


class ResponseWorker:
    """Does the tasks of one simulation.

    A task of the kind "plan" or "given" plays its ``draws`` out under that plan. One of the kind "lever" does so with
    some ``changes`` to the resources. One of the kind "alone" seeks the fewest of one ``resource``.
    """

    job = "response"

    def __init__(self, world: Mapping[str, Any], monitor: Monitor) -> None:
        self._require_going = partial(require_going, monitor)
        self._cities = unpacked(Cities, world)
        self._search: Search | None = None

    def do(self, task: Task) -> dict[str, Any]:
        cities = self._cities
        if task["kind"] == "alone":
            self._search = self._search or Search(cities.plan, seed=cities.seed, on_try=self._require_going)
            return {"count": self._search.fewest_alone(task["resource"])}
        city = cities.given if task["kind"] == "given" and cities.given else cities.plan
        return self._runs(city, task["draws"], task.get("changes", {}), in_full=task["kind"] != "lever")

    def _runs(self, city: City, runs: Sequence[int], changes: Mapping[str, Any], *, in_full: bool) -> dict[str, Any]:
        """The tally of each run. ``in_full`` plays each to its end, and adds up the hourly counts too."""
        simulator = Simulator(city, deploy(city, replace(city.resources, **changes)))
        tallies = []
        sums: dict[str, Any] = {}
        without_bed = []
        for run in runs:
            self._require_going()
            patients = draw_patients(city, seed=self._cities.seed, run=run)
            histories = simulator.run(patients, until_h=math.inf if in_full else city.last_deadline_h)
            tallies.append(tally(city, patients, histories))
            if in_full:
                queues = hourly_queues(city, patients, histories)
                beyond_places = (queues[-1] - city.sites.places[:, None]).clip(0)
                without_bed.append(beyond_places[:, -1].sum())
                hourly = {
                    "states": hourly_states(city, patients, histories),
                    "queues": np.vstack([queues, [beyond_places]]),
                }
                sums = {key: sums.get(key, 0) + counts for key, counts in hourly.items()}
        by_run = dict(zip(Tally._fields, map(np.array, zip(*tallies, strict=True)), strict=True))
        return by_run | sums | {"without_bed": np.array(without_bed)}
