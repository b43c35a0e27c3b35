"""Run engine commands, always from the plugin's own code. One engine is kept alive, and does them when it is free."""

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

MAP_LAST = "--map-last"  # the engine says that it is done, and then draws map.png


class Resident:
    def __init__(self) -> None:
        self.free = threading.Lock()
        self._child: Child | None = None
        self._made_for: object = None

    def warm_up(self) -> None:
        """Load the libraries while the user is still choosing."""
        if self.free.acquire(blocking=False):
            with contextlib.suppress(QuakeCareError):
                self._engine()
            self.free.release()

    def run(
        self, arguments: list[str], on_line: Callable[[str], object], cancelled: Callable[[], bool]
    ) -> tuple[int, list[str]]:
        def is_over(line: str) -> bool:
            on_line(line)
            event = (parse_event(line) or {}).get("event")
            return event == IDLE or (event == "done" and MAP_LAST in arguments)

        try:
            for _ in range(2):  # it may have ended just as it was asked
                child = self._engine()
                with contextlib.suppress(OSError, ValueError):
                    print(json.dumps(arguments), file=child.process.stdin, flush=True)
                status, last = child.follow(lambda line: parse_event(line) == {"event": BEGAN}, cancelled)
                if status is None:
                    status, last = child.follow(is_over, cancelled)
                    break
        except BaseException:
            self.close()
            raise
        if status is not None:
            self.close()
        return status or 0, last

    def close(self) -> None:
        if child := self._child:
            child.kill()

    def _engine(self) -> Child:
        wanted = engine_python(), child_environment()
        if self._child is None or self._child.process.poll() is not None or wanted != self._made_for:
            self.close()
            self._child, self._made_for = Child([*engine_start(wanted[0]), "serve"]), wanted
        return self._child


RESIDENT = Resident()


def run_engine(
    arguments: Sequence[str],
    on_event: Callable[[dict[str, Any]], None],
    cancelled: Callable[[], bool],
    python: str | None = None,
    language_code: str | None = None,
) -> dict[str, Any]:
    """Returns the command's last event. Under a ``python`` of its own, it gets a process of its own."""

    def on_line(line: str) -> None:
        event = parse_event(line)
        if event and event["event"] not in ("done", "error", IDLE):
            on_event(event)

    code = language_code or language()
    if python is None and RESIDENT.free.acquire(blocking=False):
        try:
            status, last = RESIDENT.run(engine_arguments(code, arguments), on_line, cancelled)
        finally:
            RESIDENT.free.release()
    else:
        status, last = run_process(engine_command(python or engine_python(), code, arguments), on_line, cancelled)
    ending = last_event(last, status)
    if ending["event"] == "error":
        raise QuakeCareError.saying(Message.from_json(ending["message"]))
    return ending
