"""Read the candidates, which are the possible field hospitals: those of a layer, and those that the study adds.

The sites are numbered: first the layer's features in the study area, then the added sites. Each has one of the states
"candidate", "must_open", "excluded" and "double". A double is a feature that was merged into another site.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints, Objects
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
from .common import site_frame, stated_numbers, warn_of_doubles, within_region
from .doubles import Doubles, find_doubles
from .kinds import are_no_schools, is_from_osm
from .roster import Roster

_NO_SITE = -1  # the site number of a feature outside the study area

# We assume that larger values in a layer are mistakes.
_MOST_CAPACITY = 1e7
_MOST_AREA_M2 = 1e8
_MOST_OPENING_COST = 1e9


@dataclass(frozen=True, kw_only=True)
class _LocatedLayer:
    """A layer of candidates in the study's CRS."""

    all_features: Table
    in_study_area: Table
    site_of_feature: Ints  # for each of all the features, its row in ``in_study_area``, or _NO_SITE


@dataclass(frozen=True, kw_only=True)
class _SiteIndex:
    """Leads from the ids and names that a study uses to the numbers of the sites."""

    roster: Roster  # has an entry for every feature, in the study area or not, and for every added site
    site_of_entry: Ints  # _NO_SITE outside the study area
    merged_into: Ints  # for each site, the site that stands for it: itself, unless it is a double


def read_candidates(
    reader: Reader,
    source: Candidates | None,
    classes: InjuryClasses,
    choices: SiteChoices,
    costs: Costs,
    region: Region,
) -> list[gpd.GeoDataFrame]:
    """Read the candidates as frames of sites: one for the layer ``source`` if there is one, and one for added sites.

    Each site has a ``capacity``, an ``opening_cost`` and a ``state``. ``given`` marks those of the present plan, which
    the study wants compared with the best one.
    """
    added = _added_sites(choices.added, source, classes, costs, region)
    if source is None:
        numbers = np.arange(len(added))
        index = _SiteIndex(roster=Roster.of(None, choices.added), site_of_entry=numbers, merged_into=numbers)
        states, given = _apply_choices(choices, index, reader.monitor)
        capacity = _with_corrections(added["capacity"].to_numpy(dtype=float), choices, index)
        return [added.assign(state=states, given=given, kept=_kept_sites(choices, index), capacity=capacity)]

    cache_key = key_of("candidates", reader.key(source), region.key)
    layer = reader.kept(cache_key, lambda: _locate_layer(reader, source, region))
    table = layer.in_study_area
    stated_capacity = _stated_capacity(table, source)
    grounds_m2 = stated_numbers(table, None, ("grounds_m2",), _MOST_AREA_M2)
    doubles = Doubles.none_among(table.names() if len(table) else np.zeros(0, dtype=object))
    if source.merge_doubles and len(table):
        doubles = find_doubles(shapes_of(table).to_numpy(), doubles.names, stated_capacity, names_differ=False)
    warn_of_doubles(table, doubles, reader.monitor)
    stated_costs = doubles.highest(optional_numbers(table, source.opening_cost_field, _MOST_OPENING_COST))

    first_added = len(table)
    added_numbers = first_added + np.arange(len(added))
    index = _SiteIndex(
        roster=Roster.of(layer.all_features, choices.added),
        site_of_entry=np.append(layer.site_of_feature, added_numbers),
        merged_into=np.append(doubles.whole, added_numbers),
    )
    states, given = _apply_choices(choices, index, reader.monitor)
    kept = _kept_sites(choices, index)
    unsuited = np.zeros(first_added, dtype=bool)
    if len(table) and is_from_osm(table):
        unsuited = are_no_schools(table) & (states[:first_added] == "candidate") & ~given[:first_added]
        warn_of_no_schools(table.take(unsuited), reader.monitor)
        states[np.flatnonzero(unsuited)] = "excluded"
    may_open = np.isin(states[:first_added], ("candidate", "must_open"))

    stated_capacity = _with_corrections(np.append(doubles.added_up(stated_capacity), added["capacity"]), choices, index)
    capacity = _filled_capacity(
        reader,
        table,
        source,
        stated_capacity=stated_capacity[:first_added],
        grounds_m2=doubles.highest(grounds_m2),
        may_open=may_open,
    )
    lacks_cost = np.isnan(stated_costs) & may_open
    if source.opening_cost_field and lacks_cost.any():
        default_cost = Message("default_cost", "an opening cost of {cost:g}", cost=costs.opening)
        warn_of_default(reader, table, lacks_cost, default_cost)
    from_layer = site_frame(table, source, classes, doubles, tr("Site")).assign(
        temporary=True,
        opening_cost=np.nan_to_num(stated_costs, nan=costs.opening),
        capacity=capacity,
        state=states[:first_added],
        given=given[:first_added],
        kept=kept[:first_added],
        is_no_school=unsuited,
    )
    of_added = {"state": states, "given": given, "kept": kept, "capacity": stated_capacity}
    return [from_layer, added.assign(**{key: column[first_added:] for key, column in of_added.items()})]


