"""The engine's messages name a study's keys. In QGIS people see labels, so the labels take their place."""

from __future__ import annotations

import re

from ....core.common.i18n import fill, tr
from ....core.common.messages import Message
from .parameters import SECTIONS, settings_of


def readable(message: Message) -> str:
    """Only the message's own wording changes, never a name from the user's data."""
    labels: dict[str, str] = {}
    for section in SECTIONS:
        for setting in settings_of(section):
            label = tr(setting.spec.label)
            labels |= {setting.key: label, f"{section}.{setting.key}": f"{tr(SECTIONS[section].label)}: {label}"}
    return _relabelled(message, labels)


def _relabelled(message: Message, labels: dict[str, str]) -> str:
    def argument(name: str, value: object) -> object:
        if isinstance(value, Message):
            return _relabelled(value, labels)
        if name in ("key", "keys", "first", "second") and isinstance(value, str):
            return re.sub(r"\w+\.\w+", lambda key: labels.get(key[0], key[0]), value)
        return value

    template = re.sub(r'"([a-z_.0-9]+)"', lambda key: f'"{labels.get(key[1], key[1])}"', tr(message.template))
    return fill(template, **{name: argument(name, value) for name, value in message.args.items()}).strip()
