"""Read the homes: buildings, addresses, blocks or raster cells that say where within an area its people live."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Objects
from ...study.layers import Homes
from ..formats.crs import shapes_of
from ..formats.table import Table
from ..reader import Reader, require_rows
from ..region import Region
from .density import people_in_field
from .population_grid import read_population_grid

# A raster of homes is kept much finer than one of areas, because it places people within them. Our assumptions.
_SMALLEST_SQUARE_M = 50
_MOST_SQUARES = 200_000


def _read_table(reader: Reader, source: Homes, region: Region) -> Table:
    """Read the homes as a table. A raster becomes small squares, whose weight is its first band unless one is named."""
    if not reader.is_grid(source):
        return reader.read(source)
    source = replace(source, weight_field=source.weight_field or "band_1")
    return read_population_grid(
        reader, source, region, smallest_square_m=_SMALLEST_SQUARE_M, most_squares=_MOST_SQUARES
    )


def read_homes(reader: Reader, source: Homes, region: Region) -> gpd.GeoDataFrame:
    """Read the homes into the study's CRS, each with a ``weight`` in step with its people. Those of weight 0 go.

    The weight comes from a field. Without one it is each polygon's area, or 1 for every home if any has no area.
    """
    table = region.project(require_rows(_read_table(reader, source, region)))
    shapes = shapes_of(table)
    weight_field = getattr(table.source, "weight_field", None)  # a raster's table names its band here
    if weight_field:
        weights = people_in_field(table, weight_field, reader.monitor, fractional=True)
    else:
        areas_m2 = shapes.area.to_numpy()
        weights = areas_m2 if areas_m2.all() else np.ones(len(table))
    return gpd.GeoDataFrame({"weight": weights}, geometry=shapes.values)[weights > 0]


def divided_among(areas: Objects, homes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Cut the homes that reach over an area's border, such as raster cells, into a piece for each area.

    A piece gets the share of the weight that it has of the home's size. What lies in no area is dropped.
    """
    polygons = areas[shapely.area(areas) > 0]
    shapely.prepare(polygons)
    shapes = homes.geometry.to_numpy()
    area_rows, home_rows = shapely.STRtree(shapes).query(polygons, "intersects")
    straddles = (shapely.area(shapes[home_rows]) > 0) & ~shapely.covers(polygons[area_rows], shapes[home_rows])
    is_cut = np.isin(np.arange(len(homes)), home_rows[straddles])
    area_rows = area_rows[is_cut[home_rows]]
    home_rows = home_rows[is_cut[home_rows]]

    pieces = shapely.intersection(shapes[home_rows], polygons[area_rows])
    pieces, pair = shapely.get_parts(pieces, return_index=True)
    home_rows = home_rows[pair]
    weights = homes["weight"].to_numpy()[home_rows] * shapely.area(pieces) / shapely.area(shapes[home_rows])
    cut_homes = homes.iloc[home_rows].assign(weight=weights).set_geometry(pieces, crs=homes.crs)
    return pd.concat([homes[~is_cut], cut_homes[weights > 0]], ignore_index=True)
