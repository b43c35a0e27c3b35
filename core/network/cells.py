"""Cells: an area's streets, grouped by how close they are by road. The plan is made for one origin in each.

What is grouped are *stretches*, the parts of streets along which an area's people live. A cell's *centre* is the node
that its routes start from.

An *origin* is where routes start: an area, or a part of one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Bools, Floats, Ints
from ..cache import key_of, remembered
from ..common.events import Monitor
from ..inputs.loaded import Inputs
from ..inputs.places import named_places
from ..study.spec import Assumed
from .exits import Exits, find_exits, lightest_arcs, shut_streets
from .graph import Network
from .homes import Stretches
from .origins import Origins, balanced_parts
from .snapping import Snaps

Columns = TypeVar("Columns", Origins, Snaps)

# These values are our assumptions.
_SETTLED_WIDTH_KM = 0.2  # the width of land that one street serves, at most
_MOST_CELLS = 500  # at the default size; a larger study gets coarser cells, for speed
_SIZE_STEPS_PER_KM2 = 20  # a coarser size is rounded up to 0.05 km²
_REACH_IN_CELL_WIDTHS = 2  # a street that is farther than this from its cell's centre, by road, starts another cell
_MARGIN_M = 1500  # of road around an area, over which its streets may be joined
_CENTRING_ROUNDS = 2

_LONGEST_REACH_KM = 1e9  # finite, so that a stretch with no road to any centre is always beyond reach

# These stand in place of a centre for stretches from which no ambulance can reach a site.
_CUT_OFF_BY_CLOSURES = -1
_CUT_OFF_BEFORE = -2


@dataclass(frozen=True, kw_only=True)
class Cells:
    """The stretches where people live, the ways out of them, and the cell that each belongs to."""

    stretches: Stretches
    exits: Exits
    origin: Ints  # per stretch, its cell's row in the network's origins; a cell that is cut off has no node
    size_km2: float | None  # the size that was aimed at; None if areas are not split by size


def with_cells(
    network: Network,
    inputs: Inputs,
    closed: Bools,
    split_km2: float | None,
    max_snap_m: float,
    key: str,
    monitor: Monitor,
) -> tuple[Network, Cells | None]:
    """Group the stretches into cells, and return the network with an origin added for each cell, and the cells.

    ``closed`` is per arc. Closures come first, so that no cell spans one. ``key`` is the cache key of the network as it
    is given. If no area's people are spread along streets, the network is unchanged and the cells are None.
    """
    stretches = network.uncut.stretches
    if stretches is None or not len(stretches.area):
        return network, None
    site_nodes = network.entrances.node[inputs.in_play[network.entrances.site]]
    exits = find_exits(network, stretches, closed, site_nodes, max_carry_m=max_snap_m)
    exits_before = exits
    if closed.any():
        exits_before = find_exits(network, stretches, np.zeros_like(closed), site_nodes, max_carry_m=max_snap_m)

    street_km = np.bincount(stretches.area, shapely.length(stretches.line), len(inputs.areas)) / 1000
    settled_km2 = np.minimum(inputs.areas.area.to_numpy() / 1e6, _SETTLED_WIDTH_KM * street_km)
    size_km2 = _cell_size_km2(split_km2, float(settled_km2.sum()), monitor)
    centre, node_xy = remembered(
        key_of("cells", key, closed, *vars(exits).values(), size_km2),
        monitor,
        lambda: _Grouper(network, closed, stretches, exits).group_all(settled_km2, size_km2),
        on_disk=False,
    )
    centre = np.select([~exits_before.served, ~exits.served], [_CUT_OFF_BEFORE, _CUT_OFF_BY_CLOSURES], centre)
    origins, starts, cell_of_stretch = _cell_origins(stretches, centre.astype(int), node_xy)

    lacks_homes = stretches.by_length & (inputs.injured.sum(axis=1) > 0)[stretches.area]
    if inputs.homes is not None and lacks_homes.any():
        monitor.warn(
            "areas_without_homes",
            "The layer of homes has none in these areas, so their people were spread along their streets: {names}.",
            names=named_places(inputs.areas.iloc[np.unique(stretches.area[lacks_homes])]),
        )
    cells = Cells(
        stretches=stretches,
        exits=exits,
        origin=cell_of_stretch + len(network.origins.area),
        size_km2=None if size_km2 is None else float(size_km2),
    )
    all_origins = _concatenated(network.origins, origins)
    all_starts = _concatenated(network.starts, starts)
    return replace(network, origins=all_origins, starts=all_starts), cells


def _cell_origins(stretches: Stretches, centre: Ints, node_xy: Floats) -> tuple[Origins, Snaps, Ints]:
    """Make one cell of the stretches that share an area and a centre.

    Returns each cell's origin, where that joins the roads, and each stretch's cell. A cell that is cut off has a
    negative centre. It gets no node, and is drawn on its first stretch.
    """
    area_and_centre, first_stretch, cell_of_stretch = np.unique(
        np.column_stack([stretches.area, centre]), return_index=True, return_inverse=True, axis=0
    )
    area, node = area_and_centre.T
    points = np.where(node >= 0, shapely.points(node_xy[node.clip(0)]), shapely.centroid(stretches.line[first_stretch]))
    origins = Origins(
        area=area,
        share=np.bincount(cell_of_stretch, stretches.share).astype(float),
        point=points,
        shape=points,
        roadless=np.zeros(len(area), dtype=bool),
    )
    starts = Snaps(node=node.clip(-1), gap_m=np.zeros(len(area)), cut_off=node == _CUT_OFF_BEFORE)
    return origins, starts, cell_of_stretch


def _concatenated(first: Columns, second: Columns) -> Columns:
    """A record of arrays with the rows of ``first``, and then those of ``second``."""
    return replace(first, **{name: np.append(column, getattr(second, name)) for name, column in vars(first).items()})


def _cell_size_km2(split_km2: float | None, settled_km2: float, monitor: Monitor) -> float | None:
    """The size of a cell: the study's own choice, or the default, which is made coarser if it gives too many cells."""
    if not isinstance(split_km2, Assumed) or settled_km2 <= _MOST_CELLS * split_km2:
        return split_km2
    coarser_km2 = math.ceil(_SIZE_STEPS_PER_KM2 * settled_km2 / _MOST_CELLS) / _SIZE_STEPS_PER_KM2
    monitor.warn(
        "coarser_cells",
        "To save time, this large study sends people to sites in groups of streets of about {km2:g} km². Times are "
        'still worked out street by street. For smaller groups, set "areas.split_km2".',
        km2=coarser_km2,
    )
    return coarser_km2


