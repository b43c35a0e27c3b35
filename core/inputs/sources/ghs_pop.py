"""Download where a town's people live, from GHS-POP, the European Commission's grid of the world's population.

The grid is one GeoTIFF of several gigabytes, laid out so that a window of it can be read alone.
"""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ...arrays import Bools
from ...common.events import Monitor
from ...common.messages import QuakeCareError
from ..downloader import RemoteFile, Service
from ..formats.limits import require_at_most
from ..formats.rasters import Raster, apply_affine
from ..region import Region

CREDIT = "GHS-POP R2023A, European Commission, Joint Research Centre (CC BY 4.0)"
_NEAR_ROADS_M = 300  # we assume that a town without a boundary reaches this far from its roads
_MOST_CELLS = 16_000_000  # about 130,000 km²
_REMOTE_NAME = "population.tif"


def download_population(grid: Service, town: gpd.GeoSeries, path: Path, monitor: Monitor) -> float:
    """Write the people of a town as a GeoTIFF, and return their number.

    ``town`` is in a metric CRS, and holds its boundary or else its roads. The cells beyond it are left empty.
    """
    import rasterio

    file = RemoteFile(grid, monitor)

    def open_remote(name: str, mode: str = "rb") -> RemoteFile:
        if name != _REMOTE_NAME:  # GDAL looks for companions too
            raise FileNotFoundError(name)
        file.seek(0)
        return file

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(_REMOTE_NAME, driver="GTiff", opener=open_remote) as dataset,
        ):
            raster = Raster(dataset=dataset, crs=dataset.crs or "EPSG:4326", path=Path(_REMOTE_NAME), title=grid.url)
            _require_covered(town, dataset.bounds, raster)
            window = Region.around(town).window_in(raster, margin_m=_NEAR_ROADS_M)
            require_at_most(int(window.width * window.height), _MOST_CELLS, grid.url)
            people = np.nan_to_num(raster.read(1, window, monitor.muted())).clip(0)
            cell_to_map = dataset.window_transform(window)
    except rasterio.errors.RasterioError:
        raise file.error or grid.bad_reply() from None
    if file.error:
        raise file.error

    rows, columns = np.nonzero(people)
    is_outside = ~_lie_in_town(rows, columns, cell_to_map, raster.crs, town)
    people[rows[is_outside], columns[is_outside]] = 0
    if people.sum() < 1:
        raise QuakeCareError("nobody_in_grid", "{url} shows nobody in this place. Check the address.", url=grid.url)
    layout = {"width": people.shape[1], "height": people.shape[0], "crs": raster.crs, "transform": cell_to_map}
    with rasterio.open(path, "w", "GTiff", count=1, dtype="float32", compress="deflate", **layout) as written:
        written.write(people.astype("float32"), 1)
        written.units = ["people per cell"]
        written.update_tags(TIFFTAG_COPYRIGHT=CREDIT)
    return float(people.sum(dtype=float))


def _require_covered(town: gpd.GeoSeries, grid_bounds: Any, raster: Raster) -> None:
    """Refuse a town that no one window of the grid holds: it reaches beyond the grid, or across the date line."""
    town_box = shapely.box(*town.to_crs(raster.crs).total_bounds)
    west, _, east, _ = town.to_crs("EPSG:4326").total_bounds
    if east - west > 180 or not shapely.box(*grid_bounds).covers(town_box):
        raise QuakeCareError(
            "grid_misses_town",
            "The population grid at {url} does not hold all of this place in one piece.",
            url=raster.title,
        )


def _lie_in_town(rows: Any, columns: Any, cell_to_map: Any, crs: Any, town: gpd.GeoSeries) -> Bools:
    """Whether the middle of each cell lies in the town's boundary or, if the town is given as roads, near one."""
    middles = gpd.GeoSeries.from_xy(*apply_affine(cell_to_map, columns + 0.5, rows + 0.5), crs=crs).to_crs(town.crs)
    reach_m = 0 if town.area.any() else _NEAR_ROADS_M
    _, inside = shapely.STRtree(middles.to_numpy()).query(town.to_numpy(), "dwithin", reach_m)
    return np.isin(np.arange(len(rows)), inside)
