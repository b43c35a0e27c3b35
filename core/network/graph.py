"""The directed road graph, with every place attached."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Bools, Floats, Ints, Objects
from ..inputs.formats.crs import true_lengths_m
from ..inputs.obstacles import Obstacles
from ..inputs.roads import BY_DIRECTION
from ..study.layers import Areas
from .bans import Step
from .entrances import ENTRANCE_REACH_M, Entrances, RoadsideSpots, roadside_spots
from .homes import Stretches, find_stretches, plan_cuts
from .origins import Origins, place_origins
from .snapping import Snaps, snap
from .streets import RoadMap

_SHORTEST_ARC_M = 1e-3  # scipy's graphs take a zero for no arc


@dataclass(frozen=True)
class Graph:
    """``streets`` has one row per street; the arrays have one entry per arc, a street in one direction."""

    streets: gpd.GeoDataFrame
    street: Ints
    backward: Bools
    tail: Ints
    head: Ints
    length_km: Floats

    @property
    def node_count(self) -> int:
        return int(max(self.tail.max(), self.head.max())) + 1

    def arc_lines(self, arcs: Ints) -> Objects:
        return np.asarray(self._lines[arcs])

    @cached_property
    def _lines(self) -> Objects:
        lines = self.streets.geometry.to_numpy()[self.street]
        lines[self.backward] = shapely.reverse(lines[self.backward])
        return np.asarray(lines)

    def node_points(self, nodes: Ints) -> Objects:
        touching = np.zeros(self.node_count, dtype=int)
        touching[self.head] = touching[self.tail] = np.arange(len(self.tail))
        arcs = touching[nodes]
        return np.asarray(shapely.get_point(self.arc_lines(arcs), np.where(self.tail[arcs] == nodes, 0, -1)))

    def by_direction(self, key: str) -> Floats:
        """Per arc, a street's value that may differ between its two directions."""
        ahead, back = (self.streets[name].to_numpy()[self.street] for name in (key, BY_DIRECTION[key]))
        return np.where(self.backward, back, ahead)


@dataclass(frozen=True)
class AreaGraph(Graph):
    """The streets cut where areas join them."""

    origins: Origins
    starts: Snaps  # of the origins
    bans: list[tuple[int, ...]]  # runs of arcs that no route may follow
    stretches: Stretches | None  # of the areas whose people are spread; those have no origins yet


@dataclass(frozen=True)
class Network(Graph):
    """Those streets cut again where sites join them. Excluded sites are attached too."""

    origins: Origins
    starts: Snaps
    sites: Snaps  # each site's own road, and the gap to its nearest entrance
    entrances: Entrances
    uncut: AreaGraph  # as it was before, which no choice of sites affects
    uncut_street: Ints  # per arc


def directed(streets: gpd.GeoDataFrame, length_km: Floats | None = None) -> Graph:
    street = np.repeat(np.arange(len(streets)), 1 + streets["two_way"].to_numpy())
    backward = np.diff(street, prepend=-1) == 0
    tail, head = streets["tail"].to_numpy()[street], streets["head"].to_numpy()[street]
    if length_km is None:
        length_km = _lengths_km(streets)
    return Graph(
        streets, street, backward, np.where(backward, head, tail), np.where(backward, tail, head), length_km[street]
    )


def _lengths_km(streets: gpd.GeoDataFrame) -> Floats:
    return np.maximum(true_lengths_m(streets.geometry.to_numpy(), streets.crs), _SHORTEST_ARC_M) / 1000


def attach_areas(
    roads: RoadMap, areas: gpd.GeoDataFrame, homes: gpd.GeoDataFrame | None, source: Areas, max_snap_m: float
) -> AreaGraph:
    shapes, spread, cuts = areas.geometry.to_numpy(), np.zeros(len(areas), dtype=bool), None
    if source.origin == "spread":
        spread, cuts = plan_cuts(shapes, roads.streets)
    origins = place_origins(areas, roads.streets, source, ~spread)
    streets, starts, _ = snap(
        roads.streets, roads.obstacles.railways_and_rivers, origins.shape, origins.point, max_snap_m, cuts
    )
    stretches = find_stretches(np.where(spread, shapes, np.array(None)), streets, homes) if spread.any() else None
    graph = directed(streets)
    bans = [_as_arcs(graph, run) for run in roads.bans]
    # Nor may a route shake a ban off by turning round in the middle of it.
    bans += [
        (*run[:place], arc, arc - 1 if graph.backward[arc] else arc + 1)
        for run in bans
        for place, arc in enumerate(run[1:-1], 1)
        if streets["two_way"].iloc[graph.street[arc]]
    ]
    return AreaGraph(**vars(graph), origins=origins, starts=starts, bans=bans, stretches=stretches)


