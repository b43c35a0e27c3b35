"""Streets: road lines that run from one junction to the next, with numbered ends."""

from __future__ import annotations

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Ints
from ..common.events import Monitor
from ..common.messages import Message, listing
from ..inputs.formats.table import spots_of
from ..inputs.obstacles import Obstacles
from ..inputs.roads import ATTRIBUTES, BY_DIRECTION, RoadLines
from ..study.layers import Roads
from .bans import Step, banned_runs
from .noding import Noding, Segments, node_lines
from .parts import with_parts, without_private_shortcuts

_NOTABLE_STUB_SHARE = 0.02
_OTHERS = [key for key in ATTRIBUTES if key != "private"]


@dataclass(frozen=True)
class RoadMap:
    streets: gpd.GeoDataFrame  # each with ``tail``, ``head``, and the columns of ``parts.with_parts``
    obstacles: Obstacles
    bans: list[tuple[Step, ...]]


def build_streets(roads: RoadLines, source: Roads, title: str, monitor: Monitor) -> RoadMap:
    lines = roads.lines
    if "tail" in lines:
        ends = pd.factorize(lines[["tail", "head"]].to_numpy().ravel(), sort=True)[0].reshape(-1, 2)
        streets = lines.assign(tail_id=lines["tail"], head_id=lines["head"], tail=ends[:, 0], head=ends[:, 1])
    else:
        streets = _joined_by_geometry(lines, replace(source, crossings=roads.crossings), title, monitor)
    streets = with_parts(without_private_shortcuts(streets))
    stub_share = streets.length[~streets["usable"]].sum() / streets.length.sum()
    if stub_share >= _NOTABLE_STUB_SHARE:
        monitor.warn(
            "road_islands",
            "{layer}: {share:.0%} of the road length cannot be both reached and left. That is usual at the edge of an "
            "extract; elsewhere, look for gaps and wrong one-ways.",
            layer=title,
            share=stub_share,
        )
    plain = streets.drop(columns=["tail_id", "head_id", "way", "turns"], errors="ignore")
    return RoadMap(plain, roads.obstacles, banned_runs(streets))


def _joined_by_geometry(roads: gpd.GeoDataFrame, source: Roads, title: str, monitor: Monitor) -> gpd.GeoDataFrame:
    # A fixed order decides which of two duplicates gives its attributes, whatever the order of the rows.
    roads = roads.sort_values(["private", *_OTHERS], ascending=[True, *[False] * len(_OTHERS)], ignore_index=True)
    noding = node_lines(
        np.asarray(roads.geometry.values), roads["level"].to_numpy(), source.crossings, source.gap_tolerance_m
    )
    if source.crossings == "auto" and len(noding.crossing_lines):
        _warn_of_crossings(noding, roads, title, monitor)
    segments, two_way = _without_duplicates(noding.segments, roads["two_way"].to_numpy())
    look = roads.groupby([key for key in ATTRIBUTES if key != "two_way"], dropna=False).ngroup().to_numpy()
    ahead, back = (roads[list(keys)].fillna(-1).to_numpy() for keys in (BY_DIRECTION, BY_DIRECTION.values()))
    lopsided = (ahead != back).any(axis=1)
    look = np.where(lopsided, len(look) + np.arange(len(look)), look)  # such a street must stay one line's
    chains = _chains(segments, two_way, look[segments.line] * 2 + two_way)
    first = np.array([segment for segment, _ in chains])
    vertices = [path for _, path in chains]
    lines = shapely.linestrings(
        segments.points[np.concatenate(vertices)],
        indices=np.repeat(np.arange(len(chains)), [len(path) for path in vertices]),
    )
    ends = np.unique([(path[0], path[-1]) for path in vertices], return_inverse=True)[1].reshape(-1, 2)
    streets = roads.iloc[segments.line[first]].reset_index(drop=True)
    drawn, own = streets.geometry.to_numpy(), np.flatnonzero(lopsided[segments.line[first]])
    near, far = (shapely.line_interpolate_point(lines[own], share, normalized=True) for share in (0.01, 0.02))
    turned = own[shapely.line_locate_point(drawn[own], near) > shapely.line_locate_point(drawn[own], far)]
    lines[turned], ends[turned] = shapely.reverse(lines[turned]), ends[turned, ::-1]
    return streets.assign(two_way=two_way[first], tail=ends[:, 0], head=ends[:, 1]).set_geometry(lines, crs=roads.crs)


