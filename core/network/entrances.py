"""Where an ambulance may leave the road to enter each site.

A site's first entrance is on its own road, which ``snapping`` chooses. *Further* entrances are on the other roads
near it. An *edge* is a shore, a cliff, a wall or a fence.
"""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Bools, Floats, Ints, Objects, spans
from ..inputs.obstacles import Obstacles
from .snapping import MOTORWAYS, doorstep_streets

ENTRANCE_REACH_M = 100  # our assumption: a site without a mapped entrance can be entered from any road this near
_AT_A_JUNCTION_M = 40  # an entrance this close to the end of its street is put there, which keeps the graph small
_UNDER_A_BRIDGE_M = 150  # whatever a bridge spans is taken to run on this far to either side of it
_BESIDE_A_CLOSURE_M = 10  # a further entrance whose way in passes this near to a closure is closed too
_OUTER_FENCE_M = 10  # a site's outer fence may be drawn this far inside its shape; an edge deeper in bars nobody
_GATE_RADIUS_M = 1  # a way through a gate may touch the wall this near to it
_BUFFER_MARGIN = 1.03  # a buffer's straight sides cut inside the true distance by up to 2%


@dataclass(frozen=True, kw_only=True)
class Entrances:
    """One row for each entrance, in the order of the sites. A site that is too far from any road has none."""

    site: Ints
    node: Ints
    gap_m: Floats  # from the road to the site's shape
    line: Objects  # from the road to the site's centre, or to its mapped entrance

    def of(self, sites: Ints) -> tuple[Ints, Ints]:
        """The rows of all entrances of these sites, and for each row the position of its site in ``sites``."""
        first = np.searchsorted(self.site, sites, "left")
        last = np.searchsorted(self.site, sites, "right")
        return spans(first, last - first)

    def take(self, rows: Ints | Bools) -> Entrances:
        """Only these entrances."""
        return Entrances(site=self.site[rows], node=self.node[rows], gap_m=self.gap_m[rows], line=self.line[rows])

    @property
    def is_first(self) -> Bools:
        """Whether each entrance is its site's first, which is the one on the site's own road."""
        return np.asarray(np.diff(self.site, prepend=-1) != 0)

    @property
    def extra_m(self) -> Floats:
        """How much farther each entrance is from its site than that site's nearest."""
        nearest_m = np.full(self.site.max(initial=0) + 1, np.inf)
        np.minimum.at(nearest_m, self.site, self.gap_m)
        return np.asarray(self.gap_m - nearest_m[self.site])

    def not_barred_by(self, closures: Objects) -> Entrances:
        """Drop the further entrances that would lead round, or across, a shape that the study closes."""
        _, barred = shapely.STRtree(self.line).query(closures, "dwithin", _BESIDE_A_CLOSURE_M)
        return self.take(self.is_first | ~np.isin(np.arange(len(self.site)), barred))


@dataclass(frozen=True, kw_only=True)
class RoadsideSpots:
    """Spots on the streets from which a site is within reach, one row for each spot."""

    site: Ints
    street: Ints
    along_m: Floats  # from the street's tail
    gap_m: Floats  # from the spot to the site's shape
    behind_edge: Bools  # a shore, a cliff or a wall lies between the spot and the site, and no gate leads through

    def take(self, rows: Bools) -> RoadsideSpots:
        """Only these spots."""
        return RoadsideSpots(**{name: column[rows] for name, column in vars(self).items()})


