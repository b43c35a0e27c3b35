"""The whole model as one mixed-integer cone program, to solve with MOSEK or to export.

A *group* is the injured of one class in one area. A *column* is a group on one route.
"""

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
from ..reduced import ReducedProblem, reduce
from ..search import NEGLIGIBLE_SHARE, Search
from ..subproblem import build_subproblem, solve_subproblem

_SOLVER_NOISE = 1e-6  # a share, or a relative error in a bound, that the solver's tolerances can explain


@dataclass(frozen=True)
class WholeModel:
    """The program of the whole model.

    Its variables are those of the subproblem over all columns, and then the integers: whether each candidate opens,
    the count of open sites, and whether each column that can be late is usable.
    """

    program: ConicProgram
    integers: Bools
    shares: slice  # where the columns' shares are among the variables


def whole_model(problem: ReducedProblem, layout: Layout) -> WholeModel:
    """Build the whole model, by adding the integer decisions to the subproblem over all columns.

    A column that can be late carries people only if it is usable. If it is not, a big M lifts its windows.
    """
    candidate_count = layout.open.stop
    columns = np.arange(len(problem.group))
    all_closed = np.zeros(candidate_count, dtype=bool)  # the open variables will give the sites their capacity
    subproblem = build_subproblem(problem, layout, all_closed, columns, cost_unit=1.0)
    continuous = subproblem.program.linear
    row_count = len(continuous.row_upper)
    continuous_count = len(continuous.cost)
    shares = slice(len(subproblem.variables) - len(columns), len(subproblem.variables))

    site_variables = slice(0, candidate_count + 1)  # open and the count, in the layout
    on_sites = layout.matrix[:-1, site_variables]
    on_sites.resize((row_count, candidate_count + 1))

    # Each window row becomes: delay − lateness + M·usable ≤ its limit + M.
    late_columns, usable_of_window = np.unique(subproblem.window_column, return_inverse=True)
    usable_count = len(late_columns)
    big_m = problem.worst_lateness[subproblem.window_column, subproblem.window_class].clip(0)
    window_rows = np.arange(row_count - len(big_m), row_count)
    on_usable = sparse.csr_array((big_m, (window_rows, usable_of_window)), shape=(row_count, usable_count))
    row_upper = continuous.row_upper.copy()
    row_upper[window_rows] += big_m

    late_shares = sparse.eye_array(continuous_count, format="csr")[shares.start + late_columns]
    matrix = sparse.block_array(
        [
            [continuous.matrix, on_sites, on_usable],
            [None, layout.matrix[[-1], site_variables], None],  # the row that defines the count
            [late_shares, None, -sparse.eye_array(usable_count)],  # share ≤ usable
        ],
        format="csr",
    )
    linear = LinearProgram(
        cost=np.concatenate([continuous.cost, layout.cost[site_variables], np.zeros(usable_count)]),
        lower=np.concatenate([continuous.lower, layout.lower[site_variables], np.zeros(usable_count)]),
        upper=np.concatenate([continuous.upper, layout.upper[site_variables], np.ones(usable_count)]),
        matrix=matrix,
        row_lower=np.concatenate([continuous.row_lower, [0], np.full(usable_count, -np.inf)]),
        row_upper=np.concatenate([row_upper, np.zeros(1 + usable_count)]),
    )
    cones = subproblem.program
    return WholeModel(
        program=ConicProgram(linear=linear, top=cones.top, base=cones.base, power=cones.power),
        integers=np.arange(len(linear.cost)) >= continuous_count,
        shares=shares,
    )


def solve_monolithic(search: Search) -> None:
    """Solve the whole model with the mixed-integer back end, and give the search its plan and its bound.

    Tiny shares may be real flows or noise, so the plan is offered both with and without them. If that does not finish
    the search, the subproblem polishes the flows.
    """
    model = whole_model(search.problem, search.layout)
    result = search.backends.mixed.solve(model.program, model.integers, search.gap / 2, search.interrupted)
    if result.values is not None:
        shares = result.values[model.shares]
        for least_share in (NEGLIGIBLE_SHARE, _SOLVER_NOISE):
            search.offer(np.flatnonzero(shares > least_share), shares[shares > least_share])
        used = np.flatnonzero(shares > _SOLVER_NOISE)
        if len(used) and not search.finished:
            solve_subproblem(search, search.layout.opened_by(used), used)
    if result.bound <= search.incumbent_cost * (1 + _SOLVER_NOISE):  # a bound above a real plan is numerical trouble
        search.raise_bound(min(result.bound, search.incumbent_cost))


def export_model(instance: Instance, path: Path) -> None:
    """Write the whole model as a PTF or CBF file, for any other solver. It needs the MOSEK package, but no licence."""
    if path.suffix.lower() not in (".ptf", ".cbf"):
        raise QuakeCareError("model_format", "{path} must end in .ptf or .cbf, the two formats written.", path=path)
    if not instance.areas.injured.any():
        raise QuakeCareError("nothing_to_export", "The instance has no injured, so there is no model to write.")
    problem = reduce(instance)
    if reason := obvious_obstacle(problem):
        raise QuakeCareError.saying(reason)
    model = whole_model(problem, Layout(problem))
    mosek = mosek_backend()
    with mosek.build_task(model.program, model.integers) as task, staged(path.parent) as folder:
        mosek.write_task(task, folder / path.name)
