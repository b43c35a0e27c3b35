"""What the plan would lose without a school, or what opening it would change.

The answer comes from planning the study twice, by the same steps as a run: as it is, and with that school excluded or
required.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..common.messages import Message, QuakeCareError
from ..common.words.what_changed import changes_between
from ..inputs.reader import Reader
from ..inputs.sites.roster import Roster
from ..planning.plans import Plans, find_plans
from ..planning.scene import Scene
from ..planning.situation import prepare
from ..results.journeys import Journeys
from ..results.measures import measure
from ..results.summary import without_nan
from ..study.schema import Study

_LEAST_COST_SHARE = 0.0005  # a smaller change would be shown as 0.0%


def explain_site(study: Study, wanted: str, reader: Reader) -> Message:
    """Say what would change if one candidate were shut where the plan opens it, or opened where it does not.

    ``wanted`` is the candidate's name or id. One that is excluded, or that no route leads to, gets a short answer.
    """
    situation = prepare(study, reader, alternatives=False)
    scene = situation.scene
    row = _find_candidate(scene, wanted)
    name = scene.site_names[row]
    if scene.inputs.sites["state"].iloc[row] == "excluded":
        return Message("why_excluded", "{name} is excluded in this study.", name=name)
    plans = find_plans(situation, study.solver, reader.monitor)
    problem = plans.situation.problem
    if row not in problem.ends.site:
        return Message(
            "why_idle", "{name} has no places, or no route within the allowed length leads to it.", name=name
        )

    is_open = row in problem.sites[plans.plan.open]
    if is_open:
        start = Message("why_without", "Without {name}", name=name)
    else:
        start = Message("why_with", "With {name} open", name=name)
    quiet_reader = replace(reader, monitor=reader.monitor.muted())
    try:
        other_study = _with_site_forced(scene, row, must_open=not is_open)
        other_plans = find_plans(
            prepare(other_study, quiet_reader, alternatives=False), study.solver, quiet_reader.monitor
        )
    except QuakeCareError as error:
        return Message("why_fails", "{start}: {problem}", start=start, problem=error.message)
    changes = changes_between(_figures(plans, without_site=row), _figures(other_plans, without_site=row))
    return Message(
        "why",
        "{start}: {change}. {cost}",
        start=start,
        change="; ".join(map(str, changes)),
        cost=_cost_message(plans, other_plans),
    )


def _find_candidate(scene: Scene, wanted: str) -> int:
    """The row among the sites of the candidate with this name or id. It is an error unless exactly one matches."""
    sites = scene.inputs.sites
    rows = np.flatnonzero(sites["temporary"] & (sites["state"] != "double"))
    roster = Roster(sites["source_id"].to_numpy(dtype=object)[rows], scene.site_names[rows])
    found = roster.find(wanted, "SITE")
    roster.require_one(found, found, wanted, "SITE")
    return int(rows[found[0]])


def _with_site_forced(scene: Scene, row: int, *, must_open: bool) -> Study:
    """The scene's study, with the candidate in this row required if ``must_open``, and excluded if not."""
    sites = scene.inputs.sites
    choices = scene.study.sites
    wanted = f"id:{sites['source_id'].iloc[row]}"
    if must_open:
        return replace(scene.study, sites=replace(choices, must_open=(*choices.must_open, wanted)))

    # A study can name a site in several ways, so the lists that must lose it are written anew, by id.
    others = sites.drop(index=sites.index[row])
    is_given = others["given"].eq(other=True)
    choices = replace(
        choices,
        excluded=(*choices.excluded, wanted),
        must_open=tuple(f"id:{source_id}" for source_id in others["source_id"][others["state"] == "must_open"]),
        given=tuple(f"id:{source_id}" for source_id in others["source_id"][is_given]),
        added=tuple(replace(site, state="candidate") if site.state == "must_open" else site for site in choices.added),
    )
    return replace(scene.study, sites=choices)


def _figures(plans: Plans, *, without_site: int) -> dict[str, Any]:
    """A plan's measures as ``changes_between`` takes them.

    The site in question is dropped from the open sites, so that the answer names only the other sites that change.
    """
    figures = without_nan(dict(measure(Journeys(plans.situation, plans.plan))))
    other_sites = [site for site in figures["open_sites"] if site["site_id"] != without_site]
    return {**figures, "open_sites": other_sites, "estimated": plans.situation.scene.inputs.estimated}


def _cost_message(plans: Plans, other: Plans) -> Message:
    """Say how much more or less the ``other`` plan costs, if that is beyond what the searches' gaps could explain.

    A cost counts only those who are in its plan, so two costs are compared only if both plans leave as many out.
    """
    if not np.isclose(plans.situation.left_out.sum(), other.situation.left_out.sum()):
        return Message("why_other_people", "The two plans carry different people, so their costs cannot be compared.")
    extra_share = other.solution.cost / max(plans.solution.cost, 1e-300) - 1  # the cost may be 0
    if extra_share > max(plans.solution.gap, other.solution.gap, _LEAST_COST_SHARE):
        return Message(
            "why_dearer", "The plan's cost, which is a score and not money, is {share:.1%} higher.", share=extra_share
        )
    if -extra_share > max(plans.solution.gap, _LEAST_COST_SHARE):
        return Message(
            "why_cheaper", "The plan's cost, which is a score and not money, is {share:.1%} lower.", share=-extra_share
        )
    return Message("why_alike", "The two plans have almost the same cost, so either will do.")
