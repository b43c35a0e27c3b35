"""What areas, hospitals and candidates have in common: an id, a name, a shape and a centre."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Bools, Floats, Objects
from ..common.messages import Message, listing
from ..common.words.site_names import STREET_WITHIN_M, names_by_place
from .formats.crs import shapes_of
from .formats.table import Table, spots_of
from .reader import Reader
from .region import centres


def place_frame(table: Table, noun: str, names: Objects, **columns: object) -> gpd.GeoDataFrame:
    shapes = shapes_of(table).to_numpy()
    ids = table.ids() if len(table) else np.zeros(0, dtype=object)
    shown = [name or f"{noun} {id_}" for id_, name in zip(ids, names, strict=True)]
    data = {
        "layer": table.title,
        "source_id": ids,
        "name": shown,
        "named": names != "",
        "centre": centres(shapes),
        **columns,
    }
    return gpd.GeoDataFrame(data, geometry=shapes, crs=shapes_of(table).crs)


def with_distinct_names(places: gpd.GeoDataFrame, counted: Bools | bool = True) -> gpd.GeoDataFrame:
    """A name that repeats gets its id and, if that is not enough, its layer. Only the ``counted`` places clash."""
    own, names = places["name"].astype(object), places["name"].astype(object)
    for mark in (
        places["source_id"],
        places["layer"] + " " + places["source_id"],
        places["source_id"] + "/" + (places.groupby("name").cumcount() + 1).astype(str),
    ):
        shown = names.where(np.broadcast_to(counted, len(names)))
        names = names.mask(shown.duplicated(keep=False) & shown.notna(), own + " (" + mark + ")")
    return places.assign(name=names)


def with_place_names(sites: gpd.GeoDataFrame, streets: gpd.GeoDataFrame, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Sites without a name are called after their street, or else their neighbourhood."""
    names, nameless = sites["name"].to_numpy(dtype=object, copy=True), ~sites["named"] & (sites["state"] != "double")
    if not nameless.any():
        return sites
    streets, areas = streets[streets["name"] != ""], areas[areas["named"] & (areas.area > 0)]
    for hospital in (False, True):
        rows = np.flatnonzero(nameless & (sites["temporary"] != hospital))
        spots, (street, area) = sites["centre"].to_numpy()[rows], np.full((2, len(rows)), "", dtype=object)
        site, near = streets.sindex.nearest(spots, max_distance=STREET_WITHIN_M)
        for row, name in sorted(zip(site, streets["name"].to_numpy()[near], strict=True), reverse=True):
            street[row] = name
        site, around = areas.sindex.query(spots, "intersects")
        area[site] = areas["name"].to_numpy()[around]
        found = names_by_place(hospital, list(zip(shapely.get_x(spots), street, area, strict=True)))
        names[rows] = [new or old for new, old in zip(found, names[rows], strict=True)]
    return sites.assign(name=names)


def named_places(places: gpd.GeoDataFrame) -> Message:
    """Their names, for a message that also knows where they are."""
    return Message("places", "{names}", names=listing(dict.fromkeys(places["name"]))).at(spots_of(places.geometry))


def optional_numbers(table: Table, field: str | None, high: float) -> Floats:
    if field is None or not len(table):
        return np.full(len(table), np.nan)
    return table.numbers(field, 0, high, blank_ok=True, fractional=high <= 1)


def warn_of_default(reader: Reader, table: Table, rows: Bools, value: Message) -> None:
    reader.monitor.warn_of_risk(
        "default_used",
        "{layer}: {count} of {total} {total:feature|features} {count:has|have} no value and {count:was|were} "
        "given {value}: {rows}.",
        layer=table.title,
        count=rows.sum(),
        total=len(table),
        value=value,
        rows=table.describe(rows),
    )
