"""The usual rupture of an earthquake, after Wells and Coppersmith (1994), BSSA 84(4), 974-1002, table 2A.

It is the length below ground, fitted to magnitudes 4.8 to 8.1. Real ones differ from it by a factor of about 1.4.
"""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ..arrays import Objects
from ..inputs.formats.crs import WGS84

_LOG_KM = {"strike_slip": (-2.57, 0.62), "reverse": (-2.42, 0.58), "normal": (-1.88, 0.50), "unknown": (-2.44, 0.59)}


def usual_length_km(magnitude: float, mechanism: str) -> float:
    at_zero, per_magnitude = _LOG_KM[mechanism]
    return float(10 ** (at_zero + per_magnitude * magnitude))


def along_strike(shapes: Objects, crs: pyproj.CRS, strike_deg: float, length_km: float) -> Objects:
    """Each point becomes a line that is centred on it."""
    lines, steps_m = shapes.copy(), np.linspace(-500, 500, 9) * length_km
    for row in np.flatnonzero(shapely.get_dimensions(shapes) == 0):
        centre = gpd.GeoSeries([shapes[row].centroid], crs=crs).to_crs(WGS84).iloc[0]
        x, y, heading = (np.full(len(steps_m), value) for value in (centre.x, centre.y, strike_deg))
        east, north, _ = pyproj.Geod(ellps="WGS84").fwd(x, y, heading, steps_m)
        lines[row] = gpd.GeoSeries([shapely.linestrings(east, north)], crs=WGS84).to_crs(crs).iloc[0]
    return lines
