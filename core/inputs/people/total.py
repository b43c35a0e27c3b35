"""Spread one total of population over the areas or, for a study without any, over squares.

The people are spread in step with ``homes``: points in the study's CRS, each with a ``weight`` and a street's ``name``.
"""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Floats, Ints
from ...common.i18n import tr
from ...common.messages import QuakeCareError
from ...study.layers import Areas
from ..formats.crs import shapes_of
from ..formats.table import Table
from ..region import Region

# All of these are our assumptions.
_SMALLEST_SQUARE_M = 1000
_SQUARE_GROWTH_M = 500
_MOST_SQUARES = 150
_LONGEST_PIECE_M = 50  # of a street, for one point to stand for it


def along(streets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Cut the streets into short straight pieces, and return a point in the middle of each.

    Each point has the piece's length in metres as its ``weight``, and its street's ``name``.
    """
    lines = shapely.segmentize(streets.geometry.to_numpy(), _LONGEST_PIECE_M)
    vertices, street_of_vertex = shapely.get_coordinates(lines, return_index=True)
    # A piece runs from one vertex to the next, if both belong to the same street.
    first_vertices = np.flatnonzero(street_of_vertex[1:] == street_of_vertex[:-1])
    starts = vertices[first_vertices]
    ends = vertices[first_vertices + 1]
    columns = {
        "weight": np.linalg.norm(ends - starts, axis=1),
        "name": streets["name"].to_numpy()[street_of_vertex[first_vertices]],
    }
    return gpd.GeoDataFrame(columns, geometry=shapely.points((ends + starts) / 2), crs=streets.crs)


def covering_squares(source: Areas, homes: gpd.GeoDataFrame, region: Region) -> Table:
    """Make areas for a study without any: the squares of a grid that hold homes, cut to the study area.

    The squares grow until there are few enough. Each is named after its longest street.
    """
    if region.boundary is not None:
        homes = homes[homes.intersects(region.boundary)]
    if not len(homes):
        raise _nowhere_to_spread(tr("Study area"))
    home_xy = shapely.get_coordinates(homes.geometry.to_numpy())
    side_m = _SMALLEST_SQUARE_M
    while len(np.unique(home_xy // side_m, axis=0)) > _MOST_SQUARES:
        side_m += _SQUARE_GROWTH_M

    # A square's position is its south-west corner, counted in sides. The array is square × 2.
    positions, square_of_home = np.unique(home_xy // side_m, axis=0, return_inverse=True)
    west, south = (positions * side_m).T
    east, north = ((positions + 1) * side_m).T
    shapes = shapely.box(west, south, east, north)
    if region.boundary is not None:
        shapes = shapely.intersection(shapes, region.boundary)
    names = _square_names(homes, square_of_home, len(positions))
    cells = pd.DataFrame({"name": names}, index=range(1, len(names) + 1))
    return Table(
        source=source, title=tr("Areas"), cells=cells, shapes=gpd.GeoSeries(shapes, index=cells.index, crs=region.crs)
    )


def _square_names(homes: gpd.GeoDataFrame, square_of_home: Ints, square_count: int) -> list[str]:
    """Name each square after the street with the most weight in it, or "" if none of its homes has a street name."""
    named_homes = homes.assign(square=square_of_home)[homes["name"] != ""]
    street_weights = named_homes.groupby(["square", "name"], as_index=False)["weight"].sum()
    longest_street = street_weights.sort_values("weight", kind="stable").groupby("square")["name"].last()
    return [
        tr("Around {streets}").format(streets=longest_street[square]) if square in longest_street else ""
        for square in range(square_count)
    ]


def spread_total(total: float, table: Table, homes: gpd.GeoDataFrame) -> Floats:
    """Divide a total population among the table's areas, in step with the weight of the homes in each.

    A home in several areas is shared equally among them. It is an error if an area is no polygon, or if no home lies
    in any area.
    """
    area_rows, home_rows = homes.sindex.query(shapes_of(table).to_numpy(), "intersects")  # pairs that touch
    areas_per_home = np.bincount(home_rows, minlength=1)
    pair_weights = homes["weight"].to_numpy()[home_rows] / areas_per_home[home_rows]
    if not pair_weights.any() or not shapes_of(table).area.all():
        raise _nowhere_to_spread(table.title)
    area_weights = np.bincount(area_rows, weights=pair_weights, minlength=len(table))
    return np.asarray(total * area_weights / pair_weights.sum())


def _nowhere_to_spread(title: str) -> QuakeCareError:
    """Make the error that the layer called ``title`` has no polygons with homes in them."""
    return QuakeCareError(
        "nowhere_to_spread",
        'To spread "areas.population", {layer} must be polygons with streets in them. Choose another layer, or none.',
        layer=title,
    )
