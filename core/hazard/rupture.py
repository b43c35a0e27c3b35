"""Turn an epicentre into a rupture: a line of fault through it, in a given direction."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ..arrays import Objects
from ..inputs.formats.crs import WGS84

_VERTEX_COUNT = 9  # a straight line on the globe is a curve on the map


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
