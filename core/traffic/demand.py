"""Invent the car trips of a rush hour from the roads and the homes along them, by a gravity model.

The trips have only a pattern here. Their number follows from the slowdown that the study states. Every value in this
file is our assumption, and none has been compared with measured traffic.

A *gateway* is a zone where a main road leaves the data. It stands for all that lies beyond.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree, distance

from ..arrays import Bools, Floats, Ints
from ..network.graph import Graph
from ..network.noding import connected_labels
from ..network.snapping import doorstep_streets
from .links import neighbour_counts, without_dead_ends

_USUAL_ZONE_COUNT = 100
_MOST_ZONES = 300
_MOST_STREET_KM_PER_ZONE = 30  # a larger zone would jam the junction that stands for it
_MOST_GATEWAYS = 60
_GATEWAY_CLASSES = ("motorway", "trunk", "primary", "secondary")
_SMALLEST_NETWORK_SHARE = 0.02  # of the largest; a smaller knot of streets holds no zone

# These two set the local traffic against the traffic from outside.
_TRIPS_PER_STREET_KM = 100  # an hour, from a street that people live on
_GATEWAY_LOAD = 0.5  # of its capacity

_DECAY_PER_MIN = 0.08
_LONGEST_MIN = 300  # longer trips are no rarer, so that a jam never leaves a zone without any
_SAME_GATEWAY_M = 1000  # nobody enters the town only to leave it again so near, by the other carriageway
_BALANCING_ROUNDS = 30


@dataclass(frozen=True, kw_only=True)
class Zones:
    """Where car trips begin and end, and how many an hour."""

    node: Ints
    leaving: Floats
    arriving: Floats
    is_gateway: Bools


def strong_parts(tail: Ints, head: Ints, node_count: int) -> Ints:
    """Number the nodes so that two have the same number if one can drive from each to the other."""
    matrix = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(node_count, node_count))
    return csgraph.connected_components(matrix, connection="strong")[1]


def find_zones(graph: Graph, *, for_cars: Bools, capacity: Floats, node_m: Floats, homes_km: Floats) -> Zones:
    """Choose the zones of the homes, and the gateways.

    ``for_cars`` and ``capacity`` are per arc, and ``node_m`` holds the nodes' coordinates. ``homes_km`` is per node:
    the street around it that people live on, counted for more where they live more densely.
    """
    gateways = _gateways(graph, for_cars, capacity)
    nodes, street_km = _home_zones(graph, for_cars, capacity, node_m, homes_km)
    trips = _TRIPS_PER_STREET_KM * street_km
    return Zones(
        node=np.append(nodes, gateways.node),
        leaving=np.append(trips, gateways.leaving),
        arriving=np.append(trips, gateways.arriving),
        is_gateway=np.append(np.zeros(len(nodes), dtype=bool), gateways.is_gateway),
    )


def _gateways(graph: Graph, for_cars: Bools, capacity: Floats) -> Zones:
    """The largest of the main roads that end without meeting any other road."""
    capacity = np.minimum(capacity, _capacity_beyond_dead_end(graph, for_cars, capacity))
    is_main = graph.streets["road_class"].isin(_GATEWAY_CLASSES).to_numpy()[graph.street] & for_cars
    is_end = neighbour_counts(graph.tail, graph.head, graph.node_count) == 1
    leaving = _GATEWAY_LOAD * is_end * np.bincount(graph.tail, capacity * is_main, graph.node_count)
    arriving = _GATEWAY_LOAD * is_end * np.bincount(graph.head, capacity * is_main, graph.node_count)
    size = np.maximum(leaving, arriving)
    nodes = np.flatnonzero(size)
    if len(nodes) > _MOST_GATEWAYS:  # those of one size stay or go together, so that their order does not matter
        nodes = np.flatnonzero(size >= np.sort(size)[-_MOST_GATEWAYS])
    return Zones(node=nodes, leaving=leaving[nodes], arriving=arriving[nodes], is_gateway=np.ones(len(nodes), bool))


def _capacity_beyond_dead_end(graph: Graph, for_cars: Bools, capacity: Floats) -> Floats:
    """Per arc of a dead end: the capacity of the largest road that its branch leads to. Infinite for other arcs.

    A stub of a main road that leads only to side streets cannot bring in more cars than those carry.
    """
    cars = np.flatnonzero(for_cars)
    leads_on = without_dead_ends(graph.tail[cars], graph.head[cars], spared=np.zeros(graph.node_count, dtype=bool))
    through, dead_end = cars[leads_on], cars[~leads_on]
    branch = connected_labels(graph.node_count, np.column_stack([graph.tail[dead_end], graph.head[dead_end]]))
    largest = np.zeros(branch.max() + 1)
    for ends in (graph.tail, graph.head):
        np.maximum.at(largest, branch[ends[through]], capacity[through])
    beyond = np.full(len(capacity), np.inf)
    beyond[dead_end] = np.where(largest > 0, largest, np.inf)[branch[graph.tail[dead_end]]]
    return beyond


def _home_zones(
    graph: Graph, for_cars: Bools, capacity: Floats, node_m: Floats, homes_km: Floats
) -> tuple[Ints, Floats]:
    """Divide the homes into equal groups. Returns a roomy junction near the middle of each, and its ``homes_km``."""
    tail, head = graph.tail[for_cars], graph.head[for_cars]
    part = strong_parts(tail, head, graph.node_count)
    part_size = np.bincount(part)[part]
    has_doors = np.isin(
        np.arange(graph.node_count), graph.tail[for_cars & doorstep_streets(graph.streets)[graph.street]]
    )
    candidates = np.flatnonzero(has_doors & (part_size > max(1, _SMALLEST_NETWORK_SHARE * part_size.max())))
    if not len(candidates):
        return candidates, np.zeros(0)
    _, nearest = KDTree(node_m[candidates]).query(node_m)
    weight = np.bincount(nearest, homes_km, len(candidates)).astype(float)
    candidates, weight = candidates[weight > 0], weight[weight > 0]

    leads_on = without_dead_ends(tail, head, spared=np.zeros(graph.node_count, dtype=bool))
    through_capacity = capacity[for_cars] * leads_on
    room = 1 + np.minimum(*(np.bincount(ends, through_capacity, graph.node_count) for ends in (tail, head)))
    zone_count = int(np.clip(weight.sum() / _MOST_STREET_KM_PER_ZONE, _USUAL_ZONE_COUNT, _MOST_ZONES))
    nodes = []
    street_km = []
    for group in _equal_groups(np.arange(len(candidates)), node_m[candidates], weight, zone_count):
        spots_m = node_m[candidates[group]]
        from_middle_m = np.linalg.norm(spots_m - np.average(spots_m, axis=0, weights=weight[group]), axis=1)
        merit = room[candidates[group]] / (1 + from_middle_m + from_middle_m.mean())
        nodes.append(candidates[group[merit.argmax()]])
        street_km.append(weight[group].sum())
    return np.array(nodes, dtype=int), np.array(street_km)


def _equal_groups(rows: Ints, spots_m: Floats, weight: Floats, count: int) -> list[Ints]:
    """Split some rows into at most ``count`` compact groups of about equal weight, by halving them again and again."""
    if count == 1 or len(rows) <= 1:
        return [rows] if len(rows) else []
    spots = spots_m[rows].round()
    longer_side = int(np.ptp(spots, axis=0).argmax())
    rows = rows[np.lexsort((spots[:, 1 - longer_side], spots[:, longer_side]))]
    first_count = count // 2
    running_weight = np.cumsum(weight[rows])
    cut = np.clip(np.searchsorted(running_weight, running_weight[-1] * first_count / count), 1, len(rows) - 1)
    return [
        *_equal_groups(rows[:cut], spots_m, weight, first_count),
        *_equal_groups(rows[cut:], spots_m, weight, count - first_count),
    ]


def gravity_trips(zones: Zones, *, minutes: Floats, zone_m: Floats) -> Floats:
    """Zone × zone: the trips, which fall off with the ``minutes`` between them and add up to each zone's totals."""
    trips = np.isfinite(minutes) * np.exp(-_DECAY_PER_MIN * minutes.clip(max=_LONGEST_MIN)) * zones.arriving
    np.fill_diagonal(trips, 0)
    both_gateways = np.outer(zones.is_gateway, zones.is_gateway)
    trips[both_gateways & (distance.cdist(zone_m, zone_m) < _SAME_GATEWAY_M)] = 0

    def factor(wanted: Floats, present: Floats) -> Floats:
        return np.divide(wanted, present, out=np.zeros_like(wanted), where=present > 0)

    for _ in range(_BALANCING_ROUNDS):
        trips *= factor(zones.arriving, trips.sum(axis=0))
        trips *= factor(zones.leaving, trips.sum(axis=1))[:, None]
    return trips
