"""Linear, conic and mixed-integer programs through MOSEK's Optimizer API."""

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

_KEYS = np.array(
    [mosek.boundkey.fr, mosek.boundkey.lo, mosek.boundkey.up, mosek.boundkey.ra, mosek.boundkey.fx], dtype=object
)


def licence_problem() -> str | None:
    """Why MOSEK cannot solve here, found by trying; None if it can. Cones need a licence feature of their own."""
    bounds = np.array([0.0, 0.5]), np.ones(2)
    linear = LinearProgram(np.ones(2), *bounds, sparse.csr_array(np.ones((1, 2))), np.zeros(1), np.full(1, 2.0))
    try:
        for power in (2, 3):
            with _task(ConicProgram(linear, np.array([0]), np.array([1]), power)) as task:
                task.optimize()
    except QuakeCareError as error:
        return str(error.message.args["cause"])
    return None


@contextmanager
def _task(program: LinearProgram | ConicProgram, integers: Bools | None = None) -> Iterator[Any]:
    try:
        with build_task(program, integers) as task:
            yield task
    except mosek.Error as error:
        raise QuakeCareError(
            "mosek_failed",
            'MOSEK failed: {cause} Check its licence, or choose the back end "open".',
            cause=str(error).strip().splitlines()[0],
        ) from error


def build_task(program: LinearProgram | ConicProgram, integers: Bools | None = None) -> Any:
    linear = program.linear if isinstance(program, ConicProgram) else program
    matrix, task = linear.matrix.tocsr(), mosek.Task()
    rows, size = matrix.shape
    task.appendvars(size)
    task.appendcons(rows)
    task.putobjsense(mosek.objsense.minimize)
    task.putcslice(0, size, linear.cost)
    task.putvarboundslice(0, size, *_bounds(linear.lower, linear.upper))
    task.putconboundslice(0, rows, *_bounds(linear.row_lower, linear.row_upper))
    starts = matrix.indptr.astype(np.int64)
    task.putarowslice(0, rows, starts[:-1], starts[1:], matrix.indices.astype(np.int32), matrix.data)
    if integers is not None:
        task.putvartypelist(
            np.flatnonzero(integers).astype(np.int32), [mosek.variabletype.type_int] * int(integers.sum())
        )
    if isinstance(program, ConicProgram) and (count := len(program.top)):
        if program.power == 2:  # the mixed-integer optimizer does better with quadratic cones
            domain = task.appendrquadraticconedomain(3)
        else:
            domain = task.appendprimalpowerconedomain(3, [1 / program.power, 1 - 1 / program.power])
        first = 3 * np.arange(count, dtype=np.int64)
        task.appendafes(3 * count)
        task.putafefentrylist(
            np.append(first, first + 2), np.append(program.top, program.base).astype(np.int32), np.ones(2 * count)
        )
        task.putafegslice(0, 3 * count, np.tile([0, middle_entry(program), 0], count))
        task.appendaccsseq(np.full(count, domain, dtype=np.int64), 3 * count, 0, None)
    return task


def middle_entry(program: ConicProgram) -> float:
    """The constant in each cone: the rotated quadratic cone is 2·top·middle ≥ base²."""
    return 0.5 if program.power == 2 else 1.0


def _bounds(lower: Floats, upper: Floats) -> tuple[list[Any], Floats, Floats]:
    kinds = np.isfinite(lower) + 2 * np.isfinite(upper) + (lower == upper)
    return _KEYS[kinds].tolist(), np.where(np.isfinite(lower), lower, 0.0), np.where(np.isfinite(upper), upper, 0.0)


def _run(task: Any, interrupt: Interrupt, kind: Any) -> Any:
    """The solution's status, or None. That status decides, not the termination code: a stall may be optimal."""
    task.set_Progress(lambda _code: int(interrupt()))
    task.optimize()
    return task.getsolsta(kind) if task.solutiondef(kind) else None


class MosekConic:
    def solve(self, program: ConicProgram, interrupt: Interrupt) -> ConicResult | None:
        kind = mosek.soltype.itr
        with _task(program) as task:
            task.putintparam(mosek.iparam.optimizer, mosek.optimizertype.intpnt)
            task.putintparam(mosek.iparam.intpnt_basis, mosek.basindtype.never)
            if _run(task, interrupt, kind) != mosek.solsta.optimal:
                return None
            cone_duals = np.array(task.getaccdotys(kind) if len(program.top) else []).reshape(-1, 3)
            return ConicResult(
                np.array(task.getxx(kind)), np.array(task.gety(kind)), cone_duals * [1, middle_entry(program), 1]
            )


class MosekLinear:
    def solve(self, program: LinearProgram, start: Basis | None, interrupt: Interrupt) -> LinearResult | None:
        kind, key = mosek.soltype.bas, mosek.stakey
        with _task(program) as task:
            task.putintparam(mosek.iparam.optimizer, mosek.optimizertype.free_simplex)
            task.putdouparam(mosek.dparam.basis_tol_x, 1e-9)
            if start is not None:
                task.putskx(kind, [key.bas if basic else key.low for basic in start.variables])
                task.putskc(kind, [key.bas if basic else key.upr for basic in start.rows])
            if _run(task, interrupt, kind) != mosek.solsta.optimal:
                return None
            basis = Basis(
                *(np.array([state == key.bas for state in keys]) for keys in (task.getskx(kind), task.getskc(kind)))
            )
            return LinearResult(np.array(task.getxx(kind)), np.array(task.gety(kind)), basis)


class MosekMixed:
    def solve(
        self,
        program: LinearProgram | ConicProgram,
        integers: Bools,
        gap: float,
        interrupt: Interrupt,
        most_nodes: int | None = None,
    ) -> MixedResult:
        kind = mosek.soltype.itg
        with _task(program, integers) as task:
            task.putdouparam(mosek.dparam.mio_tol_rel_gap, gap)
            task.putdouparam(mosek.dparam.mio_tol_abs_relax_int, 1e-9)  # a big M would turn more into minutes
            if most_nodes is not None:
                task.putintparam(mosek.iparam.mio_max_num_branches, most_nodes)
            status = _run(task, interrupt, kind)
            if status is not None and task.getprosta(kind) == mosek.prosta.prim_infeas:
                return MixedResult(None, np.inf)
            found = status in (mosek.solsta.integer_optimal, mosek.solsta.prim_feas)
            bound = -np.inf
            if status is not None and task.getintinf(mosek.iinfitem.mio_obj_bound_defined):
                bound = task.getdouinf(mosek.dinfitem.mio_obj_bound)
            elif status == mosek.solsta.integer_optimal:  # presolve alone solved it
                bound = task.getprimalobj(kind) * (1 - gap)
            return MixedResult(np.array(task.getxx(kind)) if found else None, bound)


def write_task(task: Any, path: Path) -> None:
    try:
        task.writedata(str(path))
    except mosek.Error as error:
        raise OSError(str(error)) from error
