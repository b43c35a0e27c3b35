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
from ..common.files import require_writable, staged, with_home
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

POLL_S = 0.1  # how often a waiting batch looks whether the user has asked it to stop
DUST_SHARE = 1e-9  # two counts of people that differ by less than this share are the same
_DASK_TIMEOUT_S = 10
_FOLDER_NAME_LETTERS = 40  # a run's folder has this much of its name,
_FOLDER_KEY_LETTERS = 10  # and this much of the hash of its content
_KEYS_FROM_SUMMARY = (
    "estimated",
    "preset",
    "classes",
    "status",
    "cost",
    "lower_bound",
    "gap",
    "share_served",
    "outcome",
    "share_in_time",
    "mean_minutes",
    "worst_minutes",
    "overflow",
    "p95_minutes",
    "minutes_to_full_care",
    "ambulances_needed",
    "warnings",
)


@dataclass(frozen=True)
class Cluster:
    """Where runs go, and where their results are kept."""

    runs_folder: Path
    workers: int | None = None  # runs at a time on this computer; by default one for each core
    dask_address: str | None = None  # of a Dask scheduler, to use in place of this computer

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise QuakeCareError("no_workers", "There must be at least one worker. Give more, or leave the number out.")


@dataclass(frozen=True, kw_only=True)
class Run:
    """One study of a batch. Once it has ended, it has either the ``summary`` of its plan or an ``error``."""

    name: str
    study: Study
    folder: Path | None = None
    summary: dict[str, Any] | None = None
    error: Message | None = None

    @property
    def is_waiting(self) -> bool:
        return not (self.summary or self.error)


def run_batch(studies: dict[str, Study], reader: Reader, cluster: Cluster) -> list[Run]:
    """Plan each of some named studies, and return their runs in the same order.

    A run's folder is named by its content, so a batch that is repeated does only what is missing. A run that fails
    gives a warning, and only the failure of all is an error.
    """
    monitor = reader.monitor
    _prepare_runs_folder(cluster.runs_folder)
    runs = [_set_up_run(name, study, reader, cluster) for name, study in studies.items()]
    kept_count = sum(run.summary is not None for run in runs)
    if kept_count:
        note = Message("runs_kept", "Runs already done, and kept: {count}.", count=kept_count)
        monitor.emit(Notice(note, warning=False))

    waiting = [run for run in runs if run.is_waiting]
    if len(waiting) > 1 and cluster.dask_address is None:
        # Preparing one study here fills the cache, which spares each process from doing the same work.
        monitor.emit(Stage(Message("stage_shared", "Preparing what the runs share"), 0.02))
        with suppress(QuakeCareError):  # the run itself will report it
            prepare(waiting[0].study, replace(reader, monitor=monitor.muted()), alternatives=False)
    runs = _finish_runs(runs, cluster, monitor)

    for run in runs:
        if run.error:
            monitor.warn_of_risk("run_failed", '"{name}" has no plan. {problem}', name=run.name, problem=run.error)
    _pass_warnings_on(runs, monitor)
    if all(run.error for run in runs):
        raise QuakeCareError("all_runs_failed", "No run gave a plan. {problem}", problem=runs[0].error)
    return runs


def _prepare_runs_folder(runs_folder: Path) -> None:
    """Make the folder of the runs, and clear away the unfinished files that killed runs have left in it."""
    with staged(runs_folder):  # makes the folder, or says why not
        pass
    for unfinished in {path.parent for path in runs_folder.glob("*/.quakecare-*")}:
        with suppress(QuakeCareError):
            require_writable(unfinished)  # which clears what killed runs left


def _finish_runs(runs: Sequence[Run], cluster: Cluster, monitor: Monitor) -> list[Run]:
    """Carry out the runs that are waiting, and return all the runs, each with its summary or its error.

    If the user asks to stop, a file is made that tells every worker so.
    """
    finished = list(runs)
    with scratch_in(cluster.runs_folder) as scratch, executor_of(cluster) as executor:
        stop_file = Path(scratch, "stop").absolute()
        pending = {
            executor.submit(run_in_process, str(run.folder), str(stop_file), language()): index
            for index, run in enumerate(runs)
            if run.is_waiting
        }
        reported_count = None
        while pending:
            done_count = len(runs) - len(pending)
            if done_count != reported_count:
                reported_count = done_count
                progress = Message("stage_runs", "{done} of {total} runs done", done=done_count, total=len(runs))
                monitor.emit(Stage(progress, 0.05 + 0.75 * done_count / len(runs)))
            if monitor.stopped:
                stop_file.touch()
            for future in futures.wait(pending, POLL_S, futures.FIRST_COMPLETED).done:
                index = pending.pop(future)
                finished[index] = _with_result(runs[index], last_event_of(future))
    return finished


