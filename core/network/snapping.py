"""Attach each place to its own road, cutting the street at that spot.

A place has a *shape* and a *door*. The door is a point, such as its entrance or its centre, and decides the spot on the
road. The *gap* is measured from the shape, so it is 0 for a polygon that the road enters.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from shapely.ops import substring

from ..arrays import Bools, Floats, Ints, Objects
from .noding import SAME_POINT_M

MOTORWAYS = ("motorway", "motorway_link")

# These values are our assumptions.
NOTABLE_GAP_M = 150  # a longer way between a place and its road is worth a warning, and worth avoiding
_CLEARLY_NEARER_M = 30  # a cut-off road must be this much nearer than the network, to be taken for a place's own

Cuts = tuple[Ints, Floats]  # for each cut, the street's row and the metres from its tail
_Stop = tuple[float, int]  # the metres from a street's tail, and the node there


@dataclass(frozen=True, kw_only=True)
class Snaps:
    """Where places join the roads, one row for each place."""

    node: Ints  # -1 for a place that is too far from any road
    gap_m: Floats  # from the place's shape to its road; NaN if no road was found at all
    cut_off: Bools  # its own road is not joined to the network


def doorstep_streets(streets: gpd.GeoDataFrame) -> Bools:
    """Which streets can have doors on them: all but motorways, bridges and tunnels."""
    return np.asarray((streets["level"] == 0) & ~streets["road_class"].isin(MOTORWAYS))


def snap(
    streets: gpd.GeoDataFrame,
    obstacles: Objects,
    *,
    shapes: Objects,
    doors: Objects,
    max_snap_m: float,
    cuts: Cuts | None = None,
) -> tuple[gpd.GeoDataFrame, Snaps, Ints]:
    """Choose a street for each place, and cut it where the place joins it.

    No place is joined across one of the ``obstacles``, or to a street beyond ``max_snap_m``. ``cuts`` are further cuts
    to make. Returns the pieces of the streets, each with its ``parent`` row; where each place joins them; and the node
    at each further cut.
    """
    lines = np.asarray(streets.geometry.values)
    finder = _StreetFinder(lines=lines, obstacles=shapely.STRtree(obstacles), max_snap_m=max_snap_m)
    street, gap_m = _best_usable_streets(streets, finder, shapes, doors)

    # A place stays on a cut-off road if it plainly lies there, or has no other road within the limit.
    cut_off_roads = streets["cut_off"].to_numpy() & doorstep_streets(streets)
    cut_off_street, cut_off_gap_m = finder.nearest(cut_off_roads, shapes, doors)
    clearly_nearer = (cut_off_gap_m + _CLEARLY_NEARER_M < gap_m) & (2 * cut_off_gap_m < gap_m)
    plainly_on_it = clearly_nearer & (cut_off_gap_m <= NOTABLE_GAP_M)
    # But a road that only just misses the network is taken for a slip in the data, if the network is close by.
    is_slip = streets["near_miss"].to_numpy()[cut_off_street] & (gap_m <= min(NOTABLE_GAP_M, max_snap_m))
    cut_off = (plainly_on_it | (gap_m > max_snap_m)) & (cut_off_gap_m <= max_snap_m) & ~is_slip
    street = np.where(cut_off, cut_off_street, street)
    gap_m = np.where(cut_off, cut_off_gap_m, gap_m)

    attached = gap_m <= max_snap_m
    cut_street = street[attached]
    along_m = shapely.line_locate_point(lines[cut_street], doors[attached])
    if cuts is not None:
        further_street, further_along_m = cuts
        cut_street = np.append(cut_street, further_street)
        along_m = np.append(along_m, further_along_m)
    pieces, cut_nodes = _cut(streets, cut_street, along_m)

    attached_count = attached.sum()
    node = np.full(len(shapes), -1)
    node[attached] = cut_nodes[:attached_count]
    snaps = Snaps(node=node, gap_m=np.where(np.isinf(gap_m), np.nan, gap_m), cut_off=cut_off)
    return pieces, snaps, cut_nodes[attached_count:]


def _best_usable_streets(
    streets: gpd.GeoDataFrame, finder: _StreetFinder, shapes: Objects, doors: Objects
) -> tuple[Ints, Floats]:
    """For each place, the best of the streets that can be both reached and left, and the gap to it in metres.

    A street that can have doors is best. A bridge is taken if it saves a long way. Any street at all is taken if
    nothing better lies within the limit.
    """
    usable = streets["usable"].to_numpy()
    bridges = (streets["level"].to_numpy() > 0) & ~streets["road_class"].isin(MOTORWAYS).to_numpy()
    street = np.zeros(len(shapes), dtype=int)
    gap_m = np.full(len(shapes), np.inf)
    for allowed, must_save_m in (
        (usable & doorstep_streets(streets), 0),
        (usable & bridges, NOTABLE_GAP_M),
        (usable, np.inf),
    ):
        rows = np.flatnonzero(gap_m > min(must_save_m, finder.max_snap_m))
        other_street, other_gap_m = finder.nearest(allowed, shapes[rows], doors[rows])
        saves_enough = other_gap_m + must_save_m < gap_m[rows]
        beyond_limit = gap_m[rows] > finder.max_snap_m
        better = saves_enough | (beyond_limit & (other_gap_m < gap_m[rows]))
        street[rows[better]] = other_street[better]
        gap_m[rows[better]] = other_gap_m[better]
    return street, gap_m


@dataclass(frozen=True, kw_only=True)
class _StreetFinder:
    """Finds the nearest street that a place can be joined to without crossing an obstacle."""

    lines: Objects  # of all streets
    obstacles: shapely.STRtree
    max_snap_m: float

    def nearest(self, allowed: Bools, shapes: Objects, doors: Objects) -> tuple[Ints, Floats]:
        """For each place, the ``allowed`` street that is nearest to its door, and the gap from its shape in metres.

        A street that enters the place's polygon is preferred. Where there is no street, the gap is infinite and the
        street means nothing.
        """
        if not allowed.any() or not len(shapes):
            return np.zeros(len(shapes), dtype=int), np.full(len(shapes), np.inf)
        lines = self.lines[allowed]
        tree = shapely.STRtree(lines)
        tied_place, tied_line = tree.query_nearest(doors, all_matches=True)
        nearest = np.full(len(doors), len(lines))
        np.minimum.at(nearest, tied_place, tied_line)  # of equally near streets, the first
        gap_m = shapely.distance(shapes, lines[nearest])

        for place in np.flatnonzero((gap_m > 0) & (shapely.area(shapes) > 0)):
            entering = np.sort(tree.query(shapes[place], "intersects"))
            if len(entering):
                nearest[place] = entering[np.argmin(shapely.distance(lines[entering], doors[place]))]
                gap_m[place] = 0.0

        barred = self._across_obstacle(lines[nearest], doors) & (gap_m > 0) & (gap_m <= self.max_snap_m)
        for place in np.flatnonzero(barred):
            others = np.sort(tree.query(shapes[place], "dwithin", self.max_snap_m))
            others = others[~self._across_obstacle(lines[others], doors[place])]
            gap_m[place] = np.inf
            if len(others):
                nearest[place] = others[np.argmin(shapely.distance(lines[others], doors[place]))]
                gap_m[place] = shapely.distance(shapes[place], lines[nearest[place]])
        return np.flatnonzero(allowed)[nearest], gap_m

    def _across_obstacle(self, lines: Objects, doors: Objects) -> Bools:
        """Whether the shortest way from each line to its door crosses an obstacle. One door may serve for all."""
        crossing, _ = self.obstacles.query(shapely.shortest_line(lines, doors), "crosses")
        return np.isin(np.arange(len(lines)), crossing)


def _cut(streets: gpd.GeoDataFrame, cut_street: Ints, along_m: Floats) -> tuple[gpd.GeoDataFrame, Ints]:
    """Cut street ``cut_street[n]`` at ``along_m[n]`` from its tail. Returns the pieces, and the node at each cut.

    The pieces keep the order and the columns of their streets, and ``parent`` is the row that each came from.
    """
    lines = np.asarray(streets.geometry.values)
    tails = streets["tail"].to_numpy()
    heads = streets["head"].to_numpy()
    cut_nodes, piece_starts = _place_nodes(lines, tails, heads, cut_street, along_m)

    piece_count = np.ones(len(streets), dtype=int)
    piece_count[list(piece_starts)] = [len(starts) for starts in piece_starts.values()]
    first_piece = np.cumsum(piece_count) - piece_count
    parent = np.repeat(np.arange(len(streets)), piece_count)
    piece_lines = lines[parent]
    piece_tails = tails[parent]
    piece_heads = heads[parent]
    for street, starts in piece_starts.items():
        if len(starts) == 1:
            continue
        stops = [*starts, (lines[street].length, heads[street])]
        for piece, ((start_m, tail), (end_m, head)) in enumerate(itertools.pairwise(stops), first_piece[street]):
            piece_lines[piece] = substring(lines[street], start_m, end_m)
            piece_tails[piece] = tail
            piece_heads[piece] = head
    pieces = streets.iloc[parent].reset_index(drop=True).assign(tail=piece_tails, head=piece_heads, parent=parent)
    return pieces.set_geometry(piece_lines, crs=streets.crs), cut_nodes


def _place_nodes(
    lines: Objects, tails: Ints, heads: Ints, cut_street: Ints, along_m: Floats
) -> tuple[Ints, dict[int, list[_Stop]]]:
    """Give each cut a node: a new one, unless the cut falls on an end of its street or on the cut before it.

    Returns those nodes and, for each street that has a cut, the stops at which its pieces start, from its tail on.
    """
    next_node = max(tails.max(), heads.max()) + 1
    cut_nodes = np.zeros(len(cut_street), dtype=int)
    piece_starts: dict[int, list[_Stop]] = {}
    for cut in np.lexsort((along_m, cut_street)):
        street = cut_street[cut]
        at_m = along_m[cut]
        starts = piece_starts.setdefault(street, [(0.0, tails[street])])
        previous_m, previous_node = starts[-1]
        if at_m - previous_m <= SAME_POINT_M:
            cut_nodes[cut] = previous_node
        elif lines[street].length - at_m <= SAME_POINT_M:
            cut_nodes[cut] = heads[street]
        else:
            cut_nodes[cut] = next_node
            starts.append((at_m, next_node))
            next_node += 1
    return cut_nodes, piece_starts
