"""Share tasks out among processes, here or on a Dask cluster, and read back what they leave."""

from __future__ import annotations

import json
import os
import zipfile
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from pathlib import Path
from typing import Any

import numpy as np

from ...common.events import Monitor
from ...common.i18n import language
from ...common.messages import Message, QuakeCareError
from ...common.scratch import scratch_in
from ..batch import POLL_S, Cluster, executor_of, in_own_process, outcome_of
from .tasks import Task, Worker, file_of

_TASKS_PER_DASK_CALL, _TRIES = 4, 3


def require_going(monitor: Monitor) -> None:
    if monitor.stopped:
        raise QuakeCareError("stress_stopped", "The stress test was stopped. Run it again to go on from where it was.")


def work_through(list_file: Path) -> None:
    """In a worker's process. The list's going is the sign to stop."""
    worker = Worker(list_file.parent.parent)
    for task in json.loads(list_file.read_text(encoding="utf-8")):
        if list_file.exists():
            worker.do(task)


def results_of(
    tasks: Sequence[Task], folder: Path, cluster: Cluster, monitor: Monitor, progress: Callable[[int], None]
) -> Iterator[dict[str, Any]]:
    """In the tasks' order, whoever did them. ``progress`` is told how many days are done."""
    files = [file_of(folder, task) for task in tasks]
    for path in files:
        if path.exists() and not _is_whole(path):
            path.unlink()

    def missing() -> list[Task]:
        require_going(monitor)
        left = [task for task, path in zip(tasks, files, strict=True) if not path.exists()]
        progress(sum(len(task["days"]) for task in tasks) - sum(len(task["days"]) for task in left))
        return left

    problem, cores = None, cluster.workers or os.cpu_count() or 1
    for _ in range(_TRIES):
        left = missing()
        count = -(-len(left) // _TASKS_PER_DASK_CALL) if cluster.dask_address else min(cores, len(left))
        if count == 1 and not cluster.dask_address:
            worker = Worker(folder)
            for task in left:
                worker.do(task)
                missing()
        elif count:
            problem = _shared_out([left[first::count] for first in range(count)], folder, cluster, missing)
    if missing():
        raise QuakeCareError(
            "days_failed",
            "Some earthquakes were not simulated. Workers must see the folder {path}. Run again to go on. {problem}",
            path=folder,
            problem=problem or "",
        )
    for path in files:
        with np.load(path) as stored:
            yield dict(stored)


def _is_whole(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except Exception:  # zipfile and zlib have many ways to say that a file is damaged
        return False


def _shared_out(
    lists: Sequence[Sequence[Task]], folder: Path, cluster: Cluster, look: Callable[[], object]
) -> Message | None:
    """What went wrong, if anything."""
    with executor_of(cluster) as executor, scratch_in(folder) as scratch:
        calls = []
        for number, own in enumerate(lists):
            (path := scratch / f"{number}.json").write_text(json.dumps(own), encoding="utf-8")
            calls.append(executor.submit(in_own_process, ["days", str(path)], language()))
        while futures.wait(calls, POLL_S).not_done:
            look()
    failed = (event for event in map(outcome_of, calls) if event["event"] == "error")
    return next((Message.from_json(event["message"]) for event in failed), None)
