"""All that a stress test depends on, as plain arrays that a worker can read without the study's files.

A *door* is a spot on a street that stands for the homes around it. An *origin* is where routes start: an area, or a
part of one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import shapely

from ...arrays import Bools, Floats, Ints
from ...hazard.blockage import Risk
from ...hazard.city import CityState
from ...hazard.sampling import EarthquakeSampler, residual_grid
from ...planning.loading import injured_per_severity
from ...planning.prices import Prices
from ...planning.scene import Scene
from ...planning.situation import Situation
from ...routing.doors import Doors
from ...routing.travel import TravelTimes
from ...routing.ways import Ways
from ...study.presets import injured_spread

# There are two streams of days, so that sites are never judged on the days that chose them.
JUDGING = 0
CHOOSING = 1
CUT_OFF_MIN = 120  # we price a person who reaches no site as an overflow at the end of a trip this long
_LEAST_PER_MINUTE = 1e-4  # so that a quicker trip is always preferred
_URGENCY = 1e-3  # of equal costs, the near beds go to the gravest


@dataclass(frozen=True, kw_only=True)
class Residents:
    """Who lives behind each door of a world."""

    origin: Ints  # among the areas of the plan's instance
    area: Ints
    share: Floats  # of its area's people


@dataclass(frozen=True, kw_only=True)
class Care:
    """A row for each site of the plan's instance. Costs are over the whole horizon."""

    row: Ints  # among the inputs' sites
    temporary: Bools
    required: Bools
    opening_cost: Floats
    admits: Bools  # site × class
    in_range: Bools  # origin × site × class: the plan had a route for this trip
    most_open: int


@dataclass(frozen=True, kw_only=True)
class World:
    """All that a worker needs to simulate earthquakes, as plain arrays that can be saved to one file."""

    seed: int
    earthquakes: EarthquakeSampler
    ways: Ways
    doors: Doors  # those from which a road leads to a site while nothing is blocked
    homes: Residents
    care: Care
    item: Ints  # per street, what is cleared as one: a whole bridge, or a street from junction to junction
    prices: Prices
    overflow_cost: Floats  # per class
    alpha: float  # these two are of the travel-time function
    beta: float

    def day(self, stream: int, number: int) -> CityState:
        """One simulated earthquake. It depends on the seed, the stream and its number, and on nothing else."""
        return self.earthquakes.sample(np.random.default_rng([self.seed, stream, number]))

    def travel(self, state: CityState) -> TravelTimes:
        """In the other traffic alone: the ambulances' own congestion is left out."""
        arc_min = state.arcs.times(0.0, self.alpha, self.beta)
        return TravelTimes(self.ways, self.doors, arc_min=arc_min, blockages=state.blockages)

    def open_sites(self, schools: Ints | list[int]) -> Bools:
        """The hospitals, and these schools."""
        opened = ~self.care.temporary
        opened[schools] = True
        return opened

    @property
    def cut_off_cost(self) -> Floats:
        """Per class, the price of a person who reaches no site, or only full field hospitals."""
        minutes = np.full(len(self.prices.window_min), float(CUT_OFF_MIN))
        late_min = (minutes - self.prices.window_min).clip(0)
        return self.overflow_cost + self.prices.trip_cost(minutes=minutes, transfer_min=0 * minutes, late_min=late_min)


def world_of(situation: Situation, *, seed: int) -> World:
    """The study must have a model of blocked roads."""
    scene = situation.scene
    network = scene.network
    risk = cast(Risk, scene.damage.risk)
    door_rows, origin = scene.doors.at(situation.problem.origins)
    doors = scene.doors.take(door_rows)
    whole_street = network.whole_street[~network.backward]
    structure = risk.bridges.structure
    return World(
        seed=seed,
        earthquakes=_sampler(scene, risk),
        ways=scene.ways,
        doors=doors,
        homes=Residents(
            origin=origin,
            area=network.origins.area[doors.origin],
            share=doors.share * network.origins.share[doors.origin],
        ),
        care=_care(situation),
        item=np.where(structure >= 0, structure, len(risk.bridges.p_shut) + whole_street),
        prices=_prices(situation),
        overflow_cost=scene.study.costs.overflow * situation.overflow_weight,
        alpha=scene.study.traffic.alpha,
        beta=scene.study.traffic.beta,
    )


def _sampler(scene: Scene, risk: Risk) -> EarthquakeSampler:
    buildings = scene.building_damage
    middles = shapely.line_interpolate_point(scene.network.streets.geometry.to_numpy(), 0.5, normalized=True)
    street_m = shapely.get_coordinates(middles)
    site_m = shapely.get_coordinates(scene.inputs.sites["centre"].to_numpy())
    piece_m = buildings.exposure.spot_m if buildings else np.zeros((0, 2))
    cell, roots = residual_grid(np.vstack([street_m, site_m, piece_m]) / 1000)
    street_cell, site_cell, piece_cell = np.split(cell, np.cumsum([len(street_m), len(site_m)]))
    return EarthquakeSampler(
        expected=scene.state,
        roads=scene.damage.road_capacity,
        most_ratio=scene.damage.most_ratio,
        bridges=risk.bridges,
        debris=risk.debris,
        beds=scene.beds,
        buildings=buildings,
        class_shares=injured_per_severity(scene.study) if scene.inputs.estimated else None,
        injured_spread=injured_spread(scene.study),
        roots=roots,
        street_cell=street_cell,
        site_cell=site_cell,
        piece_cell=piece_cell,
    )


def _care(situation: Situation) -> Care:
    problem = situation.problem
    instance = problem.instance
    sites = instance.sites
    routes = instance.routes
    real = slice(len(problem.sites))  # the rest are hospitals' corridors
    in_range = np.zeros((len(problem.origins), len(sites.node), len(instance.classes.name)), dtype=bool)
    np.logical_or.at(in_range, (routes.area, routes.site), routes.eligible)
    can_take_anyone = ~sites.temporary | (sites.capacity > 0)
    return Care(
        row=problem.sites,
        temporary=sites.temporary[real],
        required=np.isin(np.arange(len(problem.sites)), sites.required),
        opening_cost=sites.opening_cost[real] * problem.periods,
        admits=situation.scene.inputs.admits[problem.sites] & can_take_anyone[real, None],
        in_range=in_range[:, real],
        most_open=instance.max_temporary,
    )


def _prices(situation: Situation) -> Prices:
    """Days know minutes only, so a cost per kilometre becomes one per minute at the routes' mean speed."""
    study = situation.scene.study
    instance = situation.problem.instance
    prices = Prices.of(study.classes)
    km_per_min = instance.route_length.sum() / max((instance.incidence @ instance.arc_times(0.0)).sum(), 1e-9)
    per_minute = np.maximum(prices.per_minute + study.costs.transport * km_per_min, _LEAST_PER_MINUTE)
    urgency = 1 + _URGENCY * prices.window_min.min() / prices.window_min.clip(1e-9)
    return replace(prices, per_minute=per_minute * urgency)
