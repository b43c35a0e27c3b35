"""Paths that pyogrio takes at their word. It reads a path as a URL, in which ``a!b`` means the file b in an archive."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pyogrio.util import vsi_path

from ...common.scratch import temporary_folder


def _is_misread(path: Path) -> bool:
    return bool(vsi_path(str(path)) != str(path))


@contextmanager
def readable_path(path: Path) -> Iterator[Path]:
    """The same file, with those that belong to it, under a name that cannot be mistaken."""
    if not _is_misread(path):
        yield path
        return
    with temporary_folder() as scratch:
        renamed = _is_misread(Path(scratch, path.name))
        for part in path.absolute().parent.iterdir():
            belongs_to_layer = part.name.lower().startswith(f"{path.stem.lower()}.") or part.name == path.name
            if renamed and not belongs_to_layer:
                continue
            # Other files are linked too, because a VRT may name its neighbours.
            alias = Path(scratch, f"layer{part.name[len(path.stem) :]}" if renamed else part.name)
            with suppress(OSError):  # Windows lets few users make links
                alias.symlink_to(part)
            if belongs_to_layer and not alias.exists():
                copy = shutil.copytree if part.is_dir() else shutil.copyfile
                copy(part, alias)
        yield Path(scratch, f"layer{path.suffix}" if renamed else path.name)


@contextmanager
def writable_path(path: Path) -> Iterator[Path]:
    """Where to write a file, or add to it, so that it ends up at ``path``."""
    if not _is_misread(path):
        yield path
        return
    with temporary_folder() as scratch:
        if path.exists():
            shutil.copyfile(path, Path(scratch, f"new{path.suffix}"))
        yield Path(scratch, f"new{path.suffix}")
        shutil.copyfile(Path(scratch, f"new{path.suffix}"), path)
