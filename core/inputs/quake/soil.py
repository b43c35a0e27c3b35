"""Read a map of Vs30, the speed of shear waves in the top 30 m of ground. Softer soil has a lower Vs30."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...common.messages import QuakeCareError
from ...study.layers import Soil
from ..formats.crs import in_degrees
from ..reader import Reader, require_rows, title_of, with_valid_shapes
from ..region import SAME_REGION_KM, Region
from .surfaces import RASTER_MARGIN_M, Surface, feature_surface, raster_surface

# We assume that a value outside this range is no Vs30, or is in another unit.
_LEAST_VS30_M_S = 50
_MOST_VS30_M_S = 4000


@dataclass(frozen=True)
class SoilMap:
    """The soil that a study's layer gives."""

    title: str  # what messages call the layer
    vs30: Surface  # gives m/s at points in the study's CRS, and NaN where the layer has no value


def read_soil(reader: Reader, source: Soil, region: Region) -> SoilMap:
    """Read a study's map of Vs30 from a raster, polygons or points."""
    read = _read_raster if reader.is_grid(source) else _read_features
    vs30 = read(reader, source, region)
    return SoilMap(title=title_of(source), vs30=vs30)


def _read_features(reader: Reader, source: Soil, region: Region) -> Surface:
    """Read Vs30 from a field of polygons or points. Where polygons overlap, the softest soil counts."""
    table = in_degrees(with_valid_shapes(require_rows(reader.read(source))))
    region.require_near(table, SAME_REGION_KM)
    vs30_m_s = table.numbers(source.vs30_field, _LEAST_VS30_M_S, _MOST_VS30_M_S)
    return feature_surface(table, vs30_m_s, region, on_overlap=np.fmin)


def _read_raster(reader: Reader, source: Soil, region: Region) -> Surface:
    """Read Vs30 from a raster's first band. A 0 counts as no data, and any other implausible value is an error.

    Only the part round the region is read, because the usual source covers the world.
    """
    title = title_of(source)
    with reader.raster(source) as raster:
        window = region.window_in(raster, margin_m=RASTER_MARGIN_M)
        cells = raster.read(1, window, reader.monitor)
        map_to_cell = ~raster.dataset.window_transform(window)
    cells[cells == 0] = np.nan
    implausible = (cells < _LEAST_VS30_M_S) | (cells > _MOST_VS30_M_S)
    if implausible.any():
        raise QuakeCareError(
            "not_vs30",
            "{layer} holds {value:g}, which is no Vs30 in m/s. Convert it, or mark such values as no data.",
            layer=title,
            value=cells[implausible][0],
        )
    return raster_surface(cells, map_to_cell, raster.crs)
