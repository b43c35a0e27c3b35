"""Read the shaking from a USGS ShakeMap grid, a raster, polygons or points.

Every source gives the peak ground acceleration (PGA), in g or in percent of g (%g). A ShakeMap may also give SA(1.0),
the spectral acceleration at a period of one second, and the uncertainty of both. Each is returned as a ``Surface``: a
function that gives the values at points in the study's CRS, and NaN where it has none.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import scipy
import shapely

from ...arrays import Floats
from ...common.events import Monitor
from ...common.messages import QuakeCareError
from ...study.layers import Shaking, is_grid_file
from ..formats.crs import WGS84, in_degrees
from ..formats.rasters import opened_raster, read_band
from ..formats.xml_files import read_xml, xml_errors
from ..reader import Reader, require_rows, title_of, with_valid_shapes
from ..region import Region
from .surfaces import Surface, feature_surface, raster_surface

_STRONGEST_G = 4.5  # above any shaking ever recorded
_FEATURES_WITHIN_KM = 100  # we assume that a layer farther than this from the roads has a wrong CRS
_UNIT_OF_LABEL = {"pctg": "%g", "%g": "%g", "g": "g"}  # from what files write to what studies write


@dataclass(frozen=True, kw_only=True)
class GroundMotion:
    """The shaking that a study's layer gives."""

    title: str  # what messages call the layer
    sample: Surface  # the PGA, in the layer's unit
    g_per_unit: float  # turns that unit into g
    outside: str  # what becomes of the streets that it does not cover: "refuse" or "nearest"
    sa1_g: Surface | None = None  # only from a ShakeMap
    sigmas: tuple[Surface, Surface] | None = None  # likewise: the standard deviations of ln PGA and of ln SA(1.0)


@dataclass(frozen=True, kw_only=True)
class _FileShaking:
    """What a file holds, before the unit of its PGA is settled."""

    pga: Surface
    highest_pga: float
    stated_unit: str | None  # "g" or "%g", if the file says
    sa1_g: Surface | None = None
    sigmas: tuple[Surface, Surface] | None = None


def read_ground_motion(reader: Reader, source: Shaking, region: Region) -> GroundMotion:
    """Read a study's layer of shaking, whatever its format, and check that its unit fits its values."""
    path = reader.locate(source)
    title = title_of(source)
    if path.suffix.lower() == ".xml":
        shaking = _read_shakemap(path, title)
    elif is_grid_file(path):
        shaking = _read_raster(path, source, title)
    else:
        shaking = _read_features(reader, source, region)
    unit = _checked_unit(shaking, source.unit, title, reader.monitor)

    def pga_without_zeros(points: gpd.GeoSeries) -> Floats:
        """Sample the PGA, with NaN for a zero amid shaking. No ground stays quite still, so that is a filled gap."""
        values = shaking.pga(points)
        return np.where((values == 0) & (shaking.highest_pga > 0), np.nan, values)

    return GroundMotion(
        title=title,
        sample=pga_without_zeros,
        g_per_unit=0.01 if unit == "%g" else 1.0,
        outside=source.outside,
        sa1_g=shaking.sa1_g,
        sigmas=shaking.sigmas,
    )


def _checked_unit(shaking: _FileShaking, study_unit: str, title: str, monitor: Monitor) -> str:
    """Return the unit of the PGA: the one that the file states, or else the study's, which may be "auto".

    It is an error if the two disagree, or if the values are too high for either unit. Where the file states none, the
    study must name the unit that the values suggest. But shaking that is nil, or very faint in %g, only gets a warning.
    """
    stated_unit = shaking.stated_unit
    highest = shaking.highest_pga
    if stated_unit and study_unit not in ("auto", stated_unit):
        raise QuakeCareError(
            "unit_conflict",
            '{layer} says that its unit is {stated}, but the study says {unit}. Change "shaking.unit" to the '
            "automatic choice.",
            layer=title,
            stated=stated_unit,
            unit=study_unit,
        )
    if highest > 100 * _STRONGEST_G:
        raise QuakeCareError(
            "not_pga",
            "{layer} reaches {highest:g}, too much for PGA in g or %g. If it is in cm/s², divide it by 981.",
            layer=title,
            highest=highest,
        )
    unit = stated_unit or study_unit
    # Values this low in %g would mean no damage at all, which nobody plans for.
    likely_unit = "g" if highest <= _STRONGEST_G else "%g"
    unit_is_doubtful = not stated_unit and unit != likely_unit
    if highest == 0 or (unit_is_doubtful and unit == "%g"):
        monitor.warn_of_risk(
            "faint_shaking",
            "{layer} reaches only {highest:g} g, which barely damages a road. Check its values and its unit.",
            layer=title,
            highest=highest / 100,
        )
    elif unit_is_doubtful:
        raise QuakeCareError(
            "pga_unit",
            '{layer} reaches {highest:g}, which looks like PGA in {likely}. If it is, set "shaking.unit" to '
            '"{likely}".',
            layer=title,
            highest=highest,
            likely=likely_unit,
        )
    return unit


