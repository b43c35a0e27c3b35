"""Pose a study's problem from that of another study, where the two differ only in a few clicks on schools.

That is far quicker than finding and pricing the routes again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..common.events import Monitor
from ..inputs.formats.text import cell_text, fold
from ..study.layers import Values
from ..study.schema import Study
from .scene import Scene
from .shortage import without_room
from .situation import Situation

# Routes lead only to each origin's nearest candidates, which are 30 or more. Losing these few leaves enough of them.
_MOST_CLICKS = 6
_SAME_FOR_ANY_CHOICE = ("state", "doors", "ways", "travel", "onward_drive_min", "transfer_min")


def with_few_choices(situation: Situation, changed: Study, *, opened: Ints, monitor: Monitor) -> Situation | None:
    """The situation under a study that only excludes or requires further schools. None if it must be posed afresh.

    ``opened`` are the instance's sites that the situation's own plan opens.
    """
    scene = situation.scene
    problem = situation.problem
    sites = scene.inputs.sites
    before = scene.study.sites
    excluded = _further_rows(sites, before.excluded, changed.sites.excluded)
    required = _further_rows(sites, before.must_open, changed.sites.must_open)
    if excluded is None or required is None:
        return None
    rows = np.append(excluded, required)
    if not len(rows):
        return replace(situation, scene=_sharing_work(replace(scene, study=changed), scene))
    # Under a limit on sites, a school that must open may be needed by people who have no route to it yet.
    needs_more_routes = before.max_open is not None and not np.isin(required, problem.sites[opened]).all()
    has_few_routes = (
        scene.study.routes.nearest_sites or problem.fallback[scene.inputs.temporary[problem.ends.site]].any()
    )
    is_simple = len(set(rows)) == len(rows) <= _MOST_CLICKS and np.isin(rows, problem.sites).all()
    if needs_more_routes or has_few_routes or not is_simple or sites["given"].iloc[excluded].any():
        return None

    instance = problem.with_everyone
    capacity = instance.sites.capacity.copy()
    capacity[np.searchsorted(problem.sites, excluded)] = 0
    all_required = np.union1d(instance.sites.required, np.searchsorted(problem.sites, required))
    instance = instance.changed(sites=replace(instance.sites, capacity=capacity, required=all_required))
    shortage = without_room(instance, monitor)
    if shortage.people.any():  # those people may now be allowed longer routes, or have no road to any site
        return None

    states = sites["state"].to_numpy(copy=True)
    states[excluded] = "excluded"
    states[required] = "must_open"
    changed_scene = replace(scene, study=changed, inputs=replace(scene.inputs, sites=sites.assign(state=states)))
    changed_problem = replace(problem, instance=instance).leaving_out(shortage)
    return replace(situation, scene=_sharing_work(changed_scene, scene), problem=changed_problem)


def _sharing_work(new: Scene, old: Scene) -> Scene:
    """Give a new scene the travel times and the like that an old one has worked out, and return it."""
    vars(new).update({name: getattr(old, name) for name in _SAME_FOR_ANY_CHOICE})
    return new


def _further_rows(sites: pd.DataFrame, before: Values, after: Values) -> Ints | None:
    """The plain candidates that only the later list names. None if it drops a name, or if a name is not clear."""
    if not set(before) <= set(after):
        return None
    ids = sites["source_id"].to_numpy()
    names = np.array([fold(name) for name in sites["name"]])
    rows = []
    for wanted in map(cell_text, set(after) - set(before)):
        fits = (ids == wanted.removeprefix("id:")) | ((names == fold(wanted)) & sites["named"].to_numpy(dtype=bool))
        found = np.flatnonzero(fits & sites["temporary"].to_numpy(dtype=bool))
        if len(found) != 1 or sites["state"].iloc[found[0]] != "candidate":
            return None
        rows.append(found[0])
    return np.array(sorted(rows), dtype=int)
