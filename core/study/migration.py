"""Keep an older study's meaning, although the recommended preset has gained better defaults since.

A study of version 1 is migrated as it is read: each default that has changed is written out with its former value.
After that, nothing else knows of versions. The paper's preset never changes.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .presets import RECOMMENDED

# What the recommended preset meant in version 1, by section and key.
FORMER_DEFAULTS: dict[str, dict[str, Any]] = {
    "areas": {"casualty_model": "hazus", "injured_spread": 0.0},
    "earthquake": {"kind": "crustal"},
    "traffic": {"model": "share", "speed_rule": "uniform", "capacity_rule": "spacing", "beta": 2.0},
}
_LAYER_SECTIONS = ("areas",)  # these exist only if the study names them


def migrated(data: Mapping[str, Any]) -> Mapping[str, Any]:
    """Turn the plain data of a study of version 1 into that of version 2. Any other data is returned as it is."""
    version = data.get("version")
    if version != 1 or isinstance(version, bool):
        return data
    newer = {**data, "version": 2}
    if data.get("preset") != RECOMMENDED:
        return newer
    for section, former in FORMER_DEFAULTS.items():
        values = data.get(section)
        if values is None and section not in _LAYER_SECTIONS:
            values = {}
        if isinstance(values, Mapping):
            newer[section] = {**values, **{key: value for key, value in former.items() if values.get(key) is None}}
    return newer
