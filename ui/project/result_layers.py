"""Tell the layers that QuakeCare put on the map, which leave it with their run, from those that are the user's."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

from ...core.common.i18n import speaking, tr
from ..algorithms.report import LANGUAGES
from ..maps.group import RESULT_PROPERTY
from ..maps.inputs import WATER_PROPERTY
from .runs import run_folder_of
from .sources import file_of_layer


def run_of_layer(layer: Any) -> Path | None:
    """The folder of the run that holds this layer's file, if one does."""
    path = file_of_layer(layer)
    return run_folder_of(path) if path else None


def placed_layers(project: Any) -> dict[str, Any]:
    """The group of each layer that is still where QuakeCare put it, by the layer's id.

    A duplicate carries the same properties as its original, so only its place gives it away. It lies outside the
    result's group, or below the original.
    """
    groups: dict[str, Any] = {}
    placed_by_user = set()
    seen_views = set()  # each is a file and the key of a result layer
    for node in project.layerTreeRoot().findLayers():
        layer = node.layer()
        if layer is None:
            continue
        group = node.parent()
        view = (file_of_layer(layer), layer.customProperty(RESULT_PROPERTY))
        if _belongs_to_report(layer, group):  # a report shows one table in several styles, so views may repeat
            groups[layer.id()] = group
        elif view not in seen_views and (layer.customProperty(WATER_PROPERTY) or _belongs_to_result(layer, group)):
            seen_views.add(view)
            groups[layer.id()] = group
        else:
            placed_by_user.add(layer.id())
    return {layer_id: group for layer_id, group in groups.items() if layer_id not in placed_by_user}


def _belongs_to_result(layer: Any, group: Any) -> bool:
    """Whether this is a result's group, and the layer comes from the same file as most of the group does."""
    if not (layer.customProperty(RESULT_PROPERTY) and group.customProperty(RESULT_PROPERTY)):
        return False
    layers_per_file = Counter(file_of_layer(node.layer()) for node in group.findLayers() if node.layer())
    return layers_per_file[file_of_layer(layer)] == max(layers_per_file.values())


def _belongs_to_report(layer: Any, group: Any) -> bool:
    """Whether this is one of the layers of a report's maps. Their group is known only by its name, in any language."""
    is_from_quakecare = layer.customProperty(RESULT_PROPERTY) or layer.customProperty(WATER_PROPERTY)
    if not is_from_quakecare:
        return False
    for language in LANGUAGES:
        with speaking(language):
            if group.name().startswith(f"{tr('Report')}: "):
                return True
    return False
