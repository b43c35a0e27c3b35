"""The layers and files that a study names but cannot use now. The study keeps them, and refuses to run without."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.common.i18n import tr
from ...core.common.messages import Message, listing
from ..algorithms.study.parameters import FILES, LAYERS, SECTIONS
from ..project.sources import joined_tables

LAYER_IDS = (*(section.upper() for section in LAYERS), "SHAPES")  # the parameters that hold a layer's id


@dataclass(frozen=True)
class Missing:
    """A layer or a file that the study cannot use, and what to tell the user about it."""

    message: Message
    removed: str | None = None  # the parameter of a layer that has left the project, so that it cannot be repaired


def role_label(parameter: str) -> str:
    """What the panel calls the layer or the file of this parameter."""
    if parameter == "SHAPES":
        return tr("Shapes")
    return tr(SECTIONS[FILES.get(parameter, parameter.lower())].label)


def _unavailable_joins(layer: Any) -> list[Any]:
    """The tables that QGIS joins to this layer, directly or through another, but cannot open."""
    unavailable = []
    for table in joined_tables(layer):
        unavailable += _unavailable_joins(table) if table.isValid() else [table]
    return unavailable


def missing_inputs(project: Any, parameters: Mapping[str, Any]) -> list[Missing]:
    """All that these Processing parameters name but that cannot be used now."""
    layers = {name: project.mapLayer(parameters[name]) for name in LAYER_IDS if parameters.get(name)}
    return [
        *_layers_that_do_not_open(layers.values()),
        *_joins_that_do_not_open(layers.values()),
        *_removed_layers(layers),
        *_absent_files(parameters),
    ]


def _layers_that_do_not_open(layers: Iterable[Any]) -> Iterator[Missing]:
    """One entry names them all."""
    names = [f"“{layer.name()}”" for layer in layers if layer and not layer.isValid()]
    if names:
        message = Message(
            "layer_unavailable",
            "The study needs layers that cannot be opened: {names}. Right-click each in the list of layers, and choose "
            "Repair Data Source. Nothing of the study is lost.",
            names=listing(names),
        )
        yield Missing(message)


def _joins_that_do_not_open(layers: Iterable[Any]) -> Iterator[Missing]:
    for layer in layers:
        for table in _unavailable_joins(layer):
            message = Message(
                "join_unavailable",
                "The table “{table}”, which is joined to “{layer}”, cannot be opened. Right-click the table in the "
                "list of layers and choose Repair Data Source, or remove the join.",
                table=table.name(),
                layer=layer.name(),
            )
            yield Missing(message)


def _removed_layers(layer_by_parameter: Mapping[str, Any]) -> Iterator[Missing]:
    for name, layer in layer_by_parameter.items():
        if layer is None:
            message = Message(
                "layer_removed",
                "{role}: the study's layer has been removed from the project. Choose another, or go on without it.",
                role=role_label(name),
            )
            yield Missing(message, removed=name)


def _absent_files(parameters: Mapping[str, Any]) -> Iterator[Missing]:
    for name in FILES:
        if parameters.get(name) and not Path(parameters[name]).exists():
            message = Message(
                "file_unavailable",
                "{role}: the file {path} is not there. Bring it back, or choose it again on the Earthquake page.",
                role=role_label(name),
                path=parameters[name],
            )
            yield Missing(message)
