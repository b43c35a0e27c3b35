"""The ``quakecare`` command.

Each command is a function, whose docstring is its text in ``--help``. Heavy libraries are imported inside the commands,
so that help is instant.
"""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys

from .commands import app
from .lifeline import has_abandoned_thread

__all__ = ["app", "main"]

# Thresholds for the garbage collector. Road graphs are millions of small objects, and hardly any are garbage.
_RARE_COLLECTION = (200_000, 50, 100)


def main() -> None:
    """Set the process up, and run the command that its arguments name."""
    # The matrices are small: threads would only cost time, and could change the order of sums.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(*_RARE_COLLECTION)
    atexit.register(gc.freeze)  # collecting garbage on the way out would take half a second
    for stream in (sys.stdout, sys.stderr):
        _keep_every_letter(stream)
    try:
        app(prog_name="quakecare")
    except SystemExit as ending:
        if has_abandoned_thread():  # the command is done, but Python would wait for that thread
            sys.stdout.flush()
            os._exit(int(ending.code or 0))
        raise


def _keep_every_letter(stream: object) -> None:
    """Make a stream write UTF-8, unless it is a terminal or the user has chosen its encoding.

    For a file or a pipe, Windows would use a code page that lacks most of the world's letters.
    """
    if not isinstance(stream, io.TextIOWrapper):
        return
    keeps_encoding = stream.isatty() or bool(os.environ.get("PYTHONIOENCODING"))
    # A terminal that lacks a letter of a name is no reason to fail.
    stream.reconfigure(encoding=stream.encoding if keeps_encoding else "utf-8", errors="replace")
