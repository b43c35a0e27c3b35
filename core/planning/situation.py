"""Study → inputs → scene → routes → instance: everything that is known before a plan is chosen."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..common.events import Monitor, Stage
from ..common.messages import Message
from ..inputs.reader import Reader
from ..inputs.region import Region
from ..routing.routes import BeyondRange, RouteOptions, class_limits_km, find_routes
from ..study.schema import Study
from .assemble import Problem, assemble
from .corridors import with_corridors
from .loading import load_places, load_streets
from .prices import Prices
from .scene import Scene, set_scene

_ROUNDING_MIN = 1e-5  # searches round each arc's minutes up by a trifle


@dataclass(frozen=True, kw_only=True)
class Situation:
    """A scene, with the routes that a plan may choose from and the problem of choosing."""

    scene: Scene
    problem: Problem
    has_alternatives: bool  # whether the routes include those that only spread the plan's own traffic
    beyond_range: BeyondRange

    @property
    def has_corridors(self) -> bool:
        """Whether hospitals have *corridors*: extra sites of the instance that price the overflow of each class."""
        return len(self.problem.instance.sites.node) > len(self.problem.sites)

    @property
    def overflow_weight(self) -> Floats:
        return Prices.of(self.scene.study.classes).overflow_weight

    @property
    def given(self) -> Ints | None:
        """The sites of the present plan, if the study names one."""
        return _given_sites(self.scene)

    @property
    def no_room(self) -> Floats:
        """Area × class: those who are left out of the plan because no site that they can reach has room."""
        return self.scene.by_area(self.problem.no_room)

    @property
    def no_road(self) -> Floats:
        """Area × class: those whom no road joins to a site."""
        return self.scene.by_area(self.problem.no_road)

    @property
    def no_road_before(self) -> Floats:
        """Area × class: those of them who had none even before the earthquake."""
        return self.scene.by_area(self.problem.no_road * self.scene.never_had_a_road[:, None])

    @property
    def left_out(self) -> Floats:
        """Area × class: all who are not in the plan."""
        return self.no_road + self.no_room

    def with_alternatives(self, monitor: Monitor) -> Situation:
        """The same scene, with further routes over which the plan can spread its own traffic."""
        return self._posed_again(monitor, alternatives=True, beyond_range=self.beyond_range)

    def with_longer_routes(self, further: BeyondRange, monitor: Monitor) -> Situation:
        """The same scene, with routes to these sites although they are beyond the route limits."""
        beyond_range = {**self.beyond_range, **further}
        return self._posed_again(monitor, alternatives=self.has_alternatives, beyond_range=beyond_range)

    def with_corridors(self) -> Situation:
        """The same routes, posed so that it is dearer to leave an urgent case without a bed than a less urgent one."""
        return replace(self, problem=with_corridors(self.problem, self.overflow_weight))

    def _posed_again(self, monitor: Monitor, *, alternatives: bool, beyond_range: BeyondRange) -> Situation:
        situation = pose_problem(self.scene, monitor.muted(), alternatives=alternatives, beyond_range=beyond_range)
        return situation.with_corridors() if self.has_corridors else situation


def prepare(study: Study, reader: Reader, *, alternatives: bool = True) -> Situation:
    """Read a study's layers, and work out all that a search for its plan needs."""
    roads = load_streets(study.roads, study.traffic, reader)
    reader.monitor.emit(Stage(Message("stage_inputs", "Reading the layers"), 0.15))
    places = load_places(study, reader, Region.around(roads.streets), roads.streets)
    scene = set_scene(study, reader, roads, places)
    return pose_problem(scene, reader.monitor, alternatives=alternatives, beyond_range={})


def pose_problem(scene: Scene, monitor: Monitor, *, alternatives: bool, beyond_range: BeyondRange) -> Situation:
    """Find the routes in a scene, and pose the problem of choosing among them."""
    study = scene.study
    network = scene.network
    alternatives = alternatives or study.routes.per_pair == 1
    risk_min = None
    if scene.damage.risk:
        risk_min = study.routes.blocked_penalty_min * scene.damage.risk.rates(network.streets)[network.street]
    options = RouteOptions(
        routing=study.routes,
        limits_km=class_limits_km(study.routes, study.classes, study.traffic),
        alternatives=alternatives,
        spared_sites=_given_sites(scene),
        beyond_range=beyond_range,
    )
    routes = find_routes(options, network, scene.inputs, arc_min=scene.search_min, risk_min=risk_min, monitor=monitor)

    # Routes are searched at slightly other times than they are driven at, and a lower bound must allow for that.
    driven_min = scene.state.arcs.times(0.0, study.traffic.alpha, study.traffic.beta)
    is_open = np.isfinite(driven_min)
    least_pace = (driven_min[is_open] / scene.search_min[is_open]).min(initial=1)
    routes = replace(routes, least_minutes=(least_pace * routes.least_minutes - _ROUNDING_MIN).clip(0))
    problem = assemble(scene, routes, monitor)
    return Situation(scene=scene, problem=problem, has_alternatives=alternatives, beyond_range=beyond_range)


def _given_sites(scene: Scene) -> Ints | None:
    return np.flatnonzero(scene.inputs.sites["given"]) if scene.study.sites.given else None
