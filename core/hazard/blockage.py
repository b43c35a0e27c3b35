"""Each street's chance of being blocked: by a damaged bridge, or by the debris of buildings that collapse along it.

Bridges follow the Hazus curves in ``hazus.py``, which take the spectral acceleration SA(1.0). The model of debris is
ours. Its rate of blockages per collapse is fitted to one satellite survey, of Kahramanmaraş in 2023, and not validated.

A *rate* is an expected number of blockages. The chance that there is none is exp(-rate), so the rates of the streets
along a route can be added up.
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
from ..network.noding import connected_labels
from ..network.snapping import doorstep_streets
from ..study.schema import BRIDGE_CLASSES
from . import hazus
from .city import OPEN_STREET
from .motion import SA1, Motion

BLOCKAGES_PER_COLLAPSE = 0.28  # fitted to the survey; see docs/validation.md
FRONTAGE_M = 50  # a building farther than this from any street blocks none
_SAME_STRUCTURE_M = 25  # we assume that bridge streets this near each other are the carriageways of one bridge
_POINT_REACH_M = 1000  # an area that is only a point stands for the streets within this distance
_NEARLY_CERTAIN = 1 - 1e-9  # a certain blockage would have an infinite rate


@dataclass(frozen=True, kw_only=True)
class Debris:
    """Turns the collapses of each area into blockages of its streets.

    A collapse that a survey has seen counts on the street beside it. An area's other collapses are shared out among the
    streets where its people live.
    """

    frontage: sparse.csr_array  # street × area: the street's share of the area's collapses whose place is not known
    seen_on_street: Floats  # the collapses that were seen along each street
    seen_in_area: Floats  # and in each area

    def expected(self, collapsed: Floats) -> Floats:
        """The rate of blockages on each street, from the number of collapsed buildings in each area."""
        unplaced = np.nan_to_num(collapsed - self.seen_in_area).clip(0)
        return np.asarray(BLOCKAGES_PER_COLLAPSE * (self.frontage @ unplaced + self.seen_on_street))

    def sample(self, rng: np.random.Generator, collapsed: Floats) -> Floats:
        """Draw where each street's first and last blockage lie, as street × 2, in shares of its length.

        Debris falls along a street as a Poisson process, so the gaps from its two ends are exponential. If the first
        gap is longer than the street, the street is open. If the two gaps overlap, it has just one blockage.
        """
        rate = self.expected(collapsed).clip(1e-300)  # to avoid a division by zero
        from_tail, from_head = (rng.standard_exponential((len(rate), 2)) / rate[:, None]).T
        blockages = np.column_stack([from_tail, np.maximum(from_tail, 1 - from_head)])
        blockages[from_tail >= 1] = OPEN_STREET
        return blockages


@dataclass(frozen=True, kw_only=True)
class Bridges:
    """The bridges, and how likely each is to be shut by extensive damage.

    A *structure* is all the streets of one bridge. It fails as a whole, when its weakest street does.
    """

    structure: Ints  # per street; -1 on the ground

    # Per structure.
    weakest: Ints  # the street that is the most likely to fail
    median_g: Floats  # the SA(1.0) at which that street has an even chance of failing
    shaking_g: Floats  # the median SA(1.0) there
    p_shut: Floats  # the chance of failing, over all the shaking that is possible

    def sample(self, rng: np.random.Generator, residual: Floats) -> Bools:
        """Draw which bridges are shut in one earthquake, and mark their streets.

        ``residual`` is how far SA(1.0) lies from its median at each street, in natural logs.
        """
        shaking_g = self.shaking_g * np.exp(residual[self.weakest])
        is_shut = rng.random(len(self.weakest)) < hazus.exceeded(shaking_g, self.median_g, hazus.BETA_BRIDGE)
        return np.append(is_shut, values=False)[self.structure]  # a structure of -1 picks the appended value


@dataclass(frozen=True, kw_only=True)
class Risk:
    """The chances that streets and routes are blocked. Debris and bridges are taken as independent."""

    debris: Debris
    debris_rate: Floats  # per street
    bridges: Bridges

    @property
    def p_blocked(self) -> Floats:
        """Each street's chance of being blocked by debris, or of lying on a bridge that is shut."""
        p_shut = np.append(self.bridges.p_shut, 0)[self.bridges.structure]  # -1 picks the appended value
        return np.asarray(1 - np.exp(-self.debris_rate) * (1 - p_shut))

    def p_open(self, passages: sparse.csr_array, street: Ints) -> Floats:
        """Each route's chance of being open from end to end.

        ``passages`` is route × arc, and marks the arcs of each route. ``street`` is each arc's street, or -1 for none.
        A structure counts once, however many of its arcs a route uses.
        """
        # A street of -1 picks the value that is appended.
        arc_structure = np.append(self.bridges.structure, -1)[street]
        arc_debris_rate = np.append(self.debris_rate, 0)[street]

        bridge_arcs = np.flatnonzero(arc_structure >= 0)
        arc_on_structure = sparse.csr_array(
            (np.ones(len(bridge_arcs)), (bridge_arcs, arc_structure[bridge_arcs])),
            shape=(len(street), len(self.bridges.p_shut)),
        )
        crosses_structure = passages @ arc_on_structure > 0  # route × structure
        debris_rate = passages @ arc_debris_rate
        bridge_rate = crosses_structure @ self._bridge_rates
        return np.asarray(np.exp(-debris_rate - bridge_rate))

    def rates(self, streets: gpd.GeoDataFrame) -> Floats:
        """Each street's rate of blockages, from debris and bridges together, for a search to add up along a route.

        A structure's rate is spread over its span, so that one crossing adds up to about that rate. The span is the
        diameter of the smallest circle round the structure.
        """
        rate = self.debris_rate.copy()
        on_bridge = np.flatnonzero(self.bridges.structure >= 0)
        if len(on_bridge):
            lines = streets.geometry.to_numpy()[on_bridge]
            structure = self.bridges.structure[on_bridge]
            order = np.argsort(structure, kind="stable")
            structure_shapes = shapely.multilinestrings(lines[order], indices=structure[order])
            span_m = 2 * shapely.minimum_bounding_radius(structure_shapes)
            share_of_span = (shapely.length(lines) / span_m[structure].clip(1)).clip(max=1)
            rate[on_bridge] += self._bridge_rates[structure] * share_of_span
        return rate

    @property
    def _bridge_rates(self) -> Floats:
        """Each structure's chance of being shut, as the rate for which exp(-rate) is its chance of being open."""
        return np.asarray(-np.log1p(-self.bridges.p_shut.clip(max=_NEARLY_CERTAIN)))


