"""Tell the files that QuakeCare wrote into a run's folder from those that the user put there, and delete the former.

A file is known by its name. An unknown name counts as the user's, so a name that is missing here loses nothing.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..algorithms.study.parameters import LAYERS
from .runs import job_and_time

# These are regular expressions for a file's path within its run's folder.
_INPUT_LAYERS = "|".join([*LAYERS, "shapes"])
_OF_EVERY_JOB = (
    r"study\.json",
    r"made_from\.json",
    rf"inputs/({_INPUT_LAYERS})(_\d+)?\.gpkg",
    r"inputs/faults(_\d+)?\.geojson",
    r"\.quakecare-.*",  # what a killed job has left
)
_OF_A_PLAN = (r"plan\.gpkg", r"summary\.json", r"instance\.json\.gz", r"solution\.json", r"standby\.json")
_SINGLE_RUN = "single run"  # stands for the job of a folder that is not named after one
_OF_JOB = {
    "plan": (*_OF_A_PLAN, r"map\.png"),
    "what-if": _OF_A_PLAN,
    "stress": (r"stress\.(gpkg|json|png)",),
    "simulate": (r"response\.(gpkg|json|png)", r"levers\.png"),
    "sweep": (r"sweep\.(gpkg|json|csv|png)",),
    "compare": (r"comparison\.(gpkg|json|csv|png)",),
    "report": (
        r"(report|atlas)\.pdf",
        r"(report|report_\d+|atlas_\d+)\.(png|svg)",
        r"atlas\.gpkg",
        r"dispatch\.(csv|xlsx)",
        r"(times|fairness|loads|stress|sweep|comparison|response|levers)\.png",
    ),
    "damage": (r"damage\.gpkg",),
    "impact": (r"impact\.(gpkg|csv)",),
    "check": (r"check\.gpkg",),
    "fetch": (r"openstreetmap\.gpkg", r"area\.geojson"),
    "download": (r"population\.tif", r"known_faults\.gpkg", r"(grid|uncertainty)\.xml", r"rupture\.json"),
    "unpack": (r"layers\.gpkg", r"gullhaven\.(gpkg|toml)"),
    _SINGLE_RUN: (*_OF_A_PLAN, r"map\.png", r"world\.npz", r"\w+-[0-9a-f]{16}\.npz"),
}
# SQLite and GDAL add these endings to the name of a file that they have opened.
_SIDE_FILE_ENDING = re.compile(r"(-wal|-shm|-journal|\.aux\.xml)$")


def quakecare_files(run_folders: Iterable[Path]) -> list[Path]:
    """The files that QuakeCare wrote into these folders."""
    return [path for folder in run_folders for path in _files_under(folder) if _is_quakecare_file(path, folder)]


def user_files(run_folders: Iterable[Path]) -> list[Path]:
    """All the other files in these folders, such as notes and exported maps."""
    return sorted(
        path for folder in run_folders for path in _files_under(folder) if not _is_quakecare_file(path, folder)
    )


def delete_runs(run_folders: Iterable[Path]) -> list[Path]:
    """Delete the files that QuakeCare wrote into these folders, and each folder that is then empty.

    Returns the folders in which some of those files are left, as on Windows while a program has one open.
    """
    unfinished = []
    for folder in run_folders:
        for path in quakecare_files([folder]):
            with suppress(OSError):
                path.unlink()
        _delete_empty_folders(folder)
        if quakecare_files([folder]):
            unfinished.append(folder)
    return unfinished


def _is_quakecare_file(path: Path, run_folder: Path) -> bool:
    """Whether the job that made this folder writes a file of this name. A side file goes with its main file."""
    job, _made_at = job_and_time(run_folder) or (_SINGLE_RUN, "")
    patterns = (*_OF_EVERY_JOB, *_OF_JOB.get(job, ()))
    name = _SIDE_FILE_ENDING.sub("", path.relative_to(run_folder).as_posix())
    return any(re.fullmatch(pattern, name) for pattern in patterns)


def _files_under(folder: Path) -> list[Path]:
    """The files at any depth. A link to a folder counts as a file, and is not followed."""
    files = []
    for parent, folder_names, file_names in os.walk(folder):
        links = [name for name in folder_names if Path(parent, name).is_symlink()]
        files += [Path(parent, name) for name in (*file_names, *links)]
    return files


def _delete_empty_folders(run_folder: Path) -> None:
    """Delete the run's folder and those that QuakeCare made in it, as far as they are empty."""
    scratch_folders = [*run_folder.glob(".quakecare-*/*"), *run_folder.glob(".quakecare-*")]
    for folder in (*scratch_folders, run_folder / "inputs", run_folder):
        with suppress(OSError):
            folder.rmdir()
