"""The streets and bridges to clear or strengthen first."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...arrays import Floats, Ints
from ...common.i18n import tr
from ...results.journeys import Journeys
from .world import CUT_OFF_MIN, World

DAYS_PER_ITEM = 10
_BUSIEST, _SHOWN = 14, 10
_LEAST_WORTH_SHARE = 0.01  # of the first's


def worth_rerunning(world: World, journeys: Journeys, p_blocked: Floats, reconnects: Floats) -> Ints:
    """The items that reconnect most, and those whose blockage would turn the most journeys back."""
    passing = np.zeros(len(p_blocked))
    np.maximum.at(passing, world.item, np.bincount(world.ways.arc_street, journeys.passages.on_arcs.sum(axis=0)))
    tops = ((reconnects, _SHOWN), (passing * p_blocked, _BUSIEST))
    return np.union1d(*(np.argsort(-own, kind="stable")[: min(count, (own > 0).sum())] for own, count in tops))


def ranked(world: World, journeys: Journeys, items: pd.DataFrame) -> gpd.GeoDataFrame:
    """``items`` has ``p_blocked`` and, on average over all days, ``reconnects``, ``beds`` and ``minutes_saved``."""
    streets, areas = journeys.scene.network.streets, journeys.scene.inputs.areas
    worth = CUT_OFF_MIN * (items["reconnects"] + items["beds"]) + items["minutes_saved"]
    worth = worth.sort_values(ascending=False, kind="stable")
    items = items.loc[worth.index[worth > max(_LEAST_WORTH_SHARE * worth.max(), 1e-6)][:_SHOWN]]
    pieces = [streets[world.item == item] for item in items.index]
    shapes = np.array([shapely.multilinestrings(own.geometry.to_numpy()) for own in pieces], dtype=object)
    named = streets[streets["name"] != ""]
    bridge = items.index.to_numpy() < len(world.earthquakes.bridges.p_shut)
    near = areas["name"].to_numpy()[areas.sindex.nearest(shapely.centroid(shapes), return_all=False)[1]]
    columns = {
        "rank": np.arange(1, len(items) + 1),
        "name": np.array([_name(named, *row) for row in zip(pieces, bridge, near, strict=True)], dtype=object),
        "source_id": np.array([own["source_id"].iloc[0] for own in pieces], dtype=object),
        "bridge": bridge,
        **{key: column.to_numpy(dtype=float) for key, column in items.items()},
    }
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=streets.crs)


def _name(named: gpd.GeoDataFrame, own: gpd.GeoDataFrame, bridge: bool, area: str) -> str:
    """One without a name is known by the nearest street that has one."""
    if name := next(iter(own["name"][own["name"] != ""].mode()), ""):
        label = tr("{name} (bridge)").format(name=name) if bridge else name
    elif len(named):
        other = named["name"].iloc[named.sindex.nearest(own.union_all(), return_all=False)[1, 0]]
        label = (tr("A bridge near {name}") if bridge else tr("A street near {name}")).format(name=other)
    else:
        label = (tr("Bridge {id}") if bridge else tr("Street {id}")).format(id=own["source_id"].iloc[0])
    return f"{label}, {area}"
