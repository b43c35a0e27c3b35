"""From a place's name to its boundary, by asking Nominatim, which is OpenStreetMap's geocoder."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import shapely

from ...common.countries import known_country
from ...common.events import Monitor
from ...common.messages import Message, QuakeCareError
from ..downloader import Service, is_feature_collection
from ..formats.crs import WGS84, true_areas_m2

_MOST_MATCHES = 10
_SETTLEMENT_CATEGORIES = ("boundary", "place")  # Nominatim's words; others are stations, parks, shops and the like
# Kinds of place that Nominatim knows as points, but that are no settlements.
_NOT_SETTLEMENTS = ("house", "houses", "postcode", "square", "farm", "plot", "locality", "isolated_dwelling")
_VILLAGE_RADIUS_DEGREES = 0.02  # about 2 km
_LARGEST_TOWN_KM2 = 2000  # we assume that a larger boundary round a town is that of its province


@dataclass(frozen=True, kw_only=True)
class Match:
    """One place of the name that was asked for."""

    title: str
    shape: shapely.Geometry  # in degrees: its boundary or, for a point, the box that Nominatim draws round it
    km2: float
    category: str  # such as "boundary" or "railway"
    kind: str  # such as "administrative" or "station"
    is_point: bool
    country: str | None  # its code

    @property
    def is_settlement(self) -> bool:
        """Whether it is a town, a district or the like. A geocoder that gives no category is trusted."""
        return self.category in (*_SETTLEMENT_CATEGORIES, "") and self.kind not in _NOT_SETTLEMENTS

    def described(self) -> Message:
        """Its full name and its size."""
        if self.is_point:
            return Message(
                "place_as_point",
                "{name} (mapped only as a point, so we take a box of {km2:,.0f} km² around it)",
                name=self.title,
                km2=self.km2,
            )
        return Message("place", "{name} ({km2:,.2f} km²)", name=self.title, km2=self.km2)


def find_place(name: str, match: int, geocoder: Service, monitor: Monitor) -> Match:
    """Look a place up by its name.

    ``match`` chooses among places of that name, counting from 1. With 0, there must be only one.
    """
    found = _matches(name, geocoder, monitor)
    if not found:
        raise QuakeCareError(
            "unknown_place",
            'OpenStreetMap has no boundary for "{name}". Add the city and the country, or use the map extent.',
            name=name,
        )
    places = [place.described() for place in found]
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
    if not found[chosen].is_settlement:
        monitor.warn_of_risk(
            "not_a_settlement",
            'OpenStreetMap knows no town or district called "{name}". What was taken is mapped as "{kind}". If you '
            "meant something else, add the country, or use the map extent.",
            name=name,
            kind=found[chosen].kind,
        )
    return found[chosen]


def _matches(name: str, geocoder: Service, monitor: Monitor) -> list[Match]:
    """The places of this name, in the geocoder's order. Equal boundaries count once.

    A station or a park is offered only if no settlement has the name. A town's point gives way to its boundary.
    """
    query = {"q": name, "format": "geojson", "polygon_geojson": "1", "addressdetails": "1", "limit": str(_MOST_MATCHES)}
    by_shape: dict[shapely.Geometry, Match] = {}
    for feature in geocoder.ask("GET", query, monitor, is_whole=is_feature_collection)["features"]:
        if match := _match_of(feature, name):
            by_shape.setdefault(match.shape, match)
    settlements = [match for match in by_shape.values() if match.is_settlement]
    outlines = [match.shape for match in settlements if not match.is_point and match.km2 <= _LARGEST_TOWN_KM2]

    def has_boundary_too(match: Match) -> bool:
        return match.is_point and any(outline.contains(match.shape.centroid) for outline in outlines)

    return [match for match in settlements if not has_boundary_too(match)] or list(by_shape.values())


def _match_of(feature: dict[str, Any], name: str) -> Match | None:
    """Read one feature of the reply. None if it is neither a polygon nor the point of a settlement."""
    properties = feature.get("properties") or {}
    category = str(properties.get("category") or properties.get("class") or "")
    kind = str(properties.get("type") or "")
    shape = shapely.from_geojson(json.dumps(feature.get("geometry")), on_invalid="ignore")
    is_point = shape is not None and shape.geom_type == "Point"
    if is_point and category == "place" and kind not in _NOT_SETTLEMENTS:
        shape = _box_round(shape, feature.get("bbox"))
    if shape is None or not shape.area > 0:
        return None
    shape = shapely.make_valid(shape)
    return Match(
        title=" ".join(str(properties.get("display_name") or name).split()),
        shape=shape,
        km2=true_areas_m2(gpd.GeoSeries([shape], crs=WGS84))[0] / 1e6,
        category=category,
        kind=kind,
        is_point=is_point,
        country=_country_of(properties.get("address")),
    )


def _country_of(address: Any) -> str | None:
    """The code of an address's country, as PAGER's table has it. California has one of its own there."""
    if not isinstance(address, dict):
        return None
    return "XF" if address.get("ISO3166-2-lvl4") == "US-CA" else known_country(str(address.get("country_code")))


def _box_round(point: shapely.Point, bbox: Any) -> shapely.Geometry:
    """The box that Nominatim gives a point by its kind of place, but at least a village's."""
    least = point.buffer(_VILLAGE_RADIUS_DEGREES).envelope
    try:
        stated = shapely.box(*map(float, bbox))
    except (TypeError, ValueError):
        return least
    return stated if stated.area > least.area else least
