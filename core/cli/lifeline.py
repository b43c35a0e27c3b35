"""End the engine when the program that started it is gone, even if that program crashed or was killed.

The starter holds the other end of the engine's standard input, and every system closes that when the starter ends. An
engine starts its workers in the same way, so they follow it.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable


def end_with_input(on_line: Callable[[str], object] = lambda _: None) -> None:
    """Read the standard input in the background, pass its lines on, and end the process when it closes."""
    # Children must not inherit the input, and on Windows a library may hang on loading while it is being read.
    descriptor = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_listen, args=(descriptor, on_line), daemon=True).start()


def _listen(descriptor: int, on_line: Callable[[str], object]) -> None:
    for line in os.fdopen(descriptor, encoding="utf-8"):
        on_line(line)
    os._exit(0)
