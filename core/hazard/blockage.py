"""Each street's chance of being blocked: by a damaged bridge, or by the debris of buildings that collapse along it.

The rate of blockages per collapse is fitted to one satellite survey, of Kahramanmaraş in 2023, and not validated.
"""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from ..arrays import Bools, Floats, Ints, Objects
from ..common.events import Monitor
from ..inputs.places import named_places
from ..network.graph import Graph, Network
from ..network.homes import find_stretches, home_streets
from ..network.noding import clusters
from ..network.snapping import doorstep_streets
from ..study.schema import BRIDGE_CLASSES
from . import hazus
from .city import OPEN_STREET
from .motion import Motion

BLOCKAGES_PER_COLLAPSE = 0.28
FRONTAGE_M = 50  # a building farther than this from any street blocks none
_SAME_STRUCTURE_M = 25  # the carriageways of one bridge
_POINT_REACH_M = 1000  # the streets that an area stands for, if it is only a point
_NEARLY_CERTAIN = 1 - 1e-9


@dataclass(frozen=True)
class Debris:
    frontage: sparse.csr_array  # street × area: its share of the area's collapses whose place is not known
    seen_on_street: Floats  # the collapses that were seen along each street
    seen_in_area: Floats  # and in each area

    def expected(self, collapsed: Floats) -> Floats:
        """The blockages to expect on each street, from each area's collapses."""
        unplaced = np.nan_to_num(collapsed - self.seen_in_area).clip(0)
        return np.asarray(BLOCKAGES_PER_COLLAPSE * (self.frontage @ unplaced + self.seen_on_street))

    def sample(self, rng: np.random.Generator, collapsed: Floats) -> Floats:
        """Each street's first and last blockage, as in a city state.

        Debris falls along a street as a Poisson process, so the gaps from its two ends are exponential.
        """
        rate = self.expected(collapsed).clip(1e-300)
        from_tail, from_head = (rng.standard_exponential((len(rate), 2)) / rate[:, None]).T
        blockages = np.column_stack([from_tail, np.maximum(from_tail, 1 - from_head)])
        blockages[from_tail >= 1] = OPEN_STREET
        return blockages


@dataclass(frozen=True)
class Bridges:
    """A structure is all the ways of one bridge. It fails as a whole, when its weakest part does."""

    structure: Ints  # per street; -1 on the ground
    weakest: Ints  # per structure, that street
    median_g: Floats
    shaking_g: Floats  # the median SA(1.0) there
    p_shut: Floats  # the expectation

    def sample(self, rng: np.random.Generator, residual: Floats) -> Bools:
        """The streets on a bridge that is shut. ``residual`` is that of SA(1.0) at each street, in natural logs."""
        shaking_g = self.shaking_g * np.exp(residual[self.weakest])
        is_shut = rng.random(len(self.weakest)) < hazus.exceeded(shaking_g, self.median_g, hazus.BETA_BRIDGE)
        return np.append(is_shut, False)[self.structure]


@dataclass(frozen=True)
class Risk:
    debris: Debris
    debris_rate: Floats  # per street
    bridges: Bridges

    @property
    def p_blocked(self) -> Floats:
        return np.asarray(
            1 - np.exp(-self.debris_rate) * (1 - np.append(self.bridges.p_shut, 0)[self.bridges.structure])
        )

    def p_open(self, passages: sparse.csr_array, street: Ints) -> Floats:
        """Each route's chance of being open, from route × arc and each arc's street, or -1 for none.

        A structure counts once, however many arcs it has.
        """
        structure = np.append(self.bridges.structure, -1)[street]
        arc = np.flatnonzero(structure >= 0)
        on = sparse.csr_array((np.ones(len(arc)), (arc, structure[arc])), (len(street), len(self.bridges.p_shut)))
        debris_rate = passages @ np.append(self.debris_rate, 0)[street]
        bridge_rate = (passages @ on > 0) @ self._bridge_rates
        return np.asarray(np.exp(-debris_rate - bridge_rate))

    def rates(self, streets: gpd.GeoDataFrame) -> Floats:
        """Per street, to be added up along a route. A structure's is spread over its span."""
        rate, on = self.debris_rate.copy(), np.flatnonzero(self.bridges.structure >= 0)
        if len(on):
            lines, structure = streets.geometry.to_numpy()[on], self.bridges.structure[on]
            order = np.argsort(structure, kind="stable")
            span_m = 2 * shapely.minimum_bounding_radius(
                shapely.multilinestrings(lines[order], indices=structure[order])
            )
            rate[on] += self._bridge_rates[structure] * (shapely.length(lines) / span_m[structure].clip(1)).clip(max=1)
        return rate

    @property
    def _bridge_rates(self) -> Floats:
        return np.asarray(-np.log1p(-self.bridges.p_shut.clip(max=_NEARLY_CERTAIN)))


