"""Cone programs through Clarabel, an open interior-point solver."""

from __future__ import annotations

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from .programs import ConicProgram, ConicResult, Interrupt

# This maps (top, 1, base) to (top + 1, top − 1, 2·base), which lies in a second-order cone just when top ≥ base².
_TO_SECOND_ORDER = np.array([[1.0, 1.0, 0.0], [1.0, -1.0, 0.0], [0.0, 0.0, 2.0]])


class ClarabelConic:
    """The open back end for cone programs."""

    def solve(self, program: ConicProgram, interrupt: Interrupt) -> ConicResult | None:
        """Find the optimum. None if there is none, or on numerical trouble or interruption.

        Clarabel's form is ``matrix·x + slack = right_side``, with the slack in a list of cones. Its rows here are the
        equations, the upper limits, the lower limits, and then three for each of the program's cones.
        """
        linear = program.linear
        size = len(linear.cost)
        cone_count = len(program.top)
        # Clarabel has no bounds on variables, so those become rows too.
        identity = sparse.eye_array(size, format="csr")
        rows = sparse.vstack([linear.matrix, identity], format="csr")
        lower = np.concatenate([linear.row_lower, linear.lower])
        upper = np.concatenate([linear.row_upper, linear.upper])
        is_equation = lower == upper
        has_upper = np.isfinite(upper) & ~is_equation
        has_lower = np.isfinite(lower) & ~is_equation

        if program.power == 2:
            cone = clarabel.SecondOrderConeT(3)
            to_cone = _TO_SECOND_ORDER
        else:
            cone = clarabel.PowerConeT(1 / program.power)
            to_cone = np.eye(3)
        top_rows = sparse.kron(identity[program.top], to_cone[:, [0]])
        base_rows = sparse.kron(identity[program.base], to_cone[:, [2]])
        cone_constants = np.tile(to_cone[:, 1], cone_count)

        blocks = [rows[is_equation], rows[has_upper], -rows[has_lower], -(top_rows + base_rows)]
        matrix = sparse.csc_matrix(sparse.vstack(blocks))
        matrix.eliminate_zeros()
        right_side = np.concatenate([upper[is_equation], upper[has_upper], -lower[has_lower], cone_constants])
        cones = [
            clarabel.ZeroConeT(int(is_equation.sum())),
            clarabel.NonnegativeConeT(int(has_upper.sum() + has_lower.sum())),
        ]
        cones += [cone] * cone_count
        no_quadratic_cost = sparse.csc_matrix((size, size))
        solver = clarabel.DefaultSolver(no_quadratic_cost, linear.cost, matrix, right_side, cones, _settings())
        solver.set_termination_callback(lambda _: interrupt())
        solution = solver.solve()
        if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            return None

        block_ends = np.cumsum([is_equation.sum(), has_upper.sum(), has_lower.sum()])
        equation_duals, upper_duals, lower_duals, cone_duals = np.split(np.array(solution.z), block_ends)
        duals = np.zeros(len(lower))
        duals[is_equation] -= equation_duals
        duals[has_upper] -= upper_duals
        duals[has_lower] += lower_duals
        return ConicResult(
            values=np.array(solution.x),
            duals=duals[: len(linear.row_upper)],
            cone_duals=cone_duals.reshape(cone_count, 3) @ to_cone,
        )


def _settings() -> Any:
    """Settings for a silent solve on one thread."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.direct_solve_method = "qdldl"
    return settings
