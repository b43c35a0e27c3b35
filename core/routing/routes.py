"""The routes that a plan may choose from, and the classes that may use each."""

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
from .store import PathStore

_PAIRS_BEFORE_CAP, _LEAST_CAP = 6000, 30
# For some origins, site × class: the sites that they may use although those lie beyond the route limits.
BeyondRange: TypeAlias = Mapping[int, Bools]
_ORIGINS_PER_HOSPITAL = 3  # with more, it is quicker to search from the hospitals


@dataclass(frozen=True, kw_only=True)
class RouteSet:
    routes: Routes  # over the network's arcs and origins, and the inputs' sites
    entrance: Ints  # per route
    fallback: Bools  # route × class: beyond the limits, and allowed only for lack of a hospital or of room within them
    alternative: Bools  # per route
    least_minutes: Floats  # per route: no way between its ends is quicker


@dataclass(frozen=True, kw_only=True)
class RouteOptions:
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
    store = PathStore(graph, chooser.inward, options.routing, float(limits_km.max()), options.alternatives)
    store.cover(origins, chooser.choose)
    if chooser.capped:
        monitor.warn(
            "sites_capped",
            "For speed, {count} of {total} {total:area|areas} got routes to only the nearest {cap} of the candidates, "
            'and of the hospitals. The proven gap holds among those routes. Set "routes.nearest_sites" to 0 to lift '
            "the cap.",
            count=len(set(network.origins.area[sorted(chooser.capped)])),
            total=len(set(network.origins.area[origins])),
            cap=chooser.cap,
        )
    pairs, needs, least_min = [], [np.zeros((0, len(limits_km)), dtype=bool)], [np.zeros(0)]
    for origin in origins:
        sites, needy = chooser.chosen[origin]
        pairs += [(origin, site) for site in sites]
        needs.append(needy)
        least_min.append(store.surveys[origin].minutes[sites])
    need, found = np.concatenate(needs), [store.pairs[site][origin] for origin, site in pairs]
    quickest = np.full(len(found), -1)
    for number in np.flatnonzero(need.any(axis=1)).tolist():
        if (own := found[number]).quickest not in own.paths:
            own = found[number] = own._replace(paths=[own.quickest, *own.paths], firsts=own.firsts + 1)
        quickest[number] = own.paths.index(own.quickest)
    counts, firsts = np.array([(len(own.paths), own.firsts) for own in found], dtype=int).reshape(-1, 2).T
    place, pair = spans(0 * counts, counts)
    origin_of, site_of = np.array(pairs, dtype=int).reshape(-1, 2)[pair].T
    paths, allowed = [path for own in found for path in own.paths], need[pair] & (place == quickest[pair])[:, None]
    on_network = graph.on_network(paths, site_of)
    routes = Routes(origin_of, site_of, allowed, on_network.starts, on_network.arcs)
    lengths_km = routes.incidence(len(network.tail)) @ network.length_km
    in_range = (lengths_km[:, None] <= limits_km + ROUNDING_KM) & chooser.admits[site_of]
    return RouteSet(
        routes=replace(routes, eligible=allowed | in_range),
        entrance=on_network.entrance,
        fallback=allowed,
        alternative=place >= firsts[pair],
        least_minutes=np.concatenate(least_min)[pair],
    )


class _Chooser:
    """Picks each origin's sites: those in range, up to the cap, and a fallback for classes without a hospital."""

    def __init__(self, options: RouteOptions, network: Network, inputs: Inputs, origin_count: int) -> None:
        self.limits_km = options.limits_km
        self._temporary = inputs.temporary
        self._beyond_range = options.beyond_range
        usable = (
            inputs.in_play & (~self._temporary | (inputs.sites["capacity"].to_numpy() > 0)) & (network.sites.node >= 0)
        )
        self.admits = inputs.admits & usable[:, None]
        self._spared = (inputs.sites["state"] == "must_open").to_numpy(copy=True)
        self._spared[[] if options.spared_sites is None else options.spared_sites] = True
        usual_cap = max(_PAIRS_BEFORE_CAP // max(origin_count, 1), _LEAST_CAP)
        nearest_sites = options.routing.nearest_sites
        self.cap = usual_cap if nearest_sites is None else nearest_sites or len(usable)
        self.inward = ~self._temporary & (_ORIGINS_PER_HOSPITAL * (~self._temporary).sum() < origin_count)
        self.capped: set[int] = set()
        self.chosen: dict[int, tuple[list[int], Bools]] = {}

    def choose(self, origin: int, distance_km: Floats, minutes: Floats, horizon_km: float) -> list[int] | None:
        """The sites to find routes to; or None if the search must look beyond ``horizon_km`` first."""
        beyond_range = self._beyond_range.get(origin)
        sees_all = np.isinf(horizon_km)
        if not sees_all and (beyond_range is not None or not self._sees_enough(distance_km, minutes, horizon_km)):
            return None
        reachable = self.admits & np.isfinite(minutes)[:, None]
        in_range, fallback = reachable & (distance_km[:, None] <= self.limits_km), np.zeros_like(reachable)
        wanted, needed = np.zeros(len(minutes), dtype=bool), np.zeros(len(minutes), dtype=bool)
        for injury in range(len(self.limits_km)):
            hospitals = reachable[:, injury] & ~self._temporary
            if hospitals.any():
                quickest = np.argmin(np.where(hospitals, minutes, np.inf))
                wanted[quickest], fallback[quickest, injury] = True, not in_range[hospitals, injury].any()
            elif not in_range[:, injury].any():  # only field hospitals can help, and any may be full or stay shut
                fallback[:, injury] = reachable[:, injury]
            if beyond_range is not None:
                with_room = np.flatnonzero(beyond_range[:, injury] & reachable[:, injury])
                with_room = with_room[np.argsort(minutes[with_room], kind="stable")[: self.cap]]
                wanted[with_room] = True
                fallback[with_room, injury] = ~in_range[with_room, injury]
            usable = in_range[:, injury] | fallback[:, injury]
            needed |= usable
            for kind in (np.flatnonzero(usable & self._temporary), np.flatnonzero(usable & ~self._temporary)):
                wanted[kind[np.lexsort((minutes[kind], distance_km[kind]))[: self.cap]]] = True
        sites = np.flatnonzero(needed & (wanted | self._spared))
        if len(sites) < needed.sum():
            self.capped.add(origin)
        self.chosen[origin] = sites.tolist(), fallback[sites]
        return self.chosen[origin][0]

    def _sees_enough(self, distance_km: Floats, minutes: Floats, horizon_km: float) -> bool:
        """Whether no site beyond the horizon could change the choice."""
        seen = np.isfinite(distance_km)
        for admits, limit_km in zip(self.admits.T, self.limits_km, strict=True):
            in_range, hospitals = admits & (distance_km <= limit_km), admits & ~self._temporary
            if (hospitals & self.inward).any():
                if not (in_range | hospitals & np.isfinite(minutes)).any():
                    return False
            elif not (in_range & hospitals if hospitals.any() else in_range).any() or (
                hospitals.any() and not seen[np.argmin(np.where(hospitals, minutes, np.inf))]
            ):
                return False
            for kind in (admits & self._temporary, hospitals & ~self.inward):
                unseen = kind & ~seen
                if (
                    horizon_km < limit_km
                    and unseen.any()
                    and ((kind & in_range).sum() <= self.cap or self._spared[unseen].any())
                ):
                    return False
        return True
