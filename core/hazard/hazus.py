"""Estimate the damage to buildings and bridges, and the injuries, from the shaking.

Source: FEMA's Hazus Earthquake Model Technical Manual, version 6.1 for buildings and 5.1 for bridges.

Range: the curves were made for buildings and highway bridges in the United States, and count only injuries indoors.

Each state of damage has a *fragility curve*, which gives its chance at any shaking. A curve has a median in g, and a
spread β (beta) in natural logs. Buildings answer to the peak ground acceleration, PGA. A building's *type* is its row
in the table of those medians.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats, Ints
from ..inputs.people.building_types import hazus_table
from .motion import PGA, SA1, Motion

# Hazus's spread of 0.64 is made of 0.4 for the buildings and 0.5 for the shaking, which add up in squares.
_BETA_WHOLE = 0.64
_BETA_OF_SHAKING = 0.5
_SA1_PER_PGA = 1.5
BETA_BRIDGE = 0.6
# The median SA(1.0), in g, of extensive damage to a bridge. That is the spectral acceleration at one second.
BRIDGE_MEDIANS_G = np.array(
    [
        *(0.7, 1.1, 1.2, 1.2, 0.45, 0.6, 1.1, 0.55, 1.3, 1.1, 1.1, 0.45, 0.6, 1.1),  # the classes HWB1 to HWB14
        *(0.75, 1.1, 0.45, 0.6, 1.1, 0.55, 1.3, 1.1, 1.1, 0.45, 0.6, 0.75, 0.75, 1.2),  # HWB15 to HWB28
    ]
)

# The columns of resources/hazus_buildings.csv, which has a row for each type of building.
_MEDIANS_G = slice(0, 4)  # the median PGA of slight, moderate, extensive and complete damage
_EXTENSIVE_MEDIAN_G = 2
_COLLAPSING_SHARE = slice(4, 5)  # of the completely damaged buildings
_INJURED_PERCENT = slice(5, None)  # of the people indoors, for each severity in each state
_SEVERITY_COUNT = 2
_STATE_COUNT = 5


@dataclass(frozen=True, kw_only=True)
class Demand:
    """The PGA at some places, and the spread that the fragility curves must have for it."""

    pga_g: Floats
    beta: Floats

    @classmethod
    def expected(cls, motion: Motion) -> Demand:
        """The demand for a plan: the median PGA, with curves wide enough to take in the scatter of the shaking too."""
        return cls(pga_g=motion.pga_g, beta=np.full(len(motion.pga_g), _BETA_WHOLE))

    @classmethod
    def sampled(cls, motion: Motion, residual: Floats) -> Demand:
        """The demand in one simulated earthquake, whose PGA lies ``residual`` from the median, in natural logs.

        The scatter that has been drawn is taken out of the curves' spread. It thus counts only once, and the mean
        damage is the expected damage. Where the shaking scatters more than Hazus allows for, the residual is scaled
        down to that.
        """
        sigma = motion.sigma[PGA]
        drawn_sigma = np.minimum(sigma, _BETA_OF_SHAKING)
        pga_g = motion.pga_g * np.exp(residual * drawn_sigma / sigma.clip(1e-12))
        return cls(pga_g=pga_g, beta=np.sqrt(_BETA_WHOLE**2 - drawn_sigma**2))


def by_spectrum(motion: Motion) -> Motion:
    """The shaking with SA(1.0) ÷ 1.5 in place of its PGA.

    The curves were drawn for a large earthquake's spectrum, whose SA(1.0) is 1.5 times its PGA. A smaller earthquake
    with the same PGA does less harm, which this allows for.
    """
    only_sa1 = [SA1, SA1]
    median_g = motion.median_g[only_sa1] / np.array([[_SA1_PER_PGA], [1]])
    return Motion(median_g=median_g, tau=motion.tau[only_sa1], phi=motion.phi[only_sa1])


@functools.cache
def _table() -> Floats:
    """The table of building types, as plain numbers."""
    return np.asarray(hazus_table().to_numpy())


def exceeded(shaking_g: Floats, median_g: Floats, beta: Floats | float) -> Floats:
    """The fragility curve: the chance that this shaking causes some state of damage, or a worse one.

    It is Φ(ln(shaking / median) / β), where Φ is the standard normal distribution. At ``median_g`` it is a half.
    """
    return np.asarray(ndtr(np.log(np.maximum(shaking_g, 1e-12) / median_g) / beta))


def state_chances(types: Ints, demand: Demand) -> Floats:
    """The chance that a building ends in exactly each state of damage, as place × type × state.

    The states are slight, moderate, extensive and complete damage, and collapse. What is left is the chance of none.
    """
    at_least = exceeded(demand.pga_g[:, None, None], _table()[types, _MEDIANS_G], demand.beta[:, None, None])
    collapse = at_least[..., -1:] * _table()[types, _COLLAPSING_SHARE]
    at_least = np.concatenate([at_least, collapse], axis=-1)
    # The chance of exactly one state is that of at least this state, less that of at least the next.
    return np.asarray(-np.diff(at_least, append=0))


def unusable(types: Ints, demand: Demand) -> Floats:
    """The chance that a building suffers extensive damage or worse, as place × type.

    ``types`` is either one list for all places, or has a row for each place.
    """
    return exceeded(demand.pga_g[:, None], _table()[types, _EXTENSIVE_MEDIAN_G], demand.beta[:, None])


def injury_rates(types: Ints) -> Floats:
    """The share of the people indoors who are injured, as type × severity × state of damage.

    The severities are Hazus's 2, which needs a hospital, and 3, which is a threat to life.
    """
    return _table()[types, _INJURED_PERCENT].reshape(-1, _SEVERITY_COUNT, _STATE_COUNT) / 100
