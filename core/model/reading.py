"""Read an instance file, naming the key of whatever is wrong in it."""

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

_LARGEST = 1e15  # the solvers treat much larger numbers as infinite


def load_instance(path: str | Path) -> Instance:
    """Read an instance from JSON, gzipped or not."""
    raw = read_bytes(Path(path))
    try:
        data = json.loads(gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw)
    except (ValueError, EOFError, OSError, zlib.error, RecursionError) as error:
        raise QuakeCareError(
            "instance_syntax",
            "{path} is not a whole JSON file: {cause}. Export the instance again.",
            path=path,
            cause=error,
        ) from error
    return instance_from_dict(data)


def instance_from_dict(data: Any) -> Instance:
    top = _Record(data, "")
    if "version" in top.data and top.whole("version") > INSTANCE_VERSION:
        raise QuakeCareError("newer_instance", "The instance comes from a newer QuakeCare. Update QuakeCare.")
    classes, arcs, areas, sites, routes = (top.records(key) for key in ("classes", "arcs", "areas", "sites", "routes"))
    temporary = np.array([site.flag("temporary") for site in sites], dtype=bool)
    eligible: Bools = np.zeros((len(routes), len(classes)), dtype=bool)
    trip_costs = np.zeros(eligible.shape)
    for r, route in enumerate(routes):
        users = route.indices("classes", len(classes))
        eligible[r, users] = True
        if "trip_costs" in route.data:  # if a class is listed twice, its first entry counts
            trip_costs[r, users[::-1]] = route.numbers("trip_costs", len(users))[::-1]
    instance = Instance(
        name=str(top.data.get("name", "")),
        alpha=top.number("alpha"),
        beta=top.number("beta", least=1),
        shared_windows=top.flag("shared_windows"),
        transport_cost=top.number("transport_cost"),
        max_temporary=top.whole("max_temporary"),
        classes=Classes(
            tuple(str(injury.get("name")) for injury in classes),
            _numbers(classes, "window"),
            _numbers(classes, "lateness_cost"),
        ),
        arcs=Arcs(
            _wholes(arcs, "tail"),
            _wholes(arcs, "head"),
            _numbers(arcs, "length"),
            _numbers(arcs, "free_time"),
            _numbers(arcs, "capacity", least=1e-9),
            _numbers(arcs, "background"),
        ),
        areas=AreaDemand(
            _wholes(areas, "node"),
            np.array([area.numbers("injured", len(classes)) for area in areas]).reshape(len(areas), len(classes)),
        ),
        sites=Sites(
            _wholes(sites, "node"),
            temporary,
            _numbers(sites, "capacity"),
            np.array([site.number("opening_cost") if t else 0.0 for site, t in zip(sites, temporary, strict=True)]),
            np.array([0.0 if t else site.number("overflow_cost") for site, t in zip(sites, temporary, strict=True)]),
            np.flatnonzero(
                temporary
                & np.array(["must_open" in site.data and site.flag("must_open") for site in sites], dtype=bool)
            ),
        ),
        routes=Routes.from_paths(
            _wholes(routes, "area", len(areas)),
            _wholes(routes, "site", len(sites)),
            eligible,
            [route.indices("arcs", len(arcs)) for route in routes],
        ),
    )
    _require_finite_times(instance)
    return replace(instance, routes=replace(instance.routes, trip_costs=trip_costs)) if trip_costs.any() else instance


def _require_finite_times(instance: Instance) -> None:
    with np.errstate(over="ignore", invalid="ignore"):
        endless = np.flatnonzero(~np.isfinite(instance.arc_times(instance.areas.injured.sum())))
    if len(endless):
        raise QuakeCareError(
            "endless_time",
            'The travel time of arcs[{arc}] is too large to compute. Check its "capacity" and the instance\'s "beta".',
            arc=endless[0],
        )


class _Record:
    """A JSON object that knows its own place in the file."""

    def __init__(self, data: Any, where: str) -> None:
        self.where = where
        if not isinstance(data, dict):
            raise _malformed(where.rstrip(".") or "instance", data, Message("an_object", "an object"))
        self.data = data

    def get(self, key: str) -> Any:
        if key not in self.data:
            raise QuakeCareError("instance_key", 'The instance lacks the key "{key}". Add it.', key=self.where + key)
        return self.data[key]

    def items(self, key: str) -> list[Any]:
        value = self.get(key)
        if not isinstance(value, list):
            raise _malformed(self.where + key, value, Message("a_list", "a list"))
        return value

    def records(self, key: str) -> list[_Record]:
        return [_Record(item, f"{key}[{n}].") for n, item in enumerate(self.items(key))]

    def flag(self, key: str) -> bool:
        value = self.get(key)
        if not isinstance(value, bool):
            raise _malformed(self.where + key, value, Message("a_flag", "true or false, without quotes"))
        return value

    def number(self, key: str, least: float = 0) -> float:
        return _number(self.get(key), self.where + key, least)

    def numbers(self, key: str, count: int) -> list[float]:
        values = self.items(key)
        if len(values) != count:
            expected = Message("one_per_class", "a list of {count} numbers, one for each class", count=count)
            raise _malformed(self.where + key, values, expected)
        return [_number(value, f"{self.where}{key}[{n}]", 0) for n, value in enumerate(values)]

    def whole(self, key: str, below: int = 2**63) -> int:
        return _whole(self.get(key), self.where + key, below)

    def indices(self, key: str, below: int) -> Ints:
        values = self.items(key)
        if not all(type(value) is int and 0 <= value < below for value in values):
            values = [_whole(value, f"{self.where}{key}[{n}]", below) for n, value in enumerate(values)]
        return np.array(values, dtype=np.int32)


def _numbers(records: list[_Record], key: str, least: float = 0) -> Floats:
    return np.array([record.number(key, least) for record in records], dtype=float)


def _wholes(records: list[_Record], key: str, below: int = 2**63) -> Ints:
    return np.array([record.whole(key, below) for record in records], dtype=np.int64)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _number(value: Any, key: str, least: float) -> float:
    if not _is_number(value) or not least <= value <= _LARGEST:
        raise _malformed(
            key, value, Message("a_number_from", "a number from {low:g} to {high:g}", low=least, high=_LARGEST)
        )
    return float(value)


def _whole(value: Any, key: str, below: int) -> int:
    if not _is_number(value) or not 0 <= value < below or value != int(value):
        raise _malformed(key, value, Message("an_index", "a whole number from 0 to {high}", high=below - 1))
    return int(value)


def _malformed(key: str, value: Any, expected: Message) -> QuakeCareError:
    return QuakeCareError(
        "instance_value",
        'In the instance, "{key}" is {value}, but must be {expected}.',
        key=key,
        value=json.dumps(value)[:60],
        expected=expected,
    )
