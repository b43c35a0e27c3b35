"""What OpenStreetMap's tags mean to an ambulance. Every source of roads is read through these functions.

They follow the wiki's rules for access and OSRM's profile for cars, but for the vehicle's size and the exceptions that
emergency vehicles have.

A road or a gate is ``open``, ``closed`` or ``private``. A private one may be used to reach what lies along it or behind
it, but is no through route. ``forward`` and ``backward`` are along and against the way as it is drawn.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

Tags = Mapping[str, str]  # with no blank values

# Classes of road: the values of the tag "highway".
_MAJOR = ("motorway", "trunk", "primary", "secondary", "tertiary")
DRIVABLE = frozenset(
    {*_MAJOR, *(f"{name}_link" for name in _MAJOR), "unclassified", "residential", "living_street", "service", "road"}
)
# Open to an ambulance only where a tag says so.
DRIVABLE_IF_TAGGED = frozenset({"busway", "cycleway", "footway", "path", "pedestrian", "track", "bridleway"})
_EVER_DRIVABLE = DRIVABLE | DRIVABLE_IF_TAGGED
NOT_DRIVABLE = frozenset(
    {
        *DRIVABLE_IF_TAGGED,
        *("abandoned", "bus_guideway", "bus_stop", "construction", "corridor", "disused", "elevator", "escalator"),
        *("escape", "no", "planned", "platform", "proposed", "raceway", "razed", "rest_area", "services", "steps"),
        *("via_ferrata", "ladder", "crossing", "sidewalk", "destroyed", "demolished"),
        *(f"track_grade{grade}" for grade in range(1, 6)),
    }
)

FALSE_WORDS = frozenset({"", "no", "n", "0", "false", "f", "hayir", "yok", "none", "null"})  # in Turkish too
# What the codes of a one-way field mean. Cities' layers write FT for "from-to", and TF for "to-from".
DIRECTIONS = {
    **dict.fromkeys(("", "no", "n", "0", "false", "b", "both", "alternating"), "both"),
    **dict.fromkeys(("yes", "y", "1", "true", "f", "ft", "forward"), "forward"),
    **dict.fromkeys(("-1", "t", "tf", "reverse", "backward"), "backward"),
    "reversible": "closed",  # its direction depends on the hour, so no plan can count on it
}
KMH_PER_UNIT = {"km/h": 1.0, "mph": 1.609344, "m/s": 3.6, "knots": 1.852}
_WALKING_KMH = 6.0  # our assumption for "maxspeed=walk"
_HIGHEST_KMH = 200  # a higher speed is taken for a mistake
_MOST_LANES = 30  # and so are more lanes

# The keys that say whether an ambulance may pass, and their values.
MODES = ("emergency", "motorcar", "motor_vehicle", "vehicle")  # the most specific first, and it decides
_OPEN = ("yes", "designated", "permissive", "official", "emergency")
_PRIVATE = ("private", "customers", "delivery", "permit", "residents", "employees", "staff")
_BARRED = ("no", "agricultural", "forestry", "military", "psv", "bus", "taxi", "foot", "bicycle", "hgv")
# A van ambulance, as we assume it: metres, and tonnes.
_AMBULANCE_SIZE = {"maxheight": 2.6, "maxwidth": 2.1, "width": 2.1, "maxlength": 6.0, "maxweight": 3.5}
_M_PER_FOOT = 0.3048
# Metres or tonnes per unit. "st" and "lt" are the short and the long ton.
_SIZE_UNITS = {"cm": 0.01, "mm": 0.001, "ft": _M_PER_FOOT, "kg": 0.001, "lbs": 0.000454, "st": 0.907, "lt": 1.016}
_RUINED = ("collapsed", "destroyed", "abandoned", "demolished", "removed", "razed", "ruins", "ruined")
# Each key, with the values that close a road whatever its access tags say.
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
# The older tags that limit a turn restriction to certain hours or days. The newer form is "restriction:conditional".
_KEYS_OF_HOURS = ("hour_on", "hour_off", "day_on", "day_off", "date_on", "date_off", "time", "hours", "opening_hours")


def _access_of_value(value: str) -> str:
    """Whether the value of an access tag means open, private or closed. A blank or unknown value means open.

    Several values name several kinds of user, and one that lets an ambulance in is enough.
    """
    words = [word.strip() for word in value.split(";")]
    if all(word in _BARRED for word in words):
        return "closed"
    if all(word in _BARRED or word in _PRIVATE for word in words):
        return "private"
    return "open"


def _stated_access(tags: Tags, *, suffix: str = "") -> tuple[str, str]:
    """The most specific access key that is given, and its value; two blanks if none is.

    With a ``suffix`` such as ``:forward``, the keys for that direction are read, and the key is returned without it.
    ``emergency`` counts only with a value of access, because it has other meanings too, such as a hydrant's.
    """
    for key in (*MODES, "access"):
        value = tags.get(key + suffix, "")
        if value and (key != "emergency" or value in (*_OPEN, *_PRIVATE, "no", "destination")):
            return key, value
    return "", ""


def _admits_emergency_vehicles(key: str, value: str) -> bool:
    """Whether an access tag lets in emergency vehicles by name, as ``emergency=yes`` and ``access=emergency`` do."""
    return (key == "emergency" and value in _OPEN) or value == "emergency"


def _admits_vehicles(key: str, value: str) -> bool:
    """Whether an access tag lets in a kind of vehicle that an ambulance is. A bare ``access=yes`` does not."""
    return key in MODES and value in _OPEN


def _is_too_small(tags: Tags) -> bool:
    """Whether a legal or physical limit of height, width, length or weight shuts an ambulance out."""
    for key, needed in _AMBULANCE_SIZE.items():
        legal_limit = tags.get(f"{key}:emergency") or tags.get(key)
        physical_limit = tags.get(f"{key}:physical")
        for limit in (legal_limit, physical_limit):
            if limit and 0 < _size(limit) < needed:
                return True
    return False


def _size(text: str) -> float:
    """A size such as ``2.5``, ``250 cm`` or ``8'6"``, in metres or tonnes; NaN for a word such as ``default``."""
    feet_and_inches = re.fullmatch(r"(\d+)\s*'\s*(?:([\d.]+)\s*(?:\"|''))?", text)
    if feet_and_inches:
        feet = int(feet_and_inches[1])
        inches = _lowest_number(feet_and_inches[2] or "", default=0.0)
        return _M_PER_FOOT * (feet + inches / 12)
    last_word = re.search(r"[a-z]+$", text)
    unit = last_word[0] if last_word else ""
    return _lowest_number(text) * _SIZE_UNITS.get(unit, 1)


