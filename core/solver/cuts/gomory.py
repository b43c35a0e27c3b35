"""Mixed-integer rounding cuts: a district cannot be served by two and a half schools.

The basis only suggests how to add rows up. The sum is then taken afresh over every column, and rounding it is valid
for any multipliers.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ...arrays import Bools, Floats
from ..backends.programs import Interrupt
from ..layout import Layout
from ..node import Cut, Node, Point, Start

_MOST_CUTS = 20
_LEAST_FRACTION = 0.03
_WIDEST_RANGE = 1e4


def gomory_cuts(
    layout: Layout, node: Node, point: Point, start: Start, alive: Bools, interrupted: Interrupt
) -> list[Cut]:
    """``start`` holds the basis of ``point``."""
    integers = layout.lateness.start
    fraction = point.decisions[:integers] % 1
    distance = np.minimum(fraction, 1 - fraction)
    chosen = [index for index in np.argsort(-distance, kind="stable") if distance[index] > _LEAST_FRACTION]
    tight = np.flatnonzero(~start.basic_rows)
    if not chosen or len(tight) != len(start.basic_variables):
        return []
    rows, limits = start.rows(layout)[tight], start.limits(layout)[tight]
    has_slack = np.append(np.isinf(layout.row_lower), np.ones(len(start.cuts), dtype=bool))[tight]
    try:
        factors = linalg.splu(sparse.csc_array(rows[:, start.basic_variables]))
    except RuntimeError:  # singular
        return []
    # Each branchable variable is measured from the bound that it is nearer to.
    flipped = np.flatnonzero(node.upper - point.decisions < point.decisions - node.lower)
    origin, sign = np.zeros(layout.size), np.ones(layout.size)
    origin[layout.branchable] = node.lower
    origin[flipped], sign[flipped] = node.upper[flipped], -1
    relevant = np.ones(layout.size, dtype=bool)
    relevant[layout.shares], relevant[layout.unserved] = alive, False
    cuts = []
    for variable in chosen[: _MOST_CUTS + len(chosen) // 2]:
        if interrupted():  # in a large city these cuts take many seconds
            return []
        weights = factors.solve((start.basic_variables == variable).astype(float), "T")
        weights[np.abs(weights) < 1e-9] = 0
        summed = weights @ rows
        total = weights @ limits - summed @ origin
        part = total % 1
        if not (_LEAST_FRACTION / 2 < part < 1 - _LEAST_FRACTION / 2 and np.abs(weights).max() < _WIDEST_RANGE):
            continue
        values = _gomory(summed * sign, part, integers) * sign
        on_slack = _gomory(weights, part, 0) * has_slack
        # values·(x − origin) + on_slack·(limits − rows·x) ≥ 1, turned into an upper limit on x.
        limit = on_slack @ limits - values @ origin - 1
        values = (on_slack @ rows - values) * relevant
        tiny = np.abs(values) < 1e-9
        limit += 1e-7 + np.abs(values[tiny]) @ layout.upper[tiny]
        if np.abs(values).max() < _WIDEST_RANGE:
            cuts.append(Cut(np.flatnonzero(~tiny).astype(np.int32), values[~tiny], float(limit)))
    return cuts


def _gomory(values: Floats, part: float, integers: int) -> Floats:
    """The coefficients of Gomory's mixed-integer cut, for non-negative variables of which the first are whole."""
    result = np.maximum(values / part, -values / (1 - part))
    fraction = values[:integers] % 1
    result[:integers] = np.minimum(fraction / part, (1 - fraction) / (1 - part))
    return result
