"""The possible field hospitals: those of a layer, and those that the study adds."""

from __future__ import annotations

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Ints, Objects
from ...cache import key_of
from ...common.events import Monitor
from ...common.i18n import tr
from ...common.messages import Message, QuakeCareError, listing
from ...study.layers import Candidates
from ...study.schema import AddedSite, Costs, InjuryClasses, SiteChoices
from ..formats.crs import WGS84, shapes_of, true_areas_m2
from ..formats.table import Table
from ..joins import read_joined
from ..places import optional_numbers, warn_of_default
from ..reader import Reader
from ..region import Region
from .common import doubles_in, site_frame, stated_numbers, within_region
from .doubles import Doubles
from .roster import Roster


def read_candidates(
    reader: Reader,
    source: Candidates | None,
    classes: InjuryClasses,
    choices: SiteChoices,
    costs: Costs,
    region: Region,
) -> list[gpd.GeoDataFrame]:
    added = _added_sites(choices.added, source, classes, costs, region)
    if source is None:
        state, given = _states(
            choices, Roster.of(None, choices.added), np.arange(len(added)), np.arange(len(added)), reader.monitor
        )
        return [added.assign(state=state, given=given)]
    everywhere, table, inside = reader.kept(
        key_of("candidates", reader.key(source), region.key), lambda: _located(reader, source, region)
    )
    stated = optional_numbers(table, source.capacity_field, 1e7)
    stated_m2, grounds_m2 = (
        optional_numbers(table, source.area_field, 1e8),
        stated_numbers(table, None, ("grounds_m2",), 1e8),
    )
    capacity = np.where(np.isnan(stated), stated_m2 * source.usable_share / source.area_per_patient_m2, stated)
    doubles = doubles_in(table, source, capacity, False, reader.monitor)
    capacity, own_costs = (
        doubles.added_up(capacity),
        doubles.highest(optional_numbers(table, source.opening_cost_field, 1e9)),
    )

    more = len(table) + np.arange(len(added))
    rows = np.append(inside, more)
    state, given = _states(
        choices, Roster.of(everywhere, choices.added), rows, np.append(doubles.whole, more), reader.monitor
    )
    in_play, drawn_m2 = np.isin(state[: len(table)], ("candidate", "must_open")), true_areas_m2(shapes_of(table))
    drawn_m2 = np.where(drawn_m2 > 0, drawn_m2, np.nan_to_num(doubles.highest(grounds_m2)))
    from_shape, unknown = np.isnan(capacity) & (drawn_m2 > 0), np.isnan(capacity) & (drawn_m2 == 0)
    capacity[from_shape] = drawn_m2[from_shape] * source.usable_share / source.area_per_patient_m2
    capacity[unknown] = source.default_area_m2 / source.area_per_patient_m2
    for lacking, value in (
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
        if (lacking & in_play).any():
            warn_of_default(reader, table, lacking & in_play, value)
    frame = site_frame(table, source, classes, doubles, tr("Site")).assign(
        temporary=True, opening_cost=np.nan_to_num(own_costs, nan=costs.opening), capacity=capacity
    )
    parts = (frame, slice(len(table))), (added, slice(len(table), None))
    return [part.assign(state=state[own], given=given[own]) for part, own in parts]


def _located(reader: Reader, source: Candidates, region: Region) -> tuple[Table, Table, Ints]:
    """All the features, those in the study area, and each one's row among those or -1."""
    everywhere = region.project(read_joined(reader, source, [source.capacity_field or "capacity"])[0])
    inside = region.covers(everywhere, region.margin_m)
    return everywhere, within_region(reader, everywhere, region), np.where(inside, np.cumsum(inside) - 1, -1)


def _added_sites(
    added: Sequence[AddedSite], candidates: Candidates | None, classes: InjuryClasses, costs: Costs, region: Region
) -> gpd.GeoDataFrame:
    roster = Roster.of(None, added)
    points = gpd.GeoSeries(
        [shapely.Point(site.longitude, site.latitude) for site in added], index=roster.ids, crs=WGS84
    )
    source = Candidates("", classes=candidates.classes if candidates else ())
    table = region.project(
        Table(source, tr("Added sites"), pd.DataFrame({"name": roster.names}, index=roster.ids), points)
    )
    return site_frame(table, source, classes, Doubles(np.arange(len(added)), table.names()), tr("Site")).assign(
        temporary=True, opening_cost=costs.opening, capacity=[site.capacity for site in added]
    )


def _states(choices: SiteChoices, roster: Roster, row: Ints, whole: Ints, monitor: Monitor) -> tuple[Objects, Bools]:
    """Each site's state, and whether it is in the present plan. ``row`` is each roster entry's site, or -1."""
    state = np.where(whole == np.arange(len(whole)), "candidate", "double").astype(object)
    state[len(state) - len(choices.added) :] = [site.state for site in choices.added]
    excluded = np.append(state == "excluded", False)
    for wanted in choices.excluded:
        excluded[row[roster.find(wanted, "sites.excluded")]] = True
    excluded[-1] = False
    forced = [roster.ids[row == site][0] for site in np.flatnonzero(state == "must_open")]
    # Features that were merged are one site, so excluding one excludes them all.
    along = np.isin(whole, whole[excluded[:-1]]) & ~excluded[:-1]
    if along.any():
        monitor.warn(
            "excluded_with_grounds",
            "These sites share their grounds with one that is excluded, and were excluded along with it: {names}.",
            names=listing(map(roster.shown, np.flatnonzero(np.append(along, False)[row]).tolist())),
        )
    excluded[:-1] |= along
    state[excluded[:-1] & (state != "double")] = "excluded"

    def one(wanted: str | float, key: str) -> int:
        found = roster.find(wanted, key)
        inside = found[row[found] >= 0]
        if not len(inside):
            raise QuakeCareError(
                "site_outside",
                '"{key}" names "{name}", which lies outside the study area. Take it out, or widen that or its margin.',
                key=key,
                name=roster.shown(found[0]),
            )
        roster.require_one(inside, whole[row[inside]], wanted, key)
        if excluded[row[inside]].any():
            raise QuakeCareError(
                "site_excluded",
                '"{key}" names "{name}", which is excluded. Choose one or the other.',
                key=key,
                name=roster.shown(inside[0]),
            )
        return int(whole[row[inside[0]]])

    state[[one(wanted, "sites.must_open") for wanted in (*choices.must_open, *forced)]] = "must_open"
    return state, np.isin(np.arange(len(state)), [one(wanted, "sites.given") for wanted in choices.given])
