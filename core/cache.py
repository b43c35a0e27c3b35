"""Keep the results of slow stages, keyed by the content of everything that they depend on.

A key holds the engine's own source and its libraries' versions, so an entry cannot outlive the code that made it.
Entries stay in memory too, for a process that runs again, so nothing may change a value that has been stored.
The cache only ever saves time: an entry that is missing, damaged or unwritable is worked out again.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import io
import os
import pickle  # nosec B403
import sys
import threading
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import platformdirs

from .common.events import Monitor
from .common.i18n import language
from .common.scratch import clear_dead, is_ours, scratch_in

T = TypeVar("T")
# Their versions are part of every key.
LIBRARIES = (
    "arro3-io",
    "clarabel",
    "geopandas",
    "highspy",
    "numpy",
    "osmium",
    "osmnx",
    "pandas",
    "pyogrio",
    "pyproj",
    "python-calamine",
    "scipy",
    "shapely",
)
_MOST_BYTES = 2_000_000_000  # on disk
_MOST_BYTES_IN_MEMORY = 400_000_000  # an entry counts with its pickled size
_USUAL_BYTES = 4_000_000  # the size that we assume for an entry that is never pickled
_DIGEST_BYTES = 32  # an entry's file is a SHA-256 checksum of this length, and then the pickle

# By the cache's folder and the key: each value and its size. The entry that has been unused the longest comes first.
_memory: dict[tuple[Path, str], tuple[Any, int]] = {}
_memory_lock = threading.Lock()


def cache_folder() -> Path | None:
    """The cache's folder, or None if caching is off. ``QUAKECARE_CACHE`` may name a folder, or be ``off``."""
    chosen = os.environ.get("QUAKECARE_CACHE")
    return None if chosen == "off" else Path(chosen or platformdirs.user_cache_dir("quakecare"))


@functools.cache
def library_versions() -> dict[str, str]:
    """The installed version of each library that results depend on."""
    return {name: metadata.version(name) for name in LIBRARIES}


@functools.cache
def _code_digest() -> bytes:
    """A digest of the engine's source files, and of the versions of Python and the libraries."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(sources + repr((sys.version, library_versions())).encode()).digest()


def key_of(*parts: object) -> str:
    """Make a cache key from all that a result depends on. The engine's code and the language are added to it.

    A part is an array of numbers, or anything whose ``repr`` shows all of it.
    """
    digest = hashlib.sha256(_code_digest() + language().encode())
    for part in parts:
        if isinstance(part, np.ndarray):
            raw = repr((part.dtype, part.shape)).encode() + part.tobytes()
        else:
            raw = repr(part).encode()
        digest.update(len(raw).to_bytes(8) + raw)  # the length keeps "ab", "c" apart from "a", "bc"
    return digest.hexdigest()


def recall(key: str) -> Any:
    """Look a value up, first in memory and then on disk. Returns None if there is no sound entry for the key."""
    folder = cache_folder()
    if folder is None:
        return None
    if in_memory := _memory.get((folder, key)):
        value, size_bytes = in_memory
        return _keep_in_memory(folder, key, value, size_bytes)
    with contextlib.suppress(OSError, ImportError):  # pandas may have used a library that is gone since
        path = folder / f"{key}.stage"
        raw = memoryview(path.read_bytes())
        checksum = raw[:_DIGEST_BYTES]
        pickled = raw[_DIGEST_BYTES:]
        # Unpickling runs code, so only the user's own files are trusted.
        if checksum == _checksum(key, pickled) and is_ours(path):
            path.touch()  # which marks it as recently used
            return _keep_in_memory(folder, key, pickle.loads(pickled), len(raw))  # nosec B301
    return None


def store(key: str, value: object, *, on_disk: bool = True) -> None:
    """Keep a value under a key, in memory and on disk. Nothing may change the value afterwards.

    Turn ``on_disk`` off for a value that takes longer to write than to work out.
    """
    folder = cache_folder()
    if folder is None:
        return
    if not on_disk:
        _keep_in_memory(folder, key, value, _USUAL_BYTES)
        return
    pickled = _pickled(value)
    _keep_in_memory(folder, key, value, len(pickled))
    with contextlib.suppress(OSError):
        _write_entry(folder, key, pickled)
        _forget_oldest(folder)


def remembered(key: str, monitor: Monitor, work: Callable[[], T], *, on_disk: bool = True) -> T:
    """Return the result of ``work``: from the cache if it is there, and otherwise by calling it and storing that.

    The warnings that ``work`` gives to ``monitor`` are stored too, and are given again whenever the entry is used.
    """
    value: T
    entry = recall(key)
    if entry is not None:
        value, warnings = entry
        for warning in warnings:
            monitor.repeat(warning)
        return value
    earlier_warning_count = len(monitor.warnings)
    value = work()
    store(key, (value, monitor.warnings[earlier_warning_count:]), on_disk=on_disk)
    return value


class _Pickler(pickle.Pickler):
    """A pickler that is quick with arrays of shapes."""

    def reducer_override(self, value: Any) -> Any:
        """Pickle an array of shapes as a whole, which is several times quicker. All else is pickled as usual."""
        if isinstance(value, np.ndarray) and value.dtype == object and value.size:
            shapely = sys.modules.get("shapely")  # if it was never imported, there can be no shapes
            if shapely and shapely.is_geometry(value).all():
                return shapely.from_wkb, (shapely.to_wkb(value),)
        return NotImplemented


def _pickled(value: object) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer, pickle.HIGHEST_PROTOCOL).dump(value)
    return buffer.getvalue()


def _keep_in_memory(folder: Path, key: str, value: T, size_bytes: int) -> T:
    """Hold a value as the most recently used, and return it. Entries that were long unused make room for it."""
    with _memory_lock:
        _memory.pop((folder, key), None)  # so that it goes in at the end
        _memory[folder, key] = value, size_bytes
        while len(_memory) > 1 and sum(size for _, size in _memory.values()) > _MOST_BYTES_IN_MEMORY:
            longest_unused = next(iter(_memory))
            del _memory[longest_unused]
    return value


def _write_entry(folder: Path, key: str, pickled: bytes) -> None:
    """Write an entry's file in a scratch folder and then move it in, so that nobody can read half of it."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    clear_dead(folder)
    with scratch_in(folder) as scratch:
        draft = scratch / key
        with draft.open("wb") as file:
            file.writelines([_checksum(key, pickled), pickled])
        draft.replace(folder / f"{key}.stage")


def _checksum(key: str, pickled: bytes | memoryview) -> bytes:
    """A digest of an entry's key and content, which shows up a file that was damaged or renamed."""
    digest = hashlib.sha256(key.encode())
    digest.update(pickled)
    return digest.digest()


def _forget_oldest(folder: Path) -> None:
    """Keep the most recently used files up to the limit on size, and delete the rest."""
    entries = [(path.stat().st_mtime, path.stat().st_size, path) for path in folder.glob("*.stage")]
    total_bytes = 0
    for _, size_bytes, path in sorted(entries, reverse=True):
        total_bytes += size_bytes
        if total_bytes > _MOST_BYTES:
            path.unlink()
