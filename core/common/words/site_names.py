"""What a site without a name is called. The engine and the panel share the rule, so that they agree."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ..i18n import tr

# Our assumption: a street that is farther from a site does not lend it its name. Callers then pass "" as the street.
STREET_WITHIN_M = 300


def names_by_place(*, hospital: bool, places: Sequence[tuple[float, str, str]]) -> list[str]:
    """Make up names, such as "Site on Elm Street", for hospitals or for possible field hospitals that have none.

    ``places`` has, for each site, its longitude, the nearest named street and the name of its area. The street is
    preferred, and a site with neither gets an empty name. Of sites that would have the same name, the westernmost keeps
    it, and the others get "(2)", "(3)" and so on.
    """
    on_street = tr("Hospital on {name}") if hospital else tr("Site on {name}")
    in_area = tr("Hospital in {name}") if hospital else tr("Site in {name}")
    names = [""] * len(places)
    times_used: Counter[str] = Counter()
    rows_from_the_west = sorted(range(len(places)), key=lambda row: places[row][0])
    for row in rows_from_the_west:
        _, street, area = places[row]
        if street:
            name = on_street.format(name=street)
        elif area:
            name = in_area.format(name=area)
        else:
            continue
        times_used[name] += 1
        names[row] = name if times_used[name] == 1 else f"{name} ({times_used[name]})"
    return names
