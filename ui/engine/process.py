"""Run a child process line by line, and make sure that it is gone afterwards. No shell is ever used."""

from __future__ import annotations

import contextlib
import os
import queue
import signal
import subprocess  # nosec B404
import sys
import threading
from collections import deque
from collections.abc import Sequence
from typing import IO, Any, Callable

from ...core.common.i18n import language
from ...core.common.messages import Message, QuakeCareError
from ...core.common.protocol import engine_command, last_event, parse_event
from .settings import child_environment, engine_python

_POLL_S = 0.05
_LINES_KEPT = 200
LEAVE = object()
MAP_LAST = "--map-last"  # the engine says that it is done, and then draws map.png


class CancelledError(Exception):
    """The user cancelled, and the process has been ended."""


def run_process(
    command: Sequence[str], on_line: Callable[[str], object], cancelled: Callable[[], bool]
) -> tuple[int, list[str]]:
    """Returns the exit status and the last lines of output. ``cancelled`` is asked twenty times a second.

    If ``on_line`` returns ``LEAVE``, this returns at once, and the process is left to finish alone.
    """
    try:
        process = subprocess.Popen(  # nosec B603
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            env=child_environment(),
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            start_new_session=True,
        )
    except OSError as error:
        raise QuakeCareError(
            "cannot_start",
            "{python} cannot be started: {cause}. Choose another Python in QuakeCare's settings.",
            python=command[0],
            cause=error.strerror,
        ) from error
    lines: queue.Queue[str | None] = queue.Queue()
    threading.Thread(target=_forward, args=(process.stdout, lines), daemon=True).start()
    last: deque[str] = deque(maxlen=_LINES_KEPT)
    left = False
    try:
        while not cancelled():
            with contextlib.suppress(queue.Empty, subprocess.TimeoutExpired):
                line = lines.get(timeout=_POLL_S)
                if line is None:
                    lines.put(None)
                    return process.wait(_POLL_S), list(last)
                last.append(line)
                if left := on_line(line) is LEAVE:
                    return 0, list(last)
        raise CancelledError
    finally:
        if left:
            threading.Thread(target=process.wait, daemon=True).start()
        else:
            _kill_tree(process)


def run_engine(
    arguments: Sequence[str],
    on_event: Callable[[dict[str, Any]], None],
    cancelled: Callable[[], bool],
    python: str | None = None,
    language_code: str | None = None,
) -> dict[str, Any]:
    """Run one engine command, always from the plugin's own code, and return its last event."""

    def on_line(line: str) -> object:
        event = parse_event(line)
        if event and event["event"] not in ("done", "error"):
            on_event(event)
        return LEAVE if event and event["event"] == "done" and MAP_LAST in arguments else None

    command = engine_command(python or engine_python(), language_code or language(), arguments)
    status, last = run_process(command, on_line, cancelled)
    ending = last_event(last, status)
    if ending["event"] == "error":
        raise QuakeCareError.saying(Message.from_json(ending["message"]))
    return ending


def _forward(stream: IO[str], lines: queue.Queue[str | None]) -> None:
    with stream:
        for line in stream:
            lines.put(line.rstrip())
    lines.put(None)


def _kill_tree(process: subprocess.Popen[str]) -> None:
    if sys.platform != "win32":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    elif process.poll() is None:  # a virtual environment's python.exe only launches the real one
        taskkill = os.path.expandvars(r"%SystemRoot%\System32\taskkill.exe")
        subprocess.run(  # nosec B603
            [taskkill, "/F", "/T", "/PID", str(process.pid)],
            capture_output=True,
            check=False,
            creationflags=subprocess.CREATE_NO_WINDOW,
        )
    process.wait()
