"""Share a stress test's tasks out among processes, here or on a Dask cluster, and read back their results.

A worker saves each task's result as a file in a shared folder. A task is done when its file is there, so progress,
resuming and retrying all come from looking at the folder.
"""

from __future__ import annotations

import json
import math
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
from ..batch import POLL_S, Cluster, executor_of, in_own_process, last_event_of
from .tasks import Task, Worker, file_of

_TASKS_PER_DASK_CALL = 4  # each call starts a process, which is not worth it for a single task
_TRIES = 3  # a worker may be killed, for instance when memory runs out


def require_going(monitor: Monitor) -> None:
    """Raise an error if the user has asked to stop."""
    if monitor.stopped:
        raise QuakeCareError("stress_stopped", "The stress test was stopped. Run it again to go on from where it was.")


def day_count(tasks: Sequence[Task]) -> int:
    """How many simulated earthquakes these tasks hold."""
    return sum(len(task["days"]) for task in tasks)


def work_through(list_file: Path) -> None:
    """Do the tasks that are listed in a file. This runs in a worker's process, and stops if the file is deleted."""
    worker = Worker(list_file.parent.parent)
    for task in json.loads(list_file.read_text(encoding="utf-8")):
        if list_file.exists():
            worker.do(task)


def results_of(
    tasks: Sequence[Task], folder: Path, cluster: Cluster, monitor: Monitor, progress: Callable[[int], None]
) -> Iterator[dict[str, Any]]:
    """Have the tasks done that are not done yet, and yield all their results in the tasks' order.

    ``progress`` is told how many simulated earthquakes are done.
    """
    files = [file_of(folder, task) for task in tasks]
    for path in files:
        if path.exists() and not _is_whole(path):
            path.unlink()

    def check_progress() -> list[Task]:
        """Report progress, stop if asked to, and return the tasks that are still to be done."""
        require_going(monitor)
        undone = [task for task, path in zip(tasks, files, strict=True) if not path.exists()]
        progress(day_count(tasks) - day_count(undone))
        return undone

    problem = None
    for _ in range(_TRIES):
        undone = check_progress()
        if undone:
            problem = _do(undone, folder, cluster, check_progress) or problem
    if check_progress():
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
    """Whether a result's file can be read to its end."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except Exception:  # zipfile and zlib have many ways to say that a file is damaged
        return False


def _do(tasks: Sequence[Task], folder: Path, cluster: Cluster, check_progress: Callable[[], object]) -> Message | None:
    """Do the tasks in as many processes as is useful, and return the first error of a worker, if there was one."""
    if cluster.dask_address:
        process_count = math.ceil(len(tasks) / _TASKS_PER_DASK_CALL)
    else:
        process_count = min(cluster.workers or os.cpu_count() or 1, len(tasks))
    if process_count == 1 and not cluster.dask_address:
        worker = Worker(folder)
        for task in tasks:
            worker.do(task)
            check_progress()
        return None

    with executor_of(cluster) as executor, scratch_in(folder) as scratch:
        calls = []
        for number in range(process_count):
            list_file = scratch / f"{number}.json"
            list_file.write_text(json.dumps(tasks[number::process_count]), encoding="utf-8")
            calls.append(executor.submit(in_own_process, ["days", str(list_file)], language()))
        while futures.wait(calls, POLL_S).not_done:
            check_progress()
    errors = (event for event in map(last_event_of, calls) if event["event"] == "error")
    return next((Message.from_json(event["message"]) for event in errors), None)
