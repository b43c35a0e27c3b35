"""How fast each road is, and how much it carries, before the earthquake."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..common.events import Monitor
from ..common.messages import Message
from ..inputs.road_classes import ROAD_CLASSES, UNKNOWN_CLASS
from ..model.instance import Arcs
from ..network.graph import Graph
from ..study.schema import Traffic


def undamaged_roads(traffic: Traffic, graph: Graph, monitor: Monitor) -> Arcs:
    """The arcs with their minutes on an empty road and their vehicles an hour, and without any traffic.

    A capacity that the layer gives is used as it is. Elsewhere the study's rule decides: by road class and lanes, or as
    the speed divided by the spacing of vehicles.
    """
    own_speed_kmh = graph.by_direction("speed_kmh")
    if traffic.speed_kmh != Traffic().speed_kmh and np.isfinite(own_speed_kmh).all():
        cause = Message("speeds_are_given", "every road has a speed of its own, from its class or from a field")
        warn_without_effect("traffic.speed_kmh", cause, monitor)
    speed_kmh = np.nan_to_num(own_speed_kmh, nan=traffic.speed_kmh)
    given = graph.streets["capacity"].to_numpy()[graph.street]
    if traffic.capacity_rule == "road_class":
        by_rule = _capacity_by_road_class(graph, given, monitor)
    else:
        by_rule = 1000 * speed_kmh / traffic.vehicle_spacing_m
    return Arcs(
        tail=graph.tail,
        head=graph.head,
        length=graph.length_km,
        free_time=60 * graph.length_km / speed_kmh,
        capacity=np.where(np.isnan(given), by_rule, given),
        background=np.zeros(len(given)),
    )


def warn_without_effect(key: str, cause: Message, monitor: Monitor) -> None:
    """Tell the user that a setting which they changed makes no difference."""
    monitor.warn("setting_without_effect", '"{key}" has no effect, because {cause}.', key=key, cause=cause)


def _capacity_by_road_class(graph: Graph, given: Floats, monitor: Monitor) -> Floats:
    """Each arc's lanes, times the vehicles an hour that a lane of its road class carries.

    Warns of unknown classes, except on arcs that have a ``given`` capacity and so need none.
    """
    street = graph.street
    class_of_street, names = graph.streets["road_class"].factorize()
    figures = np.array([ROAD_CLASSES.get(name, UNKNOWN_CLASS) for name in names])
    _, per_lane, usual_lanes = figures[class_of_street[street]].T
    stated_lanes = graph.by_direction("lanes")
    lanes = np.where(np.isnan(stated_lanes), usual_lanes, stated_lanes)

    has_no_class = np.isnan(per_lane)
    is_guessed = has_no_class & np.isnan(given)
    if is_guessed.any():
        monitor.warn(
            "unknown_road_class",
            "{count} of {total} {total:street|streets} {count:has|have} no OpenStreetMap road class and "
            "{count:was|were} given a residential street's capacity per lane.",
            count=len(set(street[is_guessed])),
            total=len(graph.streets),
        )
    return np.where(has_no_class, ROAD_CLASSES["road"].lane_capacity, per_lane) * lanes