def _read_shakemap(path: Path, title: str) -> _FileShaking:
    """Read a ShakeMap ``grid.xml``: its PGA and, if it has them, SA(1.0) and the standard deviations.

    The file lists its fields, and then the values of all of them at each point of a regular grid in degrees. A zero
    amid shaking counts as no data. Where SA(1.0) has no standard deviation, that of PGA stands in.
    """
    root = read_xml(path, title)
    with xml_errors(title):
        fields = {field.get("name", "").upper(): field for field in root.findall("{*}grid_field")}
        grids = _shakemap_grids(root, fields)
        latitudes = grids["LAT"][:, 0]
        longitudes = np.unwrap(grids["LON"][0], period=360)  # so that they keep rising across the 180th meridian

        pga = grids["PGA"]
        pga_unit = _unit_of(fields["PGA"])
        pga_is_known = (pga > 0) | (pga.max() == 0)

        sigmas = None
        if "STDPGA" in grids:
            sigma_pga = _grid_surface(grids["STDPGA"].clip(0), latitudes, longitudes)
            sigma_sa1 = _grid_surface(grids.get("STDPSA10", grids["STDPGA"]).clip(0), latitudes, longitudes)
            sigmas = (sigma_pga, sigma_sa1)

        sa1_surface = None
        if "PSA10" in grids:
            units_per_g = 100 if _unit_of(fields["PSA10"]) == "%g" else 1
            sa1_g = grids["PSA10"] / units_per_g
            sa1_surface = _grid_surface(np.where(sa1_g > 0, sa1_g, np.nan), latitudes, longitudes)

        return _FileShaking(
            pga=_grid_surface(np.where(pga_is_known, pga, np.nan), latitudes, longitudes),
            highest_pga=float(np.nanmax(pga)),
            stated_unit=pga_unit,
            sa1_g=sa1_surface,
            sigmas=sigmas,
        )


def _shakemap_grids(root: Any, fields: dict[str, Any]) -> dict[str, Floats]:
    """Split a ShakeMap's numbers into one latitude × longitude grid for each field, by the field's name.

    ``fields`` holds the ``grid_field`` elements, whose ``index`` counts the columns of the data from 1.
    """
    specification = root.findall("{*}grid_specification")[0]
    shape = (int(specification.attrib["nlat"]), int(specification.attrib["nlon"]), len(fields))
    numbers = np.array(root.findtext("{*}grid_data", "").split(), dtype=float).reshape(shape)
    return {name: numbers[:, :, int(field.get("index")) - 1] for name, field in fields.items()}


def _unit_of(grid_field: Any) -> str:
    """Return "g" or "%g" for a ShakeMap's ``grid_field`` element. Any other unit raises KeyError."""
    return _UNIT_OF_LABEL[grid_field.get("units", "").lower()]


def _grid_surface(values: Floats, latitudes: Floats, longitudes: Floats) -> Surface:
    """Make a surface that interpolates linearly in a latitude × longitude grid, and is NaN outside it."""
    interpolate = scipy.interpolate.RegularGridInterpolator((latitudes, longitudes), values, bounds_error=False)
    west = longitudes.min()

    def sample(points: gpd.GeoSeries) -> Floats:
        longitude, latitude = shapely.get_coordinates(points.to_crs(WGS84).to_numpy()).T
        grid_longitude = (longitude - west) % 360 + west  # the grid's longitudes may run beyond 180
        return interpolate((latitude, grid_longitude))

    return sample


def _read_raster(path: Path, source: Shaking, title: str) -> _FileShaking:
    """Read the PGA from a raster's only band, or from the one that the study names. Negative values are an error."""
    band = source.band or 1
    with opened_raster(path, source, title) as (raster, crs):
        if raster.count > 1 and source.band is None:
            raise QuakeCareError(
                "which_band",
                '{layer} has {count} bands. Set "shaking.band" to the one with PGA.',
                layer=title,
                count=raster.count,
            )
        cells = read_band(raster, band, title)
        map_to_cell = ~raster.transform
        unit_label = raster.units[band - 1] or ""
    if (cells < 0).any():
        raise QuakeCareError(
            "negative_pga",
            "{layer} holds values down to {lowest:g}. Mark those as no data; if they are logarithms, convert them to "
            "g.",
            layer=title,
            lowest=np.nanmin(cells),
        )
    return _FileShaking(
        pga=raster_surface(cells, map_to_cell, crs),
        highest_pga=float(np.nan_to_num(cells).max()),
        stated_unit=_UNIT_OF_LABEL.get(unit_label.lower()),
    )


def _read_features(reader: Reader, source: Shaking, region: Region) -> _FileShaking:
    """Read the PGA from a field of polygons or points. Where polygons overlap, the strongest shaking counts."""
    table = in_degrees(with_valid_shapes(require_rows(reader.read(source))))
    region.require_near(table, _FEATURES_WITHIN_KM)
    pga = table.numbers(source.pga_field, fractional=True)
    surface = feature_surface(table, pga, region, on_overlap=np.fmax)
    return _FileShaking(pga=surface, highest_pga=float(pga.max()), stated_unit=None)
