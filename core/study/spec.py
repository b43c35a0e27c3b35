"""How a parameter is declared. Validation, Processing and the reference page all read these."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import MISSING, dataclass
from enum import Enum
from typing import Any

REQUIRED: Any = MISSING


class Assumed(float):
    """A default that data may override. It is never written out, so that it stays one."""

    def __repr__(self) -> str:
        return f"Assumed({float(self)})"


class Kind(Enum):
    NUMBER = "number"
    INTEGER = "whole number"
    FLAG = "true or false"
    TEXT = "text"
    CHOICE = "choice"
    FIELD = "field name"
    SECTION = "section"
    STUDY_KEYS = "keys of the study"
    VALUE = "text or number"


class Shape(Enum):
    ONE = "one"
    LIST = "list"
    TABLE = "table"


class Role(Enum):
    """What a section of a study is for. Cache keys, scenarios and the parts of a study all follow from these."""

    EXTENT = "It says how far the study reaches."
    SHAKING = "It decides the shaking at a place."
    PEOPLE = "It says who lives where, and in what."
    ROAD_DAMAGE = "It says what the shaking does to the roads."
    TRAFFIC = "It slows or closes roads."
    SCENARIO = "It may differ from one scenario to the next."


@dataclass(frozen=True)
class Spec:
    kind: Kind
    label: str
    help: str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    shape: Shape = Shape.ONE
    keys: tuple[str, ...] = ()  # of a table that takes only these
    section: Any = None
    roles: tuple[Role, ...] = ()  # of a section of the study itself
    advanced: bool = True
    recommended: Any = None  # the default under that preset, where it is not the paper's
    required: bool = False  # for a key that follows keys with defaults, which Python 3.9 cannot leave without one


def declare(kind: Kind, default: Any, label: str, help: str, **details: Any) -> Any:
    """A dataclass field that carries its :class:`Spec`."""
    metadata = {"spec": Spec(kind, label, help, **details)}
    if callable(default):
        return dataclasses.field(default_factory=default, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def number(default: Any, low: float, high: float, unit: str, label: str, help: str, **details: Any) -> Any:
    return declare(Kind.NUMBER, default, label, help, low=low, high=high, unit=unit, **details)


def integer(default: Any, low: int, high: int, label: str, help: str, **details: Any) -> Any:
    return declare(Kind.INTEGER, default, label, help, low=low, high=high, **details)


def text(default: Any, label: str, help: str, **details: Any) -> Any:
    return declare(Kind.TEXT, default, label, help, **details)


def choice(default: Any, choices: tuple[str, ...], label: str, help: str, **details: Any) -> Any:
    return declare(Kind.CHOICE, default, label, help, choices=choices, **details)


def field_name(label: str, help: str, default: Any = None, **details: Any) -> Any:
    return declare(Kind.FIELD, default, label, help, **details)


def section(cls: type, default: Any, label: str, help: str, **details: Any) -> Any:
    return declare(Kind.SECTION, default, label, help, section=cls, **details)


def declared(cls: Any) -> Iterator[tuple[str, Spec, Any]]:
    """Each parameter of a section: its key, its spec and its default (or ``REQUIRED``)."""
    for field in dataclasses.fields(cls):
        default = field.default if field.default_factory is MISSING else field.default_factory()
        spec = field.metadata["spec"]
        yield field.name, spec, REQUIRED if spec.required else default


def sections_with(cls: Any, *roles: Role) -> list[str]:
    """The keys of the sections that have any of these roles."""
    return [key for key, spec, _ in declared(cls) if set(roles) & set(spec.roles)]
