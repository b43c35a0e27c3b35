"""Draw the patients of one run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints
from .city import City


@dataclass(frozen=True, kw_only=True)
class Patients:
    """One entry for each injured person, in the order in which they are freed."""

    home: Ints  # the row of ``Homes``
    injury: Ints
    freed_h: Floats
    by_ambulance: Bools
    needs_surgery: Bools
    reluctance: Floats  # a driver follows the plan if this is below the share who do


def draw_patients(city: City, *, seed: int, run: int) -> Patients:
    """The patients of one run. They do not depend on the resources, so that every lever meets the same people."""
    rng = np.random.default_rng([seed, run])
    homes = city.homes
    # Evenly spaced picks along the running total give each door its share of whole people, to within one.
    by_class = np.argsort(homes.injury, kind="stable")
    running_people = np.cumsum(homes.people[by_class])
    picks = np.arange(rng.random(), running_people[-1], 1.0)
    home = by_class[np.searchsorted(running_people, picks, side="right").clip(max=len(by_class) - 1)]
    injury = homes.injury[home]

    early, by_ambulance, surgery, reluctance = rng.random((4, len(home)))
    mean_h = np.where(early < city.pace.early_share, city.pace.early_h, city.pace.late_h)
    freed_h = mean_h * rng.exponential(size=len(home))
    order = np.argsort(freed_h)
    return Patients(
        home=home[order],
        injury=injury[order],
        freed_h=freed_h[order],
        by_ambulance=(by_ambulance < city.needs.by_ambulance[injury])[order],
        needs_surgery=(surgery < city.needs.surgery_share[injury])[order],
        reluctance=reluctance[order],
    )
