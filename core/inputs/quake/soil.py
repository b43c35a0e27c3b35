"""Read a map of Vs30, the speed of shear waves in the top 30 m of ground. Softer soil has a lower Vs30."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...common.messages import QuakeCareError
from ...study.layers import Soil, is_grid_file
from ..formats.crs import in_degrees
from ..formats.rasters import opened_raster, read_band
from ..reader import Reader, require_rows, title_of, with_valid_shapes
from ..region import SAME_REGION_KM, Region
from .surfaces import Surface, feature_surface, raster_surface

# We assume that a value outside this range is no Vs30, or is in another unit.
_LEAST_VS30_M_S = 50
_MOST_VS30_M_S = 4000
_RASTER_MARGIN_M = 20_000  # how far beyond the roads and the study area a raster is read; our assumption


@dataclass(frozen=True)
class SoilMap:
    """The soil that a study's layer gives."""

    title: str  # what messages call the layer
    vs30: Surface  # gives m/s at points in the study's CRS, and NaN where the layer has no value


def read_soil(reader: Reader, source: Soil, region: Region) -> SoilMap:
    """Read a study's map of Vs30 from a raster, polygons or points."""
    path = reader.locate(source)
    vs30 = _read_raster(path, source, region) if is_grid_file(path) else _read_features(reader, source, region)
    return SoilMap(title=title_of(source), vs30=vs30)


def _read_features(reader: Reader, source: Soil, region: Region) -> Surface:
    """Read Vs30 from a field of polygons or points. Where polygons overlap, the softest soil counts."""
    table = in_degrees(with_valid_shapes(require_rows(reader.read(source))))
    region.require_near(table, SAME_REGION_KM)
    vs30_m_s = table.numbers(source.vs30_field, _LEAST_VS30_M_S, _MOST_VS30_M_S)
    return feature_surface(table, vs30_m_s, region, on_overlap=np.fmin)


def _read_raster(path: Path, source: Soil, region: Region) -> Surface:
    """Read Vs30 from a raster's first band. A 0 counts as no data, and any other implausible value is an error.

    Only the part round the region is read, because the usual source covers the world.
    """
    title = title_of(source)
    with opened_raster(path, source, title) as (raster, crs):
        window = region.window_in(raster, crs, title, margin_m=_RASTER_MARGIN_M)
        cells = read_band(raster, 1, title, window=window)
        map_to_cell = ~raster.window_transform(window)
    cells[cells == 0] = np.nan
    implausible = (cells < _LEAST_VS30_M_S) | (cells > _MOST_VS30_M_S)
    if implausible.any():
        raise QuakeCareError(
            "not_vs30",
            "{layer} holds {value:g}, which is no Vs30 in m/s. Convert it, or mark such values as no data.",
            layer=title,
            value=cells[implausible][0],
        )
    return raster_surface(cells, map_to_cell, crs)
