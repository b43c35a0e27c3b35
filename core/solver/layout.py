"""The variables and the fixed rows of the model without congestion, on which every program of the solver builds.

A *group* is one injury class in one area, a *column* is a group on one route, and a *candidate* is a temporary site
that a plan may open. The variables are, in this order:

- ``open``: for each candidate, whether it opens;
- ``count``: the number of open candidates;
- ``lateness``: for each class, by how much its latest trip exceeds its window;
- ``overflow``: for each permanent hospital, its load beyond its capacity, in the unit of its capacity row;
- ``unserved``: for each group, the share that goes nowhere. No plan has any, but it keeps a partial program feasible;
- ``shares``: for each column, the share of its group that takes it.

The rows are, in this order: each group's demand, the capacity of each temporary site, the capacity of each permanent
hospital, and last the row that defines the count.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from .reduced import ReducedProblem

_LEAST_UNIT_SHARE = 1e-3  # of the most load; a hospital without free beds still needs a unit above 0 for its row
_ROUNDING_MARGIN = 1e-9  # relative; it keeps rounding from pushing a true lateness over its upper bound


@dataclass(frozen=True, kw_only=True)
class _CapacityRows:
    """The sites that some column reaches, each of which has a capacity row. The temporary ones come first."""

    temporary_sites: Ints
    hospitals: Ints
    row_of_site: Ints  # per site of the instance: its place among the capacity rows
    most_load: Floats  # per row: the people of all groups that can reach the site
    capacity: Floats  # per row, and no larger than the most load
    unit: Floats  # per row: the people that count as 1 in it

    @classmethod
    def of(cls, problem: ReducedProblem) -> _CapacityRows:
        """Find the rows. Each is measured in a unit of about its own size, so that tolerances are relative."""
        sites = problem.instance.sites
        group_count = len(problem.demand)
        reached = np.unique(problem.site)
        temporary_sites = reached[sites.temporary[reached]]
        hospitals = reached[~sites.temporary[reached]]
        site_of_row = np.concatenate([temporary_sites, hospitals])
        row_of_site = np.zeros(len(sites.capacity), dtype=int)
        row_of_site[site_of_row] = np.arange(len(site_of_row))

        pair_keys = np.unique(row_of_site[problem.site] * group_count + problem.group)
        pair_row, pair_group = np.divmod(pair_keys, group_count)
        most_load = np.bincount(pair_row, problem.demand[pair_group]).astype(float)
        capacity = np.minimum(sites.capacity[site_of_row], most_load)
        return cls(
            temporary_sites=temporary_sites,
            hospitals=hospitals,
            row_of_site=row_of_site,
            most_load=most_load,
            capacity=capacity,
            unit=np.where(sites.temporary[site_of_row], capacity, np.maximum(capacity, _LEAST_UNIT_SHARE * most_load)),
        )


class Layout:
    """The linear model without congestion, and a slice for each kind of variable in it.

    It minimises ``cost·x``, with ``row_lower ≤ matrix·x ≤ row_upper`` and ``lower ≤ x ≤ upper``.
    """

    def __init__(self, problem: ReducedProblem) -> None:
        sites = problem.instance.sites
        capacity_rows = _CapacityRows.of(problem)
        self.candidates = np.union1d(sites.opens_with[capacity_rows.temporary_sites], sites.required)  # site numbers

        self.open = slice(0, len(self.candidates))
        self.count = _slice_after(self.open, 1)
        self.lateness = _slice_after(self.count, len(problem.instance.classes.name))
        self.overflow = _slice_after(self.lateness, len(capacity_rows.hospitals))
        self.unserved = _slice_after(self.overflow, len(problem.demand))
        self.shares = _slice_after(self.unserved, len(problem.group))
        self.branchable = slice(0, self.lateness.stop)  # open, count and lateness, whose ranges a node narrows
        self.size: int = self.shares.stop

        candidate_of_site = np.where(sites.temporary, np.searchsorted(self.candidates, sites.opens_with), -1)
        self.candidate = candidate_of_site[problem.site]  # per column; -1 at a permanent hospital
        self.people = problem.demand[problem.group]  # per column, at a share of 1

        self.matrix = self._build_matrix(problem, capacity_rows, candidate_of_site)
        self.rows = self.matrix.tocsr()  # the same matrix, for quick access by row
        self._set_row_limits(problem, capacity_rows)
        self._set_costs_and_bounds(problem, capacity_rows)

    def _build_matrix(
        self, problem: ReducedProblem, capacity_rows: _CapacityRows, candidate_of_site: Ints
    ) -> sparse.csc_array:
        """The coefficients of the demand rows, the capacity rows and the count's row."""
        group_count = len(problem.demand)
        site_count = len(capacity_rows.unit)
        count_row = group_count + site_count
        variable = np.arange(self.size)
        row_of_column = capacity_rows.row_of_site[problem.site]
        gives_room = np.concatenate([candidate_of_site[capacity_rows.temporary_sites], variable[self.overflow]])
        # Each block is (rows, variables, coefficients).
        blocks: list[tuple[Ints | int, Ints, Floats | float]] = [
            # A group's shares and its unserved share add up to 1.
            (problem.group, variable[self.shares], 1.0),
            (np.arange(group_count), variable[self.unserved], 1.0),
            # A site's load, less the room that opening it or overflowing it gives, stays within the row's limit.
            (group_count + row_of_column, variable[self.shares], self.people / capacity_rows.unit[row_of_column]),
            (group_count + np.arange(site_count), gives_room, -1.0),
            # The open candidates add up to the count.
            (count_row, variable[self.open], 1.0),
            (count_row, variable[self.count], -1.0),
        ]
        full_blocks = [np.broadcast_arrays(*block) for block in blocks]
        rows, variables, coefficients = (np.concatenate(parts) for parts in zip(*full_blocks, strict=True))
        return sparse.csc_array(
            (coefficients, (rows.astype(np.int32), variables.astype(np.int32))), shape=(count_row + 1, self.size)
        )

    def _set_row_limits(self, problem: ReducedProblem, capacity_rows: _CapacityRows) -> None:
        """Make the demand rows and the count's row equations, and give the capacity rows an upper limit only."""
        whole_groups = np.ones(len(problem.demand))
        temporary_count = len(capacity_rows.temporary_sites)
        hospital_limits = (capacity_rows.capacity / capacity_rows.unit)[temporary_count:]
        self.row_upper = np.concatenate([whole_groups, np.zeros(temporary_count), hospital_limits, [0]])
        self.row_lower = np.concatenate([whole_groups, np.full(len(capacity_rows.unit), -np.inf), [0]])

    def _set_costs_and_bounds(self, problem: ReducedProblem, capacity_rows: _CapacityRows) -> None:
        """Give each variable its cost and its range. A program that allows unserved people sets their cost itself."""
        instance = problem.instance
        sites = instance.sites
        hospital_rows = slice(len(capacity_rows.temporary_sites), None)

        self.cost = np.zeros(self.size)
        self.cost[self.open] = sites.opening_cost[self.candidates]
        self.cost[self.lateness] = instance.classes.lateness_cost
        self.cost[self.overflow] = sites.overflow_cost[capacity_rows.hospitals] * capacity_rows.unit[hospital_rows]
        self.cost[self.shares] = problem.cost * self.people

        self.lower = np.zeros(self.size)
        self.lower[self.open] = np.isin(self.candidates, sites.required)

        self.upper = np.ones(self.size)
        self.upper[self.count] = min(instance.max_temporary, len(self.candidates))
        self.upper[self.lateness] = problem.worst_lateness.max(axis=0, initial=0) * (1 + _ROUNDING_MARGIN)
        self.upper[self.overflow] = (capacity_rows.most_load / capacity_rows.unit)[hospital_rows]

    def opened_by(self, columns: Ints) -> Bools:
        """For each candidate, whether it is open when just these columns are used. A required one always is."""
        return np.isin(np.arange(self.open.stop), self.candidate[columns]) | (self.lower[self.open] > 0)

    def leads_to_open_site(self, opened: Bools) -> Bools:
        """For each column, whether it ends at one of the ``opened`` candidates or at a permanent hospital."""
        return np.append(opened, values=True)[self.candidate]  # a hospital's -1 picks the appended value

    def limits_with(self, opened: Bools) -> Floats:
        """The upper limits of the demand and capacity rows, once the open sites are fixed."""
        return (self.row_upper - self.matrix[:, self.open] @ opened)[:-1]


def _slice_after(previous: slice, length: int) -> slice:
    return slice(previous.stop, previous.stop + length)
