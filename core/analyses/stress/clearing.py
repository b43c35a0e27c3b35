"""The streets and bridges to clear or strengthen first.

An *item* is a street or a whole bridge, which is blocked or cleared as one. The bridges have the first numbers.
"""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Bools, Floats, Ints
from ...common.i18n import tr
from ...network.homes import home_streets
from ...results.journeys import Journeys
from .world import CUT_OFF_MIN, World

# Trying an item means simulating earthquakes again, so only a few items are tried, each on a few earthquakes.
DAYS_PER_ITEM = 10
_BUSIEST_TRIED = 14
_MOST_SHOWN = 10
_MOSTLY_NAMED_SHARE = 0.5
_LEAST_WORTH_MIN = 0.5  # less would be shown as no gain at all
_LEAST_WORTH_SHARE = 0.01  # an item that is worth less than this share of the first is not listed


def surely_leads_to_homes(world: World, journeys: Journeys) -> Bools:
    """Per item: whether to believe that people live behind it.

    Without a layer of homes, people are spread along all streets that are mapped as residential. In a town that names
    its streets, one without a name is more often a road in an airport, a port or a building site.
    """
    scene = journeys.scene
    streets = scene.network.streets
    is_named = (streets["name"] != "").to_numpy()
    believed = np.ones(world.item.max() + 1, dtype=bool)
    lived_on = home_streets(streets)
    if scene.inputs.homes is None and lived_on.any() and is_named[lived_on].mean() >= _MOSTLY_NAMED_SHARE:
        believed = np.bincount(world.item, is_named) > 0
        believed[: len(world.earthquakes.bridges.p_shut)] = True
    return believed


def worth_rerunning(world: World, journeys: Journeys, p_blocked: Floats, reconnects: Floats) -> Ints:
    """The items whose clearing is worth simulating.

    They are those that reconnect the most people, and those whose blockage would turn the most journeys back.
    """
    people_on_street = np.bincount(world.ways.arc_street, journeys.passages.on_arcs.sum(axis=0))
    people_on_item = np.zeros(len(p_blocked))
    np.maximum.at(people_on_item, world.item, people_on_street)
    return np.union1d(_largest(reconnects, _MOST_SHOWN), _largest(people_on_item * p_blocked, _BUSIEST_TRIED))


def _largest(values: Floats, count: int) -> Ints:
    """The positions of the largest positive values, at most ``count`` of them."""
    return np.argsort(-values, kind="stable")[: min(count, (values > 0).sum())]


def ranked(world: World, journeys: Journeys, items: pd.DataFrame) -> gpd.GeoDataFrame:
    """The map layer of the items that are most worth clearing, with their ranks and names.

    ``items`` has ``p_blocked`` and, as means over all simulated earthquakes, the people whom clearing ``reconnects``,
    the ``beds`` that it brings within reach, and the ``minutes_saved``. An item's worth is in minutes, with each person
    who gains a road or a bed counted as ``CUT_OFF_MIN``.
    """
    streets = journeys.scene.network.streets
    areas = journeys.scene.inputs.areas
    worth = CUT_OFF_MIN * (items["reconnects"] + items["beds"]) + items["minutes_saved"]
    worth = worth.sort_values(ascending=False, kind="stable")
    least_worth = max(_LEAST_WORTH_SHARE * worth.max(), _LEAST_WORTH_MIN)
    items = items.loc[worth.index[worth > least_worth][:_MOST_SHOWN]]

    item_streets = [streets[world.item == item] for item in items.index]
    shapes = np.array([shapely.multilinestrings(pieces.geometry.to_numpy()) for pieces in item_streets], dtype=object)
    is_bridge = items.index.to_numpy() < len(world.earthquakes.bridges.p_shut)
    nearest_area = areas.sindex.nearest(shapely.centroid(shapes), return_all=False)[1]
    named_streets = streets[streets["name"] != ""]
    names = [
        f"{_name(pieces, named_streets, is_bridge=bridge)}, {area}"
        for pieces, bridge, area in zip(item_streets, is_bridge, areas["name"].to_numpy()[nearest_area], strict=True)
    ]
    columns = {
        "rank": np.arange(1, len(items) + 1),
        "name": np.array(names, dtype=object),
        "source_id": np.array([pieces["source_id"].iloc[0] for pieces in item_streets], dtype=object),
        "bridge": is_bridge,
        **{key: column.to_numpy(dtype=float) for key, column in items.items()},
    }
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=streets.crs)


def _name(pieces: gpd.GeoDataFrame, named_streets: gpd.GeoDataFrame, *, is_bridge: bool) -> str:
    """What to call an item: the commonest name of its pieces, or else by the nearest named street, or by its id."""
    commonest = pieces["name"][pieces["name"] != ""].mode()
    if len(commonest):
        return tr("{name} (bridge)").format(name=commonest[0]) if is_bridge else commonest[0]
    if len(named_streets):
        nearest = named_streets.sindex.nearest(pieces.union_all(), return_all=False)[1, 0]
        template = tr("A bridge near {name}") if is_bridge else tr("A street near {name}")
        return template.format(name=named_streets["name"].iloc[nearest])
    template = tr("Bridge {id}") if is_bridge else tr("Street {id}")
    return template.format(id=pieces["source_id"].iloc[0])
