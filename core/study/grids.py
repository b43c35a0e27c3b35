"""Tell a grid, which is a raster or a ShakeMap, from a layer of features. The plugin and the engine must agree."""

from __future__ import annotations

import zipfile
from pathlib import Path, PurePath, PurePosixPath

RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".bil", ".flt", ".nc", ".grd", ".sdat")
GRID_SUFFIXES = (".xml", *RASTER_SUFFIXES, ".vrt", ".zip", ".gz")  # a file with one of these may be a grid
# The formats of features that a zip is opened for before any other.
FEATURE_SUFFIXES = (
    *(".shp", ".gpkg", ".gdb", ".fgb", ".tab", ".mif", ".parquet", ".geoparquet", ".geojson"),
    *(".osm", ".pbf", ".graphml"),
)
_HEAD_BYTES = 2000  # how much of a virtual file is read to tell what it is


def is_grid_file(path: Path, member: str | None = None) -> bool:
    """Whether a file is, or packs, a ShakeMap grid or a raster. ``member`` may name the file that is meant in a zip."""
    suffix = path.suffix.lower()
    try:
        if suffix == ".vrt":  # GDAL's virtual format serves both rasters and features
            with path.open("rb") as file:
                return b"<VRTDataset" in file.read(_HEAD_BYTES)
        if suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                return _packs_grid([PurePosixPath(name) for name in archive.namelist()], member)
    except (OSError, zipfile.BadZipFile, NotImplementedError, ValueError):  # the reader will say what is wrong
        return False
    if suffix == ".gz":
        return is_grid_name(PurePath(path.stem))
    return suffix == ".xml" or suffix in RASTER_SUFFIXES


def is_grid_name(name: PurePath) -> bool:
    """Whether a packed file's name is that of a grid. Most XML files in a zip only describe the other files."""
    return name.suffix.lower() in RASTER_SUFFIXES or name.name.lower().endswith(("grid.xml", "uncertainty.xml"))


def _packs_grid(names: list[PurePosixPath], member: str | None) -> bool:
    """Whether a zip with these files is meant for a grid: one is named, or else it has one and has no features."""
    grids = [name for name in names if is_grid_name(name)]
    if any(member in (str(name), name.name, name.stem) for name in grids):
        return True
    return bool(grids) and not any(name.suffix.lower() in FEATURE_SUFFIXES for name in names)
