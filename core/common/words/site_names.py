"""What a site without a name is called. The engine and the panel share the rule, so that they agree."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ..i18n import tr

STREET_WITHIN_M = 300


def names_by_place(hospital: bool, places: Sequence[tuple[float, str, str]]) -> list[str]:
    """From each one's longitude, nearest named street and neighbourhood. Namesakes are numbered from the west."""
    on, within = (
        (tr("Hospital on {name}"), tr("Hospital in {name}"))
        if hospital
        else (tr("Site on {name}"), tr("Site in {name}"))
    )
    names, seen = [""] * len(places), Counter[str]()
    for row in sorted(range(len(places)), key=lambda row: places[row][0]):
        _, street, area = places[row]
        if name := on.format(name=street) if street else area and within.format(name=area):
            seen[name] += 1
            names[row] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return names
