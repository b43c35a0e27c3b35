"""Load a result GeoPackage as a layer group. The styles come from the file itself.

A layer's *key* is the name of its table, such as ``roads``. Where a table is shown in a style other than its default,
the key is ``table/style``, such as ``roads/blockage``. A result's *kind* is its file's name, such as ``plan``.
"""

from __future__ import annotations

import itertools
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtXml import QDomDocument

from ...core.common.i18n import fill, tr
from ...core.common.messages import QuakeCareError
from ...core.common.versions import RUN_TABLE, has_entrances, require_readable
from ...core.common.words.choices import choice_messages
from ...core.common.words.wording import class_label, most_urgent

# These custom properties are saved with the project, and mark what QuakeCare has added to it.
RESULT_PROPERTY = "quakecare/result"  # on a result's group it holds the kind, and on each of its layers the key
INPUTS_PROPERTY = "quakecare/inputs"  # on a group of input layers
_COVERED_PROPERTY = "quakecare/covered"  # on a group of inputs that was unticked for a result, and is to come back

PLAN_KINDS = ("plan", "comparison", "stress", "response")  # the kinds of result that show chosen sites


def layer_titles() -> dict[str, str]:
    """The titles of a plan's layers by their keys, top layer first."""
    return {
        "sites": tr("Hospitals (size: patients)"),
        "entrances": tr("Entrances"),
        "flows": tr("Ambulance flows (width: people)"),
        "routes": tr("Routes"),
        "unreachable": tr("Unreachable areas"),
        "keep_clear": tr("Roads to keep clear"),
        "catchments": tr("Catchments"),
        "roads": tr("Roads: traffic ÷ capacity"),
        "areas": tr("Areas"),
    }


def blockage_title() -> str:
    """The title of the layer ``roads/blockage``."""
    return tr("Roads: chance of being blocked")


def change_title() -> str:
    """The title of the layer ``roads/change``."""
    return tr("Roads: time against an ordinary day")


def layer_uri(path: Path, layer: str) -> str:
    """The data source by which QGIS opens one table of a GeoPackage."""
    return f"{path}|layername={layer}"


def read_record(path: Path) -> dict[str, Any]:
    """Read what a run stored about itself in its GeoPackage: its study, summary, versions and input hashes."""
    if not path.exists():
        raise QuakeCareError(
            "result_gone", "The result {path} is not there. Bring its folder back, or run it again.", path=path
        )
    table = QgsVectorLayer(layer_uri(path, RUN_TABLE), "", "ogr")
    if not table.isValid():
        raise QuakeCareError("not_a_result", "{path} is not a QuakeCare result. Choose a plan.gpkg.", path=path)
    record = {row["key"]: json.loads(row["value"]) for row in table.getFeatures()}
    return require_readable(record, path)


def new_group(project: Any, name: str) -> Any:
    """Add an empty group at the top of the layer tree. If its name is taken, it gets a number, as in "Plan (2)"."""
    root = project.layerTreeRoot()
    names = itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))
    free_name = next(candidate for candidate in names if root.findGroup(candidate) is None)
    return root.insertGroup(0, free_name)


def add_result_group(
    project: Any, path: Path, *, name: str, titles: dict[str, str], hidden: Collection[str] = ()
) -> Any:
    """Add a result's layers to the project as a group, hide all other results, and return the group.

    ``titles`` are by the layers' keys, top first, and the keys in ``hidden`` start unticked. A layer that is missing or
    empty is left out.
    """
    group = new_group(project, name)
    kind = path.stem
    group.setCustomProperty(RESULT_PROPERTY, kind)

    opened = {key: result_layer(path, key, title) for key, title in titles.items()}
    layers = {key: layer for key, layer in opened.items() if layer.isValid() and layer.featureCount()}
    project.addMapLayers(list(layers.values()), addToLegend=False)
    nodes = {key: group.addLayer(layer) for key, layer in layers.items()}
    for key, node in nodes.items():
        node.setItemVisibilityChecked(key not in hidden)
    show_only(project, group)

    for key, node in nodes.items():
        is_background = key == "areas" and kind != "impact"
        show_legend = key not in hidden and not is_background
        node.setExpanded(not show_legend)  # the layer tree heeds only a change
        node.setExpanded(show_legend)
    return group


