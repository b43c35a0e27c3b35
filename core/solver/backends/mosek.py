"""Linear, conic and mixed-integer programs through MOSEK's Optimizer API, in which a program is a *task*."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mosek
import numpy as np
from scipy import sparse

from ...arrays import Bools, Floats
from ...common.messages import QuakeCareError
from .programs import Basis, ConicProgram, ConicResult, Interrupt, LinearProgram, LinearResult, MixedResult

# MOSEK's kinds of bound: free, only a lower one, only an upper one, a range, and fixed.
_BOUND_KEYS = np.array(
    [mosek.boundkey.fr, mosek.boundkey.lo, mosek.boundkey.up, mosek.boundkey.ra, mosek.boundkey.fx], dtype=object
)
_FEASIBILITY_TOLERANCE = 1e-9  # the same as for HiGHS
_INTEGER_TOLERANCE = 1e-9  # a window's big M would turn a larger error into minutes


def licence_problem() -> str | None:
    """Why MOSEK cannot solve on this machine, or None if it can.

    Cones need a licence feature of their own, so this solves a tiny program with each kind of cone that we use.
    """
    linear = LinearProgram(
        cost=np.ones(2),
        lower=np.array([0.0, 0.5]),
        upper=np.ones(2),
        matrix=sparse.csr_array(np.ones((1, 2))),
        row_lower=np.zeros(1),
        row_upper=np.full(1, 2.0),
    )
    try:
        for power in (2, 3):
            with _task(ConicProgram(linear=linear, top=np.array([0]), base=np.array([1]), power=power)) as task:
                task.optimize()
    except QuakeCareError as error:
        return str(error.message.args["cause"])
    return None


@contextmanager
def _task(program: LinearProgram | ConicProgram, integers: Bools | None = None) -> Iterator[Any]:
    """Build a task for a ``with`` block, free it afterwards, and turn MOSEK's errors into a ``QuakeCareError``."""
    try:
        with build_task(program, integers) as task:
            yield task
    except mosek.Error as error:
        raise QuakeCareError(
            "mosek_failed",
            'MOSEK failed: {cause} Check its licence, or change "solver.backend" to the free solvers, HiGHS and '
            "Clarabel.",
            cause=str(error).strip().splitlines()[0],
        ) from error


def build_task(program: LinearProgram | ConicProgram, integers: Bools | None = None) -> Any:
    """Translate a program into a MOSEK task, with whole values for the ``integers``. This needs no licence."""
    linear = program.linear if isinstance(program, ConicProgram) else program
    matrix = linear.matrix.tocsr()
    row_count, variable_count = matrix.shape
    task = mosek.Task()
    task.appendvars(variable_count)
    task.appendcons(row_count)
    task.putobjsense(mosek.objsense.minimize)
    task.putcslice(0, variable_count, linear.cost)
    task.putvarboundslice(0, variable_count, *_bounds(linear.lower, linear.upper))
    task.putconboundslice(0, row_count, *_bounds(linear.row_lower, linear.row_upper))
    row_starts = matrix.indptr.astype(np.int64)
    task.putarowslice(0, row_count, row_starts[:-1], row_starts[1:], matrix.indices.astype(np.int32), matrix.data)
    if integers is not None:
        integer_variables = np.flatnonzero(integers).astype(np.int32)
        task.putvartypelist(integer_variables, [mosek.variabletype.type_int] * len(integer_variables))
    if isinstance(program, ConicProgram) and len(program.top):
        _add_cones(task, program)
    return task


def _add_cones(task: Any, program: ConicProgram) -> None:
    """Add the program's cones to a task. Each is three affine expressions: ``x[top]``, a constant, and ``x[base]``."""
    if program.power == 2:  # the mixed-integer optimizer does better with quadratic cones
        domain = task.appendrquadraticconedomain(3)
    else:
        domain = task.appendprimalpowerconedomain(3, [1 / program.power, 1 - 1 / program.power])
    cone_count = len(program.top)
    expression_count = 3 * cone_count
    first_expressions = 3 * np.arange(cone_count, dtype=np.int64)
    task.appendafes(expression_count)
    task.putafefentrylist(
        np.append(first_expressions, first_expressions + 2),
        np.append(program.top, program.base).astype(np.int32),
        np.ones(2 * cone_count),
    )
    task.putafegslice(0, expression_count, np.tile([0, middle_entry(program), 0], cone_count))
    task.appendaccsseq(np.full(cone_count, domain, dtype=np.int64), expression_count, 0, None)


def middle_entry(program: ConicProgram) -> float:
    """The constant in each cone. It is 1 in a power cone, and a half in the quadratic cone ``2·top·middle ≥ base²``."""
    return 0.5 if program.power == 2 else 1.0