def _kept_sites(choices: SiteChoices, index: _SiteIndex) -> Bools:
    """Mark the sites of ``sites.kept``. Unlike one that must open, such a site may since have been excluded."""
    nothing_excluded = np.zeros(len(index.merged_into), dtype=bool)
    kept = [_site_named(name, "sites.kept", index, nothing_excluded) for name in choices.kept]
    return np.isin(np.arange(len(index.merged_into)), kept)


def _with_corrections(capacity: Floats, choices: SiteChoices, index: _SiteIndex) -> Floats:
    """Each site's capacity, or the one that ``sites.capacities`` gives it."""
    nothing_excluded = np.zeros(len(capacity), dtype=bool)
    corrected = capacity.astype(float)
    for correction in choices.capacities:
        corrected[_site_named(correction.site, "sites.capacities", index, nothing_excluded)] = correction.capacity
    return corrected


def warn_of_no_schools(places: Table, monitor: Monitor) -> None:
    """Name the places that are mapped as schools, but are left out because they are none."""
    if len(places):
        monitor.warn(
            "no_schools",
            "{layer}, {rows}: these seem to be closed, or to teach only driving, music, a sport or the like. So they "
            "are no candidates.",
            layer=places.title,
            rows=places.describe(np.arange(len(places))),
        )


def _locate_layer(reader: Reader, source: Candidates, region: Region) -> _LocatedLayer:
    """Read the layer into the study's CRS, and find its features in the study area or its margin."""
    table, _ = read_joined(reader, source, [source.capacity_field or "capacity"])
    all_features = region.project(table)
    is_inside = region.covers(all_features, region.margin_m)
    return _LocatedLayer(
        all_features=all_features,
        in_study_area=within_region(reader, all_features, region),
        site_of_feature=np.where(is_inside, np.cumsum(is_inside) - 1, _NO_SITE),
    )


def _stated_capacity(table: Table, source: Candidates) -> Floats:
    """Return each feature's capacity from its capacity field, or else from its area field, or else NaN."""
    capacity = optional_numbers(table, source.capacity_field, _MOST_CAPACITY)
    area_m2 = optional_numbers(table, source.area_field, _MOST_AREA_M2)
    return np.where(np.isnan(capacity), _capacity_of_area(area_m2, source), capacity)


def _capacity_of_area(area_m2: Floats, source: Candidates) -> Floats:
    """Return how many patients fit into the usable share of an area."""
    return area_m2 * source.usable_share / source.area_per_patient_m2


def _filled_capacity(
    reader: Reader, table: Table, source: Candidates, *, stated_capacity: Floats, grounds_m2: Floats, may_open: Bools
) -> Floats:
    """Give a capacity to the sites that state none: from their polygon, else their grounds, else the default area.

    Warnings name only the sites that ``may_open``. A capacity from the polygon or the grounds gets one only if the
    study names a field that should have given it.
    """
    polygon_m2 = true_areas_m2(shapes_of(table))
    area_m2 = np.where(polygon_m2 > 0, polygon_m2, np.nan_to_num(grounds_m2))
    from_area = np.isnan(stated_capacity) & (area_m2 > 0)
    from_default = np.isnan(stated_capacity) & (area_m2 == 0)
    capacity = stated_capacity.copy()
    capacity[from_area] = _capacity_of_area(area_m2[from_area], source)
    capacity[from_default] = source.default_area_m2 / source.area_per_patient_m2  # all of that area is usable

    if (source.capacity_field or source.area_field) and (from_area & may_open).any():
        default = Message("capacity_from_shape", "the capacity that their area gives")
        warn_of_default(reader, table, from_area & may_open, default)
    if (from_default & may_open).any():
        default = Message("default_area", "a usable area of {area:g} m²", area=source.default_area_m2)
        warn_of_default(reader, table, from_default & may_open, default)
    return capacity


