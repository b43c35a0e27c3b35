"""Paths between origins and sites. They are cached, so that a rerun works out only the new pairs."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import cache
from ..arrays import Floats
from ..study.schema import Routing
from .alternatives import ROUNDING_KM, KShortest, ViaRoutes
from .approaches import Approaches, Spot
from .survey import Choose, Survey, Surveyor
from .trees import Path, Search, Tree, sums


class Pair(NamedTuple):
    paths: list[Path]  # those within the limits, the shortest first
    quickest: Path  # however long
    firsts: int  # how many of the paths are no alternatives


class PathStore:
    def __init__(self, graph: Approaches, options: Routing, longest_km: float, alternatives: bool) -> None:
        self._graph, self._options, self._longest_km, self._alternatives = graph, options, longest_km, alternatives
        self._surveyor = Surveyor(graph, options.detour * alternatives, longest_km)
        limits = replace(options, nearest_sites=None), longest_km, alternatives
        self._key = cache.key_of("store", *graph.roads, graph.starts, limits)
        pairs, surveys, spots = cache.recall(self._key) or ({}, {}, [])
        self._pairs: dict[Spot, dict[int, Pair]] = defaultdict(dict)  # by the site's spot, then by origin
        self._pairs.update((spot, dict(own)) for spot, own in pairs.items())
        self._other_sites = spots != graph.spots
        self._surveys: dict[int, Survey] = (
            self._surveyor.updated(surveys, spots) if self._other_sites else dict(surveys)
        )

    def pair(self, origin: int, site: int) -> Pair:
        """In their lasting form; see ``Approaches.on_network``."""
        return self._pairs[self._graph.spots[site]][origin]

    def least_minutes(self, origin: int) -> Floats:
        """Per site."""
        return self._surveys[origin].minutes

    def cover(self, origins: list[int], choose: Choose) -> None:
        """Find the paths to the sites that ``choose`` picks from each origin's distances and times."""
        trees: dict[int, Tree] = {}
        found: dict[int, dict[int, Pair]] = defaultdict(dict)  # by site, then by origin
        changed = self._other_sites
        for origin in origins:
            known = self._surveys.get(origin)
            sites = choose(origin, known.distance_km, known.minutes, known.horizon_km) if known else None
            if sites is None or self._lacking(origin, sites):
                self._surveys[origin], sites, shortest, quickest = self._surveyor.survey(origin, choose)
                pairs, changed = self._first_paths(origin, self._lacking(origin, sites), shortest, quickest), True
                for site, pair in pairs.items():
                    found[site][origin] = pair
                if self._alternatives:
                    limits_km = (self._limit_km(origin, site) for site in pairs if self._wants_more(pairs[site]))
                    trees[origin] = shortest.tree(max(limits_km, default=0.0) + ROUNDING_KM)
        via = ViaRoutes(self._surveyor.by_length, self._options.max_overlap) if trees else None
        while found:
            site, pairs = found.popitem()
            if via:
                self._add_alternatives(site, pairs, trees, via)
            for origin, (paths, fastest, firsts) in pairs.items():
                kept = [self._graph.lasting(path) for path in paths]
                lasting = kept[paths.index(fastest)] if fastest in paths else self._graph.lasting(fastest)
                self._pairs[self._graph.spots[site]][origin] = Pair(kept, lasting, firsts)
        if changed:
            cache.store(self._key, (self._pairs, self._surveys, self._graph.spots))

    def _lacking(self, origin: int, sites: list[int]) -> list[int]:
        return [site for site in sites if origin not in self._pairs[self._graph.spots[site]]]

    def _limit_km(self, origin: int, site: int) -> float:
        return min((1 + self._options.detour) * self._surveys[origin].distance_km[site], self._longest_km)

    def _wants_more(self, pair: Pair) -> bool:
        return 0 < len(pair.paths) < self._options.per_pair and len(pair.quickest) > 0

    def _first_paths(self, origin: int, sites: list[int], shortest: Search, quickest: Search) -> dict[int, Pair]:
        """The shortest, the quickest, and the one that best trades minutes for risk."""
        graph, count, nodes = self._graph, self._options.per_pair, self._graph.sites[sites]
        in_range = np.isfinite(self._surveys[origin].distance_km[sites]).tolist()
        fastest = quickest.paths(nodes)
        found = [[path] if near else [] for path, near in zip(shortest.paths(nodes), in_range, strict=True)]
        others = [fastest] * (count > 1)
        if graph.has_risk and count > 1 and sites:
            reach_min = sums(graph.wary_min, fastest).max()
            others.append(self._surveyor.warily.search(graph.starts[origin], reach_min).paths(nodes))
        for paths in others:
            for own, path, length_km in zip(found, paths, sums(graph.length_km, paths).tolist(), strict=True):
                if len(own) < count and length_km <= self._longest_km and path not in own:
                    own.append(path)
        return {site: Pair(own, path, len(own)) for site, own, path in zip(sites, found, fastest, strict=True)}

    def _add_alternatives(self, site: int, pairs: dict[int, Pair], trees: dict[int, Tree], via: ViaRoutes) -> None:
        graph, count, by_length = self._graph, self._options.per_pair, self._surveyor.by_length
        node, passing = graph.sites[site], graph.passing(site)
        limits_km = {origin: self._limit_km(origin, site) for origin in pairs if self._wants_more(pairs[origin])}
        if limits_km and self._options.alternatives == "k_shortest":
            yen = KShortest(by_length, passing)
            for origin, limit_km in limits_km.items():
                yen.extend(pairs[origin].paths, count, graph.starts[origin], node, limit_km)
        elif limits_km:
            backward = by_length.reversed.search(node, max(limits_km.values()) + ROUNDING_KM)
            for origin, limit_km in limits_km.items():
                via.extend(pairs[origin].paths, count, trees[origin], backward, limit_km, passing)
