"""Layers that carry OpenStreetMap's tags in other ways: in GDAL's ``other_tags``, or as Overture's fields."""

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

_PAIR = re.compile(r'"((?:[^"\\]|\\.)*)"\s*=>\s*"((?:[^"\\]|\\.)*)"')
_OUR_MODES = {"vehicle", "motor_vehicle", "car", "emergency"}


def with_tag_columns(table: Table, wanted: Iterable[str]) -> Table:
    """Give each tag that matters a column. A column that the layer has already keeps its values."""
    if field := table.find("other_tags", "all_tags"):
        named, rows = set(wanted), map(_packed_tags, table.cells[field])
        found = [{key: value for key, value in row.items() if key in named or is_usual_field(key)} for row in rows]
    elif isinstance(table.source, Roads) and is_overture(table):
        fields = {name: table.cells[field] for name in OVERTURE_FIELDS if (field := table.find(name))}
        found = [_overture_tags(dict(zip(fields, row, strict=True))) for row in zip(*fields.values(), strict=True)]
    else:
        return table
    cells, tags = table.cells.copy(), pd.DataFrame(found, index=table.cells.index, dtype=object)
    for key in tags:
        own = table.find(key)
        cells[own or key] = (
            tags[key] if own is None else cells[own].astype(object).where(table.texts(own) != "", tags[key])
        )
    if isinstance(table.source, Roads) and not table.find("oneway") and "oneway" not in cells:
        cells["oneway"] = ""  # the layer does state its one-ways: it has none
    return replace(table, cells=cells)


def is_overture(table: Table) -> bool:
    field = table.find("subtype")
    if not table.find("class") or not len(table):
        return False
    if field:
        return set(table.texts(field)) <= {"road", "rail", "water"}
    return not table.find("highway", "fclass") and set(table.texts("class")) <= {
        *DRIVABLE,
        *NOT_DRIVABLE,
        "unknown",
        "",
    }


def _packed_tags(cell: Any) -> dict[str, str]:
    if isinstance(nested := _nested(cell), dict):
        return {key: cell_text(value) for key, value in nested.items()}
    return {key: re.sub(r"\\(.)", r"\1", value) for key, value in _PAIR.findall(cell if isinstance(cell, str) else "")}


def _nested(cell: Any) -> Any:
    """A list or a mapping, however the format stored it; else None."""
    try:
        value = json.loads(cell) if isinstance(cell, str) else cell.tolist() if hasattr(cell, "tolist") else cell
    except ValueError:
        return None
    return value if isinstance(value, (list, dict)) else None


def _rules(cell: Any) -> list[dict[str, Any]]:
    return [rule for rule in map(_nested, _nested(cell) or ()) if isinstance(rule, dict)]


def _overture_tags(row: dict[str, Any]) -> dict[str, str]:
    kind, name = cell_text(row.get("subtype")) or "road", cell_text(row["class"])
    names = _nested(row.get("names"))
    tags = {"name": cell_text(names.get("primary")) if isinstance(names, dict) else "", "highway": ""}
    flags = {
        flag for rule in _rules(row.get("road_flags")) if not rule.get("between") for flag in rule.get("values") or ()
    }
    anywhere = {flag for rule in _rules(row.get("road_flags")) for flag in rule.get("values") or ()}
    if kind != "road":  # Overture does not say here which railways run underground, so none is taken for an obstacle
        return tags | {"highway": "no"}
    tags["highway"] = (
        "construction" if anywhere & {"is_under_construction", "is_abandoned"} else {"unknown": "road"}.get(name, name)
    )
    tags["service"] = cell_text(row.get("subclass"))
    tags |= {key: "yes" for key in ("bridge", "tunnel") if f"is_{key}" in flags}
    tags["layer"] = next(
        (str(rule.get("value")) for rule in _rules(row.get("level_rules")) if not rule.get("between")), ""
    )
    if "access_restrictions" in row:
        tags["oneway"] = "no"  # it states every one-way, those that a class implies too
    for rule in _rules(row.get("access_restrictions")):  # a later rule overrides an earlier one
        when, denied = rule.get("when") or {}, rule.get("access_type") == "denied"
        modes = set(when.get("mode") or _OUR_MODES)
        if when.get("during") or when.get("vehicle") or not modes & _OUR_MODES or (rule.get("between") and not denied):
            continue
        key = "emergency" if modes & _OUR_MODES == {"emergency"} else "motor_vehicle" if when.get("mode") else "access"
        key += f":{when['heading']}" if when.get("heading") else ""
        if when.get("using") or when.get("recognized"):
            tags |= (
                {} if denied else {key: "destination" if "at_destination" in (when.get("using") or ()) else "private"}
            )
        else:
            tags[key] = "no" if denied else "yes"
    return tags
