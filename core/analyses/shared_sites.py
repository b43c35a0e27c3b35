"""One set of sites for all scenarios: sites are chosen before the earthquake, and flows after it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..common.events import Monitor
from ..common.figures import Measures
from ..common.messages import QuakeCareError
from ..model.plan import Plan, evaluate, relative_gap
from ..model.variants import stacked, unstacked, with_open_sites
from ..planning.assemble import require_plan
from ..planning.shortage import Shortage, without_room
from ..planning.situation import Situation
from ..planning.urgency import urgent_first
from ..results.journeys import Journeys
from ..results.measures import measure
from ..solver.solve import solve_instance
from ..study.schema import SolverOptions, Study


def require_one_model(studies: Sequence[Study]) -> None:
    """Refuse scenarios that cannot be stacked into one instance, because they differ in a setting that it has once."""
    settings = {(study.traffic.alpha, study.traffic.beta, study.rescue.shared_windows) for study in studies}
    if len(settings) > 1:
        raise QuakeCareError(
            "scenarios_differ",
            'To share one set of sites, all scenarios must have the same "traffic.alpha", "traffic.beta" and '
            '"rescue.shared_windows". Make these equal, or compare the scenarios without choosing one set of sites.',
        )


def choose_shared_sites(
    study: Study, situations: Sequence[Situation], alone_costs: Sequence[float], monitor: Monitor
) -> dict[str, Any]:
    """Find the sites with the least expected cost over a study's scenarios, and say how each scenario fares with them.

    The scenarios are stacked into one instance, in which they share the choice of sites. ``alone_costs`` are their
    costs with the sites that are best for each alone, and a scenario's regret is how much more it costs with the shared
    ones.
    """
    weights = np.array([scenario.weight for scenario in study.scenarios])
    weights /= weights.sum()
    situations = _with_shared_shortage(situations, weights, monitor)
    instances = [situation.problem.instance for situation in situations]
    solution = solve_instance(stacked(instances, weights), study.solver, monitor)
    plans = unstacked(require_plan(solution, situations[0].problem.periods), instances)

    # Improving the scenarios one by one may take half of the time limit again, in equal parts.
    options = replace(study.solver, time_limit_s=study.solver.time_limit_s / (2 * len(situations)))
    rows: list[dict[str, Any]] = []
    for index, scenario in enumerate(study.scenarios):
        measures = _measure_with_best_flows(situations[index], plans[index], options, monitor)
        alone_cost = min(alone_costs[index], measures["cost"])  # a run is proven only within its gap
        rows.append(
            {
                "name": scenario.name,
                "weight": float(weights[index]),
                "alone_cost": alone_cost,
                "regret": measures["cost"] - alone_cost,
                **measures,
            }
        )
    expected_cost = float(weights @ [row["cost"] for row in rows])
    lower_bound = min(solution.lower_bound, expected_cost)
    return {
        "status": solution.status,
        "expected_cost": expected_cost,
        "lower_bound": lower_bound,
        "gap": relative_gap(expected_cost, lower_bound),
        "open_sites": [{key: site[key] for key in ("source_id", "name")} for site in rows[0]["open_sites"]],
        "scenarios": rows,
    }


def _with_shared_shortage(situations: Sequence[Situation], weights: Floats, monitor: Monitor) -> list[Situation]:
    """The scenarios' situations, with those who are left out for lack of room decided for all of them together.

    If each decided alone, an unlikely scenario could claim a school for itself.
    """
    instances = [situation.problem.with_everyone for situation in situations]
    class_weight = np.repeat(weights, [len(instance.classes.name) for instance in instances])
    shortage = without_room(stacked(instances, weights), monitor, class_weight=class_weight)

    # The stacked shortage is area × class, with a block on its diagonal for each scenario. Take them off one by one.
    remaining = shortage.people
    shared_situations = []
    for situation in situations:
        area_count, class_count = situation.problem.routed.shape
        part = Shortage(people=remaining[:area_count, :class_count], is_proven=shortage.is_proven)
        remaining = remaining[area_count:, class_count:]
        shared_situations.append(replace(situation, problem=situation.problem.leaving_out(part)))
    return shared_situations


def _measure_with_best_flows(situation: Situation, plan: Plan, options: SolverOptions, monitor: Monitor) -> Measures:
    """Keep a plan's sites, search for better flows to them, and measure the better of the two plans.

    The shared search bounds only the expected cost, so it may leave an unlikely scenario's flows far from their best.
    """
    with_fixed_sites = with_open_sites(situation.problem.instance, plan.open)
    solution = solve_instance(with_fixed_sites, options, monitor.muted(), starts=[plan])
    if solution.plan and solution.cost < evaluate(with_fixed_sites, plan).cost:
        plan = solution.plan
    return measure(Journeys(situation, urgent_first(with_fixed_sites, plan)))
