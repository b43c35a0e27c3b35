"""The two presets, which are sets of defaults for a study.

The preset "paper" reproduces the research paper, and "recommended" is for planning in a city. A preset never replaces a
value that the user has set. The functions here work on plain data, laid out as in a study file, so that the panel can
use them on a study that is not complete yet.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from .schema import DEFAULT_CLASSES, Study
from .spec import AssumedChoice, Shape, Spec, declared

RECOMMENDED = "recommended"
CLASS_COSTS = ("lateness_cost", "minute_cost", "late_minute_cost", "field_penalty_min")
# The recommended weights are our assumptions. docs/model.md explains them.
_RECOMMENDED_CLASSES = {
    "heavy": {"minute_cost": 4.0, "field_penalty_min": 15.0},
    "moderate": {"minute_cost": 1.0},
}
_LATE_MINUTE_FACTOR = 3  # the extra cost of a late minute, as a multiple of the cost of any minute
_SPREAD_OF_ESTIMATE = 1.0
_SPREAD_OF_COUNTS = 0.5
_SECTIONS = {key: (spec, default) for key, spec, default in declared(Study) if spec.section and spec.shape is Shape.ONE}


def default_under(preset: object, spec: Spec, default: Any) -> Any:
    """Return a parameter's default under a preset. ``default`` is the declared one, which is the paper's."""
    return spec.recommended if preset == RECOMMENDED and spec.recommended is not None else default


def injured_spread(study: Study) -> float:
    """The study's spread of the injured, or else its preset's. Both of the recommended values are our assumptions."""
    if study.areas.injured_spread is not None:
        return study.areas.injured_spread
    if study.preset != RECOMMENDED:
        return 0.0
    return _SPREAD_OF_ESTIMATE if study.areas.estimates_injured else _SPREAD_OF_COUNTS


def class_defaults(preset: object, injury: Mapping[str, Any]) -> dict[str, Any]:
    """Return the defaults of an injury class, which depend on the preset and on the class's name.

    Under the recommended preset, the cost of a late minute follows the class's cost of a minute. A class that is
    neither "heavy" nor "moderate" has no default for the cost of a minute there.
    """
    name = str(injury.get("name"))
    usual = next((vars(usual) for usual in DEFAULT_CLASSES if usual.name == name), {})
    defaults = {key: value for key, value in usual.items() if value is not None}
    defaults |= {"minute_cost": 0.0, "late_minute_cost": 0.0, "field_penalty_min": 0.0}
    if preset != RECOMMENDED:
        return defaults

    del defaults["minute_cost"]
    defaults |= _RECOMMENDED_CLASSES.get(name, {})
    usual_minute_cost = defaults.get("minute_cost", 1.0)
    # The worst lateness weighs little, because a large weight would open a school for a handful of people.
    defaults["lateness_cost"] = min(usual_minute_cost / 2, 1.0)
    stated_minute_cost = injury.get("minute_cost")
    with suppress(TypeError, ValueError):  # the parser will report a cost that is not a number
        minute_cost = usual_minute_cost if stated_minute_cost in (None, "") else float(str(stated_minute_cost))
        defaults["late_minute_cost"] = _LATE_MINUTE_FACTOR * minute_cost
    return defaults


def _section_defaults(preset: object, section: str) -> dict[str, Any]:
    """Return the defaults of those keys of a section that depend on the preset."""
    section_spec, _ = _SECTIONS[section]
    return {
        key: default_under(preset, spec, default)
        for key, spec, default in declared(section_spec.section)
        if spec.recommended is not None
    }


def with_defaults(data: Mapping[str, Any], *, is_whole_study: bool) -> dict[str, Any]:
    """Fill in the preset's default for every key that the data does not set.

    A whole study also gets the sections of settings and the injury classes that it leaves out. A study of damage alone
    gets only the earthquake and the traffic. Malformed values are left as they are, for the parser to report.
    """
    preset = data.get("preset")
    filled = dict(data)
    for section, (spec, default) in _SECTIONS.items():
        values = data.get(section)
        exists_by_default = isinstance(default, spec.section)  # true for settings, and false for layers
        if values is None and exists_by_default and (is_whole_study or section in ("earthquake", "traffic")):
            values = {}
        if isinstance(values, Mapping):
            filled[section] = _completed(values, _section_defaults(preset, section))

    if is_whole_study or "classes" in data:
        classes = data.get("classes")
        if classes is None:
            classes = [{"name": usual.name} for usual in DEFAULT_CLASSES]
        elif not isinstance(classes, list):
            classes = [classes]
        filled["classes"] = [
            _completed(injury, class_defaults(preset, injury)) if isinstance(injury, Mapping) else injury
            for injury in classes
        ]
    return filled


def _completed(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    return {**values, **{key: default for key, default in defaults.items() if values.get(key) is None}}


def class_without_defaults(preset: object, injury: Mapping[str, Any]) -> dict[str, Any]:
    """Remove from an injury class the costs that are blank, or equal to the preset's defaults."""
    defaults = class_defaults(preset, injury)

    def is_default(key: str) -> bool:
        with suppress(KeyError, ValueError):  # the panel's tables hold text
            return injury[key] == "" or float(str(injury[key]).replace(",", ".")) == defaults[key]
        return False

    return {key: value for key, value in injury.items() if not (key in CLASS_COSTS and is_default(key))}


def is_supplied(value: Any, default: Any) -> bool:
    """Whether a value says no more than the default. Setting an assumed choice does: no layer can overrule it."""
    return bool(value == default) and not isinstance(default, AssumedChoice)


def without_defaults(data: Mapping[str, Any]) -> dict[str, Any]:
    """Remove from a whole study the values that its preset would supply, so that they follow a change of preset."""
    preset = data.get("preset")
    sparse = dict(data)
    for section in _SECTIONS.keys() & data.keys():
        defaults = _section_defaults(preset, section)
        sparse[section] = {
            key: value
            for key, value in data[section].items()
            if key not in defaults or not is_supplied(value, defaults[key])
        }
    if "classes" in data:
        sparse["classes"] = [class_without_defaults(preset, injury) for injury in data["classes"]]
    return sparse


def overrides(data: Mapping[str, Any]) -> list[str]:
    """List the dotted keys that depend on the preset, and that a whole study sets to other values than it."""
    sparse = without_defaults(data)
    return [
        *(f"{name}.{key}" for name in _SECTIONS for key in _section_defaults("", name) if key in sparse.get(name, ())),
        *(f"classes.{injury['name']}.{key}" for injury in sparse["classes"] for key in CLASS_COSTS if key in injury),
    ]
