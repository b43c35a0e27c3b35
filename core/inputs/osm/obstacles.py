"""Lines in OpenStreetMap data that stand between a place and a road: railways, rivers, shores, cliffs and walls."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import osmium
import shapely

from ..formats.limits import MOST_FEATURES, require_at_most
from . import tags as osm_tags
from .files import Locations, OsmFile

# The two fields of an obstacle's row, both in a table of roads and in the layer that a download writes.
KIND_FIELD = "obstacle_kind"  # railway, river, shore, cliff or wall
GATES_FIELD = "gates_wkt"  # the gates in a wall, as points in degrees; blank if none is mapped

Way = tuple[int, list[int], dict[str, str]]  # its id, its nodes and its tags


def read_obstacle_ways(file: OsmFile) -> list[Way]:
    """Find the ways that are obstacles, in the order of their ids. The only tag of each is its kind."""
    nodes_and_kind: dict[int, tuple[list[int], str]] = {}
    for way in file.objects(osmium.osm.WAY, "railway", "waterway", "natural", "barrier"):
        tags = dict(way.tags)
        kind = osm_tags.obstacle_kind(tags)
        if kind and way.visible and not osm_tags.is_usable(tags):
            nodes_and_kind[way.id] = [node.ref for node in way.nodes], kind
            require_at_most(len(nodes_and_kind), MOST_FEATURES, file.title)

    # A large lake or river is a relation, and the ways of its shore have no tags of their own.
    shore_ids = {
        member.ref
        for relation in file.objects(osmium.osm.RELATION, "natural", "waterway")
        if osm_tags.obstacle_kind(dict(relation.tags)) == "shore"
        for member in relation.members
        if member.type == "w"
    }
    if shore_ids:
        for way in file.objects(osmium.osm.WAY):
            if way.id in shore_ids and way.visible:
                nodes_and_kind.setdefault(way.id, ([node.ref for node in way.nodes], "shore"))
    return [(way_id, nodes, {KIND_FIELD: kind}) for way_id, (nodes, kind) in sorted(nodes_and_kind.items())]


def read_gates(file: OsmFile) -> set[int]:
    """Find the nodes at which an ambulance could pass a wall: gates and entrances that are not closed to it."""
    nodes = file.objects(osmium.osm.NODE, "barrier", "entrance")
    return {node.id for node in nodes if osm_tags.passage(dict(node.tags)) != "closed"}


def obstacle_cells(kind: str, nodes: Sequence[int], gates: Collection[int], locations: Locations) -> dict[str, str]:
    """The fields of one obstacle's row: its kind and, for a wall, those of its ``nodes`` that are ``gates``."""
    gate_spots = [locations[node] for node in nodes if node in gates] if kind == "wall" else []
    return {KIND_FIELD: kind, GATES_FIELD: shapely.MultiPoint(gate_spots).wkt if gate_spots else ""}
