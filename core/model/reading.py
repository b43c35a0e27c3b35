"""Read an instance file, and name the key of whatever is wrong in it. docs/api.md describes the format."""

from __future__ import annotations

import gzip
import json
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..common.files import read_bytes
from ..common.messages import Message, QuakeCareError
from ..common.versions import INSTANCE_VERSION
from .instance import Arcs, AreaDemand, Classes, Instance, Routes, Sites

_GZIP_SIGNATURE = b"\x1f\x8b"
_LARGEST_NUMBER = 1e15  # the solvers treat much larger numbers as infinite
_LEAST_ARC_CAPACITY = 1e-9  # a travel time divides by the capacity
_INT64_LIMIT = 2**63
_MOST_QUOTED_CHARACTERS = 60  # of a wrong value, in an error message


def load_instance(path: str | Path) -> Instance:
    """Read an instance from a JSON file, gzipped or not."""
    raw = read_bytes(Path(path))
    try:
        data = json.loads(gzip.decompress(raw) if raw.startswith(_GZIP_SIGNATURE) else raw)
    except (ValueError, EOFError, OSError, zlib.error, RecursionError) as error:
        raise QuakeCareError(
            "instance_syntax",
            "{path} is not a whole JSON file: {cause}. Export the instance again.",
            path=path,
            cause=error,
        ) from error
    return instance_from_dict(data)


def instance_from_dict(data: Any) -> Instance:
    """Check parsed JSON and build an instance from it. The first wrong value raises a ``QuakeCareError``."""
    top = _JsonObject(data, "")
    if "version" in top.data and top.integer("version") > INSTANCE_VERSION:
        raise QuakeCareError("newer_instance", "The instance comes from a newer QuakeCare. Update QuakeCare.")
    classes = top.objects("classes")
    arcs = top.objects("arcs")
    areas = top.objects("areas")
    sites = top.objects("sites")
    routes = top.objects("routes")
    temporary = np.array([site.flag("temporary") for site in sites], dtype=bool)
    eligible, trip_costs = _read_route_classes(routes, len(classes))
    instance = Instance(
        name=str(top.data.get("name", "")),
        alpha=top.number("alpha"),
        beta=top.number("beta", least=1),
        shared_windows=top.flag("shared_windows"),
        transport_cost=top.number("transport_cost"),
        max_temporary=top.integer("max_temporary"),
        classes=_read_classes(classes),
        arcs=_read_arcs(arcs),
        areas=_read_areas(areas, len(classes)),
        sites=_read_sites(sites, temporary),
        routes=Routes.from_paths(
            area=_integer_column(routes, "area", below=len(areas)),
            site=_integer_column(routes, "site", below=len(sites)),
            eligible=eligible,
            paths=[route.indices("arcs", below=len(arcs)) for route in routes],
        ),
    )
    _require_finite_times(instance)
    if trip_costs.any():
        return replace(instance, routes=replace(instance.routes, trip_costs=trip_costs))
    return instance


def _read_route_classes(routes: list[_JsonObject], class_count: int) -> tuple[Bools, Floats]:
    """Two route × class arrays: whether the class may use the route, and its trip cost there (0 if none is given)."""
    eligible: Bools = np.zeros((len(routes), class_count), dtype=bool)
    trip_costs = np.zeros(eligible.shape)
    for row, route in enumerate(routes):
        listed_classes = route.indices("classes", below=class_count)
        eligible[row, listed_classes] = True
        if "trip_costs" in route.data:
            # The costs are assigned in reverse, so that the first entry counts if a class is listed twice.
            trip_costs[row, listed_classes[::-1]] = route.numbers("trip_costs", len(listed_classes))[::-1]
    return eligible, trip_costs


def _read_classes(classes: list[_JsonObject]) -> Classes:
    return Classes(
        name=tuple(str(injury.get("name")) for injury in classes),
        window=_number_column(classes, "window"),
        lateness_cost=_number_column(classes, "lateness_cost"),
    )


def _read_arcs(arcs: list[_JsonObject]) -> Arcs:
    return Arcs(
        tail=_integer_column(arcs, "tail"),
        head=_integer_column(arcs, "head"),
        length=_number_column(arcs, "length"),
        free_time=_number_column(arcs, "free_time"),
        capacity=_number_column(arcs, "capacity", least=_LEAST_ARC_CAPACITY),
        background=_number_column(arcs, "background"),
    )


def _read_areas(areas: list[_JsonObject], class_count: int) -> AreaDemand:
    node = _integer_column(areas, "node")
    injured = np.array([area.numbers("injured", class_count) for area in areas])
    return AreaDemand(node=node, injured=injured.reshape(len(areas), class_count))


def _read_sites(sites: list[_JsonObject], temporary: Bools) -> Sites:
    """Read the sites. A temporary one needs an opening cost, and a permanent one an overflow cost."""
    node = _integer_column(sites, "node")
    capacity = _number_column(sites, "capacity")
    opening_cost = np.zeros(len(sites))
    opening_cost[temporary] = _number_column([sites[row] for row in np.flatnonzero(temporary)], "opening_cost")
    overflow_cost = np.zeros(len(sites))
    overflow_cost[~temporary] = _number_column([sites[row] for row in np.flatnonzero(~temporary)], "overflow_cost")
    must_open = np.array(["must_open" in site.data and site.flag("must_open") for site in sites], dtype=bool)
    return Sites(
        node=node,
        temporary=temporary,
        capacity=capacity,
        opening_cost=opening_cost,
        overflow_cost=overflow_cost,
        required=np.flatnonzero(temporary & must_open),
    )


