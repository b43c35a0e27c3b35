"""What a road layer's fields say: each line's class, access, direction, speed, lanes, capacity, traffic and level.

A field is either named by the study, or guessed from its name. Values that do not fit are an error in a named field.
A guessed field whose values do not fit is not used, and a warning says so.
"""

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
from .road_classes import ROAD_CLASSES, UNKNOWN_CLASS

# Words that fields use, in English and in Turkish without its accents.
_TRUE_WORDS = ("yes", "y", "1", "true", "t", "evet", "var", "x")
_STRUCTURE_WORDS = {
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
_AT_GRADE = ("building_passage", "avalanche_protector")  # OpenStreetMap's tunnels that are on the ground

# These values are our assumptions.
_HIGHEST_LEVEL = 5  # a guessed field that goes beyond this, above or below the ground, does not hold levels
_HIGHEST_CAPACITY = 1e6  # vehicles an hour
_MOST_TRAFFIC = 20_000  # vehicles an hour in one direction; more is a count for a whole day

_NO_BRIDGE = 0
_USUAL_BRIDGE = -1  # a bridge whose HAZUS class is not given


def _for_each_row(function: Callable[..., Any], *columns: Sequence[Any] | Objects) -> Objects:
    """Apply a function to each row of these columns. Most rows repeat others, so it is called once per distinct row."""
    rows = list(zip(*columns, strict=True))
    results = {row: function(*row) for row in set(rows)}
    return np.array([results[row] for row in rows], dtype=object)


def _distinct_tag_sets(table: Table, keys: Sequence[str]) -> tuple[Ints, list[dict[str, str]]]:
    """Read the fields with these names as tags, in lower case and without blanks.

    Returns each row's position in the list of distinct sets of tags, and that list.
    """
    fields = {key: table.find(key) for key in keys}
    columns = {key: table.texts(field) for key, field in fields.items() if field}
    set_of_row = np.zeros(len(table), dtype=np.int64)
    for texts in columns.values():
        # The set so far and this column's value are written as one number, and those are numbered afresh from 0.
        value_numbers, _ = pd.factorize(texts)
        set_of_row, _ = pd.factorize(set_of_row * len(table) + value_numbers)
    _, first_rows = np.unique(set_of_row, return_index=True)
    tag_sets = [{key: texts[row].lower() for key, texts in columns.items() if texts[row]} for row in first_rows]
    return set_of_row, tag_sets


def railway_and_river_rows(table: Table) -> Bools:
    """Which rows of a layer of roads are no roads, but railways or rivers at ground level."""
    if not table.find("railway", "waterway"):
        return np.zeros(len(table), dtype=bool)
    keys = ("highway", "railway", "waterway", "bridge", "tunnel", "embedded")
    set_of_row, tag_sets = _distinct_tag_sets(table, keys)
    is_obstacle = ["highway" not in tag_set and tags.is_railway_or_river(tag_set) for tag_set in tag_sets]
    return np.array(is_obstacle, dtype=bool)[set_of_row]


def _lanes_one_way(stated: Floats, opposite: Floats, total: Floats, direction: Objects) -> Floats:
    """Each road's lanes in one direction: at least 1, or NaN if nothing says.

    The number ``stated`` for that direction counts first. Without it, a one-way has the ``total``. A two-way road has
    what the ``opposite`` direction leaves of the total or, if that is not stated either, half.
    """
    opposite = np.where(np.isnan(opposite), total / 2, opposite)
    from_total = np.where(direction == "both", total - opposite, total)
    return np.where(np.isnan(stated), from_total, stated).clip(1)


class RoadFields:
    """Reads the fields of a layer of roads. Every array that it returns has one entry per row.

    ``classes`` is each road's class in lower case, such as ``residential``, or blank.
    """

    def __init__(self, table: Table, source: Roads, monitor: Monitor) -> None:
        self._table = table
        self._source = source
        self._monitor = monitor
        field = source.class_field or table.find("highway", "fclass")
        self.classes = _for_each_row(str.lower, table.texts(field))
        is_osm_class = np.isin(self.classes, [*tags.DRIVABLE, *tags.NOT_DRIVABLE])
        # Other fields are read as OpenStreetMap's tags only if at least half of the classes are OpenStreetMap's.
        # A city's own field "width" may well be in feet.
        self._has_osm_tags = bool(is_osm_class.any() and is_osm_class[self.classes != ""].mean() >= 0.5)
        if field and not source.class_field and not self._has_osm_tags and self.classes.any():
            self._warn_of_misfit(field, self.classes[~is_osm_class], "class_field")
            self.classes = table.texts(None)

    def take(self, rows: Bools) -> RoadFields:
        """A reader of only these rows. It keeps what was concluded from the whole layer, and repeats no warning."""
        subset = copy.copy(self)
        subset._table = self._table.take(rows)
        subset.classes = self.classes[rows]
        return subset

    def _from_tags(self, function: Callable[..., str], *columns: Objects) -> Objects:
        """For each row, call a function with the row's tags, and then with its entries in any further ``columns``.

        In a layer that does not have OpenStreetMap's tags, the only tag is the class.
        """
        keys = [key for key in ROAD_TAGS if not key.startswith(("lanes", "maxspeed"))] if self._has_osm_tags else []
        set_of_row, tag_sets = _distinct_tag_sets(self._table, keys)

        def for_row(tag_set: int, road_class: str, *entries: Any) -> str:
            return function(tag_sets[tag_set] | {"highway": road_class}, *entries)

        return _for_each_row(for_row, set_of_row.tolist(), self.classes, *columns)

    def access(self) -> Objects:
        """Whether each line is ``open``, ``private`` or ``closed`` to an ambulance."""
        access = self._from_tags(tags.access)
        if self._has_osm_tags and self._table.find("railway", "waterway", "other_tags"):
            access[self.classes == ""] = "closed"  # such a layer holds all kinds of lines, fences too
        return access

    def directions(self) -> Objects:
        """Which way each line may be driven: ``both``, ``forward``, ``backward`` or ``closed``.

        A code in the one-way field that is unknown or ambiguous is an error.
        """
        table = self._table
        field = self._source.direction_field or table.find("oneway")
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
        study_meanings = {code.strip().lower(): meaning for code, meaning in self._source.direction_values.items()}
        meanings.update(study_meanings)

        if set(codes) - {""} == {"t", "f"} and not study_meanings:
            problem = Message(
                "true_false_direction",
                'T and F could mean true and false, or against and along the line. Say which in "direction_values".',
            )
            table.refuse(codes != "", field or "", problem)
        problem = Message(
            "unknown_direction",
            'That is no known one-way code. Map it to both, forward, backward or closed in "direction_values".',
        )
        table.refuse(~np.isin(codes, list(meanings)) & (self.access() != "closed"), field or "", problem)
        stated = _for_each_row(lambda code: meanings.get(code, "both"), codes)
        return self._from_tags(tags.direction, stated)

    def speeds(self, direction: Objects, *, by_class: bool) -> dict[str, Floats]:
        """The columns ``speed_kmh`` and ``back_speed_kmh``, with NaN where neither a field nor a class gives a speed.

        With ``by_class``, a road without a speed of its own gets the usual one of its class, up to its speed limit.
        """
        field = self._source.speed_field
        if not by_class:
            return self._as_driven("speed_kmh", field, direction, *self._speeds_in(field))
        names_limits = bool(field and field.lower().startswith("maxspeed"))
        limit_field = field if names_limits else self._table.find("maxspeed", "maxspeed:forward") and "maxspeed"
        usual_kmh = _for_each_row(lambda name: ROAD_CLASSES.get(name, UNKNOWN_CLASS).speed_kmh, self.classes)
        usual_kmh = usual_kmh.astype(float)
        speeds = []
        for own_kmh, limit_kmh in zip(
            self._speeds_in(None if names_limits else field), self._speeds_in(limit_field), strict=True
        ):
            by_rule_kmh = np.fmin(usual_kmh, limit_kmh)
            if not names_limits:  # a limit alone says little of a road without a class
                by_rule_kmh[np.isnan(usual_kmh)] = np.nan
            speeds.append(np.where(np.isnan(own_kmh), by_rule_kmh, own_kmh))
        return self._as_driven("speed_kmh", field, direction, *speeds)

    def _speeds_in(self, field: str | None) -> tuple[Floats, Floats]:
        """The km/h that a field and its variants give along each line, and against it."""
        unit = self._source.speed_unit
        if unit == "auto":
            unit = "mph" if "mph" in (field or "").lower() else "km/h"
        parse = partial(tags.speed_kmh, unit=unit)
        general, forward, backward = self._read_with_suffixes(field, parse, ("forward", "backward"))
        return np.where(np.isnan(forward), general, forward), np.where(np.isnan(backward), general, backward)

    def lanes(self, direction: Objects, *, lanes_matter: bool) -> dict[str, Floats]:
        """The columns ``lanes`` and ``back_lanes``, for one direction each. All are NaN unless ``lanes_matter``."""
        field = None
        if lanes_matter:
            field = self._source.lanes_field or self._table.find("lanes", "lanes:forward")
        total_field = "lanes" if field and field == self._table.find("lanes:forward") else field
        total, forward, backward, both_ways = self._read_with_suffixes(
            total_field, tags.lane_count, ("forward", "backward", "both_ways")
        )
        total = total - np.nan_to_num(both_ways)  # a turning lane in the middle belongs to neither direction
        along = _lanes_one_way(forward, backward, total, direction)
        against = _lanes_one_way(backward, forward, total, direction)
        # Most roads of OpenStreetMap state no lanes, so only the gaps in a field that the study names are news.
        return self._as_driven("lanes", field and self._source.lanes_field, direction, along, against)

    def _read_with_suffixes(
        self, field: str | None, parse: Callable[[str], float], suffixes: Sequence[str]
    ) -> list[Floats]:
        """Parse a field such as ``lanes``, and then its variant for each suffix, such as ``lanes:forward``.

        A variant that the layer lacks is all NaN. The field itself may be missing only if some variant is there.
        """
        table = self._table
        variants = [table.find(f"{field}:{suffix}") if field else None for suffix in suffixes]
        if not field or (any(variants) and not table.find(field)):
            field = None
        return [_for_each_row(parse, table.texts(name)).astype(float) for name in (field, *variants)]

    def _as_driven(
        self, key: str, field: str | None, direction: Objects, along: Floats, against: Floats
    ) -> dict[str, Floats]:
        """Turn values along and against the drawn lines into the columns ``key`` and ``back_<key>``, and warn of gaps.

        A one-way that runs against its line will be turned round, so its value is the one against the line. A one-way
        has the same value in both columns.
        """
        ahead = np.where(direction == "backward", against, along)
        self._warn_of_gaps(field, ahead)
        return {key: ahead, f"back_{key}": np.where(direction == "both", against, ahead)}

    def capacities(self) -> Floats:
        """Each road's capacity from the field that the study names, or NaN. A capacity of 0 is an error."""
        table = self._table
        field = self._source.capacity_field
        if field is None:
            return np.full(len(table), np.nan)
        values = table.numbers(field, 0, _HIGHEST_CAPACITY, blank_ok=True)
        problem = Message("zero_capacity", "Leave it blank for the usual capacity, or filter the road out to close it.")
        table.refuse(values == 0, field, problem)
        self._warn_of_gaps(field, values)
        return values

    def traffic(self) -> Floats:
        """Each road's vehicles an hour from the field that the study names, where a blank is 0. Without one, NaN."""
        table = self._table
        field = self._source.traffic_field
        if field is None:
            return np.full(len(table), np.nan)
        values = table.numbers(field, 0, _MOST_TRAFFIC, blank_ok=True)
        if np.isnan(values).any():
            self._monitor.warn_of_risk(
                "traffic_blank",
                '{layer}: {count} of {total} {total:road|roads} {count:has|have} no value in "{field}", and '
                "{count:was|were} taken to have no other traffic.",
                layer=table.title,
                count=np.isnan(values).sum(),
                total=len(values),
                field=field,
            )
        return np.nan_to_num(values)

    def structures(self) -> dict[str, Ints]:
        """The columns ``level`` and ``bridge_class``.

        The level is 0 on the ground. Unless a field gives another, it is 1 on a bridge and -1 in a tunnel. The bridge
        class is the number of a HAZUS class, -1 for a bridge of the usual class, or 0 for no bridge.
        """
        table = self._table
        source = self._source
        stated_level = self._stated_levels()
        is_bridge = self._marked_as("bridge", source.bridge_field)
        is_tunnel = self._marked_as("tunnel", source.tunnel_field)
        level = np.select([stated_level != 0, is_bridge, is_tunnel], [stated_level, 1, -1], 0)
        if not (source.bridge_field or table.find("bridge")):
            is_bridge = level > 0
        stated_class = self._stated_bridge_classes()
        has_bridge_somewhere = table.texts(table.find("bridge_along")) != ""  # a street that osmnx merged from ways
        default_class = np.where(is_bridge | has_bridge_somewhere, _USUAL_BRIDGE, _NO_BRIDGE)
        return {"level": level, "bridge_class": np.where(stated_class > 0, stated_class, default_class)}

    def _stated_bridge_classes(self) -> Ints:
        """The number of each HAZUS class, written as ``HWB5`` or as ``5``; 0 for a blank. Others are an error."""
        numbers = {"": 0}
        for number, name in enumerate(BRIDGE_CLASSES, start=1):
            numbers[name.lower()] = number
            numbers[str(number)] = number
        field = self._source.bridge_class_field
        classes = _for_each_row(lambda text: numbers.get(fold(text), -1), self._table.texts(field)).astype(int)
        problem = Message("unknown_bridge_class", "Write a class from HWB1 to HWB28, or leave it blank.")
        self._table.refuse(classes < 0, field or "", problem)
        return classes

    def _stated_levels(self) -> Ints:
        """Each line's level from the study's level field, or else from a field called ``layer``; 0 if there is none."""
        table = self._table
        named_field = self._source.level_field
        field = named_field or table.find("layer")
        texts = table.texts(field)
        is_valid = _for_each_row(lambda text: bool(re.fullmatch(r"([+-]?\d{1,2})?", text)), texts).astype(bool)
        levels = _for_each_row(lambda text: int(text or 0), np.where(is_valid, texts, "")).astype(int)
        if named_field:
            problem = Message("not_a_level", "A level is a whole number, 0 on the ground. Correct it.")
            table.refuse(~is_valid, named_field, problem)
            return levels
        is_osm_tag = self._has_osm_tags and field == "layer" and table.find("osm_id", "bridge", "other_tags")
        if not field or is_osm_tag:
            return levels

        # The field may mean something else: drawings have layers too, and QGIS adds such a field when it merges files.
        # Real levels are small whole numbers, and at least half of all roads are on the ground.
        if not is_valid.all() or np.abs(levels).max(initial=0) > _HIGHEST_LEVEL or (levels != 0).mean() > 0.5:
            self._warn_of_misfit(field, texts, "level_field")
            return np.zeros_like(levels)
        if levels.any():
            self._monitor.warn(
                "level_guessed",
                '{layer}: the field "{field}" was taken for the level, so that roads on different levels do not '
                "meet where they cross. If it means something else, rename it.",
                layer=table.title,
                field=field,
            )
        return levels

    def _marked_as(self, kind: str, named_field: str | None) -> Bools:
        """Which lines are a ``bridge``, or a ``tunnel``, by the study's field or else by the field of that name.

        A field may say yes or no, give the kind of each line, or hold the names of the few lines that are meant. If it
        does none of these, no line is marked.
        """
        table = self._table
        field = named_field or table.find(kind)
        words = _for_each_row(plain_letters, table.texts(field))
        structure_words = _STRUCTURE_WORDS[kind]
        names_structure = _for_each_row(lambda text: any(word in text for word in structure_words), words).astype(bool)
        says_yes = np.isin(words, _TRUE_WORDS) | names_structure
        says_no = np.isin(words, [*tags.FALSE_WORDS, *_AT_GRADE])
        unknown = ~says_yes & ~says_no

        is_osm_tag = self._has_osm_tags and field == kind  # in which any value but "no" is a kind of structure
        if not unknown.any() or (is_osm_tag and unknown.mean() < 0.5):
            return ~says_no
        if np.isin(words, structure_words).any():  # the field gives each line's kind, such as ROAD or BRIDGE
            return says_yes
        if says_no.mean() >= 0.5:  # the field is mostly blank, so the other values are the structures' names
            return ~says_no
        if named_field:
            problem = Message(
                "not_a_mark",
                "Its values are {values}, which do not say which lines are meant. Use a field of yes and no.",
                values=listing(pd.unique(table.texts(field))),
            )
            table.refuse(unknown, named_field, problem)
        elif field:
            self._warn_of_misfit(field, table.texts(field)[unknown], f"{kind}_field")
        return np.zeros(len(table), dtype=bool)

    def _warn_of_misfit(self, field: str, texts: Objects, key: str) -> None:
        """Say that a guessed field was not used because of these values. ``key`` is the study's key to name one."""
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
        """Say how many of the values that were read from a field are NaN, and so will get the default."""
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
