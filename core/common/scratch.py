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
_SIGN_OF_LIFE = ".alive"  # a file in each scratch folder, which its run keeps locked
_ABANDONED_AFTER_S = 3600  # a folder without a lock counts as dead once it is unchanged for this long


def new_folder(parent: Path, prefix: str, *, private: bool = False) -> Path:
    """Make a folder whose name is ``prefix`` and random digits. Only this user may open a ``private`` one."""
    folder = parent / f"{prefix}{secrets.token_hex(4)}"
    folder.mkdir(0o700 if private else 0o777)
    return folder


@contextmanager
def scratch_in(parent: Path, *, private: bool = False) -> Iterator[Path]:
    """Yield a new hidden folder in ``parent``, and remove it afterwards.

    Meanwhile a lock shows that the folder is in use. The system frees that lock however the process ends.
    """
    folder = new_folder(parent, _PREFIX, private=private)
    try:
        with (folder / _SIGN_OF_LIFE).open("wb", buffering=0) as sign:
            with suppress(OSError):  # some network drives have no locks
                _lock(sign)
                sign.write(b"1")  # a file that stays empty tells others that no lock could be taken
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Yield an empty, private folder among the system's temporary files, and remove it afterwards."""
    parent = Path(tempfile.gettempdir())
    clear_dead(parent)
    with scratch_in(parent, private=True) as folder:
        (folder / "files").mkdir()
        yield folder / "files"


def clear_dead(parent: Path, rescue: Callable[[Path], None] = lambda _: None) -> None:
    """Remove the scratch folders in ``parent`` that this user's dead runs left behind.

    ``rescue`` may first take from a folder what must not be lost. If it fails, the folder stays.
    """
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if is_ours(folder) and folder.is_dir() and not folder.is_symlink() and _is_dead(folder):
                rescue(folder)
                shutil.rmtree(folder)


def is_ours(path: Path) -> bool:
    """Whether a file belongs to the user who runs this process. Windows has no such ids, so there it always does."""
    return not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()


def _is_dead(folder: Path) -> bool:
    """Whether the run that made a scratch folder has ended: its lock is free or, if it took none, the folder is old."""
    sign = folder / _SIGN_OF_LIFE
    if not (sign.exists() and sign.stat().st_size):
        return time.time() - folder.stat().st_mtime > _ABANDONED_AFTER_S
    with suppress(OSError), sign.open("r+b") as file:
        _lock(file)
        return True
    return False


def _lock(file: IO[bytes]) -> None:
    """Lock a file until it is closed. Raises ``OSError`` at once if someone else holds the lock."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
