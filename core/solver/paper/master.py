"""The master problem of classic Benders decomposition: a mixed-integer program that gains a row with each cut.

It has a binary variable for each candidate site, and one for each column (a group of injured on a route) that can be
late. All cost but that of opening sites is stood in for by surrogate variables, which the cuts hold up.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ..backends.programs import LinearProgram
from ..search import Search
from .cuts import BendersCut, Choice

_OBJECTIVE_SIZE = 100  # the costs are scaled so that the first bound has this size; our choice
_GAP_SHARE = 0.25  # of the search's gap, to which each master problem is solved; our choice
_ROUNDING_MARGIN = 1e-9  # relative; each cut is loosened by this
_TINY = 1e-300  # prevents a division by zero


class ClassicMaster:
    """The variables are, in order: open, usable, the surrogate cost of the flows, and each class's cost of lateness.

    Every row has the form ``values·x ≥ least``. With ``separate_lateness``, cuts tell the classes' costs of lateness
    apart. Without it, the surrogate variables only ever appear as their sum.
    """

    def __init__(self, search: Search, *, separate_lateness: bool) -> None:
        layout = search.layout
        self._search = search
        self._separate_lateness = separate_lateness
        typical_cost = search.incumbent_cost if search.lower_bound <= 0 else search.lower_bound
        self._cost_scale = _OBJECTIVE_SIZE / typical_cost
        self._lateness_cost = layout.cost[layout.lateness]

        self.can_be_late = search.problem.worst_lateness.max(axis=1) > 0  # per column; the others are always usable
        self.can_be_late[0] = True  # a mixed-integer solver reports no bound without at least one integer
        self._site_count = layout.open.stop
        self._binary_count = self._site_count + int(self.can_be_late.sum())
        self._cost = np.concatenate(
            [
                layout.cost[layout.open] * self._cost_scale,
                np.zeros(self.can_be_late.sum()),
                np.ones(1 + len(self._lateness_cost)),
            ]
        )

        self._rows: list[sparse.csr_array] = []
        self._row_lower: list[float] = []
        most_open = layout.upper[layout.count][0]
        self._add_row(-np.ones(self._site_count), -most_open)
        if separate_lateness:
            self._tie_lateness_to_columns()

    def _add_row(self, values: Floats, least: float) -> None:
        """Add the row ``values·x ≥ least``. The variables beyond the end of ``values`` get a 0."""
        padded = np.pad(values, (0, len(self._cost) - len(values)))
        self._rows.append(sparse.csr_array(padded[None]))
        self._row_lower.append(least)

    def _tie_lateness_to_columns(self) -> None:
        """Add rows by which a class pays at least the lateness that each usable column has under background traffic."""
        background_lateness = -self._search.problem.slack[self.can_be_late].clip(max=0)
        certain_cost = background_lateness * self._lateness_cost * self._cost_scale  # column × class
        column, injury = np.nonzero(certain_cost)
        row_count = len(column)
        # Each row is: the class's cost of lateness − the certain cost·usable ≥ 0.
        rows = np.tile(np.arange(row_count), 2)
        variables = np.append(self._site_count + column, self._binary_count + 1 + injury)
        values = np.append(-certain_cost[column, injury], np.ones(row_count))
        self._rows.append(sparse.csr_array((values, (rows, variables)), shape=(row_count, len(self._cost))))
        self._row_lower += [0.0] * row_count

    def coefficients(self, cut: BendersCut) -> Floats:
        """The cut's coefficients on the binary variables: the sites, and then the columns that can be late."""
        return np.append(cut.on_open, cut.on_usable[self.can_be_late])

    def add_cut(self, cut: BendersCut) -> None:
        """Add a Benders cut as a row, with its coefficients tightened. A cut that can never bind is skipped."""
        scale = 1.0 if cut.feasibility else self._cost_scale
        on_binaries = self.coefficients(cut) * scale
        constant = (cut.constant + cut.on_usable[~self.can_be_late].sum()) * scale
        # The cut's right side is never negative, so no coefficient needs to exceed the left side's highest value.
        highest = constant + on_binaries.clip(0).sum()
        if highest <= 0:
            return
        on_binaries = on_binaries.clip(-highest, highest)
        constant = highest - on_binaries.clip(0).sum()

        if cut.feasibility:
            on_surrogates = np.zeros(1 + len(self._lateness_cost))
        elif self._separate_lateness:
            on_surrogates = np.append(1, cut.on_lateness / np.maximum(self._lateness_cost, _TINY))
        else:
            on_surrogates = np.ones(1 + len(self._lateness_cost))
        self._add_row(np.concatenate([-on_binaries, on_surrogates]), constant - _ROUNDING_MARGIN * highest)

    def require_at_least(self, cost: float) -> None:
        """Add a row that holds the objective at or above a known lower bound."""
        self._add_row(self._cost, cost * self._cost_scale)

    def exclude(self, choice: Choice) -> None:
        """Forbid exactly this choice, by a row which says that at least one binary variable must differ from it."""
        is_chosen = np.append(choice.opened, choice.usable[self.can_be_late])
        self._add_row(np.where(is_chosen, -1.0, 1.0), 1.0 - is_chosen.sum())

    def solve(self) -> tuple[Choice | None, float]:
        """The cheapest choice under the cuts so far, if one is found, and a lower bound on all those not excluded."""
        search = self._search
        is_binary = np.arange(len(self._cost)) < self._binary_count
        required_sites = search.layout.lower[search.layout.open]
        program = LinearProgram(
            cost=self._cost,
            lower=np.pad(required_sites, (0, len(self._cost) - self._site_count)),
            upper=np.where(is_binary, 1, np.inf),
            matrix=sparse.vstack(self._rows, format="csr"),
            row_lower=np.array(self._row_lower),
            row_upper=np.full(len(self._row_lower), np.inf),
        )
        result = search.backends.mixed.solve(program, is_binary, search.gap * _GAP_SHARE, search.interrupted)
        bound = result.bound / self._cost_scale
        if result.values is None:
            return None, bound
        usable = np.ones(len(self.can_be_late), dtype=bool)
        usable[self.can_be_late] = result.values[self._site_count : self._binary_count] > 0.5
        return Choice(opened=result.values[: self._site_count] > 0.5, usable=usable), bound
