"""Find the routes that a plan may choose from, and the classes of injury that may use each.

A route leads from an *origin*, where an area's trips start, to a *site*: a permanent hospital, or a candidate for a
temporary field hospital. A site is *in range* for a class if its shortest route keeps that class's limit in km. For
speed, an origin gets routes only to the nearest sites in range, up to a *cap*. A *fallback* is a route that a class may
use although it is too long, because people would otherwise have nowhere to go.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..arrays import Bools, Floats, Ints, spans
from ..common.events import Monitor
from ..inputs.loaded import Inputs
from ..model.instance import Routes
from ..network.graph import Network
from ..study.schema import InjuryClasses, Routing, Traffic
from .alternatives import ROUNDING_KM
from .approaches import Approaches
from .store import Pair, PathStore

# Unless the study sets the cap, the origins share this many pairs among them, but each gets at least the least cap.
_PAIRS_BEFORE_CAP = 6000
_LEAST_CAP = 30
# For some origins, site × class: the sites that they may use although those lie beyond the route limits.
BeyondRange: TypeAlias = Mapping[int, Bools]
_ORIGINS_PER_HOSPITAL = 3  # with more, it is quicker to search from the hospitals


@dataclass(frozen=True, kw_only=True)
class RouteSet:
    """The routes of a study, with what the solver's instance does not say about them."""

    routes: Routes  # over the network's arcs and origins, and the inputs' sites
    entrance: Ints  # per route
    fallback: Bools  # route × class: beyond the limits, and allowed only for lack of a hospital or of room within them
    alternative: Bools  # per route
    least_minutes: Floats  # per route: no way between its ends is quicker


@dataclass(frozen=True, kw_only=True)
class RouteOptions:
    """What decides which routes are wanted."""

    routing: Routing
    limits_km: Floats  # per class
    alternatives: bool  # whether to add the routes that only spread traffic
    spared_sites: Ints | None  # which keep their routes whatever the cap
    beyond_range: BeyondRange


def class_limits_km(options: Routing, classes: InjuryClasses, traffic: Traffic) -> Floats:
    """The longest route that each class may use."""
    windows_h = np.array([injury.window_min / 60 for injury in classes])
    return np.minimum(options.window_factor * windows_h * traffic.speed_kmh, options.coverage_km)


def find_routes(
    options: RouteOptions,
    network: Network,
    inputs: Inputs,
    *,
    arc_min: Floats,
    risk_min: Floats | None,
    monitor: Monitor,
) -> RouteSet:
    """Find the routes from every origin that has injured to the sites that it may use.

    ``arc_min`` is each arc's time after damage, infinite if it is closed. ``risk_min`` is what each arc's chance of
    being blocked costs.
    """
    limits_km = options.limits_km
    origins = np.flatnonzero((network.starts.node >= 0) & inputs.injured[network.origins.area].any(axis=1)).tolist()
    chooser = _Chooser(options, network, inputs, len(origins))
    graph = Approaches(network, arc_min, risk_min)
    store = PathStore(
        graph,
        options.routing,
        inward=chooser.inward,
        longest_km=float(limits_km.max()),
        alternatives=options.alternatives,
    )
    store.cover(origins, chooser.choose)
    if chooser.capped:
        monitor.warn(
            "sites_capped",
            "To save time, {count} of {total} {total:area|areas} got routes to only their nearest {cap} candidates, "
            "and as many hospitals. A plan that uses farther sites could be better. To try all sites, set "
            '"routes.nearest_sites" to 0.',
            count=len(set(network.origins.area[sorted(chooser.capped)])),
            total=len(set(network.origins.area[origins])),
            cap=chooser.cap,
        )
    return _route_set(origins, chooser, store, graph, network)


