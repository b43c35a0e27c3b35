"""Find the streets that people live on, also in villages whose streets are not mapped as residential.

In much of the world, mappers class a village's streets as "unclassified", as they do country roads. What tells the two
apart is that a village has junctions close together.
"""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ..arrays import Bools, Floats

RESIDENTIAL = ("residential", "living_street")
_MINOR = ("unclassified", "road")
THROUGH_ROADS = (*_MINOR, "tertiary", "secondary", "primary", "trunk")  # any of which may be a village's street

# These values are our assumptions.
_VILLAGE_RADIUS_M = 400
_FEWEST_JUNCTIONS = 4  # of minor roads, within that radius
_MOST_RESIDENTIAL_SHARE = 0.25  # of the junctions there; with more, mappers do mark the streets that people live on
_STREET_WITHIN_M = 200  # from each end of a village's street to one of its junctions
_SAME_JUNCTION_M = 30  # where dual carriageways cross, several nodes are one junction


def lived_on(streets: gpd.GeoDataFrame) -> Bools:
    """Mark the streets that are residential, or that lie in a village which has hardly any residential streets."""
    road_class = streets["road_class"]
    is_public = ~streets["private"].to_numpy(dtype=bool)
    residential = road_class.isin(RESIDENTIAL).to_numpy()
    minor = road_class.isin(_MINOR).to_numpy() & is_public
    through = road_class.isin(THROUGH_ROADS).to_numpy() & is_public
    if not minor.any():
        return np.asarray(residential)

    # These arrays are street × its two ends.
    nodes = streets[["tail", "head"]].to_numpy()
    lines = streets.geometry.to_numpy()
    end_xy = np.stack([shapely.get_coordinates(shapely.get_point(lines, end)) for end in (0, -1)], axis=1)
    streets_at_node = np.bincount(nodes[residential | through].ravel(), minlength=nodes.max() + 1)
    is_junction = streets_at_node[nodes] >= 3

    minor_xy = end_xy[is_junction & minor[:, None]]
    minor_count = _count_near(minor_xy, minor_xy, _VILLAGE_RADIUS_M)
    residential_count = _count_near(minor_xy, end_xy[is_junction & residential[:, None]], _VILLAGE_RADIUS_M)
    lacks_residential = residential_count <= _MOST_RESIDENTIAL_SHARE * (minor_count + residential_count)
    village_xy = minor_xy[(minor_count >= _FEWEST_JUNCTIONS) & lacks_residential]

    near_village = _count_near(end_xy.reshape(-1, 2), village_xy, _STREET_WITHIN_M).reshape(-1, 2) > 0
    in_village = through & near_village.all(axis=1) & (shapely.length(lines) <= 2 * _VILLAGE_RADIUS_M)
    return np.asarray(residential | in_village)


def _count_near(spot_xy: Floats, node_xy: Floats, radius_m: float) -> Floats:
    """Count the junctions within a radius of each spot. Nodes that lie together count as one junction."""
    node_xy = np.unique(node_xy, axis=0)
    if not len(node_xy):
        return np.zeros(len(spot_xy))
    pairs = KDTree(node_xy).query_pairs(_SAME_JUNCTION_M, output_type="ndarray")
    together = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(node_xy), len(node_xy)))
    _, junction = csgraph.connected_components(together, directed=False)
    _, first_node = np.unique(junction, return_index=True)
    return np.asarray(KDTree(node_xy[first_node]).query_ball_point(spot_xy, radius_m, return_length=True))
