"""Turn plain data into declared sections and back, checking every key and value."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from typing import Any, TypeVar

from ..common.messages import Message, QuakeCareError, suggestion
from .spec import REQUIRED, Assumed, AssumedChoice, Kind, Shape, Spec, declared

T = TypeVar("T")


def parse_section(cls: type[T], data: Any, where: str = "", root: type | None = None) -> T:
    """Check plain ``data``, and build the section ``cls`` from it.

    ``where`` is the section's dotted key, for messages. ``root`` is the outermost section, in which a misplaced key is
    looked up so that the message can say where it belongs.
    """
    if not isinstance(data, Mapping):
        raise _wrong_type(where or "study", data, Message("a_section", "a section of keys and values"))
    root = root or cls
    specs = {key: (spec, default) for key, spec, default in declared(cls)}
    for key in data:
        if key not in specs:
            raise _unknown_key(where, str(key), list(specs), root)
    values = {}
    for key, (spec, default) in specs.items():
        if data.get(key) is not None:
            values[key] = _parse_value(spec, data[key], _dotted(where, key), root)
        elif default is REQUIRED:
            raise QuakeCareError(
                "missing_key", 'The study lacks "{key}". Add it: {help}', key=_dotted(where, key), help=spec.help
            )
    return cls(**values)


def to_plain(value: Any) -> Any:
    """Turn a section into plain data that :func:`parse_section` reads back. Unset and assumed values are left out."""
    if dataclasses.is_dataclass(value):
        items = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {
            key: to_plain(item)
            for key, item in items.items()
            if not (item is None or isinstance(item, (Assumed, AssumedChoice)))
        }
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, (tuple, list)):
        return [to_plain(item) for item in value]
    return value


def _parse_value(spec: Spec, value: Any, key: str, root: type) -> Any:
    """Check a parameter's value, list or table. A single value is accepted in place of a list of one."""
    if spec.shape is Shape.LIST:
        if not isinstance(value, list):
            return (_parse_one(spec, value, key, root),)
        return tuple(_parse_one(spec, item, f"{key}[{n}]", root) for n, item in enumerate(value, 1))
    if spec.shape is Shape.TABLE:
        if not isinstance(value, Mapping):
            raise _wrong_type(key, value, Message("a_table", "a table of name = value pairs"))
        for name in value if spec.keys else ():
            if name not in spec.keys:
                raise QuakeCareError(
                    "unknown_key",
                    'The study has an unknown key "{key}". {hint}',
                    key=f"{key}.{name}",
                    hint=suggestion(name, spec.keys),
                )
        return {name: _parse_one(spec, item, f"{key}.{name}", root) for name, item in value.items()}
    return _parse_one(spec, value, key, root)


def _parse_one(spec: Spec, value: Any, key: str, root: type) -> Any:
    """Check a single value against the kind that its parameter declares."""
    is_number = isinstance(value, (int, float)) and not isinstance(value, bool)
    if spec.kind is Kind.SECTION:
        return parse_section(spec.section, value, key, root)
    if spec.kind is Kind.STUDY_KEYS:  # a scenario's changes are checked once they are applied
        if not isinstance(value, Mapping):
            raise _wrong_type(key, value, Message("a_section", "a section of keys and values"))
        return dict(value)
    if spec.kind is Kind.FLAG:
        if not isinstance(value, bool):
            raise _wrong_type(key, value, Message("a_flag", "true or false, without quotes"))
        return value
    if spec.kind in (Kind.NUMBER, Kind.INTEGER):
        if not is_number:
            raise _wrong_type(key, value, Message("a_number", "a number, without quotes"))
        return _in_range(spec, value, key)
    if spec.kind is Kind.VALUE and is_number:
        return value
    return _parse_text(spec, value, key)


def _parse_text(spec: Spec, value: Any, key: str) -> str:
    """Check that a value is text and, if the parameter is a choice, that it is one of the choices."""
    if not isinstance(value, str):
        raise _wrong_type(key, value, Message("a_text", "text in quotes"))
    if spec.kind is Kind.CHOICE and value not in spec.choices:
        raise QuakeCareError(
            "unknown_choice",
            '"{key}" cannot be "{value}". {hint}',
            key=key,
            value=value,
            hint=suggestion(value, spec.choices),
        )
    return value


def _in_range(spec: Spec, value: float, key: str) -> float:
    """Check a number against its parameter's range, and return it as a float or an int, as declared."""
    low = spec.low or 0
    high = spec.high or 0
    if not low <= value <= high:  # also refuses NaN
        if spec.unit == "share" and 1 < value <= 100:
            hint = Message("as_share", "For {value}%, write {share}.", value=value, share=round(value / 100, 8))
        else:
            hint = Message("help", "{help}", help=spec.help)
        raise QuakeCareError(
            "out_of_range",
            '"{key}" is {value}, but must lie between {low:g} and {high:g}. {hint}',
            key=key,
            value=value,
            low=low,
            high=high,
            hint=hint,
        )
    if spec.kind is Kind.NUMBER:
        return value if isinstance(value, Assumed) else float(value)
    if value != int(value):
        raise _wrong_type(key, value, Message("an_integer", "a whole number"))
    return int(value)


def _unknown_key(where: str, key: str, known: list[str], root: type) -> QuakeCareError:
    """Make the error for a key that its section lacks. It says where the key belongs, or suggests a similar one."""
    sections_with_key = [name for name, spec, _ in declared(root) if spec.section and key in _keys(spec.section)]
    if key in _keys(root):
        hint = Message("belongs_on_top", "It belongs at the top of the file, before any section.")
    elif len(sections_with_key) == 1:
        hint = Message("belongs_in", "It belongs in the section [{section}].", section=sections_with_key[0])
    else:
        hint = suggestion(key, known)
    return QuakeCareError(
        "unknown_key", 'The study has an unknown key "{key}". {hint}', key=_dotted(where, key), hint=hint
    )


def _keys(cls: type) -> list[str]:
    return [key for key, _, _ in declared(cls)]


def _wrong_type(key: str, value: Any, expected: Message) -> QuakeCareError:
    shown = json.dumps(value, ensure_ascii=False, default=str)[:60]
    return QuakeCareError(
        "wrong_type", '"{key}" is {value}, but must be {expected}.', key=key, value=shown, expected=expected
    )


def _dotted(where: str, key: str) -> str:
    return f"{where}.{key}" if where else key
