"""What the plan would lose without a school, or what opening it would cost."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..common.messages import Message, QuakeCareError
from ..common.words.what_changed import what_changed
from ..inputs.reader import Reader
from ..inputs.sites.roster import Roster
from ..planning.plans import Plans, find_plans
from ..planning.situation import Situation, prepare
from ..results.journeys import Journeys
from ..results.measures import measure
from ..results.summary import without_nan
from ..study.schema import Study


def explain_site(study: Study, wanted: str, reader: Reader) -> Message:
    """``wanted`` is a candidate's name or id."""
    situation, quiet = replace(prepare(study, reader, alternatives=False), given=None), reader.monitor.muted()
    rows = np.flatnonzero(situation.inputs.sites["temporary"] & (situation.inputs.sites["state"] != "double"))
    roster = Roster(situation.inputs.sites["source_id"].to_numpy(dtype=object)[rows], situation.site_names[rows])
    found = roster.find(wanted, "SITE")
    roster.require_one(found, found, wanted, "SITE")
    name, site = roster.names[found[0]], np.flatnonzero(situation.problem.sites == rows[found[0]])
    if situation.inputs.sites["state"].iloc[rows[found[0]]] == "excluded":
        return Message("why_excluded", "{name} is excluded in this study.", name=name)
    if not np.isin(site, situation.problem.instance.routes.site).any():
        return Message("why_idle", "No route within the limits leads to {name}, or it has no room.", name=name)
    plans = find_plans(situation, study.solver, reader.monitor)
    is_open = bool(site[0] in plans.plan.open)
    start = (
        Message("why_without", "Without {name}", name=name)
        if is_open
        else Message("why_with", "With {name} open", name=name)
    )
    try:
        other = find_plans(_turned(plans.situation, int(site[0]), not is_open), study.solver, quiet)
    except QuakeCareError as error:
        return Message("why_fails", "{start}: {problem}", start=start, problem=error.message)
    more = other.solution.cost / max(plans.solution.cost, 1e-300) - 1
    cost = (
        Message("why_dearer", "The plan costs {share:.1%} more.", share=more)
        if more > max(plans.solution.gap, other.solution.gap, 0.0005)
        else Message("why_cheaper", "The plan costs {share:.1%} less.", share=-more)
        if -more > max(plans.solution.gap, 0.0005)
        else Message("why_alike", "The cost is all but the same, so either will do.")
    )
    change = what_changed(*(_figures(own, name) for own in (plans, other)))
    return Message("why", "{start}: {change} {cost}", start=start, change=change[0].lower() + change[1:], cost=cost)


def _turned(situation: Situation, site: int, opened: bool) -> Situation:
    instance, more = situation.problem.instance, situation.with_alternatives
    sites, others = instance.sites, np.arange(len(instance.sites.node)) != site
    sites = replace(
        sites,
        capacity=sites.capacity * (others | opened),
        required=np.union1d(sites.required, [site]) if opened else np.setdiff1d(sites.required, [site]),
    )
    return replace(
        situation,
        given=None,
        problem=replace(situation.problem, instance=instance.changed(sites=sites)),
        with_alternatives=more and (lambda: _turned(more(), site, opened)),
    )


def _figures(plans: Plans, but_for: str) -> dict[str, Any]:
    figures = without_nan(measure(Journeys(plans.situation, plans.plan)))
    others = [site for site in figures["open_sites"] if site["name"] != but_for]
    return {**figures, "open_sites": others, "unreachable": {}}