def access(tags: Tags) -> str:
    """Whether a road is ``open``, ``private`` or ``closed`` to an ambulance."""
    if any(tags.get(key) in values for key, values in _IMPASSABLE.items()) or _is_too_small(tags):
        return "closed"
    key, value = _stated_access(tags)
    highway = tags.get("highway", "")
    for_emergencies = _admits_emergency_vehicles(key, value)
    if highway in NOT_DRIVABLE:
        has_leave = highway in DRIVABLE_IF_TAGGED and (for_emergencies or _admits_vehicles(key, value))
        return "open" if has_leave else "closed"
    if for_emergencies or (tags.get("service") == "emergency_access" and key != "emergency"):
        return "open"
    stated = _access_of_value(value)
    if stated == "open" and tags.get("service") in ("driveway", "private"):
        return "private"
    return stated


def direction(tags: Tags, stated: str | None) -> str:
    """Which way an ambulance may drive along a road: ``both``, ``forward``, ``backward`` or ``closed``.

    ``stated`` is one of those words for what the one-way field says, or None if it is blank. Tags such as
    ``motor_vehicle:backward=no`` may then close a direction, unless emergency vehicles have a rule of their own.
    """
    one_way = _one_way_rule(tags, stated)
    deciding_key, _ = _stated_access(tags)
    if deciding_key == "emergency" and "emergency:forward" not in tags and "emergency:backward" not in tags:
        return one_way
    forward = one_way in ("forward", "both") and not _is_closed_towards(tags, "forward")
    backward = one_way in ("backward", "both") and not _is_closed_towards(tags, "backward")
    if forward:
        return "both" if backward else "forward"
    return "backward" if backward else "closed"


