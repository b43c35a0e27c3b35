"""The colours and scales that every map shares. They stay distinct under the common colour-vision deficiencies.

A scale's *breaks* divide values into bands, so it has one more colour than it has breaks. The breaks here are fixed,
because each has a meaning, such as a full road. Those of people, minutes and shaking follow the data.
"""

from .i18n import local_digits

# Text and the base map.
INK = "#1f2933"
QUIET_INK = "#66707a"
LAND = "#f6f4ef"
WATER = "#cfe4f2"
BORDER = "#b9b4a8"

# Sites, and how things stand.
FIELD_HOSPITAL = "#009e73"
HOSPITAL = "#1f2933"
OVERFLOW = "#d55e00"
WARNING = "#e69f00"
GOOD = "#009e73"
POOR = "#d55e00"
UNUSED = "#8c949c"
UNREACHABLE = "#d55e00"

# The classes of injury, in the study's order.
_CLASS_COLOURS = ("#8e0152", "#2b8cd6", "#117733", "#332288", "#999933", "#44aa99")

# Traffic over capacity.
CONGESTION_BREAKS = (0.7, 1.0, 1.5, 2.0)
CONGESTION_COLOURS = ("#b4bcc2", "#f0cf65", "#ee9a3a", "#d1492e", "#7a1220")
# How many times as long a road takes as on an ordinary day.
TIME_FACTOR_BREAKS = (0.9, 1.1, 1.5, 2.5)
TIME_FACTOR_COLOURS = ("#4393c3", *CONGESTION_COLOURS[:1], *CONGESTION_COLOURS[2:])
EMERGENCY_ROUTE = "#0072b2"
KEEP_CLEAR = "#08306b"

# The share of a road's capacity that survives.
SURVIVAL_BREAKS = (0.1, 0.25, 0.5, 0.75)
SURVIVAL_COLOURS = ("#662506", "#cc4c02", "#fe9929", "#f2dc9b", "#cfd3d6")

# The chance that a street is blocked, or that people are cut off.
CHANCE_BREAKS = (0.02, 0.05, 0.1, 0.25)
CHANCE_COLOURS = ("#cfd3d6", "#f2dc9b", "#fe9929", "#cc4c02", "#662506")

# The maps of a stress test.
SITE_RISK_BREAKS = (0.05, 0.25)
CLEAR_FIRST = "#0072b2"  # the streets to clear first

# The earthquake, and its impact on an area.
FAULT = "#7a1220"
HARM_COLOURS = ("#fef0d9", "#fdcc8a", "#fc8d59", "#e34a33", "#b30000")

# Travel times: of areas, and of streets. The streets' last colour is for those beyond a class's window.
MINUTES_COLOURS = ("#f2f0f7", "#cbc9e2", "#9e9ac8", "#756bb1", "#54278f")
WINDOW_COLOURS = ("#b5dfa8", "#6cc3c0", "#3795c4", "#2c5fa8", "#67001f")

# Roads on which the plan's ambulances add at least this share to the time.
AMBULANCE_DELAY_BREAK = 0.05
AMBULANCE_DELAY = "#6a3d9a"

# The land that each site serves. The colours are light, so that the flows and the hospitals stand out. Twelve cannot
# all be told apart by everyone, but neighbours can.
CATCHMENT_COLOURS = (
    *("#77aadd", "#ee8866", "#44bb99", "#e6c84f", "#c2a5cf", "#aaaa00"),
    *("#ffaabb", "#7fd3f7", "#b5835a", "#8dd35f", "#8c8fd6", "#8f9aa3"),
)

# The change in minutes from one plan to another.
CHANGE_BREAKS = (-5.0, -1.0, 1.0, 5.0)
CHANGE_COLOURS = ("#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62")

# Where the injured are in the first 72 hours: waiting in warm colours, and cared for in cool ones.
STATE_COLOURS = {
    "not_freed": "#e4e7ea",
    "no_road": INK,
    "transport": "#f0cf65",
    "trip": "#b4bcc2",
    "reception": "#ee9a3a",
    "transfer": "#cc79a7",
    "theatre": "#8e0152",
    "sent_out": "#332288",
    "operated": "#2b8cd6",
    "seen": "#a6d3e8",
}

# The plan, and those that it is compared with.
PLAN_COLOURS = {
    "plan": "#0072b2",
    "congestion_blind": "#e69f00",
    "nearest": "#8c949c",
    "given": "#cc79a7",
    "robust": "#e69f00",
}


def class_colour(index: int) -> str:
    """The colour of a class of injury, by its place in the study. With many classes, the colours repeat."""
    return _CLASS_COLOURS[index % len(_CLASS_COLOURS)]


def tint(colour: str) -> str:
    """A pale version of a "#rrggbb" colour: two parts of it, mixed with three of white."""
    channels = bytes.fromhex(colour[1:])
    paler = bytes(255 - (255 - channel) * 2 // 5 for channel in channels)
    return "#" + paler.hex()


def range_labels(breaks: tuple[float, ...], scale: float = 1) -> list[str]:
    """The legend's label for each band, such as "< 5", "5 – 10" and "≥ 10". The breaks are multiplied by ``scale``."""
    marks = [local_digits(f"{scale * value:g}") for value in breaks]
    dash = "…" if breaks[0] < 0 else "–"  # a dash beside a minus sign would be hard to read
    between = [f"{low} {dash} {high}" for low, high in zip(marks, marks[1:])]
    return [f"< {marks[0]}", *between, f"≥ {marks[-1]}"]
