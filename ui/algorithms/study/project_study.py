"""Make a study out of project layers and Processing parameters, and write it as files that the engine can read."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterFile, QgsProcessingParameterMatrix

from ....core.common.i18n import tr
from ....core.common.links import link_within
from ....core.common.messages import QuakeCareError
from ....core.common.versions import STUDY_VERSION
from ....core.study.file import (
    differences,
    impact_study_from_dict,
    road_study_from_dict,
    study_from_dict,
    study_to_json,
)
from ....core.study.grids import GRID_SUFFIXES
from ....core.study.layers import fields_named
from ....core.study.parse import to_plain
from ....core.study.rules import layers_of
from ....core.study.schema import DamageStudy, Study
from ....core.study.spec import Role, sections_with
from ...project.sources import project_folder
from .export import LayerExport, prepare_export
from .injured import injured_parameters, read_classes, read_join
from .parameters import (
    FILES,
    LAYERS,
    LISTS,
    RESCUE_HOURS,
    SECTIONS,
    Values,
    as_number,
    keys_of,
    layer_parameter,
    list_parameter,
    setting_parameter,
    settings_of,
    with_help,
)

STUDY_FILE = "study.json"

# The sections that each kind of algorithm takes, in the order in which its dialog shows them.
_PEOPLE_SECTIONS = ["areas", "homes", "study_area"]
_MAIN_SECTIONS = ["roads", "areas", "hospitals", "candidates", "sites"]


def _sections_besides(keys: Iterable[str], placed: list[str]) -> list[str]:
    """Those of these keys that name a section, without the sections that are ``placed`` already."""
    return [key for key in keys if key in SECTIONS and key not in placed]


ROAD_SECTIONS = _sections_besides(keys_of(DamageStudy), _PEOPLE_SECTIONS) + _PEOPLE_SECTIONS
_IMPACT_KEYS = sections_with(DamageStudy, Role.SHAKING, Role.PEOPLE)
IMPACT_SECTIONS = _PEOPLE_SECTIONS + _sections_besides(_IMPACT_KEYS, _PEOPLE_SECTIONS)
_ALL_SECTIONS = _MAIN_SECTIONS + _sections_besides(SECTIONS, _MAIN_SECTIONS)

# A list is offered wherever its section is.
_SECTION_OF_LIST = {
    "CLOSURES": "barriers",
    "EMERGENCY_ROUTES": "barriers",
    "SITES_ADDED": "sites",
    "SITES_CAPACITIES": "sites",
    "HOSPITALS_CHANGES": "hospitals",
    "RESPONSE_REINFORCEMENTS": "response",
}

# A scenario's row holds its name, its weight, these two parameters, and any other changes as JSON.
SCENARIO_COLUMNS = ("EARTHQUAKE_MAGNITUDE", "AREAS_INJURED_FACTOR")
_SCENARIO_ROW_WIDTH = 5
# The parameters that each say where the shaking comes from.
SHAKING_SOURCES = ("FAULTS", "EARTHQUAKE_RUPTURE_WKT", "EARTHQUAKE_FAULT_DISTANCE_KM", "SHAKING", "SHAKING_GRID")


def file_choices() -> dict[str, tuple[str, str, str]]:
    """The label, the help and the dialog's filter of each file that the engine opens itself, by its parameter's id."""
    patterns = " ".join("*" + suffix for suffix in GRID_SUFFIXES)
    return {
        "SHAKING_GRID": (
            tr("Shaking: Grid file"),
            tr("A ShakeMap grid.xml or a raster of PGA, in place of a shaking layer."),
            f"{tr('ShakeMap grids and rasters')} ({patterns})",
        ),
        "VS30_GRID": (
            tr("Soil: Raster"),
            tr("A raster of Vs30 in m/s, in place of a soil layer."),
            f"Vs30 ({patterns})",
        ),
        "HOMES_GRID": (
            tr("Homes: Raster"),
            tr("A raster of people, in place of a layer of homes."),
            f"{tr('Population')} ({patterns})",
        ),
        "OBSERVED": (
            tr("Observed damage"),
            tr(SECTIONS["observed"].help),
            "Copernicus EMS, UNOSAT (*.zip *.gpkg *.geojson *.json *.shp)",
        ),
    }


def study_parameters(sections: Sequence[str] = _ALL_SECTIONS, *, required_layer: str = "roads") -> list[Any]:
    """The Processing parameters for these sections of a study, in the dialog's order.

    Each section's layer comes before its settings. Then come the study's top-level settings, the files and the lists.
    Every layer is optional, except that of the section ``required_layer``.
    """
    definitions = []
    for section in (*sections, ""):  # the blank one is the top of the study
        if section in LAYERS:
            definitions.append(layer_parameter(section, optional=section != required_layer))
        if section == "areas":
            definitions += injured_parameters()
        if section == "rescue":
            definitions.append(setting_parameter(RESCUE_HOURS))
        definitions += [setting_parameter(setting) for setting in settings_of(section)]
    for name, (label, help_text, file_filter) in file_choices().items():
        file = QgsProcessingParameterFile(name, label, optional=True, fileFilter=file_filter)
        definitions.append(with_help(file, help_text, advanced=True))
    for name, spec in LISTS.items():
        if _SECTION_OF_LIST[name] in sections:
            definitions.append(list_parameter(name, spec))
    return definitions


def scenarios_parameter(*, optional: bool) -> Any:
    """The parameter SCENARIOS: a table with a row for each scenario."""
    headers = [tr("Name"), tr("Weight"), tr("Magnitude"), tr("Scale the injured"), tr("Other changes")]
    return with_help(
        QgsProcessingParameterMatrix("SCENARIOS", tr("Scenarios"), numberRows=2, headers=headers, optional=optional),
        tr(
            "A blank cell keeps the value above. Other changes are parameters as JSON, such as "
            '{"FAULTS": "North fault"}.'
        ),
    )


class ProjectStudy:
    """The study that an algorithm's parameters describe, with the layers that must be copied for the engine.

    It must be made on the main thread, and is checked then. Afterwards ``write`` may run once, on any thread.
    """

    def __init__(self, values: Values, sections: Sequence[str] | None = None) -> None:
        """Read a whole study or, with ``ROAD_SECTIONS`` or ``IMPACT_SECTIONS`` as ``sections``, that part of one."""
        self._exports: dict[tuple[str, object], LayerExport] = {}  # by a parameter's id and the layer given for it
        project = values.context.project()
        self._project_folder = project_folder(project) if project else None
        self._study = self._read_part(values, sections) if sections else self._read_with_scenarios(values)

    def write(self, folder: Path, feedback: Any) -> Path:
        """Write the layers and a study file that the command line runs to the same plan. Returns that file's path."""
        feedback.setProgressText(tr("Copying the layers"))
        for export in self._exports.values():
            if self._is_used(export):
                export.write(folder, feedback)
        self._exports.clear()  # their snapshots hold features in memory, or keep the layers' files open

        def with_link(entry: dict[str, Any]) -> dict[str, Any]:
            """Make the full path in an object of the JSON relative, if both files lie in the project's folder.

            Only grids and extracts have full paths, because they are not copied. A relative one survives a move.
            """
            path = entry.get("path")
            if isinstance(path, str) and Path(path).is_absolute():
                return {**entry, "path": link_within(self._project_folder, Path(path), seen_from=folder)}
            return entry

        study = json.loads(study_to_json(self._study), object_hook=with_link)
        (folder / STUDY_FILE).write_text(json.dumps(study, ensure_ascii=False, indent=2), encoding="utf-8")
        return folder / STUDY_FILE

    def _is_used(self, export: LayerExport) -> bool:
        """Whether the study needs this copy. A whole study needs them all, while a part may have dropped a layer."""
        if isinstance(self._study, Study):
            return True
        return any(layer.path == export.keys["path"] for _, layer in layers_of(self._study))

    def _read_part(self, values: Values, sections: Sequence[str]) -> DamageStudy:
        """Read and check the part of a study that estimates road damage, or the part that estimates the injured."""
        data = self._read_sections(values, sections)
        study = road_study_from_dict(data) if sections is ROAD_SECTIONS else impact_study_from_dict(data)
        self._keep_named_fields(study)
        return study

    def _read_with_scenarios(self, values: Values) -> Study:
        """Read and check a whole study, with its scenarios if the algorithm has a parameter for them."""
        study = self._read_whole(values)
        has_scenarios = values.algorithm.parameterDefinition("SCENARIOS")
        rows = values.rows("SCENARIOS", width=_SCENARIO_ROW_WIDTH) if has_scenarios else []
        scenarios = [self._read_scenario(values, study, row) for row in rows]
        return study_from_dict({**to_plain(study), "scenarios": scenarios})

    def _read_whole(self, values: Values) -> Study:
        """Read and check all the sections of a study, without its scenarios."""
        data = self._read_sections(values, _ALL_SECTIONS)
        if values.given(RESCUE_HOURS.id):
            hours = max(values.read("Int", RESCUE_HOURS.id), 1)
            data["rescue"]["rate_per_hour"] = 1 / hours
        data["sites"]["added"] = values.listed_sections("SITES_ADDED")
        data["sites"]["capacities"] = values.listed_sections("SITES_CAPACITIES")
        data["response"]["reinforcements"] = values.listed_sections("RESPONSE_REINFORCEMENTS")
        if "hospitals" in data:
            data["hospitals"]["changes"] = values.listed_sections("HOSPITALS_CHANGES")
        study = study_from_dict(data)
        self._keep_named_fields(study)
        return study

    def _read_sections(self, values: Values, sections: Sequence[str]) -> dict[str, Any]:
        """Read these sections as a study file holds them, unchecked. One that lacks its layer or file is left out."""
        routes = [{**route, "ambulances_only": True} for route in values.listed_sections("EMERGENCY_ROUTES")]
        data = {"version": STUDY_VERSION, "closures": values.listed_sections("CLOSURES") + routes, **values.section("")}
        for section in sections:
            if section in LAYERS:
                if values.given(section.upper()):
                    data[section] = values.section(section) | self._keys_of_copy(values, section.upper())
            elif section not in FILES.values():
                data[section] = values.section(section)
        _add_file_sections(data, values)
        if "areas" not in data and values.given("AREAS_POPULATION"):  # one number can stand in for a layer of areas
            data["areas"] = values.section("areas")
        if "areas" in data:
            classes, injured_fields = read_classes(values)
            data["classes"] = classes
            data["areas"]["injured_fields"] = injured_fields
            if values.given("SHAPES"):
                data["areas"]["joins"] = [self._keys_of_copy(values, "SHAPES") | read_join(values)]
        return data

    def _read_scenario(self, values: Values, study: Study, row: Sequence[Any]) -> dict[str, Any]:
        """Turn a row of the table of scenarios into a scenario as a study file holds it.

        The row changes parameters, but a study's scenario changes keys. So a second study is read with the changed
        parameters, and the scenario is how that differs from ``study``.
        """
        name, weight, *number_cells, other_changes = row
        changes = _parse_changes(other_changes, algorithm=values.algorithm, scenario_name=name)
        for parameter, cell in zip(SCENARIO_COLUMNS, number_cells):
            if cell != "":
                changes[parameter] = as_number(cell, str(name))
        if any(changes.get(source) is not None for source in SHAKING_SOURCES):
            changes = dict.fromkeys(SHAKING_SOURCES) | changes  # the scenario's source of shaking replaces the study's
        changed_study = replace(self._read_whole(values.changed(changes)), name=study.name)
        return {
            "name": str(name),
            "weight": 1 if weight == "" else as_number(weight, str(name)),
            "changes": differences(study, changed_study),
        }

    def _keys_of_copy(self, values: Values, name: str) -> dict[str, Any]:
        """Arrange for the layer in this parameter to be copied, and return the study's keys that name the copy.

        Scenarios that use the same layer share its copy. Further layers for one parameter get numbered files, such as
        ``faults_2``.
        """
        given = values.parameters[name]
        layer_identity = given if isinstance(given, str) else id(given)
        if (name, layer_identity) not in self._exports:
            earlier_copies = sum(other_name == name for other_name, _ in self._exports)
            file_name = f"{name.lower()}_{earlier_copies + 1}" if earlier_copies else name.lower()
            self._exports[name, layer_identity] = prepare_export(values, name, file_name)
        return self._exports[name, layer_identity].keys

    def _keep_named_fields(self, study: DamageStudy) -> None:
        """Tell the copy of each layer which of its fields this study names, so that it includes them."""
        export_by_path = {export.keys["path"]: export for export in self._exports.values()}
        for _, layer in layers_of(study):
            if layer.path in export_by_path:
                export_by_path[layer.path].fields |= fields_named(layer)


def _add_file_sections(data: dict[str, Any], values: Values) -> None:
    """Add a section to a study's ``data`` for each given file that the engine opens itself.

    Giving both a layer and a file for one section is an error.
    """
    for name, section in FILES.items():
        if not values.given(name):
            continue
        if section in data:
            raise QuakeCareError(
                "given_twice", "{name}: give either a layer or a file, not both.", name=tr(SECTIONS[section].label)
            )
        data[section] = values.section(section) | {"path": str(values.path(name))}


def _parse_changes(text: Any, *, algorithm: Any, scenario_name: Any) -> dict[str, Any]:
    """Read a scenario's other changes: a JSON object whose keys are ids of the algorithm's parameters, or a blank."""
    try:
        changes = dict(json.loads(text or "{}"))
        wrong_texts = [key for key in changes if not algorithm.parameterDefinition(key)]
    except (ValueError, TypeError):
        wrong_texts = [text]
    if wrong_texts:
        raise QuakeCareError(
            "bad_changes",
            'Scenario "{name}": {text} is no parameter id, or no JSON object. Correct its other changes.',
            name=scenario_name,
            text=wrong_texts[0],
        )
    return changes
