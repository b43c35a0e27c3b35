"""Linear programs through HiGHS."""

from __future__ import annotations

import threading
from typing import Any

import highspy
import numpy as np

from ...arrays import Bools, Floats
from .programs import Basis, ConicProgram, Interrupt, LinearProgram, LinearResult, MixedResult

_STATUS = highspy.HighsBasisStatus
_VARIABLE_STATUS = np.array([_STATUS.kLower, _STATUS.kBasic], dtype=object)
_ROW_STATUS = np.array([_STATUS.kUpper, _STATUS.kBasic], dtype=object)
_OPTIONS = {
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
_MOST_SLICES = 500
_POLL_S, _GRACE_S = 0.05, 0.5


class HighsLinear:
    def __init__(self) -> None:
        self._highs = _new_highs(_OPTIONS)

    def solve(self, program: LinearProgram, start: Basis | None, interrupt: Interrupt) -> LinearResult | None:
        highs = self._highs
        if not _pass_program(highs, program, np.zeros(len(program.cost), dtype=np.int32)):
            return None
        if start is not None:
            basis = highspy.HighsBasis()
            basis.col_status = _VARIABLE_STATUS[start.variables.astype(int)].tolist()
            basis.row_status = _ROW_STATUS[start.rows.astype(int)].tolist()
            basis.alien = bool(start.variables.sum() + start.rows.sum() != len(start.rows))
            highs.setBasis(basis)
        for _ in range(_MOST_SLICES):
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit or interrupt():
                break
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution, basic = highs.getSolution(), highs.getBasicVariables()[1]
        variables, rows = np.zeros(len(program.cost), dtype=bool), np.zeros(len(program.row_upper), dtype=bool)
        variables[basic[basic >= 0]], rows[-1 - basic[basic < 0]] = True, True
        return LinearResult(np.array(solution.col_value), np.array(solution.row_dual), Basis(variables, rows))


class HighsMixed:
    def solve(
        self,
        program: LinearProgram | ConicProgram,
        integers: Bools,
        gap: float,
        interrupt: Interrupt,
        most_nodes: int | None = None,
    ) -> MixedResult:
        if isinstance(program, ConicProgram):
            raise TypeError("HiGHS solves no cone programs")
        highs = _new_highs({"threads": 1, "mip_rel_gap": gap, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-8})
        if most_nodes is not None:
            highs.setOptionValue("mip_max_nodes", most_nodes)
        if not _pass_program(highs, program, integers.astype(np.int32)):
            return MixedResult(None, -np.inf)
        solutions: list[Floats] = []
        highs.cbMipImprovingSolution.subscribe(lambda event: solutions.append(np.array(event.data_out.mip_solution)))
        if not _run_or_abandon(highs, interrupt):
            return MixedResult(solutions[-1] if solutions else None, -np.inf)
        status, statuses, info = highs.getModelStatus(), highspy.HighsModelStatus, highs.getInfo()
        if status not in (statuses.kOptimal, statuses.kInterrupt, statuses.kSolutionLimit):
            return MixedResult(None, np.inf if status == statuses.kInfeasible else -np.inf)
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        return MixedResult(np.array(highs.getSolution().col_value) if found else None, info.mip_dual_bound)


def _run_or_abandon(highs: Any, interrupt: Interrupt) -> bool:
    """Whether HiGHS has ended. Within its heuristics it is deaf for many seconds, and is then left to end alone."""
    leaving = threading.Event()
    for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt):
        callback.subscribe(lambda event: event.interrupt(leaving.is_set() or interrupt()))
    worker = threading.Thread(target=highs.run)
    worker.start()
    try:
        while worker.is_alive() and not interrupt():
            worker.join(_POLL_S)
    finally:
        leaving.set()
    worker.join(_GRACE_S)
    return not worker.is_alive()


def _new_highs(options: dict[str, Any]) -> Any:
    highs = highspy.Highs()
    highs.silent()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    return highs


def _pass_program(highs: Any, program: LinearProgram, integrality: Any) -> bool:
    matrix = program.matrix
    layout = highspy.MatrixFormat.kRowwise if matrix.format == "csr" else highspy.MatrixFormat.kColwise
    status = highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz, int(layout), int(highspy.ObjSense.kMinimize), 0.0),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, integrality),
    )
    return bool(status != highspy.HighsStatus.kError)
