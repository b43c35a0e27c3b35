"""What a road layer's fields say. One that is only guessed by its name is used if its values fit, and else named."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints, Objects
from ..common.events import Monitor
from ..common.messages import Message, listing
from ..study.layers import ROAD_TAGS, Roads
from ..study.schema import BRIDGE_CLASSES
from .formats.table import Table
from .formats.text import fold, plain_letters
from .osm import tags

_TRUE_WORDS = ("yes", "y", "1", "true", "t", "evet", "var", "x")
_STRUCTURES = {
    "bridge": (
        "bridge",
        "viaduct",
        "overpass",
        "flyover",
        "kopru",
        "viyaduk",
        "aqueduct",
        "movable",
        "cantilever",
        "trestle",
    ),
    "tunnel": ("tunnel", "underpass", "tunel", "culvert"),
}
_AT_GRADE = ("building_passage", "avalanche_protector")
_HIGHEST_LEVEL = 5


def _for_each_row(meaning: Callable[..., Any], *columns: Sequence[Any] | Objects) -> Objects:
    """Most rows repeat another's values."""
    rows = list(zip(*columns, strict=True))
    known = {row: meaning(*row) for row in set(rows)}
    return np.array([known[row] for row in rows], dtype=object)


def _tag_rows(table: Table, keys: Sequence[str]) -> tuple[Ints, list[dict[str, str]]]:
    """Each row's place among the different sets of tags, and those sets."""
    columns = {key: table.texts(field) for key in keys if (field := table.find(key))}
    kind = np.zeros(len(table), dtype=np.int64)
    for texts in columns.values():
        kind = pd.factorize(kind * len(table) + pd.factorize(texts)[0])[0]
    rows = np.unique(kind, return_index=True)[1].tolist()
    return kind, [{key: texts[row].lower() for key, texts in columns.items() if texts[row]} for row in rows]


def railway_and_river_rows(table: Table) -> Bools:
    if not table.find("railway", "waterway"):
        return np.zeros(len(table), dtype=bool)
    kind, kinds = _tag_rows(table, ("highway", "railway", "waterway", "bridge", "tunnel", "embedded"))
    return np.array(["highway" not in own and tags.is_railway_or_river(own) for own in kinds], dtype=bool)[kind]


