"""Carry a plan over to another set of routes between the same places, or to a later run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import cache
from ..arrays import Floats, Ints
from ..model.plan import Plan
from .situation import Situation


@dataclass(frozen=True, kw_only=True)
class PortablePlan:
    """A plan's flows, in terms that do not depend on how the routes are numbered."""

    route_key: Floats  # flow × 5, as in ``_route_keys``
    injury: Ints
    people: Floats

    @classmethod
    def of(cls, situation: Situation, plan: Plan) -> PortablePlan:
        return cls(route_key=_route_keys(situation)[plan.route], injury=plan.injury, people=plan.people)

    def on_routes_of(self, situation: Situation) -> Plan | None:
        """None if the situation lacks one of its routes. The plan need not be feasible there."""
        instance = situation.problem.instance
        keys = _route_keys(situation)
        # Reversed, so that of routes with one key the first is kept.
        equally_long = np.flatnonzero(np.isin(keys[:, -1], self.route_key[:, -1]))[::-1]
        route_of_key = dict(zip(map(tuple, keys[equally_long].tolist()), equally_long.tolist(), strict=True))
        route = np.array([route_of_key.get(tuple(key), -1) for key in self.route_key.tolist()], dtype=int)
        if (route < 0).any():
            return None
        used_sites = instance.routes.site[route]
        opened = np.union1d(used_sites[instance.sites.temporary[used_sites]], instance.sites.required)
        return Plan(opened, route, self.injury, self.people)


def remember_plan(situation: Situation, plan: Plan) -> None:
    """Keep the plan in the cache, for a later search that is cut short to fall back on."""
    cache.store(_cache_key(situation), PortablePlan.of(situation, plan))


def last_plan(situation: Situation) -> Plan | None:
    """The plan that was last made for the same places and injured, if it can still be driven."""
    portable: PortablePlan | None = cache.recall(_cache_key(situation))
    return None if portable is None else portable.on_routes_of(situation)


def _cache_key(situation: Situation) -> str:
    scene = situation.scene
    return cache.key_of("last plan", scene.network.starts.node, scene.network.sites.node, scene.inputs.injured)


def _route_keys(situation: Situation) -> Floats:
    """Route × 5: its origin, its site, whether it leads to that site's corridor, a mark of its streets, its length."""
    problem = situation.problem
    to_corridor = problem.instance.routes.site >= len(problem.sites)
    # In a grid, many routes are equally long. Whole streets keep their numbers wherever sites divide them.
    network = situation.scene.network
    arc_marks = np.zeros(len(problem.instance.arcs.length))
    arc_marks[: len(problem.arcs)] = np.sin(network.whole_street[problem.arcs]) * network.length_km[problem.arcs]
    marks = (problem.instance.incidence @ arc_marks).round(6)
    length_km = problem.instance.route_length.round(9)
    return np.column_stack([problem.ends.origin, problem.ends.site, to_corridor, marks, length_km])
