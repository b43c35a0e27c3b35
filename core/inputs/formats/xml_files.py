"""XML from other people: no entity is ever expanded, and a file that is cut short is refused."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely
from defusedxml import DefusedXmlException, ElementTree

from ...common.messages import QuakeCareError
from ...study.layers import Roads
from .limits import MOST_TABLE_BYTES, require_at_most
from .table import Table


@contextmanager
def xml_errors(title: str) -> Iterator[None]:
    try:
        yield
    except DefusedXmlException as error:
        raise QuakeCareError(
            "xml_entities",
            "{layer} declares XML entities, which QuakeCare never expands. Export it again from its source.",
            layer=title,
        ) from error
    except (SyntaxError, ValueError, KeyError, LookupError) as error:
        raise QuakeCareError(
            "broken_xml",
            "{layer} is cut short, damaged or of another kind: {cause}. Download or export it again.",
            layer=title,
            cause=error,
        ) from error


def read_xml(path: Path, title: str) -> Any:
    require_at_most(path.stat().st_size, MOST_TABLE_BYTES, title)
    with xml_errors(title):
        return ElementTree.parse(path).getroot()


def refuse_entities(path: Path, title: str) -> None:
    """Entities are declared before the first element, so only that far is read."""
    with xml_errors(title), path.open("rb") as file:
        next(ElementTree.iterparse(file, ("start",)))


def read_graphml(path: Path, source: Roads, title: str) -> Table:
    """An osmnx graph, laid out as :func:`osm.read_osm_roads` does."""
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
    for tail, head, data in graph.edges(data=True):
        line = data.get("geometry") or shapely.LineString([spot[tail], spot[head]])
        if (twin := streets.get((head, tail, line.reverse().wkb))) is not None:
            twin["oneway"] = "no"
        else:  # osmnx keeps a list where it merged ways that differ
            cells = {key: _one_value(key, value) for key, value in data.items()}
            streets[tail, head, line.wkb] = {
                **cells,
                "oneway": "yes" if graph.is_directed() else "no",
                "geometry": line,
                "osm_from": tail,
                "osm_to": head,
            }
    cells = pd.DataFrame(list(streets.values()), dtype=object)
    return Table(
        source,
        title,
        cells.drop(columns="geometry", errors="ignore"),
        gpd.GeoSeries(cells.get("geometry", []), crs=crs),
    )


def _one_value(key: str, value: Any) -> Any:
    if not isinstance(value, list):
        return value
    return "|".join(map(str, value)) if key in ("maxspeed", "lanes") else min(map(str, value))
