"""Find where the lines of a road layer meet, and cut them there.

The work is done on single segments, so the result does not depend on how the lines were split or ordered. Throughout,
``level`` is per line: 0 on the ground, above 0 on a bridge and below 0 in a tunnel. Coordinates are in metres.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Bools, Floats, Ints, Objects

SAME_POINT_M = 0.01  # points this close together are one
_TOUCHING_M = SAME_POINT_M / 10  # segments this close together cross
_MOST_OVERPASS_SHARE = 0.2  # our assumption: overpasses are never this common among a city's junctions
_STRAIGHT_ON_COSINE = -0.7  # our assumption: two arms more than about 135° apart are one road that runs straight on


@dataclass(frozen=True, kw_only=True)
class Segments:
    """Lines taken apart into straight segments. Two segments are joined if they share a vertex."""

    points: Floats  # vertex × (x, y)
    ends: Ints  # segment × (from, to) vertex
    line: Ints  # per segment, the line that it is part of

    @property
    def shapes(self) -> Objects:
        """Each segment as a line of two points."""
        return np.asarray(shapely.linestrings(self.points[self.ends]))

    @property
    def degree(self) -> Ints:
        """The number of distinct neighbours of each vertex, so that a line drawn twice counts once."""
        vertex_count = len(self.points)
        # Each pair of vertices is written as one number, which is quicker to make unique.
        pairs = np.unique(np.sort(self.ends, axis=1) @ np.array([vertex_count, 1]))
        low, high = np.divmod(pairs, vertex_count)
        return np.bincount(np.concatenate([low, high]), minlength=vertex_count)


@dataclass(frozen=True, kw_only=True)
class Noding:
    """The joined segments, and what was done about lines that cross without a shared vertex."""

    segments: Segments
    crossing_lines: Ints  # pair × 2: lines on one level that cross without a shared vertex
    crossings_joined: bool  # whether those were made junctions, rather than taken for overpasses


def node_lines(lines: Objects, level: Ints, *, crossings: str, tolerance_m: float) -> Noding:
    """Take lines apart into segments that share a vertex wherever the roads meet.

    A loose end joins any road within ``tolerance_m``. ``crossings`` says what to do with lines on one level that cross
    without a shared vertex: ``join`` them, keep them ``separate``, or decide from the layer with ``auto``.
    """
    points, line_of_point = shapely.get_coordinates(lines, return_index=True)
    first = np.flatnonzero(line_of_point[1:] == line_of_point[:-1])
    segments = Segments(points=points, ends=np.column_stack([first, first + 1]), line=line_of_point[first])
    segments = _close_gaps(_welded(segments), level, max(tolerance_m, SAME_POINT_M))

    crossing_pairs, crossing_xy = _crossings(segments, level)
    crossing_count = len(np.unique(crossing_xy.round(1), axis=0))
    join = crossings == "join" or (crossings == "auto" and _crossings_are_junctions(segments, level, crossing_count))
    crossing_lines = np.unique(segments.line[crossing_pairs], axis=0)
    if join and crossing_count:
        segments = _with_vertices(segments, crossing_pairs.ravel(), np.repeat(crossing_xy, 2, axis=0))
    return Noding(segments=_separate_levels(segments, level), crossing_lines=crossing_lines, crossings_joined=join)


def _crossings_are_junctions(segments: Segments, level: Ints, crossing_count: int) -> bool:
    """Guess whether the layer draws junctions as lines that merely cross.

    It does if it marks its overpasses with levels, or if such crossings are too common to be overpasses.
    """
    if level.any():
        return True
    junction_count = (segments.degree > 2).sum()
    return bool(crossing_count >= _MOST_OVERPASS_SHARE * (crossing_count + junction_count))


def connected_labels(count: int, pairs: Ints) -> Ints:
    """Label ``count`` things so that both of each pair (pair × 2) get the same label: the connected components."""
    links = sparse.coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    _, labels = csgraph.connected_components(links, directed=False)
    return np.asarray(labels, dtype=np.int64)


def _welded(segments: Segments, *, further_pairs: Ints | None = None) -> Segments:
    """Merge the vertices that coincide, and those of ``further_pairs``. Segments that shrink to a point are dropped.

    A merged vertex lies where the last of its members did.
    """
    pairs = scipy.spatial.KDTree(segments.points).query_pairs(SAME_POINT_M, output_type="ndarray")
    if further_pairs is not None:
        pairs = np.vstack([pairs, further_pairs])
    merged_vertex = connected_labels(len(segments.points), pairs)
    last_member = np.zeros(merged_vertex.max() + 1, dtype=int)
    last_member[merged_vertex] = np.arange(len(merged_vertex))
    ends = merged_vertex[segments.ends]
    has_length = ends[:, 0] != ends[:, 1]
    return Segments(points=segments.points[last_member], ends=ends[has_length], line=segments.line[has_length])


def _with_vertices(segments: Segments, cut: Ints, new_xy: Floats, *, moved: Ints | None = None) -> Segments:
    """Split segment ``cut[n]`` at a new vertex at ``new_xy[n]``, and move vertex ``moved[n]`` onto that one.

    All starts, new vertices and ends are listed, and sorted along their segments. Neighbours in that list that belong
    to the same old segment form the new segments.
    """
    count = len(segments.line)
    new_vertex = len(segments.points) + np.arange(len(cut))
    new_along_m = np.linalg.norm(new_xy - segments.points[segments.ends[cut, 0]], axis=1)

    segment = np.concatenate([np.arange(count), cut, np.arange(count)])
    vertex = np.concatenate([segments.ends[:, 0], new_vertex, segments.ends[:, 1]])
    along_m = np.concatenate([np.full(count, -1.0), new_along_m, np.full(count, np.inf)])
    order = np.lexsort((along_m, segment))
    segment = segment[order]
    vertex = vertex[order]

    first = np.flatnonzero(segment[1:] == segment[:-1])
    split = Segments(
        points=np.vstack([segments.points, new_xy]),
        ends=np.column_stack([vertex[first], vertex[first + 1]]),
        line=segments.line[segment[first]],
    )
    return _welded(split, further_pairs=None if moved is None else np.column_stack([moved, new_vertex]))


def _close_gaps(segments: Segments, level: Ints, tolerance_m: float) -> Segments:
    """Join each loose end to the other roads within ``tolerance_m``, and each junction to a road that it lies on."""
    degree = segments.degree
    shapes = segments.shapes
    segment_at_vertex = np.zeros(len(degree), dtype=int)  # any one of those that meet there
    segment_at_vertex[segments.ends] = np.arange(len(shapes))[:, None]
    candidates = np.flatnonzero((degree == 1) | (degree > 2))
    points = shapely.points(segments.points[candidates])
    reach_m = np.where(degree[candidates] == 1, tolerance_m, SAME_POINT_M)

    # From here on there is one entry for each pair of a vertex and a target: a segment within its reach.
    candidate, target = shapely.STRtree(shapes).query(points, "dwithin", reach_m)
    vertex = candidates[candidate]
    target_ends = segments.ends[target]
    landing_xy = _start_coordinates(shapely.shortest_line(shapes[target], points[candidate]))
    gap_m = np.linalg.norm(landing_xy - segments.points[vertex], axis=1)
    end_gap_m = np.linalg.norm(segments.points[target_ends] - segments.points[vertex][:, None], axis=2)

    # A road on the ground never climbs onto the middle of a bridge, but a bridge's end comes down to a road.
    target_level = level[segments.line[target]]
    same_level = target_level == level[segments.line[segment_at_vertex[vertex]]]
    meets_loose_end = ((degree[target_ends] == 1) & (end_gap_m <= reach_m[candidate, None])).any(axis=1)
    comes_to_ground = (target_level == 0) & (degree[vertex] == 1)
    already_joined = (target_ends == vertex[:, None]).any(axis=1) | _leads_back(segments, vertex, target, tolerance_m)
    joins = (same_level | meets_loose_end | comes_to_ground) & ~already_joined
    if not joins.any():
        return segments

    # A loose end joins every road in reach: where four stop short of one junction, all four meet.
    # The nearest landing comes last, so the merged vertex lies there.
    rows = np.flatnonzero(joins)[np.argsort(-gap_m[joins], kind="stable")]
    return _with_vertices(segments, target[rows], landing_xy[rows], moved=vertex[rows])


def _leads_back(segments: Segments, vertex: Ints, target: Ints, tolerance_m: float) -> Bools:
    """Whether each target segment is in reach of its vertex only because very short segments already join the two."""
    lengths_m = np.linalg.norm(np.diff(segments.points[segments.ends], axis=1)[:, 0], axis=1)
    cluster = connected_labels(len(segments.points), segments.ends[lengths_m <= tolerance_m])
    return np.asarray((cluster[segments.ends[target]] == cluster[vertex][:, None]).any(axis=1))


def _crossings(segments: Segments, level: Ints) -> tuple[Ints, Floats]:
    """The segments on one level that meet without a shared vertex (pair × 2), and where they do (pair × (x, y))."""
    shapes = segments.shapes
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", _TOUCHING_M).T
    first, second = pairs.T
    share_a_vertex = (segments.ends[first][:, :, None] == segments.ends[second][:, None, :]).any(axis=(1, 2))
    same_level = level[segments.line[first]] == level[segments.line[second]]
    pairs = pairs[(first < second) & ~share_a_vertex & same_level]
    return pairs, _start_coordinates(shapely.shortest_line(shapes[pairs[:, 0]], shapes[pairs[:, 1]]))


def _start_coordinates(two_point_lines: Objects) -> Floats:
    """The first point of each of these lines: line × (x, y)."""
    return shapely.get_coordinates(two_point_lines)[0::2]


def _separate_levels(segments: Segments, level: Ints) -> Segments:
    """Where roads on two levels both run straight on through a vertex, give each a vertex of its own.

    That is an overpass which happens to share a vertex with the road below. The road nearest to the ground keeps the
    old vertex. An *arm* is one end of a segment: arms 2s and 2s + 1 belong to segment s.
    """
    arm_vertex = segments.ends.ravel()
    far_vertex = segments.ends[:, ::-1].ravel()
    arm_level = np.repeat(level[segments.line], 2)
    arms_by_vertex = np.argsort(arm_vertex, kind="stable")
    first_arm = np.searchsorted(arm_vertex[arms_by_vertex], np.arange(len(segments.points) + 1))
    one_level_at_vertex = np.zeros(len(segments.points), dtype=int)
    one_level_at_vertex[arm_vertex] = arm_level
    vertices_on_several_levels = np.unique(arm_vertex[arm_level != one_level_at_vertex[arm_vertex]])

    new_arm_vertex = arm_vertex.copy()
    new_points: list[Floats] = []
    for vertex in vertices_on_several_levels:
        point = segments.points[vertex]
        arms = arms_by_vertex[first_arm[vertex] : first_arm[vertex + 1]]
        roads = [arms[arm_level[arms] == height] for height in sorted(set(arm_level[arms]), key=abs)]
        through_roads = [road for road in roads if _runs_straight_on(segments.points[far_vertex[road]] - point)]
        for road in through_roads[1:]:
            new_arm_vertex[road] = len(segments.points) + len(new_points)
            new_points.append(point)
    points = np.vstack([segments.points, *new_points])
    return Segments(points=points, ends=new_arm_vertex.reshape(-1, 2), line=segments.line)


def _runs_straight_on(arm_vectors: Floats) -> bool:
    """Whether any two of the arms that leave a vertex (arm × (dx, dy)) point in nearly opposite directions."""
    directions = arm_vectors / np.linalg.norm(arm_vectors, axis=1, keepdims=True)
    cosines = directions @ directions.T
    return bool(cosines.min() < _STRAIGHT_ON_COSINE)