def _added_sites(
    added: Sequence[AddedSite], candidates: Candidates | None, classes: InjuryClasses, costs: Costs, region: Region
) -> gpd.GeoDataFrame:
    """Make the frame of the sites that are written into the study. They admit the same classes as the layer does."""
    roster = Roster.of(None, added)
    source = Candidates(path="", classes=candidates.classes if candidates else ())
    points = [shapely.Point(site.longitude, site.latitude) for site in added]
    table = Table(
        source=source,
        title=tr("Added sites"),
        cells=pd.DataFrame({"name": roster.names}, index=roster.ids),
        shapes=gpd.GeoSeries(points, index=roster.ids, crs=WGS84),
    )
    table = region.project(table)
    sites = site_frame(table, source, classes, Doubles.none_among(table.names()), tr("Site"))
    return sites.assign(temporary=True, opening_cost=costs.opening, capacity=[site.capacity for site in added])


def _apply_choices(choices: SiteChoices, index: _SiteIndex, monitor: Monitor) -> tuple[Objects, Bools]:
    """Apply the study's ``[sites]`` section. Return each site's state, and whether it is in the present plan."""
    site_numbers = np.arange(len(index.merged_into))
    states = np.where(index.merged_into == site_numbers, "candidate", "double").astype(object)
    first_added = len(states) - len(choices.added)
    states[first_added:] = [site.state for site in choices.added]

    excluded = _excluded_sites(choices, index, states == "excluded", monitor)
    # An added site that must open is checked like a named one, because the study may also exclude it.
    added_that_must_open = np.flatnonzero(states == "must_open")
    added_ids = [index.roster.ids[index.site_of_entry == site][0] for site in added_that_must_open]
    states[excluded & (states != "double")] = "excluded"

    must_open = [_site_named(name, "sites.must_open", index, excluded) for name in (*choices.must_open, *added_ids)]
    states[must_open] = "must_open"
    in_present_plan = [_site_named(name, "sites.given", index, excluded) for name in choices.given]
    return states, np.isin(site_numbers, in_present_plan)


def _excluded_sites(choices: SiteChoices, index: _SiteIndex, already_excluded: Bools, monitor: Monitor) -> Bools:
    """Mark the sites that are ``already_excluded`` or that ``sites.excluded`` names, and those merged with them.

    A name excludes every site that has it. Features that were merged are one site, so excluding one excludes them
    all, with a warning.
    """
    excluded = already_excluded.copy()
    for name in choices.excluded:
        sites = index.site_of_entry[index.roster.find(name, "sites.excluded")]
        excluded[sites[sites != _NO_SITE]] = True
    merged_with_excluded = np.isin(index.merged_into, index.merged_into[excluded]) & ~excluded
    if merged_with_excluded.any():
        entries = np.flatnonzero(np.isin(index.site_of_entry, np.flatnonzero(merged_with_excluded)))
        monitor.warn(
            "excluded_with_grounds",
            "These sites share their grounds with one that is excluded, and were excluded along with it: {names}.",
            names=listing(index.roster.shown(entry) for entry in entries.tolist()),
        )
    return excluded | merged_with_excluded


def _site_named(id_or_name: str | float, key: str, index: _SiteIndex, excluded: Bools) -> int:
    """Return the number of the one site that the study's ``key`` names. A double gives the site it was merged into.

    It is an error if the site lies outside the study area or is excluded, or if the name fits several sites.
    """
    roster = index.roster
    entries = roster.find(id_or_name, key)
    entries_inside = entries[index.site_of_entry[entries] != _NO_SITE]
    if not len(entries_inside):
        raise QuakeCareError(
            "site_outside",
            '"{key}" names "{name}", which lies outside the study area. Take it out, or widen that or its margin.',
            key=key,
            name=roster.shown(entries[0]),
        )
    sites = index.site_of_entry[entries_inside]
    roster.require_one(entries_inside, index.merged_into[sites], id_or_name, key)
    if excluded[sites].any():
        raise QuakeCareError(
            "site_excluded",
            '"{key}" names "{name}", which is excluded. Choose one or the other.',
            key=key,
            name=roster.shown(entries_inside[0]),
        )
    return int(index.merged_into[sites[0]])
