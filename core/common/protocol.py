"""How an engine process is started, and how its events are read: one JSON object a line."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .messages import Message

_LAUNCH = str(Path(__file__).parent.parent / "launch.py")
# An engine that stays alive between commands sends these events before and after each.
BEGAN = "began"
IDLE = "idle"

SUPERSEDED = "superseded"  # a file of this name, beside a stop file: nobody wants the result any more


def engine_start(python: str) -> list[str]:
    """How every engine's command line begins. ``-I`` makes Python ignore the user's variables and packages."""
    return [python, "-I", "-X", "utf8", _LAUNCH]


def engine_arguments(language: str, arguments: Sequence[str]) -> list[str]:
    """A command's arguments, with the options that make the engine answer in JSON events and in this language."""
    return ["--language", language, *arguments, "--events"]


def engine_command(python: str, language: str, arguments: Sequence[str]) -> list[str]:
    """The command line of an engine for one job. Give it a pipe for its input: it ends when that closes."""
    return [*engine_start(python), "--end-with-input", *engine_arguments(language, arguments)]


def parse_event(line: str) -> dict[str, Any] | None:
    """Read one line of the engine's output as an event, or return None if it is none.

    Libraries may print too, and a killed process may leave half a line.
    """
    try:
        return json.loads(line) if line.startswith('{"event"') else None
    except ValueError:
        return None


def last_event(lines: Sequence[str], status: int) -> dict[str, Any]:
    """How a command ended: its ``done`` or ``error`` event, or else an error that says that it crashed.

    ``lines`` is all that the engine printed, and ``status`` is its exit status.
    """
    for event in filter(None, map(parse_event, reversed(lines))):
        if event["event"] in ("done", "error"):
            return event
    last_plain_line = next((line for line in reversed(lines) if line and not line.startswith("{")), "")
    crash = Message(
        "engine_crashed",
        "The engine ended unexpectedly with status {status}. Your project and earlier results are unharmed. Run "
        "again; if it happens again, set the engine up anew in QuakeCare's settings. {detail}",
        status=status,
        detail=last_plain_line,
    )
    return {"event": "error", "message": crash.to_json()}
