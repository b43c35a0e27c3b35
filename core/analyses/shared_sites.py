"""One set of sites for all scenarios: sites are chosen before the earthquake, and flows after it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..common.events import Monitor
from ..common.messages import QuakeCareError
from ..model.plan import evaluate, relative_gap
from ..model.variants import stacked, unstacked, with_open_sites
from ..planning.assemble import require_plan
from ..planning.situation import Situation
from ..planning.urgency import urgent_first
from ..results.journeys import Journeys
from ..results.measures import measure
from ..solver.solve import solve_instance
from ..study.schema import Study


def require_one_model(studies: Sequence[Study]) -> None:
    if len({(study.traffic.alpha, study.traffic.beta, study.rescue.shared_windows) for study in studies}) > 1:
        raise QuakeCareError(
            "scenarios_differ",
            "To share sites, scenarios must have the same BPR α and β and the same rule for windows. Make them equal, "
            "or compare them without a shared set.",
        )


def choose_shared_sites(
    study: Study, situations: Sequence[Situation], alone_costs: Sequence[float], monitor: Monitor
) -> dict[str, Any]:
    instances = [situation.problem.instance for situation in situations]
    weights = np.array([scenario.weight for scenario in study.scenarios])
    weights /= weights.sum()
    solution = solve_instance(stacked(instances, weights), study.solver, monitor)
    parts = unstacked(require_plan(solution, situations[0].problem.periods), instances)
    rows: list[dict[str, Any]] = []
    brief = replace(study.solver, time_limit_s=study.solver.time_limit_s / (2 * len(situations)))
    for scenario, situation, plan, weight, alone in zip(
        study.scenarios, situations, parts, weights, alone_costs, strict=True
    ):
        # The gap bounds the expected cost only, so an unlikely scenario's own flows may be far from their best.
        fixed = with_open_sites(situation.problem.instance, plan.open)
        again = solve_instance(fixed, brief, monitor.muted(), starts=[plan])
        best_plan = again.plan if again.plan and again.cost < evaluate(fixed, plan).cost else plan
        measures = measure(Journeys(situation, urgent_first(fixed, best_plan)))
        best = min(alone, measures["cost"])
        rows.append(
            {
                "name": scenario.name,
                "weight": float(weight),
                "alone_cost": best,
                "regret": measures["cost"] - best,
                **measures,
            }
        )
    expected = float(weights @ [row["cost"] for row in rows])
    bound = min(solution.lower_bound, expected)
    return {
        "status": solution.status,
        "expected_cost": expected,
        "lower_bound": bound,
        "gap": relative_gap(expected, bound),
        "open_sites": [{key: site[key] for key in ("source_id", "name")} for site in rows[0]["open_sites"]],
        "scenarios": rows,
    }
