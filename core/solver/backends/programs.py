"""The programs that the solver builds, as sparse matrices, and what a back end returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from scipy import sparse

from ...arrays import Bools, Floats, Ints

Interrupt = Callable[[], bool]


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
    """Which variables and which rows are basic."""

    variables: Bools
    rows: Bools


@dataclass(frozen=True)
class LinearResult:
    """``duals`` are such that the reduced costs are ``cost − matrixᵀ·duals``."""

    values: Floats
    duals: Floats
    basis: Basis


@dataclass(frozen=True)
class ConicProgram:
    """A linear program with the cones ``x[top] ≥ x[base] ** power`` added; every ``x[base]`` is non-negative."""

    linear: LinearProgram
    top: Ints
    base: Ints
    power: float


@dataclass(frozen=True)
class ConicResult:
    """The reduced costs are ``cost − matrixᵀ·duals``, less ``cone_duals[:, 0]`` at ``top`` and ``[:, 2]`` at ``base``.

    ``cone_duals`` belongs to the power cones ``(x[top], 1, x[base])``.
    """

    values: Floats
    duals: Floats
    cone_duals: Floats


@dataclass(frozen=True)
class MixedResult:
    """The best solution found, if any, and a bound: infinite if there is no solution, minus infinity if unknown."""

    values: Floats | None
    bound: float


class MixedSolver(Protocol):
    def solve(
        self,
        program: LinearProgram | ConicProgram,
        integers: Bools,
        gap: float,
        interrupt: Interrupt,
        most_nodes: int | None = None,
    ) -> MixedResult: ...


class LinearSolver(Protocol):
    def solve(self, program: LinearProgram, start: Basis | None, interrupt: Interrupt) -> LinearResult | None:
        """The optimum; None if there is none, or on numerical trouble or interruption."""


class ConicSolver(Protocol):
    def solve(self, program: ConicProgram, interrupt: Interrupt) -> ConicResult | None:
        """The optimum; None if there is none, or on numerical trouble or interruption."""


@dataclass(frozen=True)
class Backends:
    master: LinearSolver
    subproblem: ConicSolver
    mixed: MixedSolver
    name: Callable[[], str]  # of those that have done the work so far
