"""Read the permanent hospitals, and work out how many free beds the earthquake leaves in each.

A hospital's damage ratio is the share of its beds that is lost, from 0 to 1. Where no ratio is known, the hospital may
get a HAZUS building type instead, from which a later stage estimates the loss.
"""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from ...arrays import Bools, Floats, Ints
from ...common.events import Monitor
from ...common.i18n import tr
from ...common.messages import Message, QuakeCareError
from ...study.layers import Hospitals
from ...study.schema import InjuryClasses
from ...study.spec import Assumed
from ..formats.table import Table
from ..formats.text import fold
from ..joins import read_joined
from ..osm.tags import FALSE_WORDS
from ..people.building_types import NO_TYPE, known_type, type_advice, type_number
from ..places import named_places, optional_numbers, warn_of_default
from ..reader import Reader
from ..region import Region
from .common import doubles_in, site_frame, stated_numbers, within_region
from .doubles import Doubles

BED_FIELDS = ("beds", "capacity:beds")  # where beds are looked for if the study names no field
_MOST_BEDS = 1e5  # we assume that a larger count is a mistake
_LEAST_STANDING_BEDS = 0.5  # fewer round to none, and the hospital is closed

_HISTORICAL = "(historical)"  # how the United States' gazetteer, and OpenStreetMap after it, names what is gone
_CLOSED_STATUSES = (
    "closed",
    "disused",
    "abandoned",
    "destroyed",
    "collapsed",
    "demolished",
    "nonoperational",
    "nonfunctional",
    "kapali",  # Turkish for closed
)
# Fields, mostly OpenStreetMap's tags, with the values in them that mark a hospital as out of use.
_OUT_OF_USE_VALUES = {
    **dict.fromkeys(("disused", "abandoned", "destroyed", "ruins"), ("yes", "true", "1")),
    **dict.fromkeys(("disused:amenity", "abandoned:amenity"), ("hospital",)),
    **dict.fromkeys(("status", "operational_status"), _CLOSED_STATUSES),
    "building": ("ruins", "collapsed", "destroyed", "construction"),
    "opening_hours": ("closed", "off"),
}


@dataclass(frozen=True, kw_only=True)
class _Stated:
    """What the layer states about each hospital, once its doubles are merged into it. NaN is where it says nothing."""

    beds: Floats
    disused: Bools
    damage_ratio: Floats
    has_emergency_department: Floats  # 1 or 0
    building_type: Floats  # the row in the HAZUS table


def read_hospitals(
    reader: Reader, source: Hospitals, classes: InjuryClasses, region: Region, areas: gpd.GeoDataFrame | None
) -> gpd.GeoDataFrame:
    """Read the hospitals of the study area into a frame of sites, with one row for a hospital that is mapped twice.

    The ``capacity`` is the free share of the beds that the damage leaves. The damage ratio comes from the layer, else
    from the hospital's area, else from the study. A hospital with a ``building_type`` of 0 or more has no ratio, and
    has yet to lose the beds that the shaking takes. The ``state`` is "closed" if no bed is left, else "permanent".
    """
    table, _ = read_joined(reader, source, [source.beds_field or "beds"])
    table = within_region(reader, region.project(table), region)
    earlier_error_count = len(reader.errors or ())
    feature_beds = stated_numbers(table, source.beds_field, BED_FIELDS, _MOST_BEDS)
    doubles = doubles_in(table, source, feature_beds, reader.monitor, names_differ=True)
    hospitals = site_frame(table, source, classes, doubles, tr("Hospital"))[doubles.single]
    stated = _merge_features(table, source, feature_beds, doubles)
    table = table.take(doubles.single)

    damage_ratio = stated.damage_ratio
    areas_give_damage = areas is not None and bool(areas["damage_ratio"].notna().any())
    if areas_give_damage:
        damage_ratio = np.where(np.isnan(damage_ratio), _damage_around(hospitals, areas), damage_ratio)
    wholly_lost = damage_ratio == 1
    beds = _filled_beds(reader, table, source, stated.beds, needed=~stated.disused & ~wholly_lost)

    building_type = _types_to_shake(stated.building_type, damage_ratio, source)
    takes_default_ratio = np.isnan(damage_ratio) & (building_type < 0)
    if takes_default_ratio.any() and (source.damage_field or areas_give_damage):
        default = Message("default_damage", "{ratio:g} as the share of beds lost", ratio=float(source.damage_ratio))
        warn_of_default(reader, table, takes_default_ratio, default)
    lost_share = np.where(takes_default_ratio, float(source.damage_ratio), np.nan_to_num(damage_ratio))
    standing_beds = beds * (1 - lost_share) * ~stated.disused

    # When errors are collected, a bad figure is replaced by a stand-in, which must not close the hospital.
    figures_are_sound = len(reader.errors or ()) == earlier_error_count
    closed = standing_beds < _LEAST_STANDING_BEDS if figures_are_sound else stated.disused
    left_without_beds = closed & ~stated.disused
    _warn_of_closed(
        reader.monitor,
        table.title,
        disused=hospitals[stated.disused],
        bedless=hospitals[left_without_beds & ~wholly_lost & (beds == 0)],
        destroyed=hospitals[left_without_beds & (wholly_lost | (beds > 0))],
    )
    open_without_emergency = (stated.has_emergency_department == 0) & ~closed
    if open_without_emergency.any():
        reader.monitor.warn_of_risk(
            "no_emergency_department",
            "{layer}: these hospitals have no emergency department, but the plan may use them: {names}. Filter out "
            "those that cannot treat the injured, or limit the injury classes that they admit.",
            layer=table.title,
            names=named_places(hospitals[open_without_emergency]),
        )
    return hospitals.assign(
        temporary=False,
        state=np.where(closed, "closed", "permanent"),
        opening_cost=0.0,
        capacity=standing_beds * source.free_share * ~closed,
        building_type=building_type,
    )


