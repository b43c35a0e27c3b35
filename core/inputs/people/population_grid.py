"""A raster of people per cell, as a layer of square areas."""

from __future__ import annotations

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Ints
from ...common.i18n import tr
from ...common.messages import QuakeCareError, suggestion
from ...study.layers import Areas, Layer, fields_named
from ..formats.crs import shapes_of
from ..formats.rasters import apply_affine, opened_raster, read_band
from ..formats.table import Table
from ..reader import Reader, title_of
from ..region import Region

_MOST_SQUARES = 1000
_SMALLEST_SQUARE_M = 400  # smaller ones mostly lie between the streets
_WHOLE_UP_TO_CELLS = 2500


def read_population_grid(
    reader: Reader, source: Layer, region: Region, smallest_m: float = _SMALLEST_SQUARE_M, most: int = _MOST_SQUARES
) -> Table:
    """Its fields are ``band_1`` and so on. Cells are added up into squares of a size that can be planned for."""
    from rasterio.windows import Window

    title = title_of(source)
    with opened_raster(reader.locate(source), source, title) as (raster, crs):
        known = [f"band_{band}" for band in raster.indexes]
        fields = sorted(fields_named(source))
        for field in fields:
            if field not in known:
                raise QuakeCareError(
                    "missing_field",
                    '{layer} has no field "{field}". {hint}',
                    layer=title,
                    field=field,
                    hint=suggestion(field, known),
                )
        window = whole = Window(0, 0, raster.width, raster.height)
        if raster.width * raster.height > _WHOLE_UP_TO_CELLS:  # it may well cover a whole country
            window = region.window_in(raster, crs, title)
        bands = np.nan_to_num([read_band(raster, known.index(field) + 1, title, window=window) for field in fields])
        to_map = raster.window_transform(window)
    if (bands < 0).any():
        raise QuakeCareError(
            "negative_people",
            "{layer} holds values down to {lowest:g}. Mark those as no data.",
            layer=title,
            lowest=bands.min(),
        )
    if window != whole and isinstance(source, Areas) and region.anchor is None:
        reader.monitor.warn_of_risk(
            "raster_cut",
            "{layer} reaches beyond the roads. Only the people within their extent are planned for.",
            layer=title,
        )

    def squares(row: Ints, column: Ints, step: int) -> gpd.GeoSeries:
        rows = np.minimum((row[:, None] + [0, 0, 1, 1]) * step, bands.shape[1])
        columns = np.minimum((column[:, None] + [0, 1, 1, 0]) * step, bands.shape[2])
        return gpd.GeoSeries(shapely.polygons(np.stack(apply_affine(to_map, columns, rows), axis=-1)), crs=crs)

    corner = np.zeros(1, int)
    extent = Table(source, title, pd.DataFrame(index=[0]), squares(corner, corner, max(bands.shape)))
    cell_m = math.sqrt(shapes_of(region.project(extent)).area.iloc[0] / bands[0].size)
    step = math.ceil(smallest_m / max(cell_m, 1e-3) - 0.05) or 1
    while True:
        sums = bands
        for axis in (1, 2):
            sums = np.add.reduceat(sums, np.arange(0, sums.shape[axis], step), axis=axis, dtype=float)
        row, column = np.nonzero(sums.any(axis=0))
        if len(row) <= most:
            break
        step = math.ceil(step * 1.2)
    names = [tr("Square {row}-{column}").format(row=r + 1, column=c + 1) for r, c in zip(row, column, strict=True)]
    cells = pd.DataFrame(
        {"name": names, **dict(zip(fields, sums[:, row, column], strict=True))}, index=range(1, len(row) + 1)
    )
    return Table(source, title, cells, squares(row, column, step).set_axis(cells.index)).filtered()
