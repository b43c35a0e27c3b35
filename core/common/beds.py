"""Our estimate of a hospital's beds from its size, for where nobody has mapped them.

The factors were fitted to the municipality's counts for Istanbul. docs/validation.md says how well they do.
"""

from __future__ import annotations

import math

_BEDS_PER_ROOT_OF_GROUNDS = 1.5  # times the square root of the area in m²
_BEDS_PER_ROOT_OF_FOOTPRINT = 2.0
_MOST_BEDS = 1000  # the largest grounds are mostly parkland
BEDS_OF_UNKNOWN_SIZE = 60  # the median of the hospitals that are mapped only as points


def estimated_beds(*, grounds_m2: float, footprint_m2: float) -> int:
    """Estimate the beds from the area of the grounds or, if that is 0, from the ground that the buildings cover."""
    if grounds_m2 > 0:
        beds = _BEDS_PER_ROOT_OF_GROUNDS * math.sqrt(grounds_m2)
    elif footprint_m2 > 0:
        beds = _BEDS_PER_ROOT_OF_FOOTPRINT * math.sqrt(footprint_m2)
    else:
        beds = BEDS_OF_UNKNOWN_SIZE
    return round(min(beds, _MOST_BEDS))
