"""Damage and injuries after FEMA's Hazus Earthquake Model Technical Manual (6.1 for buildings, 5.1 for bridges).

The curves were made for buildings and highway bridges in the United States, and count only injuries indoors.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats, Ints
from ..inputs.people.building_types import hazus_table

# For median shaking the curves take in its scatter too. For one day's shaking that would count it twice.
BETA_MEDIAN, BETA_SAMPLED, BETA_BRIDGE = 0.64, 0.4, 0.6
EXTENSIVE = 2
# The median SA(1.0), in g, of extensive damage to the classes HWB1 to HWB28.
BRIDGE_MEDIANS_G = np.array(
    [
        *(0.7, 1.1, 1.2, 1.2, 0.45, 0.6, 1.1, 0.55, 1.3, 1.1, 1.1, 0.45, 0.6, 1.1),
        *(0.75, 1.1, 0.45, 0.6, 1.1, 0.55, 1.3, 1.1, 1.1, 0.45, 0.6, 0.75, 0.75, 1.2),
    ]
)


@functools.cache
def _table() -> Floats:
    return np.asarray(hazus_table().to_numpy())


def exceeded(shaking_g: Floats, median_g: Floats, beta: Floats | float) -> Floats:
    return np.asarray(ndtr(np.log(np.maximum(shaking_g, 1e-12) / median_g) / beta))


def state_chances(types: Ints, pga_g: Floats, beta: float) -> Floats:
    """With a last axis for slight, moderate, extensive and complete damage, and collapse. The arguments broadcast."""
    at_least = exceeded(pga_g[..., None], _table()[types, :4], beta)
    at_least = np.concatenate([at_least, at_least[..., -1:] * _table()[types, 4:5]], axis=-1)
    return np.asarray(-np.diff(at_least, append=0))


def unusable(types: Ints, pga_g: Floats, beta: float) -> Floats:
    """The chance of extensive damage or worse."""
    return exceeded(pga_g, _table()[types, EXTENSIVE], beta)


def injury_rates(types: Ints) -> Floats:
    """Type × severity × state, as shares. Severity 2 needs a hospital, and severity 3 is a threat to life."""
    return _table()[types, 5:].reshape(-1, 2, 5) / 100
