"""The study's present plan: the best that can be done with exactly the sites that it names."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..common.events import Monitor
from ..common.messages import QuakeCareError
from ..model.plan import Plan, Solution
from ..solver.solve import solve_instance
from ..study.schema import SolverOptions
from .situation import Situation

_TIME_SHARE = 0.3  # of the study's time limit


def present_options(options: SolverOptions) -> SolverOptions:
    """The present plan is only for comparison, so its search gets a part of the time."""
    return replace(options, time_limit_s=_TIME_SHARE * options.time_limit_s)


def present_situation(situation: Situation, monitor: Monitor) -> Situation | None:
    """With just the present plan's sites open. It may leave out other people than the best plan does."""
    problem = situation.problem
    rows = situation.given
    if rows is None:
        return None
    if len(too_far := np.setdiff1d(rows, problem.sites)):
        raise QuakeCareError(
            "given_site_far",
            '"{name}" is in the present plan, but too far from any usable road. Move it, or take it out.',
            name=situation.scene.site_names[too_far[0]],
        )
    return replace(situation, problem=problem.with_only(np.searchsorted(problem.sites, rows), monitor))


def present_plan(
    present: Situation, *, best: Situation, solution: Solution | None, options: SolverOptions, monitor: Monitor
) -> Plan | None:
    """Find the best flows for the present sites, unless a ``solution`` is known, and warn of any doubt about them."""
    fixed = present.problem.instance
    free = best.problem.instance
    if fixed.max_temporary > free.max_temporary or not np.isin(free.sites.required, fixed.sites.required).all():
        monitor.warn(
            "given_breaks_limits",
            "The present plan opens more sites than the limit, or lacks one that must open, so it may cost less than "
            "the best plan that obeys them.",
        )
    solution = solution or solve_instance(fixed, present_options(options), monitor.muted())
    if solution.plan is None:
        monitor.warn_of_risk(
            "given_fails", "The search ended before it had worked out the present plan. Give it more time."
        )
    elif solution.status != "optimal":
        monitor.warn(
            "given_unproven", "The present plan's cost is proven only within {gap:.2%} of its best.", gap=solution.gap
        )
    return solution.plan
