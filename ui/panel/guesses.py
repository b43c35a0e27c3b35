"""Likely layers and fields, by their names in English and Turkish. The user sees every guess, and can change it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from qgis.core import QgsVectorLayer, QgsWkbTypes

from ..maps.group import RESULT_PROPERTY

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
    names = layer.fields().names() if layer else []
    return next((name for pattern in patterns for name in names if re.fullmatch(pattern, _plain(name))), None)


def guess_injured(layer: Any, injury: str) -> str:
    return guess_field(layer, _INJURED.get(injury, (re.escape(_plain(injury)),))) or ""


def guess_layer(layers: Iterable[Any], role: str) -> Any:
    """Only if just one fits."""
    fitting = [
        layer
        for layer in layers
        if isinstance(layer, QgsVectorLayer)
        and layer.isValid()
        and not layer.customProperty(RESULT_PROPERTY)
        and re.search(LAYERS[role], _plain(layer.name()))
        and (role != "ROADS" or layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry)
    ]
    return fitting[0] if len(fitting) == 1 else None


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKD", text.replace("ı", "i")).encode("ascii", "ignore").decode().lower()
