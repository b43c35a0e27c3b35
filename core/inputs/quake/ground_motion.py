"""Peak ground acceleration from a ShakeMap grid, a raster, polygons or points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import scipy
import shapely

from ...arrays import Floats
from ...common.messages import QuakeCareError
from ...study.layers import Shaking, is_grid_file
from ..formats.crs import WGS84, in_degrees, require_near, shapes_of
from ..formats.rasters import opened_raster, read_band, transformed
from ..formats.xml_files import read_xml, xml_errors
from ..reader import Reader, require_rows, title_of, with_valid_shapes
from ..region import Region

_STRONGEST_G = 4.5  # above any shaking ever recorded
_LONE_POINT_REACH_M = 5000
_UNITS = {"pctg": "%g", "%g": "%g", "g": "g"}


@dataclass(frozen=True)
class GroundMotion:
    """``sample`` gives the PGA at points in the study's CRS, in the layer's own unit, and NaN where it has none."""

    title: str
    sample: Callable[[gpd.GeoSeries], Floats]
    g_per_unit: float
    outside: str  # what becomes of the streets that it does not cover


def read_ground_motion(reader: Reader, source: Shaking, region: Region) -> GroundMotion:
    path, title, stated = reader.locate(source), title_of(source), None
    if path.suffix.lower() == ".xml":
        sample, highest, stated = _shakemap(path, title)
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
        reader.monitor.warn(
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

    return GroundMotion(title, without_zeros, 0.01 if unit == "%g" else 1.0, source.outside)


def _shakemap(path: Path, title: str) -> tuple[Callable[[gpd.GeoSeries], Floats], float, str]:
    root = read_xml(path, title)
    with xml_errors(title):
        fields = {field.get("name", "").upper(): field for field in root.findall("{*}grid_field")}
        column = {name: int(fields[name].get("index")) - 1 for name in ("LON", "LAT", "PGA")}
        unit = _UNITS[fields["PGA"].get("units", "").lower()]
        grid = root.findall("{*}grid_specification")[0]
        shape = int(grid.attrib["nlat"]), int(grid.attrib["nlon"]), len(fields)
        cells = np.array(root.findtext("{*}grid_data", "").split(), dtype=float).reshape(shape)
        longitudes = np.unwrap(cells[0, :, column["LON"]], period=360)
        pga = cells[:, :, column["PGA"]]
        surface = scipy.interpolate.RegularGridInterpolator(
            (cells[:, 0, column["LAT"]], longitudes),
            np.where((pga > 0) | (pga.max() == 0), pga, np.nan),
            bounds_error=False,
        )

    def sample(points: gpd.GeoSeries) -> Floats:
        degrees = points.to_crs(WGS84)
        return surface((degrees.y.to_numpy(), (degrees.x.to_numpy() - longitudes.min()) % 360 + longitudes.min()))

    return sample, float(np.nanmax(pga)), unit


def _raster(path: Path, source: Shaking, title: str) -> tuple[Callable[[gpd.GeoSeries], Floats], float, str | None]:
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

    def sample(points: gpd.GeoSeries) -> Floats:
        column, row = transformed(to_cell, *shapely.get_coordinates(points.to_crs(crs).to_numpy()).T)
        inside = (row >= 0) & (row < cells.shape[0]) & (column >= 0) & (column < cells.shape[1])
        values = np.full(len(points), np.nan)
        values[inside] = cells[row[inside].astype(int), column[inside].astype(int)]
        return values

    return sample, float(np.nan_to_num(cells).max()), unit


def _features(reader: Reader, source: Shaking, region: Region) -> tuple[Callable[[gpd.GeoSeries], Floats], float]:
    table = in_degrees(with_valid_shapes(require_rows(reader.read(source))))
    require_near(table, region.roads_extent, 100)
    pga = table.numbers(source.pga_field, fractional=True)
    shapes = shapes_of(table).to_crs(region.crs).to_numpy()
    dimensions = set(shapely.get_dimensions(shapes).tolist())
    if dimensions not in ({0}, {2}):
        raise QuakeCareError(
            "pga_shapes",
            "{layer} must hold only polygons or only points. For contour lines, use the grid that they came from.",
            layer=table.title,
        )
    finite = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    shapes, pga, highest = shapes[finite], pga[finite], float(pga.max())

    def in_polygons(points: gpd.GeoSeries) -> Floats:
        point, polygon = shapely.STRtree(shapes).query(points.to_numpy(), "intersects")
        values = np.full(len(points), np.nan)
        np.fmax.at(values, point, pga[polygon])
        return values

    def nearest_point(points: gpd.GeoSeries) -> Floats:
        """A point speaks for the ground up to twice the usual spacing of the points away."""
        spots, owner = shapely.get_coordinates(shapes, return_index=True)
        tree, apart = scipy.spatial.KDTree(spots), np.unique(spots, axis=0)
        reach_m = (
            2 * np.median(scipy.spatial.KDTree(apart).query(apart, 2)[0][:, 1])
            if len(apart) > 1
            else _LONE_POINT_REACH_M
        )
        away_m, nearest = tree.query(shapely.get_coordinates(points.to_numpy()))
        return np.where(away_m <= reach_m, pga[owner[nearest]], np.nan)

    return (in_polygons if dimensions == {2} else nearest_point), highest