class _Grouper:
    """Gives each stretch a centre, one area at a time, on the open streets as they were before sites cut them."""

    def __init__(self, network: Network, closed: Bools, stretches: Stretches, exits: Exits) -> None:
        self._stretches = stretches
        self._exits = exits
        graph = network.uncut
        is_open = ~shut_streets(network, closed)[graph.street]
        # The arcs are reversed, so that a search from the centres gives the distances to them.
        self._reversed_graph = lightest_arcs(
            graph.head[is_open], graph.tail[is_open], graph.length_km[is_open], graph.node_count
        )
        self._middle_xy = shapely.get_coordinates(shapely.line_interpolate_point(stretches.line, 0.5, normalized=True))
        self._node_xy = np.full((graph.node_count, 2), np.nan)
        for end, vertex in (("tail", 0), ("head", -1)):
            end_points = shapely.get_point(graph.streets.geometry.to_numpy(), vertex)
            self._node_xy[graph.streets[end].to_numpy()] = shapely.get_coordinates(end_points)
        self._nodes_from_west = np.argsort(self._node_xy[:, 0])
        self._sorted_x = self._node_xy[self._nodes_from_west, 0]

    def group_all(self, settled_km2: Floats, size_km2: float | None) -> tuple[Ints, Floats]:
        """Return each stretch's centre, and the coordinates of all nodes (node × 2). ``settled_km2`` is per area.

        The centre of a stretch that has no exit is left at 0, and means nothing.
        """
        area_of_stretch = self._stretches.area  # sorted
        served = self._exits.served
        reach_km = _REACH_IN_CELL_WIDTHS * math.sqrt(size_km2 or np.inf)
        centre = np.zeros(len(area_of_stretch), dtype=int)
        for area in np.unique(area_of_stretch[served]):
            rows = np.arange(*np.searchsorted(area_of_stretch, [area, area + 1]))
            rows = rows[served[rows]]
            cell_count = math.ceil(settled_km2[area] / size_km2) if size_km2 else 1
            centre[rows] = self._group(rows, cell_count, reach_km)
        return centre, self._node_xy

    def _group(self, rows: Ints, cell_count: int, reach_km: float) -> Ints:
        """The centre for each of these stretches, which lie in one area."""
        middle_xy = self._middle_xy[rows]
        exit_km = self._exits.km[rows]
        exit_node = self._exits.node[rows]
        # A stretch with one exit names it twice, so that a node which is no way out cannot become a centre.
        exit_node = np.where(np.isfinite(exit_km), exit_node, exit_node[:, ::-1])
        nodes = np.union1d(self._nodes_around(middle_xy), exit_node)
        roads = _AreaRoads(
            reversed_graph=self._reversed_graph[nodes][:, nodes],
            node_xy=self._node_xy[nodes],
            middle_xy=middle_xy,
            share=self._stretches.share[rows],
            exit_node=np.searchsorted(nodes, exit_node),
            exit_km=exit_km,
        )
        return nodes[roads.cluster(cell_count, reach_km)]

    def _nodes_around(self, points_xy: Floats) -> Ints:
        """The nodes in the box around these points, widened by a margin."""
        west, south = points_xy.min(axis=0) - _MARGIN_M
        east, north = points_xy.max(axis=0) + _MARGIN_M
        first = np.searchsorted(self._sorted_x, west)
        last = np.searchsorted(self._sorted_x, east, "right")
        strip = self._nodes_from_west[first:last]
        strip_y = self._node_xy[strip, 1]
        return strip[(strip_y >= south) & (strip_y <= north)]


