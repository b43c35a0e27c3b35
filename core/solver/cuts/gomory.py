"""Gomory's mixed-integer cuts, which express that a district cannot be served by two and a half schools.

The simplex basis only suggests how to add rows up. The sum is then taken afresh over every column, priced in or not,
and rounding it is valid for any multipliers.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ...arrays import Bools, Floats
from ..backends.programs import Interrupt
from ..layout import Layout
from ..node import Cut, Node, Point, WarmStart

# These are our choices.
_BASE_CUT_COUNT = 20  # a round tries so many cuts, and one more for every two fractional variables
_LEAST_FRACTION = 0.03  # a value nearer to a whole number gives no cut
_LARGEST_COEFFICIENT = 1e4  # a cut with a larger multiplier or coefficient is dropped as numerically unsafe
_NEGLIGIBLE_COEFFICIENT = 1e-9
_ROUNDING_MARGIN = 1e-7  # added to each cut's limit


@dataclass(frozen=True, kw_only=True)
class _TightRows:
    """The rows that bind at the master problem's solution, and how to make all their variables non-negative.

    The variable ``x`` is replaced by ``sign·(x − origin)``.
    """

    matrix: sparse.csr_array  # row × variable of the layout
    limits: Floats
    has_slack: Bools  # per row: whether it is an inequality
    origin: Floats
    sign: Floats
    can_be_nonzero: Bools  # per variable, in a plan of the node


def gomory_cuts(
    layout: Layout, node: Node, point: Point, start: WarmStart, alive: Bools, interrupted: Interrupt
) -> list[Cut]:
    """Make a cut for each of the most fractional integer variables of ``point``, whose basis is in ``start``.

    ``alive`` marks the columns that the node allows. There are no cuts if the basis is unusable, or on interruption.
    """
    integer_count = layout.lateness.start  # the sites and their count
    fraction = point.decisions[:integer_count] % 1
    distance = np.minimum(fraction, 1 - fraction)
    fractional = [index for index in np.argsort(-distance, kind="stable") if distance[index] > _LEAST_FRACTION]
    if not fractional or np.count_nonzero(~start.basic_rows) != len(start.basic_variables):
        return []
    rows = _tight_rows(layout, node, point, start, alive)
    try:
        basis_factors = linalg.splu(sparse.csc_array(rows.matrix[:, start.basic_variables]))
    except RuntimeError:  # the basis is singular
        return []

    cuts = []
    for variable in fractional[: _BASE_CUT_COUNT + len(fractional) // 2]:
        if interrupted():  # in a large city these cuts take many seconds
            return []
        # These multipliers add the rows up to the variable's row of the simplex tableau.
        multipliers = basis_factors.solve((start.basic_variables == variable).astype(float), "T")
        multipliers[np.abs(multipliers) < _NEGLIGIBLE_COEFFICIENT] = 0
        cut = _rounded_sum(layout, rows, multipliers)
        if cut is not None:
            cuts.append(cut)
    return cuts


def _tight_rows(layout: Layout, node: Node, point: Point, start: WarmStart, alive: Bools) -> _TightRows:
    """Collect the rows that are not basic, and measure each branchable variable from the bound nearer to its value."""
    tight = np.flatnonzero(~start.basic_rows)
    is_inequality = np.append(np.isinf(layout.row_lower), np.ones(len(start.cuts), dtype=bool))
    near_upper = np.flatnonzero(node.upper - point.decisions < point.decisions - node.lower)
    origin = np.zeros(layout.size)
    origin[layout.branchable] = node.lower
    origin[near_upper] = node.upper[near_upper]
    sign = np.ones(layout.size)
    sign[near_upper] = -1
    can_be_nonzero = np.ones(layout.size, dtype=bool)
    can_be_nonzero[layout.shares] = alive
    can_be_nonzero[layout.unserved] = False
    return _TightRows(
        matrix=start.rows(layout)[tight],
        limits=start.limits(layout)[tight],
        has_slack=is_inequality[tight],
        origin=origin,
        sign=sign,
        can_be_nonzero=can_be_nonzero,
    )


def _rounded_sum(layout: Layout, rows: _TightRows, multipliers: Floats) -> Cut | None:
    """Add the rows up with these multipliers, and round the sum into a cut. None if it would be weak or unsafe."""
    summed_row = multipliers @ rows.matrix
    right_side = multipliers @ rows.limits - summed_row @ rows.origin
    fraction = right_side % 1
    is_fractional = _LEAST_FRACTION / 2 < fraction < 1 - _LEAST_FRACTION / 2
    if not (is_fractional and np.abs(multipliers).max() < _LARGEST_COEFFICIENT):
        return None
    on_variables = _gomory_coefficients(summed_row * rows.sign, fraction, layout.lateness.start) * rows.sign
    on_slacks = _gomory_coefficients(multipliers, fraction, 0) * rows.has_slack

    # The cut is on_variables·(x − origin) + on_slacks·(limits − matrix·x) ≥ 1. Turn it into an upper limit on x.
    limit = on_slacks @ rows.limits - on_variables @ rows.origin - 1
    values = (on_slacks @ rows.matrix - on_variables) * rows.can_be_nonzero
    # Tiny coefficients are dropped, and the limit is loosened by the most that they could contribute.
    is_tiny = np.abs(values) < _NEGLIGIBLE_COEFFICIENT
    limit += _ROUNDING_MARGIN + np.abs(values[is_tiny]) @ layout.upper[is_tiny]
    if not np.abs(values).max() < _LARGEST_COEFFICIENT:
        return None
    return Cut(variables=np.flatnonzero(~is_tiny).astype(np.int32), values=values[~is_tiny], limit=float(limit))


def _gomory_coefficients(row: Floats, right_fraction: float, integer_count: int) -> Floats:
    """The coefficients of Gomory's cut ``coefficients·x ≥ 1``, for the equation ``row·x = b`` with ``x ≥ 0``.

    ``right_fraction`` is the fractional part of b. The first ``integer_count`` variables are whole numbers.
    """
    coefficients = np.maximum(row / right_fraction, -row / (1 - right_fraction))
    fraction = row[:integer_count] % 1
    coefficients[:integer_count] = np.minimum(fraction / right_fraction, (1 - fraction) / (1 - right_fraction))
    return coefficients
