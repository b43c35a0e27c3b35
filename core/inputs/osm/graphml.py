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
from .barriers import stopped_at_barriers


def read_graphml(path: Path, source: Roads, title: str) -> Table:
    import networkx
    import osmnx

    require_at_most(path.stat().st_size, MOST_TABLE_BYTES, title)
    refuse_entities(path, title)
    with xml_errors(title):
        try:
            graph = osmnx.load_graphml(path)
        except networkx.NetworkXError as error:
            raise ValueError(str(error)) from error
        crs = source.crs or graph.graph.get("crs")
        spot = {node: (data["x"], data["y"]) for node, data in graph.nodes(data=True)}
    streets: dict[tuple[Any, ...], dict[str, Any]] = {}
    # Tags speak of the way as it was drawn, so of two twins the one that is not reversed is kept.
    for tail, head, data in sorted(graph.edges(data=True), key=lambda edge: edge[2].get("reversed") is True):
        line = data.get("geometry") or shapely.LineString([spot[tail], spot[head]])
        if (twin := streets.get((head, tail, line.reverse().wkb))) is not None:
            twin["oneway"] = ""  # osmnx does not know every one-way that a class implies
        else:
            ends = {"osm_from": tail, "osm_to": head, "oneway": "yes" if graph.is_directed() else ""}
            streets[tail, head, line.wkb] = _cells(data) | ends | {"geometry": line}
    rows = list(streets.values())
    lines = [row.pop("geometry") for row in rows]
    passages = {
        node: tags.passage({key: str(value) for key, value in data.items()})
        for node, data in graph.nodes(data=True)
        if "barrier" in data
    }
    stopped_at_barriers(rows, lines, passages, crs or WGS84)
    return Table(source, title, pd.DataFrame(rows, dtype=object), gpd.GeoSeries(lines, crs=crs))


def _cells(data: dict[str, Any]) -> dict[str, Any]:
    """Where osmnx merged ways it keeps a list of their values, or the one value that some of them had."""
    cells = {key: _worst(key, value) if isinstance(value, list) else value for key, value in data.items()}
    if isinstance(data.get("osmid"), list):  # a bridge somewhere along it does not lift the whole street
        if str(cells.get("bridge", "no")) not in tags.FALSE_WORDS:
            cells["bridge_along"] = "yes"
        for key in ("bridge", "tunnel", "layer"):
            if key in cells and tags.access({key: str(cells[key])}) == "open":
                cells[key] = ""
    return cells


def _worst(key: str, values: list[Any]) -> str:
    if key.startswith(("maxspeed", "lanes")):
        return "|".join(map(str, values))
    return min(
        map(str, values), key=lambda value: (["closed", "private", "open"].index(tags.access({key: value})), value)
    )
