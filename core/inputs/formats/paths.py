"""Give pyogrio file paths that it cannot misread.

pyogrio reads a path as a URL, in which ``a!b`` means the file b in the archive a. A file with such a mark in its path
is therefore read or written under another name, in a temporary folder.
"""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pyogrio.util import vsi_path

from ...common.scratch import temporary_folder

_GML_SUFFIXES = (".gml", ".xml")


def _is_misread(path: Path) -> bool:
    """Whether pyogrio would take this path for a URL, or for a member of an archive."""
    return bool(vsi_path(str(path)) != str(path))


@contextmanager
def readable_path(path: Path) -> Iterator[Path]:
    """Yield a path at which pyogrio can read this file, with its companions (such as a shapefile's .dbf) beside it.

    That is ``path`` itself, unless pyogrio would misread it, or GDAL would leave a .gfs file beside it. The files are
    then linked or copied into a temporary folder. If the file's name is at fault, and not only its folder, they are
    renamed to ``layer.*`` as well.

    Where links work and no name changes, the whole folder is linked, because a file in GDAL's virtual format (VRT)
    names the other files that it reads.
    """
    if not _is_misread(path) and path.suffix.lower() not in _GML_SUFFIXES:
        yield path
        return
    with temporary_folder() as scratch:
        must_rename = _is_misread(Path(scratch, path.name))
        for neighbour in path.absolute().parent.iterdir():
            is_companion = neighbour.name.lower().startswith(f"{path.stem.lower()}.")  # roads.dbf, roads.shp.xml
            belongs_to_layer = is_companion or neighbour.name == path.name
            if must_rename and not belongs_to_layer:
                continue
            suffixes = neighbour.name[len(path.stem) :]
            alias = Path(scratch, f"layer{suffixes}" if must_rename else neighbour.name)
            with suppress(OSError):  # Windows lets few users make links
                alias.symlink_to(neighbour)
            is_linked = alias.exists()
            if belongs_to_layer and not is_linked:
                copy = shutil.copytree if neighbour.is_dir() else shutil.copyfile  # a geodatabase is a folder
                copy(neighbour, alias)
        yield Path(scratch, f"layer{path.suffix}" if must_rename else path.name)


@contextmanager
def writable_path(path: Path) -> Iterator[Path]:
    """Yield a path at which pyogrio can write a file, or add to it, so that the file ends up at ``path``.

    That is ``path`` itself, unless pyogrio would misread it. Then it is a temporary file, which is copied to ``path``
    when the block ends without an error.
    """
    if not _is_misread(path):
        yield path
        return
    with temporary_folder() as scratch:
        stand_in = Path(scratch, f"new{path.suffix}")
        if path.exists():
            shutil.copyfile(path, stand_in)
        yield stand_in
        shutil.copyfile(stand_in, path)
