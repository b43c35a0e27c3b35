"""What a trip costs: its minutes to full care, and its minutes beyond the window.

For a cell it is the mean over its doors. Its middle alone would be several per cent too quick, and would hide that
some of its streets are late while the middle is in time.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints, spans
from ..model.instance import Instance
from ..network.graph import Network
from ..routing.doorsteps import Doors, Ways
from ..study.schema import InjuryClasses


@dataclass(frozen=True)
class Trips:
    """An instance's routes, as they lie on the network."""

    instance: Instance
    network: Network
    doors: Doors | None
    origin: Ints  # per route
    arcs: Ints  # per arc of the instance
    off_road_min: Floats  # per route
    risk_min: Floats  # per route: what the chance of a blockage costs, though it adds to no reported time

    def costs(self, classes: InjuryClasses, arc_minutes: Floats) -> tuple[Floats | None, Floats | None]:
        """Route × class, for one person; None if minutes cost nothing. ``arc_minutes`` covers the whole network.

        The second is for empty roads, on which a door's minutes are taken to shrink as its route's do.
        """
        per_minute, per_late_minute, penalty_min = (
            np.array([getattr(injury, key) for injury in classes])
            for key in ("minute_cost", "late_minute_cost", "field_penalty_min")
        )
        if not (per_minute.any() or per_late_minute.any()):
            return None, None
        instance, windows = self.instance, self.instance.classes.window
        route_min, free_min = instance.incidence @ arc_minutes[self.arcs], instance.incidence @ instance.arcs.free_time
        pace = np.array([np.ones(len(route_min)), np.where(route_min > 0, free_min / route_min.clip(1e-12), 1)])
        minutes = pace * route_min + self.off_road_min
        late_min = (minutes[..., None] - windows).clip(0)
        for routes, mean_min, some, owner, share, door_min in self._from_doors(route_min, arc_minutes):
            minutes[:, routes], late_min[:, routes] = pace[:, routes] * mean_min + self.off_road_min[routes], 0
            for own_pace, own_late_min in zip(pace, late_min, strict=True) if len(some) else ():
                trip_min = own_pace[some][owner] * door_min + self.off_road_min[some][owner]
                for injury in np.flatnonzero(windows < trip_min.max()):
                    own_late_min[some, injury] = np.bincount(owner, share * (trip_min - windows[injury]).clip(0))
        onward_min = penalty_min * instance.sites.temporary[instance.routes.site, None]
        costs = per_minute * ((minutes + self.risk_min)[..., None] + onward_min) + per_late_minute * late_min
        return costs[0], costs[1]

    def _from_doors(
        self, route_min: Floats, arc_minutes: Floats
    ) -> Iterator[tuple[Ints, Floats, Ints, Ints, Floats, Floats]]:
        """Site by site, its routes from cells with their mean minutes; then those that have a late door, and for
        each of their doors the route's place, a share and minutes.
        """
        if (doors := self.doors) is None:
            return
        ways, site = Ways(self.network, doors, arc_minutes), self.instance.routes.site
        from_cells = np.flatnonzero(np.isin(self.origin, doors.origin))
        from_cells = from_cells[np.lexsort((route_min[from_cells], site[from_cells]))]
        for routes in np.split(from_cells, np.flatnonzero(np.diff(site[from_cells])) + 1) if len(from_cells) else ():
            origins, quickest, cell = np.unique(self.origin[routes], return_index=True, return_inverse=True)
            least_min, node = route_min[routes[quickest]], int(self.instance.sites.node[site[routes[0]]])
            door, owner, door_min, _ = ways.along(node, origins, least_min)
            more_min, share, counts = route_min[routes] - least_min[cell], doors.share[door], np.bincount(owner)
            first = np.cumsum(counts) - counts
            worst_min = np.maximum.reduceat(door_min, first)[cell] + more_min + self.off_road_min[routes]
            late = np.flatnonzero(worst_min > self.instance.classes.window.min())
            place, route = spans(first[cell[late]], counts[cell[late]])
            mean_min = np.bincount(owner, share * door_min)[cell] + more_min
            yield routes, mean_min, routes[late], route, share[place], door_min[place] + more_min[late][route]


def no_cheaper_than_firsts(instance: Instance, costs: Floats, alternative: Bools) -> Floats:
    """An alternative is there to spread traffic, so it is priced at no less than its pair's best other route.

    That lets a plan be proven against alternatives that were never looked for.
    """
    if not alternative.any():
        return costs
    routes, pair, driving = (
        instance.routes,
        instance.routes.pair,
        instance.transport_cost * instance.route_length[:, None],
    )
    least = np.full((pair.max() + 1, costs.shape[1]), np.inf)
    np.minimum.at(least, pair, np.where(routes.eligible & ~alternative[:, None], costs + driving, np.inf))
    return np.where(alternative[:, None] & routes.eligible, np.maximum(costs, least[pair] - driving), costs)
