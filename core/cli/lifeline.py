"""End the engine when the program that started it is gone, even if that program crashed or was killed.

The starter holds the other end of the engine's standard input, and every system closes that when the starter ends. An
engine starts its workers in the same way, so they follow it.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

_STANDARD_INPUT = 0  # its file descriptor
_POLL_S = 0.1


def end_with_input(on_line: Callable[[str], object] = lambda _: None) -> None:
    """Read the standard input in the background, pass its lines on, and end the process when it closes."""
    # We read from a private copy, and leave an empty input in its place. Children must not inherit the real one, and
    # on Windows a library may hang on loading while it is being read.
    descriptor = os.dup(_STANDARD_INPUT)
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STANDARD_INPUT)
    threading.Thread(target=_listen, args=(descriptor, on_line), daemon=True).start()


@contextmanager
def ending_without_file(path: Path) -> Iterator[None]:
    """Watch a file while a block runs, and end the process at once if the file is deleted."""
    is_over = threading.Event()

    def watch() -> None:
        while not is_over.wait(_POLL_S):
            if not path.exists() and not is_over.is_set():
                os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()


def has_abandoned_thread() -> bool:
    """Whether a thread besides the main one would keep the process alive, such as a solver that did not stop."""
    return sum(not thread.daemon for thread in threading.enumerate()) > 1


def _listen(descriptor: int, on_line: Callable[[str], object]) -> None:
    """Pass on each line of the input. When the input closes, end the process at once, whatever it is doing."""
    for line in os.fdopen(descriptor, encoding="utf-8"):
        on_line(line)
    os._exit(0)
