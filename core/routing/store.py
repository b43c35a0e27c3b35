"""Find the paths between origins and sites, and cache them, so that a rerun works out only the new pairs.

A pair's *first paths* are its shortest, its quickest, and its best once the risk of blockage is counted. Any others are
*alternatives*, which serve only to spread traffic. Paths are kept in the stable form of ``approaches.py``, which no
change of the other sites affects.

An *origin* is where routes start: an area, or a part of one.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import cache
from ..arrays import Bools, Ints
from ..study.schema import Routing
from .alternatives import ROUNDING_KM, KShortest, ViaRoutes
from .approaches import Approaches, Spot
from .survey import Choose, Survey, Surveyor
from .trees import Path, ShortestPaths, path_sums


class Pair(NamedTuple):
    """The paths from one origin to one site."""

    paths: list[Path]  # those within the limits, the shortest first
    quickest: Path  # however long
    first_count: int  # how many of ``paths`` are first paths; the alternatives follow them


_PairsBySite: TypeAlias = dict[int, dict[int, Pair]]  # by site, then by origin
_LimitsBySite: TypeAlias = dict[int, dict[int, float]]  # likewise


class PathStore:
    """The paths known on these roads. After ``cover``, read ``pairs[site][origin]`` and ``surveys[origin]``."""

    def __init__(
        self, graph: Approaches, options: Routing, *, inward: Bools, longest_km: float, alternatives: bool
    ) -> None:
        """Load what the cache holds. ``inward`` marks the sites that are searched from the site, not from origins."""
        self._graph = graph
        self._options = options
        self._longest_km = longest_km
        self._alternatives = alternatives
        self._inward = inward.tolist()
        self._surveyor = Surveyor(graph, inward=inward, longest_km=longest_km)

        # The cap on sites decides which pairs are wanted, but changes no pair's paths.
        limits = replace(options, nearest_sites=None), longest_km, alternatives
        self._key = cache.key_of("store", *graph.roads, graph.starts, limits)
        pairs, surveys, old_spots = cache.recall(self._key) or ({}, {}, [])
        # These are copies, because nothing may change a value that is in the cache.
        self._by_spot: dict[Spot, dict[int, Pair]] = {spot: dict(by_origin) for spot, by_origin in pairs.items()}
        self.pairs = [self._by_spot.setdefault(spot, {}) for spot in self._surveyor.spots]
        self._changed = old_spots != self._surveyor.spots
        self.surveys: dict[int, Survey] = self._surveyor.updated(surveys, old_spots) if self._changed else dict(surveys)

    def cover(self, origins: list[int], choose: Choose) -> None:
        """Find the paths that are still missing from each origin to the sites that ``choose`` picks for it."""
        new_pairs: _PairsBySite = defaultdict(dict)
        waiting_origins: dict[int, list[int]] = defaultdict(list)  # per inward site
        for origin in origins:
            known = self.surveys.get(origin)
            sites = choose(origin, known.distance_km, known.minutes, known.horizon_km) if known else None
            if sites is None or self._sites_without_paths(origin, sites, inward=False):
                sites = self._search_from_origin(origin, choose, new_pairs)
            for site in self._sites_without_paths(origin, sites, inward=True):
                waiting_origins[site].append(origin)
        for site, its_origins in waiting_origins.items():
            new_pairs[site] = self._search_from_site(site, its_origins)

        if self._changed or new_pairs:
            if self._alternatives:
                self._add_alternatives(new_pairs)
            while new_pairs:  # each site's paths are freed as soon as they have their stable form
                site, by_origin = new_pairs.popitem()
                self.pairs[site].update((origin, self._stable(pair)) for origin, pair in by_origin.items())
            cache.store(self._key, (self._by_spot, self.surveys, self._surveyor.spots))

    def _sites_without_paths(self, origin: int, sites: list[int], *, inward: bool) -> list[int]:
        return [site for site in sites if self._inward[site] == inward and origin not in self.pairs[site]]

    def _search_from_origin(self, origin: int, choose: Choose, new_pairs: _PairsBySite) -> list[int]:
        """Survey an origin, and add its missing outward pairs to ``new_pairs``. Returns all its chosen sites."""
        surveyed = self._surveyor.survey(origin, self.surveys.get(origin), choose)
        self.surveys[origin] = surveyed.survey
        self._changed = True
        sites = self._sites_without_paths(origin, surveyed.sites, inward=False)
        root = self._graph.starts[origin]
        pairs = self._first_paths(root, self._graph.sites[sites], surveyed.shortest, surveyed.quickest, inward=False)
        for site, pair in zip(sites, pairs, strict=True):
            new_pairs[site][origin] = pair
        return surveyed.sites

    def _search_from_site(self, site: int, origins: list[int]) -> dict[int, Pair]:
        """The first paths from these origins to an inward site. The surveys say how far the searches must go."""
        distance_km = np.array([self.surveys[origin].distance_km[site] for origin in origins])
        minutes = np.array([self.surveys[origin].minutes[site] for origin in origins])
        root = self._graph.sites[site]
        shortest = self._surveyor.by_length.reversed.search(root, distance_km[np.isfinite(distance_km)].max(initial=0))
        quickest = self._surveyor.by_time.reversed.search(root, minutes.max())
        pairs = self._first_paths(root, self._graph.starts[origins], shortest, quickest, inward=True)
        return dict(zip(origins, pairs, strict=True))

    def _stable(self, pair: Pair) -> Pair:
        paths = [self._graph.stable(path) for path in pair.paths]
        if pair.quickest in pair.paths:
            quickest = paths[pair.paths.index(pair.quickest)]
        else:
            quickest = self._graph.stable(pair.quickest)
        return Pair(paths=paths, quickest=quickest, first_count=pair.first_count)

    def _first_paths(
        self, root: int, ends: Ints, shortest: ShortestPaths, quickest: ShortestPaths, *, inward: bool
    ) -> list[Pair]:
        """Read the first paths between the root of two searches and each of the nodes ``ends``.

        The root is an origin and the ends are sites; or, if ``inward``, the other way round. A path is left out if it
        is too long, repeats an earlier one, or would give its pair more than the study allows.
        """
        graph = self._graph
        most_paths = self._options.per_pair
        quickest_paths = quickest.paths(ends, reverse=inward)
        shortest_paths = shortest.paths(ends, reverse=inward)
        in_range = (shortest.distance[ends] <= self._longest_km).tolist()
        kept_by_end = [[path] if is_near else [] for path, is_near in zip(shortest_paths, in_range, strict=True)]

        further_kinds = []  # each has one path for each end
        if most_paths > 1:
            further_kinds.append(quickest_paths)
            if graph.has_risk and len(ends):
                by_risk = self._surveyor.by_time_and_risk.reversed if inward else self._surveyor.by_time_and_risk
                # The best path costs no more than the quickest does, so the search can stop there.
                limit_min = path_sums(graph.risk_adjusted_min, quickest_paths).max()
                further_kinds.append(by_risk.search(root, limit_min).paths(ends, reverse=inward))
        for paths in further_kinds:
            lengths_km = path_sums(graph.length_km, paths).tolist()
            for kept, path, length_km in zip(kept_by_end, paths, lengths_km, strict=True):
                if len(kept) < most_paths and length_km <= self._longest_km and path not in kept:
                    kept.append(path)
        return [
            Pair(paths=kept, quickest=path, first_count=len(kept))
            for kept, path in zip(kept_by_end, quickest_paths, strict=True)
        ]

    def _add_alternatives(self, pairs: _PairsBySite) -> None:
        """Fill up the pairs' lists of paths, by the method that the study names."""
        limits_km = self._detour_limits_km(pairs)
        if self._options.alternatives == "k_shortest":
            self._add_k_shortest(pairs, limits_km)
        else:
            self._add_via_routes(pairs, limits_km)

    def _detour_limits_km(self, pairs: _PairsBySite) -> _LimitsBySite:
        """How long an alternative may be, for each pair that is in range, uses a road, and has room for one."""
        limits_km: _LimitsBySite = defaultdict(dict)
        for site, by_origin in pairs.items():
            for origin, pair in by_origin.items():
                has_room = 0 < len(pair.paths) < self._options.per_pair
                if has_room and (self._graph.whole[np.asarray(pair.quickest)] >= 0).any():
                    shortest_km = self.surveys[origin].distance_km[site]
                    limits_km[site][origin] = min((1 + self._options.detour) * shortest_km, self._longest_km)
        return limits_km

    def _add_k_shortest(self, pairs: _PairsBySite, limits_km: _LimitsBySite) -> None:
        graph = self._graph
        for site, by_origin in limits_km.items():
            finder = KShortest(self._surveyor.by_length, barred=graph.passing(site))
            for origin, limit_km in by_origin.items():
                finder.extend(
                    pairs[site][origin].paths,
                    self._options.per_pair,
                    start=graph.starts[origin],
                    end=graph.sites[site],
                    limit_km=limit_km,
                )

    def _add_via_routes(self, pairs: _PairsBySite, limits_km: _LimitsBySite) -> None:
        """Search once from each origin and once from each site, as far as the longest of their limits."""
        graph = self._graph
        by_length = self._surveyor.by_length
        reach_km: dict[int, float] = defaultdict(float)
        for by_origin in limits_km.values():
            for origin, limit_km in by_origin.items():
                reach_km[origin] = max(reach_km[origin], limit_km + ROUNDING_KM)
        forward = {origin: by_length.search(graph.starts[origin], km).tree(km) for origin, km in reach_km.items()}

        finder = ViaRoutes(by_length, self._options.max_overlap)
        for site, by_origin in limits_km.items():
            backward = by_length.reversed.search(graph.sites[site], max(by_origin.values()) + ROUNDING_KM)
            for origin, limit_km in by_origin.items():
                finder.extend(
                    pairs[site][origin].paths,
                    self._options.per_pair,
                    forward=forward[origin],
                    backward=backward,
                    limit_km=limit_km,
                    barred=graph.passing(site),
                )
