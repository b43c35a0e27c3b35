"""Roads from a graph that osmnx saved, laid out as those from OpenStreetMap itself."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from ...study.layers import Roads
from ..formats.crs import WGS84
from ..formats.limits import MOST_TABLE_BYTES, require_at_most
from ..formats.table import Table
from ..formats.xml_files import refuse_entities, xml_errors
from . import tags
from .barriers import apply_barriers

_ACCESS_FROM_WORST = ("closed", "private", "open")


def read_graphml(path: Path, source: Roads, title: str) -> Table:
    """Read a GraphML file as one row per street, with its tags and its end nodes ``osm_from`` and ``osm_to``."""
    import networkx  # these take a second to load, which studies with other roads need not pay
    import osmnx

    require_at_most(path.stat().st_size, MOST_TABLE_BYTES, title)
    refuse_entities(path, title)
    with xml_errors(title):
        try:
            graph = osmnx.load_graphml(path)
        except networkx.NetworkXError as error:
            raise ValueError(str(error)) from error
        crs = source.crs or graph.graph.get("crs")
        node_xy = {node: (data["x"], data["y"]) for node, data in graph.nodes(data=True)}
    rows = _street_rows(graph, node_xy)
    lines = [row.pop("geometry") for row in rows]
    barriers = {
        node: tags.passage({key: str(value) for key, value in data.items()})
        for node, data in graph.nodes(data=True)
        if "barrier" in data
    }
    apply_barriers(rows, lines, barriers, crs=crs or WGS84)
    return Table(source, title, pd.DataFrame(rows, dtype=object), gpd.GeoSeries(lines, crs=crs))


def _street_rows(graph: Any, node_xy: dict[Any, tuple[float, float]]) -> list[dict[str, Any]]:
    """One row for each street, with its ``geometry``. osmnx holds a two-way street as twin edges, one each way."""
    # Tags speak of the way as it was drawn, so of two twins the one that is not reversed comes first, and is kept.
    edges = sorted(graph.edges(data=True), key=lambda edge: edge[2].get("reversed") is True)
    streets: dict[tuple[Any, ...], dict[str, Any]] = {}
    for tail, head, data in edges:
        line = data.get("geometry") or shapely.LineString([node_xy[tail], node_xy[head]])
        twin = streets.get((head, tail, line.reverse().wkb))
        if twin is not None:
            twin["oneway"] = ""  # blank rather than "no": osmnx does not know every one-way that a class implies
        else:
            streets[tail, head, line.wkb] = {
                **_edge_tags(data),
                "osm_from": tail,
                "osm_to": head,
                "oneway": "yes" if graph.is_directed() else "",
                "geometry": line,
            }
    return list(streets.values())


def _edge_tags(data: dict[str, Any]) -> dict[str, Any]:
    """An edge's attributes, with one value for each key.

    Where osmnx has merged ways into one edge, it keeps a list of their values, or the one value that some of them had.
    A bridge or a tunnel somewhere along such an edge must not put the whole street on another level. So those tags are
    cleared, unless they close the street, and ``bridge_along`` records that there is a bridge.
    """
    cells = {key: _worst_value(key, value) if isinstance(value, list) else value for key, value in data.items()}
    is_merged = isinstance(data.get("osmid"), list)
    if is_merged:
        if str(cells.get("bridge", "no")) not in tags.FALSE_WORDS:
            cells["bridge_along"] = "yes"
        for key in ("bridge", "tunnel", "layer"):
            if key in cells and tags.access({key: str(cells[key])}) == "open":
                cells[key] = ""
    return cells


def _worst_value(key: str, values: list[Any]) -> str:
    """Of the values that merged ways have for a key, the one that hinders an ambulance most."""
    texts = [str(value) for value in values]
    if key.startswith(("maxspeed", "lanes")):
        return "|".join(texts)  # whoever reads these takes the lowest
    return min(texts, key=lambda text: (_ACCESS_FROM_WORST.index(tags.access({key: text})), text))
