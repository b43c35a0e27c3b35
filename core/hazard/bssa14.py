"""Predict the shaking from an earthquake's magnitude, its distance and the soil.

Source: Boore, Stewart, Seyhan and Atkinson (2014), Earthquake Spectra 30(3), 1057-1085. We use the global path term
and no basin term. The coefficients keep the paper's symbols.

Range: shallow crustal earthquakes of magnitude 3 to 8.5, up to 400 km away, on soil with a Vs30 of 150 to 1,500 m/s.
Vs30 is the speed of shear waves in the top 30 m of ground, and is lower where the soil is softer.

Results have a column for each place, and two rows: the peak ground acceleration (PGA), and the spectral acceleration
at a period of one second, SA(1.0).
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats

# The range that the model was fitted to.
MAGNITUDES = (3, 8.5)
MOST_KM = 400
VS30_M_S = (150, 1500)


def _pair(pga: float, sa1: float) -> Floats:
    """A coefficient's values for PGA and for SA(1.0), as a column that numpy repeats for every place."""
    return np.array([[pga], [sa1]])


# The source term. It is quadratic in the magnitude up to the hinge magnitude Mh, and linear above.
_E_BY_MECHANISM = {
    "unknown": _pair(0.4473, 0.3932),
    "strike_slip": _pair(0.4856, 0.4218),
    "normal": _pair(0.2459, 0.207),
    "reverse": _pair(0.4539, 0.4124),
}
_E4 = _pair(1.431, 1.5004)
_E5 = _pair(0.05053, -0.18983)
_E6 = _pair(-0.1662, 0.17895)
_MH = _pair(5.5, 6.2)

# The path term: how the shaking fades with distance.
_C1 = _pair(-1.134, -1.193)
_C2 = _pair(0.1917, 0.10248)
_C3 = _pair(-0.008088, -0.00121)
_H_KM = _pair(4.5, 5.74)  # a pseudo-depth, which keeps the shaking finite on the fault
_M_REF = 4.5
_R_REF_KM = 1

# The site term: how the soil amplifies the shaking of rock, whose Vs30 is V_REF.
_C = _pair(-0.6, -1.05)
_VC_M_S = _pair(1500, 1109.95)  # harder rock than this shakes no less
_V_REF_M_S = 760
_V_NONLINEAR_M_S = 360  # a constant in the paper's formula for f2
_F3_G = 0.1
_F4 = _pair(-0.15, -0.1052)
_F5 = _pair(-0.00701, -0.00844)

# The scatter. The first φ and τ hold up to the small magnitude, and the second from one magnitude higher.
_SMALL_MAGNITUDE = 4.5
_PHI1 = _pair(0.695, 0.553)
_PHI2 = _pair(0.495, 0.625)
_TAU1 = _pair(0.398, 0.498)
_TAU2 = _pair(0.348, 0.298)
_DPHI_R = _pair(0.1, 0.098)  # φ grows by this between the distances R1 and R2
_R1_KM = _pair(110, 116.39)
_R2_KM = 270
_DPHI_V = _pair(0.07, 0.02)  # φ falls by this as the soil softens from V2 to V1
_V1_M_S = 225
_V2_M_S = 300


def median_g(magnitude: float, mechanism: str, rjb_km: Floats, vs30: Floats) -> Floats:
    """The median PGA and SA(1.0) at each place, in g. Their logarithm is the sum of the source, path and site terms.

    ``magnitude`` is the moment magnitude, and ``mechanism`` a key of ``_E_BY_MECHANISM``. ``rjb_km`` and ``vs30``, in
    m/s, have a value for each place. The first is the Joyner-Boore distance: that to the rupture as seen from above.
    Values beyond the model's range are not refused here.
    """
    above_hinge = magnitude - _MH
    scaling = np.where(above_hinge <= 0, _E4 * above_hinge + _E5 * above_hinge**2, _E6 * above_hinge)
    source_term = _E_BY_MECHANISM[mechanism] + scaling

    r_km = np.hypot(rjb_km, _H_KM)
    # The path term has two parts: the waves spread out, and the crust absorbs them.
    spreading = (_C1 + _C2 * (magnitude - _M_REF)) * np.log(r_km / _R_REF_KM)
    absorption = _C3 * (r_km - _R_REF_KM)
    log_on_rock = source_term + spreading + absorption

    # Soft soil amplifies weak shaking more than strong shaking, which the nonlinear term allows for.
    linear_site_term = _C * np.log(np.minimum(vs30, _VC_M_S) / _V_REF_M_S)
    softness = np.exp(_F5 * (np.minimum(vs30, _V_REF_M_S) - _V_NONLINEAR_M_S))
    softness_of_rock = np.exp(_F5 * (_V_REF_M_S - _V_NONLINEAR_M_S))
    f2 = _F4 * (softness - softness_of_rock)  # the degree of nonlinearity: 0 on rock, and negative on soil
    rock_pga_g = np.exp(log_on_rock[0])  # the PGA measures the strength of the shaking for SA(1.0) too
    nonlinear_site_term = f2 * np.log(rock_pga_g / _F3_G + 1)
    return np.asarray(np.exp(log_on_rock + linear_site_term + nonlinear_site_term))


def scatter(magnitude: float, rjb_km: Floats, vs30: Floats) -> tuple[Floats, Floats]:
    """The standard deviations of the shaking's logarithm: τ between earthquakes, and φ between places within one."""
    # Each of these three runs from 0 to 1.
    how_large = np.clip(magnitude - _SMALL_MAGNITUDE, 0, 1)
    how_far = np.log(np.clip(rjb_km, _R1_KM, _R2_KM) / _R1_KM) / np.log(_R2_KM / _R1_KM)
    how_soft = np.log(_V2_M_S / np.clip(vs30, _V1_M_S, _V2_M_S)) / np.log(_V2_M_S / _V1_M_S)

    tau = _TAU1 + (_TAU2 - _TAU1) * how_large
    phi = _PHI1 + (_PHI2 - _PHI1) * how_large + _DPHI_R * how_far - _DPHI_V * how_soft
    return np.broadcast_to(tau, phi.shape), phi
