"""Begin a search from an earlier plan, and keep as much of that as is reasonable.

Many sets of schools cost almost the same. A fresh search may return any of them, so a small change to a study could
seem to have a large effect. A search that starts from the earlier plan changes only what is worth changing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Floats, Ints
from ..common.events import Monitor
from ..model.instance import Instance
from ..model.plan import Plan, Solution, evaluate
from ..model.variants import with_open_sites
from ..routing.routes import BeyondRange
from ..solver.solve import solve_instance
from ..solver.uncongested import nearby_plans
from ..study.schema import SolverOptions
from .remembered_plans import PortablePlan
from .situation import Situation

_LEEWAY_OF_A_BROKEN_PLAN = 0.002


@dataclass(frozen=True, kw_only=True)
class EarlierPlan:
    """What a search can take over from an earlier one. Of a plan that a study names, only the sites are known."""

    site_ids: tuple[str, ...]  # the ``source_id`` of each open field hospital
    flows: PortablePlan | None = None
    cost: float | None = None
    lower_bound: float = 0.0  # of the problem that it is to be revised for
    dual_price: Floats | None = None  # for one person of each group
    # How its problem was posed in the end.
    has_alternatives: bool = False
    has_corridors: bool = False
    beyond_range: BeyondRange = field(default_factory=dict)

    @classmethod
    def named_by_study(cls, situation: Situation) -> EarlierPlan | None:
        """The plan whose sites are the study's ``sites.kept``, if it has any."""
        if not situation.scene.study.sites.kept:
            return None
        sites = situation.scene.inputs.sites
        return cls(site_ids=tuple(sites["source_id"][sites["kept"].eq(other=True)]))

    def sites_in(self, situation: Situation) -> Ints:
        """Those of its sites that may still open, numbered as in a situation's instance."""
        sites = situation.scene.inputs.sites
        is_open = sites["source_id"].isin(self.site_ids).to_numpy() & situation.scene.inputs.temporary
        return np.flatnonzero(is_open[situation.problem.sites])

    def leeway_in(self, situation: Situation) -> float:
        """By what share a plan must be cheaper than one like this, to take its place.

        That is the study's gap. But if one of these sites is lost, there is less to be faithful to.
        """
        gap = situation.scene.study.solver.gap
        still_usable = situation.problem.instance.sites.capacity[self.sites_in(situation)] > 0
        return gap if still_usable.sum() == len(self.site_ids) else min(gap, _LEEWAY_OF_A_BROKEN_PLAN)

    def dual_price_in(self, situation: Situation) -> Floats | None:
        """Its dual prices, if they fit. Any prices give a valid bound, and these tend to give a good one."""
        group_count = (situation.problem.instance.areas.injured > 0).sum()
        return self.dual_price if self.dual_price is not None and len(self.dual_price) == group_count else None


def plans_like(earlier: EarlierPlan, situation: Situation, options: SolverOptions, monitor: Monitor) -> list[Plan]:
    """Feasible plans, the most alike first: the earlier plan itself, its sites with new trips, and nearly its sites."""
    problem = situation.problem
    instance = problem.instance
    sites = earlier.sites_in(situation)
    plans = [earlier.flows.on_routes_of(situation) if earlier.flows else None]
    with_required = np.union1d(sites, instance.sites.required)
    if situation.has_alternatives and len(with_required) <= instance.max_temporary:
        # The plan's own traffic matters here, which the search for nearby plans ignores.
        plans.append(solve_instance(with_open_sites(instance, with_required), options, monitor.muted()).plan)
    plans += nearby_plans(instance, problem.least_minutes, sites, options, monitor, likely_cost=earlier.cost)
    return [plan for plan in plans if plan is not None and evaluate(instance, plan).feasible]


def kept_unless_beaten(instance: Instance, solution: Solution, alike: Sequence[Plan], *, gap: float) -> Solution:
    """The solution, with the first of the plans that are ``alike`` which nothing beats by more than the ``gap``."""
    costs = [evaluate(instance, plan).cost for plan in alike]
    least_cost = min([solution.cost, *costs])
    for plan, cost in zip(alike, costs, strict=True):
        if cost * (1 - gap) <= least_cost:
            return replace(solution, plan=plan, cost=cost, lower_bound=min(solution.lower_bound, cost))
    return solution
