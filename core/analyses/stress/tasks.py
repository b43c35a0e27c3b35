"""The pieces of work that go to a worker. Each leaves one file, which is what lets a run resume."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Bools, Floats
from ...cache import key_of
from ...common.files import staged
from .days import CHOOSING, JUDGING, Day, draw
from .reach import Reach
from .robust import best_in_hindsight
from .transport import assign
from .travel import Travel, Trips
from .world import World

# Each has ``kind``, ``days`` and, but for a sample, ``sets`` of open schools; a clearing has its ``item`` too.
Task = dict[str, Any]
WORLD_FILE = "world.npz"
FIGURES = ("injured", "cut_off", "in_time", "overflow", "carried", "person_min", "cost")
_OVERRUN_PEOPLE = 0.5


def file_of(folder: Path, task: Task) -> Path:
    return folder / f"{task['kind']}-{key_of(task)[:16]}.npz"


def save(path: Path, arrays: Mapping[str, Any]) -> None:
    with staged(path.parent) as scratch:
        np.savez_compressed(scratch / path.name, **arrays)


def sampled_days(stored: Mapping[str, Any]) -> list[Trips]:
    return [
        Trips(*(stored[f"{number}.{field.name}"] for field in fields(Trips)))
        for number in range(len(stored["hindsight"]))
    ]


class Worker:
    def __init__(self, folder: Path) -> None:
        self._folder, self._world = folder, World.load(folder / WORLD_FILE)
        self._travel, self._calm = Travel(self._world), Reach(self._world, None)

    def do(self, task: Task) -> None:
        if not (path := file_of(self._folder, task)).exists():
            temporary = self._world.care.temporary
            sets = [~temporary | np.isin(np.arange(len(temporary)), own) for own in task.get("sets", ())]
            if task["kind"] == "sample":
                save(path, self._sample(task["days"]))
            elif task["kind"] == "days":
                save(path, self._days(task["days"], sets))
            else:
                save(path, self._clearing(task["days"], sets[0], task["item"]))

    def _sample(self, numbers: Sequence[int]) -> dict[str, Any]:
        found, hindsight = dict[str, Any](), []
        for place, number in enumerate(numbers):
            reach = Reach(self._world, day := draw(self._world, CHOOSING, number))
            trips = self._travel.trips(day, reach, reach.people, np.arange(len(day.capacity)))
            hindsight.append(best_in_hindsight(self._world, trips))
            found |= {f"{place}.{key}": column for key, column in vars(trips).items()}
        return found | {"hindsight": np.array(hindsight)}

    def _days(self, numbers: Sequence[int], sets: list[Bools]) -> dict[str, Any]:
        """A row of figures for each day and set, and for the first set sums over the days."""
        world, plan, item = self._world, sets[0], self._world.streets.item
        figures, reconnects, streets = [], np.zeros(item.max() + 1), np.zeros(len(item))
        overrun, out_of_reach, load = np.zeros((3, len(plan)))
        blocked = np.zeros((len(numbers), len(reconnects)), dtype=bool)
        reachable = [~self._calm.cut_off(opened) for opened in sets]
        for place, number in enumerate(numbers):
            reach = Reach(world, day := draw(world, JUDGING, number))
            trips = self._travel.trips(day, reach, reach.people, np.flatnonzero(np.any(sets, axis=0)))
            lost = [reach.people * reach.cut_off(own) * before for own, before in zip(sets, reachable, strict=True)]
            rows = [self._figures(day, trips, own, gone.sum()) for own, gone in zip(sets, lost, strict=True)]
            figures.append([row for row, _ in rows])
            load += rows[0][1]
            overrun += rows[0][1] >= day.capacity + _OVERRUN_PEOPLE
            out_of_reach += reach.shares_in_reach() < 0.5 * self._calm.shares_in_reach()
            streets += reach.streets_cut_off(plan)
            blocked[place, item[reach.blocked]] = True
            np.add.at(reconnects, *reach.reconnected(plan, lost[0]))
        sums = {"load": load, "overrun": overrun, "out_of_reach": out_of_reach, "streets": streets}
        return sums | {"reconnects": reconnects, "figures": np.array(figures), "blocked": blocked}

    def _clearing(self, numbers: Sequence[int], opened: Bools, item: int) -> dict[str, Any]:
        """The days again with one item open, for those alone who were not cut off."""
        figures = []
        for number in numbers:
            before = Reach(self._world, day := draw(self._world, JUDGING, number))
            day, people = day.cleared(self._world.streets.item == item), before.people * ~before.cut_off(opened)
            trips = self._travel.trips(day, Reach(self._world, day), people, np.flatnonzero(opened))
            figures.append(self._figures(day, trips, opened, 0.0)[0])
        return {"figures": np.array(figures)}

    def _figures(self, day: Day, trips: Trips, opened: Bools, cut_off: float) -> tuple[list[float], Floats]:
        """In the order of ``FIGURES``; and each site's load."""
        sent = assign(trips, opened, self._world.prices.overflow)
        load = np.bincount(trips.site[sent.rows], sent.people, len(opened)).astype(float)
        overflow = (load - day.capacity).round(6).clip(0).sum()
        in_time, person_min = ((sent.people * column[sent.rows]).sum() for column in (trips.in_time, trips.minutes))
        cost = sent.cost + self._world.care.opening_cost[opened].sum()
        return [day.injured.sum(), cut_off, in_time, overflow, load.sum(), person_min, cost], load
