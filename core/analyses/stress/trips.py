"""The trips that a day leaves possible, with their minutes and their costs.

A *door* is a spot on a street that stands for the homes around it. An *origin* is where routes start: an area, or a
part of one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...arrays import Bools, Floats, Ints
from ...planning.outcome import ON_TIME_WITHIN_MIN
from .reach import Reach
from .world import World

_NUMBERS_AT_ONCE = 2_000_000  # keeps the table of door × site small in a large city


@dataclass(frozen=True, kw_only=True)
class Trips:
    """The choices of a day's transport problem. A *group* is those of one class from one origin on one island."""

    # These have an entry for each group.
    demand: Floats
    injury: Ints
    overflow_cost: Floats
    cut_off_cost: Floats

    places: Floats  # per site

    # These have a row for each trip that a group may make to a site.
    group: Ints
    site: Ints
    cost: Floats
    minutes: Floats
    in_time: Floats  # the share of the group
    may_overflow: Bools  # only a hospital takes more than its places


class TripTable:
    """Every trip from some people to some sites on one day. A *part* is the doors of one origin on one island.

    Its masks are part × site × class, over the given sites only. The trips to any one site do not depend on which other
    schools are given.
    """

    def __init__(self, world: World, reach: Reach, *, people: Floats, sites: Ints) -> None:
        """``people`` is door × class."""
        care = world.care
        self._world = world
        self._state = reach.state
        self.sites = sites

        # Islands without any site are all alike, so they count as one.
        doors = np.flatnonzero(people.any(axis=1))
        island = reach.door_island[doors]
        island = np.where(np.isin(island, reach.entrance_island), island, reach.nowhere)
        island_count = reach.nowhere + 1
        parts, part = np.unique(world.homes.origin[doors].astype(np.int64) * island_count + island, return_inverse=True)
        self.origin = parts // island_count
        self.demand = np.zeros((len(parts), people.shape[1]))
        np.add.at(self.demand, part, people[doors])
        self._time_parts(doors, part)

        self.possible = np.isfinite(self._minutes)[..., None] & care.admits[sites] & (self.demand > 0)[:, None]
        to_hospitals = self.possible & ~care.temporary[sites, None]
        quickest = np.where(to_hospitals, self._minutes[..., None], np.inf).argmin(axis=1, keepdims=True)
        is_quickest_hospital = np.arange(len(sites))[:, None] == quickest
        has_no_hospital = ~to_hospitals.any(axis=1, keepdims=True)
        self.in_range = self.possible & (care.in_range[:, sites][self.origin] | is_quickest_hospital | has_no_hospital)

    def trips(self, allowed: Bools) -> Trips:
        """The trips of a mask. The groups are the same whatever the mask."""
        world = self._world
        is_group = self.demand > 0
        group_injury = np.nonzero(is_group)[1]
        part, injury, column = np.nonzero(allowed.transpose(0, 2, 1))
        site = self.sites[column]
        minutes = self._minutes[part, column]
        cost = world.prices.take(injury).trip_cost(
            minutes=minutes,
            transfer_min=self._transfer_min[site, injury],
            late_min=self._late_min[injury, part, column],
        )
        return Trips(
            demand=self.demand[is_group],
            injury=group_injury,
            overflow_cost=world.overflow_cost[group_injury],
            cut_off_cost=world.cut_off_cost[group_injury],
            places=self._state.places[world.care.row],
            group=(np.cumsum(is_group) - 1).reshape(is_group.shape)[part, injury],
            site=site,
            cost=cost,
            minutes=minutes,
            in_time=self._in_time[injury, part, column],
            may_overflow=~world.care.temporary[site],
        )

    def _time_parts(self, doors: Ints, part: Ints) -> None:
        """Work out the means over each part's doors: the minutes, the minutes late and the share in time."""
        world = self._world
        care = world.care
        prices = world.prices
        travel = world.travel(self._state)
        weight = world.homes.share[doors]
        mean_over_part = sparse.csr_array(
            (weight / np.bincount(part, weight)[part], (part, np.arange(len(doors)))), (len(self.origin), len(doors))
        )
        self._minutes = np.zeros((len(self.origin), len(self.sites)))
        self._late_min = np.zeros((len(prices.window_min), *self._minutes.shape))
        self._in_time = np.zeros_like(self._late_min)
        sites_at_once = max(_NUMBERS_AT_ONCE // max(len(world.ways.arrival), len(doors)), 1)
        for first in range(0, len(self.sites), sites_at_once):
            columns = slice(first, first + sites_at_once)
            door_min = travel.from_doors(doors, care.row[self.sites[columns]])
            self._minutes[:, columns] = mean_over_part @ door_min
            for injury, window_min in enumerate(prices.window_min):
                self._late_min[injury, :, columns] = mean_over_part @ (door_min - window_min).clip(0)
                self._in_time[injury, :, columns] = mean_over_part @ (door_min <= window_min + ON_TIME_WITHIN_MIN)

        onward_min = prices.onward_drive_min(travel, care.row, temporary=care.temporary, admits=care.admits)
        self._transfer_min = prices.transfer_min(onward_min, temporary=care.temporary)
