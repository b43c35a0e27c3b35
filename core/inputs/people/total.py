"""One total of population, spread over areas or, for a study without any, over squares."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Floats
from ...common.i18n import tr
from ...common.messages import QuakeCareError
from ...study.layers import Areas
from ..formats.crs import shapes_of
from ..formats.table import Table
from ..region import Region

_SQUARE_M, _MOST_SQUARES = 1000, 150
_SAMPLE_M = 50


def along(streets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Points along the streets, each with a ``weight`` of the metres that it stands for, and its street's ``name``."""
    corners, line = shapely.get_coordinates(
        shapely.segmentize(streets.geometry.to_numpy(), _SAMPLE_M), return_index=True
    )
    step = np.flatnonzero(line[1:] == line[:-1])
    columns = {
        "weight": np.linalg.norm(corners[step + 1] - corners[step], axis=1),
        "name": streets["name"].to_numpy()[line[step]],
    }
    return gpd.GeoDataFrame(columns, geometry=shapely.points((corners[step + 1] + corners[step]) / 2), crs=streets.crs)


def squares(source: Areas, homes: gpd.GeoDataFrame, region: Region) -> Table:
    """Those that hold some of the points in ``homes``, each named after its longest street."""
    if region.boundary is not None:
        homes = homes[homes.intersects(region.boundary)]
    if not len(homes):
        raise _nobody_home(tr("Study area"))
    spots, side_m = shapely.get_coordinates(homes.geometry.to_numpy()), _SQUARE_M
    while len(corners := np.unique(spots // side_m, axis=0)) > _MOST_SQUARES:
        side_m += _SQUARE_M // 2
    square = np.unique(spots // side_m, axis=0, return_inverse=True)[1]
    named = homes.assign(square=square)[homes["name"] != ""].groupby(["square", "name"], as_index=False)["weight"].sum()
    longest = named.sort_values("weight", kind="stable").groupby("square")["name"].last()
    names = [tr("Around {streets}").format(streets=longest[n]) if n in longest else "" for n in range(len(corners))]
    shapes = shapely.box(*(corners * side_m).T, *((corners + 1) * side_m).T)
    shapes = shapes if region.boundary is None else shapely.intersection(shapes, region.boundary)
    cells = pd.DataFrame({"name": names}, index=range(1, len(names) + 1))
    return Table(source, tr("Areas"), cells, gpd.GeoSeries(shapes, index=cells.index, crs=region.crs))


def spread_total(total: float, table: Table, homes: gpd.GeoDataFrame) -> Floats:
    area, home = homes.sindex.query(shapes_of(table).to_numpy(), "intersects")
    weight = homes["weight"].to_numpy()[home] / np.bincount(home, minlength=1)[home]
    if not weight.any() or not shapes_of(table).area.all():
        raise _nobody_home(table.title)
    return np.asarray(total * np.bincount(area, weight, len(table)) / weight.sum())


def _nobody_home(title: str) -> QuakeCareError:
    return QuakeCareError(
        "nowhere_to_spread",
        'To spread "areas.population", {layer} must be polygons with streets in them. Choose another layer, or none.',
        layer=title,
    )
