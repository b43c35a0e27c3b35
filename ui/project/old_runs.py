"""List a project's runs, and remove those that the user no longer wants, but never one that something else needs."""

from __future__ import annotations

import zipfile
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsSettings

from ...core.common.i18n import tr
from ...core.common.links import SINGLE_RUNS
from ..maps.group import RESULT_PROPERTY
from ..maps.inputs import WATER_PROPERTY
from .moving import delete_folders, profile_results, runs_in_use
from .runs import RESULTS_FOLDER, is_single_run, job_and_time, run_folder_of, size_bytes, with_needed_runs
from .sources import file_of_layer, files_of_layout, files_of_study, project_folder

# These hold data that the user may have edited, or documents that may have been sent out.
_KEPT_UNLESS_TICKED = ("fetch", "unpack", "report")
_LASTING_RESULTS = ("plan", "what-if", "stress", "sweep", "compare")


@dataclass(frozen=True)
class Run:
    """One line of the list."""

    title: str
    made_at: str
    folders: frozenset[Path]  # its own, and those of its single runs
    size_bytes: int
    needed_by: str  # blank if it may be removed
    is_old: bool  # which ticks it to begin with


def _job_titles() -> dict[str, str]:
    return {
        "plan": tr("Plan"),
        "what-if": tr("What if"),
        "stress": tr("Stress test"),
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
    def __init__(self, project: Any, values: Mapping[str, Any], *, results: Path, shown: Path | None) -> None:
        """``results`` is the folder that the project's runs go to, and ``shown`` the result that the panel shows."""
        self._project = project
        in_use = runs_in_use(project, values)
        folders = in_use | _folders_in(results.resolve())
        self._needed_by = _other_projects_using(folders, project) | _uses_besides_results(project, values)
        self.runs = self._list(folders, in_use=in_use, shown=shown and run_folder_of(shown.resolve()))

    def _list(self, folders: set[Path], *, in_use: set[Path], shown: Path | None) -> list[Run]:
        jobs = {folder: about for folder in folders if (about := job_and_time(folder))}
        newest_first = sorted(jobs, key=lambda folder: (jobs[folder][1], folder.stat().st_mtime), reverse=True)
        seen_jobs = set()
        runs = []
        for folder in newest_first:
            job, made_at = jobs[folder]
            is_latest = folder in in_use and job in _LASTING_RESULTS and job not in seen_jobs
            if is_latest:
                seen_jobs.add(job)
            with_single_runs = frozenset({folder, *filter(is_single_run, with_needed_runs([folder]))})
            needed_by = self._needed_by.get(folder, "")
            runs.append(
                Run(
                    title=_job_titles().get(job, job),
                    made_at=made_at,
                    folders=with_single_runs,
                    size_bytes=size_bytes(with_single_runs),
                    needed_by=needed_by,
                    is_old=not (needed_by or is_latest or shown in with_single_runs or job in _KEPT_UNLESS_TICKED),
                )
            )
        listed = {folder for run in runs for folder in run.folders}
        if loose := frozenset(folders - listed - in_use - self._needed_by.keys()):
            title = tr("Working files of stress tests and sweeps")
            runs.append(Run(title, made_at="", folders=loose, size_bytes=size_bytes(loose), needed_by="", is_old=True))
        return runs

    def folders_freed_by(self, chosen: Collection[Run]) -> set[Path]:
        """Two sweeps may share single runs, which stay as long as either does."""
        kept = {folder for run in self.runs if run not in chosen for folder in run.folders}
        return {folder for run in chosen for folder in run.folders} - with_needed_runs(kept | self._needed_by.keys())

    def remove(self, chosen: Collection[Run]) -> list[Path]:
        """Take the runs off the map, and delete their files. Returns the folders that could not be deleted."""
        project = self._project
        folders = self.folders_freed_by(chosen)
        layers = {layer.id() for layer in project.mapLayers().values() if _run_of(layer) in folders}
        emptied = [
            group
            for group in project.layerTreeRoot().findGroups()
            if group.findLayerIds() and layers.issuperset(group.findLayerIds())
        ]
        project.removeMapLayers(list(layers))
        for group in emptied:
            project.layerTreeRoot().removeChildNode(group)
        return delete_folders(folders)


def _run_of(layer: Any) -> Path | None:
    path = file_of_layer(layer)
    return run_folder_of(path) if path else None


def _folders_in(results: Path) -> set[Path]:
    """None in the profile, which all projects share: there is no telling whose they are."""
    if results == profile_results():
        return set()
    found = [*results.glob("*"), *results.glob(f"{SINGLE_RUNS}/*")]
    return {
        path
        for path in found
        if path.is_dir() and not path.is_symlink() and (job_and_time(path) or is_single_run(path))
    }


def _uses_besides_results(project: Any, values: Mapping[str, Any]) -> dict[Path, str]:
    """For each run folder that the study, a layout or one of the user's layers needs, which of them does."""
    uses: dict[Path, str] = {}

    def note(files: Iterable[Path], user: str) -> None:
        uses.update(dict.fromkeys(with_needed_runs(filter(None, map(run_folder_of, files))), user))

    for layout in project.layoutManager().printLayouts():
        note(files_of_layout(layout), tr("The layout “{name}”").format(name=layout.name()))
    for layer in project.mapLayers().values():
        path = file_of_layer(layer)
        if path and not (layer.customProperty(RESULT_PROPERTY) or layer.customProperty(WATER_PROPERTY)):
            note([path], tr("The layer “{name}”").format(name=layer.name()))
    note(files_of_study({**values, "sweeps": None}), tr("The study"))
    return uses


def _other_projects_using(folders: Collection[Path], project: Any) -> dict[Path, str]:
    """Save As leaves two projects that share runs. Those that QGIS has opened lately, or that lie near, are read."""
    settings = QgsSettings()
    settings.beginGroup("UI/recentProjects")
    others = {Path(settings.value(f"{key}/path", "", type=str)) for key in settings.childGroups()}
    nearby = {project_folder(project), *(folder.parent.parent for folder in folders if job_and_time(folder))}
    others |= {path for folder in nearby if folder for path in folder.glob("*.[qQ][gG][sSzZ]")}
    own_file = Path(project.fileName()).resolve()
    uses: dict[Path, str] = {}
    for other in sorted(others):
        content = b"" if other.resolve() == own_file else _content_of_project(other)
        named = [folder for folder in folders if _names_folder(content, folder, project_file=other)]
        uses |= dict.fromkeys(with_needed_runs(named), tr("The project “{name}”").format(name=other.name))
    return uses


def _names_folder(content: bytes, folder: Path, *, project_file: Path) -> bool:
    """A gathered copy names folders that are called the same, but has its own."""
    if f"{folder.name}/".encode() not in content:
        return False
    own_copy = project_file.parent / RESULTS_FOLDER / (SINGLE_RUNS if is_single_run(folder) else "") / folder.name
    return own_copy.resolve() == folder or not own_copy.exists()


def _content_of_project(path: Path) -> bytes:
    try:
        if not zipfile.is_zipfile(path):
            return path.read_bytes()
        with zipfile.ZipFile(path) as archive:
            return b"".join(archive.read(name) for name in archive.namelist() if name.endswith(".qgs"))
    except (OSError, zipfile.BadZipFile):
        return b""
