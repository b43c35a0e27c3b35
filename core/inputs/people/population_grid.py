"""Read a raster of people per cell as a layer of squares, each of which adds up a block of cells."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Floats, Ints
from ...common.events import Monitor
from ...common.i18n import tr
from ...common.messages import QuakeCareError, suggestion
from ...study.layers import Areas, Layer, fields_named
from ..formats.crs import shapes_of, true_areas_m2
from ..formats.limits import MOST_RASTER_CELLS, require_at_most
from ..formats.rasters import MOST_CELLS_AT_ONCE, Raster, apply_affine
from ..formats.table import Table
from ..reader import Reader, title_of
from ..region import Region
from .density import density_unit_m2

# All of these are our assumptions.
_MOST_SQUARES = 1000
_SMALLEST_SQUARE_M = 400  # smaller ones mostly lie between the streets
_READ_WHOLE_UP_TO_CELLS = 2500  # a larger raster may well cover a whole country, so it is cut to the region
_SIDE_SLACK_CELLS = 0.05  # so that four cells of 99.9 m pass for 400 m
_SIDE_GROWTH = 1.2  # while there are too many squares, their side grows by this factor
_LEAST_CELL_M = 1e-3  # guards a division


@dataclass(frozen=True, kw_only=True)
class _Grid:
    """The part of a raster that was read."""

    people: Floats  # band × row × column; 0 where there is no data
    cell_to_map: Any  # the affine transform from (column, row) to (x, y) in ``crs``
    crs: Any

    def summed(self, side_cells: int) -> Floats:
        """Add the cells up in squares with this many cells to a side. The result is band × square row × column."""
        return _in_blocks(self.people, side_cells)

    def outlines(self, square_rows: Ints, square_columns: Ints, side_cells: int) -> gpd.GeoSeries:
        """Draw the squares at these rows and columns of squares. Those at the raster's far edges are cut off there."""
        _, row_count, column_count = self.people.shape
        # Both arrays are square × 4 corners, counted in cells.
        corner_rows = np.minimum((square_rows[:, None] + [0, 0, 1, 1]) * side_cells, row_count)
        corner_columns = np.minimum((square_columns[:, None] + [0, 1, 1, 0]) * side_cells, column_count)
        x, y = apply_affine(self.cell_to_map, corner_columns, corner_rows)
        return gpd.GeoSeries(shapely.polygons(np.stack((x, y), axis=-1)), crs=self.crs)


def read_population_grid(
    reader: Reader,
    source: Layer,
    region: Region,
    *,
    smallest_square_m: float = _SMALLEST_SQUARE_M,
    most_squares: int = _MOST_SQUARES,
) -> Table:
    """Read a raster of people as a table of the squares in which anybody lives, with the layer's filter applied.

    The study names the bands as the fields ``band_1``, ``band_2`` and so on. The squares have a side of at least about
    ``smallest_square_m``, and grow until at most ``most_squares`` of them hold people.
    """
    fields = sorted(fields_named(source))
    grid = _read_grid(reader, source, region, fields)

    cell_m = max(_cell_side_m(grid, source, region), _LEAST_CELL_M)
    side_cells = math.ceil(smallest_square_m / cell_m - _SIDE_SLACK_CELLS) or 1
    sums = grid.summed(side_cells)
    while np.count_nonzero(sums.any(axis=0)) > most_squares:
        side_cells = math.ceil(side_cells * _SIDE_GROWTH)
        sums = grid.summed(side_cells)

    rows, columns = np.nonzero(sums.any(axis=0))
    names = [
        tr("Square {row}-{column}").format(row=row + 1, column=column + 1)
        for row, column in zip(rows, columns, strict=True)
    ]
    people_by_field = dict(zip(fields, sums[:, rows, columns], strict=True))
    cells = pd.DataFrame({"name": names, **people_by_field}, index=range(1, len(rows) + 1))
    shapes = grid.outlines(rows, columns, side_cells).set_axis(cells.index)
    return Table(source=source, title=title_of(source), cells=cells, shapes=shapes).filtered()