def show_only(project: Any, shown: Any) -> None:
    """Tick and expand the result group ``shown``, and untick all others. With None, no result is shown.

    Two results drawn over each other would mislead. Some results also redraw the inputs, so the groups of inputs that
    the plugin added are unticked for as long as such a result is shown.
    """
    covers_inputs = shown is not None and shown.customProperty(RESULT_PROPERTY) in (*PLAN_KINDS, "impact")
    for group in project.layerTreeRoot().findGroups():
        if group.customProperty(RESULT_PROPERTY):
            group.setItemVisibilityChecked(group is shown)
            group.setExpanded(False)  # the layer tree heeds only a change
            group.setExpanded(group is shown)
        elif group.customProperty(INPUTS_PROPERTY):
            if covers_inputs:
                _cover_inputs(group)
            else:
                _uncover_inputs(group)


def _cover_inputs(group: Any) -> None:
    """Untick a group of inputs. It is marked to come back, unless the user had unticked it already."""
    is_wanted = group.isVisible() or group.customProperty(_COVERED_PROPERTY)
    group.setCustomProperty(_COVERED_PROPERTY, "yes" if is_wanted else "")
    group.setItemVisibilityChecked(False)


def _uncover_inputs(group: Any) -> None:
    """Tick a group of inputs again, if it was unticked for a result."""
    if group.customProperty(_COVERED_PROPERTY):
        group.setCustomProperty(_COVERED_PROPERTY, "")
        group.setItemVisibilityChecked(True)


def apply_style(layer: Any, qml: str) -> None:
    """Give a layer a style that the engine has written."""
    document = QDomDocument()
    document.setContent(qml)
    layer.importNamedStyle(document)


def result_layer(path: Path, key: str, title: str) -> Any:
    """Open one layer of a result, read-only and in the style that its key names. It is not added to the project."""
    table, _, style = key.partition("/")
    layer = QgsVectorLayer(layer_uri(path, table), title, "ogr")
    if style:
        stored_styles = QgsVectorLayer(layer_uri(path, "layer_styles"), "", "ogr")
        for row in stored_styles.getFeatures(f"f_table_name = '{table}' AND styleName = '{style}'"):
            apply_style(layer, row["styleQML"])
    layer.setReadOnly(True)
    layer.setCustomProperty(RESULT_PROPERTY, key)
    return layer


def add_plan_group(project: Any, path: Path) -> Any:
    """Show a plan as a new group, and return that.

    The routes and the roads to keep clear start unticked. So do the layers in further styles. The most urgent
    class's catchments are ticked only if the roads show no jams, because the two sets of colours would clash.
    """
    summary = read_record(path)["summary"]
    titles = _titles_of_plan(summary)
    urgent_class, _measures = most_urgent(summary)
    class_number = list(summary["classes"]).index(urgent_class) + 1
    urgent_catchments = f"catchments/catchments_{class_number}"
    hidden = ["routes", "keep_clear", *(key for key in titles if "/" in key)]
    shows_jams = summary.get("traffic", {}).get("model", "share") != "share"
    if urgent_catchments in hidden and not shows_jams:
        hidden.remove(urgent_catchments)
    return add_result_group(project, path, name=_name_of_plan(project, summary), titles=titles, hidden=hidden)


def _name_of_plan(project: Any, summary: dict[str, Any]) -> str:
    """The study's name or, if an earlier plan has that, a name that says what is particular about this one."""
    name = tr("Plan: {name}").format(name=summary["name"])
    if project.layerTreeRoot().findGroup(name) is None:
        return name
    traits = [str(clause) for clause in choice_messages(summary, most_names=1)]
    if summary.get("magnitude"):
        traits.append(fill(tr("magnitude {value:g}"), value=summary["magnitude"]))
    count = len(summary["open_sites"])
    traits.append(fill(tr("{count} {count:field hospital|field hospitals}"), count=count))
    return tr("Plan: {name}").format(name="; ".join(traits))


