"""What the layers of hospitals and of candidates have in common."""

from __future__ import annotations

import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from ...arrays import Floats, Objects
from ...common.events import Monitor
from ...common.messages import Message, listing
from ...study.layers import CareSites
from ...study.schema import InjuryClasses
from ..formats.crs import WGS84, shapes_of
from ..formats.limits import MOST_SITES, require_at_most
from ..formats.table import Table
from ..formats.text import fold
from ..places import optional_numbers, place_frame
from ..reader import Reader
from ..region import Region
from .doubles import Doubles, find_doubles

_ENTRANCE_WITHIN_M = 10


def within_region(reader: Reader, table: Table, region: Region) -> Table:
    table = table.take(region.covers(table, region.margin_m))
    require_at_most(len(table), MOST_SITES, table.title)
    if not len(table):
        reader.monitor.warn(
            "no_sites_in_layer", "{layer} has no feature in the study area, so it adds no site.", layer=table.title
        )
    return table


def stated_numbers(table: Table, named: str | None, usual: tuple[str, ...], high: float) -> Floats:
    """From the field that the study names or, failing that, from a usual one as far as it can be read."""
    if named or not len(table):
        return optional_numbers(table, named, high)
    values = np.full(len(table), np.nan)
    for field in filter(None, map(table.find, usual)):
        own = replace(table, errors=[]).numbers(field, -np.inf, np.inf, blank_ok=True)
        values = np.where(np.isnan(values) & (own >= 0) & (own <= high), own, values)
    return values


def doubles_in(table: Table, source: CareSites, figures: Floats, names_differ: bool, monitor: Monitor) -> Doubles:
    names = table.names() if len(table) else np.zeros(0, dtype=object)
    if not (source.merge_doubles and len(table)):
        return Doubles(np.arange(len(table)), names)
    doubles = find_doubles(shapes_of(table).to_numpy(), names, figures, names_differ)
    if not doubles.single.all():
        monitor.warn(
            "mapped_twice",
            "{layer}, {rows}: mapped twice, and counted once with all that either states. If they are separate, "
            'turn off "merge_doubles".',
            layer=table.title,
            rows=table.describe(~doubles.single),
        )
    return doubles


def site_frame(
    table: Table, source: CareSites, classes: InjuryClasses, doubles: Doubles, noun: str
) -> gpd.GeoDataFrame:
    admits, entrance = _admitted(table, source, classes, doubles), _entrances(table, doubles)
    return place_frame(table, noun, doubles.merged_names(), admits=admits, entrance=entrance, given=False)


def _entrances(table: Table, doubles: Doubles) -> Objects:
    """None where there is none, or where the site has been moved away from it."""
    shapes, texts = shapes_of(table), table.texts(table.find("entrance_wkt"))
    doors = (
        gpd.GeoSeries(shapely.from_wkt(texts, on_invalid="ignore"), crs=WGS84).to_crs(shapes.crs).to_numpy(copy=True)
    )
    doors[~shapely.dwithin(doors, shapes.to_numpy(), _ENTRANCE_WITHIN_M)] = None
    for inner in np.flatnonzero(~doubles.single):
        doors[doubles.whole[inner]] = doors[doubles.whole[inner]] or doors[inner]
    return doors


def _admitted(table: Table, source: CareSites, classes: InjuryClasses, doubles: Doubles) -> list[tuple[bool, ...]]:
    """Per site, whether it admits each class."""
    known = [fold(injury.name) for injury in classes]
    usual = [fold(name) for name in source.classes] or known
    texts = table.texts(source.classes_field if len(table) else None)
    listed = [[fold(word.strip()) for word in re.split("[,;|]", text) if word.strip()] for text in texts]
    problem = Message(
        "unknown_admitted_class",
        "List classes from these, with commas: {names}.",
        names=listing(injury.name for injury in classes),
    )
    table.refuse(
        np.array([not set(names) <= set(known) for names in listed], dtype=bool), source.classes_field or "", problem
    )
    for inner in np.flatnonzero(~doubles.single):
        listed[doubles.whole[inner]] += listed[inner]
    return [tuple(name in (names or usual) for name in known) for names in listed]
