"""Predict the shaking from an earthquake in a subduction zone, where one plate sinks beneath another.

Source: Abrahamson, Gregor and Addo (2016), Earthquake Spectra 32(1), 23-44, known as the BC Hydro model. We use its
central magnitude scaling, for sites in the forearc. The coefficients keep the paper's symbols.

Range: *interface* earthquakes, between the plates, of magnitude 6 to 8.4 within 300 km; and *intraslab* earthquakes,
inside the sinking plate, of magnitude 5 to 7.9 within 300 km. It was later checked against magnitudes 8.8 and 9.

Results have a column for each place, and two rows: the peak ground acceleration (PGA), and the spectral acceleration
at a period of one second, SA(1.0).
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats

MAGNITUDES = {"interface": (6, 9.1), "intraslab": (5, 8)}
MOST_KM = 300

# Each of these is a column with the value for PGA and that for SA(1.0), which numpy repeats for every place.
_V_LIN_M_S = np.array([[865.1], [400]])
_B = np.array([[-1.186], [-1.955]])
_THETA1 = np.array([[4.2203], [2.7981]])
_THETA2 = np.array([[-1.35], [-0.85]])
_THETA6 = np.array([[-0.0012], [-0.0062]])
_THETA10 = np.array([[3.12], [1.1]])
_THETA11 = np.array([[0.013], [0.0114]])
_THETA12 = np.array([[0.98], [1.47]])
_THETA13 = np.array([[-0.0135], [-0.0363]])
_THETA14 = np.array([[-0.4], [-0.07]])
_DELTA_C1 = {"interface": np.array([[0.2], [0]]), "intraslab": np.array([[-0.3], [-0.3]])}

_C1 = 7.8  # the magnitude above which the shaking grows more slowly, before it is shifted by ΔC1
_C4_KM = 10
_THETA3 = 0.1
_THETA4 = 0.9
_THETA9 = 0.4
_N = 1.18
_C_G = 1.88
_ROCK_M_S = 1000
_DEEPEST_KM = 120  # a deeper earthquake shakes no more for its depth
_REFERENCE_DEPTH_KM = 60

_SIGMA = 0.74
_TAU = 0.43


def median_g(magnitude: float, kind: str, distance_km: Floats, depth_km: float, vs30: Floats) -> Floats:
    """The median PGA and SA(1.0) at each place, in g.

    ``kind`` is "interface" or "intraslab". ``distance_km`` is the distance to the rupture in three dimensions, and it
    and ``vs30``, in m/s, have a value for each place. Values beyond the model's range are not refused here.
    """
    is_in_slab = kind == "intraslab"
    delta_c1 = _DELTA_C1[kind]
    below_break = np.minimum(magnitude - _C1 - delta_c1, 0)
    source_term = _THETA1 + _THETA4 * (delta_c1 + below_break) + _THETA13 * (10 - magnitude) ** 2
    depth_term = is_in_slab * (_THETA10 + _THETA11 * (min(depth_km, _DEEPEST_KM) - _REFERENCE_DEPTH_KM))

    spreading = _THETA2 + is_in_slab * _THETA14 + _THETA3 * (magnitude - _C1)
    saturation_km = _C4_KM * np.exp(_THETA9 * (magnitude - 6))
    path_term = spreading * np.log(distance_km + saturation_km) + _THETA6 * distance_km
    before_site = source_term + depth_term + path_term

    # Soft soil amplifies weak shaking more than strong shaking, whose strength is measured by the PGA on rock.
    linear_slope = _THETA12 + _B * _N
    rock_pga_g = np.exp(before_site + linear_slope * np.log(_ROCK_M_S / _V_LIN_M_S))[0]
    firmness = np.minimum(vs30, _ROCK_M_S) / _V_LIN_M_S
    on_soil = _THETA12 * np.log(firmness) + _B * np.log((rock_pga_g + _C_G * firmness**_N) / (rock_pga_g + _C_G))
    site_term = np.where(firmness < 1, on_soil, linear_slope * np.log(firmness))
    return np.asarray(np.exp(before_site + site_term))


def scatter(place_count: int) -> tuple[Floats, Floats]:
    """The standard deviations of the shaking's logarithm: τ between earthquakes, and φ between places within one."""
    return np.full((2, place_count), _TAU), np.full((2, place_count), np.sqrt(_SIGMA**2 - _TAU**2))
