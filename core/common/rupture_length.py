"""The length of fault that an earthquake of some magnitude usually breaks, and the other way round.

Source: Wells and Coppersmith (1994), BSSA 84(4), 974-1002, table 2A, for the length below ground.

Range: magnitudes 4.8 to 8.1. Real ruptures differ from the usual length by a factor of about 1.4.
"""

from __future__ import annotations

import math

# For each mechanism, the intercept and the slope in: log10(length in km) = intercept + slope · magnitude.
_REGRESSIONS = {
    "strike_slip": (-2.57, 0.62),
    "reverse": (-2.42, 0.58),
    "normal": (-1.88, 0.50),
    "unknown": (-2.44, 0.59),
}


def usual_length_km(magnitude: float, mechanism: str) -> float:
    """The length of fault that an earthquake of this magnitude and mechanism usually breaks."""
    intercept, slope = _REGRESSIONS[mechanism]
    return float(10 ** (intercept + slope * magnitude))


def usual_magnitude(length_km: float, mechanism: str) -> float:
    """The magnitude of an earthquake that usually breaks this length of fault."""
    intercept, slope = _REGRESSIONS[mechanism]
    return (math.log10(length_km) - intercept) / slope
