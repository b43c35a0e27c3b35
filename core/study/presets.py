"""A preset only supplies defaults. These functions work on plain data, so that the panel can share them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from .schema import DEFAULT_CLASSES, Study
from .spec import Shape, Spec, declared

RECOMMENDED = "recommended"
CLASS_COSTS = ("lateness_cost", "minute_cost", "late_minute_cost", "field_penalty_min")
_RECOMMENDED_CLASSES = {
    "heavy": {"minute_cost": 4.0, "field_penalty_min": 15.0},
    "moderate": {"minute_cost": 1.0},
}
_LATE_MINUTE_TIMES = 3
_SECTIONS = {key: (spec, default) for key, spec, default in declared(Study) if spec.section and spec.shape is Shape.ONE}


def default_under(preset: object, spec: Spec, default: Any) -> Any:
    return spec.recommended if preset == RECOMMENDED and spec.recommended is not None else default


def class_defaults(preset: object, injury: Mapping[str, Any]) -> dict[str, Any]:
    """By the class's name. Some follow from the cost of a minute, as the class sets it."""
    name = str(injury.get("name"))
    defaults = dict(next((vars(usual) for usual in DEFAULT_CLASSES if usual.name == name), {}))
    defaults |= {"minute_cost": 0.0, "late_minute_cost": 0.0, "field_penalty_min": 0.0}
    if preset == RECOMMENDED:
        del defaults["minute_cost"]
        defaults |= _RECOMMENDED_CLASSES.get(name, {})
        usual_cost = defaults.get("minute_cost", 1.0)
        defaults["lateness_cost"] = min(usual_cost / 2, 1.0)
        with suppress(TypeError, ValueError):  # the parser will name what is no number
            own = injury.get("minute_cost")
            defaults["late_minute_cost"] = _LATE_MINUTE_TIMES * float(usual_cost if own in (None, "") else str(own))
    return defaults


def _section_defaults(preset: object, section: str) -> dict[str, Any]:
    """Of the keys that depend on the preset."""
    keys = declared(_SECTIONS[section][0].section)
    return {key: default_under(preset, spec, default) for key, spec, default in keys if spec.recommended is not None}


def with_defaults(data: Mapping[str, Any], whole: bool) -> dict[str, Any]:
    """Whatever is malformed is left for the parser."""
    preset, filled = data.get("preset"), dict(data)

    def completed(own: Any, defaults: Mapping[str, Any]) -> Any:
        return {**own, **{key: value for key, value in defaults.items() if own.get(key) is None}}

    for section, (spec, default) in _SECTIONS.items():
        implied = whole or section == "earthquake"
        own = {} if data.get(section) is None and implied and isinstance(default, spec.section) else data.get(section)
        if isinstance(own, Mapping):
            filled[section] = completed(own, _section_defaults(preset, section))
    if whole or "classes" in data:
        classes = data.get("classes")
        classes = [{"name": usual.name} for usual in DEFAULT_CLASSES] if classes is None else classes
        filled["classes"] = [
            completed(injury, class_defaults(preset, injury)) if isinstance(injury, Mapping) else injury
            for injury in (classes if isinstance(classes, list) else [classes])
        ]
    return filled


def class_without_defaults(preset: object, injury: Mapping[str, Any]) -> dict[str, Any]:
    defaults = class_defaults(preset, injury)

    def is_default(key: str) -> bool:
        with suppress(KeyError, ValueError):  # the panel's tables hold text
            return injury[key] == "" or float(str(injury[key]).replace(",", ".")) == defaults[key]
        return False

    return {key: value for key, value in injury.items() if not (key in CLASS_COSTS and is_default(key))}


def without_defaults(data: Mapping[str, Any]) -> dict[str, Any]:
    """A whole study, less what its preset would supply anyway. It then follows a change of preset."""
    preset, sparse = data.get("preset"), dict(data)
    for section in _SECTIONS.keys() & data.keys():
        defaults = _section_defaults(preset, section)
        sparse[section] = {
            key: value for key, value in data[section].items() if key not in defaults or value != defaults[key]
        }
    if "classes" in data:
        sparse["classes"] = [class_without_defaults(preset, injury) for injury in data["classes"]]
    return sparse


def overrides(data: Mapping[str, Any]) -> list[str]:
    """The keys in which a whole study departs from its preset."""
    sparse = without_defaults(data)
    return [
        *(f"{name}.{key}" for name in _SECTIONS for key in _section_defaults("", name) if key in sparse.get(name, ())),
        *(f"classes.{injury['name']}.{key}" for injury in sparse["classes"] for key in CLASS_COSTS if key in injury),
    ]
