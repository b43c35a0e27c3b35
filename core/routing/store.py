"""Paths between origins and sites. They are cached, so that a rerun works out only the new pairs."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import cache
from ..arrays import Bools, Ints
from ..study.schema import Routing
from .alternatives import ROUNDING_KM, KShortest, ViaRoutes
from .approaches import Approaches, Spot
from .survey import Choose, Survey, Surveyor
from .trees import Path, ShortestPaths, sums


class Pair(NamedTuple):
    paths: list[Path]  # those within the limits, the shortest first
    quickest: Path  # however long
    firsts: int  # how many of the paths are no alternatives


class PathStore:
    def __init__(
        self, graph: Approaches, inward: Bools, options: Routing, longest_km: float, alternatives: bool
    ) -> None:
        self._graph, self._options, self._longest_km, self._alternatives = graph, options, longest_km, alternatives
        self._surveyor, self._inward = Surveyor(graph, inward, longest_km), inward.tolist()
        limits = replace(options, nearest_sites=None), longest_km, alternatives
        self._key = cache.key_of("store", *graph.roads, graph.starts, limits)
        pairs, surveys, spots = cache.recall(self._key) or ({}, {}, [])
        self._by_spot: dict[Spot, dict[int, Pair]] = {spot: dict(own) for spot, own in pairs.items()}
        self.pairs = [self._by_spot.setdefault(spot, {}) for spot in self._surveyor.spots]  # by site, then by origin
        self._changed = spots != self._surveyor.spots
        self.surveys: dict[int, Survey] = self._surveyor.updated(surveys, spots) if self._changed else dict(surveys)

    def cover(self, origins: list[int], choose: Choose) -> None:
        """Find the paths, in their lasting form, to the sites that ``choose`` picks for each origin."""
        graph, surveyor = self._graph, self._surveyor
        found: dict[int, dict[int, Pair]] = defaultdict(dict)  # by site, then by origin
        waiting: dict[int, list[int]] = defaultdict(list)
        for origin in origins:
            known = self.surveys.get(origin)
            sites = choose(origin, known.distance_km, known.minutes, known.horizon_km) if known else None
            if sites is None or self._lacking(origin, sites, False):
                self.surveys[origin], sites, shortest, quickest = surveyor.survey(origin, known, choose)
                near, self._changed = self._lacking(origin, sites, False), True
                pairs = self._first_paths(graph.starts[origin], graph.sites[near], shortest, quickest, inward=False)
                for site, pair in zip(near, pairs, strict=True):
                    found[site][origin] = pair
            for site in self._lacking(origin, sites, True):
                waiting[site].append(origin)
        for site, own in waiting.items():
            km, minutes = np.array([(self.surveys[n].distance_km[site], self.surveys[n].minutes[site]) for n in own]).T
            shortest = surveyor.by_length.reversed.search(graph.sites[site], km[np.isfinite(km)].max(initial=0))
            quickest = surveyor.by_time.reversed.search(graph.sites[site], minutes.max())
            pairs = self._first_paths(graph.sites[site], graph.starts[own], shortest, quickest, inward=True)
            found[site] = dict(zip(own, pairs, strict=True))
        if self._changed or found:
            if self._alternatives:
                self._add_alternatives(found)
            while found:
                site, new = found.popitem()
                self.pairs[site].update((origin, self._lasting(pair)) for origin, pair in new.items())
            cache.store(self._key, (self._by_spot, self.surveys, surveyor.spots))

    def _lasting(self, pair: Pair) -> Pair:
        paths, quickest, firsts = pair
        kept = [self._graph.lasting(path) for path in paths]
        return Pair(kept, kept[paths.index(quickest)] if quickest in paths else self._graph.lasting(quickest), firsts)

    def _lacking(self, origin: int, sites: list[int], inward: bool) -> list[int]:
        return [site for site in sites if self._inward[site] == inward and origin not in self.pairs[site]]

    def _first_paths(
        self, root: int, ends: Ints, shortest: ShortestPaths, quickest: ShortestPaths, inward: bool
    ) -> list[Pair]:
        """The shortest, the quickest, and the one that best trades minutes for risk."""
        graph, count, fastest = self._graph, self._options.per_pair, quickest.paths(ends, inward)
        in_range = (shortest.distance[ends] <= self._longest_km).tolist()
        found = [[path] * near for path, near in zip(shortest.paths(ends, inward), in_range, strict=True)]
        others = [fastest] * (count > 1)
        if graph.has_risk and count > 1 and len(ends):
            warily = self._surveyor.warily.reversed if inward else self._surveyor.warily
            others.append(warily.search(root, sums(graph.wary_min, fastest).max()).paths(ends, inward))
        for paths in others:
            for own, path, length_km in zip(found, paths, sums(graph.length_km, paths).tolist(), strict=True):
                if len(own) < count and length_km <= self._longest_km and path not in own:
                    own.append(path)
        return [Pair(own, path, len(own)) for own, path in zip(found, fastest, strict=True)]

    def _add_alternatives(self, found: dict[int, dict[int, Pair]]) -> None:
        graph, count, by_length = self._graph, self._options.per_pair, self._surveyor.by_length
        limits_km: dict[int, dict[int, float]] = defaultdict(dict)
        reach_km: dict[int, float] = defaultdict(float)
        for site, pairs in found.items():
            for origin, pair in pairs.items():
                if 0 < len(pair.paths) < count and (graph.whole[np.asarray(pair.quickest)] >= 0).any():
                    limit_km = min(
                        (1 + self._options.detour) * self.surveys[origin].distance_km[site], self._longest_km
                    )
                    limits_km[site][origin], reach_km[origin] = limit_km, max(reach_km[origin], limit_km + ROUNDING_KM)
        if self._options.alternatives == "k_shortest":
            for site, limits in limits_km.items():
                yen = KShortest(by_length, graph.passing(site))
                for origin, limit_km in limits.items():
                    yen.extend(found[site][origin].paths, count, graph.starts[origin], graph.sites[site], limit_km)
            return
        via = ViaRoutes(by_length, self._options.max_overlap)
        trees = {origin: by_length.search(graph.starts[origin], km).tree(km) for origin, km in reach_km.items()}
        for site, limits in limits_km.items():
            backward = by_length.reversed.search(graph.sites[site], max(limits.values()) + ROUNDING_KM)
            for origin, limit_km in limits.items():
                via.extend(found[site][origin].paths, count, trees[origin], backward, limit_km, graph.passing(site))
