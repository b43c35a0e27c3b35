"""From a place's name to its boundary."""

from __future__ import annotations

import json

import geopandas as gpd
import shapely

from ...common.events import Monitor
from ...common.messages import Message, QuakeCareError
from ..formats.crs import WGS84, true_areas_m2
from .overpass import Service


def find_place(name: str, match: int, geocoder: Service, monitor: Monitor) -> tuple[shapely.Geometry, Message]:
    """The boundary of a match, counted from 1, and what it is. With 0, there must be only one."""
    query = {"q": name, "format": "geojson", "polygon_geojson": "1", "limit": "10"}
    names: dict[shapely.Geometry, str] = {}
    for feature in geocoder.ask("GET", query, monitor, "features")["features"]:
        shape = shapely.from_geojson(json.dumps(feature.get("geometry")), on_invalid="ignore")
        if shape is not None and shape.area > 0:
            title = (feature.get("properties") or {}).get("display_name") or name
            names.setdefault(shapely.make_valid(shape), " ".join(str(title).split()))
    if not names:
        raise QuakeCareError(
            "unknown_place",
            'OpenStreetMap has no boundary for "{name}". Add the city and the country, or use the map extent.',
            name=name,
        )
    shapes = list(names)
    places = [
        Message("place", "{name} ({km2:,.2f} km²)", name=title, km2=area_m2 / 1e6)
        for title, area_m2 in zip(names.values(), true_areas_m2(gpd.GeoSeries(shapes, crs=WGS84)), strict=True)
    ]
    matches = "\n".join(f"{number}. {place}" for number, place in enumerate(places, 1))
    if match > len(places) or (match == 0 and len(places) > 1):
        raise QuakeCareError(
            "which_place", 'Choose among the matches for "{name}", by number:\n{matches}', name=name, matches=matches
        )
    chosen = max(match, 1) - 1
    if len(places) > 1 and not chosen:
        monitor.warn(
            "several_places",
            '"{name}" has several matches, and the first was taken. For another, give its number as the match:'
            "\n{matches}",
            name=name,
            matches=matches,
        )
    return shapes[chosen], places[chosen]