def find_bridges(streets: gpd.GeoDataFrame, usual_class: str, motion: Motion) -> Bridges:
    """Group the streets on bridges into structures, and work out each structure's chance of being shut.

    A street's ``bridge_class`` is its Hazus class counted from 1, or -1 for a bridge of ``usual_class``, or 0 if it is
    no bridge. ``motion`` is the shaking of each street.
    """
    on_bridge = np.flatnonzero(streets["bridge_class"])
    lines = streets.geometry.to_numpy()[on_bridge]
    neighbours = shapely.STRtree(lines).query(lines, "dwithin", _SAME_STRUCTURE_M).T
    structure = np.full(len(streets), -1)
    structure[on_bridge] = connected_labels(len(on_bridge), neighbours)

    # These have an entry for each street on a bridge.
    stated_class = streets["bridge_class"].to_numpy()[on_bridge]
    class_index = np.where(stated_class > 0, stated_class - 1, BRIDGE_CLASSES.index(usual_class))
    median_g = hazus.BRIDGE_MEDIANS_G[class_index]
    shaking_g = motion.median_g[SA1, on_bridge]
    # The curve is widened by the scatter of the shaking, which gives the mean chance over all earthquakes.
    beta = np.sqrt(hazus.BETA_BRIDGE**2 + motion.tau[SA1, on_bridge] ** 2 + motion.phi[SA1, on_bridge] ** 2)
    p_shut = hazus.exceeded(shaking_g, median_g, beta)

    weakest_first = np.argsort(-p_shut, kind="stable")
    _, first_of_structure = np.unique(structure[on_bridge][weakest_first], return_index=True)
    weakest = weakest_first[first_of_structure]
    return Bridges(
        structure=structure,
        weakest=on_bridge[weakest],
        median_g=median_g[weakest],
        shaking_g=shaking_g[weakest],
        p_shut=p_shut[weakest],
    )


