"""An engine that stays alive between commands, so that what they keep in memory serves the next."""

from __future__ import annotations

import contextlib
import gc
import importlib
import json
import os
import queue
from collections.abc import Callable

from ..common.protocol import BEGAN, IDLE
from .console import send
from .lifeline import end_with_input, has_abandoned_thread

IDLE_LIMIT_S = 600  # an engine that gets no command for this long ends


def serve(run: Callable[[list[str]], object], idle_limit_s: float) -> None:
    """Run commands from the standard input, one after another, and never return.

    Each line is one command's arguments, as a JSON list, and is handed to ``run``. The process ends when no command
    comes for ``idle_limit_s``, when the input closes, or when a command leaves a thread running.
    """
    commands: queue.Queue[str] = queue.Queue()
    end_with_input(on_line=commands.put)
    # Load the libraries ahead of the first command. If one is missing, that command will say so.
    with contextlib.suppress(ImportError):
        importlib.import_module("..jobs.plan", __package__)
    with contextlib.suppress(queue.Empty):  # raised when the idle limit has passed
        while True:
            arguments = json.loads(commands.get(timeout=idle_limit_s))
            send({"event": BEGAN})
            with contextlib.suppress(SystemExit):  # which is how every command ends
                run(arguments)
            if has_abandoned_thread():
                break  # a solver that was abandoned would slow every later command
            send({"event": IDLE})
            gc.collect(generation=1)  # the young objects only
    os._exit(0)
