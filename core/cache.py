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
_MOST_BYTES = 2_000_000_000
_MOST_BYTES_IN_MEMORY, _USUAL_BYTES = 400_000_000, 4_000_000  # as pickled; the latter for what is not
_DIGEST_BYTES = 32
_memory: dict[tuple[Path, str], tuple[Any, int]] = {}  # the longest unused first
_memory_lock = threading.Lock()


def cache_folder() -> Path | None:
    """``QUAKECARE_CACHE`` names another folder, or ``off``."""
    chosen = os.environ.get("QUAKECARE_CACHE")
    return None if chosen == "off" else Path(chosen or platformdirs.user_cache_dir("quakecare"))


@functools.cache
def library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in LIBRARIES}


@functools.cache
def _code_digest() -> bytes:
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(sources + repr((sys.version, library_versions())).encode()).digest()


def key_of(*parts: object) -> str:
    """Parts are arrays of numbers, or anything whose ``repr`` shows all of it."""
    digest = hashlib.sha256(_code_digest() + language().encode())
    for part in parts:
        raw = (
            repr((part.dtype, part.shape)).encode() + part.tobytes()
            if isinstance(part, np.ndarray)
            else repr(part).encode()
        )
        digest.update(len(raw).to_bytes(8) + raw)
    return digest.hexdigest()


def recall(key: str) -> Any:
    """The entry, or None."""
    folder = cache_folder()
    if folder is not None and (held := _memory.get((folder, key))):
        return _held(folder, key, *held)
    if folder is not None:
        with contextlib.suppress(OSError):
            path = folder / f"{key}.stage"
            raw = memoryview(path.read_bytes())
            # Unpickling runs code, so only the user's own files are trusted.
            if raw[:_DIGEST_BYTES] == _checksum(key, raw[_DIGEST_BYTES:]) and is_ours(path):
                path.touch()
                return _held(folder, key, pickle.loads(raw[_DIGEST_BYTES:]), len(raw))  # nosec B301
    return None


def store(key: str, value: object, on_disk: bool = True) -> None:
    """What takes longer to write than to work out is kept in memory alone."""
    if (folder := cache_folder()) is None:
        return
    raw = _pickled(value) if on_disk else b""
    _held(folder, key, value, len(raw) or _USUAL_BYTES)
    if on_disk:
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            clear_dead(folder)
            with scratch_in(folder) as scratch:
                with Path(scratch, key).open("wb") as file:
                    file.writelines([_checksum(key, raw), raw])
                Path(scratch, key).replace(folder / f"{key}.stage")
            _forget_oldest(folder)


def remembered(key: str, monitor: Monitor, work: Callable[[], T], on_disk: bool = True) -> T:
    """The result of ``work``, whose warnings are given again when it comes from the cache."""
    if (entry := recall(key)) is not None:
        value: T = entry[0]
        for warning in entry[1]:
            monitor.repeat(warning)
        return value
    before = len(monitor.warnings)
    value = work()
    store(key, (value, monitor.warnings[before:]), on_disk)
    return value


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """An array of shapes goes as a whole, which is several times quicker than one by one."""
        if isinstance(value, np.ndarray) and value.dtype == object and value.size:
            shapely = sys.modules.get("shapely")
            if shapely and shapely.is_geometry(value).all():
                return shapely.from_wkb, (shapely.to_wkb(value),)
        return NotImplemented


def _pickled(value: object) -> bytes:
    _Pickler(raw := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return raw.getvalue()


def _held(folder: Path, key: str, value: T, size: int) -> T:
    with _memory_lock:
        _memory.pop((folder, key), None)
        _memory[folder, key] = value, size
        while len(_memory) > 1 and sum(own for _, own in _memory.values()) > _MOST_BYTES_IN_MEMORY:
            del _memory[next(iter(_memory))]
    return value


def _checksum(key: str, raw: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(raw)
    return digest.digest()


def _forget_oldest(folder: Path) -> None:
    total = 0
    for _, size, path in sorted(
        ((path.stat().st_mtime, path.stat().st_size, path) for path in folder.glob("*.stage")), reverse=True
    ):
        total += size
        if total > _MOST_BYTES:
            path.unlink()
