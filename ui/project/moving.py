"""Bring the runs of a project that was saved late out of the QGIS profile, to lie beside the project."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsDataProvider, QgsProviderRegistry

from ...core.common.messages import QuakeCareError, listing
from ..engine.settings import home_folder
from .copies import Copies
from .runs import run_folders_of, with_needed_runs
from .sources import file_of_layer, files_of_layout, files_of_study, pictures_of, stated_path


def profile_results() -> Path:
    """The folder in the QGIS profile where runs go until the project is saved."""
    return (home_folder() / "results").resolve()


def runs_in_use(project: Any, values: Mapping[str, Any]) -> set[Path]:
    """The run folders that the project's layers, its layouts or its study need. ``values`` are the panel's."""
    layer_files = (file_of_layer(layer) for layer in project.mapLayers().values())
    files = {path for path in layer_files if path}
    files |= files_of_study(values)
    for layout in project.layoutManager().printLayouts():
        files |= files_of_layout(layout)
    return with_needed_runs(run_folders_of(files))


def runs_in_profile(project: Any, values: Mapping[str, Any]) -> set[Path]:
    """The run folders that the project needs, and that still lie in the QGIS profile."""
    profile = profile_results()
    return {folder for folder in runs_in_use(project, values) if folder.is_relative_to(profile)}


def require_no_edits(layers: Iterable[Any]) -> None:
    """Raise an error if any of these layers is being edited, because a copy of its file would lack those edits."""
    names = [layer.name() for layer in layers if layer.isEditable()]
    if names:
        raise QuakeCareError(
            "layers_being_edited",
            "These layers are being edited: {names}. Save or discard their edits, switch editing off, and try again.",
            names=listing(names),
        )


def layers_among(copies: Copies, project: Any) -> list[Any]:
    """The project's layers whose files are among those to be copied."""
    layers = []
    for layer in project.mapLayers().values():
        path = file_of_layer(layer)
        if path and path in copies:
            layers.append(layer)
    return layers


def point_to_copies(project: Any, copies: Copies) -> None:
    """Make the project's layers and layouts use the copies. Their styles, filters and ids stay as they are."""
    providers = QgsProviderRegistry.instance()
    for layer in layers_among(copies, project):
        parts = providers.decodeUri(layer.providerType(), layer.source())
        source = providers.encodeUri(layer.providerType(), {**parts, "path": copies.new_source(stated_path(layer))})
        crs = layer.crs()  # which the user may have set by hand
        layer.setDataSource(source, layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions())
        layer.setCrs(crs)
    for layout in project.layoutManager().printLayouts():
        for picture in pictures_of(layout):
            new_path = copies.new_source(picture.picturePath())
            if new_path != picture.picturePath():
                picture.setPicturePath(new_path, picture.originalMode())
