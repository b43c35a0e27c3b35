"""Plan one study for several values of one parameter."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..common.files import require_writable
from ..common.i18n import tr
from ..common.messages import QuakeCareError
from ..inputs.reader import Reader
from ..study.file import changed
from ..study.schema import Study
from .batch import Cluster, left_out_headlines, run_batch, run_rows
from .drawing import draw_sweep
from .layers import write_analysis
from .review import review_changes

_MOST_VALUES = 200
_NUMBER = r"\d+(?:\.\d+)?"
_RANGE = re.compile(rf"(?P<first>{_NUMBER})\s*(?:\.\.|to)\s*(?P<last>{_NUMBER})(?:\s*(?::|by)\s*(?P<step>{_NUMBER}))?")

Value = float | bool | str


def parse_values(text: str) -> list[Value]:
    """Read the values of a sweep from what the user typed. Repeated values are dropped.

    The text is a list with commas, or with semicolons, and then a comma is a decimal mark. An item is a number,
    ``true``, ``false``, a word, or a range such as ``0 to 10 by 2`` or ``0..10:2``.
    """
    items = text.replace(",", ".").split(";") if ";" in text else text.split(",")
    values: list[Value] = []
    for item in items:
        if item.strip():
            values += _values_of(item.strip())
    values = list(dict.fromkeys(values))
    if not 2 <= len(values) <= _MOST_VALUES:
        raise QuakeCareError(
            "bad_values",
            'Give 2 to {most} values to try, such as "2, 4, 8" or "0 to 10 by 2", not "{text}".',
            most=_MOST_VALUES,
            text=text,
        )
    return values


def _values_of(item: str) -> Sequence[Value]:
    """The values that one item of the list stands for: those of a range, whose step is 1 unless given, or just one."""
    if found := _RANGE.fullmatch(item):
        first = float(found["first"])
        last = float(found["last"])
        step = 1.0 if found["step"] is None else float(found["step"])
        if step == 0 or last < first:
            raise QuakeCareError(
                "bad_values", 'The range "{text}" must go upwards in steps above 0, as "0 to 10 by 2" does.', text=item
            )
        return _range_values(first, last, step)
    if item in ("true", "false"):
        return [item == "true"]
    try:
        return [float(item)]
    except ValueError:
        return [item]


def _range_values(first: float, last: float, step: float) -> list[float]:
    """The numbers from ``first`` up to and including ``last``, free of floating-point error such as 3 × 0.1 has."""
    count = int((last - first) / step + 1e-9) + 1
    count = min(count, _MOST_VALUES + 1)  # one too many is enough to be refused
    return np.round(first + step * np.arange(count), 9).tolist()


def sweep(study: Study, key: str, values: list[Value], reader: Reader, out: Path, cluster: Cluster) -> dict[str, Any]:
    """Plan a study for each value of ``key``, write the results into ``out``, and return ``sweep.json``'s content."""
    require_writable(out)
    if key.startswith("response."):
        raise QuakeCareError(
            "sweep_of_response",
            '"{key}" changes the first 72 hours, and not the plan. Simulate those to see what it is worth.',
            key=key,
        )
    names = [f"{value:.10g}" if isinstance(value, float) else str(value).lower() for value in values]
    studies = {
        name: changed(study, {key: value, "name": f"{study.name}: {key} = {name}"})
        for name, value in zip(names, values, strict=True)
    }
    review_changes(study, studies, reader.monitor)
    runs = run_batch(studies, reader, cluster)
    result = {
        "name": study.name,
        "key": key,
        "label": tr("Most sites to open") if key == "sites.max_open" else key,
        "runs": [{"value": value, **row} for value, row in zip(values, run_rows(runs), strict=True)],
        "headlines": [message.to_json() for message in left_out_headlines(runs)],
    }
    return write_analysis(
        out, kind="sweep", result=result, layers={}, monitor=reader.monitor, draw=lambda path: draw_sweep(path, result)
    )
