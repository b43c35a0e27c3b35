"""The programs that the solver builds, as sparse matrices, and what a back end returns for them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from scipy import sparse

from ...arrays import Bools, Floats, Ints

Interrupt = Callable[[], bool]  # a back end calls this now and then, and gives up once it returns True


@dataclass(frozen=True)
class LinearProgram:
    """Minimise ``cost·x`` with ``row_lower ≤ matrix·x ≤ row_upper`` and ``lower ≤ x ≤ upper``."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array | sparse.csc_array
    row_lower: Floats
    row_upper: Floats


@dataclass(frozen=True)
class Basis:
    """A simplex basis: which variables are basic, and which rows have a basic slack."""

    variables: Bools
    rows: Bools


@dataclass(frozen=True)
class LinearResult:
    """The optimum of a linear program. The signs of ``duals`` make the reduced costs ``cost − matrixᵀ·duals``."""

    values: Floats
    duals: Floats
    basis: Basis


@dataclass(frozen=True)
class ConicProgram:
    """A linear program with the cones ``x[top] ≥ x[base] ** power`` added. Every ``x[base]`` is non-negative."""

    linear: LinearProgram
    top: Ints  # a variable for each cone
    base: Ints  # a variable for each cone
    power: float


@dataclass(frozen=True)
class ConicResult:
    """The optimum of a cone program.

    ``cone_duals`` has a row for each power cone ``(x[top], 1, x[base])``. The reduced costs are
    ``cost − matrixᵀ·duals``, less ``cone_duals[:, 0]`` at ``top`` and ``cone_duals[:, 2]`` at ``base``.
    """

    values: Floats
    duals: Floats
    cone_duals: Floats


@dataclass(frozen=True)
class MixedResult:
    """The best solution found for a mixed-integer program, if any, and a lower bound on its optimum.

    The bound is infinite if the program is infeasible, and minus infinity if none is known.
    """

    values: Floats | None
    bound: float


class MixedSolver(Protocol):
    """A back end for mixed-integer programs."""

    def solve(
        self,
        program: LinearProgram | ConicProgram,
        integers: Bools,
        gap: float,
        interrupt: Interrupt,
        *,
        most_nodes: int | None = None,
    ) -> MixedResult:
        """Solve to the relative ``gap``, with whole values for the ``integers``, in a tree of at most so many nodes."""


class LinearSolver(Protocol):
    """A back end for linear programs."""

    def solve(self, program: LinearProgram, start: Basis | None, interrupt: Interrupt) -> LinearResult | None:
        """Find the optimum from the basis ``start``. None if there is none, on numerical trouble or interruption."""


class ConicSolver(Protocol):
    """A back end for cone programs."""

    def solve(self, program: ConicProgram, interrupt: Interrupt) -> ConicResult | None:
        """Find the optimum. None if there is none, or on numerical trouble or interruption."""


@dataclass(frozen=True, kw_only=True)
class Backends:
    """The back ends of one run, one for each kind of program."""

    master: LinearSolver
    subproblem: ConicSolver
    mixed: MixedSolver
    name: Callable[[], str]  # names those that have done the work so far