def _require_finite_times(instance: Instance) -> None:
    """Refuse an instance in which an arc's travel time would overflow a float if all the injured drove over it."""
    with np.errstate(over="ignore", invalid="ignore"):
        worst_times = instance.arc_times(instance.areas.injured.sum())
    infinite_arcs = np.flatnonzero(~np.isfinite(worst_times))
    if len(infinite_arcs):
        raise QuakeCareError(
            "endless_time",
            'The travel time of arcs[{arc}] is too large to compute. Check its "capacity" and the instance\'s "beta".',
            arc=infinite_arcs[0],
        )


class _JsonObject:
    """A JSON object whose values are checked as they are read.

    ``prefix`` is its place in the file, such as ``arcs[3].``, so that an error can name the whole key.
    """

    def __init__(self, data: Any, prefix: str) -> None:
        self.prefix = prefix
        if not isinstance(data, dict):
            raise _malformed(prefix.rstrip(".") or "instance", data, Message("an_object", "an object"))
        self.data = data

    def get(self, key: str) -> Any:
        """The value of a key that must be present, of any type."""
        if key not in self.data:
            raise QuakeCareError("instance_key", 'The instance lacks the key "{key}". Add it.', key=self.prefix + key)
        return self.data[key]

    def items(self, key: str) -> list[Any]:
        """The value of a key that must hold a list."""
        value = self.get(key)
        if not isinstance(value, list):
            raise _malformed(self.prefix + key, value, Message("a_list", "a list"))
        return value

    def objects(self, key: str) -> list[_JsonObject]:
        """The value of a top-level key that must hold a list of objects."""
        return [_JsonObject(item, f"{key}[{index}].") for index, item in enumerate(self.items(key))]

    def flag(self, key: str) -> bool:
        """The value of a key that must hold true or false."""
        value = self.get(key)
        if not isinstance(value, bool):
            raise _malformed(self.prefix + key, value, Message("a_flag", "true or false, without quotes"))
        return value

    def number(self, key: str, *, least: float = 0) -> float:
        """The value of a key that must hold a number of at least ``least``."""
        return _checked_number(self.get(key), self.prefix + key, least)

    def numbers(self, key: str, count: int) -> list[float]:
        """The value of a key that must hold ``count`` non-negative numbers, one for each class."""
        values = self.items(key)
        if len(values) != count:
            expected = Message("one_per_class", "a list of {count} numbers, one for each class", count=count)
            raise _malformed(self.prefix + key, values, expected)
        return [_checked_number(value, f"{self.prefix}{key}[{index}]", 0) for index, value in enumerate(values)]

    def integer(self, key: str, *, below: int = _INT64_LIMIT) -> int:
        """The value of a key that must hold a whole number from 0 to ``below - 1``."""
        return _checked_integer(self.get(key), self.prefix + key, below)

    def indices(self, key: str, *, below: int) -> Ints:
        """The value of a key that must hold a list of whole numbers from 0 to ``below - 1``."""
        values = self.items(key)
        # The quick test passes nearly every list. The slow one accepts a number such as 3.0, or names the wrong entry.
        if not all(type(value) is int and 0 <= value < below for value in values):
            values = [
                _checked_integer(value, f"{self.prefix}{key}[{index}]", below) for index, value in enumerate(values)
            ]
        return np.array(values, dtype=np.int32)


def _number_column(rows: list[_JsonObject], key: str, *, least: float = 0) -> Floats:
    """The number that each object holds under this key."""
    return np.array([row.number(key, least=least) for row in rows], dtype=float)


def _integer_column(rows: list[_JsonObject], key: str, *, below: int = _INT64_LIMIT) -> Ints:
    """The whole number that each object holds under this key."""
    return np.array([row.integer(key, below=below) for row in rows], dtype=np.int64)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _checked_number(value: Any, key: str, least: float) -> float:
    """The value as a float, or an error that names ``key`` if it is no number in the allowed range."""
    if not _is_number(value) or not least <= value <= _LARGEST_NUMBER:
        expected = Message("a_number_from", "a number from {low:g} to {high:g}", low=least, high=_LARGEST_NUMBER)
        raise _malformed(key, value, expected)
    return float(value)


def _checked_integer(value: Any, key: str, below: int) -> int:
    """The value as an int, or an error that names ``key`` if it is no whole number from 0 to ``below - 1``."""
    if not _is_number(value) or not 0 <= value < below or value != int(value):
        raise _malformed(key, value, Message("an_index", "a whole number from 0 to {high}", high=below - 1))
    return int(value)


def _malformed(key: str, value: Any, expected: Message) -> QuakeCareError:
    """The error for a key whose value is not what was expected."""
    return QuakeCareError(
        "instance_value",
        'In the instance, "{key}" is {value}, but must be {expected}.',
        key=key,
        value=json.dumps(value)[:_MOST_QUOTED_CHARACTERS],
        expected=expected,
    )
