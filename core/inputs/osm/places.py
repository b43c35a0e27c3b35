"""Hospitals and schools from OpenStreetMap data."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import osmium
import pandas as pd
import shapely

from ...study.layers import PLACE_TAGS, Layer, fields_named
from ..formats.crs import WGS84
from ..formats.table import Table
from .files import Locations, OsmFile

_OBJECT_KINDS = {"n": "node", "w": "way", "r": "relation"}
# The tags that mark an entrance, best first.
_ENTRANCE_TAGS = (("emergency", "emergency_ward_entrance"), ("entrance", "emergency"), ("entrance", "main"))
_ON_THE_EDGE_DEGREES = 2e-5  # about 2 m: an entrance this near to a place belongs to it


@dataclass(frozen=True, kw_only=True)
class _Place:
    """A hospital or a school as it is mapped: either one node, or some ways."""

    tag_values: list[str]
    node_id: int | None
    way_ids: list[int]  # the way itself, or a relation's ways


def read_osm_places(file: OsmFile, source: Layer, amenity: str) -> Table:
    """Read every ``hospital`` or every ``school`` as a point or a polygon, with an id such as ``way/123``.

    The columns are the usual tags, those that ``source`` names, and ``entrance_wkt``: the best mapped entrance, if any.
    """
    keys = sorted({*PLACE_TAGS, "operator", *fields_named(source)} - {"fid"})
    with file.errors():
        places = _find_places(file, amenity, keys)
        way_ids = {way_id for place in places.values() for way_id in place.way_ids}
        ways = {way.id: [node.ref for node in way.nodes] for way in file.objects(osmium.osm.WAY) if way.id in way_ids}
        node_ids = {place.node_id for place in places.values() if place.node_id is not None}
        locations = file.locations(node_ids.union(*ways.values()))
        entrances = shapely.STRtree(_entrances_best_first(file, amenity))

    shapes = {}
    for osm_id in sorted(places):
        shape = _shape(places[osm_id], ways, locations)
        if not shape.is_empty:  # an extract may keep a relation without its ways
            shapes[osm_id] = shape
    rows = [places[osm_id].tag_values for osm_id in shapes]
    cells = pd.DataFrame(rows, index=list(shapes), columns=keys, dtype=object)
    cells["entrance_wkt"] = [_best_entrance_wkt(shape, entrances) for shape in shapes.values()]
    return Table(source, file.title, cells, gpd.GeoSeries(list(shapes.values()), index=cells.index, crs=WGS84))


def _find_places(file: OsmFile, amenity: str, keys: list[str]) -> dict[str, _Place]:
    """The objects that are tagged as this amenity, by ids such as ``way/123``, with their values for ``keys``."""
    marking_keys = ("amenity", "healthcare") if amenity == "hospital" else ("amenity",)
    places = {}
    for item in file.objects(osmium.osm.NODE | osmium.osm.WAY | osmium.osm.RELATION, *marking_keys):
        # A tag may list several values, as in "school; kindergarten".
        if not any(amenity in item.tags.get(key, "").replace(" ", "").split(";") for key in marking_keys):
            continue
        kind = _OBJECT_KINDS[item.type_str()]
        way_ids = []
        if kind == "way":
            way_ids = [item.id]
        elif kind == "relation":
            way_ids = [member.ref for member in item.members if member.type == "w"]
        places[f"{kind}/{item.id}"] = _Place(
            tag_values=[item.tags.get(key, "") for key in keys],
            node_id=item.id if kind == "node" else None,
            way_ids=way_ids,
        )
    return places


def _entrances_best_first(file: OsmFile, amenity: str) -> list[shapely.Point]:
    """All entrances in the file that would suit this amenity, with the best kinds first."""
    ranked = []
    for node in file.objects(osmium.osm.NODE, "entrance", "emergency"):
        for rank, (key, value) in enumerate(_ENTRANCE_TAGS):
            # On any building but a hospital, an emergency entrance is a fire exit.
            suits = amenity == "hospital" or value == "main"
            if suits and node.tags.get(key) == value and node.location.valid():
                ranked.append((rank, node.lon, node.lat))
    return [shapely.Point(longitude, latitude) for _, longitude, latitude in sorted(ranked)]


def _best_entrance_wkt(shape: shapely.Geometry, entrances: shapely.STRtree) -> str:
    """The first of the ``entrances`` that lies in or on a place's shape, as WKT; blank if none does."""
    near = entrances.query(shape, "dwithin", _ON_THE_EDGE_DEGREES)
    return entrances.geometries[near.min()].wkt if len(near) else ""


def _shape(place: _Place, ways: dict[int, list[int]], locations: Locations) -> shapely.Geometry:
    """The area that a place's ways enclose or, if they enclose none, the middle of its nodes. It may be empty."""
    node_lists = [ways.get(way_id, []) for way_id in place.way_ids] if place.node_id is None else [[place.node_id]]
    outlines = [[locations[node] for node in nodes if node in locations] for nodes in node_lists]
    lines = [shapely.LineString(outline) for outline in outlines if len(outline) > 1]
    area = shapely.build_area(shapely.union_all(lines))
    if not area.is_empty:
        return area
    return shapely.MultiPoint([location for outline in outlines for location in outline]).centroid
