"""What each arc can carry after the earthquake."""

from __future__ import annotations

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np

from ..arrays import Floats, Ints
from ..common.events import Monitor
from ..inputs.osm.tags import BY_LEAVE
from ..model.instance import Arcs
from ..network.graph import Graph, Network
from ..study.layers import DAMAGE_STATES
from ..study.schema import Traffic
from .barriers import slowdowns
from .blockage import Risk, find_bridges, find_debris
from .motion import Motion, ShakingSource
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
    **dict.fromkeys(BY_LEAVE, (300, 1)),
}


@dataclass(frozen=True, kw_only=True)
class RoadCapacity:
    """The vehicles an hour that each arc can still carry."""

    undamaged: Floats  # per arc
    street: Ints  # per arc
    motion: Motion  # these two per street
    zone_factor: Floats
    least_survival: float

    def expected(self) -> Floats:
        return self._surviving(self.motion.pga_g)

    def sample(self, residual: Floats) -> Floats:
        """In one earthquake. The loss grows in step with the PGA, so the draws are centred on the median PGA."""
        return self._surviving(self.motion.pga_g * np.exp(residual - self.motion.sigma[0] ** 2 / 2))

    def _surviving(self, pga_g: Floats) -> Floats:
        return np.asarray(self.undamaged * survival(self.zone_factor, pga_g, self.least_survival)[self.street])


@dataclass(frozen=True)
class Damage:
    """One value per arc of the network. Lengths are in km, times in minutes and flows per hour.

    A closed arc has an infinite free time.
    """

    arcs: Arcs
    road_capacity: RoadCapacity
    shaking: StreetShaking  # these two per street
    risk: Risk | None


def assess_damage(
    source: ShakingSource,
    traffic: Traffic,
    network: Graph,
    shaking: StreetShaking,
    risk: Risk | None,
    monitor: Monitor,
) -> Damage:
    streets, street, hazards = network.streets, network.street, source.hazards
    speed_kmh = np.nan_to_num(network.by_direction("speed_kmh"), nan=traffic.speed_kmh)
    base = base_capacity(traffic, network, speed_kmh, monitor)
    road_capacity = RoadCapacity(
        undamaged=base,
        street=street,
        motion=shaking.motion,
        zone_factor=shaking.zone_factor,
        least_survival=source.quake.min_survival,
    )
    arcs = Arcs(
        network.tail,
        network.head,
        network.length_km,
        free_time=60 * network.length_km / speed_kmh * slowdowns(streets, hazards.barriers, monitor)[street],
        capacity=road_capacity.expected(),
        background=base * traffic.background_share,
    )
    return Damage(arcs, road_capacity, shaking, risk)


def assess_risk(
    source: ShakingSource,
    network: Graph,
    shaking: StreetShaking,
    areas: gpd.GeoDataFrame | None,
    homes: gpd.GeoDataFrame | None,
    monitor: Monitor,
) -> Risk | None:
    if source.quake.road_damage != "fragility":
        return None
    hazards = source.hazards
    seen = hazards.observed.buildings if hazards.observed else None
    ruins = np.zeros(0, object) if seen is None else seen.geometry[seen["state"] == len(DAMAGE_STATES) - 1].to_numpy()
    debris = find_debris(network, areas, homes, ruins, monitor)
    rate = debris.expected(np.zeros(0) if areas is None else areas["collapsed"].to_numpy())
    return Risk(debris, rate, find_bridges(network.streets, source.quake.bridge_class, shaking.motion))


def search_minutes(uncut: StreetShaking, traffic: Traffic, network: Network, damage: Damage) -> Floats:
    """Each arc's time for finding the quickest routes. Plans are timed with ``damage`` itself.

    Shaking is taken before sites cut the streets, so that a new site leaves the routes to the others as they were.
    """
    arcs = replace(damage.arcs, capacity=damage.road_capacity.undamaged * uncut.survival[network.uncut_street])
    return arcs.times(0.0, traffic.alpha, traffic.beta)


def base_capacity(traffic: Traffic, network: Graph, speed_kmh: Floats, monitor: Monitor) -> Floats:
    """Vehicles an hour on each arc, before the earthquake."""
    capacity = 1000 * speed_kmh / traffic.vehicle_spacing_m
    streets, street = network.streets, network.street
    given = streets["capacity"].to_numpy()[street]
    if traffic.capacity_rule == "road_class":
        names = streets["road_class"]
        per_lane, usual_lanes = np.array(
            [_ROAD_CLASSES.get(name.removesuffix("_link"), (np.nan, 1)) for name in names]
        ).T[:, street]
        lanes = network.by_direction("lanes")
        lanes = np.where(
            np.isnan(lanes), np.where(names.str.endswith("_link").to_numpy()[street], 1, usual_lanes), lanes
        )
        unknown = np.isnan(per_lane)
        capacity = np.where(unknown, _ROAD_CLASSES["road"][0], per_lane) * lanes
        if (unknown & np.isnan(given)).any():
            monitor.warn(
                "unknown_road_class",
                "{count} of {total} {total:street|streets} {count:has|have} no OpenStreetMap road class and "
                "{count:was|were} given a residential street's capacity per lane.",
                count=len(set(street[unknown & np.isnan(given)])),
                total=len(streets),
            )
    return np.where(np.isnan(given), capacity, given)
