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

_POLL_S = 0.05
_FILE_WIDTH = 200


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)  # users' names are never markup


def say(text: object, style: str = "", stderr: bool = False) -> None:
    _console(stderr).print(str(text), style=style, soft_wrap=True)


def send(event: dict[str, Any]) -> None:
    print(json.dumps(event), flush=True)


@contextmanager
def reporting(events: bool, stop_file: Path | None = None) -> Iterator[Monitor]:
    """A monitor that shows its events, and turns a user's error into a message and exit status 1."""
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(20), TimeElapsedColumn()
    bars = Progress(*columns, console=_console(stderr=True), transient=True, disable=events or not sys.stderr.isatty())
    task = bars.add_task(tr("Starting"), total=1.0)
    has_plan = False
    notes: list[Message] = []

    def listen(event: Event) -> None:
        nonlocal has_plan
        has_plan = has_plan or isinstance(event, Bounds)
        if isinstance(event, Stage) and stop_file and monitor.stopped and _is_superseded(stop_file):
            raise QuakeCareError("superseded", "A newer run took this one's place.")
        if events:
            send(event_to_json(event))
        elif isinstance(event, Stage):
            bars.update(task, description=str(event.message), completed=event.fraction)
            if bars.disable:
                say(event.message, stderr=True)
        elif isinstance(event, Bounds):
            bars.update(
                task, description=fill(tr("Best cost {cost:,.2f}, gap {gap:.2%}"), cost=event.cost, gap=event.gap)
            )
        elif not event.warning:
            notes.append(event.message)

    def on_interrupt(*_: object) -> None:
        if monitor.stopped or not has_plan:
            raise KeyboardInterrupt
        monitor.stop()  # the first Ctrl+C of a search keeps its best plan

    monitor, ended = Monitor(listen), threading.Event()
    if stop_file is not None:
        threading.Thread(target=_stop_on_file, args=(stop_file, monitor, ended), daemon=True).start()
    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        with bars:
            yield monitor
        for note in dict.fromkeys(map(str, notes)):
            say(note)
    except (QuakeCareError, MemoryError) as error:
        message = getattr(
            error, "message", Message("out_of_memory", "The computer ran out of memory. Plan a smaller study area.")
        )
        if events:
            send({"event": "error", "message": message.to_json()})
        else:
            show_warnings(monitor.warnings, stderr=True)
            say(tr("Error: {message}").format(message=message), "bold red", stderr=True)
        raise typer.Exit(1) from None
    finally:
        ended.set()
        signal.signal(signal.SIGINT, previous)


def _stop_on_file(path: Path, monitor: Monitor, ended: threading.Event) -> None:
    while not path.exists():
        if ended.wait(_POLL_S):
            return
    monitor.stop()


def _is_superseded(stop_file: Path) -> bool:
    return stop_file.with_name(SUPERSEDED).exists()


def show_warnings(warnings: list[Message], stderr: bool = False) -> None:
    for warning in warnings:
        say(tr("Warning: {message}").format(message=warning), "yellow", stderr)


def show_table(rows: Rows) -> None:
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
    """A plan's summary, or an analysis: plain sentences, then tables, then warnings."""
    say("\n" + result["name"], "bold")
    for headline in result["headlines"]:
        say(Message.from_json(headline), "bold red" if headline["code"] == "headline_unreachable" else "")
    for rows in tables:
        show_table(rows)
    say("")
    show_warnings([Message.from_json(warning) for warning in result["warnings"]])
    if "cost" in result:
        say(fill(tr("Cost {cost:,.4f}, lower bound {lower_bound:,.4f}"), **result))
    say(tr("Results are in {folder}").format(folder=folder))
