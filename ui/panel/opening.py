"""Bring an unpacked study into the project and the panel.

An *unpacked* study is a study file as the engine hands it over: plain JSON, with layers that QGIS can open.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer

from ...core.common.messages import QuakeCareError
from ...core.study.grids import is_grid_file
from ...core.study.response import Reinforcement
from ...core.study.schema import Closure
from ...core.study.spec import Kind, Shape
from ..algorithms.study.parameters import FILES, keys_of
from ..algorithms.study.project_study import SHAKING_SOURCES
from ..maps.group import INPUTS_PROPERTY, layer_uri, new_group, show_only
from ..maps.inputs import style_input
from .choices import Choices, Site
from .state import RATE_IDS, State
from .stored_study import SETTINGS, StoredStudy, only_set

# The study's sections that name a layer, in the order in which the map stacks them.
_LAYERS_TOP_FIRST = (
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
    """Add a study's layers to the project, and make it the panel's study.

    Each scenario is loaded as the panel's study in turn, to find the parameters in which it differs from the main one.
    """
    show_only(state.project, None)
    layers = _Layers(state.project, study["name"])
    values = _panel_values(study, layers)
    main_parameters = _load_for_parameters(state, study, layers)
    scenarios = []
    for scenario in study["scenarios"]:
        parameters = _load_for_parameters(state, {**scenario["changes"], "name": study["name"]}, layers)
        changes = {
            name: parameters.get(name)
            for name in {**main_parameters, **parameters}
            if parameters.get(name) != main_parameters.get(name)
        }
        scenarios.append(
            {"name": scenario["name"], "weight": scenario["weight"], "changes": state.earthquake() | changes}
        )
    state.replace_all(StoredStudy({**values, "scenarios": scenarios}))
    state.choose(_with_hospital_changes(_choices(study, state.features()), study, state))


def _choices(study: Mapping[str, Any], features: list[Site]) -> Choices:
    """The study's closures and choices of sites, as if the analyst had clicked them."""
    sites = study["sites"]
    choices = _closures(study).with_added(Site(id="", **site) for site in sites["added"])
    for site_state in ("must_open", "excluded"):
        choices = choices.changing(features, map(str, sites[site_state]), state=site_state)
    for correction in sites["capacities"]:
        choices = choices.changing(features, [str(correction["site"])], corrected_capacity=correction["capacity"])
    return choices.changing(features, map(str, sites["given"]), given=True)


def _with_hospital_changes(choices: Choices, study: Mapping[str, Any], state: State) -> Choices:
    """Add the study's changes to hospitals, which it names by their features' ids, to the choices."""
    for change in study.get("hospitals", {}).get("changes", ()):
        settings = {key: value for key, value in change.items() if key != "hospital"}
        choices = choices.changing_hospital(state.hospitals, change["hospital"], **settings)
    return choices


def _closures(study: Mapping[str, Any]) -> Choices:
    return Choices(closures=tuple(Closure(**closure) for closure in study["closures"]))


def _load_for_parameters(state: State, study: Mapping[str, Any], layers: _Layers) -> dict[str, Any]:
    """Replace the panel's study with this one, and return the Processing parameters that it then has."""
    state.replace_all(StoredStudy(_panel_values(study, layers), _closures(study)))
    state.choose(_with_hospital_changes(state.choices, study, state))
    return state.parameters(with_sites=False)


def _panel_values(study: Mapping[str, Any], layers: _Layers) -> dict[str, Any]:
    """The study as the panel's values. Its layers are added to the project on the way."""
    # Every role gets a value, if only None, so that no layer is guessed for it later.
    values: dict[str, Any] = dict.fromkeys(section.upper() for section in _LAYERS_TOP_FIRST)
    values |= _setting_values(study)
    values |= _source_values(study, layers)
    values["RESPONSE_REINFORCEMENTS"] = [
        arrival[key] for arrival in study["response"]["reinforcements"] for key in keys_of(Reinforcement)
    ]
    injured_fields = study["areas"]["injured_fields"]
    values["classes"] = [{**injury, "field": injured_fields.get(injury["name"], "")} for injury in study["classes"]]
    if injured_fields:
        values["injured_from"] = "counts"
    elif any(name in values for name in RATE_IDS):
        values["injured_from"] = "population"
    else:
        values["injured_from"] = "buildings"
    values["shaking_from"] = next(name for name in SHAKING_SOURCES if values.get(name) is not None)
    return only_set(values, study["preset"])


def _setting_values(study: Mapping[str, Any]) -> dict[str, Any]:
    """The study's settings by parameter id, with tables and lists in the form that Processing takes."""
    values = {}
    for name, setting in SETTINGS.items():
        section = study.get(setting.section, {}) if setting.section else study
        value = section.get(setting.key)
        if value is None or setting.spec.kind is Kind.VALUE:
            continue
        if setting.spec.shape is Shape.TABLE:
            value = [cell for pair in value.items() for cell in pair]
        elif setting.spec.shape is Shape.LIST and setting.spec.kind is not Kind.FIELD:
            value = "; ".join(map(str, value))
        values[name] = value
    return values


def _source_values(study: Mapping[str, Any], layers: _Layers) -> dict[str, str]:
    """By parameter id: the id of each of the study's layers, and the path of each file that the engine opens itself."""
    file_parameters = {section: name for name, section in FILES.items()}
    values = {}
    for section in filter(study.get, _LAYERS_TOP_FIRST):
        source = study[section]
        if section in file_parameters and (
            section == "observed" or is_grid_file(Path(source["path"]), source["layer"])
        ):
            if source["crs"]:  # the study supplies a CRS for the file, and the panel has no parameter for that
                raise QuakeCareError(
                    "raster_without_crs",
                    '{layer} has no CRS. Give it one, or set the layer\'s "crs".',
                    layer=source["title"],
                )
            values[file_parameters[section]] = source["path"]
        elif source["path"]:
            values[section.upper()] = layers.add(section.upper(), source)
    return values


class _Layers:
    """Adds each layer once, in a group of the study's name."""

    def __init__(self, project: Any, name: str) -> None:
        self._project = project
        self._group = new_group(project, name)
        self._group.setCustomProperty(INPUTS_PROPERTY, "yes")
        self._ids: dict[tuple[str, str], str] = {}

    def add(self, role: str, source: Mapping[str, Any]) -> str:
        """Add and style the layer for a role, such as ``ROADS``, unless that is done already. Returns its id."""
        uri = layer_uri(source["path"], source["layer"]) if source["layer"] else source["path"]
        if (role, uri) not in self._ids:
            layer = QgsVectorLayer(uri, source["title"], "ogr")
            style_input(layer, role, source.get("name_field") or "name")
            self._group.addLayer(self._project.addMapLayer(layer, addToLegend=False))
            self._ids[role, uri] = layer.id()
        return self._ids[role, uri]
