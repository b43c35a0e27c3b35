"""Neighbourhoods and water from OpenStreetMap data. All shapes are in degrees."""

from __future__ import annotations

from collections.abc import Callable

import geopandas as gpd
import numpy as np
import osmium
import shapely
import shapely.affinity

from ...arrays import Floats, Ints, Objects
from ..formats.crs import WGS84
from .files import OsmFile
from .tags import Tags

# The kinds of boundary that may serve as neighbourhoods: values of the tags "admin_level" and "place".
ADMIN_LEVELS = ("6", "7", "8", "9", "10", "11")
PLACE_KINDS = ("suburb", "quarter", "neighbourhood")

# These values are our assumptions.
_LEAST_COVER = 0.6  # the share of the streets that a kind of boundary must hold, to be used
_FEWEST_NEIGHBOURHOODS = 3
_LEAST_STREET_SHARE = 0.001  # a neighbourhood with no more of the streets than this is ignored
_SEA_MAJORITY = 10  # a face is sea if this many times as much coastline says so as says that it is land

_ASIDE_DEGREES = 1e-6  # about 10 cm: how far beside a coastline it is tested which face lies there
_OVERSHOOT = 1.01  # a line to the frame is drawn this much longer, so that it surely crosses the frame

_Named = tuple[str, shapely.Geometry]  # a neighbourhood's name and its shape


def _outlines(
    file: OsmFile, keys: tuple[str, ...], is_wanted: Callable[[Tags], bool]
) -> list[tuple[Tags, list[shapely.LineString]]]:
    """The tags and the lines of each way and relation that has one of these keys, and is wanted."""
    with file.errors():
        found = []
        for item in file.objects(osmium.osm.WAY | osmium.osm.RELATION, *keys):
            tags = dict(item.tags)
            if is_wanted(tags):
                way_ids = [part.ref for part in item.members if part.type == "w"] if item.is_relation() else [item.id]
                found.append((tags, way_ids))
        all_ids = {way_id for _, way_ids in found for way_id in way_ids}
        if not all_ids:
            return []
        ways = {way.id: [node.ref for node in way.nodes] for way in file.objects(osmium.osm.WAY) if way.id in all_ids}
        locations = file.locations(set().union(*ways.values()))

    lines = {}
    for way_id, nodes in ways.items():
        coordinates = [locations[node] for node in nodes if node in locations]
        if len(coordinates) > 1:
            lines[way_id] = shapely.LineString(coordinates)
    return [(tags, [lines[way_id] for way_id in way_ids if way_id in lines]) for tags, way_ids in found]


def _enclosed(lines: list[shapely.LineString]) -> shapely.Geometry:
    """The area that these lines enclose, with its holes."""
    return shapely.build_area(shapely.union_all(lines))


def _polygons(shape: shapely.Geometry) -> shapely.Geometry:
    """A shape as a multipolygon, without the stray points and lines that an intersection may leave."""
    parts = shapely.get_parts(shapely.get_parts(shape))  # twice, because a collection may hold multipolygons
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def read_neighbourhoods(
    file: OsmFile, area: shapely.Geometry, street_points: Objects, rest_name: str
) -> gpd.GeoDataFrame:
    """Divide an area into named neighbourhoods, by the finest kind of boundary that holds most of its streets.

    ``street_points`` has one point on each street. If some lie in no neighbourhood, the rest of the area becomes one
    more, called ``rest_name``, so that nobody is left out. The frame is empty if no kind of boundary will do.
    """
    street_points = street_points[shapely.intersects(area, street_points)]
    streets = shapely.STRtree(street_points)
    by_kind: dict[str | None, list[_Named]] = {}
    for tags, lines in _outlines(file, ("boundary", "place"), _is_neighbourhood):
        shape = _polygons(_enclosed(lines) & area)
        if _count_in(shape, streets) > _LEAST_STREET_SHARE * len(street_points):
            by_kind.setdefault(_boundary_kind(tags), []).append((tags["name"], shape))

    best: list[_Named] = []
    for candidates in by_kind.values():
        neighbourhoods, rest = _without_overlaps(candidates, area, streets)
        streets_outside = _count_in(rest, streets)
        holds_most_streets = streets_outside <= (1 - _LEAST_COVER) * len(street_points)
        if holds_most_streets and len(neighbourhoods) >= max(_FEWEST_NEIGHBOURHOODS, len(best)):
            best = sorted(neighbourhoods, key=lambda named: named[0])
            if streets_outside:
                best.append((rest_name, rest))
    return gpd.GeoDataFrame({"name": [name for name, _ in best]}, geometry=[shape for _, shape in best], crs=WGS84)


