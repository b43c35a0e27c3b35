"""Read the cells and the place of one feature of a QGIS layer."""

from __future__ import annotations

from typing import Any

from ..algorithms.study.parameters import is_blank
from .choices import Place


def cell_in(feature: Any, name: str | None) -> Any:
    """A feature's value in a field. None if it is blank, or if there is no such field."""
    index = feature.fields().lookupField(name or "")
    return None if index < 0 or is_blank(feature[index]) else feature[index]


def text_in(feature: Any, name: str) -> str:
    """A feature's value in a field, as tidy text."""
    return " ".join(str(cell_in(feature, name) or "").split())


def number_in(feature: Any, name: str | None) -> float | None:
    """A feature's value in a field, if that is a number."""
    cell = cell_in(feature, name)
    return cell if isinstance(cell, (int, float)) else None


def place_of(feature: Any, name_field: str | None) -> Place | None:
    """The id, the name and a point of a feature whose shape is in degrees. None if it has no shape."""
    shape = feature.geometry()
    if shape.isEmpty():
        return None
    inside = shape.pointOnSurface()
    centre = shape.boundingBox().center() if inside.isEmpty() else inside.asPoint()
    name = cell_in(feature, name_field or "name")
    return Place(id=str(feature.id()), name=str(name or ""), longitude=centre.x(), latitude=centre.y())
