"""The directed road graph, with every place attached.

A street runs from its tail node to its head node, and an arc is a street in one direction. Arcs are in the order of
their streets, and the backward arc of a two-way street comes right after its forward arc.

An *origin* is where routes start: an area, or a part of one.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Bools, Floats, Ints, Objects
from ..inputs.formats.crs import true_lengths_m
from ..inputs.obstacles import Obstacles
from ..inputs.roads import BY_DIRECTION
from ..study.layers import Areas
from .bans import Run
from .entrances import ENTRANCE_REACH_M, Entrances, RoadsideSpots, roadside_spots
from .homes import Stretches, find_stretches, plan_cuts
from .origins import Origins, place_origins
from .snapping import Snaps, snap
from .streets import RoadMap

_SHORTEST_ARC_M = 1e-3  # scipy's graphs take a zero for no arc


@dataclass(frozen=True, kw_only=True)
class Graph:
    """Streets and their arcs. ``streets`` has one row per street, and the arrays have one entry per arc."""

    streets: gpd.GeoDataFrame
    street: Ints  # the arc's row in ``streets``
    backward: Bools  # whether the arc runs against its street's line
    tail: Ints
    head: Ints
    length_km: Floats

    @property
    def node_count(self) -> int:
        """One more than the highest node that an arc touches."""
        return int(max(self.tail.max(), self.head.max())) + 1

    def arc_lines(self, arcs: Ints) -> Objects:
        """The lines of these arcs, each drawn in its direction of travel."""
        return np.asarray(self._lines[arcs])

    @cached_property
    def _lines(self) -> Objects:
        """The line of every arc, in its direction of travel."""
        lines = self.streets.geometry.to_numpy()[self.street]
        lines[self.backward] = shapely.reverse(lines[self.backward])
        return np.asarray(lines)

    def node_points(self, nodes: Ints) -> Objects:
        """The points at which these nodes lie. Each is read from the end of some arc that touches the node."""
        all_arcs = np.arange(len(self.tail))
        touching_arc = np.zeros(self.node_count, dtype=int)
        touching_arc[self.head] = all_arcs
        touching_arc[self.tail] = all_arcs
        arcs = touching_arc[nodes]
        first_or_last_vertex = np.where(self.tail[arcs] == nodes, 0, -1)
        return np.asarray(shapely.get_point(self.arc_lines(arcs), first_or_last_vertex))

    def by_direction(self, key: str) -> Floats:
        """For each arc, its street's ``speed_kmh`` or ``lanes`` in the direction of that arc."""
        forward_values = self.streets[key].to_numpy()[self.street]
        backward_values = self.streets[BY_DIRECTION[key]].to_numpy()[self.street]
        return np.where(self.backward, backward_values, forward_values)


@dataclass(frozen=True, kw_only=True)
class AreaGraph(Graph):
    """The graph of the streets, cut where areas join them."""

    origins: Origins
    starts: Snaps  # where each origin joins the roads
    bans: list[tuple[int, ...]]  # runs of arcs that no route may follow
    stretches: Stretches | None  # of the areas whose people are spread along streets; those have no origins yet


@dataclass(frozen=True, kw_only=True)
class Network(Graph):
    """The streets of an ``AreaGraph``, cut again where sites join them. Excluded sites are attached too."""

    origins: Origins
    starts: Snaps  # where each origin joins the roads
    sites: Snaps  # each site's own road, and the gap to its nearest entrance
    entrances: Entrances
    uncut: AreaGraph  # the graph before sites cut it, which no choice of sites affects
    uncut_street: Ints  # per arc, the street of ``uncut`` that it is a piece of

    @property
    def whole_street(self) -> Ints:
        """Per arc, the street that it is a piece of, as that was before any area or site cut it."""
        return np.asarray(self.uncut.streets["parent"].to_numpy()[self.uncut_street])