def _merge_features(table: Table, source: Hospitals, feature_beds: Floats, doubles: Doubles) -> _Stated:
    """Gather what the layer's features state into one value for each hospital, which may consist of several features.

    Beds are added up. Of the other values the highest counts, such as the worst damage. A disused feature closes the
    whole hospital if it stands for it or bears its name. Any other is a disused wing, and loses only its beds.
    """
    is_hospital = doubles.single  # the other features are doubles
    is_historical = np.array([_HISTORICAL in name for name in doubles.names], dtype=bool)
    disused = _out_of_use(table) | is_historical
    bears_hospital_name = (doubles.names == doubles.merged_names()[doubles.whole]) & (doubles.names != "")
    speaks_for_hospital = is_hospital | bears_hospital_name
    usable_beds = np.where(disused & ~speaks_for_hospital, np.nan, feature_beds)
    closes_hospital = disused & speaks_for_hospital
    return _Stated(
        beds=doubles.added_up(usable_beds)[is_hospital],
        disused=doubles.highest(closes_hospital.astype(float))[is_hospital] > 0,
        damage_ratio=doubles.highest(optional_numbers(table, source.damage_field, 1))[is_hospital],
        has_emergency_department=doubles.highest(_emergency_departments(table))[is_hospital],
        building_type=doubles.highest(_stated_building_types(table, source))[is_hospital],
    )


def _out_of_use(table: Table) -> Bools:
    """Mark the features that a field describes as closed, disused, ruined or under construction."""
    out_of_use = np.zeros(len(table), dtype=bool)
    for field, closing_values in _OUT_OF_USE_VALUES.items():
        values = [fold(text) for text in table.texts(table.find(field))]
        out_of_use |= np.isin(values, closing_values)
    return out_of_use


def _emergency_departments(table: Table) -> Floats:
    """Return 1 for a feature with an emergency department, 0 for one without, and NaN if the layer does not say."""
    words = [fold(text) for text in table.texts(table.find("emergency"))]
    return np.array([float(word not in FALSE_WORDS) if word else np.nan for word in words])


def _stated_building_types(table: Table, source: Hospitals) -> Floats:
    """Return each feature's row in the HAZUS table, or NaN where it gives no type. An unknown type is an error."""
    texts = table.texts(source.building_type_field if len(table) else None)
    types = np.array([type_number(text) if text else np.nan for text in texts], dtype=float)
    table.refuse(types == NO_TYPE, source.building_type_field or "", type_advice())
    return types


def _types_to_shake(stated_types: Floats, damage_ratio: Floats, source: Hospitals) -> Ints:
    """Return the building type from which each hospital's loss of beds is to be estimated, or NO_TYPE for none.

    A hospital with a known damage ratio needs no estimate. The others take their stated type. Failing that they take
    the study's default type, unless the user has set a default damage ratio.
    """
    default_type = NO_TYPE
    if source.building_type and isinstance(source.damage_ratio, Assumed):  # an Assumed value is not the user's
        default_type = known_type(source.building_type, "hospitals.building_type")
    types = np.nan_to_num(stated_types, nan=default_type)
    return np.where(np.isnan(damage_ratio), types, NO_TYPE).astype(int)


def _damage_around(hospitals: gpd.GeoDataFrame, areas: gpd.GeoDataFrame) -> Floats:
    """Return the damage ratio of the area that each hospital lies in or is nearest to. A tie takes the highest."""
    hospital_rows, area_rows = areas.sindex.nearest(hospitals["centre"].to_numpy())
    damage_ratio = np.full(len(hospitals), np.nan)
    np.fmax.at(damage_ratio, hospital_rows, areas["damage_ratio"].to_numpy()[area_rows])
    return damage_ratio


def _filled_beds(reader: Reader, table: Table, source: Hospitals, beds: Floats, *, needed: Bools) -> Floats:
    """Fill in the counts of beds that are NaN.

    Where a count is ``needed``, it becomes the study's default, with a warning. Without a default that is an error.
    The other hospitals are closed anyway, and get 0.
    """
    blank = np.isnan(beds) & needed
    field = source.beds_field or table.find(*BED_FIELDS)
    if blank.any() and source.default_beds is not None:
        default = Message("default_beds", "{beds:g} {beds:bed|beds}", beds=source.default_beds)
        warn_of_default(reader, table, blank, default)
    elif blank.any() and field is None:
        raise QuakeCareError(
            "no_beds", 'The hospitals have no count of beds. Set "hospitals.beds_field" or "hospitals.default_beds".'
        )
    elif field:
        advice = Message("blank_beds", 'Fill in the beds, set "default_beds", or filter those hospitals out.')
        table.refuse(blank, field, advice)
    return np.where(blank, source.default_beds or 0, np.nan_to_num(beds))


def _warn_of_closed(
    monitor: Monitor, title: str, *, disused: gpd.GeoDataFrame, bedless: gpd.GeoDataFrame, destroyed: gpd.GeoDataFrame
) -> None:
    """Name the closed hospitals of the layer called ``title``, in one warning for each cause."""
    for hospitals, cause in (
        (disused, Message("out_of_use", "marked as closed, disused or ruined")),
        (bedless, Message("bedless", "without beds")),
        (destroyed, Message("destroyed", "left without a bed by the damage")),
    ):
        if len(hospitals):
            monitor.warn_of_risk(
                "hospitals_closed",
                "{layer}: {cause}, so nobody is sent there: {names}.",
                layer=title,
                cause=cause,
                names=named_places(hospitals),
            )
