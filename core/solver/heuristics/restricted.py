"""Choose sites with a mixed-integer solver, on a master so small that it is quick. It gives a plan, never a bound."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ..backends.programs import LinearProgram
from ..reduced import least_per_group
from ..search import Search
from ..tree.master import MasterResult

_SITES_PER_GROUP = 8
_MOST_NODES = 20
_FINEST_GAP = 1e-3


def restricted_sites(search: Search, root: MasterResult) -> Floats | None:
    """Only the sites that the root opens at all, each group's best few of them, and no congestion."""
    problem, layout, point = search.problem, search.layout, root.point
    if point is None or root.reduced_cost is None:
        return None
    node = root.node.within(np.flatnonzero(point.decisions[layout.open] < 1e-6), 0, 0)
    usable = np.flatnonzero(
        node.alive(problem, layout) & (point.decisions[layout.lateness] >= problem.least_lateness.T).all(axis=1)
    )
    usable = usable[
        np.unique(problem.group[usable] * (problem.site.max() + 1) + problem.site[usable], return_index=True)[1]
    ]
    columns = np.union1d(least_per_group(problem.group, usable, root.reduced_cost, _SITES_PER_GROUP), point.columns)

    first = layout.shares.start
    variables, tied = np.append(np.arange(first), first + columns), np.flatnonzero(layout.candidate[columns] >= 0)
    identity = sparse.eye_array(len(variables), format="csr")
    matrix = sparse.vstack(
        [layout.matrix[:, variables], identity[first + tied] - identity[layout.candidate[columns[tied]]]], format="csr"
    )
    lower, upper = layout.lower[variables], layout.upper[variables]
    lower[layout.branchable], upper[layout.branchable], upper[layout.unserved] = node.lower, node.upper, 0
    limits = np.append(layout.row_lower, np.full(len(tied), -np.inf)), np.append(layout.row_upper, np.zeros(len(tied)))
    program = LinearProgram(layout.cost[variables] * search.cost_scale, lower, upper, matrix, *limits)
    gap = max(search.gap / 4, _FINEST_GAP)
    result = search.backends.mixed.solve(program, variables < layout.open.stop, gap, search.interrupted, _MOST_NODES)
    return None if result.values is None else result.values[layout.open].round()
