"""Folders for work in progress, and the clearing of those that a killed run left behind.

``tempfile`` will not do. On Windows its folders, and the files moved out of them, are closed to colleagues; it can try
names for ever in a folder that cannot be written; and it fails if a file is still open at the end.
"""

from __future__ import annotations

import os
import secrets
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Callable

_PREFIX = ".quakecare-"
_SIGN_OF_LIFE = ".alive"
_ABANDONED_AFTER_S = 3600  # where no lock tells


def new_folder(parent: Path, prefix: str, private: bool = False) -> Path:
    folder = parent / f"{prefix}{secrets.token_hex(4)}"
    folder.mkdir(0o700 if private else 0o777)
    return folder


@contextmanager
def scratch_in(parent: Path, private: bool = False) -> Iterator[Path]:
    """An empty folder that goes afterwards. Meanwhile a lock, which the system frees on any death, guards it."""
    folder = new_folder(parent, _PREFIX, private)
    try:
        with (folder / _SIGN_OF_LIFE).open("wb", buffering=0) as sign:
            with suppress(OSError):  # some network drives have no locks
                _lock(sign)
                sign.write(b"1")
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def temporary_folder() -> Iterator[Path]:
    parent = Path(tempfile.gettempdir())
    clear_dead(parent)
    with scratch_in(parent, private=True) as folder:
        (folder / "files").mkdir()
        yield folder / "files"


def clear_dead(parent: Path, rescue: Callable[[Path], None] = lambda _: None) -> None:
    """``rescue`` may first take from a folder what must not be lost; if it fails, the folder stays."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if is_ours(folder) and folder.is_dir() and not folder.is_symlink() and _is_dead(folder):
                rescue(folder)
                shutil.rmtree(folder)


def is_ours(path: Path) -> bool:
    return not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()


def _is_dead(folder: Path) -> bool:
    sign = folder / _SIGN_OF_LIFE
    if not (sign.exists() and sign.stat().st_size):
        return time.time() - folder.stat().st_mtime > _ABANDONED_AFTER_S
    with suppress(OSError), sign.open("r+b") as file:
        _lock(file)
        return True
    return False


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
