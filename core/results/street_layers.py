"""What a plan says of each street: where its people go, what passes along it, and how to describe the way.

A *stretch* is the part of one street in one area, and a *cell* is a group of stretches whose people share their routes.
``journeys.py`` defines flows and rides.
"""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats, Ints, Objects, spans
from ..common.i18n import tr
from .journeys import NO_SITE, Journeys, times_by

_DUST_SHARE = 1e-6  # of a stretch's people; a smaller remainder is a rounding error
_FLOW_DECIMALS = 6  # arcs whose people agree to this many decimals are drawn as one line

# Directions are kept short: they name few streets, and none that makes up little of the way.
_MOST_MAIN_STREETS = 4
_MOST_HOME_STREETS = 2
_LEAST_MAIN_SHARE = 0.05  # of the person-kilometres


def catchment_layer(journeys: Journeys, *, only_class: int | None = None) -> gpd.GeoDataFrame:
    """Where the people of each street go: a line for each stretch, injury class and site.

    Those who are not in the plan have a row without a site. The layer is empty unless people are spread along streets.
    """
    scene = journeys.scene
    if scene.cells:
        stretches = scene.cells.stretches
        stretch_area = stretches.area
        stretch_street = stretches.street
        stretch_line = stretches.line
        injured = scene.inputs.injured[stretch_area] * stretches.share[:, None]  # stretch × class
    else:
        stretch_area = stretch_street = np.zeros(0, int)
        stretch_line = np.zeros(0, object)
        injured = scene.inputs.injured[:0]

    table = times_by(_rides_from_streets(journeys), ["stretch", "injury", "site_id"]).reset_index()
    table = _with_left_out_rows(table, injured)
    if only_class is not None:
        table = table[table["injury"] == only_class].reset_index(drop=True)
    stretch = table["stretch"].to_numpy()
    injury = table["injury"].to_numpy()
    site = table["site_id"].to_numpy()
    columns = {
        "area_id": stretch_area[stretch],
        "name": scene.network.uncut.streets["name"].to_numpy()[stretch_street[stretch]],
        "class": np.array(journeys.situation.problem.instance.classes.name, dtype=object)[injury],
        "site_id": site,
        "site": np.where(site != NO_SITE, scene.site_names[site], None),
        "people": table["people"],
        "share": (table["people"] / injured[stretch, injury]).clip(upper=1),
        **table[["minutes", "worst_minutes", "share_in_time", "share_served"]],
    }
    return gpd.GeoDataFrame(columns, geometry=stretch_line[stretch], crs=scene.inputs.areas.crs)


def _rides_from_streets(journeys: Journeys) -> pd.DataFrame:
    """The rides that start on a stretch of street, and not at an area's single point."""
    return journeys.rides[journeys.rides["stretch"] >= 0]


def _with_left_out_rows(carried: pd.DataFrame, injured: Floats) -> pd.DataFrame:
    """Add a row without a site for each stretch and class that has more ``injured`` than the table carries.

    ``injured`` is stretch × class.
    """
    left_out = injured.copy()
    np.subtract.at(left_out, (carried["stretch"], carried["injury"]), carried["people"])
    stretch, injury = np.nonzero(left_out > _DUST_SHARE * injured)
    if not len(stretch):
        return carried
    columns = {
        "stretch": stretch,
        "injury": injury,
        "site_id": NO_SITE,
        "people": left_out[stretch, injury],
        "share_in_time": 0.0,
        "share_served": 0.0,
    }
    return pd.concat([carried, pd.DataFrame(columns)], ignore_index=True)


def flow_layer(journeys: Journeys) -> gpd.GeoDataFrame:
    """How many people of each class pass along the roads, with all their journeys added up.

    Arcs that follow one another and carry the same number of people are merged into one line.
    """
    scene = journeys.scene
    class_names = journeys.situation.problem.instance.classes.name
    tables = []
    for name, people in zip(class_names, journeys.passages.on_arcs.round(_FLOW_DECIMALS), strict=True):
        arcs = np.flatnonzero(people)
        arcs = arcs[np.argsort(people[arcs], kind="stable")]  # shapely wants each group's arcs together
        group_people, group_of_arc = np.unique(people[arcs], return_inverse=True)
        groups = shapely.multilinestrings(scene.network.arc_lines(arcs), indices=group_of_arc) if len(arcs) else []
        lines, group_of_line = shapely.get_parts(shapely.line_merge(groups, directed=True), return_index=True)
        tables.append(pd.DataFrame({"class": name, "people": group_people[group_of_line], "geometry": lines}))
    return gpd.GeoDataFrame(pd.concat(tables, ignore_index=True), crs=scene.inputs.areas.crs)


