"""The map of a what-if, as the changes from the map that the panel already shows.

Each feature has a *key*, which is a hash of its shape and its fields. A feature that has not changed keeps its key, so
only the others need be sent. A *state key* stands for one state of the whole map.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .. import cache
from ..arrays import Ints
from .journeys import Journeys
from .layers import site_layer
from .street_layers import catchment_layer, flow_layer
from .styles.layers import flow_style
from .styles.sites import site_style
from .styles.streets import catchment_styles, site_colours

_DECIMALS = {"people": 1, "share": 2, "minutes": 1, "worst_minutes": 1}  # so that a trifle is no change
_LEAST_FLOW_PEOPLE = 0.5
_FIELD_TYPES = {"b": "boolean", "i": "long", "f": "double"}  # by numpy's kinds; all others are text


@dataclass(frozen=True, kw_only=True)
class _Shown:
    """What the panel holds."""

    keys: dict[str, Ints]  # by layer
    colour_of_site: dict[int, str]


def map_changes(journeys: Journeys, shown_key: str) -> dict[str, Any]:
    """What turns the map with this state key into that of a plan. If that key is unknown, all features are sent."""
    shown: _Shown | None = cache.recall(shown_key) if shown_key else None
    classes = journeys.scene.study.classes
    urgent = min(range(len(classes)), key=lambda index: classes[index].window_min)
    sites = site_layer(journeys)
    flows = flow_layer(journeys)
    catchments = catchment_layer(journeys, only_class=urgent).drop(columns=["share_in_time", "share_served"])
    colour_of_site = site_colours(sites, taken=shown.colour_of_site if shown else {})
    styles = {
        "sites": site_style(classes, sites, estimated=journeys.scene.inputs.estimated),
        "flows": flow_style(classes, flows, from_doors=len(catchments) > 0),
        "catchments": catchment_styles(classes, catchments, colour_of_site)[f"catchments_{urgent + 1}"],
    }
    tables = {"sites": sites, "flows": flows[flows["people"] >= _LEAST_FLOW_PEOPLE], "catchments": catchments}

    keys = {}
    layers = {}
    for name, table in tables.items():
        rows = _plain_rows(table)
        keys[name] = rows.index.to_numpy()
        keys_before = shown.keys[name] if shown else keys[name][:0]
        added = rows[~rows.index.isin(keys_before)]
        layers[name] = {
            "fields": {field: _FIELD_TYPES.get(kind.kind, "string") for field, kind in rows.dtypes.iloc[1:].items()},
            "style": styles[name],
            "removed": np.setdiff1d(keys_before, keys[name]).tolist(),
            "added": added.astype(object).where(added.notna(), None).reset_index().to_numpy().tolist(),
        }
    state_key = cache.key_of("live map", *keys.values(), colour_of_site)
    cache.store(state_key, _Shown(keys=keys, colour_of_site=colour_of_site), on_disk=False)
    return {"state_key": state_key, "is_whole": shown is None, "crs": sites.crs.to_wkt(), "layers": layers}


def _plain_rows(table: gpd.GeoDataFrame) -> pd.DataFrame:
    """A layer's rows by their keys. The first column holds the shapes, as well-known binary in hexadecimal."""
    rows = pd.DataFrame(table.drop(columns="geometry")).round(_DECIMALS)
    rows.insert(0, "shape", [shape.hex() for shape in shapely.to_wkb(table.geometry.to_numpy())])
    keys = pd.util.hash_pandas_object(rows, index=False).to_numpy().view(np.int64)
    rows = rows.set_index(keys)
    return rows[~rows.index.duplicated()]
