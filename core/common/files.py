"""Reading and writing files so that a failure is a message and never harms an earlier result."""

from __future__ import annotations

import codecs
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .messages import QuakeCareError
from .platforms import length_advice, refused_name
from .scratch import clear_dead, scratch_in

_STALE_LOCK_S = 3  # a swap takes milliseconds, so a lock that lasts this long is a dead run's
_LOCK_POLL_S = 0.02
# Windows answers "access denied" (5) or "sharing violation" (32) when another program holds a file.
_IN_USE = (5, 32)
_PAUSES_FOR_A_FILE_S = (0.05, 0.2, 0.75)  # between the attempts to move such a file

# The folders within a scratch folder.
_NEW = "new"  # the files that are to move in
_OLD = "old"  # the earlier files, as they are moved out of the way
_REPLACED = "replaced"  # the name that "old" takes once it holds them all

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
    """Turn a failure to read ``path``, anywhere in the block, into an error that the user can mend."""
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
    """Read a whole file, and raise an error that the user can mend if that fails."""
    with file_errors(path):
        return path.read_bytes()


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, if there is one."""
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise an error if any output is also an input, is open in another program, or has an impossible name."""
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
            (scratch / _NEW).mkdir()
            (scratch / _OLD).mkdir()
            yield scratch / _NEW
            with _alone_in(folder):
                _swap(folder, scratch, set(outdated))


@contextmanager
def write_errors(folder: Path) -> Iterator[None]:
    """Turn a failure to write in ``folder``, anywhere in the block, into an error that the user can mend."""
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
    """Hold a lock on a folder, so that two runs do not swap files in at once.

    The lock is a subfolder, which only one process can create. If another's lock does not go soon, it was left by a
    dead run, and we take it over.
    """
    lock = folder / ".quakecare-lock"
    deadline = time.monotonic() + _STALE_LOCK_S
    while time.monotonic() < deadline:
        with suppress(FileExistsError):
            lock.mkdir()
            break
        time.sleep(_LOCK_POLL_S)
    try:
        yield
    finally:
        with suppress(FileNotFoundError):
            lock.rmdir()


def _swap(folder: Path, scratch: Path, outdated: set[str]) -> None:
    """Move the earlier files out of ``folder``, and then the new ones in. If any move fails, undo them all."""
    new = scratch / _NEW
    old = scratch / _OLD
    written = sorted(path.name for path in new.iterdir())
    earlier = [name for name in sorted({*written, *outdated}) if (folder / name).is_file()]
    moves = [(folder / name, old / name) for name in earlier]
    moves.append((old, scratch / _REPLACED))  # this tells ``_mend_swap`` that all the earlier files are out
    moves += [(new / name, folder / name) for name in written]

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
    """Move a file or a folder, over any file at ``target``, and try again if Windows says that it is in use.

    Virus scanners and sync clients hold a new file for a moment.
    """
    for pause_s in _PAUSES_FOR_A_FILE_S:
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            time.sleep(pause_s)
    source.replace(target)  # the last attempt lets its error through


def _mend_swap(scratch: Path) -> None:
    """Put a folder right after a run was killed in the middle of its swap. ``scratch`` is what that run left in it.

    If all the earlier files were already out, the swap is finished. Otherwise it is undone.
    """
    to_restore = _NEW if (scratch / _REPLACED).exists() else _OLD
    for path in (scratch / to_restore).glob("*"):
        target = scratch.parent / path.name
        if not target.exists():
            _move(path, target)


def require_writable(folder: Path) -> None:
    """Raise an error now, rather than after a long solve, if a folder cannot be written or made.

    On Windows and on network shares only a real write tells, so we try one, and leave nothing behind.
    """
    _require_possible_name(folder)
    existing = folder  # or else the nearest folder above it that exists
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
    """Raise an error if this system does not allow some part of the path as a name."""
    if name := refused_name(sys.platform, str(path)):
        raise QuakeCareError("refused_name", 'Windows does not allow the name "{name}". Choose another.', name=name)


def with_home(path: str) -> Path:
    """The path with a leading ~ turned into the user's home. A ~ that names no known user stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises for an unknown user
