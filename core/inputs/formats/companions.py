"""List all the files that a layer is read from, so that the cache notices an edit to any of them."""

from __future__ import annotations

import re
from pathlib import Path

from ...common.messages import QuakeCareError
from ...study.grids import RASTER_SUFFIXES
from .xml_files import read_xml

SHAKEMAP_PGA_STEM = "pga_mean"  # in ShakeMap's raster.zip

# The further files that a layer may consist of, by the suffix of its main file.
_SUFFIXES = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".gpkg": (".gpkg-wal",),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
    ".csv": (".csvt", ".prj"),
    ".gml": (".xsd", ".gfs"),
}
# A raster's header, its CRS, and its place on the map. A star stands for the raster's own suffix.
_RASTER_SUFFIXES = (".hdr", ".prj", ".sgrd", ".tfw", ".tifw", ".wld", ".blw", ".ige", "*.aux.xml", "*.msk", "*.hdr")
_VRT_SOURCE_TAGS = ("SourceFilename", "SourceDataset", "SrcDataSource")
_GDAL_PREFIX = re.compile(r"^(/vsi(zip|gzip|tar)/|[A-Z]\w+:)+")  # such as /vsizip/ or CSV:


def files_of(path: Path, title: str) -> list[Path]:
    """List a layer's files: those in its folder, or else its file and all the others that hold its data."""
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.is_file())
    files = [path]
    known = {path.resolve()}
    for file in files:  # which grows, because a companion may have companions
        for companion in _companions(file, title):
            if companion.resolve() not in known:
                known.add(companion.resolve())
                files.append(companion)
    return files


def shakemap_companions(name: str) -> list[str]:
    """The names of the files in which a ShakeMap keeps what the file called ``name`` lacks.

    A grid.xml of version 4 lacks the scatter. A raster of PGA lacks that, and SA(1.0) with its scatter.
    """
    prefix, is_grid, _ = name.partition("grid.xml")
    if is_grid:
        return [f"{prefix}uncertainty.xml", f"{prefix}uncertainty.xml.zip"]
    if Path(name).stem.endswith(SHAKEMAP_PGA_STEM):
        return [name.replace(SHAKEMAP_PGA_STEM, stem) for stem in ("pga_std", "psa1p0_mean", "psa1p0_std")]
    return []


def _companions(path: Path, title: str) -> list[Path]:
    """The files that hold data for this one, and that exist."""
    suffix = path.suffix.lower()
    candidates = [path.with_name(name) for name in shakemap_companions(path.name)]
    if suffix == ".vrt":
        candidates += _vrt_sources(path, title)
    for ending in _RASTER_SUFFIXES if suffix in RASTER_SUFFIXES else _SUFFIXES.get(suffix, ()):
        for spelling in (ending, ending.upper()):
            candidates.append(path.with_name(path.stem + spelling.replace("*", path.suffix)))
    return [file for file in candidates if file.is_file() and file.stat().st_size]


def _vrt_sources(path: Path, title: str) -> list[Path]:
    """The files that one in GDAL's virtual format names. A source that is no file on this computer is an error."""
    sources = []
    for element in read_xml(path, title).iter():
        if element.tag not in _VRT_SOURCE_TAGS:
            continue
        written = (element.text or "").strip()
        is_relative = element.get("relativeToVRT", "0").lower() in ("1", "true", "yes")
        quoted = re.search(r'["{](.+)["}]', written)  # as in NETCDF:"shaking.nc":pga
        source = (path.parent if is_relative else Path()) / _GDAL_PREFIX.sub("", quoted[1] if quoted else written)
        archive = next((parent for parent in source.parents if parent.is_file()), None)
        if not (archive or source.exists()):
            raise QuakeCareError(
                "missing_source",
                '{layer} only points to "{source}", which is not a file on this computer. Restore that file, or save '
                "the layer as a GeoTIFF or a GeoPackage.",
                layer=title,
                source=written,
            )
        sources += files_of(source, title) if source.is_dir() else [archive or source]
    return sources
