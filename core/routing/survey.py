"""How far and how quick each site is from an origin, as far out as the choice of its sites needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from .alternatives import ROUNDING_KM
from .approaches import Approaches, Spot
from .trees import Digraph, ShortestPaths

# From an origin, and the sites' distances and times within a horizon in km: its sites, or None to look further.
Choose = Callable[[int, Floats, Floats, float], list[int] | None]
_LEAST_HORIZON_KM, _WIDENING, _NARROWING = 1.0, 1.25, 1.03


@dataclass(frozen=True)
class Survey:
    """One value per site, infinite beyond the horizon. The horizon in minutes takes in all within that in km."""

    distance_km: Floats
    minutes: Floats
    horizon_km: float
    horizon_min: float


class Surveyor:
    """The ``inward`` sites are searched from themselves, and lie within every horizon.

    That suits a few hospitals among many origins, each of which would otherwise search much of the city.
    """

    def __init__(self, graph: Approaches, inward: Bools, longest_km: float) -> None:
        self._graph, self._inward, self._longest_km = graph, inward, longest_km
        self.spots = [(*spot, own) for spot, own in zip(graph.spots, inward.tolist(), strict=True)]
        self._usual_km, self._pace = _LEAST_HORIZON_KM, 1.0  # of the last origin; the pace is in minutes per km

    @cached_property
    def by_length(self) -> Digraph:
        graph = self._graph
        return Digraph(graph.tail, graph.head, np.where(np.isfinite(graph.minutes), graph.length_km, np.inf))

    @cached_property
    def by_time(self) -> Digraph:
        return Digraph(self._graph.tail, self._graph.head, self._graph.minutes)

    @cached_property
    def warily(self) -> Digraph:
        return Digraph(self._graph.tail, self._graph.head, self._graph.wary_min)

    @cached_property
    def _to_inward(self) -> Floats:
        return self._towards(np.flatnonzero(self._inward))

    def _towards(self, sites: Ints) -> Floats:
        """Kilometres and minutes × origin × site."""
        graph = self._graph
        found = np.full((2, len(graph.starts), len(sites)), np.inf)
        for column, node in enumerate(graph.sites[sites]):
            if node >= 0:
                found[0, :, column] = self.by_length.reversed.search(node, self._longest_km).distance[graph.starts]
                found[1, :, column] = self.by_time.reversed.search(node).distance[graph.starts]
        return found

    def survey(
        self, origin: int, known: Survey | None, choose: Choose
    ) -> tuple[Survey, list[int], ShortestPaths, ShortestPaths]:
        """With the chosen sites, and the searches by length and by time.

        It looks only as far as the choice needs, or the work would grow with the city for every area.
        """
        inward, root = self._inward, self._graph.starts[origin]
        nodes = np.where(inward, -1, self._graph.sites)
        far = (known.distance_km[inward], known.minutes[inward]) if known else self._to_inward[:, origin]
        horizon_km, sites = self._usual_km / _NARROWING, None
        while sites is None:
            if horizon_km >= self._longest_km:
                horizon_km = np.inf
            shortest = self.by_length.search(root, min(horizon_km, self._longest_km) + ROUNDING_KM)
            distance_km = self._within(np.where(nodes >= 0, shortest.distance[nodes], np.inf), horizon_km)
            while True:
                quickest = self.by_time.search(root, horizon_km * self._pace)
                minutes = np.where(nodes >= 0, quickest.distance[nodes], np.inf)
                if np.isfinite(minutes[np.isfinite(distance_km)]).all():
                    break
                self._pace *= _WIDENING
            distance_km[inward], minutes[inward] = far
            found = Survey(distance_km, minutes, horizon_km, horizon_km * self._pace)
            sites = choose(origin, distance_km, minutes, horizon_km)
            self._usual_km = min(horizon_km, self._longest_km)
            horizon_km *= _WIDENING
        self._pace /= _NARROWING if np.isfinite(horizon_km) else 1
        return found, sites, shortest, quickest

    def updated(self, surveys: dict[int, Survey], spots: list[Spot]) -> dict[int, Survey]:
        """Carry surveys of the sites at ``spots`` over to the present sites, unless new ones are quicker to make."""
        before = {spot: site for site, spot in enumerate(spots)}
        known = np.array([before.get(spot, -1) for spot in self.spots])
        new = np.flatnonzero(known < 0)
        if len(new) > len(surveys):
            return {}
        to_new, inward, kept = self._towards(new), self._inward[new], {}
        for origin, old in surveys.items():
            distance_km, minutes = old.distance_km[known], old.minutes[known]
            distance_km[new] = np.where(inward, to_new[0, origin], self._within(to_new[0, origin], old.horizon_km))
            minutes[new] = np.where(inward | (to_new[1, origin] <= old.horizon_min), to_new[1, origin], np.inf)
            if np.isfinite(minutes[np.isfinite(distance_km)]).all():
                kept[origin] = replace(old, distance_km=distance_km, minutes=minutes)
        return kept

    def _within(self, distance_km: Floats, horizon_km: float) -> Floats:
        return np.where(distance_km <= min(horizon_km, self._longest_km), distance_km, np.inf)
