"""Run the engine's commands, always from the plugin's own code.

Loading the engine's libraries takes time, so one engine, the *resident*, is kept alive between commands. A command that
finds it busy gets a process of its own. An engine answers with *events*, which are one JSON object a line.
"""

from __future__ import annotations

import contextlib
import json
import threading
from collections.abc import Sequence
from typing import Any, Callable

from ...core.common.i18n import language
from ...core.common.messages import Message, QuakeCareError
from ...core.common.protocol import BEGAN, IDLE, engine_arguments, engine_command, engine_start, last_event, parse_event
from .process import Child, run_process
from .settings import child_environment, engine_python

MAP_LAST = "--map-last"  # with this option the engine says that it is done, and only then draws map.png
_ATTEMPTS = 2  # an idle engine ends by itself, and may do so just as it is given a command


class Resident:
    """The engine that is kept alive. It reads one command a line from its standard input."""

    def __init__(self) -> None:
        self.lock = threading.Lock()  # held by whoever is using the engine
        self._child: Child | None = None
        self._started_with: object = None  # the Python and the environment of the present child

    def warm_up(self) -> None:
        """Start the engine, so that it loads its libraries while the user is still choosing. Failure is ignored."""
        if self.lock.acquire(blocking=False):
            with contextlib.suppress(QuakeCareError):
                self._running_child()
            self.lock.release()

    def run(
        self, arguments: list[str], on_line: Callable[[str], object], cancelled: Callable[[], bool]
    ) -> tuple[int, list[str]]:
        """Run one command, and pass each line of its output to ``on_line``. The caller must hold the lock.

        Returns the engine's exit status, which is 0 if it is still alive, and the last lines of output. A cancel or any
        other exception kills the engine.
        """

        def has_begun(line: str) -> bool:
            return parse_event(line) == {"event": BEGAN}

        def pass_on_until_over(line: str) -> bool:
            on_line(line)
            event = (parse_event(line) or {}).get("event")
            return event == IDLE or (event == "done" and MAP_LAST in arguments)

        try:
            for _ in range(_ATTEMPTS):
                child = self._running_child()
                with contextlib.suppress(OSError, ValueError):  # the engine has ended, which ``follow`` will tell
                    print(json.dumps(arguments), file=child.process.stdin, flush=True)
                # This skips whatever is left of the previous command's output.
                exit_status, last_lines = child.follow(has_begun, cancelled)
                if exit_status is None:
                    exit_status, last_lines = child.follow(pass_on_until_over, cancelled)
                    break
        except BaseException:
            self.close()
            raise
        if exit_status is not None:
            self.close()
        return exit_status or 0, last_lines

    def close(self) -> None:
        """Kill the engine, if there is one. The next command starts another."""
        if child := self._child:
            child.kill()

    def _running_child(self) -> Child:
        """The engine's process. A new one is started if it has ended, or if its Python or environment has changed."""
        python = engine_python()
        wanted = (python, child_environment())
        if self._child is None or self._child.process.poll() is not None or wanted != self._started_with:
            self.close()
            self._child = Child([*engine_start(python), "serve"])
            self._started_with = wanted
        return self._child


RESIDENT = Resident()


def run_engine(
    arguments: Sequence[str],
    on_event: Callable[[dict[str, Any]], None],
    cancelled: Callable[[], bool],
    *,
    python: str | None = None,
    language_code: str | None = None,
) -> dict[str, Any]:
    """Run one command of the engine's command line, and return its ``done`` event, which holds the results.

    The events before that one go to ``on_event``. An ``error`` event or a crash is raised as a ``QuakeCareError``.
    The resident engine does the command, unless it is busy or another ``python`` is named. The engine writes in the
    language of ``language_code``, which by default is the plugin's.
    """

    def on_line(line: str) -> None:
        event = parse_event(line)
        if event and event["event"] not in ("done", "error", IDLE):
            on_event(event)

    language_code = language_code or language()
    if python is None and RESIDENT.lock.acquire(blocking=False):
        try:
            status, last_lines = RESIDENT.run(engine_arguments(language_code, arguments), on_line, cancelled)
        finally:
            RESIDENT.lock.release()
    else:
        command = engine_command(python or engine_python(), language_code, arguments)
        status, last_lines = run_process(command, on_line, cancelled)
    ending = last_event(last_lines, status)
    if ending["event"] == "error":
        raise QuakeCareError.saying(Message.from_json(ending["message"]))
    return ending
