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


def place_frame(table: Table, noun: str, names: Objects, **further_columns: object) -> gpd.GeoDataFrame:
    """Turn a table into a frame of places, with the columns that every place has and any further ones.

    A place without a name is called by the ``noun`` and its id, as in "Hospital 12", and its ``named`` is False.
    """
    shapes = shapes_of(table).to_numpy()
    ids = table.ids() if len(table) else np.zeros(0, dtype=object)
    columns = {
        "layer": table.title,
        "source_id": ids,
        "name": [name or f"{noun} {place_id}" for place_id, name in zip(ids, names, strict=True)],
        "named": names != "",
        "centre": centres(shapes),
        **further_columns,
    }
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=shapes_of(table).crs)


def with_distinct_names(places: gpd.GeoDataFrame, counted: Bools | None = None) -> gpd.GeoDataFrame:
    """Add a mark to each name that repeats, as in "Oak School (12)", so that the places can be told apart.

    The mark is the place's id. Where names still repeat, it is the layer and the id, and failing that the id and a
    running number. If a mask ``counted`` is given, the other places keep their names and clash with none.
    """
    if counted is None:
        counted = np.ones(len(places), dtype=bool)
    original_names = places["name"].astype(object)
    ids = places["source_id"]
    running_numbers = (places.groupby("name").cumcount() + 1).astype(str)
    names = original_names
    for marks in (ids, places["layer"] + " " + ids, ids + "/" + running_numbers):
        counted_names = names.where(counted)
        repeats = counted_names.duplicated(keep=False) & counted_names.notna()
        names = names.mask(repeats, original_names + " (" + marks + ")")
    return places.assign(name=names)


def with_place_names(sites: gpd.GeoDataFrame, streets: gpd.GeoDataFrame, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Call each site without a name after the nearest named street, or else after the area that it lies in.

    That gives "Site on Oak Street" or "Hospital in Moda". A site with neither keeps its numbered name, and so does
    the double of another site.
    """
    nameless = ~sites["named"] & (sites["state"] != "double")
    if not nameless.any():
        return sites
    names = sites["name"].to_numpy(dtype=object, copy=True)
    named_streets = streets[streets["name"] != ""]
    named_areas = areas[areas["named"] & (areas.area > 0)]
    for is_hospital in (False, True):
        rows = np.flatnonzero(nameless & (sites["temporary"] != is_hospital))
        points = sites["centre"].to_numpy()[rows]
        street_names = _nearest_street_names(points, named_streets)
        area_names = _surrounding_area_names(points, named_areas)
        whereabouts = list(zip(shapely.get_x(points), street_names, area_names, strict=True))
        new_names = names_by_place(hospital=is_hospital, places=whereabouts)
        names[rows] = [new or old for new, old in zip(new_names, names[rows], strict=True)]
    return sites.assign(name=names)


def _nearest_street_names(points: Objects, streets: gpd.GeoDataFrame) -> Objects:
    """Name the street nearest to each point, or "" if none is near. A tie goes to the name that sorts first."""
    names = np.full(len(points), "", dtype=object)
    point_rows, street_rows = streets.sindex.nearest(points, max_distance=STREET_WITHIN_M)
    pairs = zip(point_rows, streets["name"].to_numpy()[street_rows], strict=True)
    for point_row, name in sorted(pairs, reverse=True):  # the name that is written last stays
        names[point_row] = name
    return names


def _surrounding_area_names(points: Objects, areas: gpd.GeoDataFrame) -> Objects:
    """Name an area that each point lies in, or "" if there is none."""
    names = np.full(len(points), "", dtype=object)
    point_rows, area_rows = areas.sindex.query(points, "intersects")
    names[point_rows] = areas["name"].to_numpy()[area_rows]
    return names


def named_places(places: gpd.GeoDataFrame) -> Message:
    """List the places' names, each once, as part of a message. It also carries where they are on the map."""
    distinct_names = dict.fromkeys(places["name"])
    return Message("places", "{names}", names=listing(distinct_names)).at(spots_of(places.geometry))


def optional_numbers(table: Table, field: str | None, high: float) -> Floats:
    """Read a field as numbers from 0 to ``high``. Blank cells are NaN, and so are all if ``field`` is None.

    A field with a ``high`` of 1 or less holds shares, so a point or a comma in it is the decimal mark.
    """
    if field is None or not len(table):
        return np.full(len(table), np.nan)
    return table.numbers(field, 0, high, blank_ok=True, fractional=high <= 1)


def warn_of_default(reader: Reader, table: Table, rows: Bools, default: Message) -> None:
    """Warn that the marked rows had no value, and say which ``default`` they were given."""
    reader.monitor.warn_of_risk(
        "default_used",
        "{layer}: {count} of {total} {total:feature|features} {count:has|have} no value and {count:was|were} "
        "given {value}: {rows}.",
        layer=table.title,
        count=rows.sum(),
        total=len(table),
        value=default,
        rows=table.describe(rows),
    )
