"""The study as a QGIS project stores it: one JSON text, whose paths are relative to the project's file."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

from ...core.common.i18n import tr
from ...core.common.messages import QuakeCareError
from ...core.common.versions import PROJECT_VERSION
from ...core.study.migration import FORMER_DEFAULTS
from ...core.study.parse import to_plain
from ...core.study.presets import RECOMMENDED, class_without_defaults, is_supplied
from ...core.study.schema import DEFAULT_CLASSES
from ..algorithms.study.parameters import SECTIONS, settings_of
from ..maps.group import file_of, result_groups
from ..project.runs import RESULTS_FOLDER
from ..project.sources import project_folder, with_paths
from .choices import Choices

SETTINGS = {setting.id: setting for section in ("", *SECTIONS) for setting in settings_of(section)}
USUAL_CLASSES = [{**class_without_defaults("paper", injury), "field": ""} for injury in to_plain(DEFAULT_CLASSES)]
# What the recommended preset meant before it gained better defaults, by parameter id.
FORMER_VALUES = {
    f"{section}_{key}".upper(): value for section, former in FORMER_DEFAULTS.items() for key, value in former.items()
}
_LAST_VERSION_WITH_FORMER_DEFAULTS = 3
_ENTRY = ("quakecare", "study")  # the scope and the key of the project's entry


@dataclass(frozen=True)
class StoredStudy:
    """The panel's values, with full paths, and the clicks."""

    values: Mapping[str, Any] = field(default_factory=dict)
    choices: Choices = field(default_factory=Choices)


def entry_of(project: Any) -> str:
    """The study's JSON text as the project holds it now. Blank if it has no study."""
    return project.readEntry(*_ENTRY)[0]


def read_study(project: Any) -> StoredStudy:
    """Read the project's study, in whichever version it was stored. Raises an error if it is newer, or damaged."""
    if not entry_of(project):
        return StoredStudy()
    try:
        data = json.loads(entry_of(project))
        if data["version"] > PROJECT_VERSION:
            raise QuakeCareError(
                "newer_project", "This project's study comes from a newer QuakeCare. Update the plugin."
            )
        values = with_paths(_with_list_of_sweeps(data["values"]), project.readPath)
        if data["version"] == 1:  # which had no presets, and stored the defaults as if they were set
            values = only_set({"classes": USUAL_CLASSES, **values, "PRESET": "paper"}, "paper")
        if data["version"] <= _LAST_VERSION_WITH_FORMER_DEFAULTS and values.get("PRESET", RECOMMENDED) == RECOMMENDED:
            values = _with_former_defaults(values)
        for sweep in values.get("sweeps", ()):
            sweep["path"] = _sweep_nearby(sweep["path"], project)
        return StoredStudy(values, Choices.from_plain(data["choices"]))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise QuakeCareError(
            "damaged_project", "This project's study is damaged. Import a study, or start a new project."
        ) from error


def write_study(project: Any, study: StoredStudy) -> None:
    """Put the study into the open project. It reaches the disk when the user saves the project."""
    values = with_paths(study.values, project.writePath)
    data = {"version": PROJECT_VERSION, "values": values, "choices": study.choices.to_plain()}
    project.writeEntry(*_ENTRY, json.dumps(data))


def only_set(values: Mapping[str, Any], preset: str) -> dict[str, Any]:
    """The values, with None for each that the preset would supply anyway.

    Such a value counts as not set, and so follows a change of preset.
    """
    kept = dict(values)
    for name in kept.keys() & SETTINGS.keys():
        if SETTINGS[name].follows_preset and is_supplied(kept[name], SETTINGS[name].default_under(preset)):
            kept[name] = None
    if preset != RECOMMENDED and kept.get("HOSPITALS_DAMAGE_RATIO") == 0:
        kept["HOSPITALS_DAMAGE_RATIO"] = None
    if "classes" in kept:
        kept["classes"] = [class_without_defaults(preset, injury) for injury in kept["classes"]]
    return kept


def _with_former_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    """Write out each default that has changed since, so that an older study keeps its meaning."""
    return {**values, **{name: former for name, former in FORMER_VALUES.items() if values.get(name) is None}}


def _with_list_of_sweeps(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The stored values with a list of sweeps, where earlier releases stored the path of the last one only."""
    values = dict(stored)
    if path := values.pop("last_sweep", None):
        values["sweeps"] = [{"name": tr("Sweep"), "path": path}]
    return values


def _sweep_nearby(path: str, project: Any) -> str:
    """Find a sweep among the project's other results.

    Its path leads nowhere, or to another copy, if a study of version 2 has moved, or if the project was saved into
    another folder while the plugin was off.
    """
    results = [file.parent.parent for file in map(file_of, result_groups(project)) if file]
    if folder := project_folder(project):
        results.insert(0, folder / RESULTS_FOLDER)
    run_and_file = Path(*PureWindowsPath(path).parts[-2:])  # which splits at either kind of slash
    return next((str(folder / run_and_file) for folder in results if (folder / run_and_file).exists()), path)