def entrance_layer(journeys: Journeys) -> gpd.GeoDataFrame:
    """A line from the road into a site, for each entrance that the plan's ambulances take."""
    scene = journeys.scene
    entrances = scene.network.entrances
    people = journeys.passages.at_entrances.sum(axis=0)
    used = np.flatnonzero(people)
    site = entrances.site[used]
    people_of_site = np.bincount(site, people[used])
    columns = {
        "site_id": site,
        "site": scene.site_names[site],
        "people": people[used],
        "share": people[used] / people_of_site[site],
        "snap_m": entrances.gap_m[used],
    }
    return gpd.GeoDataFrame(columns, geometry=entrances.line[used], crs=scene.inputs.areas.crs)


def directions(journeys: Journeys) -> Objects:
    """Short directions for each flow, such as "Around Elm Street: Oak Avenue → Road 8".

    Flows with the same area, class and site form a *group*, and share one text. A flow that does not start from a cell
    gets an empty text.
    """
    texts = np.full(len(journeys.area), "", dtype=object)
    cells = journeys.scene.cells
    if cells is None:
        return texts
    injury = journeys.plan.injury
    group = np.unique(np.column_stack([journeys.area, injury, journeys.site]), axis=0, return_inverse=True)[1]
    flows = np.flatnonzero(journeys.in_cell)
    main_streets = _main_streets(journeys, flows, group)
    home_streets = _home_streets(journeys, cells.stretches.street, group)

    # Only where an area's people go to several sites does it matter which of them are meant.
    site_count = pd.Series(journeys.site).groupby([journeys.area, injury]).transform("nunique").to_numpy()
    for flow in flows:
        parts = []
        if site_count[flow] > 1 and group[flow] in home_streets:
            parts.append(tr("Around {streets}").format(streets=home_streets[group[flow]]))
        if group[flow] in main_streets:
            parts.append(main_streets[group[flow]])
        texts[flow] = ": ".join(parts)
    return texts


def _main_streets(journeys: Journeys, flows: Ints, group: Ints) -> dict[int, str]:
    """For each group of these flows, the named streets with the most person-kilometres, in the order of driving.

    ``group`` has an entry for every flow of the plan. A group's routes differ, so its streets are ordered by the mean
    distance that is left to drive after them.
    """
    network = journeys.scene.network
    arcs, place_in_flows = _arcs_driven(journeys, flows)
    flow = flows[place_in_flows]
    running_km = np.cumsum(network.length_km[arcs])
    last_arc_of_flow = np.searchsorted(place_in_flows, place_in_flows, "right") - 1
    remaining_km = running_km[last_arc_of_flow] - running_km
    person_km = journeys.people[flow] * network.length_km[arcs]
    columns = {
        "group": group[flow],
        "name": network.streets["name"].to_numpy()[network.street[arcs]],
        "person_km": person_km,
        "weighted_remaining_km": person_km * remaining_km,
    }
    streets = pd.DataFrame(columns).groupby(["group", "name"], as_index=False).sum()

    group_person_km = streets.groupby("group")["person_km"].transform("sum")
    is_main = (streets["name"] != "") & (streets["person_km"] >= _LEAST_MAIN_SHARE * group_person_km)
    streets = _top_of_each_group(streets[is_main], by="person_km", count=_MOST_MAIN_STREETS)
    mean_remaining_km = streets["weighted_remaining_km"] / streets["person_km"]
    return _joined_names(streets.assign(order=-mean_remaining_km).sort_values("order"), " → ")


def _arcs_driven(journeys: Journeys, flows: Ints) -> tuple[Ints, Ints]:
    """The network's arcs along the routes of these flows, one route after another.

    Also returns, for each of those arcs, the place of its flow in ``flows``.
    """
    problem = journeys.situation.problem
    routes = problem.instance.routes
    route = journeys.plan.route[flows]
    first = routes.starts[route]
    positions, place_in_flows = spans(first, routes.starts[route + 1] - first)
    instance_arcs = routes.arcs[positions]
    is_road = instance_arcs < len(problem.arcs)  # the instance's further arcs lead from entrances into sites
    return problem.arcs[instance_arcs[is_road]], place_in_flows[is_road]


def _home_streets(journeys: Journeys, street_of_stretch: Ints, group: Ints) -> dict[int, str]:
    """For each group of flows, the named streets on which most of its people live. ``group`` is given for each flow."""
    rides = _rides_from_streets(journeys)
    names = journeys.scene.network.uncut.streets["name"].to_numpy()[street_of_stretch[rides["stretch"]]]
    homes = pd.DataFrame({"group": group[rides["flow"]], "name": names, "people": rides["people"].to_numpy()})
    streets = homes[homes["name"] != ""].groupby(["group", "name"], as_index=False).sum()
    return _joined_names(_top_of_each_group(streets, by="people", count=_MOST_HOME_STREETS), ", ")


def _top_of_each_group(streets: pd.DataFrame, *, by: str, count: int) -> pd.DataFrame:
    """The ``count`` rows of each group that have the largest values in the column ``by``."""
    return streets.sort_values(by, ascending=False, kind="stable").groupby("group").head(count)


def _joined_names(streets: pd.DataFrame, separator: str) -> dict[int, str]:
    """For each group, the names of its streets in one text, in the order of the rows."""
    return dict(streets.groupby("group")["name"].agg(separator.join))