def find_debris(
    graph: Graph, areas: gpd.GeoDataFrame | None, homes: gpd.GeoDataFrame | None, ruins: Objects, monitor: Monitor
) -> Debris:
    """Work out which streets the debris of each area falls on.

    ``ruins`` are the points of the collapses that a survey has seen. The other collapses lie where people live.
    """
    # The work is done on whole streets, before sites cut them into pieces.
    uncut = graph.uncut if isinstance(graph, Network) else graph
    seen_on_street = _ruins_by_street(uncut.streets, ruins)
    seen_in_area = np.zeros(0) if areas is None else areas["mapped_collapses"].to_numpy()
    if areas is not None and np.nansum(areas["collapsed"].to_numpy()):
        frontage = _frontage(uncut, areas.geometry.to_numpy(), homes)
    else:
        frontage = sparse.csr_array((len(uncut.streets), len(seen_in_area)))
    _warn_of_unknown_collapses(areas, ruins, monitor)
    if not isinstance(graph, Network):
        return Debris(frontage=frontage, seen_on_street=seen_on_street.astype(float), seen_in_area=seen_in_area)

    share = _piece_shares(graph)
    return Debris(frontage=share @ frontage, seen_on_street=share @ seen_on_street, seen_in_area=seen_in_area)


def _ruins_by_street(streets: gpd.GeoDataFrame, ruins: Objects) -> Ints:
    """Count the ruins that each street is the nearest to. Motorways, bridges and tunnels get none."""
    with_houses = np.flatnonzero(doorstep_streets(streets))
    tree = shapely.STRtree(streets.geometry.to_numpy()[with_houses])
    _, nearest = tree.query_nearest(ruins, FRONTAGE_M, all_matches=False)
    return np.bincount(with_houses[nearest], minlength=len(streets))


def _frontage(graph: Graph, area_shapes: Objects, homes: gpd.GeoDataFrame | None) -> sparse.csr_array:
    """Street × area: the share of each area's people who live along each street."""
    streets = graph.streets
    lines = streets.geometry.to_numpy()
    # A polygon's people live on *stretches*, the parts of streets inside it. The graph may already know those.
    stretches = getattr(graph, "stretches", None) or find_stretches(area_shapes, streets, homes)

    # A point's people live on the streets that it is the nearest point to, in proportion to their length.
    point_areas = np.flatnonzero(shapely.area(area_shapes) == 0)
    lived_on = np.flatnonzero(home_streets(streets))
    tree = shapely.STRtree(area_shapes[point_areas])
    street, point = tree.query_nearest(lines[lived_on], _POINT_REACH_M, all_matches=False)
    length_m = shapely.length(lines[lived_on[street]]) + 1e-3  # to avoid a division by zero

    shares = np.append(stretches.share, length_m / np.bincount(point, length_m)[point])
    rows = np.append(stretches.street, lived_on[street])
    columns = np.append(stretches.area, point_areas[point])
    return sparse.csr_array((shares, (rows, columns)), shape=(len(lines), len(area_shapes)))


def _piece_shares(network: Network) -> sparse.csr_array:
    """Piece × whole street: each piece's share of the length of the street that sites cut it from."""
    whole_street = network.uncut_street[~network.backward]
    piece_km = network.length_km[~network.backward]
    share = piece_km / np.bincount(whole_street, piece_km)[whole_street]
    return sparse.csr_array((share, (np.arange(len(whole_street)), whole_street)))


def _warn_of_unknown_collapses(areas: gpd.GeoDataFrame | None, ruins: Objects, monitor: Monitor) -> None:
    """Warn where streets get no debris only because nothing is known of the buildings."""
    collapsed = np.zeros(0) if areas is None else areas["collapsed"].to_numpy()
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
