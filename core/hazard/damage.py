"""What each arc can carry after the earthquake."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..common.events import Monitor
from ..inputs.osm.tags import BY_LEAVE
from ..inputs.quake.hazards import Hazards
from ..model.instance import Arcs
from ..network.graph import Graph, Network
from ..study.schema import Earthquake, Traffic
from .barriers import slowdowns
from .shaking import shake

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


@dataclass(frozen=True)
class Damage:
    """One value per arc of the network. Lengths are in km, times in minutes and flows per hour.

    A closed arc has an infinite free time.
    """

    arcs: Arcs
    pga_g: Floats
    survival: Floats
    base_capacity: Floats
    gamma: float | None
    magnitude: float | None


def assess_damage(quake: Earthquake, traffic: Traffic, hazards: Hazards, network: Graph, monitor: Monitor) -> Damage:
    streets, street = network.streets, network.street
    shaking = shake(quake, hazards, streets, monitor)
    speed_kmh = np.nan_to_num(network.by_direction("speed_kmh"), nan=traffic.speed_kmh)
    base = base_capacity(traffic, network, speed_kmh, monitor)
    arcs = Arcs(
        network.tail,
        network.head,
        network.length_km,
        free_time=60 * network.length_km / speed_kmh * slowdowns(streets, hazards.barriers, monitor)[street],
        capacity=base * shaking.survival[street],
        background=base * traffic.background_share,
    )
    return Damage(arcs, shaking.pga_g[street], shaking.survival[street], base, shaking.gamma, shaking.magnitude)


def search_minutes(quake: Earthquake, traffic: Traffic, hazards: Hazards, network: Network, damage: Damage) -> Floats:
    """Each arc's time for finding the quickest routes. Plans are timed with ``damage`` itself.

    Shaking is taken before sites cut the streets, so that a new site leaves the routes to the others as they were.
    """
    lenient = replace(hazards, motion=hazards.motion and replace(hazards.motion, outside="nearest"))
    survival = shake(quake, lenient, network.uncut.streets, Monitor()).survival[network.uncut_street]
    arcs = replace(damage.arcs, capacity=damage.base_capacity * survival)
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
