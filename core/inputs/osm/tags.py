"""What road attributes mean, in OpenStreetMap and in municipal layers."""

from __future__ import annotations

import re
from collections.abc import Mapping

_MAJOR = ("motorway", "trunk", "primary", "secondary", "tertiary")
DRIVABLE = frozenset(
    {*_MAJOR, *(f"{name}_link" for name in _MAJOR), "unclassified", "residential", "living_street", "service", "road"}
)
NOT_DRIVABLE = frozenset(
    {
        *("abandoned", "bridleway", "bus_guideway", "bus_stop", "busway", "construction", "corridor", "cycleway"),
        *("disused", "elevator", "escalator", "escape", "footway", "path", "pedestrian", "planned", "platform"),
        *("proposed", "raceway", "razed", "rest_area", "services", "steps", "track", "via_ferrata"),
        *(f"track_grade{grade}" for grade in range(1, 6)),
    }
)
FALSE_WORDS = frozenset({"", "no", "n", "0", "false", "f", "hayir", "none", "null"})
DIRECTIONS = {
    **dict.fromkeys(("", "no", "n", "0", "false", "b", "both", "alternating"), "both"),
    **dict.fromkeys(("yes", "y", "1", "true", "f", "ft", "forward"), "forward"),
    **dict.fromkeys(("-1", "t", "tf", "reverse", "backward"), "backward"),
    "reversible": "closed",  # its direction depends on the hour, so no plan can count on it
}
KMH_PER_MPH = 1.609344
_NO_THROUGH_ROUTE = ("parking_aisle", "parking", "drive-through", "driveway", "private")


def osm_direction(tags: Mapping[str, str]) -> str:
    """How an ambulance may drive an OpenStreetMap way: both, forward, backward or closed."""
    if tags.get("highway") not in DRIVABLE or tags.get("area") == "yes" or tags.get("service") in _NO_THROUGH_ROUTE:
        return "closed"
    # The most specific tag decides.
    access = next(
        (tags[key] for key in ("emergency", "motorcar", "motor_vehicle", "vehicle", "access") if key in tags), ""
    )
    if access in ("no", "private", "agricultural", "forestry"):
        return "closed"
    implied = tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular")
    return DIRECTIONS.get(tags.get("oneway", "yes" if implied else "no").lower(), "closed")


def speed_kmh(text: str) -> float:
    """A speed such as ``50``, ``50 mph`` or ``70|100`` (the lowest counts); NaN if it gives none."""
    speed = _lowest(text) * (KMH_PER_MPH if "mph" in text.lower() else 1)
    return speed if speed <= 200 else float("nan")


def lane_count(text: str) -> float:
    lanes = _lowest(text)
    return lanes if lanes <= 30 else float("nan")


def level(bridge: str, tunnel: str, layer: str) -> int:
    """0 on the ground, above it on a bridge, below it in a tunnel."""
    if re.fullmatch(r"[+-]?\d{1,2}", layer) and int(layer):
        return int(layer)
    if bridge.lower() not in FALSE_WORDS:
        return 1
    return 0 if tunnel.lower() in FALSE_WORDS or tunnel == "building_passage" else -1


def _lowest(text: str) -> float:
    values = [float(number.replace(",", ".")) for number in re.findall(r"-?\d+(?:[.,]\d+)?", text.replace("–", "|"))]
    return min((value for value in values if value > 0), default=float("nan"))
