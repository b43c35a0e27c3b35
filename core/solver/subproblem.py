"""The Benders subproblem: the best flows for fixed sites and a fixed set of usable columns.

A *column* is one group of injured on one route. Every usable column must keep its window or pay for lateness, whether
it carries anyone or not. That makes the problem convex: a cone program.

A *link* stands for the arcs that always carry the same flow.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from .backends.programs import ConicProgram, LinearProgram
from .layout import Layout
from .reduced import ReducedProblem
from .search import Search

# These are our choices.
_COST_SCALE_DIVISOR = 100  # a cone program's costs are scaled so many times smaller than a linear program's
_BASE_WORK = 3  # a solve counts as so many solves of the master problem,
_VARIABLES_PER_WORK = 100  # and as one more for each so many variables
# The tries at rounding an interior point: how far each share may move, and up to what size a share counts as noise.
_VERTEX_DISTANCES = (1e-7, 1e-5, 1e-3)
_MOST_NOISE = 1e-6
_NOISE_TIMES_DISTANCE = 1e-11  # a wider try keeps smaller shares


@dataclass(frozen=True, kw_only=True)
class Subproblem:
    """The cone program, with what is needed to read its answer.

    Its variables are the lateness, the overflow and the columns' shares, then each link's load ratio, and then that
    ratio to the power β (unless β is 1). Its rows are the layout's demand and capacity rows, then one for each link
    that defines its ratio, and then one for each window that could be broken.
    """

    program: ConicProgram
    variables: Ints  # the layout's numbers of the lateness, overflow and share variables
    links: Ints  # those that some window depends on
    link_unit: Floats  # for each of those links, the traffic at a ratio of 1
    window_column: Ints  # per window row
    window_class: Ints  # per window row


def build_subproblem(
    problem: ReducedProblem, layout: Layout, opened: Bools, columns: Ints, cost_unit: float
) -> Subproblem:
    """Build the cone program for these open candidates and usable columns, with costs divided by ``cost_unit``."""
    all_variables = np.arange(layout.size)
    variables = np.concatenate(
        [all_variables[layout.lateness], all_variables[layout.overflow], layout.shares.start + columns]
    )

    # A window needs a row only if the heaviest possible traffic would break it.
    column_links = problem.column_links(columns)
    most_flow = np.minimum(column_links.T @ layout.people[columns], problem.most_flow)
    worst_delay = column_links @ problem.links.delay(most_flow)
    at_risk, window_class = np.nonzero(worst_delay[:, None] > problem.slack[columns])  # at_risk points into columns
    window_count = len(window_class)
    link_numbers = np.unique(column_links[at_risk].indices)
    links = problem.links[link_numbers]
    link_count = len(link_numbers)

    # Link rows: (background + flow) / unit = ratio. The unit is a likely load, so that ratios and powers stay near 1.
    link_unit = links.background + np.minimum(most_flow[link_numbers], links.capacity + most_flow[link_numbers] / 4)
    background_ratio = links.background / link_unit
    ratio_per_share = (
        sparse.diags_array(1 / link_unit) @ column_links[:, link_numbers].T @ sparse.diags_array(layout.people[columns])
    )
    link_loads = sparse.hstack([sparse.csr_array((link_count, len(variables) - len(columns))), ratio_per_share])

    # Window rows: Σ weight·ratio^β − lateness ≤ slack + Σ weight·(background ratio)^β, over the route's links.
    link_weight = links.weight * (link_unit / links.capacity) ** links.beta
    window_delays = column_links[at_risk][:, link_numbers] @ sparse.diags_array(link_weight)
    window_lateness = sparse.csr_array(
        (np.ones(window_count), (np.arange(window_count), window_class)), shape=(window_count, len(variables))
    )
    window_limits = problem.slack[columns[at_risk], window_class] + window_delays @ background_ratio**links.beta

    layout_rows = layout.matrix[:-1, variables]
    if links.beta == 1:  # the delay is linear in the ratio, so there are no powers and no cones
        cone_count = 0
        blocks = [
            [layout_rows, None],
            [link_loads, -sparse.eye_array(link_count)],
            [-window_lateness, window_delays],
        ]
    else:
        cone_count = link_count
        blocks = [
            [layout_rows, None, None],
            [link_loads, -sparse.eye_array(link_count), None],
            [-window_lateness, None, window_delays],
        ]
    added_count = link_count + cone_count
    linear = LinearProgram(
        cost=np.concatenate([layout.cost[variables] / cost_unit, np.zeros(added_count)]),
        lower=np.concatenate([np.zeros(len(variables)), np.full(added_count, -np.inf)]),
        upper=np.full(len(variables) + added_count, np.inf),
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=np.concatenate([layout.row_lower[:-1], -background_ratio, np.full(window_count, -np.inf)]),
        row_upper=np.concatenate([layout.limits_with(opened), -background_ratio, window_limits]),
    )
    ratio_variables = len(variables) + np.arange(cone_count)
    return Subproblem(
        program=ConicProgram(linear=linear, top=ratio_variables + link_count, base=ratio_variables, power=links.beta),
        variables=variables,
        links=link_numbers,
        link_unit=link_unit,
        window_column=columns[at_risk],
        window_class=window_class,
    )


@dataclass(frozen=True, kw_only=True)
class Flows:
    """A solved subproblem: its plan, and its dual prices."""

    cost: float  # by the exact evaluator; infinite if the flows are no feasible plan
    columns: Ints  # those in use
    shares: Floats  # for each of those columns
    reduced_cost: Floats  # of every column of the problem, with the congestion that it would cause
    window_price: Floats  # column × class: what one more minute of window would save


def solve_subproblem(search: Search, opened: Bools, columns: Ints) -> Flows | None:
    """Find the best flows for these open candidates and usable columns, and offer them to the search as a plan.

    The result is None if there are none, on numerical trouble, or if the search is interrupted.
    """
    problem = search.problem
    layout = search.layout
    cost_unit = _COST_SCALE_DIVISOR / search.cost_scale
    subproblem = build_subproblem(problem, layout, opened, columns, cost_unit)
    search.work += _BASE_WORK + len(subproblem.program.linear.cost) / _VARIABLES_PER_WORK
    result = search.backends.subproblem.solve(subproblem.program, search.interrupted)
    if result is None or not (np.isfinite(result.values).all() and np.isfinite(result.duals).all()):
        return None
    shares = _shares_at_nearby_vertex(search, subproblem, result.values, len(columns))
    if shares is None:
        return None

    row_counts = [len(layout.row_upper) - 1, len(subproblem.links)]
    layout_duals, link_duals, window_duals = np.split(result.duals * cost_unit, np.cumsum(row_counts))
    link_toll = np.zeros(len(problem.links.weight))  # what one more person on the link costs the others
    link_toll[subproblem.links] = -link_duals / subproblem.link_unit
    reduced_cost = (layout.cost - layout.matrix.T @ np.append(layout_duals, 0))[layout.shares]
    reduced_cost += (problem.route_links @ link_toll)[problem.route] * layout.people
    window_price = np.zeros_like(problem.slack)
    window_price[subproblem.window_column, subproblem.window_class] = -window_duals
    cost = search.offer(columns, shares)
    return Flows(
        cost=cost,
        columns=columns[shares > 0],
        shares=shares[shares > 0],
        reduced_cost=reduced_cost,
        window_price=window_price,
    )


def _shares_at_nearby_vertex(
    search: Search, subproblem: Subproblem, values: Floats, column_count: int
) -> Floats | None:
    """Clean up the cone program's answer, and return the columns' shares. None if every try fails.

    An interior-point solver leaves a tiny flow on every route, and meets capacities only nearly. So the tiny shares
    are fixed at 0, and the simplex method solves the demand and capacity rows in a small box around the others.
    """
    linear = subproblem.program.linear
    size = len(subproblem.variables)
    row_count = len(search.layout.row_upper) - 1
    share_variables = slice(size - column_count, size)
    shares = values[share_variables]
    for distance in _VERTEX_DISTANCES:
        is_flow = shares > min(_MOST_NOISE, _NOISE_TIMES_DISTANCE / distance)
        lower = np.zeros(size)
        lower[share_variables] = is_flow * np.maximum(shares - distance, 0)
        upper = np.full(size, np.inf)
        upper[share_variables] = is_flow * (shares + distance)
        program = LinearProgram(
            cost=linear.cost[:size],
            lower=lower,
            upper=upper,
            matrix=linear.matrix[:row_count, :size],
            row_lower=linear.row_lower[:row_count],
            row_upper=linear.row_upper[:row_count],
        )
        if result := search.solve_linear(program, None):
            return result.values[share_variables]
    return None
