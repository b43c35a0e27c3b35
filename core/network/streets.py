"""Streets: road lines that run from one junction to the next, with numbered ends."""

from __future__ import annotations

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Ints, Objects
from ..common.events import Monitor
from ..common.messages import Message, listing
from ..inputs.formats.table import spots_of
from ..inputs.obstacles import Obstacles
from ..inputs.roads import ATTRIBUTES, BY_DIRECTION, RoadLines
from ..study.layers import Roads
from .bans import Run, banned_runs
from .noding import Noding, Segments, node_lines
from .parts import with_parts, without_private_shortcuts
from .villages import lived_on

_NOTABLE_UNUSABLE_SHARE = 0.02  # of the road length; our assumption of what is worth a warning


@dataclass(frozen=True)
class RoadMap:
    """The streets of a study, before any place is attached to them."""

    # Each has its end nodes ``tail`` and ``head``, whether it is ``lived_on``, and the columns of ``parts.with_parts``.
    streets: gpd.GeoDataFrame
    obstacles: Obstacles
    bans: list[Run]  # the turn restrictions, as runs of streets that no route may follow


def build_streets(roads: RoadLines, source: Roads, title: str, monitor: Monitor) -> RoadMap:
    """Join the lines of a road layer into streets, and find out which of those are usable.

    If the layer names each line's end nodes, those say which lines meet. Otherwise the geometry does. ``title`` is the
    layer's name in warnings.
    """
    lines = roads.lines
    if "tail" in lines:
        node_numbers, _ = pd.factorize(lines[["tail", "head"]].to_numpy().ravel(), sort=True)
        ends = node_numbers.reshape(-1, 2)
        streets = lines.assign(tail_id=lines["tail"], head_id=lines["head"], tail=ends[:, 0], head=ends[:, 1])
    else:
        streets = _joined_by_geometry(lines, replace(source, crossings=roads.crossings), title, monitor)
    streets = with_parts(without_private_shortcuts(streets))
    streets = streets.assign(lived_on=lived_on(streets))
    unusable_share = streets.length[~streets["usable"]].sum() / streets.length.sum()
    if unusable_share >= _NOTABLE_UNUSABLE_SHARE:
        monitor.warn(
            "road_islands",
            "{layer}: on {share:.0%} of the road length, an ambulance cannot both drive in and drive out again. "
            "That is usual at the edge of the data. Elsewhere, look for gaps and for one-way streets that point the "
            "wrong way.",
            layer=title,
            share=unusable_share,
        )
    without_source_ids = streets.drop(columns=["tail_id", "head_id", "way", "turns"], errors="ignore")
    return RoadMap(streets=without_source_ids, obstacles=roads.obstacles, bans=banned_runs(streets))


def _joined_by_geometry(roads: gpd.GeoDataFrame, source: Roads, title: str, monitor: Monitor) -> gpd.GeoDataFrame:
    """Make streets of lines that name no nodes: take them apart into segments, and chain those between junctions."""
    roads = _in_fixed_order(roads)
    noding = node_lines(
        np.asarray(roads.geometry.values),
        roads["level"].to_numpy(),
        crossings=source.crossings,
        tolerance_m=source.gap_tolerance_m,
    )
    if source.crossings == "auto" and len(noding.crossing_lines):
        _warn_of_crossings(noding, roads, title, monitor)
    segments, two_way = _without_duplicates(noding.segments, roads["two_way"].to_numpy())

    # Segments are chained only if they are of one kind: alike in their attributes, and both one-way or both two-way.
    asymmetric = _differs_by_direction(roads)
    segment_kind = _line_kinds(roads, asymmetric)[segments.line] * 2 + two_way
    chains = _chains(segments, two_way, segment_kind)
    first_segment = np.array([segment for segment, _ in chains])
    paths = [path for _, path in chains]
    lines = shapely.linestrings(
        segments.points[np.concatenate(paths)],
        indices=np.repeat(np.arange(len(paths)), [len(path) for path in paths]),
    )
    _, node_numbers = np.unique([(path[0], path[-1]) for path in paths], return_inverse=True)
    ends = node_numbers.reshape(-1, 2)
    source_row = segments.line[first_segment]
    streets = roads.iloc[source_row].reset_index(drop=True)

    # Where speed or lanes differ by direction, a street must run the way that its line was drawn.
    checked = np.flatnonzero(asymmetric[source_row])
    turned = checked[_runs_against(lines[checked], streets.geometry.to_numpy()[checked])]
    lines[turned] = shapely.reverse(lines[turned])
    ends[turned] = ends[turned, ::-1]
    streets = streets.assign(two_way=two_way[first_segment], tail=ends[:, 0], head=ends[:, 1])
    return streets.set_geometry(lines, crs=roads.crs)


