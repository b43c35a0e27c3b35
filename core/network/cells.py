"""Cells: an area's streets, grouped by how close they are by road. The plan is made for one origin in each."""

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

T = TypeVar("T", Origins, Snaps)
_SETTLED_KM = 0.2  # the width of land that one street serves, at most
_MOST_CELLS = 500  # at the default size
_REACH_IN_SIDES = 2  # a street farther from its cell's middle, by road, than this many cell widths starts another
_MARGIN_M = 1500  # of road around an area, over which its streets may be joined


@dataclass(frozen=True)
class Cells:
    stretches: Stretches
    exits: Exits
    origin: Ints  # per stretch; those that no ambulance can leave have an origin without a node
    size_km2: float | None


def with_cells(
    network: Network,
    inputs: Inputs,
    closed: Bools,
    split_km2: float | None,
    max_snap_m: float,
    key: str,
    monitor: Monitor,
) -> tuple[Network, Cells | None]:
    """The network with an origin for each cell as well. Closures come first, so that no cell spans one.

    ``key`` stands for the network as it is given.
    """
    stretches = network.uncut.stretches
    if stretches is None or not len(stretches.area):
        return network, None
    sites = network.entrances.node[inputs.in_play[network.entrances.site]]
    exits = find_exits(network, stretches, closed, sites, max_snap_m)
    before = find_exits(network, stretches, np.zeros_like(closed), sites, max_snap_m) if closed.any() else exits
    street_km = np.bincount(stretches.area, shapely.length(stretches.line), len(inputs.areas)) / 1000
    settled_km2 = np.minimum(inputs.areas.area.to_numpy() / 1e6, _SETTLED_KM * street_km)
    split_km2 = _cell_size(split_km2, float(settled_km2.sum()), monitor)

    centre, spots = remembered(
        key_of("cells", key, closed, *vars(exits).values(), split_km2),
        monitor,
        lambda: _Grouper(network, closed, stretches, exits).group_all(settled_km2, split_km2),
        on_disk=False,
    )
    # Below zero, the centre says since when a stretch is cut off.
    centre = np.select([~before.served, ~exits.served], [-2, -1], centre).astype(int)
    keys, first, cell = np.unique(np.column_stack([stretches.area, centre]), True, True, axis=0)
    area, node = keys.T
    points = np.where(node >= 0, shapely.points(spots[node.clip(0)]), shapely.centroid(stretches.line[first]))
    nothing = np.zeros(len(area))
    origins = _both(
        network.origins, Origins(area, np.bincount(cell, stretches.share).astype(float), points, points, nothing > 0)
    )
    starts = _both(network.starts, Snaps(node.clip(-1), nothing, node == -2))
    if inputs.homes is not None and stretches.by_length.any():
        monitor.warn(
            "areas_without_homes",
            "The layer of homes has none in these areas, so their people were spread along their streets: {names}.",
            names=named_places(inputs.areas.iloc[np.unique(stretches.area[stretches.by_length])]),
        )
    cells = Cells(stretches, exits, cell + len(network.origins.area), split_km2 and float(split_km2))
    return replace(network, origins=origins, starts=starts), cells


def _both(first: T, second: T) -> T:
    return replace(first, **{key: np.append(column, getattr(second, key)) for key, column in vars(first).items()})


def _cell_size(split_km2: float | None, settled_km2: float, monitor: Monitor) -> float | None:
    if not isinstance(split_km2, Assumed) or settled_km2 <= _MOST_CELLS * split_km2:
        return split_km2
    coarser_km2 = math.ceil(20 * settled_km2 / _MOST_CELLS) / 20
    monitor.warn(
        "coarser_cells",
        "For speed, this large study is planned on cells of about {km2:g} km². Times are still worked out street by "
        'street. For finer cells, set "areas.split_km2".',
        km2=coarser_km2,
    )
    return coarser_km2


class _Grouper:
    def __init__(self, network: Network, closed: Bools, stretches: Stretches, exits: Exits) -> None:
        graph, self._exits, self._share, self._area = network.uncut, exits, stretches.share, stretches.area
        size, arcs = int(max(graph.tail.max(), graph.head.max())) + 1, ~shut_streets(network, closed)[graph.street]
        self._inward = lightest_arcs(graph.head[arcs], graph.tail[arcs], graph.length_km[arcs], size)
        self._middles = shapely.get_coordinates(shapely.line_interpolate_point(stretches.line, 0.5, normalized=True))
        self.spots = np.full((size, 2), np.nan)
        for end, index in (("tail", 0), ("head", -1)):
            ends = shapely.get_point(graph.streets.geometry.to_numpy(), index)
            self.spots[graph.streets[end].to_numpy()] = shapely.get_coordinates(ends)
        self._eastward = np.argsort(self.spots[:, 0])
        self._east_m = self.spots[self._eastward, 0]

    def group_all(self, settled_km2: Floats, split_km2: float | None) -> tuple[Ints, Floats]:
        """As ``group``, for all stretches; and each node's place."""
        centre = np.zeros(len(self._area), dtype=int)
        served = self._exits.served
        for area in np.unique(self._area[served]):
            own = np.arange(*np.searchsorted(self._area, [area, area + 1]))
            own = own[served[own]]
            count = math.ceil(settled_km2[area] / split_km2) if split_km2 else 1
            centre[own] = self.group(own, count, _REACH_IN_SIDES * math.sqrt(split_km2 or np.inf))
        return centre, self.spots

    def group(self, own: Ints, count: int, reach_km: float) -> Ints:
        """For these stretches, the node that each one's cell starts from."""
        middles, share, way_km = self._middles[own], self._share[own], self._exits.km[own]
        ways = np.where(np.isfinite(way_km), self._exits.node[own], self._exits.node[own][:, ::-1])
        (west, south), (east, north) = middles.min(axis=0) - _MARGIN_M, middles.max(axis=0) + _MARGIN_M
        strip = self._eastward[np.searchsorted(self._east_m, west) : np.searchsorted(self._east_m, east, "right")]
        nodes = np.union1d(strip[(self.spots[strip, 1] >= south) & (self.spots[strip, 1] <= north)], ways)
        inward: sparse.csr_array = self._inward[nodes][:, nodes]
        ways, spots, rows = np.searchsorted(nodes, ways), self.spots[nodes], np.arange(len(own))

        def middle_of(members: Ints) -> int:
            choices, middle = np.unique(ways[members]), np.average(middles[members], 0, share[members])
            return int(choices[np.argmin(np.linalg.norm(spots[choices] - middle, axis=1).round(2))])

        def nearest(centres: list[int]) -> tuple[Ints, Floats]:
            node_km, _, source = csgraph.dijkstra(inward, True, np.unique(centres), True, min_only=True)
            km = way_km + node_km[ways]
            return source[ways[rows, km.argmin(axis=1)]], km.min(axis=1)

        centres = [middle_of(part) for part in balanced_parts(middles, share, rows, count)]
        for _ in range(2):
            centre, km = nearest(centres)
            centres = [middle_of(rows[centre == node]) for node in np.unique(centre[np.isfinite(km)])]
            centre, km = nearest(centres)
            # What is carried is no nearer to any centre, so it does not count.
            while (beyond_km := km - way_km.min(axis=1)).max() > min(reach_km, 1e9):
                farthest = np.argmax(beyond_km)
                centres.append(int(ways[farthest, way_km[farthest].argmin()]))
                centre, km = nearest(centres)
        return nodes[centre]