def directed(streets: gpd.GeoDataFrame, *, length_km: Floats | None = None) -> Graph:
    """Make a graph with a forward arc for each street, and a backward arc too for each that is two-way.

    ``length_km`` is per street. Without it, the lines are measured.
    """
    arcs_per_street = 1 + streets["two_way"].to_numpy()
    street = np.repeat(np.arange(len(streets)), arcs_per_street)
    backward = np.diff(street, prepend=-1) == 0  # the second arc of a street
    street_tail = streets["tail"].to_numpy()[street]
    street_head = streets["head"].to_numpy()[street]
    if length_km is None:
        length_km = _lengths_km(streets)
    return Graph(
        streets=streets,
        street=street,
        backward=backward,
        tail=np.where(backward, street_head, street_tail),
        head=np.where(backward, street_tail, street_head),
        length_km=length_km[street],
    )


def _lengths_km(streets: gpd.GeoDataFrame) -> Floats:
    """The length of each street on the ellipsoid, which is never zero."""
    return np.maximum(true_lengths_m(streets.geometry.to_numpy(), streets.crs), _SHORTEST_ARC_M) / 1000


def _fields_of(graph: Graph) -> dict[str, Any]:
    """A graph's fields by name, to build a larger record from."""
    return {field.name: getattr(graph, field.name) for field in fields(graph)}


def attach_areas(
    roads: RoadMap, areas: gpd.GeoDataFrame, homes: gpd.GeoDataFrame | None, source: Areas, max_snap_m: float
) -> AreaGraph:
    """Join the areas to the roads, and build the graph.

    If the study spreads people along streets, each area that has streets gets stretches. Every other area gets one or
    more origins, and the streets are cut where those join them.
    """
    shapes = areas.geometry.to_numpy()
    is_spread = np.zeros(len(areas), dtype=bool)
    cuts = None
    if source.origin == "spread":
        is_spread, cuts = plan_cuts(shapes, roads.streets)
    origins = place_origins(areas, roads.streets, source, wanted=~is_spread)
    streets, starts, _ = snap(
        roads.streets,
        roads.obstacles.railways_and_rivers,
        shapes=origins.shape,
        doors=origins.point,
        max_snap_m=max_snap_m,
        cuts=cuts,
    )
    stretches = None
    if is_spread.any():
        stretches = find_stretches(np.where(is_spread, shapes, np.array(None)), streets, homes)
    graph = directed(streets)
    bans = [_as_arcs(graph, run) for run in roads.bans]
    bans += _u_turns_within(graph, bans)
    return AreaGraph(**_fields_of(graph), origins=origins, starts=starts, bans=bans, stretches=stretches)


