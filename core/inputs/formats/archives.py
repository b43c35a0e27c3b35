"""The one layer that a study means in a zip file, wherever in it that lies."""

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

L = TypeVar("L", bound=Layer)
# Publishers add tables and notes to their layers, and copies in poorer formats, so the first kind found counts.
_KINDS = (
    (".shp", ".gpkg", ".gdb", ".fgb", ".tab", ".mif", ".parquet", ".geojson", ".osm", ".pbf", ".graphml"),
    (".json", ".gml", ".kml"),
    (".csv", ".tsv", ".xlsx", ".xls", ".ods"),
    (".txt",),
)
_WITH_LAYERS = (".gpkg", ".gdb", ".gml", ".kml", ".xlsx", ".xls", ".ods")


@contextmanager
def unzipped(path: Path, source: L, title: str) -> Iterator[tuple[Path, L]]:
    """The file to read, and the section with what is left of its ``layer``. Any other file stays as it is."""
    if path.suffix.lower() != ".zip":
        yield path, source
        return
    with temporary_folder() as scratch:
        try:
            with zipfile.ZipFile(path) as archive:
                members = {PurePosixPath(part.filename.replace("\\", "/")): part for part in archive.infolist()}
                chosen, source = _choose([name for name, part in members.items() if not part.is_dir()], source, title)
                parts = {
                    name: part
                    for name, part in members.items()
                    if not part.is_dir() and (name.parent == chosen or name.with_suffix(chosen.suffix) == chosen)
                }
                require_at_most(sum(part.file_size for part in parts.values()), MOST_FILE_BYTES, title)
                # Only a member's last name is used, so that none can land outside the scratch folder.
                folder = Path(scratch, portable_name(chosen.name) if chosen not in parts else "")
                folder.mkdir(exist_ok=True)
                for name, part in parts.items():
                    with archive.open(part) as packed, (folder / portable_name(name.name)).open("wb") as file:
                        shutil.copyfileobj(packed, file)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
            raise QuakeCareError(
                "unreadable_zip",
                "{layer} cannot be unzipped: {cause}. Download it again, or unzip it yourself.",
                layer=title,
                cause=error,
            ) from error
        yield Path(scratch, portable_name(chosen.name)), source


def _choose(names: list[PurePosixPath], source: L, title: str) -> tuple[PurePosixPath, L]:
    files = {
        name.parent if name.parent.suffix.lower() == ".gdb" else name
        for name in names
        if not any(part == "__MACOSX" or (part.startswith(".") and part != "..") for part in name.parts)
    }
    kinds = [sorted(name for name in files if name.suffix.lower() in kind) for kind in _KINDS]
    for kind in kinds:
        if len(named := [name for name in kind if source.layer in (str(name), name.name, name.stem)]) == 1:
            inner = named[0].suffix.lower() in _WITH_LAYERS and source.layer == named[0].stem
            return named[0], source if inner else replace(source, layer=None)
        if named:
            choose_layer(replace(source, layer=None), title, list(map(str, named)))
    found = next(filter(None, kinds), None)
    if found is None:
        raise QuakeCareError("empty_zip", "{layer} holds no layer or table. Choose the file that does.", layer=title)
    if len(found) == 1 and (source.layer is None or found[0].suffix.lower() in _WITH_LAYERS):
        return found[0], source
    return PurePosixPath(choose_layer(source, title, list(map(str, found)))), source
