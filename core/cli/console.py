"""Show a run: as progress bars and a summary for people, or as one JSON event per line for the plugin."""

from __future__ import annotations

import json
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from ..common.events import Bounds, Event, Monitor, Stage, event_to_json
from ..common.i18n import fill, tr
from ..common.messages import Message, QuakeCareError
from ..common.protocol import SUPERSEDED
from ..common.words.wording import Rows

_POLL_S = 0.05  # how often to look for the stop file
_BAR_WIDTH = 20
_FILE_WIDTH = 200  # of a table that is written to a file or a pipe


def _console(*, stderr: bool = False) -> Console:
    """A console that prints text as it is, so that brackets in the user's names are never taken for markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: object, *, style: str = "", stderr: bool = False) -> None:
    """Print a text or a message for people. ``style`` is one of rich's, such as "bold red"."""
    _console(stderr=stderr).print(str(text), style=style, soft_wrap=True)


def _command_line_hint(error: Message) -> str:
    """How to follow an error's advice here. The error's own text must also make sense in QGIS, which has no flags."""
    if error.code == "missing_file":
        return tr("On the command line, name the data folder with --data.")
    if error.code == "no_mosek_licence":
        return tr("On the command line, name the licence file in the variable MOSEKLM_LICENSE_FILE.")
    return ""


def send(event: dict[str, Any]) -> None:
    """Print an event as one line of JSON, for the program that started this one."""
    print(json.dumps(event), flush=True)


@contextmanager
def reporting(*, events: bool, stop_file: Path | None = None) -> Iterator[Monitor]:
    """Wrap the work of a command: yield a monitor whose events are shown, and report how the work ends.

    With ``events``, all is sent as JSON. Otherwise people get a progress bar, and the notes at the end. An error that
    the user can mend becomes a message and exit status 1. The monitor is stopped once ``stop_file`` exists.
    """
    reporter = _Reporter(events=events, stop_file=stop_file)
    ended = threading.Event()
    if stop_file is not None:
        threading.Thread(target=_stop_on_file, args=(stop_file, reporter.monitor, ended), daemon=True).start()
    previous_handler = signal.signal(signal.SIGINT, reporter.on_interrupt)
    try:
        with reporter.progress:
            yield reporter.monitor
        reporter.show_notes()
    except QuakeCareError as error:
        reporter.show_error(error.message)
        raise typer.Exit(1) from None
    except MemoryError:
        reporter.show_error(Message("out_of_memory", "The computer ran out of memory. Plan a smaller study area."))
        raise typer.Exit(1) from None
    finally:
        ended.set()
        signal.signal(signal.SIGINT, previous_handler)


class _Reporter:
    """Listens to the monitor of one command, and shows its events: as JSON if ``events``, and otherwise for people."""

    def __init__(self, *, events: bool, stop_file: Path | None) -> None:
        self.monitor = Monitor(self._on_event)
        self.progress = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            BarColumn(_BAR_WIDTH),
            TimeElapsedColumn(),
            console=_console(stderr=True),
            transient=True,
            disable=events or not sys.stderr.isatty(),
        )
        self._task = self.progress.add_task(tr("Starting"), total=1.0)
        self._sends_json = events
        self._stop_file = stop_file
        self._has_plan = False
        self._stage_code = ""
        self._notes: list[Message] = []

    def on_interrupt(self, *_: object) -> None:
        """Handle Ctrl+C. Once there is a plan, the first press ends the search and keeps it. Any other press aborts."""
        if self.monitor.stopped or not self._has_plan:
            raise KeyboardInterrupt
        self.monitor.stop()

    def show_notes(self) -> None:
        """Print the notes that were kept for the end, each only once."""
        for note in dict.fromkeys(map(str, self._notes)):
            say(note)

    def show_error(self, message: Message) -> None:
        """Report the error that ended the work. People first get the warnings, which may explain it."""
        if self._sends_json:
            send({"event": "error", "message": message.to_json()})
        else:
            show_warnings(self.monitor.warnings, stderr=True)
            say(tr("Error: {message}").format(message=message), style="bold red", stderr=True)
            if hint := _command_line_hint(message):
                say(hint, stderr=True)

    def _on_event(self, event: Event) -> None:
        """Show an event. If a newer run has replaced this one, give up when the next stage begins."""
        if isinstance(event, Bounds):
            self._has_plan = True
        if isinstance(event, Stage) and self._is_superseded():
            raise QuakeCareError("superseded", "A newer run took this one's place.")
        if self._sends_json:
            send(event_to_json(event))
        else:
            self._show_to_people(event)

    def _show_to_people(self, event: Event) -> None:
        """Update the progress bar, or keep a note for the end. Warnings are left to be shown with the results."""
        if isinstance(event, Stage):
            self.progress.update(self._task, description=str(event.message), completed=event.fraction)
            if self.progress.disable and event.message.code != self._stage_code:  # without a terminal, a line each
                say(event.message, stderr=True)
            self._stage_code = event.message.code
        elif isinstance(event, Bounds):
            description = fill(tr("Best cost {cost:,.2f}, gap {gap:.2%}"), cost=event.cost, gap=event.gap)
            self.progress.update(self._task, description=description)
        elif not event.warning:
            self._notes.append(event.message)

    def _is_superseded(self) -> bool:
        """Whether the run was stopped, and a file beside the stop file says that nobody wants its result any more."""
        if self._stop_file is None or not self.monitor.stopped:
            return False
        return self._stop_file.with_name(SUPERSEDED).exists()


def _stop_on_file(path: Path, monitor: Monitor, ended: threading.Event) -> None:
    """Wait for a file to appear, and then stop the monitor. Gives up once the command has ``ended``."""
    while not path.exists():
        if ended.wait(_POLL_S):
            return
    monitor.stop()


def show_warnings(warnings: list[Message], *, stderr: bool = False) -> None:
    """Print each warning for people."""
    for warning in warnings:
        say(tr("Warning: {message}").format(message=warning), style="yellow", stderr=stderr)


def show_table(rows: Rows) -> None:
    """Print a table whose first row is its header. Nothing is printed if it has no other rows."""
    table = Table(box=None, pad_edge=False)
    for column, header in enumerate(rows[0]):
        table.add_column(header, justify="right" if column else "left", overflow="fold")
    for row in rows[1:]:
        table.add_row(*row)
    if table.row_count:
        console = _console()
        if not console.is_terminal:  # a file has no width, and a number must not be split to fit a guessed one
            console.width = _FILE_WIDTH
        console.print("", table)


def show_results(result: dict[str, Any], tables: list[Rows], folder: Path) -> None:
    """Print a plan's summary or an analysis for people: plain sentences, then tables, then warnings."""
    say("\n" + result["name"], style="bold")
    for headline in result["headlines"]:
        style = "bold red" if headline["code"] == "headline_unreachable" else ""
        say(Message.from_json(headline), style=style)
    for rows in tables:
        show_table(rows)
    say("")
    show_warnings([Message.from_json(warning) for warning in result["warnings"]])
    if "cost" in result:
        say(fill(tr("Cost {cost:,.4f}, lower bound {lower_bound:,.4f}"), **result))
    say(tr("Results are in {folder}").format(folder=folder))