def _bounds(lower: Floats, upper: Floats) -> tuple[list[Any], Floats, Floats]:
    """Bounds as MOSEK takes them: the kind of each, then the lower and the upper values with 0 for infinity."""
    has_lower = np.isfinite(lower)
    has_upper = np.isfinite(upper)
    kinds = has_lower + 2 * has_upper + (lower == upper)  # an index into _BOUND_KEYS
    return _BOUND_KEYS[kinds].tolist(), np.where(has_lower, lower, 0.0), np.where(has_upper, upper, 0.0)


def _optimize(task: Any, interrupt: Interrupt, solution_type: Any) -> Any:
    """Solve a task, and return the status of its solution of this type, or None if it has none.

    That status decides, and not the termination code, because a solve that has stalled may still be optimal.
    """
    task.set_Progress(lambda _code: int(interrupt()))
    task.optimize()
    return task.getsolsta(solution_type) if task.solutiondef(solution_type) else None


class MosekConic:
    """MOSEK's interior-point method, as a back end for cone programs."""

    def solve(self, program: ConicProgram, interrupt: Interrupt) -> ConicResult | None:
        """Find the optimum. None if there is none, or on numerical trouble or interruption."""
        interior = mosek.soltype.itr
        with _task(program) as task:
            task.putintparam(mosek.iparam.optimizer, mosek.optimizertype.intpnt)
            task.putintparam(mosek.iparam.intpnt_basis, mosek.basindtype.never)
            if _optimize(task, interrupt, interior) != mosek.solsta.optimal:
                return None
            cone_duals = np.array(task.getaccdotys(interior) if len(program.top) else []).reshape(-1, 3)
            return ConicResult(
                values=np.array(task.getxx(interior)),
                duals=np.array(task.gety(interior)),
                cone_duals=cone_duals * [1, middle_entry(program), 1],
            )


class MosekLinear:
    """MOSEK's simplex method, as a back end for linear programs."""

    def solve(self, program: LinearProgram, start: Basis | None, interrupt: Interrupt) -> LinearResult | None:
        """Find the optimum from the basis ``start``. None if there is none, on numerical trouble or interruption."""
        basic = mosek.soltype.bas
        keys = mosek.stakey
        with _task(program) as task:
            task.putintparam(mosek.iparam.optimizer, mosek.optimizertype.free_simplex)
            task.putdouparam(mosek.dparam.basis_tol_x, _FEASIBILITY_TOLERANCE)
            if start is not None:
                task.putskx(basic, [keys.bas if is_basic else keys.low for is_basic in start.variables])
                task.putskc(basic, [keys.bas if is_basic else keys.upr for is_basic in start.rows])
            if _optimize(task, interrupt, basic) != mosek.solsta.optimal:
                return None
            basis = Basis(
                variables=np.array([key == keys.bas for key in task.getskx(basic)]),
                rows=np.array([key == keys.bas for key in task.getskc(basic)]),
            )
            return LinearResult(values=np.array(task.getxx(basic)), duals=np.array(task.gety(basic)), basis=basis)


class MosekMixed:
    """MOSEK as a back end for mixed-integer programs, with or without cones."""

    def solve(
        self,
        program: LinearProgram | ConicProgram,
        integers: Bools,
        gap: float,
        interrupt: Interrupt,
        *,
        most_nodes: int | None = None,
    ) -> MixedResult:
        """Solve to the relative ``gap``, with whole values for the ``integers``, in at most so many branches."""
        integer = mosek.soltype.itg
        with _task(program, integers) as task:
            task.putdouparam(mosek.dparam.mio_tol_rel_gap, gap)
            task.putdouparam(mosek.dparam.mio_tol_abs_relax_int, _INTEGER_TOLERANCE)
            if most_nodes is not None:
                task.putintparam(mosek.iparam.mio_max_num_branches, most_nodes)
            status = _optimize(task, interrupt, integer)
            if status is not None and task.getprosta(integer) == mosek.prosta.prim_infeas:
                return MixedResult(values=None, bound=np.inf)
            has_solution = status in (mosek.solsta.integer_optimal, mosek.solsta.prim_feas)
            bound = -np.inf
            if status is not None and task.getintinf(mosek.iinfitem.mio_obj_bound_defined):
                bound = task.getdouinf(mosek.dinfitem.mio_obj_bound)
            elif status == mosek.solsta.integer_optimal:  # presolve alone solved it
                bound = task.getprimalobj(integer) * (1 - gap)
            return MixedResult(values=np.array(task.getxx(integer)) if has_solution else None, bound=bound)


def write_task(task: Any, path: Path) -> None:
    """Write a task to a file, in the format that the file's suffix names. A failure raises ``OSError``."""
    try:
        task.writedata(str(path))
    except mosek.Error as error:
        raise OSError(str(error)) from error
