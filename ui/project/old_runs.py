"""List a project's runs, and remove those that the user no longer wants, but never one that something else needs."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.common.i18n import tr
from ...core.common.links import SINGLE_RUNS
from ..algorithms.study.project_study import STUDY_FILE
from ..maps.group import RESULT_PROPERTY
from .moving import profile_results, runs_in_use
from .needs import needs_of_other_projects, needs_of_project
from .result_layers import placed_layers, run_of_layer
from .run_files import quakecare_files, user_files
from .runs import is_single_run, job_and_time, run_folder_of, size_bytes, with_needed_runs

# The runs of these jobs hold data that the user may have edited, or documents that may have been sent out.
_KEPT_UNLESS_TICKED = ("fetch", "unpack", "report")
# For each of these jobs, the newest run that the project uses does not count as old.
_LATEST_IS_KEPT = ("plan", "what-if", "stress", "simulate", "sweep", "compare")


@dataclass(frozen=True)
class OldRun:
    """One line in the list of runs from which the user chooses those to remove."""

    title: str
    made_at: str
    folder: Path  # where the user finds it
    folders: frozenset[Path]  # its own, and those of its single runs
    size_bytes: int  # of the files that QuakeCare wrote
    needed_by: str  # what needs the run, in words; blank if it may be removed
    is_old: bool  # whether it starts ticked for removal


def _job_titles() -> dict[str, str]:
    """What the user sees for each job, by the job's name in its folder's name."""
    return {
        "plan": tr("Plan"),
        "what-if": tr("What if"),
        "stress": tr("Stress test"),
        "simulate": tr("First 72 hours"),
        "sweep": tr("Sweep"),
        "compare": tr("Scenarios"),
        "report": tr("Report"),
        "damage": tr("Road damage"),
        "impact": tr("Shaking and the injured"),
        "check": tr("Input check"),
        "fetch": tr("Data from OpenStreetMap"),
        "unpack": tr("Data of an imported study"),
    }


class OldRuns:
    """The runs of one project, and what removing some of them would do."""

    def __init__(self, project: Any, values: Mapping[str, Any], *, results: Path, shown: Path | None) -> None:
        """``results`` is the folder that the project's runs go to, and ``shown`` the result that the panel shows."""
        self._project = project
        self.results = results.resolve()
        in_use = runs_in_use(project, values)
        folders = {folder for folder in in_use | _folders_in(self.results) if not _is_removed(folder)}
        # Both say what needs a run, in words, by the run's folder.
        self._direct_needs = needs_of_other_projects(project, folders=folders) | needs_of_project(project, values)
        self._needs = _with_indirect_needs(self._direct_needs)
        self._names = _names_in_project(project, values)
        shown_folder = run_folder_of(shown.resolve()) if shown else None
        self.runs = self._runs_of_jobs(folders, in_use=in_use, shown=shown_folder)
        listed = {folder for run in self.runs for folder in run.folders}
        left_over = frozenset(folders - listed - in_use - self._needs.keys())
        if left_over:
            self.runs.append(self._working_files(left_over))

    @property
    def saves_project(self) -> bool:
        """Whether a removal must save the project. It must if that has a file, which would name the removed layers."""
        return bool(self._project.fileName())

    def _runs_of_jobs(self, folders: set[Path], *, in_use: set[Path], shown: Path | None) -> list[OldRun]:
        """A line for each of these folders that belongs to a job, newest first. A job's single runs go with it.

        A run starts ticked, unless something needs it, the panel shows it, it is the latest of its job that is in use,
        or its job is one whose runs are kept.
        """
        job_and_time_of = {}
        for folder in folders:
            if named := job_and_time(folder):
                job_and_time_of[folder] = named

        def age_order(folder: Path) -> tuple[str, float]:
            _job, made_at = job_and_time_of[folder]
            return made_at, folder.stat().st_mtime  # a name tells only the minute

        jobs_with_latest = set()
        runs = []
        for folder in sorted(job_and_time_of, key=age_order, reverse=True):
            job, made_at = job_and_time_of[folder]
            is_latest = folder in in_use and job in _LATEST_IS_KEPT and job not in jobs_with_latest
            if is_latest:
                jobs_with_latest.add(job)
            with_single_runs = frozenset({folder, *filter(is_single_run, with_needed_runs([folder]))})
            needed_by = self._needs.get(folder) or self._direct_need_of_any(with_single_runs)
            is_kept = needed_by or is_latest or shown in with_single_runs or job in _KEPT_UNLESS_TICKED
            runs.append(
                OldRun(
                    title=self._names.get(folder) or _title_from_files(folder, job=job),
                    made_at=made_at,
                    folder=folder,
                    folders=with_single_runs,
                    size_bytes=size_bytes(quakecare_files(with_single_runs)),
                    needed_by=needed_by,
                    is_old=not is_kept,
                )
            )
        return runs

    def _working_files(self, folders: frozenset[Path]) -> OldRun:
        """One line for all the folders of single runs that belong to no listed job, and that nothing needs."""
        return OldRun(
            title=tr("Working files of stress tests, simulations and sweeps"),
            made_at="",
            folder=self.results / SINGLE_RUNS,
            folders=folders,
            size_bytes=size_bytes(quakecare_files(folders)),
            needed_by="",
            is_old=True,
        )

    def _direct_need_of_any(self, folders: Collection[Path]) -> str:
        """What needs one of these folders itself, such as a layer made from one plan of a sweep. Blank if nothing."""
        return next((needed_by for folder, needed_by in self._direct_needs.items() if folder in folders), "")

    def folders_freed_by(self, chosen: Collection[OldRun]) -> set[Path]:
        """The folders that go with these runs. Two sweeps may share single runs, which stay as long as either does."""
        kept = {folder for run in self.runs if run not in chosen for folder in run.folders}
        return {folder for run in chosen for folder in run.folders} - with_needed_runs(kept | self._needs.keys())

    def take_off_map(self, folders: Collection[Path]) -> None:
        """Remove the layers that QuakeCare added for these runs, and its groups that are then empty."""
        project = self._project
        placed = placed_layers(project)
        leaving = [layer for layer in map(project.mapLayer, placed) if run_of_layer(layer) in folders]
        # The water layer has no group of its own, and may lie in one of the user's.
        groups = {placed[layer.id()] for layer in leaving if layer.customProperty(RESULT_PROPERTY)}
        project.removeMapLayers([layer.id() for layer in leaving])
        for group in groups:
            if not group.children():
                group.parent().removeChildNode(group)


