"""What the plan would lose without a school, or what opening it would change.

Each answer is the what-if of the same study with that school excluded or required, just as a click would give it.
"""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..common.events import Stage
from ..common.files import staged
from ..common.links import STANDBY_FILE
from ..common.messages import Message, QuakeCareError
from ..common.versions import RESULT_VERSION
from ..common.words.what_changed import changes_between, more_urgent_minutes, newly_open
from ..common.words.wording import most_urgent
from ..inputs.reader import Reader
from ..inputs.sites.roster import Roster
from ..planning.plans import Plans
from ..planning.scene import Scene
from ..results.journeys import Journeys
from ..study.schema import Study
from .what_if import figures_of, revise

_LEAST_COST_SHARE = 0.0005  # a smaller change would be shown as 0.0%


def explain_site(study: Study, wanted: str, reader: Reader) -> Message:
    """Say what would change if one candidate were shut where the plan opens it, or opened where it does not.

    ``wanted`` is the candidate's name or id. One that is excluded, or that no route leads to, gets a short answer.
    """
    plans = revise(study, reader, study, reader)
    scene = plans.situation.scene
    problem = plans.situation.problem
    row = _find_candidate(scene, wanted)
    name = scene.site_names[row]
    if scene.inputs.sites["state"].iloc[row] == "excluded":
        return Message("why_excluded", "{name} is excluded in this study.", name=name)
    if row not in problem.ends.site:
        return Message(
            "why_idle", "{name} has no places, or no route within the allowed length leads to it.", name=name
        )

    is_open = row in problem.sites[plans.plan.open]
    if is_open:
        start = Message("why_without", "Without {name}", name=name)
    else:
        start = Message("why_with", "With {name} open", name=name)
    try:
        other_plans = _revised_for_site(scene, row, reader, must_open=not is_open)
    except QuakeCareError as error:
        return Message("why_fails", "{start}: {problem}", start=start, problem=error.message)
    changes = changes_between(_without_site(_figures(plans), row), _without_site(_figures(other_plans), row))
    return Message(
        "why",
        "{start}: {change}. {cost}",
        start=start,
        change="; ".join(map(str, changes)),
        cost=_cost_message(plans, other_plans),
    )


def find_standbys(study: Study, reader: Reader, out: Path | None) -> dict[str, Any]:
    """For each school that the plan opens, find which others open if it is unusable, and what is lost.

    Returns the content of ``standby.json``, which is also written into ``out`` if that is given.
    """
    plans = revise(study, reader, study, replace(reader, monitor=reader.monitor.muted()))
    before = _figures(plans)
    standbys = []
    for done, site in enumerate(before["open_sites"]):
        step = Message("stage_standby", "Finding a standby for {name}", name=site["name"])
        reader.monitor.emit(Stage(step, done / len(before["open_sites"])))
        standbys.append(
            {key: site[key] for key in ("site_id", "source_id", "name")} | _standby(plans, before, site, reader)
        )
    result = {
        "version": RESULT_VERSION,
        "estimated": before["estimated"],
        "urgent_class": most_urgent(before)[0],
        "plan_cost": before["cost"],
        "sites": standbys,
    }
    if out is not None:
        with staged(out) as folder:
            (folder / STANDBY_FILE).write_text(json.dumps(result, ensure_ascii=False, indent=2), encoding="utf-8")
    return result


def _standby(plans: Plans, before: dict[str, Any], site: dict[str, Any], reader: Reader) -> dict[str, Any]:
    try:
        after = _figures(_revised_for_site(plans.situation.scene, site["site_id"], reader, must_open=False))
    except QuakeCareError as error:
        return {"problem": error.message.to_json()}
    return {
        "problem": None,
        "opens": newly_open(before, after),
        "shuts": newly_open(after, _without_site(before, site["site_id"])),
        "fewer_served": before["outcome"]["served"] - after["outcome"]["served"],
        "more_minutes": more_urgent_minutes(before, after),
    }


def _revised_for_site(scene: Scene, row: int, reader: Reader, *, must_open: bool) -> Plans:
    quiet_reader = replace(reader, monitor=reader.monitor.muted())
    return revise(scene.study, quiet_reader, _with_site_forced(scene, row, must_open=must_open), quiet_reader)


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


def _figures(plans: Plans) -> dict[str, Any]:
    return figures_of(Journeys(plans.situation, plans.plan))


def _without_site(figures: dict[str, Any], row: int) -> dict[str, Any]:
    """A plan's measures without the site in question, so that an answer names only the other sites that change."""
    return {**figures, "open_sites": [site for site in figures["open_sites"] if site["site_id"] != row]}


def _cost_message(plans: Plans, other: Plans) -> Message:
    """Say how much more or less the ``other`` plan costs, if that is beyond the study's gap.

    A cost counts only those who are in its plan, so two costs are compared only if both plans leave as many out.
    """
    if not np.isclose(plans.situation.left_out.sum(), other.situation.left_out.sum()):
        return Message("why_other_people", "The two plans carry different people, so their costs cannot be compared.")
    extra_share = other.solution.cost / max(plans.solution.cost, 1e-300) - 1  # the cost may be 0
    least_share = max(plans.situation.scene.study.solver.gap, _LEAST_COST_SHARE)
    if extra_share > least_share:
        return Message(
            "why_dearer", "The plan's cost, which is a score and not money, is {share:.1%} higher.", share=extra_share
        )
    if -extra_share > least_share:
        return Message(
            "why_cheaper", "The plan's cost, which is a score and not money, is {share:.1%} lower.", share=-extra_share
        )
    return Message("why_alike", "The two plans have almost the same cost, so either will do.")
