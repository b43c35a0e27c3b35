"""Drivable roads from an OpenStreetMap file: pyosmium picks them out and osmnx builds the graph."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import osmium
import pandas as pd
import shapely

from ...common.events import Monitor
from ...common.messages import QuakeCareError
from ...study.layers import OSM_SUFFIXES, Roads, fields_named
from ..formats.crs import WGS84
from ..formats.limits import MOST_FEATURES, require_at_most
from ..formats.table import Table
from .tags import osm_direction

_KEPT_TAGS = ("name", "highway", "maxspeed", "lanes", "bridge", "tunnel", "layer")
Way = tuple[int, list[int], dict[str, str]]
Locations = dict[int, tuple[float, float]]


def is_osm_file(path: Path) -> bool:
    return path.name.lower().endswith(OSM_SUFFIXES)


def read_osm_roads(path: Path, source: Roads, title: str, monitor: Monitor) -> Table:
    """One row per street between junctions, drawn in its direction of travel, with the ids of its end nodes."""
    with osm_errors(title):
        ways = _drivable_ways(path, source, title)
        locations = node_locations(path, {node for _, nodes, _ in ways for node in nodes})
    pieces = list(_present_pieces(ways, locations))
    if cut := sum(not all(node in locations for node in nodes) for _, nodes, _ in ways):
        monitor.warn(
            "ways_cut",
            "{layer}: {count} roads refer to points that the file lacks; only their known parts are used.",
            layer=title,
            count=cut,
        )
    if not pieces:
        raise QuakeCareError(
            "no_roads", "{layer} holds no drivable road. Choose a file with the study area's streets.", layer=title
        )
    graph = _graph(pieces, locations)
    edges = list(graph.edges(data=True))
    cells = pd.DataFrame([way[2] for way in pieces], index=[way[0] for way in pieces], dtype=object)
    cells = cells.iloc[[data["piece"] for _, _, data in edges]]
    lines = [
        data.get("geometry") or shapely.LineString([locations[tail], locations[head]]) for tail, head, data in edges
    ]
    cells = cells.assign(osm_from=[edge[0] for edge in edges], osm_to=[edge[1] for edge in edges])
    return Table(source, title, cells, gpd.GeoSeries(lines, index=cells.index, crs=WGS84))


@contextmanager
def osm_errors(title: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise QuakeCareError(
            "unreadable_osm",
            "{layer} is not a whole OpenStreetMap file: {cause}. Download or export it again.",
            layer=title,
            cause=error,
        ) from error


def osm_objects(path: Path, kinds: osmium.osm.osm_entity_bits) -> osmium.FileProcessor:
    suffix = next((suffix for suffix in OSM_SUFFIXES if path.name.lower().endswith(suffix)), ".osm")
    return osmium.FileProcessor(osmium.io.File(str(path), suffix[1:]), kinds)


def node_locations(path: Path, wanted: set[int]) -> Locations:
    """A pass of its own, so that the order of the file's objects does not matter."""
    nodes: Any = osm_objects(path, osmium.osm.NODE)
    return {node.id: (node.lon, node.lat) for node in nodes if node.id in wanted and node.location.valid()}


def _drivable_ways(path: Path, source: Roads, title: str) -> list[Way]:
    keys = sorted({*_KEPT_TAGS, *fields_named(source)} - {"fid"})
    ways: dict[int, Way] = {}
    found: Any = osm_objects(path, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway"))
    for way in found:
        tags = dict(way.tags)
        direction = osm_direction(tags)
        if direction != "closed" and way.visible:
            nodes = [node.ref for node in way.nodes][:: -1 if direction == "backward" else 1]
            kept = {key: tags.get(key, "") for key in keys} | {"oneway": "no" if direction == "both" else "yes"}
            ways[way.id] = (way.id, nodes, kept)
            require_at_most(len(ways), MOST_FEATURES, title)
    return [ways[key] for key in sorted(ways)]


def _present_pieces(ways: list[Way], locations: Locations) -> Iterator[Way]:
    """Split ways where an extract has dropped their nodes, rather than draw a road across the hole."""
    for id_, nodes, tags in ways:
        for present, run in itertools.groupby(nodes, locations.__contains__):
            piece = [node for node, _ in itertools.groupby(run)]
            if present and len(piece) > 1:
                yield id_, piece, tags


def _graph(pieces: list[Way], locations: Locations) -> Any:
    """Each way runs one way only here, which halves the work; its own tag says whether it is two-way."""
    import networkx  # these take a second to load, which studies with line layers need not pay
    import osmnx

    graph = networkx.MultiDiGraph(crs=WGS84)
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in sorted(locations.items()))
    for number, (_, nodes, _) in enumerate(pieces):
        for tail, head in itertools.pairwise(nodes):
            graph.add_edge(tail, head, piece=number)
    # A street never spans two ways, so it has one name, class and direction.
    visits = Counter(node for _, nodes, _ in pieces for node in (nodes[0], *nodes, nodes[-1]))
    networkx.set_node_attributes(graph, {node: True for node, count in visits.items() if count > 1}, "junction")
    return osmnx.simplify_graph(graph, node_attrs_include=["junction"], remove_rings=False)
