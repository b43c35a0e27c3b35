"""Run many studies, each as a process of its own, on this computer's cores or on a Dask cluster."""

from __future__ import annotations

import json
import os
import re
import subprocess  # nosec B404
import sys
from collections.abc import Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..cache import key_of
from ..common.events import Monitor, Notice, Stage
from ..common.files import require_writable, staged
from ..common.i18n import language
from ..common.links import link_to
from ..common.messages import Message, QuakeCareError, listing
from ..common.platforms import portable_name
from ..common.protocol import engine_command, last_event
from ..common.scratch import scratch_in
from ..common.words.rounding import people_words
from ..inputs.formats.text import plain_letters
from ..inputs.reader import Reader
from ..planning.loading import input_hashes
from ..planning.situation import prepare
from ..study.file import study_to_json, with_paths
from ..study.layers import Layer
from ..study.schema import Study

POLL_S = 0.1
_KEYS_FROM_SUMMARY = (
    *("estimated", "preset", "classes", "status", "cost", "lower_bound", "gap", "share_served", "outcome"),
    *("share_in_time", "mean_minutes", "worst_minutes", "overflow", "p95_minutes", "minutes_to_full_care"),
    *("ambulances_needed", "warnings"),
)


@dataclass(frozen=True)
class Cluster:
    """Where runs go, and where their results are kept."""

    runs_folder: Path
    workers: int | None = None
    dask_address: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise QuakeCareError("no_workers", "There must be at least one worker. Give more, or leave the number out.")


@dataclass(frozen=True)
class Run:
    name: str
    study: Study
    folder: Path | None = None
    summary: dict[str, Any] | None = None
    error: Message | None = None


def run_batch(studies: dict[str, Study], reader: Reader, cluster: Cluster) -> list[Run]:
    """A run's folder is named by its content, so a batch that is repeated does only what is missing."""
    with staged(cluster.runs_folder):  # makes the folder, or says why not
        pass
    for unfinished in {path.parent for path in cluster.runs_folder.glob("*/.quakecare-*")}:
        with suppress(QuakeCareError):
            require_writable(unfinished)  # which clears what killed runs left
    monitor, runs = reader.monitor, [_begin(name, study, reader, cluster) for name, study in studies.items()]
    waiting = [number for number, run in enumerate(runs) if not (run.summary or run.error)]
    if kept := sum(run.summary is not None for run in runs):
        monitor.emit(Notice(Message("runs_kept", "Runs already done, and kept: {count}.", count=kept), warning=False))
    if len(waiting) > 1 and cluster.dask_address is None:
        monitor.emit(Stage(Message("stage_shared", "Preparing what the runs share"), 0.02))
        with suppress(QuakeCareError):  # the run itself will say so
            prepare(runs[waiting[0]].study, replace(reader, monitor=monitor.muted()), alternatives=False)
    with scratch_in(cluster.runs_folder) as scratch, executor_of(cluster) as executor:
        stop_file = Path(scratch, "stop").absolute()
        pending = {executor.submit(run_in_process, str(runs[n].folder), str(stop_file), language()): n for n in waiting}
        reported = -1
        while pending:
            if reported != len(pending):
                reported, done = len(pending), len(runs) - len(pending)
                progress = Message("stage_runs", "{done} of {total} runs done", done=done, total=len(runs))
                monitor.emit(Stage(progress, 0.05 + 0.75 * done / len(runs)))
            if monitor.stopped:
                stop_file.touch()
            for future in futures.wait(pending, POLL_S, futures.FIRST_COMPLETED).done:
                number = pending.pop(future)
                runs[number] = _ended(runs[number], outcome_of(future))
    for run in runs:
        if run.error:
            monitor.warn_of_risk("run_failed", '"{name}" has no plan. {problem}', name=run.name, problem=run.error)
    _pass_warnings_on(runs, monitor)
    if all(run.error for run in runs):
        raise QuakeCareError("all_runs_failed", "No run gave a plan. {problem}", problem=runs[0].error)
    return runs


def _pass_warnings_on(runs: Sequence[Run], monitor: Monitor) -> None:
    """Each once, with the names of its runs unless all have it."""
    planned = {run.name: run.summary["warnings"] for run in runs if run.summary}
    for text, warning in {warning["text"]: warning for own in planned.values() for warning in own}.items():
        names = [f'"{name}"' for name, own in planned.items() if any(other["text"] == text for other in own)]
        message = Message.from_json(warning)
        if len(names) < len(planned):
            of_some_runs = Message(message.code, "{runs}: {warning}", runs=listing(names), warning=message)
            of_some_runs.puts_people_at_risk = message.puts_people_at_risk
            message = of_some_runs
        monitor.repeat(message)


