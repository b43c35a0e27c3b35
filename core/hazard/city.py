"""The state in which an earthquake leaves a city: the expected one for a plan, or a sampled one for a stress test."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats
from ..model.instance import Arcs

# The first and the last blockage of a street that has none. Any spot on it lies before the first and after the last.
OPEN_STREET = (np.inf, -np.inf)


@dataclass(frozen=True, kw_only=True)
class CityState:
    """Who is injured, where there is room for them, and what the roads can still carry."""

    injured: Floats  # area × class
    places: Floats  # per site: a hospital's free beds, or a field hospital's capacity
    arcs: Arcs  # with the capacity that survives; a closed arc has an infinite free time
    # Street × 2: where its first and its last blockage lie, as shares of its length.
    blockages: Floats

    @classmethod
    def unblocked(cls, *, injured: Floats, places: Floats, arcs: Arcs, street_count: int) -> CityState:
        """Make a state in which every street is open.

        A plan uses such a state, because it cannot know which streets will be blocked. It pays for each route's chance
        of that instead.
        """
        return cls(injured=injured, places=places, arcs=arcs, blockages=np.tile(OPEN_STREET, (street_count, 1)))

    @property
    def blocked(self) -> Bools:
        """Whether each street has a blockage."""
        return np.asarray(np.isfinite(self.blockages[:, 0]))

    def cleared(self, streets: Bools) -> CityState:
        """The same state, with all blockages removed from the marked streets."""
        return replace(self, blockages=np.where(streets[:, None], OPEN_STREET, self.blockages))
