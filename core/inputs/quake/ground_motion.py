"""Peak ground acceleration from a ShakeMap grid, a raster, polygons or points."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import scipy
import shapely

from ...arrays import Floats
from ...common.messages import QuakeCareError
from ...study.layers import Shaking, is_grid_file
from ..formats.crs import WGS84, in_degrees
from ..formats.rasters import opened_raster, read_band
from ..formats.xml_files import read_xml, xml_errors
from ..reader import Reader, require_rows, title_of, with_valid_shapes
from ..region import Region
from .surfaces import Surface, feature_surface, raster_surface

_STRONGEST_G = 4.5  # above any shaking ever recorded
_UNITS = {"pctg": "%g", "%g": "%g", "g": "g"}


@dataclass(frozen=True)
class GroundMotion:
    """``sample`` gives the PGA at points in the study's CRS, in the layer's own unit, and NaN where it has none."""

    title: str
    sample: Surface
    g_per_unit: float
    outside: str  # what becomes of the streets that it does not cover
    sa1_g: Surface | None = None  # these only from a ShakeMap
    sigmas: tuple[Surface, Surface] | None = None  # of the logarithms of PGA and of SA(1.0)


def read_ground_motion(reader: Reader, source: Shaking, region: Region) -> GroundMotion:
    path, title, stated = reader.locate(source), title_of(source), None
    more: dict[str, Surface] = {}
    if path.suffix.lower() == ".xml":
        sample, highest, stated, more = _shakemap(path, title)
    elif is_grid_file(path):
        sample, highest, stated = _raster(path, source, title)
    else:
        sample, highest = _features(reader, source, region)
    if stated and source.unit not in ("auto", stated):
        raise QuakeCareError(
            "unit_conflict",
            '{layer} says that it is in {stated}, but the study says {unit}. Set "shaking.unit" to "auto".',
            layer=title,
            stated=stated,
            unit=source.unit,
        )
    unit = stated or source.unit
    # Values this low in %g would mean no damage at all, which nobody plans for.
    likely = "g" if highest <= _STRONGEST_G else "%g"
    if highest > 100 * _STRONGEST_G:
        raise QuakeCareError(
            "not_pga",
            "{layer} reaches {highest:g}, too much for PGA in g or %g. If it is in cm/s², divide it by 981.",
            layer=title,
            highest=highest,
        )
    if highest == 0 or (unit == "%g" and likely == "g" and not stated):
        reader.monitor.warn_of_risk(
            "faint_shaking",
            "{layer} reaches only {highest:g} g, which barely damages a road. Check its values and its unit.",
            layer=title,
            highest=highest / 100,
        )
    elif unit != likely and not stated:
        raise QuakeCareError(
            "pga_unit",
            '{layer} reaches {highest:g}, which looks like PGA in {likely}. If it is, set "shaking.unit" to '
            '"{likely}".',
            layer=title,
            highest=highest,
            likely=likely,
        )

    def without_zeros(points: gpd.GeoSeries) -> Floats:
        """An earthquake leaves no ground quite still, so a zero amid shaking is a gap that was filled."""
        values = sample(points)
        return np.where((values == 0) & (highest > 0), np.nan, values)

    sigmas = (more["STDPGA"], more.get("STDPSA10", more["STDPGA"])) if "STDPGA" in more else None
    return GroundMotion(title, without_zeros, 0.01 if unit == "%g" else 1.0, source.outside, more.get("PSA10"), sigmas)


def _shakemap(path: Path, title: str) -> tuple[Surface, float, str, dict[str, Surface]]:
    """PGA, its highest value and its unit; and by name, whichever the grid has of SA(1.0), in g, and of the scatter."""
    root = read_xml(path, title)
    with xml_errors(title):
        fields = {field.get("name", "").upper(): field for field in root.findall("{*}grid_field")}
        grid = root.findall("{*}grid_specification")[0]
        shape = int(grid.attrib["nlat"]), int(grid.attrib["nlon"]), len(fields)
        cells = np.array(root.findtext("{*}grid_data", "").split(), dtype=float).reshape(shape)
        values = {name: cells[:, :, int(field.get("index")) - 1] for name, field in fields.items()}
        latitudes, longitudes = values["LAT"][:, 0], np.unwrap(values["LON"][0], period=360)

        def surface(known: Floats) -> Surface:
            between = scipy.interpolate.RegularGridInterpolator((latitudes, longitudes), known, bounds_error=False)

            def sample(points: gpd.GeoSeries) -> Floats:
                east, north = shapely.get_coordinates(points.to_crs(WGS84).to_numpy()).T
                return between((north, (east - longitudes.min()) % 360 + longitudes.min()))

            return sample

        pga, unit = values["PGA"], _UNITS[fields["PGA"].get("units", "").lower()]
        more = {name: surface(values[name].clip(0)) for name in ("STDPGA", "STDPSA10") if name in values}
        if "PSA10" in values:
            sa1_g = values["PSA10"] / (100 if _UNITS[fields["PSA10"].get("units", "").lower()] == "%g" else 1)
            more["PSA10"] = surface(np.where(sa1_g > 0, sa1_g, np.nan))
        return surface(np.where((pga > 0) | (pga.max() == 0), pga, np.nan)), float(np.nanmax(pga)), unit, more


def _raster(path: Path, source: Shaking, title: str) -> tuple[Surface, float, str | None]:
    with opened_raster(path, source, title) as (raster, crs):
        if raster.count > 1 and source.band is None:
            raise QuakeCareError(
                "which_band",
                '{layer} has {count} bands. Set "shaking.band" to the one with PGA.',
                layer=title,
                count=raster.count,
            )
        cells, to_cell = read_band(raster, source.band or 1, title), ~raster.transform
        unit = _UNITS.get((raster.units[(source.band or 1) - 1] or "").lower())
    if (cells < 0).any():
        raise QuakeCareError(
            "negative_pga",
            "{layer} holds values down to {lowest:g}. Mark those as no data; if they are logarithms, convert them to "
            "g.",
            layer=title,
            lowest=np.nanmin(cells),
        )

    return raster_surface(cells, to_cell, crs), float(np.nan_to_num(cells).max()), unit


def _features(reader: Reader, source: Shaking, region: Region) -> tuple[Surface, float]:
    table = in_degrees(with_valid_shapes(require_rows(reader.read(source))))
    region.require_near(table, 100)
    pga = table.numbers(source.pga_field, fractional=True)
    return feature_surface(table, pga, region, np.fmax), float(pga.max())
