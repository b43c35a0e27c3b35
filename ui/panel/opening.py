"""Bring an unpacked study into the project and the dock."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer

from ...core.common.messages import QuakeCareError
from ...core.study.layers import is_grid_file
from ...core.study.schema import Closure
from ...core.study.spec import Kind, Shape
from ..algorithms.study.parameters import FILES
from ..algorithms.study.project_study import SHAKING_SOURCES
from ..maps.group import INPUTS_PROPERTY, layer_uri, new_group, show_only
from ..maps.inputs import style_input
from .choices import STATES, Choices, Site
from .state import RATE_IDS, State
from .stored_study import SETTINGS, StoredStudy, only_set

_TOP_FIRST = (
    "hospitals",
    "candidates",
    "barriers",
    "faults",
    "roads",
    "study_area",
    "zones",
    "shaking",
    "vs30",
    "observed",
    "homes",
    "areas",
)


def open_study(state: State, study: Mapping[str, Any]) -> None:
    """Scenarios are loaded as the dock's state in turn, and keep the parameters in which they then differ."""
    show_only(state.project, None)
    layers = _Layers(state.project, study["name"])
    values, own = _values(study, layers), _parameters(state, study, layers)
    scenarios = []
    for scenario in study["scenarios"]:
        theirs = _parameters(state, {**scenario["changes"], "name": study["name"]}, layers)
        changes = {name: theirs.get(name) for name in {**own, **theirs} if theirs.get(name) != own.get(name)}
        scenarios.append(
            {"name": scenario["name"], "weight": scenario["weight"], "changes": state.earthquake() | changes}
        )
    state.replace_all(StoredStudy({**values, "scenarios": scenarios}))
    sites = study["sites"]
    choices = _closures(study).with_added(Site("", **site) for site in sites["added"])
    for name in STATES[1:]:
        choices = choices.changing(state.features(), map(str, sites[name]), state=name)
    state.choose(choices.changing(state.features(), map(str, sites["given"]), given=True))


def _closures(study: Mapping[str, Any]) -> Choices:
    return replace(Choices(), closures=tuple(Closure(**closure) for closure in study["closures"]))


def _parameters(state: State, study: Mapping[str, Any], layers: _Layers) -> dict[str, Any]:
    state.replace_all(StoredStudy(_values(study, layers), _closures(study)))
    return state.parameters(with_sites=False)


def _values(study: Mapping[str, Any], layers: _Layers) -> dict[str, Any]:
    values: dict[str, Any] = dict.fromkeys(section.upper() for section in _TOP_FIRST)
    for name, setting in SETTINGS.items():
        value = study.get(setting.section, {}).get(setting.key) if setting.section else study.get(setting.key)
        if value is None or setting.spec.kind is Kind.VALUE:
            continue
        if setting.spec.shape is Shape.TABLE:
            value = [cell for pair in value.items() for cell in pair]
        elif setting.spec.shape is Shape.LIST and setting.spec.kind is not Kind.FIELD:
            value = "; ".join(map(str, value))
        values[name] = value
    for section in filter(study.get, _TOP_FIRST):
        source = study[section]
        file = next((name for name, own in FILES.items() if own == section), None)
        if file and (section == "observed" or is_grid_file(Path(source["path"]))):
            if source["crs"]:
                raise QuakeCareError(
                    "raster_without_crs",
                    '{layer} has no CRS. Give it one, or set the layer\'s "crs".',
                    layer=source["title"],
                )
            values[file] = source["path"]
        elif source["path"]:
            values[section.upper()] = layers.add(section.upper(), source)
    fields = study["areas"]["injured_fields"]
    values |= {
        "classes": [{**injury, "field": fields.get(injury["name"], "")} for injury in study["classes"]],
        "injured_from": "counts"
        if fields
        else "population"
        if any(name in values for name in RATE_IDS)
        else "buildings",
        "shaking_from": next(name for name in SHAKING_SOURCES if values.get(name) is not None),
    }
    return only_set(values, study["preset"])


class _Layers:
    """Adds each layer once, in a group of the study's name."""

    def __init__(self, project: Any, name: str) -> None:
        self._project, self._group = project, new_group(project, name)
        self._group.setCustomProperty(INPUTS_PROPERTY, "yes")
        self._ids: dict[tuple[str, str], str] = {}

    def add(self, role: str, source: Mapping[str, Any]) -> str:
        uri = layer_uri(source["path"], source["layer"]) if source["layer"] else source["path"]
        if (role, uri) not in self._ids:
            layer = QgsVectorLayer(uri, source["title"], "ogr")
            style_input(layer, role, source.get("name_field") or "name")
            self._group.addLayer(self._project.addMapLayer(layer, False))
            self._ids[role, uri] = layer.id()
        return self._ids[role, uri]
