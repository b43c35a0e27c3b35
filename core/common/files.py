"""Reading and writing files so that a failure is a message and never harms an earlier result."""

from __future__ import annotations

import codecs
import os
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .messages import QuakeCareError

_STALE_LOCK_S = 3
# UTF-32's marks begin like UTF-16's, so they are tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@contextmanager
def file_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise QuakeCareError(
            "unreadable_file",
            "Cannot read {path}: {cause}. Check the path and its permissions.",
            path=path,
            cause=error.strerror,
        ) from error


def read_bytes(path: Path) -> bytes:
    with file_errors(path):
        return path.read_bytes()


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, if there is one."""
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    sources = [path for path in inputs if path.exists()]
    for output in outputs:
        if Path(f"{output}-wal").exists():  # SQLite would apply that journal to the new file
            raise QuakeCareError(
                "output_is_open",
                "{path} is open in QGIS or another program. Close it, or choose another folder.",
                path=output,
            )
        if output.exists() and any(output.samefile(source) for source in sources):
            raise QuakeCareError(
                "output_is_input", "The output {path} is also an input. Choose another place for it.", path=output
            )


@contextmanager
def staged(folder: Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into ``folder`` only once all are written.

    Files named in ``outdated`` are removed unless written again, so that two runs' outputs never mix.
    """
    with write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".quakecare-", dir=folder) as scratch:
            new, old = Path(scratch, "new"), Path(scratch, "old")
            new.mkdir()
            old.mkdir()
            yield new
            with _alone_in(folder):
                _swap(folder, new, old, set(outdated))


@contextmanager
def write_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise QuakeCareError(
            "unwritable_output",
            "Cannot write to {path}: {cause}. Close programs that use its files, or choose a folder that you "
            "may write to and that has room. Earlier results are unchanged.",
            path=folder,
            cause=error.strerror or error,
        ) from error


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Two runs must not swap files in at once. A swap takes milliseconds, so a lasting lock is a dead run's."""
    lock, deadline = folder / ".quakecare-lock", time.monotonic() + _STALE_LOCK_S
    while time.monotonic() < deadline:
        with suppress(FileExistsError):
            lock.mkdir()
            break
        time.sleep(0.02)
    try:
        yield
    finally:
        with suppress(FileNotFoundError):
            lock.rmdir()


def _swap(folder: Path, new: Path, old: Path, outdated: set[str]) -> None:
    written = sorted(path.name for path in new.iterdir())
    earlier = [name for name in sorted({*written, *outdated}) if (folder / name).is_file()]
    moves = [(folder / name, old / name) for name in earlier] + [(new / name, folder / name) for name in written]
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


def require_writable(folder: Path) -> None:
    """Fail now rather than after a long solve, and leave nothing behind."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise QuakeCareError(
            "not_a_writable_folder", "{path} is not a folder that you may write to. Choose another.", path=existing
        )
