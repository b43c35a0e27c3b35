"""Neighbourhoods and water from OpenStreetMap data. All shapes are in degrees."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import geopandas as gpd
import numpy as np
import osmium
import shapely
import shapely.affinity

from ...arrays import Objects
from ..formats.crs import WGS84
from .files import OsmFile

Tags = Mapping[str, str]
LEVELS, PLACES = ("6", "7", "8", "9", "10", "11"), ("suburb", "quarter", "neighbourhood")
_LEAST_COVER, _FEWEST_AREAS, _LEAST_SHARE = 0.6, 3, 0.001
_ASIDE_DEGREES = 1e-6


def _outlines(
    file: OsmFile, keys: tuple[str, ...], wanted: Callable[[Tags], object]
) -> list[tuple[Tags, list[shapely.LineString]]]:
    """The lines of each way and relation that is wanted."""
    with file.errors():
        found = [
            (tags, [part.ref for part in item.members if part.type == "w"] if item.is_relation() else [item.id])
            for item in file.objects(osmium.osm.WAY | osmium.osm.RELATION, *keys)
            if wanted(tags := dict(item.tags))
        ]
        if not (ids := {id_ for _, own in found for id_ in own}):
            return []
        ways = {way.id: [node.ref for node in way.nodes] for way in file.objects(osmium.osm.WAY) if way.id in ids}
        locations = file.locations(set().union(*ways.values()))
    runs = {id_: [locations[node] for node in nodes if node in locations] for id_, nodes in ways.items()}
    return [(tags, [shapely.LineString(runs[n]) for n in own if len(runs.get(n, ())) > 1]) for tags, own in found]


def _enclosed(lines: list[shapely.LineString]) -> shapely.Geometry:
    return shapely.build_area(shapely.union_all(lines))


def _polygons(shape: shapely.Geometry) -> shapely.Geometry:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def read_neighbourhoods(file: OsmFile, area: shapely.Geometry, streets: Objects, rest_name: str) -> gpd.GeoDataFrame:
    """The finest kind of boundary that holds most of ``streets``, which are points; or none.

    What it leaves of the area becomes one more, so that nobody is left out.
    """

    def kind_of(tags: Tags) -> str | None:
        level = tags.get("admin_level") if tags.get("boundary") == "administrative" else None
        return level if level in LEVELS else tags["place"] if tags.get("place") in PLACES else None

    kinds: dict[str | None, list[tuple[str, shapely.Geometry]]] = {}
    streets = streets[shapely.intersects(area, streets)]
    tree = shapely.STRtree(streets)
    for tags, lines in _outlines(file, ("boundary", "place"), lambda tags: tags.get("name") and kind_of(tags)):
        if len(tree.query(shape := _polygons(_enclosed(lines) & area), "intersects")) > _LEAST_SHARE * len(streets):
            kinds.setdefault(kind_of(tags), []).append((tags["name"], shape))
    best: list[tuple[str, shapely.Geometry]] = []
    for own in kinds.values():
        left, apart = area, []
        for name, shape in sorted(own, key=lambda pair: (pair[1].area, pair[0])):  # where two overlap, the smaller wins
            if len(tree.query(part := _polygons(shape & left), "intersects")):
                left = left - shape
                apart.append((name, part))
        outside = len(tree.query(left := _polygons(left), "intersects"))
        if outside <= (1 - _LEAST_COVER) * len(streets) and len(apart) >= max(_FEWEST_AREAS, len(best)):
            best = [*sorted(apart, key=lambda pair: pair[0]), *[(rest_name, left)] * bool(outside)]
    return gpd.GeoDataFrame({"name": [name for name, _ in best]}, geometry=[shape for _, shape in best], crs=WGS84)


def read_water(file: OsmFile, frame: shapely.Geometry) -> gpd.GeoDataFrame:
    """Lakes, wide rivers and the sea, within the frame."""
    found = _outlines(
        file,
        ("natural", "waterway"),
        lambda tags: tags.get("natural") in ("water", "coastline") or tags.get("waterway") == "riverbank",
    )
    coast = [line for tags, lines in found if tags.get("natural") == "coastline" for line in lines]
    lakes = [_enclosed(lines) & frame for tags, lines in found if tags.get("natural") != "coastline"]
    shapes = [_polygons(shape) for shape in (*_sea(coast, frame), *lakes) if shape.area > 0]
    return gpd.GeoDataFrame(geometry=shapes, crs=WGS84)


def _sea(coast: list[shapely.LineString], frame: shapely.Geometry) -> Objects:
    """The sea lies on a coastline's right. A part of the frame that lies on both sides, as at a gap, is left blank."""
    lines = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(coast), directed=True))
    loose = [line.coords[end] for line in lines if not line.is_closed for end in (0, -1)]
    ties = shapely.shortest_line(shapely.points(np.reshape(loose, (-1, 2))), frame.boundary)
    beyond = [
        shapely.affinity.scale(tie, 1.01, 1.01, origin=tie.coords[0]) for tie in ties if frame.covers(tie.centroid)
    ]
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([*lines, *beyond, frame.boundary])]))
    points, line = shapely.get_coordinates(lines, return_index=True)
    step = np.flatnonzero(line[1:] == line[:-1])
    along, middle = points[step + 1] - points[step], (points[step + 1] + points[step]) / 2
    right = _ASIDE_DEGREES * along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True).clip(1e-12)
    wet, dry = (
        np.bincount(shapely.STRtree(shapely.points(middle + side)).query(faces, "contains")[0], minlength=len(faces))
        for side in (right, -right)
    )
    return np.asarray(shapely.intersection(faces[wet > 10 * dry], frame))
