"""Time QuakeCare's equilibrium and AequilibraE's on the same streets, with the same zones, trips and gap.

Each starts from the streets as they are, with no flows, and shrinks the network in its own way. AequilibraE may use
all cores.
"""

from __future__ import annotations

import os
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from quakecare import api
from quakecare.core.common.events import Monitor
from quakecare.core.hazard.other_traffic import homes_of
from quakecare.core.hazard.road_figures import undamaged_roads
from quakecare.core.inputs.reader import Reader
from quakecare.core.network.graph import directed
from quakecare.core.planning.loading import load_streets
from quakecare.core.traffic.equilibrium import USUAL_GAP, Demand, find_equilibrium
from quakecare.core.traffic.links import find_chains
from quakecare.core.traffic.rush_hour import ordinary_rush_hour, roads_for_cars

os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass


def both_equilibria(study: api.Study, data: Path) -> list[tuple[str, float]]:
    """A description and the seconds of each. The description has the steps, and the hours that all cars drive."""
    monitor = Monitor()
    traffic = study.traffic
    graph = directed(load_streets(study.roads, traffic, Reader([data], monitor)).streets)
    roads = undamaged_roads(traffic, graph, monitor)
    rush_hour = ordinary_rush_hour(graph, roads, homes_of(graph, None).street_km, traffic, monitor)
    zones = rush_hour.chains.nodes[rush_hour.ordinary.demand.origins]
    trips = rush_hour.ordinary.demand.trips
    for_cars = roads_for_cars(graph, monitor)

    started = time.monotonic()
    chains = find_chains(graph.tail, graph.head, usable=for_cars, zones=zones)
    links = chains.links(roads, alpha=traffic.alpha, beta=traffic.beta)
    nodes = chains.node_of(zones)
    ours = find_equilibrium(links, Demand(origins=nodes, destinations=nodes, trips=trips))
    our_seconds = time.monotonic() - started
    our_hours = ours.flow @ links.minutes(ours.flow) / 60

    columns = {"a_node": graph.tail + 1, "b_node": graph.head + 1, "time": roads.free_time, "capacity": roads.capacity}
    network = pd.DataFrame(columns)[for_cars & (graph.tail != graph.head)].reset_index(drop=True)
    started = time.monotonic()
    with warnings.catch_warnings(action="ignore"):
        steps, results = _by_aequilibrae(network, zones + 1, trips, alpha=traffic.alpha, beta=traffic.beta)
    their_seconds = time.monotonic() - started
    their_hours = (results["PCE_tot"] * results["Congested_Time_Max"]).sum() / 60
    return [
        (f"Equilibrium, {len(zones)} zones: QuakeCare, {ours.steps} steps, {our_hours:,.0f} h", our_seconds),
        (f"The same: AequilibraE, {steps} steps, {their_hours:,.0f} h", their_seconds),
    ]


def _by_aequilibrae(network, zones, trips, *, alpha, beta):
    order = np.argsort(zones)
    graph = Graph()
    graph.network = network.assign(link_id=network.index + 1, direction=1)
    graph.prepare_graph(zones[order].astype(np.int64))
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(False)
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["cars"], memory_only=True)
    matrix.index[:] = zones[order]
    matrix.matrices[:, :, 0] = trips[np.ix_(order, order)]
    matrix.computational_view(["cars"])

    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("cars", graph, matrix)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": alpha, "beta": beta})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.max_iter = 300
    assignment.rgap_target = USUAL_GAP
    assignment.execute()
    return len(assignment.report()), assignment.results()
