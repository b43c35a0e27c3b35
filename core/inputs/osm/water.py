"""The sea, lakes and wide rivers from OpenStreetMap data. All shapes are in degrees."""

from __future__ import annotations

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import shapely
import shapely.affinity

from ...arrays import Floats, Ints, Objects
from ..formats.crs import WGS84
from .files import OsmFile
from .outlines import polygons_of, read_outlines
from .tags import Tags

_SEA_MAJORITY = 10  # we take a face for sea if this many times as much coastline says so as says that it is land
_ASIDE_DEGREES = 1e-6  # about 10 cm: how far beside a coastline it is tested which face lies there
_FADING_SHARE = 0.14  # of the frame's shorter side
_FADING_BANDS = 12
_OVERSHOOT = 1.01  # a line to the frame is drawn this much longer, so that it surely crosses the frame


def read_water(file: OsmFile, frame: shapely.Geometry) -> gpd.GeoDataFrame:
    """Read the sea, lakes and wide rivers as polygons, clipped to the polygon ``frame``.

    Water that the frame cuts comes in bands, whose ``fade`` grows from 0 towards 1 at the frame. A map draws them ever
    paler, so that the sea does not end at a straight edge.
    """
    found = read_outlines(file, ("natural", "waterway"), _is_water)
    coast = [line for water in found if water.tags.get("natural") == "coastline" for line in water.outer]
    lakes = [water.area & frame for water in found if water.tags.get("natural") != "coastline"]
    pieces = [piece for shape in (*_sea(coast, frame), *lakes) for piece in _fading(shape, frame) if piece[0].area > 0]
    fades = np.array([fade for _, fade in pieces], dtype=float)
    return gpd.GeoDataFrame({"fade": fades}, geometry=[polygons_of(shape) for shape, _ in pieces], crs=WGS84)


def _fading(water: shapely.Geometry, frame: shapely.Geometry) -> Iterator[tuple[shapely.Geometry, float]]:
    """Cut water that reaches the frame into bands along the frame, and give each with its fade."""
    if not shapely.dwithin(water, frame.boundary, _ASIDE_DEGREES):
        yield water, 0.0
        return
    west, south, east, north = frame.bounds
    band_width = _FADING_SHARE * min(east - west, north - south) / _FADING_BANDS
    for band in range(1, _FADING_BANDS + 1):
        inner = frame.buffer(-2 * band * band_width).buffer(band * band_width)  # with round corners
        yield water - inner, 1 - band / (_FADING_BANDS + 1)
        water &= inner
    yield water, 0.0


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
