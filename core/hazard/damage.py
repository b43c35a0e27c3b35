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
from ..inputs.osm.tags import DRIVABLE_IF_TAGGED
from ..model.instance import Arcs
from ..network.graph import Graph, Network
from ..study.layers import DAMAGE_STATES
from ..study.schema import Traffic
from .barriers import slowdowns
from .blockage import Risk, find_bridges, find_debris
from .motion import PGA, Motion, ShakingSource
from .shaking import StreetShaking, survival

# Vehicles an hour per lane, and lanes per direction where the layer gives none: round planning figures.
_ROAD_CLASSES = {
    "motorway": (2000, 2),
    "trunk": (1800, 2),
    "primary": (1500, 2),
    "secondary": (1200, 1),
    "tertiary": (900, 1),
    "unclassified": (600, 1),
    "residential": (600, 1),
    "road": (600, 1),
    "living_street": (300, 1),
    "service": (300, 1),
    **dict.fromkeys(DRIVABLE_IF_TAGGED, (300, 1)),  # paths and the like, where a tag lets an ambulance through
}
_UNKNOWN_CLASS = (np.nan, 1)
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
    road_capacity: RoadCapacity
    shaking: StreetShaking  # per street
    risk: Risk | None  # per street; None if the study does not model blockages


def assess_damage(
    source: ShakingSource,
    traffic: Traffic,
    network: Graph,
    shaking: StreetShaking,
    risk: Risk | None,
    monitor: Monitor,
) -> Damage:
    """Give each arc its time on an empty road, its surviving capacity and its background traffic.

    Shaking lowers the capacity, while only the user's barriers slow or close a road. ``risk`` is merely kept with the
    result.
    """
    speed_kmh = np.nan_to_num(network.by_direction("speed_kmh"), nan=traffic.speed_kmh)
    undamaged = base_capacity(traffic, network, speed_kmh, monitor)
    road_capacity = RoadCapacity(
        undamaged=undamaged,
        street=network.street,
        motion=shaking.motion,
        zone_factor=shaking.zone_factor,
        least_survival=source.quake.min_survival,
    )
    slowdown = slowdowns(network.streets, source.hazards.barriers, monitor)[network.street]
    arcs = Arcs(
        tail=network.tail,
        head=network.head,
        length=network.length_km,
        free_time=60 * network.length_km / speed_kmh * slowdown,
        capacity=road_capacity.expected(),
        background=undamaged * traffic.background_share,
    )
    return Damage(arcs=arcs, road_capacity=road_capacity, shaking=shaking, risk=risk)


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
    return arcs.times(ambulances=0.0, alpha=traffic.alpha, beta=traffic.beta)


def base_capacity(traffic: Traffic, network: Graph, speed_kmh: Floats, monitor: Monitor) -> Floats:
    """The vehicles an hour that each arc could carry before the earthquake.

    A capacity that the layer gives is used as it is. Elsewhere the study's rule decides: by road class and lanes, or as
    the speed divided by the spacing of vehicles.
    """
    given = network.streets["capacity"].to_numpy()[network.street]
    if traffic.capacity_rule == "road_class":
        by_rule = _capacity_by_road_class(network, given, monitor)
    else:
        by_rule = 1000 * speed_kmh / traffic.vehicle_spacing_m
    return np.where(np.isnan(given), by_rule, given)


def _capacity_by_road_class(network: Graph, given: Floats, monitor: Monitor) -> Floats:
    """Each arc's lanes, times the vehicles an hour that a lane of its road class carries.

    Warns of unknown classes, except on arcs that have a ``given`` capacity and so need none.
    """
    street = network.street
    road_classes = network.streets["road_class"]
    # A slip road, such as a "motorway_link", carries as much per lane as its road does, but usually has one lane.
    figures = [_ROAD_CLASSES.get(name.removesuffix("_link"), _UNKNOWN_CLASS) for name in road_classes]
    per_lane, class_lanes = np.array(figures).T[:, street]
    is_slip_road = road_classes.str.endswith("_link").to_numpy()[street]
    usual_lanes = np.where(is_slip_road, 1, class_lanes)
    stated_lanes = network.by_direction("lanes")
    lanes = np.where(np.isnan(stated_lanes), usual_lanes, stated_lanes)

    has_no_class = np.isnan(per_lane)
    is_guessed = has_no_class & np.isnan(given)
    if is_guessed.any():
        monitor.warn(
            "unknown_road_class",
            "{count} of {total} {total:street|streets} {count:has|have} no OpenStreetMap road class and "
            "{count:was|were} given a residential street's capacity per lane.",
            count=len(set(street[is_guessed])),
            total=len(network.streets),
        )
    fallback_per_lane, _ = _ROAD_CLASSES["road"]
    return np.where(has_no_class, fallback_per_lane, per_lane) * lanes
