"""Share the tasks of a stress test or a simulation out among processes, here or on a Dask cluster.

A task is plain JSON. It has a ``kind``, and ``draws``: the numbers of the earthquakes or runs that it covers. A worker
saves each task's result as a file in a shared folder. A task is done when its file is there, so progress, resuming and
retrying all come from looking at the folder.
"""

from __future__ import annotations

import json
import math
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent import futures
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..cache import key_of
from ..common.events import Monitor, Notice, Stage
from ..common.files import staged
from ..common.i18n import language
from ..common.messages import Message, QuakeCareError
from ..common.scratch import scratch_in
from .batch import POLL_S, Cluster, executor_of, in_own_process, last_event_of
from .packing import packed

Task = dict[str, Any]
_WORLD_FILE = "world.npz"
_TASKS_PER_DASK_CALL = 4  # each call starts a process, which is not worth it for a single task
_TRIES = 3  # a worker may be killed, for instance when memory runs out


class Worker(Protocol):
    """Does tasks for one *world*, which is all that they depend on, packed into arrays."""

    job: str  # which begins the name of its folder

    def __init__(self, world: Mapping[str, Any], monitor: Monitor) -> None:
        """The worker calls ``require_going`` on the monitor between its draws."""

    def do(self, task: Task) -> Mapping[str, Any]:
        """Work a task out, and return its arrays."""


def require_going(monitor: Monitor) -> None:
    """Raise an error if the user has asked to stop."""
    if monitor.stopped:
        raise QuakeCareError("stress_stopped", "The work was stopped. Run it again to go on from where it was.")


def in_lists(count: int, size: int) -> list[list[int]]:
    """The numbers from 0 to below ``count``, in lists of this size. The last may be shorter."""
    return [list(range(first, min(first + size, count))) for first in range(0, count, size)]


def work_through(list_file: Path, worker_types: Sequence[type[Worker]]) -> None:
    """Do the tasks that are listed in a file. This runs in a worker's own process."""
    folder = list_file.parent.parent
    worker = _start(next(kind for kind in worker_types if folder.name.startswith(kind.job)), folder, Monitor())
    for task in json.loads(list_file.read_text(encoding="utf-8")):
        if not _file_of(folder, task).exists():
            _save(_file_of(folder, task), worker.do(task))


class Workshop:
    """Has the tasks of one world done. Finished tasks stay in a folder, so that a cancelled job can be resumed."""

    def __init__(self, world: Any, worker_type: type[Worker], cluster: Cluster, monitor: Monitor) -> None:
        self._worker_type = worker_type
        self._cluster = cluster
        self._monitor = monitor
        self._shown_fraction = -1.0
        arrays = packed(world)
        # The folder is named after the world's contents, so that no other study's tasks are taken for this one's.
        self._folder = (cluster.runs_folder / f"{worker_type.job}-{key_of(*arrays.values())[:10]}").absolute()
        _save(self._folder / _WORLD_FILE, arrays)

    def results(
        self, tasks: Sequence[Task], step: Message, *, progress_from: float, progress_to: float
    ) -> Iterator[dict[str, Any]]:
        """Have the tasks done that are not done yet, and yield all their results in the tasks' order.

        Meanwhile the progress bar moves between the two fractions, under the name ``step``.
        """
        files = [_file_of(self._folder, task) for task in tasks]
        for path in files:
            if path.exists() and not _is_whole(path):
                path.unlink()
        total = _draw_count(tasks)
        if kept := _draw_count([task for task, path in zip(tasks, files, strict=True) if path.exists()]):
            note = Message("days_kept", "{step}: {count:,} already done, and kept.", step=step, count=kept)
            self._monitor.emit(Notice(note, warning=False))

        def check_progress() -> list[Task]:
            """Report progress, stop if asked to, and return the tasks that are still to be done."""
            require_going(self._monitor)
            undone = [task for task, path in zip(tasks, files, strict=True) if not path.exists()]
            if total:
                done = total - _draw_count(undone)
                message = Message(step.code, "{step}: {done:,} of {total:,}", step=step, done=done, total=total)
                self.show(message, progress_from + (progress_to - progress_from) * done / total)
            return undone

        problem = None
        for _ in range(_TRIES):
            if undone := check_progress():
                problem = self._do(undone, check_progress) or problem
        if check_progress():
            raise QuakeCareError(
                "days_failed",
                "Some of the work was not done. Workers must see the folder {path}. Run again to go on. {problem}",
                path=self._folder,
                problem=problem or "",
            )
        for path in files:
            with np.load(path) as stored:
                yield dict(stored)

    def show(self, message: Message, fraction: float) -> None:
        """Report progress, unless there has been none."""
        if fraction != self._shown_fraction:
            self._shown_fraction = fraction
            self._monitor.emit(Stage(message, fraction))

    def _do(self, tasks: Sequence[Task], check_progress: Callable[[], object]) -> Message | None:
        """Do the tasks in as many processes as is useful, and return the first error of a worker, if there was one."""
        cluster = self._cluster
        if cluster.dask_address:
            process_count = math.ceil(len(tasks) / _TASKS_PER_DASK_CALL)
        else:
            process_count = min(cluster.workers or os.cpu_count() or 1, len(tasks))
        if process_count == 1 and not cluster.dask_address:
            worker = _start(self._worker_type, self._folder, self._monitor.muted())
            for task in tasks:
                _save(_file_of(self._folder, task), worker.do(task))
                check_progress()
            return None

        with executor_of(cluster) as executor, scratch_in(self._folder) as scratch:
            calls = []
            for number in range(process_count):
                list_file = scratch / f"{number}.json"
                list_file.write_text(json.dumps(tasks[number::process_count]), encoding="utf-8")
                calls.append(executor.submit(in_own_process, ["days", str(list_file)], language()))
            while futures.wait(calls, POLL_S).not_done:
                check_progress()
        errors = (event for event in map(last_event_of, calls) if event["event"] == "error")
        return next((Message.from_json(event["message"]) for event in errors), None)


def _start(worker_type: type[Worker], folder: Path, monitor: Monitor) -> Worker:
    with np.load(folder / _WORLD_FILE) as stored:
        return worker_type(dict(stored), monitor)


def _draw_count(tasks: Sequence[Task]) -> int:
    return sum(len(task["draws"]) for task in tasks)


def _file_of(folder: Path, task: Task) -> Path:
    """The file that holds a task's result."""
    return folder / f"{task['kind']}-{key_of(task)[:16]}.npz"


def _save(path: Path, arrays: Mapping[str, Any]) -> None:
    """Save arrays so that the file appears whole or not at all."""
    with staged(path.parent) as scratch:
        np.savez_compressed(scratch / path.name, **arrays)


def _is_whole(path: Path) -> bool:
    """Whether a result's file can be read to its end."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except Exception:  # zipfile and zlib have many ways to say that a file is damaged
        return False
