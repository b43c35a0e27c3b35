"""What one person's trip costs. Plans and simulated earthquakes are both priced here."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..routing.travel import TravelTimes
from ..study.schema import InjuryClasses


@dataclass(frozen=True, kw_only=True)
class Prices:
    """One value for each injury class. The methods' arrays have the class as their last axis."""

    window_min: Floats
    per_minute: Floats
    per_late_minute: Floats
    least_transfer_min: Floats  # 0 for a class that a field hospital can treat fully

    @classmethod
    def of(cls, classes: InjuryClasses) -> Prices:
        return cls(
            window_min=np.array([injury.window_min for injury in classes], dtype=float),
            per_minute=np.array([injury.minute_cost for injury in classes], dtype=float),
            per_late_minute=np.array([injury.late_minute_cost for injury in classes], dtype=float),
            least_transfer_min=np.array([injury.field_penalty_min for injury in classes], dtype=float),
        )

    @property
    def overflow_weight(self) -> Floats:
        """Per class, how many times the study's cost of overflow it costs to leave one person without a bed.

        It is 1 for the class whose minutes are cheapest. For the others it is the ratio of the dearest minute to that.
        """
        cheapest = self.per_minute.min()
        if cheapest == 0:
            return np.ones(len(self.per_minute))
        return np.where(self.per_minute > cheapest, self.per_minute.max() / cheapest, 1.0)

    def take(self, injury: Ints) -> Prices:
        """The prices of these classes, to price a list of trips in which each has its own class."""
        return Prices(**{key: values[injury] for key, values in vars(self).items()})

    def trip_cost(self, *, minutes: Floats, transfer_min: Floats, late_min: Floats) -> Floats:
        """The minutes until full care, and the minutes of the drive beyond the class's window."""
        return self.per_minute * (minutes + transfer_min) + self.per_late_minute * late_min

    def onward_drive_min(self, travel: TravelTimes, sites: Ints, *, temporary: Bools, admits: Bools) -> Floats:
        """Site × class: the drive on to the nearest hospital among these sites that admits the class.

        It is 0 where no transfer is needed, and infinite where no road leads to such a hospital.
        """
        drive_min = np.zeros(admits.shape)
        for injury in np.flatnonzero(self.least_transfer_min):
            hospitals = sites[admits[:, injury] & ~temporary]
            drive_min[temporary, injury] = travel.to_nearest(hospitals)[sites[temporary]]
        return drive_min

    def transfer_min(self, onward_drive_min: Floats, *, temporary: Bools) -> Floats:
        """Site × class: the class's own least minutes for a transfer, or the drive if that is longer.

        Where no road leads on, nothing is known of the transfer, and it is priced at the least.
        """
        known_min = np.where(np.isfinite(onward_drive_min), onward_drive_min, 0)
        return np.asarray(np.maximum(known_min, self.least_transfer_min) * temporary[:, None])
