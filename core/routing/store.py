"""Paths between origins and sites. They are cached, so that a rerun works out only the new pairs."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from .. import cache
from ..study.schema import Routing
from .alternatives import ROUNDING_KM, KShortest, ViaRoutes
from .approaches import Approaches, Spot
from .survey import Choose, Survey, Surveyor
from .trees import Digraph, Path, Search, Tree, climb

Pair = tuple[list[Path], Path]  # the paths within the limits, the shortest first; and the quickest, however long


class PathStore:
    def __init__(self, graph: Approaches, options: Routing, longest_km: float) -> None:
        self._graph, self._options, self._longest_km = graph, options, longest_km
        self._surveyor = Surveyor(graph, options.detour, longest_km)
        self._key = cache.key_of("store", *graph.roads, graph.starts, replace(options, nearest_sites=None), longest_km)
        pairs, surveys, spots = cache.recall(self._key) or ({}, {}, [])
        self._pairs: dict[Spot, dict[int, Pair]] = defaultdict(dict, pairs)  # by the site's spot, then by origin
        self._surveys: dict[int, Survey] = self._surveyor.updated(surveys, spots)
        self._other_sites = spots != graph.spots

    def paths(self, origin: int, site: int) -> Pair:
        """In their lasting form; see ``Approaches.on_network``."""
        return self._pairs[self._graph.spots[site]][origin]

    def cover(self, origins: list[int], choose: Choose) -> None:
        """Find the paths to the sites that ``choose`` picks from each origin's distances and times."""
        trees: dict[int, Tree] = {}
        found: dict[int, dict[int, Pair]] = defaultdict(dict)  # by site, then by origin
        for origin in origins:
            known = self._surveys.get(origin)
            sites = choose(origin, known.distance_km, known.minutes, known.horizon_km) if known else None
            if sites is None or self._lacking(origin, sites):
                self._surveys[origin], sites, shortest, quickest = self._surveyor.survey(origin, choose)
                reach_km = 0.0
                for site in self._lacking(origin, sites):
                    found[site][origin] = self._first_paths(origin, site, shortest, quickest)
                    if self._wants_more(found[site][origin]):
                        reach_km = max(reach_km, self._limit_km(origin, site))
                trees[origin] = shortest.tree(reach_km + ROUNDING_KM)
        if found:
            self._add_alternatives(found, trees)
        if trees or self._other_sites:
            cache.store(self._key, (self._pairs, self._surveys, self._graph.spots))

    def _lacking(self, origin: int, sites: list[int]) -> list[int]:
        return [site for site in sites if origin not in self._pairs[self._graph.spots[site]]]

    def _limit_km(self, origin: int, site: int) -> float:
        return min((1 + self._options.detour) * self._surveys[origin].distance_km[site], self._longest_km)

    def _wants_more(self, pair: Pair) -> bool:
        return 0 < len(pair[0]) < self._options.per_pair and len(pair[1]) > 0

    def _first_paths(self, origin: int, site: int, shortest: Search, quickest: Search) -> Pair:
        graph, node = self._graph, self._graph.sites[site]
        fastest = climb(quickest.arc, graph.tail, node)[::-1]
        in_range = np.isfinite(self._surveys[origin].distance_km[site])
        paths = [climb(shortest.arc, graph.tail, node)[::-1]] if in_range else []
        if (
            self._options.per_pair > 1
            and fastest not in paths
            and graph.length_km[np.asarray(fastest)].sum() <= self._longest_km
        ):
            paths.append(fastest)
        return paths, fastest

    def _add_safest(self, inward: Digraph, node: int, pairs: dict[int, Pair]) -> None:
        graph = self._graph
        reach = max((graph.wary_min[np.asarray(quickest)].sum() for _, quickest in pairs.values()), default=0.0)
        onward = inward.search(node, reach).arc
        for origin, (paths, _) in pairs.items():
            safest = climb(onward, graph.head, graph.starts[origin])
            if safest not in paths and graph.length_km[np.asarray(safest)].sum() <= self._longest_km:
                paths.append(safest)

    def _add_alternatives(self, found: dict[int, dict[int, Pair]], trees: dict[int, Tree]) -> None:
        """Complete these pairs, and enter them in the store."""
        graph, count, by_length = self._graph, self._options.per_pair, self._surveyor.by_length
        via = ViaRoutes(by_length, self._options.max_overlap)
        wary = Digraph(graph.head, graph.tail, graph.wary_min) if graph.has_risk else None
        while found:
            site, pairs = found.popitem()
            node, passing = graph.sites[site], graph.passing(site)
            if wary is not None:
                self._add_safest(wary, node, {origin: pair for origin, pair in pairs.items() if self._wants_more(pair)})
            limits_km = {origin: self._limit_km(origin, site) for origin in pairs if self._wants_more(pairs[origin])}
            if limits_km and self._options.alternatives == "k_shortest":
                yen = KShortest(by_length, passing)
                for origin, limit_km in limits_km.items():
                    yen.extend(pairs[origin][0], count, graph.starts[origin], node, limit_km)
            elif limits_km:
                backward = by_length.reversed.search(node, max(limits_km.values()) + ROUNDING_KM)
                for origin, limit_km in limits_km.items():
                    via.extend(pairs[origin][0], count, trees[origin], backward, limit_km, passing)
            for origin, (paths, fastest) in pairs.items():
                kept = [graph.lasting(path) for path in paths]
                quickest = kept[paths.index(fastest)] if fastest in paths else graph.lasting(fastest)
                self._pairs[graph.spots[site]][origin] = kept, quickest