def roadside_spots(
    streets: gpd.GeoDataFrame, obstacles: Obstacles, shapes: Objects, centres: Objects, *, reach_m: float
) -> RoadsideSpots:
    """Find the closest spot wherever a street passes near a site, which a winding one may do more than once.

    ``shapes`` and ``centres`` are per site, and a site whose shape is None gets no spot. A spot is left out if a
    railway, a river or a motorway lies between it and the site's centre. One that is behind an edge is only marked.
    """
    rows = np.flatnonzero(streets["usable"].to_numpy() & doorstep_streets(streets))
    all_lines = streets.geometry.to_numpy()

    # First there is one entry for each pair of a site and a street near it, and then one for each pass of that street.
    site, row = shapely.STRtree(all_lines[rows]).query(shapes, "dwithin", reach_m)
    order = np.lexsort((row, site))
    site = site[order]
    street = rows[row[order]]
    surroundings = shapely.buffer(shapes, _BUFFER_MARGIN * reach_m, quad_segs=4)
    within_reach = shapely.line_merge(shapely.intersection(all_lines[street], surroundings[site]))
    passes, pair = shapely.get_parts(within_reach, return_index=True)
    site = site[pair]
    street = street[pair]
    lines = all_lines[street]

    # A street that enters the grounds is left where it is nearest to their centre.
    aim = np.where(shapely.intersects(passes, shapes[site]), centres[site], shapes[site])
    along_m = shapely.line_locate_point(lines, shapely.get_point(shapely.shortest_line(passes, aim), 0))
    length_m = shapely.length(lines)
    nearer_end_m = np.where(along_m < length_m / 2, 0.0, length_m)
    end_gap_m = shapely.distance(shapely.line_interpolate_point(lines, nearer_end_m), shapes[site])
    at_junction = (np.abs(along_m - nearer_end_m) <= _AT_A_JUNCTION_M) & (end_gap_m <= reach_m)
    along_m = np.where(at_junction, nearer_end_m, along_m)

    spots = shapely.line_interpolate_point(lines, along_m)
    gap_m = shapely.distance(spots, shapes[site])
    barriers = shapely.STRtree(np.concatenate([obstacles.railways_and_rivers, _implied_barriers(streets)]))
    barred = barriers.query(shapely.shortest_line(spots, centres[site]), "crosses")[0]
    kept = (gap_m <= reach_m) & ~np.isin(np.arange(len(site)), barred)
    behind_edge = _behind_edges(obstacles, spots, shapes[site], centres[site], reach_m=reach_m)
    return RoadsideSpots(site=site, street=street, along_m=along_m, gap_m=gap_m, behind_edge=behind_edge).take(kept)


def _behind_edges(obstacles: Obstacles, spots: Objects, shapes: Objects, centres: Objects, *, reach_m: float) -> Bools:
    """Whether an edge parts each spot from its site, whose shape and centre are given spot by spot.

    The way may be straight, or bend once at a gate if it is then still within reach.
    """
    behind_edge = np.zeros(len(spots), dtype=bool)
    if not len(obstacles.edges):
        return behind_edge
    edges = shapely.STRtree(obstacles.edges)
    inner_grounds = shapely.buffer(shapes, -_OUTER_FENCE_M)
    straight_ways = shapely.difference(shapely.shortest_line(spots, centres), inner_grounds)
    behind_edge[edges.query(straight_ways, "crosses")[0]] = True

    # From here on there is one entry for each pair of a barred spot and a gate near it.
    barred = np.flatnonzero(behind_edge)
    barred_row, gate_row = shapely.STRtree(obstacles.gates).query(spots[barred], "dwithin", reach_m)
    spot = barred[barred_row]
    gates = obstacles.gates[gate_row]
    leads_in = shapely.distance(spots[spot], gates) + shapely.distance(gates, shapes[spot]) <= reach_m
    ignored = shapely.union(inner_grounds[spot], shapely.buffer(gates, _GATE_RADIUS_M))
    for leg in (shapely.shortest_line(spots[spot], gates), shapely.shortest_line(gates, centres[spot])):
        leads_in[edges.query(shapely.difference(leg, ignored), "crosses")[0]] = False
    behind_edge[spot[leads_in]] = False
    return behind_edge


def _implied_barriers(streets: gpd.GeoDataFrame) -> Objects:
    """Lines that nobody can cross, as far as the streets alone show them.

    They are the motorways on the ground, and a line at right angles through the middle of each bridge. That line stands
    for the river or the railway below, which a layer of roads does not show.
    """
    lines = streets.geometry.to_numpy()
    level = streets["level"].to_numpy()
    motorways = lines[streets["road_class"].isin(MOTORWAYS).to_numpy() & (level == 0)]
    bridges = lines[(streets["bridge_class"].to_numpy() != 0) | (level > 0)]
    before, middle, after = (
        shapely.get_coordinates(shapely.line_interpolate_point(bridges, share, normalized=True))
        for share in (0.4, 0.5, 0.6)
    )
    heading = (after - before) / np.linalg.norm(after - before, axis=1, keepdims=True).clip(1e-9)
    sideways_m = _UNDER_A_BRIDGE_M * heading[:, ::-1] * [-1, 1]  # (x, y) turned by a right angle is (-y, x)
    spanned = shapely.linestrings(np.stack([middle - sideways_m, middle + sideways_m], axis=1))
    return np.concatenate([motorways, spanned])