def _read_grid(reader: Reader, source: Layer, region: Region, fields: list[str]) -> _Grid:
    """Read the bands that ``fields`` name, in that order, as people in each cell.

    A large raster is cut to the region. If it is the study's areas, a warning says that people may be left out.
    """
    from rasterio import Affine

    with reader.raster(source) as raster:
        bands = [_band_number(raster.dataset, field, raster.title) for field in fields]
        is_large = raster.whole.width * raster.whole.height > _READ_WHOLE_UP_TO_CELLS
        window = region.window_in(raster) if is_large else raster.whole
        require_at_most(int(window.width * window.height), MOST_RASTER_CELLS, raster.title)
        merged_side = math.ceil(math.sqrt(window.width * window.height / MOST_CELLS_AT_ONCE))
        people = np.array([_read_people(raster, band, window, merged_side, reader.monitor) for band in bands])
        cell_to_map = raster.dataset.window_transform(window) * Affine.scale(merged_side)
        is_cut = window != raster.whole
    study_has_roads = region.anchor is None
    if is_cut and isinstance(source, Areas) and study_has_roads:
        reader.monitor.warn_of_risk(
            "raster_cut",
            "{layer} reaches beyond the roads. Only the people within their extent are planned for.",
            layer=raster.title,
        )
    return _Grid(people=people, cell_to_map=cell_to_map, crs=raster.crs)


def _read_people(raster: Raster, band: int, window: Any, merged_side: int, monitor: Monitor) -> Floats:
    """Read a window of a band as people, added up in blocks of ``merged_side`` cells to a side.

    It is read in strips, so that a whole country never lies in memory. Negative values are an error.
    """
    from rasterio.windows import Window

    unit_m2 = density_unit_m2(raster.labels(band), file_name=raster.path.name, title=raster.title, monitor=monitor)
    strip_rows = merged_side * max(1, MOST_CELLS_AT_ONCE // (window.width * merged_side))
    strips = []
    for first_row in range(0, window.height, strip_rows):
        row_count = min(strip_rows, window.height - first_row)
        strip = Window(window.col_off, window.row_off + first_row, window.width, row_count)
        people = np.nan_to_num(raster.read(band, strip, monitor))
        if (people < 0).any():
            raise QuakeCareError(
                "negative_people",
                "{layer} holds values down to {lowest:g}. Mark those as no data.",
                layer=raster.title,
                lowest=people.min(),
            )
        if unit_m2:
            people = people * _cell_areas_m2(raster, strip)[:, None] / unit_m2
        strips.append(_in_blocks(people, merged_side))
    return np.concatenate(strips)


def _cell_areas_m2(raster: Raster, window: Any) -> Floats:
    """The true area of a cell in each row of a window. In degrees, cells shrink towards the poles."""
    rows = np.arange(window.height)
    grid = _Grid(
        people=np.broadcast_to(0.0, (1, window.height, window.width)),
        cell_to_map=raster.dataset.window_transform(window),
        crs=raster.crs,
    )
    return true_areas_m2(grid.outlines(rows, np.full_like(rows, window.width // 2), side_cells=1))


def _in_blocks(cells: Floats, side_cells: int) -> Floats:
    """Add up the last two axes, which are rows and columns, in blocks with this many cells to a side."""
    for axis in (-2, -1):
        cells = np.add.reduceat(cells, np.arange(0, cells.shape[axis], side_cells), axis=axis, dtype=float)
    return cells


def _band_number(raster: Any, field: str, title: str) -> int:
    """Return the band that a field such as ``band_2`` means. It is an error if the raster has no such band."""
    band_of_field = {f"band_{band}": band for band in raster.indexes}
    if field not in band_of_field:
        raise QuakeCareError(
            "missing_field",
            '{layer} has no field "{field}". {hint}',
            layer=title,
            field=field,
            hint=suggestion(field, band_of_field),
        )
    return band_of_field[field]


def _cell_side_m(grid: _Grid, source: Layer, region: Region) -> float:
    """Return the side of a square as large as the grid's average cell, measured in the region's metric CRS.

    Converting the grid's outline to that CRS also refuses a raster that lies far from the roads.
    """
    first = np.zeros(1, dtype=int)
    outline = grid.outlines(first, first, side_cells=max(grid.people.shape))  # one square that covers all the cells
    extent = Table(source=source, title=title_of(source), cells=pd.DataFrame(index=[0]), shapes=outline)
    extent_m2 = shapes_of(region.project(extent)).area.iloc[0]
    return math.sqrt(extent_m2 / grid.people[0].size)