def _boundary_kind(tags: Tags) -> str | None:
    """An object's administrative level or, failing that, its kind of place; None if neither is one that we use."""
    if tags.get("boundary") == "administrative" and tags.get("admin_level") in ADMIN_LEVELS:
        return tags["admin_level"]
    if tags.get("place") in PLACE_KINDS:
        return tags["place"]
    return None


def _is_neighbourhood(tags: Tags) -> bool:
    """Whether an object has a name, and is a kind of boundary that we use."""
    return bool(tags.get("name") and _boundary_kind(tags))


def _count_in(shape: shapely.Geometry, points: shapely.STRtree) -> int:
    """How many of the points lie in a shape, or on its edge."""
    return len(points.query(shape, "intersects"))


def _without_overlaps(
    candidates: list[_Named], area: shapely.Geometry, streets: shapely.STRtree
) -> tuple[list[_Named], shapely.Geometry]:
    """Make neighbourhoods disjoint, and return them with what they leave of the area.

    Where two overlap, the smaller keeps the overlap. One that is left without a street is dropped.
    """
    rest = area
    neighbourhoods = []
    for name, shape in sorted(candidates, key=lambda named: (named[1].area, named[0])):
        unclaimed = _polygons(shape & rest)
        if _count_in(unclaimed, streets):
            rest = rest - shape
            neighbourhoods.append((name, unclaimed))
    return neighbourhoods, _polygons(rest)


def read_water(file: OsmFile, frame: shapely.Geometry) -> gpd.GeoDataFrame:
    """Read the sea, lakes and wide rivers as polygons, clipped to the polygon ``frame``."""
    found = _outlines(file, ("natural", "waterway"), _is_water)
    coast = [line for tags, lines in found if tags.get("natural") == "coastline" for line in lines]
    lakes = [_enclosed(lines) & frame for tags, lines in found if tags.get("natural") != "coastline"]
    shapes = [_polygons(shape) for shape in (*_sea(coast, frame), *lakes) if shape.area > 0]
    return gpd.GeoDataFrame(geometry=shapes, crs=WGS84)


def _is_water(tags: Tags) -> bool:
    """Whether an object is a coastline, or the outline of a lake or a wide river."""
    return tags.get("natural") in ("water", "coastline") or tags.get("waterway") == "riverbank"


def _sea(coast: list[shapely.LineString], frame: shapely.Geometry) -> Objects:
    """The polygons of sea within the frame. OpenStreetMap maps only the coastline, with the sea on its right.

    The coastline cuts the frame into faces. Each of its segments counts as a vote that the face on its right is sea,
    and that the one on its left is land. A face that lies on both sides, as at a gap in the coastline, is not sea.
    """
    lines = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(coast), directed=True))
    borders = shapely.union_all([*lines, *_extensions_to_frame(lines, frame), frame.boundary])
    faces = shapely.get_parts(shapely.polygonize([borders]))

    # These arrays are segment × (x, y).
    points, line = shapely.get_coordinates(lines, return_index=True)
    first = np.flatnonzero(line[1:] == line[:-1])
    along = points[first + 1] - points[first]
    middle = (points[first + 1] + points[first]) / 2
    length = np.linalg.norm(along, axis=1, keepdims=True).clip(1e-12)
    to_the_right = _ASIDE_DEGREES * along[:, ::-1] * [1, -1] / length  # (x, y) turned right is (y, -x)

    sea_votes = _points_per_face(faces, middle + to_the_right)
    land_votes = _points_per_face(faces, middle - to_the_right)
    return np.asarray(shapely.intersection(faces[sea_votes > _SEA_MAJORITY * land_votes], frame))


def _extensions_to_frame(lines: Objects, frame: shapely.Geometry) -> list[shapely.LineString]:
    """A line from each loose end of the coast inside the frame to the frame's nearest edge, and a little beyond it."""
    loose_ends = [line.coords[end] for line in lines if not line.is_closed for end in (0, -1)]
    extensions = shapely.shortest_line(shapely.points(np.reshape(loose_ends, (-1, 2))), frame.boundary)
    return [
        shapely.affinity.scale(extension, _OVERSHOOT, _OVERSHOOT, origin=extension.coords[0])
        for extension in extensions
        if frame.covers(extension.centroid)
    ]


def _points_per_face(faces: Objects, points_xy: Floats) -> Ints:
    """How many of the points lie inside each face."""
    face, _ = shapely.STRtree(shapely.points(points_xy)).query(faces, "contains")
    return np.bincount(face, minlength=len(faces))
