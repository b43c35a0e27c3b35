"""Damage and injuries after FEMA's Hazus Earthquake Model Technical Manual (6.1 for buildings, 5.1 for bridges).

The curves were made for buildings and highway bridges in the United States, and count only injuries indoors.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats, Ints
from ..inputs.people.building_types import hazus_table
from .motion import Motion

# Hazus's spread of 0.64 is made of 0.4 for the buildings and 0.5 for the shaking, which add up in squares.
_BETA_WHOLE = 0.64
_BETA_OF_SHAKING = 0.5
BETA_BRIDGE = 0.6
EXTENSIVE = 2
# The median SA(1.0), in g, of extensive damage to the classes HWB1 to HWB28.
BRIDGE_MEDIANS_G = np.array(
    [
        *(0.7, 1.1, 1.2, 1.2, 0.45, 0.6, 1.1, 0.55, 1.3, 1.1, 1.1, 0.45, 0.6, 1.1),
        *(0.75, 1.1, 0.45, 0.6, 1.1, 0.55, 1.3, 1.1, 1.1, 0.45, 0.6, 0.75, 0.75, 1.2),
    ]
)


@dataclass(frozen=True, kw_only=True)
class Demand:
    """The PGA at some places, and the spread that the damage curves must have for it."""

    pga_g: Floats
    beta: Floats

    @classmethod
    def expected(cls, motion: Motion) -> Demand:
        """For the median shaking, the curves take in its scatter too."""
        return cls(pga_g=motion.pga_g, beta=np.full(len(motion.pga_g), _BETA_WHOLE))

    @classmethod
    def sampled(cls, motion: Motion, residual: Floats) -> Demand:
        """In one earthquake. The scatter that is drawn leaves the curves, so the mean damage is the expected damage.

        Where the shaking scatters more than Hazus allows for, the residual is scaled down to that.
        """
        sigma = motion.sigma[0]
        drawn = np.minimum(sigma, _BETA_OF_SHAKING)
        pga_g = motion.pga_g * np.exp(residual * drawn / sigma.clip(1e-12))
        return cls(pga_g=pga_g, beta=np.sqrt(_BETA_WHOLE**2 - drawn**2))


@functools.cache
def _table() -> Floats:
    return np.asarray(hazus_table().to_numpy())


def exceeded(shaking_g: Floats, median_g: Floats, beta: Floats | float) -> Floats:
    return np.asarray(ndtr(np.log(np.maximum(shaking_g, 1e-12) / median_g) / beta))


def state_chances(types: Ints, demand: Demand) -> Floats:
    """Place × type × state: slight, moderate, extensive and complete damage, and collapse."""
    at_least = exceeded(demand.pga_g[:, None, None], _table()[types, :4], demand.beta[:, None, None])
    at_least = np.concatenate([at_least, at_least[..., -1:] * _table()[types, 4:5]], axis=-1)
    return np.asarray(-np.diff(at_least, append=0))


def unusable(types: Ints, demand: Demand) -> Floats:
    """Place × type: the chance of extensive damage or worse. ``types`` may have a row for each place."""
    return exceeded(demand.pga_g[:, None], _table()[types, EXTENSIVE], demand.beta[:, None])


def injury_rates(types: Ints) -> Floats:
    """Type × severity × state, as shares. Severity 2 needs a hospital, and severity 3 is a threat to life."""
    return _table()[types, 5:].reshape(-1, 2, 5) / 100
