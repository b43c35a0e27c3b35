"""What OpenStreetMap's tags mean to an ambulance. Every source of roads is read through these functions.

They follow the wiki's rules for access and OSRM's profile for cars, but for the vehicle's size and the exceptions that
emergency vehicles have.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

Tags = Mapping[str, str]  # with no blank values

_MAJOR = ("motorway", "trunk", "primary", "secondary", "tertiary")
DRIVABLE = frozenset(
    {*_MAJOR, *(f"{name}_link" for name in _MAJOR), "unclassified", "residential", "living_street", "service", "road"}
)
# Open to an ambulance only where a tag says so.
BY_LEAVE = frozenset({"busway", "cycleway", "footway", "path", "pedestrian", "track", "bridleway"})
_EVER_DRIVABLE = DRIVABLE | BY_LEAVE
NOT_DRIVABLE = frozenset(
    {
        *BY_LEAVE,
        *("abandoned", "bus_guideway", "bus_stop", "construction", "corridor", "disused", "elevator", "escalator"),
        *("escape", "no", "planned", "platform", "proposed", "raceway", "razed", "rest_area", "services", "steps"),
        *("via_ferrata", "ladder", "crossing", "sidewalk", "destroyed", "demolished"),
        *(f"track_grade{grade}" for grade in range(1, 6)),
    }
)
FALSE_WORDS = frozenset({"", "no", "n", "0", "false", "f", "hayir", "yok", "none", "null"})
DIRECTIONS = {
    **dict.fromkeys(("", "no", "n", "0", "false", "b", "both", "alternating"), "both"),
    **dict.fromkeys(("yes", "y", "1", "true", "f", "ft", "forward"), "forward"),
    **dict.fromkeys(("-1", "t", "tf", "reverse", "backward"), "backward"),
    "reversible": "closed",  # its direction depends on the hour, so no plan can count on it
}
KMH_PER_UNIT = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6, "knots": 1.852}
_WALKING_KMH = 6.0

MODES = ("emergency", "motorcar", "motor_vehicle", "vehicle")  # the most specific first, and it decides
_OPEN = ("yes", "designated", "permissive", "official", "emergency")
_PRIVATE = ("private", "customers", "delivery", "permit", "residents", "employees", "staff")
_BARRED = ("no", "agricultural", "forestry", "military", "psv", "bus", "taxi", "foot", "bicycle", "hgv")
# A van ambulance, as we assume it: metres, and tonnes.
_SIZES = {"maxheight": 2.6, "maxwidth": 2.1, "width": 2.1, "maxlength": 6.0, "maxweight": 3.5}
_UNITS = {"cm": 0.01, "mm": 0.001, "ft": 0.3048, "kg": 0.001, "lbs": 0.000454, "st": 0.907, "lt": 1.016}
_RUINED = ("collapsed", "destroyed", "abandoned", "demolished", "removed", "razed", "ruins", "ruined")
_IMPASSABLE = {
    **dict.fromkeys(("impassable", "destroyed", "collapsed", "abandoned", "disused", "4wd_only", "area"), ("yes",)),
    **dict.fromkeys(("bridge", "tunnel", "damage"), _RUINED),
    "status": ("impassable", *_RUINED),
    "smoothness": ("impassable", "very_horrible", "horrible"),
    "service": ("parking_aisle", "parking", "drive-through"),
}
_PASSABLE_BARRIERS = (
    *("no", "entrance", "arch", "gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate", "cattle_grid"),
    *("border_control", "checkpoint", "toll_booth", "sally_port", "height_restrictor", "spikes", "kerb"),
)
# Each kind of obstacle, with a key and the values that mark it. The first that fits decides.
OBSTACLE_TAGS = (
    ("railway", "railway", ("rail", "light_rail", "subway", "narrow_gauge")),
    ("river", "waterway", ("river", "canal")),
    ("shore", "natural", ("water", "coastline")),
    ("shore", "waterway", ("riverbank",)),
    ("cliff", "natural", ("cliff",)),
    ("wall", "barrier", ("wall", "fence", "retaining_wall", "city_wall", "hedge")),
)


def _verdict(value: str) -> str:
    """Several values name several kinds of user, and one that lets an ambulance in is enough."""
    words = [word.strip() for word in value.split(";")]
    if all(word in _BARRED for word in words):
        return "closed"
    return "private" if all(word in (*_BARRED, *_PRIVATE) for word in words) else "open"


def _stated_access(tags: Tags, suffix: str = "") -> tuple[str, str]:
    """The key that decides, and its value. ``emergency`` has other meanings too, such as a hydrant's."""
    for key in (*MODES, "access"):
        value = tags.get(key + suffix, "")
        if value and (key != "emergency" or value in (*_OPEN, *_PRIVATE, "no", "destination")):
            return key, value
    return "", ""


def _is_too_small(tags: Tags) -> bool:
    limits = (
        (text, needed)
        for key, needed in _SIZES.items()
        for text in (tags.get(f"{key}:emergency") or tags.get(key), tags.get(f"{key}:physical"))
    )
    return any(0 < _size(text) < needed for text, needed in limits if text)


