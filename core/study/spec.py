"""How a parameter of a study is declared.

A *section* of a study is a frozen dataclass. Each of its fields is made by one of the functions here, which attaches
a :class:`Spec`: the label, the help and the allowed values. The parser, the panel, the Processing algorithms and
docs/parameters.md all read these declarations, so they cannot disagree.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import MISSING, dataclass
from enum import Enum
from typing import Any

REQUIRED: Any = MISSING  # the default of a parameter that the user must set


class Assumed(float):
    """A default number that the engine can tell from the same number set by the user.

    The engine may replace it with something better, such as the magnitude that a fault layer states. It is never
    written to a study file, because it would be read back as the user's choice.
    """

    def __repr__(self) -> str:
        return f"Assumed({float(self)})"


class AssumedChoice(str):
    """Like ``Assumed``, for a default that is one of a parameter's choices."""

    def __repr__(self) -> str:
        return f"AssumedChoice({str(self)!r})"


class Kind(Enum):
    """The type of a parameter's value. The texts are those that docs/parameters.md shows."""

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
    """Whether a parameter holds one value, a list of values, or a table of named values."""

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
    """All that is declared about one parameter, except its key and its default."""

    kind: Kind
    label: str
    help: str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    shape: Shape = Shape.ONE
    keys: tuple[str, ...] = ()  # the names that a table allows; any name if this is empty
    section: Any = None  # the dataclass of the value, if the parameter is itself a section
    roles: tuple[Role, ...] = ()  # only the sections at the top of a study have roles
    advanced: bool = True  # whether Processing lists it among the advanced parameters
    recommended: Any = None  # the default under the recommended preset, where it differs from the paper's
    # On Python 3.9, a field that follows fields with defaults needs a default too. This marks it as required anyway.
    required: bool = False


def declare(kind: Kind, label: str, help: str, *, default: Any = None, **details: Any) -> Any:
    """Make the dataclass field of a parameter. ``details`` are further attributes of its :class:`Spec`.

    A ``default`` that can be called, such as ``dict``, is called to make a fresh value for each study.
    """
    metadata = {"spec": Spec(kind=kind, label=label, help=help, **details)}
    if callable(default):
        return dataclasses.field(default_factory=default, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def number(label: str, help: str, *, low: float, high: float, **details: Any) -> Any:
    """Declare a number that lies from ``low`` to ``high``, both included."""
    return declare(Kind.NUMBER, label, help, low=low, high=high, **details)


def integer(label: str, help: str, *, low: int, high: int, **details: Any) -> Any:
    """Declare a whole number that lies from ``low`` to ``high``, both included."""
    return declare(Kind.INTEGER, label, help, low=low, high=high, **details)


def flag(label: str, help: str, **details: Any) -> Any:
    """Declare a parameter that is true or false."""
    return declare(Kind.FLAG, label, help, **details)


def text(label: str, help: str, **details: Any) -> Any:
    """Declare a parameter that holds any text."""
    return declare(Kind.TEXT, label, help, **details)


def choice(label: str, help: str, *, choices: tuple[str, ...], **details: Any) -> Any:
    """Declare a parameter whose value is one of ``choices``."""
    return declare(Kind.CHOICE, label, help, choices=choices, **details)


def field_name(label: str, help: str, **details: Any) -> Any:
    """Declare a parameter that names a field, or column, of a layer."""
    return declare(Kind.FIELD, label, help, **details)


def section(cls: type, label: str, help: str, **details: Any) -> Any:
    """Declare a parameter that is a section, whose own parameters are the fields of the dataclass ``cls``."""
    return declare(Kind.SECTION, label, help, section=cls, **details)


def declared(cls: Any) -> Iterator[tuple[str, Spec, Any]]:
    """Yield each parameter of a section as its key, its spec and its default, which may be ``REQUIRED``."""
    for field in dataclasses.fields(cls):
        default = field.default if field.default_factory is MISSING else field.default_factory()
        spec = field.metadata["spec"]
        yield field.name, spec, REQUIRED if spec.required else default


def spec_of(cls: Any, key: str) -> Spec:
    """The declaration of one parameter of a section."""
    return next(spec for name, spec, _ in declared(cls) if name == key)


def sections_with(cls: Any, *roles: Role) -> list[str]:
    """The keys of the sections that have any of these roles."""
    return [key for key, spec, _ in declared(cls) if set(roles) & set(spec.roles)]
