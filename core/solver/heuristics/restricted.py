"""Choose sites with a mixed-integer solver, on a master problem restricted to so few columns that this is quick."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints
from ..backends.programs import LinearProgram
from ..node import Node, Point
from ..reduced import least_per_group
from ..search import Search
from ..tree.master import MasterResult

# These are our choices.
_SITES_PER_GROUP = 8
_MOST_NODES = 20  # of the mixed-integer solver's tree
_GAP_SHARE = 0.25  # of the search's gap
_FINEST_GAP = 1e-3
_CLOSED_BELOW = 1e-6


def restricted_sites(search: Search, root: MasterResult) -> Floats | None:
    """Choose among the sites that the root opens at least partly, ignoring congestion.

    The result has a 1 or a 0 for each candidate. It is None if no choice was found.
    """
    layout = search.layout
    if root.point is None or root.reduced_cost is None:
        return None
    closed_at_root = np.flatnonzero(root.point.decisions[layout.open] < _CLOSED_BELOW)
    node = root.node.within(closed_at_root, 0, 0)
    columns = _promising_columns(search, node, root.point, root.reduced_cost)
    program = _restricted_program(search, node, columns)
    result = search.backends.mixed.solve(
        program,
        integers=np.arange(len(program.cost)) < layout.open.stop,
        gap=max(search.gap * _GAP_SHARE, _FINEST_GAP),
        interrupt=search.interrupted,
        most_nodes=_MOST_NODES,
    )
    return None if result.values is None else result.values[layout.open].round()


def _promising_columns(search: Search, node: Node, point: Point, reduced_cost: Floats) -> Ints:
    """The point's columns, and for each group its cheapest column to each of the few sites of least reduced cost.

    Columns that are surely later than the point pays for are left out.
    """
    problem = search.problem
    layout = search.layout
    adds_no_lateness = (point.decisions[layout.lateness] >= problem.least_lateness.T).all(axis=1)
    usable = np.flatnonzero(node.alive(problem, layout) & adds_no_lateness)
    pair_keys = problem.group[usable] * (problem.site.max() + 1) + problem.site[usable]
    _, cheapest_of_each_pair = np.unique(pair_keys, return_index=True)  # a group's columns are sorted by cost
    best = least_per_group(problem.group, usable[cheapest_of_each_pair], reduced_cost, _SITES_PER_GROUP)
    return np.union1d(best, point.columns)


def _restricted_program(search: Search, node: Node, columns: Ints) -> LinearProgram:
    """The layout's program within the node, on just these columns, with a row ``share ≤ open`` for each of them."""
    layout = search.layout
    first_share = layout.shares.start
    variables = np.append(np.arange(first_share), first_share + columns)
    to_candidate = np.flatnonzero(layout.candidate[columns] >= 0)  # a permanent hospital needs no such row
    identity = sparse.eye_array(len(variables), format="csr")
    opening_rows = identity[first_share + to_candidate] - identity[layout.candidate[columns[to_candidate]]]
    lower = layout.lower[variables]
    lower[layout.branchable] = node.lower
    upper = layout.upper[variables]
    upper[layout.branchable] = node.upper
    upper[layout.unserved] = 0
    return LinearProgram(
        cost=layout.cost[variables] * search.cost_scale,
        lower=lower,
        upper=upper,
        matrix=sparse.vstack([layout.matrix[:, variables], opening_rows], format="csr"),
        row_lower=np.append(layout.row_lower, np.full(len(to_candidate), -np.inf)),
        row_upper=np.append(layout.row_upper, np.zeros(len(to_candidate))),
    )
