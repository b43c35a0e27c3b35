"""A study made of project layers and Processing parameters."""

from __future__ import annotations

import json
from collections.abc import Sequence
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
from ....core.study.layers import GRID_SUFFIXES, fields_named
from ....core.study.parse import to_plain
from ....core.study.rules import layers_of
from ....core.study.schema import DamageStudy, Study
from ....core.study.spec import Role, sections_with
from ...project.sources import project_folder
from .export import LayerExport
from .injured import injured_parameters, read_classes, read_join
from .parameters import (
    FILES,
    LAYERS,
    LISTS,
    RESCUE_HOURS,
    SECTIONS,
    Values,
    as_number,
    described,
    keys_of,
    layer_parameter,
    list_parameter,
    setting_parameter,
    settings_of,
)

STUDY_FILE = "study.json"
_PEOPLE = ["areas", "homes", "study_area"]
ROAD_SECTIONS = [*(key for key in keys_of(DamageStudy) if key in SECTIONS and key not in _PEOPLE), *_PEOPLE]
_FOR_IMPACT = sections_with(DamageStudy, Role.SHAKING, Role.PEOPLE)
IMPACT_SECTIONS = [*_PEOPLE, *(key for key in _FOR_IMPACT if key in SECTIONS and key not in _PEOPLE)]
_FIRST = ["roads", "areas", "hospitals", "candidates", "sites"]
_ALL_SECTIONS = [*_FIRST, *(key for key in SECTIONS if key not in _FIRST)]
SCENARIO_COLUMNS = ("EARTHQUAKE_MAGNITUDE", "AREAS_INJURED_FACTOR")
SHAKING_SOURCES = ("FAULTS", "EARTHQUAKE_RUPTURE_WKT", "EARTHQUAKE_FAULT_DISTANCE_KM", "SHAKING", "SHAKING_GRID")


def file_choices() -> dict[str, tuple[str, str, str]]:
    """For each file that the engine opens itself: its label, its help, and its filter."""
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
        "OBSERVED": (tr("Observed damage"), tr(SECTIONS["observed"].help), "Copernicus EMS (*.zip)"),
    }


def study_parameters(sections: Sequence[str] = _ALL_SECTIONS, needed: str = "roads") -> list[Any]:
    definitions = []
    for section in (*sections, ""):
        definitions += [layer_parameter(section, section != needed)] if section in LAYERS else []
        definitions += injured_parameters() if section == "areas" else []
        definitions += [setting_parameter(RESCUE_HOURS)] if section == "rescue" else []
        definitions += map(setting_parameter, settings_of(section))
    for name, (label, help_text, pattern) in file_choices().items():
        file = QgsProcessingParameterFile(name, label, optional=True, fileFilter=pattern)
        definitions.append(described(file, help_text, True))
    lists = {"CLOSURES": "barriers", "SITES_ADDED": "sites"}
    return definitions + [list_parameter(name, spec) for name, spec in LISTS.items() if lists[name] in sections]


def scenarios_parameter(optional: bool) -> Any:
    headers = [tr("Name"), tr("Weight"), tr("Magnitude"), tr("Scale the injured"), tr("Other changes")]
    return described(
        QgsProcessingParameterMatrix("SCENARIOS", tr("Scenarios"), 2, headers=headers, optional=optional),
        tr(
            "A blank cell keeps the value above. Other changes are parameters as JSON, such as "
            '{"FAULTS": "North fault"}.'
        ),
    )