def _warn_of_crossings(noding: Noding, roads: gpd.GeoDataFrame, title: str, monitor: Monitor) -> None:
    pairs: Message | str = listing(" × ".join(pair) for pair in roads["source_id"].to_numpy()[noding.crossing_lines])
    first, second = (roads.geometry.to_numpy()[side] for side in noding.crossing_lines.T)
    spots = spots_of(gpd.GeoSeries(shapely.intersection(first, second), crs=roads.crs))
    pairs = Message("places", "{names}", names=pairs).at(spots)
    if noding.crossings_joined:
        monitor.warn(
            "crossings_joined",
            "{layer}: lines that cross without a shared vertex were joined (features {pairs}). If some are overpasses, "
            'name a bridge field, or set "crossings" to "separate".',
            layer=title,
            pairs=pairs,
        )
    else:
        monitor.warn(
            "crossings_separate",
            "{layer}: lines that cross without a shared vertex were taken for overpasses (features {pairs}). If they "
            'are junctions, set "crossings" to "join".',
            layer=title,
            pairs=pairs,
        )


def _without_duplicates(segments: Segments, line_two_way: Bools) -> tuple[Segments, Bools]:
    """One segment per pair of vertices, open in each direction that any of its copies allows.

    Vertices and segments come out ordered by position, which makes ties between routes break the same way.
    """
    order = np.lexsort(segments.points.round(1).T)
    ends = np.argsort(order)[segments.ends]
    rising, two_way = ends[:, 0] < ends[:, 1], line_two_way[segments.line]
    low, high = np.sort(ends, axis=1).T
    copies = pd.DataFrame(
        {"low": low, "high": high, "line": segments.line, "up": two_way | rising, "down": two_way | ~rising}
    )
    kept = copies.groupby(["low", "high"], as_index=False).agg({"line": "min", "up": "any", "down": "any"})
    ends = np.where(kept[["up"]].to_numpy(), kept[["low", "high"]].to_numpy(), kept[["high", "low"]].to_numpy())
    return Segments(segments.points[order], ends, kept["line"].to_numpy()), (kept["up"] & kept["down"]).to_numpy()


def _chains(segments: Segments, two_way: Bools, look: Ints) -> list[tuple[int, list[int]]]:
    """Runs of like segments between junctions: one segment of each run, and its vertices in order."""
    vertex = segments.ends.ravel()  # arm 2s is where segment s begins, arm 2s + 1 where it ends
    order = np.argsort(vertex, kind="stable")
    first, second = order[np.bincount(vertex)[vertex[order]] == 2].reshape(-1, 2).T
    linked = (look[first // 2] == look[second // 2]) & (two_way[first // 2] | (first % 2 != second % 2))
    partner = np.full(len(vertex), -1)
    partner[first[linked]], partner[second[linked]] = second[linked], first[linked]
    may_start = np.flatnonzero((np.arange(len(vertex)) % 2 == 0) | np.repeat(two_way, 2))
    starts = may_start[np.argsort(partner[may_start] >= 0, kind="stable")]  # rings, which have no end, come last
    chains, seen, vertices, partners = [], [False] * len(look), vertex.tolist(), partner.tolist()
    for start in starts.tolist():
        arm, path = start, [vertices[start]]
        while arm >= 0 and not seen[arm // 2]:
            seen[arm // 2] = True
            path.append(vertices[arm ^ 1])
            arm = partners[arm ^ 1]
        if len(path) > 1:
            chains.append((start // 2, path))
    return chains