def _in_fixed_order(roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Sort lines by their attributes, public ones first.

    Of two duplicates, the first gives its attributes to the street. That must not depend on the order of the rows.
    """
    others = [key for key in ATTRIBUTES if key != "private"]
    ascending = [True] + [False] * len(others)
    return roads.sort_values(["private", *others], ascending=ascending, ignore_index=True)


def _differs_by_direction(roads: gpd.GeoDataFrame) -> Bools:
    """Whether each line has another speed, or other lanes, against its direction than along it."""
    along = roads[list(BY_DIRECTION)].fillna(-1).to_numpy()
    against = roads[list(BY_DIRECTION.values())].fillna(-1).to_numpy()
    return (along != against).any(axis=1)


def _line_kinds(roads: gpd.GeoDataFrame, asymmetric: Bools) -> Ints:
    """Number the lines so that those with the same attributes, but for ``two_way``, get the same number.

    An ``asymmetric`` line gets a number of its own, because its neighbour may be drawn the other way round.
    """
    kind = roads.groupby([key for key in ATTRIBUTES if key != "two_way"], dropna=False).ngroup().to_numpy()
    return np.where(asymmetric, len(kind) + np.arange(len(kind)), kind)


def _runs_against(lines: Objects, drawn_lines: Objects) -> Bools:
    """Whether each line runs against the drawn line that it is part of, judged by two points near its start."""
    earlier = shapely.line_interpolate_point(lines, 0.01, normalized=True)
    later = shapely.line_interpolate_point(lines, 0.02, normalized=True)
    return shapely.line_locate_point(drawn_lines, earlier) > shapely.line_locate_point(drawn_lines, later)


def _warn_of_crossings(noding: Noding, roads: gpd.GeoDataFrame, title: str, monitor: Monitor) -> None:
    """Say which lines cross without a shared vertex, and whether they were taken for junctions or for overpasses."""
    names = listing(" × ".join(pair) for pair in roads["source_id"].to_numpy()[noding.crossing_lines])
    first_lines, second_lines = roads.geometry.to_numpy()[noding.crossing_lines.T]
    spots = spots_of(gpd.GeoSeries(shapely.intersection(first_lines, second_lines), crs=roads.crs))
    pairs = Message("places", "{names}", names=names).at(spots)
    if noding.crossings_joined:
        monitor.warn(
            "crossings_joined",
            "{layer}: some lines cross without a shared vertex, and were joined into junctions (features {pairs}). "
            'If they are overpasses, name a field that marks bridges, or change "crossings" to keep such lines '
            "separate.",
            layer=title,
            pairs=pairs,
        )
    else:
        monitor.warn(
            "crossings_separate",
            "{layer}: some lines cross without a shared vertex, and were treated as overpasses (features {pairs}). "
            'If they are junctions, change "crossings" to join them.',
            layer=title,
            pairs=pairs,
        )


def _without_duplicates(segments: Segments, line_two_way: Bools) -> tuple[Segments, Bools]:
    """Keep one segment per pair of vertices, open in each direction that any of its copies allows.

    Returns the segments, and whether each is two-way. Vertices and segments come out ordered by position, which makes
    ties between routes break the same way.
    """
    by_position = np.lexsort(segments.points.round(1).T)
    new_vertex = np.argsort(by_position)
    ends = new_vertex[segments.ends]
    two_way = line_two_way[segments.line]

    # "up" is the direction from the lower vertex to the higher one, and "down" is the other.
    drawn_up = ends[:, 0] < ends[:, 1]
    low, high = np.sort(ends, axis=1).T
    copies = pd.DataFrame(
        {"low": low, "high": high, "line": segments.line, "up": two_way | drawn_up, "down": two_way | ~drawn_up}
    )
    kept = copies.groupby(["low", "high"], as_index=False).agg({"line": "min", "up": "any", "down": "any"})
    kept_ends = np.where(kept[["up"]].to_numpy(), kept[["low", "high"]].to_numpy(), kept[["high", "low"]].to_numpy())
    unique = Segments(points=segments.points[by_position], ends=kept_ends, line=kept["line"].to_numpy())
    return unique, (kept["up"] & kept["down"]).to_numpy()


def _chains(segments: Segments, two_way: Bools, kind: Ints) -> list[tuple[int, list[int]]]:
    """Chain segments of one ``kind`` from junction to junction. Returns each chain's first segment, and its vertices.

    An *arm* is one end of a segment: arm 2s is where segment s begins, and arm 2s + 1 is where it ends. So ``arm // 2``
    is an arm's segment, and ``arm ^ 1`` is the other end of that segment.
    """
    arm_vertex = segments.ends.ravel()
    partner = _partner_arms(arm_vertex, two_way, kind)
    is_beginning = np.arange(len(arm_vertex)) % 2 == 0
    may_start = np.flatnonzero(is_beginning | np.repeat(two_way, 2))
    starts = may_start[np.argsort(partner[may_start] >= 0, kind="stable")]  # rings, which have no end, come last

    # Lists are quicker than arrays to read one entry at a time.
    vertex_of = arm_vertex.tolist()
    partner_of = partner.tolist()
    is_chained = [False] * len(kind)
    chains = []
    for start in starts.tolist():
        path = [vertex_of[start]]
        arm = start
        while arm >= 0 and not is_chained[arm // 2]:
            is_chained[arm // 2] = True
            path.append(vertex_of[arm ^ 1])
            arm = partner_of[arm ^ 1]
        if len(path) > 1:
            chains.append((start // 2, path))
    return chains


def _partner_arms(arm_vertex: Ints, two_way: Bools, kind: Ints) -> Ints:
    """For each arm, the arm with which its street goes on, or -1 if the street ends there.

    A street goes on through a vertex where just two segments of one kind meet, unless they are one-ways that oppose
    each other. ``two_way`` and ``kind`` are per segment.
    """
    arms_by_vertex = np.argsort(arm_vertex, kind="stable")
    has_two_arms = np.bincount(arm_vertex) == 2
    first, second = arms_by_vertex[has_two_arms[arm_vertex[arms_by_vertex]]].reshape(-1, 2).T
    same_kind = kind[first // 2] == kind[second // 2]
    end_meets_beginning = first % 2 != second % 2
    linked = same_kind & (two_way[first // 2] | end_meets_beginning)
    partner = np.full(len(arm_vertex), -1)
    partner[first[linked]] = second[linked]
    partner[second[linked]] = first[linked]
    return partner
