"""Plan one study for several values of one parameter."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..common.files import require_writable
from ..common.i18n import tr
from ..common.messages import QuakeCareError
from ..inputs.reader import Reader
from ..study.file import changed
from ..study.schema import Study
from .batch import Cluster, left_out, run_batch, run_rows
from .drawing import draw_sweep
from .layers import write_analysis
from .review import review_changes

_MOST_VALUES = 200
_NUMBER = r"(\d+(?:\.\d+)?)"


def parse_values(text: str) -> list[Any]:
    """``0 to 10 by 2``, ``0..10:2``, or a list with commas; with semicolons, a comma is a decimal mark."""
    values: list[Any] = []
    for word in filter(None, map(str.strip, text.replace(",", ".").split(";") if ";" in text else text.split(","))):
        span = re.fullmatch(rf"{_NUMBER}\s*(?:\.\.|to)\s*{_NUMBER}(?:\s*(?::|by)\s*{_NUMBER})?", word)
        if span and (step := float(span[3] or 1)):
            count = min(int((float(span[2]) - float(span[1])) / step + 1e-9) + 1, _MOST_VALUES + 1)
            values += np.round(float(span[1]) + step * np.arange(count), 9).tolist()
        else:
            values.append(json.loads(word) if re.fullmatch(r"true|false", word) else _number_or_text(word))
    values = list(dict.fromkeys(values))
    if not 2 <= len(values) <= _MOST_VALUES:
        raise QuakeCareError(
            "bad_values",
            'Give 2 to {most} values to try, such as "2, 4, 8" or "0 to 10 by 2", not "{text}".',
            most=_MOST_VALUES,
            text=text,
        )
    return values


def sweep(study: Study, key: str, values: list[Any], reader: Reader, out: Path, cluster: Cluster) -> dict[str, Any]:
    require_writable(out)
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
        "headlines": [message.to_json() for message in left_out(runs)],
    }
    return write_analysis(out, "sweep", result, {}, reader.monitor, lambda path: draw_sweep(path, result))


def _number_or_text(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word
