"""What a trip costs: its minutes to full care, and its minutes beyond the window.

For a cell it is the mean over its doors. Its middle alone would be several per cent too quick, and would hide that
some of its streets are late while the middle is in time.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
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

    def costs(self, classes: InjuryClasses, arc_minutes: Floats) -> Floats | None:
        """Route × class, for one person; None if minutes cost nothing. ``arc_minutes`` covers the whole network."""
        per_minute, per_late_minute, penalty_min = (
            np.array([getattr(injury, key) for injury in classes])
            for key in ("minute_cost", "late_minute_cost", "field_penalty_min")
        )
        if not (per_minute.any() or per_late_minute.any()):
            return None
        instance, windows = self.instance, self.instance.classes.window
        route_min = instance.incidence @ arc_minutes[self.arcs]
        minutes = route_min + self.off_road_min
        late_min = (minutes[:, None] - windows).clip(0)
        for routes, owner, share, door_min in self._from_doors(route_min, arc_minutes):
            minutes[routes] = np.bincount(owner, share * door_min)
            late_min[routes] = np.column_stack([np.bincount(owner, share * (door_min - w).clip(0)) for w in windows])
        to_full_care = (minutes + self.risk_min)[:, None] + penalty_min * instance.sites.temporary[
            instance.routes.site, None
        ]
        return np.asarray(per_minute * to_full_care + per_late_minute * late_min)

    def _from_doors(self, route_min: Floats, arc_minutes: Floats) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
        """Site by site: its routes from cells, and for each of their doors the route's place, a share and minutes."""
        if self.doors is None:
            return
        ways, site = Ways(self.network, self.doors, arc_minutes), self.instance.routes.site
        from_cells = np.flatnonzero(np.isin(self.origin, self.doors.origin))
        from_cells = from_cells[np.argsort(site[from_cells], kind="stable")]
        for routes in np.split(from_cells, np.flatnonzero(np.diff(site[from_cells])) + 1) if len(from_cells) else ():
            node = int(self.instance.sites.node[site[routes[0]]])
            door, owner, minutes, _ = ways.along(node, self.origin[routes], route_min[routes])
            yield routes, owner, self.doors.share[door], minutes + self.off_road_min[routes[owner]]
