"""From a place's name to its boundary, by asking Nominatim, which is OpenStreetMap's geocoder."""

from __future__ import annotations

import json

import geopandas as gpd
import shapely

from ...common.events import Monitor
from ...common.messages import Message, QuakeCareError
from ..formats.crs import WGS84, true_areas_m2
from .overpass import Service

_MOST_MATCHES = 10


def find_place(name: str, match: int, geocoder: Service, monitor: Monitor) -> tuple[shapely.Geometry, Message]:
    """Look a place up, and return its boundary in degrees, with a message that gives its full name and its size.

    ``match`` chooses among places of that name, counting from 1. With 0, there must be only one.
    """
    titles = _titles_by_boundary(name, geocoder, monitor)
    if not titles:
        raise QuakeCareError(
            "unknown_place",
            'OpenStreetMap has no boundary for "{name}". Add the city and the country, or use the map extent.',
            name=name,
        )
    shapes = list(titles)
    areas_m2 = true_areas_m2(gpd.GeoSeries(shapes, crs=WGS84))
    places = [
        Message("place", "{name} ({km2:,.2f} km²)", name=title, km2=area_m2 / 1e6)
        for title, area_m2 in zip(titles.values(), areas_m2, strict=True)
    ]
    matches = "\n".join(f"{number}. {place}" for number, place in enumerate(places, 1))
    if match > len(places) or (match == 0 and len(places) > 1):
        raise QuakeCareError(
            "which_place", 'Choose among the matches for "{name}", by number:\n{matches}', name=name, matches=matches
        )
    chosen = max(match, 1) - 1
    if len(places) > 1 and chosen == 0:
        monitor.warn(
            "several_places",
            '"{name}" has several matches, and the first was taken. For another, give its number as the match:'
            "\n{matches}",
            name=name,
            matches=matches,
        )
    return shapes[chosen], places[chosen]


def _titles_by_boundary(name: str, geocoder: Service, monitor: Monitor) -> dict[shapely.Geometry, str]:
    """The full name of each match that is a polygon, in the geocoder's order. Equal boundaries count once."""
    query = {"q": name, "format": "geojson", "polygon_geojson": "1", "limit": str(_MOST_MATCHES)}
    titles: dict[shapely.Geometry, str] = {}
    for feature in geocoder.ask("GET", query, monitor, list_key="features")["features"]:
        shape = shapely.from_geojson(json.dumps(feature.get("geometry")), on_invalid="ignore")
        if shape is not None and shape.area > 0:
            title = (feature.get("properties") or {}).get("display_name") or name
            title_on_one_line = " ".join(str(title).split())
            titles.setdefault(shapely.make_valid(shape), title_on_one_line)
    return titles
