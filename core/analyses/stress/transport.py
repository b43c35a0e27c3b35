"""Send a day's injured to the open sites at least cost: a transport problem."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...arrays import Bools, Floats, Ints
from ...common.messages import QuakeCareError
from ...solver.backends.highs import HighsLinear
from ...solver.backends.programs import LinearProgram
from .travel import Trips


@dataclass(frozen=True)
class Assignment:
    rows: Ints
    people: Floats
    cost: float
    bed_price: Floats  # per site: what one more bed would save


def last_resorts(trips: Trips, opened: Bools, overflow_cost: float) -> tuple[Floats, Ints]:
    """Per group, the price of a person who finds no free bed, and the row where they overflow; -1 if cut off."""
    rows = np.flatnonzero(opened[trips.site] & trips.may_overflow)
    rows = rows[np.argsort(-trips.cost[rows], kind="stable")]
    row = np.full(len(trips.demand), -1)
    row[trips.group[rows]] = rows  # the last, and so the cheapest, stays
    return np.where(row >= 0, np.append(trips.cost, 0)[row] + overflow_cost, trips.cut_off_cost), row


def assign(trips: Trips, opened: Bools, overflow_cost: float) -> Assignment:
    """As in a plan, only hospitals overflow; but so does a field hospital for those who can reach no hospital."""
    price, last = last_resorts(trips, opened, overflow_cost)
    saving = price[trips.group] - trips.cost
    rows = np.flatnonzero(opened[trips.site] & (saving > 0))
    groups, count, unit = len(trips.demand), len(rows), max(float(trips.demand.sum()), 1e-300) / 1000
    people, bed_price = np.zeros(count), np.zeros(len(opened))
    if count:
        places = np.column_stack([trips.group[rows], groups + trips.site[rows]]).ravel()
        limits = np.append(trips.demand, trips.capacity.clip(max=2000 * unit)) / unit
        matrix = sparse.csc_array((np.ones(2 * count), places, 2 * np.arange(count + 1)), (len(limits), count))
        scale = float(saving[rows].max()) / 100
        # Filling beds saves the last resort. Stated so, the program has no equations, and sending nobody is feasible.
        program = LinearProgram(
            -saving[rows] / scale,
            np.zeros(count),
            np.full(count, np.inf),
            matrix,
            np.full(len(limits), -np.inf),
            limits,
        )
        result = HighsLinear().solve(program, None, lambda: False)
        if result is None:
            raise QuakeCareError(
                "day_unsolved",
                "Numerical trouble kept one day from being solved. Costs of more similar sizes may help.",
            )
        people, bed_price = unit * result.values.clip(0), scale * (-result.duals[groups:]).clip(0)
    left = (trips.demand - np.bincount(trips.group[rows], people, groups)).clip(0)
    cost = float((people * trips.cost[rows]).sum() + (left * price).sum())
    return Assignment(np.append(rows, last[last >= 0]), np.append(people, left[last >= 0]), cost, bed_price)
