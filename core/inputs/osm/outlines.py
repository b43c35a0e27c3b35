"""Build the shapes of OpenStreetMap's nodes, ways and relations. All shapes are in degrees.

An extract may lack some of an object's ways or nodes. What is left of such an object must not pass for the whole.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import osmium
import shapely

from .files import Locations, OsmFile
from .tags import Tags

_OBJECT_KINDS = {"n": "node", "w": "way", "r": "relation"}


@dataclass(frozen=True, kw_only=True)
class Outline:
    """One mapped object, with as much of its shape as the file has."""

    osm_id: str  # such as "way/123"
    tags: Tags
    outer: list[shapely.LineString]
    inner: list[shapely.LineString]  # round its holes
    nodes: shapely.MultiPoint
    is_whole: bool  # the file has all of its outer ways, with all their nodes

    @property
    def area(self) -> shapely.Geometry:
        """What its outer ways enclose, less its holes. It is empty if they enclose nothing."""
        return _enclosed(self.outer) - _enclosed(self.inner)


def read_outlines(file: OsmFile, keys: tuple[str, ...], is_wanted: Callable[[Tags], bool]) -> list[Outline]:
    """Read the wanted objects that have one of these keys, sorted by id. Those without any node are left out."""
    own_node: dict[str, int] = {}
    found = {}  # by id: its tags, and its ways with their roles
    with file.errors():
        for item in file.objects(osmium.osm.NODE | osmium.osm.WAY | osmium.osm.RELATION, *keys):
            tags = dict(item.tags)
            if not is_wanted(tags):
                continue
            osm_id = f"{_OBJECT_KINDS[item.type_str()]}/{item.id}"
            members = [(item.id, "outer")] if item.is_way() else []
            if item.is_relation():
                members = [(member.ref, member.role) for member in item.members if member.type == "w"]
            if item.is_node():
                own_node[osm_id] = item.id
            found[osm_id] = tags, members
        if not found:
            return []
        way_ids = {way_id for _, members in found.values() for way_id, _ in members}
        ways = {way.id: [node.ref for node in way.nodes] for way in file.objects(osmium.osm.WAY) if way.id in way_ids}
        locations = file.locations(set(own_node.values()).union(*ways.values()))

    outlines = []
    for osm_id, (tags, members) in sorted(found.items()):
        outer = [ways.get(way_id, []) for way_id, role in members if role != "inner"]
        inner = [ways.get(way_id, []) for way_id, role in members if role == "inner"]
        nodes = [own_node[osm_id]] if osm_id in own_node else [node for way in (*outer, *inner) for node in way]
        outline = Outline(
            osm_id=osm_id,
            tags=tags,
            outer=_lines(outer, locations),
            inner=_lines(inner, locations),
            nodes=shapely.MultiPoint([locations[node] for node in nodes if node in locations]),
            is_whole=all(way and all(node in locations for node in way) for way in outer),
        )
        if not outline.nodes.is_empty:
            outlines.append(outline)
    return outlines


def _lines(ways: list[list[int]], locations: Locations) -> list[shapely.LineString]:
    """A line through the known nodes of each way that has at least two."""
    paths = [[locations[node] for node in way if node in locations] for way in ways]
    return [shapely.LineString(path) for path in paths if len(path) > 1]


def _enclosed(lines: list[shapely.LineString]) -> shapely.Geometry:
    """The area that these lines enclose."""
    area = shapely.build_area(shapely.union_all(lines))
    return shapely.Polygon() if area.is_empty else area


def polygons_of(shape: shapely.Geometry) -> shapely.Geometry:
    """A shape as a multipolygon, without the stray points and lines that an intersection may leave."""
    parts = shapely.get_parts(shapely.get_parts(shape))  # twice, because a collection may hold multipolygons
    return shapely.multipolygons(parts[shapely.area(parts) > 0])