class ProjectStudy:
    """Checked when made, on the main thread; ``write`` may then run once, on any."""

    def __init__(self, values: Values, sections: Sequence[str] | None = None) -> None:
        """``sections`` are ``ROAD_SECTIONS`` or ``IMPACT_SECTIONS``, for a part of a study."""
        self._exports: dict[tuple[str, object], LayerExport] = {}
        self._study: DamageStudy
        project = values.context.project()
        self._project_folder = project_folder(project) if project else None
        if sections:
            build = road_study_from_dict if sections is ROAD_SECTIONS else impact_study_from_dict
            self._study = build(self._sections(values, sections))
            self._note_fields(self._study)
            return
        study = self._whole(values)
        rows = values.rows("SCENARIOS", 5) if values.algorithm.parameterDefinition("SCENARIOS") else []
        scenarios = [self._scenario(values, study, row) for row in rows]
        self._study = study_from_dict({**to_plain(study), "scenarios": scenarios})

    def write(self, folder: Path, feedback: Any) -> Path:
        """Write the layers and a study file that the command line runs to the same plan."""
        feedback.setProgressText(tr("Copying the layers"))
        for export in self._exports.values():
            if self._used(export):
                export.write(folder, feedback)
        self._exports.clear()  # their snapshots hold features in memory, or keep the layers' files open

        def with_link(entry: dict[str, Any]) -> dict[str, Any]:
            """Grids and extracts are not copied. One in the project's folder is found even after that has moved."""
            if not (isinstance(entry.get("path"), str) and Path(entry["path"]).is_absolute()):
                return entry
            return {**entry, "path": link_within(self._project_folder, Path(entry["path"]), seen_from=folder)}

        study = json.loads(study_to_json(self._study), object_hook=with_link)
        (folder / STUDY_FILE).write_text(json.dumps(study, ensure_ascii=False, indent=2), encoding="utf-8")
        return folder / STUDY_FILE

    def _used(self, export: LayerExport) -> bool:
        return isinstance(self._study, Study) or any(
            layer.path == export.keys["path"] for _, layer in layers_of(self._study)
        )

    def _sections(self, values: Values, sections: Sequence[str]) -> dict[str, Any]:
        data = {
            "version": STUDY_VERSION,
            "closures": values.sections("CLOSURES", LISTS["CLOSURES"]),
            **values.section(""),
        }
        for section in sections:
            if section not in (*LAYERS, *FILES.values()):
                data[section] = values.section(section)
            elif section in LAYERS and values.given(section.upper()):
                data[section] = values.section(section) | self._layer_keys(values, section.upper())
        for name, section in FILES.items():
            if values.given(name) and section in data:
                raise QuakeCareError(
                    "given_twice", "{name}: give either a layer or a file, not both.", name=tr(SECTIONS[section].label)
                )
            if values.given(name):
                data[section] = values.section(section) | {"path": str(Path(values.read("File", name)).absolute())}
        if "areas" not in data and values.given("AREAS_POPULATION"):
            data["areas"] = values.section("areas")
        if "areas" in data:
            data["classes"], data["areas"]["injured_fields"] = read_classes(values)
            if values.given("SHAPES"):
                data["areas"]["joins"] = [self._layer_keys(values, "SHAPES") | read_join(values)]
        return data

    def _whole(self, values: Values) -> Study:
        data = self._sections(values, _ALL_SECTIONS)
        if values.given(RESCUE_HOURS.id):
            data["rescue"]["rate_per_hour"] = 1 / max(values.read("Int", RESCUE_HOURS.id), 1)
        data["sites"]["added"] = values.sections("SITES_ADDED", LISTS["SITES_ADDED"])
        study = study_from_dict(data)
        self._note_fields(study)
        return study

    def _scenario(self, values: Values, study: Study, row: Sequence[Any]) -> dict[str, Any]:
        name, weight, *numbers, others = row
        try:
            changes = dict(json.loads(others or "{}"))
            wrong = [key for key in changes if not values.algorithm.parameterDefinition(key)]
        except (ValueError, TypeError):
            wrong = [others]
        if wrong:
            raise QuakeCareError(
                "bad_changes",
                'Scenario "{name}": {text} is no parameter id, or no JSON object. Correct its other changes.',
                name=name,
                text=wrong[0],
            )
        changes |= {key: as_number(cell, str(name)) for key, cell in zip(SCENARIO_COLUMNS, numbers) if cell != ""}
        if any(changes.get(key) is not None for key in SHAKING_SOURCES):  # one source of shaking replaces another
            changes = dict.fromkeys(SHAKING_SOURCES) | changes
        own = replace(self._whole(values.changed(changes)), name=study.name)
        return {
            "name": str(name),
            "weight": 1 if weight == "" else as_number(weight, str(name)),
            "changes": differences(study, own),
        }

    def _layer_keys(self, values: Values, name: str) -> dict[str, Any]:
        """Scenarios that use one layer share its copy."""
        given = values.parameters[name]
        key = name, given if isinstance(given, str) else id(given)
        if key not in self._exports:
            copies = sum(other == name for other, _ in self._exports)
            self._exports[key] = LayerExport(values, name, name.lower() + (f"_{copies + 1}" if copies else ""))
        return self._exports[key].keys

    def _note_fields(self, study: DamageStudy) -> None:
        by_path = {export.keys["path"]: export for export in self._exports.values()}
        for _, layer in layers_of(study):
            if layer.path in by_path:
                by_path[layer.path].fields |= fields_named(layer)
