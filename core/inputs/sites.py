"""Hospitals and candidates as one frame, each with its capacity, its state and the classes that it admits."""

from __future__ import annotations

import re
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Floats, Ints, Objects
from ..common.events import Monitor
from ..common.i18n import tr
from ..common.messages import Message, QuakeCareError, listing, suggestion
from ..study.layers import Candidates, CareSites, Hospitals
from ..study.schema import AddedSite, Costs, InjuryClasses, SiteChoices
from .doubles import find_doubles
from .formats.crs import WGS84, shapes_of, true_areas_m2
from .formats.limits import MOST_SITES, require_at_most
from .formats.table import Table
from .formats.text import cell_text, fold
from .joins import read_joined
from .places import optional_numbers, place_frame, warn_of_default
from .reader import Reader
from .region import Region


def read_hospitals(
    reader: Reader, source: Hospitals, classes: InjuryClasses, region: Region, areas: gpd.GeoDataFrame | None
) -> gpd.GeoDataFrame:
    table = _within(reader, region.project(read_joined(reader, source)[0]), region)
    beds = optional_numbers(table, source.beds_field, 1e5)
    whole, names = _doubles(table, source, np.ones(len(table), dtype=bool), reader.monitor)
    np.fmax.at(beds, whole, beds.copy())
    single = whole == np.arange(len(table))
    table, beds = table.take(single), beds[single]
    blank = np.isnan(beds)
    if source.default_beds is None:
        remedy = Message("blank_beds", 'Fill in the beds, set "default_beds", or filter those hospitals out.')
        table.refuse(blank, source.beds_field or "", remedy)
    elif blank.any():
        warn_of_default(reader, table, blank, Message("default_beds", "{beds:g} beds", beds=source.default_beds))
    frame = place_frame(table, tr("Hospital"), names[single], admits=_admitted(table, source, classes))
    damage = optional_numbers(table, source.damage_field, 1)
    by_area = areas is not None and bool(areas["damage_ratio"].notna().any())
    damage = np.where(np.isnan(damage), _damage_around(frame, areas), damage) if by_area else damage
    if np.isnan(damage).any() and (source.damage_field or by_area):
        default = Message("default_damage", "a damage ratio of {ratio:g}", ratio=source.damage_ratio)
        warn_of_default(reader, table, np.isnan(damage), default)
    capacity = (
        np.where(blank, source.default_beds or 0, beds)
        * source.free_share
        * (1 - np.nan_to_num(damage, nan=source.damage_ratio))
    )
    return frame.assign(temporary=False, state="permanent", opening_cost=0.0, capacity=capacity)


def read_candidates(
    reader: Reader, source: Candidates, classes: InjuryClasses, choices: SiteChoices, costs: Costs, region: Region
) -> gpd.GeoDataFrame:
    everywhere = region.project(read_joined(reader, source)[0])
    table = _within(reader, everywhere, region)
    given, given_m2 = (
        optional_numbers(table, source.capacity_field, 1e7),
        optional_numbers(table, source.area_field, 1e8),
    )
    capacity = np.where(np.isnan(given), given_m2 * source.usable_share / source.area_per_patient_m2, given)
    whole, names = _doubles(table, source, ~np.isnan(capacity), reader.monitor)
    np.fmax.at(capacity, whole, capacity.copy())
    state = _states(choices, everywhere, table, whole, reader.monitor)
    in_play, drawn_m2 = np.isin(state, ("candidate", "must_open")), true_areas_m2(shapes_of(table))
    from_shape, unknown = np.isnan(capacity) & (drawn_m2 > 0), np.isnan(capacity) & (drawn_m2 == 0)
    capacity[from_shape] = drawn_m2[from_shape] * source.usable_share / source.area_per_patient_m2
    capacity[unknown] = source.default_area_m2 / source.area_per_patient_m2
    own_costs = optional_numbers(table, source.opening_cost_field, 1e9)
    for rows, value in (
        (
            from_shape & bool(source.capacity_field or source.area_field),
            Message("capacity_from_shape", "the capacity that their area gives"),
        ),
        (unknown, Message("default_area", "a usable area of {area:g} m²", area=source.default_area_m2)),
        (
            np.isnan(own_costs) & bool(source.opening_cost_field),
            Message("default_cost", "an opening cost of {cost:g}", cost=costs.opening),
        ),
    ):
        if (rows & in_play).any():
            warn_of_default(reader, table, rows & in_play, value)
    frame = place_frame(table, tr("Site"), names, admits=_admitted(table, source, classes))
    return frame.assign(
        temporary=True, state=state, opening_cost=np.nan_to_num(own_costs, nan=costs.opening), capacity=capacity
    )


def added_sites(
    added: Sequence[AddedSite], candidates: Candidates | None, classes: InjuryClasses, costs: Costs, region: Region
) -> gpd.GeoDataFrame:
    cells = pd.DataFrame(
        {"name": [site.name for site in added]}, index=[f"+{number}" for number in range(1, len(added) + 1)]
    )
    points = gpd.GeoSeries(
        [shapely.Point(site.longitude, site.latitude) for site in added], index=cells.index, crs=WGS84
    )
    source = Candidates("", classes=candidates.classes if candidates else ())
    table = region.project(Table(source, tr("Added sites"), cells, points))
    return place_frame(table, tr("Site"), table.names(), admits=_admitted(table, source, classes)).assign(
        temporary=True,
        state=[site.state for site in added],
        opening_cost=costs.opening,
        capacity=[site.capacity for site in added],
    )


