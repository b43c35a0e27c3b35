"""Read what a layer of faults says of its earthquake: in its fields, or at the head of a ShakeMap rupture file."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ...common.events import Monitor
from ...common.files import read_bytes
from ..formats.decoding import decode
from ..formats.table import Table
from ..reader import Reader

# We assume that a number outside its range means something else.
_MAGNITUDES = (3, 10)
_DEPTHS_KM = (0, 700)
_RAKES_DEG = (-180, 360)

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


def stated_quake(reader: Reader, table: Table) -> StatedQuake:
    """Read the magnitude, the mechanism and the depth that a layer of faults states."""
    metadata = _rupture_metadata(reader, table)

    def texts(*keys: str) -> set[str]:
        in_fields = set(table.texts(table.find(*keys))) - {""}
        return in_fields or {metadata[key] for key in keys if key in metadata}

    return StatedQuake(
        magnitude=_only_number(texts("mag", "magnitude"), _MAGNITUDES),
        mechanism=_mechanism(texts("mech"), _only_number(texts("rake"), _RAKES_DEG)),
        depth_km=_only_number(texts("depth", "depth_km"), _DEPTHS_KM),
    )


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


def _mechanism(codes: set[str], rake_deg: float | None) -> str | None:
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