def _is_removed(folder: Path) -> bool:
    """Whether only the user's files are left of this run."""
    return bool(user_files([folder])) and not quakecare_files([folder])


def _with_indirect_needs(needs: Mapping[Path, str]) -> dict[Path, str]:
    """These needs, plus those that follow from them: what needs a run also needs the runs that this one links to."""
    indirect = {linked: needed_by for folder, needed_by in needs.items() for linked in with_needed_runs([folder])}
    return {**indirect, **needs}


def _names_in_project(project: Any, values: Mapping[str, Any]) -> dict[Path, str]:
    """The names that results have in the Layers panel and on the Results page, by their folders."""
    names = {Path(sweep["path"]).resolve().parent: sweep["name"] for sweep in values.get("sweeps") or ()}
    for layer_id, group in placed_layers(project).items():
        folder = run_of_layer(project.mapLayer(layer_id))
        if folder and group.customProperty(RESULT_PROPERTY):
            names[folder] = group.name()
    return names


def _title_from_files(folder: Path, *, job: str) -> str:
    """A title for a run that has no name in the project: its kind, with its study's name if it has a study."""
    kind = _job_titles().get(job, job)
    with suppress(OSError, ValueError, KeyError, TypeError):
        study = json.loads((folder / STUDY_FILE).read_text(encoding="utf-8"))
        return f"{kind}: {study['name']}"
    return kind


def _folders_in(results: Path) -> set[Path]:
    """The run folders in a results folder.

    For the one in the QGIS profile the answer is empty. All unsaved projects share it, so its runs may be another's.
    """
    if results == profile_results():
        return set()
    found = [*results.glob("*"), *results.glob(f"{SINGLE_RUNS}/*")]
    return {
        path
        for path in found
        if path.is_dir() and not path.is_symlink() and (job_and_time(path) or is_single_run(path))
    }
