"""Open rasters and read their bands, through rasterio. Bands are numbered from 1."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Floats
from ...common.events import Monitor
from ...common.messages import Message, QuakeCareError, listing
from ...study.layers import Layer
from .crs import MOST_LONGITUDE, WGS84, parse_crs
from .kinds import refuse_other_kind
from .limits import MOST_RASTER_CELLS, require_at_most

MOST_CELLS_AT_ONCE = 4_000_000  # a larger raster is read in parts, or only near the study
SHAKEMAP_RASTER = re.compile(r"(?:^|[\W_])(pga|pgv|mmi|psa\dp\d)_(mean|std)$")  # the stems in ShakeMap's raster.zip

_GDAL_CACHE_BYTES = 64_000_000  # by default GDAL keeps a twentieth of the computer's memory
# What publishers fill their gaps with: runs of nines, the limits of the types of number, and GHS-POP's -200.
_FILL_VALUES = (
    -99,
    -200,
    -999,
    -9999,
    -99999,
    -32767,
    -32768,
    -(2**31),
    255,
    999,
    9999,
    99999,
    32767,
    65535,
    2**31,
    2**32,
)
_LEAST_HUGE_VALUE = 1e20  # beyond this lie only the limits of floating-point numbers
_OUTLIER_FACTOR = 2  # we assume that a positive fill value is at least this many times the highest true one
_LEAST_LONE_FILL_VALUE = 9999  # where there is no true value to compare with, 255 and 999 may be true
_UNIT_TAGS = ("units", "unit", "unittype")


@dataclass(frozen=True, kw_only=True)
class Raster:
    """An open raster."""

    dataset: Any  # rasterio's
    crs: Any
    path: Path  # after any unpacking
    title: str  # what messages call the layer

    @property
    def whole(self) -> Any:
        """The window that holds all its cells."""
        from rasterio.windows import Window

        return Window(0, 0, self.dataset.width, self.dataset.height)

    def labels(self, band: int) -> list[str]:
        """The texts that may state a band's unit, the surest first: its unit, its metadata and its description."""
        dataset = self.dataset
        tags = [*dataset.tags(band).items(), *dataset.tags().items()]
        in_tags = [value for key, value in tags if key.lower() in _UNIT_TAGS]
        return [label for label in (dataset.units[band - 1], *in_tags, dataset.descriptions[band - 1]) if label]

    def read(self, band: int, window: Any, monitor: Monitor) -> Floats:
        """Read a window of a band as row × column values, with the band's scale and offset applied.

        Cells without data are NaN. So are those that hold a usual fill value which the file does not mark as one.
        """
        require_at_most(int(window.width * window.height), MOST_RASTER_CELLS, self.title)
        cells = self.dataset.read(band, window=window, masked=True, out_dtype="float32").filled(np.nan)
        fill_values = _unmarked_fill_values(cells)
        if len(fill_values):
            cells[np.isin(cells, fill_values)] = np.nan
            self._warn_of_fill_values(fill_values, monitor)
        return cells * self.dataset.scales[band - 1] + self.dataset.offsets[band - 1]

    def _warn_of_fill_values(self, fill_values: Floats, monitor: Monitor) -> None:
        """Say which values were taken for gaps, once for a raster that is read in parts."""
        if any(said.code == "unmarked_no_data" and said.args["layer"] == self.title for said in monitor.warnings):
            return
        monitor.warn(
            "unmarked_no_data",
            "{layer} has cells that hold {values}. That is a usual mark for missing data, and was read as one.",
            layer=self.title,
            values=listing(f"{value:g}" for value in fill_values),
        )


def _unmarked_fill_values(cells: Floats) -> Floats:
    """The usual fill values among these cells that stand far from all the others, and so are no measurements."""
    is_suspect = np.isin(cells, _FILL_VALUES) | (np.abs(cells) > _LEAST_HUGE_VALUE)
    suspects = np.unique(cells[is_suspect])
    others = cells[~is_suspect & ~np.isnan(cells)]
    least_outlier = _OUTLIER_FACTOR * others.max() if others.any() else _LEAST_LONE_FILL_VALUE
    return suspects[(suspects < 0) | (suspects >= least_outlier)]


@contextmanager
def opened_raster(path: Path, source: Layer, title: str) -> Iterator[Raster]:
    """Open a raster. A CRS in the study overrides the file's.

    A failure to read, also within the caller's block, becomes an error for the user.
    """
    import rasterio

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES),
            rasterio.open(path) as dataset,
        ):
            if not dataset.count:
                raise IndexError("it holds several grids, or none")
            yield Raster(dataset=dataset, crs=_crs_of(dataset, path, source, title), path=path, title=title)
    except (rasterio.errors.RasterioError, IndexError) as error:
        refuse_other_kind(path, title)
        raise QuakeCareError(
            "unreadable_raster",
            "{layer} cannot be read: {cause}. Check the band, or export it again as a GeoTIFF.",
            layer=title,
            cause=Message("cut_short", "it is cut short or damaged") if error.__cause__ else str(error).rstrip("."),
        ) from error


def _crs_of(dataset: Any, path: Path, source: Layer, title: str) -> Any:
    """The study's CRS, or else the file's. ShakeMap's rasters and GMT's grids state none, and are in degrees."""
    if source.crs:
        return parse_crs(source.crs, title)
    if dataset.crs:
        return dataset.crs
    is_usually_in_degrees = path.suffix.lower() == ".grd" or SHAKEMAP_RASTER.search(path.stem)
    if is_usually_in_degrees and np.abs(dataset.bounds).max() <= MOST_LONGITUDE + 1:
        return WGS84
    raise QuakeCareError(
        "raster_without_crs", '{layer} has no CRS. Give it one, or set the layer\'s "crs".', layer=title
    )


def apply_affine(affine: Any, x: Any, y: Any) -> tuple[Floats, Floats]:
    """Apply an affine transform to arrays of coordinates.

    A raster's transform takes (column, row) to (x, y) on the map, and its inverse takes them back.
    """
    return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f
