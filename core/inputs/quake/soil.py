"""Vs30, the speed of shear waves in the top 30 m of ground, from a layer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...common.messages import QuakeCareError
from ...study.layers import Soil, is_grid_file
from ..formats.crs import in_degrees
from ..formats.rasters import opened_raster, read_band
from ..reader import Reader, require_rows, title_of, with_valid_shapes
from ..region import Region
from .surfaces import Surface, feature_surface, raster_surface

_LEAST_M_S, _MOST_M_S = 50, 4000
_MARGIN_M = 20_000


@dataclass(frozen=True)
class SoilMap:
    title: str
    vs30: Surface


def read_soil(reader: Reader, source: Soil, region: Region) -> SoilMap:
    path, title = reader.locate(source), title_of(source)
    if not is_grid_file(path):
        table = in_degrees(with_valid_shapes(require_rows(reader.read(source))))
        region.require_near(table, 50)
        vs30 = table.numbers(source.vs30_field, _LEAST_M_S, _MOST_M_S)
        return SoilMap(title, feature_surface(table, vs30, region, np.fmin))
    with opened_raster(path, source, title) as (raster, crs):
        window = region.window_in(raster, crs, title, _MARGIN_M)  # the usual source covers the world
        cells, to_cell = read_band(raster, 1, title, window=window), ~raster.window_transform(window)
    cells[cells == 0] = np.nan
    if (wrong := (cells < _LEAST_M_S) | (cells > _MOST_M_S)).any():
        raise QuakeCareError(
            "not_vs30",
            "{layer} holds {value:g}, which is no Vs30 in m/s. Convert it, or mark such values as no data.",
            layer=title,
            value=cells[wrong][0],
        )
    return SoilMap(title, raster_surface(cells, to_cell, crs))
