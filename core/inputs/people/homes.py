"""Read the homes: buildings, addresses, blocks or raster cells that say where within an area its people live."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np

from ...study.layers import Homes, is_grid_file
from ..formats.crs import shapes_of
from ..formats.table import Table
from ..reader import Reader, require_rows
from ..region import Region
from .population_grid import read_population_grid

# A raster of homes is kept much finer than one of areas, because it places people within them. Our assumptions.
_SMALLEST_SQUARE_M = 50
_MOST_SQUARES = 200_000


def read_home_table(reader: Reader, source: Homes, region: Region) -> Table:
    """Read the homes as a table. A raster becomes small squares, whose weight is its first band unless one is named."""
    if not is_grid_file(Path(source.path)):
        return reader.read(source)
    source = replace(source, weight_field=source.weight_field or "band_1")
    return read_population_grid(
        reader, source, region, smallest_square_m=_SMALLEST_SQUARE_M, most_squares=_MOST_SQUARES
    )


def read_homes(reader: Reader, source: Homes, region: Region) -> gpd.GeoDataFrame:
    """Read the homes into the study's CRS, each with a ``weight`` in step with its people. Those of weight 0 go.

    The weight comes from a field. Without one it is each polygon's area, or 1 for every home if any has no area.
    """
    table = region.project(require_rows(read_home_table(reader, source, region)))
    shapes = shapes_of(table)
    weight_field = getattr(table.source, "weight_field", None)  # a raster's table names its band here
    if weight_field:
        weights = table.numbers(weight_field, fractional=True)
    else:
        areas_m2 = shapes.area.to_numpy()
        weights = areas_m2 if areas_m2.all() else np.ones(len(table))
    return gpd.GeoDataFrame({"weight": weights}, geometry=shapes.values)[weights > 0]
