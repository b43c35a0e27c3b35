"""The engine's messages name a study's keys. In QGIS people see labels, so the labels take their place."""

from __future__ import annotations

import re

from ....core.common.i18n import fill, tr
from ....core.common.messages import Message
from .parameters import SECTIONS, settings_of

_ARGUMENTS_WITH_KEYS = ("key", "keys", "first", "second")  # the arguments of a message that name keys of the study
_DOTTED_KEY = re.compile(r"\w+\.\w+")
_QUOTED_KEY = re.compile(r'"([a-z_.0-9]+)"')


def readable(message: Message) -> str:
    """The translated text of a message, with the study's keys replaced by the labels that the user sees.

    For example, ``earthquake.magnitude`` becomes "Earthquake: Magnitude". Names from the user's data never change.
    """
    labels: dict[str, str] = {}
    for section, section_spec in SECTIONS.items():
        for setting in settings_of(section):
            label = tr(setting.spec.label)
            labels[setting.key] = label
            labels[f"{section}.{setting.key}"] = f"{tr(section_spec.label)}: {label}"
    return _relabelled(message, labels)


def _relabelled(message: Message, labels: dict[str, str]) -> str:
    """Fill a message in, with ``labels`` in place of the keys that it names. A key without a label stays.

    Keys are looked for between quotes in the template, in the arguments that are meant for keys, and in the messages
    that this one holds as arguments.
    """

    def label_of(key: str) -> str:
        return labels.get(key, key)

    def relabelled_argument(name: str, value: object) -> object:
        if isinstance(value, Message):
            return _relabelled(value, labels)
        if name in _ARGUMENTS_WITH_KEYS and isinstance(value, str):
            return _DOTTED_KEY.sub(lambda match: label_of(match[0]), value)
        return value

    template = _QUOTED_KEY.sub(lambda match: f'"{label_of(match[1])}"', tr(message.template))
    arguments = {name: relabelled_argument(name, value) for name, value in message.args.items()}
    return fill(template, **arguments).strip()
