"""Find the one layer that a study means in a zip file or a gzip file, and unpack it.

Throughout, ``source`` is the study's section for the layer, and ``title`` is what messages call the layer.
"""

from __future__ import annotations

import gzip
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
from ...study.grids import FEATURE_SUFFIXES, is_grid_file, is_grid_name
from ...study.layers import OSM_SUFFIXES, Layer
from .companions import SHAKEMAP_PGA_STEM, shakemap_companions
from .delimited import choose_layer
from .kinds import refuse_other_kind
from .limits import MOST_FILE_BYTES, require_at_most

AnyLayer = TypeVar("AnyLayer", bound=Layer)
Members = dict[PurePosixPath, zipfile.ZipInfo]  # the files in a zip, by their paths in it

# Publishers add tables and notes to their layers, and copies in poorer formats, so the first group found counts.
_SUFFIXES_BY_PREFERENCE = (
    FEATURE_SUFFIXES,
    (".json", ".gml", ".kml"),
    (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods"),
    (".txt",),
)
_MULTI_LAYER_SUFFIXES = (".gpkg", ".gdb", ".gml", ".kml", ".xlsx", ".xlsm", ".xls", ".ods")
_CHUNK_BYTES = 1 << 20


@contextmanager
def unzipped(path: Path, source: AnyLayer, title: str) -> Iterator[tuple[Path, AnyLayer]]:
    """Unpack a zipped layer into a temporary folder, and yield the file to read and the section to read it with.

    That section is ``source``, less its ``layer`` if that only named the file in the zip. A file that is not packed
    is yielded as it is, and so is OpenStreetMap data, which is read packed.
    """
    suffix = path.suffix.lower()
    if suffix not in (".zip", ".gz") or path.name.lower().endswith(OSM_SUFFIXES):
        yield path, source
        return
    with temporary_folder() as scratch:
        with _unpacking_errors(path, title):
            if suffix == ".gz":
                name = path.stem
                _gunzip(path, Path(scratch, portable_name(name)), title)
            else:
                name, source = _unzip_layer(path, source, Path(scratch), title)
        yield Path(scratch, portable_name(name)), source


@contextmanager
def unzipped_whole(path: Path, title: str) -> Iterator[Path]:
    """Unpack all the files of a zip into one temporary folder, without their own folders, and yield it."""
    with temporary_folder() as scratch:
        with _unpacking_errors(path, title), zipfile.ZipFile(path) as archive:
            members = {name: member for name, member in _files_in(archive).items() if not _is_hidden(name)}
            _write_members(archive, members, Path(scratch), title)
        yield Path(scratch)


@contextmanager
def _unpacking_errors(path: Path, title: str) -> Iterator[None]:
    """Turn whatever unpacking a damaged file raises within this block into an error for the user."""
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError) as error:
        refuse_other_kind(path, title)
        raise QuakeCareError(
            "unreadable_zip",
            "{layer} cannot be unzipped: {cause}. Download it again, or unzip it yourself.",
            layer=title,
            cause=error,
        ) from error


def _gunzip(path: Path, target: Path, title: str) -> None:
    """Unpack a gzip file. It does not state its true size, so the limit is checked as it grows."""
    with gzip.open(path) as packed, target.open("wb") as file:
        while chunk := packed.read(_CHUNK_BYTES):
            require_at_most(file.tell() + len(chunk), MOST_FILE_BYTES, title)
            file.write(chunk)


def _unzip_layer(path: Path, source: AnyLayer, scratch: Path, title: str) -> tuple[str, AnyLayer]:
    """Unpack the layer that ``source`` means, and return the name of its main file and the section to read it with."""
    with zipfile.ZipFile(path) as archive:
        members = _files_in(archive)
        if is_grid_file(path, source.layer):
            chosen = _choose_grid(list(members), source, title)
        else:
            chosen, source = _choose_file(list(members), source, title)
        _unpack(archive, members, chosen, scratch, title)
    return chosen.name, source


def _choose_grid(names: list[PurePosixPath], source: Layer, title: str) -> PurePosixPath:
    """Choose among a zip's grids: the one that the study names, or ShakeMap's PGA, or else the only one."""
    grids = sorted(name for name in names if is_grid_name(name) and not _is_hidden(name))
    wanted = {source.layer} if source.layer else {SHAKEMAP_PGA_STEM, "grid.xml"}
    named = [name for name in grids if wanted & {str(name), name.name, name.stem}]
    if len(named) == 1:
        return named[0]
    return PurePosixPath(choose_layer(source, title, [str(name) for name in grids]))


def _files_in(archive: zipfile.ZipFile) -> Members:
    """List the members that are not folders. Backslashes in their paths count as slashes."""
    members = {PurePosixPath(member.filename.replace("\\", "/")): member for member in archive.infolist()}
    return {name: member for name, member in members.items() if not member.is_dir()}


def _unpack(archive: zipfile.ZipFile, members: Members, chosen: PurePosixPath, scratch: Path, title: str) -> None:
    """Unpack the ``chosen`` layer into ``scratch``.

    A file comes with those whose names begin as its own does, like the parts of a shapefile, and a ShakeMap with its
    other grids. A folder, which is a geodatabase, comes with the files in it.
    """
    stems = [chosen.stem, *(PurePosixPath(name).stem for name in shakemap_companions(chosen.name))]
    beginnings = tuple(f"{stem}." for stem in stems)
    needed = {
        name: member
        for name, member in members.items()
        if name.parent == chosen or (name.parent == chosen.parent and name.name.startswith(beginnings))
    }
    is_folder = chosen not in needed
    _write_members(archive, needed, scratch / portable_name(chosen.name) if is_folder else scratch, title)


def _write_members(archive: zipfile.ZipFile, members: Members, folder: Path, title: str) -> None:
    """Unpack these members. Only the last part of each one's path is used, so that none can land outside the folder."""
    require_at_most(sum(member.file_size for member in members.values()), MOST_FILE_BYTES, title)
    folder.mkdir(exist_ok=True)
    for name, member in members.items():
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
