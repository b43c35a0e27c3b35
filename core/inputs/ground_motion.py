"""Peak ground acceleration from a ShakeMap grid, a raster, polygons or points."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import scipy
import shapely

from ..arrays import Floats
from ..common.messages import QuakeCareError
from ..study.layers import Shaking, is_grid_file
from .formats.crs import WGS84, in_degrees, parse_crs, require_near, shapes_of
from .formats.limits import MOST_RASTER_CELLS, require_at_most
from .formats.xml_files import read_xml, xml_errors
from .reader import Reader, require_rows, title_of, with_valid_shapes
from .region import Region

_STRONGEST_G = 4.5  # above any shaking ever recorded
_LONE_POINT_REACH_M = 5000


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
        sample, highest = _raster(path, source, title)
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
    if unit != likely and not stated:
        raise QuakeCareError(
            "pga_unit",
            '{layer} reaches {highest:g}, which looks like PGA in {likely}. If it is, set "shaking.unit" to '
            '"{likely}".',
            layer=title,
            highest=highest,
            likely=likely,
        )
    return GroundMotion(title, sample, 0.01 if unit == "%g" else 1.0, source.outside)


def _shakemap(path: Path, title: str) -> tuple[Callable[[gpd.GeoSeries], Floats], float, str]:
    root = read_xml(path, title)
    with xml_errors(title):
        fields = {field.get("name", "").upper(): field for field in root.findall("{*}grid_field")}
        column = {name: int(fields[name].get("index")) - 1 for name in ("LON", "LAT", "PGA")}
        unit = {"pctg": "%g", "%g": "%g", "g": "g"}[fields["PGA"].get("units", "").lower()]
        grid = root.findall("{*}grid_specification")[0]
        shape = int(grid.attrib["nlat"]), int(grid.attrib["nlon"]), len(fields)
        cells = np.array(root.findtext("{*}grid_data", "").split(), dtype=float).reshape(shape)
        longitudes = np.unwrap(cells[0, :, column["LON"]], period=360)
        surface = scipy.interpolate.RegularGridInterpolator(
            (cells[:, 0, column["LAT"]], longitudes), cells[:, :, column["PGA"]], bounds_error=False
        )

    def sample(points: gpd.GeoSeries) -> Floats:
        degrees = points.to_crs(WGS84)
        return surface((degrees.y.to_numpy(), (degrees.x.to_numpy() - longitudes.min()) % 360 + longitudes.min()))

    return sample, float(np.nanmax(cells[:, :, column["PGA"]])), unit


def _raster(path: Path, source: Shaking, title: str) -> tuple[Callable[[gpd.GeoSeries], Floats], float]:
    import rasterio

    try:
        with warnings.catch_warnings(), rasterio.open(path) as raster:
            warnings.simplefilter("ignore")
            require_at_most(raster.width * raster.height, MOST_RASTER_CELLS, title)
            if raster.count > 1 and source.band is None:
                raise QuakeCareError(
                    "which_band",
                    '{layer} has {count} bands. Set "shaking.band" to the one with PGA.',
                    layer=title,
                    count=raster.count,
                )
            band = source.band or 1
            cells = (
                raster.read(band, masked=True, out_dtype="float32").filled(np.nan) * raster.scales[band - 1]
                + raster.offsets[band - 1]
            )
            crs, to_cell = parse_crs(source.crs, title) if source.crs else raster.crs, ~raster.transform
    except (rasterio.errors.RasterioError, IndexError) as error:
        raise QuakeCareError(
            "unreadable_raster",
            "{layer} cannot be read: {cause}. Check the band, or export it again as a GeoTIFF.",
            layer=title,
            cause=error,
        ) from error
    if not crs:
        raise QuakeCareError(
            "raster_without_crs", '{layer} has no CRS. Give it one, or set "shaking.crs".', layer=title
        )
    if (cells < 0).any():
        raise QuakeCareError(
            "negative_pga",
            "{layer} holds values down to {lowest:g}. Mark those as no data; if they are logarithms, convert them to "
            "g.",
            layer=title,
            lowest=np.nanmin(cells),
        )

    def sample(points: gpd.GeoSeries) -> Floats:
        x, y = shapely.get_coordinates(points.to_crs(crs).to_numpy()).T
        column, row = to_cell.a * x + to_cell.b * y + to_cell.c, to_cell.d * x + to_cell.e * y + to_cell.f
        inside = (row >= 0) & (row < cells.shape[0]) & (column >= 0) & (column < cells.shape[1])
        values = np.full(len(points), np.nan)
        values[inside] = cells[row[inside].astype(int), column[inside].astype(int)]
        return values

    return sample, float(np.nan_to_num(cells).max())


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
