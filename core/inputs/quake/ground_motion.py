"""Read the shaking from a USGS ShakeMap, a raster, polygons or points.

Every source gives the peak ground acceleration (PGA), or something from which that follows. A ShakeMap may also give
SA(1.0), the spectral acceleration at a period of one second, and the uncertainty of both. Each is returned as a
``Surface``: a function that gives the values at points in the study's CRS, and NaN where it has none.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np

from ...arrays import Floats
from ...common.events import Monitor
from ...common.messages import QuakeCareError
from ...study.layers import Layer, Shaking
from ..formats.archives import unzipped
from ..formats.companions import SHAKEMAP_PGA_STEM, shakemap_companions
from ..formats.crs import in_degrees
from ..formats.rasters import MOST_CELLS_AT_ONCE, SHAKEMAP_RASTER, Raster, opened_raster
from ..formats.xml_files import xml_errors
from ..reader import Reader, require_rows, title_of, with_valid_shapes
from ..region import Region
from .shakemap import MEAN_OF_COMPONENTS, ShakeMapGrid, read_shakemap_grid
from .shaking_units import in_g, settled_unit, stated_unit
from .surfaces import RASTER_MARGIN_M, Surface, feature_surface, raster_surface

_FEATURES_WITHIN_KM = 100  # we assume that a layer farther than this from the roads has a wrong CRS


@dataclass(frozen=True, kw_only=True)
class GroundMotion:
    """The shaking that a study's layer gives."""

    title: str  # what messages call the layer
    outside: str  # what becomes of the streets that it does not cover: "refuse" or "nearest"
    pga_g: Surface
    sa1_g: Surface | None = None  # only from a ShakeMap
    sigmas: tuple[Surface, Surface] | None = None  # likewise: the standard deviations of ln PGA and of ln SA(1.0)


def read_ground_motion(reader: Reader, source: Shaking, region: Region) -> GroundMotion:
    """Read a study's layer of shaking, whatever its format, and check that its unit fits its values."""
    if not reader.is_grid(source):
        return _read_features(reader, source, region)
    located = reader.locate(source)
    with unzipped(located, source, title_of(source)) as (path, _):
        if path.suffix.lower() == ".xml":
            return _read_shakemap(path, source, reader.monitor, folders=[path.parent, located.parent])
        return _read_raster(path, source, region, reader.monitor)


def _pga_g(values: Floats, stated: str | None, source: Shaking, monitor: Monitor) -> Floats:
    """Turn a map's values into PGA in g, with NaN for a zero amid shaking.

    No ground stays quite still, so such a zero is a filled gap.
    """
    known = np.nan_to_num(values[~np.isnan(values)])
    unit = settled_unit(
        stated=stated,
        study_unit=source.unit,
        lowest=float(known.min(initial=0)),
        highest=float(known.max()) if len(known) else 0.0,
        title=title_of(source),
        monitor=monitor,
    )
    pga_g = in_g(values, unit)
    return np.where((pga_g == 0) & known.any(), np.nan, pga_g)


def _read_shakemap(path: Path, source: Shaking, monitor: Monitor, *, folders: list[Path]) -> GroundMotion:
    """Read a ``grid.xml``: its PGA and, if it has it, SA(1.0). Its uncertainty may lie in one of the ``folders``."""
    title = title_of(source)
    grid = read_shakemap_grid(path, title)
    if "PGA" not in grid.values:
        raise QuakeCareError(
            "shakemap_without_pga",
            "{layer} has no field of PGA, so it may be the ShakeMap's uncertainty. Choose its grid.xml.",
            layer=title,
        )
    with xml_errors(title):
        pga_g = _pga_g(grid.values["PGA"], stated_unit([grid.units["PGA"]], title), source, monitor)
        sa1_surface = None
        if "PSA10" in grid.values:
            sa1_g = in_g(grid.values["PSA10"], stated_unit([grid.units["PSA10"]], title) or "%g")
            sa1_surface = grid.surface(np.where(sa1_g > 0, MEAN_OF_COMPONENTS * sa1_g, np.nan))
        companions = [folder / name for folder in folders for name in shakemap_companions(path.name)]
        return GroundMotion(
            title=title,
            outside=source.outside,
            pga_g=grid.surface(MEAN_OF_COMPONENTS * pga_g),
            sa1_g=sa1_surface,
            sigmas=grid.sigmas() or _sigmas_beside(grid, companions, title, monitor),
        )


