"""The ``quakecare`` command. Heavy libraries load inside each command, so that help is instant."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
import threading

from .commands import app

__all__ = ["app", "main"]


def main() -> None:
    # The matrices are small: threads would only cost time, and could change the order of sums.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000, 50, 100)  # road graphs are millions of small objects, and hardly any are garbage
    for stream in (sys.stdout, sys.stderr):
        _keep_every_letter(stream)
    atexit.register(gc.freeze)  # nor is it worth half a second to collect them on the way out
    try:
        app(prog_name="quakecare")
    except SystemExit as ending:
        # The command is done, but Python would wait for any thread that it abandoned.
        if sum(not thread.daemon for thread in threading.enumerate()) > 1:
            sys.stdout.flush()
            os._exit(int(ending.code or 0))
        raise


def _keep_every_letter(stream: object) -> None:
    """Write UTF-8 to a file or a pipe, where Windows would use a code page that lacks most of the world's letters."""
    if not isinstance(stream, io.TextIOWrapper):
        return
    is_chosen = stream.isatty() or bool(os.environ.get("PYTHONIOENCODING"))
    # A terminal that lacks a letter of a name is no reason to fail.
    stream.reconfigure(encoding=stream.encoding if is_chosen else "utf-8", errors="replace")
