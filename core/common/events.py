"""What a run reports while it works, and the switch that stops it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Union

from .messages import Message


@dataclass(frozen=True)
class Stage:
    """A step of the run has begun or moved on; ``fraction`` is the share of the whole run done."""

    message: Message
    fraction: float


@dataclass(frozen=True)
class Bounds:
    """The best plan's cost or the proven lower bound has improved. ``gap`` is their relative difference."""

    cost: float
    lower_bound: float
    gap: float
    seconds: float


@dataclass(frozen=True)
class Notice:
    """Something worth knowing. A warning also travels with the results."""

    message: Message
    warning: bool = True


Event = Union[Stage, Bounds, Notice]


class Monitor:
    """Passes a run's events to a listener and keeps its warnings. Use one per run."""

    def __init__(self, listener: Callable[[Event], None] | None = None) -> None:
        self._listener = listener
        self._stop = threading.Event()
        self.warnings: list[Message] = []

    def stop(self) -> None:
        """Ask the solver to end with the best plan it has. Safe from any thread."""
        self._stop.set()

    @property
    def stopped(self) -> bool:
        """Whether ``stop`` has been called, on this monitor or on one that shares its switch."""
        return self._stop.is_set()

    def muted(self) -> Monitor:
        """A monitor for side work: it shares this one's stop switch and reports nothing."""
        monitor = Monitor()
        monitor._stop = self._stop
        return monitor

    def scaled(self, share: float) -> Monitor:
        """A monitor for the first part of a longer job, whose progress it shows as that share of the whole.

        It shares this monitor's stop switch and its list of warnings.
        """

        def listen(event: Event) -> None:
            if isinstance(event, Stage):
                event = Stage(event.message, share * event.fraction)
            self.emit(event)

        monitor = Monitor(listen)
        monitor._stop = self._stop
        monitor.warnings = self.warnings
        return monitor

    def emit(self, event: Event) -> None:
        """Pass an event to the listener, if there is one."""
        if self._listener is not None:
            self._listener(event)

    def warn(self, code: str, template: str, /, **args: Any) -> None:
        """Tell the user of a doubt about the data or the method. The arguments are those of a ``Message``."""
        self.repeat(Message(code, template, **args))

    def warn_of_risk(self, code: str, template: str, /, **args: Any) -> None:
        """Warn that people may be left out, be sent wrongly, or be far more than was planned for.

        The panel and the report show these warnings before the others.
        """
        message = Message(code, template, **args)
        message.puts_people_at_risk = True
        self.repeat(message)

    def repeat(self, message: Message) -> None:
        """Keep and pass on a warning whose message is already made, such as one that comes from the cache."""
        self.warnings.append(message)
        self.emit(Notice(message))


def event_to_json(event: Event) -> dict[str, Any]:
    """An event in the form that the engine sends to the plugin. The key "event" names its kind."""
    if isinstance(event, Stage):
        return {"event": "stage", "message": event.message.to_json(), "fraction": event.fraction}
    if isinstance(event, Notice):
        return {"event": "warning" if event.warning else "note", "message": event.message.to_json()}
    return {"event": "bounds", **vars(event)}