def match_sites(wanted: str | float, ids: Objects, names: Objects, key: str) -> Ints:
    """The sites that a study means by an id or, failing that, a name."""
    text = cell_text(wanted)
    rows = np.flatnonzero(ids == text)
    rows = rows if len(rows) else np.flatnonzero([fold(name) == fold(text) for name in names])
    if not len(rows):
        raise QuakeCareError(
            "unknown_site",
            '"{key}" names "{name}", which is no candidate\'s id or name. {hint}',
            key=key,
            name=text,
            hint=suggestion(text, filter(None, names)),
        )
    return rows


def one_site(rows: Ints, wanted: str | float, ids: Objects, key: str) -> int:
    if len(set(rows)) > 1:
        raise QuakeCareError(
            "ambiguous_site",
            'Several candidates are called "{name}". In "{key}", give one of their ids: {ids}.',
            name=wanted,
            key=key,
            ids=listing(ids[rows]),
        )
    return int(rows[0])


def _states(choices: SiteChoices, everywhere: Table, table: Table, whole: Ints, monitor: Monitor) -> Objects:
    state = np.where(whole == np.arange(len(table)), "candidate", "double").astype(object)
    if not (choices.excluded or choices.must_open):
        return state
    ids, names = everywhere.ids(), everywhere.names()
    row = table.cells.index.get_indexer(everywhere.cells.index)  # -1 outside the study area
    excluded = np.zeros(len(table) + 1, dtype=bool)
    for wanted in choices.excluded:
        excluded[row[match_sites(wanted, ids, names, "sites.excluded")]] = True
    state[excluded[:-1] & (state == "candidate")] = "excluded"
    if (along := excluded[whole] & ~excluded[:-1]).any():
        monitor.warn(
            "excluded_with_grounds",
            "{layer}, {rows}: excluded along with the grounds that they lie in.",
            layer=table.title,
            rows=table.describe(along),
        )
    for wanted in choices.must_open:
        rows = row[match_sites(wanted, ids, names, "sites.must_open")]
        rows = rows[rows >= 0]
        if not len(rows) or excluded[rows].any():
            raise QuakeCareError(
                "cannot_open",
                '"{name}" must open, but is excluded or lies outside the study area. Choose one or the other.',
                name=wanted,
            )
        state[one_site(whole[rows], wanted, table.ids(), "sites.must_open")] = "must_open"
    return state


def _within(reader: Reader, table: Table, region: Region) -> Table:
    table = table.take(region.covers(table, region.margin_m))
    require_at_most(len(table), MOST_SITES, table.title)
    if not len(table):
        reader.monitor.warn(
            "no_sites_in_layer", "{layer} has no feature in the study area, so it adds no site.", layer=table.title
        )
    return table


def _doubles(table: Table, source: CareSites, distinct: Bools, monitor: Monitor) -> tuple[Ints, Objects]:
    """The place that stands for each, and the names, where grounds without one take that of what is in them."""
    own, names = np.arange(len(table)), table.names() if len(table) else np.zeros(0, dtype=object)
    whole = find_doubles(shapes_of(table).to_numpy(), names, distinct) if source.merge_doubles and len(table) else own
    if (whole != own).any():
        monitor.warn(
            "mapped_twice",
            "{layer}, {rows}: already mapped as a larger polygon, and counted once with it. If they are separate, "
            'turn off "merge_doubles".',
            layer=table.title,
            rows=table.describe(whole != own),
        )
    for inner in sorted(np.flatnonzero(whole != own), key=lambda row: names[row]):
        names[whole[inner]] = names[whole[inner]] or names[inner]
    return whole, names


def _admitted(table: Table, source: CareSites, classes: InjuryClasses) -> list[tuple[bool, ...]]:
    """Per site, whether it admits each class."""
    known = [fold(injury.name) for injury in classes]
    usual = [fold(name) for name in source.classes] or known
    texts = table.texts(source.classes_field if len(table) else None)
    listed = [[fold(word.strip()) for word in re.split("[,;|]", text) if word.strip()] or usual for text in texts]
    problem = Message(
        "unknown_admitted_class",
        "List classes from these, with commas: {names}.",
        names=listing(injury.name for injury in classes),
    )
    table.refuse(
        np.array([not set(names) <= set(known) for names in listed], dtype=bool), source.classes_field or "", problem
    )
    return [tuple(name in names for name in known) for names in listed]


def _damage_around(hospitals: gpd.GeoDataFrame, areas: gpd.GeoDataFrame) -> Floats:
    """The damage ratio of the area that each hospital lies in or, failing that, nearest to."""
    hospital, area = areas.sindex.nearest(hospitals["centre"].to_numpy())
    damage = np.full(len(hospitals), np.nan)
    np.fmax.at(damage, hospital, areas["damage_ratio"].to_numpy()[area])
    return damage


def given_sites(choices: SiteChoices, sites: gpd.GeoDataFrame) -> Ints | None:
    """The rows of the set of sites that the study asks to have priced, if it names one."""
    if not choices.given:
        return None
    rows = np.flatnonzero(sites["state"].isin(["candidate", "must_open"]))
    ids, names = sites["source_id"].to_numpy()[rows], sites["name"].to_numpy()[rows]
    return np.unique(
        [
            rows[one_site(match_sites(wanted, ids, names, "sites.given"), wanted, ids, "sites.given")]
            for wanted in choices.given
        ]
    )
