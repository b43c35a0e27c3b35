"""Ground motion after Boore, Stewart, Seyhan and Atkinson (2014), Earthquake Spectra 30(3), 1057-1085.

For shallow crustal earthquakes, with the global path term and no basin term. Results have two rows: PGA, and SA(1.0).
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats

MAGNITUDES, MOST_KM, VS30_M_S = (3, 8.5), 400, (150, 1500)  # the range that it was fitted to


def _pair(pga: float, sa1: float) -> Floats:
    return np.array([[pga], [sa1]])


_E = {
    "unknown": _pair(0.4473, 0.3932),
    "strike_slip": _pair(0.4856, 0.4218),
    "normal": _pair(0.2459, 0.207),
    "reverse": _pair(0.4539, 0.4124),
}
_E4, _E5, _E6, _MH = _pair(1.431, 1.5004), _pair(0.05053, -0.18983), _pair(-0.1662, 0.17895), _pair(5.5, 6.2)
_C1, _C2, _C3, _H = _pair(-1.134, -1.193), _pair(0.1917, 0.10248), _pair(-0.008088, -0.00121), _pair(4.5, 5.74)
_C, _VC, _F4, _F5 = _pair(-0.6, -1.05), _pair(1500, 1109.95), _pair(-0.15, -0.1052), _pair(-0.00701, -0.00844)
_R1, _R2, _DPHI_R, _DPHI_V = _pair(110, 116.39), 270, _pair(0.1, 0.098), _pair(0.07, 0.02)
_PHI1, _PHI2, _TAU1, _TAU2 = _pair(0.695, 0.553), _pair(0.495, 0.625), _pair(0.398, 0.498), _pair(0.348, 0.298)


def median_g(magnitude: float, mechanism: str, rjb_km: Floats, vs30: Floats) -> Floats:
    """``rjb_km`` is the distance to the rupture as seen from above."""
    above, r_km = magnitude - _MH, np.hypot(rjb_km, _H)
    event = _E[mechanism] + np.where(above <= 0, _E4 * above + _E5 * above**2, _E6 * above)
    on_rock = event + (_C1 + _C2 * (magnitude - 4.5)) * np.log(r_km) + _C3 * (r_km - 1)
    linear = _C * np.log(np.minimum(vs30, _VC) / 760)
    softness = _F4 * (np.exp(_F5 * (np.minimum(vs30, 760) - 360)) - np.exp(400 * _F5))
    return np.asarray(np.exp(on_rock + linear + softness * np.log(np.exp(on_rock[0]) / 0.1 + 1)))


def scatter(magnitude: float, rjb_km: Floats, vs30: Floats) -> tuple[Floats, Floats]:
    """The standard deviations of the logarithm: τ between earthquakes, and φ within one."""
    large = np.clip(magnitude - 4.5, 0, 1)
    far = np.log(np.clip(rjb_km, _R1, _R2) / _R1) / np.log(_R2 / _R1)
    soft = np.log(300 / np.clip(vs30, 225, 300)) / np.log(300 / 225)
    phi = _PHI1 + (_PHI2 - _PHI1) * large + _DPHI_R * far - _DPHI_V * soft
    return np.broadcast_to(_TAU1 + (_TAU2 - _TAU1) * large, phi.shape), phi
