"""The directed road graph, with every place attached."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Bools, Floats, Ints, Objects
from ..common.events import Monitor
from ..common.messages import QuakeCareError
from ..inputs.formats.crs import true_lengths_m
from ..inputs.loaded import Inputs
from ..inputs.places import named_places
from ..study.layers import Areas
from .origins import Origins, place_origins
from .snapping import Snaps, doorstep_streets, snap

_SHORTEST_ARC_M = 1e-3  # scipy's graphs take a zero for no arc
_NOTABLE_GAP_M = 150


@dataclass(frozen=True)
class Graph:
    """``streets`` has one row per street; the arrays have one entry per arc, a street in one direction."""

    streets: gpd.GeoDataFrame
    street: Ints
    backward: Bools
    tail: Ints
    head: Ints
    length_km: Floats

    def arc_lines(self, arcs: Ints) -> Objects:
        lines, backward = self.streets.geometry.to_numpy()[self.street[arcs]], self.backward[arcs]
        lines[backward] = shapely.reverse(lines[backward])
        return lines

    def node_points(self, nodes: Ints) -> Objects:
        leaving = np.zeros(max(self.tail.max(), self.head.max()) + 1, dtype=int)
        leaving[self.tail] = np.arange(len(self.tail))
        return np.asarray(shapely.get_point(self.arc_lines(leaving[nodes]), 0))


@dataclass(frozen=True)
class AreaGraph(Graph):
    """The streets cut where areas join them."""

    origins: Origins
    starts: Snaps  # of the origins


@dataclass(frozen=True)
class Network(AreaGraph):
    """Those streets cut again where sites join them. Excluded sites are attached too."""

    sites: Snaps
    uncut: Graph  # as it was before, which no choice of sites affects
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


def attach_areas(streets: gpd.GeoDataFrame, areas: gpd.GeoDataFrame, source: Areas, max_snap_m: float) -> AreaGraph:
    origins = place_origins(areas, streets, doorstep_streets(streets), source)
    shapes = areas.geometry.to_numpy()[origins.area]
    streets, starts = snap(streets, shapes, origins.point, max_snap_m)
    return AreaGraph(**vars(directed(streets)), origins=origins, starts=starts)


def attach_sites(graph: AreaGraph, sites: gpd.GeoDataFrame, max_snap_m: float) -> Network:
    shapes, centres = sites.geometry.to_numpy(), sites["centre"].to_numpy()
    pieces, snaps = snap(graph.streets, shapes, centres, max_snap_m)
    # Pieces add up to their street's length exactly, so that a site changes no distance past it.
    parent, piece_km = pieces["parent"].to_numpy(), _lengths_km(pieces)
    cut = directed(
        pieces, graph.length_km[~graph.backward][parent] * (piece_km / np.bincount(parent, piece_km)[parent])
    )
    return Network(
        **vars(cut),
        origins=graph.origins,
        starts=graph.starts,
        sites=snaps,
        uncut=graph,
        uncut_street=parent[cut.street],
    )


def review_snaps(network: Network, inputs: Inputs, limit_m: float, monitor: Monitor) -> None:
    lost = inputs.sites[(network.sites.node < 0) & inputs.in_play]
    if len(required := lost[lost["state"] == "must_open"]):
        raise QuakeCareError(
            "required_site_far",
            "These sites must open, but lie over {limit:g} m from a usable road: {names}. Move them, or raise "
            '"routes.max_snap_m".',
            limit=limit_m,
            names=named_places(required),
        )
    for title, far in lost.groupby("layer", sort=False):
        monitor.warn(
            "sites_far_from_roads",
            "{layer}: left out for lying over {limit:g} m from a usable road: {names}. Extend the roads, or raise "
            '"routes.max_snap_m".',
            layer=title,
            limit=limit_m,
            names=named_places(far),
        )
    for places, snaps, counted in (
        (inputs.areas.iloc[network.origins.area], network.starts, True),
        (inputs.sites, network.sites, inputs.in_play),
    ):
        notable = (snaps.node >= 0) & (snaps.gap_m > _NOTABLE_GAP_M) & counted
        for title, far in places[notable].assign(gap_m=snaps.gap_m[notable]).groupby("layer", sort=False):
            monitor.warn(
                "long_snaps",
                "{layer}: up to {gap:.0f} m from the nearest usable road, a stretch that travel times leave out: "
                "{names}.",
                layer=title,
                gap=far["gap_m"].max(),
                names=named_places(far),
            )
