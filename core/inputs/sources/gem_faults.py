"""Download the known faults near a town, from the GEM Foundation's Global Active Faults, each with an earthquake.

The database gives where a fault reaches the surface, and how it slips. The earthquake is our assumption: that the whole
fault breaks, up to a largest magnitude.
"""

from __future__ import annotations

import json
import math
import re
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from ...common.events import Monitor
from ...common.i18n import tr
from ...common.rupture_length import usual_length_km, usual_magnitude
from ..downloader import Service, is_feature_collection
from ..formats.crs import WGS84, distances_km

# These values are our assumptions.
WITHIN_KM = 200
_MAGNITUDES = (5.5, 8.0)  # of a fault in the crust
_INTERFACE_MAGNITUDE = 8.5  # at most
_INTERFACE_WIDTH_KM = 120  # from the trench towards the land, as seen from above
_INTERFACE_DEPTH_KM = 25.0
_SHORTEST_TRENCH_DEGREES = 12  # about 1,300 km; a longer thrust is taken for the edge of a plate

_FOLDS = re.compile("anticline|syncline")
_TRENCH = re.compile("trench|megathrust|subduction", re.IGNORECASE)
_WORDS_OF_MECHANISM = {
    "strike_slip": "dextral|sinistral|strike|transform",
    "reverse": "reverse|thrust",
    "normal": "normal|spreading",
}
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def known_faults(database: Service, town: gpd.GeoSeries, monitor: Monitor) -> gpd.GeoDataFrame:
    """List the faults near a town, in its metric CRS, nearest first. There may be none.

    Each has a ``name``, a ``distance_km``, and the ``magnitude``, ``mechanism``, ``kind`` and ``depth_km`` of its
    earthquake. Its shape is its line or, for a subduction zone, the plane that would break.
    """
    features = database.ask("GET", {}, monitor, is_whole=_holds_faults)["features"]
    lines = shapely.from_geojson([json.dumps(feature.get("geometry")) for feature in features], on_invalid="ignore")
    lines = shapely.force_2d(lines)
    centre = shapely.box(*town.total_bounds).centroid
    centre_deg = gpd.GeoSeries([centre], crs=town.crs).to_crs(WGS84).iloc[0]
    usable = np.flatnonzero((shapely.get_dimensions(lines) == 1) & (shapely.length(lines) > 0))
    nearby = usable[distances_km(lines[usable], centre_deg) <= WITHIN_KM + _INTERFACE_WIDTH_KM]

    faults = []
    for row, line in zip(nearby, gpd.GeoSeries(lines[nearby], crs=WGS84).to_crs(town.crs), strict=True):
        properties = {key.lower(): value for key, value in (features[row].get("properties") or {}).items()}
        slip = str(properties.get("slip_type") or "").lower()
        if not _FOLDS.search(slip):
            name = " ".join(str(properties.get("name") or properties.get("fz_name") or tr("Unnamed fault")).split())
            quake = _in_crust(line, slip)
            # Older editions call a subduction zone just a reverse fault.
            looks_like_trench = _TRENCH.search(name) or lines[row].length > _SHORTEST_TRENCH_DEGREES
            if "subduction" in slip or (quake["mechanism"] == "reverse" and looks_like_trench):
                quake = _on_interface(line, properties, centre)
            faults.append({"name": name, "distance_km": round(quake["geometry"].distance(centre) / 1000, 1), **quake})
    columns = ["name", "distance_km", "magnitude", "mechanism", "kind", "depth_km", "geometry"]
    frame = gpd.GeoDataFrame(pd.DataFrame(faults, columns=columns), crs=town.crs)
    return frame[frame["distance_km"] <= WITHIN_KM].sort_values(["distance_km", "name"], ignore_index=True)


def _holds_faults(reply: Any) -> bool:
    """An empty collection cannot be the world's faults."""
    return is_feature_collection(reply) and bool(reply["features"])


def _in_crust(line: shapely.Geometry, slip: str) -> dict[str, Any]:
    """The earthquake on a shallow fault. Of a slip such as "dextral-normal", the first word is the main one."""
    found = [(match.start(), name) for name, words in _WORDS_OF_MECHANISM.items() if (match := re.search(words, slip))]
    _, mechanism = min(found, default=(0, "unknown"))
    magnitude = np.clip(usual_magnitude(line.length / 1000, mechanism), *_MAGNITUDES)
    return {"magnitude": round(magnitude, 1), "mechanism": mechanism, "kind": "crustal", "geometry": line}


def _on_interface(trench: shapely.Geometry, properties: dict[str, Any], town: shapely.Point) -> dict[str, Any]:
    """The earthquake on the stretch of a subduction zone that is nearest to the town.

    The database has only the trench, far out at sea. The plane that breaks dips from there beneath the land: to the
    side that the database states, or else to the town's.
    """
    line = min(shapely.get_parts(shapely.line_merge(trench)), key=town.distance)
    length_m = min(line.length, 1000 * usual_length_km(_INTERFACE_MAGNITUDE, "reverse"))
    start_m = np.clip(line.project(town) - length_m / 2, 0, line.length - length_m)
    stretch = substring(line, start_m, start_m + length_m)
    sides = [stretch.buffer(sign * 1000 * _INTERFACE_WIDTH_KM, single_sided=True) for sign in (1, -1)]
    down_dip = town
    if (direction := str(properties.get("dip_dir")).upper()) in _COMPASS:
        bearing = math.radians(45 * _COMPASS.index(direction))
        reach_m = 1000 * _INTERFACE_WIDTH_KM
        down_dip = shapely.Point(
            stretch.centroid.x + reach_m * math.sin(bearing), stretch.centroid.y + reach_m * math.cos(bearing)
        )
    return {
        "magnitude": round(max(usual_magnitude(length_m / 1000, "reverse"), 7), 1),
        "mechanism": "reverse",
        "kind": "interface",
        "depth_km": _INTERFACE_DEPTH_KM,
        "geometry": min(sides, key=lambda side: side.centroid.distance(down_dip)),
    }