def _size(text: str) -> float:
    """In metres or tonnes; NaN for a word such as ``default``."""
    if feet := re.fullmatch(r"(\d+)\s*'\s*(?:([\d.]+)\s*(?:\"|''))?", text):
        return 0.3048 * (int(feet[1]) + _lowest(feet[2] or "", 0.0) / 12)
    unit = re.search(r"[a-z]+$", text)
    return _lowest(text) * _UNITS.get(unit[0] if unit else "", 1)


def access(tags: Tags) -> str:
    """open, closed, or private: fit to reach what lies along it, but no through route."""
    if any(tags.get(key) in values for key, values in _IMPASSABLE.items()) or _is_too_small(tags):
        return "closed"
    (key, value), highway = _stated_access(tags), tags.get("highway", "")
    for_emergencies = (key == "emergency" and value in _OPEN) or value == "emergency"
    if highway in NOT_DRIVABLE:
        return "open" if highway in BY_LEAVE and (for_emergencies or (key in MODES and value in _OPEN)) else "closed"
    if for_emergencies or (tags.get("service") == "emergency_access" and key != "emergency"):
        return "open"
    verdict = _verdict(value) if value else "open"
    return "private" if verdict == "open" and tags.get("service") in ("driveway", "private") else verdict


def direction(tags: Tags, stated: str | None) -> str:
    """both, forward, backward or closed. ``stated`` is what the one-way field says, or None if it is blank."""
    own = next((tags[key] for mode in MODES if (key := f"oneway:{mode}") in tags), "")
    if own in DIRECTIONS and own:
        stated = DIRECTIONS[own]
    elif stated is None:
        implied = tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular")
        stated = "forward" if implied else "both"
    if _stated_access(tags)[0] == "emergency" and not any(
        f"emergency:{way}" in tags for way in ("forward", "backward")
    ):
        return stated
    ways = [
        way
        for way in ("forward", "backward")
        if stated in (way, "both")
        and not ((value := _stated_access(tags, f":{way}")[1]) and _verdict(value) == "closed")
    ]
    return "both" if len(ways) == 2 else ways[0] if ways else "closed"


def is_usable(tags: Tags) -> bool:
    """For a way straight from OpenStreetMap, where a class or a one-way code that is unknown closes it."""
    stated = DIRECTIONS.get(tags["oneway"].lower(), "closed") if "oneway" in tags else None
    return tags.get("highway") in _EVER_DRIVABLE and "closed" not in (access(tags), direction(tags, stated))


def passage(tags: Tags) -> str:
    """Whether an ambulance gets past a node: open, private or closed."""
    barrier, (key, value) = tags.get("barrier", "no"), _stated_access(tags)
    if _is_too_small({name: text for name, text in tags.items() if name.startswith("max")}):
        return "closed"
    if (key == "emergency" and value in _OPEN) or value == "emergency":
        return "open"
    gives_way = barrier in _PASSABLE_BARRIERS or tags.get("bollard") == "rising" or (key in MODES and value in _OPEN)
    if not gives_way or tags.get("locked") == "yes" or (barrier == "kerb" and tags.get("kerb") == "raised"):
        return "closed"
    return _verdict(value) if value else "open"


def turn_rule(tags: Tags) -> str | None:
    """``no`` or ``only``, if a restriction binds an ambulance at all hours."""
    if {word.strip() for word in tags.get("except", "").split(";")} & set(MODES):
        return None
    rule = next((tags[key] for key in (*(f"restriction:{mode}" for mode in MODES), "restriction") if key in tags), "")
    return rule.partition("_")[0] if re.match("(no|only)_", rule) and not rule.endswith("_on_red") else None


def obstacle_kind(tags: Tags) -> str | None:
    """What stands in the way here: a railway, river, shore, cliff or wall. None if nothing does, on the ground."""
    if any(tags.get(key, "") not in FALSE_WORDS for key in ("bridge", "tunnel", "embedded")):
        return None
    for kind, key, values in OBSTACLE_TAGS:
        if tags.get(key) in values:
            return kind
    return None


def is_railway_or_river(tags: Tags) -> bool:
    """Whether this is a railway or a river at ground level, across which nobody is carried."""
    return obstacle_kind(tags) in ("railway", "river")


def speed_kmh(text: str, unit: str = "km/h") -> float:
    """A speed such as ``50``, ``50 mph``, ``walk`` or ``70|100`` (the lowest counts); NaN if it gives none."""
    text = text.lower()
    if "walk" in text or "living_street" in text:
        return _WALKING_KMH
    unit = next((name for name in KMH_PER_UNIT if name in text), "km/h" if re.search("kmh|kph", text) else unit)
    speed = _lowest(text) * KMH_PER_UNIT[unit]
    return speed if speed <= 200 else math.nan


def lane_count(text: str) -> float:
    lanes = _lowest(text)
    return lanes if lanes <= 30 else math.nan


def _lowest(text: str, default: float = math.nan) -> float:
    values = [float(number.replace(",", ".")) for number in re.findall(r"-?\d+(?:[.,]\d+)?", text.replace("–", "|"))]
    return min((value for value in values if value > 0), default=default)
