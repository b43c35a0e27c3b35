"""Hospitals and schools from OpenStreetMap data."""

from __future__ import annotations

import geopandas as gpd
import osmium
import pandas as pd
import shapely

from ...study.layers import PLACE_TAGS, Layer, fields_named
from ..formats.crs import WGS84
from ..formats.table import Table
from .files import OsmFile
from .outlines import Outline, read_outlines
from .tags import Tags

# The tags that mark an entrance, best first.
_ENTRANCE_TAGS = (("emergency", "emergency_ward_entrance"), ("entrance", "emergency"), ("entrance", "main"))
_ON_THE_EDGE_DEGREES = 2e-5  # about 2 m: an entrance this near to a place belongs to it


def read_osm_places(file: OsmFile, source: Layer, amenity: str) -> Table:
    """Read every ``hospital`` or every ``school`` as a point or a polygon, with an id such as ``way/123``.

    The columns are the usual tags, those that ``source`` names, and ``entrance_wkt``: the best mapped entrance, if any.
    """
    marking_keys = ("amenity", "healthcare") if amenity == "hospital" else ("amenity",)

    def is_wanted(tags: Tags) -> bool:
        # A tag may list several values, as in "school; kindergarten".
        return any(amenity in tags.get(key, "").replace(" ", "").split(";") for key in marking_keys)

    places = read_outlines(file, marking_keys, is_wanted)
    with file.errors():
        entrances = shapely.STRtree(_entrances_best_first(file, amenity))
    keys = sorted({*PLACE_TAGS, "operator", *fields_named(source)} - {"fid"})
    rows = [[place.tags.get(key, "") for key in keys] for place in places]
    cells = pd.DataFrame(rows, index=[place.osm_id for place in places], columns=keys, dtype=object)
    shapes = [_shape(place) for place in places]
    cells["entrance_wkt"] = [_best_entrance_wkt(shape, entrances) for shape in shapes]
    return Table(source, file.title, cells, gpd.GeoSeries(shapes, index=cells.index, crs=WGS84))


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


def _shape(place: Outline) -> shapely.Geometry:
    """The area of a place. If its outline is broken, its size is not known, and it is the middle of its nodes."""
    area = place.area
    ends_meet = shapely.MultiLineString(place.outer).boundary.is_empty if place.outer else False
    is_site = place.tags.get("type") == "site"  # such a relation also lists paths and fences, which need not close
    return area if place.is_whole and (ends_meet or is_site) and not area.is_empty else place.nodes.centroid