def _route_set(
    origins: list[int], chooser: _Chooser, store: PathStore, graph: Approaches, network: Network
) -> RouteSet:
    """Lay out the paths of all chosen pairs of an origin and a site as one table, with a row for each route."""
    limits_km = chooser.limits_km
    ends = []
    fallback_blocks = [np.zeros((0, len(limits_km)), dtype=bool)]
    least_min_blocks = [np.zeros(0)]
    for origin in origins:
        sites, site_is_fallback = chooser.chosen[origin]
        ends += [(origin, site) for site in sites]
        fallback_blocks.append(site_is_fallback)
        least_min_blocks.append(store.surveys[origin].minutes[sites])
    pair_is_fallback = np.concatenate(fallback_blocks)  # pair × class
    pairs = [store.pairs[site][origin] for origin, site in ends]

    # Of a pair's paths, only the quickest serves as the fallback. A path's rank is its index among its pair's.
    fallback_rank = np.full(len(pairs), -1)
    for number in np.flatnonzero(pair_is_fallback.any(axis=1)).tolist():
        pairs[number] = _including_quickest(pairs[number])
        fallback_rank[number] = pairs[number].paths.index(pairs[number].quickest)

    # From here on, there is one row for each route.
    path_counts = np.array([len(pair.paths) for pair in pairs], dtype=int)
    first_counts = np.array([pair.first_count for pair in pairs], dtype=int)
    rank, pair_of = spans(np.zeros_like(path_counts), path_counts)
    origin_of, site_of = np.array(ends, dtype=int).reshape(-1, 2)[pair_of].T
    fallback = pair_is_fallback[pair_of] & (rank == fallback_rank[pair_of])[:, None]
    paths = graph.on_network([path for pair in pairs for path in pair.paths], site_of)
    routes = Routes(origin_of, site_of, fallback, paths.starts, paths.arcs)
    lengths_km = routes.incidence(len(network.tail)) @ network.length_km
    in_range = (lengths_km[:, None] <= limits_km + ROUNDING_KM) & chooser.admits[site_of]
    return RouteSet(
        routes=replace(routes, eligible=fallback | in_range),
        entrance=paths.entrance,
        fallback=fallback,
        alternative=rank >= first_counts[pair_of],
        least_minutes=np.concatenate(least_min_blocks)[pair_of],
    )


def _including_quickest(pair: Pair) -> Pair:
    """The pair with its quickest path among its paths, even if that one is beyond the limits."""
    if pair.quickest in pair.paths:
        return pair
    return pair._replace(paths=[pair.quickest, *pair.paths], first_count=pair.first_count + 1)


