"""Load a result GeoPackage as a layer group. The styles come from the file itself."""

from __future__ import annotations

import itertools
import json
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtXml import QDomDocument

from ...core.common.i18n import tr
from ...core.common.messages import QuakeCareError
from ...core.common.versions import RUN_TABLE, has_entrances, require_readable
from ...core.common.words.wording import class_label, most_urgent

RESULT_PROPERTY, INPUTS_PROPERTY, _COVERED = "quakecare/result", "quakecare/inputs", "quakecare/covered"
PLAN_KINDS = ("plan", "comparison", "stress")


def layer_titles() -> dict[str, str]:
    """The plan's layers, top first."""
    return {
        "sites": tr("Hospitals (size: patients)"),
        "entrances": tr("Entrances"),
        "flows": tr("Ambulance flows (width: people)"),
        "routes": tr("Routes"),
        "unreachable": tr("Unreachable areas"),
        "catchments": tr("Catchments"),
        "roads": tr("Roads: traffic ÷ capacity"),
        "areas": tr("Areas"),
    }


def blockage_title() -> str:
    return tr("Roads: chance of being blocked")


def layer_uri(path: Path, layer: str) -> str:
    return f"{path}|layername={layer}"


def read_record(path: Path) -> dict[str, Any]:
    """What the run stored about itself: its study, summary, versions and input hashes."""
    if not path.exists():
        raise QuakeCareError(
            "result_gone", "The result {path} is not there. Bring its folder back, or run it again.", path=path
        )
    table = QgsVectorLayer(layer_uri(path, RUN_TABLE), "", "ogr")
    if not table.isValid():
        raise QuakeCareError("not_a_result", "{path} is not a QuakeCare result. Choose a plan.gpkg.", path=path)
    return require_readable({feature["key"]: json.loads(feature["value"]) for feature in table.getFeatures()}, path)


def new_group(project: Any, name: str) -> Any:
    root = project.layerTreeRoot()
    names = itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))
    return root.insertGroup(0, next(free for free in names if root.findGroup(free) is None))


def add_result_group(
    project: Any, path: Path, name: str, titles: dict[str, str], hidden: tuple[str, ...] = (), group: Any = None
) -> Any:
    """The file's layers that have features, top first, as a group of their own. A key may be ``layer/style``.

    Given a ``group``, they take the place of its own, and stay ticked as those were.
    """
    if group is None:
        group = new_group(project, name)
    elif old := layers_in(group):
        hidden = tuple(
            key
            for key in titles
            if (not group.findLayer(old[key]).itemVisibilityChecked() if key in old else key in hidden)
        )
        project.removeMapLayers([layer.id() for layer in old.values()])
    group.setCustomProperty(RESULT_PROPERTY, path.stem)
    layers = {key: result_layer(path, key, title) for key, title in titles.items()}
    layers = {key: layer for key, layer in layers.items() if layer.isValid() and layer.featureCount()}
    project.addMapLayers(list(layers.values()), False)
    nodes = {key: group.addLayer(layer) for key, layer in layers.items()}
    for key, node in nodes.items():
        node.setItemVisibilityChecked(key not in hidden)
    show_only(project, group)
    for key, node in nodes.items():
        expanded = key not in hidden and (key != "areas" or path.stem == "impact")
        node.setExpanded(not expanded)  # the layer tree heeds only a change
        node.setExpanded(expanded)
    return group


def show_only(project: Any, shown: Any) -> None:
    """Two results drawn over each other would mislead, and a plan redraws the inputs that the plugin added."""
    covers_inputs = shown is not None and shown.customProperty(RESULT_PROPERTY) in (*PLAN_KINDS, "impact")
    for group in project.layerTreeRoot().findGroups():
        if group.customProperty(RESULT_PROPERTY):
            group.setItemVisibilityChecked(group is shown)
            group.setExpanded(False)  # the layer tree heeds only a change
            group.setExpanded(group is shown)
        elif group.customProperty(INPUTS_PROPERTY) and (covers_inputs or group.customProperty(_COVERED)):
            group.setCustomProperty(
                _COVERED, "yes" if covers_inputs and (group.isVisible() or group.customProperty(_COVERED)) else ""
            )
            group.setItemVisibilityChecked(not covers_inputs)


