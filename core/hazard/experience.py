"""Estimate the injured from what real earthquakes have done, at each intensity of shaking and in each country.

Sources: the countries' curves of deaths are those of USGS PAGER (Jaiswal and Wald 2010, Earthquake Spectra 26(4)).
The three coefficients that turn them into injured are ours, fitted to 521 earthquakes of 1960 to 2007 in USGS's
EXPO-CAT. Intensity follows from the peak ground acceleration after Worden and others (2012).

Range: Modified Mercalli intensities 5 to 9. Less injures nobody, and more counts as 9.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats
from ..common.countries import FatalityCurve
from ..inputs.quake.shaking_units import intensity_of

LEVELS = np.arange(5, 10)
# The share of people who are reported injured is exp(a + b (level - 7)), plus so many for each of the dead.
_LOG_SHARE_AT_7 = -9.59
_GROWTH_PER_LEVEL = 1.28
_INJURED_PER_DEATH = 2.56

# These values are our assumptions.
HOSPITAL_SHARE = 0.25  # of the reported injured, most of whom are hurt only lightly
HEAVY_SHARE = 0.2  # of those who need a hospital
SPREAD_OF_FORMULA = 0.8  # the standard deviation of the true intensity about a formula's median
SPREAD_OF_MAP = 0.3  # and about a map's: little more than rounding, so that the estimate does not rise in steps


def reported_shares(curve: FatalityCurve) -> Floats:
    """The share of people who are reported as injured, at each of the ``LEVELS``."""
    dead = ndtr(np.log(LEVELS / curve.theta) / curve.beta)
    return np.asarray(np.exp(_LOG_SHARE_AT_7 + _GROWTH_PER_LEVEL * (LEVELS - 7)) + _INJURED_PER_DEATH * dead)


def hospital_share(pga_g: Floats, curve: FatalityCurve, *, spread: float) -> Floats:
    """The share of people who need a hospital at each place. ``spread`` is the standard deviation of its intensity."""
    at_least = ndtr((intensity_of(pga_g)[:, None] - (LEVELS - 0.5)) / spread)  # place × level
    exactly = -np.diff(at_least, append=0)
    return HOSPITAL_SHARE * (exactly * reported_shares(curve)).sum(axis=1)
