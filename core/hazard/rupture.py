"""Turn an epicentre into a rupture: the length of fault that an earthquake of its magnitude usually breaks.

Source: Wells and Coppersmith (1994), BSSA 84(4), 974-1002, table 2A, for the length below ground.

Range: magnitudes 4.8 to 8.1. Real ruptures differ from the usual length by a factor of about 1.4.
"""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ..arrays import Objects
from ..inputs.formats.crs import WGS84

# For each mechanism, the intercept and the slope in: log10(length in km) = intercept + slope · magnitude.
_REGRESSIONS = {
    "strike_slip": (-2.57, 0.62),
    "reverse": (-2.42, 0.58),
    "normal": (-1.88, 0.50),
    "unknown": (-2.44, 0.59),
}
_VERTEX_COUNT = 9  # a straight line on the globe is a curve on the map


def usual_length_km(magnitude: float, mechanism: str) -> float:
    """The length of fault that an earthquake of this magnitude and mechanism usually breaks."""
    intercept, slope = _REGRESSIONS[mechanism]
    return float(10 ** (intercept + slope * magnitude))


def along_strike(shapes: Objects, crs: pyproj.CRS, strike_deg: float, length_km: float) -> Objects:
    """Replace each point among ``shapes`` by a line of this length that is centred on it. Other shapes stay.

    The *strike* is the line's compass direction, clockwise from true north.
    """
    ruptures = shapes.copy()
    from_centre_m = np.linspace(-500, 500, _VERTEX_COUNT) * length_km  # half the length each way, in metres
    for row in np.flatnonzero(shapely.get_dimensions(shapes) == 0):
        centre = gpd.GeoSeries([shapes[row].centroid], crs=crs).to_crs(WGS84).iloc[0]
        longitudes, latitudes, _ = pyproj.Geod(ellps="WGS84").fwd(
            lons=np.full(_VERTEX_COUNT, centre.x),
            lats=np.full(_VERTEX_COUNT, centre.y),
            az=np.full(_VERTEX_COUNT, strike_deg),
            dist=from_centre_m,
        )
        ruptures[row] = gpd.GeoSeries([shapely.linestrings(longitudes, latitudes)], crs=WGS84).to_crs(crs).iloc[0]
    return ruptures
