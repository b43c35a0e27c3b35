"""Send a day's injured to the open sites at least cost: a transport problem.

A *group* is the injured of one class and origin.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...arrays import Bools, Floats, Ints
from ...common.messages import QuakeCareError
from ...planning.beyond_range import LEAST_ROOM_PEOPLE, MOST_WIDENINGS
from ...planning.outcome import overflow_of
from ...solver.backends.highs import HighsLinear
from ...solver.backends.programs import Basis, LinearProgram
from ...solver.reduced import least_per_group
from .trips import Trips, TripTable

# The program is scaled to these totals, at which the solver's tolerances are far below one person.
_SCALED_PEOPLE = 1000
_SCALED_SAVING = 100
_DUST = 1e-7  # of a group


@dataclass(frozen=True, kw_only=True)
class Assignment:
    """Who is driven where in one simulated earthquake."""

    trips: Trips
    rows: Ints  # the trips that are made
    people: Floats  # on each of those
    cost: float
    bed_price: Floats  # per site: what one more bed would save

    @property
    def load(self) -> Floats:
        """Per site."""
        return np.bincount(self.trips.site[self.rows], self.people, len(self.trips.places)).astype(float)

    @property
    def not_sent(self) -> Floats:
        """Per group: those who reach no open site, or only full field hospitals."""
        demand = self.trips.demand
        left = demand - np.bincount(self.trips.group[self.rows], self.people, len(demand))
        return np.where(left > _DUST * demand, left, 0.0)


def last_resorts(trips: Trips, opened: Bools) -> tuple[Floats, Ints]:
    """Per group, the price of a person who finds no free bed, and the trip on which they overflow, or -1 for none."""
    rows = np.flatnonzero(opened[trips.site] & trips.may_overflow)
    dearest_first = rows[np.argsort(-trips.cost[rows], kind="stable")]
    row = np.full(len(trips.demand), -1)
    row[trips.group[dearest_first]] = dearest_first  # the last, and so the cheapest, stays
    return np.where(row >= 0, np.append(trips.cost, 0)[row] + trips.overflow_cost, trips.cut_off_cost), row


def assign(trips: Trips, opened: Bools) -> Assignment:
    """Fill the free places so as to save the most on the last resorts, and send the others to those."""
    price, last_resort = last_resorts(trips, opened)
    saving = price[trips.group] - trips.cost
    rows = np.flatnonzero(opened[trips.site] & (saving > 0))
    placed, bed_price = _fill_places(trips, rows, saving[rows])
    left = (trips.demand - np.bincount(trips.group[rows], placed, len(trips.demand))).clip(0)
    overflows = last_resort >= 0
    return Assignment(
        trips=trips,
        rows=np.append(rows, last_resort[overflows]),
        people=np.append(placed, left[overflows]),
        cost=float((placed * trips.cost[rows]).sum() + (left * price).sum()),
        bed_price=bed_price,
    )


def assign_beyond_range(table: TripTable, opened: Bools) -> Assignment:
    """As in a plan, those who find no room within the route limits may go to any site that has some."""
    allowed = table.in_range
    sent = assign(table.trips(allowed), opened)
    for _ in range(MOST_WIDENINGS):
        trips = sent.trips
        has_room = opened & (trips.places - sent.load >= LEAST_ROOM_PEOPLE)
        overflows = overflow_of(sent.load, trips.places) > 0
        group_lacks_room = sent.not_sent > 0
        group_lacks_room[trips.group[sent.rows[(sent.people > 0) & overflows[trips.site[sent.rows]]]]] = True
        lacks_room = np.zeros(table.demand.shape, dtype=bool)
        lacks_room[table.demand > 0] = group_lacks_room
        further = table.possible & ~allowed & lacks_room[:, None] & has_room[table.sites, None]
        if not further.any():
            break
        allowed = allowed | further
        sent = assign(table.trips(allowed), opened)
    return sent


def _fill_places(trips: Trips, rows: Ints, saving: Floats) -> tuple[Floats, Floats]:
    """The people on each of these trips, and each site's price of a bed.

    The program has a row for each group's demand and for each site's places. It has no equations, so sending nobody is
    always feasible.
    """
    if not len(rows):
        return np.zeros(0), np.zeros(len(trips.places))
    group_count = len(trips.demand)
    people_unit = float(trips.demand.sum()) / _SCALED_PEOPLE
    cost_unit = float(saving.max()) / _SCALED_SAVING
    limits = np.append(trips.demand / people_unit, (trips.places / people_unit).clip(max=2 * _SCALED_PEOPLE))
    entries = np.column_stack([trips.group[rows], group_count + trips.site[rows]]).ravel()
    program = LinearProgram(
        cost=-saving / cost_unit,
        lower=np.zeros(len(rows)),
        upper=np.full(len(rows), np.inf),
        matrix=sparse.csc_array(
            (np.ones(len(entries)), entries, 2 * np.arange(len(rows) + 1)), (len(limits), len(rows))
        ),
        row_lower=np.full(len(limits), -np.inf),
        row_upper=limits,
    )
    start = _best_trips_basis(trips.group[rows], saving, row_count=len(limits))
    result = HighsLinear().solve(program, start, interrupt=lambda: False)
    if result is None:
        raise QuakeCareError(
            "day_unsolved",
            "Numerical trouble kept one simulated earthquake from being solved. Costs of more similar sizes may help.",
        )
    return people_unit * result.values.clip(0), cost_unit * (-result.duals[group_count:]).clip(0)


def _best_trips_basis(group: Ints, saving: Floats, *, row_count: int) -> Basis:
    """Where the simplex method starts: each group takes the trip that saves the most, whether or not there is room.

    That is optimal but for the full sites, so the method only has to move people away from those. ``group`` and
    ``saving`` are per trip, and the program's first rows are the groups'.
    """
    best_trips = least_per_group(group, columns=np.arange(len(group)), values=-saving, count=1)
    is_best_trip = np.zeros(len(group), dtype=bool)
    is_best_trip[best_trips] = True
    row_has_slack = np.ones(row_count, dtype=bool)
    row_has_slack[group[best_trips]] = False
    return Basis(variables=is_best_trip, rows=row_has_slack)