def _one_way_rule(tags: Tags, stated: str | None) -> str:
    """The direction by a tag such as ``oneway:emergency``; else the ``stated`` one; else what the road implies."""
    keys = (f"oneway:{mode}" for mode in MODES)
    code = next((tags[key] for key in keys if key in tags), "")
    if code and code in DIRECTIONS:
        return DIRECTIONS[code]
    if stated is not None:
        return stated
    implies_one_way = tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular")
    return "forward" if implies_one_way else "both"


def _is_closed_towards(tags: Tags, heading: str) -> bool:
    """Whether an access tag for one direction, ``forward`` or ``backward``, shuts an ambulance out."""
    _, value = _stated_access(tags, suffix=f":{heading}")
    return _access_of_value(value) == "closed"


def is_usable(tags: Tags) -> bool:
    """Whether an ambulance can drive along a way that comes straight from OpenStreetMap, in some direction.

    A class or a one-way code that is unknown closes the way.
    """
    stated = DIRECTIONS.get(tags["oneway"].lower(), "closed") if "oneway" in tags else None
    return tags.get("highway") in _EVER_DRIVABLE and "closed" not in (access(tags), direction(tags, stated))


def passage(tags: Tags) -> str:
    """Whether a node, such as a gate or a bollard, is ``open``, ``private`` or ``closed`` to an ambulance."""
    limits = {key: text for key, text in tags.items() if key.startswith("max")}
    if _is_too_small(limits):
        return "closed"
    key, value = _stated_access(tags)
    if _admits_emergency_vehicles(key, value):
        return "open"
    barrier = tags.get("barrier", "no")
    gives_way = barrier in _PASSABLE_BARRIERS or tags.get("bollard") == "rising" or _admits_vehicles(key, value)
    is_raised_kerb = barrier == "kerb" and tags.get("kerb") == "raised"
    if not gives_way or tags.get("locked") == "yes" or is_raised_kerb:
        return "closed"
    return _access_of_value(value)


def turn_rule(tags: Tags) -> str | None:
    """The kind of a turn restriction, ``no`` or ``only``; or None unless it binds an ambulance at all hours."""
    exempt = {word.strip() for word in tags.get("except", "").split(";")}
    _, _, vehicle = tags.get("type", "").partition(":")  # such as "hgv" in restriction:hgv, for lorries
    is_for_others = bool(vehicle) and vehicle not in MODES
    is_timed = any(key in tags for key in _KEYS_OF_HOURS)
    is_lifted_at_times = tags.get("restriction:conditional", "").startswith("none")
    if exempt & set(MODES) or is_for_others or is_timed or is_lifted_at_times:
        return None
    keys = [*(f"restriction:{mode}" for mode in MODES), "restriction"]
    rule = next((tags[key] for key in keys if key in tags), "")  # such as no_left_turn
    if not rule.startswith(("no_", "only_")) or rule.endswith("_on_red"):
        return None
    return rule.partition("_")[0]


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
    """Read a speed such as ``50``, ``50 mph``, ``walk`` or ``70|100``, of which the lowest counts.

    ``unit`` is that of a bare number. The result is NaN if the text gives no plausible speed.
    """
    text = text.lower()
    if "walk" in text or "living_street" in text:
        return _WALKING_KMH
    written_units = [name for name in KMH_PER_UNIT if name in text]
    if written_units:
        unit = written_units[0]
    elif "kmh" in text or "kph" in text:
        unit = "km/h"
    speed = _lowest_number(text) * KMH_PER_UNIT[unit]
    return speed if speed <= _HIGHEST_KMH else math.nan


def lane_count(text: str) -> float:
    """Read a number of lanes. Of several, the lowest counts. The result is NaN if the text gives no plausible one."""
    lanes = _lowest_number(text)
    return lanes if lanes <= _MOST_LANES else math.nan


def _lowest_number(text: str, *, default: float = math.nan) -> float:
    """The lowest positive number in a text, with a point or a comma as its decimal mark; or ``default``."""
    numbers = re.findall(r"-?\d+(?:[.,]\d+)?", text.replace("–", "|"))
    values = [float(number.replace(",", ".")) for number in numbers]
    return min((value for value in values if value > 0), default=default)
