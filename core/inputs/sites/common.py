"""The steps that reading hospitals and reading candidates have in common.

A double is a feature that maps the same place as another one. ``doubles.whole`` gives, for each feature, the feature
that stands for its place, and ``doubles.single`` marks those that stand for themselves.
"""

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
from .doubles import Doubles

_ENTRANCE_WITHIN_M = 10  # we assume that a site farther than this from its entrance has been moved since


def within_region(reader: Reader, table: Table, region: Region) -> Table:
    """Keep the sites in the study area or its margin. Too many are an error, and none at all gets a warning."""
    table = table.take(region.covers(table, region.margin_m))
    require_at_most(len(table), MOST_SITES, table.title)
    if not len(table):
        reader.monitor.warn(
            "no_sites_in_layer", "{layer} has no feature in the study area, so it adds no site.", layer=table.title
        )
    return table


def stated_numbers(table: Table, named_field: str | None, usual_fields: tuple[str, ...], high: float) -> Floats:
    """Read a number from 0 to ``high`` for each row, or NaN where the layer states none.

    If the study names a field, it is read strictly. Otherwise each row takes the first good value in the
    ``usual_fields``, and bad values are passed over, because the user has not asked for those fields.
    """
    if named_field or not len(table):
        return optional_numbers(table, named_field, high)
    values = np.full(len(table), np.nan)
    for usual_name in usual_fields:
        field = table.find(usual_name)
        if not field:
            continue
        lenient = replace(table, errors=[])  # its errors are collected, and thrown away
        found = lenient.numbers(field, -np.inf, np.inf, blank_ok=True)
        is_in_range = (found >= 0) & (found <= high)
        values = np.where(np.isnan(values) & is_in_range, found, values)
    return values


def warn_of_doubles(table: Table, doubles: Doubles, monitor: Monitor) -> None:
    """Name the features that were merged into another, because they seem to map the same place."""
    if not doubles.single.all():
        monitor.warn(
            "mapped_twice",
            "{layer}, {rows}: these sites seem to be mapped twice. Each was counted once, with the values of both "
            'features. If they are separate sites, turn off "merge_doubles".',
            layer=table.title,
            rows=table.describe(~doubles.single),
        )


def site_frame(
    table: Table, source: CareSites, classes: InjuryClasses, doubles: Doubles, noun: str
) -> gpd.GeoDataFrame:
    """Turn a table into a frame of sites, each with its name, its entrance and the injury classes that it admits.

    A site without a name is called by the ``noun`` and its id. Doubles keep their rows. No site is marked yet as
    ``given``, which means part of the present plan.
    """
    admits = _admitted_classes(table, source, classes, doubles)
    entrances = _entrances(table, doubles)
    return place_frame(table, noun, doubles.merged_names(), admits=admits, entrance=entrances, given=False)


def _entrances(table: Table, doubles: Doubles) -> Objects:
    """Return each site's entrance as a point in the table's CRS, from the field ``entrance_wkt``, which is in degrees.

    It is None where there is none, or where the site has been moved away from it. A site without an entrance takes
    that of a double.
    """
    shapes = shapes_of(table)
    texts = table.texts(table.find("entrance_wkt"))
    entrances_deg = gpd.GeoSeries(shapely.from_wkt(texts, on_invalid="ignore"), crs=WGS84)
    entrances = entrances_deg.to_crs(shapes.crs).to_numpy(copy=True)
    is_at_site = shapely.dwithin(entrances, shapes.to_numpy(), _ENTRANCE_WITHIN_M)
    entrances[~is_at_site] = None
    for double in np.flatnonzero(~doubles.single):
        site = doubles.whole[double]
        entrances[site] = entrances[site] or entrances[double]
    return entrances


def _admitted_classes(
    table: Table, source: CareSites, classes: InjuryClasses, doubles: Doubles
) -> list[tuple[bool, ...]]:
    """Say for each site whether it admits each injury class.

    A site admits the classes that it or its doubles list in the classes field. If they list none, it admits those
    that the study sets for the layer, or else all. An unknown class in the field is an error.
    """
    all_classes = [fold(injury.name) for injury in classes]
    default_classes = [fold(name) for name in source.classes] or all_classes
    texts = table.texts(source.classes_field if len(table) else None)
    listed_by_site = [[fold(word.strip()) for word in re.split("[,;|]", text) if word.strip()] for text in texts]

    lists_unknown_class = np.array([not set(listed) <= set(all_classes) for listed in listed_by_site], dtype=bool)
    problem = Message(
        "unknown_admitted_class",
        "List classes from these, with commas: {names}.",
        names=listing(injury.name for injury in classes),
    )
    table.refuse(lists_unknown_class, source.classes_field or "", problem)

    for double in np.flatnonzero(~doubles.single):
        listed_by_site[doubles.whole[double]] += listed_by_site[double]
    return [tuple(name in (listed or default_classes) for name in all_classes) for listed in listed_by_site]
