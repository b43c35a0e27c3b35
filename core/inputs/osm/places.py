"""Hospitals and schools from OpenStreetMap data."""

from __future__ import annotations

import geopandas as gpd
import osmium
import pandas as pd
import shapely

from ...study.layers import PLACE_TAGS, Layer, fields_named
from ..formats.crs import WGS84
from ..formats.table import Table
from .files import Locations, OsmFile

_KINDS = {"n": "node", "w": "way", "r": "relation"}
_ENTRANCES = (("emergency", "emergency_ward_entrance"), ("entrance", "emergency"), ("entrance", "main"))  # best first
_ON_THE_EDGE_DEGREES = 2e-5


def read_osm_places(file: OsmFile, source: Layer, amenity: str) -> Table:
    """Each object of this kind, as a point or polygon, with an id such as ``way/123`` and its entrance, if mapped."""
    keys = sorted({*PLACE_TAGS, "operator", *fields_named(source)} - {"fid"})
    marks = ("amenity", "healthcare") if amenity == "hospital" else ("amenity",)
    tags: dict[str, list[str]] = {}
    parts: dict[str, list[int]] = {}  # a relation's ways, or the object's own id
    with file.errors():
        for item in file.objects(osmium.osm.NODE | osmium.osm.WAY | osmium.osm.RELATION, *marks):
            if any(amenity in item.tags.get(key, "").replace(" ", "").split(";") for key in marks):
                name = f"{_KINDS[item.type_str()]}/{item.id}"
                tags[name] = [item.tags.get(key, "") for key in keys]
                parts[name] = (
                    [member.ref for member in item.members if member.type == "w"] if item.is_relation() else [item.id]
                )
        wanted = {id_ for name, ids in parts.items() if not name.startswith("node") for id_ in ids}
        ways = {way.id: [node.ref for node in way.nodes] for way in file.objects(osmium.osm.WAY) if way.id in wanted}
        nodes = {ids[0] for name, ids in parts.items() if name.startswith("node")}
        locations = file.locations(nodes.union(*ways.values()))
        doors = sorted(
            (rank, node.lon, node.lat)
            for node in file.objects(osmium.osm.NODE, "entrance", "emergency")
            for rank, (key, value) in enumerate(_ENTRANCES)
            # On any other building, an emergency entrance is a fire exit.
            if node.tags.get(key) == value and node.location.valid() and (amenity == "hospital" or value == "main")
        )
    shapes = {
        name: _shape([ids] if name.startswith("node") else [ways.get(id_, []) for id_ in ids], locations)
        for name, ids in sorted(parts.items())
    }
    # An extract may keep a relation without its ways.
    present = [name for name, shape in shapes.items() if not shape.is_empty]
    cells = pd.DataFrame([tags[name] for name in present], index=present, columns=keys, dtype=object)
    entrances = shapely.STRtree([shapely.Point(spot) for _, *spot in doors])
    found = (entrances.query(shapes[name], "dwithin", _ON_THE_EDGE_DEGREES) for name in present)
    cells["entrance_wkt"] = [entrances.geometries[near.min()].wkt if len(near) else "" for near in found]
    return Table(
        source, file.title, cells, gpd.GeoSeries([shapes[name] for name in present], index=cells.index, crs=WGS84)
    )


def _shape(ways: list[list[int]], locations: Locations) -> shapely.Geometry:
    """The area that the ways enclose or, if they enclose none, their middle."""
    runs = [[locations[node] for node in way if node in locations] for way in ways]
    area = shapely.build_area(shapely.union_all([shapely.LineString(run) for run in runs if len(run) > 1]))
    return shapely.MultiPoint([spot for run in runs for spot in run]).centroid if area.is_empty else area
