"""Run a child process, read its output line by line, and make sure that it is gone afterwards. No shell is used."""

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

_POLL_S = 0.05  # the longest wait before a cancel is noticed
_LINES_KEPT = 200  # of the end of the output, which holds the last event or the cause of a failure


class CancelledError(Exception):
    """The user cancelled, and the process has been ended."""


class Child:
    """A running process, whose output and errors are read as one stream of lines."""

    def __init__(self, command: Sequence[str]) -> None:
        """Start the command, and a thread that collects its output."""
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
                start_new_session=True,  # so that it can be killed together with its workers
            )
        except OSError as error:
            raise QuakeCareError(
                "cannot_start",
                "{python} cannot be started: {cause}. Choose another Python in QuakeCare's settings.",
                python=command[0],
                cause=error.strerror,
            ) from error
        self._lines: queue.Queue[str | None] = queue.Queue()  # None marks the end of the output
        self._killed = False
        threading.Thread(target=_queue_output, args=(self.process, self._lines), daemon=True).start()

    def follow(self, on_line: Callable[[str], object], cancelled: Callable[[], bool]) -> tuple[int | None, list[str]]:
        """Pass each line of output to ``on_line``, until that returns True or the process ends.

        Returns the exit status, which is None if ``on_line`` returned True, and the last lines that were read.
        ``cancelled`` is asked at least twenty times a second. If it says yes, ``CancelledError`` is raised, and the
        caller must kill the process.
        """
        last_lines: deque[str] = deque(maxlen=_LINES_KEPT)
        while not cancelled():
            try:
                line = self._lines.get(timeout=_POLL_S)
                if line is None:
                    self._lines.put(None)  # the mark is needed again if the wait below times out
                    return self.process.wait(_POLL_S), list(last_lines)
                last_lines.append(line)
                if on_line(line) is True:
                    return None, list(last_lines)
            except (queue.Empty, subprocess.TimeoutExpired):
                if self.process.poll() is not None:  # it has ended, but its workers may hold its output open
                    self.kill()
        raise CancelledError

    def kill(self) -> None:
        """End the process and its workers. A second call does nothing."""
        if self._killed:
            return
        self._killed = True
        _kill_tree(self.process)
        with contextlib.suppress(OSError, AttributeError):
            self.process.stdin.close()  # type: ignore[union-attr]


def run_process(
    command: Sequence[str], on_line: Callable[[str], object], cancelled: Callable[[], bool]
) -> tuple[int, list[str]]:
    """Run a command to its end, and pass each line of its output to ``on_line``.

    Returns the exit status and the last lines of output. The process is gone afterwards, even after a cancel.
    """
    child = Child(command)
    try:
        status, last_lines = child.follow(on_line, cancelled)
    finally:
        child.kill()
    return status or 0, last_lines


def _queue_output(process: Any, lines: queue.Queue[str | None]) -> None:
    """Put each line of the process's output in the queue, and None after the last. This blocks, so it gets a thread."""
    with process.stdout as stream:
        for line in stream:
            lines.put(line.rstrip())
    lines.put(None)
    process.wait()


def _kill_tree(process: subprocess.Popen[str]) -> None:
    """Kill a process and all those that it has started, and wait until it has ended."""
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
