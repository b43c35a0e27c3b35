"""Read the permanent hospitals, and work out how many free beds the earthquake leaves in each.

A hospital's damage ratio is the share of its beds that is lost, from 0 to 1. Where no ratio is known, the hospital may
get a HAZUS building type instead, from which a later stage estimates the loss.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import geopandas as gpd
import numpy as np

from ...arrays import Bools, Floats, Ints, Objects
from ...common.beds import estimated_beds
from ...common.events import Monitor
from ...common.i18n import tr
from ...common.messages import Message, QuakeCareError, listing
from ...common.words.hospital_kinds import kind_label
from ...study.layers import Hospitals
from ...study.schema import InjuryClasses
from ...study.spec import Assumed
from ..formats.table import Table
from ..joins import read_joined
from ..people.building_types import NO_TYPE, known_type, type_advice, type_number
from ..places import named_places, optional_numbers, warn_of_default
from ..reader import Reader
from ..region import Region
from .changes import changes_by_hospital, with_moved_entrances
from .common import site_frame, warn_of_doubles, within_region
from .kinds import is_from_osm
from .mapped_hospitals import BED_FIELDS, MappedHospitals, find_hospitals

_LEAST_STANDING_BEDS = 0.5  # fewer round to none, and the hospital is closed
_MOST_THEATRES = 100_000


def read_hospitals(
    reader: Reader, source: Hospitals, classes: InjuryClasses, region: Region, areas: gpd.GeoDataFrame | None
) -> gpd.GeoDataFrame:
    """Read the hospitals of the study area into a frame of sites, with one row for a hospital that is mapped twice.

    The ``capacity`` is the free share of the beds that the damage leaves. The damage ratio comes from the layer, else
    from the hospital's area, else from the study. A hospital with a ``building_type`` of 0 or more has no ratio, and
    has yet to lose the beds that the shaking takes. The ``state`` is "closed" if no bed is left, else "permanent".
    """
    all_features = region.project(read_joined(reader, source, [source.beds_field or "beds"])[0])
    features = within_region(reader, all_features, region)
    earlier_error_count = len(reader.errors or ())
    mapped = find_hospitals(features, source.beds_field, merge=source.merge_doubles)
    doubles = mapped.doubles
    warn_of_doubles(features, doubles, reader.monitor)
    hospitals = site_frame(features, source, classes, doubles, tr("Hospital"))[doubles.single]
    table = features.take(doubles.single)
    changes = changes_by_hospital(source.changes, all_features, region.covers(all_features, region.margin_m), doubles)
    is_unjudged = np.isnan(changes.in_service)
    in_service = np.where(is_unjudged, mapped.takes_casualties & ~mapped.disused, changes.in_service == 1)

    damage_ratio = doubles.highest(optional_numbers(features, source.damage_field, 1))[doubles.single]
    areas_give_damage = areas is not None and bool(areas["damage_ratio"].notna().any())
    if areas_give_damage:
        damage_ratio = np.where(np.isnan(damage_ratio), _damage_around(hospitals, areas), damage_ratio)
    wholly_lost = damage_ratio == 1
    mapped = replace(mapped, beds=np.where(np.isnan(changes.beds), mapped.beds, changes.beds))
    beds = _filled_beds(reader, table, source, mapped, needed=in_service & ~wholly_lost)

    stated_types = doubles.highest(_stated_building_types(features, source))[doubles.single]
    building_type = _types_to_shake(stated_types, damage_ratio, source)
    takes_default_ratio = np.isnan(damage_ratio) & (building_type < 0)
    if takes_default_ratio.any() and (source.damage_field or areas_give_damage):
        default = Message("default_damage", "{ratio:g} as the share of beds lost", ratio=float(source.damage_ratio))
        warn_of_default(reader, table, takes_default_ratio, default)
    lost_share = np.where(takes_default_ratio, float(source.damage_ratio), np.nan_to_num(damage_ratio))
    stated_theatres = doubles.highest(optional_numbers(features, source.theatres_field, _MOST_THEATRES))[doubles.single]
    standing_beds = beds * (1 - lost_share) * in_service

    # When errors are collected, a bad figure is replaced by a stand-in, which must not close the hospital.
    figures_are_sound = len(reader.errors or ()) == earlier_error_count
    closed = standing_beds < _LEAST_STANDING_BEDS if figures_are_sound else ~in_service
    left_without_beds = closed & in_service
    _warn_of_closed(
        reader.monitor,
        table.title,
        taken_out=hospitals[changes.in_service == 0],
        disused=hospitals[mapped.disused & is_unjudged],
        bedless=hospitals[left_without_beds & ~wholly_lost & (beds == 0)],
        destroyed=hospitals[left_without_beds & (wholly_lost | (beds > 0))],
    )
    described = hospitals.assign(name=with_kinds(hospitals["name"], mapped.kind))
    _warn_of_doubtful(
        reader.monitor,
        table.title,
        left_out=described[is_unjudged & ~mapped.takes_casualties & ~mapped.disused],
        in_use=described[is_unjudged & ~closed & (mapped.kind != "")],
    )
    return hospitals.assign(
        temporary=False,
        state=np.where(closed, "closed", "permanent"),
        opening_cost=0.0,
        capacity=standing_beds * source.free_share * ~closed,
        building_type=building_type,
        entrance=with_moved_entrances(hospitals, changes),
        taken_out=changes.in_service == 0,
        beds=beds,
        share_of_beds_left=1 - lost_share,
        theatres=np.where(np.isnan(changes.theatres), stated_theatres, changes.theatres),
    )


def with_kinds(names: Iterable[str], kinds: Objects) -> list[str]:
    """Add to each name what the place seems to be, as in "Smile (a dentist)"."""
    return [f"{name} ({kind_label(kind)})" if kind else name for name, kind in zip(names, kinds, strict=True)]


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


def _filled_beds(reader: Reader, table: Table, source: Hospitals, mapped: MappedHospitals, *, needed: Bools) -> Floats:
    """Return the hospitals' beds, with those that are not stated filled in.

    Where a count is ``needed``, it becomes the study's default, with a warning. Without a default it is estimated in
    OpenStreetMap's data, which seldom has beds, and is an error in other data. The other hospitals get 0.
    """
    beds = mapped.beds
    blank = np.isnan(beds) & needed
    field = source.beds_field or table.find(*BED_FIELDS)
    if blank.any() and source.default_beds is not None:
        default = Message("default_beds", "{beds:g} {beds:bed|beds}", beds=source.default_beds)
        warn_of_default(reader, table, blank, default)
    elif blank.any() and is_from_osm(table):
        return np.where(blank, _estimated_beds(mapped, blank, table.title, reader.monitor), np.nan_to_num(beds))
    elif blank.any() and field is None:
        raise QuakeCareError(
            "no_beds", 'The hospitals have no count of beds. Set "hospitals.beds_field" or "hospitals.default_beds".'
        )
    elif field:
        advice = Message("blank_beds", 'Fill in the beds, set "default_beds", or filter those hospitals out.')
        table.refuse(blank, field, advice)
    return np.where(blank, source.default_beds or 0, np.nan_to_num(beds))


def _estimated_beds(mapped: MappedHospitals, lacks_beds: Bools, title: str, monitor: Monitor) -> Floats:
    """Estimate every hospital's beds from its size, and tell the user the figures of those that lack a count."""
    sizes = zip(mapped.grounds_m2, mapped.footprint_m2, strict=True)
    beds = np.array([estimated_beds(grounds_m2=grounds, footprint_m2=footprint) for grounds, footprint in sizes])
    names = mapped.doubles.merged_names()[mapped.doubles.single]
    largest_first = sorted(np.flatnonzero(lacks_beds), key=lambda row: (-beds[row], names[row]))
    monitor.warn_of_risk(
        "beds_assumed",
        "{layer}: no beds are mapped for {count} {count:hospital|hospitals}, so we assume them from the size of the "
        "grounds or the buildings: {names}. Such a figure is often wrong by a factor of two. Give the real beds.",
        layer=title,
        count=len(largest_first),
        names=listing(f"{names[row] or tr('Hospital')} ({beds[row]})" for row in largest_first),
    )
    return beds


