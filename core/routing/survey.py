"""Measure how far and how quick each site is from an origin.

An origin gets routes only to its nearer sites, so its *survey* need not cover the city. It looks as far as a
*horizon*, which widens until the choice of sites is certain.

An *origin* is where routes start: an area, or a part of one.
"""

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
# The next origin is likely to need about the horizon of the last. These steer that guess, and affect only the speed.
_FIRST_HORIZON_KM = 1.0
_WIDENING = 1.25  # when a horizon was too near
_NARROWING = 1.03  # for each new origin, so that one remote origin does not keep the horizon wide


@dataclass(frozen=True, kw_only=True)
class Survey:
    """The shortest distance and the least time from one origin to each site; infinite beyond the horizon.

    The horizon in minutes is wide enough to take in every site within the horizon in km.
    """

    distance_km: Floats
    minutes: Floats
    horizon_km: float
    horizon_min: float


@dataclass(frozen=True, kw_only=True)
class Surveyed:
    """A new survey, the sites that were chosen from it, and the two searches that hold the paths to them."""

    survey: Survey
    sites: list[int]
    shortest: ShortestPaths
    quickest: ShortestPaths


class Surveyor:
    """Makes the surveys of origins, and holds the graphs that are searched for them.

    Most sites are found by searching outward from each origin. For an ``inward`` site, one search from the site serves
    all origins, and it counts as within every horizon. That suits a few hospitals among many origins, each of which
    would otherwise search much of the city.
    """

    def __init__(self, graph: Approaches, *, inward: Bools, longest_km: float) -> None:
        """``inward`` is per site. ``longest_km`` is the longest route that any class of injury may use."""
        self._graph = graph
        self._inward = inward
        self._longest_km = longest_km
        # What the cache knows each site by.
        self.spots = [(*spot, is_inward) for spot, is_inward in zip(graph.spots, inward.tolist(), strict=True)]
        self._last_horizon_km = _FIRST_HORIZON_KM
        self._min_per_km = 1.0  # turns a horizon in km into one in minutes

    @cached_property
    def by_length(self) -> Digraph:
        """The open arcs, weighted by their kilometres."""
        graph = self._graph
        return Digraph(graph.tail, graph.head, np.where(np.isfinite(graph.minutes), graph.length_km, np.inf))

    @cached_property
    def by_time(self) -> Digraph:
        """The open arcs, weighted by their minutes."""
        return Digraph(self._graph.tail, self._graph.head, self._graph.minutes)

    @cached_property
    def by_time_and_risk(self) -> Digraph:
        """The open arcs, weighted by their minutes plus what their chance of being blocked costs."""
        return Digraph(self._graph.tail, self._graph.head, self._graph.risk_adjusted_min)

    @cached_property
    def _to_inward_sites(self) -> tuple[Floats, Floats]:
        return self._towards(np.flatnonzero(self._inward))

    def _towards(self, sites: Ints) -> tuple[Floats, Floats]:
        """The kilometres and the minutes from every origin to these sites, each as origin × site."""
        graph = self._graph
        distance_km = np.full((len(graph.starts), len(sites)), np.inf)
        minutes = distance_km.copy()
        for column, node in enumerate(graph.sites[sites]):
            if node >= 0:
                distance_km[:, column] = self.by_length.reversed.search(node, self._longest_km).distance[graph.starts]
                minutes[:, column] = self.by_time.reversed.search(node).distance[graph.starts]
        return distance_km, minutes

    def survey(self, origin: int, known: Survey | None, choose: Choose) -> Surveyed:
        """Search out from an origin, ever farther, until ``choose`` can pick its sites.

        ``known`` is an earlier survey of this origin, which saves the searches from the inward sites.
        """
        inward = self._inward
        root = self._graph.starts[origin]
        site_nodes = np.where(inward, -1, self._graph.sites)
        if known:
            inward_km = known.distance_km[inward]
            inward_min = known.minutes[inward]
        else:
            inward_km, inward_min = (table[origin] for table in self._to_inward_sites)

        horizon_km = self._last_horizon_km / _NARROWING
        sites = None
        while sites is None:
            if horizon_km >= self._longest_km:
                horizon_km = np.inf
            shortest = self.by_length.search(root, min(horizon_km, self._longest_km) + ROUNDING_KM)
            distance_km = self._within(_at_nodes(shortest, site_nodes), horizon_km)
            quickest = self._search_by_time(root, horizon_km, must_reach=site_nodes[np.isfinite(distance_km)])
            minutes = _at_nodes(quickest, site_nodes)
            distance_km[inward] = inward_km
            minutes[inward] = inward_min
            horizon_min = horizon_km * self._min_per_km
            survey = Survey(distance_km=distance_km, minutes=minutes, horizon_km=horizon_km, horizon_min=horizon_min)
            sites = choose(origin, distance_km, minutes, horizon_km)
            self._last_horizon_km = min(horizon_km, self._longest_km)
            horizon_km *= _WIDENING
        if np.isfinite(horizon_km):
            self._min_per_km /= _NARROWING
        return Surveyed(survey=survey, sites=sites, shortest=shortest, quickest=quickest)

    def _search_by_time(self, root: int, horizon_km: float, *, must_reach: Ints) -> ShortestPaths:
        """Search by time, and allow more minutes for each km of the horizon until all these nodes are reached."""
        while True:
            quickest = self.by_time.search(root, horizon_km * self._min_per_km)
            if np.isfinite(quickest.distance[must_reach]).all():
                return quickest
            self._min_per_km *= _WIDENING

    def updated(self, surveys: dict[int, Survey], old_spots: list[Spot]) -> dict[int, Survey]:
        """Carry cached surveys, made for the sites at ``old_spots``, over to the present sites.

        Each new site is measured by a search from that site. An origin that is left out must be surveyed again.
        """
        old_number = {spot: site for site, spot in enumerate(old_spots)}
        old_site = np.array([old_number.get(spot, -1) for spot in self.spots])
        new_sites = np.flatnonzero(old_site < 0)
        if len(new_sites) > len(surveys):  # a search from each origin is then less work
            return {}
        to_new_km, to_new_min = self._towards(new_sites)
        inward = self._inward[new_sites]
        carried_over = {}
        for origin, old in surveys.items():
            distance_km = old.distance_km[old_site]
            distance_km[new_sites] = np.where(
                inward, to_new_km[origin], self._within(to_new_km[origin], old.horizon_km)
            )
            minutes = old.minutes[old_site]
            minutes[new_sites] = np.where(inward | (to_new_min[origin] <= old.horizon_min), to_new_min[origin], np.inf)
            # A new site may lie within the horizon in km but beyond that in minutes, which no survey may have.
            if np.isfinite(minutes[np.isfinite(distance_km)]).all():
                carried_over[origin] = replace(old, distance_km=distance_km, minutes=minutes)
        return carried_over

    def _within(self, distance_km: Floats, horizon_km: float) -> Floats:
        """Make the distances infinite that lie beyond the horizon or the longest route."""
        return np.where(distance_km <= min(horizon_km, self._longest_km), distance_km, np.inf)


def _at_nodes(search: ShortestPaths, nodes: Ints) -> Floats:
    """A search's distance to each of these nodes; infinite for a node of -1."""
    return np.where(nodes >= 0, search.distance[nodes], np.inf)