class _Chooser:
    """Picks each origin's sites: those in range, up to the cap, and a fallback for classes without a hospital."""

    def __init__(self, options: RouteOptions, network: Network, inputs: Inputs, origin_count: int) -> None:
        self.limits_km = options.limits_km
        self._temporary = inputs.temporary
        self._beyond_range = options.beyond_range

        can_take_people = ~self._temporary | (inputs.sites["capacity"].to_numpy() > 0)  # a hospital may overflow
        usable = inputs.in_play & can_take_people & (network.sites.node >= 0)
        self.admits = inputs.admits & usable[:, None]  # site × class

        self._spared = (inputs.sites["state"] == "must_open").to_numpy(copy=True)  # the cap never drops these
        if options.spared_sites is not None:
            self._spared[options.spared_sites] = True
        if options.routing.nearest_sites is None:
            self.cap = max(_PAIRS_BEFORE_CAP // max(origin_count, 1), _LEAST_CAP)
        else:
            self.cap = options.routing.nearest_sites or len(usable)  # 0 lifts the cap

        permanent = ~self._temporary
        has_few_hospitals = _ORIGINS_PER_HOSPITAL * permanent.sum() < origin_count
        self.inward = permanent & has_few_hospitals  # searched from the site, and so never beyond a horizon

        self.capped: set[int] = set()  # the origins that lost a site to the cap
        self.chosen: dict[int, tuple[list[int], Bools]] = {}  # per origin: its sites, and site × class for fallbacks

    def choose(self, origin: int, distance_km: Floats, minutes: Floats, horizon_km: float) -> list[int] | None:
        """Pick and record the sites to find routes to; or return None if the search must look farther first.

        ``distance_km`` and ``minutes`` are per site. The search has gone as far as ``horizon_km``, and they are
        infinite for the sites that it has not reached.
        """
        beyond_range = self._beyond_range.get(origin)
        sees_all = np.isinf(horizon_km)
        if not sees_all and (beyond_range is not None or not self._sees_enough(distance_km, minutes, horizon_km)):
            return None

        # These three are site × class.
        reachable = self.admits & np.isfinite(minutes)[:, None]
        in_range = reachable & (distance_km[:, None] <= self.limits_km)
        fallback = np.zeros_like(reachable)
        # These two are per site.
        usable_by_any = np.zeros(len(minutes), dtype=bool)
        within_cap = np.zeros(len(minutes), dtype=bool)
        for injury in range(len(self.limits_km)):
            hospitals = reachable[:, injury] & ~self._temporary
            if hospitals.any():
                quickest = _quickest(hospitals, minutes)
                within_cap[quickest] = True
                fallback[quickest, injury] = not in_range[hospitals, injury].any()
            elif not in_range[:, injury].any():  # only field hospitals can help, and any may be full or stay shut
                fallback[:, injury] = reachable[:, injury]
            if beyond_range is not None:
                with_room = np.flatnonzero(beyond_range[:, injury] & reachable[:, injury])
                with_room = with_room[np.argsort(minutes[with_room], kind="stable")[: self.cap]]
                within_cap[with_room] = True
                fallback[with_room, injury] = ~in_range[with_room, injury]
            usable = in_range[:, injury] | fallback[:, injury]
            usable_by_any |= usable
            # The cap holds for field hospitals and for hospitals separately.
            for of_a_kind in (np.flatnonzero(usable & self._temporary), np.flatnonzero(usable & ~self._temporary)):
                nearest_first = np.lexsort((minutes[of_a_kind], distance_km[of_a_kind]))
                within_cap[of_a_kind[nearest_first[: self.cap]]] = True

        sites = np.flatnonzero(usable_by_any & (within_cap | self._spared))
        if len(sites) < usable_by_any.sum():
            self.capped.add(origin)
        self.chosen[origin] = sites.tolist(), fallback[sites]
        return sites.tolist()

    def _sees_enough(self, distance_km: Floats, minutes: Floats, horizon_km: float) -> bool:
        """Whether no site beyond the horizon could change the choice, for any class."""
        seen = np.isfinite(distance_km)
        for admits, limit_km in zip(self.admits.T, self.limits_km, strict=True):
            in_range = admits & (distance_km <= limit_km)
            hospitals = admits & ~self._temporary
            if not self._fallback_is_settled(hospitals=hospitals, in_range=in_range, seen=seen, minutes=minutes):
                return False
            if horizon_km >= limit_km:
                continue
            # An unseen site may be in range. It matters unless the cap is already exceeded, and would drop it.
            for kind in (admits & self._temporary, hospitals & ~self.inward):
                unseen = kind & ~seen
                if unseen.any() and ((kind & in_range).sum() <= self.cap or self._spared[unseen].any()):
                    return False
        return True

    def _fallback_is_settled(self, *, hospitals: Bools, in_range: Bools, seen: Bools, minutes: Floats) -> bool:
        """Whether it is certain which hospital is a class's quickest, and whether the class needs a fallback."""
        if (hospitals & self.inward).any():  # the times to all hospitals are known
            return bool((in_range | (hospitals & np.isfinite(minutes))).any())
        if hospitals.any():
            return bool((in_range & hospitals).any() and seen[_quickest(hospitals, minutes)])
        return bool(in_range.any())


def _quickest(among: Bools, minutes: Floats) -> int:
    """The site with the fewest minutes, among those that are marked."""
    return int(np.argmin(np.where(among, minutes, np.inf)))
