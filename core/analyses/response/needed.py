"""Search for the fewest ambulances, teams and theatres with which nearly all patients meet their deadlines.

The search tries every set of resources on the same few runs. A deadline that no number of them can meet has a lower
goal instead, a little below the best that can be had.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from .city import City, Resources
from .deployment import deploy
from .events import Simulator
from .patients import draw_patients
from .tally import tally

GOAL = 0.9
BELOW_THE_BEST = 0.03
SEARCHED = ("ambulances", "teams", "more_theatres")
_PRECISION = 1.05  # a count above 20 is found to within this factor
_GROWTH = 1.15
_PATIENTS_PER_TRY = 30_000  # over all its runs, which keeps a share's error near one point
_MOST_RUNS = 100


class Search:
    """The search for one city. ``on_try`` is called before each set of resources is tried, and may raise an error."""

    def __init__(self, city: City, *, seed: int, on_try: Callable[[], object] = lambda: None) -> None:
        self._city = city
        self._on_try = on_try
        people = math.ceil(city.homes.people.sum())
        run_count = min(math.ceil(_PATIENTS_PER_TRY / people), _MOST_RUNS)
        self._runs = [draw_patients(city, seed=seed, run=run) for run in range(run_count)]
        self._tried: dict[Resources, tuple[Floats, Floats]] = {}
        self._fewest = {"ambulances": 0, "teams": int(city.sites.is_field.sum()), "more_theatres": 0}
        most = people + len(city.sites.is_field)
        self.plenty = replace(city.resources, ambulances=most, teams=most, more_theatres=most)
        best = self.shares(self.plenty)
        self._goals = np.where(best >= GOAL, GOAL, best - BELOW_THE_BEST)

    def shares(self, resources: Resources) -> Floats:
        """Class × deadline: the share who meet it. It is NaN where it concerns nobody."""
        return self._try(resources)[0]

    def late_by_cause(self, resources: Resources) -> Floats:
        """Class × deadline × cause: the people who miss it, over all the runs."""
        return self._try(resources)[1]

    def _try(self, resources: Resources) -> tuple[Floats, Floats]:
        if resources not in self._tried:
            self._on_try()
            city = self._city
            simulator = Simulator(city, deploy(city, resources))
            runs = [tally(city, run, simulator.run(run, until_h=city.last_deadline_h)) for run in self._runs]
            due = np.sum([run.due for run in runs], axis=0)
            shares = np.sum([run.in_time for run in runs], axis=0) / np.where(due > 0, due, np.nan)
            self._tried[resources] = shares, np.sum([run.late_by_cause for run in runs], axis=0)
        return self._tried[resources]

    def _is_enough(self, resources: Resources) -> bool:
        return not (self.shares(resources) < self._goals).any()

    def fewest_alone(self, key: str) -> int:
        """The fewest of one resource that would do, if the others were unlimited."""
        return self._fewest_of(key, self.plenty, at_least=self._fewest[key])

    def fewest_together(self, alone: dict[str, int]) -> Resources:
        """Raise the present counts until they are enough, and then lower each as far as it can go.

        A count is not lowered below the one that would do ``alone``. If the city has enough already, none is raised.
        """
        present = self._city.resources
        if self._is_enough(present):
            alone = {key: min(count, getattr(present, key)) for key, count in alone.items()}
        resources = _with(self.plenty, {key: max(count, getattr(present, key)) for key, count in alone.items()})
        while not self._is_enough(resources):
            grown = {key: max(math.ceil(_GROWTH * getattr(resources, key)), 1) for key in SEARCHED}
            resources = _with(resources, {key: min(count, getattr(self.plenty, key)) for key, count in grown.items()})
        for key in reversed(SEARCHED):  # theatres are the hardest to come by
            resources = _with(resources, {key: self._fewest_of(key, resources, at_least=alone[key])})
        return resources

    def _fewest_of(self, key: str, enough: Resources, *, at_least: int) -> int:
        """Lower one count of some resources that are enough, by halving its range on a scale of logarithms."""
        too_few = at_least - 1
        count: int = getattr(enough, key)
        while count > max(too_few + 1, _PRECISION * too_few):
            middle = round(math.sqrt((too_few + 2) * (count + 2))) - 2
            middle = min(max(middle, too_few + 1), count - 1)
            if self._is_enough(_with(enough, {key: middle})):
                count = middle
            else:
                too_few = middle
        return count


def _with(resources: Resources, counts: dict[str, int]) -> Resources:
    return replace(resources, **counts)