def cut_bans(network: Network) -> list[tuple[int, ...]]:
    """The bans as runs of the network's own arcs."""
    uncut = network.uncut
    return [_as_arcs(network, tuple((uncut.street[arc], uncut.backward[arc]) for arc in run)) for run in uncut.bans]


def _as_arcs(graph: Graph, run: tuple[Step, ...]) -> tuple[int, ...]:
    """From the last piece of the first street to the first piece of the last."""
    parent, legs = graph.streets["parent"].to_numpy(), []
    for street, backward in run:
        arcs = np.searchsorted(graph.street, np.arange(*np.searchsorted(parent, [street, street + 1]))) + backward
        legs.append(arcs.tolist()[:: -1 if backward else 1])
    return (legs[0][-1], *(arc for leg in legs[1:-1] for arc in leg), legs[-1][0])


def attach_sites(
    graph: AreaGraph, obstacles: Obstacles, sites: gpd.GeoDataFrame, *, max_snap_m: float, from_any_road: bool
) -> Network:
    """Cut the streets where sites are entered.

    Each site is joined to its own road. With ``from_any_road``, one that has no mapped entrance is joined to the other
    roads near it as well.
    """
    mapped = sites["entrance"].to_numpy()
    is_mapped = ~shapely.is_missing(mapped)
    shapes = np.where(is_mapped, mapped, sites.geometry.to_numpy())
    centres = np.where(is_mapped, mapped, sites["centre"].to_numpy())
    open_on_all_sides = np.where(from_any_road & ~is_mapped, shapes, np.array(None))
    reach_m = min(ENTRANCE_REACH_M, max_snap_m)
    further = roadside_spots(graph.streets, obstacles, open_on_all_sides, centres, reach_m=reach_m)
    pieces, snaps, further_nodes = snap(
        graph.streets,
        obstacles.railways_and_rivers,
        shapes,
        centres,
        max_snap_m,
        cuts=(further.street, further.along_m),
    )
    is_entrance = _not_barred_by_edges(further, pieces, own_node=snaps.node, spot_node=further_nodes)
    further = further.take(is_entrance)
    further_nodes = further_nodes[is_entrance]

    # Pieces add up to their street's length exactly, so that a site changes no distance past it.
    parent = pieces["parent"].to_numpy()
    piece_km = _lengths_km(pieces)
    share = piece_km / np.bincount(parent, piece_km)[parent]
    cut = directed(pieces, graph.length_km[~graph.backward][parent] * share)

    joined = np.flatnonzero(snaps.node >= 0)
    site = np.append(joined, further.site)
    node = np.append(snaps.node[joined], further_nodes)
    gap_m = np.append(snaps.gap_m[joined], further.gap_m)
    # Streets that meet at a junction give it as an entrance once each. The first stays, and so does the order.
    rows = np.sort(np.unique(np.column_stack([site, node]), axis=0, return_index=True)[1])
    rows = rows[np.argsort(site[rows], kind="stable")]
    rows = rows[snaps.node[site[rows]] >= 0]
    lines = shapely.shortest_line(cut.node_points(node[rows]), centres[site[rows]])
    entrances = Entrances(site=site[rows], node=node[rows], gap_m=gap_m[rows], line=lines)

    nearest_m = snaps.gap_m.copy()
    np.minimum.at(nearest_m, entrances.site, entrances.gap_m)
    has_other_road = np.isin(np.arange(len(sites)), further.site)
    return Network(
        **{field.name: getattr(cut, field.name) for field in fields(cut)},
        origins=graph.origins,
        starts=graph.starts,
        sites=Snaps(snaps.node, nearest_m, snaps.cut_off & ~has_other_road),
        entrances=entrances,
        uncut=graph,
        uncut_street=parent[cut.street],
    )


def _not_barred_by_edges(spots: RoadsideSpots, streets: gpd.GeoDataFrame, *, own_node: Ints, spot_node: Ints) -> Bools:
    """Which roadside spots become entrances. ``own_node`` is where each site joins its own road, or -1.

    An edge may force a detour, but must not make a site unreachable. So a spot behind an edge is kept if the site has
    no other entrance from that part of the road network.
    """
    ends = streets[["tail", "head"]].to_numpy()
    node_part = np.zeros(ends.max() + 1, dtype=np.int64)
    node_part[ends] = streets["part"].to_numpy()[:, None]
    part_count = node_part.max() + 1

    # Each pair of a site and a part is written as one number.
    joined = np.flatnonzero(own_node >= 0)
    own_pairs = joined * part_count + node_part[own_node[joined]]
    spot_pairs = spots.site * part_count + node_part[spot_node]
    has_another_way_in = np.isin(spot_pairs, np.append(own_pairs, spot_pairs[~spots.behind_edge]))
    return ~(spots.behind_edge & has_another_way_in)
