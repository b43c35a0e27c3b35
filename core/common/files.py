"""Reading and writing files so that a failure is a message and never harms an earlier result."""

from __future__ import annotations

import codecs
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .messages import QuakeCareError
from .platforms import length_advice, refused_name
from .scratch import clear_dead, scratch_in

_STALE_LOCK_S = 3
_IN_USE = (5, 32)  # how Windows says that another program holds a file
_PAUSES_FOR_A_FILE_S = (0.05, 0.2, 0.75)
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
        _require_possible_name(output)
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
    _require_possible_name(folder)
    with write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        clear_dead(folder, _mend_swap)
        with scratch_in(folder) as scratch:
            new, old = scratch / "new", scratch / "old"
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
            "may write to and that has room. Earlier results are unchanged. {advice}",
            advice=length_advice(sys.platform, str(folder.absolute())),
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
    moves = [(folder / name, old / name) for name in earlier]
    moves += [(old, old.with_name("replaced")), *((new / name, folder / name) for name in written)]
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            _move(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            _move(target, source)
        raise


def _move(source: Path, target: Path) -> None:
    """Virus scanners and sync clients hold a new file for a moment."""
    for pause_s in _PAUSES_FOR_A_FILE_S:
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            time.sleep(pause_s)
    source.replace(target)


def _mend_swap(scratch: Path) -> None:
    """A run was killed: bring the earlier files back if any was still in place, and else the rest of the new."""
    for path in (scratch / ("new" if (scratch / "replaced").exists() else "old")).glob("*"):
        if not (scratch.parent / path.name).exists():
            _move(path, scratch.parent / path.name)


def require_writable(folder: Path) -> None:
    """Fail now rather than after a long solve, and leave nothing behind. Only a write tells, on Windows and shares."""
    _require_possible_name(folder)
    existing = folder
    try:
        existing = next((path for path in (folder, *folder.absolute().parents) if path.exists()), folder)
        clear_dead(existing, _mend_swap)
        with scratch_in(existing):
            pass
    except OSError as error:
        raise QuakeCareError(
            "not_a_writable_folder",
            "{path} is not a folder that you may write to. Choose another. {advice}",
            path=existing,
            advice=length_advice(sys.platform, str(folder.absolute())),
        ) from error


def _require_possible_name(path: Path) -> None:
    if name := refused_name(sys.platform, str(path)):
        raise QuakeCareError("refused_name", 'Windows does not allow the name "{name}". Choose another.', name=name)