def result_layer(path: Path, key: str, title: str) -> Any:
    table, _, style = key.partition("/")
    layer = QgsVectorLayer(layer_uri(path, table), title, "ogr")
    if style:
        styles, document = QgsVectorLayer(layer_uri(path, "layer_styles"), "", "ogr"), QDomDocument()
        for row in styles.getFeatures(f"f_table_name = '{table}' AND styleName = '{style}'"):
            document.setContent(row["styleQML"])
            layer.importNamedStyle(document)
    layer.setReadOnly(True)
    layer.setCustomProperty(RESULT_PROPERTY, key)
    return layer


def add_plan_group(project: Any, path: Path, group: Any = None) -> Any:
    summary = read_record(path)["summary"]
    views = street_titles(summary)
    titles: dict[str, str] = {}
    for key, title in layer_titles().items():
        if key == "entrances" and not has_entrances(summary):
            continue
        titles |= {f"{key}/{style}": own for style, own in views.items()} if key == "catchments" else {key: title}
        if key == "roads" and summary.get("blockage"):
            titles["roads/blockage"] = blockage_title()
    shown = f"catchments/catchments_{list(summary['classes']).index(most_urgent(summary)[0]) + 1}"
    hidden = ("routes", *(key for key in titles if "/" in key and key != shown))
    return add_result_group(project, path, tr("Plan: {name}").format(name=summary["name"]), titles, hidden, group)


def street_titles(summary: dict[str, Any]) -> dict[str, str]:
    """The views of the layer of catchments, by the names of their styles."""
    return {
        f"{style}_{number}": title.format(name=class_label(name))
        for style, title in (("catchments", tr("Catchments: {name}")), ("minutes", tr("Minutes to care: {name}")))
        for number, name in enumerate(summary["classes"] if summary.get("cells") else (), 1)
    }


def difference_title(entry: dict[str, Any]) -> str:
    return tr("Longest trip, {to} less {first} (min)").format(to=entry["to"], first=entry["from"])


def add_comparison_group(project: Any, path: Path) -> Any:
    comparison = read_record(path)["comparison"]
    differences = {entry["layer"]: difference_title(entry) for entry in comparison["differences"]}
    name = tr("Scenarios: {name}").format(name=comparison["name"])
    titles = {"chosen_sites": tr("Field hospitals (size: times chosen)"), **differences}
    return add_result_group(project, path, name, titles, tuple(differences)[1:])


def stress_titles() -> dict[str, str]:
    return {
        "clear_first/clear_first": tr("Clear or strengthen first"),
        "sites/risk": tr("Hospitals: how often overrun or out of reach"),
        "sites/chosen": tr("Field hospitals (size: how often chosen)"),
        "streets/cut_off": tr("Streets: how often cut off from care"),
    }


def add_stress_group(project: Any, path: Path) -> Any:
    result = read_record(path)["stress"]
    titles = {key: title for key, title in stress_titles().items() if result["robust"] or key != "sites/chosen"}
    name = tr("Stress test: {name}").format(name=result["name"])
    return add_result_group(project, path, name, titles, ("sites/chosen",))


def result_groups(project: Any) -> list[Any]:
    return [group for group in project.layerTreeRoot().findGroups() if group.customProperty(RESULT_PROPERTY)]


def layers_in(group: Any) -> dict[str, Any]:
    """A result group's layers by their keys, whatever the user has renamed them to."""
    layers = (node.layer() for node in group.findLayers())
    return {
        layer.customProperty(RESULT_PROPERTY): layer
        for layer in layers
        if layer and layer.customProperty(RESULT_PROPERTY)
    }


def file_of(group: Any) -> Path | None:
    return next((Path(layer.source().rpartition("|layername=")[0]) for layer in layers_in(group).values()), None)
