"""The folders that the panel's jobs write, and what each of them needs from the others.

There are two kinds of *run folder*. A job's folder is named by its time and its job, as in ``2025-03-01-1430-plan``.
A *single run* is one of the plans that make up a sweep or a comparison. Its folder's name ends in a hash of its
content.
"""

from __future__ import annotations

import itertools
import json
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable

from ...core.common.links import SINGLE_RUNS, plan_of_run
from ..algorithms.study.project_study import STUDY_FILE

RESULTS_FOLDER = "quakecare"  # beside the project
BATCH_FILES = ("sweep.json", "comparison.json")  # each lists its single runs, with links to their plans
_JOB_FOLDER = re.compile(r"(?P<day>\d{4}-\d\d-\d\d)-(?P<hour>\d\d)(?P<minute>\d\d)-(?P<job>[a-z]+(-if)?)(-\d+)*")
_SINGLE_RUN_FOLDER = re.compile(r".+-[0-9a-f]{10}")


def new_job_folder(results: Path, job: str) -> Path:
    """An unused path in ``results`` for the folder of a job that starts now. The folder is not made."""
    return free_path(results / f"{time.strftime('%Y-%m-%d-%H%M')}-{job}")


def free_path(wanted: Path, taken: Iterable[Path] = ()) -> Path:
    """The path ``wanted`` or, if it exists or is ``taken``, the first free one of ``wanted-2``, ``wanted-3``, etc."""
    numbered = (Path(f"{wanted}-{number}") for number in itertools.count(2))
    reserved = set(taken)
    return next(path for path in itertools.chain([wanted], numbered) if not (path.exists() or path in reserved))


def job_and_time(folder: Path) -> tuple[str, str] | None:
    """The job and the time in a folder's name, such as ``("plan", "2025-03-01 14:30")``. None if it is no job's."""
    parts = _JOB_FOLDER.fullmatch(folder.name)
    if not parts:
        return None
    return parts["job"], f"{parts['day']} {parts['hour']}:{parts['minute']}"


def is_single_run(folder: Path) -> bool:
    """Whether a folder holds one run of a sweep or a comparison, or the working files of a stress test."""
    return folder.parent.name == SINGLE_RUNS and bool(_SINGLE_RUN_FOLDER.fullmatch(folder.name))


def run_folder_of(path: Path) -> Path | None:
    """The folder of the job or the single run that wrote this file, if one did."""
    folder = path.parent.parent if path.parent.name == "inputs" else path.parent
    return folder if job_and_time(folder) or is_single_run(folder) else None


def run_folders_of(files: Iterable[Path]) -> set[Path]:
    """The run folders that hold any of these files."""
    folders = (run_folder_of(path) for path in files)
    return {folder for folder in folders if folder}


def swept_setting(run_folder: Path) -> str | None:
    """The id of the setting that a sweep varied, such as ``SITES_MAX_OPEN``. None for any other run."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        sweep = json.loads((run_folder / "sweep.json").read_text(encoding="utf-8"))
        return str(sweep["key"]).replace(".", "_").upper()
    return None


def files_in(run_folder: Path) -> list[Path]:
    """The files in a run's folder and in its ``inputs``, without hidden files and SQLite's shared-memory files."""
    found = [*run_folder.glob("*"), *run_folder.glob("inputs/*")]
    return [path for path in found if path.is_file() and not (path.name.startswith(".") or path.name.endswith("-shm"))]


def relinked(path: Path, rewrite: Callable[[Path], str]) -> Any:
    """Read a run's study or one of the ``BATCH_FILES``, and return its JSON with each link to another file rewritten.

    ``rewrite`` gets the full path that a link leads to, and returns the new link. The file itself is not changed.
    """

    def rewrite_links(entry: dict[str, Any]) -> dict[str, Any]:
        """Called for every object in the JSON. A layer's link is its ``path``, and a single run's is its ``plan``."""
        if path.name == STUDY_FILE and entry.get("path") and isinstance(entry["path"], str):
            return {**entry, "path": rewrite((path.parent / entry["path"]).resolve())}
        if path.name in BATCH_FILES and isinstance(entry.get("plan"), str):
            return {**entry, "plan": rewrite(plan_of_run(entry["plan"], result=path).resolve())}
        return entry

    return json.loads(path.read_text(encoding="utf-8"), object_hook=rewrite_links)


def files_linked_from(run_folder: Path) -> set[Path]:
    """The existing files that a run links to: the layers of its study, and the plans of its single runs."""
    linked: set[Path] = set()

    def collect(target: Path) -> str:
        linked.add(target)
        return str(target)

    for name in (STUDY_FILE, *BATCH_FILES):
        with suppress(OSError, ValueError):  # few runs have all three
            relinked(run_folder / name, collect)
    return {path for path in linked if path.exists()}


def with_needed_runs(run_folders: Iterable[Path]) -> set[Path]:
    """These run folders, and all the run folders that they link to, however indirectly."""
    found: set[Path] = set()
    waiting = list(run_folders)
    while waiting:
        folder = waiting.pop()
        if folder not in found:
            found.add(folder)
            waiting += run_folders_of(files_linked_from(folder))
    return found


def size_bytes(paths: Iterable[Path]) -> int:
    """The total size of these files, and of all that is in these folders. A file that cannot be read counts as 0."""
    total = 0
    for path in paths:
        entries = path.rglob("*") if path.is_dir() else [path]
        for entry in entries:
            with suppress(OSError):
                if entry.is_file():
                    total += entry.stat().st_size
    return total
