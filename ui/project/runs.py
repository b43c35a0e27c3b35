"""The folders that the panel's jobs write, and what each of them needs from the others."""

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
BATCH_FILES = ("sweep.json", "comparison.json")
_JOB_FOLDER = re.compile(r"(?P<day>\d{4}-\d\d-\d\d)-(?P<hour>\d\d)(?P<minute>\d\d)-(?P<job>[a-z]+(-if)?)(-\d+)*")
_SINGLE_RUN_FOLDER = re.compile(r".+-[0-9a-f]{10}")


def new_job_folder(results: Path, job: str) -> Path:
    """A name for the folder of a job that starts now."""
    return free_path(results / f"{time.strftime('%Y-%m-%d-%H%M')}-{job}")


def free_path(wanted: Path, taken: Iterable[Path] = ()) -> Path:
    """This path or, if it is in use, the same with a number."""
    numbered = (Path(f"{wanted}-{number}") for number in itertools.count(2))
    reserved = set(taken)
    return next(path for path in itertools.chain([wanted], numbered) if not (path.exists() or path in reserved))


def job_and_time(folder: Path) -> tuple[str, str] | None:
    """What the panel made this folder for, and when. None for any other folder."""
    name = _JOB_FOLDER.fullmatch(folder.name)
    return (name["job"], f"{name['day']} {name['hour']}:{name['minute']}") if name else None


def is_single_run(folder: Path) -> bool:
    """Whether it holds one run of a sweep or a comparison, or the working files of a stress test."""
    return folder.parent.name == SINGLE_RUNS and bool(_SINGLE_RUN_FOLDER.fullmatch(folder.name))


def run_folder_of(path: Path) -> Path | None:
    """The folder of the job or the single run that wrote this file, if one did."""
    folder = path.parent.parent if path.parent.name == "inputs" else path.parent
    return folder if job_and_time(folder) or is_single_run(folder) else None


def swept_setting(run_folder: Path) -> str | None:
    """The id of the setting that a sweep varied, such as ``SITES_MAX_OPEN``. None for any other run."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        sweep = json.loads((run_folder / "sweep.json").read_text(encoding="utf-8"))
        return str(sweep["key"]).replace(".", "_").upper()
    return None


def files_in(run_folder: Path) -> list[Path]:
    """What a run has written, without the scratch files of runs and of SQLite."""
    found = [*run_folder.glob("*"), *run_folder.glob("inputs/*")]
    return [path for path in found if path.is_file() and not (path.name.startswith(".") or path.name.endswith("-shm"))]


def relinked(path: Path, rewrite: Callable[[Path], str]) -> Any:
    """The content of a run's study, or of its table of runs, with each link to another file rewritten."""

    def rewrite_links(entry: dict[str, Any]) -> dict[str, Any]:
        if path.name == STUDY_FILE and entry.get("path") and isinstance(entry["path"], str):
            return {**entry, "path": rewrite((path.parent / entry["path"]).resolve())}
        if path.name in BATCH_FILES and isinstance(entry.get("plan"), str):
            return {**entry, "plan": rewrite(plan_of_run(entry["plan"], result=path).resolve())}
        return entry

    return json.loads(path.read_text(encoding="utf-8"), object_hook=rewrite_links)


def files_linked_from(run_folder: Path) -> set[Path]:
    """The layers of its study, and the plans of its single runs."""
    linked: set[Path] = set()

    def note(target: Path) -> str:
        linked.add(target)
        return str(target)

    for name in (STUDY_FILE, *BATCH_FILES):
        with suppress(OSError, ValueError):  # few runs have all three
            relinked(run_folder / name, note)
    return {path for path in linked if path.exists()}


def with_needed_runs(run_folders: Iterable[Path]) -> set[Path]:
    """These folders, and all those that they link to, however indirectly."""
    found: set[Path] = set()
    waiting = list(run_folders)
    while waiting:
        folder = waiting.pop()
        if folder not in found:
            found.add(folder)
            waiting += filter(None, map(run_folder_of, files_linked_from(folder)))
    return found


def size_bytes(paths: Iterable[Path]) -> int:
    """Of these files, and of all that is in these folders."""
    total = 0
    for path in paths:
        for file in path.rglob("*") if path.is_dir() else [path]:
            with suppress(OSError):
                total += file.stat().st_size if file.is_file() else 0
    return total