def _pass_warnings_on(runs: Sequence[Run], monitor: Monitor) -> None:
    """Repeat each of the runs' warnings once. A warning that only some runs have is given with their names."""
    warnings_of_run = {run.name: run.summary["warnings"] for run in runs if run.summary}
    warning_by_text = {warning["text"]: warning for warnings in warnings_of_run.values() for warning in warnings}
    for text, warning in warning_by_text.items():
        names = [
            f'"{name}"'
            for name, warnings in warnings_of_run.items()
            if any(other["text"] == text for other in warnings)
        ]
        message = Message.from_json(warning)
        if len(names) < len(warnings_of_run):
            with_names = Message(message.code, "{runs}: {warning}", runs=listing(names), warning=message)
            with_names.puts_people_at_risk = message.puts_people_at_risk
            message = with_names
        monitor.repeat(message)


def left_out_headlines(runs: Sequence[Run]) -> list[Message]:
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
        if run.summary and sum(run.summary["unreachable"].values()) > (1 + DUST_SHARE) * _cut_off_before(run.summary)
    ]


def _cut_off_before(summary: dict[str, Any]) -> float:
    """The injured on streets that had no road even before the earthquake. Every run leaves them out, and warns of it.

    They are told apart only where people are spread along their streets.
    """
    if not summary["door_to_door"]:
        return 0.0
    return float(sum(summary["cut_off_before"].values()))


def run_in_process(folder: str, stop_file: str, language_code: str) -> dict[str, Any]:
    """Plan the study in a run's folder, and return the engine's last event. This is what a worker does.

    The worker must see the same files as the batch. The plan is made in a further process, so that a crash harms no
    other run. If ``stop_file`` already exists, nothing is started.
    """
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


def _set_up_run(name: str, study: Study, reader: Reader, cluster: Cluster) -> Run:
    """Give a run its folder, and write its study there.

    The run comes back with a summary if an earlier batch has finished it, and with an error if its inputs cannot be
    read.
    """
    try:
        without_folders = with_paths(study, lambda layer: Path(layer.path).name)  # so that moving files changes no key
        content_key = key_of(without_folders, input_hashes(study, reader))
    except QuakeCareError as error:
        return Run(name=name, study=study, error=error.message)
    slug = re.sub("[^a-z0-9.]+", "-", plain_letters(name)).strip("-.")[:_FOLDER_NAME_LETTERS] or "run"
    folder = (cluster.runs_folder / portable_name(f"{slug}-{content_key[:_FOLDER_KEY_LETTERS]}")).absolute()

    def path_from_run(layer: Layer) -> str:
        """The path of a layer's file for the run's study. A relative one stays relative, so the runs can move too."""
        path = reader.locate(layer)
        return str(path) if with_home(layer.path.replace("\\", "/")).is_absolute() else link_to(path, seen_from=folder)

    with staged(folder) as scratch:  # for a finished run too, whose earlier inputs may be gone
        (scratch / "study.json").write_text(study_to_json(with_paths(study, path_from_run)), encoding="utf-8")
    with suppress(OSError, ValueError, KeyError):
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        if summary["status"] != "stopped" and (folder / "plan.gpkg").exists():
            return Run(name=name, study=study, folder=folder, summary=summary)
    return Run(name=name, study=study, folder=folder)


def last_event_of(future: futures.Future[dict[str, Any]]) -> dict[str, Any]:
    """The last event of a finished task. If its worker raised an exception, this is an error event that says so."""
    try:
        return future.result()
    except Exception as error:  # whatever a cluster may raise, the other runs must survive it
        failure = Message("worker_failed", "Its worker failed: {cause}", cause=repr(error)[:200])
        return {"event": "error", "message": failure.to_json()}


def _with_result(run: Run, event: dict[str, Any]) -> Run:
    """The run with the error or the summary that its process's last event holds."""
    if event["event"] == "error":
        return replace(run, error=Message.from_json(event["message"]))
    return replace(run, summary=event["summary"])


@contextmanager
def executor_of(cluster: Cluster) -> Iterator[futures.Executor]:
    """Give an executor for the cluster's tasks: threads of this computer, or a Dask cluster if it has an address."""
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
        client = Client(cluster.dask_address, timeout=_DASK_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise QuakeCareError(
            "no_cluster",
            "No Dask scheduler answers at {address}. Start it, or leave the address out to use this computer.",
            address=cluster.dask_address,
        ) from error
    with client:
        yield client.get_executor(pure=False)


def run_rows(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """A row of main figures for each run, for tables and charts. A failed run has only its name and its error."""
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
