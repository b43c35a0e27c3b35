"""Download from OpenStreetMap's Overpass service. A partial answer never passes as whole.

osmnx builds the graph from what is downloaded, but does not download it: it would retry a busy server for ever, and
only logs the remark that marks a partial answer.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import shapely

from ...common.events import Monitor
from ...common.messages import QuakeCareError
from ..downloader import Service
from .neighbourhoods import ADMIN_LEVELS, PLACE_KINDS
from .tags import DRIVABLE, DRIVABLE_IF_TAGGED, MODES, OBSTACLE_TAGS

_MOST_CORNERS = 150  # of the polygon in a query; an area with more is asked for as a rectangle
_NEEDED_KEYS = {"node": {"id", "lon", "lat"}, "way": {"id", "nodes"}, "relation": {"id", "members"}}


def download_extract(
    area: shapely.Geometry, path: Path, overpass: Service, monitor: Monitor, *, surroundings: bool
) -> None:
    """Write the roads, obstacles, hospitals and schools in a polygon (in degrees) to ``path``, as Overpass JSON.

    With ``surroundings``, the boundaries of neighbourhoods are written too.
    """
    selectors = _selectors(surroundings=surroundings)
    within = _polygon_filter(area)
    union = "".join(f"{selector}{within};" for selector in selectors)
    # "(._;>;)" adds the ways and nodes that the selected objects are made of.
    query = f"[out:json][timeout:{int(overpass.timeout_s) or 1}];({union});(._;>;);out;"

    def is_whole(reply: Any) -> bool:
        if "remark" in reply:
            raise QuakeCareError(
                "partial_reply",
                "{url} sent only part of the data: {remark} Choose a smaller area, or try again later.",
                url=overpass.url,
                remark=reply["remark"],
            )
        elements = reply["elements"]
        return isinstance(elements, list) and all(
            element.keys() >= _NEEDED_KEYS.get(element.get("type"), set()) for element in elements
        )

    reply = overpass.ask("POST", {"data": query}, monitor, is_whole=is_whole)
    path.write_text(json.dumps(reply), encoding="utf-8")


def _polygon_filter(area: shapely.Geometry) -> str:
    """Overpass's filter for a simple polygon around the area: its convex hull, or a rectangle around that."""
    outline = area.convex_hull
    if shapely.get_num_coordinates(outline) > _MOST_CORNERS:
        outline = outline.minimum_rotated_rectangle
    corners = shapely.get_coordinates(outline)[:-1]  # the last repeats the first
    corners_text = " ".join(f"{latitude:.6f} {longitude:.6f}" for longitude, latitude in corners)
    return f'(poly:"{corners_text}")'


def _selectors(*, surroundings: bool) -> list[str]:
    """What to download, in Overpass's query language."""
    has_access_tag = f'[~"{_any_of([*MODES, "access"])}"~"."]'
    selectors = [
        f'way["highway"~"{_any_of(sorted(DRIVABLE))}"]',
        f'way["highway"~"{_any_of(sorted(DRIVABLE_IF_TAGGED))}"]{has_access_tag}',
        'nwr["amenity"~"^(hospital|school)$"]',
        'nwr["healthcare"="hospital"]',
        'node["entrance"~"^(main|emergency)$"]',
        'node["emergency"="emergency_ward_entrance"]',
        'rel["type"~"^restriction"]',
        'way["route"="ferry"]',
        *(f'way["{key}"~"{_any_of(values)}"]' for _, key, values in OBSTACLE_TAGS),
        'rel["natural"="water"]',
        'rel["waterway"="riverbank"]',
    ]
    if surroundings:
        selectors.append(f'rel["boundary"="administrative"]["admin_level"~"{_any_of(ADMIN_LEVELS)}"]')
        selectors.append(f'nwr["place"~"{_any_of(PLACE_KINDS)}"]')
    return selectors


def _any_of(words: Iterable[str]) -> str:
    """A regular expression that matches exactly these words."""
    return f"^({'|'.join(words)})$"