def _u_turns_within(graph: Graph, bans: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """Further bans, so that a route cannot escape one by turning round in the middle of it."""
    u_turns = []
    for run in bans:
        for position, arc in enumerate(run[1:-1], start=1):
            if graph.streets["two_way"].iloc[graph.street[arc]]:
                opposite_arc = arc - 1 if graph.backward[arc] else arc + 1
                u_turns.append((*run[:position], arc, opposite_arc))
    return u_turns


def cut_bans(network: Network) -> list[tuple[int, ...]]:
    """Translate the bans from arcs of the uncut graph to arcs of the network, whose streets the sites have cut."""
    uncut = network.uncut
    runs = [tuple((uncut.street[arc], uncut.backward[arc]) for arc in ban) for ban in uncut.bans]
    return [_as_arcs(network, run) for run in runs]


def _as_arcs(graph: Graph, run: Run) -> tuple[int, ...]:
    """Translate a run of whole streets into the arcs of the pieces that ``graph`` has cut them into.

    The result goes from the last piece of the first street to the first piece of the last street.
    """
    parent = graph.streets["parent"].to_numpy()  # sorted: for each piece, the street that it was cut from
    legs = []
    for street, backward in run:
        pieces = np.arange(*np.searchsorted(parent, [street, street + 1]))
        forward_arcs = np.searchsorted(graph.street, pieces)
        arcs = forward_arcs[::-1] + 1 if backward else forward_arcs
        legs.append(arcs.tolist())
    middle_arcs = [arc for leg in legs[1:-1] for arc in leg]
    return (legs[0][-1], *middle_arcs, legs[-1][0])


def attach_sites(
    graph: AreaGraph, obstacles: Obstacles, sites: gpd.GeoDataFrame, *, max_snap_m: float, from_any_road: bool
) -> Network:
    """Cut the streets where sites are entered.

    Each site is joined to its own road, which is as a rule the nearest. With ``from_any_road``, a site that has no
    mapped entrance gets further entrances from the other roads near it.
    """
    mapped_entrance = sites["entrance"].to_numpy()
    is_mapped = ~shapely.is_missing(mapped_entrance)
    shapes = np.where(is_mapped, mapped_entrance, sites.geometry.to_numpy())
    centres = np.where(is_mapped, mapped_entrance, sites["centre"].to_numpy())
    open_on_all_sides = np.where(from_any_road & ~is_mapped, shapes, np.array(None))
    reach_m = min(ENTRANCE_REACH_M, max_snap_m)
    further = roadside_spots(graph.streets, obstacles, open_on_all_sides, centres, reach_m=reach_m)
    pieces, snaps, further_nodes = snap(
        graph.streets,
        obstacles.railways_and_rivers,
        shapes=shapes,
        doors=centres,
        max_snap_m=max_snap_m,
        cuts=(further.street, further.along_m),
    )
    is_entrance = _not_barred_by_edges(further, pieces, site_node=snaps.node, spot_node=further_nodes)
    further = further.take(is_entrance)
    further_nodes = further_nodes[is_entrance]

    # Pieces add up to their street's length exactly, so that a site changes no distance past it.
    parent = pieces["parent"].to_numpy()
    piece_km = _lengths_km(pieces)
    share_of_street = piece_km / np.bincount(parent, piece_km)[parent]
    street_km = graph.length_km[~graph.backward]
    cut_graph = directed(pieces, length_km=street_km[parent] * share_of_street)

    entrances = _all_entrances(cut_graph, snaps, further, further_nodes, centres)
    nearest_m = snaps.gap_m.copy()
    np.minimum.at(nearest_m, entrances.site, entrances.gap_m)
    has_other_road = np.isin(np.arange(len(sites)), further.site)
    return Network(
        **_fields_of(cut_graph),
        origins=graph.origins,
        starts=graph.starts,
        sites=Snaps(node=snaps.node, gap_m=nearest_m, cut_off=snaps.cut_off & ~has_other_road),
        entrances=entrances,
        uncut=graph,
        uncut_street=parent[cut_graph.street],
    )


def _all_entrances(
    graph: Graph, snaps: Snaps, further: RoadsideSpots, further_nodes: Ints, centres: Objects
) -> Entrances:
    """List each site's entrances: first the one on its own road, from ``snaps``, and then the further ones.

    A site that has no road of its own gets none at all.
    """
    joined = np.flatnonzero(snaps.node >= 0)
    site = np.append(joined, further.site)
    node = np.append(snaps.node[joined], further_nodes)
    gap_m = np.append(snaps.gap_m[joined], further.gap_m)
    # Streets that meet at a junction give it as an entrance once each. The first stays, and so does the order.
    _, first_rows = np.unique(np.column_stack([site, node]), axis=0, return_index=True)
    rows = np.sort(first_rows)
    rows = rows[np.argsort(site[rows], kind="stable")]
    rows = rows[snaps.node[site[rows]] >= 0]
    lines = shapely.shortest_line(graph.node_points(node[rows]), centres[site[rows]])
    return Entrances(site=site[rows], node=node[rows], gap_m=gap_m[rows], line=lines)


def _not_barred_by_edges(spots: RoadsideSpots, streets: gpd.GeoDataFrame, *, site_node: Ints, spot_node: Ints) -> Bools:
    """Which roadside spots become entrances. ``site_node`` is where each site joins its own road, or -1.

    An edge, which is a shore, a cliff or a wall, may force a detour, but must not make a site unreachable. So a spot
    behind an edge is kept if the site has no other entrance from that connected part of the road network.
    """
    ends = streets[["tail", "head"]].to_numpy()
    node_part = np.zeros(ends.max() + 1, dtype=np.int64)
    node_part[ends] = streets["part"].to_numpy()[:, None]
    part_count = node_part.max() + 1

    # Each pair of a site and a part is written as one number.
    joined = np.flatnonzero(site_node >= 0)
    first_entrance_pairs = joined * part_count + node_part[site_node[joined]]
    spot_pairs = spots.site * part_count + node_part[spot_node]
    has_another_way_in = np.isin(spot_pairs, np.append(first_entrance_pairs, spot_pairs[~spots.behind_edge]))
    return ~(spots.behind_edge & has_another_way_in)
