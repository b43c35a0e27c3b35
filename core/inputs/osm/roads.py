"""Roads from OpenStreetMap data: pyosmium picks them out and osmnx builds the graph."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import osmium
import pandas as pd
import shapely

from ...arrays import spans
from ...common.events import Monitor
from ...common.messages import QuakeCareError
from ...study.layers import ROAD_TAGS, Roads, fields_named
from ..formats.crs import WGS84
from ..formats.limits import MOST_FEATURES, require_at_most
from ..formats.table import Table
from . import tags as osm_tags
from .barriers import stopped_at_barriers
from .files import Locations, OsmFile
from .obstacles import KIND_FIELD, Way, obstacle_cells, read_gates, read_obstacle_ways
from .turns import read_turns, turn_cell

_ALWAYS_KEPT = ("name", "highway", "oneway", "maxspeed", "lanes", "bridge", "tunnel", "layer")


def read_osm_roads(file: OsmFile, source: Roads, monitor: Monitor) -> Table:
    """One row per street between junctions, with its tags and the ids of its end nodes; then the obstacles."""
    named = sorted({*_ALWAYS_KEPT, *fields_named(source)} - {"fid", "osm_id"}, key=lambda key: (key != "name", key))
    with file.errors():
        obstacles = read_obstacle_ways(file)
        gates = read_gates(file) if obstacles else set()
        ways = _ways(file, {*named, *ROAD_TAGS, *(f"{key}:{way}" for key in named for way in ("forward", "backward"))})
        locations = file.locations({node for _, nodes, _ in (*ways, *obstacles) for node in nodes})
        passages = {node.id: osm_tags.passage(dict(node.tags)) for node in file.objects(osmium.osm.NODE, "barrier")}
        turns = read_turns(file, {id_: nodes for id_, nodes, _ in ways})
    if cut := sum(not all(node in locations for node in nodes) for _, nodes, _ in ways):
        monitor.warn(
            "ways_cut",
            "{layer}: {count} {count:road refers|roads refer} to points that the file lacks; only the known parts are "
            "used.",
            layer=file.title,
            count=cut,
        )
    pieces = list(_present_pieces(_joined_at_180(ways, locations), locations))
    if not pieces:
        raise QuakeCareError(
            "no_roads", "{layer} holds no drivable road. Choose a file with the study area's streets.", layer=file.title
        )
    barriers = {node: passage for node, passage in passages.items() if passage != "open"}
    edges = _streets(pieces, locations, set(barriers))
    ids, rows, lines = [], [], edges.geometry.tolist()
    for (tail, head, _), piece in zip(edges.index, edges["piece"].tolist(), strict=True):
        id_, _, tags = pieces[piece]
        ids.append(id_)
        rows.append({**tags, "osm_from": tail, "osm_to": head, **turn_cell(turns.get(id_, []), tail, head)})
    stopped_at_barriers(rows, lines, barriers)
    for id_, nodes, tags in _present_pieces(obstacles, locations):
        ids.append(id_)
        rows.append(obstacle_cells(tags[KIND_FIELD], nodes, gates, locations))
        lines.append(shapely.LineString([locations[node] for node in nodes]))
    columns = list(dict.fromkeys([*named, *sorted(set().union(*rows))]))
    tags = pd.DataFrame(rows, columns=columns, dtype=object).to_numpy(na_value="")
    cells = pd.DataFrame(tags, ids, columns, dtype=object).assign(osm_id=ids)
    return Table(source, file.title, cells, gpd.GeoSeries(lines, index=cells.index, crs=WGS84))


def _ways(file: OsmFile, keys: set[str]) -> list[Way]:
    """The roads that an ambulance can use."""
    roads: dict[int, Way] = {}
    is_usable = functools.cache(lambda items: osm_tags.is_usable(dict(items)))  # but for names, most ways are alike
    for way in file.objects(osmium.osm.WAY, "highway"):
        tags = {key: value for key, value in way.tags if key in keys}
        if not way.visible:
            continue
        if is_usable(tuple(item for item in tags.items() if item[0] != "name")):
            roads[way.id] = way.id, [node.ref for node in way.nodes], tags
        require_at_most(len(roads), MOST_FEATURES, file.title)
    return [roads[key] for key in sorted(roads)]


def _joined_at_180(ways: list[Way], locations: Locations) -> list[Way]:
    """OpenStreetMap cuts a road at longitude 180, and gives each side a node of its own."""
    edge = {node: round(latitude, 5) for node, (longitude, latitude) in locations.items() if abs(longitude) > 179.99999}
    first = {latitude: node for node, latitude in sorted(edge.items())}
    if not edge:
        return ways
    return [(id_, [first[edge[node]] if node in edge else node for node in nodes], tags) for id_, nodes, tags in ways]


def _present_pieces(ways: list[Way], locations: Locations) -> Iterator[Way]:
    """Split ways where an extract has dropped their nodes, rather than draw a road across the hole."""
    for id_, nodes, tags in ways:
        for present, run in itertools.groupby(nodes, locations.__contains__):
            piece = [node for node, _ in itertools.groupby(run)]
            if present and len(piece) > 1:
                yield id_, piece, tags


def _streets(pieces: list[Way], locations: Locations, stops: set[int]) -> gpd.GeoDataFrame:
    """The edges of osmnx's graph. Each way runs one way only here; its own tags say how it may be driven.

    Most nodes are only bends. osmnx is given the junctions alone, which spares it four fifths of its work.
    """
    import networkx  # these take a second to load, which studies with line layers need not pay
    import osmnx

    counts = np.array([len(nodes) for _, nodes, _ in pieces])
    ids, node, visits = np.unique([n for _, nodes, _ in pieces for n in nodes], False, True, True)
    spots, ends = np.array([locations[id_] for id_ in ids.tolist()]), np.cumsum(counts)
    # A street never spans two ways, so it has one name, class and direction.
    is_junction = (visits > 1) | np.isin(ids, list(stops))
    is_junction[node[ends - 1]] = is_junction[node[ends - counts]] = True
    cuts = np.flatnonzero(is_junction[node])
    within = ~np.isin(cuts[1:], ends)
    first, last = cuts[:-1][within], cuts[1:][within]
    place, street = spans(first, last - first + 1)
    lines, piece = shapely.linestrings(spots[node[place]], indices=street), np.searchsorted(ends, first, "right")

    graph = networkx.MultiDiGraph(crs=WGS84)
    graph.add_nodes_from(ids[is_junction].tolist())
    columns = ids[node[first]].tolist(), ids[node[last]].tolist(), piece.tolist(), lines
    for tail, head, number, line in zip(*columns, strict=True):
        graph.add_edge(tail, head, piece=number, geometry=line)
    return osmnx.graph_to_gdfs(graph, nodes=False, fill_edge_geometry=False)
