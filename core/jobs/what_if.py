"""Revise a study's plan for a changed study. The panel's clicks, "why" and the standbys all get their answers here."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from .. import cache
from ..common.events import Monitor
from ..common.messages import Message
from ..inputs.reader import Reader
from ..planning.earlier_plan import EarlierPlan
from ..planning.few_choices import with_few_choices
from ..planning.plans import Plans, Revision, find_plans
from ..planning.situation import Situation, prepare
from ..results.journeys import Journeys
from ..results.measures import measure
from ..results.summary import without_nan
from ..study.layers import Layer
from ..study.schema import SolverOptions, Study

_REVISION_GAP = 0.009  # with the study's usual gap as leeway for keeping a plan, this makes 1%
_MANY_SITES = 150
_NOT_OF_THE_PLAN = ("name", "credits", "response", "scenarios")
_LAST_POSED = "the last situation"  # the cache's key for it; only one is kept, because it may be very large


class _Posed(NamedTuple):
    """A study's key and its situation, with the warnings that came with that."""

    key: str
    situation: Situation
    warnings: list[Message]


def remember_plan_of(study: Study, reader: Reader, plans: Plans, input_warnings: list[Message]) -> None:
    """Keep a study's plan for its what-ifs. One whose search was cut short lasts only as long as this process.

    ``input_warnings`` are those that preparing the study gave.
    """
    key = _plan_key(study, reader)
    cache.store(key, plans.as_earlier(), on_disk=plans.solution.status == "optimal")
    cache.store(_LAST_POSED, _Posed(key, plans.situation, input_warnings), on_disk=False)


def revise(study: Study, reader: Reader, changed: Study, changed_reader: Reader) -> Plans:
    """Find the plan for a changed study that stays as close to the study's own plan as is reasonable.

    Each study has a reader, because their files may lie in different folders.
    """
    monitor = changed_reader.monitor
    key = _plan_key(study, reader)
    earlier = cache.recall(key) or _plan_afresh(study, reader)
    # A kept what-if differs from the panel's study in the two settings that hold its sites in place.
    as_kept = replace(changed, solver=study.solver) if study.sites.kept else changed
    as_kept = replace(as_kept, sites=replace(changed.sites, kept=changed.sites.kept or study.sites.kept))
    same_choices = replace(as_kept.sites, excluded=study.sites.excluded, must_open=study.sites.must_open)
    situation = None
    if _plan_key(replace(as_kept, sites=same_choices), changed_reader) == key:
        changed = as_kept if as_kept.sites == same_choices else changed
        posed = _posed_as_before(study, reader, earlier, key)
        opened = earlier.sites_in(posed.situation)
        situation = with_few_choices(posed.situation, changed, opened=opened, monitor=monitor)
        for warning in posed.warnings if situation else ():
            monitor.repeat(warning)
    if situation is None:
        situation = prepare(changed, changed_reader, alternatives=earlier.has_alternatives)
        situation = situation.with_corridors() if earlier.has_corridors else situation
        earlier = replace(earlier, lower_bound=0.0)  # which holds only while choices are taken away
    plans = find_plans(situation, _options_for(changed), monitor, Revision(earlier=earlier))
    closes_more = any(not closure.ambulances_only for closure in changed.closures if closure not in study.closures)
    if closes_more and earlier.cost and plans.solution.cost < earlier.cost * (1 - study.solver.gap):
        monitor.warn_of_risk(
            "closure_seems_to_help",
            "With this road closed, the plan costs less. Either people are cut off and no longer counted, or the other "
            "cars now take routes that happen to suit the ambulances. Do not take it as a reason to close the road.",
        )
    return plans


def is_worth_improving(plans: Plans) -> bool:
    """Whether a revised plan lacks its proof, in a study so large that a longer search may well find a better one."""
    is_large = len(set(plans.situation.problem.ends.site.tolist())) > _MANY_SITES
    return bool(is_large and plans.solution.gap > _options_for(plans.situation.scene.study).gap)


def improved(plans: Plans, monitor: Monitor) -> Plans:
    """Go on from a revised plan until its gap is proven."""
    options = _options_for(plans.situation.scene.study)
    return find_plans(plans.situation, options, monitor, Revision(earlier=plans.as_earlier(), proves=True))


def _options_for(study: Study) -> SolverOptions:
    return replace(study.solver, gap=max(study.solver.gap, _REVISION_GAP))


def _plan_afresh(study: Study, reader: Reader) -> EarlierPlan:
    """Make the study's plan just as a run does."""
    monitor = reader.monitor.muted()
    situation = prepare(study, replace(reader, monitor=monitor), alternatives=False)
    input_warnings = list(monitor.warnings)
    plans = find_plans(situation, study.solver, monitor)
    if not monitor.stopped:  # nobody has seen a plan that this very what-if has cut short
        remember_plan_of(study, reader, plans, input_warnings)
    return plans.as_earlier()


def _posed_as_before(study: Study, reader: Reader, earlier: EarlierPlan, key: str) -> _Posed:
    """The situation for which the study's plan was found."""
    posed: _Posed | None = cache.recall(_LAST_POSED)
    if posed is None or posed.key != key:
        monitor = reader.monitor.muted()
        situation = prepare(study, replace(reader, monitor=monitor), alternatives=earlier.has_alternatives)
        if earlier.beyond_range:
            situation = situation.with_longer_routes(earlier.beyond_range, monitor)
        posed = _Posed(key, situation.with_corridors() if earlier.has_corridors else situation, monitor.warnings)
        cache.store(_LAST_POSED, posed, on_disk=False)
    return posed


def figures_of(journeys: Journeys) -> dict[str, Any]:
    """A plan's measures, as ``summary.json`` has them."""
    scene = journeys.scene
    return dict(without_nan({"name": scene.study.name, "estimated": scene.inputs.estimated, **measure(journeys)}))


def summary_of(plans: Plans, journeys: Journeys, monitor: Monitor) -> dict[str, Any]:
    """A revised plan's measures, with its proof and its warnings."""
    solution = plans.solution
    proof = {"lower_bound": solution.lower_bound, "gap": solution.gap}
    warnings = [warning.to_json() for warning in monitor.warnings]
    return figures_of(journeys) | proof | {"warnings": warnings}


def _plan_key(study: Study, reader: Reader) -> str:
    """A cache key that changes with all that decides a study's plan, and not with the folder of its files."""
    sections = vars(replace(study, solver=replace(study.solver, time_limit_s=1)))
    deciding = [section for key, section in sections.items() if key not in _NOT_OF_THE_PLAN]
    return cache.key_of("plan", [reader.key(part) if isinstance(part, Layer) else part for part in deciding])
