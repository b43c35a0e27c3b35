"""Roads from OpenStreetMap data: pyosmium picks them out and osmnx builds the graph.

A *way* is a line as OpenStreetMap stores it: an id, a list of nodes, and tags. It may pass many junctions. A *street*
is the part of a way from one junction to the next.
"""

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
from ...common.messages import QuakeCareError, listing
from ...study.layers import ROAD_TAGS, Roads, fields_named
from ..formats.crs import WGS84
from ..formats.limits import MOST_FEATURES, require_at_most
from ..formats.table import Table
from . import tags as osm_tags
from .barriers import apply_barriers
from .files import Locations, OsmFile
from .obstacles import KIND_FIELD, Way, obstacle_cells, read_gates, read_obstacle_ways
from .turns import read_turns, turn_cell

ALWAYS_KEPT_TAGS = ("name", "highway", "oneway", "maxspeed", "lanes", "bridge", "tunnel", "layer")  # even if blank
_AT_180_DEGREES = 179.99999  # a longitude beyond this is within about a metre of 180
_LATITUDE_DECIMALS = 5  # about a metre


def read_osm_roads(file: OsmFile, source: Roads, monitor: Monitor) -> Table:
    """Read the roads that an ambulance can use, as a table with one row per street, and then one per obstacle.

    A street has its way's tags, its end nodes ``osm_from`` and ``osm_to``, and its turn restrictions. Rows are indexed
    by the id of their way, which repeats.
    """
    named_keys = {*ALWAYS_KEPT_TAGS, *fields_named(source)} - {"fid", "osm_id"}
    first_columns = sorted(named_keys, key=lambda key: (key != "name", key))
    keys_by_direction = {f"{key}:{heading}" for key in named_keys for heading in ("forward", "backward")}
    with file.errors():
        obstacles = read_obstacle_ways(file)
        gates = read_gates(file) if obstacles else set()
        ways = _usable_ways(file, {*named_keys, *ROAD_TAGS, *keys_by_direction})
        locations = file.locations({node for _, nodes, _ in (*ways, *obstacles) for node in nodes})
        passages = {node.id: osm_tags.passage(dict(node.tags)) for node in file.objects(osmium.osm.NODE, "barrier")}
        turns = read_turns(file, {way_id: nodes for way_id, nodes, _ in ways})
        ferries = _car_ferries(file, ways)
    _warn_of_missing_nodes(ways, locations, file.title, monitor)
    if ferries:
        monitor.warn(
            "ferries_left_out",
            "{layer}: no ambulance takes a ferry in the plan, so these are left out: {names}. People whom only a ferry "
            "joins to a hospital count as cut off.",
            layer=file.title,
            names=listing(ferries),
        )
    pieces = list(_present_pieces(_joined_at_180(ways, locations), locations))
    if not pieces:
        raise QuakeCareError(
            "no_roads", "{layer} holds no drivable road. Choose a file with the study area's streets.", layer=file.title
        )
    barriers = {node: passage for node, passage in passages.items() if passage != "open"}
    streets = _cut_into_streets(pieces, locations, set(barriers))

    way_ids = []
    rows = []
    lines = streets.geometry.tolist()
    for (tail, head, _), piece in zip(streets.index, streets["piece"].tolist(), strict=True):
        way_id, _, tags = pieces[piece]
        way_ids.append(way_id)
        rows.append({**tags, "osm_from": tail, "osm_to": head, **turn_cell(turns.get(way_id, []), tail, head)})
    apply_barriers(rows, lines, barriers)
    for way_id, nodes, tags in _present_pieces(obstacles, locations):
        way_ids.append(way_id)
        rows.append(obstacle_cells(tags[KIND_FIELD], nodes, gates, locations))
        lines.append(shapely.LineString([locations[node] for node in nodes]))

    columns = [*first_columns, *sorted(set().union(*rows) - named_keys)]
    values = pd.DataFrame(rows, columns=columns, dtype=object).to_numpy(na_value="")
    cells = pd.DataFrame(values, index=way_ids, columns=columns, dtype=object).assign(osm_id=way_ids)
    return Table(source, file.title, cells, gpd.GeoSeries(lines, index=cells.index, crs=WGS84))


def _usable_ways(file: OsmFile, keys: set[str]) -> list[Way]:
    """The ways that an ambulance can use, in the order of their ids, with only those tags that have these keys."""

    @functools.cache  # but for their names, most ways are tagged alike
    def is_usable(tag_items: tuple[tuple[str, str], ...]) -> bool:
        return osm_tags.is_usable(dict(tag_items))

    ways: dict[int, Way] = {}
    for way in file.objects(osmium.osm.WAY, "highway"):
        tags = {key: value for key, value in way.tags if key in keys}
        if not way.visible:
            continue
        if is_usable(tuple((key, value) for key, value in tags.items() if key != "name")):
            ways[way.id] = way.id, [node.ref for node in way.nodes], tags
        require_at_most(len(ways), MOST_FEATURES, file.title)
    return [ways[way_id] for way_id in sorted(ways)]


