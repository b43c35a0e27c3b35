"""Open rasters and read their bands, through rasterio. Throughout, ``title`` is what messages call the layer."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Floats
from ...common.messages import QuakeCareError
from ...study.layers import Layer
from .crs import parse_crs
from .limits import MOST_RASTER_CELLS, require_at_most


@contextmanager
def opened_raster(path: Path, source: Layer, title: str) -> Iterator[tuple[Any, Any]]:
    """Open a raster, and yield the rasterio dataset and its CRS. A CRS in the study overrides the file's.

    A failure to read, also within the caller's block, becomes an error for the user.
    """
    import rasterio

    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as raster:
            crs = parse_crs(source.crs, title) if source.crs else raster.crs
            if not crs:
                raise QuakeCareError(
                    "raster_without_crs", '{layer} has no CRS. Give it one, or set the layer\'s "crs".', layer=title
                )
            yield raster, crs
    except (rasterio.errors.RasterioError, IndexError) as error:
        raise QuakeCareError(
            "unreadable_raster",
            "{layer} cannot be read: {cause}. Check the band, or export it again as a GeoTIFF.",
            layer=title,
            cause=error,
        ) from error


def apply_affine(affine: Any, x: Any, y: Any) -> tuple[Floats, Floats]:
    """Apply an affine transform to arrays of coordinates.

    A raster's transform takes (column, row) to (x, y) on the map, and its inverse takes them back.
    """
    return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f


def read_band(raster: Any, band: int, title: str, *, window: Any = None) -> Floats:
    """Read a band, or a window of it, as row × column values with the band's scale and offset applied.

    Bands are numbered from 1. Cells without data are NaN.
    """
    cell_count = int(window.width * window.height) if window else raster.width * raster.height
    require_at_most(cell_count, MOST_RASTER_CELLS, title)
    cells = raster.read(band, window=window, masked=True, out_dtype="float32").filled(np.nan)
    return cells * raster.scales[band - 1] + raster.offsets[band - 1]
