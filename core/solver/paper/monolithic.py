"""The whole model as one mixed-integer cone program."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from ...arrays import Bools
from ...common.files import staged
from ...common.messages import QuakeCareError
from ...model.instance import Instance
from ..backends.choice import mosek_backend
from ..backends.programs import ConicProgram, LinearProgram
from ..feasibility import obvious_obstacle
from ..layout import Layout
from ..reduced import Reduced, reduce
from ..search import DUST, Search
from ..subproblem import build_subproblem, solve_subproblem


@dataclass(frozen=True)
class WholeModel:
    """The subproblem over all columns, then the variables open, the count of open sites, and usable."""

    program: ConicProgram
    integers: Bools
    shares: slice


def whole_model(problem: Reduced, layout: Layout) -> WholeModel:
    sites, columns = layout.open.stop, np.arange(len(problem.group))
    sub = build_subproblem(problem, layout, np.zeros(sites, dtype=bool), columns, 1.0)
    inner = sub.program.linear
    risky, binary = np.unique(sub.timed, return_inverse=True)
    big_m, rows, size = problem.worst_lateness[sub.timed, sub.held].clip(0), len(inner.row_upper), len(inner.cost)
    windows, shares = np.arange(rows - len(big_m), rows), slice(len(sub.variables) - len(columns), len(sub.variables))
    opening = layout.matrix[:-1, : sites + 1]
    opening.resize((rows, sites + 1))
    matrix = sparse.block_array(
        [
            [inner.matrix, opening, sparse.csr_array((big_m, (windows, binary)), shape=(rows, len(risky)))],
            [None, layout.matrix[[-1], : sites + 1], None],
            [sparse.eye_array(size, format="csr")[shares.start + risky], None, -sparse.eye_array(len(risky))],
        ],
        format="csr",
    )
    limits = inner.row_upper.copy()
    limits[windows] += big_m
    linear = LinearProgram(
        np.concatenate([inner.cost, layout.cost[: sites + 1], np.zeros(len(risky))]),
        np.concatenate([inner.lower, layout.lower[: sites + 1], np.zeros(len(risky))]),
        np.concatenate([inner.upper, layout.upper[: sites + 1], np.ones(len(risky))]),
        matrix,
        np.concatenate([inner.row_lower, [0], np.full(len(risky), -np.inf)]),
        np.concatenate([limits, np.zeros(1 + len(risky))]),
    )
    program = ConicProgram(linear, sub.program.top, sub.program.base, sub.program.power)
    return WholeModel(program, np.arange(len(linear.cost)) >= size, shares)


def solve_monolithic(search: Search) -> None:
    model = whole_model(search.problem, search.layout)
    result = search.backends.mixed.solve(model.program, model.integers, search.gap / 2, search.interrupted)
    if result.values is not None:
        shares = result.values[model.shares]
        for dust in (DUST, 1e-6):
            search.offer(np.flatnonzero(shares > dust), shares[shares > dust])
        used = np.flatnonzero(shares > 1e-6)
        if len(used) and not search.over:
            solve_subproblem(search, search.layout.opened_by(used), used)
    if result.bound <= search.cost * (1 + 1e-6):  # a bound above a real plan is numerical trouble
        search.prove(min(result.bound, search.cost))


def export_model(instance: Instance, path: Path) -> None:
    """Write the whole model for any other solver. It needs the MOSEK package, but no licence."""
    if path.suffix.lower() not in (".ptf", ".cbf"):
        raise QuakeCareError("model_format", "{path} must end in .ptf or .cbf, the two formats written.", path=path)
    if not instance.areas.injured.any():
        raise QuakeCareError("nothing_to_export", "The instance has no injured, so there is no model to write.")
    problem = reduce(instance)
    if reason := obvious_obstacle(problem):
        raise QuakeCareError.saying(reason)
    model = whole_model(problem, Layout(problem))
    with mosek_backend().build_task(model.program, model.integers) as task, staged(path.parent) as folder:
        mosek_backend().write_task(task, folder / path.name)
