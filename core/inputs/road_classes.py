"""What we assume of a road from its OpenStreetMap class alone. These are round planning figures for a town."""

from __future__ import annotations

import math
from typing import NamedTuple

from .osm.tags import DRIVABLE_IF_TAGGED


class RoadClass(NamedTuple):
    """The usual figures of one class of road."""

    speed_kmh: float  # on an empty road, with its junctions and signals
    lane_capacity: float  # vehicles an hour
    lanes: int  # in each direction


# A slip road, such as a "motorway_link", carries as much per lane as its road does, but usually has one lane.
ROAD_CLASSES = {
    "motorway": RoadClass(speed_kmh=80, lane_capacity=2000, lanes=2),
    "motorway_link": RoadClass(speed_kmh=45, lane_capacity=2000, lanes=1),
    "trunk": RoadClass(speed_kmh=60, lane_capacity=1800, lanes=2),
    "trunk_link": RoadClass(speed_kmh=40, lane_capacity=1800, lanes=1),
    "primary": RoadClass(speed_kmh=45, lane_capacity=1500, lanes=2),
    "primary_link": RoadClass(speed_kmh=35, lane_capacity=1500, lanes=1),
    "secondary": RoadClass(speed_kmh=40, lane_capacity=1200, lanes=1),
    "secondary_link": RoadClass(speed_kmh=30, lane_capacity=1200, lanes=1),
    "tertiary": RoadClass(speed_kmh=35, lane_capacity=900, lanes=1),
    "tertiary_link": RoadClass(speed_kmh=30, lane_capacity=900, lanes=1),
    "unclassified": RoadClass(speed_kmh=30, lane_capacity=600, lanes=1),
    "road": RoadClass(speed_kmh=30, lane_capacity=600, lanes=1),
    "residential": RoadClass(speed_kmh=25, lane_capacity=600, lanes=1),
    "living_street": RoadClass(speed_kmh=12, lane_capacity=300, lanes=1),
    "service": RoadClass(speed_kmh=15, lane_capacity=300, lanes=1),
    # Paths and the like, where a tag lets an ambulance through.
    **dict.fromkeys(DRIVABLE_IF_TAGGED, RoadClass(speed_kmh=15, lane_capacity=300, lanes=1)),
}
UNKNOWN_CLASS = RoadClass(speed_kmh=math.nan, lane_capacity=math.nan, lanes=1)

NOT_FOR_THROUGH_TRAFFIC = ("service", *DRIVABLE_IF_TAGGED)
SIDE_STREETS = ("residential", "living_street", "unclassified", "road")
