"""The permanent hospitals, and the care that is left in each."""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from ...arrays import Bools, Floats
from ...common.i18n import tr
from ...common.messages import Message, QuakeCareError
from ...study.layers import Hospitals
from ...study.schema import InjuryClasses
from ...study.spec import Assumed
from ..formats.table import Table
from ..formats.text import fold
from ..joins import read_joined
from ..osm.tags import FALSE_WORDS
from ..people.building_types import known_type, type_advice, type_number
from ..places import named_places, optional_numbers, warn_of_default
from ..reader import Reader
from ..region import Region
from .common import doubles_in, site_frame, stated_numbers, within_region

BED_FIELDS = ("beds", "capacity:beds")
_HISTORICAL = "(historical)"  # how the United States' gazetteer, and OpenStreetMap after it, names what is gone
_GONE = (
    "closed",
    "disused",
    "abandoned",
    "destroyed",
    "collapsed",
    "demolished",
    "nonoperational",
    "nonfunctional",
    "kapali",
)
_OUT_OF_USE = {
    **dict.fromkeys(("disused", "abandoned", "destroyed", "ruins"), ("yes", "true", "1")),
    **dict.fromkeys(("disused:amenity", "abandoned:amenity"), ("hospital",)),
    **dict.fromkeys(("status", "operational_status"), _GONE),
    "building": ("ruins", "collapsed", "destroyed", "construction"),
    "opening_hours": ("closed", "off"),
}


def read_hospitals(
    reader: Reader, source: Hospitals, classes: InjuryClasses, region: Region, areas: gpd.GeoDataFrame | None
) -> gpd.GeoDataFrame:
    """A hospital with a ``building_type`` of 0 or more has yet to lose the beds that the shaking takes."""
    table = within_region(reader, region.project(read_joined(reader, source, [source.beds_field or "beds"])[0]), region)
    errors_before = len(reader.errors or ())
    beds = stated_numbers(table, source.beds_field, BED_FIELDS, 1e5)
    doubles = doubles_in(table, source, beds, True, reader.monitor)
    frame, single = site_frame(table, source, classes, doubles, tr("Hospital")), doubles.single

    # A disused wing of another name, or of none, closes only itself.
    disused = _out_of_use(table) | np.array([_HISTORICAL in name for name in doubles.names], dtype=bool)
    speaks_for_all = single | (doubles.names == doubles.merged_names()[doubles.whole]) & (doubles.names != "")
    beds = doubles.added_up(np.where(disused & ~speaks_for_all, np.nan, beds))[single]
    disused = doubles.highest(1.0 * (disused & speaks_for_all))[single] > 0
    damage = doubles.highest(optional_numbers(table, source.damage_field, 1))[single]
    emergency = doubles.highest(_emergency(table))[single]
    kind = doubles.highest(_building_types(table, source))[single]
    table, frame = table.take(single), frame[single]

    by_area = areas is not None and bool(areas["damage_ratio"].notna().any())
    damage = np.where(np.isnan(damage), _damage_around(frame, areas), damage) if by_area else damage
    beds = _filled_beds(reader, table, source, beds, ~disused & (damage != 1))
    if source.building_type and isinstance(source.damage_ratio, Assumed):
        kind = np.nan_to_num(kind, nan=known_type(source.building_type, "hospitals.building_type"))
    kind = np.where(np.isnan(damage), np.nan_to_num(kind, nan=-1), -1).astype(int)
    if (unknown := np.isnan(damage) & (kind < 0)).any() and (source.damage_field or by_area):
        default = Message("default_damage", "a damage ratio of {ratio:g}", ratio=float(source.damage_ratio))
        warn_of_default(reader, table, unknown, default)
    standing = beds * (1 - np.where(unknown, float(source.damage_ratio), np.nan_to_num(damage))) * ~disused
    # Under a check, a faulty figure has a stand-in, which says nothing of the hospital.
    closed = standing < 0.5 if len(reader.errors or ()) == errors_before else disused
    for rows, cause in (
        (disused, Message("out_of_use", "marked as closed, disused or ruined")),
        (closed & ~disused & (damage != 1) & (beds == 0), Message("bedless", "without beds")),
        (closed & ~disused & ((damage == 1) | (beds > 0)), Message("destroyed", "left without a bed by the damage")),
    ):
        if rows.any():
            reader.monitor.warn_of_risk(
                "hospitals_closed",
                "{layer}: {cause}, so nobody is sent there: {names}.",
                layer=table.title,
                cause=cause,
                names=named_places(frame[rows]),
            )
    if (quiet := (emergency == 0) & ~closed).any():
        reader.monitor.warn_of_risk(
            "no_emergency_department",
            "{layer}: without an emergency department, but in the plan: {names}. Filter out those that cannot treat "
            "the injured, or limit their classes.",
            layer=table.title,
            names=named_places(frame[quiet]),
        )
    state, capacity = np.where(closed, "closed", "permanent"), standing * source.free_share * ~closed
    return frame.assign(temporary=False, state=state, opening_cost=0.0, capacity=capacity, building_type=kind)


def _building_types(table: Table, source: Hospitals) -> Floats:
    """NaN where the layer gives none."""
    texts = table.texts(source.building_type_field if len(table) else None)
    numbers = np.array([type_number(text) if text else np.nan for text in texts], dtype=float)
    table.refuse(numbers < 0, source.building_type_field or "", type_advice())
    return numbers


def _filled_beds(reader: Reader, table: Table, source: Hospitals, beds: Floats, needed: Bools) -> Floats:
    blank, field = np.isnan(beds) & needed, source.beds_field or table.find(*BED_FIELDS)
    if blank.any() and source.default_beds is not None:
        warn_of_default(
            reader, table, blank, Message("default_beds", "{beds:g} {beds:bed|beds}", beds=source.default_beds)
        )
    elif blank.any() and field is None:
        raise QuakeCareError(
            "no_beds", 'The hospitals have no count of beds. Set "hospitals.beds_field" or "hospitals.default_beds".'
        )
    elif field:
        table.refuse(
            blank, field, Message("blank_beds", 'Fill in the beds, set "default_beds", or filter those hospitals out.')
        )
    return np.where(blank, source.default_beds or 0, np.nan_to_num(beds))


def _out_of_use(table: Table) -> Bools:
    found = np.zeros(len(table), dtype=bool)
    for key, values in _OUT_OF_USE.items():
        found |= np.isin([fold(text) for text in table.texts(table.find(key))], values)
    return found


def _emergency(table: Table) -> Floats:
    """1 with an emergency department, 0 without, and NaN if the layer does not say."""
    words = [fold(text) for text in table.texts(table.find("emergency"))]
    return np.array([float(word not in FALSE_WORDS) if word else np.nan for word in words])


def _damage_around(hospitals: gpd.GeoDataFrame, areas: gpd.GeoDataFrame) -> Floats:
    """The damage ratio of the area that each hospital lies in or, failing that, nearest to."""
    hospital, area = areas.sindex.nearest(hospitals["centre"].to_numpy())
    damage = np.full(len(hospitals), np.nan)
    np.fmax.at(damage, hospital, areas["damage_ratio"].to_numpy()[area])
    return damage