class RoadFields:
    def __init__(self, table: Table, source: Roads, monitor: Monitor) -> None:
        self._table, self._source, self._monitor = table, source, monitor
        field = source.class_field or table.find("highway", "fclass")
        self.classes = _for_each_row(str.lower, table.texts(field))
        known = np.isin(self.classes, [*tags.DRIVABLE, *tags.NOT_DRIVABLE])
        # Other fields are OpenStreetMap's tags only beside its classes: a city's "width" may well be in feet.
        self._has_tags = bool(known.any() and known[self.classes != ""].mean() >= 0.5)
        if field and not source.class_field and not self._has_tags and self.classes.any():
            self._warn_of_misfit(field, self.classes[~known], "class_field")
            self.classes = table.texts(None)

    def take(self, rows: Bools) -> RoadFields:
        some = copy.copy(self)
        some._table, some.classes = self._table.take(rows), self.classes[rows]
        return some

    def _with_tags(self, meaning: Callable[..., Any], *more: Objects) -> Objects:
        keys = [key for key in ROAD_TAGS if not key.startswith(("lanes", "maxspeed"))] if self._has_tags else []
        kind, kinds = _tag_rows(self._table, keys)
        return _for_each_row(
            lambda own, name, *rest: meaning(kinds[own] | {"highway": name}, *rest), kind.tolist(), self.classes, *more
        )

    def access(self) -> Objects:
        """open, private or closed."""
        access = self._with_tags(tags.access)
        if self._has_tags and self._table.find("railway", "waterway", "other_tags"):  # such a layer holds fences too
            access[self.classes == ""] = "closed"
        return access

    def directions(self) -> Objects:
        table, source = self._table, self._source
        field = source.direction_field or table.find("oneway")
        if field is None and not table.find("access:backward", "motor_vehicle:backward"):
            self._monitor.warn_of_risk(
                "no_direction",
                "{layer} names no one-way field, so every road is taken as two-way, but for motorways and roundabouts "
                "that are marked as such.",
                layer=table.title,
            )
        codes = _for_each_row(str.lower, table.texts(field))
        meanings: dict[str, str | None] = dict(tags.DIRECTIONS)
        if {"ft", "tf"} & set(codes):  # in this convention N is "no travel", not "no"
            meanings["n"] = "closed"
        elif field is None or field.lower() == "oneway":
            meanings[""] = None  # the road's other tags may imply a direction
        own = {code.strip().lower(): meaning for code, meaning in source.direction_values.items()}
        if {"t", "f"} == set(codes) - {""} and not own:
            problem = Message(
                "true_false_direction",
                'T and F could mean true and false, or against and along the line. Say which in "direction_values".',
            )
            table.refuse(codes != "", field or "", problem)
        stated = _for_each_row(lambda code: (meanings | own).get(code, "both"), codes)
        problem = Message(
            "unknown_direction",
            'That is no known one-way code. Map it to both, forward, backward or closed in "direction_values".',
        )
        table.refuse(~np.isin(codes, [*meanings, *own]) & (self.access() != "closed"), field or "", problem)
        return self._with_tags(tags.direction, stated)

    def speeds(self, direction: Objects) -> dict[str, Floats]:
        field, unit = self._source.speed_field, self._source.speed_unit
        if unit == "auto":
            unit = "mph" if "mph" in (field or "").lower() else "km/h"
        both, forward, backward = self._by_direction(field, partial(tags.speed_kmh, unit=unit), "forward", "backward")
        along, against = (np.where(np.isnan(own), both, own) for own in (forward, backward))
        return self._as_driven("speed_kmh", field, direction, along, against)

    def lanes(self, direction: Objects, matter: bool) -> dict[str, Floats]:
        """In each direction."""
        field = self._source.lanes_field or self._table.find("lanes", "lanes:forward") if matter else None
        stem = "lanes" if field and field == self._table.find("lanes:forward") else field
        total, forward, backward, shared = self._by_direction(stem, tags.lane_count, "forward", "backward", "both_ways")
        total = total - np.nan_to_num(shared)
        along, against = (
            np.where(
                np.isnan(own),
                np.where(direction == "both", total - np.where(np.isnan(other), total / 2, other), total),
                own,
            ).clip(1)
            for own, other in ((forward, backward), (backward, forward))
        )
        return self._as_driven("lanes", field, direction, along, against)

    def _by_direction(self, field: str | None, parse: Callable[[str], float], *parts: str) -> list[Floats]:
        table = self._table
        own = [table.find(f"{field}:{part}") if field else None for part in parts]
        fields = [field if field and (table.find(field) or not any(own)) else None, *own]
        return [_for_each_row(parse, table.texts(name)).astype(float) for name in fields]

    def _as_driven(
        self, key: str, field: str | None, direction: Objects, along: Floats, against: Floats
    ) -> dict[str, Floats]:
        """A line that is one-way against its drawing is turned round."""
        ahead = np.where(direction == "backward", against, along)
        self._warn_of_gaps(field, ahead)
        return {key: ahead, f"back_{key}": np.where(direction == "both", against, ahead)}

    def capacities(self) -> Floats:
        table, field = self._table, self._source.capacity_field
        if field is None:
            return np.full(len(table), np.nan)
        values = table.numbers(field, 0, 1e6, blank_ok=True)
        problem = Message("zero_capacity", "Leave it blank for the usual capacity, or filter the road out to close it.")
        table.refuse(values == 0, field, problem)
        self._warn_of_gaps(field, values)
        return values

    def structures(self) -> dict[str, Ints]:
        """``level`` is 0 on the ground. ``bridge_class`` is a HAZUS number, -1 for the usual one, or 0 for none."""
        table, source, stated = self._table, self._source, self._stated_levels()
        bridge, tunnel = self._marked("bridge", source.bridge_field), self._marked("tunnel", source.tunnel_field)
        level = np.where(stated != 0, stated, np.where(bridge, 1, -1 * tunnel))
        if not (source.bridge_field or table.find("bridge")):
            bridge = level > 0
        numbers = {name.lower(): n for n, own in enumerate(BRIDGE_CLASSES, 1) for name in (own, str(n))} | {"": 0}
        texts = table.texts(source.bridge_class_field)
        own = _for_each_row(lambda text: numbers.get(fold(text), -1), texts).astype(int)
        problem = Message("unknown_bridge_class", "Write a class from HWB1 to HWB28, or leave it blank.")
        table.refuse(own < 0, source.bridge_class_field or "", problem)
        along = table.texts(table.find("bridge_along")) != ""
        return {"level": level, "bridge_class": np.where(own > 0, own, -1 * (bridge | along))}

    def _stated_levels(self) -> Ints:
        table, named = self._table, self._source.level_field
        field = named or table.find("layer")
        texts = table.texts(field)
        whole = _for_each_row(lambda text: bool(re.fullmatch(r"([+-]?\d{1,2})?", text)), texts).astype(bool)
        levels = _for_each_row(lambda text: int(text or 0), np.where(whole, texts, "")).astype(int)
        if named:
            table.refuse(
                ~whole, named, Message("not_a_level", "A level is a whole number, 0 on the ground. Correct it.")
            )
        elif field and not (self._has_tags and field == "layer" and table.find("osm_id", "bridge", "other_tags")):
            # Drawings have layers too, and QGIS adds such a field when it merges files.
            if not whole.all() or np.abs(levels).max(initial=0) > _HIGHEST_LEVEL or (levels != 0).mean() > 0.5:
                self._warn_of_misfit(field, texts, "level_field")
                return 0 * levels
            if levels.any():
                self._monitor.warn(
                    "level_guessed",
                    '{layer}: the field "{field}" was taken for the level, so that roads on different levels do not '
                    "meet where they cross. If it means something else, rename it.",
                    layer=table.title,
                    field=field,
                )
        return levels

    def _marked(self, kind: str, named: str | None) -> Bools:
        """A field may say yes or no, name the kind of each line, or name the few that are bridges."""
        table, field = self._table, named or self._table.find(kind)
        words = _for_each_row(plain_letters, table.texts(field))
        unmarked = np.isin(words, [*tags.FALSE_WORDS, *_AT_GRADE])
        structure = _for_each_row(lambda word: any(name in word for name in _STRUCTURES[kind]), words).astype(bool)
        marked = np.isin(words, _TRUE_WORDS) | structure
        other = ~marked & ~unmarked
        if not other.any() or (self._has_tags and field == kind and other.mean() < 0.5):
            return ~unmarked
        if np.isin(words, _STRUCTURES[kind]).any():
            return marked
        if unmarked.mean() >= 0.5:
            return ~unmarked
        if named:
            problem = Message(
                "not_a_mark",
                "Its values are {values}, which do not say which lines are meant. Use a field of yes and no.",
                values=listing(pd.unique(table.texts(field))),
            )
            table.refuse(other, named, problem)
        elif field:
            self._warn_of_misfit(field, table.texts(field)[other], f"{kind}_field")
        return np.zeros(len(table), dtype=bool)

    def _warn_of_misfit(self, field: str, texts: Objects, key: str) -> None:
        self._monitor.warn(
            "field_misfit",
            '{layer}: the field "{field}" holds {values}, which is not what its name suggests, so it was not used. To '
            'use a field for that, set "{key}".',
            layer=self._table.title,
            field=field,
            values=listing(filter(None, pd.unique(texts)), most=4),
            key=f"roads.{key}",
        )

    def _warn_of_gaps(self, field: str | None, values: Floats) -> None:
        if field is not None and np.isnan(values).any():
            self._monitor.warn(
                "road_defaults",
                '{layer}: {count} of {total} {total:road|roads} {count:has|have} no usable value in "{field}" and '
                "{count:was|were} given the default.",
                layer=self._table.title,
                count=np.isnan(values).sum(),
                total=len(values),
                field=field,
            )
