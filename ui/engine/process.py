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
from typing import Any, Callable

from ...core.common.messages import QuakeCareError
from .settings import child_environment

_POLL_S = 0.05
_LINES_KEPT = 200


class CancelledError(Exception):
    """The user cancelled, and the process has been ended."""


class Child:
    def __init__(self, command: Sequence[str]) -> None:
        try:
            self.process = subprocess.Popen(  # nosec B603
                command,
                stdin=subprocess.PIPE,  # an engine ends when this closes, and so does not outlive a crash of QGIS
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
        self._lines: queue.Queue[str | None] = queue.Queue()
        self._killed = False
        threading.Thread(target=_forward, args=(self.process, self._lines), daemon=True).start()

    def follow(self, on_line: Callable[[str], object], cancelled: Callable[[], bool]) -> tuple[int | None, list[str]]:
        """The exit status, or None as soon as ``on_line`` returns True; and the last lines of output.

        ``cancelled`` is asked twenty times a second.
        """
        last: deque[str] = deque(maxlen=_LINES_KEPT)
        while not cancelled():
            with contextlib.suppress(queue.Empty, subprocess.TimeoutExpired):
                if (line := self._lines.get(timeout=_POLL_S)) is None:
                    self._lines.put(None)
                    return self.process.wait(_POLL_S), list(last)
                last.append(line)
                if on_line(line) is True:
                    return None, list(last)
                continue
            if self.process.poll() is not None:  # its workers may hold its output open
                self.kill()
        raise CancelledError

    def kill(self) -> None:
        if not self._killed:
            self._killed = True
            _kill_tree(self.process)
            with contextlib.suppress(OSError, AttributeError):
                self.process.stdin.close()  # type: ignore[union-attr]


def run_process(
    command: Sequence[str], on_line: Callable[[str], object], cancelled: Callable[[], bool]
) -> tuple[int, list[str]]:
    """Returns the exit status and the last lines of output."""
    child = Child(command)
    try:
        status, last = child.follow(on_line, cancelled)
    finally:
        child.kill()
    return status or 0, last


def _forward(process: Any, lines: queue.Queue[str | None]) -> None:
    with process.stdout as stream:
        for line in stream:
            lines.put(line.rstrip())
    lines.put(None)
    process.wait()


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
