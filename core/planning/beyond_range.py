"""Who may go beyond the route limits, because a plan finds them no room within those.

An *origin* is where routes start: an area, or a part of one.
"""

from __future__ import annotations

import numpy as np

from ..model.plan import Plan, evaluate
from ..routing.routes import BeyondRange
from .outcome import overflow_of
from .situation import Situation

LEAST_ROOM_PEOPLE = 0.5  # a site with fewer free places counts as full
MOST_WIDENINGS = 3  # how often a plan is made again with longer routes


def sites_with_room_beyond_range(situation: Situation, plan: Plan) -> BeyondRange:
    """For each origin and class that has no room in range, the sites with room that it may not use yet.

    People have no room in range if the plan leaves some of them out, sends them to a hospital that overflows, or sends
    them beyond the limits, while no site in range has room. A shut school has room if one more may open.
    """
    problem = situation.problem
    instance = problem.instance
    routes = instance.routes
    inputs = situation.scene.inputs
    plan = problem.on_real_routes(plan)
    load = evaluate(instance, plan).load * problem.periods
    places = instance.sites.capacity * problem.periods

    is_available = ~instance.sites.temporary | (len(plan.open) < instance.max_temporary)
    is_available[plan.open] = True
    has_room = is_available & (places - load >= LEAST_ROOM_PEOPLE)

    lacks_room = problem.no_room[problem.origins] > 0
    overflows = overflow_of(load, places) > 0
    strained = overflows[routes.site[plan.route]] | problem.fallback[plan.route, plan.injury]
    lacks_room[routes.area[plan.route[strained]], plan.injury[strained]] = True
    has_room_in_range = np.zeros_like(lacks_room)
    np.logical_or.at(has_room_in_range, routes.area, routes.eligible & ~problem.fallback & has_room[routes.site, None])
    lacks_room &= ~has_room_in_range

    with_room = np.zeros_like(inputs.admits)
    with_room[problem.sites] = has_room[: len(problem.sites), None] & inputs.admits[problem.sites]
    found = {}
    for area in np.flatnonzero(lacks_room.any(axis=1)):
        origin = int(problem.origins[area])
        already = situation.beyond_range.get(origin, np.zeros_like(with_room))
        if (further := with_room & lacks_room[area] & ~already).any():
            found[origin] = already | further
    return found
