"""Study → inputs → network → hazard → routes → instance: everything that is known before a plan is chosen."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ..arrays import Ints, Objects
from ..cache import key_of, remembered
from ..common.events import Monitor, Stage
from ..common.messages import Message, QuakeCareError
from ..hazard.blockage import Risk
from ..hazard.damage import Damage, assess_damage, assess_risk, search_minutes
from ..hazard.motion import Source
from ..hazard.shaking import Shaking, shake
from ..inputs.loaded import Inputs
from ..inputs.people.areas import People
from ..inputs.reader import Reader, title_of
from ..inputs.region import Region
from ..network.cells import Cells, with_cells
from ..network.graph import Network, attach_areas, attach_sites
from ..network.review import review_snaps
from ..network.streets import RoadMap
from ..routing.doorsteps import Doors
from ..routing.routes import class_limits_km, find_routes
from ..study.parse import to_plain
from ..study.presets import overrides
from ..study.schema import Study
from .assemble import Problem, Terms, assemble
from .loading import load_inputs, load_streets, shaking_key, streets_key


@dataclass(frozen=True)
class Situation:
    terms: Terms
    inputs: Inputs
    source: Source
    network: Network
    damage: Damage
    problem: Problem
    given: Ints | None  # the sites of the present plan, if the study names one
    cells: Cells | None
    doors: Doors | None
    with_alternatives: Callable[[], Situation] | None  # None once the routes include them

    @property
    def site_names(self) -> Objects:
        return np.asarray(self.inputs.sites["name"].to_numpy(dtype=object))


def prepare(study: Study, reader: Reader, alternatives: bool = True) -> Situation:
    """The one place that takes a study apart: each stage gets the sections that it reads."""
    monitor, quake, traffic = reader.monitor, study.earthquake, study.traffic
    roads = load_streets(study.roads, traffic, reader)

    monitor.emit(Stage(Message("stage_inputs", "Reading the layers"), 0.15))
    inputs = load_inputs(study, reader, Region.around(roads.streets), roads.streets)

    monitor.emit(Stage(Message("stage_network", "Attaching places to the roads"), 0.25))
    network, network_key = _network(study, reader, roads, inputs)
    max_snap_m, door_to_door = study.routes.max_snap_m, study.areas.origin == "spread"
    review_snaps(network, inputs, max_snap_m, door_to_door, monitor)

    monitor.emit(Stage(Message("stage_damage", "Estimating road damage"), 0.3))
    source, people = Source(quake, inputs.hazards), People(inputs.areas, inputs.injured, inputs.buildings)

    def shaken() -> tuple[Shaking, Shaking, Risk | None]:
        shaking = shake(source, network.streets, monitor)
        risk = assess_risk(source, network, shaking, people, inputs.homes, monitor)
        return shaking, shake(source, network.uncut.streets, Monitor(), lenient=True), risk

    struck_key = key_of(network_key, shaking_key(study, reader), reader.key(study.areas, study.observed), study.classes)
    shaking, uncut_shaking, risk = reader.kept(struck_key, shaken)
    damage = assess_damage(source, traffic, network, shaking, risk, monitor)

    monitor.emit(Stage(Message("stage_routes", "Finding routes"), 0.35))
    closed = np.isinf(damage.arcs.free_time)
    network, cells = with_cells(network, inputs, closed, study.areas.split_km2, max_snap_m, network_key, monitor)
    minutes = search_minutes(uncut_shaking, traffic, network, damage)
    risk_min = study.routes.blocked_penalty_min * risk.rates(network.streets)[network.street] if risk else None
    given = np.flatnonzero(inputs.sites["given"]) if study.sites.given else None
    limits_km = class_limits_km(study.routes, study.classes, traffic)
    terms = Terms(
        study.name,
        study.classes,
        traffic,
        study.rescue,
        study.costs,
        study.sites.max_open,
        study.routes.blocked_penalty_min,
        door_to_door,
        study.preset,
        overrides(to_plain(study)),
    )
    doors = Doors.of(network, cells) if cells else None
    arcs_open = np.flatnonzero(~closed)
    least_pace = (damage.arcs.times(0.0, traffic.alpha, traffic.beta)[arcs_open] / minutes[arcs_open]).min(initial=1)

    def routed(whole: bool, monitor: Monitor) -> Situation:
        routes = find_routes(study.routes, limits_km, network, inputs, minutes, monitor, given, risk_min, whole)
        # Routes are searched at slightly other times than they are driven at, and rounded up.
        routes = replace(routes, least_minutes=(least_pace * routes.least_minutes - 1e-5).clip(0))
        problem = assemble(terms, inputs, network, doors, damage, routes, monitor)
        more = None if whole else lambda: routed(True, monitor.muted())
        return Situation(terms, inputs, source, network, damage, problem, given, cells, doors, more)

    return routed(alternatives or study.routes.per_pair == 1, monitor)


def _network(study: Study, reader: Reader, roads: RoadMap, inputs: Inputs) -> tuple[Network, str]:
    if not roads.streets["usable"].any():
        raise QuakeCareError(
            "no_round_trip",
            "No road of {layer} can be both reached and left. Check its one-way field.",
            layer=title_of(study.roads),
        )
    shapes = inputs.areas.geometry, inputs.sites.geometry, inputs.sites["entrance"]
    areas, *sites = (shapely.to_wkb(column.to_numpy()).tolist() for column in shapes)
    max_snap_m = study.routes.max_snap_m
    options = study.areas.origin, study.areas.split_km2, max_snap_m
    homes = study.homes and (replace(study.homes, path=""), reader.hashes(study.homes))
    key = key_of("areas attached", streets_key(study.roads, study.traffic, reader), areas, homes, options)

    def work() -> Network:
        graph = remembered(
            key, reader.monitor, lambda: attach_areas(roads, inputs.areas, inputs.homes, study.areas, max_snap_m)
        )
        return attach_sites(graph, roads.obstacles, inputs.sites, max_snap_m)

    whole_key = key_of("sites attached", key, sites)
    return reader.kept(whole_key, work), whole_key