def _titles_of_plan(summary: dict[str, Any]) -> dict[str, str]:
    """The titles of the layers that this plan has, by their keys and top first. Some tables come in several styles."""
    has_layer = {"entrances": has_entrances(summary), "keep_clear": summary.get("keep_clear")}
    titles = {}
    for key, title in layer_titles().items():
        if key == "catchments":
            for style, style_title in catchment_titles(summary).items():
                titles[f"catchments/{style}"] = style_title
        elif has_layer.get(key, True):
            titles[key] = title
        if key == "roads" and summary.get("traffic"):
            titles["roads/change"] = change_title()
        if key == "roads" and summary.get("blockage"):
            titles["roads/blockage"] = blockage_title()
    return titles


def catchment_titles(summary: dict[str, Any]) -> dict[str, str]:
    """The titles of the styles of the table of catchments, by the styles' names.

    Each injury class has two, numbered from 1: ``catchments_1`` shows where each street's injured go, and ``minutes_1``
    how long that takes. A plan whose areas were not split into cells has none.
    """
    if not summary.get("cells"):
        return {}
    templates = {"catchments": tr("Catchments: {name}"), "minutes": tr("Minutes of the drive: {name}")}
    return {
        f"{style}_{number}": template.format(name=class_label(class_name))
        for style, template in templates.items()
        for number, class_name in enumerate(summary["classes"], start=1)
    }


def difference_title(difference: dict[str, Any]) -> str:
    """The title of the map that shows how the longest trips differ between two scenarios of a comparison."""
    return tr("Change in the longest trip, from {first} to {to} (min)").format(
        to=difference["to"], first=difference["from"]
    )


def add_comparison_group(project: Any, path: Path) -> Any:
    """Show a comparison of scenarios as a new group. Of its maps of differences, only the first is ticked."""
    comparison = read_record(path)["comparison"]
    differences = {difference["layer"]: difference_title(difference) for difference in comparison["differences"]}
    name = tr("Scenarios: {name}").format(name=comparison["name"])
    titles = {"chosen_sites": tr("Field hospitals (size: times chosen)"), **differences}
    return add_result_group(project, path, name=name, titles=titles, hidden=list(differences)[1:])


def stress_titles() -> dict[str, str]:
    """The titles of a stress test's layers by their keys, top layer first."""
    return {
        "clear_first/clear_first": tr("Clear or strengthen first"),
        "sites/risk": tr("Hospitals: how often over capacity or out of reach"),
        "sites/chosen": tr("Field hospitals (size: how often chosen)"),
        "streets/cut_off": tr("Streets: how often cut off from care"),
    }


def add_stress_group(project: Any, path: Path) -> Any:
    """Show a stress test as a new group. Only a test that chose robust sites has the layer of chosen sites."""
    stress = read_record(path)["stress"]
    titles = stress_titles()
    if not stress["robust"]:
        del titles["sites/chosen"]
    name = tr("Stress test: {name}").format(name=stress["name"])
    return add_result_group(project, path, name=name, titles=titles, hidden=["sites/chosen"])


def add_response_group(project: Any, path: Path) -> Any:
    """Show a simulation of the first 72 hours as a new group. QGIS's temporal controller can play its queues."""
    # The styles are named, because QGIS switches a layer's time off after it has loaded the default style.
    titles = {
        "clock/clock": tr("Clock"),
        "queues/queues": tr("Queues (size: people waiting)"),
        "streets": tr("Streets"),
    }
    name = tr("First 72 hours: {name}").format(name=read_record(path)["response"]["name"])
    group = add_result_group(project, path, name=name, titles=titles)
    for key, layer in layers_in(group).items():
        group.findLayer(layer).setExpanded(key == "queues/queues")
    return group


def result_groups(project: Any) -> list[Any]:
    """The groups at the top level of the layer tree that hold a result."""
    return [group for group in project.layerTreeRoot().findGroups() if group.customProperty(RESULT_PROPERTY)]


def layers_in(group: Any) -> dict[str, Any]:
    """A result group's layers by their keys, whatever the user has renamed them to. Other layers are left out."""
    layers = (node.layer() for node in group.findLayers())
    return {
        layer.customProperty(RESULT_PROPERTY): layer
        for layer in layers
        if layer and layer.customProperty(RESULT_PROPERTY)
    }


def file_of(group: Any) -> Path | None:
    """The GeoPackage that a result group shows, judging by its first layer. None if it has no result layers left."""
    layers = list(layers_in(group).values())
    if not layers:
        return None
    path, _, _table = layers[0].source().rpartition("|layername=")
    return Path(path)
