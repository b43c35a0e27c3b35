"""Read the XML grids of a USGS ShakeMap: ``grid.xml``, and the ``uncertainty.xml`` of version 4.

Such a file lists its fields, and then the values of all of them at each point of a regular grid in degrees.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import scipy
import shapely

from ...arrays import Floats
from ..formats.crs import WGS84
from ..formats.kinds import refuse_other_kind
from ..formats.xml_files import read_xml, xml_errors
from .surfaces import Surface

# A ShakeMap gives the larger of the two horizontal components of shaking. The curves of damage expect their geometric
# mean, so USGS lowers the accelerations by 15% for HAZUS.
MEAN_OF_COMPONENTS = 0.85


@dataclass(frozen=True, kw_only=True)
class ShakeMapGrid:
    """The content of one file. Fields are known by their names in capitals, such as "PGA"."""

    event_id: str
    is_version_4: bool
    values: dict[str, Floats]  # each is latitude × longitude
    units: dict[str, str]

    def surface(self, values: Floats) -> Surface:
        """Make a surface that interpolates linearly among values on this grid, and is NaN outside it."""
        latitudes = self.values["LAT"][:, 0]
        longitudes = np.unwrap(self.values["LON"][0], period=360)  # so that they keep rising across 180°
        interpolate = scipy.interpolate.RegularGridInterpolator((latitudes, longitudes), values, bounds_error=False)
        west = longitudes.min()

        def sample(points: gpd.GeoSeries) -> Floats:
            longitude, latitude = shapely.get_coordinates(points.to_crs(WGS84).to_numpy()).T
            grid_longitude = (longitude - west) % 360 + west  # the grid's longitudes may run beyond 180
            return interpolate((latitude, grid_longitude))

        return sample

    def sigmas(self) -> tuple[Surface, Surface] | None:
        """The standard deviations of ln PGA and of ln SA(1.0), if it has any. That of PGA may stand for both."""
        if "STDPGA" not in self.values:
            return None
        of_pga = self.values["STDPGA"]
        return self.surface(of_pga.clip(0)), self.surface(self.values.get("STDPSA10", of_pga).clip(0))


def read_shakemap_grid(path: Path, title: str) -> ShakeMapGrid:
    """Read all the fields of one of a ShakeMap's XML grids."""
    refuse_other_kind(path, title)
    root = read_xml(path, title)
    with xml_errors(title):
        fields = {field.get("name", "").upper(): field for field in root.findall("{*}grid_field")}
        specification = root.findall("{*}grid_specification")[0]
        shape = (int(specification.attrib["nlat"]), int(specification.attrib["nlon"]), len(fields))
        numbers = np.array(root.findtext("{*}grid_data", "").split(), dtype=float).reshape(shape)
        return ShakeMapGrid(
            event_id=root.get("event_id", ""),
            is_version_4=root.get("code_version", "").lstrip("v").startswith("4"),
            values={name: numbers[:, :, int(field.attrib["index"]) - 1] for name, field in fields.items()},
            units={name: field.get("units", "") for name, field in fields.items()},
        )