def _warn_of_doubtful(monitor: Monitor, title: str, *, left_out: gpd.GeoDataFrame, in_use: gpd.GeoDataFrame) -> None:
    """Name the places that may be no hospitals for the injured: those that are left out, and those that are not."""
    if len(left_out):
        monitor.warn_of_risk(
            "no_hospitals",
            "{layer}: these places do not seem to treat the injured, so nobody is sent there: {names}. If one does, "
            'tick it in the list of hospitals, or put it in service in "hospitals.changes".',
            layer=title,
            names=named_places(left_out),
        )
    if len(in_use):
        monitor.warn_of_risk(
            "no_emergency_department",
            "{layer}: these places may be unable to treat the injured, but the plan may use them: {names}. Take out "
            "those that cannot, or limit the injury classes that they admit.",
            layer=title,
            names=named_places(in_use),
        )


def _warn_of_closed(
    monitor: Monitor,
    title: str,
    *,
    taken_out: gpd.GeoDataFrame,
    disused: gpd.GeoDataFrame,
    bedless: gpd.GeoDataFrame,
    destroyed: gpd.GeoDataFrame,
) -> None:
    """Name the closed hospitals of the layer called ``title``, in one warning for each cause."""
    for hospitals, cause in (
        (taken_out, Message("taken_out", "put out of service in this study")),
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
