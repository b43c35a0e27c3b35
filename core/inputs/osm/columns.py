"""Layers that carry OpenStreetMap's tags in other ways: in GDAL's ``other_tags``, or as Overture's fields.

Overture Maps describes a road with lists of *rules*. A rule that has ``between`` holds for only a part of the road.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from ...study.layers import OVERTURE_FIELDS, Roads, is_usual_field
from ..formats.table import Table
from ..formats.text import cell_text
from .tags import DRIVABLE, NOT_DRIVABLE

# GDAL packs tags as "key"=>"value", with a backslash before a quote in either.
_PACKED_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"\s*=>\s*"((?:[^"\\]|\\.)*)"')
_AMBULANCE_MODES = {"vehicle", "motor_vehicle", "car", "emergency"}  # Overture's modes of travel that include one
_OVERTURE_SUBTYPES = {"road", "rail", "water"}
_OVERTURE_CLASSES = {*DRIVABLE, *NOT_DRIVABLE, "unknown", ""}


def with_tag_columns(table: Table, wanted: Iterable[str]) -> Table:
    """Give each tag that matters a column: the ``wanted`` ones, and those that QuakeCare usually reads.

    A column that the layer has already keeps its values, and only its blanks are filled. A layer that neither packs its
    tags nor comes from Overture is returned as it is.
    """
    is_roads = isinstance(table.source, Roads)
    packed_field = table.find("other_tags", "all_tags")
    if packed_field:
        wanted_keys = set(wanted)
        tag_rows = [
            {key: value for key, value in _unpacked_tags(cell).items() if key in wanted_keys or is_usual_field(key)}
            for cell in table.cells[packed_field]
        ]
    elif is_roads and is_overture(table):
        tag_rows = [_overture_tags(row) for row in _overture_rows(table)]
    else:
        return table

    tags = pd.DataFrame(tag_rows, index=table.cells.index, dtype=object)
    cells = table.cells.copy()
    for key in tags:
        field = table.find(key)
        if field is None:
            cells[key] = tags[key]
        else:
            cells[field] = cells[field].astype(object).where(table.texts(field) != "", tags[key])
    if is_roads and not table.find("oneway") and "oneway" not in cells:
        cells["oneway"] = ""  # the layer does state its one-ways: it has none
    return replace(table, cells=cells)


def is_overture(table: Table) -> bool:
    """Whether a layer of roads comes from Overture Maps, judged by its fields ``class`` and ``subtype``."""
    if not table.find("class") or not len(table):
        return False
    subtype_field = table.find("subtype")
    if subtype_field:
        return set(table.texts(subtype_field)) <= _OVERTURE_SUBTYPES
    return not table.find("highway", "fclass") and set(table.texts("class")) <= _OVERTURE_CLASSES


def _unpacked_tags(cell: Any) -> dict[str, str]:
    """The tags in one cell, which holds them as a mapping, as JSON, or packed in GDAL's way."""
    nested = _nested(cell)
    if isinstance(nested, dict):
        return {key: cell_text(value) for key, value in nested.items()}
    if not isinstance(cell, str):
        return {}
    return {key: re.sub(r"\\(.)", r"\1", value) for key, value in _PACKED_TAG.findall(cell)}


def _nested(cell: Any) -> Any:
    """The list or the mapping in a cell, whether it is stored as such, as JSON or as an array; else None."""
    value = cell
    try:
        if isinstance(cell, str):
            value = json.loads(cell)
        elif hasattr(cell, "tolist"):
            value = cell.tolist()
    except ValueError:
        return None
    return value if isinstance(value, (list, dict)) else None


def _rules(cell: Any) -> list[dict[str, Any]]:
    """The rules in one of Overture's cells. Whatever is not a rule is skipped."""
    return [rule for rule in map(_nested, _nested(cell) or ()) if isinstance(rule, dict)]


def _overture_rows(table: Table) -> list[dict[str, Any]]:
    """Each row's cells in those of Overture's fields that the layer has, under Overture's own names."""
    fields = {name: table.find(name) for name in OVERTURE_FIELDS}
    columns = {name: table.cells[field] for name, field in fields.items() if field}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _overture_tags(row: dict[str, Any]) -> dict[str, str]:
    """Translate one of Overture's rows into OpenStreetMap's tags."""
    names = _nested(row.get("names"))
    tags = {"name": cell_text(names.get("primary")) if isinstance(names, dict) else ""}
    flag_rules = _rules(row.get("road_flags"))
    flags_anywhere = {flag for rule in flag_rules for flag in rule.get("values") or ()}
    flags_throughout = {flag for rule in flag_rules if not rule.get("between") for flag in rule.get("values") or ()}
    subtype = cell_text(row.get("subtype")) or "road"
    if subtype != "road":
        # Overture does not say here which railways run underground, so none is taken for an obstacle.
        return tags | {"highway": "no"}

    road_class = cell_text(row["class"])
    if flags_anywhere & {"is_under_construction", "is_abandoned"}:
        tags["highway"] = "construction"
    else:
        tags["highway"] = "road" if road_class == "unknown" else road_class
    tags["service"] = cell_text(row.get("subclass"))
    tags |= {key: "yes" for key in ("bridge", "tunnel") if f"is_{key}" in flags_throughout}
    levels_throughout = [str(rule.get("value")) for rule in _rules(row.get("level_rules")) if not rule.get("between")]
    tags["layer"] = levels_throughout[0] if levels_throughout else ""
    if "access_restrictions" in row:
        tags["oneway"] = "no"  # the rules state every one-way, those that a class implies too
    for rule in _rules(row.get("access_restrictions")):  # a later rule overrides an earlier one
        tags |= _access_tag(rule)
    return tags


def _access_tag(rule: dict[str, Any]) -> dict[str, str]:
    """Translate one of Overture's access rules into a tag such as ``motor_vehicle:backward=no``.

    The result is empty if the rule does not concern an ambulance, holds only at some hours or for vehicles of some
    size, or opens only a part of the road.
    """
    when = rule.get("when") or {}
    denied = rule.get("access_type") == "denied"
    modes = set(when.get("mode") or _AMBULANCE_MODES) & _AMBULANCE_MODES
    opens_only_a_part = rule.get("between") and not denied
    if not modes or when.get("during") or when.get("vehicle") or opens_only_a_part:
        return {}

    if modes == {"emergency"}:
        key = "emergency"
    elif when.get("mode"):
        key = "motor_vehicle"
    else:
        key = "access"
    if when.get("heading"):
        key += f":{when['heading']}"

    is_for_some_users = when.get("using") or when.get("recognized")  # such as customers, or holders of a permit
    if not is_for_some_users:
        return {key: "no" if denied else "yes"}
    if denied:
        return {}
    return {key: "destination" if "at_destination" in (when.get("using") or ()) else "private"}
