"""Keep the results of slow stages, keyed by the content of everything that they depend on.

A key holds the engine's own source and its libraries' versions, so an entry cannot outlive the code that made it.
The cache only ever saves time: an entry that is missing, damaged or unwritable is worked out again.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle  # nosec B403
import sys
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
_DIGEST_BYTES = 32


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
    if folder is not None:
        with contextlib.suppress(OSError):
            path = folder / f"{key}.stage"
            raw = memoryview(path.read_bytes())
            # Unpickling runs code, so only the user's own files are trusted.
            if raw[:_DIGEST_BYTES] == _checksum(key, raw[_DIGEST_BYTES:]) and is_ours(path):
                path.touch()
                return pickle.loads(raw[_DIGEST_BYTES:])  # nosec B301
    return None


def store(key: str, value: object) -> None:
    folder = cache_folder()
    if folder is not None:
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            raw = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
            clear_dead(folder)
            with scratch_in(folder) as scratch:
                with Path(scratch, key).open("wb") as file:
                    file.writelines([_checksum(key, raw), raw])
                Path(scratch, key).replace(folder / f"{key}.stage")
            _forget_oldest(folder)


def remembered(key: str, monitor: Monitor, work: Callable[[], T]) -> T:
    """The result of ``work``, whose warnings are given again when it comes from the cache."""
    if (entry := recall(key)) is not None:
        value: T = entry[0]
        for warning in entry[1]:
            monitor.repeat(warning)
        return value
    before = len(monitor.warnings)
    value = work()
    store(key, (value, monitor.warnings[before:]))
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
