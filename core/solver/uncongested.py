"""A quick search that ignores the plan's own traffic, but evaluates each plan that it finds under real congestion.

It solves a relaxation, whose bound holds for any further routes between the same places. So where that bound proves
the gap, no alternative routes need to be made.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

from ..arrays import Floats, Ints
from ..common.events import Bounds, Monitor
from ..model.instance import Instance
from ..model.plan import Plan, Solution, evaluate, relative_gap
from ..model.variants import uncongested
from ..study.schema import SolverOptions
from .backends.choice import choose_backends
from .branch_and_cut import solve_by_tree
from .feasibility import obvious_obstacle
from .heuristics.exchange import plans_near
from .heuristics.greedy import offer_greedy_plans
from .reduced import reduce
from .search import GAP_MARGIN, Hints, Search

_GAP_BEFORE_GIVING_UP = 0.005  # a plan this good shows whether its traffic matters
# These two shares of the allowed gap are our choices.
_MOST_GAP_FOR_CONGESTION = 0.8  # if congestion takes more, too little is left for a proof
_GAP_FOR_URGENCY = 0.02  # spent on the discount that gives the short trips to the urgent


class _RelaxationSearch(Search):
    """A search of the relaxation, which also keeps the plan that is cheapest in the real, congested instance."""

    real_instance: Instance
    real_plan: Plan | None = None
    real_cost = math.inf

    def offer(self, columns: Ints, shares: Floats) -> float:
        """Offer a plan to the relaxation. If it becomes the incumbent, also evaluate it in the real instance."""
        previous = self.incumbent
        cost = super().offer(columns, shares)
        if self.incumbent is not None and self.incumbent is not previous:
            real_cost = evaluate(self.real_instance, self.incumbent).cost
            if real_cost < self.real_cost:
                self.real_plan = self.incumbent
                self.real_cost = real_cost
            self.report(force=True)
        return cost

    @property
    def traffic_is_slight(self) -> bool:
        """Whether the plan's own congestion leaves enough of the gap for a proof."""
        cost_of_congestion = self.real_cost - self.incumbent_cost
        return cost_of_congestion <= _MOST_GAP_FOR_CONGESTION * self.gap * self.incumbent_cost

    @property
    def cutoff(self) -> float:
        """The bound at which the search ends.

        While congestion adds little to the cost, it is the bound that proves the real plan's gap. Otherwise the search
        only solves the relaxation roughly, to be sure that congestion matters for good plans too.
        """
        if self.traffic_is_slight:
            return self.real_cost * (1 - self.gap * (1 - GAP_MARGIN))
        return self.incumbent_cost * (1 - _GAP_BEFORE_GIVING_UP)

    def bounds(self) -> Bounds | None:
        """The progress event, which shows the real cost and not the relaxation's."""
        if self.real_plan is None:
            return None
        return self._bounds_for(self.real_cost)


def _begin(
    instance: Instance, least_minutes: Floats, options: SolverOptions, monitor: Monitor, started: float
) -> _RelaxationSearch | None:
    """A search of the relaxation. None if nobody is injured, or if there is clearly no plan."""
    problem = reduce(uncongested(instance, least_minutes, leeway=_GAP_FOR_URGENCY * options.gap))
    if obvious_obstacle(problem) or not len(problem.demand):
        return None
    backends = choose_backends(options, monitor)
    search = _RelaxationSearch(problem, backends, monitor, options.gap, started, started + options.time_limit_s)
    search.real_instance = instance
    return search


def nearby_plans(
    instance: Instance,
    least_minutes: Floats,
    sites: Ints,
    options: SolverOptions,
    monitor: Monitor,
    *,
    likely_cost: float | None,
) -> list[Plan]:
    """Plans that open these sites or nearly these, the most alike first. They need not be feasible."""
    search = _begin(instance, least_minutes, options, monitor.muted(), time.monotonic())
    if search is None:
        return []
    if likely_cost:
        search.likely_cost = likely_cost
    else:
        offer_greedy_plans(search)
    return plans_near(search, sites) if likely_cost or search.incumbent else []


def solve_uncongested(
    instance: Instance,
    least_minutes: Floats,
    options: SolverOptions,
    monitor: Monitor,
    started: float | None,
    hints: Hints,
    starts: Sequence[Plan] = (),
) -> Solution | None:
    """Search for a plan as if its own traffic slowed nobody, and return it with its real cost and a valid bound.

    ``least_minutes`` gives, for each route, the time of the quickest way between its ends. ``started`` is when the
    time limit began to run, or None for now. ``starts`` are known plans.

    The result is None if nobody is injured or no first plan is quickly found. Its status is "stopped", although nobody
    asked, if the plan's traffic matters too much for the gap to be proven.
    """
    search = _begin(instance, least_minutes, options, monitor, started or time.monotonic())
    if search is None:
        return None
    search.hints = hints
    for start in starts:
        search.offer_plan(start)
    search.raise_bound(hints.lower_bound)
    if search.real_plan is None:
        offer_greedy_plans(search)
    if search.real_plan is None:
        return None
    if not search.finished:
        solve_by_tree(search)
    search.report(force=True)

    bound = min(search.lower_bound, search.real_cost)
    is_proven = relative_gap(search.real_cost, bound) <= search.gap or (search.is_settled and search.traffic_is_slight)
    return Solution(
        status="optimal" if is_proven else search.unproven_status(),
        cost=search.real_cost,
        lower_bound=bound,
        plan=search.real_plan,
        seconds=time.monotonic() - search.started,
        backend=search.backends.name(),
    )
