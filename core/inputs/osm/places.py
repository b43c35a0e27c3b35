"""Hospitals and schools from an OpenStreetMap file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import geopandas as gpd
import osmium
import pandas as pd
import shapely

from ...study.layers import Layer, fields_named
from ..formats.crs import WGS84
from ..formats.table import Table
from .roads import Locations, node_locations, osm_errors, osm_objects

_KINDS = {"n": "node", "w": "way", "r": "relation"}
_KEPT_TAGS = ("name", "beds", "capacity", "emergency", "building", "operator")


def read_osm_places(path: Path, source: Layer, title: str, amenity: str) -> Table:
    """Each object tagged with the amenity, as a point or polygon, with an id such as ``way/123``."""
    keys = sorted({*_KEPT_TAGS, *fields_named(source)} - {"fid"})
    tags: dict[str, list[str]] = {}
    parts: dict[str, list[int]] = {}  # a relation's ways, or the object's own id
    with osm_errors(title):
        tagged: Any = osm_objects(path, osmium.osm.NODE | osmium.osm.WAY | osmium.osm.RELATION)
        for item in tagged.with_filter(osmium.filter.TagFilter(("amenity", amenity))):
            name = f"{_KINDS[item.type_str()]}/{item.id}"
            tags[name] = [item.tags.get(key, "") for key in keys]
            parts[name] = (
                [member.ref for member in item.members if member.type == "w"] if item.is_relation() else [item.id]
            )
        wanted = {id_ for name, ids in parts.items() if not name.startswith("node") for id_ in ids}
        all_ways: Any = osm_objects(path, osmium.osm.WAY)
        ways = {way.id: [node.ref for node in way.nodes] for way in all_ways if way.id in wanted}
        nodes = {ids[0] for name, ids in parts.items() if name.startswith("node")}
        locations = node_locations(path, nodes.union(*ways.values()))
    shapes = {
        name: _shape([ids] if name.startswith("node") else [ways.get(id_, []) for id_ in ids], locations)
        for name, ids in sorted(parts.items())
    }
    # An extract may keep a relation without its ways.
    present = [name for name, shape in shapes.items() if not shape.is_empty]
    cells = pd.DataFrame([tags[name] for name in present], index=present, columns=keys, dtype=object)
    return Table(source, title, cells, gpd.GeoSeries([shapes[name] for name in present], index=cells.index, crs=WGS84))


def _shape(ways: list[list[int]], locations: Locations) -> shapely.Geometry:
    """The area that the ways enclose or, if they enclose none, their middle."""
    runs = [[locations[node] for node in way if node in locations] for way in ways]
    area = shapely.build_area(shapely.union_all([shapely.LineString(run) for run in runs if len(run) > 1]))
    return shapely.MultiPoint([spot for run in runs for spot in run]).centroid if area.is_empty else area
