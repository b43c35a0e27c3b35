"""Write a copy of the project into one folder that holds all its files. The open project stays as it is."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsVectorFileWriter, QgsVectorLayer

from ...core.common.messages import QuakeCareError
from ..maps.group import RESULT_PROPERTY, layer_uri
from .copies import DATA_FOLDER, Copies
from .runs import RESULTS_FOLDER, files_linked_from, free_path, run_folders_of, with_needed_runs
from .sources import file_of_layer, files_drawn_with, files_of_study, paths_written_as


class Gathering:
    """A copy of the project in the making, with all its runs and data in one folder.

    Making this object only decides what goes where. Call ``copies.write`` next, on any thread, and then
    ``write_project``, on the main one.
    """

    def __init__(self, project: Any, values: Mapping[str, Any], *, study_layers: Collection[str], folder: Path) -> None:
        """``values`` are the panel's, and ``study_layers`` the ids of the layers that they name."""
        self._project = project
        self._chosen_results = values.get("results_folder")
        self.folder = folder.resolve()
        self.copies = Copies(home=self.folder, results=self.folder / RESULTS_FOLDER)
        self.left_out: list[str] = []  # the names of layers that stay links, such as a base map from the web
        self._layers_to_export: list[Any] = []  # scratch layers, and the study's layers that have no file

        files = files_drawn_with(project) | files_of_study(values)
        run_folders = set()
        for layer in project.mapLayers().values():
            if path := file_of_layer(layer):
                files.add(path)
                if layer.customProperty(RESULT_PROPERTY):  # the toolbox writes into folders of any name
                    run_folders.add(path.parent)
            elif layer.isValid() and (layer.providerType() == "memory" or layer.id() in study_layers):
                self._layers_to_export.append(layer)
            else:
                self.left_out.append(layer.name())
        run_folders = with_needed_runs(run_folders | run_folders_of(files))
        self.copies.add_runs(run_folders)
        for run_folder in run_folders:
            files |= files_linked_from(run_folder)
        for path in sorted(files):
            self.copies.add_data(path)  # this skips the files that came with their runs

    def write_project(self) -> Path:
        """Write the project's file, which names the copies where the open project names the originals.

        Layers without a file are exported first. Returns the path of the new project.
        """
        project = self._project
        path = self.folder / f"{project.baseName() or self.folder.name}.qgz"
        exported_sources = {layer.id(): self._export(layer) for layer in self._layers_to_export}

        def new_source(text: str) -> str:
            if self._chosen_results and text == self._chosen_results:
                return (self.folder / RESULTS_FOLDER).as_posix()
            return self.copies.new_source(text)

        def name_the_export(layer: Any, element: Any, document: Any) -> None:
            """Point the XML that QGIS has just written for an exported layer to its GeoPackage."""
            if layer.id() in exported_sources:
                for tag, text in (("datasource", exported_sources[layer.id()]), ("provider", "ogr")):
                    child = element.firstChildElement(tag)
                    child.replaceChild(document.createTextNode(text), child.firstChild())

        project.writeMapLayer.connect(name_the_export)
        try:
            with _as_a_copy(project), paths_written_as(new_source):
                written = project.write(str(path))
        finally:
            project.writeMapLayer.disconnect(name_the_export)
        if not written:
            raise QuakeCareError(
                "project_not_written",
                "The project could not be written to {path}: {cause} Choose a folder that you may write to.",
                path=path,
                cause=project.error(),
            )
        return path

    def _export(self, layer: QgsVectorLayer) -> str:
        """Write a scratch layer, or one from a database, as a GeoPackage. Returns its source, seen from the project."""
        folder = free_path(self.folder / DATA_FOLDER / "exported")
        folder.mkdir(parents=True)
        path = folder / "layer.gpkg"
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = "GPKG"
        options.layerName = path.stem
        options.layerOptions = ["FID=quakecare_row"]  # a field called fid may hold anything
        options.attributes = layer.dataProvider().attributeIndexes()  # the project keeps joins and expressions
        error, cause, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
            layer, str(path), self._project.transformContext(), options
        )
        if error != QgsVectorFileWriter.WriterError.NoError:
            raise QuakeCareError(
                "export_failed",
                "{layer} could not be copied to {path}: {cause}. Choose an output folder with room.",
                layer=layer.name(),
                path=path,
                cause=cause,
            )
        return "./" + layer_uri(path.relative_to(self.folder), path.stem).replace("\\", "/")


@contextmanager
def _as_a_copy(project: Any) -> Iterator[None]:
    """Let the project be written elsewhere with relative paths, and leave the open project as it was.

    QGIS cannot save a copy. It knows only Save As, which renames the open project, so that is undone afterwards.
    """
    file_name = project.fileName()
    was_dirty = project.isDirty()
    path_storage = project.filePathStorage()
    preset_home = project.presetHomePath()
    project.setFilePathStorage(Qgis.FilePathType.Relative)
    project.setPresetHomePath("")
    try:
        yield
    finally:
        project.setFileName(file_name)
        project.setFilePathStorage(path_storage)
        project.setPresetHomePath(preset_home)
        project.setDirty(was_dirty)
