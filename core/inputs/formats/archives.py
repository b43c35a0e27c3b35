"""Find the one layer that a study means in a zip file, and unpack it.

Throughout, ``source`` is the study's section for the layer, and ``title`` is what messages call the layer.
"""

from __future__ import annotations

import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TypeVar

from ...common.messages import QuakeCareError
from ...common.platforms import portable_name
from ...common.scratch import temporary_folder
from ...study.layers import Layer
from .delimited import choose_layer
from .limits import MOST_FILE_BYTES, require_at_most

AnyLayer = TypeVar("AnyLayer", bound=Layer)
Members = dict[PurePosixPath, zipfile.ZipInfo]  # the files in a zip, by their paths in it

# Publishers add tables and notes to their layers, and copies in poorer formats, so the first group found counts.
_SUFFIXES_BY_PREFERENCE = (
    (
        ".shp",
        ".gpkg",
        ".gdb",
        ".fgb",
        ".tab",
        ".mif",
        ".parquet",
        ".geoparquet",
        ".geojson",
        ".osm",
        ".pbf",
        ".graphml",
    ),
    (".json", ".gml", ".kml"),
    (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods"),
    (".txt",),
)
_MULTI_LAYER_SUFFIXES = (".gpkg", ".gdb", ".gml", ".kml", ".xlsx", ".xlsm", ".xls", ".ods")


@contextmanager
def unzipped(path: Path, source: AnyLayer, title: str) -> Iterator[tuple[Path, AnyLayer]]:
    """Unpack a zipped layer into a temporary folder, and yield the file to read and the section to read it with.

    That section is ``source``, less its ``layer`` if that only named the file in the zip. A file that is not a zip is
    yielded as it is.
    """
    if path.suffix.lower() != ".zip":
        yield path, source
        return
    with temporary_folder() as scratch:
        try:
            with zipfile.ZipFile(path) as archive:
                members = _files_in(archive)
                chosen, source = _choose_file(list(members), source, title)
                _unpack(archive, members, chosen, Path(scratch), title)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
            raise QuakeCareError(
                "unreadable_zip",
                "{layer} cannot be unzipped: {cause}. Download it again, or unzip it yourself.",
                layer=title,
                cause=error,
            ) from error
        yield Path(scratch, portable_name(chosen.name)), source


def _files_in(archive: zipfile.ZipFile) -> Members:
    """List the members that are not folders. Backslashes in their paths count as slashes."""
    members = {PurePosixPath(member.filename.replace("\\", "/")): member for member in archive.infolist()}
    return {name: member for name, member in members.items() if not member.is_dir()}


def _unpack(archive: zipfile.ZipFile, members: Members, chosen: PurePosixPath, scratch: Path, title: str) -> None:
    """Unpack the ``chosen`` layer into ``scratch``.

    A file comes with those that differ from it only in their suffix, as the parts of a shapefile do. A folder, which
    is a geodatabase, comes with the files in it.
    """
    needed = {
        name: member
        for name, member in members.items()
        if name.parent == chosen or name.with_suffix(chosen.suffix) == chosen
    }
    require_at_most(sum(member.file_size for member in needed.values()), MOST_FILE_BYTES, title)
    # Only the last part of a member's path is used, so that none can land outside the scratch folder.
    is_folder = chosen not in needed
    folder = scratch / portable_name(chosen.name) if is_folder else scratch
    folder.mkdir(exist_ok=True)
    for name, member in needed.items():
        with archive.open(member) as packed, (folder / portable_name(name.name)).open("wb") as file:
            shutil.copyfileobj(packed, file)


def _choose_file(names: list[PurePosixPath], source: AnyLayer, title: str) -> tuple[PurePosixPath, AnyLayer]:
    """Choose the file to read among a zip's files, and return it with the section to read it with.

    ``source.layer`` may name the file by its path, its name or its stem. Otherwise the zip must hold just one file of
    the most preferred formats that it has, and ``source.layer`` is then a layer or sheet within that file.
    """
    groups = _files_by_preference(names)
    for group in groups:
        named = [name for name in group if source.layer in (str(name), name.name, name.stem)]
        if len(named) == 1:
            file = named[0]
            names_inner_layer_too = _may_hold_layers(file) and source.layer == file.stem
            return file, source if names_inner_layer_too else replace(source, layer=None)
        if named:  # several files fit, so this raises the error that lists them
            choose_layer(replace(source, layer=None), title, [str(name) for name in named])

    preferred = next((group for group in groups if group), None)
    if preferred is None:
        raise QuakeCareError("empty_zip", "{layer} holds no layer or table. Choose the file that does.", layer=title)
    if len(preferred) == 1 and (source.layer is None or _may_hold_layers(preferred[0])):
        return preferred[0], source
    return PurePosixPath(choose_layer(source, title, [str(name) for name in preferred])), source


def _files_by_preference(names: list[PurePosixPath]) -> list[list[PurePosixPath]]:
    """Sort the readable files into one list for each group of formats. A geodatabase's folder counts as one file."""
    visible = [name for name in names if not _is_hidden(name)]
    files = {name.parent if name.parent.suffix.lower() == ".gdb" else name for name in visible}
    return [sorted(name for name in files if name.suffix.lower() in group) for group in _SUFFIXES_BY_PREFERENCE]


def _is_hidden(name: PurePosixPath) -> bool:
    """Whether the file or one of its folders is hidden, or is the folder that macOS adds to a zip."""
    return any(part == "__MACOSX" or (part.startswith(".") and part != "..") for part in name.parts)


def _may_hold_layers(name: PurePosixPath) -> bool:
    return name.suffix.lower() in _MULTI_LAYER_SUFFIXES
