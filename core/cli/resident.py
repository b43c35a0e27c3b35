"""An engine that stays alive between commands, so that what they keep in memory serves the next."""

from __future__ import annotations

import contextlib
import gc
import importlib
import json
import os
import queue
import threading
from collections.abc import Callable

from ..common.protocol import BEGAN, IDLE
from .console import send
from .lifeline import end_with_input

IDLE_LIMIT_S = 600


def serve(run: Callable[[list[str]], object], idle_limit_s: float) -> None:
    """Each line of input is one command's arguments, as JSON. It ends when idle for long, or when its input does."""
    commands: queue.Queue[str] = queue.Queue()
    end_with_input(on_line=commands.put)
    with contextlib.suppress(ImportError):  # the command itself will say what is missing
        importlib.import_module("..jobs.plan", __package__)
    with contextlib.suppress(queue.Empty):
        while True:
            arguments = json.loads(commands.get(timeout=idle_limit_s))
            send({"event": BEGAN})
            with contextlib.suppress(SystemExit):
                run(arguments)
            if sum(not thread.daemon for thread in threading.enumerate()) > 1:
                break  # a solver that was abandoned would slow every later command
            send({"event": IDLE})
            gc.collect(1)
    os._exit(0)
