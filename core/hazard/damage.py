"""Work out what each road can carry after the earthquake, and how long it takes.

An *arc* is one direction of a street. Its *survival* is the share of its capacity that the shaking leaves. PGA is the
peak ground acceleration, in g.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np

from ..arrays import Floats, Ints, Objects
from ..common.events import Monitor
from ..model.instance import Arcs
from ..network.graph import Graph, Network
from ..study.layers import DAMAGE_STATES
from ..study.schema import Traffic
from ..traffic.jams import with_cars
from .barriers import slowdowns
from .blockage import Risk, find_bridges, find_debris
from .motion import PGA, Motion, ShakingSource
from .other_traffic import OtherTraffic, most_ratio
from .road_figures import undamaged_roads
from .shaking import StreetShaking, survival

_COLLAPSED = len(DAMAGE_STATES) - 1  # the worst state of damage


@dataclass(frozen=True, kw_only=True)
class RoadCapacity:
    """The vehicles an hour that each arc can still carry."""

    undamaged: Floats  # per arc
    street: Ints  # per arc
    motion: Motion  # per street
    zone_factor: Floats  # per street: the share of capacity that is lost for each g of PGA
    least_survival: float  # the share that survives any shaking

    def expected(self) -> Floats:
        """Each arc's capacity under the median shaking."""
        return self._surviving(self.motion.pga_g)

    def sample(self, residual: Floats) -> Floats:
        """Each arc's capacity in one simulated earthquake.

        ``residual`` is how far each street's PGA lies from its median, in natural logs. The mean of exp(residual) is
        above 1, so we divide by that mean. The loss grows in step with the PGA, and so averages out at the expected
        loss, but for the floor on survival.
        """
        log_of_mean_factor = self.motion.sigma[PGA] ** 2 / 2
        return self._surviving(self.motion.pga_g * np.exp(residual - log_of_mean_factor))

    def _surviving(self, pga_g: Floats) -> Floats:
        """Each arc's capacity, given the PGA of each street."""
        return np.asarray(self.undamaged * survival(self.zone_factor, pga_g, self.least_survival)[self.street])


@dataclass(frozen=True, kw_only=True)
class Damage:
    """The roads after the earthquake.

    In ``arcs``, lengths are in km, times in minutes and flows per hour. A closed arc has an infinite free time.
    """

    arcs: Arcs
    ordinary: Arcs  # the same roads on a day without an earthquake
    cars: OtherTraffic
    most_ratio: Floats  # per arc: the most other traffic that it holds, as a multiple of its capacity
    road_capacity: RoadCapacity
    shaking: StreetShaking  # per street
    risk: Risk | None  # per street; None if the study does not model blockages


def assess_damage(
    source: ShakingSource,
    traffic: Traffic,
    network: Graph,
    *,
    shaking: StreetShaking,
    risk: Risk | None,
    cars: OtherTraffic,
    monitor: Monitor,
) -> Damage:
    """Give each arc its time on an empty road, its surviving capacity and its background traffic.

    Shaking lowers the capacity, while only the user's barriers slow or close a road. ``risk`` is merely kept with the
    result.
    """
    undamaged = undamaged_roads(traffic, network, monitor)
    road_capacity = RoadCapacity(
        undamaged=undamaged.capacity,
        street=network.street,
        motion=shaking.motion,
        zone_factor=shaking.zone_factor,
        least_survival=source.quake.min_survival,
    )
    slowdown = slowdowns(network.streets, source.hazards.barriers, monitor)[network.street]
    damaged = replace(undamaged, free_time=undamaged.free_time * slowdown, capacity=road_capacity.expected())

    most_damaged_ratio = most_ratio(damaged, traffic, model=cars.model)
    return Damage(
        arcs=with_cars(damaged, cars.after, most_damaged_ratio),
        ordinary=with_cars(undamaged, cars.ordinary, most_ratio(undamaged, traffic, model=cars.model)),
        cars=cars,
        most_ratio=most_damaged_ratio,
        road_capacity=road_capacity,
        shaking=shaking,
        risk=risk,
    )


def assess_risk(
    source: ShakingSource,
    network: Graph,
    shaking: StreetShaking,
    areas: gpd.GeoDataFrame | None,
    homes: gpd.GeoDataFrame | None,
    monitor: Monitor,
) -> Risk | None:
    """Work out each street's chance of being blocked by debris or a failed bridge.

    Returns None unless the study's model of road damage is "fragility".
    """
    if source.quake.road_damage != "fragility":
        return None
    debris = find_debris(network, areas, homes, _surveyed_ruins(source), monitor)
    collapsed = np.zeros(0) if areas is None else areas["collapsed"].to_numpy()
    bridges = find_bridges(network.streets, source.quake.bridge_class, shaking.motion)
    return Risk(debris=debris, debris_rate=debris.expected(collapsed), bridges=bridges)


def _surveyed_ruins(source: ShakingSource) -> Objects:
    """The points of the single buildings that a survey of damage found collapsed; empty without a survey."""
    observed = source.hazards.observed
    if not observed or observed.buildings is None:
        return np.zeros(0, dtype=object)
    buildings = observed.buildings
    return buildings.geometry[(buildings["state"] == _COLLAPSED) & (buildings["block_m2"] == 0)].to_numpy()


def search_minutes(uncut: StreetShaking, traffic: Traffic, network: Network, damage: Damage) -> Floats:
    """Each arc's time under background traffic alone, for finding the quickest routes.

    ``uncut`` is the shaking of the streets before sites cut them. With that, a new site leaves the routes to the others
    as they were. Plans are timed with ``damage`` itself.
    """
    arcs = replace(damage.arcs, capacity=damage.road_capacity.undamaged * uncut.survival[network.uncut_street])
    arcs = with_cars(arcs, damage.cars.after, damage.most_ratio)
    return arcs.times(ambulances=0.0, alpha=traffic.alpha, beta=traffic.beta)
