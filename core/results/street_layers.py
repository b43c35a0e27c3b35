"""What a plan says of each street: where its people go, what passes along it, and how to describe the way."""

from __future__ import annotations

from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..arrays import Objects, spans
from ..common.i18n import tr
from .journeys import Journeys, spread_of

_MOST_MAIN_STREETS, _MOST_HOME_STREETS = 4, 2
_LEAST_MAIN_SHARE = 0.05  # of the person-kilometres


def catchment_layer(journeys: Journeys) -> gpd.GeoDataFrame:
    """A row for each stretch, class and site. Those who are not in the plan have a row without a site."""
    situation, rides = journeys.situation, journeys.rides
    table = spread_of(rides[rides["stretch"] >= 0], ["stretch", "injury", "site_id"]).reset_index()
    area, street, line, living = (
        np.zeros(0, int),
        np.zeros(0, int),
        np.zeros(0, object),
        situation.scene.inputs.injured[:0],
    )
    if situation.scene.cells:
        stretches = situation.scene.cells.stretches
        area, street, line = stretches.area, stretches.street, stretches.line
        living = situation.scene.inputs.injured[area] * stretches.share[:, None]
    left = living.copy()
    np.subtract.at(left, (table["stretch"], table["injury"]), table["people"])
    stretch, injury = np.nonzero(left > 1e-6 * living)
    if len(stretch):
        lost = {"stretch": stretch, "injury": injury, "site_id": -1, "people": left[stretch, injury]}
        table = pd.concat([table, pd.DataFrame(lost).assign(share_in_time=0.0, share_served=0.0)], ignore_index=True)
    stretch, injury, site = (table[key].to_numpy() for key in ("stretch", "injury", "site_id"))
    columns = {
        "area_id": area[stretch],
        "name": situation.scene.network.uncut.streets["name"].to_numpy()[street[stretch]],
        "class": np.array(situation.problem.instance.classes.name, dtype=object)[injury],
        "site_id": site,
        "site": np.where(site >= 0, situation.scene.site_names[site], None),
        "people": table["people"],
        "share": (table["people"] / living[stretch, injury]).clip(upper=1),
        **table[["minutes", "worst_minutes", "share_in_time", "share_served"]],
    }
    return gpd.GeoDataFrame(columns, geometry=line[stretch], crs=situation.scene.inputs.areas.crs)


def flow_layer(journeys: Journeys) -> gpd.GeoDataFrame:
    """Each class's journeys added up, as stretches of road that carry one number of people."""
    situation, parts = journeys.situation, []
    for name, people in zip(situation.problem.instance.classes.name, journeys.passages.on_arcs.round(6), strict=True):
        used = np.flatnonzero(people)
        used = used[np.argsort(people[used], kind="stable")]
        counts, group = np.unique(people[used], return_inverse=True)
        runs = shapely.multilinestrings(situation.scene.network.arc_lines(used), indices=group) if len(used) else []
        lines, group = shapely.get_parts(shapely.line_merge(runs, directed=True), return_index=True)
        parts.append(pd.DataFrame({"class": name, "people": counts[group], "geometry": lines}))
    return gpd.GeoDataFrame(pd.concat(parts, ignore_index=True), crs=situation.scene.inputs.areas.crs)


def entrance_layer(journeys: Journeys) -> gpd.GeoDataFrame:
    """A line from the road into a site, for each entrance that the plan's ambulances take."""
    scene = journeys.scene
    entrances = scene.network.entrances
    people = journeys.passages.at_entrances.sum(axis=0)
    used = np.flatnonzero(people)
    site = entrances.site[used]
    columns = {
        "site_id": site,
        "site": scene.site_names[site],
        "people": people[used],
        "share": people[used] / np.bincount(site, people[used])[site],
        "snap_m": entrances.gap_m[used],
    }
    return gpd.GeoDataFrame(columns, geometry=entrances.line[used], crs=scene.inputs.areas.crs)


def directions(journeys: Journeys) -> Objects:
    """For each flow from a cell, the main streets of all from its area, of its class, to its site; else nothing."""
    situation, plan, text = journeys.situation, journeys.plan, np.full(len(journeys.area), "", dtype=object)
    if situation.scene.cells is None:
        return text
    network, routes, flows = (
        situation.scene.network,
        situation.problem.instance.routes,
        np.flatnonzero(journeys.in_cell),
    )
    group = np.unique(np.column_stack([journeys.area, plan.injury, journeys.site]), axis=0, return_inverse=True)[1]
    first, last = routes.starts[plan.route[flows]], routes.starts[plan.route[flows] + 1]
    place, owner = spans(first, last - first)
    on_road = routes.arcs[place] < len(situation.problem.arcs)
    arcs = situation.problem.arcs[routes.arcs[place[on_road]]]
    owner = owner[on_road]
    running_km = np.cumsum(network.length_km[arcs])
    weight = journeys.people[flows[owner]] * network.length_km[arcs]
    steps = pd.DataFrame(
        {
            "group": group[flows[owner]],
            "name": network.streets["name"].to_numpy()[network.street[arcs]],
            "weight": weight,
            "to_go": weight * (running_km[np.searchsorted(owner, owner, "right") - 1] - running_km),
        }
    )
    main = steps.groupby(["group", "name"], as_index=False).sum()
    main = main[
        (main["name"] != "") & (main["weight"] >= _LEAST_MAIN_SHARE * main.groupby("group")["weight"].transform("sum"))
    ]
    main = _heaviest(main, _MOST_MAIN_STREETS)
    by_way_of = _joined(main.assign(order=-main["to_go"] / main["weight"]).sort_values("order"), " → ")

    rides = journeys.rides[journeys.rides["stretch"] >= 0]
    names = network.uncut.streets["name"].to_numpy()[situation.scene.cells.stretches.street[rides["stretch"]]]
    homes = pd.DataFrame({"group": group[rides["flow"]], "name": names, "weight": rides["people"].to_numpy()})
    homes = homes[homes["name"] != ""].groupby(["group", "name"], as_index=False).sum()
    around = _joined(_heaviest(homes, _MOST_HOME_STREETS), ", ")
    # Only where an area's people go several ways does it matter which of them are meant.
    parted = pd.Series(journeys.site).groupby([journeys.area, plan.injury]).transform("nunique").to_numpy() > 1
    for flow in flows:
        start = around.get(group[flow]) if parted[flow] else None
        words: Iterable[str | None] = (
            start and tr("Around {streets}").format(streets=start),
            by_way_of.get(group[flow]),
        )
        text[flow] = ": ".join(filter(None, words))
    return text


def _heaviest(streets: pd.DataFrame, count: int) -> pd.DataFrame:
    return streets.sort_values("weight", ascending=False, kind="stable").groupby("group").head(count)


def _joined(streets: pd.DataFrame, between: str) -> dict[int, str]:
    return dict(streets.groupby("group")["name"].agg(between.join))
