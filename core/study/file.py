"""Read, write and change studies. People write them in TOML and the plugin writes JSON, with the same keys."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from ..common.files import marked_encoding, read_bytes
from ..common.messages import QuakeCareError
from ..common.versions import STUDY_VERSION
from .layers import Layer
from .migration import migrated
from .parse import parse_section, to_plain
from .presets import RECOMMENDED, with_defaults, without_defaults
from .rules import check_rules
from .schema import DamageStudy, Scenario, SolverOptions, Study
from .spec import Role, declared, sections_with

S = TypeVar("S", bound=DamageStudy)
SCENARIO_SECTIONS = set(sections_with(Study, Role.SCENARIO))
ROAD_DAMAGE_SECTIONS = sections_with(Study, Role.SHAKING, Role.ROAD_DAMAGE, Role.TRAFFIC)
IMPACT_SECTIONS = sections_with(Study, Role.SHAKING, Role.PEOPLE)


def study_from_dict(data: Mapping[str, Any]) -> Study:
    """Check plain data, laid out as in a study file, and build the study."""
    study = _checked(Study, data)
    names = [scenario.name for scenario in study.scenarios]
    if not all(names) or len(set(names)) < len(names):
        raise QuakeCareError("scenario_names", "Give each scenario a name of its own.")
    for scenario in study.scenarios:
        scenario_study(study, scenario)
    return study


def road_study_from_dict(data: Mapping[str, Any]) -> DamageStudy:
    """Build the part of a study that road damage depends on. Other sections are ignored.

    If the study models debris and has areas, their buildings are needed too.
    """
    roads = _part(data, ROAD_DAMAGE_SECTIONS, needed="roads")
    has_debris = roads.earthquake.road_damage == "fragility" and data.get("areas") is not None
    return _part(data, ROAD_DAMAGE_SECTIONS + IMPACT_SECTIONS, needed="roads") if has_debris else roads


def impact_study_from_dict(data: Mapping[str, Any]) -> DamageStudy:
    """Build the part of a study that the injured depend on. Roads are optional, and only say where people live."""
    return _part(data, IMPACT_SECTIONS, needed="areas")


def _part(data: Mapping[str, Any], sections: Sequence[str], *, needed: str) -> DamageStudy:
    """Build a damage study from these ``sections`` alone, and require the one that is ``needed``."""
    whole = {key: spec for key, spec, _ in declared(Study)}
    others = {key for key, spec in whole.items() if spec.section and key not in sections}
    kept = {key: value for key, value in data.items() if key not in others} if isinstance(data, Mapping) else data
    study = _checked(DamageStudy, kept)
    if getattr(study, needed) is None:
        raise QuakeCareError(
            "missing_key", 'The study lacks "{key}". Add it: {help}', key=needed, help=whole[needed].help
        )
    return study


def changed(study: Study, changes: Mapping[str, Any]) -> Study:
    """Return the study with some keys replaced, and without its scenarios. Keys may be nested or dotted."""
    data = {**without_defaults(to_plain(study)), "scenarios": []}
    nested = _merged({}, changes)
    quake = nested["earthquake"] if isinstance(nested.get("earthquake"), Mapping) else {}
    if {"faults", "shaking"} & nested.keys() or {"fault_distance_km", "rupture_wkt"} & quake.keys():
        # One source of shaking replaces another.
        data = {key: value for key, value in data.items() if key in nested or key not in ("faults", "shaking")}
        for key in ("fault_distance_km", "rupture_wkt"):
            data["earthquake"].pop(key, None)
    if isinstance(nested.get("classes"), Mapping):  # such as classes.heavy.window_min
        named = _merged({injury["name"]: injury for injury in data["classes"]}, nested["classes"], dotted=False)
        nested["classes"] = list(named.values())
    return _checked(Study, _merged(data, nested))


def differences(study: Study, other: Study) -> dict[str, Any]:
    """Return the changes that turn one study into the other. A key that only the first one sets maps to None."""
    before = to_plain(study)
    after = to_plain(other)
    changes = {}
    for key in {**before, **after}:
        old = before.get(key)
        new = after.get(key)
        if old != new and isinstance(old, dict) and isinstance(new, dict):
            changes[key] = {name: new.get(name) for name in {**old, **new} if old.get(name) != new.get(name)}
        elif old != new:
            changes[key] = new
    return changes


def with_paths(study: Study, path_of: Callable[[Layer], str]) -> Study:
    """Return the study with the path of every layer, joined ones included, replaced by ``path_of(layer)``."""

    def moved(layer: Any) -> Any:
        joins = {"joins": tuple(map(moved, layer.joins))} if hasattr(layer, "joins") else {}
        return replace(layer, path=layer.path and path_of(layer), **joins)

    return replace(study, **{key: moved(layer) for key, layer in vars(study).items() if isinstance(layer, Layer)})


def scenario_study(study: Study, scenario: Scenario) -> Study:
    """Apply a scenario to its study. A scenario may change only the sections in ``SCENARIO_SECTIONS``."""
    try:
        if shared := sorted(_merged({}, scenario.changes).keys() - SCENARIO_SECTIONS):
            raise QuakeCareError(
                "shared_by_scenarios",
                'A scenario cannot change "{key}". It may change: {keys}.',
                key=shared[0],
                keys=", ".join(sorted(SCENARIO_SECTIONS)),
            )
        variant = changed(study, {**scenario.changes, "name": f"{study.name}: {scenario.name}"})
        return replace(variant, closures=(*variant.closures, *scenario.add_closures))
    except QuakeCareError as error:
        raise QuakeCareError(
            "in_scenario", 'Scenario "{name}": {problem}', name=scenario.name, problem=error.message
        ) from error


def _merged(data: Mapping[str, Any], changes: Mapping[str, Any], *, dotted: bool = True) -> dict[str, Any]:
    """Lay ``changes`` over ``data``, merging nested tables key by key.

    With ``dotted``, a key such as "earthquake.magnitude" is a path. Inside a nested table, a dot is part of the name.
    """
    merged = dict(data)
    for key, value in changes.items():
        head, dot, rest = key.partition(".") if dotted else (key, "", "")
        value = {rest: value} if dot else value
        if isinstance(value, Mapping):
            inner = merged.get(head)
            value = _merged(inner if isinstance(inner, Mapping) else {}, value, dotted=bool(dot))
        merged[head] = value
    return merged


def _checked(cls: type[S], data: Mapping[str, Any]) -> S:
    """Build a study from plain data: check and migrate its version, fill in its preset, and check its keys."""
    version = data.get("version", "") if isinstance(data, Mapping) else None
    if version == "":
        raise QuakeCareError(
            "no_version", 'The study has no version. Make its first line "version = {version}".', version=STUDY_VERSION
        )
    if isinstance(version, int) and version > STUDY_VERSION:
        raise QuakeCareError(
            "newer_study",
            "The study has format version {found}, and this QuakeCare reads up to {known}. Update QuakeCare.",
            found=version,
            known=STUDY_VERSION,
        )
    if isinstance(data, Mapping):
        data = with_defaults(migrated(data), is_whole_study=cls is Study)
        if cls is Study:
            _require_minute_costs(data)
    study = parse_section(cls, data)
    check_rules(study)
    return study


def _require_minute_costs(data: Mapping[str, Any]) -> None:
    """Under the recommended preset, a class that has no default cost of a minute must state one."""
    if data.get("preset") != RECOMMENDED:
        return
    for injury in data.get("classes", ()):
        if isinstance(injury, Mapping) and "name" in injury and injury.get("minute_cost") is None:
            raise QuakeCareError(
                "class_without_minute_cost",
                'The injury class "{name}" has no cost for a minute of its trips. Give it one: heavy cases have 4, '
                'and moderate cases have 1. In a study file, the key is "minute_cost".',
                name=injury["name"],
            )


def study_to_json(study: DamageStudy) -> str:
    """Write a study as JSON. What the preset supplies is left out, so that the file follows a change of preset."""
    return json.dumps(without_defaults(to_plain(study)), ensure_ascii=False, indent=2)


def load_study(path: str | Path) -> Study:
    """Read and check a study file."""
    return study_from_dict(read_study_file(path))


def read_study_file(path: str | Path) -> dict[str, Any]:
    """Read a TOML or JSON file as plain data, without checking its keys."""
    path = Path(path)
    raw = read_bytes(path)
    try:
        content = raw.decode(marked_encoding(raw) or "utf-8").replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        raise QuakeCareError(
            "study_encoding",
            "Line {line} of {path} is not UTF-8 text. Save the study with the UTF-8 encoding.",
            path=path,
            line=raw[: error.start].count(b"\n") + 1,
        ) from error
    is_json = content.lstrip().startswith("{")
    try:
        data = json.loads(content, object_pairs_hook=_no_repeats) if is_json else _toml(content)
    except (ValueError, RecursionError) as error:
        raise QuakeCareError(
            "study_syntax",
            "{path} is not valid TOML or JSON: {cause}. Mend that place; text needs straight quotes, and paths need / "
            "in place of a backslash.",
            path=path,
            cause=error,
        ) from error
    return data


def search_folders(study_file: Path | None, data: str | Path | None) -> list[Path]:
    """List the folders in which a study's relative paths are looked for, in order."""
    if data is not None and not Path(data).is_dir():
        raise QuakeCareError("no_data_folder", "The data folder {path} does not exist. Correct its path.", path=data)
    study_folder = Path() if study_file is None else study_file.parent
    return [study_folder] if data is None else [Path(data), study_folder]


def with_solver_options(options: SolverOptions, **changes: Any) -> SolverOptions:
    """Apply the changes that are not None, checked like a study's own."""
    given = {key: value for key, value in changes.items() if value is not None}
    return parse_section(SolverOptions, {**to_plain(options), **given})


def _toml(content: str) -> dict[str, Any]:
    import tomllib  # absent from the Python 3.9 of older QGIS builds, which only write JSON

    return tomllib.loads(content)


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object, and refuse a repeated key, which Python's parser would silently overwrite."""
    keys = [key for key, _ in pairs]
    for key in keys:
        if keys.count(key) > 1:
            raise ValueError(f'"{key}" appears twice')
    return dict(pairs)
