"""Read what a layer of faults says of its earthquake: in its fields, or at the head of a ShakeMap rupture file."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...common.events import Monitor
from ...common.files import read_bytes
from ..formats.decoding import decode
from ..formats.table import Table
from ..reader import Reader

# We assume that a number outside its range means something else.
_MAGNITUDES = (3, 10)
_DEPTHS_KM = (0, 700)
_RAKES_DEG = (-180, 360)

# These limits between the kinds of earthquake are our assumptions.
DEEPEST_CRUSTAL_KM = 25
_SHALLOWEST_SLAB_KM = 40
_SHALLOWEST_INTERFACE_KM = 15
_DEEPEST_INTERFACE_KM = 55
_STEEPEST_INTERFACE_DEG = 32
_LEAST_INTERFACE_MAGNITUDE = 7.3
_GREATEST_CRUSTAL_MAGNITUDE = 8.1

_KM_PER_DEGREE = 111.2
_MECHANISM_OF_CODE = {"SS": "strike_slip", "RS": "reverse", "NM": "normal"}  # ShakeMap's; its ALL means unknown
_MOST_OBLIQUE_DEG = 30  # a fault that slips within this angle of the horizontal is a strike-slip fault
_METADATA = re.compile(r'"metadata"\s*:\s*\{([^{}]*)')
_KEY_AND_VALUE = re.compile(r'"(\w+)"\s*:\s*"?([\w.+-]+)')


@dataclass(frozen=True, kw_only=True)
class StatedQuake:
    """What a layer states. Each is None unless the layer gives exactly one plausible value."""

    magnitude: float | None = None
    mechanism: str | None = None
    depth_km: float | None = None
    kind: str | None = None  # as we judge it from a rupture file's depths


def stated_quake(reader: Reader, table: Table) -> StatedQuake:
    """Read the magnitude, the mechanism and the depth that a layer of faults states."""
    metadata = _rupture_metadata(reader, table)

    def texts(*keys: str) -> set[str]:
        in_fields = set(table.texts(table.find(*keys))) - {""}
        return in_fields or {metadata[key] for key in keys if key in metadata}

    stated = StatedQuake(
        magnitude=_only_number(texts("mag", "magnitude"), _MAGNITUDES),
        mechanism=mechanism_of(texts("mech"), _only_number(texts("rake"), _RAKES_DEG)),
        depth_km=_only_number(texts("depth", "depth_km"), _DEPTHS_KM),
    )
    if not metadata:
        return stated
    return replace(stated, kind=judged_kind(stated, _planes(reader, table)))


def judged_kind(quake: StatedQuake, planes: list[Floats]) -> str | None:
    """Judge whether an earthquake is "crustal", "interface" or "intraslab". None if its depth is not known.

    Each of the rupture's ``planes`` is corner × (longitude, latitude, depth in km), and there may be none. A great
    earthquake on a gently dipping plane that reaches deep lies between the plates. Any other deep one is in the slab.
    """
    if quake.depth_km is None:
        return None
    is_great = (quake.magnitude or 0) >= _LEAST_INTERFACE_MAGNITUDE
    if planes:
        reaches_deep = max(plane[:, 2].max() for plane in planes) > DEEPEST_CRUSTAL_KM
        is_megathrust = reaches_deep and max(map(_dip_deg, planes)) <= _STEEPEST_INTERFACE_DEG
    else:
        is_deep_thrust = quake.mechanism == "reverse" and quake.depth_km > _SHALLOWEST_INTERFACE_KM
        is_megathrust = is_deep_thrust or (quake.magnitude or 0) > _GREATEST_CRUSTAL_MAGNITUDE
    may_be_thrust = quake.mechanism in (None, "reverse")
    if is_great and is_megathrust and may_be_thrust and quake.depth_km <= _DEEPEST_INTERFACE_KM:
        return "interface"
    return "intraslab" if quake.depth_km > _SHALLOWEST_SLAB_KM else "crustal"


def _dip_deg(plane: Floats) -> float:
    """The angle between the horizontal and the plane that best fits these corners."""
    east_km = plane[:, 0] * _KM_PER_DEGREE * np.cos(np.radians(plane[0, 1]))
    corners_km = np.column_stack([east_km, plane[:, 1] * _KM_PER_DEGREE, plane[:, 2]])
    normal = np.linalg.svd(corners_km - corners_km.mean(axis=0))[2][-1]
    return float(np.degrees(np.arccos(min(abs(normal[2]), 1))))


def _planes(reader: Reader, table: Table) -> list[Floats]:
    """The corners of each plane in a rupture file, with their depths, which reading it as a layer has dropped."""
    text = decode(read_bytes(reader.locate(table.source)), table.source, table.title, Monitor())
    return planes_in(text)


def planes_in(rupture_json: str) -> list[Floats]:
    """The planes of a ShakeMap rupture file. One that has only a point, or that cannot be parsed, has none."""
    try:
        shapes = [feature["geometry"] for feature in json.loads(rupture_json)["features"]]
        polygons = [rings for shape in shapes if shape["type"] == "MultiPolygon" for rings in shape["coordinates"]]
        planes = [np.array(ring, dtype=float) for rings in polygons for ring in rings]
    except (ValueError, KeyError, TypeError):
        return []
    return [plane for plane in planes if plane.ndim == 2 and plane.shape[1] == 3 and len(plane) > 3]


def _rupture_metadata(reader: Reader, table: Table) -> dict[str, str]:
    """The plain values at the head of a ShakeMap rupture file. Any other file has none."""
    path = reader.locate(table.source)
    if path.suffix.lower() not in (".json", ".geojson"):
        return {}
    # The text is searched and not parsed, because GDAL accepts files that the json module would refuse.
    metadata = _METADATA.search(decode(read_bytes(path), table.source, table.title, Monitor()))
    return dict(_KEY_AND_VALUE.findall(metadata[1])) if metadata else {}


def _only_number(texts: set[str], limits: tuple[float, float]) -> float | None:
    """The one number that all these texts give, if it lies within the limits."""
    try:
        (number,) = {float(text.replace(",", ".")) for text in texts}
    except ValueError:
        return None
    low, high = limits
    return number if low <= number <= high else None


def mechanism_of(codes: set[str], rake_deg: float | None) -> str | None:
    """The mechanism that ShakeMap's code gives, or else the rake, which is the direction of slip in the fault's plane.

    ShakeMap writes a rake of 0 when it knows none, so that says nothing.
    """
    mechanisms = {_MECHANISM_OF_CODE.get(code.upper()) for code in codes}
    if len(mechanisms) == 1 and None not in mechanisms:
        return mechanisms.pop()
    if not rake_deg:
        return None
    rake_deg = (rake_deg + 180) % 360 - 180
    if not _MOST_OBLIQUE_DEG < abs(rake_deg) < 180 - _MOST_OBLIQUE_DEG:
        return "strike_slip"
    return "reverse" if rake_deg > 0 else "normal"
