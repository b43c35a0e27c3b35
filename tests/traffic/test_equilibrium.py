"""The equilibrium of other traffic, against published solutions and against its own definition."""

import re
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from shared_data import data_folder

from quakecare.core.model.instance import Arcs
from quakecare.core.traffic.equilibrium import Demand, Links, find_equilibrium
from quakecare.core.traffic.links import find_chains


def rows_of(path):
    lines = (line.replace(";", " ").replace(":", " ").split() for line in path.read_text().splitlines())
    return np.array([[float(cell) for cell in cells] for cells in lines if cells and cells[0].isdigit()])


def tntp(name):
    """The links, the demand and the best known flows. A zone that nobody may pass gets a second node to arrive at."""
    folder = data_folder() / "tntp"
    tail, head, capacity, _, free_min, alpha, *_ = rows_of(folder / f"{name}_net.tntp").T
    first_through = int(re.search(r"FIRST THRU NODE>\s*(\d+)", (folder / f"{name}_net.tntp").read_text())[1])
    blocks = (folder / f"{name}_trips.tntp").read_text().split("Origin")[1:]
    trips = np.zeros((len(blocks), len(blocks)))
    for origin, block in enumerate(blocks):
        for destination, cars in re.findall(r"(\d+)\s*:\s*([\d.]+)", block):
            trips[origin, int(destination) - 1] = float(cars)

    def arrival(nodes):
        return np.where(nodes < first_through, nodes + 1000, nodes).astype(int)

    zones = 1 + np.arange(len(blocks))
    steepness = alpha * free_min / capacity**4
    links = Links(tail=tail.astype(int), head=arrival(head), free_min=free_min, steepness=steepness, beta=4)
    best_flow = rows_of(folder / f"{name}_flow.tntp")[:, 2]
    return links, Demand(origins=zones, destinations=arrival(zones), trips=trips), best_flow


def objective(links, flow):
    return (links.free_min * flow + links.steepness * flow**5 / 5).sum()


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim"])
def test_the_objective_is_that_of_the_best_known_flows(name):
    links, demand, best_flow = tntp(name)
    found = find_equilibrium(links, demand, gap=5e-4)
    assert 1 <= objective(links, found.flow) / objective(links, best_flow) <= 1.001


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), beta=st.sampled_from([1, 2, 4]))
def test_in_a_random_town_no_car_is_lost_and_the_gap_is_as_stated(seed, beta):
    """The town has one-ways, parallel streets, dead ends, loops and closures. The check knows nothing of links."""
    rng = np.random.default_rng(seed)
    node_count = 40
    ends = np.vstack([[(node, rng.integers(node)) for node in range(1, node_count)], rng.integers(40, size=(20, 2))])
    tail, head = np.vstack([ends, ends[rng.random(len(ends)) < 0.85, ::-1]]).T
    free_min = np.where(rng.random(len(tail)) < 0.04, np.inf, rng.uniform(0.2, 3, len(tail)))
    roads = Arcs(tail, head, free_min, free_min, rng.uniform(300, 1500, len(tail)), np.zeros(len(tail)))
    zones = rng.choice(node_count, 8, replace=False)
    trips = rng.uniform(0, 150, (8, 8))

    chains = find_chains(tail, head, usable=np.ones(len(tail), dtype=bool), zones=zones)
    nodes = chains.node_of(zones)
    links = chains.links(roads, alpha=0.15, beta=beta)
    found = find_equilibrium(links, Demand(origins=nodes, destinations=nodes, trips=trips))
    flow = chains.on_arcs(found.flow, len(tail))

    minutes = replace(roads, background=flow).times(0.0, 0.15, beta)
    is_open = np.isfinite(minutes)
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(node_count))
    graph.add_weighted_edges_from(zip(tail[is_open], head[is_open], minutes[is_open], strict=True))
    reached = [nx.single_source_dijkstra_path_length(graph, zone) for zone in zones]
    least_min = np.array([[row.get(zone, np.nan) for zone in zones] for row in reached])
    made = trips * np.isfinite(least_min)
    surplus = np.bincount(head, flow, node_count) - np.bincount(tail, flow, node_count)
    assert surplus == approx(np.bincount(zones, made.sum(axis=0) - made.sum(axis=1), node_count), abs=1e-6)
    assert not flow[~is_open].any() and flow.min() >= 0
    assert 1 - np.nansum(made * least_min) / (flow[is_open] @ minutes[is_open]) == approx(found.gap, abs=1e-9)
    assert found.gap <= 0.01
