"""Colours and classes shared by every map. They stay distinct under the common colour-vision deficiencies."""

from .i18n import local_digits

INK = "#1f2933"
QUIET_INK = "#66707a"
LAND = "#f6f4ef"
WATER = "#cfe4f2"
BORDER = "#b9b4a8"
FIELD_HOSPITAL = "#009e73"
HOSPITAL = "#1f2933"
OVERFLOW = "#d55e00"
WARNING = "#e69f00"
GOOD = "#009e73"
POOR = "#d55e00"
UNUSED = "#8c949c"
UNREACHABLE = "#d55e00"

_CLASS_COLOURS = ("#8e0152", "#2b8cd6", "#117733", "#332288", "#999933", "#44aa99")

# Traffic over capacity. The classes are fixed so that maps of different runs can be compared.
CONGESTION_BREAKS = (0.5, 1.0, 2.0, 3.0)
CONGESTION_COLOURS = ("#cfd3d6", "#f2dc9b", "#efb860", "#dd8a3c", "#a8551c")
SURVIVAL_BREAKS = (0.1, 0.25, 0.5, 0.75)
SURVIVAL_COLOURS = ("#662506", "#cc4c02", "#fe9929", "#f2dc9b", "#cfd3d6")
CHANCE_BREAKS = (0.02, 0.05, 0.1, 0.25)
CHANCE_COLOURS = ("#cfd3d6", "#f2dc9b", "#fe9929", "#cc4c02", "#662506")
SITE_RISK_BREAKS = (0.05, 0.25)
CLEAR_FIRST = "#0072b2"
HARM_COLOURS = ("#fef0d9", "#fdcc8a", "#fc8d59", "#e34a33", "#b30000")
PGA_BREAKS = (0.1, 0.2, 0.3, 0.5)
MINUTES_BREAKS = (5.0, 10.0, 20.0, 30.0)
MINUTES_COLOURS = ("#f2f0f7", "#cbc9e2", "#9e9ac8", "#756bb1", "#54278f")
WINDOW_BREAKS = (0.25, 0.5, 1.0, 1.5)  # times a class's window
WINDOW_COLOURS = ("#2166ac", "#67a9cf", "#bcd9ea", "#f4a582", "#b2182b")
OWN_DELAY_BREAK, OWN_DELAY = 0.05, "#6a3d9a"
# Light, so that the flows and the hospitals stand out. Twelve cannot all be told apart by everyone; neighbours can.
CATCHMENT_COLOURS = (
    *("#77aadd", "#ee8866", "#44bb99", "#e6c84f", "#c2a5cf", "#aaaa00"),
    *("#ffaabb", "#7fd3f7", "#b5835a", "#8dd35f", "#8c8fd6", "#8f9aa3"),
)
CHANGE_BREAKS = (-5.0, -1.0, 1.0, 5.0)
CHANGE_COLOURS = ("#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62")
PLAN_COLOURS = {
    "plan": "#0072b2",
    "congestion_blind": "#e69f00",
    "nearest": "#8c949c",
    "given": "#cc79a7",
    "robust": "#e69f00",
}


def class_colour(index: int) -> str:
    return _CLASS_COLOURS[index % len(_CLASS_COLOURS)]


def tint(colour: str) -> str:
    return "#" + bytes(255 - (255 - part) * 2 // 5 for part in bytes.fromhex(colour[1:])).hex()


def range_labels(breaks: tuple[float, ...], scale: float = 1) -> list[str]:
    marks = [local_digits(f"{scale * value:g}") for value in breaks]
    to = "…" if breaks[0] < 0 else "–"
    return [f"< {marks[0]}", *(f"{marks[n]} {to} {marks[n + 1]}" for n in range(len(marks) - 1)), f"≥ {marks[-1]}"]