def _car_ferries(file: OsmFile, roads: list[Way]) -> list[str]:
    """The names, or else the ids, of the ferries that a road leads onto, or that are tagged as taking cars."""
    ferries = [
        (way.tags.get("name", f"way/{way.id}"), {node.ref for node in way.nodes}, dict(way.tags))
        for way in file.objects(osmium.osm.WAY, "route")
        if way.tags["route"] == "ferry"
    ]
    road_nodes = {node for _, nodes, _ in roads for node in nodes} if ferries else set()
    return sorted(
        {
            name
            for name, nodes, tags in ferries
            if nodes & road_nodes or any(tags.get(mode) == "yes" for mode in osm_tags.MODES)
        }
    )


def _warn_of_missing_nodes(ways: list[Way], locations: Locations, title: str, monitor: Monitor) -> None:
    """Say how many ways have nodes that are not in the file, as happens at the edge of an extract."""
    count = sum(not all(node in locations for node in nodes) for _, nodes, _ in ways)
    if count:
        monitor.warn(
            "ways_cut",
            "{layer}: {count} {count:road refers|roads refer} to points that the file lacks; only the known parts are "
            "used.",
            layer=title,
            count=count,
        )


def _joined_at_180(ways: list[Way], locations: Locations) -> list[Way]:
    """Join roads across longitude 180, where OpenStreetMap cuts them and gives each side a node of its own.

    All the nodes there that have the same latitude are replaced by one of them.
    """
    latitudes = {
        node: round(latitude, _LATITUDE_DECIMALS)
        for node, (longitude, latitude) in locations.items()
        if abs(longitude) > _AT_180_DEGREES
    }
    if not latitudes:
        return ways
    node_at_latitude = {latitude: node for node, latitude in sorted(latitudes.items())}
    replacement = {node: node_at_latitude[latitude] for node, latitude in latitudes.items()}
    return [(way_id, [replacement.get(node, node) for node in nodes], tags) for way_id, nodes, tags in ways]


def _present_pieces(ways: list[Way], locations: Locations) -> Iterator[Way]:
    """Split ways where an extract has dropped their nodes, rather than draw a road across the hole."""
    for way_id, nodes, tags in ways:
        for present, run in itertools.groupby(nodes, key=locations.__contains__):
            without_repeats = [node for node, _ in itertools.groupby(run)]
            if present and len(without_repeats) > 1:
                yield way_id, without_repeats, tags


def _cut_into_streets(pieces: list[Way], locations: Locations, barrier_nodes: set[int]) -> gpd.GeoDataFrame:
    """Cut ways at their junctions and barriers, and return the streets as the edges of osmnx's graph.

    The frame is indexed by tail, head and key, and its column ``piece`` is the street's position in ``pieces``. Each
    street is one edge, in the direction of its way; its tags say how it may be driven.

    Most nodes are only bends. osmnx is given the junctions alone, which spares it four fifths of its work.
    """
    import networkx  # these take a second to load, which studies with line layers need not pay
    import osmnx

    # The nodes of all pieces are laid end to end. A "position" is an index into that sequence.
    sequence = [node for _, nodes, _ in pieces for node in nodes]
    node_ids, node_at, visits = np.unique(sequence, return_inverse=True, return_counts=True)
    node_xy = np.array([locations[node_id] for node_id in node_ids.tolist()])
    piece_sizes = np.array([len(nodes) for _, nodes, _ in pieces])
    piece_stops = np.cumsum(piece_sizes)  # the position after each piece's last
    piece_starts = piece_stops - piece_sizes

    # A street never spans two ways, so it has one name, class and direction.
    is_junction = (visits > 1) | np.isin(node_ids, list(barrier_nodes))
    is_junction[node_at[piece_starts]] = True
    is_junction[node_at[piece_stops - 1]] = True

    # A street runs from the position of one junction to that of the next, if both lie in the same piece.
    junction_positions = np.flatnonzero(is_junction[node_at])
    in_same_piece = ~np.isin(junction_positions[1:], piece_stops)
    first = junction_positions[:-1][in_same_piece]
    last = junction_positions[1:][in_same_piece]
    positions, street_of_position = spans(first, last - first + 1)
    lines = shapely.linestrings(node_xy[node_at[positions]], indices=street_of_position)
    tails = node_ids[node_at[first]].tolist()
    heads = node_ids[node_at[last]].tolist()
    piece_of_street = np.searchsorted(piece_stops, first, "right").tolist()

    graph = networkx.MultiDiGraph(crs=WGS84)
    graph.add_nodes_from(node_ids[is_junction].tolist())
    for tail, head, piece, line in zip(tails, heads, piece_of_street, lines, strict=True):
        graph.add_edge(tail, head, piece=piece, geometry=line)
    return osmnx.graph_to_gdfs(graph, nodes=False, fill_edge_geometry=False)