@dataclass(frozen=True, kw_only=True)
class _AreaRoads:
    """One area's stretches and the roads around them. The nodes are numbered afresh, from 0."""

    reversed_graph: sparse.csr_array  # node × node, in km
    node_xy: Floats  # node × 2
    middle_xy: Floats  # stretch × 2
    share: Floats  # per stretch, of the area's people
    exit_node: Ints  # stretch × 2 exits
    exit_km: Floats  # stretch × 2 exits; infinite if that is no way out

    def cluster(self, cell_count: int, reach_km: float) -> Ints:
        """Give each stretch a centre, much as k-means does, but with distances by road.

        The first centres are those of ``cell_count`` parts with equally many people. In each round, the stretches go
        to their nearest centre, and the centres move to the middle of their stretches. Then, while any stretch is
        beyond ``reach_km``, the farthest one gets a new centre.
        """
        stretches = np.arange(len(self.share))
        parts = balanced_parts(self.middle_xy, self.share, stretches, cell_count)
        centres = [self._central_node(part) for part in parts]
        to_exit_km = self.exit_km.min(axis=1)
        for _ in range(_CENTRING_ROUNDS):
            centre, km = self._nearest_centres(centres)
            centres = [self._central_node(stretches[centre == node]) for node in np.unique(centre[np.isfinite(km)])]
            centre, km = self._nearest_centres(centres)
            # No new centre could shorten the way to a stretch's exit, so that way does not count.
            while (km - to_exit_km).max() > min(reach_km, _LONGEST_REACH_KM):
                farthest = np.argmax(km - to_exit_km)
                centres.append(int(self.exit_node[farthest, self.exit_km[farthest].argmin()]))
                centre, km = self._nearest_centres(centres)
        return centre

    def _central_node(self, members: Ints) -> int:
        """Of the exits of these stretches, the one that is nearest to where their people live on average."""
        choices = np.unique(self.exit_node[members])
        mean_xy = np.average(self.middle_xy[members], axis=0, weights=self.share[members])
        distance_m = np.linalg.norm(self.node_xy[choices] - mean_xy, axis=1)
        return int(choices[np.argmin(distance_m.round(2))])  # within a centimetre, the lowest node wins

    def _nearest_centres(self, centres: list[int]) -> tuple[Ints, Floats]:
        """For each stretch, the centre that is nearest by road, and the kilometres to it, which may be infinite."""
        node_km, _, centre_of_node = csgraph.dijkstra(
            self.reversed_graph, directed=True, indices=np.unique(centres), return_predecessors=True, min_only=True
        )
        km_by_exit = self.exit_km + node_km[self.exit_node]
        best_exit = self.exit_node[np.arange(len(km_by_exit)), km_by_exit.argmin(axis=1)]
        return centre_of_node[best_exit], km_by_exit.min(axis=1)
