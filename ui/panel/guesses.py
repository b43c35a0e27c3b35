"""Guess the study's layers and fields from their names, in English and Turkish.

The user sees every guess, and can change it. The patterns are regular expressions for names in lower case and without
accents. A field's patterns must match its whole name, and a layer's may match any part.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from qgis.core import QgsVectorLayer, QgsWkbTypes

from ..maps.group import RESULT_PROPERTY
from ..maps.inputs import KNOWN_FAULTS_PROPERTY

_NAMES = ("name", "adi", "ad", "isim", "(mahalle|okul|hastane|site|school|facility)_?(adi|name)")
FIELDS = {
    "ROADS_DIRECTION_FIELD": ("one_?way", "direction", "tek_?yon"),
    "AREAS_NAME_FIELD": _NAMES,
    "AREAS_POPULATION_FIELD": ("population", "nufus", "pop"),
    "HOSPITALS_NAME_FIELD": _NAMES,
    "HOSPITALS_BEDS_FIELD": ("beds?", "yatak.*", ".*_beds"),
    "CANDIDATES_NAME_FIELD": _NAMES,
    "CANDIDATES_CAPACITY_FIELD": ("capacity", "kapasite"),
    "SHAKING_PGA_FIELD": ("pga", "pga.*"),
    "VS30_VS30_FIELD": ("vs_?30.*",),
    "ZONES_ZONE_FIELD": ("zone", "bolge", "derece"),
}
_INJURED = {
    "heavy": ("heavy.*", "severe.*", "agir_?yarali.*"),
    "moderate": ("moderate.*", "hastanede_?tedavi.*", "orta_?yarali.*"),
}
LAYERS = {
    "ROADS": "road|street|centerline|yol|sokak",
    "AREAS": "neighbou?rhood|mahalle",
    "HOSPITALS": "hospital|hastane",
    "CANDIDATES": "school|okul",
    "FAULTS": r"fault|(\b|_)fay",
}


def guess_field(layer: Any, patterns: Iterable[str]) -> str | None:
    """The first field of the layer that fits a pattern. Earlier patterns go first."""
    names = layer.fields().names() if layer else []
    for pattern in patterns:
        for name in names:
            if re.fullmatch(pattern, _without_accents(name)):
                return name
    return None


def guess_injured(layer: Any, injury: str) -> str:
    """The field that counts the injured of the class with this name, or blank."""
    class_name_itself = re.escape(_without_accents(injury))
    return guess_field(layer, _INJURED.get(injury, (class_name_itself,))) or ""


def guess_layer(layers: Iterable[Any], role: str) -> Any:
    """The layer whose name fits a role, such as ``ROADS``. None unless exactly one fits. Results never do."""
    fitting = [
        layer
        for layer in layers
        if isinstance(layer, QgsVectorLayer)
        and layer.isValid()
        and not layer.customProperty(RESULT_PROPERTY)
        and not layer.customProperty(KNOWN_FAULTS_PROPERTY)  # a choice of faults, and not one earthquake's
        and re.search(LAYERS[role], _without_accents(layer.name()))
        and (role != "ROADS" or layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry)
    ]
    return fitting[0] if len(fitting) == 1 else None


def _without_accents(text: str) -> str:
    """The text in lower-case ASCII. The Turkish dotless ı is no accented i to Unicode, so it is replaced first."""
    return unicodedata.normalize("NFKD", text.replace("ı", "i")).encode("ascii", "ignore").decode().lower()
