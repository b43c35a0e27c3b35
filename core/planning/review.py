"""Say whom a plan leaves out, and what else its routes and its places fall short in.

An *origin* is where routes start: an area, or a part of one.
"""

from __future__ import annotations

import numpy as np

from ..common.events import Monitor
from ..common.messages import Message
from ..common.words.rounding import people_message
from ..inputs.places import named_places
from ..model.instance import Instance
from .assemble import total_places
from .situation import Situation


def review_situation(situation: Situation, monitor: Monitor) -> None:
    """Warn of the people whom the plan leaves out, of routes beyond the limits, and of too few places.

    Call this once the routes are final, because further routes can change who is left out.
    """
    _warn_of_no_road(situation, monitor)
    _warn_of_no_room(situation, monitor)
    _warn_of_long_routes(situation, monitor)
    _warn_of_sites(situation, monitor)


def _warn_of_no_road(situation: Situation, monitor: Monitor) -> None:
    inputs = situation.scene.inputs
    before = situation.no_road_before * situation.scene.door_to_door
    if before.any():
        monitor.warn(
            "cut_off_before",
            "The plan leaves out {people} injured who {count:lives|live} where no road led to a site even before the "
            "earthquake: {names}. That is most often a gap in the road data; the map shows where.",
            **people_message(before.sum(), estimated=inputs.estimated),
            names=named_places(inputs.areas[before.any(axis=1)]),
        )
    since = situation.no_road - before
    if (cut_off := since > 1e-9 * situation.no_road).any():
        monitor.warn_of_risk(
            "unreachable_areas",
            "No road joins these areas to a site that admits them, so {people} injured {count:is|are} not in "
            "the plan: {names}.",
            **people_message(since.sum(), estimated=inputs.estimated),
            names=named_places(inputs.areas[cut_off.any(axis=1)]),
        )


def _warn_of_no_room(situation: Situation, monitor: Monitor) -> None:
    inputs = situation.scene.inputs
    no_room = situation.no_room
    if not no_room.any():
        return
    monitor.warn_of_risk(
        "no_room",
        "These areas can reach no hospital, and the field hospitals that they can reach lack room for "
        "{people} of their injured: {names}. {remedy}",
        **people_message(no_room.sum(), estimated=inputs.estimated),
        names=named_places(inputs.areas[no_room.any(axis=1)]),
        remedy=_more_room(situation.problem.instance),
    )
    if not situation.problem.shortage.is_proven:
        monitor.warn_of_risk(
            "shortage_unproven",
            "QuakeCare could not prove that these field hospitals leave the fewest people out. Other sites might "
            "have room for more. Exclude the candidates that you would not use, and plan again.",
        )


def _warn_of_long_routes(situation: Situation, monitor: Monitor) -> None:
    problem = situation.problem
    has_injured = problem.instance.areas.injured[problem.instance.routes.area] > 0
    origins = problem.ends.origin[(problem.fallback & has_injured).any(axis=1)]
    if len(origins):
        areas = np.unique(situation.scene.network.origins.area[origins])
        monitor.warn_of_risk(
            "fallback_routes",
            "These areas have no hospital, or no site with room, within the route limits, so longer routes were "
            "allowed: {names}.",
            names=named_places(situation.scene.inputs.areas.iloc[areas]),
        )


def _warn_of_sites(situation: Situation, monitor: Monitor) -> None:
    problem = situation.problem
    instance = problem.instance
    inputs = situation.scene.inputs
    without_route = inputs.sites.iloc[np.setdiff1d(problem.sites, problem.ends.site)]
    if len(idle := without_route[without_route["state"] != "candidate"]):
        monitor.warn_of_risk(
            "hospitals_out_of_reach",
            "No area has a route to these hospitals within the route limits: {names}.",
            names=named_places(idle),
        )
    needed = instance.areas.injured.sum() * problem.periods
    places = total_places(problem)
    if needed > places * (1 + 1e-9) and not instance.sites.temporary.all():
        monitor.warn_of_risk(
            "too_little_capacity",
            "There are {people} injured, but at most {places:,.0f} places. So hospitals will receive more people "
            "than they have free beds. {remedy}",
            **people_message(needed, estimated=inputs.estimated),
            places=places,
            remedy=_more_room(instance),
        )


def _more_room(instance: Instance) -> Message:
    """What the user can do to get more places."""
    if instance.max_temporary < instance.sites.temporary.sum():
        return Message("raise_limit", 'Raise "sites.max_open", or add larger sites.')
    return Message("add_sites", "Add sites, or capacity.")
