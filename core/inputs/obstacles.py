"""What stands between a place and a road, as far as the roads' own file shows it.

There are three sources. An OpenStreetMap file gives obstacles as further rows of its table of roads. The GeoPackage
of a download has the same rows in a layer of their own. Any other layer may hold railways and rivers among its roads.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pyogrio
import shapely

from ..arrays import Bools, Objects
from ..study.layers import Layer, Roads
from ..study.start import OBSTACLES_LAYER
from .formats.crs import WGS84, shapes_of
from .formats.paths import readable_path
from .formats.table import Table
from .osm.obstacles import GATES_FIELD, KIND_FIELD
from .reader import Reader, title_of
from .road_fields import railway_and_river_rows


@dataclass(frozen=True, kw_only=True)
class Obstacles:
    """The lines that may stand between a place and a road, in the roads' CRS.

    Nobody is ever carried over a railway or a river. An *edge* is a shore, a cliff, a wall or a fence, and is trusted
    less: a school's fence surrounds it, and its gates are often not mapped. So an edge never parts a
    site from its nearest road, and bars only the further entrances from other roads.
    """

    railways_and_rivers: Objects
    edges: Objects
    gates: Objects  # points on the edges


def obstacle_rows(table: Table) -> Bools:
    """Which rows of a table of roads are marked as obstacles, as those from an OpenStreetMap file are."""
    return np.asarray(table.texts(table.find(KIND_FIELD)) != "")


def read_obstacles(reader: Reader, source: Roads, unfiltered: Table, crs: Any) -> Obstacles:
    """Collect the obstacles that come with the roads. ``unfiltered`` is the roads' table before the study's filter."""
    marked = _obstacle_layer(reader, source) or unfiltered
    marked = marked.take(obstacle_rows(marked))
    lines = _shapes_in(marked, crs)
    is_edge = ~np.isin(marked.texts(marked.find(KIND_FIELD)), ("railway", "river"))
    among_roads = _shapes_in(unfiltered.take(railway_and_river_rows(unfiltered)), crs)

    gates_wkt = marked.texts(marked.find(GATES_FIELD))
    gates = shapely.get_parts(shapely.from_wkt(gates_wkt[gates_wkt != ""], on_invalid="ignore"))
    return Obstacles(
        railways_and_rivers=np.append(among_roads, lines[~is_edge]),
        edges=lines[is_edge],
        gates=gpd.GeoSeries(gates, crs=WGS84).to_crs(crs).to_numpy(),
    )


def _obstacle_layer(reader: Reader, source: Roads) -> Table | None:
    """The layer of obstacles in the roads' GeoPackage, or None. Only downloads made after release 0.2.0 have one."""
    path = reader.locate(source)
    if path.suffix.lower() != ".gpkg":
        return None
    with readable_path(path) as plain_path:
        if OBSTACLES_LAYER not in pyogrio.list_layers(plain_path)[:, 0]:
            return None
    return reader.read(Layer(source.path, layer=OBSTACLES_LAYER, title=title_of(source)))


def _shapes_in(table: Table, crs: Any) -> Objects:
    """The table's shapes in this CRS. A table without shapes gives an empty array."""
    if table.shapes is None or not len(table):
        return np.zeros(0, dtype=object)
    return np.asarray(shapes_of(table).to_crs(crs).to_numpy())
