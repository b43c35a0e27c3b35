"""The trips that a day leaves possible: by the quickest open streets, in that day's other traffic."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...arrays import Bools, Floats, Ints
from ...hazard.shaking import survival
from ...results.journeys import ON_TIME_WITHIN_MIN
from ...routing.doorsteps import off_road_minutes
from .days import Day
from .reach import Reach
from .world import World

_BANNED_TURN_MIN = 10  # an ambulance makes a banned turn only to save more than this
_LINK_MIN = 1e-9
_NUMBERS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Trips:
    """A *group* is those of one class from one cell on one island. The rest has a row for each group and site."""

    demand: Floats
    cut_off_cost: Floats  # per person of each group
    capacity: Floats  # per site
    group: Ints
    site: Ints
    cost: Floats
    minutes: Floats
    in_time: Floats  # the share of the group
    may_overflow: Bools


class Travel:
    def __init__(self, world: World) -> None:
        streets, self._world = world.streets, world
        self._one_way = np.flatnonzero(streets.ways[:, 0] < 0)
        links = np.flatnonzero(streets.copied < 0)
        self._size = int(max(streets.tail.max(), streets.head.max())) + 1
        # Links lead from a junction, and from each of its copies, to one node. The junction has the lowest number.
        junction = np.full(self._size, self._size)
        np.minimum.at(junction, streets.head[links], streets.tail[links])
        self._link_count, turned = len(links), streets.ends[self._one_way]
        tail = np.concatenate([streets.tail, turned[:, 1], streets.tail[links]])
        head = np.concatenate([streets.head, turned[:, 0], junction[streets.head[links]]])
        self._order = np.lexsort((tail, head))
        pair = head[self._order].astype(np.int64) * self._size + tail[self._order]
        self._firsts = np.flatnonzero(np.diff(pair, prepend=-1))
        head, tail = np.divmod(pair[self._firsts], self._size)
        self._pattern = tail.astype(np.int32), np.searchsorted(head, np.arange(self._size + 1)).astype(np.int32)
        exits, homes = np.where(streets.ways >= 0, streets.head[streets.ways], streets.ends), world.homes
        self._exits = np.where(homes.street[:, None] >= 0, exits[homes.street], homes.node[:, None])

    def trips(self, day: Day, reach: Reach, people: Floats, sites: Ints) -> Trips:
        """For these people, door × class. The rows to any one site do not depend on which other schools are given."""
        care, prices = self._world.care, self._world.prices
        doors = np.flatnonzero(people.any(axis=1))
        span = reach.nowhere + 1
        island = np.where(np.isin(reach.home, reach.site), reach.home, reach.nowhere)[doors]
        keys, part = np.unique(self._world.homes.origin[doors].astype(np.int64) * span + island, return_inverse=True)
        origin, island = np.divmod(keys, span)
        weight = self._world.homes.share[doors]
        mean = sparse.csr_array(
            (weight / np.bincount(part, weight)[part], (part, np.arange(len(doors)))), (len(keys), len(doors))
        )
        minutes, late_min, in_time = self._timed(day, reach, doors, mean, sites)

        demand = np.zeros((len(keys), people.shape[1]))
        np.add.at(demand, part, people[doors])
        possible = (island[:, None] == reach.site[sites])[..., None] & care.admits[sites] & (demand > 0)[:, None]
        hospitals = possible & ~care.temporary[sites, None]
        no_hospital = ~hospitals.any(axis=1, keepdims=True)
        quickest = np.where(hospitals, minutes[..., None], np.inf).argmin(axis=1, keepdims=True)
        wanted = care.allowed[:, sites][origin] | no_hospital | (np.arange(len(sites))[:, None] == quickest)
        part, injury, place = np.nonzero((possible & wanted).transpose(0, 2, 1))
        site, minutes = sites[place], minutes[part, place]
        to_full_care = minutes + prices.field_penalty_min[injury] * care.temporary[site]
        return Trips(
            demand[demand > 0],
            prices.cut_off[np.nonzero(demand > 0)[1]],
            day.capacity,
            (np.cumsum(demand > 0) - 1).reshape(demand.shape)[part, injury],
            site,
            prices.per_minute[injury] * to_full_care + prices.per_late_minute[injury] * late_min[injury, part, place],
            minutes,
            in_time[injury, part, place],
            ~care.temporary[site] | no_hospital[part, 0, injury],
        )

    def _timed(
        self, day: Day, reach: Reach, doors: Ints, mean: sparse.csr_array, sites: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """Means over each part's doors: minutes to each site and, by class, minutes late and the share in time."""
        streets, homes, care = self._world.streets, self._world.homes, self._world.care
        kept = survival(streets.zone_factor, day.pga_g, streets.least_survival)[streets.street]
        arc_min = replace(streets.arcs, capacity=streets.arcs.capacity * kept).times(0.0, streets.alpha, streets.beta)
        way_min = arc_min[streets.ways]
        crawl_min = np.maximum(off_road_minutes(1000 * streets.arcs.length[streets.ways[:, 1]]), way_min[:, 1])
        way_min[self._one_way, 0] = np.where(reach.against_one_ways(), crawl_min, np.inf)[self._one_way]
        weights = np.concatenate(
            [
                np.append(np.where(reach.open[streets.street], arc_min, np.inf), _LINK_MIN)[streets.copied],
                np.where(reach.open, way_min[:, 0], np.inf)[self._one_way],
                np.full(self._link_count, _BANNED_TURN_MIN),
            ]
        )
        lightest = np.minimum.reduceat(weights[self._order], self._firsts)
        inward = sparse.csr_array((lightest, *self._pattern), (self._size, self._size))

        street, along, exits = homes.street[doors], homes.along[doors], self._exits[doors]
        usable = reach.ways_out[doors] & np.isfinite(way_min[street])
        own_min = np.where(usable, np.column_stack([along, 1 - along]) * np.nan_to_num(way_min[street]), np.inf)
        own_min = np.where(street[:, None] >= 0, own_min, 0) + homes.off_road_min[doors, None]
        windows = self._world.prices.window_min
        minutes = np.zeros((mean.shape[0], len(sites)))
        late_min, in_time = np.zeros((2, len(windows), *minutes.shape))
        step = max(_NUMBERS_AT_ONCE // max(self._size, len(doors)), 1)
        for some in (slice(first, first + step) for first in range(0, len(sites), step)):
            to_sites = np.ascontiguousarray(csgraph.dijkstra(inward, indices=care.goal[sites[some]]).T)
            door_min = np.minimum(*(to_sites[exits[:, way]] + own_min[:, way, None] for way in (0, 1)))
            door_min += care.off_road_min[sites[some]]
            minutes[:, some] = mean @ door_min
            for injury, window_min in enumerate(windows):
                late_min[injury, :, some] = mean @ (door_min - window_min).clip(0)
                in_time[injury, :, some] = mean @ (door_min <= window_min + ON_TIME_WITHIN_MIN)
        return minutes, late_min, in_time
