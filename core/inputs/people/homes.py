"""Buildings or people, which say where within an area its people live."""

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

_SMALLEST_SQUARE_M, _MOST_SQUARES = 50, 200_000


def read_home_table(reader: Reader, source: Homes, region: Region) -> Table:
    if not is_grid_file(Path(source.path)):
        return reader.read(source)
    source = replace(source, weight_field=source.weight_field or "band_1")
    return read_population_grid(reader, source, region, _SMALLEST_SQUARE_M, _MOST_SQUARES)


def read_homes(reader: Reader, source: Homes, region: Region) -> gpd.GeoDataFrame:
    """Those with a ``weight``: from a field, or else a polygon's area, or 1 each where there are points."""
    table = region.project(require_rows(read_home_table(reader, source, region)))
    shapes, field = shapes_of(table), getattr(table.source, "weight_field", None)
    weight = table.numbers(field, fractional=True) if field else shapes.area.to_numpy()
    weight = weight if field or weight.all() else np.ones(len(table))
    return gpd.GeoDataFrame({"weight": weight}, geometry=shapes.values)[weight > 0]
