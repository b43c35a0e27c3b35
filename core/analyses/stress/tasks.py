"""The pieces of a stress test's work that go to a worker.

A *day* is one simulated earthquake. An *item* is a street or a whole bridge, which is blocked or cleared as one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...arrays import Bools, Floats
from ...common.events import Monitor
from ...hazard.city import CityState
from ..packing import packed, unpacked
from ..workers import Task, require_going
from .day_figures import figures_of
from .reach import Reach
from .robust import best_in_hindsight
from .transport import assign_beyond_range
from .trips import Trips, TripTable
from .world import CHOOSING, JUDGING, World

_OVERRUN_PEOPLE = 0.5  # a site is overrun if it has this many beyond its places, which rounds to one
_OUT_OF_REACH_SHARE = 0.5  # a site is out of reach if fewer than this share of its people can still get there


def sampled_days(stored: Mapping[str, Any]) -> list[Trips]:
    """The possible trips on each day, read back from the result of a task of the kind "sample"."""
    return [unpacked(Trips, stored, str(place)) for place in range(len(stored["hindsight"]))]


class StressWorker:
    """Does the tasks of one stress test.

    But for a sample, each task has ``sets`` of open schools. A clearing has its ``item`` too.
    """

    job = "stress"

    def __init__(self, world: Mapping[str, Any], monitor: Monitor) -> None:
        self._monitor = monitor
        self._world = unpacked(World, world)
        self._unblocked = Reach(self._world, self._world.earthquakes.expected)

    def do(self, task: Task) -> dict[str, Any]:
        sets = [self._world.open_sites(schools) for schools in task.get("sets", ())]
        if task["kind"] == "sample":
            return self._sample(task["draws"])
        if task["kind"] == "days":
            return self._days(task["draws"], sets)
        return self._clearing(task["draws"], sets[0], task["item"])

    def _day(self, stream: int, number: int) -> CityState:
        require_going(self._monitor)
        return self._world.day(stream, number)

    def _sample(self, numbers: Sequence[int]) -> dict[str, Any]:
        """The days by which robust sites are chosen: their trips to every site, and each day's own best schools."""
        world = self._world
        arrays: dict[str, Any] = {}
        hindsight = []
        for place, number in enumerate(numbers):
            reach = Reach(world, self._day(CHOOSING, number))
            table = TripTable(world, reach, people=reach.people, sites=np.arange(len(world.care.row)))
            trips = table.trips(table.in_range)
            hindsight.append(best_in_hindsight(world, trips, self._monitor))
            require_going(self._monitor)  # a search that was stopped must not be kept
            arrays |= packed(trips, str(place))
        return arrays | {"hindsight": np.array(hindsight)}

    def _days(self, numbers: Sequence[int], sets: list[Bools]) -> dict[str, Any]:
        """A row of figures for each day and set. For the first set, which is the plan's, also sums over the days."""
        world = self._world
        plan = sets[0]
        item_count = world.item.max() + 1
        figures = []
        blocked = np.zeros((len(numbers), item_count), dtype=bool)
        sums = {key: np.zeros(len(plan)) for key in ("load", "overrun", "out_of_reach")}
        sums |= {"streets": np.zeros(len(world.item)), "reconnects": np.zeros(item_count)}
        usually_in_reach = self._unblocked.shares_in_reach()
        for place, number in enumerate(numbers):
            state = self._day(JUDGING, number)
            reach = Reach(world, state)
            table = TripTable(world, reach, people=reach.people, sites=np.flatnonzero(np.any(sets, axis=0)))
            blocked_off = [self._blocked_off(reach, opened) for opened in sets]
            sent = [assign_beyond_range(table, opened) for opened in sets]
            figures.append(
                [
                    figures_of(world, state, sent[index], opened=opened, blocked_off=blocked_off[index].sum(axis=0))
                    for index, opened in enumerate(sets)
                ]
            )
            blocked[place, world.item[reach.blocked]] = True
            sums["load"] += sent[0].load
            sums["overrun"] += sent[0].load >= sent[0].trips.places + _OVERRUN_PEOPLE
            sums["out_of_reach"] += reach.shares_in_reach() < _OUT_OF_REACH_SHARE * usually_in_reach
            sums["streets"] += reach.streets_cut_off(plan)
            np.add.at(sums["reconnects"], *reach.reconnected(plan, blocked_off[0]))
        return sums | {"figures": np.array(figures), "blocked": blocked}

    def _clearing(self, numbers: Sequence[int], opened: Bools, item: int) -> dict[str, Any]:
        """The days again with one item open. Those whom it reconnects are counted elsewhere, so they are left out."""
        world = self._world
        figures = []
        for number in numbers:
            before = Reach(world, self._day(JUDGING, number))
            people = before.people - self._blocked_off(before, opened)
            state = before.state.cleared(world.item == item)
            table = TripTable(world, Reach(world, state), people=people, sites=np.flatnonzero(opened))
            sent = assign_beyond_range(table, opened)
            figures.append(figures_of(world, state, sent, opened=opened, blocked_off=np.zeros(people.shape[1])))
        return {"figures": np.array(figures)}

    def _blocked_off(self, reach: Reach, opened: Bools) -> Floats:
        """Door × class: those who reach no open site, but would if nothing were blocked."""
        return np.asarray(reach.people * (reach.cut_off(opened) & ~self._unblocked.cut_off(opened)))
