"""Linear and mixed-integer linear programs through HiGHS, an open solver."""

from __future__ import annotations

import threading
from typing import Any

import highspy
import numpy as np

from ...arrays import Bools, Floats
from .programs import Basis, ConicProgram, Interrupt, LinearProgram, LinearResult, MixedResult

# The status of a variable and of a row in a starting basis, indexed by whether it is basic.
_VARIABLE_STATUS = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], dtype=object)
_ROW_STATUS = np.array([highspy.HighsBasisStatus.kUpper, highspy.HighsBasisStatus.kBasic], dtype=object)
_LINEAR_OPTIONS = {
    "presolve": "off",
    "solver": "simplex",
    "threads": 1,
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge costs more to set up than a warm start needs
    # Solving in slices of iterations, not of seconds, lets a stop through and keeps runs repeatable.
    "simplex_iteration_limit": 1000,
}
_MIXED_OPTIONS = {"threads": 1, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-8}
_MOST_SLICES = 500  # of simplex iterations, after which a solve counts as failed
_POLL_S = 0.05  # how often a mixed-integer solve is checked for an interruption
_GRACE_S = 0.5  # how long an interrupted one is waited for


class HighsLinear:
    """The open back end for linear programs. It reuses one HiGHS object for all its solves."""

    def __init__(self) -> None:
        self._highs = _new_highs(_LINEAR_OPTIONS)

    def solve(self, program: LinearProgram, start: Basis | None, interrupt: Interrupt) -> LinearResult | None:
        """Find the optimum from the basis ``start``. None if there is none, on numerical trouble or interruption."""
        highs = self._highs
        if not _pass_program(highs, program, integrality=np.zeros(len(program.cost), dtype=np.int32)):
            return None
        if start is not None:
            highs.setBasis(_highs_basis(start))
        for _ in range(_MOST_SLICES):
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit or interrupt():
                break
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        return LinearResult(
            values=np.array(solution.col_value), duals=np.array(solution.row_dual), basis=_final_basis(highs, program)
        )


def _highs_basis(start: Basis) -> Any:
    """Translate a basis for HiGHS. One with the wrong number of basic members is marked "alien", for HiGHS to mend."""
    basis = highspy.HighsBasis()
    basis.col_status = _VARIABLE_STATUS[start.variables.astype(int)].tolist()
    basis.row_status = _ROW_STATUS[start.rows.astype(int)].tolist()
    basis.alien = bool(start.variables.sum() + start.rows.sum() != len(start.rows))
    return basis


def _final_basis(highs: Any, program: LinearProgram) -> Basis:
    """Read the basis of a solved program. HiGHS lists a basic variable by its number, and a basic row r as −1 − r."""
    _, members = highs.getBasicVariables()
    variables = np.zeros(len(program.cost), dtype=bool)
    variables[members[members >= 0]] = True
    rows = np.zeros(len(program.row_upper), dtype=bool)
    rows[-1 - members[members < 0]] = True
    return Basis(variables=variables, rows=rows)


class HighsMixed:
    """The open back end for mixed-integer programs. It takes no cones."""

    def solve(
        self,
        program: LinearProgram | ConicProgram,
        integers: Bools,
        gap: float,
        interrupt: Interrupt,
        *,
        most_nodes: int | None = None,
    ) -> MixedResult:
        """Solve to the relative ``gap``, with whole values for the ``integers``, in a tree of at most so many nodes.

        If HiGHS does not answer an interruption in time, the result is the last solution that it reported, without a
        bound.
        """
        if isinstance(program, ConicProgram):
            raise TypeError("HiGHS solves no cone programs")
        highs = _new_highs({**_MIXED_OPTIONS, "mip_rel_gap": gap})
        if most_nodes is not None:
            highs.setOptionValue("mip_max_nodes", most_nodes)
        if not _pass_program(highs, program, integrality=integers.astype(np.int32)):
            return MixedResult(values=None, bound=-np.inf)
        solutions: list[Floats] = []
        highs.cbMipImprovingSolution.subscribe(lambda event: solutions.append(np.array(event.data_out.mip_solution)))
        if not _run_or_abandon(highs, interrupt):
            return MixedResult(values=solutions[-1] if solutions else None, bound=-np.inf)

        status = highs.getModelStatus()
        statuses = highspy.HighsModelStatus
        if status == statuses.kInfeasible:
            return MixedResult(values=None, bound=np.inf)
        if status not in (statuses.kOptimal, statuses.kInterrupt, statuses.kSolutionLimit):
            return MixedResult(values=None, bound=-np.inf)
        info = highs.getInfo()
        has_solution = info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value) if has_solution else None
        return MixedResult(values=values, bound=info.mip_dual_bound)


def _run_or_abandon(highs: Any, interrupt: Interrupt) -> bool:
    """Run HiGHS on another thread until it ends or is interrupted, and return whether it has ended.

    Within its heuristics HiGHS ignores an interruption for many seconds. Its thread is then left to end alone.
    """
    stopped_waiting = threading.Event()
    for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt):
        callback.subscribe(lambda event: event.interrupt(stopped_waiting.is_set() or interrupt()))
    worker = threading.Thread(target=highs.run)
    worker.start()
    try:
        while worker.is_alive() and not interrupt():
            worker.join(_POLL_S)
    finally:
        stopped_waiting.set()
    worker.join(_GRACE_S)
    return not worker.is_alive()


def _new_highs(options: dict[str, Any]) -> Any:
    """A silent HiGHS object with these options."""
    highs = highspy.Highs()
    highs.silent()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    return highs


def _pass_program(highs: Any, program: LinearProgram, *, integrality: Any) -> bool:
    """Load a program into HiGHS, and return whether it was accepted. ``integrality`` is 1 for an integer variable."""
    matrix = program.matrix
    row_count, variable_count = matrix.shape
    matrix_format = highspy.MatrixFormat.kRowwise if matrix.format == "csr" else highspy.MatrixFormat.kColwise
    objective_offset = 0.0
    status = highs.passModel(
        variable_count,
        row_count,
        matrix.nnz,
        int(matrix_format),
        int(highspy.ObjSense.kMinimize),
        objective_offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        integrality,
    )
    return bool(status != highspy.HighsStatus.kError)