def find_bridges(streets: gpd.GeoDataFrame, usual_class: str, motion: Motion) -> Bridges:
    on, structure = np.flatnonzero(streets["bridge_class"]), np.full(len(streets), -1)
    own, lines = streets["bridge_class"].to_numpy()[on], streets.geometry.to_numpy()[on]
    structure[on] = clusters(len(on), shapely.STRtree(lines).query(lines, "dwithin", _SAME_STRUCTURE_M).T)
    median_g = hazus.BRIDGE_MEDIANS_G[np.where(own > 0, own - 1, BRIDGE_CLASSES.index(usual_class))]
    beta = np.sqrt(hazus.BETA_BRIDGE**2 + motion.tau[1, on] ** 2 + motion.phi[1, on] ** 2)
    p_shut = hazus.exceeded(motion.median_g[1, on], median_g, beta)
    order = np.argsort(-p_shut, kind="stable")
    weakest = order[np.unique(structure[on][order], return_index=True)[1]]
    return Bridges(
        structure=structure,
        weakest=on[weakest],
        median_g=median_g[weakest],
        shaking_g=motion.median_g[1, on[weakest]],
        p_shut=p_shut[weakest],
    )


def find_debris(
    graph: Graph, areas: gpd.GeoDataFrame | None, homes: gpd.GeoDataFrame | None, ruins: Objects, monitor: Monitor
) -> Debris:
    """An area's collapses lie where its people live. ``ruins`` are the points of those that were seen."""
    uncut = graph.uncut if isinstance(graph, Network) else graph
    streets, count = uncut.streets, 0 if areas is None else len(areas)
    lines, fronted = streets.geometry.to_numpy(), np.flatnonzero(doorstep_streets(streets))
    beside = shapely.STRtree(lines[fronted]).query_nearest(ruins, FRONTAGE_M, all_matches=False)[1]
    surveyed, frontage = np.bincount(fronted[beside], minlength=len(lines)), sparse.csr_array((len(lines), count))
    collapsed = np.zeros(0) if areas is None else areas["collapsed"].to_numpy()
    seen_in_area = np.zeros(0) if areas is None else areas["mapped_collapses"].to_numpy()
    if areas is not None and np.nansum(collapsed):
        shapes = areas.geometry.to_numpy()
        found = getattr(uncut, "stretches", None) or find_stretches(shapes, streets, homes)
        points, lived = np.flatnonzero(shapely.area(shapes) == 0), np.flatnonzero(home_streets(streets))
        street, point = shapely.STRtree(shapes[points]).query_nearest(lines[lived], _POINT_REACH_M, all_matches=False)
        length_m = shapely.length(lines[lived[street]]) + 1e-3
        shares = np.append(found.share, length_m / np.bincount(point, length_m)[point])
        places = np.append(found.street, lived[street]), np.append(found.area, points[point])
        frontage = sparse.csr_array((shares, places), frontage.shape)
    if not (np.isfinite(collapsed).any() or len(ruins)):
        monitor.warn(
            "no_debris",
            "The study says too little of its buildings, so no street is blocked by debris. Give a population and "
            '"areas.stock", or counts of buildings.',
        )
    elif areas is not None and np.isnan(collapsed).any():
        monitor.warn(
            "no_debris",
            "The buildings of these areas are not counted, so none of their streets is blocked by debris: {names}.",
            names=named_places(areas[np.isnan(collapsed)]),
        )
    if not isinstance(graph, Network):
        return Debris(frontage, surveyed.astype(float), seen_in_area)
    parent, piece_km = graph.uncut_street[~graph.backward], graph.length_km[~graph.backward]
    pieces = sparse.csr_array((piece_km / np.bincount(parent, piece_km)[parent], (np.arange(len(parent)), parent)))
    return Debris(pieces @ frontage, pieces @ surveyed, seen_in_area)