def _sigmas_beside(
    grid: ShakeMapGrid, companions: list[Path], title: str, monitor: Monitor
) -> tuple[Surface, Surface] | None:
    """The standard deviations from the first of these files that exists and belongs to the same earthquake."""
    for file in filter(Path.is_file, companions):
        with unzipped(file, Layer(str(file), layer=file.stem), file.name) as (path, _):
            uncertainty = read_shakemap_grid(path, file.name)
        if uncertainty.event_id == grid.event_id:
            return uncertainty.sigmas()
    if grid.is_version_4:
        monitor.warn(
            "uncertainty_missing",
            "{layer} does not say how sure its shaking is, so we assume the usual scatter. To use the ShakeMap's own, "
            "put this earthquake's uncertainty.xml into the same folder.",
            layer=title,
        )
    return None


def _read_raster(path: Path, source: Shaking, region: Region, monitor: Monitor) -> GroundMotion:
    """Read the PGA from a raster's only band, or from the one that the study names."""
    title = title_of(source)
    band = source.band or 1
    with opened_raster(path, source, title) as raster:
        if raster.dataset.count > 1 and source.band is None:
            raise QuakeCareError(
                "which_band",
                '{layer} has {count} bands. Set "shaking.band" to the one with PGA.',
                layer=title,
                count=raster.dataset.count,
            )
        cells, map_to_cell = _cells_near(raster, band, region, monitor)
        stated = stated_unit(raster.labels(band), title) or _unit_of_shakemap_raster(raster, cells)
    pga_g = _pga_g(cells, stated, source, monitor)
    is_from_shakemap = path.stem.endswith(SHAKEMAP_PGA_STEM) and stated == "ln(g)"
    share = MEAN_OF_COMPONENTS if is_from_shakemap else 1
    motion = GroundMotion(
        title=title, outside=source.outside, pga_g=raster_surface(share * pga_g, map_to_cell, raster.crs)
    )
    return _with_other_rasters(motion, path, source, region, monitor) if is_from_shakemap else motion


def _cells_near(raster: Raster, band: int, region: Region, monitor: Monitor) -> tuple[Floats, object]:
    """A band's cells, and the transform from the map to them. Of a large raster, only those near the region."""
    window = raster.whole
    if window.width * window.height > MOST_CELLS_AT_ONCE:
        window = region.window_in(raster, margin_m=RASTER_MARGIN_M)
    return raster.read(band, window, monitor), ~raster.dataset.window_transform(window)


def _unit_of_shakemap_raster(raster: Raster, cells: Floats) -> str | None:
    """The unit that follows from the name of one of ShakeMap's rasters. None for a raster of any other name.

    Its PGA is in ln(g). But a raster of that name without a negative value has been converted by somebody.
    """
    name = SHAKEMAP_RASTER.search(raster.path.stem)
    if not name:
        return None
    if name.groups() == ("mmi", "mean"):
        return "mmi"
    if name.groups() != ("pga", "mean"):
        raise QuakeCareError(
            "other_shakemap_raster",
            '{layer} is a raster of a ShakeMap, but not that of its PGA. Choose "pga_mean", or the whole raster.zip.',
            layer=raster.title,
        )
    return "ln(g)" if (cells < 0).any() else None


def _with_other_rasters(
    motion: GroundMotion, path: Path, source: Shaking, region: Region, monitor: Monitor
) -> GroundMotion:
    """Add SA(1.0) and the standard deviations from the rasters beside a ShakeMap's PGA, as far as they are there."""

    def surface_of(name: str) -> Surface | None:
        if not path.with_name(name).is_file():
            return None
        with opened_raster(path.with_name(name), source, name) as raster:
            return raster_surface(*_cells_near(raster, 1, region, monitor), raster.crs)

    sigma_pga, ln_sa1, sigma_sa1 = map(surface_of, shakemap_companions(path.name))
    if sigma_pga:
        motion = replace(motion, sigmas=(sigma_pga, sigma_sa1 or sigma_pga))
    if ln_sa1 is None:
        return motion

    def sa1_g(points: gpd.GeoSeries) -> Floats:
        return MEAN_OF_COMPONENTS * np.exp(ln_sa1(points))

    return replace(motion, sa1_g=sa1_g)


def _read_features(reader: Reader, source: Shaking, region: Region) -> GroundMotion:
    """Read the PGA from a field of polygons or points. Where polygons overlap, the strongest shaking counts."""
    table = in_degrees(with_valid_shapes(require_rows(reader.read(source))))
    region.require_near(table, _FEATURES_WITHIN_KM)
    stated = stated_unit([source.pga_field], table.title)
    is_logarithm = "ln(g)" in (stated, source.unit)
    values = table.numbers(source.pga_field, -np.inf if is_logarithm else 0, fractional=True)
    surface = feature_surface(table, _pga_g(values, stated, source, reader.monitor), region, on_overlap=np.fmax)
    return GroundMotion(title=table.title, outside=source.outside, pga_g=surface)
