"""Find what would be lost or broken if a run were removed."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsReadWriteContext, QgsSettings, QgsVectorLayer
from qgis.PyQt.QtXml import QDomDocument

from ...core.common.i18n import tr
from ...core.common.links import SINGLE_RUNS
from .copies import sources_of_vrt
from .result_layers import placed_layers
from .runs import RESULTS_FOLDER, is_single_run, job_and_time, run_folder_of
from .sources import embedded_files, file_of_layer, files_of_layout, files_of_study, project_folder


def needs_of_project(project: Any, values: Mapping[str, Any]) -> dict[Path, str]:
    """Find the run folders that the user's own work in this project needs, and say for each what needs it.

    That work is a map theme, a layout, a layer or the study, which is the panel's ``values``. Where several things need
    one run, the last of them is named. A result layer that is still where QuakeCare put it does not count, unless it
    links to another layer or is being edited.
    """
    needs: dict[Path, str] = {}

    def note(files: Iterable[Path], needed_by: str) -> None:
        for path in files:
            if folder := run_folder_of(path):
                needs[folder] = needed_by

    themes = project.mapThemeCollection()
    for name in themes.mapThemes():
        note(_files_of(themes.mapThemeVisibleLayers(name)), tr("The map theme “{name}”").format(name=name))

    for layout in project.layoutManager().printLayouts():
        files = files_of_layout(layout) | _files_of(_layers_named_in(_xml_of_layout(layout), project))
        note(files, tr("The layout “{name}”").format(name=layout.name()))

    placed = placed_layers(project)
    for layer in project.mapLayers().values():
        linked = [other for other in _layers_named_in(_xml_of_layer(layer), project) if other.id() != layer.id()]
        if linked or layer.id() not in placed:
            note(_files_of([layer, *linked]), tr("The layer “{name}”").format(name=layer.name()))

    for layer in project.mapLayers().values():
        if isinstance(layer, QgsVectorLayer) and layer.isEditable():
            note(_files_of([layer]), tr("The layer “{name}”, which is being edited").format(name=layer.name()))

    study = {**values, "sweeps": None}  # a sweep is only listed there
    note(files_of_study(study) | _files_of(_layers_named_in(repr(study), project)), tr("The study"))
    return needs


def _files_of(layers: Iterable[Any]) -> set[Path]:
    """The files that these layers read, also through a VRT file or as sources embedded in a virtual layer."""
    files = set()
    for layer in layers:
        files |= embedded_files(layer)
        if path := file_of_layer(layer):
            files |= {path, *sources_of_vrt(path)}
    return files


def _layers_named_in(text: str, project: Any) -> list[Any]:
    """The layers whose ids occur in this text.

    QGIS stores a link to a layer as that layer's id. So one search finds joins, relations, the sources of virtual
    layers, the value lists of forms, and the tables and atlases of layouts.
    """
    words = set(re.findall(r"\w+", text))
    return [layer for layer_id, layer in project.mapLayers().items() if layer_id in words]


def _xml_of_layer(layer: Any) -> str:
    """The XML that the project's file would hold for this layer."""
    document = QDomDocument()
    element = document.createElement("maplayer")
    document.appendChild(element)
    layer.writeLayerXml(element, document, QgsReadWriteContext())
    return str(document.toString())


def _xml_of_layout(layout: Any) -> str:
    """The XML that the project's file would hold for this print layout."""
    document = QDomDocument()
    document.appendChild(layout.writeXml(document, QgsReadWriteContext()))
    return str(document.toString())


def needs_of_other_projects(project: Any, *, folders: Collection[Path]) -> dict[Path, str]:
    """Find those of these run folders that another project needs, and say for each which project that is.

    Save As leaves two projects that share runs. Only the projects that QGIS has opened lately, or that lie near, are
    read.
    """
    open_file = Path(project.fileName()).resolve()
    needs: dict[Path, str] = {}
    for project_file in sorted(_recent_projects() | _nearby_projects(project, folders)):
        content = b"" if project_file.resolve() == open_file else _content_of_project(project_file)
        for folder in folders:
            if _names_folder(content, folder, project_file=project_file):
                needs[folder] = tr("The project “{name}”").format(name=project_file.name)
    return needs


def _recent_projects() -> set[Path]:
    """The files in QGIS's list of recent projects."""
    settings = QgsSettings()
    settings.beginGroup("UI/recentProjects")
    return {Path(settings.value(f"{key}/path", "", type=str)) for key in settings.childGroups()}


def _nearby_projects(project: Any, run_folders: Collection[Path]) -> set[Path]:
    """The .qgs and .qgz files beside the open project, in the run folders, and beside the results folder of a job."""
    beside_results = [folder.parent.parent for folder in run_folders if job_and_time(folder)]
    folders = {project_folder(project), *run_folders, *beside_results}
    return {path for folder in folders if folder for path in folder.glob("*.[qQ][gG][sSzZ]")}


def _names_folder(content: bytes, folder: Path, *, project_file: Path) -> bool:
    """Whether the project whose XML is ``content`` uses this run folder.

    It does if it mentions the folder's name, unless it has a run folder of that name of its own, as a gathered copy of
    a project has.
    """
    if content and project_file.parent == folder:  # its paths to the run's files have no folder in them
        return True
    if f"{folder.name}/".encode() not in content:
        return False
    its_runs = project_file.parent / RESULTS_FOLDER
    if is_single_run(folder):
        its_runs /= SINGLE_RUNS
    namesake = its_runs / folder.name
    return namesake.resolve() == folder or not namesake.exists()


def _content_of_project(path: Path) -> bytes:
    """The XML of a .qgs file, or of the one that is zipped in a .qgz file. Empty if it cannot be read."""
    try:
        if not zipfile.is_zipfile(path):
            return path.read_bytes()
        with zipfile.ZipFile(path) as archive:
            return b"".join(archive.read(name) for name in archive.namelist() if name.endswith(".qgs"))
    except (OSError, zipfile.BadZipFile):
        return b""