def left_out(runs: Sequence[Run]) -> list[Message]:
    """Headlines for the runs that leave people out, whose costs and times would otherwise look the better for it."""
    return [
        Message(
            "headline_unreachable",
            '"{name}" leaves {people} of the {total} injured out: {names}. Its cost and times count only the others.',
            name=run.name,
            people=people_words(sum(run.summary["unreachable"].values()), estimated=run.summary["estimated"]),
            total=people_words(sum(run.summary["injured"].values()), estimated=run.summary["estimated"]),
            names=listing(run.summary["unreachable_areas"]),
        )
        for run in runs
        if run.summary and sum(run.summary["unreachable"].values()) > (1 + 1e-9) * _cut_off_before(run.summary)
    ]


def _cut_off_before(summary: dict[str, Any]) -> float:
    """Single streets that every run leaves out, and that the warnings name."""
    return float(sum(summary["cut_off_before"].values()) * summary["door_to_door"])


def run_in_process(folder: str, stop_file: str, language_code: str) -> dict[str, Any]:
    """Runs on a worker, which must see the same files. A crash takes only its own process down."""
    if Path(stop_file).exists():
        return {"event": "error", "message": Message("not_started", "The batch was stopped before this run.").to_json()}
    arguments = ["run", str(Path(folder, "study.json")), "--out", folder, "--stop-file", stop_file]
    return in_own_process(arguments, language_code)


def in_own_process(arguments: list[str], language_code: str) -> dict[str, Any]:
    """Run an engine command in a process that cannot outlive this one, and return its last event."""
    with subprocess.Popen(  # nosec B603
        engine_command(sys.executable, language_code, arguments),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as worker:
        lines = [line.rstrip() for line in worker.stdout or ()]
        status = worker.wait()
    return last_event(lines, status)


def _begin(name: str, study: Study, reader: Reader, cluster: Cluster) -> Run:
    try:
        content = key_of(with_paths(study, lambda layer: Path(layer.path).name), input_hashes(study, reader))
    except QuakeCareError as error:
        return Run(name, study, error=error.message)
    slug = re.sub("[^a-z0-9.]+", "-", plain_letters(name)).strip("-.")[:40] or "run"
    folder = (cluster.runs_folder / portable_name(f"{slug}-{content[:10]}")).absolute()

    def path_from_run(layer: Layer) -> str:
        """A file that the study finds by a relative path moves with it, and so with its runs."""
        path = reader.locate(layer)
        return str(path) if Path(layer.path).expanduser().is_absolute() else link_to(path, seen_from=folder)

    with staged(folder) as scratch:  # for a finished run too, whose earlier inputs may be gone
        (scratch / "study.json").write_text(study_to_json(with_paths(study, path_from_run)), encoding="utf-8")
    with suppress(OSError, ValueError, KeyError):
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        if summary["status"] != "stopped" and (folder / "plan.gpkg").exists():
            return Run(name, study, folder, summary)
    return Run(name, study, folder)


def outcome_of(future: futures.Future[dict[str, Any]]) -> dict[str, Any]:
    try:
        return future.result()
    except Exception as error:  # whatever a cluster may raise, the other runs must survive it
        failure = Message("worker_failed", "Its worker failed: {cause}", cause=repr(error)[:200])
        return {"event": "error", "message": failure.to_json()}


def _ended(run: Run, event: dict[str, Any]) -> Run:
    if event["event"] == "error":
        return replace(run, error=Message.from_json(event["message"]))
    return replace(run, summary=event["summary"])


@contextmanager
def executor_of(cluster: Cluster) -> Iterator[futures.Executor]:
    if cluster.dask_address is None:
        pool = futures.ThreadPoolExecutor(cluster.workers or os.cpu_count())
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise QuakeCareError(
            "no_dask", "Dask is not installed. Add it in QuakeCare's settings, or with: pip install distributed"
        ) from error
    try:
        client = Client(cluster.dask_address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise QuakeCareError(
            "no_cluster",
            "No Dask scheduler answers at {address}. Start it, or leave the address out to use this computer.",
            address=cluster.dask_address,
        ) from error
    with client:
        yield client.get_executor(pure=False)


def run_rows(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """The runs' main figures, for a table."""
    rows = []
    for run in runs:
        row: dict[str, Any] = {"name": run.name, "error": run.error.to_json() if run.error else None}
        if run.summary and run.folder:
            row |= {
                "plan": str(run.folder / "plan.gpkg"),
                "injured": sum(run.summary["injured"].values()),
                "unreachable": sum(run.summary["unreachable"].values()),
                "cut_off_before": _cut_off_before(run.summary),
                "open_count": len(run.summary["open_sites"]),
                **{key: run.summary[key] for key in _KEYS_FROM_SUMMARY},
            }
        rows.append(row)
    return rows
